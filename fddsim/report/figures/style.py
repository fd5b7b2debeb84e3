"""How figures look: their sizes, each scheme's colour, marker and dash, and saving."""

import math
import re
import zlib
from collections.abc import Iterable, Sequence
from contextlib import AbstractContextManager
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import matplotlib
import matplotlib.style
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager

from fddsim.errors import InputError
from fddsim.report.figures.colors import distance
from fddsim.report.figures.letters import missing_letters_explained
from fddsim.report.output import checked_format, writing
from fddsim.stages.built_in import SCHEMES, Look

Item = TypeVar("Item")


class Size(NamedTuple):
    width: float  # inches
    height: float
    font: float  # points
    dpi: int
    is_exact: bool = False  # it does not grow to hold its panels and legend

    def grid(self, panels: int) -> tuple[int, int]:
        """Rows and columns."""
        is_narrow = self.width < (1.2 * self.height if self.is_exact else 5)
        columns = (1 if panels <= 3 else 2) if is_narrow else math.ceil(panels / math.ceil(panels / 4))
        return math.ceil(panels / columns), columns

    def height_for(self, rows: int) -> float:
        needed = 1.5 * rows + 0.4 if self.font < 12 else 1.8 * rows + 1.8
        return self.height if self.is_exact else max(self.height, needed)


SIZES = {"column": Size(3.5, 2.5, 8, 400), "double": Size(7.16, 2.8, 8, 400), "slide": Size(10, 5.625, 16, 192)}
LEGENDS = ("below", "right", "none", "best", "upper left", "upper right", "lower left", "lower right")

# By format, the metadata that would make two savings of one figure differ.
FORMATS: dict[str, dict[str, Any]] = {"png": {}, "pdf": {"CreationDate": None}, "svg": {"Date": None}}

# Where installed, these supply the letters that the bundled fonts lack.
_EXTRA_FONTS = ("Noto Sans CJK JP", "Noto Sans CJK SC", "Arial Unicode MS", "Microsoft YaHei")


BUILT_IN = {name: scheme.look for name, scheme in SCHEMES.items()}
_COLORS, _MARKERS, _DASHES = (
    list(features) for features in zip(*(look[:3] for look in BUILT_IN.values()), strict=True)
)
_CLEARLY_APART = 25  # as `distance` measures it
# For overlaid files, and the values of a second key.
_VARIANTS = {"full": (), "none": (4, 1.5), "left": (1, 1.2), "right": (5, 1.2, 1, 1.2), "bottom": (9, 2), "top": (2, 3)}


def looks(names: Iterable[str]) -> dict[str, Look]:
    """A look for each name: fixed for a built-in scheme, and otherwise chosen by a hash of the name.

    A hashed choice moves on only if another name here has taken it, or a colour like it. So as many names as there
    are built-in schemes share no colour, marker or dash. The order of the names does not matter.
    """
    names = sorted(set(names))
    chosen = {name: BUILT_IN[name] for name in names if name in BUILT_IN}
    for name in names:
        if name not in chosen:
            start, taken = zlib.crc32(name.encode(errors="replace")), list(chosen.values())
            color = _clear_color([look.color for look in taken], start)
            # A colour that comes round again must come with another marker.
            markers = [m for m in _MARKERS if (color, m) not in [look[:2] for look in taken]] or _MARKERS
            chosen[name] = Look(
                color,
                _least_used(markers, [look.marker for look in taken], start >> 8),
                _least_used(_DASHES, [look.dashes for look in taken], start >> 16),
            )
    return chosen


def _clear_color(taken: list[str], start: int) -> str:
    """From the one at `start` on, the first that is clearly apart from those taken; or else the furthest from them."""

    def merit(color: str) -> tuple[int, float]:
        return -taken.count(color), min([_CLEARLY_APART, *(distance(color, other) for other in taken)])

    start %= len(_COLORS)
    return max([*_COLORS[start:], *_COLORS[:start]], key=merit)


def _least_used(choices: Sequence[Item], taken: list[Item], start: int) -> Item:
    start %= len(choices)
    return min([*choices[start:], *choices[:start]], key=taken.count)


def variant(look: Look, number: int, count: int, is_alone: bool) -> Look:
    """One of `count` curves of a scheme. They differ in dash and fill, and in all else if the scheme `is_alone`."""
    if count == 1:
        return look
    most = len(_COLORS if is_alone else _VARIANTS)
    if count > most:
        raise InputError(f"a figure tells {most} files or values of a scheme apart, not {count}")
    fill, dashes = list(_VARIANTS.items())[number % len(_VARIANTS)]
    return Look(_COLORS[number], _MARKERS[number], dashes) if is_alone else look._replace(dashes=dashes, fill=fill)


def size_of(size: str | Sequence[float]) -> Size:
    """From a name, or a width and a height in inches, as (5, 3) or "5x3"."""
    if isinstance(size, str) and size in SIZES:
        return SIZES[size]
    try:
        width, height = map(
            float, re.split("[x×,]", size.lower().removesuffix("in")) if isinstance(size, str) else size
        )
    except (ValueError, TypeError):
        raise InputError(f"unknown size {size!r}; choose {', '.join(SIZES)}, or inches as in 5x3") from None
    if not (1 <= width <= 50 and 1 <= height <= 50):
        raise InputError(f"the width and the height are 1 to 50 inches, not {width:g} and {height:g}")
    return Size(width, height, 8, int(min(400, 4000 / max(width, height))), is_exact=True)


def figure_style(size: Size) -> AbstractContextManager[None]:
    """Matplotlib's defaults and our settings, until the block ends."""
    return matplotlib.style.context(["default", style_settings(size)])


def style_settings(chosen: Size) -> dict[str, Any]:
    scale = chosen.font / 8
    installed = {font.name for font in fontManager.ttflist}
    settings: dict[str, Any] = {
        "figure.figsize": (chosen.width, chosen.height),
        "figure.dpi": chosen.dpi,
        "figure.constrained_layout.use": True,
        "figure.constrained_layout.h_pad": 0.04 * scale,
        "figure.constrained_layout.w_pad": 0.04 * scale,
        "figure.titlesize": "medium",
        "figure.labelsize": "medium",
        "font.family": ["STIXGeneral", "DejaVu Sans", *(name for name in _EXTRA_FONTS if name in installed)],
        "font.size": chosen.font,
        "mathtext.fontset": "stix",
        "axes.titlesize": "medium",
        "axes.linewidth": 0.5 * scale,
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.formatter.useoffset": False,
        "grid.color": "0.88",
        "grid.linewidth": 0.4 * scale,
        "lines.linewidth": 1.0 * scale,
        "lines.markersize": 3.8 * scale,
        "lines.markeredgewidth": 0.6 * scale,
        "legend.frameon": False,
        "legend.handlelength": 3.6,
        "legend.handletextpad": 0.5,
        "legend.columnspacing": 1.2,
        "legend.labelspacing": 0.3,
        "legend.borderpad": 0.1,
    }
    for tick in ("xtick", "ytick"):
        settings |= {f"{tick}.major.width": 0.5 * scale, f"{tick}.major.size": 2.5 * scale}
    return settings


def save(figure: Figure, path: Path) -> None:
    """Write a PNG, PDF or SVG, by `path`'s ending, with no Type 3 fonts and no date."""
    ending = checked_format(path, FORMATS)
    settings = {"pdf.fonttype": 42, "svg.hashsalt": "fddsim"}
    with matplotlib.style.context(["default", settings]), writing(path) as temporary, missing_letters_explained(figure):
        figure.savefig(temporary, format=ending, dpi=figure.dpi, metadata=FORMATS[ending])
