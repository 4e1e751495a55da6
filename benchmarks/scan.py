"""Times examples/phase_diagram.yaml, and compares it with p_c = 1/(1 + two_way). Run it on an idle machine.

The exit status is 1 if it takes over five core-minutes, or a point has an error over 1e-4 or is three off.
"""

import sys
import tempfile
from pathlib import Path

import pandas as pd
from targets import command
from warm_up import warm_up

from sccperc.statistics.estimates import Z_LIMIT

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "phase_diagram.yaml"
MOST_SECONDS = 300
LARGEST_ERROR = 1e-4


def main() -> bool:
    """Run the scan, print its points, and tell whether it was quick and accurate enough."""
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        seconds = command(folder, "run", "--config", str(EXAMPLE), "--cores", "1")
        rows = pd.read_csv(Path(folder, "results/phase_diagram/scans/phase_diagram.csv"))
    rows["z"] = (rows.p_c - 1 / (1 + rows.two_way)) / rows.p_c_error
    print(rows[["two_way", "p_c", "p_c_error", "z", "d_f", "d_f_error"]].to_string(index=False))
    print(f"The scan took {seconds / 60:.1f} core-minutes.")
    is_right = ((rows.p_c_error <= LARGEST_ERROR) & (rows.z.abs() <= Z_LIMIT)).all()
    return bool(is_right and seconds <= MOST_SECONDS)


if __name__ == "__main__":
    sys.exit(not main())
