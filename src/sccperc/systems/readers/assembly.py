"""From the entries that a source lists to the arcs of a network."""

import numpy as np
import pyarrow as pa

from sccperc.errors import UserError
from sccperc.systems.network import Network, counted
from sccperc.systems.readers.direction import heed_direction, opposites
from sccperc.systems.readers.edge_table import doubt_ends
from sccperc.systems.readers.listing import BACKWARD, BOTH, FORWARD, Choices, Listing, check_counts, shown
from sccperc.systems.readers.sites import settle_spellings
from sccperc.systems.readers.values import read_values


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
    listing.columns = {}
    pa.default_memory_pool().release_unused()
    return Network(
        name,
        _frozen(tails),
        _frozen(heads),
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


def _frozen(sites: np.ndarray) -> np.ndarray:
    """The kernels trust these indices, and the fingerprint stands for them."""
    sites = np.array(sites, np.int32)
    sites.flags.writeable = False
    return sites
