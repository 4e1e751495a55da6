"""Strongly-connected clusters by breadth-first search and by Tarjan's algorithm (the paper's Sec. III A)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from twins.lattice import Arc


def _successors(arcs: Iterable[Arc]) -> dict[int, list[int]]:
    successors = defaultdict(list)
    for arc in arcs:
        successors[arc.tail].append(arc.head)
    return successors


def out_component(arcs: Iterable[Arc], seed: int) -> set[int]:
    successors, queue, reached = _successors(arcs), [seed], {seed}
    for site in queue:
        for head in successors[site]:
            if head not in reached:
                reached.add(head)
                queue.append(head)
    return reached


def in_component(arcs: Iterable[Arc], seed: int) -> set[int]:
    return out_component((arc.reverse() for arc in arcs), seed)


def cluster_around(arcs: Sequence[Arc], seed: int) -> set[int]:
    return out_component(arcs, seed) & in_component(arcs, seed)


def tarjan(arcs: Iterable[Arc], sites: Iterable[int]) -> dict[int, int]:
    """For each site, the first-visited site of its cluster."""
    successors = _successors(arcs)
    time: dict[int, int] = {}
    earliest: dict[int, int] = {}
    labels: dict[int, int] = {}
    stack = []
    for root in sites:
        path = [] if root in time else [root]
        while path:
            site = path[-1]
            if site not in time:
                time[site] = earliest[site] = len(time)
                stack.append(site)
            unvisited = [head for head in successors[site] if head not in time]
            if unvisited:
                path.append(unvisited[0])
                continue
            path.pop()
            earliest[site] = min(
                earliest[other] for other in [site, *successors[site]] if other not in labels
            )
            if earliest[site] == time[site]:
                while site not in labels:
                    labels[stack.pop()] = site
    return labels
