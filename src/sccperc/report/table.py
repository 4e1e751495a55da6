"""A table, and its three formats."""

import csv
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sccperc.report.formatting import MISSING, to_latex, to_markdown

Record = Mapping[str, object]
# Characters that fit beside a row of numbers, in a narrow and a wide table. A longer name gets its own line.
LONGEST_NAME = {False: 14, True: 16}


@dataclass(frozen=True)
class Table:
    """Every string is markup. The first cell names the row, and the last cell of a short row fills it."""

    label: str
    caption: str
    header: list[str]
    sections: list[list[list[str]]]  # runs of rows, with a rule between them
    columns: list[str]  # of the CSV file
    records: list[dict[str, object]]
    groups: list[tuple[str, int]] = field(default_factory=list)  # a header above the header: text and width
    wide: bool = False  # spans both columns of a journal page

    @property
    def body(self) -> list[list[list[str]]]:
        return [rows for rows in self.sections if rows] or [[[MISSING] * len(self.header)]]


def as_latex(table: Table, name: str) -> str:
    def line(cells: Iterable[str]) -> str:
        return " & ".join(cells) + r" \\"

    def filled(row: list[str]) -> list[str]:
        *cells, last = map(to_latex, row)
        if len(row[0]) > LONGEST_NAME[table.wide]:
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
        lines.append(
            line(rf"\multicolumn{{{width}}}{{c}}{{{to_latex(text)}}}" for text, width in table.groups)
        )
    lines.append(line(map(to_latex, table.header)))
    for rows in table.body:
        lines += [r"\colrule", *(line(filled(row)) for row in rows)]
    return "\n".join([*lines, r"\end{tabular}", r"\end{ruledtabular}", rf"\end{{{environment}}}", ""])


def as_markdown(table: Table) -> str:
    above = [text for text, width in table.groups for _ in range(width)] or [""] * len(table.header)
    header = [f"{group}: {text}" if group else text for group, text in zip(above, table.header, strict=True)]
    body = [row + [""] * (len(header) - len(row)) for rows in table.body for row in rows]
    rows = [[to_markdown(cell) for cell in row] for row in [header, *body]]
    widths = [max(3, *map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows]
    return "\n".join([f"**{table.label}.** {to_markdown(table.caption)}", "", *lines, ""])


def write_csv(path: Path, records: Sequence[Record], columns: Sequence[str] = ()) -> None:
    """Write numbers in full, and leave a field empty where there is no number."""
    columns = columns or list(dict.fromkeys(key for record in records for key in record))
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, columns, lineterminator="\n")
        writer.writeheader()
        # Only NaN differs from itself.
        writer.writerows(
            {key: value for key, value in record.items() if value == value} for record in records
        )


def write_table(table: Table, stem: Path) -> None:
    stem.parent.mkdir(parents=True, exist_ok=True)
    stem.with_suffix(".tex").write_text(as_latex(table, stem.name), encoding="utf-8")
    stem.with_suffix(".md").write_text(as_markdown(table), encoding="utf-8")
    write_csv(stem.with_suffix(".csv"), table.records, table.columns)
