"""The names that a paper would print. They are markup: mathematics stands between dollars, and `\\$` is a dollar."""

import re
from collections.abc import Mapping, Sequence

from fddsim.config.grid import columns
from fddsim.errors import InputError
from fddsim.report.curves import Curve
from fddsim.report.points import is_numeric, value_text
from fddsim.results.layout import AxisValue, axis_units
from fddsim.results.reader import ResultArrays
from fddsim.stages.built_in import SCHEMES

# A key that is not here is spelt out from its last two parts. A title that ends in a symbol is short for that.
KEYS = {
    "M": "Array size $M$",
    "m": "Uplink sketch size $m$",
    "K": "Cell load $K$",
    "L": "Uplink pilots $L$",
    "q": "Oversampling $q$",
    "T": "Downlink pilots $T$",
    "snr_dl": "Downlink SNR",
    "snr_ul": "Uplink SNR",
    "subband_khz": "Subband spacing",
    "common_mpc": "Common cluster",
    "coherence": "Coherence block",
    "feedback_bits": "Feedback per user",
    "array.theta_max_deg": "Sector half-width",
    "array.spacing": "Antenna spacing",
    "array.row_spacing": "Row spacing",
    "array.carrier_ratio": "Carrier ratio",
    "array.calibration_deg": "Calibration error",
    "array.timing_ns": "Largest timing offset",
    "array.carrier_ghz": "Uplink carrier",
    "users.antennas": "Antennas per user",
    "users.layers": "Layers per user",
    "users.speed_kmh": "Speed",
    "rounds.count": "Rounds",
    "rounds.period_ms": "Period of the pilots",
    "rounds.delay_ms": "Delay of the reports",
    "rounds.report_loss": "Share of reports lost",
    "pilot_symbols": "Symbols per pilot",
    "adaptation.target_bler": "Target BLER",
    "adaptation.gap_db": "Gap of the code",
    "adaptation.overhead": "Overhead",
    "predictor.every": "Rounds per report",
    "channel.clusters": "Clusters per user",
    "channel.spread": "Angular spread",
    "channel.profile": "CDL profile",
    "channel.delay_spread_ns": "Delay spread",
    "channel.xpr_db": "Cross-polarisation ratio",
    "channel.group_m": "Radius of the user group",
    "channel.radius_m": "Radius of a visibility region",
    "channel.cell_m": "Cell radius",
    "channel.width_deg": "Cluster width",
    "channel.power_std_db": "Spread of cluster powers",
    "channel.path": "Channel file",
    "feedback.bits": "Quantiser resolution",
    "feedback.payload": "Payload",
    "feedback.max_bits": "Longest report",
    "feedback.snr": "Feedback SNR",
    "feedback.combination": "Parameter combination",
    "estimator.eta1": r"Vote threshold $\eta_1$",
    "estimator.eta2": r"Stopping level $\eta_2$",
}
_IN_PANEL_TITLES = ("dB", "degrees", "m", "ns", "kHz", "bits", "wavelengths", "ms", "GHz", "km/h")
DOLLAR = re.compile(r"(?<!\\)\$")


def plain(text: str) -> str:
    return text.replace("$", r"\$")


class Titles:
    """For some results. `labels` overrule all else, by the name of a scheme, a file, a swept key or a swept name."""

    def __init__(self, files: Sequence[ResultArrays], labels: Mapping[str, str] | None = None) -> None:
        self._labels, self._asked = dict(labels or {}), set[str]()
        self._written = [
            {name: scheme.get("label") for name, scheme in file.header.written_schemes.items()} for file in files
        ]
        for file in files:  # these may be named though they are not shown
            self._asked |= {*file.schemes, *columns(file.axes)}

    def name(self, name: str, default: str | None = None) -> str:
        self._asked.add(name)
        return self._labels.get(name, plain(name) if default is None else default)

    def scheme(self, name: str, file: int = 0) -> str:
        own = SCHEMES[name].title if name in SCHEMES else None
        return self.name(name, self._written[file].get(name) or own)

    def family(self, curve: Curve) -> str:
        """A scheme's title. Several in one curve have the label that they share, or that of the curve's name."""
        labels = {self._written[curve.file].get(member) for member in curve.members}
        if len(labels) == 1 and None not in labels:
            return self.name(curve.name, labels.pop())
        if stray := [member for member in curve.members if member in self._labels and member != curve.name]:
            raise InputError(f"{stray[0]} is one point of the curve {curve.name}; label that")
        return self.scheme(curve.name, curve.file)

    def axis(self, key: str) -> str:
        """With its units."""
        units = axis_units(key)
        return self.name(key, _key_title(key) if units == "1" else f"{_key_title(key)} ({units})")

    def short_axis(self, key: str) -> str:
        """By its symbol, if it has one."""
        symbol = re.search(r"\$[^$]+\$$", _key_title(key))
        return self.name(key, symbol[0]) if symbol else self.axis(key)

    def point(self, point: Mapping[str, AxisValue]) -> str:
        """As in "Downlink SNR = 10 dB, $T$ = 80"."""
        parts = []
        for key, value in point.items():
            units = f" {axis_units(key)}" if axis_units(key) in _IN_PANEL_TITLES and is_numeric([value]) else ""
            title = self.name(key, re.sub(r"^.* (\$[^$]+\$)$", r"\1", _key_title(key)))
            text = value_text(value)
            parts.append(f"{title} = {text.replace('-', '−') if is_numeric([value]) else self.name(text)}{units}")
        return ", ".join(parts)

    def require_all_used(self) -> None:
        if unknown := [name for name in self._labels if name not in self._asked]:
            raise InputError(
                f"there is nothing named {unknown[0]!r} to label; choose from {', '.join(sorted(self._asked))}"
            )


def _key_title(key: str) -> str:
    last = ".".join(key.split(".")[-2:])
    words = re.sub(r"\.kind$|_(deg|db|m|ns|khz)$", "", last).replace(".", " ").replace("_", " ")
    return KEYS.get(last) or plain(words[0].upper() + words[1:])
