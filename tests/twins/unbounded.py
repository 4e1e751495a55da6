"""An out-component on an unbounded lattice, with its sites known by their coordinates."""

import numpy as np

from sccperc.lattices import Model
from twins.keys import random_word


def grow(
    model: Model, limits: np.ndarray, choices: np.ndarray, salt: int, p: float, cutoff: int
) -> list[list[int]]:
    """The successes and failures as the size reached 1, 2, 3..."""
    cell, by_site = model.cell, model.percolation == "site"
    queue = [(random_word(salt, -1) % len(cell.sites), (0,) * cell.dimension)]
    seen, trials, history = set(queue), [0, 0], [[0, 0]]
    for number, (site, place) in enumerate(queue):
        first, *words = (random_word(salt, number * (cell.degree + 1) + i) for i in range(cell.degree + 1))
        masks = next((row for row in choices[site] if first >> 32 < row[2]), choices[site][-1])
        heads = []
        for i, (slot, word) in enumerate(zip(cell.slots[site], words, strict=False)):
            always, waits = (masks[kind] >> i & 1 or word % 2**32 < limits[site, i, kind] for kind in (0, 1))
            lucky = word >> 32 < round(p * 2**32)
            if waits and not always and not by_site:
                trials[not lucky] += 1
            if always or (waits and (lucky or by_site)):
                heads.append(((slot.neighbour, tuple(np.add(place, slot.offset).tolist())), lucky))
        for head, lucky in heads:
            if head in seen:
                continue
            seen.add(head)
            if by_site:
                trials[not lucky] += 1
            if lucky or not by_site:
                queue.append(head)
                history.append(trials.copy())
            if len(queue) == cutoff:
                return history
    return history
