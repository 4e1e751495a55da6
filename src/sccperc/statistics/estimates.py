"""What a fit gives: an estimate with its errors, and the points and line behind it."""

import math
from base64 import b64decode, b64encode
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Annotated

import numpy as np
from pydantic import PlainSerializer, PlainValidator

Z_LIMIT = 3  # errors by which two values may differ and still agree, or a chi^2 exceed its mean


def is_beyond_limit(z: float) -> bool:
    """As z is printed, so that a reader comes to the same verdict."""
    return abs(round(z, 1)) > Z_LIMIT


def fits_poorly(chi2: float, dof: int) -> bool:
    """A chi^2 has mean dof and variance 2 dof. About one sound fit in fifty fails this by chance."""
    return dof > 0 and chi2 > dof + Z_LIMIT * math.sqrt(2 * dof)


# An array that is saved in JSON as its type, shape and bytes, which is exact and far faster than digits.
Array = Annotated[
    np.ndarray,
    PlainValidator(lambda saved: np.frombuffer(bytearray(b64decode(saved[2])), saved[0]).reshape(saved[1])),
    PlainSerializer(lambda array: (array.dtype.str, array.shape, b64encode(array.tobytes()).decode())),
]


@dataclass(frozen=True)
class Trial:
    """One plain fit, to show how stable a limit is."""

    smallest: int | float
    terms: int
    value: float
    error: float
    chi2: float
    dof: int


@dataclass(frozen=True)
class Estimate:
    """One row of estimates.csv."""

    quantity: str
    method: str
    value: float
    error: float  # statistical
    systematic: float
    chi2: float | None = None  # None where the row is not the result of a single fit
    dof: int | None = None
    source: str = ""  # the method that a `best` row repeats; for p_c also how it is known without a fit
    flag: str = ""  # why not to trust it; its systematic error has then been widened
    variants: Array = field(default_factory=lambda: np.empty(0), repr=False, compare=False)  # see bootstrap
    w: tuple[float, float] | None = None  # of a full fit: the leading correction's exponent, and its error
    stability: tuple[Trial, ...] = field(default=(), repr=False)

    @property
    def total_error(self) -> float:
        return math.hypot(self.error, self.systematic)

    def z(self, value: float, error: float = 0.0) -> float:
        """How far it lies above a value, over both errors in quadrature."""
        difference, total = self.value - value, math.hypot(self.total_error, error)
        return difference / total if total else math.copysign(math.inf, difference) if difference else 0.0


@dataclass(frozen=True)
class Line:
    """y = intercept + slope x, or, if logarithmic, ln y = intercept + slope ln x."""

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

    sizes: Array  # ascending; for a cell-to-cell root, the smaller of its two sizes
    x: Array  # L^-power for an extrapolation, and L for a power law
    y: Array
    error: Array
    fitted: Array
    line: Line | None  # None if there were too few points
    power: float | None = None  # None for a power law


def find_estimate(estimates: Iterable[Estimate], quantity: str, method: str = "best") -> Estimate | None:
    return next((row for row in estimates if (row.quantity, row.method) == (quantity, method)), None)


def as_best(estimate: Estimate) -> Estimate:
    return replace(estimate, method="best", source=estimate.method)
