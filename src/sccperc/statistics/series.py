"""One fit of a quantity y(L) to its limit plus a series of corrections to scaling (see docs/limits.md).

    y(L) = limit + sum over k of a_k (shrink L_0/L)^(w + k step)

L_0 is the smallest size, and w is the exponent of the leading correction. The *step* is 1/2 or 1, and the
*shrink* is a factor of at most 1 that sets how fast the terms fall off. One series also has each power times
ln L. To fit a power law, ln y = constant + exponent ln L + the same series.

A *curve* is one quantity at several sizes, and a *point* is its value at one size. Several curves may be
fitted together: they share the limit or the exponent, and w, and each has its own a_k. A *free term* is any
term of the fit that is not a correction.

`plain_fit` is least squares, with a few terms and a fixed w. `fit_series` is Bayesian: each a_k has a
Gaussian prior and is integrated out, so more terms than points do no harm. A *form* is one choice of all else
that is unknown: the prior's *width*, and the *shape* of the series, which is its step, its shrink and w. The
answer is averaged over the forms, each weighted by its *evidence*: the probability of the points under that
form.

An uncertain quantity is held as an array of *variants*: its value in the data, then its value shifted by each
systematic error, and then its value in each bootstrap *replica*, or resampling of the data.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from sccperc.statistics.bootstrap import (
    DATA,
    FIRST_REPLICA,
    FLAGGED,
    OTHER_FIT,
    covariance,
    error,
    unit_of,
    whitening,
)
from sccperc.statistics.curves import Curve, Meaning
from sccperc.statistics.estimates import Trial

_MOST_PLAIN_TERMS = 3  # in the table of stability

_TERMS = np.arange(8)
# Each series as its powers beyond w, and its powers of ln L.
_SERIES = np.array([(_TERMS / 2, 0 * _TERMS), (_TERMS, 0 * _TERMS), (_TERMS // 2, _TERMS % 2)])
_SHRINKS = np.array([0.25, 0.5, 1.0])
_WIDTHS = np.geomspace(0.5, 128, 9)  # of the prior, over the amplitude that the points show
_WIDE_RANGE = 3  # sizes that span this factor show the whole of that amplitude
_LEAST_SHOWN = 0.01

_HIDDEN_LENGTH = 4  # lattice spacings
_HIDDEN_BY_A_TURN = 15  # times the smallest error of the points

_EXPONENTS = 17  # on the grid of w, which in the usual range then holds every multiple of 1/8
_PILED_UP = 0.28  # the range of w is too high if the mean of ln w lies in this lowest share of it
_MOST_ZOOMS = 4

_FEWEST_FOR_SCATTER = 6  # sizes
_SCATTER_STEP = 3
_WORTH_A_STEP = 1.0  # in ln evidence
_REFUTED = 3.0  # the ln evidence by which larger errors must beat those that were given
_LEAST_SCATTER = 0.01  # exact points are weighed as if good to nine digits, and trusted to eleven at most


@dataclass(frozen=True)
class Limit:
    """The result of a fit: the limit or the exponent, with w and chi^2."""

    variants: np.ndarray  # the limit or the exponent
    w: np.ndarray  # variants of the leading correction's exponent
    chi2: float
    dof: int


@dataclass(frozen=True)
class CurvePoints:
    """One curve's points and their covariance, in the form in which a linear fit takes them."""

    curve: Curve
    variants: np.ndarray  # [variant, point]: in the unit of the fit or, for a power law, their logarithms
    noise: np.ndarray  # their covariance

    def from_size(self, smallest: float) -> "CurvePoints":
        """Return these points without the sizes below `smallest`."""
        first = int(np.sum(self.curve.sizes < smallest))
        return CurvePoints(
            self.curve.from_size(smallest), self.variants[:, first:], self.noise[first:, first:]
        )

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.noise))

    @property
    def wanted(self) -> np.ndarray:
        """What the fitted number multiplies at each point: 1 for a limit, and ln L for an exponent."""
        sizes = self.curve.sizes
        return np.log(sizes) if self.curve.kind == "power" else np.ones(len(sizes))

    @property
    def own_terms(self) -> list[np.ndarray]:
        """The free terms that this curve does not share with others, each as its value at every point.

        They are the constant of a power law, and the curve's extra `term` of known shape if it has one.
        """
        constant = [np.ones(len(self.curve.sizes))] if self.curve.kind == "power" else []
        return constant if self.curve.term is None else [*constant, self.curve.term]


