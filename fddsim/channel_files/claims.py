"""What a config claims about a file, and what a check finds wrong with that."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from fddsim.channel_files.file import ChannelFile
from fddsim.channel_files.panels import Panel, full_order
from fddsim.errors import InputError

Cure = dict[str, Any]  # values by the config's dotted keys


class Finding(NamedTuple):
    shown: str  # what the data show
    hint: str  # what to look at, if no cure works
    cures: Sequence[Cure] = ()  # to be tried in this order
    lead: str = "set"  # the words before a cure


class FileClaim(NamedTuple):
    file: ChannelFile
    panel: Panel
    ratio: float  # of the carriers
    spacings: tuple[float, float]  # of the columns and the rows, in wavelengths
    is_wideband: bool  # whether there are several subbands, and so whether delays matter

    def cured(self, cure: Cure) -> "FileClaim":
        """As the config would have it with those keys. A file that is read anew keeps only some of its users."""
        keys = {key.partition(".")[2]: value for key, value in cure.items()}
        ratio = keys.pop("carrier_ratio", self.ratio)
        pols, rows = keys.pop("polarizations", self.panel.polarizations), keys.pop("rows", self.panel.rows)
        order = full_order(keys.pop("antenna_order", self.panel.order))
        file = self.file.sampled_as(replace(self.file.layout, **keys)) if keys else self.file
        if file.antennas % (pols * rows):
            raise InputError("the antennas do not fill the panel")
        return self._replace(file=file, panel=Panel(pols, file.antennas // (pols * rows), rows, order), ratio=ratio)

    def toggled(self, *keys: str) -> Cure:
        """For keys that name a link, of which it matters only whether they are set."""
        return {f"channel.{key}": None if getattr(self.file.layout, key) else "dl" for key in keys}
