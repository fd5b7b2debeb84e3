"""The findings of the paper's simulation section, each put to the test of paired differences."""

from collections.abc import Iterable
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from fddsim.errors import InputError
from fddsim.report.points import is_numeric, point_text, value_text
from fddsim.report.statistics import Estimate, decibels, median_interval, paired_difference
from fddsim.results.reader import ResultArrays

FIGURES = {"fig7": None, "fig8": None, "fig9": "snr_dl", "fig10": "T"}  # and the key that each sweeps
PROPOSED = ("gaussian", "antenna", "hybrid")


class Verdict(StrEnum):
    FAILS = "does not hold"
    INCONCLUSIVE = "inconclusive"
    HOLDS = "holds"


class Criterion(NamedTuple):
    """The open range in which a claim puts mean(A − B), as fractions of B's mean."""

    text: str
    low: float | None = None
    high: float | None = None
    by_median: bool = False  # of A, of B and of A − B, in place of the means


# The margins put numbers on the paper's words. They are round figures, not fitted to any result.
ABOVE = Criterion("A is above B", low=0)
BELOW = Criterion("A is below B", high=0)
MEDIAN_BELOW = Criterion("the median of A − B is below zero", high=0, by_median=True)
WELL_ABOVE = Criterion("A is more than 5% above B", low=0.05)
CLOSE = Criterion("A is within 5% of B", low=-0.05, high=0.05)
UNDER_HALF = Criterion("A is less than half of B", high=-0.5)


class Comparison(NamedTuple):
    label: str
    a: float  # the two means
    b: float
    difference: Estimate
    verdict: Verdict


class Finding(NamedTuple):
    source: str
    statement: str
    measure: str  # what A and B are
    claim: Criterion
    comparisons: list[Comparison]
    note: str = ""

    @property
    def verdict(self) -> Verdict:
        return weakest(comparison.verdict for comparison in self.comparisons)


def weakest(verdicts: Iterable[Verdict]) -> Verdict:
    return min(verdicts, key=list(Verdict).index)


def compare(label: str, a: np.ndarray, b: np.ndarray, claim: Criterion) -> Comparison:
    """A claim holds if the 95% interval of a − b lies inside its range, and fails if it lies outside."""
    count = min(len(a), len(b))
    a, b = a[:count], b[:count]
    centre = np.median if claim.by_median else np.mean
    difference, scale = paired_difference(a, b), abs(centre(b))
    if claim.by_median:
        median, least, most = median_interval(a - b)
        difference = Estimate(median, np.maximum(median - least, most - median))
    low = -np.inf if claim.low is None else claim.low * scale
    high = np.inf if claim.high is None else claim.high * scale
    verdict = Verdict.INCONCLUSIVE
    if low < difference.low and difference.high < high:
        verdict = Verdict.HOLDS
    elif difference.high <= low or high <= difference.low:
        verdict = Verdict.FAILS
    return Comparison(label, float(centre(a)), float(centre(b)), difference, verdict)


def findings(results: dict[str, ResultArrays]) -> list[Finding]:
    """Test each finding on the runs of fig7, fig8, fig9 and fig10."""
    for name, key in FIGURES.items():
        if name not in results:
            raise InputError(f"the report needs a result for {name}")
        axes = results[name].axes
        if list(axes) != ([key] if key else []) or (key and (len(axes[key]) < 2 or not is_numeric(axes[key]))):
            raise InputError(
                f"{results[name].path}: {name} must sweep {f'numbers for {key} alone' if key else 'nothing'}"
            )
    return [
        *_common_cluster(results["fig7"]),
        *_no_common_cluster(results["fig8"], results["fig7"]),
        *_downlink_snr(results["fig9"]),
        _pilots(results["fig10"]),
    ]


def _finding(
    source: str, statement: str, measure: str, claim: Criterion, pairs: dict[str, tuple[np.ndarray, np.ndarray]]
) -> Finding:
    return Finding(source, statement, measure, claim, [compare(label, a, b, claim) for label, (a, b) in pairs.items()])


def _common_cluster(fig7: ResultArrays) -> list[Finding]:
    rate = fig7.metric
    return [
        _finding(
            "fig7",
            "With any of its three kinds of pilot, the proposed method is well ahead of J-OMP",
            "Sum-rate of each scheme (A) and of jomp (B)",
            WELL_ABOVE,
            {scheme: (rate(scheme), rate("jomp")) for scheme in PROPOSED},
        ),
        _finding(
            "fig7",
            "The proposed method estimates the channel more accurately than J-OMP",
            "Median NMSE, in dB, of each scheme (A) and of jomp (B)",
            MEDIAN_BELOW,
            {scheme: (decibels(rate(scheme, "nmse")), decibels(rate("jomp", "nmse"))) for scheme in PROPOSED},
        )._replace(
            note="The interval is from order statistics. The mean NMSE of antenna is set by a few nearly singular fits."
        ),
        _finding(
            "fig7",
            "Hybrid pilots are the best of the three kinds",
            "Sum-rate of hybrid (A) and of each other scheme (B)",
            ABOVE,
            {scheme: (rate("hybrid"), rate(scheme)) for scheme in ("gaussian", "antenna")},
        ),
    ]


