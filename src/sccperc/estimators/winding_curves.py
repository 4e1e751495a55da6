"""The winding samples, reduced to each size's probabilities as polynomials in p."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from sccperc.estimators.base import Estimator, Evidence, Fact, Finding, Regime
from sccperc.sampling.experiments.winding import DIRECTIONS, MOMENTS, moment_names
from sccperc.statistics.bootstrap import DATA, OTHER_NU, error, resample
from sccperc.statistics.expansion import ORDER, evaluate, recentred, rising_root, taylor_factors
from sccperc.statistics.sums import Sums

# H. T. Pinson's probability that critical percolation wraps a square torus along a given axis.
PINSON = 0.521058290

ACCEPTED_WINDING = (0.05, 0.95)
_FEWEST_GROUPS = 16
_MOST_BIAS = 0.3  # of the statistical error, from cutting the series short

# [variant, k]: the coefficients of (p - p0)^k. `up` and `dual_up` cover all samples, and `plus` (the mean of
# the four directions), `one`, `any` and `both` those that were turned.
Polynomials = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class AtOneP:
    """The samples of one size at one p."""

    p: float
    n_samples: int
    n_units: int
    polynomials: Polynomials
    directions: np.ndarray  # [variant, direction]: the probabilities at p

    def weight_at(self, p: float) -> float:
        """Its effective number of samples there, or 0 if the series does not reach so far."""
        if p == self.p:
            return self.n_samples
        up = self.polynomials["up"]
        if up[DATA, 1] == 0 or not ACCEPTED_WINDING[0] <= up[DATA, 0] <= ACCEPTED_WINDING[1]:
            return 0.0
        # For a Gaussian step, the first term left out is at most u^5/100, u widths away. Allow it 2.5 times
        # that.
        widths = abs(p - self.p) * max(abs(up[DATA, 1]) / 0.4, np.sqrt(abs(up[DATA, 2]) / 0.2))
        if widths**5 / 40 > _MOST_BIAS * error(up[:, 0]):
            return 0.0
        growth = self.n_units * (p - self.p) ** 2 / (self.p * (1 - self.p)) if 0 < self.p < 1 else 0
        return float(self.n_samples / np.polyval([1 / 24, 1 / 6, 1 / 2, 1, 1], growth))


@dataclass(frozen=True)
class WindingCurves(Fact):
    size: int
    runs: Sequence[AtOneP]  # the largest first

    @property
    def is_movable(self) -> bool:
        return any(0 < run.p < 1 or run.polynomials["up"][DATA, 1] for run in self.runs)

    def around(self, p: float) -> Polynomials | None:
        """The mean of the runs that reach p, in powers of the distance from there."""
        runs = [run for run in self.runs if run.weight_at(p) > 0]
        if not runs:
            return None
        weights = [run.weight_at(p) for run in runs]
        return {
            name: np.average([recentred(run.polynomials[name], p - run.p) for run in runs], 0, weights)
            for name in runs[0].polynomials
        }

    def at(self, p: np.ndarray) -> dict[str, np.ndarray] | None:
        """The probabilities at each variant's own p."""
        near = self.around(float(p[DATA]))
        return None if near is None else {name: evaluate(each, p - p[DATA]) for name, each in near.items()}

    def root(self, excess: Callable[[Polynomials], np.ndarray]) -> np.ndarray | None:
        """Variants of the p at which a polynomial rises through zero, if that is within reach."""
        for run in self.runs:
            if (first := rising_root(excess(run.polynomials)[:1])) is None:
                continue
            p = run.p + float(first[DATA])
            if run.weight_at(p) == 0 or (near := self.around(p)) is None:
                continue
            if (rest := rising_root(excess(near))) is not None:
                return p + rest if ACCEPTED_WINDING[0] <= near["up"][DATA, 0] <= ACCEPTED_WINDING[1] else None
        return None


def above(name: str, level: float) -> Callable[[Polynomials], np.ndarray]:
    return lambda polynomials: polynomials[name] - level * np.eye(1, ORDER + 1)


