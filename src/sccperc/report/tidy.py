"""Turn the results of one lattice's analysis into pandas tables, and read them back.

The tables are *tidy*: each has one row for a data point and one plain value in a cell, and names its
`lattice` in a column. The workflow saves them as Parquet files, and makes its figures and printed tables from
them alone.

An *estimate* is one method's value of one quantity. Most are extrapolated from a *curve*, which is the
quantity at each size L. Two kinds of check come with an estimate. Its *refits* repeat the extrapolation in
other fair ways, such as without the smallest sizes. Its *plain fits* are single least-squares fits, each with
a fixed smallest L and number of correction terms.

The tables `variants` and `curves` are only for fitting again, and hold arrays in their cells. A number's
*variants* are its value, that value moved by each systematic error, and its bootstrap replicas.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sccperc.analysis import LatticeResult
from sccperc.lattices import Lattice
from sccperc.methods.context import Nu
from sccperc.statistics.bootstrap import DATA, error, systematic
from sccperc.statistics.collapse import FittedCollapse
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate, Refit, Trend, Trial

# Returns the table with a given name, which is empty if the lattice has no rows for it.
TableSource = Callable[[str], pd.DataFrame]

CLASS_QUANTITIES = ("d_f", "nu", "R_any", "R_one", "R_both", "d_h")  # they tell universality classes apart
ESTIMATE_COLUMNS = ["quantity", "method", "value", "error", "systematic", "chi2", "dof", "source", "flag"]
_NU_IN_FITS = {"quantity": "nu", "method": "in_fits"}  # the row of `variants` for the nu that the fits used


def tabulate(result: LatticeResult) -> dict[str, pd.DataFrame]:
    """Return all the tables of a lattice's result, by name."""
    tables = tabulate_estimates(result.lattice.name, result.estimates) | {
        "summary": pd.DataFrame([_summary(result)]),
        "remarks": pd.DataFrame(_remarks(result)),
        "usage": pd.DataFrame(_usage(result)),
        "comparisons": pd.DataFrame(_comparisons(result)),
        "trends": stack(_trend_table(trend).assign(trend=name) for name, trend in result.trends.items()),
        "observables": stack(
            _trend_table(means.trend).assign(quantity=means.name, p=means.p) for means in result.own_means
        ),
        "effective": stack(_effective_values(result)),
        "growth": stack(_growth_curves(result)),
        "wrapping": stack(
            {"L": curve.size, "p": curve.p} | {f"R_{way}": value for way, value in curve.probability.items()}
            for curve in result.wrapping_curves
        ),
        "sweep": stack(
            {"L": curve.size, "N": curve.n_sites, "p": curve.p, "largest": curve.largest, "mean": curve.mean}
            for curve in result.sweep_curves
        ),
        "collapse": collapse_table(result.sweep_collapse) if result.sweep_collapse else pd.DataFrame(),
        "size_distribution": stack(map(vars, result.size_distributions)).rename(columns={"size": "L"}),
        "giant": stack(
            {"N": curve.size, "p": curve.p, "share": curve.share, "error": curve.error}
            for curve in result.giant_curves
        ),
        "curves": pd.DataFrame(
            vars(curve) | {"quantity": quantity, "method": method, "variants": curve.variants.ravel()}
            for (quantity, method), curve in result.curves.items()
        ),
    }
    if result.nu.variants is not None:
        tables["variants"] = stack([tables["variants"], [_NU_IN_FITS | {"variants": result.nu.variants}]])
    return {name: table.assign(lattice=result.lattice.name) for name, table in tables.items()}


def tabulate_estimates(lattice: str, estimates: Sequence[Estimate]) -> dict[str, pd.DataFrame]:
    """Return four tables, by name, that together hold all of these estimates.

    They are `estimates` for the values, `refits`, `stability` for the plain fits, and `variants`.
    """
    rows: dict[str, list[dict[str, Any]]] = {"estimates": [], "refits": [], "stability": [], "variants": []}
    for estimate in estimates:
        key = {"lattice": lattice, "quantity": estimate.quantity, "method": estimate.method}
        values = {column: getattr(estimate, column) for column in ESTIMATE_COLUMNS}
        w, w_error = estimate.w or (np.nan, np.nan)
        rows["estimates"].append(key | values | {"w": w, "w_error": w_error})
        rows["refits"] += [key | vars(refit) for refit in estimate.refits]
        rows["stability"] += [key | vars(trial) for trial in estimate.stability]
        rows["variants"].append(key | {"variants": estimate.variants})
    return {name: pd.DataFrame(listed) for name, listed in rows.items()}


