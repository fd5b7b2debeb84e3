"""What the sources that read their users from a file share: its place, and which of its users a trial takes."""

import os
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator, model_validator

from fddsim.channel_files.loaded import Loader
from fddsim.settings.base import FIRST_SEARCH_TRIAL, MAX_TRIALS, Positive, absolute, config_folder, one_of
from fddsim.settings.scalars import Problem, brief
from fddsim.settings.user_code import code_files, load_function, located
from fddsim.sources.source import Source

Turn = Literal["random", "each"]


class StoredSource(Source):
    path: str | None = Field(default=None, description="The file, relative to the config.")
    load: str | None = Field(
        default=None, description="file.py:function, which gets any `path` and returns the variables in a dict."
    )
    holdout: Annotated[Positive, Field(lt=1)] | None = Field(
        default=None, description="The share of the users that runs draw from; datasets draw from the rest."
    )
    draw: Annotated[Turn, one_of(Turn)] = Field(
        default="random", description="random, or each to go through the file's users in turn."
    )

    @field_validator("path", "dl_path", check_fields=False)
    @classmethod
    def _absolute(cls, path: str | None, info: ValidationInfo) -> str | None:
        return path if path is None else str(absolute(path, config_folder(info)))

    @field_validator("load")
    @classmethod
    def _located(cls, name: str | None, info: ValidationInfo) -> str | None:
        if name is not None and not all(name.rpartition(":")):
            raise Problem(f"expected file.py:function or package.module:function, not {brief(name)}")
        return name and located(name, config_folder(info))

    @model_validator(mode="after")
    def _has_data(self) -> Self:
        if not self.path and (self.paths or not self.load):
            raise Problem("this key is required; add it, or give load", "path")
        return self

    @property
    def paths(self) -> tuple[str, ...]:
        return (self.path,) if self.path else ()

    @property
    def loader(self) -> Loader | None:
        return Loader(self.load, load_function(self.load), self.paths) if self.load else None

    def files(self) -> list[str]:
        if self.load:
            return [*filter(os.path.exists, self.paths), *code_files(self.load)]
        return list(self.paths)

    def functions(self) -> list[str]:
        return [self.load] if self.load else []

    def usable(self) -> np.ndarray:
        """The users that have a channel, in the file's order."""
        raise NotImplementedError

    def users(self, for_training: bool) -> np.ndarray:
        """Those to draw from. The split depends on no seed, so that any run can test any dataset's network."""
        users = self.usable()
        if self.holdout is None:
            return users
        shuffled, held = np.random.default_rng(0).permutation(users), round(self.holdout * len(users))
        return np.sort(shuffled[held:] if for_training else shuffled[:held])

    def chosen(self, K: int, trial: int, rng: np.random.Generator) -> np.ndarray:
        """A trial's distinct users. In turn, a run, a dataset and `tune` each start at the first."""
        users = self.users(for_training=trial >= MAX_TRIALS)
        if self.draw == "random":
            return rng.permutation(users)[:K]
        first = max(start for start in (0, MAX_TRIALS, FIRST_SEARCH_TRIAL) if start <= trial)
        return users.take((trial - first) * K % len(users) + np.arange(K), mode="wrap")

    def passes(self, K: int, for_training: bool = False) -> list[str]:
        if self.draw == "random":
            return []
        count = len(self.users(for_training))
        trials, again = -(-count // K), -count % K
        line = f"One pass over the {count} users takes {trials} trial{'s' if trials > 1 else ''} of K = {K}"
        return [f"{line}; the last fills up with the first {again} again" if again else line]

    def population(self) -> int:
        return len(self.users(for_training=False))

    def shares_users(self) -> bool:
        return self.holdout is None

    def check_sides(self, K: int) -> None:
        """Runs and datasets must each have K users to draw."""
        run, training, count = self.population(), len(self.users(for_training=True)), len(self.usable())
        fewer = min(run, training)
        if self.holdout is None or fewer >= K:
            return
        side, change = ("runs", "raise") if run < training else ("datasets", "lower")
        fault = f"a holdout of {self.holdout:g} leaves {fewer} of the file's {count} users for {side}, but K = {K}"
        if count == 1:
            cure = "remove the holdout"
        elif count < 2 * K:
            cure = f"lower K to {count // 2} and set the holdout to 0.5, or remove it"
        else:
            cure = f"{change} the holdout, or lower K" if fewer else f"{change} the holdout"
        raise Problem(f"{fault}; {cure}", "channel", "holdout")
