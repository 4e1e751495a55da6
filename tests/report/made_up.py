"""Results with the shape of real ones and none of their cost. The numbers are invented."""

from dataclasses import replace

import numpy as np

from sccperc.analysis import LatticeResult, Usage
from sccperc.analysis.choices import Comparison
from sccperc.config.definition import Definition
from sccperc.lattices import Lattice, build_model
from sccperc.methods.context import WRAPPINGS, CriticalPoint, Nu, Regime
from sccperc.methods.paper.cluster_sizes import SizeDistribution
from sccperc.methods.paper.out_components import GrowthCurves
from sccperc.methods.paper.sweeps import SweepCurve
from sccperc.methods.paper.wrapping import WrappingCurve
from sccperc.report.contents import Report
from sccperc.report.files import RunInfo
from sccperc.report.page import write_report
from sccperc.report.published import paper_lattices
from sccperc.statistics.bootstrap import FIRST_REPLICA, summarise
from sccperc.statistics.estimates import Line, Trend

QUICK = RunInfo("quick", False, 1, ["A note with <b>tags</b> & a $dollar$."], "0.1.0")
FULL = RunInfo("paper", False, 1, [], "0.1.0")
SIZES = np.array([8, 16, 32, 64, 128])
P_C = 0.7


def model(geometry, percolation="bond", **orientation):
    return build_model(Definition(geometry=geometry, orientation=orientation, percolation=percolation))


def paper_model(key):
    return paper_lattices()[key].model


def estimate(quantity, method, value, error, systematic=0.0, source=""):
    noise = np.random.default_rng([round(1e7 * value), len(method)]).normal(size=200)
    rows = value + np.concatenate(
        [np.zeros(FIRST_REPLICA), error * (noise - noise.mean()) / noise.std(ddof=1)]
    )
    return replace(summarise(quantity, method, rows), error=error, systematic=systematic, source=source)


def bare(name, model, *estimates, transition="unknown", anisotropy=None, critical_p=None, **fields):
    """A result with nothing in it but what is given."""
    point = CriticalPoint(None if critical_p is None else np.array([critical_p]), True, None, transition)
    return LatticeResult(
        Lattice(name, model),
        estimates,
        regime=Regime(transition, anisotropy=anisotropy),
        critical=point,
        **fields,
    )


def _extrapolation(limit, slope, power, error):
    x = SIZES**-power
    return Trend(SIZES, x, limit + slope * x, np.full(5, error), SIZES > 8, Line(limit, slope, 1, 2), power)


def _power_law(slope):
    y = SIZES**slope
    return Trend(SIZES, SIZES, y, 0.01 * y, SIZES > 8, Line(0, slope, 1, 2, logarithmic=True))


def _growth():
    p = P_C + 1e-4 * np.arange(-4, 4)
    s = 2 ** np.arange(11)
    x = s ** (36 / 91)
    lines = tuple(Line(1, 3 * (at - P_C), 1, 3) for at in p)
    y = np.array([line(x) for line in lines])
    return GrowthCurves(256, 1024, p, s, x, y, 1e-3 * y, s >= 64, lines, np.full(8, 1e-4))


def complete(name, model, **fields):
    """A result with every experiment."""
    p = np.linspace(0, 1, 101)
    s = 2.0 ** np.arange(7)
    steps = [1 / (1 + np.exp(-4 * size**0.75 * (p - P_C))) for size in SIZES]
    trends = {"largest": _power_law(1.8), "mean": _power_law(-0.4), "hull_by_size": _power_law(1.33)}
    trends["duality"] = _extrapolation(P_C, -0.5, 3.0, 2e-5)
    trends["winding"] = _extrapolation(P_C, -0.2, 3.5, 5e-5)
    estimates = [estimate("p_c", method, P_C, 1e-4) for method in ("cell", "out_component", "winding")]
    estimates += [estimate("R_plus", method, 0.521, 3e-4) for method in ("winding", "best")]
    estimates += [estimate("p_c", "duality", P_C, 2e-5), estimate("p_c", "best", P_C, 2e-5, source="duality")]
    for index, kind in enumerate(WRAPPINGS):
        trends[f"p_av_{kind}"] = _extrapolation(P_C, -0.3 + 0.1 * index, 0.75, 1e-4)
        trends[f"cell_{kind}"] = _extrapolation(P_C, 0.1 * index - 0.05, 1.75, 1e-4)
        trends[f"R_{kind}"] = _extrapolation(0.86 - 0.11 * index, 0.1, 1.0, 1e-3)
        estimates += [estimate("p_c", f"{method}_{kind}", P_C, 3e-4, 4e-4) for method in ("p_av", "cell")]
        estimates += [
            estimate(f"R_{kind}", method, 0.86 - 0.11 * index, 0.0012) for method in ("at_p_c", "best")
        ]
    estimates += [estimate("d_f", method, 1.8, 0.002) for method in ("from_beta", "from_gamma", "best")]
    estimates += [estimate("d_h", method, 1.33, 0.005) for method in ("by_size", "best")]
    estimates += [
        estimate(name, "best", value, 0.003)
        for name, value in (("beta", 0.26), ("gamma", 2.14), ("tau", 2.11))
    ]
    estimates += [estimate("beta", "from_beta", 0.26, 0.003), estimate("gamma", "from_gamma", 2.14, 0.003)]
    exponents = {("p_c", "duality"): (3.0, 0.2), ("p_c", "winding"): (3.5, 0.4)}
    estimates = [replace(row, w=exponents.get((row.quantity, row.method))) for row in estimates]
    whole = bare(
        name,
        model,
        *estimates,
        transition="below_one",
        critical_p=P_C,
        trends=trends,
        nu=Nu(np.array([4 / 3]), "assumed", is_planar=True),
        wrapping_curves=tuple(
            WrappingCurve(size, p, {"any": step**0.5, "one": step, "both": step**2})
            for size, step in zip(SIZES, steps, strict=True)
        ),
        sweep_curves=(SweepCurve(8, 64, p, steps[0], steps[0] ** 2),),
        size_distributions=(SizeDistribution(8, P_C, s, s**-1.1, 0.01 / s),),
        growth_curves=_growth(),
        winding_route="dual",
        comparisons=(Comparison("cell", "duality", ((P_C, 1e-4), (P_C, 2e-5)), 0.1),),
        usage=(
            Usage("thresholds", 128, {}, 20480, 32, 5400.0),
            Usage("growth", 256, {"cutoff": 1024}, 999, 32, 1800.0),
        ),
    )
    return replace(whole, **fields)


def write_all(results, run, folder):
    write_report(Report.of(results, run), folder)


def drawn(figure):
    """Return, as text, the points, lines, error bars and words in a figure's panels and legends."""
    parts = [text.get_text() for legend in figure.legends for text in legend.texts]
    for axes in figure.axes:
        parts += [axes.get_title("left"), axes.get_xlabel(), axes.get_ylabel()]
        parts += [
            (line.get_xydata().round(9).tolist(), line.get_marker(), line.get_markerfacecolor())
            for line in axes.lines
        ]
        parts += [path.vertices.round(9).tolist() for bars in axes.collections for path in bars.get_paths()]
    return repr(parts)
