"""Fit a scaling collapse, y = L^exponent f((x - p_c) L^(1/nu)), with a spline for the unknown function f.

A *curve* is y against x at one size L. A *guess* is an array of the three parameters: p_c, 1/nu and the
exponent. For a given guess the spline is a linear fit, so only those three are searched. Scaling holds only
near p_c, so the *window* of points that are fitted narrows until chi^2 is good. The systematic error comes
from narrower windows, and from fits with corrections to scaling. Curves that do not get steeper as L grows
have no transition, and are refused.

An uncertain quantity is held as an array of *variants*: its value in the data, then its value shifted by each
systematic error, and then its value in each bootstrap *replica*, or resampling of the data.
"""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import scipy

from sccperc.config.settings import FEWEST_SIZES
from sccperc.errors import UserError
from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, OTHER_FIT, check_fit, summarise
from sccperc.statistics.estimates import Estimate, fits_poorly

FEWEST_POINTS = 4  # at each of three sizes, inside the window
_INVERSE_NU = (0.05, 5.0)
_LARGEST_EXPONENT = 10
_NARROWER = 0.7  # the ratio of one window to the one before
_SLOW_W = 0.5
_SLOW_AMPLITUDE = 0.2  # the expected size of a in a correction a L^-w, as a share of the range of f
_SHARPENS = 40  # the least fall in chi^2 that shows a transition; noise alone gives up to about half of it
_BEST_COLLAPSE = 1e-3  # the least error given to points that have none, as a share of the range of y
_SMOOTH = 0.25  # below this median `_roughness`, points share their noise; independent ones give 0.67
_SHARED_OVER = 0.7  # shared noise stays correlated over this share of the whole change in y


@dataclass(frozen=True)
class Points:
    """The points of the curves at all sizes, in one list."""

    size: np.ndarray
    x: np.ndarray
    variants: np.ndarray  # [variant, point]: y
    error: np.ndarray

    def __getitem__(self, chosen: np.ndarray) -> "Points":
        return Points(self.size[chosen], self.x[chosen], self.variants[:, chosen], self.error[chosen])

    def scaled_x(self, guess: np.ndarray) -> np.ndarray:
        """Return (x - p_c) L^(1/nu) at each point."""
        return (self.x - guess[0]) * self.size ** guess[1]


@dataclass(frozen=True)
class FittedCollapse:
    """The three parameters of a collapse, and the scaled points to plot."""

    p_c: Estimate
    nu: Estimate
    exponent: Estimate
    quality: float  # chi^2 for each degree of freedom
    size: np.ndarray
    x: np.ndarray  # scaled, as are y and the error
    y: np.ndarray
    error: np.ndarray
    fitted: np.ndarray  # whether each point is inside the window
    curve: np.ndarray  # f at each point


