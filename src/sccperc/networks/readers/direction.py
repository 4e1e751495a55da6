"""Deciding which ways each link of a network leads, and turning the links into directed arcs.

A *listing* is a network just as its file or table lists it. Each of its *entries* is a row of a table or an
edge of a graph. An entry's *ways* say whether it leads forward (from source to target), backward, both ways
or neither. Its other columns may tell this in three forms, and the first that is there decides:

1. *costs*, as in the routing software pgRouting, where a way with a negative cost does not exist;
2. *words*, such as yes and no in a column called `oneway`;
3. *twins*, which are two columns that give one quantity for the two ways, such as `lanes_ab` and `lanes_ba`.

A column that is about direction, but whose meaning is not sure, is refused. docs/networks.md has the rules.
"""

import re
from collections.abc import Collection, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.network import counted, sorted_pairs
from sccperc.networks.readers.listing import (
    BACKWARD,
    BOTH,
    CLOSED,
    FORWARD,
    MISSING,
    Listing,
    as_arrow,
    as_text,
    is_text,
    plain_name,
    shown,
)

_UNSAID = -1  # stands for an entry's ways where a column does not give them
_YES = "yes y true t 1 "
_NO = "no n false f 0 "
_WORDS = {
    FORWARD: "forward ft ab oneway directed -> ",
    BACKWARD: "backward reverse reversed tf ba <- ",
    BOTH: "both b twoway undirected bidirectional mutual reversible alternating <-> ",
}
# Patterns for the names of columns, each with the further words that such a column may use. The first column
# that gives directions decides. One whose pattern has no words here may be about something else, such as a
# point of the compass.
_WORD_COLUMNS = {
    "oneway": {FORWARD: _YES, BACKWARD: "-1", BOTH: _NO + "unknown missing"},
    "directed": {FORWARD: _YES, BOTH: _NO},
    "twoway|bothways|undirected|bidir(ectional)?": {FORWARD: _NO, BOTH: _YES},
    ".*(dir(?!e)|direction|oneway|twoway).*(?<!id)": {},
    "reversible": {FORWARD: _NO, BOTH: _YES},
    "(edge)?type": {},
}
_DIRECTION_WORD = re.compile(r"^([bft]|ft|tf|ab|ba)$|both|forw|backw|revers|(one|two|\d)way|direct[ei]|<|>")
# OpenStreetMap's streets that are one-way unless they say otherwise.
_IMPLIED = {"junction": ("roundabout", "circular"), "highway": ("motorway",)}
# What marks the way back in a twin's name, and what stands in its place for the way there.
_TWIN_MARKS = {
    "backwards?|reversed?|back|rev|bwd|bkwd?|bw": ("forward", "forwards", "fwd", "fw", ""),
    "ba|tf|vu|ji|btoa|b2a|tofrom": ("ab", "ft", "uv", "ij", "atob", "a2b", "fromto"),
    "against|return|(in|south|west)bound": ("with", "forward", "outbound", "northbound", "eastbound"),
    "^r(?=cost)": ("",),
}
# The topics of twins. A way with no lanes, capacity or access is closed. A way with a positive speed or other
# measure is open, but a way with none may be open too.
_PASSAGE = re.compile(r"(n|num)?lanes|cap(acity)?|(car|auto|bike|foot)?(access|allowed|open)?")
_MEASURE = re.compile(r"speed|time|minutes|length|dist|weight|flow|volume")
_CLOSED_WORDS = (*_NO.split(), "-1", "forbidden", "closed")
_OPEN_WORD = re.compile(r"[0.,]*[1-9].*|yes|y|true|t|allowed|open|.*ary|residential|trunk|motorway")
_NO_ENTRY = 1e6  # osm2po's cost of going the wrong way
_CURE = "or give directed, to take each entry as one arc (true) or as two (false)"

Said = tuple[str, np.ndarray]  # the name of a column, and the ways that it gives each entry


class Twins(NamedTuple):
    """The names of two columns that give one quantity, for the way `there` and for the way `back`.

    The `topic` is what the names share: for speed_ab and speed_ba it is speed.
    """

    there: str
    back: str
    topic: str


def find_twins(names: Collection[str]) -> Iterator[Twins]:
    """Yield the pairs of columns whose names differ only in a mark of direction, such as ab and ba."""
    by_plain_name = {plain_name(name): name for name in names}
    for (plain, name), (back_mark, there_marks) in product(by_plain_name.items(), _TWIN_MARKS.items()):
        for found, there_mark in product(re.finditer(back_mark, plain), there_marks):
            before = plain[: found.start()]
            after = plain[found.end() :]
            twin = by_plain_name.get(before + there_mark + after)
            if twin and (there_mark or len(before + after) > 2):
                yield Twins(twin, name, before + after)


