"""The tables of README.md and docs/findings.md, from the CSV files in results/: `python -m tools.findings`.

A table stands between the comments `<!-- table: NAME -->` and `<!-- end -->`, and NAME is a function here.
"""

import csv
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache
from pathlib import Path

import numpy as np

from fddsim.report.statistics import mean_interval
from tools.studies import BITS, LADDER, RESULTS, STRAINS, STUDIES, place

PAGES = [RESULTS.parent / "README.md", RESULTS.parent / "docs/findings.md"]
CODEBOOKS = ["etype2", "fetype2"]
# The sum-rates that are stored with the code of Sohrabi, Attiah and Yu.
THEIRS = {"perfect_zf": "15.32", "perfect_mrt": "13.16", "omp": "9.40"}

Rows = Iterable[Sequence[object]]


@cache
def read(path: Path) -> list[dict[str, str]]:
    with open(path, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def summary(folder: str) -> list[dict[str, str]]:
    return read(RESULTS / folder / "summary.csv")


def trials(study: str, scheme: str, metric: str | None = None) -> np.ndarray:
    """At each sweep point in turn."""
    column = metric or STUDIES[study].metric
    return np.array([float(row[column]) for row in read(place(study, "csv")) if row["scheme"] == scheme])


def members(study: str, stem: str, bits: int) -> list[str]:
    names = dict.fromkeys(row["scheme"] for row in read(place(study, "csv")))
    return [name for name in names if name in (stem, f"{stem}_{bits}")]


def best(study: str, stems: Sequence[str], bits: int, metric: str | None) -> np.ndarray:
    names = [name for stem in stems for name in members(study, stem, bits)]
    return max((trials(study, name, metric) for name in names), key=lambda values: values.mean())


def lead(
    study: str, ours: str, rivals: Sequence[str], bits: int = BITS, metric: str | None = None
) -> tuple[float, float]:
    """Over the best rival, in percent, and the half-width of that ratio's paired 95% interval."""
    own, theirs = (best(study, stems, bits, metric) for stems in ([ours], rivals))
    ratio = own.mean() / theirs.mean()
    rest = mean_interval((own - ratio * theirs) / theirs.mean())
    return 100 * (ratio - 1), 100 * float(rest.high - rest.mean)


def percent(study: str, ours: str, rivals: Sequence[str], bits: int = BITS, metric: str | None = None) -> str:
    value, half = lead(study, ours, rivals, bits, metric)
    return f"{round(value):+d}\u00a0±\u00a0{max(round(half), 1)}%".replace("+0", "0").replace("-", "−")


def paper_rates() -> dict[str, float]:
    rates = {row["scheme"]: float(row["sum_rate"]) for row in summary("paper") if row["figure"] == "fig7"}
    (row,) = [row for row in summary("pilots") if row["T"] == "80"]
    return rates | {name: float(row[f"{name}_sum_rate"]) for name in ("acs", "adaptive")}


def paper() -> Rows:
    rates = dict(sorted(paper_rates().items(), key=lambda item: item[1]))
    return [list(map(named, rates)), [f"{rate:.0f}" for rate in rates.values()]]


def pilots() -> Rows:
    rows = [row for row in summary("pilots") if row["T"] in ("10", "15", "25", "40", "80")]
    yield "Pilots", *(row["T"] for row in rows)
    for name in "hybrid", "acs", "lmmse", "adaptive":
        yield named(name), *(f"{float(row[f'{name}_sum_rate']):.0f}" for row in rows)


def cities(budgets: Sequence[int] = (32, 62, 170)) -> Rows:
    stems = "type1", *CODEBOOKS, "tracked", "informed", "perfect_csit"
    yield "Preset", "Bits", *map(named, stems), "Lead", "In net rate"
    for study in "city", "massive":
        for bits in budgets:
            found = (members(study, stem, bits) for stem in stems)
            means = (f"{trials(study, names[0]).mean():.1f}" if names else "·" for names in found)
            leads = (percent(study, "informed", CODEBOOKS, bits, metric) for metric in ("throughput", "net_rate"))
            yield named(study), bits, *means, *leads


def headline() -> Rows:
    return cities([BITS])


def survival() -> Rows:
    yield "Scheme", "Against", *(study.label for study in LADDER.values())
    sparse, full = ["hybrid", "acs"], ["full_csit"]
    pairs = [("informed", CODEBOOKS), ("fetype2", ["etype2"])]
    for ours, rivals in pairs + [(ours, rivals) for rivals in (sparse, full) for ours in ("lmmse", "adaptive")]:
        yield named(ours), " or ".join(map(named, rivals)), *(percent(study, ours, rivals) for study in LADDER)


def strains() -> Rows:
    return [[study.label for study in STRAINS.values()], [percent(name, "informed", CODEBOOKS) for name in STRAINS]]


def two_paths() -> Rows:
    rates = {row["scheme"]: f"{float(row['sum_rate']):.2f}" for row in summary("two_paths") if row["scheme"] != "lmmse"}
    return [["", *map(named, rates)], ["Ours", *rates.values()], ["Theirs", *(THEIRS.get(name, "") for name in rates)]]


TABLES: dict[str, Callable[[], Rows]] = {
    table.__name__: table for table in (paper, pilots, cities, headline, survival, strains, two_paths)
}


def named(name: str) -> str:
    return f"`{name}`"


def markdown(name: str) -> str:
    header, *body = ([str(cell) for cell in row] for row in TABLES[name]())
    rule = ["--:" if cell[:1] in "+−·0123456789" else "---" for cell in body[0]]
    return "".join(f"| {' | '.join(row)} |\n" for row in (header, rule, *body))


def filled(text: str) -> str:
    block = r"(?s)<!-- table: (\w+) -->.*?<!-- end -->"
    return re.sub(block, lambda found: f"<!-- table: {found[1]} -->\n\n{markdown(found[1])}\n<!-- end -->", text)


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(filled(page.read_text(encoding="utf-8")), encoding="utf-8")
