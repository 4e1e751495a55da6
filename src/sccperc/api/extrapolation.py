"""`sccperc.extrapolate`, and the curves that `Result.by_size` gives it."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from sccperc.api.arguments import columns_with_errors, one_of, positive, refuse, whole
from sccperc.errors import UserError
from sccperc.report.formatting import with_error
from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, POOR_FIT, add_doubt, error, summarise
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate, fits_poorly
from sccperc.statistics.limits import fit_curves
from sccperc.statistics.plain_fits import plain_fit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MOST_POINTS, MOST_TERMS, LARGEST_W = 200, 8, 10
_SHIFTS = (np.add, np.subtract, np.negative)
_REPLICAS = 1000  # of a table


class BySize(NDArrayOperatorsMixin):
    """A quantity at each size, with its replicas. Arithmetic and numpy's functions act replica by replica."""

    __pandas_priority__ = 5000  # so that a column times a curve is a curve

    def __init__(self, curve: Curve, name: str = "y") -> None:
        self.curve, self.name = curve, name

    @property
    def sizes(self) -> np.ndarray:
        return self.curve.sizes.copy()

    @property
    def values(self) -> np.ndarray:
        return self.curve.variants[DATA].copy()

    @property
    def errors(self) -> np.ndarray:
        return error(self.curve.variants)

    @property
    def replicas(self) -> np.ndarray:
        """As [replica, size]."""
        return self.curve.variants[FIRST_REPLICA:].copy()

    @property
    def covariance(self) -> np.ndarray:
        return np.atleast_2d(np.cov(self.replicas, rowvar=False))

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame({"L": self.sizes, "value": self.values, "error": self.errors})

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> "BySize":
        """On the sizes that the curves share. Any other operand is a number, or has one for each size."""
        if method != "__call__" or function.nout != 1 or function.signature:
            return NotImplemented
        curves = [each.curve for each in inputs if isinstance(each, BySize)]
        if len({len(each.variants) for each in curves}) > 1:
            raise UserError(
                "These curves have different numbers of replicas. Analyse their samples together."
            )
        if not len(sizes := reduce(np.intersect1d, [each.sizes for each in curves])):
            raise UserError("These curves have no size in common. Simulate both at the same sizes.")
        operands = [
            x.curve.variants[:, np.isin(x.sizes, sizes)] if isinstance(x, BySize) else np.asarray(x)
            for x in inputs
        ]
        variants = np.asarray(function(*operands), float)
        # A change of scale or of origin leaves the corrections as they were.
        keeps = (
            np.multiply,
            *((np.divide,) if inputs[0] is self else ()),
            *(_SHIFTS if self.curve.kind == "limit" else ()),
        )
        is_like = function in keeps and sum(each.ndim > 0 for each in operands) == 1
        return BySize(
            replace(self.curve, variants=variants) if is_like else Curve(sizes, variants, may_diverge=True)
        )

    def __array_function__(self, function: Any, *_: Any) -> None:
        raise UserError(
            f"np.{function.__name__} does not act on a curve. Apply it to the curve's values or replicas."
        )

    def __repr__(self) -> str:
        points = zip(self.sizes, self.values, self.errors, strict=True)
        return f"<{self.name} at L = {', '.join(f'{size:g}: {with_error(*y)}' for size, *y in points)}>"


