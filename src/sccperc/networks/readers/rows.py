"""Lines of text, split into fields: by Arrow a megabyte at a time, or one by one where quotes need it."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sccperc.networks.readers.listing import at_line, check_counts

SPACES = " "  # as a separator: any run of spaces and tabs
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
LONGEST_LINE = 2**24
_BLANKS = " \t\n\v\f"
_CHUNK = 2**20
_ROWS_AT_ONCE = 2**16
_MOST_EVEN_COLUMNS = 1000
_NUMBER = re.compile(r"[-+]?(\d+([.,]\d*)*|[.,]\d+)([eE][-+]?\d+)?")
_WORD = re.compile(r'"([^"]*)"(?!\S)|(\S+)', re.ASCII)
_OPENS_WITH_A_QUOTATION = re.compile(r'(?<![^\t])"[^"\t\n]+" *[^"\t\n ][^\t\n]*')
# What may follow the fields of a line that is split at spaces: a comment, or networkx's attributes.
_REMARK = r"^(\s*\S+\s+\S+.*?)\s+(?:[#%]|\{['\"}]).*"

Row = tuple[int, list[str]]  # its line, and its fields up to the last that is not empty


@dataclass(frozen=True)
class Columns:
    """The wanted fields of the rows that are not empty. A field past the end of its row is empty."""

    fields: list[pa.ChunkedArray]
    widths: np.ndarray
    lines: np.ndarray

    def without(self, unwanted: np.ndarray) -> "Columns":
        kept = ~unwanted
        return Columns([each.filter(kept) for each in self.fields], self.widths[kept], self.lines[kept])


@dataclass(frozen=True)
class Dialect:
    separator: str = SPACES
    comment: str = "[#%]"  # a regular expression for the start of a comment, which only # % or ~ can be


def is_number(field: str) -> bool:
    return _NUMBER.fullmatch(field) is not None


def rows_of(text: bytes, dialect: Dialect) -> Iterator[Row]:
    return split_rows(map(bytes.decode, io.BytesIO(text)), dialect)


def split_rows(lines: Iterable[str], dialect: Dialect, first_line: int = 1) -> Iterator[Row]:
    """The rows, one by one. A quoted field may hold separators, doubled quotes and line breaks."""
    is_comment = re.compile(rf"[ \t\v\f]*(?:{dialect.comment})").match
    if dialect.separator == SPACES:
        for number, line in enumerate(lines, first_line):
            if not is_comment(line):
                words = _WORD.findall(re.sub(_REMARK, r"\1", line, flags=re.ASCII))
                if fields := _trimmed(quoted or bare for quoted, bare in words):
                    yield number, fields
        return
    start = None
    csv.field_size_limit(max(csv.field_size_limit(), LONGEST_LINE))

    def uncommented() -> Iterator[str]:
        nonlocal start
        for number, line in enumerate(lines, first_line):
            if start is None and is_comment(line):
                continue
            start = start or number
            if dialect.separator == "\t" and '"' in line:  # most programs that write tabs quote nothing
                line = _OPENS_WITH_A_QUOTATION.sub(
                    lambda field: '"' + field[0].replace('"', '""') + '"', line
                )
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
    fields = [field.strip(_BLANKS) for field in row]
    while fields and not fields[-1]:
        fields.pop()
    return fields


def read_columns(text: bytes, first_line: int, dialect: Dialect, wanted: Sequence[int]) -> Columns:
    """From a line to the end. `text` ends in a line feed."""
    start = 0
    for _ in range(first_line - 1):
        start = text.find(b"\n", start) + 1 or len(text)
    parts = _in_bulk(text, start, first_line, dialect, wanted)
    if parts is None:
        (file := io.BytesIO(text)).seek(start)
        rows = split_rows(map(bytes.decode, file), dialect, first_line)
        parts = [_of_rows(some, wanted) for some in iter(lambda: list(islice(rows, _ROWS_AT_ONCE)), [])]
    parts = parts or [_of_rows([], wanted)]
    return Columns(
        [pa.chunked_array([part.fields[index] for part in parts]) for index in range(len(wanted))],
        np.concatenate([part.widths for part in parts]),
        np.concatenate([part.lines for part in parts]),
    )


def _of_rows(rows: Sequence[Row], wanted: Sequence[int]) -> Columns:
    fields = [[row[index] if index < len(row) else "" for _, row in rows] for index in wanted]
    widths = np.array([len(row) for _, row in rows], np.int32)
    lines = np.array([line for line, _ in rows], np.int32)
    return Columns([pa.array(each, pa.string()) for each in fields], widths, lines)


def _in_bulk(
    text: bytes, start: int, line: int, dialect: Dialect, wanted: Sequence[int]
) -> list[Columns] | None:
    """None if some quote does more than wrap a plain field."""
    parts, n_rows = [], 0
    while start < len(text):
        stop = text.index(b"\n", min(start + _CHUNK, len(text) - 1)) + 1
        chunk = text[start:stop]
        offsets = np.flatnonzero(np.frombuffer(b"\n" + chunk, np.uint8) == ord("\n")).astype(np.int32)
        if offsets[-1] - offsets[-2] > LONGEST_LINE:
            raise at_line(
                line + len(offsets) - 2, "it is longer than 16 MB. Put each arc on a line of its own."
            )
        lines = pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets), pa.py_buffer(chunk))
        part = _split_even_chunk(chunk, len(lines), line, dialect, wanted)
        if (part := part or _split_chunk(chunk, lines, line, dialect, wanted)) is None:
            return None
        parts.append(part)
        start, line, n_rows = stop, line + len(lines), n_rows + len(part.lines)
        check_counts(n_arcs=n_rows)
    return parts


def _split_even_chunk(
    chunk: bytes, n_lines: int, first_line: int, dialect: Dialect, wanted: Sequence[int]
) -> Columns | None:
    """Twice as fast as `_split_chunk`, but None unless every line has as many fields, all bare and filled."""
    separator = "\t" if dialect.separator == SPACES and b" " not in chunk else dialect.separator
    if any(mark.encode() in chunk for mark in ' \t\v\f"#%~{' if mark != separator):
        return None
    names = [str(index) for index in range(chunk.count(separator.encode(), 0, chunk.index(b"\n")) + 1)]
    if not max(wanted) < len(names) <= _MOST_EVEN_COLUMNS:
        return None
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(chunk),
            pyarrow.csv.ReadOptions(use_threads=False, block_size=len(chunk), column_names=names),
            pyarrow.csv.ParseOptions(delimiter=separator),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != n_lines or not all(pc.min(pc.binary_length(each)).as_py() for each in table.columns):
        return None
    return Columns(
        [table.column(index).combine_chunks() for index in wanted],
        np.full(n_lines, len(names), np.int32),
        np.arange(first_line, first_line + n_lines, dtype=np.int32),
    )


def _split_chunk(
    chunk: bytes, lines: pa.Array, first_line: int, dialect: Dialect, wanted: Sequence[int]
) -> Columns | None:
    numbers = np.arange(first_line, first_line + len(lines), dtype=np.int32)
    if any(mark in chunk for mark in b"#%~{"):
        kept = pc.invert(pc.match_substring_regex(lines, rf"^[ \t\v\f]*(?:{dialect.comment})"))
        lines, numbers = lines.filter(kept), numbers[kept.to_numpy(zero_copy_only=False)]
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

    offsets, is_filled = rows.offsets.to_numpy(), pc.binary_length(fields).to_numpy() > 0
    starts, widths = offsets[:-1], np.diff(offsets)
    if not is_filled.all():
        last_filled = np.maximum.accumulate(np.where(is_filled, np.arange(len(fields), dtype=np.int32), -1))
        widths = last_filled[offsets[1:] - 1] + 1 - starts
        starts, numbers, widths = starts[widths > 0], numbers[widths > 0], widths[widths > 0]
    columns = [
        fields.take(starts + index)
        if index < widths.min(initial=index + 1)
        else fields.take(pa.array(starts + index, mask=widths <= index)).fill_null("")
        for index in wanted
    ]
    return Columns(columns, widths, numbers)
