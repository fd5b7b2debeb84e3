"""The names that a paper would print. They are markup: mathematics stands between dollars, and `\\$` is a dollar."""

import re
from collections.abc import Mapping, Sequence

from fddsim.config.grid import columns
from fddsim.errors import InputError
from fddsim.report.families import BITS, stem_of
from fddsim.report.measures import units
from fddsim.report.points import Spelling, is_numeric, value_text
from fddsim.results.layout import AxisValue, axis_units
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import QUANTITIES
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


class Titles(Spelling):
    """For some results. `labels` overrule all else, by the name of a scheme, a file, a swept key or a swept name."""

    def __init__(self, files: Sequence[ResultArrays], labels: Mapping[str, str] | None = None) -> None:
        self._files, self._labels, self._asked = files, dict(labels or {}), set[str]()
        self._written = [
            {name: scheme.get("label") for name, scheme in file.header.written_schemes.items()} for file in files
        ]
        for file in files:  # these may be named though they are not shown
            self._asked |= {*file.schemes, *columns(file.axes)}

    def name(self, name: str, default: str | None = None) -> str:
        self._asked.add(name)
        return self._labels.get(name, plain(name) if default is None else default)

    def scheme(self, name: str, file: int = 0) -> str:
        """A numbered scheme that has its title in common with others, as etype2_62 has, adds its number."""
        labels, stem = self._written[file], stem_of(name, [])
        label = labels.get(name)
        if stem and (list(labels.values()).count(label) > 1 if label else stem in SCHEMES):
            label = f"{self.name(stem, label or _built_in_title(stem))} ({name.removeprefix(f'{stem}_')})"
        return self.name(name, label or _built_in_title(name))

    def family(self, name: str, members: Sequence[str], file: int = 0) -> str:
        """What the labels of its members share, or else the title of its own name."""
        if list(members) in ([], [name]):
            return self.scheme(name, file)
        if stray := [member for member in members if member in self._labels and member != name]:
            raise InputError(f"{stray[0]} is one point of the curve {name}; label that")
        labels = self._written[file]
        others = [label for scheme, label in labels.items() if label and scheme not in members]
        return self.name(
            name, _shared([labels.get(member) or "" for member in members], others) or _built_in_title(name)
        )

    def axis(self, key: str) -> str:
        """With its units."""
        unit = units(self._files, key) if key == BITS else axis_units(key)
        return self.name(key, _key_title(key) if unit == "1" else f"{_key_title(key)} ({unit})")

    def metric(self, name: str) -> str:
        """Within a sentence."""
        label = QUANTITIES[name].label
        return label if label[:2].isupper() else label[0].lower() + label[1:]

    def value(self, value: AxisValue) -> str:
        return value_text(value).replace("-", "−") if is_numeric([value]) else self.name(value_text(value))

    def short_axis(self, key: str) -> str:
        """By its symbol, if it has one."""
        symbol = re.search(r"\$[^$]+\$$", _key_title(key))
        return self.name(key, symbol[0]) if symbol else self.axis(key)

    def point(self, point: Mapping[str, AxisValue]) -> str:
        """As in "Downlink SNR = 10 dB, $T$ = 80"."""
        parts = []
        for key, value in point.items():
            unit = f" {axis_units(key)}" if axis_units(key) in _IN_PANEL_TITLES and is_numeric([value]) else ""
            title = self.name(key, re.sub(r"^.* (\$[^$]+\$)$", r"\1", _key_title(key)))
            parts.append(f"{title} = {self.value(value)}{unit}")
        return ", ".join(parts)

    def require_all_used(self) -> None:
        if unknown := [name for name in self._labels if name not in self._asked]:
            raise InputError(
                f"there is nothing named {unknown[0]!r} to label; choose from {', '.join(sorted(self._asked))}"
            )


def _built_in_title(name: str) -> str:
    """A built-in scheme's title stands for its name, also before a comma, as in the family "etype2, linear"."""
    base = name.partition(", ")[0]
    return SCHEMES[base].title + plain(name.removeprefix(base)) if base in SCHEMES else plain(name)


def _shared(labels: list[str], others: list[str]) -> str:
    """How all the labels begin, in whole clauses or else whole words, unless one of the `others` begins so too."""
    if len(set(labels)) == 1:
        return labels[0]
    start = f"{labels[0]},"
    for ending in r"\s*[,:;(]", r"(?<=[\w$)])\s(?!=)":
        for end in reversed(list(re.finditer(ending, start))):
            text = start[: end.start()]
            is_common = all(f"{label},".startswith(start[: end.end()]) for label in labels)
            if is_common and len(DOLLAR.findall(text)) % 2 == 0 and not any(other.startswith(text) for other in others):
                return text
    return ""


def _key_title(key: str) -> str:
    last = ".".join(key.split(".")[-2:])
    words = re.sub(r"\.kind$|_(deg|db|m|ns|khz)$", "", last).replace(".", " ").replace("_", " ")
    return KEYS.get(last) or plain(words[0].upper() + words[1:])
