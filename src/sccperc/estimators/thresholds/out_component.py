"""p_c from out-components: s^(tau - 2) P(>= s) = A + B (p - p_c) s^sigma is level at the threshold."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from sccperc.estimators.base import (
    Candidate,
    Caution,
    Estimator,
    Evidence,
    Finding,
    NeverStrong,
    Note,
    Nu,
    Regime,
    Reported,
    Yields,
)
from sccperc.estimators.fitting import covering, full_fit
from sccperc.sampling.experiments.growth import GRID_POINTS, checkpoints, p_grid
from sccperc.statistics.binomial import LOW_EFFICIENCY
from sccperc.statistics.bootstrap import DATA, error, resample_mean, weights_of, widen
from sccperc.statistics.curves import Curve, fit_line
from sccperc.statistics.estimates import Z_LIMIT, Array, Estimate, Line
from sccperc.statistics.grids import falling_roots
from sccperc.statistics.plain_fits import plain_fit
from sccperc.statistics.sums import Sums


class Scaling(NamedTuple):
    """The exponents that a fit assumes, and what it finds. Omega is the leading correction to P(s)."""

    kind: str  # of percolation
    quantity: str
    method: str
    tau: float
    sigma: float
    omega: float
    may_cross_over: bool = False  # whether small clusters may still have another tau
    grid: Callable[[float, int], np.ndarray] = p_grid
    grows_with_p: bool = True


ORDINARY = Scaling("ordinary", "p_c", "out_component", 187 / 91, 36 / 91, 72 / 91)
SMALLEST_CLUSTER = 16  # below this the lattice shows in P(>= s)
_MOST_WRAPPED = 1e-3
_FINE_POINTS = 257


@dataclass(frozen=True)
class GrowthCurves(Reported):
    """Fig. 5, at eight values of p around the threshold."""

    size: int
    cutoff: int
    p: Array
    s: Array  # the checkpoints
    x: Array  # s^sigma
    y: Array  # s^(tau - 2) P(>= s), as [p, checkpoint]
    error: Array
    fitted: Array  # by checkpoint
    lines: tuple[Line, ...]  # by p; their slopes are panel (b)
    slope_error: Array
    kind: str = "ordinary"  # of the percolation whose exponents scale them


@dataclass(frozen=True)
class _Sums:
    """Sums over the clusters that were grown at one p."""

    samples: np.ndarray  # [group]
    wrapped: np.ndarray  # [group]
    weights: np.ndarray  # [group, checkpoint, grid point]
    squared_weights: np.ndarray  # [group, grid point], at the cutoff


def reduce_growth(series: Sums) -> dict[float, _Sums]:
    """Return the sums at each p that was sampled. The dual's clusters have no squared weights."""
    by_p = {}
    for p, summed in series.by_p.items():
        weights = summed["weights"].reshape(len(series.samples), -1, GRID_POINTS)
        squared_weights = summed.get("squared_weights", np.zeros_like(weights[:, -1]))
        by_p[p] = _Sums(summed["samples"][:, 0], summed["wrapped"][:, 0], weights, squared_weights)
    return by_p


def pool_growth(by_p: dict[float, _Sums], cutoff: int, scaling: Scaling) -> Yields[tuple[np.ndarray, _Sums]]:
    """Put the runs that were sampled near the largest one on a grid that they all cover."""
    main = max(by_p, key=lambda p: by_p[p].samples.sum())
    half_width = np.ptp(scaling.grid(main, cutoff)) / 4
    grids = {p: scaling.grid(p, cutoff) for p in by_p if abs(p - main) <= half_width}
    if distant := [f"{p:.7g}" for p in by_p if p not in grids]:
        yield Caution(
            f"Out-components grown at p = {', '.join(distant)} are too far from those at {main:.7g} to be "
            "pooled with them, and are left out."
        )
    low, high = max(each[0] for each in grids.values()), min(each[-1] for each in grids.values())
    grid = np.linspace(low, high, len(grids[main]))

    def moved(name: str) -> np.ndarray:
        return np.sum(
            [scipy.interpolate.CubicSpline(grids[p], getattr(by_p[p], name), axis=-1)(grid) for p in grids],
            axis=0,
        )

    samples = np.sum([by_p[p].samples for p in grids], axis=0)
    wrapped = np.sum([by_p[p].wrapped for p in grids], axis=0)
    return grid, _Sums(samples, wrapped, moved("weights"), moved("squared_weights"))


