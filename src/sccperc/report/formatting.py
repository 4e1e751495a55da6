"""Format numbers, text and tables for LaTeX, Markdown, HTML and matplotlib.

Text is written once, as *markup*, and converted to each format. Markup is plain text with a little TeX
between dollar signs. Pass what a user wrote through `literal`, so that its dollar signs are not read as TeX.
"""

import csv
import html
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

from uncertainties import ufloat

MISSING = "—"


def with_error(value: float, error: float, digits: int | None = None) -> str:
    """Return a value with its error in parentheses, such as 0.697160(4).

    The error has `digits` significant digits. By default it has one or two, by the Particle Data Group's
    rule.
    """
    if not math.isfinite(value):
        return MISSING
    if not math.isfinite(error):
        return f"{value:.4g}(?)"
    if error == 0:
        return f"{value:.10g}"
    return format(ufloat(value, error), f".{digits}ufS" if digits else "fS")


def signed(z: float) -> str:
    """Return a z-score with its sign, such as +2.3."""
    if not math.isfinite(z):
        return MISSING
    text = f"{z:+.1f}" if abs(z) < 100 else f"{z:+.0f}"
    return "0.0" if float(text) == 0 else text.replace("-", "−")


def exponent(value: float) -> str:
    """Return an exponent as a fraction such as 4/3 if it is one, and otherwise to three digits."""
    fraction = Fraction(value).limit_denominator(100)
    return str(fraction) if abs(fraction - value) < 1e-9 and fraction.denominator % 5 else f"{value:.3g}"


def listing(items: Iterable[object]) -> str:
    """Return the items as words in a sentence: a, b and c."""
    words = [str(item) for item in items]
    return " and ".join(words) if len(words) < 3 else f"{', '.join(words[:-1])} and {words[-1]}"


def span(sizes: Iterable[float]) -> str:
    """Return the range of some sizes in words, such as 16 to 128."""
    ordered = sorted(int(size) for size in sizes)
    return str(ordered[0]) if ordered[0] == ordered[-1] else f"{ordered[0]} to {ordered[-1]}"


def sentence(text: str) -> str:
    """Return the text with exactly one full stop at its end.

    The first letter is not made a capital, since the text may begin with a symbol such as p_c.
    """
    return text.rstrip(". ") + "."


def duration(seconds: float) -> str:
    """Return a time in words, such as "90 seconds" or "2.5 hours". Its unit is the largest to fit twice."""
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
    """Return markup that prints this text as it is."""
    return text.replace("$", r"\$")


def _runs(markup: str) -> list[tuple[bool, str]]:
    """Split markup into runs of text and of mathematics, each with whether it is mathematics."""
    return [
        (True, run) if index % 2 else (False, run.replace(r"\$", "$"))
        for index, run in enumerate(_MATH.split(markup))
    ]


def to_latex(markup: str) -> str:
    """Return markup as LaTeX, with the special characters of its text escaped."""

    def text(run: str) -> str:
        unligated = re.sub("-(?=-)", "-{}", run.translate(_LATEX))
        return unligated.replace("—", "---").replace(" = ", "~=~")

    return "".join(f"${run}$" if is_math else text(run) for is_math, run in _runs(markup))


def to_markdown(markup: str) -> str:
    """Return markup as Markdown, with the special characters of its text escaped."""
    return "".join(
        f"${run}$" if is_math else re.sub(r"([\\`*_\[\]<>|$~&])", r"\\\1", run)
        for is_math, run in _runs(markup)
    )


def to_html(markup: str) -> str:
    """Return markup as HTML that needs no script to show its mathematics."""
    return "".join(
        f'<span class="math">{_math_to_html(_TOKEN.findall(run))}</span>' if is_math else html.escape(run)
        for is_math, run in _runs(markup)
    )


def _math_to_html(tokens: list[str]) -> str:
    """Remove TeX tokens from the list up to the end of the current group, and return them as HTML."""
    parts = []
    while tokens:
        token = tokens.pop(0)
        if token == "}":
            break
        parts.append(_atom(token, tokens))
    return "".join(parts)


def _atom(token: str, rest: list[str]) -> str:
    """Return one TeX token as HTML, taking any argument that it has from the tokens in `rest`."""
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


@dataclass(frozen=True)
class Table:
    """A table for print, with the numbers behind it for a CSV file.

    Every printed string is markup. A row's first cell is its name. If a row has fewer cells than the header,
    its last cell spans the remaining columns.
    """

    label: str
    caption: str
    header: list[str]
    sections: list[list[list[str]]]  # runs of rows, with a rule between them
    columns: list[str]  # of the CSV file
    records: list[dict[str, object]]  # the rows of the CSV file
    groups: list[tuple[str, int]] = field(default_factory=list)  # a header above the header: text and width
    wide: bool = False  # spans both columns of a journal page

    @property
    def body(self) -> list[list[list[str]]]:
        """The sections that are not empty, each a list of rows. If all are empty, it is one row of dashes."""
        return [rows for rows in self.sections if rows] or [[[MISSING] * len(self.header)]]


def as_latex(table: Table, name: str) -> str:
    """Return a table as a RevTeX float, labelled tab:<name>."""
    longest_name = (
        16 if table.wide else 14
    )  # characters beside a row of numbers; a longer one gets its own line

    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    def filled(row: list[str]) -> list[str]:
        *cells, last = map(to_latex, row)
        if len(row[0]) > longest_name:
            cells[0] = line([rf"\multicolumn{{{len(table.header)}}}{{l}}{{{cells[0]}}}"])
        width = len(table.header) - len(cells)
        return [*cells, last if width == 1 else rf"\multicolumn{{{width}}}{{l}}{{{last}}}"]

    environment = "table*" if table.wide else "table"
    lines = [
        rf"\begin{{{environment}}}",
        rf"\caption{{{to_latex(table.caption)}}}",
        rf"\label{{tab:{name}}}",
        r"\begin{ruledtabular}",
        rf"\begin{{tabular}}{{{'l' * len(table.header)}}}",
    ]
    if table.groups:
        groups = [rf"\multicolumn{{{width}}}{{c}}{{{to_latex(text)}}}" for text, width in table.groups]
        lines.append(line(groups))
    lines.append(line(map(to_latex, table.header)))
    for rows in table.body:
        lines += [r"\colrule", *(line(filled(row)) for row in rows)]
    return "\n".join([*lines, r"\end{tabular}", r"\end{ruledtabular}", rf"\end{{{environment}}}", ""])


def as_markdown(table: Table) -> str:
    """Return a table as Markdown, under its caption."""
    above = [text for text, width in table.groups for _ in range(width)] or [""] * len(table.header)
    header = [f"{group}: {text}" if group else text for group, text in zip(above, table.header, strict=True)]
    body = [row + [""] * (len(header) - len(row)) for rows in table.body for row in rows]
    rows = [[to_markdown(cell) for cell in row] for row in [header, *body]]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows]
    return "\n".join([f"**{table.label}.** {to_markdown(table.caption)}", "", *lines, ""])


def write_csv(path: Path, records: Sequence[Mapping[str, object]], columns: Sequence[str] = ()) -> None:
    """Write rows as a CSV file, with numbers in full and an empty field for NaN."""
    columns = columns or list(dict.fromkeys(key for record in records for key in record))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        for record in records:
            # Only NaN differs from itself.
            writer.writerow({key: value for key, value in record.items() if value == value})
