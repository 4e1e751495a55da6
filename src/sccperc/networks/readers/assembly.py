"""From a table of arcs to a listing, and from any listing to the arcs of a network."""

import re
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import pyarrow as pa

from sccperc.errors import UserError
from sccperc.networks.network import Network, counted, frozen
from sccperc.networks.readers.columns import Ends, known_ends, read_values
from sccperc.networks.readers.direction import heed_direction, is_needed, name_rank, opposites
from sccperc.networks.readers.listing import (
    BACKWARD,
    BOTH,
    FORWARD,
    Choices,
    Listing,
    check_counts,
    objects,
    shown,
)
from sccperc.networks.readers.rows import is_number
from sccperc.networks.readers.sites import number_sites, settle_spellings

_FEWEST_TO_DOUBT, _FEWEST_COUNTED = 3, 20  # arcs


def column_name(names: Sequence[str], index: int) -> str:
    return names[index] if index < len(names) and names[index] else f"column {index + 1}"


def needed_columns(names: Sequence[str], ends: Ends) -> list[int]:
    """The ends, and then those that bear on direction, order or name."""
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


def as_network(listing: Listing, name: str, choices: Choices, percolation: str) -> Network:
    if not listing.has_end_columns and (choices.source is not None or choices.target is not None):
        raise UserError(f"source and target choose columns, and {listing.origin} has none. Leave them out.")
    if not len(listing.ids):
        raise UserError("it has no sites. Give a network with at least one.")
    settle_spellings(listing)
    heed_direction(listing, choices.directed)
    if listing.has_end_columns:
        doubt_ends(listing, choices)
    tails, heads, entries, is_back = _arcs(listing)
    check_counts(len(listing.ids), len(tails))
    values = None if listing.order is None else _values(listing, listing.order, entries, is_back)
    arc_names = _arc_names(listing, entries)
    listing.columns = {}
    pa.default_memory_pool().release_unused()
    return Network(
        name,
        frozen(tails),
        frozen(heads),
        listing.ids,
        listing.ids_are_text,
        listing.origin,
        percolation,
        listing.positions,
        listing.in_degrees,
        listing.order,
        values,
        tuple(listing.notes),
        tuple(listing.warnings),
        arc_names,
    )


def _arcs(listing: Listing) -> tuple[np.ndarray, np.ndarray, np.ndarray | slice, np.ndarray | bool]:
    """Each arc's ends, its entry, and whether it leads back. A two-way loop is one arc."""
    tails, heads, ways = listing.tails, listing.heads, listing.ways
    if np.all(ways == FORWARD):
        return tails, heads, slice(None), False
    ways = np.broadcast_to(ways, len(tails))
    if n_edges := int(np.count_nonzero(ways == BOTH)):
        listing.notes.append(
            f"It has {counted(n_edges, 'undirected edge')}, each taken as an arc in both directions."
        )
    goes_back = (ways == BACKWARD) | ((ways == BOTH) & (tails != heads))
    entries, is_back = np.nonzero(np.column_stack([ways & FORWARD > 0, goes_back]))
    tails, heads = tails[entries], heads[entries]
    return np.where(is_back, heads, tails), np.where(is_back, tails, heads), entries, is_back


def _values(
    listing: Listing, order: str, entries: np.ndarray | slice, is_back: np.ndarray | bool
) -> np.ndarray:
    """An arc that leads back has the value in the column's twin, if there is one."""
    twins = opposites(list(listing.columns), order) if np.any(is_back) else None
    there, *back = (
        read_values(listing.columns[each], each, listing.place, listing.comma_is_likely)[entries]
        for each in twins or [order]
    )
    values = np.where(is_back, back[0], there) if back else there
    if np.isnan(values).all():
        raise UserError(f"order: no arc has a value of {shown(order)}. Choose another column.")
    if len(missing := np.unique(np.arange(len(listing.tails))[entries][np.isnan(values)])):
        listing.warnings.append(
            f"{shown(order)} is missing from {len(missing):,} of {len(listing.tails):,} entries, first at "
            f"{listing.place(missing[0])}. Their arcs never open in its order."
        )
    return values


def _arc_names(listing: Listing, entries: np.ndarray | slice) -> np.ndarray | None:
    columns = {name_rank(name): column for name, column in listing.columns.items()}
    if not (ranks := columns.keys() - {None}):
        return None
    column = columns[min(ranks)]  # type: ignore[type-var]
    written = column.to_pylist() if isinstance(column, pa.Array | pa.ChunkedArray) else column
    spell = cache(_arc_name)
    return objects(spell("" if name is None else str(name)) for name in written)[entries]


def _arc_name(written: str) -> str:
    """OSMnx lists the names of the stretches that it merged."""
    if re.fullmatch(r"""\[['"].*['"]\]""", written):
        return " / ".join(re.split(r"""['"], ['"]""", written[2:-2]))
    return "" if written == "nan" else written.strip()
