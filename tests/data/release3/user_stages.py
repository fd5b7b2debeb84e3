"""Users' stages that read `past`, written against release 0.3.0. They must run unchanged: do not edit them."""

import numpy as np

from fddsim import methods


def predictor(x, step):
    if not x.past:
        return x.y
    last = x.past[-1]
    assert last.given.y.shape == last.returned.shape == x.y.shape and not last.given.past
    return 0.9 * (x.y + step * x.ahead * (x.y - last.given.y)) + 0.1 * last.returned


@methods.wideband
def band_predictor(x):
    earlier = [0.2 * given.y + 0.1 * returned for given, returned, _ in x.past]
    return x.y + sum(earlier) / (1 + len(x.past))


def feedback(x):
    y = x.y
    for given, returned, noted in x.past[-2:]:
        assert noted is None
        y += 0.1 * given.y + 0.05 * returned.y
    return methods.Feedback(y + 0.1 * x.rng.standard_normal(y.shape), 0.01, bits=10 + len(x.past) + x.subband)


@methods.wideband
def band_feedback(x):
    if not x.past:
        return methods.Feedback(x.y, bits=64)
    last = x.past[-1]
    y = last.returned.y + 0.7 * (x.y - last.given.y)
    return methods.Feedback(y, last.returned.variance + 0.5, bits=last.returned.bits - 4)


def estimator(x):
    y = x.y + sum(0.1 * earlier.given.y / earlier.given.noise[:, None] for earlier in x.past)
    H = y @ np.linalg.pinv(x.Phi).T
    return H if not x.past else 0.8 * H + 0.2 * x.past[-1].returned.H


@methods.wideband
def band_estimator(x):
    H, missed = x.y @ np.linalg.pinv(x.Phi).T, x.noise * x.array.M / x.P
    if x.past:
        given, returned, _ = x.past[0]
        H, missed = 0.9 * H + 0.1 * returned.H, missed + 0.1 * returned.missed + 0.01 * given.noise
    return methods.Estimate(H, np.eye(x.array.M) * missed.mean(), missed=missed)


def scheduler(x, rows):
    merit = np.mean(np.sum(np.abs(x.H) ** 2, axis=-1) / (1 + x.missed), axis=0) / x.mean_rate
    for given, served, _ in x.past:
        merit = merit / (1 + served * given.mean_rate)
    if x.past:
        merit = merit * np.where(x.past[-1].returned, 0.5, 1) * x.past[-1].given.mean_rate
    return merit >= np.sort(merit)[-rows]


def precoder(x):
    loading = sum(np.mean(np.abs(earlier.given.H) ** 2) + np.mean(np.abs(earlier.returned)) for earlier in x.past)
    return methods.regularized_zero_forcing(x.H, 0.1 + loading)


@methods.wideband
def band_precoder(x):
    loading = sum(len(given.owner) * np.mean(np.abs(beams[-1])) for given, beams, _ in x.past)
    return methods.regularized_zero_forcing(x.H, 0.1 + loading)


@methods.wideband
def power(x):
    earlier = sum(np.sum(np.abs(each.returned) ** 2) / each.given.P for each in x.past)
    return methods.served_power(x.beams, x.P / (1 + 0.1 * earlier))


@methods.wideband
def unit_feedback(x):
    return methods.Feedback(x.y / np.linalg.norm(x.y, axis=-1, keepdims=True), bits=50)


@methods.wideband
def plain_estimator(x):
    return x.y / np.sqrt(x.P)