def totals_by_p(
    given: Evidence,
    series: Sums,
    counts: Mapping[str, Sequence[str]],
    column: str,
    others: Sequence[str] = (),
) -> Iterator[tuple[float, dict[str, np.ndarray], np.ndarray]]:
    """Each p, with the sums [variant, k] of each moment, whose order 0 its `counts` add up to.
    The higher orders are in `column`.

    Last come the sums of some other columns, as [variant, column].
    """
    draws = given.bootstrap.draw(series)
    for p, summed in series.by_p.items():
        if np.count_nonzero(summed["samples"]) < min(_FEWEST_GROUPS, len(series.samples)):
            continue
        higher = np.split(summed[column], len(counts), axis=1)
        totals = {}
        for (name, parts), moments in zip(counts.items(), higher, strict=True):
            zeroth = sum(summed[part] for part in parts)
            totals[name] = resample(draws, np.hstack([zeroth, moments]))
        plain = np.hstack([np.empty((len(series.samples), 0)), *(summed[name] for name in others)])
        yield p, totals, resample(draws, plain)


def as_polynomials(given: Evidence, means: Polynomials, n_units: int, p: float) -> dict[str, np.ndarray]:
    polynomials = {name: mean * taylor_factors(n_units, p) for name, mean in means.items()}
    if p == 1 and (regime := given.the(Regime)).steepness and not regime.is_settled:
        polynomials = _with_borrowed_slopes(polynomials, regime.widths_per_p(n_units))
        if given.model.dimension == 2:
            polynomials["both"] = 2 * polynomials["one"] - polynomials["any"]
    return polynomials


def _at_each_p(given: Evidence, series: Sums) -> Iterator[AtOneP]:
    n_units, counts = (
        given.model.n_units(series.size),
        {name: MOMENTS[name] for name in moment_names(given.model)},
    )
    for p, totals, turned in totals_by_p(
        given, series, counts, "moments", [f"turned_{way}" for way in DIRECTIONS]
    ):
        means: dict[str, np.ndarray] = {
            name: mean_of(totals[name], totals["samples"]) for name in ("up", "dual_up") if name in totals
        }
        for name, terms in (("plus", 4), ("one", 2), ("any", 1)):
            means[name] = mean_of(totals[f"turned_{name}"] / terms, totals["turned"])
        means["both"] = 2 * means["one"] - means["any"]
        polynomials, directions = as_polynomials(given, means, n_units, p), turned / totals["turned"][:, :1]
        yield AtOneP(p, int(totals["samples"][DATA, 0]), n_units, polynomials, directions)


def _with_borrowed_slopes(polynomials: Polynomials, steepness: float) -> dict[str, np.ndarray]:
    """Samples at p = 1 have no slope. Each R is taken for a Gaussian step, with R_one's steepness there.

    R_plus rises exactly as fast as R_one in ordinary percolation, and within 3% of it on Manhattan. A tenth
    of each slope is kept as a systematic error.
    """
    found = {name: each.copy() for name, each in polynomials.items()}
    probits = {
        name: scipy.special.ndtri(np.clip(each[DATA, 0], 1e-6, 1 - 1e-6)) for name, each in found.items()
    }
    heights = {name: np.exp(-(probit**2) / 2) / np.sqrt(2 * np.pi) for name, probit in probits.items()}
    for name, each in found.items():
        slope = (-1 if name == "dual_up" else 1) * steepness * heights["any" if name == "any" else "one"]
        each[:, 1:3] = slope, -probits[name] * slope**2 / heights[name] / 2
        each[OTHER_NU, 1:] *= 0.9
    return found


def mean_of(sums: np.ndarray, of_all: np.ndarray) -> np.ndarray:
    """The means of f K_k. Those of the K_k alone are known to be 0, which takes some noise out."""
    means, luck = sums / of_all[:, :1], of_all / of_all[:, :1]
    return np.column_stack(
        [means[:, 0] - means[DATA, 1] * luck[:, 1], means[:, 1:] - means[DATA, 0] * luck[:, 1:]]
    )


class ReduceWinding(Estimator):
    reads = ("winding",)
    needs = (Regime,)
    gives = (WindingCurves,)

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        by_size: dict[int, list[AtOneP]] = {}
        for series in given.series["winding"]:
            by_size.setdefault(series.size, []).extend(_at_each_p(given, series))
        for size, runs in by_size.items():
            if runs:
                yield WindingCurves(size, sorted(runs, key=lambda run: -run.n_samples))
