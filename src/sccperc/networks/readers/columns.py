"""Reading a table that has an arc (a directed link) in each row: finding which columns hold its two sites.

An arc's *ends* are its source, or tail, and its target, or head. Their columns are found by name, or else by
position. A wrong guess would give a wrong network with no error, so a table that could be read in two ways is
refused.

The result is a *listing*: the sites and links just as the table lists them. `choices` holds the user's
options for reading, such as the columns `source` and `target`.
"""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.readers.direction import direction_columns
from sccperc.networks.readers.listing import (
    CLOSED,
    FORWARD,
    Choices,
    Listing,
    Place,
    as_text,
    find_column,
    is_number,
    is_numeric,
    number_sites,
    plain_name,
    shown,
)

_LETTERS = (("f", "t"), ("a", "b"), ("i", "j"), ("1", "2"))  # these mark an end only beside a word like node
# Words for a tail and for a head, the surest first.
_END_WORDS = (
    ("source", "target"),
    ("from", "to"),
    ("tail", "head"),
    ("source src origin orig", "destination dest dst tgt trg sink"),
    ("init", "term"),
    ("pre presynaptic", "post postsynaptic"),
    ("sender", "receiver recipient"),
    ("caller", "callee"),
    ("citing", "cited"),
    ("follower", "followee followed following"),
    ("parent", "child"),
    ("start", "end"),
    ("ref", "nref"),
    ("u", "v"),
    *_LETTERS,
)
_N_SURE_WORDS = 4  # the others too often qualify something else, as in start_km
_NODES = {"node", "vertex", "id", "site", "neuron"}
_FILLERS = _NODES | {"nodes", "ids", "name", "index", "idx", "station", "stop", "jnct", "in"}
_NOT_SITES = {"time", "date", "year", "lat", "latitude", "lon", "lng", "longitude", "x", "y"}
_NOT_SITES |= {"lanes", "elev", "elevation", "level", "measure", "type", "kind"}
_ROW_COUNTER = re.compile(r"|n[or]?|id|index\w*|row|[fg]id|objectid|(edge|arc|link)(id|n[or])?|unnamed0")
_NO_END = re.compile(_ROW_COUNTER.pattern + "|weight|count|length|cost|score|value|type|label|time|date|year")
# The columns that may name an arc, the best first.
ARC_NAMES = ("name", "streetname", "street", "stname", "roadname", "road", "osmname", "fullname")
_KIND_OF_END = re.compile(r"(?i)(source|target|src|dst|from|to|start|end)_?(node_|vertex_)?(type|kind|label)")
# Words in the name of an end's column which suggest that the two ends are sites of two kinds, or of one.
_TWO_KINDS = {"plant", "flower", "pollinator", "host", "parasite", "item", "product", "movie"}
_ONE_KIND = {"friend", "neighbor", "neighbour", "partner", "manager", "other", "next", "prey", "target"}


def _words_of(name: str) -> set[str]:
    """Return the words in a column's name. FromNodeId, from_node_id and FROMNODEID have the same three."""
    name = re.sub(r"(?i).*:(START|END)_ID.*", r"\1 id", name)  # Neo4j's key:START_ID(Cell) is start_id
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return set(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=^from)|(?=node|(?<=[a-z]{2})id\b)", " ", name)))


def _end_pairs(names: Sequence[str], sure_only: bool = True) -> list[tuple[int, int]]:
    """Return the indices of each pair of columns that are named like the ends, the surest pair first.

    Their names must differ only in a word for the end, as from_stop and to_stop do. With `sure_only`, a pair
    that may well mean something else, such as start_km and end_km, is left out.
    """
    words = list(map(_words_of, names))
    found = []
    for rank, sides in enumerate(_END_WORDS):
        # For each side, the columns that have one of its words, with the rest of their words.
        candidates = [
            [(index, own - marks) for index, own in enumerate(words) if own & marks]
            for marks in (set(side.split()) for side in sides)
        ]
        for (tail, rest), (head, other_rest) in product(*candidates):
            topic = rest - _FILLERS  # as `airport` in from_airport_id
            if sides in _LETTERS:
                is_sure = bool(rest & _NODES) and not topic
            else:
                is_sure = not topic or rank < _N_SURE_WORDS or "id" in rest
            if topic == other_rest - _FILLERS and not topic & _NOT_SITES and (is_sure or not sure_only):
                found.append((bool(topic), rank, rest != other_rest, tail, head))
    return [(tail, head) for *_, tail, head in sorted(found)]


