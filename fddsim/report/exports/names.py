"""Any printable name, made safe for a program that would read it as something else."""

import re
import unicodedata
from collections.abc import Iterable

_MONTH = "(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)?"
_NOT_TEXT = re.compile(rf"true|false|nan?|n/a|null|none|inf|infinity|{_MONTH}[-/., ]*\d[-/., \d]*", re.IGNORECASE)
_MATLAB_KEYWORDS = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor|persistent"
    "|return|spmd|switch|try|while"
)


def spreadsheet_text(name: str) -> str:
    """`name`, after an apostrophe if it could be read as a formula, number, date, truth value or gap."""
    plain = (name[:1].isalpha() or name.startswith("_")) and not _NOT_TEXT.fullmatch(name.strip())
    return name if plain else f"'{name}"


def identifiers(names: Iterable[str]) -> dict[str, str]:
    """A distinct identifier for each name, valid in MATLAB and harmless in TeX. Valid names are kept."""
    wanted = {name: _identifier(name) for name in names}
    taken = {name for name, identifier in wanted.items() if identifier == name}
    for name, stem in wanted.items():
        if stem != name:
            identifier, number = stem, 1
            while identifier in taken:
                number += 1
                identifier = f"{stem}_{number}"
            wanted[name] = identifier
            taken.add(identifier)
    return wanted


def _identifier(name: str) -> str:
    unaccented = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    word = re.sub(r"\W+", "_", unaccented, flags=re.ASCII)
    if not word[:1].isalpha() or _MATLAB_KEYWORDS.fullmatch(word):
        word = f"x_{word.strip('_')}".rstrip("_")
    return word[:56]  # MATLAB's limit is 63, and a number may follow
