"""`informed`: each side from what it may know, and the estimates against a plain LMMSE."""

import numpy as np
import pytest
from commandline import command
from places import REAL_CHANNELS

import fddsim
from fddsim import methods
from fddsim.downlink.ports import grouped
from fddsim.simulation.air import rounds
from fddsim.simulation.link import Link
from fddsim.simulation.scores import trial_scores
from fddsim.simulation.trial import one_round, outcome, parties
from fddsim.streams import complex_normal
from fddsim.uplink.angle_delay import power_on_grid

CELL = {"M": 16, "m": 16, "K": 3, "L": 4, "T": 6, "subbands": 5, "trials": 2, "pilot_symbols": 2}
CELL |= {"array": {"rows": 2, "polarizations": 2}, "channel": {"model": "uma", "gains": "geometry"}}


def linked(scheme="informed", trial=0, **overrides):
    scenario = fddsim.load_scenario(CELL | {"schemes": [scheme]}, overrides)
    return Link(scenario, trial), scenario.schemes[0]


def told_bits(link, points=128):
    return methods.ToldPrior.from_uplink(link.Y, link.antennas, link.noise, link.array, 5, points)


def dense(prior):
    values, vectors = prior.eigenvectors(80)
    rows = vectors.reshape(len(values), 80, 80)
    return np.einsum("kp,kpi,kpj->kij", values, rows, rows.conj())


def test_a_prior_is_its_strongest_points_within_half_a_step():
    link, _ = linked()
    told, power = told_bits(link, 20), power_on_grid(link.Y, link.antennas, link.noise, link.array, 5, 4)[2]
    power = power.reshape(3, -1)
    assert told.bits == 20 * (12 + 4) == len(told.pack()[0])  # a grid of 20 × 16 × 8
    kept = np.take_along_axis(power, told.places, axis=1)
    np.testing.assert_array_equal(np.sort(kept), np.sort(power)[:, -20:])
    assert np.abs(10 * np.log10(kept / kept.max(axis=1, keepdims=True)) + 2.5 * told.levels).max() <= 1.25
    covariance = told.covariance(np.array([1, 2, 3]))
    np.testing.assert_allclose(np.trace(dense(covariance), axis1=1, axis2=2), [80, 160, 240], rtol=1e-4)
    np.testing.assert_allclose(covariance.total, [80, 160, 240])


@pytest.mark.parametrize("T", [6, 16])
def test_the_users_need_only_the_told_bits_and_the_base_station_only_the_packed_reports(T):
    settings = {"T": T, "users.speed_kmh": 10, "rounds": {"count": 5, "delay_ms": 5}}
    link, scheme = linked({"name": "informed", "feedback": {"payload": 40}}, **settings)
    users, station = parties(link, scheme, None)
    bits, P, level = told_bits(link).pack(), 2 * link.P, link.level

    def own_ports():
        prior = methods.ToldPrior.unpack(bits, link.array, 5).covariance(level)
        ports = methods.projected_pilots(T, prior, 64, P, link.streams("probing"))
        return ports, methods.Tracker.start(ports.explained(P), 40)

    (ports, at_user), (_, at_station), history = own_ports(), own_ports(), []
    for air in rounds(link):
        heard = air.sound(station.pilots, users.tuning)
        assert heard.shape == (5, 3, 1, T)
        history.append(ports.measured(heard, None))
        reports = at_user.choose(ports.wiener_gains(P) * methods.wiener_prediction(history, 1)[0, :, 0])
        packed, (_, at_user) = at_user.codes.pack(reports), at_user.receive(reports)
        means, at_station = at_station.receive(at_station.codes.unpack(packed))
        last = one_round(users, air, station)
        assert set(map(len, packed)) == {40} == {last.report.bits}
        np.testing.assert_allclose(ports.combine(means[None]), last.estimate.H, atol=1e-6)
    assert (last.prior.bits, last.pilots.count) == (len(bits[0]), T)


@pytest.mark.parametrize(("T", "P"), [(3, 100), (10, 0.3), (16, 5)])
def test_with_all_eigenvectors_the_estimate_is_the_plain_lmmse_and_misses_what_it_says(T, P, rng):
    link, _ = linked()
    prior = told_bits(link).covariance()
    ports, R = methods.projected_pilots(T, prior, 80, P, rng), dense(prior)
    Phi = np.einsum("nm,ntj->ntmj", np.eye(5), ports.as_sent(P)["Phi"]).reshape(5 * T, 80)
    filters = R @ Phi.conj().T @ np.linalg.inv(Phi @ R @ Phi.conj().T + np.eye(5 * T))
    heard = complex_normal(rng, 5, 3, 1, T)
    ours = ports.combine(ports.coordinates(ports.measured(heard, None)[:, :, 0], P)[0])
    plain = (filters @ heard.transpose(1, 0, 3, 2).reshape(3, -1, 1)).reshape(3, 5, 16).swapaxes(0, 1)
    np.testing.assert_allclose(ours, plain, atol=2e-3 * np.abs(plain).max())
    np.testing.assert_allclose(ports.unseen, np.trace(R - filters @ Phi @ R, axis1=1, axis2=2).real, rtol=2e-3)


