"""Fit the headline numbers again from a run's replicas.parquet, and set them beside its estimates.csv.

    python examples/findings/refit.py results/reference

With a second folder, it also writes there a replicas.parquet with only the rows that this takes.
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow.parquet as pq

from sccperc.methods.fitting import line_estimate, reconciled
from sccperc.report.formatting import with_error
from sccperc.report.replicas import read_curves
from sccperc.statistics.bootstrap import FIRST_REPLICA
from sccperc.statistics.estimates import Estimate, Line
from sccperc.statistics.limits import fit_curves

# R_any, R_one and R_both are fitted as one set, so that they keep their identity.
HEADLINE = [
    *((["p_c"], lattice) for lattice in ("manhattan", "l_lattice", "ice")),
    *((quantities, "all") for quantities in (["R_any", "R_one", "R_both"], ["d_f"], ["d_h"])),
]


def best_rows(folder: Path) -> pd.DataFrame:
    """Return the `best` rows of a run's estimates.csv, by quantity and lattice."""
    return pd.read_csv(folder / "estimates.csv").query("method == 'best'").set_index(["quantity", "lattice"])


def rows_behind(folder: Path) -> list[list[tuple[str, str, str]]]:
    """Return Parquet filters that keep the replicas behind each headline. `all` needs every lattice."""
    best = best_rows(folder)
    filters = []
    for quantities, lattice in HEADLINE:
        of_lattice = [] if lattice == "all" else [("lattice", "=", lattice)]
        for quantity in quantities:
            method = best.source[quantity, lattice]
            filters.append([("quantity", "=", quantity), ("method", "=", method), *of_lattice])
    return filters


def refit(folder: Path) -> Iterator[tuple[str, Estimate]]:
    """Yield the lattice of each headline number, and the number as it is fitted again."""
    path = folder / "replicas.parquet"
    best = best_rows(folder)
    curves = read_curves(path)
    for quantities, lattice in HEADLINE:
        fits = []
        for quantity in quantities:
            row = best.loc[quantity, lattice]
            names = [name for _, name, _ in curves] if lattice == "all" else [lattice]
            wanted = dict.fromkeys((quantity, name, row.source) for name in names)
            fit = fit_curves(quantity, row.source, [curves[key] for key in wanted if key in curves])
            if row.source == "out_component":
                # Its value is the paper's straight line, which takes the shards. Its error is the full fit's.
                own = pd.read_parquet(path, filters=[("lattice", "=", lattice), ("method", "=", row.source)])
                line = np.r_[[row.value] * FIRST_REPLICA, own.value[own.L.isna()]]
                fit = line_estimate(fit, row.source, line, Line(row.value, 0, row.chi2, row.dof))
            fits.append(fit)
        yield from ((lattice, fit) for fit in reconciled(fits))


def main(folder: Path, copy_to: Path | None = None) -> None:
    """Print each headline number with its refits, and copy the replicas that they take if asked to."""
    best = best_rows(folder)
    print(f"{'quantity':9}{'lattice':11}{'method':15}{'fitted again':18}in estimates.csv")
    for lattice, fit in refit(folder):
        row = best.loc[fit.quantity, lattice]
        again = with_error(fit.value, fit.total_error)
        kept = with_error(row.value, np.hypot(row.error, row.systematic))
        print(f"{fit.quantity:9}{lattice:11}{fit.method:15}{again:18}{kept}")
        for other in fit.refits:
            how = "each with its own w" if other.smallest is None else f"from {other.smallest}"
            print(f"{'':13}{how:22}{with_error(other.value, other.error)}")
    if copy_to:
        path = folder / "replicas.parquet"
        table = pq.read_table(path, filters=rows_behind(folder))
        table = table.replace_schema_metadata(pq.read_metadata(path).metadata)
        pq.write_table(table, copy_to / path.name, compression="zstd", use_dictionary=table.column_names[:-1])


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
