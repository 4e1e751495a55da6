"""How an infinite lattice is connected: whether it falls apart, where paths can lead, and its planar dual.

An *arc* is one direction in which a bond can be crossed. A *piece* is a set of sites joined by bonds,
whatever their arrows. A lattice has a *drift* if the mean of its arrows, as vectors, is not zero. A directed
cycle *winds* along an axis if it goes round the torus that way.

A *repeat* is a group of cells whose bonds and arrows tile the lattice. With its opposite edges joined, one
repeat is a small graph in which each arc has a *step*: the number of repeats that it moves along each axis. A
closed walk in that graph is a path in the lattice, from a site to a copy of it in some repeat. The total
steps of all the closed walks in a component of the graph span as many dimensions as that component does in
the lattice.

An *endless part* is a strong component of that graph, with every bond occupied, in which some closed walk has
a total step other than zero. A directed path in the lattice can go on for ever there.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from sccperc.lattices.cell import ALWAYS_SHIFT, AXES, BACKWARD, FORWARD, MISSING, TWO_WAY, Cell, Offset, Slot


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
    """A piece or an endless part of the infinite lattice, which may occur as several shifted copies.

    `dimension` is the number of dimensions over which one copy extends: 0 if it is finite, 1 for a strip, and
    so on. `copies` is the number of separate copies.
    """

    dimension: int
    copies: int | None  # None for infinitely many, as when it spans fewer dimensions than the lattice
    axes: frozenset[int]  # that it runs along


@dataclass(frozen=True)
class Topology:
    """The pieces and endless parts of a lattice, as `find_topology` finds them."""

    dimension: int
    pieces: tuple[Component, ...]
    endless_parts: tuple[Component, ...]
    has_sure_path: bool  # whether every sample has an endless directed path at p = 1
    has_drift: bool  # of the widest endless parts, so that arrows into dead ends do not count

    @property
    def span(self) -> int:
        """The most dimensions over which a directed path can spread."""
        return max((part.dimension for part in self.endless_parts), default=0)

    @property
    def winding_axes(self) -> frozenset[int]:
        """The axes along which a directed cycle can wind round the torus."""
        return frozenset().union(*(part.axes for part in self.endless_parts))

    @property
    def is_one_piece(self) -> bool:
        """Whether there is just one endless part, and it fills every dimension."""
        return [part.copies for part in self.endless_parts] == [1]


def find_topology(cell: Cell, chances: np.ndarray) -> Topology:
    """Return the pieces, endless parts and drift of the lattice whose arcs exist with these chances.

    `chances[side, bond, (z,) y, x]` is the chance that an arc exists if its bond is occupied, for each bond
    of each cell of one repeat. Side 0 is the arc along the bond as the cell lists it, and side 1 is the
    opposite arc.
    """
    arcs = list(_arcs(cell, chances))
    n_sites = len(cell.sites) * chances[0, 0].size
    joined = _strong_parts(n_sites, arcs + [arc.reversed() for arc in arcs])
    strong = [(_component(inside, cell.dimension), inside) for inside in _strong_parts(n_sites, arcs)]
    span = max(part.dimension for part, _ in strong)
    sure = _strong_parts(n_sites, [arc for arc in arcs if arc.chance == 1])
    return Topology(
        cell.dimension,
        pieces=tuple(_component(inside, cell.dimension) for inside in joined),
        endless_parts=tuple(part for part, _ in strong if part.dimension),
        has_sure_path=any(_component(inside, cell.dimension).dimension for inside in sure),
        has_drift=any(_drifts(inside, cell) for part, inside in strong if part.dimension == span > 0),
    )


def _arcs(cell: Cell, chances: np.ndarray) -> Iterator[_Arc]:
    """Yield the arcs of one repeat of the lattice that have a chance above zero."""
    repeat = chances.shape[:1:-1]
    places = {place: number for number, place in enumerate(np.ndindex(repeat))}
    for site, slots in enumerate(cell.slots):
        for slot in slots:
            for place, number in places.items():
                home = [
                    (x + n) % period for x, n, period in zip(place, slot.bond_offset, repeat, strict=True)
                ]
                chance = float(chances[slot.side, slot.bond][tuple(home[::-1])])
                if chance:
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
    """Yield the sites not yet seen, in the order in which a depth-first search from `start` finishes them."""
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
    """Return a list of the arcs inside each strong component.

    This is Kosaraju's algorithm. scipy could do the job, but it is slow to import.
    """
    leaving = _by_tail(arcs)
    entering = _by_tail(arc.reversed() for arc in arcs)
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
    """Return the dimension, copies and axes of the strong component with these arcs.

    A search along a spanning tree places each site in one particular repeat. An arc outside the tree may lead
    to its head in a different repeat. The difference is a *period*: a shift that maps the component on to
    itself. The periods give the dimension and the number of copies.
    """
    leaving = _by_tail(arcs)
    periods = set()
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
    """Reduce integer vectors to a triangular basis, and yield the magnitudes of its diagonal entries.

    This is the diagonal of the Hermite normal form, found by Euclid's algorithm on each axis. The number of
    entries is the number of dimensions that the vectors span. If they span all, the product of the entries is
    the volume of a unit cell of the lattice that they generate.
    """
    for axis in range(dimension):
        while leading := sorted((row for row in vectors if row[axis]), key=lambda row: abs(row[axis])):
            pivot = leading[0]
            remainders = {
                tuple(x - row[axis] // pivot[axis] * y for x, y in zip(row, pivot, strict=True))
                for row in leading[1:]
            }
            vectors = (vectors - set(leading)) | remainders
            if any(row[axis] for row in remainders):
                vectors.add(pivot)
            else:
                yield abs(pivot[axis])


def _drifts(arcs: Sequence[_Arc], cell: Cell) -> bool:
    """Return whether the mean of these arcs, as vectors weighted by their chances, is not zero."""
    lean = np.zeros(len(cell.bonds))
    for arc in arcs:
        lean[arc.slot.bond] += arc.chance * (1 - 2 * arc.slot.side)
    vectors = cell.bond_vectors
    # Positions typed to four digits must not pass for a drift.
    scale = np.abs(lean) @ np.linalg.norm(vectors, axis=1)
    return bool(np.linalg.norm(lean @ vectors) > 1e-3 * scale + 1e-9)


_SHAPES = {0: "finite pieces", 1: "strips that span 1 dimension", 2: "sheets that span 2 dimensions"}


def describe(topology: Topology) -> str:
    """Return sentences on a lattice's pieces, the axes along which it can wrap, and its threshold."""
    return " ".join(filter(None, [_pieces(topology), _windings(topology), consequence(topology)]))


