"""The one way to take a limit, or an exponent, from all the sizes at hand (see docs/limits.md).

    y(L) = limit + sum over k of a_k (shrink L_0/L)^(w + k step)

For an exponent, ln y = constant + exponent ln L + the same series. Each a_k has a Gaussian prior and is
integrated out, so more terms than points do no harm. The answer is averaged over all that is unknown: w, the
step, the shrink, the prior's width, and how many of the smallest sizes follow no series at all.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from sccperc.statistics.bootstrap import (
    DATA,
    FIRST_REPLICA,
    FLAGGED,
    OTHER_FIT,
    check_agreement,
    check_fit,
    covariance,
    error,
    summarise,
)
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate, Trial

_TERMS = np.arange(8)
# Each series as its powers beyond w, and its powers of ln L.
_SERIES = np.array([(_TERMS / 2, 0 * _TERMS), (_TERMS, 0 * _TERMS), (_TERMS // 2, _TERMS % 2)])
_SHRINKS = np.array([0.25, 0.5, 1.0])
_WIDTHS = np.geomspace(0.5, 128, 9)  # of the prior, over the spread of the points
_HIDDEN_LENGTH = 4  # lattice spacings
_EXPONENTS = 16  # on the grid of w
_MOST_DISTRUSTED, _FEWEST_TRUSTED = 2, 4
_MOST_TERMS = 3  # in the table of stability

Meaning = Callable[[np.ndarray], np.ndarray]  # from the limit or power of a curve to a quantity, such as nu


@dataclass(frozen=True)
class Limit:
    variants: np.ndarray  # the limit or the exponent
    w: np.ndarray  # variants of the leading correction's exponent
    chi2: float
    dof: int


def _hidden(curve: Curve) -> np.ndarray:
    """The prior covariance of the correction that is expected, and of the next ones, which may cancel it."""
    (amplitude, w), sizes = curve.expected, curve.correction_lengths[:, None]
    terms = amplitude * sizes**-w * (_HIDDEN_LENGTH / sizes) ** _TERMS[:3]
    return terms @ terms.T


class _Points:
    """The points of all the curves in one list. They share the limit or exponent, and nothing else."""

    def __init__(self, curves: Sequence[Curve]) -> None:
        is_power = curves[0].kind == "power"
        variants = [np.log(each.variants) if is_power else each.variants for each in curves]
        self.sizes, self.variants = (
            np.hstack([each.correction_lengths for each in curves]),
            np.hstack(variants),
        )
        self.member = scipy.linalg.block_diag(
            *(np.ones((len(each.sizes), 1)) for each in curves)
        )  # [point, curve]
        self.noise = scipy.linalg.block_diag(*map(covariance, variants))
        self.hidden = scipy.linalg.block_diag(*map(_hidden, curves))
        terms = scipy.linalg.block_diag(
            *(np.c_[each.term] if each.has_term else each.variants[:0].T for each in curves)
        )
        wanted = np.log(np.hstack([each.sizes for each in curves])) if is_power else np.ones(len(self.sizes))
        self.free = np.column_stack([*(self.member.T if is_power else ()), terms, wanted])
        # Taking out a rough fit keeps the digits that the corrections are made of.
        rough = np.linalg.lstsq(self.free, self.variants[DATA])[0]
        self.rough, self.y = rough[-1], self.variants[DATA] - self.free @ rough

    def spread(self, kept: np.ndarray) -> float:
        """How far these points lie from a fit with no corrections, or their noise if that is more."""
        left = self.y[kept] - self.free[kept] @ np.linalg.lstsq(self.free[kept], self.y[kept])[0]
        return max(np.abs(left).max(), np.sqrt(np.diag(self.noise)[kept].min()))

    def series(self, shapes: np.ndarray) -> np.ndarray:
        """From terms [..., point, k] to a set of them for each curve."""
        return np.concatenate([shapes * own[:, None] for own in self.member.T], axis=-1)

    def carry(self, value: float, response: np.ndarray) -> np.ndarray:
        """Variants of a result that moves by `response` with each point. Curves' systematics never cancel."""
        moves = np.einsum("rn,n,nc->rc", self.variants - self.variants[DATA], response, self.member)
        variants = moves.sum(axis=1)
        variants[:FIRST_REPLICA] = np.copysign(np.abs(moves).sum(axis=1), variants)[:FIRST_REPLICA]
        return value + variants


