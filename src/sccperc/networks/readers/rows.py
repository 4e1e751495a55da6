"""Splitting a text file into rows and fields, and finding where its titles and header end.

The file lists a network, usually with one arc (a directed link) to a row. An arc's *ends* are its source and
its target. `read_preamble` guesses the file's layout, by trying each separator on the first lines.
`split_rows` splits one line at a time, and can follow any quoting. `read_columns` gives the same fields for a
whole file, and is faster, since it uses the library Arrow (pyarrow) where it can.
"""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sccperc.errors import UserError
from sccperc.networks.readers.columns import known_ends
from sccperc.networks.readers.listing import Choices, at_line, check_counts, is_number, shown

SPACES = " "  # as a separator: any run of spaces and tabs
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
HEAD_BYTES = 2**20  # the start of a file, from which its layout is guessed
_FIRST_ROWS = 200
_MOST_TITLE_ROWS = 20
_LONGEST_LINE = 2**24
_CHUNK = 2**20  # the bytes that Arrow splits at once
_ROWS_AT_ONCE = 2**16
_MOST_EVEN_COLUMNS = 1000
_BLANKS = " \t\n\v\f"
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)', re.ASCII)
_OPENS_WITH_A_QUOTATION = re.compile(r'(?<![^\t])"[^"\t\n]+" *[^"\t\n ][^\t\n]*')
# What may follow the fields of a line that is split at spaces: a comment, or networkx's attributes.
_REMARK = r"^(\s*\S+\s+\S+.*?)\s+(?:[#%]|\{['\"}]).*"

Row = tuple[int, list[str]]  # its line, and its fields up to the last that is not empty


@dataclass(frozen=True)
class Dialect:
    """How a file separates its fields and starts its comments."""

    separator: str = SPACES
    comment: str = "[#%]"  # a regular expression, which must start with # % or ~


def rows_of(text: bytes, dialect: Dialect) -> Iterator[Row]:
    return split_rows(map(bytes.decode, io.BytesIO(text)), dialect)


def first_rows(lines: Sequence[str], dialect: Dialect) -> list[Row]:
    """Return the first rows of these lines, and stop with no error at a quote that is not closed.

    This is used to try separators, and under a wrong one even sound quotes look broken.
    """
    rows: list[Row] = []
    with suppress(UserError):
        rows.extend(islice(split_rows(lines, dialect), _FIRST_ROWS))
    return rows


def split_rows(lines: Iterable[str], dialect: Dialect, first_line: int = 1) -> Iterator[Row]:
    """Yield the rows that are not empty. A quoted field may hold separators, quotes and line breaks."""
    is_comment = re.compile(rf"[ \t\v\f]*(?:{dialect.comment})").match
    if dialect.separator == SPACES:
        for number, line in enumerate(lines, first_line):
            words = [] if is_comment(line) else _WORD.findall(re.sub(_REMARK, r"\1", line, flags=re.ASCII))
            if fields := _trimmed(quoted or bare for quoted, bare in words):
                yield number, fields
        return
    start = None  # the line on which the present row began
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LINE))

    def uncommented() -> Iterator[str]:
        """Yield the lines that are not comments, with their quotes as the csv module expects them."""
        nonlocal start
        for number, line in enumerate(lines, first_line):
            if start is None and is_comment(line):
                continue
            start = start or number
            if dialect.separator == "\t" and '"' in line:  # most programs that write tabs quote nothing
                line = _OPENS_WITH_A_QUOTATION.sub(lambda cell: '"' + cell[0].replace('"', '""') + '"', line)
            yield re.sub(r'" +(?=[,;|\t\n])', '"', line) if '" ' in line else line

    try:
        for row in csv.reader(uncommented(), delimiter=dialect.separator, skipinitialspace=True, strict=True):
            if fields := _trimmed(row):
                yield start or first_line, fields
            start = None
    except csv.Error:
        raise at_line(
            start or first_line,
            "a quote is not closed where its field ends, or a field is too long. Close it, and double any "
            "quote inside.",
        ) from None


