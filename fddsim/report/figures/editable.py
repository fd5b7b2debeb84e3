"""A Matplotlib figure that keeps its style, for whatever is added to it later and however it is saved."""

import io
from collections.abc import Callable
from functools import wraps
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from fddsim.report.figures.letters import missing_letters_explained


def _styled(*names: str) -> Callable[[Any], Any]:
    """These methods read Matplotlib's global settings, so they run under the figure's own."""

    def under_settings(method: Any) -> Any:
        @wraps(method)
        def call(self: Any, *arguments: Any, **options: Any) -> Any:
            with matplotlib.rc_context(getattr(self.figure, "settings", {})):
                return method(self, *arguments, **options)

        return call

    def wrap(cls: Any) -> Any:
        for name in names:
            setattr(cls, name, under_settings(getattr(cls, name)))
        return cls

    return wrap


@_styled("text", "annotate", "set_title", "set_xlabel", "set_ylabel", "legend", "twinx", "twiny", "inset_axes")
@_styled("plot", "scatter", "errorbar", "axhline", "axvline", "set_xticks", "set_yticks", "set_xscale", "set_yscale")
class StyledAxes(Axes):
    def legend(self, *arguments: Any, **options: Any) -> Legend:
        """It takes the place of the figure's."""
        for own in list(self.figure.legends):
            own.remove()
        return super().legend(*arguments, **options)


@_styled("text", "suptitle", "supxlabel", "supylabel", "legend", "add_axes", "colorbar", "draw")
class StyledFigure(Figure):
    settings: Any

    def legend(self, *arguments: Any, **options: Any) -> Legend:
        """It takes the place of any earlier one."""
        self.legends.clear()
        return super().legend(*arguments, **options)

    def savefig(self, fname: Any, **options: Any) -> None:
        """With TrueType fonts. PdfPages embeds its fonts only when it closes, so there the user's setting holds."""
        fonts: Any = {} if hasattr(fname, "savefig") else {"pdf.fonttype": 42, "ps.fonttype": 42}
        with matplotlib.rc_context(self.settings | fonts), missing_letters_explained(self):
            super().savefig(fname, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """For a notebook."""
        picture, width = io.BytesIO(), round(min(150 * self.get_figwidth(), 800))
        self.savefig(picture, format="png", dpi=2 * width / self.get_figwidth())
        return picture.getvalue(), {"width": width}
