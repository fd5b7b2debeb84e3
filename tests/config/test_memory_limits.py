"""The memory that a process, a cgroup and a machine have, and what is refused for lack of it."""

import os
import resource
import sys

import pytest
from commandline import TINY, command

from fddsim import InputError, load_scenario
from fddsim.config import memory_limits
from fddsim.config.load import load_stored
from fddsim.plan.plan import Plan
from fddsim.runner.pools import open_pool

LARGE = {"M": 2048, "schemes": ["adaptive"]}


@pytest.fixture(autouse=True)
def machine(tmp_path, monkeypatch):
    """A machine with four cores, 100 GB and no limits. A test can change its numbers, and write its cgroups."""
    has = {"SC_PHYS_PAGES": 10**8, "SC_PAGE_SIZE": 1000}
    monkeypatch.delenv(memory_limits.VARIABLE, raising=False)
    monkeypatch.setattr(os, "sysconf", has.__getitem__)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(4), raising=False)
    monkeypatch.setattr(resource, "getrlimit", lambda kind: (has.get(kind, resource.RLIM_INFINITY),) * 2)
    monkeypatch.setattr(memory_limits, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(memory_limits, "_CGROUPS", tmp_path)
    return has


@pytest.mark.parametrize(
    ("kind", "size", "origin"),
    [
        (resource.RLIMIT_AS, 1.5e9, "that ulimit -v allows"),
        (resource.RLIMIT_DATA, 1.5e9, "that ulimit -d allows"),
        ("SC_PHYS_PAGES", 1.5e6, "of this machine"),
    ],
)
def test_a_refusal_names_the_key_and_the_limit_and_the_variable_overrules_it(kind, size, origin, machine, monkeypatch):
    machine[kind] = size
    with pytest.raises(InputError, match=f"over the 1.5 GB {origin}; lower M, or set FDDSIM_MAX_MEMORY_GB"):
        load_scenario(LARGE)
    assert load_scenario("fig7", {"M": 2048}).M == load_stored(LARGE, (), {}).M == 2048
    monkeypatch.setenv("FDDSIM_MAX_MEMORY_GB", "4")
    assert load_scenario(LARGE).M == 2048


def test_no_key_is_blamed_for_the_libraries(machine):
    machine[resource.RLIMIT_AS] = 5e8
    with pytest.raises(InputError, match="the libraries alone fill that, so raise the limit"):
        load_scenario(TINY)


@pytest.mark.parametrize(
    ("own", "files"),
    [
        ("0::/", {"memory.max": 10**9}),
        ("0::/a/b/c", {"a/memory.max": 10**9, "a/b/memory.max": 3 * 10**9, "a/b/c/memory.max": "max"}),
        ("5:cpu:/\n4:memory:/a/b", {"memory/a/memory.limit_in_bytes": 10**9, "memory/memory.limit_in_bytes": 2**63}),
        ("4:memory:/docker/unseen\n0::/", {"memory/memory.limit_in_bytes": 10**9}),
    ],
)
def test_the_tightest_cgroup_counts(own, files, tmp_path):
    for name, content in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{content}\n")
    assert str(memory_limits.tightest_limit()) == "the 1 GB of this job's or container's cgroup"


def test_a_platform_that_tells_nothing_has_the_default(monkeypatch):
    monkeypatch.delattr(os, "sysconf")
    monkeypatch.setitem(sys.modules, "resource", None)
    assert [limit.size for limit in memory_limits.limits()] == [16e9]


@pytest.mark.parametrize("value", ["8GB", "0", "-1", "nan"])
def test_a_bad_variable_is_refused(value, monkeypatch):
    monkeypatch.setenv("FDDSIM_MAX_MEMORY_GB", value)
    code, _, err = command("check", "fig7")
    assert (
        code == 2 and f"FDDSIM_MAX_MEMORY_GB must be a positive number of gigabytes, such as 32, not '{value}'" in err
    )


@pytest.mark.parametrize(
    ("gigabytes", "asked", "count", "said"),
    [(8, None, 4, ""), (4, None, 2, "Using 2, as 4 workers"), (4, 3, 3, "pass --workers 2"), (4, 2, 2, "")],
)
def test_workers_share_the_machine(gigabytes, asked, count, said, machine):
    machine["SC_PHYS_PAGES"], notes = gigabytes * 10**6, []
    with open_pool(Plan(load_scenario(LARGE)), asked, notify=notes.append) as pool:
        assert pool.workers() == count
    assert [said in note for note in notes] == ([True] if said else [])


@pytest.mark.parametrize("place", ["perform", "__init__"])
def test_running_out_of_memory_says_what_to_do(place, monkeypatch):
    def exhaust(*arguments):
        raise MemoryError

    monkeypatch.setattr(Plan, place, exhaust)
    code, _, err = command("run", "fig7", "--debug")
    assert code == 1 and "memory ran out; use fewer --workers, lower M" in err
