"""Every hull loop of a cluster on the square geometry (the paper's Sec. IV D)."""

from collections.abc import Sequence
from itertools import product

from twins.components import cluster_around
from twins.lattice import Arc
from twins.wrapping import wrapping_clusters

_STEPS = ((1, 0), (0, 1), (-1, 0), (0, -1))


def hull_loops(size: int, occupied: Sequence[bool], cluster: set[int]) -> list[tuple[int, bool]]:
    """The length of each loop, and whether it wraps."""

    def site(x: int, y: int) -> int:
        return y % size * size + x % size

    walked, loops = set(), []
    for start, direction in product(sorted(cluster), range(4)):
        y, x = home = divmod(start, size)
        length = 0
        while (site(x, y), direction) not in walked:
            walked.add((site(x, y), direction))
            length += 1
            dx, dy = _STEPS[direction]
            bond = abs(dy) * size**2 + site(min(x, x + dx), min(y, y + dy))
            if occupied[bond] and site(x + dx, y + dy) in cluster:
                x, y, direction = x + dx, y + dy, (direction + 3) % 4
            else:
                direction = (direction + 1) % 4
        if length:
            loops.append((length, (y, x) != home))
    return loops


def qualifying_hulls(size: int, arcs: Sequence[Arc], occupied: Sequence[bool]) -> list[list[int]]:
    """For each cluster that winds along one axis only: its wrapping loops' lengths, its size and the axis."""
    rows = []
    for site, axes in wrapping_clusters(arcs).items():
        if len(axes) == 1:
            cluster = cluster_around(arcs, site)
            lengths = sorted(length for length, wraps in hull_loops(size, occupied, cluster) if wraps)
            rows.append([*lengths, len(cluster), *axes])
    return rows