def test_with_few_eigenvectors_the_estimates_are_ports_in_unit_noise(rng):
    link, _ = linked()
    prior, P = told_bits(link).covariance(), 30
    ports, (values, vectors) = methods.projected_pilots(8, prior, 24, P, rng), prior.eigenvectors(80)
    H = np.einsum("krp,kpnm->nkrm", complex_normal(rng, 3, 2000, 80) * np.sqrt(values)[:, None], vectors)
    y = ports.measured(np.sqrt(P) * ports.sound(H) + complex_normal(rng, 5, 3, 2000, 8), None)[0]
    true = np.einsum("kpnm,nkrm->krp", ports.vectors.conj(), H)
    assert np.mean(np.abs(y - np.sqrt(P) * ports.amplitude[:, None] * true) ** 2) == pytest.approx(1, abs=0.1)
    rebuilt = np.einsum("krp,kpnm->nkrm", ports.wiener_gains(P)[:, None] * y, ports.vectors)
    np.testing.assert_allclose(np.sum(np.abs(rebuilt - H) ** 2, axis=(0, 3)).mean(axis=1), ports.unseen, rtol=0.1)


@pytest.mark.parametrize("T", [6, 16])
def test_the_search_undoes_a_timing_offset(T):
    def rate(**settings):
        draws = (linked(trial=n, T=T, subbands=13, **settings) for n in range(3))
        return np.mean([outcome(*each).rates.sum() for each in draws])

    offset = {"array.timing_ns": 500}
    assert rate(**offset) > 0.9 * rate() > 1.2 * rate(**offset, **{"probing.search": False})


@pytest.mark.parametrize(
    "settings",
    [
        {"array": {}, "subbands": 1, "channel": "clusters"},
        {"M": 1, "m": 1, "array": {}, "subbands": 1, "K": 1},
        {"array": {"rows": 8, "polarizations": 2}, "channel": "cdl", "T": "auto"},
        {"users": {"antennas": 4, "layers": 2}, "rounds": {"count": 3, "report_loss": 0.3}},
        {"snr_dl": 100, "channel": "cdl", "prior.points": 1, "T": 1},
        {"snr_dl": -60, "snr_ul": -60, "prior.points": 10**5, "probing.ports": 10**4},
    ],
)
def test_it_runs_on_any_array_band_and_source(settings):
    link, scheme = linked(**settings)
    (scores,) = trial_scores(link, [scheme])
    assert scores["sum_rate"] > 0 and scores["downlink_bits"] > 0 and scores["pilots"] == min(link.T, link.M)


def test_a_told_prior_serves_the_other_ports_and_an_untold_one_is_doubted():
    for base in "eigenports", "tracked", "fetype2":
        link, scheme = linked({"name": base, "prior": "told"})
        assert trial_scores(link, [scheme])[0]["downlink_bits"] == 128 * 16
    assert "its bits are not counted" in linked({"name": "informed", "prior": "angle_delay"})[0].scenario.doubts[0]


@pytest.mark.skipif(not (REAL_CHANNELS / "moving.npz").exists(), reason="needs Sionna's channels")
def test_on_sionnas_moving_users_it_leads_a_codebook_with_four_times_its_bits():
    config = {"channel": {"model": "file", "path": REAL_CHANNELS / "moving.npz"}, "m": 32, "K": 8, "L": 4, "T": 32}
    config |= {"subbands": 13, "array": {"rows": 2, "polarizations": 2}, "users": {"antennas": 4}, "trials": 1}
    config |= {"rounds": {"count": 16, "warmup": 12, "delay_ms": 5}}
    rival = {"name": "etype2", "feedback": {"combination": 7}, "predictor": "wiener"}
    config["channel"]["path"] = str(config["channel"]["path"])
    results = fddsim.run(config | {"schemes": [rival, {"name": "informed", "feedback": {"payload": 62}}]}, debug=True)
    assert results.metric("informed") > results.metric("etype2")


def test_users_who_share_pilots_share_their_power_and_hear_each_other():
    link, scheme = linked({"name": "fetype2", "feedback": {"ports": 8}, "probing": {"reuse": 2}}, K=5)
    ports = parties(link, scheme, None)[1].pilots
    groups = grouped(outcome(link, scheme).prior.angle_delay.overlaps(), 2)
    assert ports.count == 3 * 8 and sorted(np.bincount(groups)) == [1, 2, 2]
    for user, group in enumerate(groups):
        sent = ports.vectors[groups == group].sum(axis=0) / np.sqrt(np.sum(groups == group))
        plain = np.einsum("pnm,nm->p", sent.conj(), link.true_H[:, user])
        np.testing.assert_allclose(ports.sound(link.true_H)[0, user], plain, atol=1e-9)


def test_the_users_who_overlap_least_are_grouped():
    alike = np.kron(np.eye(3), np.ones((2, 2)))  # three pairs of twins
    assert all(len(set(pair)) == 2 for pair in grouped(alike, 3).reshape(3, 2))
    prior = told_bits(linked()[0]).covariance(np.array([1, 5, 9]))
    rows = dense(prior).reshape(3, -1)
    rows /= np.linalg.norm(rows, axis=1, keepdims=True)
    np.testing.assert_allclose(prior.overlaps(), (rows @ rows.conj().T).real, atol=1e-4)


@pytest.mark.parametrize(
    ("M", "rows", "scheme", "warns"),
    [
        (128, 4, "etype2", False),
        (48, 3, "etype2", False),
        (128, 2, "etype2", True),
        (128, 4, "type1", True),
        (128, 4, "{name: fetype2, feedback: {ports: 16}}", False),
        (128, 4, "fetype2", True),
    ],
)
def test_only_what_no_release_has_is_doubted(M, rows, scheme, warns):
    keys = f"M={M}", f"array.rows={rows}", f"schemes=[{scheme}]"
    code, _, err = command("check", "nr", *(f"--set={key}" for key in keys))
    assert code == 0 and ("outside the standard" in err) == warns
