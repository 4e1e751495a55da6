"""S and q against p, and S collapsed with p_c, nu and d_f all free. They are drawn, and give no row."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.errors import UserError
from sccperc.estimators.base import CriticalPoint, Estimator, Evidence, Finding, Note, Nu, Reported
from sccperc.statistics import binomial
from sccperc.statistics.bootstrap import count_groups, error, group_of, resample_mean
from sccperc.statistics.collapse import FittedCollapse, Points, fit_collapse
from sccperc.statistics.estimates import Array
from sccperc.store.blocks import Series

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


def _sweep_curve(given: Evidence, series: Series, p_c: float | None, nu: float | None) -> SweepCurve:
    """S(p)/N and q(p)/N, by binomial convolution of the mean S_m and q_m."""
    model = given.model
    sums = np.zeros((2, model.n_units(series.size) + 1))
    for batch in series.read():
        for total, name in zip(sums, ("largest", "mean"), strict=True):
            for block in batch.table[name]:
                total += block.values.to_numpy()
    p = np.linspace(0, 1, 201)
    if p_c is not None:
        half_width = 2 * series.size ** (-1 / (nu or 1))
        p = np.union1d(p, np.clip(p_c + half_width * np.linspace(-1, 1, 81), 0, 1))
    n_sites = model.n_sites(series.size)
    largest, mean = binomial.convolve(sums / (series.n_samples * n_sites), p)
    return SweepCurve(series.size, n_sites, p, largest, mean)


@dataclass(frozen=True)
class SweepCollapse(Reported):
    fit: FittedCollapse


def _largest(given: Evidence, series: Series, p: np.ndarray) -> np.ndarray:
    """S in sites, as [variant, p]."""
    sums, samples = np.zeros((count_groups(series), len(p))), np.zeros(count_groups(series))
    for batch in series.read():
        groups = group_of(series, batch.first_block + np.arange(len(batch.block_samples)))
        by_block = np.array([block.values.to_numpy() for block in batch.table["largest"]])
        np.add.at(sums, groups, binomial.convolve(by_block, p))
        np.add.at(samples, groups, batch.block_samples)
    return resample_mean(given.bootstrap.draw(series), sums, samples)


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
