"""Turns a *curve*, which is a quantity measured at each size L, into an estimate of its limit or power of L.

There are two fits. The paper draws a *straight line* through the largest sizes. The *full fit* takes all the
sizes, and allows for a series of corrections to scaling: L^-w, and terms that fall faster. It averages over
the values of w in the range `curve.w`, weighted by how well each explains the points. It is then repeated
with the smallest sizes dropped one by one. The first good fit that the later ones agree with is quoted, and
its error includes how far the next two lie from it. Its *refits* are the results of that whole procedure
without the smaller sizes. A straight line ignores the corrections, so its error is widened to reach the full
fit.

An uncertain number is held as an array of *variants*: its value in the data, its value as each systematic
error moves it, and its value in each bootstrap resampling of the data, or *replica*. A *row* is an
`Estimate`, which is one method's value of one quantity. Its *flag* lists the reasons not to trust it. R_L is
the chance that a strong (strongly-connected) cluster wraps round a torus of size L. R_any, R_one and R_both
are the chances along any axis, along one given axis, and along both.

A lattice with few one-way bonds looks like ordinary percolation at small L, and *crosses over* to
strongly-connected percolation only at large L. The reason is that a critical cluster among M bonds hangs on
about M^(1/(d nu)) = M^(3/8) *red* bonds, the ones whose loss would cut it. Until several of those are one-way
it is an ordinary cluster, and no fit of such sizes can see the strongly-connected limit.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.lattices import Model
from sccperc.methods.context import Context, Nu
from sccperc.statistics.bootstrap import (
    DATA,
    FIRST_REPLICA,
    OTHER_FIT,
    combine,
    summarise,
    weights_of,
    with_more_doubt,
)
from sccperc.statistics.curves import Curve, Meaning, straight_line
from sccperc.statistics.estimates import Estimate, Line, Trend
from sccperc.statistics.limits import fit_curves

ALL_SIZES = "all_sizes"  # the method of a full fit to one of the paper's own curves
UNMEASURED_P_C = "rests on a flagged p_c"  # the flag of all that is taken at a p which may not be critical

_FEWEST_ONE_WAY = 6  # red bonds. No limit is taken from sizes that all have fewer that are one-way
_ENOUGH_ONE_WAY = 8  # sizes with fewer may approach the limit slowly
_MOSTLY_ONE_WAY = 0.75  # with this share of one-way bonds there is no crossover
_CROSSOVER_W = 0.25  # the slowest correction that a crossover may give


def full_fit(
    quantity: str, methods: Sequence[str], curve: Curve, context: Context, meaning: Meaning = np.asarray
) -> Estimate | None:
    """Return the full fit of a curve, or None if it has too few sizes.

    `methods` are the names of the methods whose estimates rest on this curve. The result is labelled with the
    first, and the curve is kept in the log under each. `meaning` is a function that turns the fitted limit or
    power into the quantity, as -1/power gives nu.
    """
    keep_curve(quantity, methods, curve, context)
    if not curve.can_be_fitted:
        return None
    return fit_curves(quantity, methods[0], [curve], meaning)


def keep_curve(quantity: str, methods: Sequence[str], curve: Curve, context: Context) -> None:
    """Store a curve in the log under the quantity and each method's name, for the report to show."""
    for method in methods:
        context.log.curves[quantity, method] = curve