def known_ends(names: Sequence[str]) -> tuple[int, int] | None:
    """Return the indices of the source's and the target's columns, or None if no names clearly mark them."""
    return next(iter(_end_pairs(names)), None)


def _could_lead(names: Sequence[str], ends: Sequence[int], doubt: str) -> UserError:
    return UserError(
        f"its arcs could lead from {shown(names[ends[0]])} to {shown(names[ends[1]])}, {doubt}. Name the "
        "columns of the ends with source and target."
    )


def _refuse_rival_ends(names: Sequence[str], ends: tuple[int, int]) -> None:
    """Refuse a table in which the columns `ends` are not the only likely choice for the ends.

    Under the header node1, node2, start, end, for example, either pair could hold the sites.
    """
    words = _words_of(names[ends[0]]) - _FILLERS
    if words == {"tail"} and ends[1] < ends[0]:
        raise _could_lead(names, ends, "or the other way")
    for rival in _end_pairs(names) + _end_pairs(names[:2], sure_only=False):
        is_mingled = len(words) > 1 and min(rival) < max(ends) and not words <= _words_of(names[rival[0]])
        if is_mingled or (max(rival) < min(ends) and words != {"source"}):
            raise _could_lead(names, ends, f"or from {shown(names[rival[0]])} to {shown(names[rival[1]])}")


def _ends_by_position(names: Sequence[str], filled: Sequence[int]) -> Sequence[int]:
    """Guess the columns of the ends from their position, among the `filled` columns that hold anything.

    They are the first two, or the next two if those are named like ends and the first only numbers the rows.
    Refuse the table if a column's name suggests that the guess is wrong.
    """
    named = tuple(index for index in filled if index < len(names) and names[index])
    if len(named) < 2:
        return filled[:2]
    pairs = _end_pairs(names, sure_only=False)
    if named[1:3] in pairs and _ROW_COUNTER.fullmatch(plain_name(names[named[0]])):
        return named[1:3]
    if named[:2] in pairs:
        return named[:2]
    for rank, index in enumerate(named):
        words = _words_of(names[index])
        # The first column may have a tail's word and the second a head's.
        misplaced = {word for sides in _END_WORDS for side in {0, 1} - {rank} for word in sides[side].split()}
        is_other_end = any(len(word) > 1 for word in words & misplaced) and not words & _NOT_SITES
        is_paired = rank > 1 and not names[index].isdigit() and any(index in pair for pair in pairs)
        is_no_end = rank < 2 < len(named) and _NO_END.fullmatch(plain_name(names[index]))
        if is_other_end or is_paired or is_no_end:
            raise _could_lead(names, named, f"but the name {shown(names[index])} suggests otherwise")
    return named[:2]


def needed_names(names: Sequence[str]) -> set[str]:
    """Return the names of the columns that must be read besides the ends.

    They are those that may give an arc's direction or its name, declare a site, or say what kind a site is.
    """
    others = {name for name in names if name.lower() == "_id" or plain_name(name) in ARC_NAMES}
    return direction_columns(names) | others | set(filter(_KIND_OF_END.fullmatch, names))


class Layout(NamedTuple):
    """Which of a table's columns are to be read, by their indices."""

    names: list[str]  # of every column
    wanted: list[int]  # the source, the target, and then any others
    order: int | None  # the column, such as speed, from whose largest value down the arcs are to open

    @property
    def end_names(self) -> list[str]:
        return [self.names[index] for index in self.wanted[:2]]


