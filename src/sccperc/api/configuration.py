"""`sccperc.configurations`: the samples of the clusters experiment on a lattice or a network, laid open."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from sccperc.api.arguments import probability, refuse, seed_of, whole
from sccperc.api.lattices import as_lattice
from sccperc.api.networks import named_network
from sccperc.config.values import MOST_SAMPLES
from sccperc.errors import UserError
from sccperc.lattices import Lattice
from sccperc.networks.experiments import CLUSTERS
from sccperc.networks.network import SIZE, Network
from sccperc.sampling.experiments import Task, experiment_for
from sccperc.sampling.experiments.clusters import Clusters

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from scipy.sparse import csr_array

    from sccperc.networks.sweeps import OpenGraph
    from sccperc.sampling.digraphs import OpenDigraphs
    from sccperc.sampling.opened import OpenSample


class OpenArcs:
    """One sample at a fixed p. Open arc i leads from site `tails[i]` to site `heads[i]`."""

    def __init__(self, sample: "OpenSample | OpenGraph | OpenDigraphs", n_sites: int, p: float) -> None:
        self._sample, self.n_sites, self.p = sample, n_sites, p

    @cached_property
    def tails(self) -> np.ndarray:
        return self._sample.ends[0].copy()

    @cached_property
    def heads(self) -> np.ndarray:
        return self._sample.ends[1].copy()

    @cached_property
    def labels(self) -> np.ndarray:
        """Each site's strongly-connected cluster, counted from 0; -1 for a vacant site."""
        return self._sample.labels()

    def out_component(self, site: int) -> np.ndarray:
        """The sites that can be reached from `site`, itself included, in order. Empty if it is vacant."""
        return self._reached(self._forward, site)

    def in_component(self, site: int) -> np.ndarray:
        """The sites from which `site` can be reached, itself included, in order. Empty if it is vacant."""
        return self._reached(self._backward, site)

    def to_scipy(self) -> "csr_array":
        """The adjacency matrix: entry [i, j] counts the arcs from i to j."""
        return self._forward.astype(np.int64)

    def to_networkx(self) -> Any:
        """A DiGraph, or a MultiDiGraph if arcs are parallel."""
        try:
            import networkx
        except ImportError:
            raise ImportError("to_networkx needs networkx. Install it: pip install networkx") from None
        graph = networkx.DiGraph() if self._forward.nnz == len(self.tails) else networkx.MultiDiGraph()
        graph.add_nodes_from(range(self.n_sites))
        for key, values in self._site_attributes().items():
            networkx.set_node_attributes(graph, dict(enumerate(values)), key)
        arcs = zip(self.tails.tolist(), self.heads.tolist(), self._arc_attributes(), strict=True)
        graph.add_edges_from(arcs)
        return graph

    def _site_attributes(self) -> dict[str, list[Any]]:
        """For networkx: each attribute's value at each site."""
        return {}

    def _arc_attributes(self) -> list[dict[str, Any]]:
        return [{}] * len(self.tails)

    @cached_property
    def _forward(self) -> "csr_array":
        from scipy.sparse import csr_array

        tails, heads = self._sample.ends
        return csr_array((np.ones(len(tails)), (tails, heads)), shape=(self.n_sites,) * 2)

    @cached_property
    def _backward(self) -> "csr_array":
        return self._forward.T.tocsr()

    def _reached(self, graph: "csr_array", site: int) -> np.ndarray:
        from scipy.sparse.csgraph import breadth_first_order

        site = whole("site", site, 0, self.n_sites - 1)
        if self._sample.is_vacant(site):
            return np.empty(0, np.int64)
        return np.sort(breadth_first_order(graph, site, return_predecessors=False)).astype(np.int64)


