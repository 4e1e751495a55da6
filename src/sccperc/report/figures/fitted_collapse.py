"""Fig. 9(b) again, with the threshold and both exponents fitted to the collapse itself."""

from sccperc.analysis import LatticeResult
from sccperc.report.fits import collapse_panels, parameters
from sccperc.report.plotting import Plot, records
from sccperc.report.subjects import Subject
from sccperc.statistics.collapse import FittedCollapse


def shows(result: LatticeResult) -> bool:
    return result.sweep_collapse is not None


def _fit(lattice: Subject) -> FittedCollapse:
    assert lattice.result.sweep_collapse
    return lattice.result.sweep_collapse


def caption(lattice: Subject) -> str:
    fit = _fit(lattice)
    flag = f" It is flagged ({fit.p_c.flag}), and its errors are widened." if fit.p_c.flag else ""
    return (
        r"The size $S$ of the largest cluster, collapsed by a fit in which $p_c$, $\nu$ and "
        r"the power "
        rf"$a = d_f$ are all free: {parameters(fit)}. Its quality, $\chi^2$ for each degree of freedom, is "
        f"{fit.quality:.2f}.{flag} Hollow points lie outside the fit. The points of one size share their "
        "samples, so their residuals move together."
    )


def draw(lattice: Subject) -> Plot:
    fit = _fit(lattice)
    rows = records(
        L=fit.size.astype(int), x=fit.x, y=fit.y, error=fit.error, fitted=fit.fitted, fit=fit.curve
    )
    return Plot(collapse_panels(fit, "$p$", "$S$", "$L$"), rows)
