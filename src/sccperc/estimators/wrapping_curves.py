"""The distribution of the wrapping threshold m_t at one size, and R_L(p) from it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from sccperc.estimators.base import WRAPPINGS, Estimator, Evidence, Fact, Finding, Reported
from sccperc.lattices import Model
from sccperc.sampling.terms import threshold_bins
from sccperc.statistics import binomial
from sccperc.statistics.bootstrap import DATA, Bootstrap, error, resample_mean
from sccperc.statistics.estimates import Array
from sccperc.statistics.sums import Sums


@dataclass(frozen=True)
class WrappingCurve(Reported):
    """R_L(p) at one size (Fig. 6), on a grid from 0 to 1 that is dense where the curve rises."""

    size: int
    p: Array
    probability: Mapping[str, Array]  # by wrapping: any, one, both


def _continued(within: Callable[[np.ndarray], np.ndarray], p: np.ndarray) -> np.ndarray:
    """R_L past p = 0 or 1, where a root or its error bar may lie. Its probit goes on as it came."""
    end = np.clip(p, 0, 1)
    found = within(np.clip(2 * end - p, 0, 1))
    if (past := p != end).any():
        at_end, mirrored = (
            scipy.special.ndtri(np.clip(r, 1e-12, 1 - 1e-12)) for r in (within(end[past]), found[..., past])
        )
        found[..., past] = scipy.special.ndtr(2 * at_end - mirrored)
    return found


@dataclass(frozen=True)
class Distribution:
    """A histogram of m_t for each bootstrap group. The knots are its values of m, with M + 1 for never."""

    n_units: int
    knots: np.ndarray
    counts: np.ndarray  # [group, knot]
    draws: np.ndarray

    @property
    def is_whole(self) -> bool:
        """Whether no sample's threshold lies beyond p = 0 or 1, which would bias the mean and the width."""
        return not self.counts[:, (self.knots <= 0) | (self.knots > self.n_units)].any()

    def _mean(self, by_knot: np.ndarray) -> np.ndarray:
        sums = np.einsum("gk,...k->g...", self.counts, by_knot)
        return resample_mean(self.draws, sums, self.counts.sum(axis=1))

    def probability(self, p: np.ndarray) -> np.ndarray:
        """R_L(p), as [variant, p]."""
        return _continued(lambda at: self._mean(binomial.at_least(self.knots, self.n_units, at)), p)

    def curve(self, p: ArrayLike) -> np.ndarray:
        """R_L(p) of the data alone."""
        total = self.counts.sum(axis=0)

        def within(at: np.ndarray) -> np.ndarray:
            return np.einsum("pk,k->p", binomial.at_least(self.knots, self.n_units, at), total) / total.sum()

        return _continued(within, np.atleast_1d(p))

    def p_av(self) -> np.ndarray:
        """p_av = mean(m_t)/(M + 1)."""
        return self._mean(self.knots / (self.n_units + 1))

    def width(self) -> np.ndarray:
        """The standard deviation of dR_L/dp. Given m_t, the threshold in p is Beta(m_t, M + 1 - m_t)."""
        square = self._mean(self.knots / (self.n_units + 1) * (self.knots + 1) / (self.n_units + 2))
        return np.sqrt(square - self.p_av() ** 2)

    def window(self) -> tuple[float, float]:
        """The values of p between which R_L makes nearly all of its rise."""
        cumulative = self.counts.sum(axis=0).cumsum()
        ends = self.knots[np.searchsorted(cumulative, cumulative[-1] * np.array([0.002, 0.998]))]
        low, high = np.clip(ends / self.n_units + np.array([-1, 1]) / np.sqrt(self.n_units), 0, 1)
        return float(low), float(high)

    def bracket(self) -> tuple[float, float]:
        """Where to look for a root: the window, and past an end of the range that cuts the rise short."""
        low, high = self.window()
        at_zero, at_one = self.curve([0, 1])
        return low - (high - low) / 3 * (at_zero > 0.002), high + (high - low) / 3 * (at_one < 0.998)


@dataclass(frozen=True)
class Reduced:
    """A thresholds or duality series, reduced."""

    size: int
    distributions: dict[
        str, Distribution
    ]  # any, one, both, and in a box path and h; for duality any and dual
    axis_means: np.ndarray  # [variant, axis]


def reduce_thresholds(series: Sums, model: Model, bootstrap: Bootstrap) -> Reduced:
    """Return the distribution of each kind of threshold, from its histogram."""
    n_units = model.n_units(series.size)
    draws = bootstrap.draw(series)
    histograms = {kind: series.total(kind) for kind in series.names if kind not in ("samples", "m")}
    if "both" in histograms and "one" not in histograms:  # two axes' thresholds are the first and the last
        histograms["one"] = histograms["any"] + histograms["both"]
    distributions = {}
    for kind, histogram in histograms.items():
        in_use = np.unique(histogram.nonzero()[1])
        knots = threshold_bins(n_units)[in_use]
        distributions[kind] = Distribution(n_units, knots, histogram[:, in_use].toarray(), draws)
    return Reduced(series.size, distributions, resample_mean(draws, series.total("m"), series.samples))


def _tabulate(thresholds: Reduced) -> WrappingCurve:
    low, high = thresholds.distributions["any"].window()[0], thresholds.distributions["both"].window()[1]
    margin = (high - low) / 4
    dense = np.linspace(max(low - margin, 0), min(high + margin, 1), 101)
    p = np.union1d(np.linspace(0, 1, 101), dense)
    return WrappingCurve(
        thresholds.size, p, {kind: thresholds.distributions[kind].curve(p) for kind in WRAPPINGS}
    )


def curve_records(thresholds: Reduced) -> Iterator[dict[str, object]]:
    """R_L(p) with its statistical error, across its rise."""
    for kind, distribution in thresholds.distributions.items():
        p = np.linspace(*distribution.window(), 41)
        variants = distribution.probability(p)
        for at, value, spread in zip(p, variants[DATA], error(variants), strict=True):
            yield {"L": thresholds.size, "wrapping": kind, "p": at, "R": value, "error": spread}


@dataclass(frozen=True)
class Reductions(Fact):
    thresholds: list[Reduced]
    duality: list[Reduced]


class ReduceThresholds(Estimator):
    reads = ("thresholds", "duality")
    gives = (Reductions, WrappingCurve)

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        thresholds, duality = (
            [reduce_thresholds(series, given.model, given.bootstrap) for series in given.series[name]]
            for name in self.reads
        )
        yield Reductions(thresholds, duality)
        yield from map(_tabulate, thresholds)