@dataclass(frozen=True, repr=False)
class Extrapolation:
    """A limit at large L, or a power of L. The leading correction to it falls as L^-w."""

    value: float
    error: float  # statistical
    systematic: float
    total_error: float
    w: float
    w_error: float
    chi2: float
    dof: int
    flag: str  # empty, or why not to trust it
    _estimate: Estimate = field(compare=False)
    _curves: Sequence[Curve] = field(compare=False)

    @property
    def stability(self) -> "pd.DataFrame":
        """The plain fits from each smallest size with each number of terms, at this w."""
        import pandas as pd

        return pd.DataFrame(self._estimate.stability)

    @property
    def refits(self) -> "pd.DataFrame":
        """The full fit from each larger size that keeps half of them, with its total error.

        For several curves the last row has no smallest size. It is the mean of their own fits.
        """
        import pandas as pd

        return pd.DataFrame(self._estimate.refits, columns=["smallest", "value", "error"])

    def plot(self) -> "Figure":
        """The points on their way to the value, and its stability."""
        from sccperc.report.fits import plot_extrapolation

        return plot_extrapolation(self._estimate, self._curves)

    def __repr__(self) -> str:
        found = f"{self._curves[0].kind} {with_error(self.value, self.total_error)}"
        flag = f" ({self.flag})" if self.flag else ""
        return f"<Extrapolation: {found}, w = {with_error(self.w, self.w_error)}{flag}>"


def extrapolate(
    *data: Any,
    y: str = "value",
    error: str | None = None,
    size: str = "L",
    kind: str | None = None,
    smallest: float | None = None,
    terms: int | None = None,
    w: float | tuple[float, float] | None = None,
) -> Extrapolation:
    """The limit of curves at large L or, with kind="power", their power of L. Several share it, and w.

    A curve comes from `Result.by_size`, or is a table with the columns that `size`, `y` and `error` name.
    A table with errors of zero, or with no such column, is taken as exact, up to the scatter that it shows.
    `smallest` leaves out smaller sizes, and `w` fixes the leading correction's exponent or its range. With
    `terms` it is one least-squares fit with that many corrections, L^-w, L^-(w + 1) and so on.
    """
    listed = [each for given in data for each in (given if _is_list_of_curves(given) else [given])]
    if not listed:
        raise UserError("data: there is nothing to fit. Pass a curve from by_size, or a table.")
    for table in listed:
        _warn_of_a_runs_rows(table)
    kinds = {each.curve.kind if isinstance(each, BySize) else "limit" for each in listed}
    kind = one_of("kind", kind or (kinds.pop() if len(kinds) == 1 else None), ("limit", "power"))
    curves = [
        each.curve if isinstance(each, BySize) else _from_table(each, size, y, error, kind, number)
        for number, each in enumerate(listed)
    ]
    curves = _checked([_as_asked(each, kind, w) for each in curves])
    kept = curves
    if smallest is not None:
        kept = [each.from_size(positive("smallest", smallest, "16")) for each in curves]
        kept = [each for each in kept if len(each.sizes) >= each.n_free]
    if terms is None:
        if sum(len(each.sizes) - each.n_free + 1 for each in kept) < 2:
            raise UserError(
                f"data: too few sizes: a {kind} takes {curves[0].n_free + 1}. Add sizes, or lower smallest."
            )
        found = fit_curves("", "", kept)
    else:
        found = _plain(fit_curves("", "", curves), kept, whole("terms", terms, 0, MOST_TERMS))
    assert found.w and found.chi2 is not None and found.dof is not None
    errors = found.error, found.systematic, found.total_error
    return Extrapolation(found.value, *errors, *found.w, found.chi2, found.dof, found.flag, found, kept)


def _is_list_of_curves(given: Any) -> bool:
    """A list of records, each a dict of numbers, is one table."""
    return isinstance(given, list | tuple) and not any(
        isinstance(each, dict) and all(map(np.isscalar, each.values())) for each in given
    )


def _warn_of_a_runs_rows(table: Any) -> None:
    """Warn if a table has the columns of by_size.csv, since a fit of those will not give the run's row."""
    names = ["quantity", "lattice", "method"]
    if not set(names) <= set(getattr(table, "columns", ())) or len(table) == 0:
        return
    arguments = ", ".join(repr(table[name].iloc[0]) for name in names)
    warnings.warn(
        "These are rows of a run's by_size.csv. They lack the correlations between the sizes, and what is "
        "known of their corrections, so this fit will differ from the run's. For the run's own, pass "
        f"sccperc.analyse(FOLDER).by_size({arguments}), where FOLDER holds that file.",
        stacklevel=3,
    )


