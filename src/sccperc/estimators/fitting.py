"""From a curve to its estimates: the full fit, the paper's straight line, and both across lattices.

A critical cluster hangs on about M^(1/(d nu)) = M^(3/8) single bonds. Until several of those are one-way it
is an ordinary cluster, and no fit of such sizes can see the strongly-connected limit.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.estimators.base import Caution, Evidence, LatticeResult, Nu, Plotted, Points, Reported, Yields
from sccperc.lattices import Model
from sccperc.statistics.bootstrap import (
    DATA,
    FLAGGED,
    OTHER_FIT,
    combine,
    summarise,
    weights_of,
    widen,
    with_more_doubt,
)
from sccperc.statistics.curves import BySize, Curve, Meaning, straight_line
from sccperc.statistics.estimates import Estimate, Line, Trend
from sccperc.statistics.limits import fit_curves

# In one-way bonds among those single ones. No limit is taken from sizes that all have fewer than the first.
# Sizes with fewer than the second may approach it slowly, unless most bonds are one-way.
_FEWEST, _SETTLED, _MOST, _SLOWEST_W = 6, 8, 0.75, 0.25


@dataclass(frozen=True)
class CrossingOver(Reported):
    """Some estimate was withheld, since its sizes are too small to have left ordinary percolation."""


def _one_way(model: Model, curve: Curve) -> tuple[float, float, float]:
    """The share of one-way bonds, and their number among the single ones at the first and last sizes."""
    _, forward, backward, both = model.arrow_shares().sum(axis=0)
    share = (forward + backward) / (forward + backward + both)
    first, last = (share * model.n_units(int(size)) ** (3 / 8) for size in curve.sizes[[0, -1]])
    return share, first, last


def with_shifted_crossings(model: Model, roots: Curve) -> Curve:
    """R_L rises by about 1/4 through the crossover, which moves every crossing of two sizes the same way."""
    share, _, last = _one_way(model, roots)
    return replace(
        roots, variants=with_more_doubt(roots.variants, (share < _MOST) * share / 4 / (1 + last) ** 2)
    )


def allowing_for_crossover(model: Model, curve: Curve) -> Yields[Curve | None]:
    """The curve as it may be fitted, or None if it may not."""
    share, first, last = _one_way(model, curve)
    if not 0 < share < _MOST or first >= _SETTLED:
        return curve
    if last >= _FEWEST:
        return replace(curve, w=(_SLOWEST_W, curve.w[1]))
    needed = curve.sizes[-1] * (_FEWEST / last) ** (8 / 3 / model.dimension)
    yield CrossingOver()
    yield Caution(
        f"No R or exponent is taken from sizes up to L = {curve.sizes[-1]}. Only {share:.1%} of the bonds "
        f"are one-way, so these still cross over from ordinary percolation. Add sizes over L = {needed:.0f}."
    )
    return None


ALL_SIZES = "all_sizes"


def matched_roots(given: Evidence, roots: Curve) -> Curve:
    """Those at which two wrapping probabilities match, with the range of their w.

    A correction of 1/L moves them by L^-1.75, and ice's is slower. Ordinary percolation's match has L^-4.
    In another class the match may be off, and then converges only as L^(-1/nu).
    """
    slowest = 0.5 if not given.the(Nu).is_planar else 1.25 if given.model.has_chained_arrows else 1.5
    roots = roots.from_size(given.fits.duality_smallest_size, FEWEST_SIZES + roots.has_term)
    return replace(roots, w=(slowest, 6.0))


def hidden_amplitude(model: Model) -> float:
    """With one-way bonds R_L and ln Q have about this over L, of either sign, which small sizes can hide."""
    return 0.0 if model.is_undirected else 0.1


def full_fit(
    quantity: str, methods: Sequence[str], curve: Curve, meaning: Meaning = np.asarray
) -> Yields[Estimate | None]:
    """Keeps the curve as the points behind all these methods, and returns its fit under the first."""
    yield Points(quantity, tuple(methods), curve)
    return fit_curves(quantity, methods[0], [curve], meaning) if curve.can_be_fitted else None


def class_fit(
    given: Evidence, quantity: str, methods: Sequence[str], curve: Curve, meaning: Meaning = np.asarray
) -> Yields[Estimate | None]:
    """The same for a quantity that tells the universality classes apart, and so feels a crossover."""
    if curve.can_be_fitted and (allowed := (yield from allowing_for_crossover(given.model, curve))):
        return (yield from full_fit(quantity, methods, allowed, meaning))
    yield Points(quantity, tuple(methods), curve)
    return None


def covering(full: Estimate, method: str, variants: np.ndarray, line: Line | None) -> Estimate:
    """A straight line's value, with a total error that covers the full fit's value and its error."""
    assert line is not None
    if not full.total_error:  # the points are exact
        return replace(full, method=method)
    own, allowed = summarise("", "", variants), math.hypot(variants[DATA] - full.value, full.total_error)
    least = abs(full.variants[OTHER_FIT] - full.value)
    variants = with_more_doubt(variants, math.sqrt(max(allowed**2 - own.total_error**2, least**2)))
    found = summarise(full.quantity, method, variants, line.chi2, line.dof)
    found = replace(found, w=full.w, stability=full.stability, refits=full.refits)
    # The flag's widening is in `allowed` already, so this step only carries the flag.
    return widen(found, full.flag, 1e-3 * (full.variants[FLAGGED] - full.value)) if full.flag else found


def power_law(
    given: Evidence, quantity: str, methods: Sequence[str], points: BySize, plotted_as: str = "", **form: Any
) -> Yields[tuple[Estimate | None, Estimate | None]]:
    """The paper's line, under the last of the methods, and the full fit, under the first."""
    curve = Curve.of(points, kind="power", **form)
    full = yield from class_fit(given, quantity, methods, curve)
    variants, trend = straight_line(curve, given.fits) if full else (curve.variants, curve.unfitted())
    if plotted_as:
        yield Plotted(plotted_as, trend)
    return full and covering(full, methods[-1], variants, trend.line), full


