"""Four measurements that sccperc does not make itself. observables.yaml runs them; see docs/observables.md.

Each function takes one sample, a `sccperc.Configuration`, and returns numbers by name.
"""

import numpy as np
from scipy.sparse.csgraph import breadth_first_order

import sccperc


def two_point(sample: sccperc.Configuration) -> dict[str, float]:
    """Return G(L/4), the chance that two sites L/4 apart share a strong cluster, and the clusters per site.

    At p_c, G falls as L^(-2 beta/nu). L should be a multiple of 4.
    """
    assert sample.size is not None
    rows = sample.labels.reshape(-1, sample.size)  # each is a line of sites along the first axis
    partners = np.roll(rows, sample.size // 4, axis=1)
    is_shared = (rows == partners) & (rows >= 0)  # a vacant site has the label -1
    return {"G": is_shared.mean(), "clusters_per_site": (rows.max() + 1) / sample.n_sites}


def paths(sample: sccperc.Configuration) -> dict[str, float]:
    """Return the length of a shortest path across the largest strong cluster, and its number of red bonds.

    The path runs from one site of the cluster to the site of the cluster that is the most steps away. A bond
    is red if every path between those two sites takes it. At p_c they grow as L^d_min and L^d_red.
    """
    labels = sample.labels
    in_largest = labels == np.bincount(labels[labels >= 0], minlength=1).argmax()
    start = int(in_largest.argmax())
    reached, previous = breadth_first_order(sample.to_scipy(), start)
    members = reached[in_largest[reached]]  # in order of their distance from the start
    backwards = [members[-1] if len(members) else start]
    while backwards[-1] != start:
        backwards.append(previous[backwards[-1]])
    path = np.array(backwards[::-1])
    return {"shortest_path": len(path) - 1, "red_bonds": count_red(sample, path)}


def count_red(sample: sccperc.Configuration, path: np.ndarray) -> int:
    """Return how many steps of a path no other path between its two ends can avoid.

    Turn the path's arcs round. A step that has a way round it then lies on a cycle, and a red one does not.
    """
    following = np.full(sample.n_sites, -1)
    following[path[:-1]] = path[1:]
    on_path = following[sample.tails] == sample.heads
    tails = np.where(on_path, sample.heads, sample.tails)
    heads = np.where(on_path, sample.tails, sample.heads)
    labels = sccperc.strong_clusters(tails, heads, sample.n_sites)
    return np.count_nonzero(np.diff(labels[path]))
