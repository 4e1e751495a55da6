"""Samples of a graph: at one p, or swept through many steps."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sccperc.kernels.search import new_search
from sccperc.kernels.steps import (
    GAIN,
    LARGEST,
    N_RECORDS,
    PAIRS,
    SECOND,
    Exits,
    Stepper,
    new_buckets,
    record_steps,
)
from sccperc.kernels.sweep import new_sweep
from sccperc.networks.network import Bonds, Graph, sorted_pairs
from sccperc.sampling.opened import cluster_labels, without_vacant


class Sizes(NamedTuple):
    """Of the occupied sites, as [sample, step]."""

    largest: np.ndarray
    second: np.ndarray
    mean: np.ndarray  # the size of a site's cluster, over the sites outside the largest; 0 if there are none
    gain: np.ndarray


class Sweeper:
    """Holds the work arrays for sweeps of one list of bonds."""

    def __init__(self, bonds: Bonds, n_sites: int, n_steps: int, sites_are_units: bool = False) -> None:
        forward, backward = (
            _exits(*ends, bonds.two_way, n_sites, sites_are_units) for ends in (bonds[:2], bonds[1::-1])
        )
        hub = int(np.argmax(np.minimum(np.diff(forward.starts), np.diff(backward.starts))))
        tails = np.r_[bonds.tails, np.arange(n_sites, dtype=np.int32)]
        heads = np.r_[bonds.heads, np.full(n_sites, hub, np.int32)]
        self._stepper = Stepper(
            search=new_search(n_sites),
            sweep=new_sweep(tails, heads, n_sites, n_steps, np.empty((0, 2), np.int32), sites_are_units),
            two_way=bonds.two_way,
            hub=hub,
            forward=forward,
            backward=backward,
            buckets=new_buckets(n_sites, len(forward.arcs), n_steps),
            reach=np.empty((2, n_sites), np.int32),
            counts=np.empty(n_sites + 1, np.int32),
        )
        self._n_sites, self._n_steps = n_sites, n_steps
        self.n_units = n_sites if sites_are_units else len(bonds.tails)

    def records(self, steps: np.ndarray) -> np.ndarray:
        """At steps 0 to `n_steps`, given the step from 1 at which each unit opens, as [sample, unit]."""
        records = np.empty((len(steps), self._n_steps + 1, N_RECORDS), np.int64)
        record_steps(self._stepper, steps, records)
        return records

    def sizes(self, steps: np.ndarray) -> Sizes:
        records = self.records(steps)
        occupied: np.ndarray | int = self._n_sites
        if self._stepper.sweep.sites_are_units:
            occupied = np.cumsum([np.bincount(row, minlength=self._n_steps + 1) for row in steps], axis=1)
        largest = np.minimum(records[..., LARGEST], occupied)
        rest = occupied - largest
        squares = records[..., PAIRS] + occupied - largest**2
        second = np.minimum(records[..., SECOND], rest)
        return Sizes(largest, second, squares / np.maximum(rest, 1), records[..., GAIN])


def _exits(
    tails: np.ndarray, heads: np.ndarray, two_way: np.ndarray, n_sites: int, sites_are_units: bool
) -> Exits:
    back = np.flatnonzero(two_way)
    near, far = np.r_[tails, heads[back]], np.r_[heads, tails[back]]
    order = sorted_pairs(near, np.arange(len(near), dtype=np.int32)).astype(np.int32)
    units = far if sites_are_units else np.r_[: len(tails), back].astype(np.int32)
    starts = np.r_[0, np.cumsum(np.bincount(near, minlength=n_sites))]
    return Exits(starts.astype(np.int32), np.column_stack([far[order], units[order]]))


class Grid:
    """Values of p that are whole multiples of 1 / `parts`, from 0 to 1."""

    def __init__(self, multiples: np.ndarray, parts: int) -> None:
        self._steps = np.searchsorted(multiples, np.arange(parts), "right").astype(np.int32)

    def draw(self, stream: np.random.BitGenerator, n_samples: int, n_units: int) -> np.ndarray:
        """For each unit, the first step whose p is above the unit's uniform number."""
        words = stream.random_raw((n_samples, n_units))
        words >>= np.uint64(32)
        words *= np.uint64(len(self._steps))
        words >>= np.uint64(32)
        return self._steps[words.view(np.int64)]


@dataclass(frozen=True)
class OpenGraph:
    """A sample at one p."""

    graph: Graph
    bonds: Bonds
    filled: np.ndarray  # by unit

    @classmethod
    def draw(cls, graph: Graph, bonds: Bonds, stream: np.random.BitGenerator, p: float) -> "OpenGraph":
        words = stream.random_raw(graph.n_sites if graph.percolation == "site" else len(bonds.tails))
        return cls(graph, bonds, words >> np.uint64(11) < round(p * 2**53))

    @cached_property
    def ends(self) -> tuple[np.ndarray, np.ndarray]:
        """The tails and heads of the open arcs."""
        tails, heads, two_way = self.bonds
        is_open = self.filled[tails] & self.filled[heads] if self.graph.percolation == "site" else self.filled
        is_back = is_open & two_way
        return np.r_[tails[is_open], heads[is_back]], np.r_[heads[is_open], tails[is_back]]

    def is_vacant(self, site: int) -> bool:
        return self.graph.percolation == "site" and not self.filled[site]

    def labels(self) -> np.ndarray:
        labels = cluster_labels(*self.ends, self.graph.n_sites)
        return without_vacant(labels, self.filled) if self.graph.percolation == "site" else labels
