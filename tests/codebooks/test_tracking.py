"""`tracked`: what its base station knows, and what it gains."""

import numpy as np
import pytest

from benchmarks.plain import normal
from fddsim import load_scenario
from fddsim.codebooks.port_code import PortCodes
from fddsim.codebooks.tracking import Tracker, _motions
from fddsim.downlink.combining import combine_along, combine_antennas
from fddsim.simulation.link import Link
from fddsim.simulation.scores import trial_scores
from fddsim.simulation.trial import play

VARIANCES = np.tile(np.r_[0.7 ** np.arange(15), 0], (6, 1))
SMALL = {"M": 16, "m": 16, "K": 3, "subbands": 5, "channel": "clusters"}
ROUNDS = {"count": 10, "warmup": 7, "delay_ms": 5}
TRACKED = {"name": "tracked", "feedback": {"payload": 32}}
PREDICTED = {"name": "eigenports", "predictor": "linear", "feedback": {"payload": 32}}


def first_trial(*schemes, **overrides):
    scenario = load_scenario("nr", SMALL | {"rounds": ROUNDS, "schemes": list(schemes)} | overrides)
    return Link(scenario, 0), scenario.schemes


def fading(doppler, count=24):
    """[count, rows, P], with Jakes's spectrum."""
    rng, shape = np.random.default_rng(0), (*VARIANCES.shape, 20)
    shifts, gains = doppler * np.cos(rng.uniform(0, np.pi, shape)), normal(rng, *shape)
    return np.sqrt(VARIANCES / 20) * [np.sum(gains * np.exp(2j * np.pi * shifts * n), axis=2) for n in range(count)]


def tracked(series, payload=32):
    tracker, rebuilt = Tracker.start(VARIANCES, payload), []
    for values in series:
        means, tracker = tracker.receive(tracker.choose(values))
        rebuilt.append(means)
    return np.array(rebuilt)


def late_error(series, rebuilt):
    return np.sum(np.abs(series - rebuilt)[-10:] ** 2) / np.sum(np.abs(series[-10:]) ** 2)


@pytest.mark.parametrize(
    ("every", "overrides"),
    [
        (1, {"users": {"speed_kmh": 10}}),
        (3, {"users": {"speed_kmh": 3, "antennas": 4, "layers": 3}}),
        (1, {"users": {"speed_kmh": 120, "antennas": 2}, "array.timing_ns": 260, "snr_dl": -10}),
        (1, {"users": {"speed_kmh": 10}, "rounds": ROUNDS | {"history": 2}}),
    ],
)
def test_a_whole_trial_is_decoded_from_bit_strings_and_the_ports_variances(every, overrides):
    link, schemes = first_trial(TRACKED | {"predictor": {"every": every}}, **overrides)
    outcomes, layers = [outcome for (outcome,) in play(link, schemes)], link.cell.users.layers
    ports, payload = outcomes[0].pilots.for_layers(layers), 32 // layers
    user, station = (Tracker.start(ports.explained(link.P), payload) for _ in range(2))
    for number, outcome in enumerate(outcomes):
        if number % every == 0:
            strings, user = user.codes.pack(outcome.report.reports), outcome.report.tracker
            assert {len(bits) for bits in strings} == {payload} and outcome.report.bits == layers * payload
            means, station = station.receive(station.codes.unpack(strings))
        assert np.allclose(ports.combine(means[None]), outcome.estimate.H, rtol=1e-12, atol=1e-12)


def test_a_report_does_not_depend_on_later_channels():
    def estimates(change):
        link, schemes = first_trial(TRACKED, users={"speed_kmh": 10, "antennas": 2})
        downlink = link.downlink
        link.downlink = lambda time: downlink(time + change * (time > 0.022))
        return [outcome.estimate.H for (outcome,) in play(link, schemes)]

    assert list(map(np.array_equal, estimates(0), estimates(1))) == [True] * 5 + [False] * 5


@pytest.mark.parametrize(
    ("rounds", "every"), [({"delay_ms": 5}, 1), (ROUNDS | {"history": 1}, 1), ({"count": 3, "delay_ms": 5}, 3)]
)
def test_without_a_past_it_is_eigenports(rounds, every):
    predictor = {"predictor": {"kind": "linear", "every": every}}
    users = {"speed_kmh": 10, "antennas": 2}
    ours, plain = trial_scores(*first_trial(TRACKED | predictor, PREDICTED | predictor, rounds=rounds, users=users))
    assert np.array_equal(ours["round_rate"], plain["round_rate"]) and ours["pilots"] == plain["pilots"]


