"""Directed graphs as lists of arcs: single samples to look inside, and the cluster algorithms on any graph.

Throughout, sites count from 0, and arc i leads from site `tails[i]` to site `heads[i]`. A *configuration* is
the graph of the arcs that are open in one sample of a lattice or a network at a fixed p.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sccperc.api.systems import as_system
from sccperc.config.arguments import integer, is_whole, probability, refuse, seed_of, whole
from sccperc.config.values import MOST_SAMPLES, Size
from sccperc.configuration import Configuration, lattice_configurations, network_configurations
from sccperc.errors import UserError
from sccperc.lattices import Lattice
from sccperc.methods.experiments import experiment_for
from sccperc.networks import Network, network_task
from sccperc.run.settings import one_lattice
from sccperc.sampling.experiment import Task

MOST_SITES_OR_ARCS = 2**30 - 2


def configurations(
    system: Lattice | Network | str,
    size: int | None = None,
    p: float | None = None,
    samples: int = 1,
    seed: int = 1,
) -> Iterator[Configuration]:
    """Return single samples of a lattice or a network, to draw or to look inside.

    They are the same as the first samples that `simulate` measures in the experiment "clusters", given the
    same p and seed.

    Parameters
    ----------
    system : Lattice, Network or str
        What to sample, or its name in the config.
    size : int, optional
        L, which a lattice needs and a network does not take. For a random digraph it is N.
    p : float, optional
        The occupation probability. By default it is the lattice's `sample_at` or `exact_threshold`.
    samples : int, default 1
        The number of configurations. Unlike the counts of `simulate`, it is not rounded up.
    seed : int, default 1
        The number that decides every random draw.

    Returns
    -------
    iterator of Configuration
        The configurations, each made when it is asked for.

    Examples
    --------
    >>> import sccperc
    >>> [len(sample.tails) for sample in sccperc.configurations("manhattan", 8, p=0.7, samples=3)]
    [96, 98, 93]
    """
    found = as_system(system)
    seed = seed_of(seed)
    task: Task[Any]
    wanted = range(whole("samples", samples, 1, MOST_SAMPLES))
    if isinstance(found, Network):
        if size is not None:
            raise refuse("size", size, "Leave it out, and give p by name: a network has one size.")
        task = network_task(found.model, seed, "clusters", probability("p", p))
        return network_configurations(found, task, wanted)

    lattice = one_lattice(found, "")
    model = lattice.model
    p = probability("p", lattice.sample_point if p is None else p, model.highest_p)
    task = Task(model, experiment_for("clusters", model), integer("size", size, Size), seed, p)
    try:
        task.check()
    except UserError as error:
        raise UserError(f"size: {error}") from None
    return lattice_configurations(task, wanted)


def strong_clusters(
    tails: ArrayLike | Network, heads: ArrayLike | None = None, n_sites: int | None = None
) -> np.ndarray:
    """Label the strongly-connected clusters of any directed graph, in a time O(M) for M arcs.

    Parameters
    ----------
    tails : array_like or Network
        The site from which each arc leads, counted from 0. Loops and parallel arcs are allowed. A network is
        passed alone, without `heads` and `n_sites`.
    heads : array_like, optional
        The site to which each arc leads.
    n_sites : int, optional
        The number of sites. There may be about 10^9 sites, and as many arcs.

    Returns
    -------
    numpy.ndarray
        A label for each site, which the sites of one cluster share. They count from 0 in order of appearance.

    Examples
    --------
    >>> import sccperc
    >>> sccperc.strong_clusters([0, 1, 1], [1, 0, 2], 3).tolist()
    [0, 0, 1]
    """
    from sccperc.sampling.configurations import cluster_labels

    return cluster_labels(*_checked_graph(tails, heads, n_sites))


def merge_times(
    tails: ArrayLike | Network, heads: ArrayLike | None = None, n_sites: int | None = None
) -> np.ndarray:
    """Find when each arc first lies on a cycle, as M arcs are added in order, in a time O(M log M).

    Parameters
    ----------
    tails : array_like or Network
        The site from which each arc leads, counted from 0. Loops and parallel arcs are allowed. A network is
        passed alone, without `heads` and `n_sites`, and its arcs are added in the order in which they were
        read.
    heads : array_like, optional
        The site to which each arc leads.
    n_sites : int, optional
        The number of sites. There may be about 10^9 sites, and as many arcs.

    Returns
    -------
    numpy.ndarray
        For each arc, how many arcs have been added when it first lies on a cycle, or M + 1 if it never does.

    Examples
    --------
    >>> import sccperc
    >>> sccperc.merge_times([0, 1, 1], [1, 0, 2], 3).tolist()
    [2, 2, 4]
    """
    from sccperc.sampling.configurations import sweep_arcs

    times, _, _ = sweep_arcs(*_checked_graph(tails, heads, n_sites))
    return times


def cluster_curves(
    tails: ArrayLike | Network, heads: ArrayLike | None = None, n_sites: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Follow the sizes of the strongly-connected clusters as M arcs are added in order, in a time O(M log M).

    Parameters
    ----------
    tails : array_like or Network
        The site from which each arc leads, counted from 0. Loops and parallel arcs are allowed. A network is
        passed alone, without `heads` and `n_sites`, and its arcs are added in the order in which they were
        read.
    heads : array_like, optional
        The site to which each arc leads.
    n_sites : int, optional
        The number of sites, N. There may be about 10^9 sites, and as many arcs.

    Returns
    -------
    largest : numpy.ndarray
        The size of the largest cluster once the first m arcs are in, for m = 0 to M.
    mean : numpy.ndarray
        The mean size of a site's cluster, sum(s^2) / N, for m = 0 to M.

    Examples
    --------
    >>> import sccperc
    >>> largest, mean = sccperc.cluster_curves([0, 1, 1], [1, 0, 2], 4)
    >>> largest.tolist(), mean.tolist()
    ([1, 1, 2, 2], [1.0, 1.0, 1.5, 1.5])
    """
    from sccperc.sampling.configurations import sweep_arcs

    _, largest, mean = sweep_arcs(*_checked_graph(tails, heads, n_sites))
    return largest, mean


