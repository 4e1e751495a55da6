"""Compares a run of known_thresholds.yaml with the known values. Fails if one is off or imprecise."""

import math
import sys

import pandas as pd
from uncertainties import ufloat

TRIANGULAR = 2 * math.sin(math.pi / 18)
CUBIC = 0.24881182
LARGEST_ERROR = 1e-3

# None stands for no transition.
KNOWN = {
    ("square_bonds", "p_c"): 0.5,
    ("triangular_bonds", "p_c"): TRIANGULAR,
    ("honeycomb_bonds", "p_c"): 1 - TRIANGULAR,
    ("kagome_bonds", "p_c"): 0.524404999,
    ("cubic_bonds", "p_c"): CUBIC,
    ("square_sites", "p_c"): 0.59274605,
    ("triangular_sites", "p_c"): 0.5,
    ("cubic_sites", "p_c"): 0.3116077,
    ("resistor_diodes", "p_c"): 1 / 1.5,
    ("square_diodes", "p_c"): 1.0,
    ("triangular_diodes", "p_c"): 2 * TRIANGULAR,
    ("cubic_diodes", "p_c"): 2 * CUBIC,
    ("honeycomb_diodes", "p_c"): None,
    ("kagome_diodes", "p_c"): None,
    ("manhattan_sites", "p_c"): 0.7401931,
    ("square_bonds", "R_any"): 0.690473725,
    ("square_bonds", "R_one"): 0.521058290,
    ("square_bonds", "R_both"): 0.351642855,
    ("square_bonds", "beta"): 5 / 36,
    ("square_bonds", "d_h"): 7 / 4,
}


def main(path: str = "results/known/quick/estimates.csv") -> int:
    """Print a table of the known and the found values, and return 1 if any is wrong."""
    best = (
        pd.read_csv(path).query("method == 'best'").fillna({"source": ""}).set_index(["lattice", "quantity"])
    )
    print("| Lattice | Quantity | Known | Found | By | z |\n|---|---|---|---|---|---|")
    failures = 0
    for key, known in KNOWN.items():
        cells = ["none", "", ""]
        if key in best.index:
            row = best.loc[key]
            error = math.hypot(row.error, row.systematic)
            deviation = (row.value - known) / error if known else math.inf
            cells = [f"{ufloat(row.value, error):.2ufS}", row.source, f"{deviation:+.1f}"]
            failures += abs(deviation) > 3 or (key[1] == "p_c" and error > LARGEST_ERROR)
        else:
            failures += known is not None
        print("|", " | ".join([*key, f"{known:.7g}" if known else "none", *cells]), "|")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
