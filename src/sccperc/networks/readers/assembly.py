"""From a table of arcs to a listing, and from any listing to the arcs of a network."""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.network import Network, counted, frozen
from sccperc.networks.readers.columns import Ends, as_text, known_ends, numbers_in, plain_name, words_of
from sccperc.networks.readers.direction import direction_columns, find_twins, heed_direction
from sccperc.networks.readers.listing import (
    BACKWARD,
    BOTH,
    CLOSED,
    FORWARD,
    Choices,
    Listing,
    check_counts,
    objects,
    shown,
)
from sccperc.networks.readers.rows import is_number
from sccperc.networks.readers.sites import number_sites, refuse_rounded, separate_spaces, settle_spellings

_NAMES = ("name", "streetname", "street", "stname", "roadname", "road", "osmname", "fullname")
_KIND = re.compile(r"(?i)(source|target|src|dst|from|to|start|end)_?(node_|vertex_)?(type|kind|label)")
_TWO_KINDS = {"plant", "flower", "pollinator", "host", "parasite", "item", "product", "movie"}
_ONE_KIND = {"friend", "neighbor", "neighbour", "partner", "manager", "other", "next", "prey", "target"}


def needed_names(names: Sequence[str]) -> set[str]:
    """Returns the columns that may bear on the arcs' directions or names, or on what their sites are."""
    others = {name for name in names if name.lower() == "_id" or plain_name(name) in _NAMES}
    return direction_columns(names) | others | set(filter(_KIND.fullmatch, names))


def needed_columns(ends: Ends) -> list[int]:
    """The ends, and then those that bear on direction, order or name."""
    needed = needed_names(ends.names)
    others = [index for index, name in enumerate(ends.names) if index not in ends[:3] and name in needed]
    return [ends.source, ends.target, *others, *ends.more, *([] if ends.order is None else [ends.order])]


def table_listing(
    origin: str, ends: Ends, fields: Sequence[pa.ChunkedArray], place: Callable[[int], str]
) -> Listing:
    """`fields` holds the `needed_columns`. The ends are both text or both integers."""
    tails, heads, *others = fields
    columns = {ends.names[index]: each for index, each in zip(needed_columns(ends)[2:], others, strict=True)}
    ways: Any = FORWARD
    # Neo4j exports a site as a row with an _id and no ends. It becomes a loop that is closed.
    for ids in (column for name, column in columns.items() if name.lower() == "_id"):
        if (is_site := _is_empty(tails) & _is_empty(heads)).any():
            tails, heads = (pc.if_else(is_site, as_text(ids), as_text(each)) for each in (tails, heads))
            ways = np.where(is_site, CLOSED, FORWARD)
    for end, column in (("source", tails), ("target", heads)):
        if (is_empty := _is_empty(column)).any():
            raise UserError(
                f"{place(int(np.argmax(is_empty)))}: the {end} is missing. Fill it in or remove the row, or "
                "give the format as adjlist. If a site is called NA, give the file and not a DataFrame."
            )
    listing = Listing(origin, *number_sites(tails, heads), place, ways, columns=columns)
    listing.column_names = ends.names
    listing.end_names = [ends.names[index] for index in ends[:2]]
    listing.order = None if ends.order is None else ends.names[ends.order]
    source, target = (f"column {index + 1} ({shown(ends.names[index])})" for index in ends[:2])
    listing.notes.append(re.sub(r" \('column \d+'\)", "", f"Arcs lead from {source} to {target}."))
    spaces = re.findall(r"(?i):(?:START|END)_ID(?: ?[(（](.*?)[)）])?", " ".join(listing.end_names))
    if len(set(spaces)) == 2:  # Neo4j numbers each ID space for itself
        separate_spaces(listing, [space or "node" for space in spaces])
    return listing


def _is_empty(names: pa.ChunkedArray) -> np.ndarray:
    is_empty = names.is_null() if pa.types.is_integer(names.type) else pc.equal(names, "").fill_null(True)
    return np.asarray(is_empty)