def _trimmed(row: Iterable[str]) -> list[str]:
    """Return the fields without the blanks round them, up to the last that is not empty."""
    fields = [field.strip(_BLANKS) for field in row]
    while fields and not fields[-1]:
        fields.pop()
    return fields


@dataclass(frozen=True)
class TextColumns:
    """Some columns of a table, with its empty rows left out. A row too short for a column has "" there."""

    fields: list[pa.ChunkedArray]
    widths: np.ndarray  # how many fields each row has
    lines: np.ndarray  # where each row starts

    def without(self, unwanted: np.ndarray) -> "TextColumns":
        kept = ~unwanted
        return TextColumns([field.filter(kept) for field in self.fields], self.widths[kept], self.lines[kept])


def read_columns(text: bytes, first_line: int, dialect: Dialect, wanted: Sequence[int]) -> TextColumns:
    """Return the wanted columns of a text from one line on. The text must end in a line feed."""
    start = 0
    for _ in range(first_line - 1):
        start = text.find(b"\n", start) + 1 or len(text)
    chunks = _split_in_bulk(text, start, first_line, dialect, wanted)
    if chunks is None:
        file = io.BytesIO(text)
        file.seek(start)
        rows = split_rows(map(bytes.decode, file), dialect, first_line)
        chunks = []
        while batch := list(islice(rows, _ROWS_AT_ONCE)):
            chunks.append(_columns_of(batch, wanted))
    chunks = chunks or [_columns_of([], wanted)]
    return TextColumns(
        [pa.chunked_array([chunk.fields[index] for chunk in chunks]) for index in range(len(wanted))],
        np.concatenate([chunk.widths for chunk in chunks]),
        np.concatenate([chunk.lines for chunk in chunks]),
    )


def _columns_of(rows: Sequence[Row], wanted: Sequence[int]) -> TextColumns:
    fields = [[row[index] if index < len(row) else "" for _, row in rows] for index in wanted]
    widths = np.array([len(row) for _, row in rows], np.int32)
    lines = np.array([line for line, _ in rows], np.int32)
    return TextColumns([pa.array(column, pa.string()) for column in fields], widths, lines)


def _split_in_bulk(
    text: bytes, start: int, line: int, dialect: Dialect, wanted: Sequence[int]
) -> list[TextColumns] | None:
    """Split the text from byte `start`, which begins this `line`, a megabyte at a time.

    Return the wanted columns of each piece. Return None if any quotes do more than enclose a whole field, as
    when they hold a separator. The caller must then use `split_rows`.
    """
    chunks = []
    n_rows = 0
    while start < len(text):
        stop = text.index(b"\n", min(start + _CHUNK, len(text) - 1)) + 1
        chunk = text[start:stop]
        offsets = np.flatnonzero(np.frombuffer(b"\n" + chunk, np.uint8) == ord("\n")).astype(np.int32)
        n_lines = len(offsets) - 1
        if offsets[-1] - offsets[-2] > _LONGEST_LINE:
            raise at_line(line + n_lines - 1, "it is longer than 16 MB. Put each arc on a line of its own.")
        numbers = np.arange(line, line + n_lines, dtype=np.int32)
        columns = _split_even_chunk(chunk, numbers, dialect, wanted)
        columns = columns or _split_chunk(chunk, offsets, numbers, dialect, wanted)
        if columns is None:
            return None
        chunks.append(columns)
        start = stop
        line += n_lines
        n_rows += len(columns.lines)
        check_counts(n_arcs=n_rows)
    return chunks


