"""Adjacency matrices and lists in text. A cell that is not zero or empty is an arc from row to column."""

import re
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from sccperc.networks.readers.columns import MISSING
from sccperc.networks.readers.listing import Choices, Listing, at_line, by_line, objects, shown
from sccperc.networks.readers.preamble import Preamble
from sccperc.networks.readers.rows import Row, is_number
from sccperc.networks.readers.sites import number_sites

_MARKS = dict.fromkeys([*MISSING, "false", "inf"], "0") | {"true": "1", "x": "1"}
_MOST_ROWS_ABOVE = 20
_MOST_ARC_COLUMNS = 4  # a wider square of numbers is doubted whatever it holds
_TOTAL = re.compile(r"(grand )?totals?|sum|all", re.IGNORECASE)


def read_matrix(
    sample: Sequence[Row], rows: Iterable[Row], has_gaps: bool, choices: Choices, names_ends: bool
) -> Listing | None:
    """None if it is no matrix. `sample` is the first of the `rows`. Cells may be empty if `has_gaps`."""
    is_chosen = choices.format == "matrix"
    margin = min(next(index for index, field in enumerate(row) if field) for _, row in sample)
    sample = [(line, row[margin:]) for line, row in sample]
    rows = ((line, row[margin:]) for line, row in rows)
    for top, (_, header) in enumerate(sample[: min(_MOST_ROWS_ABOVE, len(sample) - 2)]):
        if columns := _labels_above(header, [row for _, row in sample[top + 1 :]], has_gaps):
            return _matrix_listing(list(rows)[top + 1 :], columns, has_gaps, choices)
    is_tall = len(sample) > len(sample[-1][1]) + _MOST_ROWS_ABOVE
    if not is_chosen and (names_ends or is_tall or not _are_cells(sample[-1][1][1:])):
        return None
    listing = _read_square(list(rows), has_gaps, choices)
    if listing is None and is_chosen:
        raise at_line(sample[0][0], "no square of numbers starts here. Give it as many rows as columns.")
    return listing


def _are_cells(fields: Iterable[str]) -> bool:
    return all(is_number(field) or field.lower() in _MARKS for field in set(fields))


def _is_arc(cell: str) -> bool:
    return re.match("[^eE]*[1-9]", _MARKS.get(cell.lower(), cell)) is not None


def _labels_above(header: list[str], body: Sequence[list[str]], has_gaps: bool) -> list[str] | None:
    """The columns' labels, if the rows share them. A cross-tabulation lacks some on each side."""
    width, labels = max(map(len, body)), {row[0] for row in body}
    has_corner = width <= len(header)
    columns = header[1:] if has_corner and has_gaps else header[1 - width :]
    shared = labels.intersection(columns)
    if len(shared) < 2 or 2 * len(shared) < min(len(labels), len(columns)) or len(labels) < len(body):
        return None
    # Unless its corner is a word, a row of numbers could be an arc, or pandas's numbers for the columns.
    is_framed = header[0] == "0" and len(labels) > 2 and [row[0] for row in body] == columns[: len(body)]
    if (is_number(header[0]) and not is_framed) if has_corner else len(columns) < width - 1:
        return None
    if all(map(is_number, columns)) and not (has_corner and header[0]) and shared != labels:
        return None
    is_cell = [_are_cells([cell]) for row in body[:_MOST_ROWS_ABOVE] for cell in row[1:]]
    is_even = has_gaps or all(len(row) == width for row in body[:-1])
    return columns if is_even and 2 * sum(is_cell) > len(is_cell) else None


def _counts_up(labels: Sequence[str]) -> bool:
    return any(list(labels) == [str(first + index) for index in range(len(labels))] for first in (0, 1))


def _read_square(rows: list[Row], has_gaps: bool, choices: Choices) -> Listing | None:
    """With labels on one side or none, only its shape and its cells tell a matrix from an edge list."""
    top = len(rows)
    while top and len(rows[top - 1][1]) > 1 and _are_cells(rows[top - 1][1][1:]):
        top -= 1
    width = max((len(row) for _, row in rows[top:]), default=0)
    if len(rows) - top == width + 1 and _counts_up(rows[top][1]):
        top += 1
    body, above = [row for _, row in rows[top:]], rows[top - 1][1] if top else []
    if not body:
        return None
    size, labels = len(body), [row[0] for row in body]
    in_words = not any(map(is_number, labels))
    if width == size and _are_cells(labels):
        labels, in_words = [], False
    elif (
        width != size + 1 or len(set(labels)) < size or not (in_words or _counts_up(labels) or choices.format)
    ):
        return None
    columns = above[-size:] if len(above) in (size, width) else []
    if choices.format != "matrix":
        if size < 3 - in_words:
            return None
        cells = [row[width - size :] + [""] * (width - len(row)) for row in body]
        is_arc = np.array([[_is_arc(cell) for cell in row] for row in cells])
        is_likely = not is_arc.diagonal().any() or all(c == "1" or not _is_arc(c) for r in cells for c in r)
        if not (is_likely or size > _MOST_ARC_COLUMNS or np.count_nonzero(~is_arc) > size):
            return None
        # Words on both sides that differ could be two kinds of site.
        if not is_likely or in_words == bool(columns and not any(map(is_number, columns))):
            raise at_line(
                rows[top][0],
                "this looks like an adjacency matrix, but could be an edge list. Give the format as matrix, "
                "or name the edge list's columns with source and target.",
            )
    labels = labels if in_words else columns or labels or [str(site + 1) for site in range(size)]
    if not (in_words and columns) or _counts_up(columns):
        columns = labels
    labelled = [
        (line, [label, *row[width - size :]]) for (line, row), label in zip(rows[top:], labels, strict=True)
    ]
    return _matrix_listing(labelled, columns, has_gaps, choices)