def _word_columns(names: Collection[str]) -> list[tuple[str, str]]:
    """Return the columns whose names suggest that they hold words for directions.

    Each is a pair: the pattern in `_WORD_COLUMNS` that its name matches, and the name.
    """
    return [(kind, name) for kind in _WORD_COLUMNS for name in names if re.fullmatch(kind, plain_name(name))]


def direction_columns(names: Collection[str]) -> set[str]:
    """Return the columns that may bear on direction."""
    worded = {name for _, name in _word_columns(names)}
    others = {"cost", "reversecost", *(_IMPLIED if worded else ())}
    twinned = {name for twins in find_twins(names) for name in (twins.there, twins.back)}
    return worded | twinned | {name for name in names if plain_name(name) in others}


def set_ways(listing: Listing, directed: bool | None) -> None:
    """Set the ways that each entry leads, by the user's option `directed`, or else by the columns."""
    if directed is not None:
        listing.ways = (listing.ways != CLOSED) * (FORWARD if directed else BOTH)
        ignored = [name for kind, name in _word_columns(listing.columns) if _WORD_COLUMNS[kind]]
        ignored += [twins.back for twins in find_twins(listing.columns)]
        listing.notes += [f"{shown(name)} is ignored, since directed was given." for name in ignored]
        return
    if listing.is_osmnx:  # it has an entry for each way already
        return
    said = _by_costs(listing)
    if said is None or (said[1] == BOTH).all():  # costs that close nothing may just be lengths
        said = _by_words(listing) or _by_twins(listing, has_costs=said is not None) or said
    if said is None:
        return
    name, ways = said
    ways = np.where((ways == _UNSAID) | (listing.ways == CLOSED), listing.ways, ways)
    is_of_streets = not re.fullmatch(".*(type|directed|cost.*)", plain_name(name))
    # networkx, for one, keeps no order of an undirected edge's ends, and so writes none.
    if np.any((listing.ways == BOTH) & (ways != BOTH)) and (is_of_streets or not listing.ids_are_text):
        raise UserError(
            f"it is undirected, so it may have lost which way the edges that {shown(name)} marks lead. Give "
            f"a directed graph or a table, {_CURE}."
        )
    counts = zip(np.bincount(ways), ("neither way", "forward", "backward", "both ways"), strict=False)
    told = ", ".join(f"{count:,} {way}" for count, way in counts if count)
    listing.notes.append(f"By {shown(name)}, the entries lead: {told}.")
    if is_of_streets:
        is_doubled = _listed_twice(listing, (ways == BOTH) & (listing.ways != BOTH))
        if is_doubled.any():
            ways[is_doubled] = FORWARD
            listing.notes.append("It lists two-way streets from both ends, so each such entry is one arc.")
    listing.ways = ways


def _by_costs(listing: Listing) -> Said | None:
    """Return the name of a column of costs and the ways that it gives each entry, or None if none decides.

    A lone `cost` with negative values is refused unless the table has pgRouting's columns. Elsewhere a
    negative cost might mean a gain, and not a missing arc.
    """

    def is_open(name: str) -> np.ndarray:
        costs = listing.numbers(name)
        return (costs >= 0) & (costs != _NO_ENTRY) & np.isfinite(costs)

    twins = min((twins for twins in find_twins(listing.columns) if "cost" in twins.topic), default=None)
    if twins:
        return twins.back, FORWARD * is_open(twins.there) + BACKWARD * is_open(twins.back)
    names = {plain_name(name): name for name in listing.columns}
    if "reversecost" in names:
        return names["reversecost"], FORWARD + BACKWARD * is_open(names["reversecost"])
    if "cost" not in names:
        return None
    name = names["cost"]
    column = as_arrow(listing.columns[name])
    if is_text(column):  # looking for a minus is quicker than reading the numbers
        letters = b"".join(chunk.buffers()[2] or b"" for chunk in column.chunks)
        if not any(sign.encode() in letters for sign in "-−("):
            return None
    is_negative = listing.numbers(name) < 0
    if not is_negative.any():
        return None
    if {"id", "source", "target"} <= set(map(str.lower, listing.column_names)):
        return name, FORWARD * ~is_negative
    raise UserError(
        f"{listing.place_of_first(is_negative)}: its {shown(name)} is negative, which in pgRouting "
        f"means that there is no arc. If so, remove such rows, {_CURE}."
    )


def _words_in(listing: Listing, name: str) -> tuple[list[str], list[str | None], np.ndarray]:
    """Return a column's distinct values in two lists, and each entry's index into those lists.

    The first list has them in a standard spelling, so that "One-Way" is "oneway". The second is as written.
    """
    encoded = pc.dictionary_encode(as_text(listing.columns[name]).combine_chunks(), null_encoding="encode")
    cells = encoded.dictionary.to_pylist()
    words = [re.sub(r"(?<=\w)[ _-]|[.,]0+$|\+", "", (cell or "").strip().lower()) for cell in cells]
    return ["missing" if word in MISSING else word for word in words], cells, encoded.indices.to_numpy()


