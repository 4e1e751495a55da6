"""From a run of the standard scale: each threshold estimator's error, and what one core-hour would give."""

import math
import sys
from functools import partial
from pathlib import Path

from uncertainties import ufloat

from sccperc.report.tidy import load_table, read_estimates

EXPERIMENT_OF = {
    "p_av_one": "thresholds",
    "cell": "thresholds",
    "out_component": "growth",
    "duality": "duality",
    "winding": "winding",
}


def main(folder: str = "results/work/standard") -> None:
    print(
        "| Lattice | Method | Core-minutes | p_c | Statistical | Systematic | Statistical, at one core-hour |"
    )
    print("|---" * 7 + "|")
    for path in sorted(Path(folder).glob("estimates/*/*/_tables/*")):
        usage = load_table(path, "usage")
        for estimate in read_estimates(partial(load_table, path)):
            if estimate.quantity == "p_c" and (experiment := EXPERIMENT_OF.get(estimate.method)):
                seconds = usage.cpu_seconds[usage.experiment == experiment].sum()
                errors = estimate.error, estimate.systematic, estimate.error * math.sqrt(seconds / 3600)
                print(
                    f"| {path.name} | `{estimate.method}` | {seconds / 60:.1f} "
                    f"| {ufloat(estimate.value, estimate.total_error):.2ufS} | "
                    + " | ".join(f"{error:.1e}" for error in errors)
                    + " |"
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
