"""The distribution of the wrapping threshold m_t at one size, and R_L(p) from it."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import scipy
from numpy.typing import ArrayLike

from sccperc.estimators.base import WRAPPINGS, Estimator, Evidence, Fact, Finding, Reported
from sccperc.lattices import AXES, Model
from sccperc.statistics import binomial
from sccperc.statistics.bootstrap import DATA, Bootstrap, count_groups, error, group_of, resample_mean
from sccperc.statistics.estimates import Array
from sccperc.store.blocks import Series, read_counts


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
    """A histogram of m_t for each bootstrap group. Its last column, at M + 1, is for never wrapping."""

    n_units: int
    knots: np.ndarray
    counts: np.ndarray  # [group, knot]
    draws: np.ndarray

    @property
    def is_whole(self) -> bool:
        """Whether no sample's threshold lies beyond p = 0 or 1, which would bias the mean and the width."""
        return not self.counts[:, (self.knots == 0) | (self.knots > self.n_units)].any()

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


class _Tally:
    """Builds a Distribution in whole numbers, so the order of the samples cannot change a bit of it.

    Knots lie `stride` apart, counting down from M, and a sample is shared between the two around it. That
    keeps the mean and R_L(1) exact. A stride of sqrt(M)/64 adds at most M/24576 to a variance over Mp(1 - p).
    """

    def __init__(self, n_units: int, groups: int, stride: int) -> None:
        self.n_units = n_units
        self.stride = stride
        self.first = 0
        self.counts = np.zeros((groups, 0))
        self.never = np.zeros(groups)

    def add(self, group: np.ndarray, m: np.ndarray) -> None:
        never = m > self.n_units
        if never.any():
            self.never += self.stride * np.bincount(group[never], minlength=len(self.never))
            group, m = group[~never], m[~never]
        if len(m) == 0:
            return
        knot, beyond = np.divmod(self.n_units - m, self.stride)
        self._cover(int(knot.min()), int(knot.max()) + 2)
        cell = group * self.counts.shape[1] + (knot - self.first)
        flat = self.counts.reshape(-1)
        np.add.at(flat, cell, (self.stride - beyond).astype(float))
        if self.stride > 1:
            np.add.at(flat, cell + 1, beyond.astype(float))

    def _cover(self, first: int, end: int) -> None:
        if self.counts.shape[1] == 0:
            self.first = first
        before, after = max(self.first - first, 0), max(end - self.first - self.counts.shape[1], 0)
        if before or after:
            self.counts = np.pad(self.counts, ((0, 0), (before, after)))
            self.first -= before

    def finish(self) -> tuple[np.ndarray, np.ndarray]:
        """The knots, and the counts of each group."""
        knots = self.n_units - self.stride * (self.first + np.arange(self.counts.shape[1]))
        return np.append(knots[::-1], self.n_units + 1), np.column_stack([self.counts[:, ::-1], self.never])


@dataclass(frozen=True)
class Reduced:
    """A thresholds or duality series, reduced."""

    size: int
    distributions: dict[
        str, Distribution
    ]  # any, one, both, and in a box path and h; for duality any and dual
    axis_means: np.ndarray  # [variant, axis]


def _by_wrapping(m: np.ndarray, kind: str) -> np.ndarray:
    """From thresholds [axis, sample] to those of a kind of wrapping. For `one`, each axis counts."""
    return m if kind == "one" else (np.min if kind == "any" else np.max)(m, axis=0, keepdims=True)


def wrapping_curve(series: Series, model: Model, kind: str, p: np.ndarray) -> np.ndarray:
    """R_L(p) of the data alone, with no thresholds binned."""
    n_units = model.n_units(series.size)
    tally = _Tally(n_units, groups=1, stride=1)
    for batch in series.read():
        m = _by_wrapping(read_counts(batch.table, AXES[: model.dimension], n_units), kind).ravel()
        tally.add(np.zeros(len(m), int), m)
    curve = Distribution(n_units, *tally.finish(), draws=np.ones((1, 1))).curve
    return np.array([curve(point)[0] for point in p])


@dataclass(frozen=True)
class Counted(Fact):
    """All that the estimators need of a thresholds or duality series: its histograms of m_t, by group."""

    experiment: str
    size: int
    label: str  # these two decide its bootstrap
    n_blocks: int
    knots: dict[str, Array]  # by kind of wrapping
    counts: dict[str, Array]
    axis_sums: Array  # [group, axis]
    samples: Array

    def reduced(self, model: Model, bootstrap: Bootstrap) -> Reduced:
        n_units, draws = model.n_units(self.size), bootstrap.draw(self)
        distributions = {
            kind: Distribution(n_units, self.knots[kind], self.counts[kind], draws) for kind in self.knots
        }
        return Reduced(self.size, distributions, resample_mean(draws, self.axis_sums, self.samples))


def count_thresholds(series: Series, model: Model) -> Counted:
    n_units, groups, axes = model.n_units(series.size), count_groups(series), AXES[: model.dimension]
    with_dual = series.experiment == "duality"
    stride = max(1, int(np.sqrt(n_units)) // 64)
    columns = ("dual",) if with_dual else ("path", "h") if model.space == "box" else ()
    tallies = {
        kind: _Tally(n_units, groups, stride) for kind in (*WRAPPINGS[: 1 if with_dual else 3], *columns)
    }
    samples, axis_sums = np.zeros(groups), np.zeros((groups, len(axes)))
    for batch in series.read():
        group = group_of(series, batch.table["block"].to_numpy())
        m = read_counts(batch.table, axes, n_units)
        samples += np.bincount(group, minlength=groups)
        axis_sums += np.column_stack([np.bincount(group, along, minlength=groups) for along in m])
        for kind, tally in tallies.items():
            counts = read_counts(batch.table, [kind], n_units) if kind in columns else _by_wrapping(m, kind)
            for along in counts:
                tally.add(group, along)
    finished = {kind: tally.finish() for kind, tally in tallies.items()}
    knots, histograms = ({kind: each[part] for kind, each in finished.items()} for part in (0, 1))
    return Counted(
        series.experiment, series.size, series.label, series.n_blocks, knots, histograms, axis_sums, samples
    )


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
    """It counts the thresholds itself, unless the workflow's earlier stage has."""

    reads = ("thresholds", "duality")
    needs = (Counted,)
    gives = (Reductions, WrappingCurve)

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        counted = given.every(Counted) or [
            count_thresholds(each, given.model) for name in self.reads for each in given.series[name]
        ]
        thresholds, duality = (
            [each.reduced(given.model, given.bootstrap) for each in counted if each.experiment == name]
            for name in self.reads
        )
        yield Reductions(thresholds, duality)
        yield from map(_tabulate, thresholds)
