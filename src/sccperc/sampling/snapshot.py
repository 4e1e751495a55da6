"""One sample laid open, for drawings."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from sccperc.lattices import Model
from sccperc.sampling.opened import OpenSample, Torus
from sccperc.sampling.samples import Sampler, block_streams

_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))  # east, north, west and south


@dataclass(frozen=True)
class Snapshot:
    model: Model
    size: int
    positions: np.ndarray  # by site, Cartesian
    tails: np.ndarray  # by bond, as listed
    heads: np.ndarray
    vectors: np.ndarray  # by bond, Cartesian, from tail to head without wrapping
    arrows: np.ndarray
    occupied: np.ndarray
    labels: np.ndarray  # by site: its cluster, or -1 if it is vacant


def snapshot(model: Model, size: int, p: float, seed: int) -> Snapshot:
    return snapshot_of(
        Torus(model, size).open(next(Sampler(model, size).batches(block_streams(seed, 0), 1)), 0, p)
    )


def snapshot_of(sample: OpenSample) -> Snapshot:
    torus = sample.torus
    model, size = torus.model, torus.size
    vectors = np.repeat(model.cell.bond_vectors, size**model.dimension, axis=0)
    return Snapshot(
        model, size, torus.positions, *torus.bonds, vectors, sample.arrows, sample.occupied, sample.labels()
    )


def hull_loops(picture: Snapshot, label: int) -> list[np.ndarray]:
    """Return every loop of a cluster on the square geometry, as rows of x and y (not wrapped) and direction.

    This is the walk of `kernels.boards.loops`, which keeps only the lengths.
    """
    size = picture.size
    is_member = picture.labels == label
    present = picture.occupied & is_member[picture.tails] & is_member[picture.heads]
    present = present.reshape(2, size, size)
    walked = set()
    loops = []
    for site, direction in product(np.flatnonzero(is_member).tolist(), range(4)):
        y, x = divmod(site, size)
        states = []
        while (x % size, y % size, direction) not in walked:
            walked.add((x % size, y % size, direction))
            states.append((x, y, direction))
            dx, dy = _STEPS[direction]
            if present[abs(dy), min(y, y + dy) % size, min(x, x + dx) % size]:
                x += dx
                y += dy
                direction = (direction - 1) % 4
            else:
                direction = (direction + 1) % 4
        if states:
            loops.append(np.array(states))
    return loops
