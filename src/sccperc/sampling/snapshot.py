"""One sample laid open, for drawings."""

from dataclasses import dataclass

import numpy as np

from sccperc.kernels.hulls import walk_hull
from sccperc.lattices import Model
from sccperc.sampling.opened import OpenSample, Torus
from sccperc.sampling.samples import Sampler, block_streams
from sccperc.sampling.workspace import Workspace

_STEPS = np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])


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
    """Every loop of a cluster on the square geometry, as rows of x and y (not wrapped) and direction."""
    size, workspace = picture.size, Workspace(picture.model, picture.size)
    layout, planes, labels = workspace.layout, workspace.planes, workspace.search.state
    planes.opened.reshape(2, -1)[:, layout.sites] = picture.occupied.reshape(2, -1)
    labels[layout.sites] = picture.labels
    members = np.flatnonzero(picture.labels == label)
    trace, walked, loops = np.empty(4 * len(members), np.uint8), np.zeros((size, size, 4), bool), []
    for site in members:
        y, x = divmod(site, size)
        for direction in range(4):
            if walked[y, x, direction]:
                continue
            start = int(layout.sites[site])
            length, _ = walk_hull(layout, planes, labels, int(label), int(label) + 1, start, direction, trace)
            directions = trace[:length].astype(int)
            # The walk turns right exactly when it has moved.
            moves = _STEPS[directions] * ((np.roll(directions, -1) - directions) % 4 == 3)[:, None]
            states = np.column_stack([np.cumsum(moves, axis=0) - moves + (x, y), directions])
            walked[states[:, 1] % size, states[:, 0] % size, directions] = True
            loops.append(states)
    return loops
