"""The first thing that seems wrong with a file: what was seen, and what can cause it.

Nothing is ever mended here. Channels without structure, and files of few users, show nothing and pass.
"""

from functools import lru_cache

from fddsim.channel_files import band_fit, fit, form_fit
from fddsim.channel_files.file import ChannelFile
from fddsim.channel_files.panels import Panel
from fddsim.channel_files.samples import FEWEST_USERS, Sample


@lru_cache(maxsize=64)
def misfit(file: ChannelFile, panel: Panel, ratio: float, spacing: float, is_wideband: bool) -> str | None:
    """`ratio` is the carriers', and `spacing` the longer axis's in wavelengths. Each fault would mislead later checks.

    Delays matter only if the scenario `is_wideband`.
    """
    if len(file.usable) < FEWEST_USERS:
        return None
    sample = Sample(file)
    return (
        form_fit.constant_offset(sample)
        or form_fit.copied_link(sample)
        or fit.axes_out_of_order(sample, panel, ratio)
        or form_fit.other_domain(sample, panel)
        or (band_fit.fft_order(sample) if is_wideband else None)
        or fit.wrong_array(sample, panel, ratio, spacing)
        or (band_fit.other_delays(sample) if is_wideband else None)
    )


@lru_cache(maxsize=8)
def has_timing_offset(file: ChannelFile) -> bool:
    return len(file.usable) >= FEWEST_USERS and band_fit.is_shifted(Sample(file))