class Configuration(OpenArcs):
    """One sample of a lattice at a fixed p. Open arc i leads from site `tails[i]` to site `heads[i]`."""

    _sample: "OpenSample"

    def __init__(self, sample: "OpenSample", p: float) -> None:
        self._torus, self.size = sample.torus, sample.torus.size
        super().__init__(sample, sample.torus.model.n_sites(self.size), p)

    @cached_property
    def windings(self) -> np.ndarray:
        """[arc, axis]: +1 or -1 where the arc crosses the periodic boundary. Round a cycle they add up."""
        return self._torus.windings[self._sample.arcs].astype(np.int64)

    @property
    def positions(self) -> np.ndarray:
        """[site, axis], Cartesian."""
        return self._torus.positions

    def plot(self) -> "Figure":
        """The clusters, with the largest in blue. A small sample also shows its arrows."""
        from sccperc.report.sketch import MOST_SITES, draw_sample
        from sccperc.sampling.snapshot import snapshot_of

        if self.n_sites > MOST_SITES:
            raise UserError(
                f"A picture can show {MOST_SITES:,} sites, and this has {self.n_sites:,}. Use a smaller size."
            )
        return draw_sample(snapshot_of(self._sample), self.p)

    def __repr__(self) -> str:
        return (
            f"<Configuration: L = {self.size}, p = {self.p:.7g}; {self.n_sites:,} sites, "
            f"{len(self.tails):,} open arcs>"
        )

    def _site_attributes(self) -> dict[str, list[Any]]:
        return {"pos": list(map(tuple, self.positions.tolist()))}

    def _arc_attributes(self) -> list[dict[str, Any]]:
        return [{"winding": tuple(turns)} for turns in self.windings.tolist()]


class NetworkConfiguration(OpenArcs):
    """One sample at a fixed p. Open arc i leads from site `tails[i]` to site `heads[i]`."""

    _sample: "OpenGraph"

    def __init__(self, network: Network, sample: "OpenGraph", p: float) -> None:
        super().__init__(sample, network.n_sites, p)
        self._network, self.positions = network, network.positions

    @property
    def names(self) -> np.ndarray:
        return self._network.names

    def _site_attributes(self) -> dict[str, list[Any]]:
        placed = {} if self.positions is None else {"pos": list(map(tuple, self.positions.tolist()))}
        return {"name": self.names.tolist(), **placed}

    def plot(self) -> "Figure":
        """The clusters, with the largest in blue."""
        from sccperc.networks.figures import draw_sample

        if self.positions is None:
            raise UserError("This network has no coordinates. Give its sites x and y, or draw to_networkx().")
        return draw_sample(self._network, self._sample.ends, self.labels, self.p)

    def __repr__(self) -> str:
        return (
            f"<Configuration of {self._network.name}: p = {self.p:.7g}; {self.n_sites:,} sites, "
            f"{len(self.tails):,} open arcs>"
        )


def configurations(
    system: Lattice | Network | str,
    size: int | None = None,
    p: float | None = None,
    samples: int = 1,
    seed: int = 1,
) -> Iterator[OpenArcs]:
    """Exactly `samples` configurations: those behind the first rows of `clusters` with the same p and seed.

    `p` defaults to the lattice's `sample_at` or `exact_threshold`. A network takes no `size`.
    """
    if isinstance(system := named_network(system), Network):
        return network_configurations(system, size, p, samples, seed)
    from sccperc.sampling.opened import Torus

    lattice = as_lattice(system)
    p = probability("p", lattice.sample_point if p is None else p, lattice.model.highest_p)
    clusters = experiment_for("clusters", lattice.model)
    task = Task(lattice.model, clusters, whole("size", size, 1), seed_of(seed), p)
    count = whole("samples", samples, 1, MOST_SAMPLES)
    try:
        task.check()
    except UserError as error:
        raise UserError(f"size: {error}") from None
    if lattice.model.space == "complete":
        return (OpenArcs(sample, task.size, p) for sample in islice(_open_digraphs(task, p), count))
    assert isinstance(clusters, Clusters)
    opened = clusters.open_samples(task, Torus(task.model, task.size), range(count))
    return (Configuration(sample, p) for sample in opened)


def _open_digraphs(task: Task, p: float) -> Iterator["OpenDigraphs"]:
    from sccperc.sampling.digraphs import digraph_batches

    for block in itertools.count():
        batches = digraph_batches(task.experiment.streams(task, block).keys, task.size, p, task.block_length)
        samples = (batch.sample(index) for batch in batches for index in range(batch.count))
        yield from islice(samples, task.block_length)


def network_configurations(
    network: Network, size: Any, p: Any, samples: Any, seed: Any
) -> Iterator[NetworkConfiguration]:
    if size is not None:
        raise refuse("size", size, "Leave it out, and give p by name: a network has one size.")
    wanted = range(whole("samples", samples, 1, MOST_SAMPLES))
    return open_network(network, probability("p", p), seed_of(seed), wanted)


def open_network(network: Network, p: float, seed: int, wanted: range) -> Iterator[NetworkConfiguration]:
    for sample in CLUSTERS.open_samples(Task(network.model, CLUSTERS, SIZE, seed, p), wanted):
        yield NetworkConfiguration(network, sample, p)
