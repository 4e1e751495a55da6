"""The hulls of the clusters that wrap along one axis only (the paper's Sec. IV D).

A cluster that wraps has a bond on a seam. So only the clusters at the two seams are peeled off. Two clusters
cannot cross, so all those of a sample that wrap do so along the same axes, and the first one found tells
which seam matters.
"""

import numpy as np
from numba import boolean, int64

from sccperc.kernels.boards.bits import any_site_of, get
from sccperc.kernels.boards.grid import Grid, at_far_ends, neighbour, on_seam
from sccperc.kernels.boards.loops import Walks, may_wrap, wrapping_loops
from sccperc.kernels.boards.peeling import (
    Peeling,
    Samples,
    cluster_size,
    find_cluster,
    load_sample,
    remove_cluster,
)
from sccperc.kernels.jit import inlined, kernel
from sccperc.kernels.lanes import Lanes, any_set

# Columns of the result.
SAMPLE, SHORTER, LONGER, SIZE, AXIS, OCCUPIED = range(6)


@kernel
def measure_hulls(grid: Grid, peeling: Peeling, walks: Walks, samples: Samples, result: np.ndarray) -> int:
    """Fill a row of `result` for each cluster that wraps along one axis only, and return their number."""
    n_rows = 0
    for sample in range(len(samples.occupied)):
        n_occupied = load_sample(grid, samples, sample, peeling)
        first_row = n_rows
        for axis in range(2):
            wraps, n_rows = _peel_seam(grid, peeling, walks, axis, result, n_rows)
            if wraps >> axis & 1:
                break
        for row in range(first_row, n_rows):
            result[row, SAMPLE] = sample
            result[row, OCCUPIED] = n_occupied
    return n_rows


@inlined
def _peel_seam(
    grid: Grid, peeling: Peeling, walks: Walks, axis: int, result: np.ndarray, n_rows: int
) -> tuple[int, int]:
    """Measure the clusters at the seam of one axis, unless one turns out to wrap along the other.

    Returns the axes that they wrap along, and the new count of rows.
    """
    wraps = 0
    turn = int64(0)
    is_empty = False
    while not is_empty:
        is_empty = True
        for board in peeling.shuffled:
            if neighbour(grid, board, axis) > board:
                continue
            sites = _sites_at_seam(grid, peeling, board, axis)
            if not any_set(sites):
                continue
            is_empty = False
            turn += 1
            n_reached, n_in_cluster = find_cluster(grid, peeling, any_site_of(board, sites, turn))
            size = cluster_size(peeling, n_in_cluster)
            if may_wrap(grid, size, n_in_cluster):
                axes, one, other = wrapping_loops(grid, peeling, n_in_cluster, walks, boolean(True))
                wraps |= axes
                if one:
                    result[n_rows, SHORTER] = min(one, other)
                    result[n_rows, LONGER] = max(one, other)
                    result[n_rows, SIZE] = size
                    result[n_rows, AXIS] = axes >> 1
                    n_rows += 1
            remove_cluster(grid, peeling, n_reached, n_in_cluster)
            if wraps & ~(1 << axis):
                return wraps, n_rows
    return wraps, n_rows


@inlined
def _sites_at_seam(grid: Grid, peeling: Peeling, board: int, axis: int) -> Lanes:
    """Return the living sites of a board that have an open bond across the seam to another."""
    bonds = get(peeling.arcs, 4 * board + axis) | get(peeling.arcs, 4 * board + axis + 2)
    far_ends = at_far_ends(grid, board, peeling.alive)[axis]
    return on_seam(grid, board, axis) & bonds & get(peeling.alive, board) & far_ends
