"""A user's stage cannot change another scheme's numbers, and what it returns is used as it says."""

import contextlib
from functools import cached_property

import numpy as np
import pytest
from commandline import TINY

import fddsim
from fddsim import FddsimError, methods
from fddsim.plan.plan import Plan
from fddsim.simulation.link import Link
from fddsim.simulation.trial import outcome
from fddsim.stages.built_in import SCHEMES
from fddsim.stages.kind import ROLES

PANEL = TINY | {"M": 16, "m": 8, "T": 6, "subbands": 2, "array": {"polarizations": 2}}


class Done(Exception):
    pass


def wreck(value, seen):
    """Overwrite every array and attribute in reach, those that are worked out on demand and locked ones included."""
    if id(value) in seen:
        return
    seen[id(value)] = value
    if isinstance(value, np.ndarray):
        wreck(value.base, seen)
        with contextlib.suppress(ValueError):
            value.flags.writeable = True
            value[...] = 0
    elif isinstance(value, dict | list | tuple):
        for item in list(value.values() if isinstance(value, dict) else value):
            wreck(item, seen)
    elif hasattr(value, "func"):
        wreck([value.func, value.args], seen)
    elif type(value).__module__.startswith("fddsim"):
        for name in dir(type(value)):
            if isinstance(getattr(type(value), name, None), cached_property):
                with contextlib.suppress(Exception):
                    getattr(value, name)
        wreck(vars(value), seen)
        vars(value).update(dict.fromkeys(vars(value)))


def vandal(x):
    if getattr(getattr(x, "prior", None), "angle_delay", None):
        x.prior.angle_delay.eigenvectors(32), x.prior.angle_delay.beams(8)
    wreck(x, {})
    raise Done


@pytest.mark.parametrize("base", SCHEMES)
def test_nothing_that_a_stage_can_reach_changes_another_scheme(base):
    clean = outcome(Link(scenario := fddsim.load_scenario(PANEL | {"schemes": [base]}), 0), scenario.schemes[0]).beams
    link, tried = Link(scenario, 0), 0
    for role in set(ROLES) - ({"predictor"} if base == "perfect_csit" else set()):  # its users measure nothing
        with contextlib.suppress(fddsim.InputError):  # not every stage of every scheme can be a function
            (spoiler,) = fddsim.load_scenario(PANEL | {"schemes": [{"name": "v", "base": base, role: vandal}]}).schemes
            with pytest.raises(FddsimError, match="Done"):
                outcome(link, spoiler)
            tried += 1
    assert tried >= 2
    np.testing.assert_array_equal(outcome(link, scenario.schemes[0]).beams, clean)


def test_an_estimator_may_normalise_its_pilots_beams_in_place():
    def normalising(x):
        beams = x.pilots.beams
        beams /= np.linalg.norm(beams, axis=1, keepdims=True)
        return methods.from_beams(x.y @ beams.conj().T)

    config = {"M": 64, "m": 32, "K": 6, "T": 32}
    rates = [
        Plan(fddsim.load_scenario(config | {"schemes": schemes})).compute([0])["schemes/hybrid/sum_rate"]
        for schemes in (["hybrid"], [{"name": "mine", "base": "hybrid", "estimator": normalising}, "hybrid"])
    ]
    assert rates[0] == rates[1]


def first(**stages):
    scenario = fddsim.load_scenario(TINY | {"T": 2, "schemes": [{"name": "a", "base": "hybrid", **stages}]})
    return outcome(Link(scenario, 0), scenario.schemes[0])


def test_a_users_ranking_chooses_the_beams():
    def prior(x):
        ranking = methods.Spectrum(32, np.array([5, 20]) / 32 - 0.5, np.ones((3, 2)))
        return methods.Prior(np.ones((3, 32), bool), ranking=ranking)

    assert np.abs(first(prior=prior).pilots.beams).argmax(axis=0).tolist() == [5, 20]
    with pytest.raises(FddsimError, match="`ranking` must be of type Spectrum; give Prior's arguments by name"):
        first(prior=lambda x: methods.Prior(x.support, None, None, 0.5))


def test_a_support_is_no_covariance_but_still_ranks_a_users_hybrid_pilots():
    built_in = first()
    assert built_in.prior.spectrum is None and built_in.prior.support.all(axis=0).sum() > 2
    with pytest.warns(UserWarning, match="takes x.prior.ranking"):
        own = first(probing=lambda x: methods.hybrid_pilots(x.T, x.prior.support, x.prior.spectrum, x.rng))
    unranked = first(probing=lambda x: methods.hybrid_pilots(x.T, x.prior.support, False, x.rng))
    assert (np.abs(unranked.pilots.beams).argmax(axis=0) == np.flatnonzero(own.prior.support.all(axis=0))[:2]).all()
    np.testing.assert_allclose(own.pilots.matrix, built_in.pilots.matrix)
    with pytest.raises(FddsimError, match="prior: covariance"):
        first(estimator=lambda x: methods.lmmse(x.Phi, x.y, x.noise, x.prior.spectrum)[0])