def universal_fit(
    quantity: str, methods: Sequence[str], curve: Curve, context: Context, meaning: Meaning = np.asarray
) -> Estimate | None:
    """Return the full fit of a quantity whose limit differs between ordinary and strong clusters.

    Such a quantity changes through the crossover. If the smallest size is still crossing over, the fit allows
    a slower correction than usual. If even the largest size still looks ordinary, this warns and returns
    None. The arguments are those of `full_fit`.
    """
    share = _one_way_share(context.model)
    in_smallest = _one_way_red_bonds(context.model, curve.sizes[0])
    in_largest = _one_way_red_bonds(context.model, curve.sizes[-1])
    crosses_over = 0 < share < _MOSTLY_ONE_WAY and in_smallest < _ENOUGH_ONE_WAY
    if not (crosses_over and curve.can_be_fitted):
        return full_fit(quantity, methods, curve, context, meaning)
    if in_largest >= _FEWEST_ONE_WAY:
        slower = replace(curve, w=(_CROSSOVER_W, curve.w[1]))
        return full_fit(quantity, methods, slower, context, meaning)

    needed = curve.sizes[-1] * (_FEWEST_ONE_WAY / in_largest) ** (8 / 3 / context.model.dimension)
    context.log.is_crossing_over = True
    context.log.warn(
        f"No R or exponent is taken from sizes up to L = {curve.sizes[-1]}. Only {share:.1%} of the bonds "
        f"are one-way, so these still cross over from ordinary percolation. Add sizes over L = {needed:.0f}."
    )
    keep_curve(quantity, methods, curve, context)
    return None


def _one_way_share(model: Model) -> float:
    """Return the share of the lattice's bonds that run one way only."""
    _, forward, backward, both = model.arrow_shares().sum(axis=0)
    return (forward + backward) / (forward + backward + both)


def _one_way_red_bonds(model: Model, size: float) -> float:
    """Return about how many of a critical cluster's red bonds are one-way at this size."""
    return _one_way_share(model) * model.n_units(int(size)) ** (3 / 8)


def crossover_shift(model: Model, largest_size: int) -> float:
    """Return how far the crossover may have moved the p at which the R_L(p) of two sizes are equal.

    R_L rises by about 1/4 through the crossover, which moves that p the same way for every pair of sizes. A
    fit of those values of p cannot detect such a shift, so it has to be added to their error.
    """
    share = _one_way_share(model)
    if share >= _MOSTLY_ONE_WAY:
        return 0.0
    return share / 4 / (1 + _one_way_red_bonds(model, largest_size)) ** 2


def hidden_amplitude(model: Model) -> float:
    """Return the amplitude a of a correction a/L that a fit should allow for even if its points look flat.

    It is 0 for an undirected lattice. One-way bonds add such a correction, of either sign, to R_L and to the
    ratios from which the method `arms` finds the fractal dimension. At small sizes it can cancel against the
    next correction, and so go unseen.
    """
    return 0.0 if model.is_undirected else 0.1


def matching_roots_curve(roots: Curve, nu: Nu, context: Context) -> Curve:
    """Return a curve of estimates of p_c, one for each size, made ready for the full fit.

    Each point is a *root*: the p at which a wrapping probability matches a reference, such as that of the
    dual lattice. This drops the smallest sizes, and sets the range of w by how fast the roots may converge,
    as L^-w. In ordinary percolation w is 4. A correction of 1/L to R_L gives w = 1.75, and on lattices whose
    arrows obey the ice rule w is lower. If the universality class is unknown, the two probabilities may not
    match even at p_c, and then w is only 1/nu.
    """
    if not nu.is_planar:
        slowest = 0.5
    elif context.model.has_chained_arrows:
        slowest = 1.25
    else:
        slowest = 1.5
    roots = roots.from_size(context.fits.duality_smallest_size, FEWEST_SIZES + roots.has_term)
    return replace(roots, w=(slowest, 6.0))


def line_estimate(full: Estimate, method: str, variants: np.ndarray, line: Line | None) -> Estimate:
    """Return a straight line's estimate, with an error that reaches the full fit `full` of the same curve.

    `variants` is the line's intercept or slope, and `line` supplies the chi^2. The total error is at least
    the distance between the two values and the full fit's error, added in quadrature. The result takes over
    the full fit's flag and refits.
    """
    assert line is not None
    if not full.total_error:  # the points are exact
        return replace(full, method=method)
    own_error = summarise("", "", variants).total_error
    wanted_error = math.hypot(variants[DATA] - full.value, full.total_error)
    error_of_fit = abs(full.variants[OTHER_FIT] - full.value)
    added = math.sqrt(max(wanted_error**2 - own_error**2, error_of_fit**2))
    row = summarise(full.quantity, method, with_more_doubt(variants, added), line.chi2, line.dof)
    row = replace(row, w=full.w, stability=full.stability, refits=full.refits)
    return flagged(row, full.flag)


