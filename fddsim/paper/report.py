"""The reproduction report: the paper's four figures, a verdict on each finding, and two comparisons with 3GPP."""

from collections.abc import Iterator
from pathlib import Path

import yaml

from fddsim.paper.calibration import curves
from fddsim.paper.calibration_report import calibration_figure, calibration_lines
from fddsim.paper.claims import FIGURES, Finding, findings
from fddsim.paper.dense_urban import dense_urban_lines
from fddsim.report.exports.export import summary_rows, write_table
from fddsim.report.figures.plot import plot
from fddsim.report.figures.style import FORMATS, save
from fddsim.report.output import writing
from fddsim.report.points import extent, point_text
from fddsim.report.statistics import number_format
from fddsim.results.reader import ResultArrays

_CAPTIONS = {
    "fig7": "Figure 7: sum-rate with a common cluster",
    "fig8": "Figure 8: sum-rate with no common cluster",
    "fig9": "Figure 9: sum-rate against downlink SNR",
    "fig10": "Figure 10: sum-rate against the number of pilots",
}
_PAPER = {"M": 256, "m": 64, "K": 20, "L": 10, "q": 2, "T": 80, "snr_ul": 15, "snr_dl": 20}

_INTRODUCTION = """\
# The paper's findings, checked

fddsim {version} simulated the experiments of Mahdi Barzegar Khalilsarai, Saeid Haghighatshoar and Giuseppe
Caire, *Efficient Downlink Channel Probing and Uplink Feedback in FDD Massive MIMO Systems*. The findings
below are paraphrased from its simulation section. Every number is fddsim's own: we do not have the paper's
curves, and claim no numeric match to them. Rates are in bit/s/Hz; [summary.csv](summary.csv) has every mean.
The last two sections compare the urban channel models with [3GPP's published curves](#3gpps-calibration), and our
throughput with that of [3GPP's dense urban cell](#3gpps-dense-urban-cell).
"""
_METHOD = """\
Each test pairs two quantities, A and B, trial by trial, and takes the 95% Student-t interval of A − B. It
**holds** if the whole interval agrees with the claim, **does not hold** if none of it does, and is otherwise
**inconclusive**. A finding gets the weakest verdict among its tests. The intervals are not adjusted for the
number of tests. The margins, 5% of B's mean for "well ahead" or "about equal" and one half for "level off",
are our reading of the paper's words and were not fitted to the results.

`jomp` is a reconstruction, and at low SNR its stopping rule matters. In the paper's scenario at 5 dB, the default
`eta2: 2` gives about half the rate of `eta2: 1`, so figure 9 understates J-OMP there.
"""


def write_report(results: dict[str, ResultArrays], folder: Path) -> Path:
    """Write the figures, summary.csv and report.md for the runs fig7 to fig10 and dense_urban. Returns its path."""
    of_3gpp = [*calibration_lines(curves()), *dense_urban_lines(results["dense_urban"])]
    text = "\n".join([*_lines(results, findings(results)), *of_3gpp])
    for name in FIGURES:
        figure = plot(results[name])
        for ending in FORMATS:
            save(figure, folder / f"{name}.{ending}")
    figure = calibration_figure(curves())
    for ending in FORMATS:
        save(figure, folder / f"calibration.{ending}")
    rows = [{"figure": name, **row} for name in FIGURES for row in summary_rows(results[name])]
    header = list(dict.fromkeys(["figure", "snr_dl", "T", *(column for row in rows for column in row)]))
    write_table(folder / "summary.csv", header, ([row.get(column) for column in header] for row in rows))
    with writing(folder / "report.md") as temporary:
        temporary.write_text(text, encoding="utf-8")
    return folder / "report.md"


def _lines(results: dict[str, ResultArrays], tested: list[Finding]) -> Iterator[str]:
    yield _INTRODUCTION.format(version=results["fig7"].versions["fddsim"])
    yield "| | Figure | Finding | Verdict |\n|--:|--:|---|---|"
    for number, finding in enumerate(tested, 1):
        figure = finding.source.removeprefix("fig")
        yield f"| {number} | {figure} | {finding.statement} | **{finding.verdict}** |"
    yield f"\n{_METHOD}"
    for name, caption in _CAPTIONS.items():
        yield f'## {caption}\n\n<img src="{name}.png" width="480" alt="{caption}">\n'
        yield f"{_settings(results[name])}\n"
        for number, finding in enumerate(tested, 1):
            if finding.source == name:
                yield from _finding_lines(number, finding)


def _settings(results: ResultArrays) -> str:
    config = yaml.safe_load(results.config)
    used = {key: config.get(key, value) for key, value in _PAPER.items() if key not in results.axes}
    text = f"{extent(results).capitalize()} at {point_text(used)}."
    if changed := {key: _PAPER[key] for key, value in used.items() if value != _PAPER[key]}:
        text += f" **These are not the paper's settings**, which have {point_text(changed)}."
    return text


def _finding_lines(number: int, finding: Finding) -> Iterator[str]:
    yield f"### {number}. {finding.statement}: {finding.verdict}\n"
    yield f"{finding.measure}. The claim is that {finding.claim.text}. {finding.note}".rstrip()
    yield "\n| | A | B | A − B, 95% | Verdict |\n|---|--:|--:|--:|---|"
    for row in finding.comparisons:
        form = number_format(row.a / 10, row.b / 10, *map(float, row.difference))  # two digits of A and of B
        difference = row.difference.text(signed=True, form=form)
        yield f"| {row.label} | {row.a:{form}} | {row.b:{form}} | {difference} | {row.verdict} |"
    yield ""
