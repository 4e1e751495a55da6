"""The order of the units, and the kernels' random words, in plain integers."""

from collections.abc import Sequence

_WORD = 2**64


def mix(word: int) -> int:
    word %= _WORD
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9 % _WORD
    word = (word ^ word >> 27) * 0x94D049BB133111EB % _WORD
    return word ^ word >> 31


def random_word(salt: int, index: int) -> int:
    return mix(int(salt) + (index + 1) * 0x9E3779B97F4A7C15)


def full_keys(coarse: Sequence[int], salt: int) -> list[float]:
    """Each unit's key in [0, 1). It is occupied at any greater p."""
    return [
        (int(key) << 32 | mix(int(salt) * (2 * unit + 1)) >> 32) / 2**47 for unit, key in enumerate(coarse)
    ]


def ranks_of(keys: Sequence[float]) -> list[int]:
    """Each unit's place in the order of the keys, from 1. Ties go by the unit's number."""
    ranks = [0] * len(keys)
    for rank, unit in enumerate(sorted(range(len(keys)), key=lambda unit: keys[unit]), 1):
        ranks[unit] = rank
    return ranks
