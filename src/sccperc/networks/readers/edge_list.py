"""Edge lists in text, such as SNAP, KONECT and CSV, told from matrices and adjacency lists."""

import re
import unicodedata

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.readers.adjacency import read_adjacency_list, read_matrix
from sccperc.networks.readers.assembly import needed_columns, table_listing
from sccperc.networks.readers.columns import Ends, choose_ends, known_ends
from sccperc.networks.readers.listing import Choices, Listing, at_line, by_line, shown
from sccperc.networks.readers.preamble import HEAD_BYTES, Preamble, first_rows, heed_comments, read_preamble
from sccperc.networks.readers.rows import SEPARATORS, SPACES, Columns, is_number, read_columns, rows_of

OR_ARCS = "or if it is an edge list, give source and target as 1 and 2"


def refuse_other_ends(preamble: Preamble) -> None:
    """In `a activates b`, the third column shares more names with the first two than those do."""
    first, second, *others = ({row[at] for _, row in preamble.rows if row[at:]} for at in preamble.filled)
    for other in others:
        n_shared = max(len(other & first), len(other & second))
        if not any(map(is_number, other | second)):
            n_shared += len(second) < len(other) > 2 or second <= {"pp", "pd"}
        elif not (preamble.names and 2 * n_shared > len(other) > len(second)):
            continue  # small values are the numbers of sites by chance
        if n_shared > 2 * len(first & second):
            raise UserError(
                f"the column that has {shown(max(other))} could hold sites too, as in Cytoscape's SIF. If "
                "each line has one target, name the columns with source and target. If not, export it as CSV."
            )


def refuse_sizes(listing: Listing, preamble: Preamble) -> None:
    """As in `sites sites arcs` or `sites arcs`, where the counts fit the other rows."""
    (line, first), n_others = preamble.rows[0], len(listing.tails) - 1
    fits = first[1:] == [first[0], str(n_others)] or (n_others > 2 and first[1:] == [str(n_others)])
    if fits and n_others > 1 and listing.ids.dtype != object:
        last = max(listing.tails[1:].max(), listing.heads[1:].max())
        if last <= listing.tails[0]:
            raise at_line(
                line,
                "this could be an arc, or the sizes of what follows. If it is the sizes, start it with # or "
                f"give the format as mtx, {OR_ARCS}.",
            )


def refuse_neighbours(listing: Listing, preamble: Preamble) -> None:
    """No site starts two rows, and the further fields could be sites too."""
    rows = [row for _, row in preamble.rows]
    others = {site for row in rows for site in row[2:]}
    # Such rows are more often arcs with values, so every site must have one.
    if not others or not 3 <= len(listing.tails) == len(listing.ids) == len(np.unique(listing.tails)):
        return
    if others <= set(map(str, listing.ids)) and all(len(set(row)) == len(row) for row in rows):
        raise at_line(
            preamble.rows[0][0],
            f"it could be an adjacency list or an arc with values. Give the format as adjlist, {OR_ARCS}.",
        )


_SPACED_MARK = r"[#%]+(\s|$)"  # where names may start with a mark, as hashtags do
_MARKED = re.compile(rb"^[ \t]*[#%]+([^\s#%].*)", re.MULTILINE)
_ERRORS = ("#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!")
_ERROR_CELL = re.compile(rf"^({'|'.join(map(re.escape, _ERRORS))})[,;\t]".encode(), re.MULTILINE)
_IS_ERROR = "is a spreadsheet's error. Mend the cell, or remove the row."
_ONEWAY = re.compile(rb"'oneway': '?([\w-]+)")  # among the attributes that networkx writes
_GEOMETRY = re.compile(r"(?i)(geom(etry)?|coord(inate)?s|shape|wkt|points|polyline|\.\.\.)$")
_TOTAL = re.compile(rb'\n"?(grand )?(totals?|sum):?"?[,;\t].*[\n,;\t ]*$', re.IGNORECASE)


def read_edge_list(text: bytes, preamble: Preamble, choices: Choices) -> Listing:
    if cell := _ERROR_CELL.search(text, 0, text.rfind(b"#") + 10):
        raise at_line(text.count(b"\n", 0, cell.start()) + 1, f"{cell[1].decode()} {_IS_ERROR}")
    listing = _read(text, preamble, choices)
    if listing.ids.dtype == object:
        has_marks = any(name.startswith(("#", "%")) for name in listing.ids)
        top = 0 if has_marks else (preamble.header or preamble.rows[0])[0]
        if (line := _doubtful_comment(text, preamble, listing.ids, top)) and has_marks:
            listing = _read(text, preamble := read_preamble(text, choices, _SPACED_MARK), choices)
            listing.notes.append("Some names start with # or %, so a comment needs a space after its mark.")
        elif line:
            raise at_line(
                line, "this could be a comment or an arc. Put a space after the mark, or quote the name."
            )
        _doubt_first_row(listing, preamble, choices)
        _doubt_names(listing)
    heed_comments(listing, preamble)
    return listing


