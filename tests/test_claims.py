"""The figures that the README and the guide to the schemes quote are those of the committed summaries."""

import csv
import re

import pytest
from places import ROOT

README, GUIDE = (
    " ".join((ROOT / page).read_text(encoding="utf-8").split()) for page in ("README.md", "docs/schemes.md")
)


def rows(name):
    with open(ROOT / "results" / name, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def by_scheme(name, metric):
    return {row["scheme"]: float(row[metric]) for row in rows(f"{name}/summary.csv")}


def percent(ours, theirs):
    return f"{round(100 * (ours / theirs - 1)):+d}%".replace("+0%", "0%").replace("-", "−")


def table_row(*cells):
    return f"| {' | '.join(cells)} |"


def survival_table():
    """Each comparison names our scheme and its rivals, of which the best that was run counts."""
    points = [(row, "sum_rate") for row in rows("survival/still.csv") + rows("survival/moving.csv")]
    points.append((points[-1][0], "net_rate"))
    rivals = {
        "`etype2`, same bits": ["etype2_62", "etype2_61"],
        "`fetype2`, same bits": ["fetype2_62", "fetype2_56"],
        "`etype2`, 243 bits": ["etype2_243"],
    }
    comparisons = [(name, "`hybrid` or `acs`, same pilots", ["hybrid", "acs"]) for name in ("lmmse", "adaptive")]
    comparisons.append(("adaptive", "`full_csit`, 32 pilots", ["full_csit", "full_csit_rzf"]))
    comparisons += [(name, *rival) for name in ("eigenports_62", "tracked_62") for rival in rivals.items()]
    for ours, words, theirs in comparisons:
        cells = []
        for row, metric in points:
            best = max(float(row.get(f"{name}_{metric}", 0)) for name in theirs)
            cells.append(percent(float(row[f"{ours}_{metric}"]), best) if f"{ours}_{metric}" in row else "·")
        yield table_row(f"`{ours.split('_')[0]}`", words, *cells)


def test_the_table_of_what_survives():
    assert [row for row in survival_table() if row not in GUIDE] == []


def test_schemes_that_are_named_by_their_bits_send_no_more():
    sent = by_scheme("urban", "feedback_bits").items()
    for row in rows("survival/still.csv") + rows("survival/moving.csv"):
        sent |= {(name.removesuffix("_feedback_bits"), float(row[name])) for name in row if name.endswith("_bits")}
    named = [(name, bits) for name, bits in sent if re.search(r"_\d+$", name)]
    assert len(named) > 20 and [name for name, bits in named if bits > int(name.split("_")[1]) + 0.5] == []


def test_the_papers_scenario():
    paper = {row["scheme"]: float(row["sum_rate"]) for row in rows("paper/summary.csv") if row["figure"] == "fig7"}
    adaptive, acs = (
        {int(row["T"]): float(row[f"{name}_sum_rate"]) for row in rows("pilots/summary.csv")}
        for name in ("adaptive", "acs")
    )
    rates = paper | {"adaptive": adaptive[80], "acs": acs[80]}
    names = "jomp", "antenna", "gaussian", "hybrid", "acs", "full_csit", "adaptive", "perfect_csit"
    assert re.findall(r"\| `(\w+)`[^|]*(?=\|)", README)[: len(names)] == list(names)
    assert table_row(*(f"{rates[name]:.0f}" for name in names)) in README
    fewest = min(T for T, rate in adaptive.items() if rate >= rates["hybrid"])
    assert f"reaches with {fewest} pilots what `hybrid` does with 80" in README


def test_the_papers_findings():
    report = (ROOT / "results/paper/report.md").read_text(encoding="utf-8")
    verdicts = re.findall(r"(?m)^\| \d+ \| \d+ \| .* \| \*\*(.*)\*\* \|$", report)
    assert (len(verdicts), verdicts.count("holds"), verdicts[4]) == (12, 11, "does not hold")
    assert "Eleven of the paper's twelve findings hold" in README
    hybrid = {row["figure"]: float(row["sum_rate"]) for row in rows("paper/summary.csv") if row["scheme"] == "hybrid"}
    assert f"falls from {hybrid['fig7']:.0f} to {hybrid['fig8']:.0f}" in README


def test_the_urban_preset():
    net, bits = by_scheme("urban", "net_rate"), by_scheme("urban", "feedback_bits")

    def best(family, most):
        return max(net[name] for name in net if name.startswith(f"{family}_") and bits[name] <= most)

    families = "type1", "etype2", "fetype2", "eigenports", "tracked"
    for most in 32, 62, 170, 330:
        assert table_row(str(most), *(f"{best(family, most):.1f}" for family in families)) in GUIDE
    assert (
        table_row(*(f"{rate:.1f}" for rate in [*(best(name, 62) for name in families), net["perfect_csit"]])) in README
    )
    assert f"gives {net['etype2_62']:.1f} with a short report in every round" in GUIDE
    edge = by_scheme("urban", "user_rate_p5")
    assert f"{edge['etype2_122']:.2f} with `etype2` at 122 bits, and {edge['tracked_168']:.2f} with `tracked`" in GUIDE


def test_the_readmes_summary_of_what_survives():
    row = next(row for row in survival_table() if row.startswith("| `eigenports` | `fetype2`")).split(" | ")
    assert (
        f"{row[2].lstrip('+')} more sum-rate than `fetype2`" in README
        and f"that lead is {row[4].lstrip('+')}" in README
    )


@pytest.mark.parametrize(("scheme", "theirs"), [("perfect_zf", 15.32), ("perfect_mrt", 13.16)])
def test_two_paths(scheme, theirs):
    rates, intervals = by_scheme("two_paths", "sum_rate"), by_scheme("two_paths", "sum_rate_ci95")
    assert abs(rates[scheme] - theirs) < intervals[scheme]
    assert [name for name in rates if f"{rates[name]:.2f}" not in GUIDE] == []
