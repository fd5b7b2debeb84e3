"""The docs' examples run, and their links resolve.

A `yaml` block is a whole config, each `fddsim` line of an `sh` block is a command, and a `python` block is a
script. All run in a scenario shrunk to fit a test. Blocks marked `yml`, `console` or `text` are not run.
"""

import glob
import re
import shlex
import shutil
from pathlib import Path

import pytest
from commandline import command, write_channels
from places import ROOT

import fddsim
from fddsim import api
from fddsim.config import load
from fddsim.runner import training

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(r"^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
TUTORIALS = {"tutorial.md": ("Ridge", "pilots.pdf"), "study.md": ("Every 20 ms", "reports.pdf")}
load_in_full = load.load_scenario


def text(page):
    return (ROOT / page).read_text(encoding="utf-8")


def blocks(language):
    return [
        pytest.param(found[2], id=f"{page.name}:{text(page).count(chr(10), 0, found.start()) + 1}")
        for page in PAGES
        for found in FENCE.finditer(text(page))
        if found[1] == language
    ]


def load_small(config="fig7", overrides=None):
    """Validate at full size, then keep a few trials, antennas, users and sweep points."""
    full = load_in_full(config, overrides)
    sizes = {"m": 16, "K": 3, "L": 4, "T": 12, "trials": 4} | ({"M": 32} if full.channel.has_truth else {})
    small = {key: min(size, getattr(full, key)) for key, size in sizes.items() if getattr(full, key) != "auto"}
    small["rounds"] = dict(full.rounds, count=min(full.rounds.count, 3), warmup=min(full.rounds.warmup, 1))
    axes = {}
    for key, values in full.sweep.items():
        ends = values[:: max(1, len(values) - 1)]
        axes[key] = [sizes[key] - 1, sizes[key]][-len(ends) :] if key in sizes else ends
    return load_in_full(full.model_dump() | small | {"sweep": axes})


@pytest.fixture(scope="module")
def prepared(tmp_path_factory):
    folder = tmp_path_factory.mktemp("docs")
    write_channels(folder / "channels.npz", f_ul=2e9, f_dl=2.2e9)
    for name in ("examples", "configs"):
        shutil.copytree(ROOT / name, folder / name)
    (folder / "results").mkdir()
    for name, preset in {"fig7": "fig7", "fig8": "fig8", "fig7_snr_dl": "fig9"}.items():
        fddsim.run(load_small(preset), folder / "results" / f"{name}.h5", workers=1).close()
    shutil.copy(folder / "results/fig7.h5", folder / "results/run.h5")
    return folder


@pytest.fixture
def folder(prepared, tmp_path, monkeypatch):
    shutil.copytree(prepared, tmp_path, dirs_exist_ok=True)
    for module in (load, api, training):
        monkeypatch.setattr(module, "load_scenario", load_small)
    run_plan = api.run_plan
    for module in ("fddsim.api", "fddsim.cli.progress"):
        monkeypatch.setattr(f"{module}.run_plan", lambda *a, **options: run_plan(*a, **options | {"in_process": True}))
    return tmp_path


@pytest.mark.parametrize("block", blocks("yaml"))
def test_configs_run(block, folder):
    Path("example.yaml").write_text(block, encoding="utf-8")
    code, _, err = command("run", "example.yaml", "--quiet")
    assert code == 0, err


@pytest.mark.slow
@pytest.mark.parametrize(
    "block",
    [b for b in blocks("sh") if re.search(r"(?m)^ *fddsim ", b.values[0]) and not b.id.startswith(tuple(TUTORIALS))],
)
def test_commands_run(block, folder):
    run_commands(block)


@pytest.mark.slow
@pytest.mark.parametrize("page", TUTORIALS)
def test_a_tutorial_runs_from_start_to_end(page, folder):
    for language, block in FENCE.findall(text(f"docs/{page}")):
        if language == "sh":
            run_commands(block)
        else:
            Path("mine.py" if language == "python" else "study.yaml").write_text(block, encoding="utf-8")
    label, figure = TUTORIALS[page]
    assert label in Path("table.tex").read_text() and Path(figure).exists()


def run_commands(block):
    for line in re.split(r"\n|&&", block.replace("\\\n", " ")):
        if not line.strip().startswith("fddsim "):
            continue
        words = shlex.split(line, comments=True)[1:]
        words = words[: words.index(">")] if ">" in words else words
        code, _, err = command(*(name for word in words for name in sorted(glob.glob(word)) or [word]))
        assert code == 0, f"{line}\n{err}"


@pytest.mark.parametrize("block", blocks("python"))
def test_scripts_run(block, folder):
    names = {"__name__": "__main__"}
    exec(compile(block, "example", "exec"), names)
    assert set(names) > {"__name__", "__builtins__"}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_relative_links_resolve(page):
    broken = []
    for link in re.findall(r"\]\((?!\w+:)([^)\s]+)\)", FENCE.sub("", text(page))):
        name, _, anchor = link.partition("#")
        target = page.parent / name if name else page
        if not target.exists():
            broken.append(link)
        elif anchor:
            headings = re.findall(r"(?m)^#+ (.*)", text(target))
            if anchor not in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]:
                broken.append(link)
    assert broken == []


def test_the_citation_has_this_version():
    assert f"\nversion: {fddsim.__version__}\n" in text("CITATION.cff")
