"""A user's own wideband feedback. A trained autoencoder would stand where this one picks coefficients.

schemes:
  - {name: mine, base: etype2, feedback: {kind: "compressor.py:largest", count: 12}}
"""

import math

import numpy as np

from fddsim import methods


@methods.wideband
def largest(x: methods.FeedbackInputs, count: int = 12, bits: int = 3) -> methods.Feedback:
    """Send the `count` largest angle-delay coefficients, with `bits` for each real and imaginary part."""
    subbands, K, M = x.y.shape  # y is √P·h plus noise, on every subband and antenna
    coefficients = np.fft.ifft(x.array.to_beams(x.y), axis=0).swapaxes(0, 1).reshape(K, -1)
    places = np.argsort(-np.abs(coefficients))[:, :count]
    values, _ = methods.quantized_feedback(np.take_along_axis(coefficients, places, axis=1), bits)

    # The base station's side, which knows the places, and the values up to a scale that a direction does not need.
    received = np.zeros_like(coefficients)
    np.put_along_axis(received, places, values, axis=1)
    y = x.array.from_beams(np.fft.fft(received.reshape(K, subbands, M).swapaxes(0, 1), axis=0))
    length = (math.comb(subbands * M, count) - 1).bit_length() + 2 * bits * count
    return methods.Feedback(y, bits=length, values=0)
