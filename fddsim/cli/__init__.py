"""The command line. Commands parse, call and print; each imports what is heavy only when it runs."""

import io
import os
import signal
import sys
import warnings
from typing import Annotated, Any

import typer

from fddsim.cli import configs, dataset, results, simulate, tune
from fddsim.cli.console import note
from fddsim.errors import OUT_OF_MEMORY, FddsimError, InputError, InputWarning
from fddsim.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fddsim {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version and exit.")
    ] = False,
) -> None:
    """Simulate how an FDD massive MIMO base station learns its downlink channels.

    Example: fddsim run fig7 && fddsim plot results/run.h5
    """


for _command in (
    simulate.run,
    simulate.sweep,
    tune.tune,
    results.plot,
    results.show,
    results.export,
    results.edit,
    simulate.merge,
    simulate.inspect,
    dataset.dataset,
    simulate.reproduce,
    configs.init,
    configs.check,
    configs.schema,
):
    app.command()(_command)
app.command("list")(configs.list_names)


def _show_warning(
    message: Warning | str, category: type[Warning], filename: str, lineno: int, file: Any = None, line: Any = None
) -> None:
    is_ours = issubclass(category, InputWarning)
    note(f"warning: {message}" if is_ours else warnings.formatwarning(message, category, filename, lineno).rstrip())


def _accept_any_name() -> None:
    """Under an ASCII locale, start again as UTF-8. Elsewhere, escape what the terminal cannot show."""
    if sys.getfilesystemencoding() == "ascii" and os.environ.get("PYTHONUTF8") != "1":
        os.execve(sys.executable, [sys.executable, *sys.orig_argv[1:]], os.environ | {"PYTHONUTF8": "1"})
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper) and stream.errors == "strict":
            stream.reconfigure(errors="backslashreplace")


def main() -> None:
    """Run the command line, and turn a failure into a message and an exit code.

    - 0: done.
    - 2: bad input, in a config, an argument or a file.
    - 130: interrupted.
    - 1: anything else, such as a failing stage of your own, or a full disk.

    Progress, warnings and errors go to standard error.
    """
    _accept_any_name()
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = _show_warning
            app(prog_name="fddsim")
    except KeyboardInterrupt:
        sys.exit(130)
    except MemoryError:
        note(f"error: {OUT_OF_MEMORY}")
        sys.exit(1)
    except (FddsimError, OSError) as error:
        note(f"error: {error}")
        sys.exit(2 if isinstance(error, InputError) else 1)
