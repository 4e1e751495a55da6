"""A square lattice on a torus, stored with one bit for each site, and the basic operations on those bits.

A *word* is a 64-bit integer, and a *vector* is eight words, or 512 bits. The torus may have any width and
height. It is covered with *boards*: patches 32 sites wide and 16 high, each held in one vector as 16 rows
with column x at bit x. So a vector is a set of a board's sites. A site's number is the index of its bit: 512
x its board + 32 x its row + its column.

An *arc* is one direction of a bond. An array of arcs has four vectors for each board: the arcs that run east,
north, west and south. A bond's two arcs are both kept at the bit of its west or south end.

The boards of the last column and the last row may be only partly used. The bonds that lead from those round
to the first column or row are the two *seams*. A path makes a *lap* each time that it crosses one.

The functions from `moved_east` to `count_sites` are each written twice. The Python form says what it does,
and runs under NUMBA_DISABLE_JIT=1. The form after it tells numba which one or two machine instructions to
use.
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import int64, types, uint64

from sccperc.kernels.jit import at, choose, count_bits, helper, inlined, lowest_bit, mix
from sccperc.kernels.lanes import (
    LANES,
    LANES_TYPE,
    VECTOR,
    WORDS,
    Lanes,
    LanesType,
    compiles,
    load,
    new_lanes,
    spread,
    store,
)

COLUMNS = 32
ROWS = 16

_ROW = ir.IntType(COLUMNS)
_BOARD = ir.VectorType(_ROW, ROWS)


def _in_every_row(builder: Any, number: Any) -> Any:
    """Emit LLVM code for a board that has the same number in each row."""
    first = builder.insert_element(_BOARD(None), builder.trunc(number, _ROW), _ROW(0))
    return builder.shuffle_vector(first, first, _BOARD(None))


def moved_east(sites: Lanes, steps: int) -> Lanes:
    """Return the sites moved so many columns east. Those that leave the board are lost."""
    return (sites.view(np.uint32) << np.uint32(steps)).view(np.uint64)


@compiles(moved_east, LANES_TYPE, LanesType, types.Integer)
def _moved_east(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    rows = builder.bitcast(arguments[0], _BOARD)
    return builder.bitcast(builder.shl(rows, _in_every_row(builder, arguments[1])), VECTOR)


def moved_west(sites: Lanes, steps: int) -> Lanes:
    """Return the sites moved so many columns west."""
    return (sites.view(np.uint32) >> np.uint32(steps)).view(np.uint64)


@compiles(moved_west, LANES_TYPE, LanesType, types.Integer)
def _moved_west(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    rows = builder.bitcast(arguments[0], _BOARD)
    return builder.bitcast(builder.lshr(rows, _in_every_row(builder, arguments[1])), VECTOR)


def moved_north(sites: Lanes) -> Lanes:
    """Return the sites moved one row north."""
    return np.insert(sites.view(np.uint32)[:-1], 0, 0).view(np.uint64)


@compiles(moved_north, LANES_TYPE, LanesType)
def _moved_north(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    rows = builder.bitcast(arguments[0], _BOARD)
    taken = _BOARD(list(range(ROWS - 1, 2 * ROWS - 1)))
    return builder.bitcast(builder.shuffle_vector(_BOARD(None), rows, taken), VECTOR)


def moved_south(sites: Lanes) -> Lanes:
    """Return the sites moved one row south."""
    return np.insert(sites.view(np.uint32)[1:], ROWS - 1, 0).view(np.uint64)


@compiles(moved_south, LANES_TYPE, LanesType)
def _moved_south(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    rows = builder.bitcast(arguments[0], _BOARD)
    taken = _BOARD(list(range(1, ROWS + 1)))
    return builder.bitcast(builder.shuffle_vector(rows, _BOARD(None), taken), VECTOR)


def row_of(sites: Lanes, row: int) -> int:
    """Return the 32 bits of one row."""
    return int(sites.view(np.uint32)[row])


@compiles(row_of, int64, LanesType, types.Integer)
def _row_of(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    rows = builder.bitcast(arguments[0], _BOARD)
    return builder.zext(builder.extract_element(rows, arguments[1]), ir.IntType(64))


def in_row(bits: int, row: int) -> Lanes:
    """Return a board that has these bits in one row, and is otherwise empty."""
    return np.where(np.arange(ROWS) == row, bits, 0).astype(np.uint32).view(np.uint64)


@compiles(in_row, LANES_TYPE, types.Integer, types.Integer)
def _in_row(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    is_chosen = builder.icmp_unsigned("==", _BOARD(list(range(ROWS))), _in_every_row(builder, arguments[1]))
    rows = builder.select(is_chosen, _in_every_row(builder, arguments[0]), _BOARD(None))
    return builder.bitcast(rows, VECTOR)


def rows_with_sites(sites: Lanes) -> int:
    """Return a bit for each row that is not empty."""
    return sum(1 << int(row) for row in np.flatnonzero(sites.view(np.uint32)))


@compiles(rows_with_sites, int64, LanesType)
def _rows_with_sites(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    has_sites = builder.icmp_unsigned("!=", builder.bitcast(arguments[0], _BOARD), _BOARD(None))
    return builder.zext(builder.bitcast(has_sites, ir.IntType(ROWS)), ir.IntType(64))


def count_sites(sites: Lanes) -> int:
    """Return the number of bits that are set."""
    return int(np.bitwise_count(sites).sum())


@compiles(count_sites, int64, LanesType)
def _count_sites(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    total = ir.IntType(64)(0)
    for word in range(WORDS):
        total = builder.add(total, builder.ctpop(builder.extract_element(arguments[0], _ROW(word))))
    return total


@inlined
def get(array: np.ndarray, index: int) -> Lanes:
    """Return vector number `index` of an array of words."""
    return load(array, int64(index) * WORDS)


@inlined
def put(array: np.ndarray, index: int, sites: Lanes) -> None:
    """Replace vector number `index` of an array of words."""
    store(array, int64(index) * WORDS, sites)


@inlined
def count_all(array: np.ndarray) -> int:
    """Return the number of bits that are set in a flat array of words."""
    count = 0
    for word in array:
        count += count_bits(word)
    return count


@inlined
def bit_at(array: np.ndarray, index: int) -> int:
    """Return bit number `index` of a flat array of words, as 0 or 1."""
    return int64(array[at(index >> 6)] >> uint64(index & 63)) & 1


@inlined
def flip_bit(array: np.ndarray, index: int) -> None:
    """Flip bit number `index` of a flat array of words."""
    array[at(index >> 6)] ^= uint64(1) << uint64(index & 63)


@inlined
def only(site: int) -> Lanes:
    """Return a vector for the site's board, in which only that site's bit is set."""
    return in_row(1 << (site & (COLUMNS - 1)), (site & (LANES - 1)) // COLUMNS)


@inlined
def any_site_of(board: int, sites: Lanes, turn: int) -> int:
    """Return the number of one of `sites`, on `board`. A hash of the integer `turn` decides which.

    The sites serve as starts of searches for clusters. If they were taken in a fixed order, those searches
    would cover the same sites again and again.
    """
    chance = int64(mix(turn)) & (LANES - 1)
    rows = rows_with_sites(sites)
    first_row = chance % ROWS
    row = (first_row + lowest_bit((rows | rows << ROWS) >> first_row)) % ROWS
    columns = row_of(sites, row)
    first_column = chance // ROWS
    column = (first_column + lowest_bit((columns | columns << COLUMNS) >> first_column)) % COLUMNS
    return board * LANES + row * COLUMNS + column


EAST, NORTH, WEST, SOUTH = range(4)
# The columns of Grid.boards that follow the four neighbours.
LAST_COLUMN, LAST_ROW = 4, 5

FIRST_COLUMN = 1 | 1 << COLUMNS  # as a word, which holds two rows


class Grid(NamedTuple):
    """The boards that cover a torus, and how they adjoin."""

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
    """Pack an array [..., y, x] of true or false, one for each site, into vectors [..., board, word]."""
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
    """Unpack vectors [..., board, word] into an array [..., y, x] with 0 or 1 for each site."""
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
    """Step east from `sites`, which are on `board`, and return those that land on the next board."""
    return moved_west(sites, grid.boards[at(board), LAST_COLUMN]) & spread(FIRST_COLUMN)


@inlined
def over_north_edge(grid: Grid, board: int, sites: Lanes) -> Lanes:
    """Step north from `sites`, which are on `board`, and return those that land on the next board."""
    return in_row(row_of(sites, grid.boards[at(board), LAST_ROW]), int64(0))


@inlined
def onto_east_edge(grid: Grid, board: int, sites: Lanes) -> Lanes:
    """Step west from `sites`, which are on the board east of `board`, and return those that land on it."""
    return moved_east(sites & spread(FIRST_COLUMN), grid.boards[at(board), LAST_COLUMN])


@inlined
def onto_north_edge(grid: Grid, board: int, sites: Lanes) -> Lanes:
    """Step south from `sites`, which are on the board north of `board`, and return those that land on it."""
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
    """Return two vectors: the board's sites whose east neighbour is in `sites`, and the same for north.

    `sites` has a vector for every board. A bond is kept at its west or south end, so the two are also the
    board's bonds whose other end is in `sites`.
    """
    own = get(sites, board)
    east = onto_east_edge(grid, board, get(sites, neighbour(grid, board, EAST)))
    north = onto_north_edge(grid, board, get(sites, neighbour(grid, board, NORTH)))
    return moved_west(own, int64(1)) | east, moved_south(own) | north


@helper
def open_arcs(
    grid: Grid, arrows: np.ndarray, occupied: np.ndarray, sites_are_units: bool, arcs: np.ndarray
) -> None:
    """Fill `arcs` with a sample's open arcs. `arrows` holds the arcs that would be open at p = 1.

    If bonds are occupied at random, `occupied` has two vectors for each board, one for each axis, and an arc
    is open if its bond is occupied. If sites are (`sites_are_units`), it has one vector for each board, and
    an arc is open if the site that it leaves is occupied. The site that it enters need not be checked: no
    open arc leaves a vacant site, so no cycle can pass through one.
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
    """Return the index, in an array of arcs, of the bit of the arc in `direction` that is kept at `site`."""
    return site + (3 * (site // LANES) + direction) * LANES


@inlined
def row_for(rows: np.ndarray, sample: int) -> int:
    """Return the index of a sample's data in `rows`: `sample` itself, or 0 if all samples share one entry."""
    return min(sample, len(rows) - 1)
