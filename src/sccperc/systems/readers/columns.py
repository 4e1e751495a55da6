"""Which columns of a table hold the ends of its arcs."""

import re
from collections.abc import Iterator, Sequence
from itertools import chain, product
from typing import NamedTuple

from sccperc.errors import UserError
from sccperc.systems.readers.listing import Choices, find_column, shown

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
