"""Keeping the users of a run apart from those of a dataset, where both come from one file."""

from typing import Annotated

import numpy as np
from pydantic import Field

from fddsim.settings.base import Positive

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