def stack(parts: Iterable[Any]) -> pd.DataFrame:
    """Return one table with the rows of all the parts. A part is anything that `pandas.DataFrame` takes."""
    filled = [table for table in map(pd.DataFrame, parts) if not table.empty]
    return pd.concat(filled, ignore_index=True) if filled else pd.DataFrame()


def _summary(result: LatticeResult) -> dict[str, Any]:
    """Return the one row that says what kind of transition the lattice has, and what its fits assumed."""
    return {
        "transition": result.transition,
        "always_percolates": result.always_percolates,
        "is_never_strong": result.is_never_strong,
        "is_crossing_over": result.is_crossing_over,
        "anisotropy": result.anisotropy,
        "scales": result.regime.scales,
        "critical_p": result.critical_p,
        "is_at_threshold": result.critical.variants is not None and result.critical.is_threshold,
        "nu": result.nu.value,
        "nu_source": result.nu.source,
        "nu_is_planar": result.nu.is_planar,
        "winding_route": result.winding_route,
    }


def _remarks(result: LatticeResult) -> list[dict[str, str]]:
    """Return a row for each warning and note, and one for each skipped measurement that says why."""
    rows = [{"kind": "warning", "experiment": "", "text": text} for text in result.warnings]
    rows += [{"kind": "note", "experiment": "", "text": text} for text in result.notes]
    rows += [{"kind": "skipped", "experiment": name, "text": text} for name, text in result.skipped.items()]
    return rows


def _usage(result: LatticeResult) -> Iterator[dict[str, Any]]:
    """Yield a row for each kind of measurement and size, with its number of samples and its CPU time."""
    for usage in result.usage:
        settings = ", ".join(f"{name} {value}" for name, value in usage.settings.items())
        yield vars(usage) | {"settings": settings}


def _comparisons(result: LatticeResult) -> Iterator[dict[str, Any]]:
    """Yield a row for each two methods whose p_c were compared, with the values and whether they agree."""
    for pair in result.comparisons:
        row = {"first": pair.first, "second": pair.second, "z": pair.z, "agree": pair.agree}
        row["first_value"], row["first_error"] = pair.values[0]
        row["second_value"], row["second_error"] = pair.values[1]
        yield row


def _trend_table(trend: Trend) -> pd.DataFrame:
    """Return a table of a trend: a quantity at each size L, with a straight line through some of its points.

    The column `fitted` marks those points, and `fit` is the line's value at each point. An extrapolation is
    plotted against x = L^-power, and its line reaches `limit` at x = 0. A power law is plotted against x = L,
    and has neither a power nor a limit.
    """
    table = pd.DataFrame({"L": trend.sizes, "x": trend.x, "y": trend.y, "error": trend.error})
    table = table.assign(fitted=False, fit=np.nan, power=trend.power or np.nan, limit=np.nan)
    if trend.line:
        table = table.assign(fitted=trend.fitted, fit=trend.line(trend.x))
    if trend.line and not trend.line.logarithmic:
        table["limit"] = trend.line.intercept
    return table


def _effective_values(result: LatticeResult) -> Iterator[dict[str, Any]]:
    """Yield, for each quantity that tells universality classes apart, its values before extrapolation.

    A wrapping probability has a value at each size. An exponent has one for each two neighbouring sizes, from
    the logarithmic slope between them. The errors are statistical and systematic together.
    """
    for quantity in CLASS_QUANTITIES:
        curve = result.curves.get((quantity, "width" if quantity == "nu" else "all_sizes"))
        if curve is None or not curve.can_be_fitted:
            continue
        if curve.kind == "power":
            curve = curve.local_slopes()
        if quantity == "nu" and curve.variants.max() >= 0:  # the width does not shrink, as L^(-1/nu) must
            continue
        variants = -1 / curve.variants if quantity == "nu" else curve.variants
        total_error = np.hypot(error(variants), systematic(variants))
        yield {"quantity": quantity, "x": curve.sizes, "y": variants[DATA], "error": total_error}


