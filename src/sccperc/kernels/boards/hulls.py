"""Walk round a cluster's boundaries, or *hulls*, to tell how it wraps and how long they are (Sec. IV D).

The clusters are the strongly-connected ones of a square torus. A bond is *present* if it is open and both its
ends are in the cluster. The walker's *state* is its site and the direction that it faces. If the bond that it
faces is present, it moves along it and turns right. If not, it stays and turns left. So it goes round in a
*loop*, whose length is its number of turns. A loop is of one of three kinds:

    outer     It turns left four times more than right. The cluster lies inside it, and does not wrap.
    hole      It turns right four times more than left.
    wrapping  It goes round the torus. The cluster is a band between two of these, and wraps as they do.

The two *seams* are the sets of bonds that join the last column to the first, and the last row to the first.
If a cluster crosses a seam, and all its loops that do so are holes, it wraps along both axes. Sites are
stored by *boards*: patches of 32 x 16 sites, with a bit for each in one 512-bit *vector*.

`measure_hulls` wants the clusters that wrap along one axis only, so it looks only at those on the seams. Two
clusters cannot cross each other, so all those of a sample that wrap do so along the same axes. The first one
found therefore tells which seam the others cross.
"""

from typing import NamedTuple

import numpy as np
from numba import boolean, int64

from sccperc.kernels.boards.grid import (
    EAST,
    NORTH,
    SOUTH,
    WEST,
    Grid,
    any_site_of,
    arc_bit,
    at_far_ends,
    bit_at,
    flip_bit,
    get,
    moved_east,
    moved_north,
    neighbour,
    new_vectors,
    next_site,
    on_seam,
    over_east_edge,
    over_north_edge,
    put,
)
from sccperc.kernels.boards.peeling import (
    Peeling,
    Samples,
    cluster_size,
    find_cluster,
    load_sample,
    remove_cluster,
)
from sccperc.kernels.jit import helper, inlined, kernel, lowest_bit
from sccperc.kernels.lanes import Lanes, any_set

BOTH_AXES = 0b11


class Walks(NamedTuple):
    """The work arrays of the walk. Each has four vectors for each board, with a bit for each state."""

    present: np.ndarray  # the states whose bond is present
    unwalked: np.ndarray  # those of them that cross a seam, and that no walk has passed yet


def new_walks(grid: Grid) -> Walks:
    """Return the work arrays for the walks on a torus."""
    return Walks(new_vectors(4 * len(grid.boards)), new_vectors(4 * len(grid.boards)))


@inlined
def may_wrap(grid: Grid, size: int, n_boards: int) -> bool:
    """Tell whether a cluster has enough sites, on enough boards, to reach round the torus."""
    n_rows = len(grid.boards) // grid.columns
    return (size >= grid.width and n_boards >= grid.columns) or (size >= grid.height and n_boards >= n_rows)


@helper
def wrapping_loops(
    grid: Grid, peeling: Peeling, n_in_cluster: int, walks: Walks, wants_lengths: bool
) -> tuple[int, int, int]:
    """Return how the cluster in `peeling.cluster` wraps, which lies on `n_in_cluster` boards.

    The first number has a bit for each axis that it wraps along. The other two are the lengths of its two
    wrapping loops, if `wants_lengths` is set and it wraps along one axis only. Otherwise they are 0.
    """
    boards = peeling.cluster.listed[:n_in_cluster]
    for board in boards:
        _find_bonds(grid, peeling.arcs, peeling.cluster.wet, int64(board), walks)
    axes = 0
    first_length = 0
    for board in boards:
        for direction in range(4):
            while any_set(get(walks.unwalked, 4 * board + direction)):
                site = any_site_of(int64(board), get(walks.unwalked, 4 * board + direction), int64(0))
                length, winds, is_outer = _walk(grid, walks, site, direction)
                if is_outer:
                    return 0, 0, 0
                if not winds:
                    axes = BOTH_AXES
                elif winds == BOTH_AXES or not wants_lengths:
                    return winds, 0, 0
                elif first_length:
                    return winds, first_length, length
                else:
                    first_length = length
    return axes, 0, 0


