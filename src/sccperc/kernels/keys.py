"""The random order in which a sample's units (its bonds or its sites) are occupied.

Each unit has a random number, its *key*, and units with lower keys are occupied first. Only the top 15 bits,
the *coarse* key, are stored. The 32 *fine* bits below them matter only where coarse keys tie, so they are
computed when needed, from the unit's index and the sample's random seed, its *salt*. If the fine bits tie
too, the unit with the lower index comes first.

At a given p, the occupied units are those whose whole key, of 47 bits, is below a *limit*.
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
    """Return the 32 fine bits of a unit's key, in the sample that has this salt."""
    return int64(mix(uint64(salt) * uint64(2 * unit + 1)) >> uint64(64 - FINE_BITS))


@helper
def find_ties(keys: np.ndarray, coarse: int, ties: np.ndarray) -> tuple[int, int]:
    """List in `ties` the units whose coarse key equals `coarse`.

    Returns the number of units with a lower key, and the number listed.
    """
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
    """Return the coarse key up to which units are occupied under `limit`, and the number that are occupied.

    A unit whose coarse key ties with the limit is decided by its fine bits. If it is occupied, its entry of
    `keys` is changed to ALWAYS. After that, a unit is occupied exactly if its entry is at most the key that
    is returned. `ties` is scratch space for a list of units.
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
    """Return the place of `unit`, from 1, in the order of the units `ties`, which share its coarse key."""
    fine, rank = fine_key(salt, unit), 0
    for other in ties:
        other_fine = fine_key(salt, other)
        rank += (other_fine < fine) | ((other_fine == fine) & (other <= unit))
    return rank


@kernel
def mark_occupied(keys: np.ndarray, salt: int, limit: int, ties: np.ndarray, filled: np.ndarray) -> None:
    """Set filled[unit] to whether the unit is occupied under `limit`. `ties` is scratch space for units."""
    level, _ = settle_ties(keys, salt, limit, ties)
    for unit in range(len(keys)):
        filled[unit] = keys[unit] <= level