def choose_columns(
    names: Sequence[str], filled: Sequence[int], choices: Choices, extra: Sequence[int] = ()
) -> Layout:
    """Return which columns of a table to read: the two ends, and any others that are needed.

    `names` is empty if there is no header. `filled` has the indices of the columns that hold anything, and
    `extra` those of any that the file's format needs too.
    """
    width = max(len(names), max(filled, default=0) + 1)
    source, target, order = (
        None if typed is None else find_column(option, typed, names, width)
        for option, typed in (
            ("source", choices.source),
            ("target", choices.target),
            ("order", choices.order),
        )
    )
    if source is None or target is None:
        known = known_ends(names)
        if known and source is None and target is None:
            _refuse_rival_ends(names, known)
        spare = [
            index for index in known or _ends_by_position(names, filled) if index not in (source, target)
        ]
        if len(spare) < (source, target).count(None):
            raise UserError("it has fewer than two columns. Give each arc a source and a target.")
        source = spare.pop(0) if source is None else source
        target = spare.pop(-1) if target is None else target
    if source == target:
        raise UserError("source and target are the same column. Name two.")
    padded = [*names, *[""] * (width - len(names))]
    all_names = [name or f"column {position}" for position, name in enumerate(padded, 1)]
    needed = needed_names(all_names)
    others = [at for at, name in enumerate(all_names) if at not in (source, target, order) and name in needed]
    return Layout(all_names, [source, target, *others, *extra, *([] if order is None else [order])], order)


def table_listing(origin: str, layout: Layout, fields: Sequence[pa.ChunkedArray], place: Place) -> Listing:
    """Return the listing of a table. `fields` has the contents of the columns in `layout.wanted`.

    The two columns of the ends must both be text, or both be integers. `origin` names the format, and `place`
    gives a row's location, for messages.
    """
    tails, heads, *others = fields
    columns = {layout.names[index]: column for index, column in zip(layout.wanted[2:], others, strict=True)}
    ways: np.ndarray | int = FORWARD
    # Neo4j exports a site as a row with an _id and no ends. It becomes a loop that is closed.
    for ids in (column for name, column in columns.items() if name.lower() == "_id"):
        is_site = _is_empty(tails) & _is_empty(heads)
        if is_site.any():
            tails, heads = (pc.if_else(is_site, as_text(ids), as_text(end)) for end in (tails, heads))
            ways = np.where(is_site, CLOSED, FORWARD)
    for end, column in (("source", tails), ("target", heads)):
        is_empty = _is_empty(column)
        if is_empty.any():
            raise UserError(
                f"{place(int(np.argmax(is_empty)))}: the {end} is missing. Fill it in or remove the row, or "
                "give the format as adjlist. If a site is called NA, give the file and not a DataFrame."
            )
    listing = Listing(origin, *number_sites(tails, heads), place, ways, columns=columns)
    listing.column_names = layout.names
    listing.end_names = layout.end_names
    listing.order = None if layout.order is None else layout.names[layout.order]
    source, target = (f"column {index + 1} ({shown(layout.names[index])})" for index in layout.wanted[:2])
    listing.notes.append(re.sub(r" \('column \d+'\)", "", f"Arcs lead from {source} to {target}."))
    id_spaces = re.findall(r"(?i):(?:START|END)_ID(?: ?[(（](.*?)[)）])?", " ".join(listing.end_names))
    if len(set(id_spaces)) == 2:  # Neo4j numbers each ID space for itself
        listing.separate_ends([space or "node" for space in id_spaces])
    return listing


def _is_empty(names: pa.ChunkedArray) -> np.ndarray:
    is_empty = names.is_null() if pa.types.is_integer(names.type) else pc.equal(names, "").fill_null(True)
    return np.asarray(is_empty)


def read_typed_table(
    origin: str, names: Sequence[str], read_column: Callable[[int], pa.ChunkedArray], choices: Choices
) -> Listing:
    """Return the listing of a table whose columns have types, as in a DataFrame or a Parquet file."""

    def decoded(index: int) -> pa.ChunkedArray:
        column = read_column(index)
        return column.cast(column.type.value_type) if pa.types.is_dictionary(column.type) else column

    layout = choose_columns(names, range(len(names)), choices)
    fields = list(map(decoded, layout.wanted))
    if len(set(map(len, fields))) > 1:
        raise UserError("its columns differ in length. Write it again.")
    ends = list(map(_as_site_names, fields, layout.end_names))
    are_text = not all(pa.types.is_integer(end.type) for end in ends)
    if are_text:
        ends = [end.cast(pa.string()) for end in ends]
    listing = table_listing(origin, layout, [*ends, *fields[2:]], lambda entry: f"row {entry + 1}")
    if are_text and listing.ids.dtype != object:
        listing.ids = listing.ids.astype(str).astype(object)
    return listing


