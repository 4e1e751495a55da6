"""What a fit gives: an estimate with its errors, and the points and the line behind it.

An *estimate* is one method's value of one quantity. Of a quantity's several estimates, the one to quote is
repeated under the method "best". An estimate's *variants* are an array: its value in the data, then shifted
by each systematic error, and then in each bootstrap resampling of the data.

Limits at large L are taken by the *full fit*, which averages over many forms of the corrections to scaling
(see `limits`). A *refit* is that fit made again without the smallest sizes. A *z* is a difference divided by
its error.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

Z_LIMIT = 3  # errors by which two values may differ and still agree, or a chi^2 exceed its mean


def z_limit(compared: int = 1) -> float:
    """Return the largest z that still counts as agreement, when `compared` numbers are tested at once.

    Among many numbers, one is often three errors off by chance. So the limit is raised until chance takes any
    of them past it as seldom as it takes a single number past Z_LIMIT.
    """
    normal = NormalDist()
    return round(-normal.inv_cdf(normal.cdf(-Z_LIMIT) / max(compared, 1)), 1)


def is_beyond_limit(z: float, compared: int = 1) -> bool:
    """Return whether z shows a disagreement, when it is one of `compared` numbers that are tested at once.

    z is first rounded to one decimal place, as it is when printed.
    """
    return abs(round(z, 1)) > z_limit(compared)


def fits_poorly(chi2: float, dof: int) -> bool:
    """Return whether chi^2 is over three standard deviations above its mean, which is dof.

    About one sound fit in fifty fails this test by chance.
    """
    return dof > 0 and chi2 > dof + Z_LIMIT * math.sqrt(2 * dof)


@dataclass(frozen=True)
class Trial:
    """One least-squares fit to the sizes from `smallest` up, with `terms` corrections to scaling.

    A table of these shows how much a limit depends on those two choices.
    """

    smallest: int | float
    terms: int
    value: float
    error: float
    chi2: float
    dof: int


@dataclass(frozen=True)
class Refit:
    """The result of the full fit to only the sizes from `smallest` up.

    It is as valid a choice as the fit that is quoted, so a conclusion should hold for it too.
    """

    smallest: int | float | None  # None: from all the sizes, with a w for each curve
    value: float
    error: float  # total


@dataclass(frozen=True)
class Estimate:
    """One method's value of one quantity, with its errors. It is one row of estimates.csv."""

    quantity: str
    method: str
    value: float
    error: float  # statistical
    systematic: float
    chi2: float | None = None  # None where the estimate is not the result of a single fit
    dof: int | None = None
    source: str = ""  # of a "best" estimate: the method that it repeats, or how p_c is known without a fit
    flag: str = ""  # why not to trust it; its systematic error has then been widened
    variants: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    w: tuple[float, float] | None = None  # of a full fit: the leading correction's exponent, and its error
    stability: tuple[Trial, ...] = field(default=(), repr=False)
    refits: tuple[Refit, ...] = field(default=(), repr=False)  # a conclusion must hold in each of them

    @property
    def total_error(self) -> float:
        return math.hypot(self.error, self.systematic)

    def z(self, value: float, error: float = 0.0) -> float:
        """Return how far the estimate lies above a value, over the errors of both in quadrature."""
        difference = self.value - value
        total = math.hypot(self.total_error, error)
        if total:
            return difference / total
        return math.copysign(math.inf, difference) if difference else 0.0

    def refit(self, index: int) -> Refit:
        """Return the refit at this index, or the last refit if the index is past the end.

        If there are no refits, the estimate's own value and error are returned as one.
        """
        if not self.refits:
            return Refit(None, self.value, self.total_error)
        return self.refits[min(index, len(self.refits) - 1)]

    def weakest_z(self, value: float, error: float = 0.0) -> float:
        """Return the smallest disagreement with a value, as a z, among the estimate and its refits.

        It is zero if some of them lie above the value and some below.
        """
        refits = [replace(self, value=fit.value, error=fit.error, systematic=0.0) for fit in self.refits]
        scores = [fit.z(value, error) for fit in (self, *refits)]
        return min(scores, key=abs) if min(scores) > 0 or max(scores) < 0 else 0.0


@dataclass(frozen=True)
class Line:
    """A fitted line, y = intercept + slope x. If it is logarithmic, ln y = intercept + slope ln x."""

    intercept: float
    slope: float
    chi2: float
    dof: int
    logarithmic: bool = False

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if self.logarithmic:
            return np.exp(self.intercept + self.slope * np.log(x))
        return self.intercept + self.slope * x


@dataclass(frozen=True)
class Trend:
    """What a plot needs to show a quantity at each size, and the line through the points marked `fitted`."""

    sizes: np.ndarray  # ascending; where a point is the crossing of curves at L and 2L, this is L
    x: np.ndarray  # L^-power for an extrapolation, and L for a power law
    y: np.ndarray
    error: np.ndarray
    fitted: np.ndarray
    line: Line | None  # None if there were too few points
    power: float | None = None  # None for a power law


def find_estimate(estimates: Iterable[Estimate], quantity: str, method: str = "best") -> Estimate | None:
    """Return the estimate of a quantity by a method, or None if there is none."""
    return next((row for row in estimates if (row.quantity, row.method) == (quantity, method)), None)


def with_refits_of(derived: Estimate, inputs: Sequence[Estimate], slopes: ArrayLike) -> Estimate:
    """Return an estimate that was computed from `inputs`, with refits that are propagated from theirs.

    `slopes` are its derivatives with respect to the inputs. Its n-th refit is its value shifted, to first
    order, as if each input were replaced by its own n-th refit.
    """
    scale = np.abs(slopes) @ [term.total_error for term in inputs]
    refits = []
    for index in range(max(len(term.refits) for term in inputs) if scale else 0):
        taken = [term.refit(index) for term in inputs]
        shift = np.dot(slopes, [fit.value - term.value for fit, term in zip(taken, inputs, strict=True)])
        growth = np.abs(slopes) @ [fit.error for fit in taken] / scale
        smallest = taken[0].smallest
        refits.append(Refit(smallest, float(derived.value + shift), float(growth * derived.total_error)))
    return replace(derived, refits=tuple(refits))


def as_best(estimate: Estimate) -> Estimate:
    """Return a copy of the estimate with the method "best", and with its real method kept in `source`."""
    return replace(estimate, method="best", source=estimate.method)
