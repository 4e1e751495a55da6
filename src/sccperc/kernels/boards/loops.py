"""The hull walk (the paper's Sec. IV D), and what its loops say about how a cluster wraps.

A bond is present if it is open and both its ends are in the cluster. A state is a site and a direction. If
that bond is present, the walk moves along it and turns right. If not, it stays and turns left. So it goes
round in a loop, which is of one of three kinds:

    outer     It turns left four times more than right. The cluster lies inside it, and does not wrap.
    hole      It turns right four times more than left.
    wrapping  It goes round the torus. The cluster is a band between two of these, and winds as they do.

A cluster that crosses a seam, and whose loops there are all holes, wraps along both axes.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from sccperc.kernels.boards.bits import any_site_of, bit_at, flip_bit, get, moved_east, moved_north, put
from sccperc.kernels.boards.grid import (
    EAST,
    NORTH,
    SOUTH,
    WEST,
    Grid,
    arc_bit,
    at_far_ends,
    neighbour,
    new_vectors,
    next_site,
    on_seam,
    over_east_edge,
    over_north_edge,
)
from sccperc.kernels.boards.peeling import Peeling
from sccperc.kernels.jit import helper, inlined, lowest_bit
from sccperc.kernels.lanes import Lanes, any_set

BOTH_AXES = 0b11


class Walks(NamedTuple):
    """Each array has four vectors for each board, with a bit for each state."""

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
    """Return how the cluster just found wraps: a bit for each axis, and the lengths of its wrapping loops.

    The two lengths are 0 unless they are wanted, and it wraps along one axis only.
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
    """Fill in the states of one of the cluster's boards."""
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
    """Return the length of a present state's loop, the axes that it winds along, and if it is outer."""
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
