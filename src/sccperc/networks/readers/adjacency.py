"""Reading a network from an adjacency matrix, full or sparse, or from an adjacency list.

In a full matrix, a cell that is not zero or empty is an arc (a directed link) from its row to its column. In
a sparse matrix, every stored entry is an arc. A line of an adjacency list has a site, and then the sites that
it points at.

Each reader returns a *listing*: the sites and links just as the source lists them. A `Row` is a line of text,
as its number and its fields. `has_gaps` says that the separator, unlike a space, allows an empty field.
`choices` holds the user's options for reading.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.readers.columns import known_ends
from sccperc.networks.readers.listing import (
    BOTH,
    MISSING,
    Choices,
    Listing,
    Place,
    as_integers,
    at_line,
    by_line,
    check_counts,
    is_number,
    number_sites,
    objects,
    read_count,
    read_numbers,
    shown,
)
from sccperc.networks.readers.rows import Dialect, Preamble, Row, read_columns, rows_of

_WORD_CELLS = dict.fromkeys([*MISSING, "false", "inf"], "0") | {"true": "1", "x": "1"}
_MOST_ROWS_ABOVE = 20
_MOST_ARC_COLUMNS = 4  # a wider square of numbers is never assumed to be an edge list
_TOTAL = re.compile(r"(grand )?totals?|sum|all", re.IGNORECASE)
_FROM_ROWS = "Arcs lead from rows to columns."


def read_matrix(
    first_rows: Sequence[Row], rows: Iterable[Row], has_gaps: bool, choices: Choices, names_ends: bool
) -> Listing | None:
    """Return the listing of a full matrix, or None if the `rows` are not a matrix.

    `first_rows` repeats the first of them, from which the layout is guessed. `names_ends` says that the
    header has names such as source and target, which suggest an edge list.
    """
    margin = min(next(index for index, field in enumerate(row) if field) for _, row in first_rows)
    first = [row[margin:] for _, row in first_rows]
    rows = ((line, row[margin:]) for line, row in rows)
    for top, header in enumerate(first[: min(_MOST_ROWS_ABOVE, len(first) - 2)]):
        if columns := _column_labels(header, first[top + 1 :], has_gaps):
            return _matrix_listing(list(rows)[top + 1 :], columns, has_gaps, choices)
    is_chosen = choices.format == "matrix"
    is_tall = len(first) > len(first[-1]) + _MOST_ROWS_ABOVE
    if not is_chosen and (names_ends or is_tall or not _are_cells(first[-1][1:])):
        return None
    listing = _read_square(list(rows), has_gaps, choices)
    if listing is None and is_chosen:
        raise at_line(first_rows[0][0], "no square of numbers starts here. Give it as many rows as columns.")
    return listing


def read_matrix_frame(frame: Any, choices: Choices) -> Listing | None:
    """Return the listing of a DataFrame that holds a full matrix, or None if it does not.

    The frame is written out as CSV, so that `read_matrix` can judge it as it would a file.
    """
    is_guess = choices.leaves_format and 1 < len(frame) <= 2 * frame.shape[1] and frame.index.nlevels == 1
    if not (is_guess or choices.format == "matrix") or frame.empty:
        return None
    has_index, has_header = (list(axis) != list(range(len(axis))) for axis in frame.axes)
    text = frame.to_csv(index=has_index, header=has_header, lineterminator="\n")
    rows = list(rows_of(text.encode(), Dialect(",", comment="$^")))  # which matches no line
    names_ends = known_ends([str(label) for label in frame.columns]) is not None
    listing = read_matrix(rows, rows, True, choices, names_ends) if rows else None
    if listing:
        labels = {str(label): label for label in [*frame.index, *frame.columns]}
        named = objects(labels.get(id_, id_) for id_ in listing.ids)
        listing.ids = named if has_index or has_header else np.arange(len(named))
        listing.ids_are_text = False
    return listing


def _are_cells(fields: Iterable[str]) -> bool:
    return all(is_number(field) or field.lower() in _WORD_CELLS for field in set(fields))


def _is_arc(cell: str) -> bool:
    return re.match("[^eE]*[1-9]", _WORD_CELLS.get(cell.lower(), cell)) is not None


def _counts_up(labels: Sequence[str]) -> bool:
    return any(list(labels) == [str(first + index) for index in range(len(labels))] for first in (0, 1))


def _column_labels(header: list[str], body: Sequence[list[str]], has_gaps: bool) -> list[str] | None:
    """Return the columns' labels if `header` heads a matrix that is labelled on both sides, or else None.

    The rows of `body` must each start with a label, and rows and columns must mostly share their labels.
    """
    width = max(map(len, body))
    row_labels = {row[0] for row in body}
    has_corner = width <= len(header)  # a cell above the rows' labels
    columns = header[1:] if has_corner and has_gaps else header[1 - width :]
    shared = row_labels.intersection(columns)  # a cross-tabulation lacks some on each side
    if len(shared) < 2 or 2 * len(shared) < min(len(row_labels), len(columns)) or len(row_labels) < len(body):
        return None
    if not has_corner and len(columns) < width - 1:
        return None
    # Unless its corner is a word, a row of numbers could be an arc, or pandas's numbers for the columns.
    is_framed = header[0] == "0" and len(body) > 2 and [row[0] for row in body] == columns[: len(body)]
    if has_corner and is_number(header[0]) and not is_framed:
        return None
    if all(map(is_number, columns)) and not (has_corner and header[0]) and shared != row_labels:
        return None
    is_cell = [_are_cells([cell]) for row in body[:_MOST_ROWS_ABOVE] for cell in row[1:]]
    is_even = has_gaps or all(len(row) == width for row in body[:-1])
    return columns if is_even and 2 * sum(is_cell) > len(is_cell) else None


def _read_square(rows: list[Row], has_gaps: bool, choices: Choices) -> Listing | None:
    """Return the listing of a square matrix that has labels on its rows only, its columns only or neither.

    Return None if the rows are not such a matrix. Refuse them if they could as well be an edge list.
    """
    top = len(rows)
    while top and len(rows[top - 1][1]) > 1 and _are_cells(rows[top - 1][1][1:]):
        top -= 1
    width = max((len(row) for _, row in rows[top:]), default=0)
    if len(rows) - top == width + 1 and _counts_up(rows[top][1]):  # that row numbers the columns
        top += 1
    body = [row for _, row in rows[top:]]
    if not body:
        return None
    size = len(body)
    labels = [row[0] for row in body]
    if width == size and _are_cells(labels):
        labels = []
    elif width != size + 1 or len(set(labels)) < size:
        return None
    in_words = bool(labels) and not any(map(is_number, labels))
    if labels and not (in_words or _counts_up(labels) or choices.format):
        return None
    above = rows[top - 1][1] if top else []
    columns = above[-size:] if len(above) in (size, width) else []

    if choices.format != "matrix":  # only its shape and its cells tell it from an edge list
        if size < (2 if in_words else 3):
            return None
        cells = [row[width - size :] + [""] * (width - len(row)) for row in body]
        is_arc = np.array([[_is_arc(cell) for cell in row] for row in cells])
        has_only_ones = all(cell == "1" or not _is_arc(cell) for row in cells for cell in row)
        is_likely = has_only_ones or not is_arc.diagonal().any()
        if not (is_likely or size > _MOST_ARC_COLUMNS or np.count_nonzero(~is_arc) > size):
            return None
        # To be sure, exactly one side must have words as labels. Different words on the two sides could name
        # two kinds of site.
        if not is_likely or in_words == bool(columns and not any(map(is_number, columns))):
            raise at_line(
                rows[top][0],
                "this looks like an adjacency matrix, but could be an edge list. Give the format as matrix, "
                "or name the edge list's columns with source and target.",
            )
    if not in_words:
        labels = columns or labels or [str(site + 1) for site in range(size)]
    if not (in_words and columns) or _counts_up(columns):
        columns = labels
    labelled = [
        (line, [label, *row[width - size :]]) for (line, row), label in zip(rows[top:], labels, strict=True)
    ]
    return _matrix_listing(labelled, columns, has_gaps, choices)


def _matrix_listing(rows: Sequence[Row], columns: Sequence[str], has_gaps: bool, choices: Choices) -> Listing:
    """Return the listing of a matrix whose `rows` each start with a label. `columns` has the other labels.

    Sites are numbered in the order of the rows. Any that label only a column come after those.
    """
    if len(set(columns)) < len(columns) or "" in columns:
        raise at_line(rows[0][0] - 1, "a label of this matrix is repeated or empty. Give each site its own.")
    width = len(columns) + 1
    notes = [_FROM_ROWS]
    has_total_row = _TOTAL.fullmatch(rows[-1][1][0])
    has_total_column = _TOTAL.fullmatch(columns[-1])
    if has_total_row or has_total_column:
        rows = rows[:-1] if has_total_row else rows
        columns = columns[:-1] if has_total_column else columns
        notes.append("Its totals are left out.")
    labels = [row[0] for _, row in rows]
    sites = {label: site for site, label in enumerate(dict.fromkeys([*labels, *columns]))}
    arcs = []
    values = []
    for site, (line, row) in enumerate(rows):
        label, *cells = row
        is_short = len(row) < width and not (has_gaps and (cells or label in columns))
        if is_short or len(row) > width or not _are_cells(cells):
            raise at_line(line, f"this is not a row of the matrix. Give it {width - 1} numbers.")
        if not label or sites[label] != site:
            raise at_line(line, "this row's label is repeated or empty. Give each site its own.")
        arc_cells = set(filter(_is_arc, set(cells)))
        for column, cell in zip(columns, cells, strict=False):
            if cell in arc_cells:
                arcs.append((site, sites[column], line))
                values.append(_WORD_CELLS.get(cell.lower(), cell))
    tails, heads, lines = np.array(arcs, np.int32).reshape(-1, 3).T
    listing = Listing("an adjacency matrix", tails, heads, objects(sites), by_line(lines), notes=notes)
    if len(labels) == len(columns) < len(sites):
        stray = shown(listing.ids[-1])
        listing.warnings.append(f"The column {stray} has no row. Check the labels' spelling.")
    return listing.with_columns({"value": values}, choices)


def read_sparse(matrix: Any, choices: Choices) -> Listing:
    """Return the listing of a scipy sparse matrix."""
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise UserError(f"the matrix has shape {matrix.shape}. Give a square one.")
    check_counts(matrix.shape[0], matrix.nnz)
    entries = matrix.tocoo(copy=True)
    if matrix.format in ("bsr", "dia"):  # these pad their blocks and diagonals with zeros
        entries.eliminate_zeros()
    ids = np.arange(matrix.shape[0])
    listing = Listing("a sparse matrix", entries.row, entries.col, ids, "entry {}".format, ids_are_text=False)
    listing.notes += _sparse_notes(int(np.count_nonzero(entries.data == 0)))
    is_complex = entries.dtype.kind == "c"
    return listing.with_columns({} if is_complex else {"value": entries.data.astype(float)}, choices)


def _sparse_notes(n_zeros: int) -> list[str]:
    zeros = f"A stored entry is an arc even if it is zero, and it has {n_zeros:,} such."
    return [_FROM_ROWS, zeros] if n_zeros else [_FROM_ROWS]


_N_VALUES = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def read_matrix_market(text: bytes, choices: Choices) -> Listing:
    """Return the listing of a sparse matrix in Matrix Market's coordinate format.

    scipy's reader is not used, since it accepts faulty text, such as the entry "1 2.5 3" or the value "0,5",
    with no error.
    """
    n_values, symmetry = _read_banner(text)
    size_line, sizes = next(rows_of(text, Dialect()), (0, None))
    if sizes is None:
        raise UserError("it ends after its comments. Fetch it again.")
    if len(sizes) != 3:
        raise at_line(size_line, "the sizes are missing. Give the numbers of rows, columns and entries here.")
    n_sites, n_columns, n_entries = (read_count(size, size_line, "a size") for size in sizes)
    if n_sites != n_columns:
        raise at_line(size_line, f"the matrix is {n_sites} by {n_columns}. Give a square one.")
    check_counts(n_sites, n_entries)

    table = read_columns(text, size_line + 1, Dialect(), range(2 + n_values))
    short = np.flatnonzero(table.widths < 2 + n_values)
    if len(short):
        raise at_line(table.lines[short[0]], f"this entry is incomplete. Give it {2 + n_values} numbers.")
    if len(table.lines) != n_entries:
        cure = "Fetch the file again, or correct the count."
        raise at_line(size_line, f"it states {n_entries:,} entries, but {len(table.lines):,} follow. {cure}")
    place = by_line(table.lines)
    tails, heads = (_sites_from_one(column, n_sites, place) for column in table.fields[:2])
    listing = Listing("Matrix Market", tails, heads, np.arange(1, n_sites + 1), place)
    if symmetry != "general":
        listing.ways = BOTH
    values = [read_numbers(column, "value", place) for column in table.fields[2:]]  # real, and imaginary
    listing.notes += _sparse_notes(int(np.count_nonzero(~np.any(values, axis=0))) if values else 0)
    can_order = n_values == 1 and symmetry != "skew-symmetric"
    return listing.with_columns({"value": values[0]} if can_order else {}, choices)


def _read_banner(text: bytes) -> tuple[int, str]:
    """Return how many values an entry of a Matrix Market file has, and the matrix's symmetry.

    Both are stated in the banner, the line that starts with %%MatrixMarket.
    """
    banner = re.match(rb"\s*%+ ?(MatrixMarket.*)", text, re.IGNORECASE)
    if not banner:  # then the first entry shows whether there are values
        has_values = any(len(row) > 2 for _, row in islice(rows_of(text, Dialect()), 1, 2))
        return int(has_values), "general"
    line = text.count(b"\n", 0, banner.start(1)) + 1
    words = banner[1].decode().lower().split()
    if words[2:3] == ["array"]:
        raise at_line(line, "this is a dense array, which stores every pair. Save it as a sparse matrix.")
    if len(words) < 5 or words[2] != "coordinate" or words[3] not in _N_VALUES or words[4] not in _SYMMETRIES:
        usual = "%%MatrixMarket matrix coordinate real general"
        raise at_line(line, f"the banner is not understood. Write '{usual}'.")
    return _N_VALUES[words[3]], words[4]


def _sites_from_one(column: pa.ChunkedArray, n_sites: int, place: Place) -> np.ndarray:
    """Return the sites, counted from 0, in a column that numbers them from 1 to `n_sites`."""
    numbers = as_integers(column)
    if numbers is None:
        digits = pc.if_else(pc.match_substring_regex(column, r"^\d{1,18}$"), column, "0")
        numbers = digits.cast(pa.int64()).to_numpy()
    wrong = np.flatnonzero((numbers < 1) | (numbers > n_sites))
    if len(wrong):
        raise UserError(
            f"{place(wrong[0])}: {shown(column[wrong[0]].as_py())} is not a site's number, from 1 to "
            f"{n_sites:,}. Correct it, or the stated number of sites."
        )
    return (numbers - 1).astype(np.int32)


_NEIGHBOURS = re.compile(r"(out\W?)?(neighbou?rs|successors|adjacen\w+( list)?)", re.IGNORECASE)
_NETWORKX = re.compile(r"GMT \w{3} \w{3} ")  # the second comment of its write_adjlist


def read_adjacency_list(preamble: Preamble, rows: Iterable[Row], choices: Choices) -> Listing | None:
    """Return the listing of an adjacency list, or None if the `rows` are not such a list.

    They are taken as a list if the user says so, or the file does: by a colon after each site, a column
    called neighbours, or networkx's comment. They are also if they differ in length and every site starts
    exactly one row. `preamble` has what was found in the file's first lines.
    """
    first = [row for _, row in preamble.first_rows]
    colon = r"([^:]+):" if choices.format else r"([^:{]+):(\s|$)"
    starts = [re.match(colon, row[0] + ":" if row[1:2] == [":"] else row[0]) for row in first]
    if len({start[1] for start in starts if start}) == len(first):  # as in `a: b c`
        parts = [(line, preamble.dialect.separator.join(row).partition(":")) for line, row in rows]
        lists = [(line, [site.strip(), *_split_sites(rest)]) for line, (site, _, rest) in parts]
        return _list_listing(lists, choices)
    if len(first[0]) == 2 and _NEIGHBOURS.fullmatch(first[0][1]):  # a header, above a column of lists
        lists = [(line, [row[0], *_split_sites(",".join(row[1:]))]) for line, row in rows]
        return _list_listing(lists[1:], choices)
    if choices.format == "adjlist" or any(map(_NETWORKX.match, preamble.comments)):
        return _list_listing(list(rows), choices)
    # A first line with one word is a site with no arcs, and any other title is a title.
    n_titles = len(preamble.titles) if " " in " ".join(first[0]) else 0
    widths = set(map(len, first[n_titles:]))
    if len(widths) == 1 or max(widths) < 3 or preamble.names:
        return None
    by_site: dict[str, Row] = {}
    for line, row in rows:
        if len(set(row[1:])) < len(row) - 1 or row[0] in by_site:
            return None
        by_site[row[0]] = (line, row)
    lists = list(by_site.values())[n_titles:]
    if any(site not in by_site for _, row in lists for site in row):
        return None
    listing = _list_listing(lists, choices)
    if n_titles:
        listing.notes += preamble.title_notes
    return listing


def _split_sites(text: str) -> list[str]:
    """Return the sites in a text such as `b c`, `New York, Rome` or `['b', 'c']`."""
    separator = "[,;|]" if re.search("[,;|]", text) else r"\s"
    return [site.strip(" []{}'\"") for site in re.split(separator, text)]


def _list_listing(rows: list[Row], choices: Choices) -> Listing:
    """Return the listing of rows that each have a site, and then the sites that it points at."""
    rows = [(line, row) for line, row in rows if row[0]]
    arcs = [(row[0], head, line) for line, row in rows for head in row[1:] if head not in ("", "->")]
    sites = [row[0] for _, row in rows]  # numbered too, since some have no arcs
    ends = (pa.chunked_array([[arc[end] for arc in arcs] + sites], pa.string()) for end in (0, 1))
    tails, heads, ids = number_sites(*ends)
    place = by_line([line for *_, line in arcs])
    listing = Listing("an adjacency list", tails[: len(arcs)], heads[: len(arcs)], ids, place)
    listing.notes.append("Arcs lead from the first site on each line to the others.")
    return listing.with_columns({}, choices)
