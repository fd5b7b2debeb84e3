"""Each step of the method as a function of your own arrays, and the types that your own stages use.

Arrays have a row for each user. Shapes stand in square brackets: K users, M antennas, m sampled antennas, L uplink
snapshots, T pilots, N directions of the uplink dictionary and A rays. User k receives h_kᴴt from a beam t, and measures
y_k = Φ·h_k + noise from the pilots Φ. The downlink's noise has variance 1, so a power P is also an SNR. Powers are
linear, and not in dB.

If you leave out an optional `array`, a function takes that trial's array inside a stage, and a line outside. Only
`wiener_prediction` differs. `LinearArray` is another name for `AntennaArray`.

This is the paper's method for two users, from 16 of 32 antennas and 12 pilots. The later examples use the same two
imports.

    >>> import numpy as np
    >>> from fddsim import methods
    >>> rng = np.random.default_rng(0)
    >>> M, m, L, T, sigma, P = 32, 16, 4, 12, 0.05, 100.0
    >>> array = methods.AntennaArray(M, spacing=0.5, carrier_ratio=1.1, theta_max=np.pi / 3)
    >>> u = np.array([-0.2, 0.25])  # one ray for each user
    >>> antennas = rng.permutation(M)[:m]
    >>> Y = methods.steering(u, M)[:, antennas, None] * rng.standard_normal((2, 1, L))
    >>> Y += sigma * rng.standard_normal(Y.shape)  # [K, m, L]
    >>> solution = methods.solve_l21(Y, antennas, M, q=2, bound=sigma * np.sqrt(m * L))
    >>> support = methods.downlink_support(methods.relative_support(solution.row_norms, 0.2), array)
    >>> H = methods.steering(1.1 * u, M)  # the downlink channels, [K, M]
    >>> pilots = methods.Pilots(methods.gaussian_pilots(T, M, rng))
    >>> estimate = pilots.least_squares(support).solve(H @ pilots.matrix.T)
    >>> beams = methods.equal_power(methods.zero_forcing(estimate), P)
    >>> methods.sgcs(H, estimate) > 0.9, bool(methods.user_rates(H, beams).min() > 5)
    (True, True)
"""

from fddsim.arrays.angle_delay import AngleDelay
from fddsim.arrays.covariance import Spectrum
from fddsim.arrays.geometry import AntennaArray, from_beams, steering, to_beams
from fddsim.codebooks.etype2 import EType2
from fddsim.codebooks.fetype2 import FeType2
from fddsim.codebooks.port_code import PortCode
from fddsim.codebooks.tracking import Tracker
from fddsim.codebooks.type1 import Type1
from fddsim.downlink.combining import combine_antennas
from fddsim.downlink.feedback import analog_feedback, quantized_feedback
from fddsim.downlink.interpolation import downlink_spectrum, downlink_support
from fddsim.downlink.lmmse import fitted_floors, lmmse
from fddsim.downlink.pilots import Pilots
from fddsim.downlink.precoding import (
    equal_power,
    error_aware,
    greedy_zero_forcing,
    joint_power,
    regularized_zero_forcing,
    scheduled_beams,
    served_power,
    zero_forcing,
)
from fddsim.downlink.prediction import linear_prediction
from fddsim.downlink.probing import antenna_pilots, designed_pilots, gaussian_pilots, hybrid_pilots
from fddsim.downlink.projected import projected_pilots
from fddsim.downlink.pursuit import joint_omp
from fddsim.downlink.rates import nmse, receiver_rates, sgcs, sinr, user_rates
from fddsim.downlink.scheduling import schedule
from fddsim.downlink.selection import select_beams
from fddsim.downlink.wiener import wiener_prediction
from fddsim.stages.inputs import (
    Estimate,
    EstimatorInputs,
    Feedback,
    FeedbackInputs,
    PowerInputs,
    PrecoderInputs,
    PredictorInputs,
    Prior,
    PriorInputs,
    ProbingInputs,
    SchedulerInputs,
    wideband,
)
from fddsim.uplink.angle_delay import estimate_angle_delay
from fddsim.uplink.solver import Solution, solve_l21
from fddsim.uplink.spectrum import estimate_spectrum
from fddsim.uplink.support import largest_rows, relative_support
from fddsim.uplink.told import ToldPrior

LinearArray = AntennaArray  # with its defaults, one row and one polarisation

__all__ = [
    "AngleDelay",
    "AntennaArray",
    "EType2",
    "Estimate",
    "EstimatorInputs",
    "FeType2",
    "Feedback",
    "FeedbackInputs",
    "LinearArray",
    "Pilots",
    "PortCode",
    "PowerInputs",
    "PrecoderInputs",
    "PredictorInputs",
    "Prior",
    "PriorInputs",
    "ProbingInputs",
    "SchedulerInputs",
    "Solution",
    "Spectrum",
    "ToldPrior",
    "Tracker",
    "Type1",
    "analog_feedback",
    "antenna_pilots",
    "combine_antennas",
    "designed_pilots",
    "downlink_spectrum",
    "downlink_support",
    "equal_power",
    "error_aware",
    "estimate_angle_delay",
    "estimate_spectrum",
    "fitted_floors",
    "from_beams",
    "gaussian_pilots",
    "greedy_zero_forcing",
    "hybrid_pilots",
    "joint_omp",
    "joint_power",
    "largest_rows",
    "linear_prediction",
    "lmmse",
    "nmse",
    "projected_pilots",
    "quantized_feedback",
    "receiver_rates",
    "regularized_zero_forcing",
    "relative_support",
    "schedule",
    "scheduled_beams",
    "select_beams",
    "served_power",
    "sgcs",
    "sinr",
    "solve_l21",
    "steering",
    "to_beams",
    "user_rates",
    "wideband",
    "wiener_prediction",
    "zero_forcing",
]  # fmt: skip