def _read(text: bytes, preamble: Preamble, choices: Choices) -> Listing:
    names, filled, separator = preamble.names, preamble.filled, preamble.dialect.separator
    is_guess = choices.leaves_format and not known_ends(names)
    if all(row[1:2] in (["->"], ["→"]) for _, row in preamble.rows):
        filled.remove(1)
    elif is_guess and filled[2:]:
        refuse_other_ends(preamble)
    ends = choose_ends(names, filled, choices)._replace(more=preamble.event_columns)
    table = read_columns(text, preamble.rows[0][0], preamble.dialect, needed_columns(ends))

    notes = preamble.title_notes
    if preamble.header:
        notes.append(f"Line {preamble.header[0]} is the header.")
        table = _without_headers(table, ends, notes)
    if _ends_in_a_total(text, table, preamble, ends):
        notes.append(f"Line {table.lines[-1]} is taken as a row of totals, and is left out.")
        table = table.without(table.lines == table.lines[-1])
    for column in table.fields[:2] if b"#" in text else ():
        if (row := pc.index(pc.is_in(column, pa.array(_ERRORS)), True).as_py()) >= 0:
            raise at_line(table.lines[row], f"{column[row].as_py()} {_IS_ERROR}")
    origin = f"an edge list separated by {SEPARATORS[separator]}"
    listing = table_listing(origin, ends, table.fields, by_line(table.lines))
    listing.notes += notes
    if _ONEWAY.search(text, 0, HEAD_BYTES):
        lines = text.split(b"\n")
        marks = (_ONEWAY.search(lines[line - 1]) for line in table.lines)
        listing.columns.setdefault("oneway", [mark[1].decode() if mark else "yes" for mark in marks])
    listing.comma_is_likely = separator == ";"  # as spreadsheets save it
    if is_guess and not preamble.names:
        refuse_sizes(listing, preamble)
        refuse_neighbours(listing, preamble)
    _check_widths(table, preamble, choices)
    return listing


def _without_headers(table: Columns, ends: Ends, notes: list[str]) -> Columns:
    """Files that were joined repeat their header."""
    tails, heads = (pc.equal(each, ends.names[at]) for each, at in zip(table.fields, ends[:2], strict=False))
    if (repeats := pc.and_(tails, heads).to_numpy()).any():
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


def _check_widths(table: Columns, preamble: Preamble, choices: Choices) -> None:
    """A row with too many fields has a separator inside a name, several neighbours, or a geometry."""
    widths, names = table.widths, preamble.names
    if _GEOMETRY.search("".join(names[-1:])) or (not names and None not in (choices.source, choices.target)):
        return
    usual = len(names) if preamble.header else max(len(names), int(np.bincount(widths).argmax()))
    if len(odd := np.flatnonzero(widths > usual if names else widths != usual)):
        cure = "Name each column" if names else f"If it is an adjacency list use format adjlist, {OR_ARCS}"
        raise at_line(
            table.lines[odd[0]],
            f"it has {widths[odd[0]]} fields, but {'the header has' if names else 'most have'} {usual}. "
            f"Quote a field that holds the separator. {cure}.",
        )


def _doubtful_comment(text: bytes, preamble: Preamble, ids: np.ndarray, top: int) -> int | None:
    """Returns the first comment with the shape of an arc. Above the line `top` it must point at a site."""
    line, seen, width = 1, 0, len(preamble.rows[0][1])
    for found in _MARKED.finditer(text) if b"#" in text or b"%" in text else ():
        line, seen = line + text.count(b"\n", seen, found.start()), found.start()
        for _, row in first_rows([found[1].decode()], preamble.dialect):
            if len(row) == width > 1 and row != preamble.names and (line >= top or row[1] in ids):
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
        if preamble.dialect.separator != SPACES and is_lone[1:].mean() < 0.05:
            raise at_line(line, f"{shown(row[0])} and {shown(row[1])} could be a header or an arc. {cure}")
        listing.warnings.append(
            f"Line {line} is taken as an arc, though its names appear nowhere else. {cure}"
        )


def _doubt_names(listing: Listing) -> None:
    """Names are text, so each of these is a site of its own, which may not be what was meant."""
    names = pa.array(listing.ids, pa.large_string())
    is_whole = pc.ascii_is_decimal(names)
    n_whole = pc.sum(is_whole).as_py()
    is_odd = pc.invert(is_whole)
    if len(names) - n_whole > min(3, n_whole // 2):
        is_odd = pc.match_substring_regex(names, r"^\d+([.,]0+|[.,\d]*[eE]\+\d+)$")
    if n_whole and (site := pc.index(is_odd, True).as_py()) >= 0:
        where = listing.place(int(np.argmax((listing.tails == site) | (listing.heads == site))))
        listing.warnings.append(
            f"On {where}, {shown(listing.ids[site])} is a site of its own, though others are whole numbers."
        )


_TUPLE = rb'(?:\((?:[^()"\n]|\([^()"\n]*\))*\)|\[[^]["\n]*\])'
_STARTS_WITH_A_TUPLE = re.compile(rb"^ *(?=[(\[]+[^)\]\n]*,)" + _TUPLE, re.MULTILINE)
_QUOTED_OR_TUPLE = re.compile(rb'"[^"\n]*"|(?<![^\s,;|])(' + _TUPLE + rb")(?=[\s,;|])")


def read_text_table(text: bytes, choices: Choices) -> Listing:
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.decode()).replace("\N{NO-BREAK SPACE}", " ").encode()
    if hint := re.match(rb'"?sep=."?(?=\n)', text):  # for Excel
        text = text[hint.end() :]
    if _STARTS_WITH_A_TUPLE.search(text, 0, HEAD_BYTES):  # networkx does not quote a name such as (0, 1)
        text = _QUOTED_OR_TUPLE.sub(lambda found: b'"%s"' % found[1] if found[1] else found[0], text)
    preamble, listing = read_preamble(text, choices), None
    dialect, names_ends = preamble.dialect, known_ends(preamble.names) is not None
    if choices.leaves_format or choices.format == "matrix":
        has_gaps = dialect.separator != SPACES
        listing = read_matrix(preamble.sample, rows_of(text, dialect), has_gaps, choices, names_ends)
    if listing is None and (choices.leaves_format or choices.format == "adjlist"):
        listing = read_adjacency_list(preamble, rows_of(text, dialect), choices)
    return listing or read_edge_list(text, preamble, choices)
