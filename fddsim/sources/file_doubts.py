"""The warnings of `model: file` that follow from its keys and the file's sizes."""

import math
from collections.abc import Iterator

import numpy as np

from fddsim.channel_files import description, draws
from fddsim.channel_files.file import ChannelFile
from fddsim.settings.cell import Cell

HERTZ = {"hz": 1, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}

_AGREEMENT = 1e-3  # a config's value this close to the file's does not overrule it
_USUAL_SPACINGS = {"spacing": (0.1, 1.0), "row_spacing": (0.1, 3.0)}  # wavelengths; a row may be a subarray
_SAME_WIDTH = 0.01  # of subbands; a timing offset is then wrong by as little
_UNEQUAL_DB = 6  # the path losses at two carriers of one band differ by far less
_FINE = 5  # subcarriers to a subband, from which the nearest one is close enough to each subband's middle


def doubts(file: ChannelFile, cell: Cell, gains_db: tuple[float, float], lists_rows: bool) -> Iterator[str]:
    yield from description.omissions(file)
    if not (file.has_uplink or file.layout.axes or file.layout.dl_axes) and file.downlink.snapshots > 1:
        yield (
            f"it is read as {file.downlink.reading}, but only an uplink has snapshots; name the axes in channel.axes, "
            "as in [users, user_antennas, antennas, subcarriers]"
        )
    yield from _array_doubts(file, cell)
    if cell.array.rows == 1 and ("row_spacing" in file.array or lists_rows):
        yield "it is described as having rows, but is read as one row; set array.rows"
    up, down = gains_db
    if abs(up - down) > _UNEQUAL_DB:
        yield (
            f"the uplink's gain is {up:.0f} dB and the downlink's {down:.0f} dB, which misleads schemes that take "
            "the downlink's power from the uplink; use one scale for both, or normalize: per_user"
        )
    yield from _band_doubts(file, cell)
    yield from _time_doubts(file, cell)


def _array_doubts(file: ChannelFile, cell: Cell) -> Iterator[str]:
    stated = cell.array.model_fields_set
    for key, (name, value) in file.overruled.items():
        given = getattr(file.layout, key)
        # A file's value in another unit is the very case that the config's is there to mend.
        if not any(math.isclose(given, value * unit, rel_tol=_AGREEMENT) for unit in (*HERTZ.values(), 1e-2, 1e-3)):
            yield f"channel.{key}: {given:.6g} overrules the file's {name} = {value:.6g}"
    for key, own in file.array.items():
        if not math.isclose(used := getattr(cell.array, key), own, rel_tol=_AGREEMENT):
            yield f"array.{key}: {used:.6g} overrules the file's {own:.6g}; leave it out to use the file's"
        elif key in _USUAL_SPACINGS and key not in stated:
            low, high = _USUAL_SPACINGS[key]
            if not low <= own <= high:
                name, value = file.scalars[f"{key}_m"]
                yield (
                    f"{name} = {value:.6g} is {own:.3g} wavelengths, which is unusual; it must be in metres. "
                    f"Set array.{key}, in wavelengths, to correct or confirm it"
                )
    if file.has_uplink and "carrier_ratio" not in file.array and "carrier_ratio" not in stated:
        yield (
            f"the carrier ratio of {cell.array.carrier_ratio:g} is only a default, as the file does not give "
            "both carriers; set channel.f_ul and channel.f_dl, or array.carrier_ratio"
        )
    for key in _USUAL_SPACINGS:
        if file.has_uplink and f"{key}_m" in file.scalars and key not in file.array and key not in stated:
            yield f"{key}_m is not used, as there is no f_ul to give the wavelength; set channel.f_ul"


def _band_doubts(file: ChannelFile, cell: Cell) -> Iterator[str]:
    up, down = file.uplink, file.downlink
    is_one_array = len(file.formats) == 1 and up.reading == down.reading
    widest = max(up.subcarriers, down.subcarriers)  # links that are the same throughout have their own warning
    if is_one_array and 0 < (shared := len(np.intersect1d(up.positions, down.positions))) < widest:
        yield f"the links share {shared} subcarriers, which flatters schemes that use the uplink; move the slices apart"
    if cell.subbands == 1:
        return
    distance = draws.subband_khz(file, cell.subbands)
    if distance is None and up.subcarriers != down.subcarriers:
        yield (
            "the links' numbers of subcarriers differ, so their subbands match only if their bands are as wide; "
            "set channel.subcarrier_khz and channel.dl_subcarrier_khz"
        )
    if distance and cell.array.timing_ns and not math.isclose(distance, cell.subband_khz, rel_tol=_SAME_WIDTH):
        yield f"array.timing_ns acts through subband_khz, which is not the file's; set subband_khz: {distance:.6g}"


def uneven_subbands(file: ChannelFile, count: int) -> str | None:
    if count == 1:
        return None
    is_uneven, slices = False, {}
    for name, link, band in zip(("ul", "dl"), (file.uplink, file.downlink), draws.common_band(file), strict=True):
        distances = np.diff(draws.middles(link, band, count))
        is_uneven |= len(band) < _FINE * count and not np.allclose(distances, distances[0])
        comb = np.gcd.reduce(np.diff(band))
        kept = ((band[-1] - band[0]) // comb + 1) // count * count  # empty ones in the band count too
        start = link.conventions.first + band[0]
        slices[name] = f'"{start}:{start + (kept - 1) * comb + 1}"'
    if not is_uneven:
        return None
    cures = [f"channel.subcarriers: {slices['ul']}"] if file.has_uplink or not file.layout.dl_subcarriers else []
    if slices["ul"] != slices["dl"] or file.layout.dl_subcarriers:
        cures.append(f"channel.dl_subcarriers: {slices['dl']}")
    return (
        f"the {count} subbands fall on unevenly spaced subcarriers, which hurts every scheme that works with delays; "
        f"choose subbands that divide the band evenly and miss its gaps, or narrow it with {' and '.join(cures)}"
    )


def _time_doubts(file: ChannelFile, cell: Cell) -> Iterator[str]:
    if cell.rounds.count > 1 and file.downlink.times == 1:
        yield "the downlink has no axis of times, so the users stand still and all rounds meet the same channel"
    if cell.users.speed_kmh:
        yield "users.speed_kmh has no effect, as the users move as they do in the file"
    if count := draws.levels(file, draws.used(file, cell.users.antennas, cell.times)).vanishes[file.usable].sum():
        yield f"{count} users are all zeros at some of the times or user antennas in use; those are kept"
