"""A model at one size, with the memory that the kernels need to measure its samples."""

from functools import cached_property

import numpy as np

from sccperc.kernels import clusters, hulls, thresholds
from sccperc.kernels.clusters import Samples
from sccperc.kernels.keys import occupation_limit
from sccperc.kernels.layout import make_layout
from sccperc.kernels.planes import new_planes
from sccperc.kernels.search import new_search
from sccperc.lattices import Model
from sccperc.lattices.dual import DUAL_ARROWS, planar_dual
from sccperc.lattices.torus import bond_units


class Workspace:
    def __init__(self, model: Model, size: int, dual: bool = False) -> None:
        cell = planar_dual(model.cell) if dual else model.cell
        if cell is None:
            raise ValueError("this lattice has no planar dual")
        self.model, self.size, self.dual = model, size, dual
        self.layout = make_layout(cell, size)
        self.planes = new_planes(self.layout, len(cell.bonds), model.n_units(size), bond_units(model, size))
        self.search = new_search(len(self.layout.classes))

    @cached_property
    def bisection(self) -> thresholds.Bisection:
        return thresholds.new_bisection(self.layout, self.model.n_bonds(self.size), reverse=self.dual)

    def thresholds(self, samples: Samples) -> np.ndarray:
        """[sample, axis]: the m at which wrapping starts, or on a dual ends; M + 1 if it never does."""
        if self.dual:
            samples = samples._replace(arrows=DUAL_ARROWS.take(samples.arrows))
        ranks = np.empty((len(samples.salts), self.model.dimension), np.int32)
        thresholds.find_thresholds(self.layout, self.planes, self.search, self.bisection, samples, ranks)
        return self.model.n_units(self.size) + 1 - ranks if self.dual else ranks

    def clusters(self, samples: Samples, p: float, bins: np.ndarray, histogram: np.ndarray) -> np.ndarray:
        """A row of `kernels.clusters` for each sample. Adds each cluster's sites to histogram[bins[size]]."""
        rows = np.empty((len(samples.salts), 4), np.int64)
        by_site = self.model.percolation == "site"
        clusters.measure_clusters(
            self.layout,
            self.planes,
            self.search,
            samples,
            occupation_limit(p),
            by_site,
            rows,
            bins,
            histogram,
        )
        return rows

    def hulls(self, samples: Samples, p: float) -> np.ndarray:
        """A row of `kernels.hulls` for each cluster that winds along one axis only."""
        # Each of them takes a row or a column of the torus.
        rows = np.empty((len(samples.salts) * self.size, 6), np.int32)
        return rows[
            : hulls.measure_hulls(self.layout, self.planes, self.search, samples, occupation_limit(p), rows)
        ]
