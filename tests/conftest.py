"""The fixtures and settings that many files share."""

import gc
import sys

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("repeatable", deadline=None, derandomize=True, database=None)
settings.load_profile("repeatable")


def pytest_collection_finish():
    """The modules and the tests live to the end, so the collector need not walk them again and again."""
    gc.freeze()


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    """Each test works in a folder of its own. Loading a user's stages adds to `sys.path`, so that is put back too."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())


@pytest.fixture
def rng():
    return np.random.default_rng(0)
