"""Ray-trace paired uplink and downlink channels in Sionna RT's Munich scene, and save them for fddsim.

    pip install sionna-rt
    python examples/make_sionna_channels.py channels.npz --users 300

Without a GPU, Sionna needs the LLVM library. On Debian, install libllvm19 and set
DRJIT_LIBLLVM_PATH=/usr/lib/x86_64-linux-gnu/libLLVM.so.19.1. The scene's geometry is © OpenStreetMap
contributors (ODbL).
"""

import argparse
from pathlib import Path

import mitsuba as mi
import numpy as np
from sionna import rt

SPEED_OF_LIGHT = 299_792_458.0
BASE_STATION = np.array([8.5, 21.0, 27.0])  # metres; the array lies along y and faces +x
USER_HEIGHT = 1.5
DISTANCES = (30.0, 200.0)
HALF_SECTOR = np.radians(60)
USERS_PER_TRACE = 25  # bounds the solver's memory


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        description=__doc__.splitlines()[0], formatter_class=argparse.ArgumentDefaultsHelpFormatter
    )
    parser.add_argument("output", type=Path, help="the .npz file to write")
    parser.add_argument("--users", type=int, default=300, help="outdoor users in a 120° sector")
    parser.add_argument("--antennas", type=int, default=64, help="half an uplink wavelength apart")
    parser.add_argument("--subcarriers", type=int, default=10, help="spread evenly over the bandwidth")
    parser.add_argument("--bandwidth", type=float, default=20e6, help="Hz")
    parser.add_argument("--f-ul", type=float, default=1.95e9, help="uplink carrier, Hz")
    parser.add_argument("--f-dl", type=float, default=2.14e9, help="downlink carrier, Hz")
    parser.add_argument("--depth", type=int, default=4, help="most interactions along a path")
    parser.add_argument("--rays", type=int, default=200_000, help="rays launched per trace")
    parser.add_argument("--seed", type=int, default=0, help="of the positions and the rays")
    return parser.parse_args()


def outdoor_positions(scene: rt.Scene, users: int, rng: np.random.Generator) -> np.ndarray:
    """[users, 3] positions under open sky, uniform over the sector's area."""
    positions = np.empty((0, 3))
    while len(positions) < users:
        distance = np.sqrt(rng.uniform(*np.square(DISTANCES), users))
        azimuth = rng.uniform(-HALF_SECTOR, HALF_SECTOR, users)
        x, y = BASE_STATION[:2, None] + distance * np.stack([np.cos(azimuth), np.sin(azimuth)])
        candidates = np.stack([x, y, np.full(users, USER_HEIGHT)])
        upwards = mi.Ray3f(mi.Point3f(candidates), mi.Vector3f(0, 0, 1))
        covered = scene.mi_scene.ray_test(upwards).numpy()
        positions = np.concatenate([positions, candidates.T[~covered]])
    return positions[:users]


def trace(
    scene: rt.Scene, positions: np.ndarray, carrier: float, spacing_m: float, arguments: argparse.Namespace
) -> np.ndarray:
    """The channels at one carrier, [users, subcarriers, antennas].

    Propagation is reciprocal at a given frequency, so the base station transmits for both links.
    """
    scene.frequency = carrier
    # Sionna counts spacing in wavelengths of the present carrier; the array must keep its size in metres.
    spacing = spacing_m * carrier / SPEED_OF_LIGHT
    scene.tx_array = rt.PlanarArray(
        num_rows=1, num_cols=arguments.antennas, horizontal_spacing=spacing, pattern="tr38901", polarization="V"
    )
    offsets = rt.subcarrier_frequencies(arguments.subcarriers, arguments.bandwidth / arguments.subcarriers)
    solver, batches = rt.PathSolver(), []
    for first in range(0, len(positions), USERS_PER_TRACE):
        for name in list(scene.receivers):
            scene.remove(name)
        for index, position in enumerate(positions[first : first + USERS_PER_TRACE]):
            scene.add(rt.Receiver(f"user-{index}", position=position.tolist()))
        paths = solver(scene, max_depth=arguments.depth, samples_per_src=arguments.rays, seed=arguments.seed)
        h = paths.cfr(offsets, out_type="numpy")  # [users, 1, 1, antennas, 1, subcarriers]
        batches.append(h[:, 0, 0, :, 0, :].transpose(0, 2, 1))
    return np.concatenate(batches)


def main() -> None:
    arguments = parse_arguments()
    scene = rt.load_scene(rt.scene.munich)
    scene.rx_array = rt.PlanarArray(num_rows=1, num_cols=1, pattern="iso", polarization="V")
    scene.add(rt.Transmitter("base-station", position=BASE_STATION.tolist()))
    positions = outdoor_positions(scene, arguments.users, np.random.default_rng(arguments.seed))
    spacing_m = SPEED_OF_LIGHT / arguments.f_ul / 2
    h_ul = trace(scene, positions, arguments.f_ul, spacing_m, arguments)
    h_dl = trace(scene, positions, arguments.f_dl, spacing_m, arguments)
    arguments.output.parent.mkdir(parents=True, exist_ok=True)
    with open(arguments.output, "wb") as file:
        np.savez(file, h_ul=h_ul, h_dl=h_dl, f_ul=arguments.f_ul, f_dl=arguments.f_dl, spacing_m=spacing_m)
    print(f"{arguments.output}: {list(h_ul.shape)} [users, subcarriers, antennas]")


if __name__ == "__main__":
    main()
