"""The numba options of every kernel, and the few machine operations that they share.

Each operation has a Python form too, which stands in for it under NUMBA_DISABLE_JIT=1.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.extending import intrinsic

from sccperc.kernels.cache import cache_folder, keep_compiled

_CACHE = cache_folder()

# Kernels allocate nothing, so they can do without reference counts, which cost more than a small lattice.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

INTERPRETED = bool(numba.config.DISABLE_JIT)

# numba tests a signed index for a negative value at every use. An unsigned one is used as it is.
at: Any = (lambda index: np.int64(int(index) % 2**32)) if INTERPRETED else np.uint32

# numba would make a signed or a floating number of a word that met a plain 0 or 1.
NO_BITS: Any = np.uint64(0)
FIRST_BIT: Any = np.uint64(1)
EVERY_BIT: Any = ~NO_BITS


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep it in the disk cache. Other threads run meanwhile."""
    if INTERPRETED:
        # Random words are meant to overflow.
        return np.errstate(over="ignore")(function)
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    if _CACHE is not None:
        keep_compiled(compiled, _CACHE / f"{function.__module__}.{function.__name__}")
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a helper into each of its callers."""
    return numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def operation(python_form: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Like numba's `intrinsic`, with the same operation in Python."""
    return lambda definition: python_form if INTERPRETED else intrinsic(definition)


@operation(lambda word: (int(word) & -int(word)).bit_length() - 1)
def lowest_bit(_context: Any, word: Any) -> Any:
    """The position of the lowest set bit of a word that is not zero."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        is_never_zero = ir.IntType(1)(True)
        return builder.cttz(arguments[0], is_never_zero)

    return word(word), generate


@operation(lambda word: int(word).bit_count())
def count_bits(_context: Any, _word: Any) -> Any:
    return numba.int64(numba.uint64), lambda _context, builder, _signature, words: builder.ctpop(words[0])


@operation(lambda condition, if_true, if_false: np.int64(if_true if condition else if_false))
def choose(_context: Any, _condition: Any, _if_true: Any, _if_false: Any) -> Any:
    """`if_true if condition else if_false` for integers, which the compiler may not turn into a branch."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return numba.int64(numba.boolean, numba.int64, numba.int64), generate


@operation(lambda array, index: None)
def prefetch(_context: Any, array: Any, _index: Any) -> Any:
    """Ask for array[index] to be cached. It is only a hint, so the index may be out of range."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        read_data_soon = [ir.IntType(32)(setting) for setting in (0, 3, 1)]
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[ir.IntType(32)] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, *read_data_soon])

    return numba.void(array, numba.int64), generate


@inlined
def mix(word: Any) -> Any:
    """The SplitMix64 scrambler."""
    word = np.uint64(word)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def random_word(salt: Any, index: Any) -> Any:
    """Word number `index` of the SplitMix64 stream that starts at `salt`."""
    return mix(np.uint64(salt) + np.uint64(np.int64(index) + 1) * np.uint64(0x9E3779B97F4A7C15))
