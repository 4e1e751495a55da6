"""Finite-size scaling of anyone's data: `extrapolate` takes a limit in L, and `collapse` fits a collapse.

Both read a table of means and errors. `extrapolate` also reads a *curve*: one quantity at several sizes L, as
`Result.by_size` gives it. A curve has its value in each bootstrap *replica*, which is the analysis repeated
on a resampling of the samples.

At finite L a quantity differs from its limit by *corrections*, the slowest of which falls as L^-w. A *plain
fit* is one least-squares fit, with a fixed w and a fixed number of corrections. The *full fit* averages over
many values of w and many series of corrections, each weighted by how well it explains the points.
docs/limits.md describes both.
"""

import math
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from sccperc.api.simulation import Dataset
from sccperc.config.arguments import one_of, positive, refuse, seed_of, whole
from sccperc.config.settings import FEWEST_SIZES
from sccperc.config.values import suggest
from sccperc.errors import UserError
from sccperc.report.formatting import with_error
from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, POOR_FIT, add_doubt, error, summarise
from sccperc.statistics.collapse import FEWEST_POINTS, FittedCollapse, fit_collapse, with_replicas
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate, fits_poorly
from sccperc.statistics.limits import fit_curves
from sccperc.statistics.series import plain_fit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

MOST_POINTS_TO_EXTRAPOLATE = 200
MOST_POINTS_TO_COLLAPSE = 5000
MOST_TERMS = 8
LARGEST_W = 10
_REPLICAS_OF_A_TABLE = 1000
_ERROR_WORDS = r"(err(ors?)?|sigma|std\w*|sd|sem?|unc\w*)"