class Points:
    """The points of several curves in one list, for a fit in which they share the limit or the exponent.

    `free` is a matrix with a column for each free term. Its last column belongs to the shared limit or
    exponent. The free terms alone are first fitted roughly: `rough` is the limit or exponent of that fit, and
    `y` holds its residuals. All values are divided by `unit`, so that no square overflows.
    """

    def __init__(self, parts: Sequence[CurvePoints], unit: float) -> None:
        self.parts = parts
        self.unit = unit
        self.lengths = np.hstack([part.curve.correction_lengths for part in parts])
        ends = np.cumsum([0, *(len(part.curve.sizes) for part in parts)])
        self.rows = [slice(start, end) for start, end in pairwise(ends)]  # of each curve in the list
        wanted = np.hstack([part.wanted for part in parts])
        self.free = np.column_stack([*self.apart([part.own_terms for part in parts]), wanted])
        self.dof = self.free.shape[0] - self.free.shape[1]
        # The corrections can be tiny beside the data. Subtracting a rough fit saves them from rounding.
        self.data = np.hstack([part.variants[DATA] for part in parts])
        rough = np.linalg.lstsq(self.free, self.data)[0]
        self.rough = rough[-1]
        self.y = self.data - self.free @ rough

    @classmethod
    def of(cls, curves: Sequence[Curve]) -> "Points":
        """Return the points of some curves, which are all limits or all powers."""
        if curves[0].kind == "power":
            unit = 1.0
            scaled = [np.log(curve.variants) for curve in curves]
        else:
            unit = float(unit_of(np.hstack([curve.variants for curve in curves]).ravel()))
            scaled = [curve.variants / unit for curve in curves]
        parts = [
            CurvePoints(curve, variants, curve.scatter**2 * covariance(variants))
            for curve, variants in zip(curves, scaled, strict=True)
        ]
        return cls(parts, unit)

    @property
    def curves(self) -> list[Curve]:
        return [part.curve for part in self.parts]

    @property
    def sizes(self) -> list[float]:
        """The distinct sizes, in ascending order."""
        return list(np.unique(np.hstack([curve.sizes for curve in self.curves])).tolist())

    def from_size(self, smallest: float, spare: int = 0) -> "Points | None":
        """Return the points from this size up, or None if no curve is left.

        A curve is left out unless it keeps `spare` more points than it has free terms.
        """
        rest = [part.from_size(smallest) for part in self.parts]
        kept = [part for part in rest if len(part.curve.sizes) >= part.curve.n_free + spare]
        return Points(kept, self.unit) if kept else None

    def apart(self, terms: Sequence[Iterable[np.ndarray]]) -> list[np.ndarray]:
        """Return the columns of a design matrix for terms that each belong to one curve.

        `terms` has a list of terms for each curve. A term's column is zero at the points of all other curves.
        """
        columns = []
        for rows, own in zip(self.rows, terms, strict=True):
            for term in own:
                column = np.zeros(len(self.lengths))
                column[rows] = term
                columns.append(column)
        return columns

    def carry(self, value: float, response: np.ndarray) -> np.ndarray:
        """Return the variants of a result, by propagating the variants of the points to first order.

        `value` is the result for the data, and `response` is its derivative with respect to each point.
        """
        moves = np.array(
            [
                np.einsum("rn,n->r", part.variants - part.variants[DATA], response[rows])
                for part, rows in zip(self.parts, self.rows, strict=True)
            ]
        )
        variants = moves.sum(axis=0)
        # Add the systematic shifts from different curves in magnitude, so that they cannot cancel.
        shifts = np.abs(moves[:, :FIRST_REPLICA]).sum(axis=0)
        variants[:FIRST_REPLICA] = np.copysign(shifts, variants[:FIRST_REPLICA])
        return value + variants


def plain_fit(curves: Sequence[Curve], terms: int, w: float) -> Limit | None:
    """Return the least-squares fit with `terms` corrections, L^-w, L^-(w + 1) and so on.

    Return None if a curve has too few points for so many terms.
    """
    if not curves or min(len(curve.sizes) - curve.n_free for curve in curves) < terms:
        return None
    return _least_squares(Points.of(curves), terms, w)


