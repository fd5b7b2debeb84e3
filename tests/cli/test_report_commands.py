import pytest
from synthetic import random_result
from typer import Typer
from typer.testing import CliRunner

from fddsim.cli import results as commands
from fddsim.errors import InputError


@pytest.fixture
def run(tmp_path):
    random_result(tmp_path / "store/a.h5", ["hybrid", "jomp", "a,b"], axes={"T": [1, 2]}, planned=50).close()
    (tmp_path / "run.h5").symlink_to("store/a.h5")
    app = Typer()
    for command in (commands.show, commands.plot, commands.export):
        app.command()(command)
    return lambda line: CliRunner().invoke(app, line.split(), catch_exceptions=False)


def test_show_prints_the_table_then_the_config(run):
    text = run("show run.h5 --baseline jomp").stdout
    assert text.startswith("run.h5: unfinished, 12 of 50 trials")
    assert "Difference" in text
    assert text.endswith("seed: 0\n")


def test_plot_writes_beside_the_name_as_typed(run, tmp_path):
    result = run("plot run.h5")
    assert list(tmp_path.rglob("*.png")) == [tmp_path / "run.png"]
    assert "12 of 50 trials" in result.stderr


def test_schemes_are_split_at_commas_unless_a_name_has_one(run, tmp_path):
    run("plot run.h5 -o listed.svg --schemes jomp,hybrid --schemes a,b --x T --size slide")
    run("plot run.h5 -o repeated.svg --schemes jomp --schemes hybrid --schemes a,b --size slide")
    assert (tmp_path / "listed.svg").read_bytes() == (tmp_path / "repeated.svg").read_bytes()


def test_export_says_which_columns_a_renamed_scheme_has(run, tmp_path):
    assert "a,b start with a_b_" in run("export run.h5 -o out/s.csv --summary").stderr
    assert "a_b_sum_rate" in (tmp_path / "out/s.csv").read_text()


@pytest.mark.parametrize("line", ["show none.h5", "plot run.h5 none.h5", "export none.h5 -o a.csv"])
def test_a_missing_file_is_bad_input(run, line):
    with pytest.raises(InputError, match=r"none\.h5: no such file"):
        run(line)
