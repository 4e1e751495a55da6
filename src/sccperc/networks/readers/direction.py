"""Which ways each entry leads, where a column or an attribute says so."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.network import sorted_pairs
from sccperc.networks.readers.columns import MISSING, as_column, read_values
from sccperc.networks.readers.listing import BACKWARD, BOTH, CLOSED, FORWARD, Listing, shown

_UNSAID = -1
_YES, _NO = "yes y true t 1 ", "no n false f 0 "
_WORDS = {
    FORWARD: "forward ft oneway directed ",
    BACKWARD: "backward reverse reversed tf ",
    BOTH: "both b twoway undirected bidirectional mutual reversible alternating ",
}
# What each column's own words mean, beside those above. The first column that says anything decides.
_COLUMNS = {
    "oneway": {FORWARD: _YES, BACKWARD: "-1", BOTH: _NO + "unknown missing"},
    "twoway": {FORWARD: _NO + "missing", BOTH: _YES},
    "directed": {FORWARD: _YES, BOTH: _NO},
    "undirected": {FORWARD: _NO, BOTH: _YES},
    "bidirectional": {FORWARD: _NO, BOTH: _YES},
    "direction": {},
    "dir": {},
    "type": {},
}
_NAMES = ("name", "streetname", "street", "stname", "roadname", "road", "osmname", "fullname")
_NO_ENTRY = 1e6  # osm2po's cost of going the wrong way
_CURE = "or give directed to ignore the column"


def _plain(name: str) -> str:
    plain = re.sub(r"^is|[\W_]", "", name.lower())
    return "reversecost" if plain in ("rcost", "revcost", "costreverse") else plain


def name_rank(column: str) -> int | None:
    """Of the columns that may name the arcs, the lowest does."""
    return _NAMES.index(_plain(column)) if _plain(column) in _NAMES else None


def is_needed(name: str, order: str | int | None) -> bool:
    """Whether a column may bear on the arcs' directions, order or names."""
    base = _plain(name).removeprefix("reverse")
    return base in (*_COLUMNS, *_NAMES, _plain(str(order)).removeprefix("reverse")) or base.startswith("cost")


def opposites(names: Sequence[str], name: str) -> tuple[str, str] | None:
    """A column and its twin for the way back, as cost and reverse_cost are. `name` is either."""
    spelled, base = {_plain(each): each for each in names}, _plain(name).removeprefix("reverse")
    return (spelled[base], spelled["reverse" + base]) if {base, "reverse" + base} <= set(spelled) else None


def heed_direction(listing: Listing, directed: bool | None) -> None:
    names = {_plain(name): name for name in listing.columns}
    if listing.is_osmnx:  # its graphs have an arc for each way already
        names.pop("oneway", None)
    costs = min((key for key in names if key.startswith("reversecost")), default="")  # or reverse_cost_s
    if directed is not None:
        listing.ways = (listing.ways != CLOSED) * (FORWARD if directed else BOTH)
        ignored = [name for kind, name in names.items() if kind == costs or _COLUMNS.get(kind)]
        listing.notes += [f"{shown(name)} is ignored, since directed was given." for name in ignored]
        return
    name, ways = names.get(costs, ""), _by_costs(listing, names, costs) if costs else None
    if ways is None or (ways == BOTH).all():  # costs that close nothing may just be lengths
        for kind in filter(names.__contains__, _COLUMNS):
            if (said := _by_words(listing, kind, names[kind])) is not None:
                name, ways = names[kind], said
                break
    if ways is None:
        return
    ways, was_both = np.where(ways == _UNSAID, listing.ways, ways), listing.ways == BOTH
    is_of_streets = _plain(name) in ("oneway", "twoway")
    if (was_both & (ways != BOTH)).any():
        problem = f"is undirected, so it may have lost which way the edges that {shown(name)} marks lead"
        if not listing.ids_are_text:  # a graph in memory keeps no order of an edge's ends
            raise UserError(f"it {problem}. Give a directed graph or a DataFrame, {_CURE}.")
        listing.warnings += [f"It {problem}. They are taken from source to target."] * is_of_streets
    if is_of_streets and _lists_both_ways(listing, streets := (ways == BOTH) & np.logical_not(was_both)):
        ways[streets] = FORWARD
        listing.notes.append("It lists its two-way streets from both ends, so each entry is one arc.")
    else:
        counts = zip(np.bincount(ways), ("neither way", "forward", "backward", "both ways"), strict=False)
        told = ", ".join(f"{count:,} {way}" for count, way in counts if count)
        listing.notes.append(f"By {shown(name)}, the entries lead: {told}.")
    listing.ways = ways