@inlined
def _find_bonds(grid: Grid, arcs: np.ndarray, cluster: np.ndarray, board: int, walks: Walks) -> None:
    """Fill in `walks` for one board: the states that face a present bond, and those that face a seam too."""
    here = get(cluster, board)
    beyond_east, beyond_north = at_far_ends(grid, board, cluster)
    across = _open_from(arcs, cluster, board, int64(EAST))
    up = _open_from(arcs, cluster, board, int64(NORTH))
    west = neighbour(grid, board, WEST)
    from_west = over_east_edge(grid, west, _open_from(arcs, cluster, west, int64(EAST)))
    south = neighbour(grid, board, SOUTH)
    from_south = over_north_edge(grid, south, _open_from(arcs, cluster, south, int64(NORTH)))
    put(walks.present, 4 * board + EAST, across & beyond_east)
    put(walks.present, 4 * board + NORTH, up & beyond_north)
    put(walks.present, 4 * board + WEST, here & (moved_east(across, int64(1)) | from_west))
    put(walks.present, 4 * board + SOUTH, here & (moved_north(up) | from_south))
    for direction in range(4):
        index = 4 * board + direction
        put(walks.unwalked, index, get(walks.present, index) & on_seam(grid, board, direction))


@inlined
def _open_from(arcs: np.ndarray, cluster: np.ndarray, board: int, axis: int) -> Lanes:
    """Return a board's open bonds along an axis whose west or south end is in the cluster."""
    return (get(arcs, 4 * board + axis) | get(arcs, 4 * board + axis + 2)) & get(cluster, board)


@inlined
def _walk(grid: Grid, walks: Walks, start: int, start_direction: int) -> tuple[int, int, bool]:
    """Walk once round a loop, from a state that faces a present bond.

    Returns the loop's length, a bit for each axis along which it wraps, and whether it is an outer loop.
    """
    site = start
    direction = start_direction
    right_turns = left_turns = laps_across = laps_up = 0
    while True:
        state = arc_bit(site, direction)
        site, laps = next_site(grid, site, direction)
        if laps:
            flip_bit(walks.unwalked, state)
            laps_up += laps * (direction & 1)
            laps_across += laps * (1 - (direction & 1))
        right_turns += 1
        direction = (direction + 3) & 3
        # All the left turns at this site are made at once. The bond that the walk came by ends them.
        bonds = 0
        for way in range(4):
            bonds |= bit_at(walks.present, arc_bit(site, way)) << way
        turns = lowest_bit((bonds | bonds << 4) >> direction)
        left_turns += turns
        direction = (direction + turns) & 3
        if (site == start) & (direction == start_direction):
            winds = int64(laps_across != 0) | int64(laps_up != 0) << 1
            return right_turns + left_turns, winds, left_turns > right_turns


# Columns of the result.
SAMPLE, SHORTER, LONGER, SIZE, AXIS, OCCUPIED = range(6)


@kernel
def measure_hulls(grid: Grid, peeling: Peeling, walks: Walks, samples: Samples, result: np.ndarray) -> int:
    """Fill a row of `result` for each cluster that wraps along one axis only, and return their number.

    A row holds the sample's index, the lengths of the shorter and the longer wrapping loop, the cluster's
    size, the axis, and the sample's number of occupied bonds or sites.
    """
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
    """Find and remove each cluster at the seam of `axis`, and record those that wrap along one axis only.

    They go in `result`, from row `n_rows` on. It stops early if a cluster wraps along the other axis. Returns
    a bit for each axis along which a cluster was found to wrap, and the new count of rows.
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
                axes, first, second = wrapping_loops(grid, peeling, n_in_cluster, walks, boolean(True))
                wraps |= axes
                if first:
                    result[n_rows, SHORTER] = min(first, second)
                    result[n_rows, LONGER] = max(first, second)
                    result[n_rows, SIZE] = size
                    result[n_rows, AXIS] = axes >> 1
                    n_rows += 1
            remove_cluster(grid, peeling, n_reached, n_in_cluster)
            if wraps & ~(1 << axis):
                return wraps, n_rows
    return wraps, n_rows


@inlined
def _sites_at_seam(grid: Grid, peeling: Peeling, board: int, axis: int) -> Lanes:
    """Return a board's sites with an open bond across the seam, whose ends are in no cluster found so far."""
    bonds = get(peeling.arcs, 4 * board + axis) | get(peeling.arcs, 4 * board + axis + 2)
    far_ends = at_far_ends(grid, board, peeling.alive)[axis]
    return on_seam(grid, board, axis) & bonds & get(peeling.alive, board) & far_ends
