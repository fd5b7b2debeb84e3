"""One trial of one scheme, as the paper has it."""

from typing import NamedTuple

import numpy as np

from fddsim.downlink.pilots import Probe
from fddsim.simulation.link import Link
from fddsim.simulation.steps import Steps
from fddsim.stages.inputs import Estimate, Feedback, Prior
from fddsim.stages.schemes import Scheme


class Outcome(NamedTuple):
    prior: Prior
    pilots: Probe
    report: Feedback
    estimate: Estimate
    beams: np.ndarray


def observation(link: Link, scheme: Scheme) -> tuple[Prior, Probe, Feedback]:
    """From the uplink pilots to what is fed back.

    The prior and the pilots serve the whole band. From the measurements on, arrays have a leading axis of subbands.
    """
    step = Steps(scheme, link)
    prior = step.prior()
    pilots = step.probing(prior)
    return prior, pilots, step.feedback(link.measure(pilots), pilots)


def outcome(link: Link, scheme: Scheme) -> Outcome:
    """And on to the downlink beams. `scores.py` says what they achieve."""
    step = Steps(scheme, link)
    prior, pilots, report = observation(link, scheme)
    estimate = step.estimator(report, pilots, prior)
    beams = step.power(estimate, step.precoder(estimate))
    return Outcome(prior, pilots, report, estimate, beams)
