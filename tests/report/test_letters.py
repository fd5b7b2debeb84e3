"""Names and labels whose letters the fonts lack. No font of ours has Devanagari."""

from pathlib import Path

import pytest
from commandline import TINY, command
from synthetic import random_result

from fddsim.errors import InputWarning
from fddsim.report.figures import letters
from fddsim.report.figures.plot import plot


@pytest.fixture(autouse=True)
def _not_yet_warned():
    letters._warn_once.cache_clear()


@pytest.mark.parametrize("label", ["योजना", "योजना $x_1$"])
def test_one_warning_names_the_text_however_often_it_is_saved(label, tmp_path, recwarn, caplog):
    results = random_result(tmp_path / "r.h5", ["mine", "größe α Ж"])
    plot(results, "a.tex", labels={"mine": label})
    assert not recwarn
    figure = plot(results, "a.png", labels={"mine": label})
    figure.savefig("a.pdf")
    assert [warning.category for warning in recwarn] == [InputWarning] and not caplog.records
    assert f"lack letters of '{label}', so" in str(recwarn[0].message)
    assert Path("a.png").exists()


def test_inspect_warns_once():
    settings = [f"--set={key}={value}" for key, value in TINY.items()]
    code, _, err = command("inspect", "fig7", *settings, "--set=schemes=[{name: योजना, base: hybrid}]", "-o", "a.png")
    assert (code, err.lower().count("warning")) == (0, 1) and "योजना" in err
