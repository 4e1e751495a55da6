"""Which ways each entry leads. What is about direction is used if its meaning is sure, or else refused."""

import re
from collections.abc import Collection, Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.network import sorted_pairs
from sccperc.networks.readers.columns import MISSING, as_column, as_text, is_text, numbers_in, plain_name
from sccperc.networks.readers.listing import BACKWARD, BOTH, CLOSED, FORWARD, Listing, shown

_UNSAID = -1
_YES = "yes y true t 1 "
_NO = "no n false f 0 "
_WORDS = {
    FORWARD: "forward ft ab oneway directed -> ",
    BACKWARD: "backward reverse reversed tf ba <- ",
    BOTH: "both b twoway undirected bidirectional mutual reversible alternating <-> ",
}
# The names of columns, with what their own words mean beside those above. The first that says anything
# decides. Those with no words of their own may be about something else, such as a point of the compass.
_COLUMNS = {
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
# What marks the way back in a column's name, and what stands in its place for the way there.
_MARKS = {
    "backwards?|reversed?|back|rev|bwd|bkwd?|bw": ("forward", "forwards", "fwd", "fw", ""),
    "ba|tf|vu|ji|btoa|b2a|tofrom": ("ab", "ft", "uv", "ij", "atob", "a2b", "fromto"),
    "against|return|(in|south|west)bound": ("with", "forward", "outbound", "northbound", "eastbound"),
    "^r(?=cost)": ("",),
}
# What twins are about. A way with no passage is closed. One with a measure is open, but one without may be.
_PASSAGE = re.compile(r"(n|num)?lanes|cap(acity)?|(car|auto|bike|foot)?(access|allowed|open)?")
_MEASURE = re.compile(r"speed|time|minutes|length|dist|weight|flow|volume")
_CLOSED = (*_NO.split(), "-1", "forbidden", "closed")
_OPEN = re.compile(r"[0.,]*[1-9].*|yes|y|true|t|allowed|open|.*ary|residential|trunk|motorway")
_NO_ENTRY = 1e6  # osm2po's cost of going the wrong way
_CURE = "or give directed, to take each entry as one arc (true) or as two (false)"


class Twins(NamedTuple):
    """Two columns that say one thing of the two ways, as speed_ab and speed_ba do of the `topic` speed."""

    there: str
    back: str
    topic: str


def find_twins(names: Collection[str]) -> Iterator[Twins]:
    """Yields the pairs of columns whose names differ only in a mark of the way."""
    spelled = {plain_name(name): name for name in names}
    for (plain, name), (back, theres) in product(spelled.items(), _MARKS.items()):
        for mark, there in product(re.finditer(back, plain), theres):
            before, after = plain[: mark.start()], plain[mark.end() :]
            if (twin := spelled.get(before + there + after)) and (there or len(before + after) > 2):
                yield Twins(twin, name, before + after)


def _word_columns(names: Collection[str]) -> list[tuple[str, str]]:
    """Returns the columns whose words may be directions, each after its key in `_COLUMNS`."""
    return [(kind, name) for kind in _COLUMNS for name in names if re.fullmatch(kind, plain_name(name))]


def direction_columns(names: Collection[str]) -> set[str]:
    """Returns the columns that may bear on direction."""
    worded = {name for _, name in _word_columns(names)}
    others = {"cost", "reversecost", *(_IMPLIED if worded else ())}
    twinned = {name for twins in find_twins(names) for name in twins[:2]}
    return worded | twinned | {name for name in names if plain_name(name) in others}


def heed_direction(listing: Listing, directed: bool | None) -> None:
    """Sets the listing's `ways` by what the user said, or else by its columns."""
    if directed is not None:
        listing.ways = (listing.ways != CLOSED) * (FORWARD if directed else BOTH)
        ignored = [name for kind, name in _word_columns(listing.columns) if _COLUMNS[kind]]
        ignored += [twins.back for twins in find_twins(listing.columns)]
        listing.notes += [f"{shown(name)} is ignored, since directed was given." for name in ignored]
        return
    if listing.is_osmnx:  # its directed graphs have an arc for each way already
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
    if is_of_streets and (twice := _listed_twice(listing, (ways == BOTH) & (listing.ways != BOTH))).any():
        ways[twice] = FORWARD
        listing.notes.append("It lists two-way streets from both ends, so each such entry is one arc.")
    listing.ways = ways


def _by_costs(listing: Listing) -> tuple[str, np.ndarray] | None:
    """In pgRouting, a way that has a negative cost does not exist. Elsewhere such a cost may be a gain."""

    def is_open(name: str) -> np.ndarray:
        costs = numbers_in(listing, name)
        return (costs >= 0) & (costs != _NO_ENTRY) & np.isfinite(costs)

    if twins := min((each for each in find_twins(listing.columns) if "cost" in each.topic), default=None):
        return twins.back, FORWARD * is_open(twins.there) + BACKWARD * is_open(twins.back)
    names = {plain_name(name): name for name in listing.columns}
    if back := names.get("reversecost"):
        return back, FORWARD + BACKWARD * is_open(back)
    if (name := names.get("cost")) is None:
        return None
    if is_text(costs := as_column(listing.columns[name])):
        letters = b"".join(chunk.buffers()[2] or b"" for chunk in costs.chunks)
        if not any(sign.encode() in letters for sign in "-−("):  # quicker than reading the numbers
            return None
    if not (is_negative := numbers_in(listing, name) < 0).any():
        return None
    if {"id", "source", "target"} <= set(map(str.lower, listing.column_names)):
        return name, FORWARD * ~is_negative
    raise UserError(
        f"{listing.place(int(np.argmax(is_negative)))}: its {shown(name)} is negative, which in pgRouting "
        f"means that there is no arc. If so, remove such rows, {_CURE}."
    )


def _words_in(listing: Listing, name: str) -> tuple[list[str], list[str | None], np.ndarray]:
    """Returns a column's distinct words, the same as they were written, and which of them each entry has."""
    encoded = pc.dictionary_encode(as_text(listing.columns[name]).combine_chunks(), null_encoding="encode")
    texts = encoded.dictionary.to_pylist()
    words = [re.sub(r"(?<=\w)[ _-]|[.,]0+$|\+", "", (text or "").strip().lower()) for text in texts]
    return ["missing" if word in MISSING else word for word in words], texts, encoded.indices.to_numpy()


def _by_words(listing: Listing) -> tuple[str, np.ndarray] | None:
    """Returns the first column whose words are directions, with the ways that it gives."""
    for kind, name in _word_columns(listing.columns):
        words, texts, entries = _words_in(listing, name)
        if (meanings := _meanings(listing, kind, name, set(words) - {"missing"})) is None:
            continue
        if unknown := [index for index, word in enumerate(words) if word not in {*meanings, "missing"}]:
            raise UserError(
                f"{listing.place(int(np.argmax(entries == unknown[0])))}: its {shown(name)} is "
                f"{shown(texts[unknown[0]])}, which is no sure direction. Write forward, backward or both in "
                f"that column, {_CURE}."
            )
        ways = np.array([meanings.get(word, _UNSAID) for word in words], np.int8)
        if not listing.end_names:  # an edge that lacks the attribute is as its graph says
            ways[[text is None for text in texts]] = _UNSAID
        ways = ways[entries]
        is_blank = np.isin(words, ("missing", "unknown"))[entries]
        for tag in (each for each in listing.columns if plain_name(each) in _IMPLIED and is_blank.any()):
            values, _, tagged = _words_in(listing, tag)
            ways[is_blank & np.isin(values, _IMPLIED[plain_name(tag)])[tagged]] = FORWARD
        return name, ways
    return None


def _meanings(listing: Listing, kind: str, name: str, used: set[str]) -> dict[str, int] | None:
    """Returns the sure meanings of words in a column that has these. None if it is about something else."""
    tables = (_WORDS, _COLUMNS[kind])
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
        return {word: way for word, way in meanings.items() if word != "n"} | {"f": FORWARD, "t": BACKWARD}
    if _COLUMNS[kind]:  # osm2pgrouting has numbers for no and for reversible
        return meanings | ({"2": BOTH, "3": BOTH} if "reverse_cost" in listing.columns else {})
    is_of_links = "anode" in map(plain_name, listing.end_names) or any(find_twins(listing.columns))
    if plain_name(name) in ("dir", "direction") and is_of_links:  # AequilibraE's and TransCAD's
        meanings |= {"0": BOTH, "1": FORWARD, "-1": BACKWARD}
    elif not used & {"ft", "tf", "ab", "ba"}:
        del meanings["b"]  # it could be backward
    has_codes = used <= {"-1", "0", "1", "2", "3", "4"} and (used != {"1"} or "1" in meanings)
    is_about = has_codes or "way" in plain_name(name) or any(map(_DIRECTION_WORD.search, used))
    return meanings if used and is_about else None


def _by_twins(listing: Listing, has_costs: bool) -> tuple[str, np.ndarray] | None:
    """Returns a column for the way back, with the ways that all such twins agree on."""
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
    """Returns for each entry 1 if one of two twins says that it is open, 0 if closed, or else `_UNSAID`."""
    words, _, entries = _words_in(listing, name)
    is_passage = bool(_PASSAGE.fullmatch(topic)) and "bound" not in name.lower()  # which way is north?
    is_open = [bool(_OPEN.fullmatch(word) and (is_passage or _MEASURE.search(topic))) for word in words]
    return np.select([is_open, np.isin(words, _CLOSED) & is_passage], [1, 0], _UNSAID)[entries]


def n_listed_twice(listing: Listing, chosen: np.ndarray) -> int:
    """Counts the chosen entries whose reverse is among them too."""
    tails, heads = listing.tails[chosen], listing.heads[chosen]
    there, back = sorted_pairs(tails, heads), sorted_pairs(heads, tails)
    return int(np.count_nonzero(there.take(np.searchsorted(there, back), mode="clip") == back))


def _listed_twice(listing: Listing, streets: np.ndarray) -> np.ndarray:
    """Returns which two-way entries are listed from both ends, if most are. A few may be parallel streets."""
    streets = streets & (listing.tails != listing.heads)
    n_paired = n_listed_twice(listing, streets)
    if 2 * n_paired <= streets.sum():
        return np.zeros_like(streets)
    if n_paired == streets.sum() or {"osmid", "reversed", "key"} & set(listing.column_names):
        return streets  # a table from OSMnx may have lost a few rows, whose ways are then closed
    tails, heads = listing.tails.astype(np.int64), listing.heads.astype(np.int64)
    return streets & np.isin(heads << 32 | tails, (tails << 32 | heads)[streets])
