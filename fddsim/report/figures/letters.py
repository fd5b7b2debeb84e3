"""Letters that the fonts lack: one warning of ours, in place of Matplotlib's for each letter."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

from matplotlib.figure import Figure
from matplotlib.font_manager import findfont, get_font
from matplotlib.text import Text

from fddsim.errors import InputWarning
from fddsim.report.figures.titles import DOLLAR


@contextmanager
def missing_letters_ignored() -> Iterator[None]:
    """Matplotlib warns of them in plain text, and logs them in mathematics."""

    def is_other(record: logging.LogRecord) -> bool:
        return "does not have a glyph" not in record.getMessage()

    log = logging.getLogger("matplotlib.mathtext")
    log.addFilter(is_other)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support .* natively")
            yield
    finally:
        log.removeFilter(is_other)


@contextmanager
def missing_letters_explained(figure: Figure) -> Iterator[None]:
    """For a block that draws the figure."""
    with missing_letters_ignored():
        yield
    if texts := {text.get_text().replace("\n", " ") for text in figure.findobj(Text) if _lacks_letters(text)}:
        _warn_once(", ".join(map(repr, sorted(texts))))


def _lacks_letters(text: Text) -> bool:
    unusual = {ord(letter) for letter in text.get_text() if not letter.isascii()}
    if not unusual or not text.get_visible() or text.get_usetex():
        return False
    wanted, families = text.get_fontproperties().copy(), text.get_fontfamily()
    has_mathematics = text.get_parse_math() and DOLLAR.search(text.get_text())
    for family in families[:1] if has_mathematics else families:  # mathematics does not fall back on the others
        wanted.set_family(family)
        unusual -= get_font(findfont(wanted)).get_charmap().keys()
    return bool(unusual)


@cache
def _warn_once(texts: str) -> None:
    """However many figures and formats show them."""
    message = f"the fonts lack letters of {texts}, so the figure shows boxes; use other letters in the name or label"
    warnings.warn(message, InputWarning, stacklevel=1)
