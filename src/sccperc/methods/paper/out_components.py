"""p_c from the growth of out-components (the paper's Sec. IV A and Fig. 5).

A site's out-component is all that can be reached from it. Out-components percolate at the same p as strong
clusters, and with the ordinary exponents tau and sigma. Near p_c the chance of s sites or more obeys (Eq. 4)

    s^(tau - 2) P(>= s) = A + B (p - p_c) s^sigma,

so a line through the left side against s^sigma is level at the threshold. Each sample grows one
out-component, up to a *cutoff*. It is counted at each *checkpoint* s = 1, 2, 4, ... that it reaches, with a
weight for every p of a narrow grid, so that one run gives P(>= s) across that grid.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from sccperc.methods.context import Context, Nu, Regime
from sccperc.methods.fitting import full_fit, line_estimate
from sccperc.sampling.experiments.growth import GRID_POINTS, checkpoints, p_grid
from sccperc.statistics.binomial import LOW_EFFICIENCY
from sccperc.statistics.bootstrap import DATA, error, resample_mean, weights_of, widen
from sccperc.statistics.curves import Curve, fit_line
from sccperc.statistics.estimates import Z_LIMIT, Estimate, Line
from sccperc.statistics.grids import falling_roots
from sccperc.statistics.plain_fits import plain_fit
from sccperc.statistics.sums import Sums

_SMALLEST_CLUSTER = 16  # below this the lattice shows in P(>= s)
_MOST_WRAPPED = 1e-3  # the share of clusters that may meet themselves round the torus
_FINE_POINTS = 257  # of the grid on which the level point is sought


class Scaling(NamedTuple):
    """The exponents that a fit of out-components assumes, and the row that it makes."""

    kind: str  # of percolation
    quantity: str
    method: str
    tau: float
    sigma: float
    omega: float  # the exponent of the leading correction to P(>= s)
    may_cross_over: bool = False  # whether small clusters may still have another tau
    grid: Callable[[float, int], np.ndarray] = p_grid  # from the sampled p and the cutoff
    grows_with_p: bool = True  # False for clusters on the dual lattice, which shrink as p rises


ORDINARY = Scaling("ordinary", "p_c", "out_component", tau=187 / 91, sigma=36 / 91, omega=72 / 91)


@dataclass(frozen=True)
class GrowthCurves:
    """The points and lines of Fig. 5, at eight values of p around the threshold."""

    size: int
    cutoff: int
    p: np.ndarray
    s: np.ndarray  # the checkpoints
    x: np.ndarray  # s^sigma
    y: np.ndarray  # s^(tau - 2) P(>= s), as [p, checkpoint]
    error: np.ndarray
    fitted: np.ndarray  # whether the lines go through each checkpoint
    lines: tuple[Line, ...]  # by p; their slopes are panel (b)
    slope_error: np.ndarray
    kind: str = "ordinary"  # of the percolation whose exponents scale them


class GrowthFit(NamedTuple):
    """What the out-components show."""

    threshold: Estimate | None = None
    curves: GrowthCurves | None = None
    percolates_at_one: bool = False  # clusters that shrink as p rises are still unbounded at p = 1


class GrowthTotals(NamedTuple):
    """The totals of the grown clusters by bootstrap group, on a grid of p."""

    grid: np.ndarray
    samples: np.ndarray  # [group]
    wrapped: np.ndarray  # [group]: how many met themselves round the torus
    weights: np.ndarray  # [group, checkpoint, p]: the weighted number that reached the checkpoint
    squared_weights: np.ndarray  # [group, p], of those that reached the cutoff; zero if they were not kept


def threshold(sums: Sequence[Sums], regime: Regime, nu: Nu, context: Context) -> GrowthFit:
    """Return p_c from out-components, on a lattice where the ordinary tau and sigma of the plane hold."""
    if not (sums and regime.has_threshold_to_find):
        return GrowthFit()
    if nu.is_planar:
        return fit_growth(sums, ORDINARY, context)
    if context.model.dimension == 2:
        context.log.note(
            "The out-components are not used: their fit needs the ordinary tau and sigma, which hold for "
            "isotropic two-dimensional lattices with nu = 4/3."
        )
    return GrowthFit()


def fit_growth(runs: Sequence[Sums], scaling: Scaling, context: Context) -> GrowthFit:
    """Return the p at which s^(tau - 2) P(>= s) is level, from the run with the largest cutoff."""
    sums = max(runs, key=lambda run: (run.settings["cutoff"], run.size))
    cutoff = sums.settings["cutoff"]
    if len(runs) > 1:
        context.log.note(
            f"Of the {sums.experiment} runs, only L = {sums.size} with cutoff {cutoff} is analysed."
        )
    # At p = 1 no bond is found closed, so the paper's weights cannot move clusters away from there.
    sampled = [p for p in sums.by_p if p != 1 or scaling.grid is not p_grid]
    if not sampled:
        context.log.note("Out-components grown at p = 1 give no threshold.")
        return GrowthFit()
    totals = pooled_totals(sums, sampled, scaling.grid, context)

    s = np.asarray(checkpoints(cutoff), dtype=float)
    n_fitted = min(context.fits.growth_points, len(s) - 1)  # P(>= 1) is 1, and has no error to weight by
    if n_fitted < 3 or np.count_nonzero(totals.weights[:, -1, 0]) < 8:
        context.log.warn(
            "The out-components give no threshold: the cutoff is under 8, or too few clusters reached it. "
            "They need a larger cutoff, or more samples close to p_c."
        )
        return GrowthFit()
    survival = resample_mean(context.bootstrap.draw(sums), totals.weights, totals.samples)
    scaled = _Scaled(
        grid=totals.grid,
        s=s,
        x=s**scaling.sigma,
        y=survival * s[:, None] ** (scaling.tau - 2),
        fitted=np.arange(len(s)) >= len(s) - n_fitted,
    )

    low = totals.grid[0]
    high = totals.grid[-1]
    level_point = _level_point(scaled, scaling)
    if level_point is None:
        percolates_at_one = _explain_no_level_point(scaled, scaling, context)
        return GrowthFit(None, _figure(scaled, low, high, sums, scaling), percolates_at_one)
    row = _extrapolate(scaled, level_point, scaling, context)
    half_width = max(8 * row.total_error, 0.01 / np.sqrt(cutoff))
    curves = _figure(
        scaled, max(low, row.value - half_width), min(high, row.value + half_width), sums, scaling
    )
    if scaling.may_cross_over:
        row = _check_tau(row, scaled, level_point, scaling)
    return GrowthFit(_check_samples(row, sums, totals, context), curves)


def pooled_totals(
    sums: Sums, sampled: Sequence[float], grid_of: Callable[[float, int], np.ndarray], context: Context
) -> GrowthTotals:
    """Return the totals of the runs at the `sampled` values of p, added up on a grid that they all cover.

    Runs that lie far from the largest one are left out, with a warning.
    """
    cutoff = sums.settings["cutoff"]
    main = max(sampled, key=lambda p: sums.by_p[p]["samples"].sum())
    reach = np.ptp(grid_of(main, cutoff)) / 4
    grids = {p: grid_of(p, cutoff) for p in sampled if abs(p - main) <= reach}
    distant = [f"{p:.7g}" for p in sampled if p not in grids]
    if distant:
        context.log.warn(
            f"Out-components grown at p = {', '.join(distant)} are too far from those at {main:.7g} to be "
            "pooled with them, and are left out."
        )
    low = max(own[0] for own in grids.values())
    high = min(own[-1] for own in grids.values())
    grid = np.linspace(low, high, len(grids[main]))

    def add_on_grid(by_p: Mapping[float, np.ndarray]) -> np.ndarray:
        return np.sum(
            [scipy.interpolate.CubicSpline(grids[p], by_p[p], axis=-1)(grid) for p in grids], axis=0
        )

    weights = {p: sums.by_p[p]["weights"].reshape(len(sums.samples), -1, GRID_POINTS) for p in grids}
    squared = {p: sums.by_p[p].get("squared_weights", np.zeros_like(weights[p][:, -1])) for p in grids}
    return GrowthTotals(
        grid,
        samples=np.sum([sums.by_p[p]["samples"][:, 0] for p in grids], axis=0),
        wrapped=np.sum([sums.by_p[p]["wrapped"][:, 0] for p in grids], axis=0),
        weights=add_on_grid(weights),
        squared_weights=add_on_grid(squared),
    )


class _Scaled(NamedTuple):
    """P(>= s) in the axes of Fig. 5a."""

    grid: np.ndarray  # of p
    s: np.ndarray  # the checkpoints
    x: np.ndarray  # s^sigma
    y: np.ndarray  # s^(tau - 2) P(>= s), as [variant, checkpoint, p]
    fitted: np.ndarray  # whether the lines go through each checkpoint

    def at(self, p: np.ndarray) -> np.ndarray:
        """Return y at values of p that lie between the points of the grid."""
        return scipy.interpolate.CubicSpline(self.grid, self.y, axis=2)(p)

    def line_through(self, y: np.ndarray) -> tuple[Line, float]:
        """Return the line through y[variant, checkpoint] against s^sigma, and the error of its slope."""
        y = y[:, self.fitted]
        (_, slope), line = fit_line(self.x[self.fitted], y, weights_of(y))
        return line, float(error(slope))


def _level_point(scaled: _Scaled, scaling: Scaling) -> np.ndarray | None:
    """Return variants of the p at which the line through the largest checkpoints is level, or None."""
    grid = scaled.grid
    x = scaled.x[scaled.fitted]
    y = (scaled.y if scaling.grows_with_p else -scaled.y)[:, scaled.fitted]
    weights = weights_of(y[:, :, len(grid) // 2])
    # A weighted least-squares slope is proportional to the sum of y times this.
    lever = weights * (x - np.average(x, weights=weights))
    fine = np.linspace(grid[0], grid[-1], _FINE_POINTS)
    slopes = scipy.interpolate.CubicSpline(grid, np.einsum("rcp,c->rp", y, lever), axis=1)(fine)
    roots = falling_roots(fine, -slopes, float(grid.mean()))
    return roots.variants if roots else None


def _explain_no_level_point(scaled: _Scaled, scaling: Scaling, context: Context) -> bool:
    """Log why the line is nowhere level. Return whether it is because the dual still percolates at p = 1."""
    at_highest_p = scaled.y[:, scaled.fitted, -1]
    rise = at_highest_p[:, -1] - at_highest_p[:, 0]
    if not scaling.grows_with_p and scaled.grid[-1] == 1 and rise[DATA] > Z_LIMIT * error(rise):
        context.log.note(
            "There is no p_strong: the dual still percolates at p = 1, so no giant strong cluster appears "
            "at any p."
        )
        return True
    cure = "Take more samples, close to p_c" if scaling.grows_with_p else "Take more samples"
    context.log.warn(
        f"The out-components show no clear {scaling.quantity} between p = {scaled.grid[0]:.6f} and "
        f"{scaled.grid[-1]:.6f}, the range that they cover. {cure}."
    )
    return False


def octave_roots(grid: np.ndarray, y: np.ndarray, s: np.ndarray, near: float) -> tuple[Curve, np.ndarray]:
    """Return the p at which y is the same at s/2 and at s, as a curve against s, and each root's rate.

    y is [variant, checkpoint, p]. The rate is d/dp of log2(y(s)/y(s/2)). Each root is one step of Newton's
    method from `near`, since the roots of small clusters lie beyond the grid.
    """
    local_slopes = np.diff(np.log2(np.maximum(y, 1e-300)), axis=1)
    spline = scipy.interpolate.CubicSpline(grid, local_slopes, axis=2)
    rates = spline(near, 1)[DATA]
    roots = Curve(s[1:].astype(int), near - spline(near) / np.where(rates, rates, 1))
    roots = roots.from_size(_SMALLEST_CLUSTER, 4)
    return roots, rates[-len(roots.sizes) :]


def _extrapolate(scaled: _Scaled, level_point: np.ndarray, scaling: Scaling, context: Context) -> Estimate:
    """Return the row for the level point, with an error that covers the limit of the roots at large s."""
    line, _ = scaled.line_through(scaled.at(level_point[DATA]))
    roots, _ = octave_roots(scaled.grid, scaled.y, scaled.s, level_point[DATA])
    w = scaling.sigma + scaling.omega
    # A tau that is still crossing over moves the roots as s^-sigma.
    slowest = scaling.sigma if scaling.may_cross_over else 0.7 * w
    full = full_fit(scaling.quantity, [scaling.method], replace(roots, w=(slowest, 1.5 * w)), context)
    assert full is not None
    return line_estimate(full, scaling.method, level_point, line)


def _check_tau(row: Estimate, scaled: _Scaled, level_point: np.ndarray, scaling: Scaling) -> Estimate:
    """Flag the row if a fit that leaves tau free finds another threshold."""
    roots, _ = octave_roots(scaled.grid, scaled.y, scaled.s, level_point[DATA])
    second_fitted = scaled.s[scaled.fitted][1]
    with_free_tau = plain_fit([roots.from_size(second_fitted, 2)], 1, scaling.sigma)
    if not with_free_tau:
        return row
    shift = with_free_tau.variants - level_point
    if abs(shift[DATA]) > Z_LIMIT * error(shift):
        return widen(row, "clusters do not scale yet", shift[DATA])
    return row


def _check_samples(row: Estimate, sums: Sums, totals: GrowthTotals, context: Context) -> Estimate:
    """Flag the row if the torus was too small, and warn if the clusters were grown far from the threshold."""
    reached = totals.weights[:, -1].sum(axis=0)
    wrapped = totals.wrapped.sum() / totals.samples.sum()
    if wrapped > _MOST_WRAPPED:
        context.log.warn(
            f"{wrapped:.1%} of the out-components met themselves round the torus of L = {sums.size}, which "
            f"biases their threshold. Raise the size of the {sums.experiment} experiment or lower its cutoff."
        )
        # Had the torus stopped them all, P(>= s) would have lost that share.
        survival = reached / totals.samples.sum()
        row = widen(row, "torus too small", wrapped * np.ptp(totals.grid) / max(np.ptp(survival), wrapped))
    if totals.squared_weights.any():
        effective = reached**2 / np.maximum(totals.squared_weights.sum(axis=0), 1e-300)
        efficiency = np.interp(row.value, totals.grid, effective) / reached[len(totals.grid) // 2]
        if efficiency < LOW_EFFICIENCY:
            context.log.warn(
                f"Reweighting the out-components to their threshold leaves an effective sample size of "
                f"{efficiency:.0%}. Samples at p = {row.value:.6f} would keep more."
            )
    return row


def _figure(scaled: _Scaled, low: float, high: float, sums: Sums, scaling: Scaling) -> GrowthCurves:
    """Return what Fig. 5 draws, at eight values of p from `low` to `high`."""
    p = np.linspace(low, high, 8)
    y = scaled.at(p).transpose(0, 2, 1)
    lines, slope_errors = zip(*(scaled.line_through(y[:, index]) for index in range(len(p))), strict=True)
    return GrowthCurves(
        size=sums.size,
        cutoff=sums.settings["cutoff"],
        p=p,
        s=scaled.s,
        x=scaled.x,
        y=y[DATA],
        error=error(y),
        fitted=scaled.fitted,
        lines=lines,
        slope_error=np.array(slope_errors),
        kind=scaling.kind,
    )
