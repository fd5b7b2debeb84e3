"""A metric's figures as the cells of a table, and the notes that explain them."""

from collections.abc import Iterator, Sequence

import numpy as np

from fddsim.report.measures import figures, is_mean
from fddsim.report.points import chooses_beams
from fddsim.report.statistics import Estimate, number_format
from fddsim.report.tables.table import Cell
from fddsim.results.reader import ResultArrays
from fddsim.simulation.metrics import QUANTITIES

BASELINE = "baseline"  # in place of its difference from itself
STAR = "*"
_HEAVY_REUSE = 4  # from so many uses of each user, the choice of users matters twice as much as the trials' spread


def figure_cells(
    values: np.ndarray, metric: str, reference: np.ndarray | None = None, mark: str = "", end: str = ""
) -> list[Cell]:
    """Of [points, trials, ...], each point's figure with its interval, or its paired difference from a `reference`."""
    found, is_signed = figures(values, metric, reference, end), reference is not None
    cells = []
    for numbers in np.transpose(list(found.values())):
        text = Estimate(*numbers).text(signed=is_signed) if is_mean(metric) else _bracketed(numbers, is_signed)
        cells.append(Cell(mark + text, dict(zip(found, numbers.tolist(), strict=True))))
    return cells


def _bracketed(numbers: np.ndarray, signed: bool) -> str:
    value, low, high = numbers
    if not np.isfinite(value):
        return "exact" if value < 0 and not signed else "-"
    form = f"{'+' if signed else ''}{number_format(value, (high - low) / 2)}"
    return f"{value:{form}} [n/a]" if np.isnan(low) else f"{value:{form}} [{low:{form}}, {high:{form}}]"


def star(results: ResultArrays, scheme: str, metric: str) -> str:
    """The mark of an error that is taken after the estimate is confined to chosen beams."""
    return STAR if QUANTITIES[metric].in_db and chooses_beams(results, scheme) else ""


def figure_notes(results: ResultArrays, metrics: Sequence[str]) -> Iterator[str]:
    if results.trials < 2:
        yield "One trial gives no interval."
    elif any(map(is_mean, metrics)):
        yield "± is the half-width of the mean's 95% interval."
    if not all(map(is_mean, metrics)):
        yield "Brackets hold a 95% interval."
    if results.population and (uses := results.trials * results.users / results.population) >= _HEAVY_REUSE:
        yield (
            f"The trials use each of the file's {results.population} users about {uses:.0f} times. The intervals hold "
            "for those users only; other users of the same scene may give means far outside them."
        )


def star_notes(results: ResultArrays, metrics: Sequence[str]) -> Iterator[str]:
    if marked := [scheme for scheme in results.schemes if any(star(results, scheme, metric) for metric in metrics)]:
        yield (
            f"{STAR} The estimate of {' and '.join(marked)} keeps only the beams that it chose to serve on. "
            "The power in the others counts as error, so its NMSE can rise while its rate does too."
        )