def _split_even_chunk(
    chunk: bytes, numbers: np.ndarray, dialect: Dialect, wanted: Sequence[int]
) -> TextColumns | None:
    """Return the wanted columns of a piece of text, split by Arrow's CSV reader.

    `numbers` has its lines' numbers. This is twice as fast as `_split_chunk`, but returns None unless all the
    lines have the same number of fields, and no field is empty, quoted or padded with spaces.
    """
    separator = "\t" if dialect.separator == SPACES and b" " not in chunk else dialect.separator
    if any(mark.encode() in chunk for mark in ' \t\v\f"#%~{' if mark != separator):
        return None
    width = chunk.count(separator.encode(), 0, chunk.index(b"\n")) + 1
    if not max(wanted) < width <= _MOST_EVEN_COLUMNS:
        return None
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(chunk),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(chunk), column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    shortest = (pc.min(pc.binary_length(column)).as_py() for column in table.columns)
    if len(table) != len(numbers) or not all(shortest):
        return None
    fields = [table.column(index).combine_chunks() for index in wanted]
    return TextColumns(fields, np.full(len(numbers), width, np.int32), numbers)


def _split_chunk(
    chunk: bytes, line_starts: np.ndarray, numbers: np.ndarray, dialect: Dialect, wanted: Sequence[int]
) -> TextColumns | None:
    """Return the wanted columns of a piece of text, whose lines may differ in length or be comments.

    `numbers` has its lines' numbers. Return None if any quotes do more than enclose a whole field.
    """
    lines = pa.StringArray.from_buffers(len(numbers), pa.py_buffer(line_starts), pa.py_buffer(chunk))
    if any(mark in chunk for mark in b"#%~{"):
        kept = pc.invert(pc.match_substring_regex(lines, rf"^[ \t\v\f]*(?:{dialect.comment})"))
        lines = lines.filter(kept)
        numbers = numbers[kept.to_numpy(zero_copy_only=False)]
        if dialect.separator == SPACES:
            lines = pc.replace_substring_regex(lines, _REMARK, r"\1")
    if dialect.separator == SPACES:
        rows = pc.ascii_split_whitespace(pc.ascii_trim_whitespace(lines))
        fields = rows.values
    else:
        rows = pc.split_pattern(lines, dialect.separator)
        fields = pc.ascii_trim_whitespace(rows.values)
    if b'"' in chunk:
        if not pc.all(pc.match_substring_regex(fields, r'^("[^"]*"|[^"]*)$'), min_count=0).as_py():
            return None
        fields = pc.ascii_trim(fields, _BLANKS + '"')

    # `fields` holds the rows end to end. A row ends at its last filled field, and an empty one is dropped.
    offsets = rows.offsets.to_numpy()
    starts = offsets[:-1]
    widths = np.diff(offsets)
    is_filled = pc.binary_length(fields).to_numpy() > 0
    if not is_filled.all():
        last_filled = np.maximum.accumulate(np.where(is_filled, np.arange(len(fields), dtype=np.int32), -1))
        widths = last_filled[offsets[1:] - 1] + 1 - starts
        starts, numbers, widths = (by_row[widths > 0] for by_row in (starts, numbers, widths))
    columns = [
        fields.take(starts + index)
        if index < widths.min(initial=index + 1)
        else fields.take(pa.array(starts + index, mask=widths <= index)).fill_null("")
        for index in wanted
    ]
    return TextColumns(columns, widths, numbers)


@dataclass(frozen=True)
class Preamble:
    """What the first lines of a table of text tell about it."""

    dialect: Dialect
    comments: list[str]  # above the first arc, without their marks
    first_rows: list[Row]  # any titles, any header, and then the `body`
    titles: list[Row]
    header: Row | None
    body: list[Row]  # the first arcs
    names: list[str]  # of the columns, from the header or the comments; empty if neither has them

    @property
    def title_notes(self) -> list[str]:
        return [f"Line {line} is taken as a title: {shown(' '.join(row))}." for line, row in self.titles[:3]]

    @property
    def filled(self) -> list[int]:
        """The indices of the columns that hold anything in the first rows of arcs."""
        return sorted({index for _, row in self.body for index, field in enumerate(row) if field})


