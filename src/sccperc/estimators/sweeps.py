"""S and q against p, and S collapsed with p_c, nu and d_f all free. They are drawn, and give no row."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import scipy

from sccperc.config.settings import FEWEST_SIZES
from sccperc.errors import UserError
from sccperc.estimators.base import CriticalPoint, Estimator, Evidence, Finding, Note, Nu, Reported
from sccperc.statistics.bootstrap import error, resample_mean
from sccperc.statistics.collapse import FittedCollapse, Points, fit_collapse
from sccperc.statistics.estimates import Array
from sccperc.statistics.sums import Sums

_POINTS = 15
_HALF_WIDTH = 0.6  # in L^(1/nu) (p - p_c)/p_c


@dataclass(frozen=True)
class SweepCurve(Reported):
    """S/N and q/N at one size (Fig. 9), on a grid from 0 to 1 that is dense around the threshold."""

    size: int
    n_sites: int
    p: Array
    largest: Array
    mean: Array


def _between_points(values: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Return curves at any p, from their values on the grid of `sampling.terms.sweep_grid`."""
    angles = np.linspace(0, np.pi / 2, values.shape[-1])
    spline = scipy.interpolate.make_interp_spline(angles, values, k=5, axis=-1)
    return spline(np.arcsin(np.sqrt(p)))


def _sweep_curve(given: Evidence, series: Sums, p_c: float | None, nu: float | None) -> SweepCurve:
    """Return S(p)/N and q(p)/N."""
    model = given.model
    p = np.linspace(0, 1, 201)
    if p_c is not None:
        half_width = 2 * series.size ** (-1 / (nu or 1))
        p = np.union1d(p, np.clip(p_c + half_width * np.linspace(-1, 1, 81), 0, 1))
    n_sites = model.n_sites(series.size)
    sums = np.stack([series.total(name).sum(axis=0) for name in ("largest", "mean")])
    largest, mean = _between_points(sums / (series.n_samples * n_sites), p)
    return SweepCurve(series.size, n_sites, p, largest, mean)


@dataclass(frozen=True)
class SweepCollapse(Reported):
    fit: FittedCollapse


def _largest(given: Evidence, series: Sums, p: np.ndarray) -> np.ndarray:
    """S in sites, as [variant, p]."""
    sums = _between_points(series.total("largest"), p)
    return resample_mean(given.bootstrap.draw(series), sums, series.samples)


class Sweeps(Estimator):
    reads = ("sweep",)
    needs = (CriticalPoint, Nu)
    gives = (SweepCurve, SweepCollapse)

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        series, p_c, nu = given.series["sweep"], given.the(CriticalPoint).value, given.the(Nu).value
        yield from (_sweep_curve(given, each, p_c, nu) for each in series)
        if len(series) < FEWEST_SIZES or p_c is None or nu is None or p_c == 1:
            return
        # The known p_c and nu only say where to look.
        half_widths = [_HALF_WIDTH * p_c * each.size ** (-1 / nu) for each in series]
        grids = [
            np.linspace(max(p_c - half_width, 0), min(p_c + half_width, 1), _POINTS + 2)[1:-1]
            for half_width in half_widths
        ]
        variants = np.hstack([_largest(given, each, p) for each, p in zip(series, grids, strict=True)])
        sizes = np.repeat([float(each.size) for each in series], _POINTS)
        try:
            yield SweepCollapse(fit_collapse(Points(sizes, np.concatenate(grids), variants, error(variants))))
        except UserError:
            yield Note("The sweep's curves do not collapse about any p near the threshold.")
