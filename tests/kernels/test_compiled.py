"""Compiling and caching: once, aloud, and whatever the state of the cache or the release of numba."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core import cpu, dispatcher

import fddsim
from fddsim.kernels.compiled import inner, kernel

SAID = "Compiling the sum; later runs will not need to.\n"


@pytest.fixture
def cache(tmp_path, monkeypatch):
    folder = tmp_path / "cache"
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(folder))
    return folder


def first(x):
    return x[0]


first_compiled = inner(first)


def new_kernel():
    """It has nothing in memory, as in a new process."""

    def total(x):
        return first_compiled(x) + x[1]

    return kernel("the sum")(total)


def said_by_a_run(capsys, real=np.float64):
    assert new_kernel()(np.array([1, 2], real)) == 3
    return capsys.readouterr().err


def test_each_precision_is_compiled_once_and_says_so(cache, capsys):
    said = [said_by_a_run(capsys, real) for real in (np.float64, np.float32, np.float64, np.float32)]
    assert said == [SAID, SAID, "", ""]


DAMAGE = {
    "emptied": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "garbage": lambda data: np.random.default_rng(0).bytes(len(data)),
    "a hole": lambda data: data[:100] + bytes(64) + data[164:] + b"\0",  # in a .nbc, this still unpickles
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("suffix", ["nbi", "nbc", "crc"])
def test_a_damaged_cache_is_mended(cache, capsys, suffix, damage):
    said_by_a_run(capsys)
    (path,) = cache.rglob(f"*.{suffix}")
    path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [said_by_a_run(capsys), said_by_a_run(capsys)] == [SAID, ""]


def test_a_cache_that_is_deleted_after_the_import_is_made_again(cache, capsys):
    total = new_kernel()
    shutil.rmtree(cache)
    assert total(np.ones(2)) == 2
    assert said_by_a_run(capsys) == SAID


def test_a_failed_compilation_spares_the_cache(cache, capsys):
    said_by_a_run(capsys)
    with pytest.raises(numba.TypingError):
        new_kernel()(1.0)
    capsys.readouterr()
    assert said_by_a_run(capsys) == ""


def refuse(*arguments, **keywords):
    raise OSError(errno.EROFS, "Read-only file system")


def test_with_no_writable_place_every_run_compiles(cache, capsys, monkeypatch):
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)  # numba's probe; permissions would not stop root
    assert [said_by_a_run(capsys), said_by_a_run(capsys)] == ["Compiling the sum.\n"] * 2


def test_the_cache_works_without_locks(cache, capsys, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", refuse)
    assert [said_by_a_run(capsys), said_by_a_run(capsys)] == [SAID, ""]


@pytest.mark.parametrize("missing", ["events", "stats"])
def test_a_numba_without_the_hooks_compiles_and_caches_in_silence(cache, capsys, monkeypatch, missing):
    if missing == "events":
        monkeypatch.setitem(sys.modules, "numba.core.event", None)
    else:
        monkeypatch.delattr(dispatcher.Dispatcher, "stats")
    assert said_by_a_run(capsys) == ""
    assert list(cache.rglob("*.nbc"))


def test_a_numba_without_the_shortcuts_compiles(cache, capsys, monkeypatch):
    for options in cpu.CPUTargetOptions.__mro__:
        for name in {"_nrt", "no_cfunc_wrapper"} & set(vars(options)):
            monkeypatch.delattr(options, name)
    assert said_by_a_run(capsys) == SAID


def test_a_numba_that_lists_its_options_elsewhere_gets_only_the_documented_ones(cache, monkeypatch):
    assert new_kernel().targetoptions["_nrt"] is False
    with monkeypatch.context() as patch:
        patch.delattr(cpu, "CPUTargetOptions")
        total = new_kernel()
    assert "_nrt" not in total.targetoptions and total(np.ones(2)) == 2


@pytest.mark.slow
@pytest.mark.long
def test_the_first_run_compiles_each_kernel_once_and_says_so(tmp_path, cache):
    line = [sys.executable, "-m", "fddsim", "run", "fig7", "--quiet", "--workers=2", "--trials=6", "--overwrite"]
    line += ["-o", "out.h5", "--set=M=32", "--set=m=16", "--set=K=3", "--set=T=12", "--set=schemes=[hybrid]"]
    here = os.environ | {"PYTHONPATH": str(Path(fddsim.__file__).parents[1])}
    cold, warm = (
        subprocess.run(line, cwd=tmp_path, env=here, capture_output=True, text=True, check=True) for _ in range(2)
    )
    assert (cold.stderr.count("Compiling the uplink solver"), warm.stderr.strip()) == (1, "")


def test_an_edit_to_any_kernel_file_gives_all_kernels_a_new_cache(tmp_path):
    shutil.copytree(Path(fddsim.__file__).parent, tmp_path / "fddsim", ignore=shutil.ignore_patterns("__pycache__"))
    line = [sys.executable, "-c", "from fddsim.kernels.fista import fista; print(fista.__qualname__)"]
    before = subprocess.check_output(line, cwd=tmp_path)
    edited = tmp_path / "fddsim/kernels/dictionary.py"
    edited.write_bytes(edited.read_bytes() + b"# edited")
    assert subprocess.check_output(line, cwd=tmp_path) != before
