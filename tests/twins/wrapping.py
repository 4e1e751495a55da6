"""Wrapping by union-find with displacements, and its threshold by bisection (the paper's Sec. III)."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from twins.components import tarjan
from twins.lattice import Arc


def wrapping_clusters(arcs: Sequence[Arc]) -> dict[int, set[int]]:
    """The axes along which each wrapping cluster wraps, by one of its sites."""
    labels = tarjan(arcs, [arc.tail for arc in arcs])
    pointers: dict[int, tuple[int, np.ndarray]] = {}
    axes = defaultdict(set)

    def find(site: int) -> tuple[int, np.ndarray]:
        """The root, and the displacement from the site to it."""
        root, displacement = site, np.zeros(len(arcs[0].step), int)
        while root in pointers:
            root, step = pointers[root]
            displacement = displacement + step
        if root != site:
            pointers[site] = root, displacement
        return root, displacement

    for arc in arcs:
        if labels[arc.tail] != labels[arc.head]:
            continue
        (tail_root, to_tail_root), (head_root, to_head_root) = find(arc.tail), find(arc.head)
        between_roots = to_head_root + arc.step - to_tail_root
        if tail_root != head_root:
            pointers[tail_root] = head_root, between_roots
        elif between_roots.any():
            axes[labels[arc.tail]].update(np.flatnonzero(between_roots).tolist())
    return dict(axes)


def wrapping_axes(arcs: Sequence[Arc]) -> set[int]:
    return set().union(*wrapping_clusters(arcs).values())


def thresholds(
    arcs_at: Callable[[int], list[Arc]], n_units: int, dimension: int, dual: bool = False
) -> list[int]:
    """For each axis, the least m at which the graph wraps, or a dual does not; M + 1 if there is none."""

    @cache
    def axes_at(m: int) -> set[int]:
        return wrapping_axes(arcs_at(m))

    def threshold(axis: int) -> int:
        return bisect_left(range(n_units + 1), True, key=lambda m: (axis in axes_at(m)) != dual)

    return [threshold(axis) for axis in range(dimension)]