def is_unusual(topology: Topology) -> bool:
    """Return whether the lattice falls apart or has a drift, so that a run should describe it."""
    return len(topology.pieces) > 1 or not topology.is_one_piece or topology.has_drift


def consequence(topology: Topology) -> str:
    """Return the reason why cycles that wind round the torus cannot locate p_c, or "" if they can."""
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
    """Return a sentence that counts the lattice's pieces by their dimension."""
    if [piece.copies for piece in topology.pieces] == [1]:
        return f"It is one piece, which spans {topology.dimension} dimensions."
    counts: Counter[int] = Counter()
    for piece in topology.pieces:
        counts[piece.dimension] += piece.copies or 0
    kinds = []
    for span, copies in sorted(counts.items(), reverse=True):
        if copies == 0:  # infinitely many
            kinds.append("separate " + _SHAPES.get(span, f"layers that span {span} dimensions"))
        elif copies == 1:
            kinds.append(f"one piece that spans {span} dimensions")
        else:
            kinds.append(f"{copies} separate pieces that each span {span} dimensions")
    return f"It falls into {' and '.join(kinds)}."


def _windings(topology: Topology) -> str:
    """Return a sentence that names the axes along which a directed cycle can wind."""
    can = [AXES[axis] for axis in sorted(topology.winding_axes)]
    cannot = [axis for axis in AXES[: topology.dimension] if axis not in can]
    if not can:
        return "No directed cycle can wind along any axis."
    along = f"{' and '.join(can)}, but not along {' or '.join(cannot)}" if cannot else "every axis"
    return f"A directed cycle can wind along {along}."


