"""A file's times and user antennas."""

import numpy as np
import pytest

import fddsim
from benchmarks.plain import normal
from fddsim import InputError, load_scenario
from fddsim.errors import InputWarning
from fddsim.simulation.link import Link

_RNG = np.random.default_rng(0)
UP = normal(_RNG, 9, 3, 8)
DOWN = normal(_RNG, 9, 6, 3, 4, 8) * _RNG.uniform(1, 3, (9, 6, 1, 4, 1))  # users, times, subcarriers, their antennas
STEP = {"step_s": np.float32(0.002)}
SMALL = {"K": 2, "m": 4, "L": 1, "T": 4, "subbands": 3, "trials": 2, "schemes": ["full_csit"]}
MOVING = {"users": {"antennas": 2}, "rounds": {"count": 2, "period_ms": 6, "delay_ms": 2}}  # at times 0, 1, 3 and 4


def read(config=(), up=UP, down=DOWN, step=STEP, **channel):
    np.savez("h.npz", h_ul=up, h_dl=down, f_ul=2e9, f_dl=2.2e9, **dict(step))
    return load_scenario(SMALL | dict(config) | {"channel": {"model": "file", "path": "h.npz", **channel}})


def fingerprint(scenario):
    return scenario.channel.fingerprint(scenario.cell)


@pytest.mark.parametrize(("count", "taken"), [(1, [0]), (2, [0, 2]), (4, [0, 1, 2, 3])])
def test_one_factor_scales_the_times_and_antennas_in_use(count, taken):
    scenario = read(MOVING | {"users": {"antennas": count}})
    link = Link(scenario, 0)
    used = DOWN[link.draw.users][:, [0, 1, 3, 4]][:, :, :, taken]
    used /= np.sqrt(np.mean(np.abs(used) ** 2, axis=(1, 2, 3, 4), keepdims=True))
    np.testing.assert_allclose([link.downlink(time) for time in scenario.cell.times], used.transpose(1, 2, 0, 3, 4))
    assert scenario.doubts == [] and scenario.channel.moves(scenario.cell)


@pytest.mark.parametrize(
    ("channel", "order", "taken"),
    [
        ({"axes": ["antennas", "times", "users", "user_antennas", "subcarriers"]}, "aturs", [0, 2]),
        ({"layout": "sionna"}, "1ur1ats", [0, 2]),
        ({"layout": "sionna_rt"}, "1aurts", [0, 2]),
        ({"layout": "deepmimo"}, "urast", [0, 2]),
        ({"layout": "matlab"}, "strau", [0, 2]),
        ({"layout": "quadriga"}, "rastu", [0, 1]),
    ],
)
def test_every_layout_has_both_axes(channel, order, taken):
    def laid_out(h):
        singles = [n for n, letter in enumerate(order) if letter == "1"]
        return np.expand_dims(np.einsum(f"utsra->{order.replace('1', '')}", h), singles)

    up = DOWN[::-1].copy()
    up[:, 0, :, 0] = UP
    link = Link(read(MOVING, laid_out(up), laid_out(DOWN), normalize="none", **channel), 0)
    np.testing.assert_array_equal(link.draw.h_ul[:, 0], UP[link.draw.users])
    np.testing.assert_array_equal(link.downlink(0.008), DOWN[link.draw.users, 4][:, :, taken].swapaxes(0, 1))


def test_a_config_that_asks_for_no_more_takes_the_first():
    whole = read()
    found = Link(whole, 0).true_H, fingerprint(whole)
    first = read(down=DOWN[:, 0, :, 0], step=())
    np.testing.assert_array_equal(found[0], Link(first, 0).true_H)
    assert found[1] == fingerprint(first)


@pytest.mark.parametrize(("time", "antenna", "is_used"), [(4, 2, True), (1, 0, True), (2, 0, False), (0, 1, False)])
def test_a_result_notices_a_change_only_where_it_is_used(time, antenna, is_used):
    config = MOVING | {"sweep": {"users.antennas": [1, 2]}}
    fddsim.run(read(config), "r.h5", workers=1).close()
    changed = DOWN.copy()
    changed[3, time, 1, antenna, 5] *= 2
    if is_used:
        with pytest.raises(InputError, match="file content"):
            fddsim.run(read(config, down=changed), "r.h5", workers=1)
    else:
        assert fddsim.run(read(config | {"trials": 3}, down=changed), "r.h5", workers=1).trials == 3


def test_a_result_grows_by_another_delay():
    fddsim.run(read(), "r.h5", workers=1).close()
    swept = read({"sweep": {"rounds.delay_ms": [0, 4]}})
    grown, afresh = fddsim.run(swept, "r.h5", workers=1), fddsim.run(swept, workers=1)
    np.testing.assert_array_equal(grown.metric("full_csit"), afresh.metric("full_csit"))


@pytest.mark.parametrize(
    ("config", "file", "message"),
    [
        ({"users": {"antennas": 4}}, {"down": DOWN[:, :, :, :2]}, "users.antennas: .*only 2"),
        ({"rounds": {"count": 4, "period_ms": 4}}, {}, "rounds.count: the rounds need 7 times.*only 6"),
        ({"rounds": {"delay_ms": 12}}, {}, "rounds.delay_ms: the rounds need 7"),
        ({"rounds": {"count": 2}}, {}, "rounds.period_ms: 5 ms is no multiple of the file's step of 2 ms"),
        ({"rounds": {"delay_ms": 0.001}}, {}, "rounds.delay_ms: .* no multiple"),
        ({"rounds": {"delay_ms": 2.1}}, {}, "no multiple"),
        ({"rounds": {"delay_ms": 1}}, {"step_s": "71.46 us"}, "no multiple .* or give channel.step_s more digits"),
        ({"rounds": {"count": 2}}, {"step": ()}, "channel.step_s: "),
        ({"rounds": {"delay_ms": 2}}, {"down": DOWN[:, :1]}, "rounds.delay_ms: .*no axis of times"),
        ({"users": {"speed_kmh": 3}}, {"down": DOWN[:, 0, :, 0]}, "users.speed_kmh: .*no axis of times"),
        (MOVING, {"down": np.where(np.arange(6)[:, None, None, None] == 3, np.nan, DOWN)}, "NaN.*at time 3"),
    ],
)
def test_what_the_file_cannot_serve_is_refused_at_its_key(config, file, message):
    with pytest.raises(InputError, match=message):
        read(config, **file)


@pytest.mark.parametrize("step", ["71.43 us", "71.4 us", 1e-3 / 14])
def test_a_step_is_known_only_to_its_digits_and_their_error_does_not_add_up(step):
    down = normal(np.random.default_rng(1), 2, 1415, 3, 1, 8)
    rounds = {"count": 101, "period_ms": 1, "delay_ms": 1}
    link = Link(read({"rounds": rounds}, UP[:2], down, (), step_s=step, normalize="none"), 0)
    for ms in 1, 101:
        np.testing.assert_array_equal(link.downlink(ms / 1e3), down[link.draw.users, 14 * ms].swapaxes(0, 1))


def test_motion_that_the_config_cannot_decide_gets_a_warning():
    still = read({"rounds": {"count": 3}}, down=DOWN[:, 0, :, 0])
    assert not still.channel.moves(still.cell)
    with pytest.warns(InputWarning, match="stand still"):
        assert np.isfinite(fddsim.run(still, workers=1).metric("full_csit")).all()
    assert "as they do in the file" in read({"users": {"speed_kmh": 3}}).doubts[0]
    assert read({"rounds": {"count": 2}}, step=(), step_s="2.5 ms").doubts == []
