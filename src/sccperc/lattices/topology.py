"""What follows from a definition alone: a lattice's pieces, where its cycles can wind, and its drift.

One repeat of the lattice, with its edges joined, is a small graph whose arcs carry steps. A closed walk in it
is a path from one repeat to another, and the steps of all such walks span as many dimensions as the piece.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sccperc.lattices.cell import AXES, Cell, Offset, Slot


class _Arc(NamedTuple):
    tail: int
    head: int
    step: Offset  # in repeats
    chance: float
    slot: Slot

    def reversed(self) -> "_Arc":
        return self._replace(tail=self.head, head=self.tail, step=tuple(-n for n in self.step))


@dataclass(frozen=True)
class Component:
    """A part of the infinite lattice, and all its translates."""

    dimension: int
    copies: int | None  # None for infinitely many, as when it spans fewer dimensions than the lattice
    axes: frozenset[int]  # that it runs along


@dataclass(frozen=True)
class Topology:
    dimension: int
    pieces: tuple[Component, ...]  # joined by bonds, whatever their arrows
    courses: tuple[Component, ...]  # the parts in which a directed path can go on for ever
    has_sure_path: bool  # whether some such path is there in every sample at p = 1
    has_drift: bool  # of the widest courses, so that arrows into dead ends do not count

    @property
    def span(self) -> int:
        """The most dimensions over which a directed path can spread."""
        return max((course.dimension for course in self.courses), default=0)

    @property
    def winding_axes(self) -> frozenset[int]:
        """Those along which a directed cycle can wind round the torus."""
        return frozenset().union(*(course.axes for course in self.courses))

    @property
    def is_one_piece(self) -> bool:
        """Whether all that can percolate is one part that fills every dimension. Dead ends do not count."""
        return [course.copies for course in self.courses] == [1]


def find_topology(cell: Cell, chances: np.ndarray) -> Topology:
    """`chances[side, bond, (z,) y, x]` is the chance that an occupied bond can be left by that end."""
    arcs, n_sites = list(_arcs(cell, chances)), len(cell.sites) * chances[0, 0].size
    joined = _strong_parts(n_sites, arcs + [arc.reversed() for arc in arcs])
    courses = [(_component(part, cell.dimension), part) for part in _strong_parts(n_sites, arcs)]
    span = max(piece.dimension for piece, _ in courses)
    sure = _strong_parts(n_sites, [arc for arc in arcs if arc.chance == 1])
    return Topology(
        cell.dimension,
        pieces=tuple(_component(part, cell.dimension) for part in joined),
        courses=tuple(piece for piece, _ in courses if piece.dimension),
        has_sure_path=any(_component(part, cell.dimension).dimension for part in sure),
        has_drift=any(_drifts(part, cell) for piece, part in courses if piece.dimension == span > 0),
    )


def _arcs(cell: Cell, chances: np.ndarray) -> Iterator[_Arc]:
    repeat = chances.shape[:1:-1]
    places = {place: number for number, place in enumerate(np.ndindex(repeat))}
    for site, slots in enumerate(cell.slots):
        for slot in slots:
            for place, number in places.items():
                home = [
                    (x + n) % period for x, n, period in zip(place, slot.bond_offset, repeat, strict=True)
                ]
                if chance := float(chances[slot.side, slot.bond][tuple(home[::-1])]):
                    ends = (x + n for x, n in zip(place, slot.offset, strict=True))
                    step, there = zip(*map(divmod, ends, repeat), strict=True)
                    head = slot.neighbour * len(places) + places[there]
                    yield _Arc(site * len(places) + number, head, step, chance, slot)


def _by_tail(arcs: Iterable[_Arc]) -> dict[int, list[_Arc]]:
    leaving = defaultdict(list)
    for arc in arcs:
        leaving[arc.tail].append(arc)
    return leaving


def _finishing_order(start: int, leaving: dict[int, list[_Arc]], seen: set[int]) -> Iterator[int]:
    """Of a depth-first search through the sites not yet seen."""
    path = [] if start in seen else [(start, iter(leaving[start]))]
    seen.add(start)
    while path:
        head = next((arc.head for arc in path[-1][1] if arc.head not in seen), None)
        if head is None:
            yield path.pop()[0]
        else:
            seen.add(head)
            path.append((head, iter(leaving[head])))


def _strong_parts(n_sites: int, arcs: Sequence[_Arc]) -> list[list[_Arc]]:
    """The arcs inside each strong component, by Kosaraju's two searches: planning must not wait for scipy."""
    leaving, entering = _by_tail(arcs), _by_tail(arc.reversed() for arc in arcs)
    seen: set[int] = set()
    order = [site for start in range(n_sites) for site in _finishing_order(start, leaving, seen)]
    seen.clear()
    components = [set(_finishing_order(start, entering, seen)) for start in reversed(order)]
    return [
        [arc for site in sorted(sites) for arc in leaving[site] if arc.head in sites]
        for sites in components
        if sites
    ]


