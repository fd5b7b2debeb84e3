"""In words: how a file was read, and what of it was left out."""

from collections.abc import Iterator

import numpy as np

from fddsim.channel_files.file import ChannelFile

_USERS, _SUBCARRIERS = 32, 4  # an antenna that is zero on so many is dead
_RUNS = 6  # that fit in a line of a warning


def description(file: ChannelFile) -> list[str]:
    lines = [f"file: {path} ({kind})" for path, kind in file.formats.items()]
    if file.lack:
        lines.append(f"uplink: none ({file.lack})")
    for name, link, contents in file.links:
        power_db = 20 * np.log10(contents.rms[file.usable])
        lines.append(f"{name}: {link}, mean power {power_db.min():.1f} to {power_db.max():.1f} dB")

    def scalar(key: str, scale: float, unit: str) -> str:
        return f"{file.scalars[key].value / scale:.6g} {unit}" if key in file.scalars else "not in the file"

    def derived(key: str, form: str) -> str:
        return form.format(file.array[key]) if key in file.array else ""

    carriers = f"uplink {scalar('f_ul', 1e9, 'GHz')}, downlink {scalar('f_dl', 1e9, 'GHz')}"
    lines.append(f"carriers: {carriers}{derived('carrier_ratio', ', ratio {:.6g}')}")
    for key in ("spacing", "row_spacing")[: 1 + ("row_spacing_m" in file.scalars)]:
        lines.append(
            f"{key.replace('_', ' ')}: {scalar(f'{key}_m', 1, 'm')}{derived(key, ', {:.6g} uplink wavelengths')}"
        )
    if file.downlink.times > 1:
        lines.append(f"step between the times: {scalar('step_s', 1e-3, 'ms')}")
    return [*lines, f"users: {len(file.usable)} usable, {file.users - len(file.usable)} in outage"]


def omissions(file: ChannelFile) -> Iterator[str]:
    yield from file.notes
    if outage := file.users - len(file.usable):
        yield f"{outage} of {file.users} users are in outage and are left out"
    for name, link, contents in file.links:
        for axis in ("subcarriers", "snapshots"):
            total = getattr(link, axis)
            if len(empty := np.setdiff1d(np.arange(total), getattr(contents, axis))):
                yield f"{len(empty)} of {total} {name} {axis} are empty or nearly so, and are left out ({_runs(empty)})"
        sample = link.take(file.usable[:_USERS, None], contents.snapshots[:1], contents.subcarriers[:_SUBCARRIERS])
        if len(dead := np.flatnonzero(~sample.any(axis=(0, 1)))) and sample.any():
            yield f"{name} antennas {_runs(dead)} (from 0) are all zeros; those are kept"
        if holes := contents.holes[file.usable].sum():
            yield f"{holes} users are all zeros on only some of the {name}'s subcarriers or snapshots; those are kept"


def _runs(numbers: np.ndarray) -> str:
    """As in "0 to 5, 32"."""
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    shown = [str(run[0]) if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in runs]
    return ", ".join([*shown[:_RUNS], "…"] if len(shown) > _RUNS else shown)
