"""From a curve to its estimates: the full fit, the paper's straight line, and both across lattices."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sccperc.config.fits import FEWEST_SIZES
from sccperc.estimators.base import Evidence, Plotted, Yields
from sccperc.estimators.crossover import allowing_for_crossover
from sccperc.estimators.facts import Nu, Points
from sccperc.estimators.results import LatticeResult
from sccperc.statistics.averages import combine
from sccperc.statistics.bootstrap import (
    DATA,
    FLAGGED,
    OTHER_FIT,
    summarise,
    weights_of,
    widen,
    with_more_doubt,
)
from sccperc.statistics.curves import BySize, Curve, straight_line
from sccperc.statistics.estimates import Estimate, Line, Trend
from sccperc.statistics.limits import Meaning, fit_curves
from sccperc.systems import Model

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


def covering(full: Estimate, method: str, rows: np.ndarray, line: Line | None) -> Estimate:
    """A straight line's value, with a total error that covers the full fit's value and its error."""
    assert line is not None
    if not full.total_error:  # the points are exact
        return replace(full, method=method)
    own, allowed = summarise("", "", rows), math.hypot(rows[DATA] - full.value, full.total_error)
    least = abs(full.rows[OTHER_FIT] - full.value)
    rows = with_more_doubt(rows, math.sqrt(max(allowed**2 - own.total_error**2, least**2)))
    found = replace(
        summarise(full.quantity, method, rows, line.chi2, line.dof), w=full.w, stability=full.stability
    )
    # The flag's widening is in `allowed` already, so this step only carries the flag.
    return widen(found, full.flag, 1e-3 * (full.rows[FLAGGED] - full.value)) if full.flag else found


def power_law(
    given: Evidence, quantity: str, methods: Sequence[str], points: BySize, plotted_as: str = "", **form: Any
) -> Yields[tuple[Estimate | None, Estimate | None]]:
    """The paper's line, under the last of the methods, and the full fit, under the first."""
    curve = Curve.of(points, kind="power", **form)
    full = yield from class_fit(given, quantity, methods, curve)
    rows, trend = straight_line(curve, given.fits) if full else (curve.rows, curve.unfitted())
    if plotted_as:
        yield Plotted(plotted_as, trend)
    return full and covering(full, methods[-1], rows, trend.line), full


def settling(curve: Curve, fit: Estimate) -> Trend:
    """The curve against the fitted L^-w, with the line through its limit that passes closest."""
    assert fit.w is not None
    trend = curve.unfitted(np.array(fit.w))
    weights = weights_of(curve.rows) * trend.x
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
