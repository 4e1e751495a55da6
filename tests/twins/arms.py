"""The sites of an open box that are reached from its border, and those that reach it, by plain searches."""

from collections.abc import Sequence
from itertools import product

from sccperc.lattices import Cell
from twins.lattice import Arc


def count_arms(cell: Cell, torus: int, size: int, margin: int, arcs: Sequence[Arc]) -> tuple[int, int, int]:
    """Of the sites inside the margin: how many have a path in, a path out, and both."""
    sites = list(enumerate(product(range(len(cell.sites)), *[range(torus)] * cell.dimension)))
    border = {number for number, (_, *place) in sites if max(place) >= size}
    counted = {number for number, (_, *place) in sites if margin <= min(place) and max(place) < size - margin}
    way_in = _reached(border, arcs) & counted
    way_out = _reached(border, [arc.reverse() for arc in arcs]) & counted
    return len(way_in), len(way_out), len(way_in & way_out)


def _reached(start: set[int], arcs: Sequence[Arc]) -> set[int]:
    heads: dict[int, list[int]] = {}
    for arc in arcs:
        heads.setdefault(arc.tail, []).append(arc.head)
    reached, waiting = set(start), list(start)
    while waiting:
        for head in heads.get(waiting.pop(), []):
            if head not in reached:
                reached.add(head)
                waiting.append(head)
    return reached
