"""Rows that could be an edge list or something else are refused, with the way to choose."""

import numpy as np

from sccperc.systems.readers.listing import Listing, at_line, shown
from sccperc.systems.readers.preamble import Preamble
from sccperc.systems.readers.rows import is_number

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