class BySize(NDArrayOperatorsMixin):
    """A curve: one quantity at each size L, with its bootstrap replicas. `Result.by_size` returns it.

    ``+ - * / **`` and numpy's elementwise functions, such as `np.log`, act on curves replica by replica, at
    the sizes that they share. So the errors of a ratio allow for the correlation between its parts. Any other
    operand is a number, or has one number for each size.

    Attributes
    ----------
    name : str
        The quantity, or "y" for the result of arithmetic.

    Examples
    --------
    >>> import sccperc
    >>> data = sccperc.simulate("manhattan", lambda sample: sample.n_sites, sizes=[2, 4], samples=1)
    >>> sites = sccperc.analyse(data).by_size("value")
    >>> (sites / sites.sizes).values.round(6).tolist()
    [2.0, 4.0]
    """

    __pandas_priority__ = 5000  # so that a column times a curve is a curve

    def __init__(self, curve: Curve, name: str = "y") -> None:
        self._curve = curve
        self.name = name

    @property
    def sizes(self) -> np.ndarray:
        """Return the values of L, from the smallest up.

        Returns
        -------
        numpy.ndarray
            One L for each point. In the experiment "growth", the size s of an out-component takes the place
            of L.

        Examples
        --------
        >>> import sccperc
        >>> data = sccperc.simulate("manhattan", lambda sample: sample.n_sites, sizes=[2, 4], samples=1)
        >>> sccperc.analyse(data).by_size("value").sizes.tolist()
        [2, 4]
        """
        return self._curve.sizes.copy()

    @property
    def values(self) -> np.ndarray:
        """Return the quantity at each size.

        Returns
        -------
        numpy.ndarray
            The values that the samples give without resampling, in the order of `sizes`.

        Examples
        --------
        >>> import sccperc
        >>> data = sccperc.simulate("manhattan", lambda sample: sample.n_sites, sizes=[2, 4], samples=1)
        >>> sccperc.analyse(data).by_size("value").values.round(6).tolist()
        [4.0, 16.0]
        """
        return self._curve.variants[DATA].copy()

    @property
    def errors(self) -> np.ndarray:
        """Return the statistical error at each size.

        Returns
        -------
        numpy.ndarray
            The standard deviation of the replicas, in the order of `sizes`.

        Examples
        --------
        >>> import sccperc
        >>> data = sccperc.simulate("manhattan", lambda sample: len(sample.tails), sizes=[2, 4], samples=1)
        >>> (sccperc.analyse(data).by_size("value").errors < 0.5).tolist()
        [True, True]
        """
        return error(self._curve.variants)

    @property
    def replicas(self) -> np.ndarray:
        """Return the quantity in each bootstrap replica.

        Returns
        -------
        numpy.ndarray
            An array indexed by replica and size.

        Examples
        --------
        >>> import sccperc
        >>> data = sccperc.simulate("manhattan", lambda sample: len(sample.tails), sizes=[2, 4], samples=1)
        >>> sccperc.analyse(data, fits={"replicas": 50}).by_size("value").replicas.shape
        (50, 2)
        """
        return self._curve.variants[FIRST_REPLICA:].copy()

    @property
    def covariance(self) -> np.ndarray:
        """Return the statistical covariance between the sizes.

        Returns
        -------
        numpy.ndarray
            A square matrix, with the squares of `errors` on its diagonal.

        Examples
        --------
        >>> import sccperc
        >>> data = sccperc.simulate("manhattan", lambda sample: len(sample.tails), sizes=[2, 4], samples=1)
        >>> sccperc.analyse(data).by_size("value").covariance.shape
        (2, 2)
        """
        return np.atleast_2d(np.cov(self.replicas, rowvar=False))

    def to_frame(self) -> "pd.DataFrame":
        """Return the curve as a table, which keeps its errors but not its replicas.

        Returns
        -------
        pandas.DataFrame
            The columns `L`, `value` and `error`, with a row for each size.

        Examples
        --------
        >>> import sccperc
        >>> data = sccperc.simulate("manhattan", lambda sample: sample.n_sites, sizes=[2, 4], samples=1)
        >>> sccperc.analyse(data).by_size("value").to_frame().round(6)
           L  value  error
        0  2    4.0    0.0
        1  4   16.0    0.0
        """
        import pandas as pd

        return pd.DataFrame({"L": self.sizes, "value": self.values, "error": self.errors})

    def __array_ufunc__(self, function: np.ufunc, method: str, *inputs: Any, **options: Any) -> "BySize":
        """Apply an operator or an elementwise function to each replica, at the sizes that curves share."""
        if method != "__call__" or function.nout != 1 or function.signature:
            return NotImplemented
        curves = [given._curve for given in inputs if isinstance(given, BySize)]
        if len({len(curve.variants) for curve in curves}) > 1:
            raise UserError(
                "These curves have different numbers of replicas. Analyse their samples together."
            )
        sizes = reduce(np.intersect1d, [curve.sizes for curve in curves])
        if len(sizes) == 0:
            raise UserError("These curves have no size in common. Simulate both at the same sizes.")
        operands = [
            given._curve.variants[:, np.isin(given.sizes, sizes)]
            if isinstance(given, BySize)
            else np.asarray(given)
            for given in inputs
        ]
        variants = np.asarray(function(*operands), float)

        # What is known of a curve's corrections still holds if the curve is multiplied by a number, or if a
        # number is added to a curve that tends to a limit.
        rescales = function is np.multiply or (function is np.divide and inputs[0] is self)
        shifts = function in (np.add, np.subtract, np.negative) and self._curve.kind == "limit"
        is_by_a_number = sum(operand.ndim > 0 for operand in operands) == 1
        if is_by_a_number and (rescales or shifts):
            return BySize(replace(self._curve, variants=variants))
        return BySize(Curve(sizes, variants, may_diverge=True))

    def __array_function__(self, function: Any, *_: Any) -> None:
        """Refuse numpy's other functions, such as `np.mean`, which would mix the sizes or the replicas."""
        raise UserError(
            f"np.{function.__name__} does not act on a curve. Apply it to the curve's values or replicas."
        )

    def __repr__(self) -> str:
        points = zip(self.sizes, self.values, self.errors, strict=True)
        listed = ", ".join(f"{size:g}: {with_error(value, spread)}" for size, value, spread in points)
        return f"<{self.name} at L = {listed}>"


