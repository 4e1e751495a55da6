"""What a fit gives: an estimate with its errors, and the points and the line behind it.

The *full fit* is the average over many forms of the corrections to scaling, by which every limit is taken
(see `limits`). A *z* is a difference over its error. An estimate's *variants* are its value in the data,
under each systematic error and in each bootstrap replica (see `bootstrap`).
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

Z_LIMIT = 3  # errors by which two values may differ and still agree, or a chi^2 exceed its mean


def z_limit(compared: int = 1) -> float:
    """Return the z that any of so many numbers passes by chance as seldom as one number passes Z_LIMIT."""
    normal = NormalDist()
    return round(-normal.inv_cdf(normal.cdf(-Z_LIMIT) / max(compared, 1)), 1)


def is_beyond_limit(z: float, compared: int = 1) -> bool:
    """Return whether z, as it is printed, is too large for one of so many numbers."""
    return abs(round(z, 1)) > z_limit(compared)


def fits_poorly(chi2: float, dof: int) -> bool:
    """Return whether chi^2 is over three standard deviations above its mean, which is dof.

    About one sound fit in fifty fails this test by chance.
    """
    return dof > 0 and chi2 > dof + Z_LIMIT * math.sqrt(2 * dof)


@dataclass(frozen=True)
class Trial:
    """One least-squares fit from a smallest size, with so many corrections, to show how stable a limit is."""

    smallest: int | float
    terms: int
    value: float
    error: float
    chi2: float
    dof: int


@dataclass(frozen=True)
class Refit:
    """The result of the full fit without its smaller sizes, which is as fair as the one that is quoted."""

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
    chi2: float | None = None  # None where the row is not the result of a single fit
    dof: int | None = None
    source: str = ""  # the method that a `best` row repeats; for p_c also how it is known without a fit
    flag: str = ""  # why not to trust it; its systematic error has then been widened
    variants: np.ndarray = field(default_factory=lambda: np.empty(0), repr=False, compare=False)
    w: tuple[float, float] | None = None  # of a full fit: the leading correction's exponent, and its error
    stability: tuple[Trial, ...] = field(default=(), repr=False)
    refits: tuple[Refit, ...] = field(default=(), repr=False)  # a verdict must hold in each of them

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
        """Return the refit at this index, or the last if there are fewer, or else the estimate itself."""
        if not self.refits:
            return Refit(None, self.value, self.total_error)
        return self.refits[min(index, len(self.refits) - 1)]

    def weakest_z(self, value: float, error: float = 0.0) -> float:
        """Return the z from a value that is nearest to zero, among the estimate and its refits.

        It is zero if they lie on both sides of the value.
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
    """A quantity at each size, with the line through the points marked `fitted`."""

    sizes: np.ndarray  # ascending; for a cell-to-cell root, the smaller of its two sizes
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
    """Return a derived estimate with refits that follow those of its inputs.

    `slopes` are its derivatives with respect to the inputs. Its n-th refit takes each input's n-th.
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
    """Return the estimate as its quantity's `best` row, which names its method as the source."""
    return replace(estimate, method="best", source=estimate.method)