def _growth_curves(result: LatticeResult) -> Iterator[dict[str, Any]]:
    """Yield the data of the paper's Fig. 5, as a set of columns for each p.

    P(s) is the chance that at least s sites can be reached from a site. The columns have y = s^(tau - 2) P(s)
    against x = s^sigma, with a fitted line and its slope, which vanishes at p_c.
    """
    growth = result.growth_curves
    if growth is None:
        return
    for index, line in enumerate(growth.lines):
        yield {
            "curve": index,
            "p": growth.p[index],
            "s": growth.s,
            "x": growth.x,
            "y": growth.y[index],
            "error": growth.error[index],
            "fitted": growth.fitted,
            "fit": line(growth.x),
            "slope": line.slope,
            "slope_error": growth.slope_error[index],
            "L": growth.size,
            "cutoff": growth.cutoff,
            "kind": growth.kind,
        }


def collapse_table(fit: FittedCollapse) -> pd.DataFrame:
    """Return a table of the rescaled points of a scaling collapse, and the curve fitted through them.

    The fitted p_c, nu and exponent, with their errors, are repeated in every row.
    """
    points = {"L": fit.size, "x": fit.x, "y": fit.y, "error": fit.error, "fitted": fit.fitted}
    table = pd.DataFrame(points | {"fit": fit.curve, "quality": fit.quality, "flag": fit.p_c.flag})
    for name, parameter in {"p_c": fit.p_c, "nu": fit.nu, "exponent": fit.exponent}.items():
        table[name] = parameter.value
        table[f"{name}_error"] = parameter.total_error
    return table


def save_tables(tables: Mapping[str, pd.DataFrame], folder: Path) -> None:
    """Write each table that has rows into the folder, as NAME.parquet."""
    folder.mkdir(parents=True)
    for name, table in tables.items():
        if not table.empty:
            table.to_parquet(folder / f"{name}.parquet", index=False)


def load_table(folder: Path, name: str) -> pd.DataFrame:
    """Return a table that `save_tables` wrote, or an empty one if it had no rows."""
    path = folder / f"{name}.parquet"
    return pd.read_parquet(path) if path.exists() else pd.DataFrame()


def read_estimates(source: TableSource) -> tuple[Estimate, ...]:
    """Return the estimates in the tables with their refits, but not their bulky plain fits and variants."""
    refits = defaultdict(list)
    for row in source("refits").itertuples():
        smallest = None if pd.isna(row.smallest) else int(row.smallest)
        refits[row.quantity, row.method].append(Refit(smallest, row.value, row.error))
    return tuple(
        Estimate(
            row.quantity,
            row.method,
            row.value,
            row.error,
            row.systematic,
            chi2=None if pd.isna(row.chi2) else row.chi2,
            dof=None if pd.isna(row.dof) else int(row.dof),
            source=row.source,
            flag=row.flag,
            w=None if pd.isna(row.w) else (row.w, row.w_error),
            refits=tuple(refits[row.quantity, row.method]),
        )
        for row in source("estimates").itertuples()
    )


def read_whole_estimates(source: TableSource) -> tuple[Estimate, ...]:
    """Return the estimates in the tables exactly as they were made, with their plain fits and variants."""
    variants = _read_variants(source)
    trials = defaultdict(list)
    for row in source("stability").itertuples():
        trial = Trial(row.smallest, row.terms, row.value, row.error, row.chi2, row.dof)
        trials[row.quantity, row.method].append(trial)
    estimates = []
    for estimate in read_estimates(source):
        key = (estimate.quantity, estimate.method)
        estimates.append(replace(estimate, stability=tuple(trials[key]), variants=variants[key]))
    return tuple(estimates)


def _read_variants(source: TableSource) -> dict[tuple[str, ...], np.ndarray]:
    """Return the variants of each estimate, by its quantity and method."""
    return {(row.quantity, row.method): row.variants for row in source("variants").itertuples()}


def read_for_fitting(lattice: Lattice, source: TableSource) -> LatticeResult:
    """Rebuild from the tables the part of a lattice's result that is needed to fit again.

    That is its estimates, its curves, and the exponent nu that its fits used, all exactly as they were made.
    """
    curves = {}
    for row in source("curves").to_dict("records"):
        del row["lattice"]
        key = (row.pop("quantity"), row.pop("method"))
        row["variants"] = row["variants"].reshape(-1, len(row["sizes"]))
        curves[key] = Curve(**row | {"w": tuple(row["w"]), "expected": tuple(row["expected"])})
    (summary,) = source("summary").itertuples()
    nu_variants = _read_variants(source).get(tuple(_NU_IN_FITS.values()))
    nu = Nu(nu_variants, summary.nu_source, summary.nu_is_planar)
    return LatticeResult(lattice, estimates=read_whole_estimates(source), curves=curves, nu=nu)