def test_further_ports_are_sent_and_counted_only_above_the_noise():
    def pilots(snr_dl):
        return [outcome.pilots.count for outcome in next(play(*first_trial(TRACKED, PREDICTED, snr_dl=snr_dl)))]

    (ours, plain), (ours_in_noise, plain_in_noise) = pilots(30), pilots(-10)
    assert ours > plain and ours_in_noise == plain_in_noise


@pytest.mark.parametrize("antennas", [1, 4])
def test_a_walking_user_gains_much_for_the_same_bits(antennas):
    ours, plain = trial_scores(
        *first_trial(TRACKED, PREDICTED, users={"speed_kmh": 3, "antennas": antennas}, K=6, channel="cdl")
    )
    assert ours["feedback_bits"] == plain["feedback_bits"] == 32
    assert ours["sum_rate"] > 1.1 * plain["sum_rate"] and ours["nmse"] < plain["nmse"]


@pytest.mark.parametrize(("doppler", "most"), [(0, 0.02), (0.03, 0.1), (0.1, 0.4), (0.3, 1.05), (5, 1.05)])
def test_the_error_beside_that_of_reports_that_stand_alone(doppler, most):
    series, codes = fading(doppler), PortCodes(VARIANCES, 32)
    alone = [codes.rebuild(codes.choose(values)) for values in series]
    assert late_error(series, tracked(series)) < most * late_error(series, alone)


@pytest.mark.parametrize("gain", [1e-30, 1e-3, 30, 1e30])
def test_any_scale_of_channel_is_tracked_as_well(gain):
    series = fading(0.05)
    assert late_error(series, tracked(gain * series) / gain) < 1.3 * late_error(series, tracked(series))


@pytest.mark.parametrize("gain", [0, 1e-2, 1e2])
def test_it_recovers_from_a_sudden_change_of_scale(gain):
    series = fading(0.05, 70)
    changed = series * np.repeat([gain, 1], [10, 60])[:, None, None]
    assert late_error(series, tracked(changed)) < 2 * late_error(series, tracked(series))


def test_the_filters_give_the_conditional_mean_and_variance_of_their_process():
    rng, count, (correlation, first, second, _, turn) = np.random.default_rng(0), 6, _motions()
    seen, noise = normal(rng, count), rng.uniform(0.01, 1, count)
    filters = Tracker.start(np.ones((1, 1)), 32).filters
    for sight in zip(seen, noise, strict=True):
        filters = filters.corrected(*sight, 1).advanced()
    correlations = [np.ones_like(first), correlation]
    while len(correlations) <= count:
        correlations.append(first * correlations[-1] + second * correlations[-2])
    lags = np.subtract.outer(np.arange(count + 1), np.arange(count + 1))
    covariance = np.stack(correlations, axis=-1)[..., np.abs(lags)] * turn[..., None, None] ** lags
    weights = np.linalg.solve(covariance[..., :-1, :-1] + np.diag(noise), covariance[..., :-1, -1:])[..., 0]
    assert np.allclose(filters.now, np.vecdot(weights, seen))
    assert np.allclose(filters.now_error, 1 - np.vecdot(weights, covariance[..., :-1, -1]))


@pytest.mark.parametrize("layers", [1, 2])
def test_the_combiners_follow_a_guess_as_far_as_it_is_large(layers):
    rng = np.random.default_rng(0)
    y, guess = normal(rng, 1, 3, 4, 10), normal(rng, 1, 3 * layers, 10)
    strongest, faint = combine_antennas(y, layers), combine_along(y, 1e-9 * guess)
    assert np.allclose(np.abs(faint.y), np.abs(strongest.y))
    assert np.allclose(np.angle(np.vecdot(guess, faint.y)), 0, atol=1e-6)
    overlaps = guess.reshape(3, layers, 10).conj() @ y[0].swapaxes(1, 2)
    most = np.linalg.svd(overlaps, compute_uv=False).sum()
    assert np.vdot(guess, combine_along(y, 1e9 * guess).y) == pytest.approx(most)