def settling(curve: Curve, fit: Estimate) -> Trend:
    """The curve against the fitted L^-w, with the line through its limit that passes closest."""
    assert fit.w is not None
    trend = curve.unfitted(np.array(fit.w))
    weights = weights_of(curve.variants) * trend.x
    slope = np.sum(weights * (trend.y - fit.value)) / np.sum(weights * trend.x)
    return replace(
        trend, fitted=~trend.fitted, line=Line(fit.value, float(slope), fit.chi2 or 0, fit.dof or 0)
    )


def joint_fit(
    results: Iterable[LatticeResult], quantity: str, method: str, meaning: Meaning = np.asarray
) -> list[Estimate]:
    """One limit and one w, with each lattice's own amplitudes. Empty if no lattice has the estimate."""
    curves = curves_behind(results, quantity, method)
    return [fit_curves(quantity, method, curves, meaning)] if curves else []


def curves_behind(results: Iterable[LatticeResult], quantity: str, method: str) -> list[Curve]:
    found = (result.curve(quantity, method) for result in results if result.estimate(quantity, method))
    return [curve for curve in found if curve]


def mean_across(
    results: Sequence[LatticeResult], quantity: str, method: str, weighted_as: str | None = None
) -> list[Estimate]:
    """The plain mean, or one weighted by the errors of a quantity. Empty if no lattice has it."""
    pairs = [
        [each.estimate(name, method) for name in (quantity, weighted_as or quantity)] for each in results
    ]
    found = [
        (term, scale.error**-2 if weighted_as and scale.error else 1)
        for term, scale in pairs
        if term and scale
    ]
    return [combine([term for term, _ in found], [weight for _, weight in found])] if found else []
