"""Keeping the users of a run apart from those of a dataset, where both come from one file."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fddsim.settings.base import Positive
from fddsim.settings.scalars import Problem

Holdout = Annotated[
    Annotated[Positive, Field(lt=1)] | None,
    Field(description="The share of the users that runs draw from; datasets draw from the rest."),
]


def one_side(users: np.ndarray, holdout: float | None, for_training: bool) -> np.ndarray:
    """Those to draw from. The split depends on no seed, so that any run can test any dataset's network."""
    if holdout is None:
        return users
    shuffled, held = np.random.default_rng(0).permutation(users), round(holdout * len(users))
    return np.sort(shuffled[held:] if for_training else shuffled[:held])


def check_sides(users: np.ndarray, holdout: float | None, K: int) -> None:
    """Runs and datasets must each have K users to draw."""
    run, training = (len(one_side(users, holdout, for_training)) for for_training in (False, True))
    fewer = min(run, training)
    if holdout is None or fewer >= K:
        return
    side, change = ("runs", "raise") if run < training else ("datasets", "lower")
    fault = f"a holdout of {holdout:g} leaves {fewer} of the file's {len(users)} users for {side}, but K = {K}"
    if len(users) == 1:
        cure = "remove the holdout"
    elif len(users) < 2 * K:
        cure = f"lower K to {len(users) // 2} and set the holdout to 0.5, or remove it"
    else:
        cure = f"{change} the holdout, or lower K" if fewer else f"{change} the holdout"
    raise Problem(f"{fault}; {cure}", "channel", "holdout")