def _least_squares(points: Points, terms: int, w: float) -> Limit:
    """Return the fit of the points with so many corrections, weighted by their full covariance."""
    powers = (points.lengths.min() / points.lengths[:, None]) ** (w + np.arange(terms))
    corrections = points.apart([powers[rows].T for rows in points.rows])
    whiten = np.zeros((len(points.y), len(points.y)))
    for part, rows in zip(points.parts, points.rows, strict=True):
        whiten[rows, rows] = whitening(part.noise)
    design = whiten @ np.column_stack([*corrections, points.free])
    y = whiten @ points.y
    scale = np.abs(design).max(axis=0)
    solution = np.linalg.pinv(design / scale) / scale[:, None]
    variants = points.unit * points.carry(points.rough + solution[-1] @ y, solution[-1] @ whiten)
    chi2 = np.sum((y - design @ solution @ y) ** 2)
    return Limit(variants, np.full(len(variants), w), float(chi2), design.shape[0] - design.shape[1])


def stability(points: Points, w: float, meaning: Meaning) -> Iterator[Trial]:
    """Yield a least-squares fit for each choice of the smallest size and of the number of corrections.

    Together they show how stable the result is. `meaning` turns a fit's limit or exponent into the quantity
    that is reported.
    """
    for smallest in points.sizes:
        kept = points.from_size(smallest)
        for terms in range(_MOST_PLAIN_TERMS + 1):
            if kept and any(len(curve.sizes) < curve.n_free + terms for curve in kept.curves):
                kept = kept.from_size(smallest, spare=terms)
            if kept is None:
                break
            fit = _least_squares(kept, terms, w)
            variants = meaning(fit.variants)
            yield Trial(smallest, terms, float(variants[DATA]), float(error(variants)), fit.chi2, fit.dof)


def _amplitude(points: Points, smallest: float) -> float:
    """Return how large the corrections look from this size up, which sets the scale of their prior.

    That is how far the points lie from a fit with no corrections, or their noise if that is more.
    """
    kept = points.lengths >= smallest
    left = points.y[kept] - points.free[kept] @ np.linalg.lstsq(points.free[kept], points.y[kept])[0]
    noise = np.hstack([part.errors for part in points.parts])[kept].min()
    # Over a narrow range of sizes a correction changes by only a part of its size, so scale it up. In a
    # power law the fitted slope absorbs that change too, and only the curvature is left.
    shown = np.clip(np.log(points.lengths.max() / smallest) / np.log(_WIDE_RANGE), _LEAST_SHOWN, 1)
    if points.curves[0].kind == "power":
        shown **= 2
    return float(max(np.abs(left).max(), noise) / shown)


