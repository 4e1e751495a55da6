"""The incremental algorithm on the condensation graph (the paper's Sec. III B)."""

from collections import Counter
from collections.abc import Iterable, Iterator

from twins.components import cluster_around
from twins.lattice import Arc


def add_arcs(n_sites: int, steps: Iterable[Iterable[Arc]]) -> Iterator[list[int]]:
    """Each site's cluster after each step, which adds some arcs."""
    labels = list(range(n_sites))
    condensation: set[Arc] = set()
    for arcs in steps:
        for arc in arcs:
            root = labels[arc.tail]
            condensation.add(Arc(root, labels[arc.head]))
            # The graph had no cycle, so every cycle now passes through the new arc.
            joined = cluster_around(list(condensation), root)
            labels = [root if label in joined else label for label in labels]
            renamed = {Arc(labels[old.tail], labels[old.head]) for old in condensation}
            condensation = {new for new in renamed if new.tail != new.head}
        yield labels


def size_moments(labels: Iterable[int]) -> tuple[int, int]:
    """The largest size, and the sum of the squared sizes."""
    sizes = Counter(labels).values()
    return max(sizes, default=0), sum(size * size for size in sizes)
