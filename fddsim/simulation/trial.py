"""One trial of one scheme, as the paper has it."""

from typing import NamedTuple

import numpy as np

from fddsim.downlink.pilots import Pilots
from fddsim.downlink.ports import Ports
from fddsim.simulation.link import Link
from fddsim.simulation.steps import Steps
from fddsim.stages.inputs import Estimate, Feedback, Prior
from fddsim.stages.schemes import Scheme


class Outcome(NamedTuple):
    prior: Prior
    pilots: Pilots | Ports
    report: Feedback
    estimate: Estimate
    beams: np.ndarray


def observation(link: Link, scheme: Scheme) -> tuple[Prior, Pilots | Ports, Feedback]:
    """From the uplink pilots to what is fed back.

    The prior and the pilots serve the whole band. From the measurements on, arrays have a leading axis of subbands.
    """
    step = Steps(scheme, link)
    prior = step.prior()
    pilots = step.probing(prior=prior, payload=scheme.feedback.budget)
    return prior, pilots, step.feedback(y=link.measure(pilots), pilots=pilots)


def outcome(link: Link, scheme: Scheme) -> Outcome:
    """And on to the downlink beams. `scores.py` says what they achieve."""
    step = Steps(scheme, link)
    prior, pilots, report = observation(link, scheme)
    estimate = step.estimator(y=report.y, noise=report.noise, pilots=pilots, prior=prior)
    if isinstance(pilots, Pilots) and pilots.chosen is not None:
        estimate = link.kept(_on_chosen_beams, estimate, pilots)
    directions = step.precoder(H=estimate.H, error=estimate.error)
    beams = step.power(H=estimate.H, error=estimate.error, beams=directions)
    return Outcome(prior, pilots, report, estimate, beams)


def _on_chosen_beams(estimate: Estimate, pilots: Pilots) -> Estimate:
    """Pilots that select beams also serve on those alone, whatever the estimator."""
    error = None if estimate.error is None else pilots.error_on_chosen_beams(estimate.error)
    return Estimate(pilots.on_chosen_beams(estimate.H), error, estimate.fallbacks)
