"""A *curve*, which is a quantity y at each size L, and the straight line that the paper fits to it.

The quantity tends to a limit, or grows as a power of L. It does so with *corrections to scaling*, of which
the leading one falls as L^-w and the others faster. An uncertain quantity is held as an array of *variants*:
its value in the data, then its value shifted by each systematic error, and then its value in each bootstrap
*replica*, or resampling of the data.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from sccperc.config.settings import FEWEST_SIZES, Fits
from sccperc.statistics.bootstrap import DATA, ROUNDING, covariance, error, weights_of, whitening
from sccperc.statistics.estimates import Z_LIMIT, Line, Trend

BySize = Mapping[int, np.ndarray]  # L, ascending -> variants
Meaning = Callable[[np.ndarray], np.ndarray]  # from the limit or power of a curve to a quantity, such as nu

USUAL_W = (0.5, 2.5)
SLOW_W = (0.5, 1.0)  # the range of w where a 1/L correction is known to exist, so that w is at most 1


@dataclass(frozen=True)
class Curve:
    """A quantity's variants at each size, with what a fit may assume about its corrections."""

    sizes: np.ndarray  # ascending
    variants: np.ndarray  # [variant, size]
    kind: Literal["limit", "power"] = "limit"  # what is wanted of it: its limit, or its power of L
    w: tuple[float, float] = USUAL_W  # the range of the leading correction's exponent
    term: np.ndarray | None = None  # by size: an extra term for fits to include, with a free amplitude
    lengths: np.ndarray | None = None  # by size: what stands for L in the corrections, if L itself does not
    expected: tuple[float, float] = (0.0, 1.0)  # (a, w): allow for a correction a L^-w even if y looks flat
    slowest_w: float = 0.06  # the lowest w that a fit may try, if the points favour less than the range
    may_diverge: bool = False  # True unless theory says that the limit, or the power, exists
    scatter: float = 1.0  # the factor by which fits of the corrections multiply the points' errors

    @classmethod
    def of(cls, points: BySize, **form: Any) -> "Curve":
        """Return the curve through variants that are given by size. `form` sets its other fields."""
        return cls(np.array(list(points)), np.stack(list(points.values()), axis=1), **form)

    @property
    def correction_lengths(self) -> np.ndarray:
        """The length at each size whose inverse powers are the corrections: `lengths` if given, or else L."""
        return (self.sizes if self.lengths is None else self.lengths) * 1.0

    @property
    def has_term(self) -> bool:
        return self.term is not None

    @property
    def is_exact(self) -> bool:
        """Whether no point has a statistical error."""
        return bool(np.all(error(self.variants) <= ROUNDING * np.abs(self.variants[DATA])))

    @property
    def n_free(self) -> int:
        """The number of a fit's parameters, apart from the corrections.

        They are the limit, or the power and its prefactor, and the amplitude of `term` if there is one.
        """
        return 1 + (self.kind == "power") + self.has_term

    @property
    def can_be_fitted(self) -> bool:
        """Whether there are more points than `n_free`, and all are finite (for a power law, positive)."""
        is_defined = self.variants > 0 if self.kind == "power" else np.isfinite(self.variants)
        return len(self.sizes) > self.n_free and bool(is_defined.all())

    @property
    def late_rate(self) -> np.ndarray:
        """The variants of the slope dy/d ln L, taken between the middle size and the largest."""
        return self._rate(len(self.sizes) // 2, -1)

    def _rate(self, first: int, last: int) -> np.ndarray:
        """Return the variants of dy/d ln L between the points at two indices."""
        rise = self.variants[:, last] - self.variants[:, first]
        return rise / np.log(self.sizes[last] / self.sizes[first])

    def keeps_moving(self, w: float) -> bool:
        """Return whether y is still changing at the largest sizes, too fast to be settling as L^-w.

        Its slope against ln L over the larger half of the sizes must be clearly non-zero. That slope must
        also have fallen, from the slope over the smaller half, by less than that of L^-w would. If y first
        moves the opposite way, the smaller half starts where it turns.
        """
        y = self.variants
        middle = len(self.sizes) // 2
        late = self.late_rate
        back = (y[:, :1] - y[:, :middle]) * np.sign(late[DATA])
        turn = int(np.argmax(back[DATA] * (back[DATA] > Z_LIMIT * error(back))))
        slowing = (self.sizes[-1] / self.sizes[turn]) ** (w / 2)
        is_moving = abs(late[DATA]) > Z_LIMIT * error(late) + ROUNDING * np.abs(y[DATA]).max()
        return bool(is_moving and self._rate(turn, middle)[DATA] / late[DATA] < slowing)

    def from_size(self, smallest: float, keeping: int = 0) -> "Curve":
        """Return the curve without its sizes below `smallest`, but with at least `keeping` points."""
        first = max(min(int(np.sum(self.sizes < smallest)), len(self.sizes) - keeping), 0)
        term = None if self.term is None else self.term[first:]
        lengths = None if self.lengths is None else self.lengths[first:]
        return replace(
            self, sizes=self.sizes[first:], variants=self.variants[:, first:], term=term, lengths=lengths
        )

    def local_slopes(self) -> "Curve":
        """Return the curve of d ln y/d ln L between each size and the next, at their geometric mean."""
        slopes = np.diff(np.log(self.variants)) / np.diff(np.log(self.sizes))
        return Curve(np.sqrt(self.sizes[1:]) * np.sqrt(self.sizes[:-1]), slopes)

    def unfitted(self, power: np.ndarray | None = None) -> Trend:
        """Return the points for a plot, with no fitted line.

        Their x coordinate is L^-power if `power` (an array of variants) is given, and otherwise L.
        """
        exponent = None if power is None else float(power[DATA])
        fitted = np.zeros(len(self.sizes), bool)
        x = self.sizes ** (1.0 if exponent is None else -exponent)
        return Trend(self.sizes, x, self.variants[DATA], error(self.variants), fitted, None, exponent)


def fit_line(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, Line]:
    """Fit a weighted straight line to each variant of y [variant, point]. x may have variants too.

    Returns the intercepts and slopes as [2, variant], and the line through the data. The points may be
    correlated, which the weights ignore. So the chi^2 that is reported is the smallest that any line reaches
    under the points' full covariance matrix.
    """
    x = np.broadcast_to(x, y.shape)
    x_mean = np.average(x, axis=1, weights=weights, keepdims=True)
    y_mean = np.average(y, axis=1, weights=weights, keepdims=True)
    spread = np.sum(weights * (x - x_mean) ** 2, axis=1)
    slope = np.sum(weights * (x - x_mean) * (y - y_mean), axis=1) / spread
    intercept = y_mean[:, 0] - slope * x_mean[:, 0]
    columns = np.column_stack([np.ones(y.shape[1]), x[DATA], y[DATA] - y_mean[DATA]])
    residual = np.linalg.qr(whitening(covariance(y)) @ columns).R[2:, 2]
    line = Line(float(intercept[DATA]), float(slope[DATA]), float(np.sum(residual**2)), y.shape[1] - 2)
    return np.array([intercept, slope]), line


def straight_line(
    curve: Curve,
    fits: Fits,
    power: np.ndarray | None = None,
    factor: np.ndarray | float = 1.0,
    weighted_as: Curve | None = None,
) -> tuple[np.ndarray, Trend]:
    """Fit a straight line to the largest sizes, as the paper does. `fits` says which sizes to use.

    Returns the variants of the result, and the points and line for a plot. With no `power`, the result is the
    slope of ln y against ln L. With one, it is the intercept of y against x = factor * L^-power. In that case
    the points are weighted by the errors of the curve `weighted_as`, if it is given, and not by their own.
    """
    sizes = curve.sizes.astype(float)
    used = np.isin(sizes, curve.from_size(fits.smallest_size, FEWEST_SIZES).sizes[-fits.points :])
    trend = replace(curve.unfitted(power), fitted=used)
    if power is None:
        y = np.log(curve.variants[:, used])
        (_, slope), line = fit_line(np.log(sizes[used]), y, weights_of(y))
        return slope, replace(trend, line=replace(line, logarithmic=True))
    x = factor * sizes ** -power[:, None]
    weights = weights_of((weighted_as or curve).variants[:, used])
    (intercept, _), line = fit_line(x[:, used], curve.variants[:, used], weights)
    return intercept, replace(trend, x=x[DATA], line=line)
