"""Directed graphs as lists of arcs: single samples to look inside, and the cluster algorithms on any graph.

Throughout, sites count from 0, and arc i leads from site `tails[i]` to site `heads[i]`. A *configuration* is
the graph of the arcs that are open in one sample of a lattice or a network at a fixed p.

The *experiment* "clusters" is the simulation that measures cluster sizes on such samples, and the
configurations here are the very ones that it measures. A *task* says what to simulate: the lattice or
network, the experiment, the size, p and the seed. These fix an endless sequence of samples, numbered from 0.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sccperc.api.lattices import as_system
from sccperc.config.arguments import integer, is_whole, probability, refuse, seed_of, whole
from sccperc.config.values import MOST_SAMPLES, Size
from sccperc.errors import UserError
from sccperc.lattices import Lattice
from sccperc.methods.experiments import experiment_for
from sccperc.networks import Network, network_task, open_samples
from sccperc.run.settings import one_lattice
from sccperc.sampling.experiment import Task, sample_point

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from scipy.sparse import csr_array

    from sccperc.sampling.configurations import Torus

MOST_SITES_OR_ARCS = 2**30 - 2


class Configuration:
    """One sample of a lattice or a network at a fixed p. Open arc i leads from `tails[i]` to `heads[i]`.

    `configurations` yields these, and `simulate` hands them to a function of yours.

    Attributes
    ----------
    size : int or None
        L. It is None for a network or a random digraph.
    p : float
        The occupation probability, or a random digraph's mean out-degree.
    n_sites : int
        N, the number of sites.

    Examples
    --------
    >>> import sccperc
    >>> next(sccperc.configurations("manhattan", 4, p=1))
    <Configuration: L = 4, p = 1; 16 sites, 32 open arcs>
    """

    def __init__(
        self,
        sample: Any,
        n_sites: int,
        p: float,
        torus: "Torus | None" = None,
        network: Network | None = None,
    ) -> None:
        """Wrap a `sample`, which is one configuration in the sampler's internal form.

        For a lattice, pass the `torus` that holds its geometry. For a network, pass the `network`. For a
        random digraph, pass neither.
        """
        self.size = torus.size if torus else None
        self.p = p
        self.n_sites = n_sites
        self._sample = sample
        self._torus = torus
        self._network = network

    @cached_property
    def tails(self) -> np.ndarray:
        """Return the site from which each open arc leads. A two-way bond is two arcs.

        Returns
        -------
        numpy.ndarray
            A site for each arc. On the square geometry, the site at (x, y) has the number y L + x.

        Examples
        --------
        >>> import sccperc
        >>> next(sccperc.configurations("manhattan", 2, p=1)).tails.tolist()
        [0, 1, 3, 2, 0, 3, 2, 1]
        """
        return self._sample.ends[0].copy()

    @cached_property
    def heads(self) -> np.ndarray:
        """Return the site to which each open arc leads.

        Returns
        -------
        numpy.ndarray
            A site for each arc, in the order of `tails`.

        Examples
        --------
        >>> import sccperc
        >>> next(sccperc.configurations("manhattan", 2, p=1)).heads.tolist()
        [1, 0, 2, 3, 2, 1, 0, 3]
        """
        return self._sample.ends[1].copy()

    @cached_property
    def labels(self) -> np.ndarray:
        """Return each site's strongly-connected cluster.

        Returns
        -------
        numpy.ndarray
            A label for each site, counted from 0. A vacant site has -1.

        Examples
        --------
        >>> import sccperc
        >>> next(sccperc.configurations("manhattan", 2, p=0)).labels.tolist()
        [0, 1, 2, 3]
        """
        return self._sample.labels()

    @cached_property
    def windings(self) -> np.ndarray | None:
        """Return where the open arcs cross the periodic boundary.

        Returns
        -------
        numpy.ndarray or None
            An array indexed by arc and axis. It is +1 or -1 where the arc crosses the boundary forward or
            backward along that axis, and otherwise 0. The sum round a cycle says how often it winds round the
            torus. A network or a random digraph has None.

        Examples
        --------
        >>> import sccperc
        >>> abs(next(sccperc.configurations("manhattan", 4, p=1)).windings).sum(axis=0).tolist()
        [4, 4]
        """
        if self._torus is None:
            return None
        return self._torus.windings[self._sample.arcs].astype(np.int64)

    @property
    def positions(self) -> np.ndarray | None:
        """Return where each site lies.

        Returns
        -------
        numpy.ndarray or None
            The coordinates, indexed by site and axis. On a lattice they are Cartesian. It is None if the
            sites have no coordinates.

        Examples
        --------
        >>> import sccperc
        >>> next(sccperc.configurations("manhattan", 2)).positions.tolist()
        [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]
        """
        layout = self._torus or self._network
        return layout.positions if layout else None

    @property
    def names(self) -> np.ndarray | None:
        """Return each site's name in the file, table or graph from which the network was read.

        Returns
        -------
        numpy.ndarray or None
            A name for each site. A lattice has None.

        Examples
        --------
        >>> import pandas as pd, sccperc
        >>> network = sccperc.read_network(pd.DataFrame({"from": ["a", "b"], "to": ["b", "c"]}))
        >>> next(sccperc.configurations(network, p=0.5)).names.tolist()
        ['a', 'b', 'c']
        """
        return self._network.names if self._network else None

    @property
    def n_occupied(self) -> int:
        """Return m, the number of bonds or sites occupied in this sample. Reweighting to another p needs it.

        :meta private:
        """
        return int(np.count_nonzero(self._sample.filled))

    def out_component(self, site: int) -> np.ndarray:
        """Return the sites that can be reached from a site along open arcs.

        Parameters
        ----------
        site : int
            The site to start from.

        Returns
        -------
        numpy.ndarray
            The sites in rising order, with `site` among them. It is empty if `site` is vacant.

        Examples
        --------
        >>> import sccperc
        >>> next(sccperc.configurations("manhattan", 2, p=1)).out_component(0).tolist()
        [0, 1, 2, 3]
        """
        return self._reached(self._forward, site)

    def in_component(self, site: int) -> np.ndarray:
        """Return the sites from which a site can be reached along open arcs.

        Parameters
        ----------
        site : int
            The site to be reached.

        Returns
        -------
        numpy.ndarray
            The sites in rising order, with `site` among them. It is empty if `site` is vacant.

        Examples
        --------
        >>> import sccperc
        >>> next(sccperc.configurations("manhattan", 2, p=0)).in_component(3).tolist()
        [3]
        """
        return self._reached(self._backward, site)

    def to_scipy(self) -> "csr_array":
        """Return the adjacency matrix of the open arcs.

        Returns
        -------
        scipy.sparse.csr_array
            The matrix whose entry [i, j] counts the arcs from site i to site j.

        Examples
        --------
        >>> import sccperc
        >>> next(sccperc.configurations("manhattan", 2, p=1)).to_scipy().sum(axis=1).tolist()
        [2, 2, 2, 2]
        """
        return self._forward.astype(np.int64)

    def to_networkx(self) -> Any:
        """Return the open arcs as a graph of networkx, which is not installed with sccperc.

        Returns
        -------
        networkx.DiGraph
            The graph, which is a MultiDiGraph if arcs are parallel. Where the configuration has them, a
            node has its `name` and `pos`, and an edge its `winding`.

        Examples
        --------
        >>> import sccperc
        >>> print(next(sccperc.configurations("manhattan", 4, p=1)).to_networkx())
        DiGraph with 16 nodes and 32 edges
        """
        try:
            import networkx
        except ImportError:
            raise ImportError("to_networkx needs networkx. Install it: pip install networkx") from None
        has_parallel_arcs = self._forward.nnz < len(self.tails)
        graph = networkx.MultiDiGraph() if has_parallel_arcs else networkx.DiGraph()
        graph.add_nodes_from(range(self.n_sites))
        if self.names is not None:
            networkx.set_node_attributes(graph, dict(enumerate(self.names.tolist())), "name")
        if self.positions is not None:
            networkx.set_node_attributes(graph, dict(enumerate(map(tuple, self.positions.tolist()))), "pos")
        columns = [self.tails.tolist(), self.heads.tolist()]
        if self.windings is not None:
            columns.append([{"winding": tuple(turns)} for turns in self.windings.tolist()])
        graph.add_edges_from(zip(*columns, strict=True))
        return graph

    def plot(self) -> "Figure":
        """Draw the clusters, with the largest in blue. A small lattice also shows its arrows.

        Returns
        -------
        matplotlib.figure.Figure
            The picture. Jupyter shows it, and its `savefig` writes it to a file.

        Examples
        --------
        >>> import sccperc
        >>> next(sccperc.configurations("manhattan", 8)).plot().savefig("clusters.png")
        """
        if self._network:
            from sccperc.networks import draw_sample as draw_network

            return draw_network(self._network, self._sample.ends, self.labels, self.p)
        if self._torus is None:
            raise UserError("The sites of a random digraph have no positions. Draw to_networkx() instead.")

        from sccperc.report.figures.drawings import MOST_SITES, draw_sample
        from sccperc.sampling.configurations import snapshot_of

        if self.n_sites > MOST_SITES:
            raise UserError(
                f"A picture can show {MOST_SITES:,} sites, and this has {self.n_sites:,}. Use a smaller size."
            )
        return draw_sample(snapshot_of(self._sample), self.p)

    def __repr__(self) -> str:
        of_network = f" of {self._network.name}" if self._network else ""
        size = f"L = {self.size}, " if self.size else ""
        counts = f"{self.n_sites:,} sites, {len(self.tails):,} open arcs"
        return f"<Configuration{of_network}: {size}p = {self.p:.7g}; {counts}>"

    @cached_property
    def _forward(self) -> "csr_array":
        """Return the adjacency matrix in floats, which scipy's searches take without a copy."""
        from scipy.sparse import csr_array

        tails, heads = self._sample.ends
        return csr_array((np.ones(len(tails)), (tails, heads)), shape=(self.n_sites, self.n_sites))

    @cached_property
    def _backward(self) -> "csr_array":
        """Return the adjacency matrix with every arc reversed."""
        return self._forward.T.tocsr()

    def _reached(self, graph: "csr_array", site: int) -> np.ndarray:
        """Return the sites that a search of an adjacency matrix reaches from a site, in rising order."""
        from scipy.sparse.csgraph import breadth_first_order

        site = whole("site", site, 0, self.n_sites - 1)
        if self._sample.is_vacant(site):
            return np.empty(0, np.int64)
        return np.sort(breadth_first_order(graph, site, return_predecessors=False)).astype(np.int64)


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
    if model.space == "complete":
        return itertools.islice(_digraph_configurations(task), len(wanted))
    return lattice_configurations(task, wanted)


