"""What each stage is given and what it returns.

A stage is `function(inputs, **settings)`. Its inputs hold only what its side of the link can know. Arrays have a row
per user. Your function gets its own copy, and may write to `y`, `noise`, `error`, `beams` and `gain`. The other arrays
are read-only.

From the feedback on, each of a user's layers is a row, and K counts those. The shapes here are for one subband. For a
wideband stage, `y`, `noise`, `H`, `error`, `beams` and its result have a leading axis of subbands.

A `gain` is 1, unless a file has `normalize: none` or an urban cell has `gains: geometry` or `rays`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fddsim.arrays.angle_delay import AngleDelay
from fddsim.arrays.covariance import Spectrum
from fddsim.arrays.geometry import AntennaArray
from fddsim.channels.rays import Scattering

Function = TypeVar("Function", bound=Callable[..., Any])
Inputs = TypeVar("Inputs", bound="_Inputs")


def wideband(function: Function) -> Function:
    """Mark a stage that is called once with all subbands, and not once for each.

    Its `y`, `noise`, `H`, `error`, `beams` and its result are then [subbands, ...], and its `bits` are for the whole
    band.

        >>> @methods.wideband
        ... def band_mean(x):
        ...     return np.broadcast_to(x.y.mean(axis=0), x.y.shape)
        >>> band_mean.wideband
        True
    """
    function.wideband = True  # type: ignore[attr-defined]
    return function


@dataclass(frozen=True)
class Prior:
    """What is known of the downlink channels before probing. A `prior` may return it."""

    support: np.ndarray | None = None  # [K, M] boolean, over the DFT beams
    spectrum: Spectrum | None = None  # the covariances, which `lmmse` and `designed` need
    angle_delay: AngleDelay | None = None  # the covariances across the band too, as an `AngleDelay`
    ranking: Spectrum | None = None  # a `Spectrum` that orders the beams for hybrid pilots, in place of `spectrum`
    # how far `adaptive` doubts the spectrum: the variances of a user's shares of power in the beams, summed
    uncertainty: float = 0.0
    bits: int = 0  # the bits that tell it to each user, where it is told

    def at_levels(self, level: np.ndarray) -> "Prior":
        """With each user's covariances so many times as strong."""
        spectrum = self.spectrum and replace(self.spectrum, power=self.spectrum.power * level[:, None])
        band = self.angle_delay and replace(self.angle_delay, shares=self.angle_delay.shares * level[:, None])
        return replace(self, spectrum=spectrum, angle_delay=band)

    def of_users(self, users: np.ndarray) -> "Prior":
        """With a row for each of these users, in which one may be repeated."""
        spectrum, ranking = (each and replace(each, power=each.power[users]) for each in (self.spectrum, self.ranking))
        support = None if self.support is None else self.support[users]
        return Prior(
            support, spectrum, self.angle_delay and self.angle_delay.of_users(users), ranking, self.uncertainty
        )


@dataclass(frozen=True)
class Feedback:
    """The measurements as the base station receives them.

        y_k = Φ·h_k + CN(0, (1 + variance_k)·I)

    A `feedback` may return this.
    """

    y: np.ndarray  # [K, T] what is received
    variance: np.ndarray | float = 0.0  # [K] the variance of the error added to each measurement
    bits: int = 0  # the bits sent per user, where the feedback is digital; your function gives those of each row
    values: int | None = None  # complex values sent per row, if they are not those of y

    @cached_property
    def noise(self) -> np.ndarray:
        """[K], the variance of the receiver's noise and that error together."""
        return np.ones(self.y.shape[:-1]) + self.variance


@dataclass(frozen=True)
class Estimate:
    """The base station's estimate of the downlink channels.

        error = Σ_k E[(h_k − ĥ_k)·(h_k − ĥ_k)ᴴ]

    An `estimator` may return this.
    """

    H: np.ndarray  # [K, M] the estimates
    error: np.ndarray | None = None  # [M, M] the sum of the users' error covariances, which `robust` needs
    fallbacks: int = 0  # users whose least-squares fit needed the SVD
    missed: np.ndarray | None = None  # [K] each row's expected ‖h − ĥ‖², for the scheduler


class _Call(NamedTuple):
    given: Any  # its inputs, without their own `past`
    returned: Any
    noted: None = None  # programs unpack three


class Past(_Call):
    """One earlier call of a stage. It unpacks as those three."""

    lost: np.ndarray  # [K] the rows of that call whose user's message was lost in that round

    @classmethod
    def of(cls, given: Any, returned: Any, lost: np.ndarray) -> "Past":
        past = cls(given, returned)
        past.lost = lost
        return past


@dataclass(frozen=True)
class _Inputs:
    stream: Callable[[], np.random.Generator]
    # those of all subbands, in Hz from the carrier
    frequencies: tuple[float, ...] = field(default=(0.0,), kw_only=True)
    subband: int | None = field(default=None, kw_only=True)  # the subband's number, in a call for one

    @cached_property
    def rng(self) -> np.random.Generator:
        """The stage's own random stream, fixed by the seed, the trial and the subband."""
        return self.stream()


@dataclass(frozen=True)
class PriorInputs(_Inputs):
    """For a `prior`, which returns a boolean support [K, M] over the DFT beams, or a `Prior`."""

    array: AntennaArray  # the `AntennaArray`
    Y: np.ndarray  # [K, m, L] uplink sketches; in general [K, m/polarizations, L·subbands·polarizations]
    antennas: np.ndarray  # [m] those of Y's rows, numbered within one polarisation
    noise: float  # variance of the uplink noise
    row_norms: np.ndarray  # [K, N] those of the ℓ2,1 solution; `array.on_grid` gives them a panel's two axes
    support: np.ndarray  # [K, M] the downlink support that the config's rule gives
    gain: np.ndarray | float = field(default=1.0, kw_only=True)  # [K] each user's mean uplink power per antenna


