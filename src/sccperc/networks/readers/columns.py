"""Which columns of a table hold the ends of its arcs, and the numbers in the one that orders them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.readers.listing import Choices, Listing, find_column, shown

_LETTERS = (("f", "t"), ("a", "b"), ("i", "j"), ("1", "2"))  # they count in node1, but not alone
# Words for a tail and for a head, the surest first.
_ENDS = (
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
_SURE_ENDS = 4  # the others too often qualify something else, as in start_km
_NODES = {"node", "vertex", "id", "site", "neuron"}
_FILLERS = _NODES | {"nodes", "ids", "name", "index", "idx", "station", "stop", "jnct", "in"}
_NOT_SITES = {"time", "date", "year", "lat", "latitude", "lon", "lng", "longitude", "x", "y"}
_NOT_SITES |= {"lanes", "elev", "elevation", "level", "measure", "type", "kind"}
_COUNTERS = re.compile(r"|n[or]?|id|index\w*|row|[fg]id|objectid|(edge|arc|link)(id|n[or])?|unnamed0")
_NO_ENDS = re.compile(_COUNTERS.pattern + "|weight|count|length|cost|score|value|type|label|time|date|year")


class Ends(NamedTuple):
    """The positions of the columns that matter, and a name for every column."""

    source: int
    target: int
    order: int | None
    names: list[str]
    more: Sequence[int] = ()  # that its format needs


def plain_name(name: str) -> str:
    """Returns a column's name in small letters alone, without an `is` before it or Neo4j's type after."""
    return re.sub(r"^is|:(int|long|float|double|boolean|string)$|[\W_]", "", name.lower())


def words_of(name: str) -> set[str]:
    """FromNodeId, from_node_id and FROMNODEID are alike, and so are start_id and key:START_ID(Cell)."""
    name = re.sub(r"(?i).*:(START|END)_ID.*", r"\1 id", name)
    name = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower()
    return set(re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=^from)|(?=node|(?<=[a-z]{2})id\b)", " ", name)))


def _pairs(names: Sequence[str], sure_only: bool = True) -> list[tuple[int, int]]:
    """Returns the pairs of columns whose names differ only in the word for an end, the surest first."""
    words = list(map(words_of, names))
    found = []
    for rank, (tails, heads) in enumerate(_ENDS):
        rests = [
            [(index, each - marks) for index, each in enumerate(words) if each & marks]
            for marks in (set(tails.split()), set(heads.split()))
        ]
        for (tail, rest), (head, other) in product(*rests):
            topic = rest - _FILLERS  # as `airport` in from_airport_id
            if (tails, heads) in _LETTERS:
                is_sure = bool(rest & _NODES) and not topic
            else:
                is_sure = not topic or rank < _SURE_ENDS or "id" in rest
            if topic == other - _FILLERS and not topic & _NOT_SITES and (is_sure or not sure_only):
                found.append((bool(topic), rank, rest != other, tail, head))
    return [(tail, head) for *_, tail, head in sorted(found)]


def known_ends(names: Sequence[str]) -> tuple[int, int] | None:
    return next(iter(_pairs(names)), None)


def _could_lead(names: Sequence[str], ends: Sequence[int], doubt: str) -> UserError:
    return UserError(
        f"its arcs could lead from {shown(names[ends[0]])} to {shown(names[ends[1]])}, {doubt}. Name the "
        "columns of the ends with source and target."
    )


def _refuse_rivals(names: Sequence[str], ends: tuple[int, int]) -> None:
    """In node1, node2, start, end the surer words stand for times. The ends usually come first."""
    words = words_of(names[ends[0]]) - _FILLERS
    if words == {"tail"} and ends[1] < ends[0]:
        raise _could_lead(names, ends, "or the other way")
    for rival in _pairs(names) + _pairs(names[:2], sure_only=False):
        is_mingled = len(words) > 1 and min(rival) < max(ends) and not words <= words_of(names[rival[0]])
        if is_mingled or (max(rival) < min(ends) and words != {"source"}):
            raise _could_lead(names, ends, f"or from {shown(names[rival[0]])} to {shown(names[rival[1]])}")


def _by_position(names: Sequence[str], filled: Sequence[int]) -> Sequence[int]:
    """Returns the first two columns, unless a name says that one of them is no end, or that another is."""
    pairs = _pairs(names, sure_only=False)
    named = tuple(index for index in filled if index < len(names) and names[index])
    if named[1:3] in pairs and _COUNTERS.fullmatch(plain_name(names[named[0]])):
        return named[1:3]
    for place, index in enumerate(() if named[:2] in pairs else named):
        words = words_of(names[index])
        # The first column may have a tail's word and the second a head's.
        marks = {word for sides in _ENDS for side in {0, 1} - {place} for word in sides[side].split()}
        is_end = any(len(word) > 1 for word in words & marks) and not words & _NOT_SITES
        is_paired = place > 1 and not names[index].isdigit() and any(index in pair for pair in pairs)
        is_no_end = place < 2 < len(named) and _NO_ENDS.fullmatch(plain_name(names[index]))
        if named[1:] and (is_end or is_paired or is_no_end):
            raise _could_lead(names, named, f"but the name {shown(names[index])} suggests otherwise")
    return named[:2] if named[1:] else filled[:2]


def choose_ends(names: Sequence[str], filled: Sequence[int], choices: Choices) -> Ends:
    """`names` is empty if there is no header, and `filled` lists the columns that hold anything."""
    width = max(len(names), max(filled, default=0) + 1)
    source, target, order = (
        None if typed is None else find_column(key, typed, names, width)
        for key, typed in (("source", choices.source), ("target", choices.target), ("order", choices.order))
    )
    if (known := known_ends(names)) and source is None and target is None:
        _refuse_rivals(names, known)
    guesses = known or (_by_position(names, filled) if None in (source, target) else [])
    spare = [index for index in guesses if index not in (source, target)]
    if len(spare) < (source, target).count(None):
        raise UserError("it has fewer than two columns. Give each arc a source and a target.")
    source = spare.pop(0) if source is None else source
    target = spare.pop(-1) if target is None else target
    if source == target:
        raise UserError("source and target are the same column. Name two.")
    padded = [*names, *[""] * (width - len(names))]
    return Ends(source, target, order, [name or f"column {at}" for at, name in enumerate(padded, 1)])


MISSING = ("", "na", "n/a", "#n/a", "nan", "none", "null", "-", "<na>")
_QUANTITY = re.compile(
    r"(?P<before>[$€£]?) ?(?P<digits>[-+]?(?:inf(?:inity)?|[.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*(?:e[-+]?\d+)?))"
    r" ?(?P<after>[^\W\d][\w/ ]*|[%$€£]|)"
)
# A value that can only have this decimal mark; the other mark may group its thousands.
_WRITTEN_WITH = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e.*|inf.*)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e.*|inf.*)?"),
}


def is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def as_column(written: Any) -> pa.ChunkedArray:
    if isinstance(written, list):
        return pa.chunked_array([[None if each is None else str(each) for each in written]], pa.string())
    return pa.chunked_array([written]) if isinstance(written, np.ndarray) else written


def as_text(written: Any) -> pa.ChunkedArray:
    column = as_column(written)
    return as_column(column.to_pylist()) if pa.types.is_nested(column.type) else column.cast(pa.string())


def read_values(
    written: Any, column: str, place: Callable[[int], str], comma_is_likely: bool = False
) -> np.ndarray:
    """NaN where there is no value. A unit may follow the numbers, if they all have the same one."""
    kind = (written := as_column(written)).type
    if not (pa.types.is_integer(kind) or pa.types.is_floating(kind)):
        written = as_text(written)
    # Beside decimal commas, a point that three digits follow may group thousands.
    if not (comma_is_likely and pc.any(pc.match_substring_regex(written, r"[1-9]\d*\.\d{3}$")).as_py()):
        with suppress(pa.ArrowInvalid):
            return np.array(written.cast(pa.float64(), safe=False).to_numpy())
    encoded = pc.dictionary_encode(written.fill_null("").combine_chunks())
    entries, texts = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
    # OSMnx lists the values of the stretches that it merged, and a street is open only once they all are.
    lists = [re.split(r", |;" if text[:1] == "[" else ";", text.strip("[]")) for text in texts]
    owners = np.repeat(np.arange(len(texts)), [len(each) for each in lists])

    def refuse(index: int, problem: str) -> UserError:
        where = place(int(np.argmax(entries == owners[index])))
        return UserError(f"{where}: its {shown(column)} is {shown(texts[owners[index]])}, {problem}")

    values = np.full(len(texts), np.nan)
    np.fmin.at(values, owners, _parse([part.strip(" '\"") for each in lists for part in each], refuse))
    return values[entries]


def numbers_in(listing: Listing, name: str) -> np.ndarray:
    return read_values(listing.columns[name], name, listing.place, listing.comma_is_likely)


def _parse(texts: list[str], refuse: Callable[[int, str], UserError]) -> np.ndarray:
    digits: dict[int, str] = {}
    units: dict[str, int] = {}
    for index, text in enumerate(texts):
        plain = " ".join(text.lower().replace("−", "-").split())
        if plain in MISSING:
            continue
        if not (parts := _QUANTITY.fullmatch(plain)):
            raise refuse(index, "which is not a number. Write one, or leave it empty.")
        digits[index] = re.sub("[ '’]", "", parts["digits"])
        units.setdefault(parts["before"] + parts["after"], index)
        if len(units) > 1:
            first = texts[next(iter(units.values()))]
            raise refuse(index, f"but an earlier one is {shown(first)}. Give them all in one unit.")

    misfits = {
        mark: next((index for index, text in digits.items() if not form.fullmatch(text)), None)
        for mark, form in _WRITTEN_WITH.items()
    }
    marks = [mark for mark, misfit in misfits.items() if misfit is None]
    if not marks:
        last = max(misfit or 0 for misfit in misfits.values())
        raise refuse(last, "which does not use points and commas as the others do. Write all as in 1234.5.")
    readings = np.full((len(marks), len(texts)), np.nan)
    for reading, mark in zip(readings, marks, strict=True):
        for index, text in digits.items():
            reading[index] = float(text.replace("," if mark == "." else ".", "").replace(",", "."))
    if len(unsure := np.flatnonzero(np.nan_to_num(readings[0]) != np.nan_to_num(readings[-1]))):
        raise refuse(unsure[0], "where the mark could be decimal or group thousands. Write 1234 or 1.2340.")
    return readings[0]
