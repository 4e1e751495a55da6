"""The directions in which a sample's cycles wind, by the longest paths within its clusters."""

from collections.abc import Sequence

import numpy as np

from twins.components import tarjan
from twins.lattice import Arc

DIRECTIONS = {"up": (0, 1), "right": (1, 0), "down": (0, -1), "left": (-1, 0)}


def winding_directions(arcs: Sequence[Arc]) -> set[str]:
    """A cycle winds in a direction unless the longest paths that way settle, which takes N rounds at most."""
    labels = tarjan(arcs, [arc.tail for arc in arcs])
    inside = [arc for arc in arcs if labels[arc.tail] == labels[arc.head]]
    if not inside:
        return set()
    sites, ends = np.unique([(arc.tail, arc.head) for arc in inside], return_inverse=True)
    tails, heads = ends.reshape(-1, 2).T
    gains = np.array([arc.step for arc in inside]) @ np.array(list(DIRECTIONS.values())).T
    longest = np.zeros((len(sites), len(DIRECTIONS)), int)
    for _ in sites:
        np.maximum.at(longest, heads, longest[tails] + gains)
    growing = (longest[tails] + gains > longest[heads]).any(axis=0)
    return {name for name, winds in zip(DIRECTIONS, growing, strict=True) if winds}
