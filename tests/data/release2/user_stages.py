"""Users' stages for a panel with subbands, written against release 0.2.0. They must run unchanged: do not edit them."""

import numpy as np

from fddsim import methods


def prior(x):
    power = methods.estimate_spectrum(x.Y, x.antennas, x.noise, x.row_norms, 2, 1, x.array)
    band = methods.estimate_angle_delay(x.Y, x.antennas, x.noise, x.array, len(x.frequencies), 2)
    return methods.Prior(x.support, methods.downlink_spectrum(power, x.array), band, None, 0.5)


@methods.wideband
def compressor(x, combination):
    codebook = methods.EType2(x.array.columns, x.array.rows, len(x.frequencies), combination)
    sent = [codebook.pack(report) for report in codebook.choose(x.y)]
    rebuilt = [codebook.rebuild(codebook.unpack(bits)) for bits in sent]
    return methods.Feedback(np.stack(rebuilt, axis=1), bits=[len(bits) for bits in sent], values=0)


@methods.wideband
def port_feedback(x, payload):
    gains = x.pilots.wiener_gains(x.P)
    codes = [methods.PortCode(variances, payload) for variances in x.pilots.explained(x.P)]
    means = [code.rebuild(code.choose(own)) for code, own in zip(codes, gains * x.y[0], strict=True)]
    return methods.Feedback((np.array(means) / gains)[None], 0.0, payload, 0)


@methods.wideband
def estimator(x, blend):
    y = x.y
    y += blend * (y.mean(axis=0) - y)
    floors = methods.fitted_floors(x.Phi, y, x.noise, x.prior.spectrum, 0.5)
    return methods.Estimate(*methods.lmmse(x.Phi, y, x.noise, x.prior.spectrum, floors * x.gain), 0)


def precoder(x):
    return methods.scheduled_beams(x.H, x.error, (1 + x.subband + x.rng.random()) / x.P, x.P)


@methods.wideband
def power(x):
    return methods.served_power(x.beams, x.P)