def _by_words(listing: Listing) -> Said | None:
    """Return the name of the first column that holds words for directions, and each entry's ways by it.

    Return None if there is no such column.
    """
    for kind, name in _word_columns(listing.columns):
        words, cells, indices = _words_in(listing, name)
        meanings = _meanings(listing, kind, name, set(words) - {"missing"})
        if meanings is None:
            continue
        for index, word in enumerate(words):
            if word not in meanings and word != "missing":
                raise UserError(
                    f"{listing.place_of_first(indices == index)}: its {shown(name)} is "
                    f"{shown(cells[index])}, which is no sure direction. Write forward, backward or both in "
                    f"that column, {_CURE}."
                )
        ways = np.array([meanings.get(word, _UNSAID) for word in words], np.int8)
        if not listing.end_names:  # an edge that lacks the attribute is as its graph says
            ways[[cell is None for cell in cells]] = _UNSAID
        ways = ways[indices]
        is_blank = np.isin(words, ("missing", "unknown"))[indices]
        for tag in listing.columns:
            if plain_name(tag) in _IMPLIED and is_blank.any():
                tag_words, _, tag_indices = _words_in(listing, tag)
                ways[is_blank & np.isin(tag_words, _IMPLIED[plain_name(tag)])[tag_indices]] = FORWARD
        return name, ways
    return None


def _meanings(listing: Listing, kind: str, name: str, used: set[str]) -> dict[str, int] | None:
    """Return the ways that each word means in this column, or None if the column is not about direction.

    `kind` is the pattern in `_WORD_COLUMNS` that its name matches. Programs differ: T is true in one, and
    backward in another. So the set of words that are `used` in the column is taken to show whose it is.
    """
    tables = (_WORDS, _WORD_COLUMNS[kind])
    meanings = {word: way for table in tables for way, words in table.items() for word in words.split()}
    if kind.endswith("type"):  # Gephi's
        gephi = {"undirected": BOTH, "mutual": BOTH, "directed": FORWARD}
        return dict.fromkeys(used, _UNSAID) | gephi if "undirected" in used else None
    if plain_name(name) == "dirtravel" or (kind == "oneway" and used & {"ft", "tf"}):  # HERE, TomTom, ArcGIS
        return meanings | {"f": FORWARD, "t": BACKWARD, "n": CLOSED}
    if kind == "oneway" and used & {"f", "t"} and used <= {"f", "t", "n"}:
        raise UserError(
            f"{shown(name)} has F or T and no B, so they could be false and true, or from and to. Write no "
            f"and yes, or FT and TF, {_CURE}."
        )
    if "b" in used and (kind == "oneway" or "t" in used):  # Geofabrik's, which has no N
        meanings.pop("n", None)
        return meanings | {"f": FORWARD, "t": BACKWARD}
    if _WORD_COLUMNS[kind]:  # osm2pgrouting has numbers for no and for reversible
        return meanings | ({"2": BOTH, "3": BOTH} if "reverse_cost" in listing.columns else {})
    is_of_links = "anode" in map(plain_name, listing.end_names) or any(find_twins(listing.columns))
    if plain_name(name) in ("dir", "direction") and is_of_links:  # AequilibraE's and TransCAD's
        meanings |= {"0": BOTH, "1": FORWARD, "-1": BACKWARD}
    elif not used & {"ft", "tf", "ab", "ba"}:
        del meanings["b"]  # it could be backward
    has_codes = used <= {"-1", "0", "1", "2", "3", "4"} and (used != {"1"} or "1" in meanings)
    is_about_direction = has_codes or "way" in plain_name(name) or any(map(_DIRECTION_WORD.search, used))
    return meanings if used and is_about_direction else None


def _by_twins(listing: Listing, has_costs: bool) -> Said | None:
    """Return the name of a twin column and the ways that the twins give each entry, or None if none count.

    If some twins say whether one can pass, as those about lanes, capacity or access do, only they count. The
    others, such as speeds, count only if the table has no costs. Twins that disagree are refused.
    """
    pairs = [twins for twins in find_twins(listing.columns) if "cost" not in twins.topic]
    passages = [twins for twins in pairs if _PASSAGE.fullmatch(twins.topic)]
    if not passages and (has_costs or not pairs):
        return None
    pairs = passages or pairs
    is_open = np.array([[_is_open(listing, name, twins.topic) for name in twins[:2]] for twins in pairs])
    if (is_open != _UNSAID).all() and (is_open == is_open[0]).all():
        return pairs[0].back, FORWARD * is_open[0, 0] + BACKWARD * is_open[0, 1]
    names = ", ".join(f"{shown(twins.there)} and {shown(twins.back)}" for twins in pairs)
    raise UserError(
        f"the columns {names} are about the two ways of each entry, but leave it unsure which are open. "
        f"{'Keep only one pair, or add' if pairs[1:] else 'Add'} a column oneway, {_CURE}."
    )