def _component(arcs: Sequence[_Arc], dimension: int) -> Component:
    """Lay the sites out along a tree. What any other arc misses its head by is a period of the piece."""
    leaving, periods = _by_tail(arcs), set()
    places = {arc.tail: (0,) * dimension for arc in arcs[:1]}
    queue = list(places)
    for site in queue:
        for arc in leaving[site]:
            end = tuple(x + n for x, n in zip(places[site], arc.step, strict=True))
            if arc.head not in places:
                places[arc.head] = end
                queue.append(arc.head)
            periods.add(tuple(x - y for x, y in zip(end, places[arc.head], strict=True)))
    pivots = list(_pivots(periods, dimension))
    axes = frozenset(axis for axis in range(dimension) if any(period[axis] for period in periods))
    return Component(len(pivots), math.prod(pivots) if len(pivots) == dimension else None, axes)


def _pivots(vectors: set[Offset], dimension: int) -> Iterator[int]:
    """The diagonal of the Hermite form: its length is the rank, and its product the index."""
    for axis in range(dimension):
        while leading := sorted((each for each in vectors if each[axis]), key=lambda each: abs(each[axis])):
            pivot, vectors = leading[0], vectors - set(leading)
            rest = {
                tuple(x - each[axis] // pivot[axis] * y for x, y in zip(each, pivot, strict=True))
                for each in leading[1:]
            }
            vectors |= rest
            if any(each[axis] for each in rest):
                vectors.add(pivot)
            else:
                yield abs(pivot[axis])


def _drifts(arcs: Sequence[_Arc], cell: Cell) -> bool:
    """Whether the mean of these arrows, as vectors, is not zero."""
    lean = np.zeros(len(cell.bonds))
    for arc in arcs:
        lean[arc.slot.bond] += arc.chance * (1 - 2 * arc.slot.side)
    vectors = cell.bond_vectors
    # Positions typed to four digits must not pass for a drift.
    scale = np.abs(lean) @ np.linalg.norm(vectors, axis=1)
    return bool(np.linalg.norm(lean @ vectors) > 1e-3 * scale + 1e-9)


_SHAPES = {0: "finite pieces", 1: "strips that span 1 dimension", 2: "sheets that span 2 dimensions"}


def describe(topology: Topology) -> str:
    """Its pieces, the axes along which it can wrap, and what follows for the threshold."""
    return " ".join(filter(None, [_pieces(topology), _windings(topology), consequence(topology)]))


def is_unusual(topology: Topology) -> bool:
    return len(topology.pieces) > 1 or not topology.is_one_piece or topology.has_drift


def consequence(topology: Topology) -> str:
    """Why L x L samples cannot find its threshold; empty if they can."""
    if topology.span == 0:
        return "Every directed path ends or closes, so there is no transition."
    if topology.span == 1:
        outcome = "p_c = 1" if topology.has_sure_path else "nothing percolates below p = 1"
        return f"Directed paths are confined to strips, which a single gap cuts, so {outcome}."
    if topology.span < topology.dimension:
        return (
            f"Directed paths spread over only {topology.span} of its {topology.dimension} dimensions, and a "
            "stack of separate layers does not scale like one lattice, so nothing is estimated. Give one "
            f"layer as a cell in {topology.span} dimensions."
        )
    if topology.has_drift:
        return (
            "Its arrows have a drift, so a directed path first runs on for ever at p_c, in the class of "
            "directed percolation. A giant strong cluster appears only at a higher p_strong, if at all, and "
            "there is none between the two."
        )
    return ""


def _pieces(topology: Topology) -> str:
    if [piece.copies for piece in topology.pieces] == [1]:
        return f"It is one piece, which spans {topology.dimension} dimensions."
    counts: Counter[int] = Counter()
    for piece in topology.pieces:
        counts[piece.dimension] += piece.copies or 0
    kinds = [
        _name(Component(span, counts[span] or None, frozenset())) for span in sorted(counts, reverse=True)
    ]
    return f"It falls into {' and '.join(kinds)}."


def _name(piece: Component) -> str:
    if piece.copies is None:
        return "separate " + _SHAPES.get(piece.dimension, f"layers that span {piece.dimension} dimensions")
    subject = (
        "one piece that spans" if piece.copies == 1 else f"{piece.copies} separate pieces that each span"
    )
    return f"{subject} {piece.dimension} dimensions"


def _windings(topology: Topology) -> str:
    can = [AXES[axis] for axis in sorted(topology.winding_axes)]
    cannot = [axis for axis in AXES[: topology.dimension] if axis not in can]
    if not can:
        return "No directed cycle can wind along any axis."
    along = f"{' and '.join(can)}, but not along {' or '.join(cannot)}" if cannot else "every axis"
    return f"A directed cycle can wind along {along}."
