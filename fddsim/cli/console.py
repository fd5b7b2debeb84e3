"""The two output streams. Neither reads markup, so a name or a path is printed as it is."""

import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rich.console import Console


def console(stderr: bool = False) -> "Console":
    from rich.console import Console

    return Console(markup=False, highlight=False, emoji=False, stderr=stderr)


def note(message: str) -> None:
    """Progress or a warning, on standard error."""
    print(message, file=sys.stderr)
