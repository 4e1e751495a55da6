"""The records of a sweep in steps, counted afresh from the labels at each."""

from collections import Counter
from collections.abc import Sequence

from twins.incremental import add_arcs
from twins.lattice import Arc


def step_records(n_sites: int, steps: Sequence[Sequence[Arc]]) -> list[tuple[int, int, int, int]]:
    """After each step: the two largest sizes, the sum of s (s - 1), and the sites that were gained.

    The gain is the size of the largest new cluster, less that of the largest cluster that went into one.
    """
    records, earlier = [], [1] * n_sites
    for labels in add_arcs(n_sites, steps):
        counts = Counter(labels)
        sizes = [counts[label] for label in labels]
        grown = [site for site in range(n_sites) if sizes[site] > earlier[site]]
        gain = max((sizes[site] for site in grown), default=0) - max(
            (earlier[site] for site in grown), default=0
        )
        largest, second, *_ = [*sorted(counts.values(), reverse=True), 0]
        records.append((largest, second, sum(sizes) - n_sites, gain))
        earlier = sizes
    return records
