"""Matrix Market's coordinate format. Entry (i, j) is an arc from i to j.

scipy's reader is not used, since it takes the entry "1 2.5 3" or the value "0,5" in silence.
"""

import re
from itertools import islice

import numpy as np

from sccperc.errors import UserError
from sccperc.networks.readers.columns import read_values
from sccperc.networks.readers.listing import BOTH, Choices, Listing, at_line, by_line, check_counts, count_in
from sccperc.networks.readers.rows import Dialect, read_columns, rows_of
from sccperc.networks.readers.sites import sites_from_one

_N_VALUES = {"pattern": 0, "integer": 1, "unsigned-integer": 1, "real": 1, "double": 1, "complex": 2}
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def read_matrix_market(text: bytes, choices: Choices) -> Listing:
    n_values, symmetry = _banner(text)
    size_line, n_sites, n_entries = _sizes(text)
    table = read_columns(text, size_line + 1, Dialect(), range(2 + n_values))
    if len(wrong := np.flatnonzero(table.widths < 2 + n_values)):
        raise at_line(table.lines[wrong[0]], f"this entry is incomplete. Give it {2 + n_values} numbers.")
    if len(table.lines) != n_entries:
        raise at_line(
            size_line,
            f"it states {n_entries:,} entries, but {len(table.lines):,} follow. Fetch the file again, or "
            "correct the count.",
        )
    place = by_line(table.lines)
    tails, heads = (sites_from_one(column, n_sites, place) for column in table.fields[:2])
    listing = Listing("Matrix Market", tails, heads, np.arange(1, n_sites + 1), place)
    if symmetry != "general":
        listing.ways = BOTH
    parts = [read_values(column, "value", place) for column in table.fields[2:]]
    listing.notes += matrix_notes(int(np.count_nonzero(~np.any(parts, axis=0))) if parts else 0)
    return listing.with_columns(
        {"value": parts[0]} if n_values == 1 and "skew" not in symmetry else {}, choices
    )


def matrix_notes(n_zeros: int) -> list[str]:
    zeros = f"A stored entry is an arc even if it is zero, and it has {n_zeros:,} such."
    return ["Arcs lead from rows to columns.", *([zeros] if n_zeros else [])]


def _banner(text: bytes) -> tuple[int, str]:
    if not (banner := re.match(rb"\s*%+ ?(MatrixMarket.*)", text, re.IGNORECASE)):
        return min(1, len(next(islice(rows_of(text, Dialect()), 1, None), (0, "ij"))[1][2:])), "general"
    line, words = text.count(b"\n", 0, banner.start(1)) + 1, banner[1].decode().lower().split()
    if words[2:3] == ["array"]:
        raise at_line(line, "this is a dense array, which stores every pair. Save it as a sparse matrix.")
    if len(words) < 5 or words[2] != "coordinate" or words[3] not in _N_VALUES or words[4] not in _SYMMETRIES:
        raise at_line(
            line, "the banner is not understood. Write '%%MatrixMarket matrix coordinate real general'."
        )
    return _N_VALUES[words[3]], words[4]


def _sizes(text: bytes) -> tuple[int, int, int]:
    """Their line, the number of sites and the number of entries."""
    for line, words in islice(rows_of(text, Dialect()), 1):
        if len(words) != 3:
            raise at_line(line, "the sizes are missing. Give the numbers of rows, columns and entries here.")
        n_rows, n_columns, n_entries = (count_in(word, line, "a size") for word in words)
        if n_rows != n_columns:
            raise at_line(line, f"the matrix is {n_rows} by {n_columns}. Give a square one.")
        check_counts(n_rows, n_entries)
        return line, n_rows, n_entries
    raise UserError("it ends after its comments. Fetch it again.")
