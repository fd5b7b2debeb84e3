"""Draw paired channels of a dual-polarised panel from Sionna's TR 38.901 urban macro, and save them for fddsim.

    pip install sionna-no-rt==2.2.0
    python examples/make_uma_channels.py uma.npz --users 160

FDD links share their rays' angles, delays and powers, but not their phases. Reusing Sionna's seed repeats the rays and
the phases too, which flatters every scheme that relies on the uplink. So the phases come from a generator of our own.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import cir_to_ofdm_channel, gen_single_sector_topology
from sionna.phy.channel.tr38901 import PanelArray, UMa

SPEED_OF_LIGHT = 299_792_458.0
SPACING, ROW_SPACING = 0.5, 0.8  # in uplink wavelengths


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__.splitlines()[0], formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("output", type=Path, help="the .npz file to write")
    parser.add_argument("--users", type=int, default=160, help="in a 120° sector")
    parser.add_argument("--rows", type=int, default=2, help="of the panel")
    parser.add_argument("--columns", type=int, default=8, help="of the panel")
    parser.add_argument("--snapshots", type=int, default=4, help="independent uplink soundings")
    parser.add_argument("--subbands", type=int, default=13, help="on each link")
    parser.add_argument("--subband-khz", type=float, default=720, help="their spacing")
    parser.add_argument("--f-ul", type=float, default=1.95e9, help="uplink carrier, Hz")
    parser.add_argument("--f-dl", type=float, default=2.14e9, help="downlink carrier, Hz")
    parser.add_argument("--seed", type=int, default=0, help="of the users, rays and phases")
    return parser.parse_args()


def snapshot(arguments: argparse.Namespace, ratio: float, phases: np.random.Generator) -> np.ndarray:
    """[users, subbands, antennas] at `ratio` times the uplink carrier, with new phases on the seed's rays.

    The rays' statistics depend on the carrier, so the model stays at f_ul, and the panel grows by `ratio` instead.
    """
    config.seed = arguments.seed
    panel = PanelArray(
        arguments.rows,
        arguments.columns,
        "dual",
        "cross",
        "38.901",
        arguments.f_ul,
        element_vertical_spacing=ratio * ROW_SPACING,
        element_horizontal_spacing=ratio * SPACING,
    )
    handset = PanelArray(1, 1, "single", "V", "omni", arguments.f_ul)
    model = UMa(arguments.f_ul, "low", handset, panel, "downlink")
    model.set_topology(*gen_single_sector_topology(1, arguments.users, "uma"))

    # Sionna has no public way to redraw the phases alone, which are step 10 of TR 38.901.
    sampler = model._cir_sampler
    if not hasattr(sampler, "_step_10"):
        raise SystemExit("this Sionna draws its phases elsewhere; use version 2.2.0")
    sampler._step_10 = lambda shape: torch.tensor(
        phases.uniform(-np.pi, np.pi, (*shape, 4)), dtype=sampler.dtype, device=sampler.device
    )
    offsets = 1e3 * arguments.subband_khz * (torch.arange(arguments.subbands) - (arguments.subbands - 1) / 2)
    h = cir_to_ofdm_channel(offsets.to(sampler.device), *model(1, 1.0)).cpu().numpy()
    line_of_sight = np.exp(2j * np.pi * phases.random((arguments.users, 1, 1)))  # step 10 leaves its phase alone
    return (line_of_sight * h[0, :, 0, 0, :, 0].transpose(0, 2, 1)).astype(np.complex64)


def main() -> None:
    arguments = parse_arguments()
    phases, wavelength = np.random.default_rng(arguments.seed), SPEED_OF_LIGHT / arguments.f_ul
    h_ul = np.stack([snapshot(arguments, 1.0, phases) for _ in range(arguments.snapshots)], axis=1)
    h_dl = snapshot(arguments, arguments.f_dl / arguments.f_ul, phases)
    spacings = {"spacing_m": SPACING * wavelength, "row_spacing_m": ROW_SPACING * wavelength}
    with open(arguments.output, "wb") as file:
        np.savez(file, h_ul=h_ul, h_dl=h_dl, f_ul=arguments.f_ul, f_dl=arguments.f_dl, **spacings)
    print(f"{arguments.output}: {list(h_ul.shape)} [users, snapshots, subcarriers, antennas]")


if __name__ == "__main__":
    main()
