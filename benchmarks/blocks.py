"""Where one block in ten fails, here and in Sionna's link abstraction: `python -m benchmarks.blocks`."""

import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from fddsim.downlink.blocks import RATES, block_errors

GAP_DB, BLOCK_BITS, SUBBANDS, DRAWS = 0.8, 4000, 13, 50
MCS = np.arange(len(RATES))
Errors = Callable[[np.ndarray], np.ndarray]  # from SINRs [draws, MCS, subbands] to chances [draws, MCS]


def our_errors(sinrs: np.ndarray) -> np.ndarray:
    weights = np.kron(np.eye(len(MCS)), np.full(sinrs.shape[2], 1 / sinrs.shape[2]))
    return np.array([block_errors(draw.ravel(), weights, GAP_DB).diagonal() for draw in sinrs])


def sionna_errors() -> Errors:
    """Its curves end at blocks of 2,000 bits, which stand for longer ones. A missing curve gives infinity."""
    import sionna.sys
    import torch

    torch.set_num_threads(1)
    curves = Path(sionna.sys.__file__).parent / "bler_tables" / "PDSCH_table2.json"
    abstraction, eesm = sionna.sys.PHYAbstraction(load_bler_tables_from=str(curves)), sionna.sys.EESM()

    def errors(sinrs: np.ndarray) -> np.ndarray:
        mcs = torch.tensor(np.tile(MCS, (len(sinrs), 1)), dtype=torch.int32)
        grid = torch.tensor(sinrs.swapaxes(1, 2)[:, None, :, :, None], dtype=torch.float32)  # a user for each MCS
        effective = eesm(grid, mcs, mcs_table_index=2)
        return abstraction.get_bler(mcs, 2, mcs_category=1, cb_size=BLOCK_BITS, snr_eff=effective).numpy()

    return errors


def ten_percent_db(errors: Errors, gains: np.ndarray) -> np.ndarray:
    """[draws, MCS]: the level in dB at which `gains` [draws, subbands] lose one block in ten, or NaN if none does."""
    level, steps = np.full((len(gains), len(MCS)), 20.0), 20 / 2 ** np.arange(14)
    for step in steps:
        level += np.where(errors(10 ** (level[:, :, None] / 10) * gains[:, None]) > 0.1, step, -step)
    return np.where(np.abs(level - 20) < steps.sum(), level, np.nan)


def main() -> None:
    if find_spec("sionna") is None or find_spec("sionna.sys") is None:
        sys.exit("This comparison needs Sionna, which is not installed: pip install sionna-no-rt==2.2.0")
    rng, shape, theirs = np.random.default_rng(0), (DRAWS, SUBBANDS), sionna_errors()
    channels = {
        "flat": np.ones((1, 1)),
        "log-normal, 3 dB": 10 ** (rng.normal(0, 3, shape) / 10),
        "Rayleigh": rng.exponential(size=shape),
    }
    for name, gains in channels.items():
        ours, sionna = (ten_percent_db(errors, gains) for errors in (our_errors, theirs))
        print(f"{name}, in dB\nMCS  fddsim  Sionna  difference  its deviation over the draws")
        for mcs, (a, b) in enumerate(zip(ours.T, sionna.T, strict=True)):
            print(f"{mcs:3} {a.mean():7.2f} {b.mean():7.2f} {(a - b).mean():11.2f} {(a - b).std():14.2f}")
        apart = (ours - sionna).mean(axis=0)
        print(f"mean {np.nanmean(apart):.2f}, from {np.nanmin(apart):.2f} to {np.nanmax(apart):.2f}\n")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