def _as_site_names(column: pa.ChunkedArray, name: str) -> pa.ChunkedArray:
    """Return a column of ends as integers or as text. Refuse floats that are not exact whole numbers."""
    if pa.types.is_floating(column.type):
        column = pc.if_else(pc.is_nan(column), None, column)
        numbers = column.fill_null(0).to_numpy()
        is_rounded = (np.spacing(np.abs(numbers)) > 1) | ((numbers >= 1e11) & (numbers % 1e6 == 0).all())
        wrong = np.flatnonzero((numbers != np.floor(numbers)) | is_rounded)
        if len(wrong):
            raise UserError(
                f"row {wrong[0] + 1}: its {shown(name)} is {numbers[wrong[0]]:G}, which is rounded or cannot "
                "name a site. Name the columns with source and target, and hold them as integers or text."
            )
    if is_numeric(column):
        with suppress(pa.ArrowException):
            return column.cast(pa.int64())
    with suppress(pa.ArrowException):
        return column.cast(pa.string())
    raise UserError(f"the column {shown(name)} holds {column.type}. Name the sites by integers or text.")


def check_guessed_ends(listing: Listing, choices: Choices) -> None:
    """Refuse or warn of a table if the columns that were guessed to be the ends do not seem to hold sites.

    One sign is that no site is both a source and a target. Another is that the sources just count the rows.
    """
    tails = listing.tails
    heads = listing.heads
    cure = "For an edge list, name the columns of the ends with source and target."
    is_by_position = choices.format is None and not known_ends(listing.column_names)
    is_tail = np.zeros(len(listing.ids), bool)
    is_tail[tails] = True
    share_a_site = is_tail[heads].any()
    if not share_a_site and len(tails) > 2 and np.all(listing.ways == FORWARD):
        left, right = ([str(name) for name in listing.ids[ends[:200]]] for ends in (tails, heads))
        left_forms = set(map(_form_of, left))
        if is_by_position and (left_forms.isdisjoint(map(_form_of, right)) or "fraction" in left_forms):
            raise UserError(
                f"it is no edge list by its first columns, which share no site: {listing.place(0)} would be "
                f"an arc from {shown(left[0])} to {shown(right[0])}. {cure}"
            )
        listing.warnings.append(f"No site is both a source and a target, so there is no cycle. {cure}")
    elif share_a_site and listing.ids.dtype != object and _may_be_two_kinds(listing, is_by_position):
        raise UserError(
            f"{' and '.join(map(shown, listing.end_names))} share numbers, but could count two kinds of "
            "site. If so, put each id's kind before it. If not, name these columns as source and target."
        )
    elif is_by_position and len(listing.column_names) > 2:
        n_first_loops = np.count_nonzero(tails + heads == 0)
        if str(listing.ids[0]) in ("0", "0.0") and n_first_loops > max(1, len(tails) / 3):
            raise UserError(f"many rows start with two zeros, as in an adjacency matrix. {cure}")
        if len(tails) >= 20 and (np.diff(tails) == 1).all():
            listing.warnings.append(f"The sources rise by one, as if they counted the rows. {cure}")


def _form_of(name: str) -> str:
    if name.isdigit():
        return "whole"
    return "fraction" if is_number(name) else "word"


def _may_be_two_kinds(listing: Listing, is_by_position: bool) -> bool:
    """Tell whether one number could mean one site as a source, and a different site as a target.

    It could if the columns source_type and target_type give the number two types. It also could if the ends
    have names such as bee_id and flower_id, since bee 1 is not flower 1.
    """
    kinds = [as_text(column) for name, column in listing.columns.items() if _KIND_OF_END.fullmatch(name)]
    if len(kinds) == 2:
        ends = pa.table({"site": np.r_[listing.tails, listing.heads], "kind": pa.chunked_array(kinds)})
        return len(ends.group_by(["site", "kind"], use_threads=False).aggregate([])) > len(listing.ids)
    left, right = map(_words_of, listing.end_names)
    is_numbered = "id" in left & right or bool((left | right) & _TWO_KINDS)
    return is_by_position and is_numbered and left & right <= {"id"} and not (left | right) & _ONE_KIND
