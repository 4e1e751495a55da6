"""Least squares with a few corrections and a fixed w: the plain fits that are shown beside the full one."""

from collections.abc import Iterator, Sequence

import numpy as np

from sccperc.statistics.bootstrap import DATA, error, whitening
from sccperc.statistics.curves import Curve, Meaning
from sccperc.statistics.estimates import Trial
from sccperc.statistics.points import Limit, Points

_MOST_TERMS = 3  # in the table of stability


def plain_fit(curves: Sequence[Curve], terms: int, w: float) -> Limit | None:
    """Fit the corrections L^-w, L^-(w + 1) and so on. Return None if the points are too few."""
    if not curves or min(len(curve.sizes) - curve.n_free for curve in curves) < terms:
        return None
    return _least_squares(Points.of(curves), terms, w)


def _least_squares(points: Points, terms: int, w: float) -> Limit:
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
    """Yield the plain fits from each size up, with each number of terms."""
    for smallest in points.sizes:
        kept = points.from_size(smallest)
        for terms in range(_MOST_TERMS + 1):
            if kept and any(len(curve.sizes) < curve.n_free + terms for curve in kept.curves):
                kept = kept.from_size(smallest, spare=terms)
            if kept is None:
                break
            fit = _least_squares(kept, terms, w)
            variants = meaning(fit.variants)
            yield Trial(smallest, terms, float(variants[DATA]), float(error(variants)), fit.chi2, fit.dof)