def _design(points: Points, guess: np.ndarray, corrected: bool) -> np.ndarray:
    """Return the design matrix [point, term] of the linear fit for f, divided by each point's error.

    The terms are cubic B-splines, whose knots are spread evenly over the scaled x of the points. If
    `corrected`, there are further terms for corrections to scaling.
    """
    x = points.scaled_x(guess)
    x = (x - x.min()) / np.ptp(x)
    inner = np.linspace(0, 1, 2 + min(max(len(x) // 8 - 1, 0), 7))
    terms = scipy.interpolate.BSpline.design_matrix(x, np.r_[0, 0, 0, inner, 1, 1, 1], 3).toarray()
    relative = points.size / points.size.min()
    if corrected:
        # A correction in 1/L, and terms for a scaling variable and an amplitude that are not linear in x.
        offset = (points.x - guess[0]) / np.ptp(points.x)
        terms = np.column_stack(
            [terms, np.vander(x, 2) / relative[:, None], np.vander(x, 3) * offset[:, None]]
        )
    return terms * (relative ** guess[2] / points.error)[:, None]


def _residuals(
    guess: np.ndarray, points: Points, corrected: bool = False, variants: slice | int = DATA
) -> np.ndarray:
    """Return each point's residual from the best spline for this guess, in units of its error.

    `variants` selects which variants of y to fit. By default it is only the data.
    """
    design = _design(points, guess, corrected)
    y = (points.variants[variants] / points.error).T
    return y - design @ np.linalg.lstsq(design, y)[0]


@dataclass(frozen=True)
class _Fit:
    """One fit of the three parameters, to the points of one window."""

    points: Points
    guess: np.ndarray
    variants: np.ndarray  # [variant, parameter]
    chi2: float
    dof: int


def _fit(points: Points, guess: np.ndarray, corrected: bool = False) -> _Fit:
    """Return the least-squares fit of the three parameters, starting from a guess."""
    scale = np.array([np.ptp(points.x), 1, 1])
    low = np.array([-np.inf, _INVERSE_NU[0], -np.inf])
    high = np.array([np.inf, _INVERSE_NU[1], np.inf])
    found = scipy.optimize.least_squares(
        _residuals, guess, bounds=(low, high), x_scale=scale, args=(points, corrected), max_nfev=60
    )
    # The replicas lie so close to the data that one Gauss-Newton step fits each.
    moved = _residuals(found.x, points, corrected, slice(None)) - found.fun[:, None]
    variants = found.x - (np.linalg.pinv(found.jac * scale) @ moved).T * scale
    dof = len(points.x) - _design(points, found.x, corrected).shape[1] - len(guess)
    return _Fit(points, found.x, variants, 2 * found.cost, dof)


def _first_guess(points: Points) -> np.ndarray:
    """Return a starting guess, from a coarse search over p_c and 1/nu.

    The errors are first widened by 3% of each curve's range. Otherwise the flat tails of the curves, whose
    errors are tiny, would decide the search.
    """
    sizes = np.unique(points.size)
    curves = [points[points.size == size] for size in sizes]
    rough = np.zeros(len(points.x))
    for size, curve in zip(sizes, curves, strict=True):
        rough[points.size == size] = np.hypot(curve.error, 0.03 * np.ptp(curve.variants[DATA]))
    widened = replace(points, variants=points.variants[:1], error=rough)
    guesses = []
    for p_c, inverse_nu in product(np.quantile(curves[-1].x, np.linspace(0.02, 0.98, 25)), (0.5, 1.0, 1.7)):
        there = np.abs([np.interp(p_c, curve.x, curve.variants[DATA]) for curve in curves])
        exponent = np.polyfit(np.log(sizes), np.log(there), 1)[0] if there.all() else 0.0
        guesses.append(np.array([p_c, inverse_nu, np.clip(exponent, -_LARGEST_EXPONENT, _LARGEST_EXPONENT)]))
    guesses.sort(key=lambda guess: np.sum(_residuals(guess, widened) ** 2))
    return min((_fit(widened, guess) for guess in guesses[:3]), key=lambda fit: fit.chi2).guess


def _window(points: Points, guess: np.ndarray, share: float) -> np.ndarray | None:
    """Return a mask of the points that are near p_c, or None if those are too few.

    Each curve reaches out to some greatest |x - p_c| L^(1/nu). The half-width of the window is `share` times
    the second largest of those reaches.
    """
    distance = np.abs(points.scaled_x(guess))
    sizes = np.unique(points.size)
    span = np.sort([distance[points.size == size].max() for size in sizes])[-2]
    inside = distance <= share * span
    counts = np.unique(points.size[inside], return_counts=True)[1]
    return inside if np.sum(counts >= FEWEST_POINTS) >= FEWEST_SIZES else None


def fit_collapse(points: Points) -> FittedCollapse:
    """Fit the collapse, or raise a UserError if the curves show no transition within their range of x.

    There must be three sizes or more, and the points of each size must be in order of x.
    """
    guess = _first_guess(points)
    share = 1.0
    inside = _window(points, guess, share)
    inside = np.ones(len(points.x), bool) if inside is None else inside
    fit = _fit(points[inside], guess)
    while fits_poorly(*_effective_chi2(fit)):
        narrower = _window(points, fit.guess, share * _NARROWER)
        if narrower is None:
            break
        inside = narrower
        share *= _NARROWER
        fit = _fit(points[inside], fit.guess)
    if not _sharpens(fit):
        raise UserError(
            "these curves show no transition: within their errors they do not get steeper as the size grows. "
            "Give values on both sides of a threshold, or more precise ones."
        )
    p_c, inverse_nu, _ = fit.guess
    is_covered = points.x.min() <= p_c <= points.x.max()
    if not (is_covered and _INVERSE_NU[0] * 1.01 < inverse_nu < _INVERSE_NU[1] / 1.01):
        raise UserError(
            "these curves do not collapse about any point that they cover. Give values on both sides of "
            "the threshold."
        )
    return _summary(points, inside, fit, _with_systematic(points, fit, share))


def _sharpens(fit: _Fit) -> bool:
    """Return whether the curves clearly get steeper with L.

    The collapse must have a far lower chi^2 than a fit with 1/nu = 0, which has the same shape at every size.
    """
    exponent = np.clip(fit.guess[2], -_LARGEST_EXPONENT, _LARGEST_EXPONENT)
    without = scipy.optimize.least_squares(
        lambda power: _residuals(np.array([fit.guess[0], 0, power[0]]), fit.points),
        [exponent],
        bounds=(-_LARGEST_EXPONENT - 1, _LARGEST_EXPONENT + 1),
    )
    # Errors that are too small, and points that share their noise, both overstate a fall in chi^2.
    _, independent = _effective_chi2(fit)
    overstated = max(fit.chi2, fit.dof, 1) / independent
    return bool(2 * without.cost - fit.chi2 > _SHARPENS * overstated)


def _with_systematic(points: Points, fit: _Fit, share: float) -> np.ndarray:
    """Return the variants of a fit's parameters, with a systematic error added.

    That error is the largest shift of each parameter when the window is narrowed from `share`, or when
    corrections to scaling are allowed. The whole shift counts even if chi^2 was good, since a change in p_c
    and the exponent can absorb a correction without raising chi^2.
    """
    variants = fit.variants.copy()
    windows = [_window(points, fit.guess, share * _NARROWER**step) for step in (1, 2, 3)]
    others = [_fit(points[inside], fit.guess) for inside in windows if inside is not None]
    others.append(_fit(fit.points, fit.guess, corrected=True))
    shifts = [np.abs(other.guess - fit.guess) for other in others]
    variants[OTHER_FIT] += np.max([*shifts, _from_slow_correction(fit)], axis=0)
    return variants


def _slopes(fit: _Fit) -> np.ndarray:
    """Return how the residuals move with a small step in each parameter, as [point, parameter]."""
    residuals = _residuals(fit.guess, fit.points)
    return np.transpose(
        [_residuals(fit.guess + step, fit.points) - residuals for step in np.diag(_steps(fit))]
    )


def _steps(fit: _Fit) -> np.ndarray:
    """Return a small step in each parameter, for numerical derivatives."""
    return np.array([np.ptp(fit.points.x), 1, 1]) * 1e-6


def _from_slow_correction(fit: _Fit) -> np.ndarray:
    """Return the error of each parameter that comes from a slow correction L^-w g(x), with w = 1/2 and any g.

    Such a correction can mimic a change in all three parameters, so the points alone cannot bound it. It is
    therefore added to the fit with a Gaussian prior on its size. The error combines how far the parameters
    then move with how much their errors grow.
    """
    points = fit.points
    design = _design(points, fit.guess, corrected=False)
    f = np.linalg.lstsq(design, points.variants[DATA] / points.error)[0]  # the spline's coefficients
    # g is the sum of a constant, a multiple of f, and a spline of its own.
    shapes = np.column_stack([np.full(len(f), np.ptp(f)), f, np.ptp(f) / 2 * np.eye(len(f))])
    terms = _SLOW_AMPLITUDE * points.size[:, None] ** -_SLOW_W * (design @ shapes)
    terms -= design @ np.linalg.lstsq(design, terms)[0]
    slopes = _slopes(fit)
    # The prior is one more row for each term, which says that its amplitude is 0 +/- 1.
    prior = np.eye(terms.shape[1], 3 + terms.shape[1], 3)
    solution = np.linalg.pinv(np.vstack([np.hstack([slopes, terms]), prior]))[:3]
    shift = solution[:, : len(points.x)] @ _residuals(fit.guess, points)
    growth = np.sum(solution**2, axis=1) - np.sum(np.linalg.pinv(slopes) ** 2, axis=1)
    return np.asarray(_steps(fit) * np.sqrt(shift**2 + np.maximum(growth, 0)))


def _effective_chi2(fit: _Fit) -> tuple[float, int]:
    """Return chi^2 and its degrees of freedom, corrected for correlations between the points.

    The replicas show what chi^2 noise alone would give. The fit's chi^2 is rescaled, and the degrees of
    freedom are chosen, so that this has the mean and the variance of a true chi^2 distribution.
    """
    noise = replace(fit.points, variants=fit.points.variants[FIRST_REPLICA:] - fit.points.variants[DATA])
    left = _residuals(fit.guess, noise, variants=slice(None))
    slopes = _slopes(fit)
    chi2 = np.sum((left - slopes @ np.linalg.lstsq(slopes, left)[0]) ** 2, axis=0)
    dof = min(max(round(2 * chi2.mean() ** 2 / chi2.var()), 1), max(fit.dof, 1))
    return fit.chi2 * dof / chi2.mean(), dof


def _summary(points: Points, inside: np.ndarray, fit: _Fit, variants: np.ndarray) -> FittedCollapse:
    """Return the three fitted parameters with their errors, and all the points in scaled coordinates.

    `inside` marks the points that the fit used.
    """
    chi2, dof = _effective_chi2(fit)
    nu = 1 / np.maximum(variants[:, 1], _INVERSE_NU[0])
    scale = points.size ** -fit.guess[2]
    curve = np.full(len(inside), np.nan)
    curve[inside] = fit.points.variants[DATA] - _residuals(fit.guess, fit.points) * fit.points.error
    return FittedCollapse(
        check_fit(summarise("p_c", "collapse", variants[:, 0], chi2, dof)),
        check_fit(summarise("nu", "collapse", nu, chi2, dof)),
        check_fit(summarise("exponent", "collapse", variants[:, 2], chi2, dof)),
        chi2 / dof,
        points.size,
        points.scaled_x(fit.guess),
        scale * points.variants[DATA],
        scale * points.error,
        inside,
        scale * curve,
    )


def with_replicas(table: np.ndarray, replicas: int, seed: int) -> Points:
    """Return the points of a table [4, point] that holds L, x, y and the error, with made-up replicas.

    Each replica is y plus Gaussian noise as large as the error bars. If those are all zero, errors are first
    estimated from the scatter of the points.

    If the curves are far smoother than their error bars, the points of each size must share their noise, as
    when one set of samples gives the whole curve. The made-up noise is then correlated too. Its correlation
    between two points falls with how much y changes between them.
    """
    size, x, y, errors = table[:, np.lexsort(table[1::-1])]
    curves = [size == distinct for distinct in np.unique(size)]
    if not errors.any():
        errors = np.concatenate([_apparent_errors(x[own], y[own]) for own in curves])
    roughness = np.concatenate([_roughness(x[own], y[own], errors[own]) for own in curves])
    is_shared = np.median(roughness) < _SMOOTH
    noise = np.random.default_rng(seed).standard_normal((replicas, len(y)))
    for own in curves if is_shared else ():
        travelled = np.append(0, np.cumsum(np.abs(np.diff(y[own]))))
        apart = np.abs(travelled - travelled[:, None]) / max(travelled[-1], 1e-300)
        variances, modes = np.linalg.eigh(np.exp(-((apart / _SHARED_OVER) ** 2)))
        noise[:, own] = noise[:, own] @ (modes * np.sqrt(np.maximum(variances, 0))) @ modes.T
    return Points(size, x, y + np.vstack([np.zeros((FIRST_REPLICA, len(y))), noise * errors]), errors)


def _apparent_errors(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """Return errors for a curve that has none, from how far it is from smooth around each point.

    No error is less than a thousandth of the range of y.
    """
    unit = np.abs(y).max() or 1
    roughness = _roughness(x, y, np.full(len(x), unit))
    run = np.ones(len(x) - len(roughness) + 1)
    mean_square = np.convolve(roughness**2, run) / np.convolve(np.ones(len(roughness)), run)
    return np.hypot(unit * np.sqrt(mean_square), _BEST_COLLAPSE * (np.ptp(y) or unit))


def _roughness(x: np.ndarray, y: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """Return how far from a smooth curve each run of seven neighbouring points is (or all, if fewer).

    The measure is the magnitude of the run's finite difference of highest order. It is divided by the error
    that this difference would have if the points were independent.
    """
    run = min(len(x), 7)
    scores = []
    for start in range(len(x) - run + 1):
        part = slice(start, start + run)
        spread = (x[part] - x[start]) / (np.ptp(x[part]) or 1)
        weights = np.linalg.svd(np.vander(spread, run - 1).T)[2][-1]
        scores.append(abs(weights @ y[part]) / math.hypot(*weights * errors[part]))
    return np.array(scores)