@dataclass(frozen=True, repr=False)
class Extrapolation:
    """A limit at large L, or a power of L, with its errors. `extrapolate` returns it.

    Attributes
    ----------
    value : float
        The limit or the power.
    error, systematic, total_error : float
        The statistical error, the systematic error, and the two added in quadrature.
    w, w_error : float
        The leading correction falls as L^-w. `w_error` is the error of that exponent.
    chi2 : float
        The chi^2 of the fit.
    dof : int
        The number of degrees of freedom.
    flag : str
        Empty, or the reason not to trust the value, such as "poor fit" or "does not settle".

    Examples
    --------
    >>> import sccperc
    >>> table = {"L": [8, 16, 32, 64], "value": [1.4, 1.2, 1.1, 1.05], "error": 0.001}
    >>> fit = sccperc.extrapolate(table, terms=1, w=1)
    >>> print(f"{fit.value:.4f} +/- {fit.total_error:.4f}")
    1.0000 +/- 0.0009
    """

    value: float
    error: float
    systematic: float
    total_error: float
    w: float
    w_error: float
    chi2: float
    dof: int
    flag: str
    _estimate: Estimate = field(compare=False)
    _curves: Sequence[Curve] = field(compare=False)

    @property
    def stability(self) -> "pd.DataFrame":
        """Return a table of plain least-squares fits, which shows how stable the extrapolation is.

        All use this extrapolation's w. They differ in the smallest size that they include, and in their
        number of correction terms.

        Returns
        -------
        pandas.DataFrame
            A row for each fit. The values of a sound extrapolation agree within their errors.

        Examples
        --------
        >>> import sccperc
        >>> table = {"L": [8, 16, 32, 64], "value": [1.4, 1.2, 1.1, 1.05], "error": 0.001}
        >>> list(sccperc.extrapolate(table).stability)
        ['smallest', 'terms', 'value', 'error', 'chi2', 'dof']
        """
        import pandas as pd

        return pd.DataFrame(self._estimate.stability)

    @property
    def refits(self) -> "pd.DataFrame":
        """Return the results of repeating the full fit with more and more of the smallest sizes left out.

        Each of these fits keeps at least half of the sizes.

        Returns
        -------
        pandas.DataFrame
            A row for each fit, with its total error. If several curves were fitted together, the last row has
            no smallest size, and is the weighted mean of separate fits to each curve.

        Examples
        --------
        >>> import sccperc
        >>> table = {"L": [8, 16, 32, 64], "value": [1.4, 1.2, 1.1, 1.05], "error": 0.001}
        >>> list(sccperc.extrapolate(table).refits)
        ['smallest', 'value', 'error']
        """
        import pandas as pd

        return pd.DataFrame(self._estimate.refits, columns=["smallest", "value", "error"])

    def plot(self) -> "Figure":
        """Draw how the points approach the extrapolated value, and beside that the plain fits of `stability`.

        Returns
        -------
        matplotlib.figure.Figure
            A figure with two panels. Jupyter shows it, and its `savefig` writes it to a file.

        Examples
        --------
        >>> import sccperc
        >>> table = {"L": [8, 16, 32, 64], "value": [1.4, 1.2, 1.1, 1.05], "error": 0.001}
        >>> len(sccperc.extrapolate(table).plot().axes)
        2
        """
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
    """Return the limit of a quantity at large L, or the power of L with which it grows.

    By default this is the full fit of docs/limits.md, which averages over many forms of the finite-size
    corrections. The estimates that `analyse` labels "best" come from the same fit.

    Parameters
    ----------
    *data : BySize, pandas.DataFrame or dict
        Curves from `Result.by_size`, or tables with one row for each size, with up to 200 points in all. If
        there are several, they are fitted with one limit and one w, and are taken to be independent. A row
        with a missing value is left out. A table whose errors are zero or absent is taken as exact, except
        for any scatter of its values about a smooth curve.
    y : str, default "value"
        A table's column of values.
    error : str, optional
        A table's column of standard errors. By default it is "error" for "value", and otherwise `y` with
        "_error" added. If there is no such column but another looks like errors, you are asked to name it.
    size : str, default "L"
        A table's column of sizes.
    kind : {"limit", "power"}, optional
        What to find. By default "limit", but "power" for a curve that `by_size` gave for an exponent such as
        d_f, or for a multiple of such a curve.
    smallest : float, optional
        Smaller sizes than this are left out.
    terms : int, optional
        Make one plain least-squares fit instead, with this many corrections L^-w, L^-(w + 1) and so on, up to
        8. Such a fit has no systematic error of its own. For an exact table, though, its error is widened to
        include the full fit's value and error.
    w : float or (float, float), optional
        The exponent of the leading correction, or the range in which it lies. The fit then tries no w outside
        that. With `terms`, the default is the w of the full fit to all sizes.

    Returns
    -------
    Extrapolation
        The value with its errors, and the fits that show whether it is stable.

    Examples
    --------
    >>> import sccperc
    >>> sizes = [8, 12, 16, 24, 32, 48]
    >>> table = {"L": sizes, "S": [L**1.8 * (1 + 0.3 / L) for L in sizes], "S_error": 0.01}
    >>> print(f"{sccperc.extrapolate(table, y='S', kind='power').value:.2f}")
    1.80
    """
    given: list[Any] = []
    for item in data:
        given += item if _is_list_of_curves(item) else [item]
    if not given:
        raise UserError("data: there is nothing to fit. Pass a curve from by_size, or a table.")
    if not kind:
        kinds = {item._curve.kind if isinstance(item, BySize) else "limit" for item in given}
        kind = kinds.pop() if len(kinds) == 1 else None
    kind = one_of("kind", kind, ("limit", "power"))

    curves = []
    for number, item in enumerate(given):
        curve = item._curve if isinstance(item, BySize) else _curve_of(item, size, y, error, kind, number)
        curves.append(_as_asked(curve, kind, w))
    _check_curves(curves)

    kept = curves
    if smallest is not None:
        kept = [curve.from_size(positive("smallest", smallest, "16")) for curve in curves]
        kept = [curve for curve in kept if len(curve.sizes) >= curve.n_free]
    if terms is not None:
        fit = _plain_estimate(fit_curves("", "", curves), kept, whole("terms", terms, 0, MOST_TERMS))
    elif sum(len(curve.sizes) - curve.n_free + 1 for curve in kept) < 2:
        raise UserError(
            f"data: too few sizes: a {kind} takes {curves[0].n_free + 1}. Add sizes, or lower smallest."
        )
    else:
        fit = fit_curves("", "", kept)
    assert fit.w and fit.chi2 is not None and fit.dof is not None
    return Extrapolation(
        fit.value, fit.error, fit.systematic, fit.total_error, *fit.w, fit.chi2, fit.dof, fit.flag, fit, kept
    )


