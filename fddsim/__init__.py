"""Simulate how an FDD massive MIMO base station learns its downlink channels.

The names below, and those of `fddsim.methods`, are the public API. They are imported on first use, which keeps
the command line quick to start.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from fddsim.errors import FddsimError, InputError
from fddsim.version import __version__

if TYPE_CHECKING:
    from fddsim.api import run as run
    from fddsim.config.load import load_scenario as load_scenario
    from fddsim.config.scenario import Scenario as Scenario
    from fddsim.report.figures.plot import plot as plot
    from fddsim.report.results import Results as Results, open_results as open_results
    from fddsim.runner.training import dataset as dataset
    from fddsim.tuning.tune import tune as tune

_HOMES = {
    "run": "api",
    "tune": "tuning.tune",
    "dataset": "runner.training",
    "load_scenario": "config.load",
    "Scenario": "config.scenario",
    "plot": "report.figures.plot",
    "Results": "report.results",
    "open_results": "report.results",
}
__all__ = ["FddsimError", "InputError", "__version__", *_HOMES]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fddsim' has no attribute {name!r}")
    return getattr(import_module(f"fddsim.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
