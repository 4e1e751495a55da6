"""Prepare the instructions for a fast test of whether a directed cycle goes round the torus in one direction.

The test, in `kernels.flood`, is a *flood*: water runs along the open *arcs*, each of which is one direction
of a bond, from its tail to its head. It treats 512 samples at once, so it visits the sites in a fixed order.
This module works out that order, for a planar lattice or for its *dual*, which has a site in each face.

The lattice is turned so that the direction to test is up, and is cut into *rows* of unit cells. A site's
*place* is its index along its row. The flood makes *sweeps*, or passes over the rows, upward and downward in
turn. In each row it runs a list of *steps*, each of which wets one site from others. A *gate* has a bit for
each sample, set if a certain arc is open there. The gate's *key* says what opens it: two *units* (bonds or
sites) that must be occupied, and the arrow that the bond must have.

A *tile* is a fixed pattern of arrows that repeats over the lattice. Random arrows have no tile.
"""

from typing import NamedTuple

import numpy as np

from sccperc.kernels.flood import CLOSED, FALLING, FIRST_GATE, HEAD, OPEN, RISING, SOURCE, Course
from sccperc.kernels.lanes import WORDS
from sccperc.lattices import Cell, Model
from sccperc.lattices.model import bond_units

# For each direction, the move in cells along a row, and that from one row to the next.
FRAMES = {
    "up": ((1, 0), (0, 1)),
    "right": ((0, 1), (1, 0)),
    "down": ((1, 0), (0, -1)),
    "left": ((0, 1), (-1, 0)),
}

# The site to wet, a site to wet it from, the gate between them, and the gate from the last step's site.
_Step = tuple[int, int, int, int]


class _Arc(NamedTuple):
    """An arc into a row, with the places of its ends."""

    head: int
    tail: int
    rise: int  # in rows
    onward: bool  # whether it leads to a later place, before the row is wrapped round
    gate: int


class _Row(NamedTuple):
    """The arcs into one row, and their gates."""

    arcs: list[_Arc]
    gates: list[tuple[int, int, int, int]]  # the side, bond, x and y of the lattice's arc that decides each