def _is_list_of_curves(given: Any) -> bool:
    """Tell whether an argument holds several curves or tables. A list of dicts of numbers is one table."""
    return isinstance(given, list | tuple) and not any(
        isinstance(item, dict) and all(map(np.isscalar, item.values())) for item in given
    )


def _curve_of(table: Any, size: str, y: str, error: str | None, kind: str, seed: int) -> Curve:
    """Return a table as a curve, with made-up replicas.

    The replicas are uncorrelated between sizes, and their standard deviations equal the table's errors
    exactly.
    """
    keys = ["quantity", "lattice", "method"]
    if set(keys) <= set(getattr(table, "columns", ())) and len(table) > 0:
        arguments = ", ".join(repr(table[key].iloc[0]) for key in keys)
        warnings.warn(
            "These are rows of a run's by_size.csv. They lack the correlations between the sizes, and what "
            "is known of their corrections, so this fit will differ from the run's. For the run's own, pass "
            f"sccperc.analyse(FOLDER).by_size({arguments}), where FOLDER holds that file.",
            stacklevel=3,
        )
    columns = _read_table("data", table, {"size": size, "y": y}, error)
    sizes, values, errors = columns[:, np.argsort(columns[0])]
    if np.any(sizes <= 0):
        raise refuse("size", size, "Name a column of numbers above zero, or leave out the other rows.")
    if len(sizes) > MOST_POINTS_TO_EXTRAPOLATE or len(np.unique(sizes)) < len(sizes):
        raise UserError(
            f"data: a table has one row for each {size}, and at most {MOST_POINTS_TO_EXTRAPOLATE}. Give "
            "means, and pass each lattice or quantity as a table of its own."
        )
    draws = np.random.default_rng(seed).standard_normal((_REPLICAS_OF_A_TABLE, len(sizes)))
    orthonormal = np.linalg.qr(draws - draws.mean(axis=0))[0]
    noise = orthonormal * np.sqrt(_REPLICAS_OF_A_TABLE - 1) * errors
    noise = np.vstack([np.zeros((FIRST_REPLICA, len(sizes))), noise])
    # A power is fitted to logarithms, so no replica may change sign.
    is_relative = kind == "power" and np.all(errors < np.abs(values))
    variants = values * np.exp(noise / values) if is_relative else values + noise
    return Curve(sizes, variants, may_diverge=True)


