"""What each stage is given and what it returns. A stage is `function(inputs, **settings)`.

A stage's inputs hold only what its side of the link can know. Arrays have a row per user and are read-only.
From the feedback on, each of a user's layers is a row, and K counts those. The shapes here are for one subband. For a
wideband stage, `y`, `noise`, `H`, `error`, `beams` and its result have a leading axis of subbands.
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
    """Mark a stage that is called once with all subbands, and not once for each."""
    function.wideband = True  # type: ignore[attr-defined]
    return function


@dataclass(frozen=True)
class Prior:
    """What is known of the downlink channels before probing."""

    support: np.ndarray | None = None  # [K, M] boolean, over the DFT beams
    spectrum: Spectrum | None = None  # the covariances
    angle_delay: AngleDelay | None = None  # the covariances across the band too
    ranking: Spectrum | None = None  # orders the beams for hybrid pilots, in place of the spectrum
    uncertainty: float = 0.0  # of the spectrum: the variances of a user's shares of power in the beams, summed
    bits: int = 0  # that tell it to each user, where it is told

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
    """The measurements as the base station receives them."""

    y: np.ndarray  # [K, T]
    variance: np.ndarray | float = 0.0  # [K] of the error added to each measurement
    bits: int = 0  # sent per user, where the feedback is digital; a user's function gives those of each row
    values: int | None = None  # complex values sent per row, if they are not those of y

    @cached_property
    def noise(self) -> np.ndarray:
        """[K], the variance of the receiver's noise and that error together."""
        return np.ones(self.y.shape[:-1]) + self.variance


@dataclass(frozen=True)
class Estimate:
    """The base station's estimate of the downlink channels."""

    H: np.ndarray  # [K, M]
    error: np.ndarray | None = None  # [M, M] the sum of the users' error covariances
    fallbacks: int = 0  # users whose least-squares fit needed the SVD
    missed: np.ndarray | None = None  # [K] each row's expected ‖h − ĥ‖²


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
    frequencies: tuple[float, ...] = field(default=(0.0,), kw_only=True)  # of all subbands, in Hz from the carrier
    subband: int | None = field(default=None, kw_only=True)  # which of them, in a call for one

    @cached_property
    def rng(self) -> np.random.Generator:
        """The stage's own random stream, fixed by the seed, the trial and the subband."""
        return self.stream()


@dataclass(frozen=True)
class PriorInputs(_Inputs):
    array: AntennaArray
    Y: np.ndarray  # [K, m, L] uplink sketches; in general [K, m/polarizations, L·subbands·polarizations]
    antennas: np.ndarray  # of Y's rows, numbered within one polarisation
    noise: float  # variance of the uplink noise
    row_norms: np.ndarray  # [K, qM] of the ℓ2,1 solution; `array.on_grid` gives them a panel's two axes
    support: np.ndarray  # [K, M] the downlink support that the config's rule gives
    gain: np.ndarray | float = field(default=1.0, kw_only=True)  # [K] each user's mean uplink power per antenna


@dataclass(frozen=True, kw_only=True)
class _DownlinkInputs(_Inputs):
    array: AntennaArray = None  # type: ignore[assignment]  # only inputs that are made by hand can lack it
    gain: np.ndarray | float = 1.0  # [K] each user's expected power per antenna, in units of the noise


@dataclass(frozen=True)
class ProbingInputs(_DownlinkInputs):
    T: int
    M: int
    P: float
    prior: Prior
    payload: int | None = None  # the feedback's bits for one layer, where they are fixed
    tracked: bool = False  # whether reports will add to earlier ones
    ports: int | None = None  # for each user, where the feedback fixes their number
    symbols: int | None = field(default=None, kw_only=True)  # the config's `pilot_symbols`

    @property
    def data_P(self) -> float:
        """The data's power. `P` is a pilot's energy, over all its symbols."""
        return self.P / (self.symbols or 1)


@dataclass(frozen=True, kw_only=True)
class _RoundInputs(_DownlinkInputs):
    owner: np.ndarray = None  # type: ignore[assignment]  # [K] the user of each row
    past: tuple[Past, ...] = ()  # this stage's earlier rounds, the oldest first


@dataclass(frozen=True)
class PredictorInputs(_RoundInputs):
    y: np.ndarray  # [users, antennas, T] = Φ·h + CN(0, 1)
    ahead: float  # periods from this measurement to the time of use
    P: float
    pilots: Any  # Pilots, at unit power, or each user's Ports
    noted: Any = field(default=None, kw_only=True)  # a built-in kind's `note` of this round


@dataclass(frozen=True)
class FeedbackInputs(_RoundInputs):
    y: np.ndarray  # [K, T] = Φ·h + CN(0, 1)
    snr_ul: float  # dB
    P: float = 1.0
    pilots: Any = None  # Pilots, at unit power, or a user's own Ports
    uplink_gain: np.ndarray | float = field(default=1.0, kw_only=True)  # [K] its mean power per antenna there


@dataclass(frozen=True)
class EstimatorInputs(_RoundInputs):
    y: np.ndarray  # [K, T] = Φ·h + noise
    noise: np.ndarray  # [K] variance of that noise, feedback error included
    P: float
    pilots: Any  # Pilots, at unit power, or each user's Ports
    prior: Prior
    lost: np.ndarray | bool = field(default=False, kw_only=True)  # [K] the rows whose y stands in for a lost report

    @property
    def Phi(self) -> np.ndarray:
        """The pilots as sent, [T, M], each row of squared norm P."""
        return math.sqrt(self.P) * self.pilots.matrix


@dataclass(frozen=True)
class SchedulerInputs(_RoundInputs):
    H: np.ndarray  # [subbands, K, M] estimates, with the gains that the users tell
    missed: np.ndarray  # [subbands, K] the channel power that each estimate misses
    P: float
    mean_rate: np.ndarray  # [K] of each row's user, so far


@dataclass(frozen=True)
class PrecoderInputs(_RoundInputs):
    H: np.ndarray  # [K, M] estimates
    error: np.ndarray | None  # [M, M], where the estimator gives it
    P: float


@dataclass(frozen=True)
class PowerInputs(PrecoderInputs):
    beams: np.ndarray  # [K, M] from the precoder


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