def flood_tables(model: Model, cell: Cell, size: int, direction: str, dual: bool) -> Course:
    """Return the steps of each row's two sweeps, and the keys of its gates, for a flood in one direction.

    `cell` is the unit cell of the model's lattice, or that of its dual if `dual` is set.
    """
    frame = np.array(FRAMES[direction])
    period = 1 if model.tile is None else model.period
    rows = [_arcs_into_row(cell, model.tile, size, frame, row, dual) for row in range(period)]
    width = size * len(cell.sites)
    reach = max([1, *(abs(arc.rise) for row in rows for arc in row.arcs)])
    sweeps = [_steps_of_sweep(row.arcs, width, way) for row in rows for way in (RISING, FALLING)]
    steps = np.array([step for sweep in sweeps for step in sweep], np.int32).reshape(-1, 4)
    steps[:, [HEAD, SOURCE]] += reach * width
    ends = np.cumsum([0, *map(len, sweeps)])
    spans = np.tile(np.stack([ends[:-1], ends[1:]], axis=1).reshape(period, 2, 2), (size // period, 1, 1))
    return Course(reach, steps * WORDS, spans, _keys(model, size, frame, rows) * WORDS, -int(dual))


def _keys(model: Model, size: int, frame: np.ndarray, rows: list[_Row]) -> np.ndarray:
    """Return the key of each gate of the torus, as [row, gate, 3]: two units and an arrow.

    `rows` holds only the first rows, after which the pattern repeats. A bond's forward arrow has the bond's
    number, and its backward arrow has that plus the number of bonds. With a tile, only arcs that exist have
    gates, so every key names arrow 0, which is always set.
    """
    units = bond_units(model, size)
    period = len(rows)
    keys = np.zeros((size, max(len(row.gates) for row in rows), 3), np.int32)
    shift_x, shift_y = np.multiply.outer(frame[1], np.arange(0, size, period))[..., None]
    for number, row in enumerate(rows):
        side, plane, x, y = np.array(row.gates, np.int64).reshape(-1, 4).T
        bonds = (plane * size + (y + shift_y) % size) * size + (x + shift_x) % size
        row_keys = keys[number::period, : len(side)]
        row_keys[..., :2] = units[bonds] if len(units) else bonds[..., None]
        if model.tile is None:
            row_keys[..., 2] = side * model.n_bonds(size) + bonds
    return keys


def _arcs_into_row(
    cell: Cell, tile: np.ndarray | None, size: int, frame: np.ndarray, row: int, dual: bool
) -> _Row:
    """Return every arc that can be open and whose head is in this row."""
    (along_x, along_y), (up_x, up_y) = frame.tolist()
    order = sorted(range(len(cell.sites)), key=lambda site: tuple(frame @ cell.sites[site]))
    rank = {site: place for place, site in enumerate(order)}
    width = size * len(order)
    made = _Row([], [])
    for column in range(size):
        x = column * along_x + row * up_x
        y = column * along_y + row * up_y
        for site in order:
            head = column * len(order) + rank[site]
            for slot in cell.slots[site]:
                # An arc of the dual is open unless the lattice's arc on the other side of that bond is.
                side = slot.side if dual else 1 - slot.side
                bond_x = x + slot.bond_offset[0]
                bond_y = y + slot.bond_offset[1]
                if (
                    tile is None
                    or tile[slot.bond, bond_y % tile.shape[1], bond_x % tile.shape[2]] >> side & 1
                ):
                    gate = FIRST_GATE + len(made.gates)
                    made.gates.append((side, slot.bond, bond_x, bond_y))
                elif dual:
                    gate = OPEN
                else:
                    continue
                dx, dy = slot.offset
                tail = (column + dx * along_x + dy * along_y) * len(order) + rank[slot.neighbour]
                rise = -dx * up_x - dy * up_y
                made.arcs.append(_Arc(head, tail % width, rise, tail < head, gate))
    return made


def _steps_of_sweep(arcs: list[_Arc], width: int, way: int) -> list[_Step]:
    """Return one row's steps in a sweep upward or downward (`way`), given the arcs into that row.

    They bring the water in from the rows just swept, and carry it along the row in both directions.
    """
    rising = way == RISING
    entering = [arc for arc in arcs if arc.rise and (arc.rise > 0) == rising]
    along = [arc for arc in arcs if not arc.rise]
    steps: list[_Step] = []
    if not {arc.head for arc in along} & {arc.tail for arc in along}:
        # No path takes two steps along the row, so each site need only follow the tails of its arcs.
        into = _by_head(entering + along)
        for head in sorted(into):
            for site in [arc.tail for arc in into.get(head, []) if not arc.rise] + [head]:
                if site in into:
                    _add_steps(steps, into.pop(site), width)
        return steps
    for onward in (rising, not rising):
        passed = [arc for arc in along if arc.onward == onward]
        if not passed:
            continue
        into = _by_head(entering + passed)
        entering = []  # the first pass brings their water in
        heads = sorted(into, reverse=not onward)
        # The two sweeps cut the ring at opposite points, and each goes on a little after coming round.
        cut = 0 if rising else len(heads) // 2
        heads = heads[cut:] + heads[:cut]
        for head in heads + heads[: min(1 + width // 12, 4)]:
            _add_steps(steps, into[head], width)
    return steps


def _by_head(arcs: list[_Arc]) -> dict[int, list[_Arc]]:
    """Return the arcs grouped by the place of their head."""
    into: dict[int, list[_Arc]] = {}
    for arc in arcs:
        into.setdefault(arc.head, []).append(arc)
    return into


def _add_steps(steps: list[_Step], arcs: list[_Arc], width: int) -> None:
    """Append the steps that wet one site through `arcs`, which are arcs into that site.

    A step can follow two arcs at once: one from any site, and one from the site that the step before it
    wetted.
    """
    head = arcs[0].head
    previous = steps[-1][0] if steps else None
    carried = next((arc for arc in arcs if not arc.rise and arc.tail == previous), None)
    others = [(arc.tail - arc.rise * width, arc.gate) for arc in arcs if arc is not carried]
    carry_gate = carried.gate if carried else CLOSED
    for source, gate in others or [(head, CLOSED)]:
        steps.append((head, source, gate, carry_gate))
        carry_gate = CLOSED