def _whitening(noise: np.ndarray) -> np.ndarray:
    return np.linalg.inv(np.linalg.cholesky(noise))


def _fit_every_way(points: _Points, w: np.ndarray, smallest: float) -> list[np.ndarray]:
    """The linear fit for each w, series, shrink and width, with the sizes under `smallest` distrusted.

    Gives its ln evidence, value, variance, chi^2 and w, and how the value and chi^2/2 move with each point.
    """
    # A curve that starts at a larger size has smaller corrections, like those of the others from there on.
    starts = [max(smallest, points.sizes[own].min()) for own in points.member.T > 0]
    spreads = points.member @ [points.spread(points.sizes >= start) for start in starts]
    sizes, trusted = (points.sizes / (points.member @ starts))[:, None], points.sizes >= smallest
    whiten = _whitening(
        points.noise + points.hidden + np.diag(~trusted * points.spread(points.sizes > 0) ** 2)
    )
    powers, logs = _SERIES.transpose(1, 0, 2)[:, :, None, None, None]
    shapes = (_SHRINKS[:, None, None, None] / sizes) ** (w[:, None, None] + powers)
    shapes = (shapes * np.log(sizes) ** logs).reshape(-1, len(sizes), len(_TERMS))
    # Along the modes of a series, a prior of any width only adds to the noise.
    modes, strengths, _ = np.linalg.svd(whiten @ points.series(shapes * spreads[:, None]))
    strengths = np.pad(strengths, ((0, 0), (0, len(sizes) - strengths.shape[1])))
    damping = 1 / np.hypot(1, _WIDTHS[:, None, None] * strengths)
    to_modes = modes.swapaxes(1, 2) @ whiten
    *others, wanted, y = (damping * (to_modes @ each) for each in (*points.free.T, points.y))

    log_evidence = np.log(damping).sum(axis=-1) + np.log(np.diag(whiten)).sum()
    while others:  # integrating over a free coefficient takes its direction out of the rest
        first, norm = others[0], np.sum(others[0] ** 2, axis=-1)
        *others, wanted, y = (
            each - first * (np.sum(first * each, axis=-1) / norm)[..., None]
            for each in (*others[1:], wanted, y)
        )
        log_evidence -= np.log(norm) / 2
    variance = 1 / np.sum(wanted**2, axis=-1)
    value = variance * np.sum(wanted * y, axis=-1)
    left = y - value[..., None] * wanted
    chi2 = np.sum(left**2, axis=-1)
    numbers = log_evidence + (np.log(variance) - chi2) / 2, value, variance, chi2, np.resize(w, value.shape)
    moves = (
        np.einsum("ahm,hmn->ahn", damping * each, to_modes) for each in (variance[..., None] * wanted, left)
    )
    return [*(each.ravel() for each in numbers), *(each.reshape(-1, len(sizes)) for each in moves)]