class PowerFit(NamedTuple):
    """The two fits of y ~ L^a. Both are None if the curve cannot be fitted."""

    line: Estimate | None  # the paper's straight line through ln y against ln L
    full: Estimate | None
    trend: Trend  # the points and the line, for a figure


def fit_power(quantity: str, methods: Sequence[str], curve: Curve, context: Context) -> PowerFit:
    """Fit the exponent a of y ~ L^a, both by the straight line and by the full fit.

    The full fit is labelled with the first name in `methods`, and the line with the last.
    """
    full = universal_fit(quantity, methods, curve, context)
    if full is None:
        return PowerFit(None, None, curve.unfitted())
    slope, trend = straight_line(curve, context.fits)
    return PowerFit(line_estimate(full, methods[-1], slope, trend.line), full, trend)


def approach_to_limit(curve: Curve, fit: Estimate) -> Trend:
    """Return what a figure needs to show a curve nearing the limit that the full fit `fit` found.

    That is the points against L^-w, with the fitted w, and the best line whose intercept is the limit.
    """
    assert fit.w is not None
    trend = curve.unfitted(np.array(fit.w))
    weights = weights_of(curve.variants) * trend.x
    slope = np.sum(weights * (trend.y - fit.value)) / np.sum(weights * trend.x)
    line = Line(fit.value, float(slope), fit.chi2 or 0, fit.dof or 0)
    return replace(trend, fitted=~trend.fitted, line=line)


def reconciled(rows: Sequence[Estimate]) -> list[Estimate]:
    """Return the estimates of R_any, R_one and R_both at infinite L, moved so that R_any + R_both = 2 R_one.

    In the plane that identity holds at every size, but three separate fits miss it a little. R_any and R_both
    are each moved by a share of the discrepancy, in proportion to their variances. If one of the three is
    absent, nothing moves.
    """
    if len(rows) < 3:
        return list(rows)
    along_any, along_one, along_both = rows
    variance = along_any.total_error**2 + along_both.total_error**2
    if not variance:
        return list(rows)
    excess = along_any.variants + along_both.variants - 2 * along_one.variants
    excess[:FIRST_REPLICA] = excess[DATA]

    def moved(row: Estimate) -> Estimate:
        move = excess * row.total_error**2 / variance
        new = summarise("", "", with_more_doubt(row.variants - move, move[DATA]))
        return replace(
            row, value=new.value, error=new.error, systematic=new.systematic, variants=new.variants
        )

    return [moved(along_any), along_one, moved(along_both)]


def flagged(row: Estimate, flag: str) -> Estimate:
    """Return a row with one more reason not to trust it, and the same errors. An empty flag adds nothing."""
    reasons = dict.fromkeys([*row.flag.split("; "), *flag.split("; ")])
    return replace(row, flag="; ".join(reason for reason in reasons if reason))


def with_flags_of(derived: Estimate, inputs: Sequence[Estimate]) -> Estimate:
    """Return the estimate `derived`, flagged if any of the `inputs` from which it was worked out is."""
    for row in inputs:
        for reason in filter(None, row.flag.split("; ")):
            inherited = reason if reason.startswith("rests on") else "rests on a flagged estimate"
            derived = flagged(derived, inherited)
    return derived


def mean_of_rows(rows: Sequence[Estimate], weights: Sequence[float]) -> Estimate:
    """Return the weighted mean of some rows, flagged if they disagree or if any of them is flagged."""
    return with_flags_of(combine(rows, weights), rows)


def present(*rows: Estimate | None) -> list[Estimate]:
    """Return those of the rows that are not None."""
    return [row for row in rows if row is not None]
