"""Ice as a source of arrows: one Markov chain for each block, with its burn-in."""

import math
from collections.abc import Callable

import numpy as np

from sccperc.config.definition import Ice
from sccperc.lattices import Model
from sccperc.lattices.torus import fold

SWEEPS_BETWEEN_SAMPLES = 4
# A state costs as much as a hundred winding samples, so this many of them share one. Its arrows carry 0.2% of
# a sample's variance in the Potts ensemble, and up to 8% in the other, whose net flux varies more.
ICE_REUSE = {"potts": 128, "loop": 32}
# For `arms`, whose ratio the arrows hardly move, a state fills one word in each of this many vectors.
WORD_ICE_VECTORS = 4
_MOST_BOARD_REUSE = 32


def ice_reuse(model: Model, size: int) -> int:
    """Return how many samples in a row share a state of ice, in thresholds, clusters and hulls on boards.

    The arrows carry 4% of the variance of a sample's thresholds at L = 4, 1% at L = 8 and 0.2% from L = 64.
    They carry less of its clusters'. So L/2 samples to a state, up to 32, add under a tenth to the variance.
    """
    if not (model.has_chained_arrows and model.is_diluted):
        return 1
    return min(1 << (size.bit_length() - 2), _MOST_BOARD_REUSE)


def burn_in_sweeps(size: int) -> int:
    """The chain starts from the L-lattice, whose order takes about 50 sweeps to fade at L = 32."""
    return 20 * (size - 1).bit_length()


def ice_seconds(model: Model, size: int, n_samples: int) -> float:
    """The cost of a chain, or 0 for another model."""
    if not isinstance(model.orientation, Ice):
        return 0.0
    sweeps = burn_in_sweeps(size) + SWEEPS_BETWEEN_SAMPLES * n_samples
    # A Potts row fills only part of its last word.
    nanoseconds_per_site = 2.8 * (1 + 12 / size) if model.orientation.sampler == "potts" else 10.0
    return sweeps * model.n_sites(size) * nanoseconds_per_site * 1e-9


def ice_chain(
    rule: Ice, size: int, stream: np.random.BitGenerator, aspect: tuple[int, ...] = (1, 1)
) -> Callable[[int], np.ndarray]:
    """Start a chain. The result gives the arrows [sample, bond] of its next samples."""
    from sccperc.kernels import ice, potts

    width, height = (size * n for n in aspect)
    # A walk reverses about L^(5/3) arrows. Their number is fixed: stopping on length would be a bias.
    walks = math.ceil(min(width, height) ** (1 / 3) - 1e-9) * math.ceil(max(aspect) / min(aspect))
    state, run, moves = (
        (potts.new_potts(width, height), potts.run_potts, 1)
        if rule.sampler == "potts"
        else (ice.new_loop_state(width, height), ice.run_defect_walks, walks)
    )

    def advance(count: int, sweeps: int = SWEEPS_BETWEEN_SAMPLES) -> np.ndarray:
        arrows = np.empty((count, 2, height, width), np.uint8)
        run(state, stream.random_raw((count, sweeps * moves)), arrows)
        return fold(arrows, aspect).reshape(count, -1)

    advance(1, burn_in_sweeps(max(width, height)))
    return advance