def konect_kind(comments: Sequence[str]) -> re.Match[str] | None:
    """Return a match if the first comment is that of a file from the network collection KONECT, or None.

    In a comment such as `asym unweighted`, group 1 is the kind of edge and group 2 is the kind of weight.
    """
    pattern = r"(a?sym|bip)(?:\s+(\w*weighted|\w*signed|positive|dynamic)\b|$)"
    return re.match(pattern, comments[0]) if comments else None


def read_preamble(text: bytes, choices: Choices, comment: str = "[#%]") -> Preamble:
    """Guess the separator, the titles and the header of a table from its first lines."""
    lines = [line + "\n" for line in text[:HEAD_BYTES].decode(errors="ignore").split("\n")[:-1]]
    rows_by = {separator: first_rows(lines, Dialect(separator, comment)) for separator in SEPARATORS}
    dialect = Dialect(_choose_separator(rows_by), comment)
    rows = rows_by[dialect.separator]
    if not rows:
        list(split_rows(lines, Dialect(",", comment)))  # raises, if an open quote is the cause
        raise UserError("it has no arcs. Give a file with a source and a target on each line.")
    if all(len(row) < 2 for _, row in rows):
        line, (field,) = rows[0]
        cure = "Separate source and target by a comma, semicolon, tab, bar or space."
        raise at_line(line, f"{shown(field)} is not an arc. {cure}")
    n_above, has_header = _find_first_arc([row for _, row in rows], choices)
    titles = rows[:n_above]
    body = rows[n_above:]
    if not body:
        list(split_rows(lines, dialect))  # raises, if an open quote is the cause
        raise at_line(rows[-1][0], "no arcs follow this header. Add them, one to a line.")
    header = None
    if titles and _lacks_first_name(titles[-1], body[0], lines, has_header):
        line, names = titles.pop()
        header = (line, ["", *names])
    elif has_header:
        header = titles.pop()
    first_line, first_arc = body[0]
    above = (line.strip() for line in lines[: first_line - 1])
    comments = [line.lstrip("#%").strip() for line in above if line.startswith(("#", "%"))]
    names = header[1] if header else _names_in_comment(comments, dialect.separator, len(first_arc), choices)
    if not names and konect_kind(comments):
        names = ["from", "to", "weight", "time"][: max(len(row) for _, row in body)]
    return Preamble(dialect, comments, rows, titles, header, body, names)


def _lacks_first_name(above: Row, first_arc: Row, lines: Sequence[str], has_header: bool) -> bool:
    """Tell whether the row `above` is a header that lacks a name for the first column.

    The language R writes tables so: its first column numbers the rows, and has no name.
    """
    line, names = above
    first_line, first = first_arc
    is_quoted = lines[line - 1].startswith('"') and re.match(r'"\d+"', lines[first_line - 1]) is not None
    is_counted = has_header and first[0] == "1" and not any(map(is_number, first[1:3]))
    return 2 <= len(names) == len(first) - 1 and (is_quoted or is_counted)


def _choose_separator(rows_by: dict[str, list[Row]]) -> str:
    """Return the separator that makes the first rows most like arcs, given the rows that each would make.

    Names may hold spaces. So spaces are chosen only if no other separator will do, or on a sure sign, such as
    that they alone split most rows into two whole numbers.
    """
    n_split = {}
    is_linked = {}  # whether some site is both a source and a target
    n_numbered = {}  # the rows that start with two whole numbers
    for separator, rows in rows_by.items():
        pairs = [row[:2] for _, row in rows if len(row) > 1]
        n_split[separator] = len(pairs)
        is_linked[separator] = not {tail for tail, _ in pairs}.isdisjoint(head for _, head in pairs)
        n_numbered[separator] = sum(tail.isdigit() and head.isdigit() for tail, head in pairs)
    marks = [separator for separator in SEPARATORS if separator != SPACES]
    best = max(marks, key=lambda mark: (n_split[mark], is_linked[mark], n_numbered[mark]))
    n_rows = len(rows_by[best])
    for _, first in rows_by[best][:1]:
        has_attributes = re.match(r"\S+\s+\S+\s+\{['\"]", first[0])  # as networkx writes them
        has_spaced_header = len(first) == 1 and known_ends(first[0].split())
        if has_attributes or (has_spaced_header and len({len(row) for _, row in rows_by[SPACES]}) == 1):
            return SPACES
    if not n_numbered[best] and 2 * n_numbered[SPACES] > n_rows:
        return SPACES
    return best if 2 * n_split[best] >= max(1, min(n_rows, n_split[SPACES])) else SPACES


