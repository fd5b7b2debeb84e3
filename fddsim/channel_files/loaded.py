"""The arrays that a user's function returns, as the variables of a file."""

import bdb
import sys
import traceback
from collections.abc import Callable, Mapping
from contextlib import redirect_stdout
from typing import Any, NamedTuple

import numpy as np

from fddsim.channel_files.variables import Variables, not_numeric
from fddsim.errors import InputError


class Loader(NamedTuple):
    name: str
    function: Callable[..., Any]
    arguments: tuple[str, ...]


class Loaded(Variables):
    def __init__(self, loader: Loader) -> None:
        self.format = f"from {loader.name}"
        try:
            with redirect_stdout(sys.stderr):
                self._arrays = loader.function(*loader.arguments)
        except bdb.BdbQuit:
            raise KeyboardInterrupt from None
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)[1:]
            where = f" in line {frames[0].lineno}" if frames else f" when called with {list(loader.arguments)}"
            raise InputError(f"{loader.name} failed{where}: {type(error).__name__}: {error}") from None
        if not isinstance(self._arrays, Mapping):
            kind = type(self._arrays).__name__
            raise InputError(f"{loader.name} must return a dict, as in {{'h_ul': up, 'h_dl': down}}, not {kind}")

    def names(self) -> list[str]:
        return [name for name in self._arrays if isinstance(name, str)]

    def read(self, name: str) -> np.ndarray:
        try:
            return np.asarray(self._arrays[name])
        except (TypeError, ValueError, RuntimeError):
            raise not_numeric(name) from None
