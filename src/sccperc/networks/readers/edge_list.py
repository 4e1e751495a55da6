"""Edge lists in text, such as SNAP, KONECT and CSV, told from matrices and adjacency lists."""

import re
import unicodedata
from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.readers.adjacency import read_adjacency_list, read_matrix
from sccperc.networks.readers.assembly import needed_columns, table_listing
from sccperc.networks.readers.columns import Ends, choose_ends, known_ends
from sccperc.networks.readers.listing import Choices, Listing, at_line, by_line, shown
from sccperc.networks.readers.preamble import (
    HEAD_BYTES,
    KONECT_COLUMNS,
    SEPARATORS,
    Preamble,
    heed_comments,
    may_remove,
    read_preamble,
)
from sccperc.networks.readers.rows import (
    SPACES,
    Columns,
    Dialect,
    is_number,
    read_columns,
    rows_of,
    split_rows,
)

OR_ARCS = "or if it is an edge list, give source and target as 1 and 2"


def refuse_triples(preamble: Preamble) -> None:
    """In `a activates b`, the second column names a few relations and the third the sites."""
    rows = [row for _, row in preamble.rows if len(row) > 2 and not is_number(row[1])]
    if 2 * len(rows) > len(preamble.rows):
        firsts, seconds, thirds = ({row[index] for row in rows} for index in range(3))
        is_star = len(seconds) < len(thirds) > 2 and not any(map(is_number, thirds))
        are_sites = is_star or firsts & thirds or seconds <= {"pp", "pd"}
        if are_sites and seconds.isdisjoint(firsts | thirds):
            raise at_line(
                preamble.rows[0][0],
                f"{shown(rows[0][1])} could be a site, or a relation as in Cytoscape's SIF. If each line has "
                "one target, give source and target as 1 and 2, or 1 and 3. If not, export the edges as CSV.",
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
    if not others or len(rows) < 3 or np.bincount(listing.tails).max() > 1:
        return
    if len({len(row) for row in rows}) > 1:
        are_sites = all(map(str.isdigit, others))
    else:  # such rows are more often arcs with values, so every site must have one
        are_sites = len(listing.tails) == len(listing.ids) and others <= set(map(str, listing.ids))
    if are_sites and all(len(set(row)) == len(row) for row in rows):
        line, longest = max(preamble.rows, key=lambda row: len(row[1]))
        raise at_line(
            line,
            f"it has {len(longest)} fields, which could be an adjacency list or an arc with values. Give the "
            f"format as adjlist, {OR_ARCS}.",
        )


_SPACED_MARK = r"[#%]+(\s|$)"  # where names may start with a mark, as hashtags do
_ERRORS = ("#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!")
_ERROR_CELL = re.compile(rf"^({'|'.join(map(re.escape, _ERRORS))})[,;\t]".encode(), re.MULTILINE)
_IS_ERROR = "is a spreadsheet's error. Mend the cell, or remove the row."
_ONEWAY = re.compile(rb"'oneway': '?([\w-]+)")  # among the attributes that networkx writes
_TOTAL = re.compile(rb'\n"?(grand )?(totals?|sum):?"?[,;\t].*[\n,;\t ]*$', re.IGNORECASE)


def read_edge_list(text: bytes, preamble: Preamble, choices: Choices) -> Listing:
    if cell := _ERROR_CELL.search(text, 0, text.rfind(b"#") + 10):
        raise at_line(text.count(b"\n", 0, cell.start()) + 1, f"{cell[1].decode()} {_IS_ERROR}")
    listing = _read(text, preamble, choices)
    if listing.ids.dtype == object:
        if any(name.startswith(("#", "%")) for name in listing.ids) and any(_marked_rows(text, preamble)):
            listing = _read(text, preamble := read_preamble(text, choices, _SPACED_MARK), choices)
            listing.notes.append("Some names start with # or %, so a comment needs a space after its mark.")
        elif line := _doubtful_comment(text, preamble, listing):
            raise at_line(
                line, "this could be a comment or an arc. Put a space after the mark, or quote the name."
            )
        _doubt_first_row(listing, preamble, choices)
        _doubt_names(listing)
    heed_comments(listing, preamble.comments)
    return listing


def _read(text: bytes, preamble: Preamble, choices: Choices) -> Listing:
    names, filled, separator = preamble.names, preamble.filled, preamble.dialect.separator
    is_guess = choices.leaves_format and not known_ends(names)
    if all(row[1:2] in (["->"], ["→"]) for _, row in preamble.rows):
        filled.remove(1)
    elif is_guess:
        refuse_triples(preamble)
    ends = choose_ends(names, filled, choices)
    wanted = needed_columns(names, ends) + (filled[2:4] if may_remove(preamble.comments) else [])
    table = read_columns(text, preamble.rows[0][0], preamble.dialect, wanted)

    notes = preamble.title_notes
    if preamble.header:
        notes.append(f"Line {preamble.header[0]} is the header.")
        table = _without_headers(table, names, ends, notes)
    if _ends_in_a_total(text, table, preamble, ends):
        notes.append(f"Line {table.lines[-1]} is taken as a row of totals, and is left out.")
        table = table.without(table.lines == table.lines[-1])
    _check_ends(table, may_be_lists=not names)
    origin = f"an edge list separated by {SEPARATORS[separator]}"
    names = [*names, *[""] * (filled[-1] + 1 - len(names))]
    listing = table_listing(origin, names, ends, table.fields, by_line(table.lines), wanted)
    listing.notes += notes
    if _ONEWAY.search(text, 0, HEAD_BYTES):
        lines = text.split(b"\n")
        marks = (_ONEWAY.search(lines[line - 1]) for line in table.lines)
        listing.columns = {
            "oneway": [mark[1].decode() if mark else "yes" for mark in marks],
            **listing.columns,
        }
    listing.comma_is_likely = separator == ";"  # as spreadsheets save it
    if is_guess and not preamble.names:
        refuse_sizes(listing, preamble)
        refuse_neighbours(listing, preamble)
    _check_widths(listing, table, preamble, choices)
    return listing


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


def _check_ends(table: Columns, may_be_lists: bool) -> None:
    for end, column in zip(("source", "target"), table.fields, strict=False):
        if len(column) and pc.min(pc.binary_length(column)).as_py() == 0:
            line = table.lines[pc.index(column, "").as_py()]
            cure = "Fill it in, or start the line with '# ' to skip it."
            cure += " For an adjacency list, give the format as adjlist." * (may_be_lists and end == "target")
            raise at_line(line, f"the {end} is missing. {cure}")
        if (row := pc.index(pc.is_in(column, pa.array(_ERRORS)), True).as_py()) >= 0:
            raise at_line(table.lines[row], f"{column[row].as_py()} {_IS_ERROR}")


def _check_widths(listing: Listing, table: Columns, preamble: Preamble, choices: Choices) -> None:
    """A row with too many fields has a separator inside a name, or lists several neighbours."""
    widths, header = table.widths, preamble.header
    usual = len(header[1]) if header else int(np.bincount(widths).argmax())
    odd = np.flatnonzero(widths > usual if header else widths != usual)
    if not len(odd) or (not header and None not in (choices.source, choices.target)):
        return
    line = table.lines[odd[0]]
    problem = f"it has {widths[odd[0]]} fields, but {'the header has' if header else 'most have'} {usual}"
    if header:
        raise at_line(line, f"{problem}. Quote a field that holds the separator.")
    rest_are_numbers = all(is_number(field) for _, row in preamble.rows for field in row[2:] if field)
    if widths.max() > len(KONECT_COLUMNS) or not (rest_are_numbers or listing.ids.dtype != object):
        raise at_line(
            line,
            f"{problem}. Quote a name that holds the separator. For an adjacency list give the format as "
            f"adjlist, {OR_ARCS}.",
        )
    listing.warnings.append(f"Line {line} is uneven: {problem}. Each line is taken as one arc.")


def _marked_rows(text: bytes, preamble: Preamble) -> Iterator[tuple[int, list[str]]]:
    """The lines that are comments by their mark, and arcs by their shape."""
    line, seen, width = 1, 0, len(preamble.rows[0][1])
    if b"#" not in text and b"%" not in text:
        return
    for found in re.finditer(rb"^[ \t]*[#%]+([^\s#%].*)", text, re.MULTILINE):
        line, seen = line + text.count(b"\n", seen, found.start()), found.start()
        try:
            rows = [row for _, row in split_rows([found[1].decode()], Dialect(preamble.dialect.separator))]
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
        if preamble.dialect.separator != SPACES and is_lone[1:].mean() < 0.05:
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
