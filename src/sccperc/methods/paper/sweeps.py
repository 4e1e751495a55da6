"""Finds the sizes of strongly-connected clusters at every p, and their scaling collapse (the paper's Fig. 9).

A *unit* is a bond or a site, whichever is occupied at random. Each sample is a *sweep*: it occupies the M
units of a lattice of N sites one by one, in a random order. At each number m of occupied units it records the
size S of the largest cluster, and the mean size q = sum(s^2)/N of the cluster that a random site is in.
Averaging over the binomial distribution of m turns those into curves against p (the *convolution* of Eq. 2).
Near the threshold

    S = L^d_f F(L^(1/nu) (p - p_c)),

where d_f is the fractal dimension. So the curves of all sizes *collapse* onto the one curve F once the axes
are rescaled (Sec. IV C, Eq. 8). The results are only drawn, and add nothing to estimates.csv.

Samples are made in *blocks*, each with its own random numbers.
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
    """Samples sweeps. Its table has a row for each block, with S and q at each m, summed over the block."""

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
        """Yield, for each block, its number of samples and their sums of S and of q at each m from 0 to M."""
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
        """Yield what each block adds to the sums that the analysis reads: S and q at each p of `sweep_grid`.

        The convolution is done here because the values at every m would take too much room.
        """
        onto_grid = _onto_grid(task.model.n_units(task.size))
        for name in ("largest", "mean"):
            yield name, (onto_grid @ column_term(table, name).T).T.astype(np.float32)

    def block_length(self, task: Task) -> int:
        return 32

    def block_rows(self, task: Task) -> int:
        return task.model.n_units(task.size) + 1


class SweepSearch:
    """Keeps track of the strongly-connected clusters of a sample as its units are occupied one by one."""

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
        """Sweep each sample, and at each m add its S to largest[m] and its sum of s^2 to squares[m].

        Returns the place of each unit in the order of occupation, as [sample, unit].
        """
        from sccperc.kernels.sweep import add_cluster_curves, shuffle_ranks
        from sccperc.sampling.by_search import split_arrows

        # A sweep needs the order of all the units. A shuffle, seeded by the sample's random `salt`, is
        # cheaper than sorting the units by their random `keys`.
        ranks = np.empty(samples.keys.shape, np.int32)
        shuffle_ranks(samples.salts, ranks)
        add_cluster_curves(
            self.search, self.sweep, ranks, split_arrows(self.model, samples.arrows), largest, squares
        )
        return ranks


def sweep_grid(n_units: int) -> np.ndarray:
    """Return the values of p, from 0 to 1, at which the sums of S and q are kept.

    They are evenly spaced in arcsin(sqrt(p)), so their spacing is proportional to the width of the binomial
    distribution at each p. They lie closer together than the width of the transition, which is about
    M^(-3/8).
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
    """Interpolate curves to the given p, from `values`, whose last axis runs over the p of `sweep_grid`."""
    angles = np.linspace(0, np.pi / 2, values.shape[-1])
    spline = scipy.interpolate.make_interp_spline(angles, values, k=5, axis=-1)
    return spline(np.arcsin(np.sqrt(p)))


def sweep_curve(sums: Sums, p_c: float | None, nu: float | None, context: Context) -> SweepCurve:
    """Return S/N and q/N against p at one size, with extra points around p_c if that is known.

    nu sets how far either side of p_c the extra points reach.
    """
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
    """Fit the p_c, nu and d_f that best collapse the curves of S, or return None if that cannot be done.

    The arguments `p_c` and `nu` only choose the range of p that is used at each size.
    """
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