def _is_open(listing: Listing, name: str, topic: str) -> np.ndarray:
    """Return what one column of a pair of twins says of its way, for each entry.

    That is 1 if the way is open, 0 if it is closed, and `_UNSAID` if the column does not settle it.
    """
    words, _, indices = _words_in(listing, name)
    is_passage = bool(_PASSAGE.fullmatch(topic)) and "bound" not in name.lower()  # north could be either way
    is_open = [bool(_OPEN_WORD.fullmatch(word) and (is_passage or _MEASURE.search(topic))) for word in words]
    return np.select([is_open, np.isin(words, _CLOSED_WORDS) & is_passage], [1, 0], _UNSAID)[indices]


def count_listed_twice(listing: Listing, chosen: np.ndarray) -> int:
    """Return how many of the chosen entries have their reverse among the chosen too."""
    there = sorted_pairs(listing.tails[chosen], listing.heads[chosen])
    back = sorted_pairs(listing.heads[chosen], listing.tails[chosen])
    return int(np.count_nonzero(there.take(np.searchsorted(there, back), mode="clip") == back))


def _listed_twice(listing: Listing, is_two_way: np.ndarray) -> np.ndarray:
    """Return which two-way entries stand for just one direction of a street that is listed from both ends.

    Unless most two-way entries have their reverse listed too, none is marked, since a few such pairs may be
    separate streets between the same two sites.
    """
    streets = is_two_way & (listing.tails != listing.heads)
    n_paired = count_listed_twice(listing, streets)
    if 2 * n_paired <= streets.sum():
        return np.zeros_like(streets)
    if n_paired == streets.sum() or {"osmid", "reversed", "key"} & set(listing.column_names):
        return streets  # a table from OSMnx may have lost a few rows, whose ways are then closed
    tails, heads = np.array([listing.tails, listing.heads], np.int64)
    return streets & np.isin(heads << 32 | tails, (tails << 32 | heads)[streets])


class Arcs(NamedTuple):
    """The arcs of a listing, with the entry that each comes from, and whether it runs against that entry."""

    tails: np.ndarray
    heads: np.ndarray
    entries: np.ndarray | slice
    is_back: np.ndarray | bool


def find_arcs(listing: Listing) -> Arcs:
    """Return an arc for each way that an entry leads. A two-way loop is one arc."""
    if np.all(listing.ways == FORWARD):
        return Arcs(listing.tails, listing.heads, slice(None), False)
    ways = np.broadcast_to(listing.ways, len(listing.tails))
    n_edges = int(np.count_nonzero(ways == BOTH))
    if n_edges:
        listing.notes.append(
            f"It has {counted(n_edges, 'undirected edge')}, each taken as an arc in both directions."
        )
    goes_back = (ways == BACKWARD) | ((ways == BOTH) & (listing.tails != listing.heads))
    entries, is_back = np.nonzero(np.column_stack([ways & FORWARD > 0, goes_back]))
    tails = listing.tails[entries]
    heads = listing.heads[entries]
    return Arcs(np.where(is_back, heads, tails), np.where(is_back, tails, heads), entries, is_back)


def arc_values(listing: Listing, column: str, arcs: Arcs) -> np.ndarray:
    """Return each arc's number in a column, such as its speed, with NaN where it has none.

    If the column is one of twins, a forward arc takes speed_ab, say, and a backward arc takes speed_ba.
    """
    values = listing.numbers(column)[arcs.entries]
    for twins in find_twins(listing.columns):
        if column in (twins.there, twins.back) and np.any(arcs.is_back):
            there = listing.numbers(twins.there)[arcs.entries]
            back = listing.numbers(twins.back)[arcs.entries]
            # A column with no mark, as maxspeed beside maxspeed:backward, serves both ways.
            is_shared = np.isnan(back) & (plain_name(twins.there) == twins.topic)
            values = np.where(arcs.is_back & ~is_shared, back, there)
    if np.isnan(values).all():
        raise UserError(f"order: no arc has a value of {shown(column)}. Choose another column.")
    missing = np.unique(np.arange(len(listing.tails))[arcs.entries][np.isnan(values)])
    if len(missing):
        listing.warnings.append(
            f"{shown(column)} is missing from {len(missing):,} of {len(listing.tails):,} entries, first at "
            f"{listing.place(missing[0])}. Their arcs never open in its order."
        )
    return values
