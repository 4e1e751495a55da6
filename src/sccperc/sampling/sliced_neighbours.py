"""The rule `neighbours` with a sample in each lane. Every site decides on its slots in turn."""

from collections.abc import Callable
from functools import cache

import numpy as np

from sccperc.config.definition import Neighbours
from sccperc.kernels.lanes import WORDS, bernoulli, new_lanes
from sccperc.systems import Model
from sccperc.systems.neighbours import Weights, site_choices, slot_weights


@cache
def _chance_to_take(weights: Weights, done: int, wanted: int, taken: int) -> float:
    """Of the next slot, for a site that took the slots `taken` among the first `done`, and wants more."""
    if len(set(weights)) == 1:
        return wanted / (len(weights) - done)
    chosen, _, chances = site_choices(weights, wanted + taken.bit_count())
    so_far = chosen & (1 << done) - 1 == taken
    yes, no = (chances[so_far & (chosen >> done & 1 == bit)].sum() for bit in (1, 0))
    return float(yes / (yes + no))


def neighbour_lanes(
    model: Model, rule: Neighbours, size: int, units: np.ndarray
) -> Callable[[np.ndarray, np.ndarray], None]:
    """Under `percolation: neighbour`, the sites that are set in `units` take one more."""
    cell, n_vectors, k = model.cell, len(units), int(rule.k)
    cells, axes = (size,) * model.dimension, tuple(range(model.dimension, 0, -1))
    coins, by_site = new_lanes(n_vectors, *cells), slot_weights(rule, cell)

    def start(generator: np.ndarray, site: int) -> dict[tuple[int, int], np.ndarray]:
        """The lanes in each state: how many slots they still want, and with weights which they have taken."""
        if model.percolation == "neighbour":
            more = units.reshape(n_vectors, -1, *cells, WORDS)[:, site]
        elif rule.k % 1:
            more = bernoulli(generator, rule.k % 1, coins)
        else:
            return {(k, 0): np.full_like(coins, ~np.uint64(0))}
        return {(k, 0): ~more, (k + 1, 0): more.copy()}

    def draw(generator: np.ndarray, arrows: np.ndarray) -> None:
        planes = arrows.reshape(n_vectors, 2, len(cell.bonds), *cells, WORDS)
        for site, (slots, weights) in enumerate(zip(cell.slots, by_site, strict=True)):
            states, remembered = start(generator, site), len(set(weights)) > 1
            for done, slot in enumerate(slots):
                chosen, later = np.zeros_like(coins), dict[tuple[int, int], np.ndarray]()
                for (wanted, taken), lanes in sorted(states.items()):
                    chance = _chance_to_take(weights, done, wanted, taken)
                    if chance > 0:
                        takers = lanes & bernoulli(generator, chance, coins)
                        chosen |= takers
                        lanes ^= takers
                        if wanted > 1:
                            _join(later, (wanted - 1, taken | remembered << done), takers)
                    if chance < 1:
                        _join(later, (wanted, taken), lanes)
                planes[:, slot.side, slot.bond] = np.roll(chosen, slot.bond_offset, axis=axes)
                states = later

    return draw


def _join(states: dict[tuple[int, int], np.ndarray], state: tuple[int, int], lanes: np.ndarray) -> None:
    states[state] = states[state] | lanes if state in states else lanes
