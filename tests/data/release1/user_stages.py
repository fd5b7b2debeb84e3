"""A user's function for each stage, written against release 0.1.0. It must run unchanged, so do not edit it."""

import numpy as np

from fddsim import methods


def prior(x, threshold):
    m, L = x.Y.shape[1:]
    solution = methods.solve_l21(x.Y, x.antennas, x.array.M, 2, np.sqrt(m * L * x.noise), tolerance=1e-7)
    support = methods.downlink_support(methods.relative_support(solution.row_norms, threshold), x.array)
    power = methods.estimate_spectrum(x.Y, x.antennas, x.noise, x.row_norms, 2, 1)
    spectrum = methods.downlink_spectrum(power, x.array)
    return methods.Prior(support | x.support, methods.Spectrum(x.array.M, spectrum.u, spectrum.power))


def probing(x):
    pilots = methods.hybrid_pilots(x.T, x.prior.support, x.prior.spectrum, x.rng)
    return pilots + methods.gaussian_pilots(x.T, x.M, x.rng) / np.sqrt(x.P)


def feedback(x, bits):
    y = x.y
    y += 10 ** (-x.snr_ul / 20) * x.rng.standard_normal(y.shape)
    return methods.Feedback(*methods.quantized_feedback(y, bits), 2 * bits * y.shape[1])


def estimator(x, blend):
    H, error = methods.lmmse(x.Phi, x.y, x.noise, x.prior.spectrum)
    y = x.y
    y /= np.sqrt(x.P)
    fit = methods.Pilots(x.pilots.matrix).least_squares(x.prior.support).solve(y)
    return methods.Estimate(methods.from_beams(methods.to_beams(H + blend * (fit - H)) * x.prior.support), error)


def precoder(x):
    return methods.error_aware(x.H, x.error, len(x.H) / x.P)


def power(x):
    beams = x.beams
    beams *= x.rng.uniform(1, 2, (len(x.H), 1))
    return methods.joint_power(beams, x.P)