def _checked_graph(tails: Any, heads: Any, n_sites: Any) -> tuple[np.ndarray, np.ndarray, int]:
    """Check a graph's tails, heads and number of sites, and return them as two int32 arrays and an int.

    The compiled algorithms do not check their indices, so a site that is out of range must be refused here.
    """
    if isinstance(tails, Network):
        if heads is not None or n_sites is not None:
            raise UserError("a network has its own heads and n_sites. Pass it alone.")
        return _checked_graph(tails.tails, tails.heads, tails.n_sites)
    n_sites = whole("n_sites", n_sites, 0, MOST_SITES_OR_ARCS)
    tails = _checked_sites("tails", tails, n_sites)
    heads = _checked_sites("heads", heads, n_sites)
    if len(tails) != len(heads):
        raise UserError(
            f"there are {len(tails)} tails but {len(heads)} heads. Give one of each for every arc."
        )
    return tails, heads, n_sites


def _checked_sites(name: str, values: ArrayLike, n_sites: int) -> np.ndarray:
    """Return an argument that lists sites as an array of 32-bit integers, each below `n_sites`."""
    try:
        sites = np.asarray(values)
    except ValueError:
        raise refuse(name, values, "Give a flat list of sites.") from None
    if sites.ndim != 1 or len(sites) > MOST_SITES_OR_ARCS:
        raise UserError(
            f"{name} has shape {sites.shape}. Give a flat list of at most {MOST_SITES_OR_ARCS} sites."
        )
    if len(sites) == 0:
        return np.empty(0, np.int32)
    if not _are_whole(sites):
        raise UserError(f"{name} holds values that are not whole numbers. Number the sites from 0.")
    outside = np.flatnonzero((sites < 0) | (sites >= n_sites))
    if len(outside):
        raise UserError(
            f"{name}[{outside[0]}] is {sites[outside[0]]}, but n_sites is {n_sites}. "
            "Number the sites from 0 to n_sites - 1."
        )
    return np.array(sites, np.int32)


def _are_whole(sites: np.ndarray) -> bool:
    """Tell whether an array holds only whole numbers, even as floats from loadtxt or objects from pandas."""
    if sites.dtype.kind == "O":
        return all(map(is_whole, sites))
    if sites.dtype.kind == "f":
        return bool(np.all(sites == np.floor(sites)))
    return sites.dtype.kind in "iu"
