"""`sccperc.collapse`."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sccperc.api.arguments import columns_with_errors, refuse, seed_of, whole
from sccperc.config.settings import FEWEST_SIZES
from sccperc.errors import UserError
from sccperc.report.formatting import with_error
from sccperc.statistics.collapse import FEWEST_POINTS, FittedCollapse, fit_collapse, with_replicas

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_POINTS = 5000


@dataclass(frozen=True, repr=False)
class Collapse:
    """y = L^exponent f((x - p_c) L^(1/nu)). The errors are total ones: bootstrap and systematic."""

    p_c: float
    p_c_error: float
    nu: float
    nu_error: float
    exponent: float
    exponent_error: float
    quality: float  # chi^2 for each degree of freedom, which is near 1 for a sound collapse
    flag: str  # empty, or why not to trust it
    _fit: FittedCollapse = field(compare=False)
    _names: tuple[str, str, str] = field(compare=False)

    def plot(self) -> "Figure":
        """The scaled points with the fitted curve, and their residuals."""
        from sccperc.report.fits import plot_collapse

        return plot_collapse(self._fit, *self._names)

    def __repr__(self) -> str:
        values = (
            f"{name} = {with_error(getattr(self, name), getattr(self, f'{name}_error'))}"
            for name in ("p_c", "nu", "exponent")
        )
        return (
            f"<Collapse: {', '.join(values)}, quality "
            f"{self.quality:.2f}{f' ({self.flag})' * bool(self.flag)}>"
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

    `error` names the column of y's standard errors, by default `y` with "_error" added. Rows with a missing
    value or an error of zero are left out. A table with no errors at all takes them from its own scatter.
    """
    names = {"size": size, "x": x, "y": y}
    table = _table(frame, names, error)
    points = with_replicas(table, replicas=whole("replicas", replicas, 20, 20_000), seed=seed_of(seed))
    try:
        fit = fit_collapse(points)
    except UserError as problem:
        raise UserError(f"frame: {problem}") from None
    p_c, nu, exponent = ((each.value, each.total_error) for each in (fit.p_c, fit.nu, fit.exponent))
    return Collapse(*p_c, *nu, *exponent, fit.quality, fit.p_c.flag, fit, (str(x), str(y), str(size)))


def _table(frame: Any, names: dict[str, str], error: str | None) -> np.ndarray:
    """[size, x, y and error; point], with the sizes that have enough points."""
    table = columns_with_errors(frame, names, error, "frame")
    if np.any(table[0] <= 0):
        raise refuse("size", names["size"], "Name a column of positive numbers.")
    # Rounding leaves such errors where every sample agrees.
    has_error = table[3] > 1e-12 * np.abs(table[2]).max(initial=0)
    if has_error.any():
        table = table[:, has_error]
    else:
        table[3] = 0
    if table.shape[1] > MOST_POINTS:
        raise UserError(
            f"frame: it has {table.shape[1]:,} rows, and the limit is {MOST_POINTS:,}. Give means, not "
            "samples."
        )
    if np.unique(table[:2], axis=1).shape[1] < table.shape[1]:
        raise UserError(
            f"frame: some rows have the same {names['size']} and {names['x']}. Give one mean for each "
            "pair, and one lattice."
        )
    sizes, counts = np.unique(table[0], return_counts=True)
    if len(usable := sizes[counts >= FEWEST_POINTS]) < FEWEST_SIZES:
        raise UserError(
            f"frame: a collapse needs {FEWEST_SIZES} sizes, each with {FEWEST_POINTS} or more points"
            f"{' whose error is above zero' if has_error.any() else ''}, and this has {len(usable)}. "
            f"Add sizes or values of {names['x']}."
        )
    if all(np.ptp(table[2, table[0] == each]) == 0 for each in usable):
        raise refuse("y", names["y"], f"It does not change with {names['x']}. Name a column that does.")
    return table[:, np.isin(table[0], usable)]