def _level_point(grid: np.ndarray, y: np.ndarray, x: np.ndarray) -> np.ndarray | None:
    """Variants of the p at which the line through y[variant, checkpoint, p] against x is level."""
    weights, fine = weights_of(y[:, :, len(grid) // 2]), np.linspace(grid[0], grid[-1], _FINE_POINTS)
    lever = weights * (x - np.average(x, weights=weights))
    tilts = scipy.interpolate.CubicSpline(grid, np.einsum("rcp,c->rp", y, lever), axis=1)(fine)
    roots = falling_roots(fine, -tilts, float(grid.mean()))
    return roots.variants if roots else None


def octave_roots(grid: np.ndarray, y: np.ndarray, s: np.ndarray, near: float) -> tuple[Curve, np.ndarray]:
    """The p at which y[variant, checkpoint, p] is level over each octave of s, and how fast it tilts with p.

    They are one step of Newton's method from `near`, since those of small clusters lie beyond the grid.
    """
    spline = scipy.interpolate.CubicSpline(grid, np.diff(np.log2(np.maximum(y, 1e-300)), axis=1), axis=2)
    rates = spline(near, 1)[DATA]
    roots = Curve(s[1:].astype(int), near - spline(near) / np.where(rates, rates, 1)).from_size(
        SMALLEST_CLUSTER, 4
    )
    return roots, rates[-len(roots.sizes) :]


def _fit_lines(x: np.ndarray, y: np.ndarray) -> tuple[Line, float]:
    (_, slope), line = fit_line(x, y, weights_of(y))
    return line, float(error(slope))


def _check_samples(estimate: Estimate, series: Sums, grid: np.ndarray, sums: _Sums) -> Yields[Estimate]:
    if (wrapped := sums.wrapped.sum() / sums.samples.sum()) > _MOST_WRAPPED:
        yield Caution(
            f"{wrapped:.1%} of the out-components met themselves round the torus of L = {series.size}, which "
            f"biases their threshold. Raise the size of the {series.experiment} experiment or lower its "
            "cutoff."
        )
        # Had they all been stopped by it, P(>= s) would have lost that share.
        survival = sums.weights[:, -1].sum(axis=0) / sums.samples.sum()
        estimate = widen(estimate, "torus too small", wrapped * np.ptp(grid) / max(np.ptp(survival), wrapped))
    if sums.squared_weights.any():
        reached = sums.weights[:, -1].sum(axis=0)
        effective = reached**2 / np.maximum(sums.squared_weights.sum(axis=0), 1e-300)
        if (
            efficiency := np.interp(estimate.value, grid, effective) / reached[len(grid) // 2]
        ) < LOW_EFFICIENCY:
            yield Caution(
                f"Reweighting the out-components to their threshold leaves an effective sample size of "
                f"{efficiency:.0%}. Samples at p = {estimate.value:.6f} would keep more."
            )
    return estimate


def _no_threshold(grid: np.ndarray, y: np.ndarray, scaling: Scaling) -> Iterator[Finding]:
    """`y` is [variant, fitted checkpoint, p]."""
    rise = y[:, -1, -1] - y[:, 0, -1]
    if not scaling.grows_with_p and grid[-1] == 1 and rise[DATA] > Z_LIMIT * error(rise):
        yield NeverStrong()
        yield Note(
            "There is no p_strong: the dual still percolates at p = 1, so no giant strong cluster "
            "appears at any p."
        )
        return
    cure = "Take more samples, close to p_c" if scaling.grows_with_p else "Take more samples"
    yield Caution(
        f"The out-components show no clear {scaling.quantity} between p = {grid[0]:.6f} and "
        f"{grid[-1]:.6f}, the range that they cover. {cure}."
    )


def estimate_from_growth(given: Evidence, candidates: Sequence[Sums], scaling: Scaling) -> Iterator[Finding]:
    series = max(candidates, key=lambda each: (each.settings["cutoff"], each.size))
    cutoff = series.settings["cutoff"]
    if len(candidates) > 1:
        yield Note(
            f"Of the {series.experiment} runs, only L = {series.size} with cutoff {cutoff} is analysed."
        )
    s = np.asarray(checkpoints(cutoff), dtype=float)
    points = min(given.fits.growth_points, len(s) - 1)  # P(>= 1) is 1, and has no error to weight by
    by_p = reduce_growth(series)
    if scaling.grid is p_grid:
        by_p.pop(1.0, None)  # no trial fails at p = 1, so nothing can be reweighted from there
    if not by_p:
        yield Note("Out-components grown at p = 1 give no threshold.")
        return
    grid, sums = yield from pool_growth(by_p, cutoff, scaling)
    if points < 3 or np.count_nonzero(sums.weights[:, -1, 0]) < 8:
        yield Caution(
            "The out-components give no threshold: the cutoff is under 8, or too few clusters reached it. "
            "They need a larger cutoff, or more samples close to p_c."
        )
        return
    survival = resample_mean(given.bootstrap.draw(series), sums.weights, sums.samples)
    y = survival * s[:, None] ** (scaling.tau - 2)
    at = scipy.interpolate.CubicSpline(grid, y, axis=2)
    x, fitted = s**scaling.sigma, np.arange(len(s)) >= len(s) - points

    low, high, rising = grid[0], grid[-1], y if scaling.grows_with_p else -y
    if (variants := _level_point(grid, rising[:, fitted], x[fitted])) is None:
        yield from _no_threshold(grid, y[:, fitted], scaling)
    else:
        line, _ = _fit_lines(x[fitted], at(variants[DATA])[:, fitted])
        # A tau that is still crossing over moves the roots as s^-sigma.
        w = scaling.sigma + scaling.omega
        roots = octave_roots(grid, y, s, variants[DATA])[0]
        roots = replace(roots, w=(scaling.sigma if scaling.may_cross_over else 0.7 * w, 1.5 * w))
        full = yield from full_fit(scaling.quantity, [scaling.method], roots)
        assert full is not None
        estimate = covering(full, scaling.method, variants, line)
        half_width = max(8 * estimate.total_error, 0.01 / np.sqrt(cutoff))
        low, high = max(low, estimate.value - half_width), min(high, estimate.value + half_width)
        freed = (
            plain_fit([roots.from_size(s[1 - points], 2)], 1, scaling.sigma)
            if scaling.may_cross_over
            else None
        )
        if freed and abs((shift := freed.variants - variants)[DATA]) > Z_LIMIT * error(shift):
            estimate = widen(estimate, "clusters do not scale yet", shift[DATA])
        estimate = yield from _check_samples(estimate, series, grid, sums)
        yield Candidate(estimate) if scaling.quantity == "p_c" else estimate

    p = np.linspace(low, high, 8)
    shown = at(p).transpose(0, 2, 1)
    lines, slope_errors = zip(
        *(_fit_lines(x[fitted], shown[:, i, fitted]) for i in range(len(p))), strict=True
    )
    yield GrowthCurves(
        series.size,
        cutoff,
        p,
        s,
        x,
        shown[DATA],
        error(shown),
        fitted,
        lines,
        np.array(slope_errors),
        scaling.kind,
    )


class OutComponents(Estimator):
    reads = ("growth",)
    needs = (Regime, Nu)
    gives = (Candidate, GrowthCurves)
    quantities = {"p_c": "$p_c$"}
    methods = {"out_component": "out-components"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        if not (given.series["growth"] and given.the(Regime).has_threshold_to_find):
            return
        if given.the(Nu).is_planar:
            yield from estimate_from_growth(given, given.series["growth"], ORDINARY)
        elif given.model.dimension == 2:
            yield Note(
                "The out-components are not used: their fit needs the ordinary tau and sigma, which hold for "
                "isotropic two-dimensional lattices with nu = 4/3."
            )
