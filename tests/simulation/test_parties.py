"""The users, the air and the base station keep their own state, and only named signals pass between them."""

import gc
import re
import types

import numpy as np
import pytest
from commandline import TINY, command

import fddsim
from fddsim.channels.fading import Fading
from fddsim.channels.rays import Scattering
from fddsim.codebooks.port_code import PortReports
from fddsim.simulation.air import Air, rounds
from fddsim.simulation.link import Link
from fddsim.simulation.reuse import Memory
from fddsim.simulation.trial import one_round, outcome, parties
from fddsim.simulation.users import Users
from fddsim.stages.built_in import SCHEMES

MOVING = TINY | {
    "M": 16,
    "subbands": 3,
    "array": {"polarizations": 2},
    "users": {"antennas": 2, "speed_kmh": 10},
    "rounds": {"count": 4, "warmup": 1, "delay_ms": 5},
}


def played(scheme):
    scenario = fddsim.load_scenario(MOVING | {"schemes": [scheme]})
    link = Link(scenario, 0)
    users, station = parties(link, scenario.schemes[0], truth=None)
    return users, station, [one_round(users, air, station) for air in rounds(link)]


def in_reach(root):
    found, waiting = {}, [root]
    while waiting:
        each = waiting.pop()
        if id(each) not in found and not isinstance(each, type | types.ModuleType | types.FunctionType):
            found[id(each)] = each
            waiting += gc.get_referents(each)
    return list(found.values())


@pytest.mark.parametrize("name", [name for name in SCHEMES if not re.search("perfect|jomp|oracle", name)])
def test_the_base_station_holds_nothing_of_the_truth_or_of_the_users(name):
    users, station, outcomes = played({"name": name, "scheduler": "fair"})
    held = in_reach(station)
    assert not [each for each in held if isinstance(each, Link | Air | Memory | Fading | Scattering | Users)]
    secrets = [outcomes[-1].air.H, outcomes[-1].sinrs, users.layers.combiners]
    assert not [
        each for each in held if isinstance(each, np.ndarray) and any(np.shares_memory(each, s) for s in secrets)
    ]


def test_each_end_of_tracked_has_its_own_filters_and_only_the_reports_cross():
    users, station, _ = played("tracked")
    own, theirs = station.feedback.tracker, users.made.tracker
    assert not any(each is theirs or each is theirs.filters for each in in_reach(station))
    assert isinstance(station.scheme.feedback.sent(users.made), PortReports)
    np.testing.assert_array_equal(own.guess, theirs.guess)
    assert own.guess.any()


def test_the_streams_sinrs_give_the_rates():
    scenario = fddsim.load_scenario(MOVING | {"schemes": ["full_csit"]}, {"users.layers": 2})
    last = outcome(Link(scenario, 0), scenario.schemes[0])
    assert last.sinrs.shape == (3, 6)
    np.testing.assert_allclose(np.log2(1 + last.sinrs).mean(axis=0).reshape(3, 2).sum(axis=1), last.rates)


def unit(x):
    return x.y / np.linalg.norm(x.y, axis=1, keepdims=True)


def as_it_is(x):
    return x.y / np.sqrt(x.P)


def test_whether_reports_are_directions_is_a_setting_that_shows_and_counts(tmp_path):
    def scheme(name, base, **setting):
        estimator = {"kind": as_it_is, **setting}
        stages = {"probing": "orthogonal", "feedback": unit, "estimator": estimator, "scheduler": "max_rate"}
        return {"name": name, "base": base, **stages}

    cell = {"M": 32, "m": 32, "K": 12, "L": 4, "subbands": 4, "trials": 2, "channel": "cdl"}
    cell |= {"array": {"rows": 2, "polarizations": 2}}
    schemes = [
        scheme("a", "etype2"),
        scheme("b", "full_csit"),
        scheme("c", "full_csit", direction_only=True),
        scheme("d", "etype2", direction_only=False),
    ]
    scenario = fddsim.load_scenario(cell | {"schemes": schemes})
    assert [each["estimator"]["direction_only"] for each in scenario.model_dump()["schemes"]] == [True, False] * 2
    with fddsim.run(scenario, tmp_path / "r.h5", debug=True) as results:
        a, b, c, d = map(results.metric, "abcd")
    assert (a == c).all() and (b == d).all() and (a > 1.5 * b).all()
    with pytest.raises(fddsim.InputError, match="direction_only: True → False"):
        fddsim.run(cell | {"schemes": [scheme("a", "full_csit")]}, tmp_path / "r.h5", debug=True)
    with pytest.raises(fddsim.InputError, match="a codebook's report is a direction"):
        fddsim.load_scenario(cell | {"schemes": [schemes[3] | {"feedback": "etype2"}]})
    changed = fddsim.load_scenario(fddsim.load_scenario(cell | {"schemes": schemes[1:2]}), {"feedback": "etype2"})
    assert changed.schemes[0].estimator.direction_only


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        (["predictor.every=3", "rounds.count=2"], "predictor.every: 3 is above the 2 rounds"),
        (["coherence=80"], "the pilots of gaussian, antenna, hybrid, jomp, full_csit can use up"),
        (["coherence=100"], "the pilots of full_csit can use up"),
    ],
)
def test_settings_that_leave_nothing_to_measure_get_one_warning(settings, warning):
    code, _, err = command("check", "fig7", *(f"--set={each}" for each in settings))
    assert code == 0 and err.count("warning") == 1 and warning in err
