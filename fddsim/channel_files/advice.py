"""The first thing that seems wrong with a file. A cure is named only if the file passes every check with it.

Nothing is ever mended here. Channels without structure, and files of few users, show nothing and pass.
"""

from functools import lru_cache
from typing import Any

from fddsim.channel_files import band_fit, fit, form_fit
from fddsim.channel_files.axes import bracketed
from fddsim.channel_files.claims import Cure, FileClaim, Finding
from fddsim.errors import InputError

# Each fault would mislead the checks after it.
_CHECKS = (
    form_fit.constant_offset,
    form_fit.copied_link,
    fit.axes_out_of_order,
    form_fit.taps_or_paths,
    form_fit.beams,
    band_fit.fft_order,
    fit.wrong_array,
    band_fit.other_delays,
)
_MOST_FAULTS = 3  # that one piece of advice mends


@lru_cache(maxsize=64)
def misfit(claim: FileClaim) -> str | None:
    if not (finding := _first_finding(claim)):
        return None
    if cure := _tried(claim, finding, {}, _MOST_FAULTS):
        return f"{finding.shown}; {finding.lead} {_in_words(cure)}"
    return f"{finding.shown}; {finding.hint}"


def _first_finding(claim: FileClaim) -> Finding | None:
    return next(filter(None, (check(claim) for check in _CHECKS)), None)


def _tried(claim: FileClaim, finding: Finding, earlier: Cure, faults: int) -> Cure | None:
    """The first cure that leaves nothing to find, together with the cures of any faults that it uncovers."""
    for cure in finding.cures if faults else ():
        whole = {key: value for key, value in (earlier | cure).items() if value is not None or key not in earlier}
        try:
            further = _first_finding(claim.cured(whole))
        except InputError:
            continue
        if further is None:
            return whole
        is_refuted = "channel.axes" in cure  # its only evidence was that everything fits with it
        if not is_refuted and (found := _tried(claim, further, whole, faults - 1)):
            return found
    return None


def _in_words(cure: Cure) -> str:
    """The data show the ratio of the subcarriers' spacings, but not their size."""
    parts = [f"{key}: {_written(value)}" for key, value in cure.items() if not key.endswith("_khz")]
    if ratio := cure.get("channel.dl_subcarrier_khz"):
        keys = "channel.subcarrier_khz and channel.dl_subcarrier_khz"
        parts.append(f"{keys} to the two spacings, which seem to be as 1 to {ratio:.3g}")
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


def _written(value: Any) -> str:
    if value is None:
        return "null"
    return bracketed(value) if isinstance(value, tuple) else str(value)