def _find_first_arc(rows: Sequence[list[str]], choices: Choices) -> tuple[int, bool]:
    """Return how many rows lie above the first arc, and whether the last of them is a header."""
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if len(_first_two(row)) == 2 and all(map(is_number, _first_two(row))):
            break
        if _names_the_ends(row, [*rows[:index], *rows[index + 1 :]], choices):
            return index + 1, True
    width = Counter(len(row) for row in reversed(rows) if len(row) > 1).most_common(1)[0][0]
    top = 0
    while top < min(_MOST_TITLE_ROWS, len(rows) - 1) and _is_no_arc(rows[top], rows[top + 1 :], width):
        top += 1
    return top, top > 0 and len(rows[top - 1]) == width and len(_first_two(rows[top - 1])) == 2


def _is_no_arc(row: list[str], below: Sequence[list[str]], width: int) -> bool:
    """Tell whether a row is a title or a header. The rows `below` it mostly have `width` fields.

    It must name no site that is named below. It must also either have another number of fields than those
    rows, or have words where they have numbers.
    """
    ends = _first_two(row)
    if _recurs(row, below) or all(map(is_number, ends)):
        return False
    if len(ends) < 2:
        return True
    lower = below[len(below) // 2 :]
    columns = [[other[at] for other in lower if at < len(other) and other[at]] for at in range(width)]
    is_numeric = [2 * sum(map(is_number, cells)) > len(cells) for cells in columns]
    if len(row) != width:
        is_even = all(len(other) == width for other in lower)
        return all(is_numeric[:2]) or (is_even and not any(map(is_number, row[2:width])))
    return any(is_numeric) and not any(map(is_number, ends if all(is_numeric[:2]) else row))


def _first_two(row: Sequence[str]) -> list[str]:
    return [field for field in row if field][:2]


def _recurs(row: Sequence[str], others: Sequence[list[str]]) -> bool:
    """Tell whether either of a row's first two fields is among the first two of another, different row."""
    names = set(_first_two(row))
    return any(names.intersection(_first_two(other)) for other in others if other != row)


def _names_the_ends(row: list[str], others: Sequence[list[str]], choices: Choices) -> bool:
    """Tell whether a row is a header that names the source's and the target's columns.

    The names may be those that the user gave, or usual ones such as from and to.
    """
    typed = [end for end in (choices.source, choices.target) if isinstance(end, str) and not end.isdigit()]
    if typed and {name.strip().casefold() for name in typed} <= {field.casefold() for field in row}:
        return True
    ends = known_ends(row)
    if ends is None:
        return False
    # Names as short as u and v, or as common as node1 and node2, may well be sites.
    return not (re.fullmatch(r".|.*[\d_ ][ab]?", row[ends[0]].lower()) and _recurs(row, others))


def _names_in_comment(comments: Sequence[str], separator: str, width: int, choices: Choices) -> list[str]:
    """Return the columns' names if the last comment has them, as in files from SNAP and numpy."""
    typed = {str(name).casefold() for name in (choices.source, choices.target, choices.order) if name}
    for tried in (separator, SPACES):
        for _, row in first_rows(comments[-1:], Dialect(tried)):
            is_named = known_ends(row) or typed & {name.casefold() for name in row if not name.isdigit()}
            # Rows may end in a geometry of any length, but a sentence has many words.
            if is_named and (len(row) <= width or tried != SPACES):
                return row
    return []
