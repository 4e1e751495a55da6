"""An out-component grown one trial at a time, keeping its displacements (the paper's Sec. IV A)."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import count

import numpy as np

from sccperc.lattices import BACKWARD, FORWARD, TWO_WAY, Model
from twins.keys import random_word
from twins.lattice import Arc, bonds_of


def ways_out(model: Model, size: int, arrows: Sequence[int]) -> dict[int, list[Arc]]:
    """The arcs that leave each site, in the order that the cell lists their bonds."""
    bonds, arcs = list(zip(bonds_of(model.cell, size), arrows, strict=True)), defaultdict(list)
    n_cells = size**model.dimension * model.cell.copies
    for first in range(0, len(bonds), n_cells):
        for way in (FORWARD, BACKWARD):
            for bond, arrow in bonds[first : first + n_cells]:
                if arrow in (way, TWO_WAY):
                    arc = bond if way == FORWARD else bond.reverse()
                    arcs[arc.tail].append(arc)
    return arcs


def grow(
    model: Model, arcs: dict[int, list[Arc]], seed: int, salt: int, p: float, cutoff: int
) -> tuple[list[int], set[tuple[int, ...]]]:
    """The failed trials as the size reached 1, 2, 3..., and each displacement by which it met itself."""
    cluster, failures, n_failed, meetings = [seed], [0], 0, set()
    words = (random_word(salt, index) for index in count())
    displacements = {seed: np.zeros(model.dimension, int)}
    for site in cluster:
        for arc in arcs[site]:
            if len(cluster) == cutoff:
                break
            displacement, succeeds = displacements[site] + arc.step, next(words) >> 1 < p * 2**63
            if arc.head in displacements:
                meetings.add(tuple((displacement - displacements[arc.head]).tolist()))
                continue
            if succeeds or model.percolation == "site":
                displacements[arc.head] = displacement
            if succeeds:
                cluster.append(arc.head)
                failures.append(n_failed)
            else:
                n_failed += 1
    return failures, {meeting for meeting in meetings if any(meeting)}
