"""Numbers, lists and text as they appear in print: written once, for LaTeX, Markdown, HTML and matplotlib.

Markup is plain text with a little TeX between dollar signs. Pass anything a user wrote through `literal`.
"""

import html
import math
import re
from collections.abc import Iterable
from fractions import Fraction

from uncertainties import ufloat

MISSING = "—"


def with_error(value: float, error: float, digits: int | None = None) -> str:
    """0.697160(4), by default in the Particle Data Group's digits. A number with no error stands alone."""
    if not math.isfinite(value):
        return MISSING
    if not math.isfinite(error):
        return f"{value:.4g}(?)"
    if error == 0:
        return f"{value:.10g}"
    return f"{ufloat(value, error):{f'.{digits}u' if digits else ''}fS}"


def signed(z: float) -> str:
    if not math.isfinite(z):
        return MISSING
    text = f"{z:+.1f}" if abs(z) < 100 else f"{z:+.0f}"
    return "0.0" if float(text) == 0 else text.replace("-", "−")


def exponent(value: float) -> str:
    """4/3 where that is what it is, and otherwise three significant digits."""
    fraction = Fraction(value).limit_denominator(100)
    return str(fraction) if abs(fraction - value) < 1e-9 and fraction.denominator % 5 else f"{value:.3g}"


def listing(items: Iterable[object]) -> str:
    """a, b and c."""
    words = [str(item) for item in items]
    return " and ".join(words) if len(words) < 3 else f"{', '.join(words[:-1])} and {words[-1]}"


def span(sizes: Iterable[float]) -> str:
    """16 to 128."""
    ordered = sorted(int(size) for size in sizes)
    return str(ordered[0]) if ordered[0] == ordered[-1] else f"{ordered[0]} to {ordered[-1]}"


def sentence(text: str) -> str:
    """End a reason with one full stop. Its first letter stays as it is, since it may begin with a symbol."""
    return text.rstrip(". ") + "."


def duration(seconds: float) -> str:
    for unit, length in (("years", 365 * 86400), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{seconds / length:,.1f} {unit}"
    return "1 second" if round(seconds) == 1 else f"{seconds:.0f} seconds"


_MATH = re.compile(r"(?<!\\)\$(.+?)(?<!\\)\$")
_TOKEN = re.compile(r"\\mathrm\{[^}]*\}|\\[A-Za-z]+|\\.|.")
_SYMBOLS = {
    r"\beta": "<i>β</i>",
    r"\gamma": "<i>γ</i>",
    r"\nu": "<i>ν</i>",
    r"\sigma": "<i>σ</i>",
    r"\tau": "<i>τ</i>",
    r"\chi": "<i>χ</i>",
    r"\ell": "ℓ",
    r"\infty": "∞",
    r"\geq": "≥",
    r"\ast": "∗",
    r"\,": "\N{THIN SPACE}",
    "-": "−",
}
_LATEX = str.maketrans(
    {character: "\\" + character for character in "#$%&_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        # A row that starts with one of these would be read as an argument of the \\ before it.
        "[": "{[}",
        "*": "{*}",
        "−": "$-$",
    }
)


def literal(text: str) -> str:
    return text.replace("$", r"\$")


def _pieces(markup: str) -> list[tuple[bool, str]]:
    """Runs of text and of mathematics, each with whether it is mathematics."""
    return [
        (True, piece) if index % 2 else (False, piece.replace(r"\$", "$"))
        for index, piece in enumerate(_MATH.split(markup))
    ]


def to_latex(markup: str) -> str:
    def text(piece: str) -> str:
        unligated = re.sub("-(?=-)", "-{}", piece.translate(_LATEX))
        return unligated.replace("—", "---").replace(" = ", "~=~")

    return "".join(f"${piece}$" if is_math else text(piece) for is_math, piece in _pieces(markup))


def to_markdown(markup: str) -> str:
    return "".join(
        f"${piece}$" if is_math else re.sub(r"([\\`*_\[\]<>|$~&])", r"\\\1", piece)
        for is_math, piece in _pieces(markup)
    )


def to_html(markup: str) -> str:
    return "".join(
        f'<span class="math">{_math_to_html(_TOKEN.findall(piece))}</span>' if is_math else html.escape(piece)
        for is_math, piece in _pieces(markup)
    )


def _math_to_html(tokens: list[str]) -> str:
    """Consume tokens up to the end, or up to the brace that closes the current group."""
    parts = []
    while tokens and (token := tokens.pop(0)) != "}":
        parts.append(_atom(token, tokens))
    return "".join(parts)


def _atom(token: str, rest: list[str]) -> str:
    if token == "{":
        return _math_to_html(rest)
    if token in ("_", "^"):
        tag = "sub" if token == "_" else "sup"
        return f"<{tag}>{_atom(rest.pop(0), rest)}</{tag}>"
    if token.startswith(r"\mathrm"):
        return html.escape(token.removeprefix(r"\mathrm{").removesuffix("}"))
    if token in _SYMBOLS or token.startswith("\\"):
        return _SYMBOLS[token]
    return f"<i>{token}</i>" if token.isalpha() else html.escape(token)