def _dual_arrows(arrows: int) -> int:
    """Return the code for the arcs of a dual bond, given the code of the lattice's bond that it crosses.

    A code has four bits. The low two are the bond's forward and backward arcs that open when it (or its site)
    is occupied. The high two are those that are always open. In the dual's code, the low two are the arcs
    that are open while the lattice's bond or site is vacant.

    An arc of the dual is open unless the lattice's arc the other way along that bond is. So the dual can
    cross a vacant bond both ways, and an open two-way bond not at all. It can cross an open one-way bond only
    in the direction of that bond's arrow turned anticlockwise.
    """
    always = arrows >> ALWAYS_SHIFT
    ever = (arrows | always) & TWO_WAY
    opposite = (MISSING, BACKWARD, FORWARD, TWO_WAY)
    return opposite[TWO_WAY ^ always] | opposite[TWO_WAY ^ ever] << ALWAYS_SHIFT


DUAL_ARROWS = np.array([_dual_arrows(arrows) for arrows in range(16)], np.uint8)


@cache
def planar_dual(cell: Cell) -> Cell | None:
    """Return the unit cell of the dual lattice, which has a site in each face of this one.

    Its bond number b crosses this cell's bond number b, from right to left. Return None unless the faces tile
    the plane exactly once, which fails where bonds cross or the lattice falls apart.
    """
    if cell.dimension != 2:
        return None
    left_of: dict[tuple[int, int], tuple[int, np.ndarray]] = {}
    centres: list[tuple[float, ...]] = []
    area = 0.0
    for start in np.ndindex(len(cell.bonds), 2):
        if start in left_of:
            continue
        face = _trace_face(cell, start[0], start[1])
        if face is None:
            return None
        edges, corners = face
        shift = np.floor(corners.mean(axis=0)).astype(int)
        left_of.update({edge: (len(centres), shift - home) for edge, home in edges.items()})
        centres.append(tuple((corners.mean(axis=0) - shift).tolist()))
        x, y = (corners @ np.array(cell.vectors)).T
        area += (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2
    # On a torus, the sites less the bonds plus the faces come to zero.
    euler = sum(map(bool, cell.slots)) - len(cell.bonds) + len(centres)
    if euler != 0 or not np.isclose(area, abs(np.linalg.det(np.array(cell.vectors)))):
        return None
    bonds = []
    tail_offsets = []
    for bond in range(len(cell.bonds)):
        left, left_offset = left_of[bond, 0]
        right, right_offset = left_of[bond, 1]
        bonds.append((right, left, tuple((left_offset - right_offset).tolist())))
        tail_offsets.append(tuple(right_offset.tolist()))
    return Cell(cell.vectors, tuple(centres), tuple(bonds), tuple(tail_offsets))


def _trace_face(
    cell: Cell, bond: int, side: int
) -> tuple[dict[tuple[int, int], np.ndarray], np.ndarray] | None:
    """Walk round the face on the left of a bond, starting from its from-site (`side` 0) or its to-site (1).

    Returns a dict and the positions of the face's corners, or None if the walk does not close. The dict maps
    each (bond, side) that was walked along to the offset of the cell that the bond belongs to.
    """

    def bearing(bond: int, side: int) -> float:
        x, y = cell.bond_vectors[bond] * (1 - 2 * side)
        return float(np.arctan2(y, x))

    site = cell.bonds[bond][1] if side else cell.bonds[bond][0]
    here = np.zeros(2, int)
    edges: dict[tuple[int, int], np.ndarray] = {}
    corners = []
    while (bond, side) not in edges:
        slot = next(slot for slot in cell.slots[site] if (slot.bond, slot.side) == (bond, side))
        edges[bond, side] = here + slot.bond_offset
        corners.append(here + cell.sites[site])
        site = slot.neighbour
        here = here + slot.offset
        around = sorted(((end.bond, end.side) for end in cell.slots[site]), key=lambda end: bearing(*end))
        bond, side = around[around.index((bond, 1 - side)) - 1]
    return None if here.any() else (edges, np.array(corners))