def _as_asked(curve: Curve, kind: Any, w: Any) -> Curve:
    """Return a curve with the `kind` of fit and the range of `w` that the caller asked for."""
    if w is not None:
        typed = w if isinstance(w, list | tuple) else [w]
        ends = [positive("w", end, "1, or a range such as (0.5, 2)") for end in typed]
        if len(ends) not in (1, 2) or max(ends) > LARGEST_W:
            raise refuse("w", w, f"Give one exponent of at most {LARGEST_W}, or a range such as (0.5, 2).")
        curve = replace(curve, w=(min(ends), max(ends)), slowest_w=min(ends))
    # A curve that is negative at every size has the power of its magnitude.
    sign = -1 if kind == "power" and np.all(curve.variants[DATA] < 0) else 1
    may_diverge = curve.may_diverge or kind != curve.kind
    return replace(curve, variants=sign * curve.variants, kind=kind, may_diverge=may_diverge)


def _check_curves(curves: Sequence[Curve]) -> None:
    """Refuse curves that cannot be fitted together."""
    if len({len(curve.variants) for curve in curves}) > 1:
        raise UserError("data: these curves have different numbers of replicas. Pass each one's to_frame().")
    n_points = sum(len(curve.sizes) for curve in curves)
    if n_points > MOST_POINTS_TO_EXTRAPOLATE:
        raise UserError(
            f"data: it has {n_points:,} points, and the limit is {MOST_POINTS_TO_EXTRAPOLATE}. Give means, "
            "not samples."
        )
    for curve in curves:
        # A curve that shares its limit with others can do with one size fewer.
        fewest = curve.n_free + 1 if len(curves) == 1 else curve.n_free
        if len(curve.sizes) < fewest:
            raise UserError(
                f"data: too few sizes: a {curve.kind} takes {curve.n_free + 1}, and this has "
                f"{len(curve.sizes)}."
            )
        undefined = curve.sizes[~np.isfinite(curve.variants).all(axis=0)]
        if len(undefined):
            raise UserError(f"data: it is infinite or NaN at L = {undefined[0]:g}. Check the arithmetic.")
        if curve.kind == "power" and not np.all(curve.variants > 0):
            raise refuse(
                "kind", "power", "The values change sign, or are zero within their errors. Fit a limit."
            )


def _plain_estimate(full: Estimate, curves: Sequence[Curve], terms: int) -> Estimate:
    """Return the least-squares fit with `terms` corrections, at the exponent w that the `full` fit found."""
    assert full.w is not None
    w = full.w[0]
    fit = plain_fit(curves, terms, w)
    if not fit:
        raise refuse("terms", terms, "There are too few sizes for so many. Lower terms, or smallest.")
    estimate = summarise("", "", fit.variants, fit.chi2, fit.dof)
    flag = estimate.flag
    if all(curve.is_exact for curve in curves):
        # Exact points give this fit no statistical error, so its error and flag come from the full fit.
        estimate = add_doubt(estimate, math.hypot(estimate.value - full.value, full.total_error))
        flag = full.flag
    elif fits_poorly(fit.chi2, fit.dof):
        flag = POOR_FIT
    return replace(estimate, flag=flag, w=(w, 0.0), stability=full.stability)