def _plain(full: Estimate, curves: Sequence[Curve], terms: int) -> Estimate:
    assert full.w is not None
    if not (fit := plain_fit(curves, terms, full.w[0])):
        raise refuse("terms", terms, "There are too few sizes for so many. Lower terms, or smallest.")
    found = summarise("", "", fit.variants, fit.chi2, fit.dof)
    if all(curve.is_exact for curve in curves):  # with no noise to go by, only the full fit can judge it
        found = add_doubt(found, math.hypot(found.value - full.value, full.total_error))
        return replace(found, flag=full.flag, w=(full.w[0], 0.0), stability=full.stability)
    flag = POOR_FIT if fits_poorly(fit.chi2, fit.dof) else found.flag
    return replace(found, flag=flag, w=(full.w[0], 0.0), stability=full.stability)


def _as_asked(curve: Curve, kind: Any, w: Any) -> Curve:
    if w is not None:
        ends = [
            positive("w", end, "1, or a range such as (0.5, 2)")
            for end in (w if isinstance(w, list | tuple) else [w])
        ]
        if not 0 < len(ends) < 3 or max(ends) > LARGEST_W:
            raise refuse("w", w, f"Give one exponent of at most {LARGEST_W}, or a range such as (0.5, 2).")
        curve = replace(curve, w=(min(ends), max(ends)), slowest_w=min(ends))
    # A curve that is negative at every size has the power of its magnitude.
    sign = -1 if kind == "power" and np.all(curve.variants[DATA] < 0) else 1
    may_diverge = curve.may_diverge or kind != curve.kind
    return replace(curve, variants=sign * curve.variants, kind=kind, may_diverge=may_diverge)


def _checked(curves: list[Curve]) -> list[Curve]:
    if len({len(each.variants) for each in curves}) > 1:
        raise UserError("data: these curves have different numbers of replicas. Pass each one's to_frame().")
    if (count := sum(len(each.sizes) for each in curves)) > MOST_POINTS:
        raise UserError(
            f"data: it has {count:,} points, and the limit is {MOST_POINTS}. Give means, not samples."
        )
    for each in curves:
        if len(each.sizes) < each.n_free + (len(curves) == 1):
            raise UserError(
                f"data: too few sizes: a {each.kind} takes {each.n_free + 1}, and this has {len(each.sizes)}."
            )
        if (undefined := ~np.isfinite(each.variants).all(axis=0)).any():
            raise UserError(
                f"data: it is infinite or NaN at L = {each.sizes[undefined][0]:g}. Check the arithmetic."
            )
        if each.kind == "power" and not np.all(each.variants > 0):
            raise refuse(
                "kind", "power", "The values change sign, or are zero within their errors. Fit a limit."
            )
    return curves


def _from_table(frame: Any, size: str, y: str, error: str | None, kind: str, seed: int) -> Curve:
    """Its replicas are drawn so that their covariance is exactly that of independent error bars."""
    table = columns_with_errors(frame, {"size": size, "y": y}, error, "data")
    sizes, values, errors = table[:, np.argsort(table[0])]
    if np.any(sizes <= 0):
        raise refuse("size", size, "Name a column of numbers above zero, or leave out the other rows.")
    if len(sizes) > MOST_POINTS or len(np.unique(sizes)) < len(sizes):
        raise UserError(
            f"data: a table has one row for each {size}, and at most {MOST_POINTS}. Give means, and pass "
            "each lattice or quantity as a table of its own."
        )
    draws = np.random.default_rng(seed).standard_normal((_REPLICAS, len(sizes)))
    noise = np.linalg.qr(draws - draws.mean(axis=0))[0] * np.sqrt(_REPLICAS - 1) * errors
    noise = np.vstack([np.zeros((FIRST_REPLICA, len(sizes))), noise])
    is_relative = kind == "power" and np.all(errors < np.abs(values))
    return Curve(sizes, values * np.exp(noise / values) if is_relative else values + noise, may_diverge=True)
