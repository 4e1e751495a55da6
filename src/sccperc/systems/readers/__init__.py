"""Reads a network from a file, which is recognised by its content, or from an object in memory."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from sccperc.errors import UserError
from sccperc.systems.network import Network, counted
from sccperc.systems.readers.contents import as_utf8, read_bytes
from sccperc.systems.readers.direction import heed_direction, opposites
from sccperc.systems.readers.edge_table import doubt_ends
from sccperc.systems.readers.gml import read_gml
from sccperc.systems.readers.graphml import read_graphml
from sccperc.systems.readers.in_memory import read_igraph, read_networkx, read_sparse
from sccperc.systems.readers.listing import (
    BACKWARD,
    BOTH,
    CLOSED,
    FORWARD,
    Choices,
    Listing,
    check_counts,
    shown,
)
from sccperc.systems.readers.matrix_market import read_matrix_market
from sccperc.systems.readers.pajek import read_pajek
from sccperc.systems.readers.sites import settle_spellings
from sccperc.systems.readers.tables import read_frame, read_parquet
from sccperc.systems.readers.text_table import read_text_table
from sccperc.systems.readers.tntp import read_tntp
from sccperc.systems.readers.values import read_values

__all__ = ["FORMATS", "Choices", "as_network", "read_file", "read_object"]

FORMATS: dict[str, Callable[[bytes, Choices], Listing]] = {
    "edgelist": read_text_table,
    "adjlist": read_text_table,
    "matrix": read_text_table,
    "parquet": read_parquet,
    "graphml": read_graphml,
    "gml": read_gml,
    "pajek": read_pajek,
    "mtx": read_matrix_market,
    "tntp": read_tntp,
}
# The line that each starts with. Whatever lies above is a title or a comment.
_SIGNS = {
    "mtx": r"%+ ?MatrixMarket\s+(matrix|vector)",
    "tntp": r"<(NUMBER OF|END OF|FIRST THRU|ORIGINAL HEADER|TOTAL OD)",
    "graphml": r"<(\?xml|!--|!DOCTYPE|(\w+:)?graphml|html|gexf)",
    "pajek": r"\*(network|vertices|arcs|edges|partition|vector)(list)?\s",
    "gml": r'(?:(?!graph\b)\w++ ++(?:"[^"\n]*+"|[^\s\["]++) ++)*+graph\s*\[',
}
_UNREAD = {
    "JSON": r'\A\s*(\{\s*"|\[\s*[\[{])',
    "Graphviz": r"^ *(strict\s+)?(di)?graph\b[^\n,;']*\s*\{(?!['}])",
    "GDF": r"^ *(node|edge)def>",
    "UCINET DL": r"^ *dl\b[\s,]*(n[rcm]?\s*=|n\s+\d|format\b)",
    "DIMACS": r"^p +[a-z]+ +\d+ +\d+ *\n+[acen] ",
    "LEDA": r"^LEDA\.GRAPH",
    "TGF": r"\A(\d++( ++[^\d\n].*+)?\n)++#\n\d+ \d",
    "a multiline adjacency list": r"^# GMT .*\n#.*\n(.* 0\n)*+.* \d+\n.*\{",
}
_HEAD_BYTES = 2**16
# A method or attribute that only this kind of object has.
_OBJECTS = {"iloc": read_frame, "tocoo": read_sparse, "is_multigraph": read_networkx, "vcount": read_igraph}


def read_file(path: Path, choices: Choices) -> Listing:
    data = read_bytes(path)
    if choices.format == "parquet" or (not choices.format and data.startswith(b"PAR1") and b"\0" in data):
        return read_parquet(data, choices)
    data, notes = as_utf8(data)
    format_, n_above = _recognise(data[:_HEAD_BYTES].decode(errors="ignore"), choices)
    if n_above:
        *above, data = data.split(b"\n", n_above)
        data = b"\n" * n_above + data
        if titles := [
            line for line, row in enumerate(above, 1) if re.match(rb"\s*(?!Creator|Version)[^\s#%~]", row)
        ]:
            notes.append(
                f"Line {titles[0]} is taken as a title, and the network starts on line {n_above + 1}."
            )
    listing = FORMATS[format_](data, choices)
    listing.notes += notes
    return listing


def _recognise(head: str, choices: Choices) -> tuple[str, int]:
    """The format, and the number of lines above its start."""
    starts = {
        name: head.count("\n", 0, found.start())
        for name, sign in _SIGNS.items()
        if choices.format in (None, name) and (found := re.search(rf"(?im)^[ \t]*+(?:{sign})", head))
    }
    if starts:
        return min(starts.items(), key=lambda start: start[1])
    for name, sign in _UNREAD.items():
        if not choices.format and re.search(f"(?im){sign}", head):
            raise UserError(
                f"it is {name}, which cannot be read. Save the network as CSV or GraphML, as Gephi or networkx can."
            )
    return choices.format or "edgelist", 0


def read_object(source: Any, choices: Choices) -> Listing:
    for sign, reader in _OBJECTS.items():
        if hasattr(type(source), sign) and getattr(source, "ndim", 2) == 2:
            return reader(source, choices)
    raise UserError(
        f"found a {type(source).__name__}. Give a path, a DataFrame, a scipy sparse matrix, or a networkx or "
        "igraph graph."
    )


def as_network(listing: Listing, name: str, choices: Choices, percolation: str) -> Network:
    if not listing.has_end_columns and (choices.source is not None or choices.target is not None):
        raise UserError(f"source and target choose columns, and {listing.origin} has none. Leave them out.")
    if not len(listing.ids):
        raise UserError("it has no sites. Give a network with at least one.")
    settle_spellings(listing)
    if choices.directed is None:
        heed_direction(listing)
    else:
        listing.ways = (listing.ways != CLOSED) * (FORWARD if choices.directed else BOTH)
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
    """Each arc's ends, its entry, and whether it leads back. A two-way entry is two arcs, unless it is a loop."""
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