@dataclass(frozen=True, repr=False)
class Collapse:
    """A fit of y = L^exponent f((x - p_c) L^(1/nu)) to curves at several sizes. `collapse` returns it.

    Attributes
    ----------
    p_c, nu, exponent : float
        The fitted values.
    p_c_error, nu_error, exponent_error : float
        Their total errors: the bootstrap's and the systematic one, in quadrature.
    quality : float
        The chi^2 for each degree of freedom, which is near 1 for a sound collapse.
    flag : str
        Empty, or "poor fit" if chi^2 is too large. The errors have then been widened.

    Examples
    --------
    >>> import numpy as np, sccperc
    >>> L, p = np.repeat([8, 16, 32], 9), np.tile(np.linspace(0.4, 0.6, 9), 3)
    >>> table = {"L": L, "p": p, "R": (1 + np.tanh((p - 0.5) * L**0.75)) / 2, "R_error": 0.003}
    >>> fit = sccperc.collapse(table, y="R", replicas=20)
    >>> print(f"{fit.p_c:.2f}")
    0.50
    """

    p_c: float
    p_c_error: float
    nu: float
    nu_error: float
    exponent: float
    exponent_error: float
    quality: float
    flag: str
    _fit: FittedCollapse = field(compare=False)
    _labels: tuple[str, str, str] = field(compare=False)  # the names of x, y and the size

    def plot(self) -> "Figure":
        """Draw the scaled points with the fitted function f, and their residuals.

        Returns
        -------
        matplotlib.figure.Figure
            A figure with two panels. Jupyter shows it, and its `savefig` writes it to a file.

        Examples
        --------
        >>> import numpy as np, sccperc
        >>> L, p = np.repeat([8, 16, 32], 9), np.tile(np.linspace(0.4, 0.6, 9), 3)
        >>> table = {"L": L, "p": p, "R": (1 + np.tanh((p - 0.5) * L**0.75)) / 2, "R_error": 0.003}
        >>> fit = sccperc.collapse(table, y="R", replicas=20)
        >>> len(fit.plot().axes)
        2
        """
        from sccperc.report.fits import plot_collapse

        return plot_collapse(self._fit, *self._labels)

    def __repr__(self) -> str:
        flag = f" ({self.flag})" if self.flag else ""
        return (
            f"<Collapse: p_c = {with_error(self.p_c, self.p_c_error)}, "
            f"nu = {with_error(self.nu, self.nu_error)}, "
            f"exponent = {with_error(self.exponent, self.exponent_error)}, quality {self.quality:.2f}{flag}>"
        )


