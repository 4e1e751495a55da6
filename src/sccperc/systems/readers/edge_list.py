"""Edge lists in text: SNAP, KONECT, CSV and TSV."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.systems.network import counted
from sccperc.systems.readers.columns import (
    Ends,
    choose_ends,
    column_name,
    describe_ends,
    known_ends,
    type_column,
)
from sccperc.systems.readers.listing import Choices, Listing, at_line, by_line, shown
from sccperc.systems.readers.preamble import SEPARATORS, Preamble, is_number, read_preamble
from sccperc.systems.readers.rows import SPACES, Columns, Dialect, read_columns, split_rows
from sccperc.systems.readers.sites import number_sites
from sccperc.systems.readers.values import read_values

_ANY_MARK = "[#%]"
_SPACED_MARK = r"[#%]+(\s|$)"  # where names may start with a mark, as hashtags do
_ERRORS = ("#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!")
_ERROR_CELL = re.compile(rf"^({'|'.join(map(re.escape, _ERRORS))})[,;\t]".encode(), re.MULTILINE)
_IS_ERROR = "is a spreadsheet's error. Mend the cell, or remove the row."
_TOTAL = re.compile(rb'\n"?(grand )?(totals?|sum):?"?[,;\t].*[\n,;\t ]*$', re.IGNORECASE)
_KONECT = re.compile(r"(a?sym|bip)\b")
_UNDIRECTED = re.compile(r"undirected(?!\W*(false|no|0)\b)", re.IGNORECASE)
_KONECT_COLUMNS = ["from", "to", "weight", "time"]
_MOST_PLAIN_COLUMNS = 4  # rows of uneven length that go past this look like lists of neighbours


def read_edge_list(text: bytes, choices: Choices) -> Listing:
    if not text.isascii():
        text = text.replace("\N{NO-BREAK SPACE}".encode(), b" ")
    if cell := _ERROR_CELL.search(text, 0, text.rfind(b"#") + 10):
        raise at_line(text.count(b"\n", 0, cell.start()) + 1, f"{cell[1].decode()} {_IS_ERROR}")
    listing, preamble = _read(text, choices, _ANY_MARK)
    if listing.ids.dtype == object:
        if any(name.startswith(("#", "%")) for name in listing.ids) and any(_marked_rows(text, preamble)):
            listing, preamble = _read(text, choices, _SPACED_MARK)
            listing.notes.append("Some names start with # or %, so a comment needs a space after its mark.")
        elif line := _doubtful_comment(text, preamble, listing):
            raise at_line(
                line, "this could be a comment or an arc. Put a space after the mark, or quote the name."
            )
        _doubt_first_row(listing, preamble, choices)
        _doubt_names(listing)
    _heed_comments(listing, preamble)
    return listing


def _read(text: bytes, choices: Choices, comment: str) -> tuple[Listing, Preamble]:
    preamble = read_preamble(text, choices, comment)
    names, filled = preamble.names, preamble.filled
    if not names and preamble.comments and _KONECT.match(preamble.comments[0]):
        names = _KONECT_COLUMNS[: filled[-1] + 1]
    if all(row[1:2] in (["->"], ["→"]) for _, row in preamble.rows):
        filled.remove(1)
    _refuse_a_matrix(preamble, choices)
    ends = choose_ends(names, filled, choices)
    kinds = type_column(names)
    wanted = [ends.source, ends.target, *kinds, *([] if ends.order is None else [ends.order])]
    table = read_columns(text, preamble.rows[0][0], Dialect(preamble.separator, comment), wanted)

    notes = [describe_ends(names, ends)]
    notes += [
        f"Line {line} is taken as a title: {shown(' '.join(row))}." for line, row in preamble.titles[:3]
    ]
    if preamble.header:
        notes.append(f"Line {preamble.header[0]} is the header.")
        table = _without_headers(table, names, ends, notes)
    if _ends_in_a_total(text, table, preamble, ends):
        notes.append(f"Line {table.lines[-1]} is taken as a row of totals, and is left out.")
        table = table.without(table.lines == table.lines[-1])
    _check_ends(table)
    warnings = _check_widths(table, preamble, choices)
    origin = f"an edge list separated by {SEPARATORS[preamble.separator]}"
    listing = Listing(
        origin, *number_sites(*table.fields[:2]), by_line(table.lines), notes=notes, warnings=warnings
    )
    listing.may_count_rows = len(filled) > 2 and not known_ends(names)
    if kinds:
        listing.undirected = pc.equal(pc.ascii_lower(table.fields[2]), "undirected").to_numpy()
    if ends.order is not None:
        listing.order = column_name(names, ends.order)
        # Spreadsheets separate by semicolons where the comma is the decimal mark.
        by_commas = preamble.separator == ";" and _may_have_decimal_commas(table.fields[-1])
        listing.values = read_values(table.fields[-1], listing.order, listing.place, by_commas)
    return listing, replace(preamble, names=names)


def _may_have_decimal_commas(values: pa.ChunkedArray) -> bool:
    """There are commas, or every point could group thousands."""

    def found(pattern: str) -> bool:
        return bool(pc.any(pc.match_substring_regex(values, pattern)).as_py())

    return found(",") or (found(r"\.") and not found(r"^0\.|\.(\d{0,2}|\d{4,})$"))


def _refuse_a_matrix(preamble: Preamble, choices: Choices) -> None:
    rows = [row for _, row in preamble.rows]
    width = len(rows[0])
    is_square = width > 3 and (width - len(rows) in (0, 1) or width > len(rows) >= 199)
    if not is_square or choices.source is not None:
        return
    if any(len(row) != width or not all(map(is_number, row[1:])) for row in rows):
        return
    is_zero = np.array([[not re.search("^[^eE]*[1-9]", field) for field in row] for row in rows])
    has_no_loops = any(is_zero.diagonal(labelled).all() for labelled in (0, 1))
    if has_no_loops or len({field for row in rows for field in row[1:]}) <= 2:
        raise at_line(
            preamble.rows[0][0],
            "this looks like an adjacency matrix. Pass it as a scipy sparse matrix, or if it is an edge "
            "list, name its columns with source and target.",
        )


def _without_headers(table: Columns, names: list[str], ends: Ends, notes: list[str]) -> Columns:
    """Files that were joined repeat their header."""
    if max(ends[:2]) >= len(names):
        return table
    repeats = pc.equal(table.fields[0], names[ends.source])
    if pc.any(repeats).as_py():
        repeats = pc.and_(repeats, pc.equal(table.fields[1], names[ends.target])).to_numpy()
        if repeats.any():
            notes.append(f"Line {table.lines[repeats][0]} repeats the header, and is left out.")
            return table.without(repeats)
    return table


def _ends_in_a_total(text: bytes, table: Columns, preamble: Preamble, ends: Ends) -> bool:
    """Unless Total could be the name of a site."""
    if len(table.lines) < 2 or not _TOTAL.search(text[-2000:]):
        return False
    first, last = (table.fields[1][row].as_py() for row in (0, -1))
    is_a_sum = is_number(last) and not is_number(first)
    return 0 not in ends[:2] or is_number(preamble.rows[0][1][0]) or not last or is_a_sum


def _check_ends(table: Columns) -> None:
    for end, column in zip(("source", "target"), table.fields, strict=False):
        if len(column) and pc.min(pc.binary_length(column)).as_py() == 0:
            line = table.lines[pc.index(column, "").as_py()]
            raise at_line(line, f"the {end} is missing. Fill it in, or start the line with '# ' to skip it.")
        if (row := pc.index(pc.is_in(column, pa.array(_ERRORS)), True).as_py()) >= 0:
            raise at_line(table.lines[row], f"{column[row].as_py()} {_IS_ERROR}")


def _check_widths(table: Columns, preamble: Preamble, choices: Choices) -> list[str]:
    """A row with too many fields has a separator inside a name, or lists several neighbours."""
    widths = table.widths
    if not len(widths):
        return []
    usual = len(preamble.header[1]) if preamble.header else int(np.bincount(widths).argmax())
    odd = np.flatnonzero(widths > usual if preamble.header else widths != usual)
    if not len(odd) or (not preamble.header and None not in (choices.source, choices.target)):
        return []
    problem = (
        f"it has {widths[odd[0]]} fields, but {'the header has' if preamble.header else 'most have'} {usual}"
    )
    if preamble.header:
        raise at_line(table.lines[odd[0]], f"{problem}. Quote a field that holds the separator.")
    rest_are_numbers = all(is_number(field) for _, row in preamble.rows for field in row[2:] if field)
    ends_are_numbers = all(is_number(field) for _, row in preamble.rows for field in row[:2])
    if widths.max() > _MOST_PLAIN_COLUMNS or not (rest_are_numbers or ends_are_numbers):
        raise at_line(
            table.lines[odd[0]],
            f"{problem}. Put one arc on each line and quote a name that holds the separator, or to ignore "
            "the other fields give source and target as 1 and 2.",
        )
    return [f"Line {table.lines[odd[0]]} is uneven: {problem}. Each line is taken as one arc."]


def _marked_rows(text: bytes, preamble: Preamble) -> Iterator[tuple[int, list[str]]]:
    """The lines that are comments by their mark, and arcs by their shape."""
    line, seen, width = 1, 0, len(preamble.rows[0][1])
    if b"#" not in text and b"%" not in text:
        return
    for found in re.finditer(rb"^[ \t]*[#%]+([^\s#%].*)", text, re.MULTILINE):
        line, seen = line + text.count(b"\n", seen, found.start()), found.start()
        try:
            rows = [row for _, row in split_rows([found[1].decode()], Dialect(preamble.separator))]
        except UserError:
            continue
        if rows and len(rows[0]) == width and rows[0] != preamble.names:
            yield line, rows[0]


def _doubtful_comment(text: bytes, preamble: Preamble, listing: Listing) -> int | None:
    """Comments are usual above the table, so one is doubted there only if it would point at a site."""
    top = (preamble.header or preamble.rows[0])[0]
    for line, row in _marked_rows(text, preamble):
        if line >= top or (not preamble.header and row[1] in listing.ids):
            return line
    return None


def _doubt_first_row(listing: Listing, preamble: Preamble, choices: Choices) -> None:
    """A header in words that we do not know looks like an arc between two sites that have no other."""
    if preamble.names or choices.source is not None or len(listing.tails) < 2:
        return
    degrees = np.bincount(np.concatenate([listing.tails, listing.heads]))
    is_lone = (degrees[listing.tails] == 1) & (degrees[listing.heads] == 1)
    line, row = preamble.rows[0]
    if is_lone[0] and not (all(map(is_number, row[:2])) or any(map(is_number, row[2:]))):
        cure = "If it is a header, name its columns with source and target. If not, give them as 1 and 2."
        if preamble.separator != SPACES and is_lone[1:].mean() < 0.05:
            raise at_line(line, f"{shown(row[0])} and {shown(row[1])} could be a header or an arc. {cure}")
        listing.warnings.append(
            f"Line {line} is taken as an arc, though its names appear nowhere else. {cure}"
        )


def _doubt_names(listing: Listing) -> None:
    """Names are text, so each of these is a site of its own, which may not be what was meant."""
    names = pa.array(listing.ids, pa.large_string())

    def warn(matches: pa.Array, problem: str) -> None:
        if (site := pc.index(matches, True).as_py()) >= 0:
            where = listing.place(int(np.argmax((listing.tails == site) | (listing.heads == site))))
            listing.warnings.append(
                f"On {where}, {shown(listing.ids[site])} is a site of its own, {problem}."
            )

    is_whole = pc.ascii_is_decimal(names)
    n_whole = pc.sum(is_whole).as_py()
    if not n_whole:
        return
    if 0 < len(names) - n_whole <= min(3, n_whole // 2):
        warn(pc.invert(is_whole), "though nearly all the names are whole numbers")
    else:
        shortened = pc.replace_substring_regex(names, r"([.,]0+)?([eE]\+00)?$", "")
        is_double = pc.and_not(pc.is_in(shortened, names.filter(is_whole)), is_whole)
        warn(is_double, "though the same number is also written without decimals")
        warn(pc.match_substring_regex(names, r"^\d[.,]\d+E\+\d+$"), "but a spreadsheet may have rounded it")


def _lists_both_ways(listing: Listing) -> bool:
    tails, heads = listing.tails.astype(np.int64), listing.heads.astype(np.int64)
    if tails.sum() != heads.sum() or (tails == heads).all():
        return False
    return np.array_equal(np.sort(tails << 32 | heads), np.sort(heads << 32 | tails))


def _heed_comments(listing: Listing, preamble: Preamble) -> None:
    """KONECT and SNAP say at the top whether the edges are directed, and how many there are."""
    comments, n_entries = preamble.comments, len(listing.tails)
    konect = _KONECT.match(comments[0]) if comments else None
    if (konect and konect[1] != "asym") or any(map(_UNDIRECTED.match, comments)):
        listing.undirected = bool(konect) or not _lists_both_ways(listing)
        if not listing.undirected:
            listing.notes.append("It lists each undirected edge from both ends, so each line is one arc.")
    if konect and konect[1] == "bip":
        sides = [np.unique(ends, return_inverse=True) for ends in (listing.tails, listing.heads)]
        names = [
            f"{side} {id_}"
            for side, (used, _) in zip(("left", "right"), sides, strict=True)
            for id_ in listing.ids[used]
        ]
        listing.tails, listing.heads = sides[0][1], sides[1][1] + len(sides[0][0])
        listing.ids = np.array(names, object)
        listing.notes.append("It is bipartite, so the two columns number different sites: left and right.")
    for comment in comments:
        stated = re.match(r"Nodes: \d+,? Edges: (\d{1,18})", comment)
        # An undirected file may list each edge from both ends.
        if stated and n_entries not in (int(stated[1]), 2 * int(stated[1])):
            listing.warnings.append(
                f"It states {counted(int(stated[1]), 'edge')} but lists {n_entries:,}. Check that it is "
                "whole."
            )
