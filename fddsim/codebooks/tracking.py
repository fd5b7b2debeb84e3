"""The code of `tracked`: each report tells only how the ports differ from what both ends expect. Not in the paper.

Both ends run the same Kalman filters on the reports, one for each port and each of some Doppler spectra. Weighted by
how likely each spectrum has made the reports so far, they give the guess, and the variances for `PortCodes`.
"""

from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from fddsim.codebooks.port_code import FINE_DIAL, Dial, PortCodes, PortReports

# A user's largest Doppler shift, in cycles from one report to the next. At 0.5 the reports are independent. A finer
# grid gains nothing, and one of five points loses up to 6% of the rate.
_DOPPLERS = np.array([0.004, 0.015, 0.035, 0.07, 0.12, 0.2, 0.33, 0.5])
# A port's rays come from all around, from behind or from ahead: a flat spectrum's centre and half-width, as shares of
# that shift. The first alone loses up to 9%, and more than these three gain nothing.
_SHAPES = np.array([(0, 1), (-0.6, 0.5), (0.6, 0.5)])
_MEMORY = 0.9  # the weight of what was learnt one report earlier; a longer memory gains nothing, and users change
_TRUST = 3  # the prior's variances count as so many reports; from 1 to 6 the rate is the same within 1%
# Once the scale has been learnt, a field for it is a waste: 2 bits cost about 3% at 24 bits. Spare bits still turn it.
_NO_DIAL = Dial(bits=0, notch=10 ** (1.5 / 20), unity=0)
_FAINT = 1e-12  # of a row's largest variance: what the filters assume of a port that is not sent, to stay finite


class _Motions(NamedTuple):
    """Autoregressions of order 2 and unit power, [Dopplers, shapes, 1, 1]. Higher orders gain nothing."""

    correlation: np.ndarray  # of neighbouring values, about the spectrum's centre
    first: np.ndarray  # the tap on the last value
    second: np.ndarray  # and on the one before
    fresh: np.ndarray  # the variance that they leave
    turn: np.ndarray  # of the spectrum's centre, in one report


@cache
def _motions() -> _Motions:
    """By the Yule-Walker equations. A white floor, the width squared, allows for noise and for a spectrum's skirts."""
    centre, width = (np.outer(_DOPPLERS, shares)[..., None, None] for shares in _SHAPES.T)
    near, far = (np.sinc(2 * width * lag) / (1 + width**2) for lag in (1, 2))
    second = (far - near**2) / (1 - near**2)
    first = near * (1 - second)
    return _Motions(near, first, second, 1 - first * near - second * far, np.exp(2j * np.pi * centre))


class _Filters(NamedTuple):
    """Each is [Dopplers, shapes, rows, P]. Errors are shares of the port's power, and turn with the spectrum."""

    now: np.ndarray  # the expected value
    before: np.ndarray  # and that of one report earlier, turned on to the present
    now_error: np.ndarray
    cross_error: np.ndarray
    before_error: np.ndarray
    evidence: np.ndarray  # the log-likelihood of the reports

    def corrected(self, seen: np.ndarray, noise: np.ndarray, power: np.ndarray) -> "_Filters":
        """By a sight of the values, with that share of their `power` as its `noise`."""
        surprise, spread = seen - self.now, self.now_error + noise
        gain, earlier_gain = self.now_error / spread, self.cross_error / spread
        misfit = (surprise.real**2 + surprise.imag**2) / (power * spread)
        return _Filters(
            self.now + gain * surprise,
            self.before + earlier_gain * surprise,
            gain * noise,
            earlier_gain * noise,
            self.before_error - earlier_gain * self.cross_error,
            _MEMORY * self.evidence - np.log(spread) - misfit,
        )

    def advanced(self) -> "_Filters":
        """To the time of the next report."""
        _, first, second, fresh, turn = _motions()
        cross_error = first * self.now_error + second * self.cross_error
        now_error = first * cross_error + second * (first * self.cross_error + second * self.before_error) + fresh
        now = turn * first * self.now + turn * second * self.before
        return _Filters(now, turn * self.now, now_error, cross_error, self.now_error, self.evidence)

    def weights(self) -> np.ndarray:
        """The probability of each spectrum. A row's ports share their Doppler shift, and each has its own shape."""
        best = self.evidence.max(axis=1, keepdims=True)
        shapes = np.exp(self.evidence - best)
        totals = shapes.sum(axis=1, keepdims=True)
        evidence = np.sum(best + np.log(totals), axis=3, keepdims=True)
        dopplers = np.exp(evidence - evidence.max(axis=0))
        return shapes * (dopplers / dopplers.sum(axis=0) / totals)