def _matrix_listing(rows: Sequence[Row], columns: Sequence[str], has_gaps: bool, choices: Choices) -> Listing:
    """Each row starts with its label. The sites are in the order of the rows, then of the columns."""
    if len(set(columns)) < len(columns) or "" in columns:
        raise at_line(rows[0][0] - 1, "a label of this matrix is repeated or empty. Give each site its own.")
    width, notes = len(columns) + 1, ["Arcs lead from rows to columns."]
    if _TOTAL.fullmatch(rows[-1][1][0]) or _TOTAL.fullmatch(columns[-1]):
        rows = rows[:-1] if _TOTAL.fullmatch(rows[-1][1][0]) else rows
        columns = columns[:-1] if _TOTAL.fullmatch(columns[-1]) else columns
        notes.append("Its totals are left out.")
    labels = [row[0] for _, row in rows]
    sites = {label: site for site, label in enumerate(dict.fromkeys([*labels, *columns]))}
    arcs, cells = [], []
    for index, (line, row) in enumerate(rows):
        is_short = len(row) < width and not (has_gaps and (row[1:] or row[0] in columns))
        if is_short or len(row) > width or not _are_cells(row[1:]):
            raise at_line(line, f"this is not a row of the matrix. Give it {width - 1} numbers.")
        if not row[0] or sites[row[0]] != index:
            raise at_line(line, "this row's label is repeated or empty. Give each site its own.")
        filled = set(filter(_is_arc, set(row[1:])))
        for label, cell in zip(columns, row[1:], strict=False):
            if cell in filled:
                arcs.append((index, sites[label], line))
                cells.append(_MARKS.get(cell.lower(), cell))
    tails, heads, lines = np.array(arcs, np.int32).reshape(-1, 3).T
    listing = Listing("an adjacency matrix", tails, heads, objects(sites), by_line(lines), notes=notes)
    if len(labels) == len(columns) < len(sites):
        listing.warnings.append(
            f"The column {shown(listing.ids[-1])} has no row. Check the labels' spelling."
        )
    return listing.with_columns({"value": cells}, choices)


_NEIGHBOURS = re.compile(r"(out\W?)?(neighbou?rs|successors|adjacen\w+( list)?)", re.IGNORECASE)
_NETWORKX = re.compile(r"GMT \w{3} \w{3} ")  # write_adjlist's second comment


def read_adjacency_list(preamble: Preamble, rows: Iterable[Row], choices: Choices) -> Listing | None:
    """None unless it is chosen, says what it is, or is uneven and gives every site one line."""
    sample, separator = preamble.sample, preamble.dialect.separator
    colon = r"([^:]+):" if choices.format else r"([^:{]+):(\s|$)"
    starts = [re.match(colon, row[0] + ":" * (row[1:2] == [":"])) for _, row in sample]
    if len({start[1] for start in starts if start}) == len(sample):
        lists = [(line, separator.join(row).partition(":")) for line, row in rows]
        return _listing([(line, [site.strip(), *_split(rest)]) for line, (site, _, rest) in lists], choices)
    if len(sample[0][1]) == 2 and _NEIGHBOURS.fullmatch(sample[0][1][1]):
        return _listing([(line, [row[0], *_split(",".join(row[1:]))]) for line, row in rows][1:], choices)
    if choices.format == "adjlist" or any(map(_NETWORKX.match, preamble.comments)):
        return _listing(list(rows), choices)
    # A first line with one word is a site with no arcs, and any other title is a title.
    titles = preamble.titles if " " in " ".join(sample[0][1]) else []
    widths = {len(row) for _, row in sample[len(titles) :]}
    if len(widths) == 1 or max(widths) < 3 or preamble.names:
        return None
    lists_by_site: dict[str, Row] = {}
    for line, row in rows:
        if len(set(row[1:])) < len(row) - 1 or lists_by_site.setdefault(row[0], (line, row))[0] != line:
            return None
    found = list(lists_by_site.values())[len(titles) :]
    if any(site not in lists_by_site for _, row in found for site in row):
        return None
    listing = _listing(found, choices)
    listing.notes += preamble.title_notes if titles else []
    return listing


def _split(sites: str) -> list[str]:
    """As in `b c`, `New York, Rome` or `['b', 'c']`."""
    return [
        site.strip(" []{}'\"") for site in re.split("[,;|]" if re.search("[,;|]", sites) else r"\s", sites)
    ]


def _listing(rows: list[Row], choices: Choices) -> Listing:
    arcs = [
        (row[0], head, line) for line, row in rows for head in row[1:] if head not in ("", "->") and row[0]
    ]
    sites = [row[0] for _, row in rows if row[0]]  # some have no arcs
    ends = (pa.chunked_array([[arc[end] for arc in arcs] + sites], pa.string()) for end in (0, 1))
    tails, heads, ids = number_sites(*ends)
    place = by_line([line for *_, line in arcs])
    listing = Listing("an adjacency list", tails[: len(arcs)], heads[: len(arcs)], ids, place)
    listing.notes.append("Arcs lead from the first site on each line to the others.")
    return listing.with_columns({}, choices)
