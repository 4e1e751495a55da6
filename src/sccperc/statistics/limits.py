"""The *full fit*, which takes a quantity's limit at large L, or its power of L (see docs/limits.md).

A *curve* is the quantity at each size L. It is fitted with a *series* of corrections to scaling, which fall
as L^-w and faster. The fit is made to all the sizes, then without the smallest, and so on, so a *later* fit
is one that starts at a larger size. The fit that is quoted is the first that has a good chi^2 and that every
later fit *bears out*, by agreeing with it within errors. This is Lepski's rule for choosing a bandwidth. The
error includes the distance to the next two fits.

The result is an *estimate*: a value with its errors. If a check fails, it gets a *flag*, which is a few words
of warning, and a wider error. It also lists *refits*: the results of this whole procedure without the
smallest sizes.

An uncertain quantity is held as an array of *variants*: its value in the data, then its value shifted by each
systematic error, and then its value in each bootstrap *replica*, or resampling of the data. A `meaning` is a
function from the fitted limit or exponent to the quantity that is reported, such as nu.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sccperc.config.settings import FEWEST_SIZES
from sccperc.statistics.bootstrap import (
    DATA,
    POOR_FIT,
    add_doubt,
    check_agreement,
    check_fit,
    error,
    summarise,
    widen,
)
from sccperc.statistics.curves import USUAL_W, Curve, Meaning
from sccperc.statistics.estimates import Z_LIMIT, Estimate, Refit, fits_poorly
from sccperc.statistics.series import Limit, Points, fit_series, stability, with_likely_scatter

DOES_NOT_SETTLE = "does not settle"
REFITS_DISAGREE = "refits disagree"

_BORNE_OUT = 1.5  # two fits agree if they lie within so many of the larger of their errors
_NEIGHBOURS = 2  # how many of the next fits add their distance to the quoted fit's error
_MOST_FITS = 24  # with more sizes than this, the smallest size goes up several sizes at a time
_TOO_SLOW = 0.8  # a w below this fraction of the lowest expected w suggests that there is no limit
_FURTHER = 4  # a curve that may have no limit is taken to keep its slope over this much more of ln L


@dataclass(frozen=True)
class _Fit:
    """One fit of the series of corrections, to the sizes from `smallest` up."""

    smallest: float
    n_sizes: int
    curves: Sequence[Curve]
    limit: Limit
    estimate: Estimate

    @property
    def is_poor(self) -> bool:
        return fits_poorly(self.limit.chi2, self.limit.dof)

    def distance(self, other: "_Fit") -> float:
        return abs(self.estimate.value - other.estimate.value)

    def shift(self, other: "_Fit") -> float:
        """Return the distance from another fit, beyond what the noise of their points explains."""
        noise = float(error(self.estimate.variants - other.estimate.variants))
        distance = self.distance(other)
        return distance * math.sqrt(1 - (noise / distance) ** 2) if distance > noise else 0.0

    def tension(self, other: "_Fit") -> float:
        """Return the distance from another fit, over the larger of the two errors."""
        larger_error = max(self.estimate.total_error, other.estimate.total_error)
        return self.distance(other) / larger_error if larger_error else 0.0


def extrapolate(curves: Sequence[Curve]) -> Limit:
    """Fit the series once, to all the sizes, with no check against later fits. Use it for first guesses."""
    return fit_series(Points.of(curves))


def _from_each_size(points: Points, meaning: Meaning) -> list[_Fit]:
    """Fit the series from each smallest size, for as long as that leaves a degree of freedom."""
    sizes = points.sizes
    fits: list[_Fit] = []
    for first in range(0, len(sizes), math.ceil(len(sizes) / _MOST_FITS)):
        rest = points.from_size(sizes[first])
        if rest is None or (fits and rest.dof < 1):
            break
        limit = fit_series(rest)
        estimate = check_fit(summarise("", "", meaning(limit.variants), limit.chi2, limit.dof))
        fits.append(_Fit(sizes[first], len(sizes) - first, rest.curves, limit, estimate))
    return fits


def _keeping_half(fits: Sequence[_Fit]) -> list[_Fit]:
    """Return the fits that keep at least half the sizes."""
    return [fit for fit in fits if 2 * fit.n_sizes >= fits[0].n_sizes]


def _first_borne_out(fits: Sequence[_Fit]) -> tuple[_Fit, Estimate]:
    """Return the fit to quote, and its estimate with the error widened by its distance from later fits."""
    # A fit may be quoted if it keeps half the sizes, and leaves two fits to check it.
    candidates = _keeping_half(fits[: max(len(fits) - _NEIGHBOURS, 1)])
    for first, chosen in enumerate(candidates):
        later = fits[first + 1 :]
        against = [fit for fit in later if chosen.tension(fit) > _BORNE_OUT]
        if not (chosen.is_poor or against):
            break
    # A fit with two degrees of freedom or fewer is too rough to measure a shift.
    shifts = [chosen.shift(fit) for fit in later[:_NEIGHBOURS] if fit.limit.dof > 2]
    # If no fit is borne out, the last candidate's error must reach all those that speak against it.
    shift = max([*shifts, *map(chosen.distance, against)], default=0.0)
    if any(chosen.tension(fit) > Z_LIMIT for fit in against):
        return chosen, widen(chosen.estimate, REFITS_DISAGREE, shift)
    return chosen, add_doubt(chosen.estimate, shift)


def _is_too_slow(approach: Curve, may_diverge: bool, w: Estimate, slowest: float) -> bool:
    """Return whether corrections fade too slowly to be told from a logarithm, or from growth without end.

    `approach` is the curve that should level off, `w` is the fitted exponent of its leading correction, and
    `slowest` is the lowest w that is acceptable. `may_diverge` is True unless theory says that a limit
    exists.
    """
    if not may_diverge:  # it is known to have a limit, so w must be clearly too low
        return w.z(slowest) < -1
    # Decaying terms cannot fit a curve that grows without end, so w may mean little. Test the curve too.
    return w.value < slowest or (w.z(slowest) < Z_LIMIT and approach.keeps_moving(slowest))


def _check_settling(fit: _Fit, found: Estimate, curves: Sequence[Curve], meaning: Meaning) -> Estimate:
    """Return the estimate `found`, flagged if one of the curves may have no limit.

    Its error then includes how far that curve would go if it kept its present slope against ln L while L grew
    by a further factor of e^4.
    """
    slowest = _TOO_SLOW * min(USUAL_W[0], *(curve.w[0] for curve in curves))
    w = summarise("w", "", fit.limit.w)
    rates = []
    for curve in curves:
        approach = curve.local_slopes() if curve.kind == "power" else curve
        has_rate = len(approach.sizes) >= FEWEST_SIZES and not curve.has_term
        if has_rate and _is_too_slow(approach, curve.may_diverge, w, slowest):
            rates.append(abs(approach.late_rate[DATA]))
    if not rates:
        return found
    moved = meaning(fit.limit.variants[DATA] + _FURTHER * max(rates) * np.array([-1, 1]))
    return widen(found, DOES_NOT_SETTLE, float(np.abs(moved - found.value).max()))


def _checked_fit(points: Points, meaning: Meaning) -> Estimate:
    """Return the estimate of the first fit that the later ones bear out, with its flags, w and refits."""
    fits = _from_each_size(points, meaning)
    first = fits[0]
    likely = [with_likely_scatter(curve) if first.is_poor else curve for curve in points.curves]
    # Error bars that are too small also make the fit too sure of w and of the series. So if the points
    # scatter by more than their errors, fit again with larger ones.
    strays = any(new.scatter > old.scatter for new, old in zip(likely, points.curves, strict=True))
    if strays:
        fits = _from_each_size(Points.of(likely), meaning)
    chosen, found = _first_borne_out(fits)
    if strays:
        found = replace(widen(found, POOR_FIT, found.total_error), chi2=first.limit.chi2, dof=first.limit.dof)
    found = _check_settling(chosen, found, points.curves, meaning)

    refits = []
    for start, fit in enumerate(_keeping_half(fits)[1:], 1):
        again = _check_settling(*_first_borne_out(fits[start:]), fit.curves, meaning)
        refits.append(Refit(fit.smallest, again.value, again.total_error))
    w = summarise("w", "", chosen.limit.w)
    return replace(found, w=(w.value, w.total_error), refits=tuple(refits))


def _with_own_w(joint: Estimate, alone: Sequence[Estimate]) -> Estimate:
    """Check a `joint` fit to several curves, which share one w, against the fits of each curve `alone`.

    Return the joint estimate, flagged if the separate fits disagree with each other. Their weighted mean, in
    which each curve has its own w, is added to its refits.
    """
    errors = np.array([fit.total_error for fit in alone])
    if len(alone) > 1 and errors.all():
        weights = (errors.min() / errors) ** 2
        mean = float(np.average([fit.value for fit in alone], weights=weights))
        refit = Refit(None, mean, float(errors.min() / np.sqrt(weights.sum())))
        joint = replace(joint, refits=(*joint.refits, refit))
    # chi^2 cannot be relied on here: large enough corrections let curves with different limits fit together.
    return check_agreement(joint, alone)


def fit_curves(
    quantity: str, method: str, curves: Sequence[Curve], meaning: Meaning = np.asarray
) -> Estimate:
    """Return the full fit of curves that share a limit or a power, as an estimate of `quantity` by `method`.

    The estimate also holds w, the refits, and a table of ordinary least-squares fits that shows its
    stability.
    """
    points = Points.of([with_likely_scatter(curve) if curve.is_exact else curve for curve in curves])
    found = _checked_fit(points, meaning)
    if len(curves) > 1:
        alone = [Points([part], points.unit) for part in points.parts if part.curve.can_be_fitted]
        found = _with_own_w(found, [_checked_fit(own, meaning) for own in alone])
    assert found.w is not None
    plain = tuple(stability(points, found.w[0], meaning))
    return replace(found, quantity=quantity, method=method, stability=plain)


def leading_exponent(curves: Sequence[Curve]) -> np.ndarray:
    """Return the variants of w in the fit that `fit_curves` quotes."""
    chosen, _ = _first_borne_out(_from_each_size(Points.of(curves), np.asarray))
    return chosen.limit.w
