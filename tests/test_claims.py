"""The README and the findings say what results/ holds, and the code still gives those results."""

import re

import numpy as np
import pytest
from places import ROOT

import fddsim
from tools import findings
from tools.findings import CODEBOOKS, lead, summary, trials
from tools.studies import BITS, LADDER, STRAINS, STUDIES, config_of, place

README, FINDINGS = (" ".join(page.read_text(encoding="utf-8").split()) for page in findings.PAGES)
REPORT = (ROOT / "results/paper/report.md").read_text(encoding="utf-8")


def rerun(config, count, **overrides):
    return fddsim.run(fddsim.load_scenario(config, {"trials": count, **overrides}), workers=1, quiet=True)


@pytest.mark.parametrize("page", findings.PAGES, ids=lambda page: page.name)
def test_the_tables_are_those_of_the_results(page):
    text = page.read_text(encoding="utf-8")
    assert "<!-- table:" in text and findings.filled(text) == text


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("name", STUDIES)
def test_a_studys_first_trials_come_out_again(name):
    """Another processor's rounding can tip a report or the scheduler, and later rounds then go another way."""
    scenario = fddsim.load_scenario(config_of(name))
    schemes = [each.model_dump() for each in scenario.schemes if not re.search(rf"_(?!{BITS}$)\d+$", each.name)]
    count = 1 if scenario.rounds.count > 1 else 2
    results = rerun(config_of(name), count, schemes=schemes)
    ratios = [
        results.metric(scheme, STUDIES[name].metric).mean()
        / trials(name, scheme).reshape(-1, scenario.trials)[:, :count].mean()
        for scheme in results.schemes
    ]
    assert ratios == pytest.approx([1] * len(schemes), abs=0.06) and np.median(ratios) == pytest.approx(1, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "T"), [("fig7", None), ("pilots", 25), ("pilots", 80), ("two_paths", None)])
def test_a_few_trials_are_within_four_standard_errors_of_a_published_mean(preset, T):
    count = 20 if preset == "two_paths" else 4
    results = rerun(preset, count, **({"sweep.T": [T]} if T else {}))
    for scheme in results.schemes:
        rows = summary("paper" if preset == "fig7" else preset)
        row = next(row for row in rows if (row["T"] == str(T) if T else row["scheme"] == scheme))
        mean, half_width = (float(row[(f"{scheme}_" if T else "") + key]) for key in ("sum_rate", "sum_rate_ci95"))
        error = half_width / 1.96 * np.sqrt(int(row["trials"]) / count)
        assert abs(results.metric(scheme).mean() - mean) < 4 * error, scheme


@pytest.mark.parametrize("name", [name for name in STUDIES if name != "dense_urban"])
def test_no_scheme_sends_more_bits_than_its_name_says(name):
    named = [row for row in findings.read(place(name, "csv")) if re.search(r"_\d+$", row["scheme"])]
    assert named and all(float(row["feedback_bits"]) <= int(row["scheme"].rpartition("_")[2]) for row in named)


def test_the_papers_findings():
    verdicts = re.findall(r"(?m)^\| \d+ \| \d+ \| .* \| \*\*(.*)\*\* \|$", REPORT)
    assert (len(verdicts), verdicts.count("holds"), verdicts[4]) == (12, 11, "does not hold")
    assert "Eleven of the paper's twelve findings" in README
    hybrid = findings.paper_rates()["hybrid"]
    fewest = min(int(row["T"]) for row in summary("pilots") if float(row["adaptive_sum_rate"]) >= hybrid)
    assert f"reaches with {fewest} pilots what `hybrid` does with 80" in FINDINGS


def test_the_check_of_scale():
    slow, fast = trials("dense_urban", "etype2").reshape(2, -1).mean(axis=1)
    ours = f"{0.8 * slow + 0.2 * fast:.2f}"
    assert f"| {ours} (" in REPORT and f"gives {ours} in" in README and f"| {ours} against 11.04" in FINDINGS


@pytest.mark.parametrize("scheme", ["perfect_zf", "perfect_mrt"])
def test_two_paths_agrees_with_its_authors_where_the_channels_are_known(scheme):
    (row,) = [row for row in summary("two_paths") if row["scheme"] == scheme]
    assert abs(float(row["sum_rate"]) - float(findings.THEIRS[scheme])) < float(row["sum_rate_ci95"])


def test_what_the_findings_say_in_words():
    def above(*comparison):
        value, half_width = lead(*comparison)
        return value > half_width

    assert all(above(name, "informed", CODEBOOKS) for name in [*LADDER, "city", "massive"])
    leads = {name: lead(name, "informed", CODEBOOKS)[0] for name in [*LADDER, *STRAINS, "city"]}
    assert leads["simple"] > leads["unequal"] < leads["faults"] < leads["city"]
    assert max(leads["poor_uplink"], leads["uncalibrated"]) < leads["faults"] / 4
    assert [name for name in LADDER if not above(name, "fetype2", ["etype2"])] == ["motion", "faults"]
    assert above("massive", "fetype2", ["etype2"])
    for name in LADDER:
        assert not above(name, "adaptive", ["lmmse"]) or lead(name, "adaptive", ["lmmse"])[0] < 1
        for ours in "lmmse", "adaptive":
            assert above(name, ours, ["hybrid", "acs"]) and above(name, "full_csit", [ours])
