"""A sample as a list of arcs, built from coordinates."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from sccperc.lattices import BACKWARD, FORWARD, MISSING, TWO_WAY, Cell, Model
from sccperc.lattices.cell import ALWAYS_SHIFT


class Arc(NamedTuple):
    tail: int
    head: int
    step: tuple[int, ...] = ()  # in cells

    def reverse(self) -> "Arc":
        return Arc(self.head, self.tail, tuple(-n for n in self.step))


@lru_cache(maxsize=2)
def bonds_of(cell: Cell, size: int) -> list[Arc]:
    """Every bond of the torus, in the direction listed."""

    def number(site: int, *parts: Sequence[int]) -> int:
        for coordinate in reversed([sum(column) for column in zip(*parts, strict=True)]):
            site = site * size + coordinate % size
        return site

    bonds = []
    for bond, (tail, head, offset) in enumerate(cell.bonds):
        shift = cell.tail_offsets[bond] if cell.tail_offsets else [0] * cell.dimension
        for backwards in product(range(size), repeat=cell.dimension):
            home = backwards[::-1]
            bonds.append(Arc(number(tail, home, shift), number(head, home, shift, offset), offset))
    return bonds


def occupied_bonds(model: Model, size: int, arrows: Sequence[int], filled: Sequence[bool]) -> list[bool]:
    """From whether each unit is occupied to whether each bond is."""
    if not model.is_diluted:
        return [arrow != MISSING for arrow in open_arrows(model, size, arrows, filled)]
    if model.percolation == "site":
        bonds = zip(bonds_of(model.cell, size), arrows, strict=True)
        return [arrow != MISSING and filled[bond.tail] and filled[bond.head] for bond, arrow in bonds]
    # A bond that a tile leaves out is no unit. One that a random rule left without an arrow still is.
    units = iter(filled)
    return [(arrow != MISSING or model.tile is None) and next(units) and arrow != MISSING for arrow in arrows]


def open_arrows(model: Model, size: int, arrows: Sequence[int], filled: Sequence[bool]) -> list[int]:
    """Each bond's open arcs. Without dilution, those that are always open come shifted up."""
    if model.percolation == "neighbour":
        bonds = zip(bonds_of(model.cell, size), arrows, strict=True)
        return [
            arrow >> ALWAYS_SHIFT | arrow & (FORWARD * filled[bond.tail] + BACKWARD * filled[bond.head])
            for bond, arrow in bonds
        ]
    if model.percolation == "two_way":
        units = iter(filled)
        turned = [
            (arrow != MISSING or model.tile is None) and next(units) and arrow != MISSING for arrow in arrows
        ]
        return [TWO_WAY if on else arrow >> ALWAYS_SHIFT for arrow, on in zip(arrows, turned, strict=True)]
    occupied = occupied_bonds(model, size, arrows, filled)
    return [arrow if on else MISSING for arrow, on in zip(arrows, occupied, strict=True)]


def open_arcs(model: Model, size: int, arrows: Sequence[int], filled: Sequence[bool]) -> list[Arc]:
    return _arcs(model.cell, size, open_arrows(model, size, arrows, filled))


def dual_arcs(
    model: Model, dual: Cell, size: int, arrows: Sequence[int], filled: Sequence[bool]
) -> list[Arc]:
    """A vacant bond is crossed both ways, a one-way bond from right to left, and a two-way bond never."""
    crossing = {MISSING: TWO_WAY, FORWARD: FORWARD, BACKWARD: BACKWARD, TWO_WAY: MISSING}
    return _arcs(dual, size, [crossing[arrow] for arrow in open_arrows(model, size, arrows, filled)])


def _arcs(cell: Cell, size: int, arrows: Sequence[int]) -> list[Arc]:
    bonds = list(zip(bonds_of(cell, size), arrows, strict=True))
    forward = [bond for bond, arrow in bonds if arrow in (FORWARD, TWO_WAY)]
    return forward + [bond.reverse() for bond, arrow in bonds if arrow in (BACKWARD, TWO_WAY)]
