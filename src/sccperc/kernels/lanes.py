"""Give compiled code a 512-bit *vector* type, with random bits to fill it and ways to count its bits.

A vector is eight 64-bit *words*, and each of its bits is a *lane*. Most code that uses vectors keeps one
sample in each lane, so that a vector holds one *item*, such as whether a given bond is occupied, for 512
samples. `to_rows` and `to_lanes` convert between that form and an array with a row of bits for each sample.
`count_lanes` and `add_power_sums` count the set items of each sample. A *unit* is a bond or a site, whichever
is occupied at random.

A vector has the operators & | ^ ~ + << >>, which act on each of its words, and no in-place ones. Its width is
fixed, so that samples are the same on every processor: where registers are narrower, LLVM (numba's back end)
splits the vector. With numba's compiler turned off, a vector is a numpy array of eight words.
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
    """Return an array of zero vectors, as [*shape, word], aligned so that each lies in one cache line."""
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
    """Return a vector whose eight words all equal `word`. So spread(-1) has every bit set."""
    return np.full(WORDS, int(word) % 2**64, np.uint64)


def any_set(value: Lanes) -> bool:
    return bool(value.any())


def compiles(function: Callable[..., Any], result: Any, *kinds: type) -> Callable[[Any], None]:
    """Return a decorator that tells numba how to compile calls of `function`.

    The function that it decorates must emit the LLVM code. `kinds` are the classes of the arguments' numba
    types, and `result` is the type that a call returns.
    """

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
    """Return the binary digits of p after the point, for 0 <= p < 1, with each 1 written as -1.

    -1 is a word with every bit set. Only the first 64 digits are taken, and trailing zeros are dropped.
    """
    digits = f"{int(p * 2**_DIGITS):0{_DIGITS}b}".rstrip("0")
    return np.array([-int(digit) for digit in digits], np.int64)


@inlined
def next_random(state: Any) -> tuple[Lanes, Any]:
    """Step the eight SFC64 random generators, and return a vector of random bits and their new state."""
    a, b, c, counter = state
    bits = a + b + counter
    return bits, (b ^ b >> 11, c + (c << 3), (c << 24 | c >> 40) + bits, counter + spread(1))


@inlined
def _compare(state: Any, digit: int, below: Lanes, tied: Lanes) -> tuple[Any, Lanes, Lanes]:
    """Draw one more binary digit of each lane's uniform random number, and compare it with p's `digit`.

    Returns the generator's state, and the new `below` and `tied`. A lane is tied while all its digits have
    equalled p's. Once it is not, its bit of `below` says whether its number is less than p.
    """
    bits, state = next_random(state)
    return state, below ^ (tied & (below ^ spread(digit))), tied & ~(bits ^ spread(digit))


@kernel
def fill_bernoulli(generator: np.ndarray, digits: np.ndarray, out: np.ndarray) -> None:
    """Set each bit of `out` independently, with the probability p whose binary digits are `digits`.

    A bit is set if a uniform random number is below p. The number is drawn a digit at a time, and the first
    digit that differs from p's decides. After eight digits, only one lane in 256 is undecided. So the later
    digits are compared in a spare vector, from which many vectors of `out` take the few answers that they
    lack. It is drawn again as soon as one of its lanes would be used twice.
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
    """Return the indices of the set bits in flags[vector, word]. Lane i of vector v has index 512 v + i."""
    return np.flatnonzero(np.unpackbits(flags.astype("<u8").view(np.uint8), bitorder="little").view(bool))


def to_rows(lanes: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """Return the items of the chosen `samples`, with a row for each sample and 64 items to a word.

    `lanes` is indexed [vector, item, word], and sample 512 v + i is lane i of vector v.
    """
    rows = np.empty((len(samples), -(-lanes.shape[1] // _BITS)), np.uint64)
    _fill_rows(lanes, samples, new_lanes(_BITS), rows)
    return rows


def to_lanes(rows: np.ndarray) -> np.ndarray:
    """Return lanes[vector, item, word], given a row for each sample with its items packed 64 to a word.

    Row 512 v + i goes to lane i of vector v. Any lanes and items that are left over are zero.
    """
    lanes = new_lanes(-(-len(rows) // LANES), rows.shape[1] * _BITS)
    _fill_lanes(rows, lanes)
    return lanes


@kernel
def _fill_rows(lanes: np.ndarray, samples: np.ndarray, squares: np.ndarray, rows: np.ndarray) -> None:
    """Fill rows[i] with the items of samples[i], 64 to a word. `squares` is scratch space for 64 vectors."""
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
    """Fill `lanes`, which starts as zeros, so that lane i of vector v holds the bits of rows[512 v + i]."""
    for vector in range(len(lanes)):
        own = rows[vector * LANES : (vector + 1) * LANES]
        for column in range(rows.shape[1]):
            squares = lanes[vector, column * _BITS :]
            for lane in range(len(own)):
                squares[lane % _BITS, lane // _BITS] = own[lane, column]
            _transpose_squares(squares)


@helper
def _transpose_squares(squares: np.ndarray) -> None:
    """Transpose in place eight matrices of 64 x 64 bits. Row r of matrix w is word w of vector r.

    It swaps the two off-diagonal quarters of each matrix, then does so within each quarter, and so on.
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
    """Count, in each lane, how many of the vectors `units` have their bit set.

    The counts are written in binary: the vector records[d] holds digit d of every lane's count.
    """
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
    """Rearrange 32 vectors in place, so that each lane's 32-bit record lies together in half a word.

    Beforehand, vector b holds bit b of every lane's record.
    """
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
    """Add (m - centre)^k to sums[flags, k] for each sample and k = 0..4, where m counts its occupied units.

    `flags` sorts the samples by how they wrap. Its bit f is the sample's bit in winds[f], which says whether
    the sample has a cycle that goes round the torus in direction f. `records` is scratch space for 32
    vectors.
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