@dataclass(frozen=True, kw_only=True)
class _DownlinkInputs(_Inputs):
    array: AntennaArray = None  # type: ignore[assignment]  # the `AntennaArray`
    gain: np.ndarray | float = 1.0  # [K] the mean downlink power per antenna that is expected of each user


@dataclass(frozen=True)
class ProbingInputs(_DownlinkInputs):
    """For a `probing`, which returns pilots [T, M]. Each row is then scaled to the power P."""

    T: int  # the number of pilots
    M: int  # the number of antennas
    P: float  # a pilot's energy, in units of the noise
    prior: Prior  # the `Prior`
    payload: int | None = None  # the feedback's bits for one layer, where they are fixed
    tracked: bool = False  # whether reports will add to earlier ones
    ports: int | None = None  # each user's number of ports, where the feedback fixes it
    symbols: int | None = field(default=None, kw_only=True)  # the config's `pilot_symbols`

    @property
    def data_P(self) -> float:
        """The data's power. `P` is a pilot's energy, over all its symbols."""
        return self.P / (self.symbols or 1)


@dataclass(frozen=True, kw_only=True)
class _RoundInputs(_DownlinkInputs):
    owner: np.ndarray = None  # type: ignore[assignment]  # [K] the user of each row
    # this stage's earlier rounds, the oldest first; each has the inputs as `given`, the result as `returned`, and the
    # rows whose message was `lost`
    past: tuple[Past, ...] = ()


@dataclass(frozen=True)
class PredictorInputs(_RoundInputs):
    """For a `predictor`, which returns the measurements [users, antennas, T] that it expects `ahead` periods later."""

    y: np.ndarray  # [users, antennas, T] the measurements, Φ·h + CN(0, 1)
    ahead: float  # periods from this measurement to the time of use
    P: float  # a pilot's energy, in units of the noise
    pilots: Any  # the `Pilots`, at unit power; or each user's ports
    noted: Any = field(default=None, kw_only=True)  # for built-in kinds only: their `note` of this round


@dataclass(frozen=True)
class FeedbackInputs(_RoundInputs):
    """For a `feedback`, which returns the measurements [K, T] as they are received, or a `Feedback`."""

    y: np.ndarray  # [K, T] the measurements, Φ·h + CN(0, 1)
    snr_ul: float  # the uplink's SNR in dB
    P: float = 1.0  # a pilot's energy, in units of the noise
    pilots: Any = None  # the `Pilots`, at unit power; or each user's ports
    uplink_gain: np.ndarray | float = field(default=1.0, kw_only=True)  # [K] each user's mean uplink power per antenna


@dataclass(frozen=True)
class EstimatorInputs(_RoundInputs):
    """For an `estimator`, which returns channels [K, M], or an `Estimate`."""

    y: np.ndarray  # [K, T] what was fed back, Φ·h + noise
    noise: np.ndarray  # [K] variance of that noise, feedback error included
    P: float  # a pilot's energy, in units of the noise
    pilots: Any  # the `Pilots`, at unit power; or each user's ports
    prior: Prior  # the `Prior`
    # [K] the rows whose report was lost; y has their last one, or zero
    lost: np.ndarray | bool = field(default=False, kw_only=True)

    @property
    def Phi(self) -> np.ndarray:
        """The pilots as sent, [T, M], each row of squared norm P."""
        return math.sqrt(self.P) * self.pilots.matrix


@dataclass(frozen=True)
class SchedulerInputs(_RoundInputs):
    """For a `scheduler`, which returns True or False for each row, [K]. It is called once for the band."""

    H: np.ndarray  # [subbands, K, M] estimates, with the gains that the users tell
    missed: np.ndarray  # [subbands, K] the channel power that each estimate misses
    P: float  # the data's total power
    mean_rate: np.ndarray  # [K] the mean rate of each row's user, so far


@dataclass(frozen=True)
class PrecoderInputs(_RoundInputs):
    """For a `precoder`, which returns beams [K, M]. It gets only the rows that the scheduler serves."""

    H: np.ndarray  # [K, M] estimates
    error: np.ndarray | None  # [M, M] the sum of the error covariances, where the estimator gives it
    P: float  # the data's total power


@dataclass(frozen=True)
class PowerInputs(PrecoderInputs):
    """For a `power` rule, which returns beams [K, M] with Σ_k ‖t_k‖² ≤ P."""

    beams: np.ndarray  # [K, M] the precoder's beams


@dataclass(frozen=True)
class TrueScattering(_Inputs):
    """What no base station knows. Only built-in priors that say so in their names get it."""

    array: AntennaArray
    scattering: Scattering  # at the downlink carrier


@dataclass(frozen=True)
class TrueChannels(_Inputs):
    """Likewise, for `perfect_csit`."""

    H: np.ndarray  # [subbands, K, M] the users' strongest layers at the time of use


def with_band_arrays(x: Inputs, change: Callable[[np.ndarray], np.ndarray], **others: Any) -> Inputs:
    """With each array changed that can have an axis of subbands, and with those `others`."""
    match x:
        case PowerInputs():
            others |= {"beams": change(x.beams)}
        case EstimatorInputs():
            others |= {"noise": change(x.noise)}
    match x:
        case PredictorInputs() | FeedbackInputs() | EstimatorInputs():
            others |= {"y": change(x.y)}
        case PrecoderInputs():
            others |= {"H": change(x.H), "error": None if x.error is None else change(x.error)}
    return replace(x, **others)
