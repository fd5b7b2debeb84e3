"""The built-in schemes: for each, its kinds of stage, and how a figure shows it."""

from typing import NamedTuple


class Look(NamedTuple):
    color: str
    marker: str
    dashes: tuple[float, ...]  # on and off lengths, in line widths; empty for a solid line
    fill: str = "full"  # of the marker


class BuiltIn(NamedTuple):
    title: str
    look: Look
    stages: dict[str, str]  # by role, where they are not those of _PLAIN
    without_truth: dict[str, str] | None = None  # what changes where the channels have no true scattering

    def kinds(self, has_truth: bool = True) -> dict[str, str]:
        """By role."""
        changes = {} if has_truth else self.without_truth or {}
        return _PLAIN | self.stages | changes


_PLAIN = dict(
    prior="none", probing="none", predictor="hold", feedback="ideal", estimator="ls", scheduler="all", precoder="zf",
    power="equal",
)  # fmt: skip

# The first six are the paper's comparison, and have Okabe and Ito's colours. The other colours were searched for, so
# that any two stay apart for colour-blind readers too. In grey, the marker and the dash each tell a scheme.
# The comment on an entry is its origin, for the manual.
SCHEMES = {
    "gaussian": BuiltIn("Gaussian pilots", Look("#0072B2", "o", (5, 1.5)), dict(  # Paper
        prior="support", probing="gaussian")),
    "antenna": BuiltIn("Antenna pilots", Look("#E69F00", "^", (5, 1.5, 1, 1.5)), dict(  # Paper
        prior="support", probing="antenna")),
    "hybrid": BuiltIn("Hybrid pilots", Look("#D55E00", "s", ()), dict(  # Paper
        prior="support", probing="hybrid")),
    "jomp": BuiltIn("J-OMP", Look("#009E73", "v", (2.5, 1.5)), dict(  # Paper's baseline
        prior="oracle_support", probing="gaussian", estimator="jomp"), without_truth=dict(prior="support")),
    "full_csit": BuiltIn("Full noisy CSIT", Look("#CC79A7", "D", (5, 1.5, 1, 1.5, 1, 1.5)), dict(  # Paper's baseline
        estimator="full_csit")),
    "perfect_csit": BuiltIn("Perfect CSIT", Look("#000000", "*", (1, 1.5)), dict(  # Oracle
        estimator="perfect_csit")),
    "lmmse": BuiltIn("LMMSE", Look("#771100", "P", (10, 1.5)), dict(  # Ours
        prior="covariance", probing="designed", estimator="lmmse", precoder="robust")),
    "lmmse_oracle": BuiltIn("LMMSE, true covariance", Look("#BBAAFF", "X", (10, 1.5, 2.5, 1.5)), dict(  # Ours
        prior="oracle_covariance", probing="designed", estimator="lmmse", precoder="robust")),
    "acs": BuiltIn("ACS", Look("#663355", "8", (2, 1, 6, 1)), dict(  # ACS
        prior="smoothed", probing="selected", estimator="lmmse", precoder="greedy_zf", power="served")),
    "adaptive": BuiltIn("Adaptive", Look("#221199", "H", (20, 1)), dict(  # Ours
        prior="smoothed", probing="adaptive", estimator="floored", precoder="scheduled", power="served")),
    "type1": BuiltIn("Type I", Look("#991188", "<", (3.5, 3.5)), dict(  # 5G NR
        probing="orthogonal", feedback="type1", estimator="direction")),
    "etype2": BuiltIn("eType II", Look("#BB1100", ">", (8, 4)), dict(  # 5G NR
        probing="orthogonal", feedback="etype2", estimator="direction")),
    "fetype2": BuiltIn("FeType II", Look("#AAAA66", "p", (3, 1, 3, 1, 1, 1)), dict(  # 5G NR
        prior="angle_delay", probing="beam_ports", feedback="fetype2", estimator="direction")),
    "eigenports": BuiltIn("Eigenports", Look("#3344CC", "d", (14, 1)), dict(  # Ours
        prior="angle_delay", probing="eigenports", feedback="coded", estimator="port_means")),
    "eigenports_oracle": BuiltIn("Eigenports, true covariance", Look("#555544", "h", (1, 1, 1, 4)), dict(  # Ours
        prior="oracle_angle_delay", probing="eigenports", feedback="coded", estimator="port_means")),
    "tracked": BuiltIn("Tracked", Look("#1199FF", "1", (6, 1, 1, 1, 1, 1, 1, 1)), dict(  # Ours
        prior="angle_delay", probing="eigenports", predictor="linear", feedback="tracked", estimator="port_means")),
    "informed": BuiltIn("Informed", Look("#7700FF", "2", (26, 1, 1, 1)), dict(  # Ours
        prior="told", probing="projected", predictor="wiener", feedback="tracked", estimator="port_means")),
}  # fmt: skip
DEFAULT_SCHEMES = list(SCHEMES)[:6]
