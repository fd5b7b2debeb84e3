"""One trial: the prior and the pilots once, and then the rounds."""

from collections import deque
from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from fddsim.downlink.combining import Layers
from fddsim.downlink.pilots import Probe
from fddsim.simulation.link import Link
from fddsim.simulation.rounds import rounds
from fddsim.simulation.steps import Served, Steps
from fddsim.stages.inputs import Estimate, Feedback, Prior
from fddsim.stages.schemes import Scheme


class Outcome(NamedTuple):
    """Of one scheme in one round. `scores.py` says what it achieves."""

    step: Steps
    prior: Prior
    pilots: Probe
    layers: Layers
    report: Feedback
    estimate: Estimate
    served: Served
    beams: np.ndarray
    rates: np.ndarray


def prepare(step: Steps) -> tuple[Prior, Probe]:
    prior = step.prior()
    return prior, step.probing(prior)


def one_round(step: Steps, prior: Prior, pilots: Probe) -> Outcome:
    """The prior and the pilots serve the whole band. From the measurements on, arrays have an axis of subbands."""
    y = step.measure(pilots)
    layers = step.combine(step.predictor(y, pilots))
    report = step.feedback(layers, pilots)
    estimate = step.estimator(report, pilots, prior)
    served = step.scheduler(estimate, step.quality(y, layers, report, pilots), pilots)
    beams = step.power(served, step.precoder(served))
    return Outcome(step, prior, pilots, layers, report, estimate, served, beams, step.receive(beams))


def play(link: Link, schemes: Sequence[Scheme]) -> Iterator[list[Outcome]]:
    """Round by round, the outcome of each scheme. They go in step, so that they share each round's channels."""
    steps, once = [Steps(scheme, link) for scheme in schemes], cache(prepare)
    for now in rounds(link):
        for step in steps:
            step.now = now
        yield [one_round(step, *once(step)) for step in steps]


def outcome(link: Link, scheme: Scheme) -> Outcome:
    """That of the last round."""
    return deque(play(link, [scheme]), maxlen=1)[0][0]
