"""Trials as arrays to learn from, and the work of making them on all cores."""

from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

import numpy as np

from fddsim.config.scenario import Scenario
from fddsim.errors import InputError
from fddsim.plan.plan import Plan, Task
from fddsim.runner.pools import open_pool
from fddsim.runner.worker import Reply
from fddsim.simulation.air import rounds
from fddsim.simulation.link import Link
from fddsim.simulation.trial import combined_truth, feed_back, parties
from fddsim.stages.kind import Need

Sample = dict[str, np.ndarray]

_BATCH_SECONDS, _BATCH_BYTES = 0.3, 2**23
_SINGLE = {"f": np.float32, "c": np.complex64}
_ON_REQUEST = "eigenvectors", "H_angle_delay"


class SamplePlan(Plan):
    """For a scenario of one scheme and one point."""

    def __init__(self, scenario: Scenario, arrays: list[str] | None, single: bool) -> None:
        super().__init__(scenario)
        self._arrays, self._types = arrays, _SINGLE if single else {}

    def perform(self, task: Task) -> Any:
        self.inputs.require_unchanged()
        samples = [self._chosen(_sample(self._points[0], trial, self._arrays)) for trial in task.trials.tolist()]
        self.inputs.require_unchanged()
        return samples

    def _chosen(self, found: dict[str, Any]) -> Sample:
        if absent := [name for name in self._arrays or () if name not in found]:
            names = ", ".join(dict.fromkeys([*found, *_ON_REQUEST]))
            raise InputError(f"this scheme and channel have no array {absent[0]!r}; choose among {names}")
        sample = {name: np.array(found[name]) for name in self._arrays or found}
        return {name: each.astype(self._types.get(each.dtype.kind, each.dtype)) for name, each in sample.items()}


def _sample(scenario: Scenario, trial: int, wanted: list[str] | None) -> dict[str, Any]:
    """The rounds as far as the base station's feedback, so that a later stage need not be trained yet."""
    link, (scheme,), sequence = Link(scenario, trial), scenario.schemes, []
    users, station = parties(link, scheme, lambda: air.true_layers)
    prior, pilots = station.prior, station.pilots
    for air in rounds(link):
        feed_back(users, air, station)
        each = {"H": air.H, "heard": users.heard, "y": station.feedback.y, "noise": station.feedback.noise}
        each |= {"layers": users.layers.y, "H_layers": combined_truth(air, users.layers, users.turns)}
        if scenario.rounds.report_loss:
            each["lost"] = station.lost
        if scenario.users.antennas == 1:
            each |= {"H": air.H[:, :, 0], "heard": users.heard[:, :, 0]}
            if not wanted and scheme.predictor.idle and not scheme.probing.searches(scenario.channel, link.cell):
                del each["layers"], each["H_layers"]  # which say nothing new
        if wanted and "eigenvectors" in wanted:
            lengths = np.linalg.norm(air.true_layers.y, axis=-1, keepdims=True)
            each["eigenvectors"] = air.true_layers.y / np.where(lengths > 0, lengths, 1)
        if wanted and "H_angle_delay" in wanted:
            each["H_angle_delay"] = np.fft.fft(np.fft.ifft(each["H"], axis=0, norm="ortho"), norm="ortho")
        sequence.append(each)
    found: dict[str, Any] = {"trial": trial}
    if not scenario.channel.lack_of_uplink():
        found |= {"Y": link.Y if not wanted or "Y" in wanted else None, "antennas": link.antennas}
    found |= sequence[0] if len(sequence) == 1 else {name: [each[name] for each in sequence] for name in sequence[0]}
    found |= {"uplink_noise": link.noise, "gain": link.gain, "P": link.known.pilot_P}
    found |= {"users": link.draw.users} if hasattr(link.draw, "users") else {}
    found |= pilots.as_sent(link.known.pilot_P)
    if prior.support is not None:
        found["support"] = prior.support
    if prior.spectrum and scheme.gives(Need.COVARIANCE):
        rays = {
            name: np.broadcast_to(getattr(prior.spectrum, name), prior.spectrum.u.shape)
            for name in ("u", "v", "polarity")
        }
        found |= {f"spectrum_{name}": values for name, values in (rays | {"power": prior.spectrum.power}).items()}
    if prior.angle_delay:
        found |= {f"angle_delay_{name}": getattr(prior.angle_delay, name) for name in ("modes", "shares", "lags")}
    return found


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
