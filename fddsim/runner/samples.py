"""Trials as arrays to learn from, and the work of making them on all cores."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

import numpy as np

from fddsim.config.scenario import Scenario
from fddsim.plan.plan import Plan, Task
from fddsim.runner.pools import open_pool
from fddsim.runner.worker import Reply

Sample = dict[str, np.ndarray]

_BATCH_SECONDS, _BATCH_BYTES = 0.3, 2**23


class SamplePlan(Plan):
    """For a scenario of one scheme and one point."""

    def perform(self, task: Task) -> Any:
        self.inputs.require_unchanged()
        samples = [_sample(self._points[0], trial) for trial in task.trials.tolist()]
        self.inputs.require_unchanged()
        return samples


def _sample(scenario: Scenario, trial: int) -> Sample:
    from fddsim.simulation.link import Link
    from fddsim.simulation.rounds import rounds
    from fddsim.simulation.steps import Steps

    link, (scheme,) = Link(scenario, trial), scenario.schemes
    step = Steps(scheme, link)
    prior = step.prior()
    pilots, sequence = step.probing(prior), []
    for step.now in rounds(link):
        heard = step.measure(pilots)
        layers = step.combine(step.predictor(heard, pilots))
        report = step.feedback(layers, pilots)
        each = {"H": step.now.H, "heard": heard, "y": report.y, "noise": report.noise}
        each |= {"layers": layers.y, "H_layers": step.truth(layers)}
        if scenario.users.antennas == 1:
            each |= {"H": step.now.H[:, :, 0], "heard": heard[:, :, 0]}
            if scheme.predictor.idle and not scheme.probing.searches(scenario.channel, link.cell):
                del each["layers"], each["H_layers"]  # which say nothing new
        sequence.append(each)
    found: dict[str, Any] = {"trial": trial}
    if not scenario.channel.lack_of_uplink():
        found |= {"Y": link.Y, "antennas": link.antennas}
    found |= sequence[0] if len(sequence) == 1 else {name: [each[name] for each in sequence] for name in sequence[0]}
    found |= {"uplink_noise": link.noise, "gain": link.gain, "P": link.P}
    found |= {"users": link.draw.users} if hasattr(link.draw, "users") else {}
    found |= pilots.as_sent(link.P)
    if prior.support is not None:
        found["support"] = prior.support
    if prior.spectrum and scheme.gives("covariance"):
        rays = {
            name: np.broadcast_to(getattr(prior.spectrum, name), prior.spectrum.u.shape)
            for name in ("u", "v", "polarity")
        }
        found |= {f"spectrum_{name}": values for name, values in (rays | {"power": prior.spectrum.power}).items()}
    if prior.angle_delay:
        found |= {f"angle_delay_{name}": getattr(prior.angle_delay, name) for name in ("modes", "shares", "lags")}
    return {name: np.array(values) for name, values in found.items()}


def samples(plan: SamplePlan, trials: range, workers: int | None, in_process: bool) -> Iterator[Sample]:
    """In order. Only a few small batches are ever under way."""
    under_way: deque[Future[Reply]] = deque()
    size = 1
    with open_pool(plan, workers, in_process=in_process) as pool:
        while under_way or trials:
            while trials and len(under_way) < pool.window():
                under_way.append(pool.submit(Task(np.array(trials[:size]), np.zeros(0), np.zeros(0))))
                trials = trials[size:]
            batch, seconds = under_way.popleft().result()
            if seconds:
                in_time = int(len(batch) * _BATCH_SECONDS / seconds)
                size = max(1, min(2 * size, in_time, _BATCH_BYTES // sum(each.nbytes for each in batch[0].values())))
            yield from batch