def extrapolate(curves: Sequence[Curve]) -> Limit:
    """The statistical error is the scatter of the replicas. The systematic is the rest of the posterior."""
    points, (low, high) = _Points(curves), (min(c.w[0] for c in curves), max(c.w[1] for c in curves))
    distinct = np.unique(points.sizes)
    starts = distinct[: 1 + np.clip(len(distinct) - _FEWEST_TRUSTED, 0, _MOST_DISTRUSTED)]
    for _ in range(4):
        grid = np.geomspace(low, high, _EXPONENTS if high > low else 1)
        ways = zip(*(_fit_every_way(points, grid, smallest) for smallest in starts), strict=True)
        log_evidence, value, variance, chi2, w, value_moves, chi2_moves = map(np.concatenate, ways)
        weight = scipy.special.softmax(log_evidence)
        # Precise data fix w to under a step of the grid, which would hide its error.
        likely = np.flatnonzero(weight.reshape(-1, len(grid)).sum(axis=0) > 1e-4)
        if len(grid) == 1 or np.ptp(likely) > len(grid) / 3:
            break
        low, high = grid[np.clip([likely[0] - 1, likely[-1] + 1], 0, len(grid) - 1)]

    def averaged(x: np.ndarray, moves: np.ndarray, within: np.ndarray | float, least: float) -> np.ndarray:
        """Variants of the posterior mean. A replica moves it through the weights too."""
        mean = np.sum(weight * x)
        variants = points.carry(mean, np.einsum("h,hn->n", weight, moves - (x - mean)[:, None] * chi2_moves))
        felt = error(variants) ** 2 + np.sum((variants[:FLAGGED] - mean) ** 2)
        variants[OTHER_FIT] += np.sqrt(max(np.sum(weight * (within + (x - mean) ** 2)) - felt, least))
        return variants

    # What the prior adds to each linear fit is systematic, however far the replicas scatter.
    from_noise = np.sum(np.einsum("hn,nm->hm", value_moves, points.noise) * value_moves, axis=1)
    variants = points.rough + averaged(value, value_moves, variance, np.sum(weight * (variance - from_noise)))
    if (
        not np.ptp(points.variants, axis=0).any()
        and np.abs(points.y).max() <= 1e-12 * np.abs(points.variants).max()
    ):
        variants[:] = points.rough  # there is neither noise nor a correction
    dof = points.free.shape[0] - points.free.shape[1]
    step = np.sum(weight * w) * np.ptp(np.log(grid)) / _EXPONENTS  # of the grid, which is an error of w too
    w_variants = averaged(w, 0 * value_moves, 0, step**2 / 12)
    return Limit(variants, w_variants, float(np.sum(weight * chi2)), dof)


def plain_fit(curves: Sequence[Curve], terms: int, w: float) -> Limit | None:
    """Least squares with the corrections L^-w, L^-(w + 1) and so on. None if the points are too few."""
    if not curves or min(len(each.sizes) - each.n_free for each in curves) < terms:
        return None
    return _least_squares(_Points(curves), terms, w)


def _least_squares(points: _Points, terms: int, w: float) -> Limit:
    corrections = points.series((points.sizes.min() / points.sizes[:, None]) ** (w + np.arange(terms)))
    whiten = _whitening(points.noise)
    design, y = whiten @ np.column_stack([corrections, points.free]), whiten @ points.y
    solution = np.linalg.pinv(design / (scale := np.abs(design).max(axis=0))) / scale[:, None]
    variants = points.carry(points.rough + solution[-1] @ y, solution[-1] @ whiten)
    chi2 = np.sum((y - design @ solution @ y) ** 2)
    return Limit(variants, np.full(len(variants), w), float(chi2), design.shape[0] - design.shape[1])


def stability(curves: Sequence[Curve], w: float, meaning: Meaning) -> Iterator[Trial]:
    """The plain fits from each size up, with each number of terms."""
    for smallest in np.unique(np.concatenate([each.sizes for each in curves])).tolist():
        rest, by_count = [each.from_size(smallest) for each in curves], dict[int, _Points]()
        for terms in range(_MOST_TERMS + 1):
            if kept := [each for each in rest if len(each.sizes) >= each.n_free + terms]:
                by_count[len(kept)] = by_count.get(len(kept)) or _Points(kept)
                fit = _least_squares(by_count[len(kept)], terms, w)
                variants = meaning(fit.variants)
                yield Trial(smallest, terms, float(variants[DATA]), float(error(variants)), fit.chi2, fit.dof)


def fit_curves(
    quantity: str, method: str, curves: Sequence[Curve], meaning: Meaning = np.asarray
) -> Estimate:
    """The full fit as an estimate, with its w and its stability. Curves that disagree flag it."""
    fit = extrapolate(curves)
    w = summarise("w", method, fit.w)
    found = check_fit(summarise(quantity, method, meaning(fit.variants), fit.chi2, fit.dof))
    if len(curves) > 1:  # its prior would otherwise widen until they fit
        alone = [
            summarise("", "", meaning(extrapolate([each]).variants)) for each in curves if each.can_be_fitted
        ]
        found = check_agreement(found, alone)
    return replace(found, w=(w.value, w.total_error), stability=tuple(stability(curves, w.value, meaning)))