def _no_common_cluster(fig8: ResultArrays, fig7: ResultArrays) -> list[Finding]:
    without, measure = fig8.metric, "Sum-rate without the common cluster (A) and with it (B)"
    return [
        _finding(
            "fig8",
            "J-OMP loses rate when the users share no cluster",
            measure,
            BELOW,
            {"jomp": (without("jomp"), fig7.metric("jomp"))},
        ),
        _finding(
            "fig8",
            "Every other method gains rate when the users share no cluster",
            measure,
            ABOVE,
            {scheme: (without(scheme), fig7.metric(scheme)) for scheme in (*PROPOSED, "full_csit")},
        )._replace(note="The paper calls the gain slight; only its sign is tested."),
        _finding(
            "fig8",
            "With no common cluster, hybrid and Gaussian pilots do about equally well",
            "Sum-rate of hybrid (A) and of gaussian (B)",
            CLOSE,
            {"hybrid": (without("hybrid"), without("gaussian"))},
        ),
    ]


def _downlink_snr(fig9: ResultArrays) -> list[Finding]:
    snr, rate = fig9.axes["snr_dl"], fig9.metric
    lowest, before, highest = np.argsort(snr)[[0, -2, -1]]
    low, last, high = (f"{value_text(snr[i])} dB" for i in (lowest, before, highest))
    estimators = (*PROPOSED, "jomp")
    gain = {s: rate(s)[highest] - rate(s)[before] for s in (*estimators, "full_csit", "perfect_csit")}
    against_full = "Sum-rate of hybrid (A) and of full_csit (B)"
    slopes = f"Sum-rate gained from {last} to {high} by each scheme (A) and by perfect_csit (B)"
    return [
        _finding(
            "fig9",
            "A noisier downlink lowers the rate",
            f"Sum-rate at {low} (A) and at {high} (B)",
            BELOW,
            {scheme: (rate(scheme)[lowest], rate(scheme)[highest]) for scheme in estimators},
        ),
        _finding(
            "fig9",
            "At low SNR, hybrid pilots beat even full noisy CSIT",
            against_full,
            ABOVE,
            {low: (rate("hybrid")[lowest], rate("full_csit")[lowest])},
        ),
        _finding(
            "fig9",
            "At high SNR, full noisy CSIT is ahead again",
            against_full,
            BELOW,
            {high: (rate("hybrid")[highest], rate("full_csit")[highest])},
        ),
        _finding(
            "fig9",
            "At high SNR, the rates of the sparse estimators level off",
            slopes,
            UNDER_HALF,
            {scheme: (gain[scheme], gain["perfect_csit"]) for scheme in estimators},
        ),
        _finding(
            "fig9",
            "At high SNR, the rate with full noisy CSIT keeps growing linearly in dB",
            slopes,
            CLOSE,
            {"full_csit": (gain["full_csit"], gain["perfect_csit"])},
        ),
    ]


def _pilots(fig10: ResultArrays) -> Finding:
    """Every T is tested, and each scheme's weakest point stands for it."""
    pilots, jomp = fig10.axes["T"], fig10.metric("jomp")
    shown, exceptions = [], []
    for scheme in PROPOSED:
        each = [
            compare(f"{scheme}, {point_text({'T': T})}", a, b, WELL_ABOVE)
            for T, a, b in zip(pilots, fig10.metric(scheme), jomp, strict=True)
        ]
        verdict = weakest(comparison.verdict for comparison in each)
        shown.append(min((c for c in each if c.verdict == verdict), key=lambda c: c.a - c.b))
        for other in (Verdict.FAILS, Verdict.INCONCLUSIVE):
            if where := [value_text(T) for T, c in zip(pilots, each, strict=True) if c.verdict == other]:
                exceptions.append(f"For {scheme}: {other} at T = {', '.join(where)}.")
    return Finding(
        "fig10",
        "The proposed method stays well ahead of J-OMP as the number of pilots varies",
        "Sum-rate of each scheme (A) and of jomp (B)",
        WELL_ABOVE,
        shown,
        " ".join([f"All {len(pilots)} values of T are tested; each row is its scheme's weakest.", *exceptions]),
    )
