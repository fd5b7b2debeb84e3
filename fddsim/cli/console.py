"""The two output streams. Neither reads markup, so a name or a path is printed as it is."""

from rich.console import Console

out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True)


def note(message: str) -> None:
    """Progress or a warning, on standard error."""
    err.print(message, soft_wrap=True)
