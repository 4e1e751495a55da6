"""The sizes of strong clusters at every p, and their scaling collapse (the paper's Sec. IV C and Fig. 9).

Each sample occupies its bonds in a random order, and follows the size S of the largest strong cluster and the
mean size q as they grow. A binomial convolution turns those into curves against p (Eq. 2). Near the threshold

    S = L^d_f F(L^(1/nu) (p - p_c)),

so the curves of all sizes collapse onto one (Eq. 8). They are drawn, and give no row of estimates.csv.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from sccperc.config.settings import FEWEST_SIZES
from sccperc.errors import UserError
from sccperc.methods.context import Context
from sccperc.statistics.bootstrap import error, resample_mean
from sccperc.statistics.collapse import FittedCollapse, Points, fit_collapse
from sccperc.statistics.sums import Sums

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