def _by_costs(listing: Listing, names: dict[str, str], back: str) -> np.ndarray:
    """In pgRouting, a way that has a negative cost does not exist."""

    def is_open(key: str) -> np.ndarray:
        costs = read_values(listing.columns[names[key]], names[key], listing.place, listing.comma_is_likely)
        return (costs >= 0) & (costs != _NO_ENTRY) & np.isfinite(costs)

    there = back.removeprefix("reverse")
    return FORWARD * (is_open(there) if there in names else True) + BACKWARD * is_open(back)


def _by_words(listing: Listing, kind: str, name: str) -> np.ndarray | None:
    """None if the column is about something else, as a type of road or a point of the compass is."""
    column = as_column(listing.columns[name])
    column = as_column(column.to_pylist()) if pa.types.is_nested(column.type) else column.cast(pa.string())
    encoded = pc.dictionary_encode(column.combine_chunks(), null_encoding="encode")
    texts, entries = encoded.dictionary.to_pylist(), encoded.indices.to_numpy()
    words = [re.sub(r"(?<=\w)[ _-]|\.0+$|\+", "", (text or "").strip().lower()) for text in texts]
    words = ["missing" if word in MISSING else word for word in words]
    used = set(words) - {"missing"}
    meanings = {
        word: way for table in (_WORDS, _COLUMNS[kind]) for way in table for word in table[way].split()
    }
    if kind == "oneway" and texts == ["F"]:
        raise UserError(
            f"every {shown(name)} is F, which could be false or forward. Write no or yes, {_CURE}."
        )
    if kind == "oneway" and used & {"b", "ft", "tf"}:  # Geofabrik's F, T and B, or ArcGIS's FT, TF and N
        meanings |= {"f": FORWARD, "t": BACKWARD} | ({"n": CLOSED} if used & {"ft", "tf"} else {})
    elif kind == "oneway" and "reverse_cost" in listing.columns:  # osm2pgrouting's no, and reversible
        meanings |= {"2": BOTH, "3": BOTH}
    elif kind == "type":
        meanings = dict.fromkeys(words, _UNSAID) | {"undirected": BOTH, "mutual": BOTH, "directed": FORWARD}
        used &= {"undirected"}
    elif kind in ("dir", "direction") and "a_node" in listing.column_names:  # AequilibraE's links
        meanings |= {"0": BOTH, "1": FORWARD, "-1": BACKWARD}
    elif kind in ("dir", "direction") and "0" in used and used <= {"0", "1", "-1"}:
        listing.warnings.append(
            f"{shown(name)} could hold a sign, so it is ignored. If 0 is two-way, call the column oneway."
        )
    if not _COLUMNS[kind] and not (used - {"b"} and used <= set(meanings)):
        return None
    if unknown := [index for index, word in enumerate(words) if word in used - set(meanings)]:
        where = listing.place(int(np.argmax(entries == unknown[0])))
        raise UserError(
            f"{where}: its {shown(name)} is {shown(texts[unknown[0]])}, which is no direction. Write yes, no "
            f"or reverse, {_CURE}."
        )
    # An edge that lacks the attribute is as its graph says.
    ways = [
        _UNSAID if text is None and not listing.has_end_columns else meanings.get(word, _UNSAID)
        for text, word in zip(texts, words, strict=True)
    ]
    return np.array(ways, np.int8)[entries]


def _lists_both_ways(listing: Listing, streets: np.ndarray) -> bool:
    """Two streets may join the same corners, and a table from OSMnx may have lost a few rows."""
    streets = streets & (listing.tails != listing.heads)
    tails, heads = listing.tails[streets], listing.heads[streets]
    there, back = sorted_pairs(tails, heads), sorted_pairs(heads, tails)
    n_paired = np.count_nonzero(there.take(np.searchsorted(there, back), mode="clip") == back)
    if 2 * n_paired <= len(there):
        return False
    if n_paired == len(there) or {"osmid", "reversed", "key"} & set(listing.column_names):
        return True
    listing.warnings.append(
        "Most two-way streets are listed from both ends, but not all, so every entry of one is two arcs. To "
        "make each one arc, give directed as true."
    )
    return False
