"""A torus of any width and height, covered with boards.

The boards of the last column and the last row may be only partly used. The bonds that lead from those round
to the first column or row are the two *seams*. A path makes a *lap* each time that it crosses one.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from sccperc.kernels.boards.bits import (
    COLUMNS,
    ROWS,
    get,
    in_row,
    moved_east,
    moved_south,
    moved_west,
    put,
    row_of,
)
from sccperc.kernels.jit import at, choose, helper, inlined
from sccperc.kernels.lanes import LANES, Lanes, new_lanes, spread

EAST, NORTH, WEST, SOUTH = range(4)
# The columns of Grid.boards that follow the four neighbours.
LAST_COLUMN, LAST_ROW = 4, 5

FIRST_COLUMN = 1 | 1 << COLUMNS  # as a word, which holds two rows


class Grid(NamedTuple):
    width: int
    height: int
    columns: int  # of boards
    boards: np.ndarray  # [board, column]: its neighbour in each direction, and the last column and row in use
    sites: np.ndarray  # a vector for each board: the sites that are in use


def new_grid(width: int, height: int) -> Grid:
    """Return the boards of a torus. They are numbered along each row in turn."""
    lefts = np.arange(0, width, COLUMNS)
    bottoms = np.arange(0, height, ROWS)
    numbers = np.arange(len(bottoms) * len(lefts)).reshape(len(bottoms), len(lefts))
    boards = np.zeros((*numbers.shape, 8), np.uint32)
    boards[..., EAST] = np.roll(numbers, -1, axis=1)
    boards[..., NORTH] = np.roll(numbers, -1, axis=0)
    boards[..., WEST] = np.roll(numbers, 1, axis=1)
    boards[..., SOUTH] = np.roll(numbers, 1, axis=0)
    boards[..., LAST_COLUMN] = np.minimum(width - lefts, COLUMNS) - 1
    boards[..., LAST_ROW] = np.minimum(height - bottoms, ROWS)[:, None] - 1
    sites = to_boards(np.ones((height, width), np.uint8)).ravel()
    return Grid(width, height, len(lefts), boards.reshape(-1, 8), sites)


def new_vectors(count: int) -> np.ndarray:
    """Return so many empty vectors, as a flat array of words."""
    return new_lanes(count).ravel()


def to_boards(flags: np.ndarray) -> np.ndarray:
    """Pack flags [..., y, x] into vectors [..., board, word]."""
    *others, height, width = flags.shape
    n_rows = -(-height // ROWS)
    n_columns = -(-width // COLUMNS)
    octets = np.zeros((*others, n_rows * ROWS, n_columns * COLUMNS // 8), np.uint8)
    octets[..., :height, : -(-width // 8)] = np.packbits(flags, axis=-1, bitorder="little")
    rows = octets.view("<u4").reshape(*others, n_rows, ROWS, n_columns).swapaxes(-1, -2)
    vectors = new_lanes(*others, n_rows * n_columns)
    vectors.view("<u4").reshape(rows.shape)[...] = rows
    return vectors


def from_boards(grid: Grid, vectors: np.ndarray) -> np.ndarray:
    """Unpack vectors [..., board, word] into flags [..., y, x], each 0 or 1."""
    others = vectors.shape[:-2]
    rows = np.ascontiguousarray(vectors).view("<u4").reshape(*others, -1, grid.columns, ROWS)
    lines = np.ascontiguousarray(rows.swapaxes(-1, -2)).reshape(*others, -1, grid.columns)
    flags = np.unpackbits(lines.view(np.uint8), axis=-1, bitorder="little")
    return flags[..., : grid.height, : grid.width]


@inlined
def neighbour(grid: Grid, board: int, direction: int) -> int:
    """Return the next board in a direction."""
    return int64(grid.boards[at(board), direction])


@inlined
def next_site(grid: Grid, site: int, direction: int) -> tuple[int, int]:
    """Return the next site in a direction, and the laps of that step: 1 or -1 on a seam, and otherwise 0."""
    board = site // LANES
    axis = direction & 1
    beside = neighbour(grid, board, direction)
    # Columns are one bit apart, and rows 32.
    shift = 5 * axis
    position = (site & (LANES - 1)) >> shift & (COLUMNS - 1)
    is_back = direction >= WEST
    sign = 1 - (direction & 2)
    edge = choose(is_back, int64(0), int64(grid.boards[at(board), LAST_COLUMN + axis]))
    landing = choose(is_back, int64(grid.boards[at(beside), LAST_COLUMN + axis]), int64(0))
    over_edge = site + (beside - board) * LANES + (landing - position << shift)
    is_on_seam = (position == edge) & ((beside - board) * sign <= 0)
    return choose(position == edge, over_edge, site + (sign << shift)), sign * is_on_seam


@inlined
def over_east_edge(grid: Grid, board: int, sites: Lanes) -> Lanes:
    """Return the sites of the next board east that are one step from these, on `board`."""
    return moved_west(sites, grid.boards[at(board), LAST_COLUMN]) & spread(FIRST_COLUMN)


@inlined
def over_north_edge(grid: Grid, board: int, sites: Lanes) -> Lanes:
    """Return the sites of the next board north that are one step from these, on `board`."""
    return in_row(row_of(sites, grid.boards[at(board), LAST_ROW]), int64(0))


@inlined
def onto_east_edge(grid: Grid, board: int, sites: Lanes) -> Lanes:
    """Return the sites of `board` that are one step from these, on the next board east."""
    return moved_east(sites & spread(FIRST_COLUMN), grid.boards[at(board), LAST_COLUMN])


@inlined
def onto_north_edge(grid: Grid, board: int, sites: Lanes) -> Lanes:
    """Return the sites of `board` that are one step from these, on the next board north."""
    return in_row(row_of(sites, int64(0)), grid.boards[at(board), LAST_ROW])


@inlined
def on_seam(grid: Grid, board: int, direction: int) -> Lanes:
    """Return the sites of a board from which a step in this direction crosses a seam."""
    beside = neighbour(grid, board, direction)
    if direction == EAST and beside <= board:
        return onto_east_edge(grid, board, spread(-1))
    if direction == NORTH and beside <= board:
        return onto_north_edge(grid, board, spread(-1))
    if direction == WEST and beside >= board:
        return over_east_edge(grid, beside, spread(-1))
    if direction == SOUTH and beside >= board:
        return over_north_edge(grid, beside, spread(-1))
    return spread(0)


@inlined
def at_far_ends(grid: Grid, board: int, sites: np.ndarray) -> tuple[Lanes, Lanes]:
    """Return the board's bonds along each axis whose east or north end is one of `sites`."""
    own = get(sites, board)
    east = onto_east_edge(grid, board, get(sites, neighbour(grid, board, EAST)))
    north = onto_north_edge(grid, board, get(sites, neighbour(grid, board, NORTH)))
    return moved_west(own, int64(1)) | east, moved_south(own) | north


