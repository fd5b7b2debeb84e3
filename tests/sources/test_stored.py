"""Which of a file's users the trials take."""

from pathlib import Path

import numpy as np
import pytest
from commandline import TINY, command, write_channels

import fddsim
from fddsim import InputError, load_scenario
from fddsim.config.document import dump
from fddsim.settings.base import FIRST_SEARCH_TRIAL
from fddsim.simulation.link import Link

pytestmark = pytest.mark.parametrize("model", ["file", "paths"])


def config(model, users, K, **channel):
    write_channels("h.npz", (users, 4, 32), f_ul=2e9, f_dl=2.2e9)
    Path("paths.csv").write_text("user,aod_deg\n" + "".join(f"{user},{5 * user}\n" for user in range(users)))
    path = "h.npz" if model == "file" else "paths.csv"
    return TINY | {"K": K, "schemes": ["full_csit"], "channel": {"model": model, "path": path, **channel}}


def taken(scenario, **options):
    return [
        user for sample in fddsim.dataset(scenario, arrays="users", workers=1, **options) for user in sample["users"]
    ]


def test_in_turn_a_run_goes_round_the_users_and_says_how_long_a_pass_is(model):
    each = config(model, 10, 4, draw="each")
    assert taken(each, evaluated=True, trials=4) == [*range(10), *range(6)]
    assert taken(each, evaluated=True, first=2, trials=1) == [8, 9, 0, 1]
    Path("c.yaml").write_text(dump(each | {"trials": 4}))
    said = " ".join(command("run", "c.yaml", "--debug", "--shard", "1/2", "-o", "odd.h5").err.split())
    assert "One pass over the 10 users takes 3 trials of K = 4; the last fills up with the first 2 again" in said
    whole = fddsim.run("c.yaml", workers=1).metric("full_csit")
    np.testing.assert_array_equal(fddsim.open_results("odd.h5").metric("full_csit"), whole[1::2])


def test_in_turn_a_dataset_and_a_search_each_start_at_the_first_user_that_is_not_held_out(model):
    scenario = load_scenario(config(model, 10, 3, draw="each", holdout=0.3))
    held = taken(scenario, evaluated=True, trials=1)
    others = sorted(set(range(10)) - set(held))
    assert len(others) == 7 and taken(scenario, trials=3) == others + others[:2]
    assert taken(scenario, first=1, trials=1) == others[3:6]
    assert Link(scenario, FIRST_SEARCH_TRIAL).draw.users.tolist() == others[:3]


@pytest.mark.parametrize(
    ("users", "holdout", "K", "advice"),
    [
        (10, 0.01, 1, "channel.holdout: .* leaves 0 of the file's 10 users for runs, but K = 1; raise the holdout$"),
        (10, 0.99, 3, "leaves 0 of the file's 10 users for datasets, but K = 3; lower the holdout$"),
        (10, 0.2, 3, "leaves 2 .* raise the holdout, or lower K$"),
        (10, 0.01, 6, "lower K to 5 and set the holdout to 0.5, or remove it$"),
        (1, 0.5, 1, "; remove the holdout$"),
        (10, 0.5, 11, "K: K = 11, but the file has only 10 users"),
    ],
)
def test_a_holdouts_advice_is_one_that_can_work(model, users, holdout, K, advice):
    with pytest.raises(InputError, match=advice):
        load_scenario(config(model, users, K, holdout=holdout))


def test_in_turn_part_of_a_pass_is_no_sample_of_the_file(model):
    each = config(model, 10, 4, draw="each")
    few, enough = (" ".join(load_scenario(each | {"trials": n}).doubts) for n in (2, 3))
    assert "only the file's first users" in few and "first users" not in enough
    with pytest.raises(InputError, match="--precision needs random trials"):
        fddsim.run(each | {"trials": 100}, precision=1, workers=1)