def _hidden(part: CurvePoints, unit: float) -> np.ndarray:
    """Return the prior covariance [point, point] of corrections that may exist although the curve looks flat.

    The curve's `expected` gives the amplitude and exponent of one such correction. The next two powers of 1/L
    are allowed with it, since they may cancel it at these sizes and so hide it.
    """
    lengths = part.curve.correction_lengths[:, None]
    amplitude, w = part.curve.expected
    terms = amplitude / unit * lengths**-w * (_HIDDEN_LENGTH / lengths) ** _TERMS[:3]
    # Three points near a maximum or minimum look flat, as if the curve had reached its limit, so allow for
    # one more correction. With fewer points, or for a power law, the fit is never that confident anyway.
    if len(lengths) == 3 and part.curve.kind == "limit":
        unseen = (lengths.min() / lengths) ** (part.curve.w[0] + _TERMS[:3])
        terms = np.hstack([terms, _HIDDEN_BY_A_TURN * part.errors.min() * unseen])
    return terms @ terms.T


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Return the dot product along the last axis."""
    return np.einsum("...m,...m->...", first, second)


@dataclass(frozen=True)
class _Whitened:
    """One curve's points under every form, changed to a basis in which they are independent.

    A *mode* is one vector of that basis: a linear combination of the points. Each is scaled so that the noise
    and the prior of the corrections together give it a variance of 1. `wanted`, `y` and `damping` are arrays
    [width, shape, mode].
    """

    wanted: np.ndarray  # the term that the limit or the exponent multiplies
    y: np.ndarray
    log_volume: np.ndarray  # [width, shape]: the part of ln evidence that does not depend on y
    damping: np.ndarray  # the factor by which the prior lessens the weight of a mode
    to_modes: np.ndarray  # [shape, mode, point]

    def by_point(self, along_modes: np.ndarray) -> np.ndarray:
        """Convert derivatives with respect to the modes into derivatives with respect to the points.

        It takes an array [width, shape, mode], and returns one [shape, width, point].
        """
        return (self.damping * along_modes).swapaxes(0, 1) @ self.to_modes


def _whiten(points: Points, index: int, w: np.ndarray) -> _Whitened:
    """Return the points of curve number `index` as independent modes, under every form with one of these w.

    The amplitudes of its corrections, and of the free terms that it does not share, are integrated out.
    """
    part = points.parts[index]
    y = points.y[points.rows[index]]
    lengths = part.curve.correction_lengths
    relative = (lengths / lengths.min())[:, None]
    powers, logs = _SERIES.transpose(1, 0, 2)[:, :, None, None, None]
    shrunk = _SHRINKS[:, None, None, None] / relative
    shapes = shrunk ** w[:, None, None] * (shrunk**powers * np.log(relative) ** logs)
    # A curve that starts at a larger size has smaller corrections, like those of the others from there on.
    shapes = _amplitude(points, lengths.min()) * shapes.reshape(-1, len(y), len(_TERMS))
    whiten = whitening(part.noise + _hidden(part, points.unit))
    # In the basis of a series' singular vectors, the prior only adds to the variance of each mode. So one
    # decomposition serves for every width.
    modes, found, _ = np.linalg.svd(whiten @ shapes, full_matrices=len(y) > len(_TERMS))
    strengths = np.zeros(modes.shape[:2])
    strengths[:, : found.shape[1]] = found
    damping = 1 / np.sqrt(1 + (_WIDTHS[:, None, None] * strengths) ** 2)
    to_modes = modes.swapaxes(1, 2) @ whiten
    log_volume = np.log(damping).sum(axis=-1) + np.log(np.diag(whiten)).sum()
    columns = [damping * (to_modes @ column) for column in (*part.own_terms, part.wanted, y)]
    for _ in part.own_terms:  # integrating over a free amplitude takes its direction out of the rest
        term = columns.pop(0)
        norm = _dot(term, term)
        columns = [column - term * (_dot(term, column) / norm)[..., None] for column in columns]
        log_volume -= np.log(norm) / 2
    return _Whitened(columns[0], columns[1], log_volume, damping, to_modes)


class _Forms:
    """The fits under all the forms, with w on a grid from `low` to `high`.

    `value` is each form's limit or exponent, less the rough one of `Points`. It, its `variance`, the form's
    `chi2` and the form's `weight` in the average are arrays [width, shape]. The weights add up to 1.
    """

    def __init__(self, points: Points, low: float, high: float) -> None:
        self.grid = np.linspace(low, high, _EXPONENTS if high > low else 1)
        self.w = np.tile(self.grid, len(_SERIES) * len(_SHRINKS))
        self.curves = [_whiten(points, index, self.grid) for index in range(len(points.parts))]
        self.variance = 1 / np.sum([_dot(curve.wanted, curve.wanted) for curve in self.curves], axis=0)
        self.value = self.variance * sum(_dot(curve.wanted, curve.y) for curve in self.curves)
        self.residuals = [curve.y - self.value[..., None] * curve.wanted for curve in self.curves]
        self.chi2 = np.sum([_dot(residual, residual) for residual in self.residuals], axis=0)

        log_volume = sum(curve.log_volume for curve in self.curves)
        log_evidence = log_volume + (np.log(self.variance) - self.chi2) / 2
        # The prior is even in ln w, and the ends of the grid stand for half a step each.
        prior = np.where((self.w == low) | (self.w == high), 0.5, 1) / self.w
        weight = prior * np.exp(log_evidence - log_evidence.max())
        self.log_evidence = float(log_evidence.max() + np.log(weight.mean() * (high - low or 1)))
        self.weight = weight / weight.sum()
        self.weight_of_w = self.weight.reshape(-1, len(self.grid)).sum(axis=0)
        self.evidence_of_w = self.weight_of_w / prior[: len(self.grid)]

    def piles_up(self, is_range_known: bool) -> bool:
        """Return whether the likely forms crowd at the lowest w, which suggests that w lies below the grid.

        If theory gives the range of w (`is_range_known`), the evidence must also be greatest at that lowest
        w.
        """
        low, high = self.grid[[0, -1]]
        is_close = self.mean(np.log(self.w / low)) < _PILED_UP * np.log(high / low)
        return bool(is_close and (not is_range_known or self.evidence_of_w.argmax() == 0))

    def mean(self, quantity: np.ndarray) -> float:
        """Return the weighted mean of a quantity over the forms."""
        return float(np.sum(self.weight * quantity))


def _find_w(points: Points) -> _Forms:
    """Return the fits of all forms, on a grid of w that is moved and refined to resolve the likely values."""
    low = min(curve.w[0] for curve in points.curves)
    high = max(curve.w[1] for curve in points.curves)
    slowest = min(curve.slowest_w for curve in points.curves)
    is_range_known = not any(curve.may_diverge for curve in points.curves)
    forms = _Forms(points, low, high)
    if low == high:
        return forms
    # Weight that piles up at the slow end shows that the corrections are slower than was expected.
    while low > slowest and forms.piles_up(is_range_known):
        high = (low + high) / 2
        low = max(low / 2, slowest)
        forms = _Forms(points, low, high)
    # Precise points can fix w to within one step of the grid, which would hide its error. So zoom in.
    for _ in range(_MOST_ZOOMS):
        likely = np.flatnonzero(forms.weight_of_w > 1e-4)
        if np.ptp(likely) > _EXPONENTS / 3:
            break
        low, high = forms.grid[np.clip([likely[0] - 1, likely[-1] + 1], 0, _EXPONENTS - 1)]
        forms = _Forms(points, low, high)
    return forms


def fit_series(points: Points) -> Limit:
    """Return the limit or the exponent, averaged over the fits of all forms.

    The statistical error is the scatter of the replicas. The systematic error is what must be added to that,
    in quadrature, to reach the standard deviation of the Bayesian posterior.
    """
    forms = _find_w(points)
    # How each form's value, and its chi^2/2, move with each curve's points, as [shape, width, point].
    value_moves = [curve.by_point(forms.variance[..., None] * curve.wanted) for curve in forms.curves]
    chi2_moves = [curve.by_point(left) for curve, left in zip(forms.curves, forms.residuals, strict=True)]

    def summed(weight: np.ndarray, moves: list[np.ndarray]) -> np.ndarray:
        """Return the weighted sum over the forms of the derivatives `moves`, with an entry for each point."""
        return np.hstack([np.einsum("ah,han->n", weight, own) for own in moves])

    def averaged(x: np.ndarray, response: np.ndarray | float, variance: float, least: float) -> np.ndarray:
        """Return the variants of the weighted mean of x over the forms. x is an array [width, shape].

        A replica changes the points, and so changes both x and the weights. `response` is the derivative of
        the mean with respect to each point, at fixed weights. `variance` is the variance of x within one
        form. The systematic variance that this fit adds is at least `least`.
        """
        mean = forms.mean(x)
        variants = points.carry(mean, response - summed(forms.weight * (x - mean), chi2_moves))
        carried = error(variants) ** 2 + np.sum((variants[:FLAGGED] - mean) ** 2)
        variants[OTHER_FIT] += np.sqrt(max(variance + forms.mean((x - mean) ** 2) - carried, least))
        return variants

    # What the prior adds to each linear fit is systematic, however far the replicas scatter.
    from_noise = sum(
        forms.mean(_dot(moves @ part.noise, moves).T)
        for part, moves in zip(points.parts, value_moves, strict=True)
    )
    variance = forms.mean(forms.variance)
    response = summed(forms.weight, value_moves)
    variants = points.rough + averaged(forms.value, response, variance, max(variance - from_noise, 0))
    is_certain = not any(np.ptp(part.variants, axis=0).any() for part in points.parts)
    if is_certain and np.abs(points.y).max() <= 1e-12 * np.abs(points.data).max():
        variants[:] = points.rough  # there is neither noise nor a correction
    step = np.ptp(forms.grid) / _EXPONENTS  # of the grid, which is an error of w too
    w = averaged(forms.w, 0, 0, step**2 / 12)
    return Limit(points.unit * variants, w, forms.mean(forms.chi2), points.dof)


def with_likely_scatter(curve: Curve) -> Curve:
    """Return the curve with `scatter`, the factor that multiplies its errors, set to suit its points.

    This is for points that have no errors, or that the series fits poorly. The factor is chosen by the
    evidence, from the larger sizes only. If the curve has errors, they are kept unless larger ones are
    clearly more likely.
    """
    larger = curve.from_size(curve.sizes[len(curve.sizes) // 2], _FEWEST_FOR_SCATTER)

    def log_evidence(scatter: float) -> float:
        return _find_w(Points.of([replace(larger, scatter=scatter)])).log_evidence

    points = Points.of([replace(larger, scatter=1.0)])
    least = _LEAST_SCATTER if curve.is_exact else 1.0
    scatter = max(float(np.abs(points.y).max() / points.parts[0].errors.min()), least)
    best = -np.inf
    # Errors that are too large cost evidence, so they are cut for as long as that gains any.
    while scatter > least:
        smaller = max(scatter / _SCATTER_STEP, least)
        found = log_evidence(smaller)
        if found < best + _WORTH_A_STEP:
            break
        best = found
        scatter = smaller
    if not curve.is_exact and best < log_evidence(1.0) + _REFUTED:
        return curve
    return replace(curve, scatter=scatter)
