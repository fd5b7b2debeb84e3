"""Our markup as TeX, and a result's summary as a booktabs table."""

import unicodedata
from collections.abc import Mapping

from fddsim.report.points import extent, points
from fddsim.report.tables import summary_columns
from fddsim.report.titles import DOLLAR, Titles
from fddsim.results.reader import ResultArrays

_SYMBOLS = {
    **{character: f"\\{character}" for character in "#%&_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r'\texttt{"}'},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "$": r"$\$$", "\n": "; "},
    "-": "-{}",
}
_NAMED = [
    "α",
    "alpha",
    "β",
    "beta",
    "γ",
    "gamma",
    "δ",
    "delta",
    "ε",
    "epsilon",
    "ζ",
    "zeta",
    "η",
    "eta",
    "θ",
    "theta",
    "ι",
    "iota",
    "κ",
    "kappa",
    "λ",
    "lambda",
    "μ",
    "mu",
    "µ",
    "mu",
    "ν",
    "nu",
    "ξ",
    "xi",
    "π",
    "pi",
    "ρ",
    "rho",
    "σ",
    "sigma",
    "τ",
    "tau",
    "φ",
    "phi",
    "χ",
    "chi",
    "ψ",
    "psi",
    "ω",
    "omega",
    "Γ",
    "Gamma",
    "Δ",
    "Delta",
    "Θ",
    "Theta",
    "Λ",
    "Lambda",
    "Π",
    "Pi",
    "Σ",
    "Sigma",
    "Φ",
    "Phi",
    "Ψ",
    "Psi",
    "Ω",
    "Omega",
    "±",
    "pm",
    "×",
    "times",
    "·",
    "cdot",
    "ℓ",
    "ell",
    "≤",
    "leq",
    "≥",
    "geq",
    "≈",
    "approx",
    "∞",
    "infty",
    "→",
    "to",
]
_MATHEMATICS = {symbol: f"\\{name} " for symbol, name in zip(_NAMED[::2], _NAMED[1::2], strict=True)}
_MATHEMATICS |= {"−": "-", "°": r"{}^\circ", "²": "{}^2", "³": "{}^3"}
_SYMBOLS |= {symbol: f"${command.strip()}$" for symbol, command in _MATHEMATICS.items()}
_ALWAYS_KNOWN = set("ßøØæÆœŒłŁ–—àáâãäåçèéêëìíîïñòóôõöùúûüýÿćčěńňřśšşťůźżž")


def tex(markup: str) -> str:
    """Mathematics passes through. A letter that pdflatex may lack is its code there, and itself in other engines."""
    pieces = DOLLAR.split(markup)
    is_math = len(pieces) % 2
    return "".join(
        f"${''.join(_MATHEMATICS.get(each, each) for each in piece)}$"
        if n % 2 and is_math
        else "".join(map(_character, unicodedata.normalize("NFC", piece.replace(r"\$", "$"))))
        for n, piece in enumerate(pieces)
    )


def _character(character: str) -> str:
    if character in _SYMBOLS or character.isascii() or character.lower() in _ALWAYS_KNOWN:
        return _SYMBOLS.get(character, character)
    return rf"\ifdefined\Umathcode {character}\else[U+{ord(character):04X}]\fi{{}}"


def table(results: ResultArrays, labels: Mapping[str, str] | None) -> str:
    """The figures that `show` prints."""
    titles, columns = Titles([results], labels), list(summary_columns(results, None))

    def row(*cells: str) -> str:
        return " & ".join(f"{{{cell}}}" for cell in cells) + r" \\"

    def number(cell: str) -> str:
        return "--" if cell == "-" else tex(cell.replace("-", "−") if "e-" not in cell else cell)

    lines = [
        rf"% {extent(results)}; +/- is the half-width of the mean's 95% interval. Needs \usepackage{{booktabs}}.",
        rf"\begin{{tabular}}{{l{'r' * len(columns)}}}",
        r"\toprule",
        row("Scheme", *(column.title for column in columns)),
        row("", *(f"({column.units})" if column.units else "" for column in columns)),
    ]
    for position, (_, point) in enumerate(points(results)):
        lines.append(r"\midrule")
        if point:
            lines.append(rf"\multicolumn{{{1 + len(columns)}}}{{l}}{{\emph{{{tex(titles.point(point))}}}}} \\")
        for scheme in results.schemes:
            cells = (number(column.cells[scheme][position] if scheme in column.cells else "-") for column in columns)
            lines.append(row(tex(titles.scheme(scheme)), *cells))
    titles.require_all_used()
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])