def collapse(
    frame: Any,
    *,
    x: str = "p",
    y: str,
    error: str | None = None,
    size: str = "L",
    replicas: int = 400,
    seed: int = 1,
) -> Collapse:
    """Fit y = L^exponent f((x - p_c) L^(1/nu)) to a table with a row for each size and value of x.

    Parameters
    ----------
    frame : pandas.DataFrame, dict or Dataset
        At least three sizes with four points each, and at most 5,000 rows. A row with a missing value or an
        error of zero is left out. If no row has an error, each point is given one, from how far its
        neighbours at that size scatter about a smooth curve. It is at least a thousandth of the range of y at
        that size. Or give what `simulate` returns for a list of p, or its `to_frame`: the mean of y and its
        error are then taken at each size and p.
    x : str, default "p"
        The column of the control parameter.
    y : str
        The column of the quantity to collapse.
    error : str, optional
        The column of the standard errors of y. By default it is `y` with "_error" added.
    size : str, default "L"
        The column of sizes, in lattice spacings.
    replicas : int, default 400
        The number of bootstrap replicas, from 20 to 20,000.
    seed : int, default 1
        The seed of the replicas.

    Returns
    -------
    Collapse
        p_c, nu and the exponent, with their total errors.

    Notes
    -----
    f is a cubic spline. Only the points in a window round p_c are fitted, and the window narrows until chi^2
    is good. The systematic error is the largest shift of a parameter when the window is narrowed further, or
    when corrections to scaling are added. One of those corrections falls as L^-1/2 and may have any shape in
    x. Its size is expected to be about 0.2 L^-1/2 times the range of f, and that number holds only if L is in
    lattice spacings.

    Curves that do not get clearly steeper with L have no transition, and are refused. The test is that chi^2
    must be lower by 40 than in a fit that gives the curves the same shape in x at every size. If y is a
    cluster size, which grows with an unknown power of L, it fixes p_c and nu far less well than a wrapping
    probability does.

    Examples
    --------
    >>> import numpy as np, sccperc
    >>> L, p = np.repeat([8, 16, 32], 9), np.tile(np.linspace(0.4, 0.6, 9), 3)
    >>> table = {"L": L, "p": p, "R": (1 + np.tanh((p - 0.5) * L**0.75)) / 2, "R_error": 0.003}
    >>> fit = sccperc.collapse(table, y="R", replicas=20)
    >>> print(f"p_c = {fit.p_c:.2f}, nu = {fit.nu:.1f}")
    p_c = 0.50, nu = 1.3
    """
    if isinstance(frame, Dataset):
        frame = frame.to_frame()
    if error is None and "block" in getattr(frame, "columns", ()) and f"{y}_error" not in frame:
        frame = _means_of_samples(frame, size, x, y)
    table = _points_to_collapse(frame, size, x, y, error)
    points = with_replicas(table, replicas=whole("replicas", replicas, 20, 20_000), seed=seed_of(seed))
    try:
        fit = fit_collapse(points)
    except UserError as problem:
        raise UserError(f"frame: {problem}") from None
    return Collapse(
        p_c=fit.p_c.value,
        p_c_error=fit.p_c.total_error,
        nu=fit.nu.value,
        nu_error=fit.nu.total_error,
        exponent=fit.exponent.value,
        exponent_error=fit.exponent.total_error,
        quality=fit.quality,
        flag=fit.p_c.flag,
        _fit=fit,
        _labels=(str(x), str(y), str(size)),
    )


def _means_of_samples(samples: "pd.DataFrame", size: str, x: str, y: str) -> "pd.DataFrame":
    """Return the mean of y and its error at each size and x, from a table with a row for each sample.

    Samples with the same `block` may be correlated, as those of ice are, so the error is from the scatter of
    whole blocks. A sample in which y is NaN is left out.
    """
    import pandas as pd

    if "samples" in samples:
        raise UserError(
            'frame: these rows are counts over whole blocks, and not samples. Simulate "clusters" or a '
            "function of your own, or give a table of means and errors."
        )
    named = {"size": size, "x": x, "y": y, "block": "block"}
    rows = pd.DataFrame({key: _numbers_in(samples, key, name) for key, name in named.items()}).dropna()
    blocks = rows.groupby(["size", "x", "block"]).y.agg(["sum", "count"])
    totals = blocks.groupby(["size", "x"]).sum()
    means = totals["sum"] / totals["count"]
    misses = blocks["sum"] - blocks["count"].mul(means)
    by_point = misses.groupby(["size", "x"])
    errors = by_point.std() * np.sqrt(by_point.count()) / totals["count"]
    return pd.DataFrame({y: means, f"{y}_error": errors}).rename_axis([size, x]).reset_index()