def lattice_configurations(task: Task, wanted: range) -> Iterator[Configuration]:
    """Yield the configurations of a lattice, on a torus or in a box, whose sample numbers are in `wanted`.

    `task` must be for the experiment "clusters".
    """
    from sccperc.sampling.configurations import Torus

    clusters: Any = task.experiment
    torus = Torus(task.model, task.size)
    n_sites = task.model.n_sites(task.size)
    for sample in clusters.open_samples(task, torus, wanted):
        yield Configuration(sample, n_sites, sample_point(task), torus=torus)


def network_configurations(network: Network, task: Task[Any], wanted: range) -> Iterator[Configuration]:
    """Yield the configurations of a network whose sample numbers are in `wanted`, at the task's p."""
    p = sample_point(task)
    for sample in open_samples(network.model, p, task.seed, wanted):
        yield Configuration(sample, network.n_sites, p, network=network)


def _digraph_configurations(task: Task) -> Iterator[Configuration]:
    """Yield, in order and without end, the configurations of a random digraph for a "clusters" task."""
    from sccperc.methods.other.random_digraph import digraph_batches

    p = sample_point(task)
    for block in itertools.count():
        batches = digraph_batches(task.experiment.streams(task, block).keys, task.size, p, task.block_length)
        samples = (batch.sample(index) for batch in batches for index in range(batch.count))
        # A block is a fixed number of samples with its own random stream. Its last batch may hold extra ones.
        for sample in itertools.islice(samples, task.block_length):
            yield Configuration(sample, task.size, p)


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
