"""NumPy and the numerical modules, each imported when it is first used.

Reading a config imports every kind and source. They take their numerics from here, which keeps `check` quick.
"""

from functools import cache
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

_imported = cache(import_module)


class _Later:
    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> Any:
        return getattr(_imported(self._module), name)


if TYPE_CHECKING:
    import numpy as np

    from fddsim import streams
    from fddsim.arrays import geometry
    from fddsim.channel_files import (
        advice,
        band_fit,
        claims,
        description,
        draws,
        panels,
        path_doubts,
        path_list,
        samples,
        tools,
    )
    from fddsim.channels import antenna, cdl, clusters, departures, fading, rays
    from fddsim.codebooks import etype2, fetype2, port_code, tracking, type1
    from fddsim.downlink import (
        adaptive,
        feedback,
        interpolation,
        lmmse,
        pilots,
        ports,
        precoding,
        prediction,
        probing,
        pursuit,
        scheduling,
        selection,
    )
    from fddsim.uplink import angle_delay, spectrum
else:
    np, streams = _Later("numpy"), _Later("fddsim.streams")
    geometry = _Later("fddsim.arrays.geometry")
    for _package in "channel_files", "channels", "codebooks", "downlink", "uplink":
        for _file in Path(__file__).parents[1].glob(f"{_package}/[a-z]*.py"):
            globals()[_file.stem] = _Later(f"fddsim.{_package}.{_file.stem}")
