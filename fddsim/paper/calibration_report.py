"""The figure and the report's section on 3GPP's calibration."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from fddsim.paper.calibration import PERCENTILES, SIR_MARGIN_DB, SPREAD_MARGIN, USERS, Curve
from fddsim.paper.claims import Verdict
from fddsim.report.figures.style import SIZES, figure_style

_METRICS = {
    "sir_db": "SIR (dB)",
    "delay_spread_ns": "Delay spread (ns)",
    "asd_deg": "Azimuth spread of departure (degrees)",
    "zsd_deg": "Zenith spread of departure (degrees)",
    "asa_deg": "Azimuth spread of arrival (degrees)",
    "zsa_deg": "Zenith spread of arrival (degrees)",
}
_LOOKS = {  # colour, dash and marker
    "uma": ("#0072B2", (), "o"),
    "umi": ("#D55E00", (4, 1.5), "s"),
    "uma with rays": ("#009E73", (1, 1), "^"),
}

_INTRODUCTION = f"""\
## 3GPP's calibration

<img src="calibration.png" width="720" alt="Distributions of SIR and spreads, with 3GPP's percentiles">

Companies ran their own simulators of TR 38.901 to calibrate it (its section 7.8). The references are percentiles
of their mean curves at 6 GHz, as quoted with Fraunhofer HHI's QuaDRiGa. Ours are the serving links of {USERS:,}
users for each curve, with release 16 and the default distances. No option of `reproduce` changes them.

As in the campaign, a port has ten elements for the SIR along the straight line (`gains: geometry`), and four for
the spreads. They are half a wavelength apart, and tilted by 12°. For the SIR through the rays (`gains: rays`), a
port is one element. Spreads leave out the antenna's pattern, and those of angles are circular, as in TR 25.996.

Each cell is ours / 3GPP's. A percentile **holds** if its whole 95% interval is within {SIR_MARGIN_DB:g} dB of the
reference for the SIR, or within {SPREAD_MARGIN:.0%} for a spread. It **does not hold**, and is bold, if none of
the interval is. Otherwise it is **inconclusive**, and in italics. A row gets its weakest verdict. The margins are
ours, and were not fitted to the results.
"""
_MISSES = """
The campaign used the tables of 2016, of which some changed afterwards. fddsim follows the later tables, and nothing
in it is fitted to these curves. The manual's findings, docs/findings.md, say what is known about each miss.
"""


def calibration_figure(curves: Sequence[Curve]) -> Figure:
    size = SIZES["double"]
    with figure_style(size):
        figure = Figure(figsize=(size.width, 4.4), dpi=size.dpi)
        panels = dict(zip(_METRICS, figure.subplots(2, 3, sharey=True).flat, strict=True))
        for curve in curves:
            _draw(panels[curve.metric], curve)
        figure.supylabel("Share of users below (%)")
        handles = []
        for scenario, (color, dash, marker) in _LOOKS.items():
            handles.append(Line2D([], [], color=color, dashes=dash, label=f"{scenario}, fddsim"))
            handles.append(
                Line2D([], [], color=color, ls="", marker=marker, fillstyle="none", label=f"{scenario}, 3GPP")
            )
        figure.legend(handles=handles, loc="outside lower center", ncols=len(_LOOKS))
    return figure


def _draw(axes: Axes, curve: Curve) -> None:
    (color, dash, marker), shares = _LOOKS[curve.scenario], np.linspace(1, 99, 99)
    axes.plot(np.percentile(curve.samples, shares), shares, color=color, dashes=dash)
    axes.plot(curve.reference, PERCENTILES, marker, color=color, fillstyle="none")
    axes.set(xlabel=_METRICS[curve.metric], ylim=(0, 100))
    if curve.metric in ("delay_spread_ns", "asd_deg", "zsd_deg", "zsa_deg"):  # these span decades
        axes.set_xscale("log")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())


def calibration_lines(curves: Sequence[Curve]) -> Iterator[str]:
    yield _INTRODUCTION
    yield f"| Model | Quantity | {' | '.join(f'{percentile}%' for percentile in PERCENTILES)} | Verdict |"
    yield f"|---|---|{'--:|' * len(PERCENTILES)}---|"
    for curve in curves:
        cells = " | ".join(map(_cell, curve.ours, curve.reference, curve.verdicts))
        yield f"| {curve.scenario} | {_METRICS[curve.metric]} | {cells} | **{curve.verdict}** |"
    yield _MISSES


def _cell(ours: float, reference: float, verdict: Verdict) -> str:
    emphasis = {Verdict.HOLDS: "", Verdict.INCONCLUSIVE: "*", Verdict.FAILS: "**"}[verdict]
    decimals = 2 if 0 < reference < 1 else 1
    return f"{emphasis}{ours:.{decimals}f} / {reference:.{decimals}f}{emphasis}"