def _points_to_collapse(frame: Any, size: str, x: str, y: str, error: str | None) -> np.ndarray:
    """Return the user's points as an array [4, point], which holds the size, x, y and the error of y.

    Sizes with too few usable points are left out. A table that cannot be collapsed raises a UserError.
    """
    table = _read_table("frame", frame, {"size": size, "x": x, "y": y}, error)
    if np.any(table[0] <= 0):
        raise refuse("size", size, "Name a column of positive numbers.")
    # Where every sample agrees, rounding leaves an error that is tiny but not zero.
    has_error = table[3] > 1e-12 * np.abs(table[2]).max(initial=0)
    if has_error.any():
        table = table[:, has_error]
    else:
        table[3] = 0

    n_points = table.shape[1]
    if n_points > MOST_POINTS_TO_COLLAPSE:
        raise UserError(
            f"frame: it has {n_points:,} rows, and the limit is {MOST_POINTS_TO_COLLAPSE:,}. Give means, not "
            "samples."
        )
    if np.unique(table[:2], axis=1).shape[1] < n_points:
        raise UserError(
            f"frame: some rows have the same {size} and {x}. Give one mean for each pair, and one lattice."
        )
    sizes, counts = np.unique(table[0], return_counts=True)
    usable = sizes[counts >= FEWEST_POINTS]
    if len(usable) < FEWEST_SIZES:
        points = "points whose error is above zero" if has_error.any() else "points"
        raise UserError(
            f"frame: a collapse needs {FEWEST_SIZES} sizes, each with {FEWEST_POINTS} or more {points}, and "
            f"this has {len(usable)}. Add sizes or values of {x}."
        )
    if all(np.ptp(table[2, table[0] == length]) == 0 for length in usable):
        raise refuse("y", y, f"It does not change with {x}. Name a column that does.")
    return table[:, np.isin(table[0], usable)]


def _read_table(argument: str, table: Any, names: dict[str, Any], error: Any) -> np.ndarray:
    """Return some columns of a user's table and then the errors of y, as an array indexed by column and row.

    `names` maps an argument, such as "y", to the column that it names. The errors are zero if the table has
    none. Rows that lack a value are left out.
    """
    import pandas as pd

    try:
        frame = pd.DataFrame(table)
    except (TypeError, ValueError):
        raise refuse(
            argument, table, "Give a pandas DataFrame, or a dict of columns of one length."
        ) from None
    y = names["y"]
    usual = "error" if y == "value" and "error" in frame else f"{y}_error"
    if error is None and usual in frame:
        error = usual
    if error is not None:
        names = names | {"error": error}
    if any(name in frame.index.names and name not in frame for name in names.values()):
        frame = frame.reset_index()

    columns = np.array([_numbers_in(frame, key, name) for key, name in names.items()])
    columns = columns[:, np.isfinite(columns).all(axis=0)]
    if error is None:
        _check_no_errors_are_missed(argument, [name for name in frame if name not in names.values()], y)
        return np.vstack([columns, np.zeros(columns.shape[1])])
    if np.any(columns[-1] < 0):
        raise refuse("error", error, "Name a column of positive numbers, or of zeros if exact.")
    return columns


def _numbers_in(frame: "pd.DataFrame", argument: str, name: Any) -> np.ndarray:
    """Return the column that an argument names as floats, with NaN where a value is missing."""
    import pandas as pd

    if name not in list(frame):
        hint = suggest(str(name), list(map(str, frame)))
        raise refuse(argument, name, f"The DataFrame has no such column. {hint}")
    try:
        return pd.to_numeric(frame[name]).to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise refuse(argument, name, "Name one column of numbers.") from None


def _check_no_errors_are_missed(argument: str, unused: Sequence[Any], y: Any) -> None:
    """Refuse to take a table as exact if an unused column has a name such as "sigma", "S err" or "dS"."""
    quantity = rf"({re.escape(str(y))}|y)"
    pattern = rf"\W*(({quantity}[\W_]*)?{_ERROR_WORDS}|(d|delta|{_ERROR_WORDS})[\W_]*{quantity})\W*"
    for name in unused:
        if re.fullmatch(pattern, str(name), re.IGNORECASE):
            raise UserError(
                f"{argument}: it has no column '{y}_error', but {name!r} looks like errors. Pass "
                f"error={name!r}, or leave that column out if the values are exact."
            )
