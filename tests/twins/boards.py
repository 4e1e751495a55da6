"""The order in which a sample on boards occupies its units, one unit at a time."""

import numpy as np

from sccperc.lattices import Model
from sccperc.lattices.cell import fold, repeat_tile

_MASK = 2**64 - 1


def _random_word(salt: int, index: int) -> int:
    word = (salt + (index + 1) * 0x9E3779B97F4A7C15) & _MASK
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 & _MASK
    word = (word ^ word >> 27) * 0x94D049BB133111EB & _MASK
    return word ^ word >> 31


def _random_bits(salt: int, n_vectors: int, digits: int) -> np.ndarray:
    """[vector, digit, bit], from numpy's own SFC64 for each word of a vector."""
    words = []
    for word in range(8):
        stream = np.random.SFC64()
        state = np.array([_random_word(salt, -1 - word - 8 * part) for part in range(4)], np.uint64)
        stream.state = {**stream.state, "state": {"state": state}}
        words.append(stream.random_raw((n_vectors, digits)))
    return np.unpackbits(np.stack(words, axis=-1).view(np.uint8), axis=-1, bitorder="little")


def unit_ranks(model: Model, size: int, salt: int) -> np.ndarray:
    """Each unit's place in the order, from 1, with the units numbered as on any lattice."""
    width, height = (size * n for n in model.cell.aspect)
    kinds = 1 if model.percolation == "site" else 2
    columns = -(-width // 32)
    kind, y, x = np.indices((kinds, height, width))
    bits = ((y // 16 * columns + x // 32) * kinds + kind) * 512 + y % 16 * 32 + x % 32
    bits = fold(bits, model.cell.aspect).ravel()
    if kinds == 2 and model.tile is not None:
        bits = bits[repeat_tile(model.tile, size) > 0]

    digits = max(1, 3 * len(bits).bit_length() // 8)
    drawn = _random_bits(salt, columns * -(-height // 16) * kinds, digits)
    bands = drawn[bits // 512, :, bits % 512] @ 2 ** np.arange(digits)[::-1]
    order = []
    for band in range(2**digits):
        start = len(order)
        for unit in sorted(np.flatnonzero(bands == band), key=lambda unit: bits[unit]):
            uniform = (_random_word(salt, len(order)) >> 11) / 2**53
            order.append(unit)
            other = start + int(uniform * (len(order) - start))
            order[-1], order[other] = order[other], order[-1]
    return np.argsort(order) + 1