@dataclass(frozen=True, eq=False)
class Tracker:
    """One end of `tracked`: what it knows before a report, from the `prior` variances and the earlier reports.

        report = code(values − guess),    received = guess + decode(report)

    Both ends run the same Kalman filters on the reports, and these give the next guess. Make a tracker with `start`.
    The user calls `choose`, and then both ends call `receive`, or `coasted` if the report is lost.

        >>> values = np.array([[1 + 1j, -0.5j, 0.2]])
        >>> tracker = methods.Tracker.start(np.array([[1.0, 0.5, 0.1]]), payload=32)
        >>> received, tracker = tracker.receive(tracker.choose(values))
        >>> methods.sgcs(values, received) > 0.95
        True
    """

    prior: np.ndarray  # [rows, P] the ports' variances
    payload: int  # the bits of one row
    guess: np.ndarray  # [rows, P] the values that both ends expect
    variances: np.ndarray  # [rows, P] of the values about the guess
    filters: _Filters
    energy: np.ndarray  # [rows, P] summed over the reports, with fading weights
    count: np.ndarray  # [rows, 1] the sum of those weights; 0 until a report has arrived

    @classmethod
    def start(cls, prior: np.ndarray, payload: int) -> "Tracker":
        """Before any report, from the `prior` variances [rows, P]. Its first report is that of `PortCode`."""
        zero = np.zeros((len(_DOPPLERS), len(_SHAPES), *prior.shape))
        filters = _Filters(zero, zero, zero + 1, zero + _motions().correlation, zero + 1, zero)
        count = np.zeros((len(prior), 1))
        return cls(prior, payload, np.zeros(prior.shape, complex), prior, filters, np.zeros(prior.shape), count)

    @property
    def is_new(self) -> np.ndarray:
        """[rows]: no report has arrived yet."""
        return self.count[:, 0] == 0

    @cached_property
    def codes(self) -> PortCodes:
        """For the next report. They pack and unpack it. While any row is new, the others use those of `settled`."""
        return PortCodes(self.variances, self.payload, FINE_DIAL if self.is_new.any() else _NO_DIAL)

    @cached_property
    def settled(self) -> "Tracker | None":
        """The same as if no row were new, where only some are."""
        is_mixed = self.is_new.any() and not self.is_new.all()
        return replace(self, count=np.maximum(self.count, 1)) if is_mixed else None

    def choose(self, values: np.ndarray) -> PortReports:
        """The user's side: the reports for the values [rows, P]."""
        reports = self.codes.choose(values - self.guess)
        if self.settled:
            later = self.settled.choose(values)
            reports.scales[~self.is_new], reports.integers[~self.is_new] = (each[~self.is_new] for each in later)
        return reports

    def receive(self, reports: PortReports) -> tuple[np.ndarray, "Tracker"]:
        """Both sides: the values that the reports stand for, and what is known after them."""
        values, after = self._corrected(reports)
        if not self.settled:
            return values, after
        later, later_after = self.settled.receive(reports)
        return np.where(self.is_new[:, None], values, later), after.where(self.is_new, later_after)

    def coasted(self) -> "Tracker":
        """After a lost report. The filters only advance, and a row that is new starts afresh."""
        power = self._power(self.energy, np.maximum(self.count, 1))
        return self.where(self.is_new, self._expecting(self.filters, power))

    def where(self, rows: np.ndarray, other: "Tracker") -> "Tracker":
        """This in those `rows`, and the `other` elsewhere."""
        pairs = zip(self._state(), other._state(), strict=True)
        guess, variances, energy, count, *filters = (np.where(rows[:, None], *pair) for pair in pairs)
        return Tracker(self.prior, self.payload, guess, variances, _Filters(*filters), energy, count)

    def _state(self) -> tuple[np.ndarray, ...]:
        return self.guess, self.variances, self.energy, self.count, *self.filters

    def _corrected(self, reports: PortReports) -> tuple[np.ndarray, "Tracker"]:
        news, missed = self.codes.rebuild(reports), self.codes.missed
        values = self.guess + news
        floor = _FAINT * self.variances.max(axis=1, keepdims=True)
        left = missed * np.maximum(self.variances, floor) * self.codes.gains(reports) ** 2
        energy, count = _MEMORY * self.energy + np.abs(values) ** 2 + left, _MEMORY * self.count + 1
        power = self._power(energy, count)
        # A quantiser that misses a share of the variance acts as a sight in noise, which is then shrunk to its mean.
        told = np.maximum(1 - missed, _FAINT)
        filters = self.filters.corrected(self.guess + news / told, left / told / power, power)
        return values, replace(self._expecting(filters, power), energy=energy, count=count)

    def _expecting(self, filters: _Filters, power: np.ndarray) -> "Tracker":
        """At the time of the next report."""
        filters = filters.advanced()
        weights = filters.weights()
        guess = np.sum(weights * filters.now, axis=(0, 1))
        apart = filters.now - guess
        variances = np.sum(weights * (power * filters.now_error + apart.real**2 + apart.imag**2), axis=(0, 1))
        return replace(self, guess=guess, variances=variances * (self.prior > 0), filters=filters)

    def _power(self, energy: np.ndarray, count: np.ndarray) -> np.ndarray:
        """Each port's: between its mean so far and its prior share of the row's, whatever the channel's scale."""
        shares = self.prior / self.prior.sum(axis=1, keepdims=True)
        expected = np.maximum(shares, _FAINT) * energy.sum(axis=1, keepdims=True) / count
        return (_TRUST * expected + energy) / (_TRUST + count)
