"""What every table of arcs goes through once its columns are chosen, be it text, Parquet or a DataFrame."""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from sccperc.errors import UserError
from sccperc.systems.readers.columns import Ends, known_ends
from sccperc.systems.readers.direction import is_needed
from sccperc.systems.readers.listing import FORWARD, Choices, Listing, shown
from sccperc.systems.readers.rows import is_number
from sccperc.systems.readers.sites import number_sites

_FEWEST_TO_DOUBT, _FEWEST_COUNTED = 3, 20  # arcs


def column_name(names: Sequence[str], index: int) -> str:
    return names[index] if index < len(names) and names[index] else f"column {index + 1}"


def needed_columns(names: Sequence[str], ends: Ends) -> list[int]:
    """The ends, and then those that bear on direction or order."""
    order = None if ends.order is None else column_name(names, ends.order)
    others = [
        index for index, name in enumerate(names) if index not in ends and name and is_needed(name, order)
    ]
    return [ends.source, ends.target, *others, *([] if ends.order is None else [ends.order])]


def table_listing(
    origin: str,
    names: Sequence[str],
    ends: Ends,
    fields: Sequence[pa.ChunkedArray],
    place: Callable[[int], str],
    wanted: Sequence[int],
) -> Listing:
    """`fields` holds the `wanted` columns."""
    source, target = (
        f"column {index + 1}" + (f" ({shown(names[index])})" if index < len(names) and names[index] else "")
        for index in ends[:2]
    )
    return Listing(
        origin,
        *number_sites(*fields[:2]),
        place,
        has_end_columns=True,
        column_names=names,
        columns={column_name(names, index): each for index, each in zip(wanted[2:], fields[2:], strict=True)},
        order=None if ends.order is None else column_name(names, ends.order),
        notes=[f"Arcs lead from {source} to {target}."],
    )


def doubt_ends(listing: Listing, choices: Choices) -> None:
    """The two ends of arcs share sites, or at least hold names of one kind."""
    tails, heads, ids = listing.tails, listing.heads, listing.ids
    if None not in (choices.source, choices.target) or len(tails) < _FEWEST_TO_DOUBT:
        return
    cure = "For an edge list, name the columns of the ends with source and target."
    is_guess, is_wide = not known_ends(listing.column_names), len(listing.column_names) > 2
    may_refuse = is_guess and choices.format is None
    if may_refuse and is_wide and str(ids[0]) in ("0", "0.0"):
        n_blank = np.count_nonzero((tails == 0) & (heads == 0))
        if n_blank > 1 and 3 * n_blank > len(tails):
            raise UserError(
                f"many rows start with two zeros, as in an adjacency matrix. Make it square. {cure}"
            )
    is_tail = np.zeros(len(ids), bool)
    is_tail[tails] = True
    if not is_tail[heads].any() and np.all(listing.ways == FORWARD):
        left, right = ([str(name) for name in ids[ends[:200]]] for ends in (tails, heads))
        if may_refuse and (_kinds(left).isdisjoint(_kinds(right)) or "fraction" in _kinds(left)):
            raise UserError(
                f"it is no edge list by its first columns, which share no site: {listing.place(0)} would be "
                f"an arc from {shown(left[0])} to {shown(right[0])}. {cure}"
            )
        listing.warnings.append(f"No site is both a source and a target, so there is no cycle. {cure}")
    elif is_guess and is_wide and len(tails) >= _FEWEST_COUNTED and (np.diff(tails) == 1).all():
        listing.warnings.append(f"The sources rise by one on every row, as if they counted the rows. {cure}")


def _kinds(names: Sequence[str]) -> set[str]:
    return {"whole" if name.isdigit() else "fraction" if is_number(name) else "word" for name in names}
