"""Which columns of a table hold the ends of its arcs, and the numbers in the one that orders them."""

import re
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, product
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.readers.listing import Choices, find_column, shown

# Words for a tail and for a head, the surest first.
_ENDS = (
    ("source", "target"),
    ("from", "to"),
    ("tail", "head"),
    ("src", "dst dest tgt trg"),
    ("source origin orig", "destination dest sink"),
    ("init", "term"),
    ("pre presynaptic", "post postsynaptic"),
    ("sender", "receiver recipient"),
    ("caller", "callee"),
    ("citing", "cited"),
    ("follower", "followee followed following"),
    ("parent", "child"),
    ("start", "end"),
    ("u", "v"),
    ("anode", "bnode"),
)
_SURE_ENDS = 5  # the others too often qualify something else, as in start_km
_FILLERS = {"node", "nodes", "id", "ids", "vertex", "site", "name", "index", "idx", "station", "neuron"}
_NOT_SITES = {"time", "date", "year", "lat", "latitude", "lon", "lng", "longitude", "x", "y"}
_COUNTERS = re.compile(
    r"|#|n[or]\.?|id|index|row|fid|objectid|(edge|arc|link)[ _]?(id|n[or]\.?)?|unnamed: 0|__index.*"
)


class Ends(NamedTuple):
    source: int
    target: int
    order: int | None


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _core(name: str) -> str:
    """FromNodeId, from_node and fromnode all come to `from`."""
    return re.sub(r"(?<=..)(node)?(id)?$", "", "".join(word for word in _words(name) if word not in _FILLERS))


def _pairs(names: Sequence[str]) -> Iterator[tuple[int, int]]:
    """The pairs of columns whose names could be those of a tail and a head, the surest first."""
    cores = [_core(name) for name in names]
    for tails, heads in _ENDS:
        found = [
            [index for index, core in enumerate(cores) if core in words.split()] for words in (tails, heads)
        ]
        if all(found):
            yield found[0][0], found[1][0]
    for tail, head in ("12", "ab"):  # node1 and node2, but not 1 and 2
        if tail in cores and head in cores and len(names[cores.index(tail)]) > 2:
            ends = cores.index(tail), cores.index(head)
            if all(re.search("node|vertex|id|site|neuron", names[end], re.IGNORECASE) for end in ends):
                yield ends
    if cores[1:3] in (["a", "b"], ["i", "j"]) and names[0] and _COUNTERS.fullmatch(names[0].lower()):
        yield 1, 2


def _like_pairs(names: Sequence[str]) -> Iterator[tuple[int, int]]:
    """Those that differ only in the word for the end, as from_stop_id and to_stop_id do."""
    places = {tuple(_words(name)): index for index, name in reversed(list(enumerate(names)))}
    for words, tail in sorted(places.items(), key=lambda item: item[1]):
        for tails, heads in _ENDS[:_SURE_ENDS] if _NOT_SITES.isdisjoint(words) else ():
            for word, other in product(tails.split(), heads.split()):
                twin = tuple(other if each == word else each for each in words)
                if word in words and twin in places:
                    yield tail, places[twin]


def known_ends(names: Sequence[str]) -> tuple[int, int] | None:
    return next(chain(_pairs(names), _like_pairs(names)), None)


def _refuse_rivals(names: Sequence[str]) -> None:
    """In node1, node2, start, end the surer words stand for times. The ends usually come first."""
    cure = "Name the columns with source and target."
    if (ends := known_ends(names)) is None:
        if {"A", "B"} <= set(names) and (first := next(filter(None, names))) not in ("A", "B"):
            raise UserError(f"its arcs could lead from 'A' to 'B', or start at {shown(first)}. {cure}")
        return
    source, target = (shown(names[end]) for end in ends)
    if _core(names[ends[0]]) == "tail" and ends[1] < ends[0]:
        raise UserError(f"its arcs could lead from {source} to {target}, or the other way. {cure}")
    rival = min(chain(_pairs(names), _like_pairs(names)), key=min)
    if max(rival) < min(ends) and _core(names[ends[0]]) != "source":
        first, second = (shown(names[end]) for end in rival)
        raise UserError(f"its arcs could lead from {source} to {target}, or from {first} to {second}. {cure}")


def choose_ends(names: Sequence[str], filled: Sequence[int], choices: Choices) -> Ends:
    """`names` is empty if there is no header, and `filled` lists the columns that hold anything."""
    width = max(len(names), max(filled, default=0) + 1)
    source, target, order = (
        None if typed is None else find_column(key, typed, names, width)
        for key, typed in (("source", choices.source), ("target", choices.target), ("order", choices.order))
    )
    if source is None and target is None:
        _refuse_rivals(names)
    guesses = list(known_ends(names) or filled)
    if len(guesses) > 2 and guesses[0] < len(names) and _COUNTERS.fullmatch(names[guesses[0]].lower()):
        if names[guesses[0]] and None in (source, target):
            raise UserError(
                f"the first column, {shown(names[guesses[0]])}, could name sites or count rows. Name the "
                "columns with source and target."
            )
        guesses.pop(0)
    spare = [index for index in guesses if index not in (source, target)]
    if len(spare) < (source, target).count(None):
        raise UserError("it has fewer than two columns. Give each arc a source and a target.")
    source = spare.pop(0) if source is None else source
    target = spare.pop(0) if target is None else target
    if source == target:
        raise UserError("source and target are the same column. Name two.")
    return Ends(source, target, order)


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


def read_values(
    written: Any, column: str, place: Callable[[int], str], comma_is_likely: bool = False
) -> np.ndarray:
    """NaN where there is no value. A unit may follow the numbers, if they all have the same one."""
    kind = (written := as_column(written)).type
    if pa.types.is_list(kind) or pa.types.is_null(kind):
        written = as_column(written.to_pylist())
    elif not (
        is_text(written)
        or pa.types.is_integer(kind)
        or pa.types.is_floating(kind)
        or pa.types.is_decimal(kind)
    ):
        raise UserError(f"the column {shown(column)} holds {kind}. Give a column of numbers.")
    if not (comma_is_likely and _may_have_decimal_commas(written)):
        try:
            return np.array(written.cast(pa.float64(), safe=False).to_numpy())
        except pa.ArrowInvalid:
            pass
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


def _may_have_decimal_commas(values: pa.ChunkedArray) -> bool:
    """There are commas, or every point could group thousands."""

    def found(pattern: str) -> bool:
        return bool(pc.any(pc.match_substring_regex(values, pattern)).as_py())

    return found(",") or (found(r"\.") and not found(r"^0\.|\.(\d{0,2}|\d{4,})$"))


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
