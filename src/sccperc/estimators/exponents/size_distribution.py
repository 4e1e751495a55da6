"""The distribution of cluster sizes, and tau from it: p(s) ~ s^(1 - tau)."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.estimators.base import (
    UPPER_DIMENSION,
    CriticalPoint,
    Estimator,
    Evidence,
    Finding,
    Regime,
    Reported,
)
from sccperc.estimators.fitting import class_fit
from sccperc.sampling.size_bins import size_bin_edges
from sccperc.statistics.bootstrap import (
    DATA,
    OTHER_THRESHOLD,
    error,
    resample_mean,
    with_more_doubt,
)
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Array
from sccperc.statistics.sums import Sums

_SMALLEST = 8  # below this, the lattice allows some sizes of cluster and forbids others
_FARTHEST = 0.1  # from p_c, in widths of the transition


@dataclass(frozen=True)
class SizeDistribution(Reported):
    """p(s) at one size (Fig. 12), in the bins that are not empty. It is taken at `p`, without reweighting."""

    size: int
    p: float
    s: Array
    probability: Array
    error: Array


def _shares(given: Evidence, series: Sums) -> tuple[np.ndarray, np.ndarray, float]:
    """The bins' edges, the share of the sites in each as [variant, bin], and the mean p of the samples."""
    n_sites = given.model.n_sites(series.size)
    sites = resample_mean(given.bootstrap.draw(series), series.total("histogram").toarray(), series.samples)
    mean_p = sum(p * (summed["samples"].sum() / series.n_samples) for p, summed in series.by_p.items())
    return size_bin_edges(n_sites), sites / n_sites, float(mean_p)


class SizeDistributions(Estimator):
    """The share of the sites in clusters of s or more falls as s^(2 - tau). It is taken at s = L."""

    reads = ("clusters",)
    needs = (CriticalPoint, Regime)
    gives = (SizeDistribution,)
    quantities = {"tau": r"$\tau$"}
    methods = {"histogram": "histogram of sizes"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        p_c, tails = given.the(CriticalPoint).variants, {}
        for series in given.series["clusters"]:
            edges, shares, p = _shares(given, series)
            variants, filled = shares / np.diff(edges), shares[DATA] > 0
            s = np.sqrt(edges[:-1] * (edges[1:] - 1.0))
            yield SizeDistribution(series.size, p, s[filled], variants[DATA, filled], error(variants)[filled])
            first = edges[edges <= series.size][-1]
            # A histogram cannot be reweighted, but it changes by under a factor e in a width of p.
            widths = given.the(Regime).widths_per_p(first) / (p if given.model.is_diluted and p else 1)
            if p_c is not None and first >= _SMALLEST and widths * abs(p_c[DATA] - p) < _FARTHEST:
                moves = with_more_doubt(p_c - p_c[DATA], p_c[DATA] - p, OTHER_THRESHOLD)
                tails[int(first)] = shares[:, edges[:-1] >= first].sum(axis=1) * np.exp(widths * moves)
        model = given.model
        if len(tails) >= FEWEST_SIZES and model.topology.span == model.dimension < UPPER_DIMENSION:
            curve = Curve.of(tails, kind="power", w=(0.25, 1.5))
            if found := (yield from class_fit(given, "tau", ["histogram"], curve, lambda power: 2 - power)):
                yield found
