"""A vector of 512 bits as a value in kernels, random bits to fill it with, and ways to read its bits.

Each bit is a *lane*. Most kernels that use vectors keep a sample in each lane, so that a vector holds one
item, such as a bond, of 512 samples. `to_rows` and `to_lanes` convert between that and a row of bits for each
sample, and `count_lanes` and `add_power_sums` add up each lane's bits.

The width is fixed. LLVM splits a vector for a narrower processor, so samples are the same on all of them. It
has the operators & | ^ ~ + << >>, which act on each of its eight words, and no in-place ones. With the JIT
off, it is an array of those words.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import int64, uint64
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from sccperc.kernels.jit import at, helper, inlined, kernel

WORDS = 8
LANES = 64 * WORDS

Lanes = Any

_WORD = ir.IntType(64)
VECTOR = ir.VectorType(_WORD, WORDS)


class LanesType(numba.types.Type):
    """The numba type of a vector."""

    pass


LANES_TYPE = LanesType("Lanes")
_ARRAY, _INTEGER = numba.types.Array, numba.types.Integer


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def new_lanes(*shape: int) -> np.ndarray:
    """Return zeros as [*shape, word], placed so that no vector straddles two lines of the cache."""
    length = WORDS * int(np.prod(shape))
    spare = np.zeros(length + WORDS, np.uint64)
    start = -spare.ctypes.data // 8 % WORDS
    return spare[start : start + length].reshape(*shape, WORDS)


def _words(array: np.ndarray, offset: int) -> np.ndarray:
    if not 0 <= offset <= array.size - WORDS:
        raise IndexError(f"no vector starts at word {offset} of {array.size}")
    return array.reshape(-1)[offset : offset + WORDS]


def load(array: np.ndarray, offset: int) -> Lanes:
    """Return the vector that starts `offset` words into a contiguous array, whatever its shape."""
    return _words(array, offset).copy()


def store(array: np.ndarray, offset: int, value: Lanes) -> None:
    """Write a vector `offset` words into a contiguous array, whatever its shape."""
    _words(array, offset)[:] = value


def spread(word: Any) -> Lanes:
    """Return a vector with this word in all eight places, so that -1 sets every bit."""
    return np.full(WORDS, int(word) % 2**64, np.uint64)


def any_set(value: Lanes) -> bool:
    return bool(value.any())


def compiles(function: Callable[..., Any], result: Any, *kinds: type) -> Callable[[Any], None]:
    """Return a decorator that registers the LLVM code of `function`, for arguments of these numba types."""

    def fits(argument: Any, kind: type) -> bool:
        if isinstance(argument, _ARRAY) and (argument.dtype != uint64 or argument.layout != "C"):
            return False
        return isinstance(argument, kind)

    def typed(*arguments: Any) -> Any:
        return result if all(map(fits, arguments, kinds)) else None

    # numba reads a typer's signature, so it must name its arguments.
    typers = (lambda x: typed(x), lambda x, y: typed(x, y), lambda x, y, z: typed(x, y, z))

    def register(generate: Any) -> None:
        type_callable(function)(lambda _context: typers[len(kinds) - 1])
        lower_builtin(function, *kinds)(generate)

    return register


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit LLVM code for a pointer to the vector that the arguments (array, offset) name."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = context.cast(builder, arguments[1], signature.args[1], int64)
    if context.enable_boundscheck:
        for word in (offset, builder.add(offset, _WORD(WORDS - 1))):
            cgutils.do_boundscheck(context, builder, word, array.nitems)
    return builder.bitcast(builder.gep(array.data, [offset]), VECTOR.as_pointer())


def _repeat(context: Any, builder: Any, word: Any, kind: Any) -> Any:
    index = ir.IntType(32)
    first = builder.insert_element(VECTOR(None), context.cast(builder, word, kind, int64), index(0))
    return builder.shuffle_vector(first, first, ir.VectorType(index, WORDS)(None))


@compiles(load, LANES_TYPE, _ARRAY, _INTEGER)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_address(context, builder, signature, arguments), align=8, typ=VECTOR)


@compiles(store, numba.void, _ARRAY, _INTEGER, LanesType)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[2], _address(context, builder, signature, arguments), align=8)
    return context.get_dummy_value()


@compiles(spread, LANES_TYPE, _INTEGER)
def _spread(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _repeat(context, builder, arguments[0], signature.args[0])


@compiles(any_set, numba.boolean, LanesType)
def _any_set(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    flags = ir.IntType(WORDS)
    words_set = builder.bitcast(builder.icmp_unsigned("!=", arguments[0], VECTOR(None)), flags)
    return builder.icmp_unsigned("!=", words_set, flags(0))


@compiles(operator.invert, LANES_TYPE, LanesType)
def _invert(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
    return builder.xor(arguments[0], VECTOR([-1] * WORDS))


def _define(symbol: Any, instruction: str, right: type) -> None:
    """Give vectors an operator, as one LLVM instruction. `right` is the type of its second operand."""

    @compiles(symbol, LANES_TYPE, LanesType, right)
    def _apply(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, y = arguments
        if right is _INTEGER:
            y = _repeat(context, builder, y, signature.args[1])
        return getattr(builder, instruction)(x, y)


_define(operator.and_, "and_", LanesType)
_define(operator.or_, "or_", LanesType)
_define(operator.xor, "xor", LanesType)
_define(operator.add, "add", LanesType)
_define(operator.lshift, "shl", _INTEGER)
_define(operator.rshift, "lshr", _INTEGER)


# A probability is given as its binary digits, each repeated through a word.
_DIGITS = 64
_OWN_DIGITS = 8


def new_generator(stream: np.random.BitGenerator) -> np.ndarray:
    """Return the states of eight SFC64 random generators, one for each word of a vector."""
    state = new_lanes(4)
    state[:] = stream.random_raw(state.shape)
    return state


@cache
def binary_digits(p: float) -> np.ndarray:
    """Return the binary digits of 0 <= p < 1 as 0 or -1, up to the last one set among the first 64."""
    digits = f"{int(p * 2**_DIGITS):0{_DIGITS}b}".rstrip("0")
    return np.array([-int(digit) for digit in digits], np.int64)


@inlined
def next_random(state: Any) -> tuple[Lanes, Any]:
    """Return a vector of random bits and the new state, by a step of SFC64 from its four vectors of state."""
    a, b, c, counter = state
    bits = a + b + counter
    return bits, (b ^ b >> 11, c + (c << 3), (c << 24 | c >> 40) + bits, counter + spread(1))


@inlined
def _compare(state: Any, digit: int, below: Lanes, tied: Lanes) -> tuple[Any, Lanes, Lanes]:
    """Compare one more digit of each lane's uniform random number with that of p.

    Returns the generator's state, the lanes that are below p (where decided), and those that are still tied.
    """
    bits, state = next_random(state)
    return state, below ^ (tied & (below ^ spread(digit))), tied & ~(bits ^ spread(digit))


@kernel
def fill_bernoulli(generator: np.ndarray, digits: np.ndarray, out: np.ndarray) -> None:
    """Set each bit of `out` independently, with the probability whose `binary_digits` are given.

    A bit is set if a uniform number is below p, and the first digit in which they differ tells. Eight digits
    leave one lane in 256 tied. Those take their answers from a spare vector, which serves until one of its
    lanes is wanted a second time.
    """
    state = load(generator, 0), load(generator, WORDS), load(generator, 2 * WORDS), load(generator, 3 * WORDS)
    spare, spent = spread(0), spread(-1)
    for offset in range(0, out.size, WORDS):
        below, tied = spread(0), spread(-1)
        for place in range(min(_OWN_DIGITS, len(digits))):
            state, below, tied = _compare(state, digits[place], below, tied)
        if len(digits) > _OWN_DIGITS and any_set(tied & spent):
            spare, spent, still_tied = spread(0), spread(0), spread(-1)
            for place in range(_OWN_DIGITS, len(digits)):
                state, spare, still_tied = _compare(state, digits[place], spare, still_tied)
                if place >= 2 * _OWN_DIGITS + 3 and not any_set(still_tied):
                    break
            spare = spare & ~still_tied
        spent = spent | tied
        store(out, offset, below ^ (tied & (below ^ spare)))
    store(generator, 0, state[0])
    store(generator, WORDS, state[1])
    store(generator, 2 * WORDS, state[2])
    store(generator, 3 * WORDS, state[3])


def bernoulli(generator: np.ndarray, p: float, out: np.ndarray) -> np.ndarray:
    """Set each bit of `out` with probability p, to within 2^-64."""
    assert out.flags.c_contiguous
    if p == 1:
        out[...] = ~np.uint64(0)
    else:
        fill_bernoulli(generator, binary_digits(p), out.reshape(-1))
    return out


_BITS = 64


def set_lanes(flags: np.ndarray) -> np.ndarray:
    """Return the numbers of the samples whose bit is set in flags[vector, word]."""
    return np.flatnonzero(np.unpackbits(flags.astype("<u8").view(np.uint8), bitorder="little").view(bool))


def to_rows(lanes: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Return a row of bits, 64 items to a word, for each of these samples in lanes[vector, item, word]."""
    rows = np.empty((len(samples), -(-lanes.shape[1] // _BITS)), np.uint64)
    _fill_rows(lanes, samples, new_lanes(_BITS), rows)
    return rows


def to_lanes(rows: np.ndarray) -> np.ndarray:
    """Return lanes[vector, item, word] with row n of the bits as sample n. Spare lanes and items are zero."""
    lanes = new_lanes(-(-len(rows) // LANES), rows.shape[1] * _BITS)
    _fill_lanes(rows, lanes)
    return lanes


@kernel
def _fill_rows(lanes: np.ndarray, samples: np.ndarray, squares: np.ndarray, rows: np.ndarray) -> None:
    """Fill `rows` with the items of these samples, a word at a time. `squares` is room for 64 vectors."""
    start = 0
    while start < len(samples):
        vector, stop = samples[start] // LANES, start
        while stop < len(samples) and samples[stop] // LANES == vector:
            stop += 1
        for column in range(rows.shape[1]):
            items = lanes[vector, column * _BITS :]
            for item in range(_BITS):
                store(squares, item * WORDS, load(items, item * WORDS) if item < len(items) else spread(0))
            _transpose_squares(squares)
            for row in range(start, stop):
                lane = samples[at(row)] % LANES
                rows[at(row), column] = squares[at(lane % _BITS), at(lane // _BITS)]
        start = stop


@kernel
def _fill_lanes(rows: np.ndarray, lanes: np.ndarray) -> None:
    """Fill `lanes`, which starts as zeros, with a row of bits in each lane."""
    for vector in range(len(lanes)):
        own = rows[vector * LANES : (vector + 1) * LANES]
        for column in range(rows.shape[1]):
            squares = lanes[vector, column * _BITS :]
            for lane in range(len(own)):
                squares[lane % _BITS, lane // _BITS] = own[lane, column]
            _transpose_squares(squares)


@helper
def _transpose_squares(squares: np.ndarray) -> None:
    """Transpose the eight squares of 64 x 64 bits that the words of 64 vectors form.

    It swaps two quarters of each square, then two quarters of each quarter, and so on.
    """
    half, mask = _BITS // 2, int64(0xFFFFFFFF)
    while half:
        for pair in range(_BITS // 2):
            near = (pair + (pair & -half)) * WORDS
            far = near + half * WORDS
            low, high = load(squares, near), load(squares, far)
            moved = (low >> half ^ high) & spread(mask)
            store(squares, near, low ^ moved << half)
            store(squares, far, high ^ moved)
        half //= 2
        mask ^= mask << half


# A sample's record is 32 bits: the number of occupied units, and above it a flag for each direction.
RECORD_BITS = 32
COUNT_BITS = 24
POWERS = 5


@inlined
def _add_three(x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    """Return the sum of three bits in each lane, as its low digit and its carry."""
    return x ^ y ^ z, (x & y) | (z & (x ^ y))


@inlined
def _unit(units: np.ndarray, index: int) -> Lanes:
    return load(units, index * WORDS) if index < len(units) else spread(0)


@helper
def count_lanes(units: np.ndarray, records: np.ndarray) -> None:
    """Count the set bits of `units` in each lane, and write a vector for each binary digit to `records`."""
    for digit in range(COUNT_BITS):
        store(records, digit * WORDS, spread(0))
    ones = twos = spread(0)
    for first in range(0, len(units), 4):
        ones, carry = _add_three(ones, _unit(units, first), _unit(units, first + 1))
        ones, other = _add_three(ones, _unit(units, first + 2), _unit(units, first + 3))
        twos, carry = _add_three(twos, carry, other)
        digit = 2
        while (first + 4) >> digit:
            before = load(records, digit * WORDS)
            store(records, digit * WORDS, before ^ carry)
            carry = before & carry
            digit += 1
    store(records, 0, ones)
    store(records, WORDS, twos)


@inlined
def _transpose_records(records: np.ndarray) -> None:
    """Turn 32 vectors, one for each bit of the lanes' records, into a whole record in each half of a word."""
    distance, mask = RECORD_BITS // 2, int64(0x0000FFFF0000FFFF)
    while distance:
        for row in range(RECORD_BITS):
            if not row & distance:
                low, high = load(records, row * WORDS), load(records, (row + distance) * WORDS)
                swap = (low >> distance ^ high) & spread(mask)
                store(records, row * WORDS, low ^ swap << distance)
                store(records, (row + distance) * WORDS, high ^ swap)
        distance //= 2
        mask ^= mask << distance


@kernel
def add_power_sums(
    units: np.ndarray, winds: np.ndarray, centre: int, records: np.ndarray, sums: np.ndarray
) -> None:
    """Add (m - centre)^k of each sample to sums[flags, k], where m is its number of occupied units.

    Bit f of `flags` is the sample's lane of winds[f], which says whether it winds in direction f.
    """
    for vector in range(len(units)):
        count_lanes(units[vector], records)
        for flood in range(RECORD_BITS - COUNT_BITS):
            flags = load(winds[flood, vector], 0) if flood < len(winds) else spread(0)
            store(records, (COUNT_BITS + flood) * WORDS, flags)
        _transpose_records(records)
        for row in range(RECORD_BITS):
            for word in range(WORDS):
                pair = records[row, word]
                for record in (int64(pair & uint64(2**RECORD_BITS - 1)), int64(pair >> uint64(RECORD_BITS))):
                    flags, excess, power = at(record >> COUNT_BITS), record % 2**COUNT_BITS - centre, 1
                    for order in range(POWERS):
                        sums[flags, order] += power
                        power *= excess
