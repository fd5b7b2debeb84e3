"""Our markup as TeX."""

import unicodedata

from fddsim.report.figures.titles import DOLLAR

_SYMBOLS = {
    **{character: f"\\{character}" for character in "#%&_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", '"': r'\texttt{"}'},
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "$": r"$\$$", "\n": "; "},
    "-": "-{}",
}
# Each symbol, followed by the name of its command.
_NAMED = """
αalpha βbeta γgamma δdelta εepsilon ζzeta ηeta θtheta ιiota κkappa λlambda μmu µmu νnu ξxi πpi ρrho σsigma τtau φphi
χchi ψpsi ωomega ΓGamma ΔDelta ΘTheta ΛLambda ΠPi ΣSigma ΦPhi ΨPsi ΩOmega ±pm ×times ·cdot ℓell ≤leq ≥geq ≈approx
∞infty →to
"""
_MATHEMATICS = {word[0]: f"\\{word[1:]} " for word in _NAMED.split()}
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
