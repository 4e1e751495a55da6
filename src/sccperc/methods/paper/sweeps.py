"""The sizes of strong clusters at every p, and their scaling collapse (the paper's Sec. IV C and Fig. 9).

Each sample occupies its bonds in a random order, and follows the size S of the largest strong cluster and the
mean size q as they grow. A binomial convolution turns those into curves against p (Eq. 2). Near the threshold

    S = L^d_f F(L^(1/nu) (p - p_c)),

so the curves of all sizes collapse onto one (Eq. 8). They are drawn, and give no row of estimates.csv.

A *unit* is a bond or a site, whichever is occupied at random. m counts the occupied ones among M.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import scipy

from sccperc.config.settings import FEWEST_SIZES
from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.lattices.cell import torus_bonds
from sccperc.methods.context import Context
from sccperc.sampling.experiment import Columns, Experiment, Task, list_column
from sccperc.sampling.samples import Sampler, Streams
from sccperc.sampling.summands import Terms, column_term
from sccperc.statistics.bootstrap import Sums, error, resample_mean
from sccperc.statistics.collapse import FittedCollapse, Points, fit_collapse

if TYPE_CHECKING:
    from sccperc.kernels.clusters import Samples


# ----- The samples, and their sums -----


class Sweep(Experiment):
    """A row for each block, with the two sizes at each m from 0 to M, summed over the block's samples."""

    name = "sweep"
    version = 1
    spaces = ("torus", "box")
    fewest_sizes = 1
    max_bonds = 2**23
    nanoseconds_per_bond = 250.0
    bytes_per_bond = 250
    stored_bytes_per_row = 5
    small_lattice_cost = 0.0

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {"samples": pa.int64(), "largest": pa.list_(pa.float64()), "mean": pa.list_(pa.float64())}

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Yield each block's sums of the largest size, and of the size of a random site's cluster."""
        sampler = Sampler(task.model, task.size)
        search = SweepSearch(task.model, task.size)
        for streams in blocks:
            largest, squares = np.zeros((2, task.model.n_units(task.size) + 1))
            for batch in sampler.batches(streams, task.block_length):
                search.add_curves(batch, largest, squares)
            yield {
                "samples": np.array([task.block_length]),
                "largest": list_column(largest),
                "mean": list_column(squares / task.model.n_sites(task.size)),
            }

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield the two sizes on a grid of p, by the binomial convolution. There are too many m to keep."""
        onto_grid = _onto_grid(task.model.n_units(task.size))
        for name in ("largest", "mean"):
            yield name, (onto_grid @ column_term(table, name).T).T.astype(np.float32)

    def block_length(self, task: Task) -> int:
        return 32

    def block_rows(self, task: Task) -> int:
        return task.model.n_units(task.size) + 1


class SweepSearch:
    """Follows the strong clusters of a sample as its units are occupied."""

    def __init__(self, model: Model, size: int) -> None:
        from sccperc.kernels.search import new_search
        from sccperc.kernels.sweep import new_sweep
        from sccperc.sampling.by_search import split_cell, split_units

        self.model = model
        tails, heads = torus_bonds(split_cell(model, model.cell), size)
        n_sites = model.n_sites(size)
        by_site = model.percolation == "site"
        self.search = new_search(n_sites)
        self.sweep = new_sweep(tails, heads, n_sites, model.n_units(size), split_units(model, size), by_site)

    def add_curves(self, samples: "Samples", largest: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """Add each sample's largest size and sum of squared sizes for m = 0..M. Return the units' ranks."""
        from sccperc.kernels.sweep import add_cluster_curves, shuffle_ranks
        from sccperc.sampling.by_search import split_arrows

        # A sweep needs the whole order, which is cheaper to shuffle from the salt than to sort from the keys.
        ranks = np.empty(samples.keys.shape, np.int32)
        shuffle_ranks(samples.salts, ranks)
        add_cluster_curves(
            self.search, self.sweep, ranks, split_arrows(self.model, samples.arrows), largest, squares
        )
        return ranks


def sweep_grid(n_units: int) -> np.ndarray:
    """Return the values of p to which a sweep is convolved.

    They are evenly spread in units of the binomial's width, and closer than the transition's, M^(-3/8).
    """
    n_points = max(65, math.ceil(7 * n_units**0.375))
    return np.sin(np.linspace(0, np.pi / 2, n_points)) ** 2


@lru_cache(maxsize=1)
def _onto_grid(n_units: int) -> Any:
    """Return the matrix that turns values at each m into values at each p of `sweep_grid`."""
    from sccperc.statistics.reweighting import convolution_matrix

    return convolution_matrix(n_units, sweep_grid(n_units))


# ----- The estimates -----

_COLLAPSE_POINTS = 15  # for each size
_COLLAPSE_HALF_WIDTH = 0.6  # in L^(1/nu) (p - p_c)/p_c


@dataclass(frozen=True)
class SweepCurve:
    """S/N and q/N at one size (Fig. 9), on a grid from 0 to 1 that is dense around the threshold."""

    size: int
    n_sites: int
    p: np.ndarray
    largest: np.ndarray
    mean: np.ndarray


def between_points(values: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Return curves at any p, from their values on the sums' grid, which is even in arcsin(sqrt(p))."""
    angles = np.linspace(0, np.pi / 2, values.shape[-1])
    spline = scipy.interpolate.make_interp_spline(angles, values, k=5, axis=-1)
    return spline(np.arcsin(np.sqrt(p)))


def sweep_curve(sums: Sums, p_c: float | None, nu: float | None, context: Context) -> SweepCurve:
    """Return S/N and q/N against p at one size. p_c and nu, if known, say where the grid is dense."""
    p = np.linspace(0, 1, 201)
    if p_c is not None:
        half_width = 2 * sums.size ** (-1 / (nu or 1))
        p = np.union1d(p, np.clip(p_c + half_width * np.linspace(-1, 1, 81), 0, 1))
    n_sites = context.model.n_sites(sums.size)
    totals = np.stack([sums.total(name).sum(axis=0) for name in ("largest", "mean")])
    largest, mean = between_points(totals / (sums.n_samples * n_sites), p)
    return SweepCurve(sums.size, n_sites, p, largest, mean)


def collapse(
    sums: Sequence[Sums], p_c: float | None, nu: float | None, context: Context
) -> FittedCollapse | None:
    """Return the best collapse of S, with p_c, nu and d_f all free. The given two only say where to look."""
    if len(sums) < FEWEST_SIZES or p_c is None or nu is None or p_c == 1:
        return None
    grids = []
    largest = []
    for of_size in sums:
        half_width = _COLLAPSE_HALF_WIDTH * p_c * of_size.size ** (-1 / nu)
        grid = np.linspace(max(p_c - half_width, 0), min(p_c + half_width, 1), _COLLAPSE_POINTS + 2)[1:-1]
        totals = between_points(of_size.total("largest"), grid)
        grids.append(grid)
        largest.append(resample_mean(context.bootstrap.draw(of_size), totals, of_size.samples))
    variants = np.hstack(largest)
    sizes = np.repeat([float(of_size.size) for of_size in sums], _COLLAPSE_POINTS)
    try:
        return fit_collapse(Points(sizes, np.concatenate(grids), variants, error(variants)))
    except UserError:
        context.log.note("The sweep's curves do not collapse about any p near the threshold.")
        return None
