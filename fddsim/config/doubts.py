"""Warnings about keys that are each valid, but hardly meant together."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

from fddsim.downlink.adaptation import START
from fddsim.downlink.rates import data_share

if TYPE_CHECKING:
    from fddsim.config.scenario import Scenario

_FAINT_DB = -20  # an SNR that a path gain takes below this, at every sweep point, is likely an oversight


def across_keys(points: Sequence["Scenario"]) -> Iterator[str]:
    """Of a scenario's sweep points."""
    if crowded := dict.fromkeys(name for point in points for name in _without_room(point)):
        yield (
            f"the pilots of {', '.join(crowded)} can use up the coherence, and leave no symbol for data; "
            "raise coherence, or use fewer pilots"
        )
    if any(point.pilot_symbols and not point.coherence for point in points):
        yield "pilot_symbols gives the pilots more energy, and without coherence no rate pays for them; set coherence"
    if len({point.rounds.period_ms for point in points if point.channel.moves(point.cell)}) > 1:
        yield (
            "a longer rounds.period_ms does not age the beams, which meet the channel at one instant, and bits and "
            "pilots are counted per round; to see what rare reports cost, sweep predictor.every"
        )
    if any(point.adaptation and point.rounds.warmup < START for point in points):
        yield (
            f"the choice of MCS learns from a user's first {START} blocks, and is far from settled until then; "
            f"raise rounds.warmup to at least {START}, and rounds.count above that"
        )
    if any(p.channel.passes(p.K) and p.trials * p.K < (p.channel.population() or 0) for p in points):
        yield "with channel.draw: each, so few trials see only the file's first users; raise trials to a whole pass"
    for link in "snr_ul", "snr_dl":
        used = [each for point in points for each in snrs(point) if each[0] == link]
        key, snr, gain = max(used, default=(link, 0, 0), key=lambda each: each[1] + each[2])
        if gain and snr + gain < _FAINT_DB:
            yield (
                f"the channels' gain is {gain:.0f} dB, so {key}: {snr:g} is received at {snr + gain:.0f} dB; "
                f"raise it by {-gain:.0f} dB, or use normalize: per_user"
            )


def snrs(point: "Scenario") -> Iterator[tuple[str, float, float]]:
    """The key of each link in use, its value, and the channels' gain, in dB."""
    up, down = point.channel.gains_db()
    if point.uses_uplink_snr:
        yield "snr_ul", point.snr_ul, up
    yield "snr_dl", point.snr_dl, down


def _without_room(point: "Scenario") -> Iterator[str]:
    overhead = point.adaptation.overhead if point.adaptation else 0.0
    for scheme in point.schemes if point.coherence else []:
        most = scheme.probe.most(point.cell, point.M if point.T == "auto" else point.T, scheme.feedback.port_count)
        if not data_share(most, point.pilot_symbols, point.coherence, overhead):
            yield scheme.name
