"""A configuration: the graph of the arcs that are open in one sample of a lattice or a network at a fixed p.

It is what the user's own functions are handed. Sites count from 0, and arc i leads from site `tails[i]` to
site `heads[i]`.

The *experiment* "clusters" is the simulation that measures cluster sizes on such samples, and the
configurations here are the very ones that it measures. A *task* says what to simulate: the lattice or
network, the experiment, the size, p and the seed. These fix an endless sequence of samples, numbered from 0.
"""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sccperc.config.arguments import whole
from sccperc.errors import UserError
from sccperc.methods.other.random_digraph import digraph_batches
from sccperc.networks import Network, open_samples
from sccperc.sampling.experiment import Task, sample_point

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from scipy.sparse import csr_array

    from sccperc.sampling.configurations import Torus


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
        return self._sample.n_occupied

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


def lattice_configurations(task: Task, wanted: range) -> Iterator[Configuration]:
    """Yield the configurations of a lattice or a random digraph whose sample numbers are in `wanted`.

    `task` must be for the experiment "clusters".
    """
    from sccperc.sampling.configurations import Torus

    if task.model.space == "complete":
        yield from _digraph_configurations(task, wanted)
        return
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


def _digraph_configurations(task: Task, wanted: range) -> Iterator[Configuration]:
    """Yield the configurations of a random digraph whose sample numbers are in `wanted`."""
    p = sample_point(task)
    length = task.block_length  # a block is this many samples, with a random stream of its own
    for start in range(wanted.start - wanted.start % length, wanted.stop, length):
        batches = digraph_batches(task.experiment.streams(task, start // length).keys, task.size, p, length)
        samples = (batch.sample(index) for batch in batches for index in range(batch.count))
        for sample in itertools.islice(
            samples, max(wanted.start - start, 0), min(wanted.stop - start, length)
        ):
            yield Configuration(sample, task.size, p)