def doubt_ends(listing: Listing, choices: Choices) -> None:
    """The two ends of arcs share sites, or at least hold names of one kind."""
    tails, heads, ids = listing.tails, listing.heads, listing.ids
    if None not in (choices.source, choices.target):
        return
    cure = "For an edge list, name the columns of the ends with source and target."
    is_guess = choices.format is None and not known_ends(listing.column_names)
    is_tail = np.zeros(len(ids), bool)
    is_tail[tails] = True
    is_shared = is_tail[heads].any()
    if not is_shared and len(tails) > 2 and np.all(listing.ways == FORWARD):
        left, right = ([str(name) for name in ids[ends[:200]]] for ends in (tails, heads))
        if is_guess and (_kinds(left).isdisjoint(_kinds(right)) or "fraction" in _kinds(left)):
            raise UserError(
                f"it is no edge list by its first columns, which share no site: {listing.place(0)} would be "
                f"an arc from {shown(left[0])} to {shown(right[0])}. {cure}"
            )
        listing.warnings.append(f"No site is both a source and a target, so there is no cycle. {cure}")
    elif is_shared and ids.dtype != object and _may_be_two_kinds(listing, is_guess):
        raise UserError(
            f"{' and '.join(map(shown, listing.end_names))} share numbers, but could count two kinds of "
            "site. If so, put each id's kind before it. If not, name these columns as source and target."
        )
    elif is_guess and len(listing.column_names) > 2:
        if str(ids[0]) in ("0", "0.0") and np.count_nonzero(tails + heads == 0) > max(1, len(tails) / 3):
            raise UserError(f"many rows start with two zeros, as in an adjacency matrix. {cure}")
        if len(tails) >= 20 and (np.diff(tails) == 1).all():
            listing.warnings.append(f"The sources rise by one, as if they counted the rows. {cure}")


def _may_be_two_kinds(listing: Listing, is_guess: bool) -> bool:
    """A number has two kinds by source_type and target_type, or the ends are as bee_id and flower_id."""
    kinds = [as_text(column) for name, column in listing.columns.items() if _KIND.fullmatch(name)]
    if len(kinds) == 2:
        ends = pa.table({"site": np.r_[listing.tails, listing.heads], "kind": pa.chunked_array(kinds)})
        return len(ends.group_by(["site", "kind"], use_threads=False).aggregate([])) > len(listing.ids)
    left, right = map(words_of, listing.end_names)
    is_numbered = "id" in left & right or bool((left | right) & _TWO_KINDS)
    return is_guess and is_numbered and left & right <= {"id"} and not (left | right) & _ONE_KIND


def _kinds(names: Sequence[str]) -> set[str]:
    return {"whole" if name.isdigit() else "fraction" if is_number(name) else "word" for name in names}


def as_network(listing: Listing, name: str, choices: Choices, percolation: str) -> Network:
    if not listing.end_names and (choices.source is not None or choices.target is not None):
        raise UserError(f"source and target choose columns, and {listing.origin} has none. Leave them out.")
    if not len(listing.ids):
        raise UserError("it has no sites. Give a network with at least one.")
    settle_spellings(listing)
    refuse_rounded(listing)
    heed_direction(listing, choices.directed)
    if listing.end_names:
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


def _values(listing: Listing, order: str, entries: np.ndarray | slice, is_back: Any) -> np.ndarray:
    """An arc that leads back has the value in the column's twin, if there is one."""
    values = numbers_in(listing, order)[entries]
    for twins in find_twins(listing.columns):
        if order in twins[:2] and np.any(is_back):
            there, back = (numbers_in(listing, name)[entries] for name in twins[:2])
            # A column with no mark, as maxspeed beside maxspeed:backward, serves both ways.
            is_shared = np.isnan(back) & (plain_name(twins.there) == twins.topic)
            values = np.where(is_back & ~is_shared, back, there)
    if np.isnan(values).all():
        raise UserError(f"order: no arc has a value of {shown(order)}. Choose another column.")
    if len(missing := np.unique(np.arange(len(listing.tails))[entries][np.isnan(values)])):
        listing.warnings.append(
            f"{shown(order)} is missing from {len(missing):,} of {len(listing.tails):,} entries, first at "
            f"{listing.place(missing[0])}. Their arcs never open in its order."
        )
    return values


def _arc_names(listing: Listing, entries: np.ndarray | slice) -> np.ndarray | None:
    columns = {plain_name(name): column for name, column in listing.columns.items()}
    if (name := next(filter(columns.__contains__, _NAMES), None)) is None:
        return None
    return objects(map(cache(_arc_name), as_text(columns[name]).fill_null("").to_pylist()))[entries]


def _arc_name(written: str) -> str:
    """OSMnx lists the names of the stretches that it merged."""
    if re.fullmatch(r"""\[['"].*['"]\]""", written):
        return " / ".join(re.split(r"""['"], ['"]""", written[2:-2]))
    return "" if written == "nan" else written.strip()
