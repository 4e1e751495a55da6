"""Keys: the order in which units (bonds or sites) are occupied.

Each unit has a coarse key of 15 random bits. Only where those tie do 32 fine bits matter, so these are
never stored: they are a function of the sample's salt and the unit. The unit's number breaks what ties
remain.
"""

import numpy as np
from numba import int16, int64, uint64

from sccperc.kernels.jit import helper, inlined, kernel, mix

LAST_KEY = 2**15 - 1
FINE_BITS = 32
ALWAYS = -1  # the key of what is occupied at every p

_CHUNK = 256


def occupation_limit(p: float) -> int:
    """Return the limit for p: a unit is occupied if coarse << FINE_BITS | fine is below it."""
    return round(p * ((LAST_KEY + 1) << FINE_BITS))


@inlined
def fine_key(salt: int, unit: int) -> int:
    """Return a unit's 32 fine bits, which follow from `salt`, the sample's random word."""
    return int64(mix(uint64(salt) * uint64(2 * unit + 1)) >> uint64(64 - FINE_BITS))


@helper
def find_ties(keys: np.ndarray, coarse: int, ties: np.ndarray) -> tuple[int, int]:
    """Count the keys below `coarse`, and list the units whose key equals it."""
    below = n_ties = 0
    level = int16(coarse)
    for start in range(0, len(keys), _CHUNK):
        chunk = keys[start : start + _CHUNK]
        less = equal = int16(0)
        for i in range(len(chunk)):
            less = int16(less + (chunk[i] < level))
            equal = int16(equal + (chunk[i] == level))
        below += less
        if equal:
            for i in range(len(chunk)):
                if chunk[i] == level:
                    ties[n_ties] = start + i
                    n_ties += 1
    return below, n_ties


@helper
def settle_ties(keys: np.ndarray, salt: int, limit: int, ties: np.ndarray) -> tuple[int, int]:
    """Change the tied coarse keys, so that under `limit` a unit is occupied if its key is at most a level.

    Returns that level and the number occupied.
    """
    coarse = limit >> FINE_BITS
    if coarse > LAST_KEY:
        return LAST_KEY, len(keys)
    occupied, n_ties = find_ties(keys, coarse, ties)
    for unit in ties[:n_ties]:
        if fine_key(salt, unit) < limit - (coarse << FINE_BITS):
            keys[unit] = ALWAYS
            occupied += 1
    return coarse - 1, occupied


@helper
def rank_among(ties: np.ndarray, salt: int, unit: int) -> int:
    """Return how many of the tied units come no later than `unit`."""
    fine, rank = fine_key(salt, unit), 0
    for other in ties:
        other_fine = fine_key(salt, other)
        rank += (other_fine < fine) | ((other_fine == fine) & (other <= unit))
    return rank


@kernel
def mark_occupied(keys: np.ndarray, salt: int, limit: int, ties: np.ndarray, filled: np.ndarray) -> None:
    """Set filled[unit] for each unit that is occupied under `limit`. `ties` is room for a list of units."""
    level, _ = settle_ties(keys, salt, limit, ties)
    for unit in range(len(keys)):
        filled[unit] = keys[unit] <= level
