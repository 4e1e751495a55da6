"""A vector of 512 bits as a value in kernels, and random bits to fill it with.

Its width is fixed. LLVM splits it for a narrower processor, so samples are the same on all of them. It has
the operators & | ^ ~ + << >>, which act on each of its eight words, and no in-place ones. With the JIT off,
it is an array of those words.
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

from sccperc.kernels.jit import inlined, kernel

WORDS = 8
LANES = 64 * WORDS

Lanes = Any

_WORD = ir.IntType(64)
VECTOR = ir.VectorType(_WORD, WORDS)


class LanesType(numba.types.Type):
    pass


LANES_TYPE = LanesType("Lanes")
_ARRAY, _INTEGER = numba.types.Array, numba.types.Integer


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, VECTOR)


def new_lanes(*shape: int) -> np.ndarray:
    """Zeros as [*shape, word], placed so that no vector straddles two lines of the cache."""
    length = WORDS * int(np.prod(shape))
    spare = np.zeros(length + WORDS, np.uint64)
    start = -spare.ctypes.data // 8 % WORDS
    return spare[start : start + length].reshape(*shape, WORDS)


def _words(array: np.ndarray, offset: int) -> np.ndarray:
    if not 0 <= offset <= array.size - WORDS:
        raise IndexError(f"no vector starts at word {offset} of {array.size}")
    return array.reshape(-1)[offset : offset + WORDS]


def load(array: np.ndarray, offset: int) -> Lanes:
    """The vector that starts `offset` words into a contiguous array, whatever its shape."""
    return _words(array, offset).copy()


def store(array: np.ndarray, offset: int, value: Lanes) -> None:
    _words(array, offset)[:] = value


def spread(word: Any) -> Lanes:
    """A vector with this word in every place; -1 sets every bit."""
    return np.full(WORDS, int(word) % 2**64, np.uint64)


def any_set(value: Lanes) -> bool:
    return bool(value.any())


def compiles(function: Callable[..., Any], result: Any, *kinds: type) -> Callable[[Any], None]:
    """Give a function its machine form, for arguments of these kinds."""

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
    """The states of eight SFC64 generators, one for each word of a vector."""
    state = new_lanes(4)
    state[:] = stream.random_raw(state.shape)
    return state


@cache
def binary_digits(p: float) -> np.ndarray:
    """The digits of 0 <= p < 1, up to the last that is set among the first 64."""
    digits = f"{int(p * 2**_DIGITS):0{_DIGITS}b}".rstrip("0")
    return np.array([-int(digit) for digit in digits], np.int64)


@inlined
def next_random(state: Any) -> tuple[Lanes, Any]:
    """A step of SFC64, whose state is a tuple of four vectors: the random bits, and the new state."""
    a, b, c, counter = state
    bits = a + b + counter
    return bits, (b ^ b >> 11, c + (c << 3), (c << 24 | c >> 40) + bits, counter + spread(1))


@inlined
def _compare(state: Any, digit: int, below: Lanes, tied: Lanes) -> tuple[Any, Lanes, Lanes]:
    """Compare one more digit of each lane's uniform number with that of p."""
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
