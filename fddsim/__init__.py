"""Simulate how an FDD massive MIMO base station learns its downlink channels.

Only the names in `fddsim` and `fddsim.methods` are public. `fddsim.__version__` is the release. A script needs no
`__main__` guard.

    >>> import fddsim
    >>> small = {"M": 16, "m": 8, "K": 2, "T": 8, "trials": 4, "sweep.snr_dl": [0, 20]}
    >>> results = fddsim.run(fddsim.load_scenario("fig7", small), workers=1, quiet=True)
    >>> gain = results.metric("hybrid") - results.metric("jomp")  # paired, trial by trial
    >>> gain.shape  # [snr_dl, trials]
    (2, 4)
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

# These are imported on first use, which keeps the command line quick to start.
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
