"""A vector as a board: 16 rows of 32 bits, with the site in column x at bit x of its row.

Each operation has a Python form, which says what it does and runs under NUMBA_DISABLE_JIT=1. Its machine form
follows it, and is one or two instructions.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import int64, types, uint64

from sccperc.kernels.jit import at, count_bits, inlined, lowest_bit, mix
from sccperc.kernels.lanes import LANES, LANES_TYPE, VECTOR, WORDS, Lanes, LanesType, compiles, load, store

COLUMNS = 32
ROWS = 16

_ROW = ir.IntType(COLUMNS)
_BOARD = ir.VectorType(_ROW, ROWS)


def _in_every_row(builder: Any, number: Any) -> Any:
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
    """Return the site's board with that site alone on it."""
    return in_row(1 << (site & (COLUMNS - 1)), (site & (LANES - 1)) // COLUMNS)


@inlined
def any_site_of(board: int, sites: Lanes, turn: int) -> int:
    """Return one of a board's sites, picked at random by `turn`.

    Sites taken in a fixed order would flood the same ground again and again.
    """
    chance = int64(mix(turn)) & (LANES - 1)
    rows = rows_with_sites(sites)
    first_row = chance % ROWS
    row = (first_row + lowest_bit((rows | rows << ROWS) >> first_row)) % ROWS
    columns = row_of(sites, row)
    first_column = chance // ROWS
    column = (first_column + lowest_bit((columns | columns << COLUMNS) >> first_column)) % COLUMNS
    return board * LANES + row * COLUMNS + column
