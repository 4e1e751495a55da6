r"""Text that is written once and shown in LaTeX, Markdown, HTML and matplotlib.

Markup is plain text with a little TeX between dollar signs. Pass anything a user wrote through `literal`.
"""

import html
import re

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
