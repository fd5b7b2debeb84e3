"""The command line, called inside the test's own process, and a scenario small enough to run in any test."""

import io
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest import mock

import numpy as np

from fddsim.cli import main

TINY = {"M": 32, "m": 16, "K": 3, "L": 4, "T": 12, "trials": 2}


class Outcome(NamedTuple):
    code: int
    out: str
    err: str


def command(*arguments):
    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    out, err, code = io.StringIO(), io.StringIO(), 0
    argv = ["fddsim", *map(str, arguments)]
    try:
        with mock.patch.object(sys, "argv", argv), redirect_stdout(out), redirect_stderr(err):
            main()
    except SystemExit as stop:
        code = stop.code or 0
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
    return Outcome(code, out.getvalue(), err.getvalue())


def write_channels(path, shape=(30, 12, 64), seed=0, outage=0, **scalars):
    """Random h_ul and h_dl [users, subcarriers, antennas], of which the first `outage` users are all zeros."""
    h = np.random.default_rng(seed).standard_normal((2, *shape, 2)).view(complex)[..., 0]
    h[:, :outage] = 0
    np.savez(path, h_ul=h[0], h_dl=h[1], **scalars)