@helper
def open_arcs(
    grid: Grid, arrows: np.ndarray, occupied: np.ndarray, sites_are_units: bool, arcs: np.ndarray
) -> None:
    """Set `arcs` to those `arrows` whose unit is occupied.

    `occupied` has a vector for each board if the units are sites, and otherwise one for each of its axes. An
    arc waits only for the site that it leaves. That is enough, since a cycle leaves each of its sites.
    """
    for board in range(len(grid.boards)):
        if sites_are_units:
            east = north = get(occupied, board)
            west, south = at_far_ends(grid, board, occupied)
        else:
            east = west = get(occupied, 2 * board)
            north = south = get(occupied, 2 * board + 1)
        first = 4 * board
        put(arcs, first + EAST, get(arrows, first + EAST) & east)
        put(arcs, first + NORTH, get(arrows, first + NORTH) & north)
        put(arcs, first + WEST, get(arrows, first + WEST) & west)
        put(arcs, first + SOUTH, get(arrows, first + SOUTH) & south)


@inlined
def arc_bit(site: int, direction: int) -> int:
    """Return the index of a bit among the arcs, for the bond that leads east or north from a site."""
    return site + (3 * (site // LANES) + direction) * LANES


@inlined
def row_for(rows: np.ndarray, sample: int) -> int:
    """Return the number of a sample's row in an array that has one for each sample, or one for them all."""
    return min(sample, len(rows) - 1)
