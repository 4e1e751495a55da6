"""Checks of running to a target or a budget. The exit status is 1 if one fails.

python benchmarks/targets.py coverage [SEEDS]             # two total errors cover an exact threshold
python benchmarks/targets.py threshold ERROR...           # the CPU time of `sccperc threshold manhattan`
python benchmarks/targets.py times [SEED] [LATTICE...]    # the CPU time to each of a dozen cheap targets
python benchmarks/targets.py budget TIME                  # the paper's scale, fitted to that time
python benchmarks/targets.py standard TIME [LATTICE...]   # the standard scale so fitted, and runs to match it
"""

import math
import re
import resource
import subprocess
import sys
import tempfile
import time as clock
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import geometric_mean

import numpy as np
import pandas as pd
import psutil
from warm_up import warm_up

import sccperc
from sccperc.config.values import core_seconds

TRIANGULAR_DIODES = 4 * math.sin(math.pi / 18)
TARGET = 2.5e-5  # the first round leaves about twice this, so the rule for stopping is put to work
LEAST_COVERAGE = 0.9
BUDGET_TOLERANCE = 0.25
MOST_SHARE = 0.5  # of a fixed scale's time, for runs to the same errors
CHEAP_TARGETS = {
    "manhattan": {"p_c": 2e-5, "d_f": 7e-4, "d_h": 3.5e-3, "R_one": 2e-3},
    "l_lattice": {"p_c": 2.5e-5, "d_f": 8e-4, "d_h": 4e-3, "R_one": 2e-3},
    "random_diode": {"d_f": 1.6e-3, "d_h": 4e-3, "R_one": 2.5e-3},
    "ice": {"p_c": 2e-4},
}
SCCPERC = [sys.executable, "-c", "from sccperc.cli import main; main()"]
SECONDS_IN = {"second": 1, "minute": 60, "hour": 3600}
RANGE = re.compile(
    r"Round (\d+):.*, ([\d.]+) ?(second|minute|hour)?s? to ([\d.]+) (second|minute|hour)s? left$"
)


def score_and_error(seed: int) -> tuple[float, float]:
    """Return how many total errors one run lies from the exact threshold, and that error."""
    found = sccperc.threshold(sccperc.lattice(geometry="triangular", orientation="random"), TARGET, seed=seed)
    score = (found.value - TRIANGULAR_DIODES) / found.total_error
    print(seed, found, f"z = {score:+.2f}", file=sys.stderr, flush=True)
    return score, found.total_error


def coverage(seeds: str = "100") -> bool:
    """Check that two total errors cover an exact threshold for nine seeds in ten."""
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        scores, errors = zip(*pool.map(score_and_error, range(1, int(seeds) + 1)), strict=True)
    covered = np.mean(np.abs(scores) <= 2)
    print(
        f"{seeds} seeds: {covered:.0%} within two total errors; z has mean {np.mean(scores):+.2f} and "
        f"deviation {np.std(scores):.2f}; the median error is {np.median(errors):.1e}."
    )
    return bool(covered >= LEAST_COVERAGE)


def command(folder: str, *words: str) -> float:
    """Return the CPU seconds of a `sccperc` command, with every process that it starts."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run([*SCCPERC, *words], cwd=folder, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def threshold(*errors: str) -> bool:
    for error in errors:
        print(f"--error {error}: {command('.', 'threshold', 'manhattan', '--error', error):.0f} core-seconds")
    return True


def run_to_target(lattice: str, quantity: str, error: float, seed: str) -> tuple[float, list[bool]]:
    """Return the CPU seconds of the rounds of `sccperc run --target`, and which forecasts held.

    The seconds include Snakemake and its jobs, but not the outputs. A round's forecast is the first range
    that it prints, which holds if the run ends within it.
    """
    config = f"{{only: [{lattice}], seed: {seed}, lattices: {{{lattice}: {{experiments: null}}}}}}"
    words = ["run", "--config", "run.yaml", "--cores", "1", "--target", f"{quantity}={error}"]
    seconds = None
    ends: dict[str, tuple[float, float]] = {}  # by round: the earliest and the latest end, on the clock
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "run.yaml").write_text(config)
        with psutil.Popen([*SCCPERC, *words], cwd=folder, stdout=subprocess.PIPE, text=True) as process:
            for line in process.stdout:
                if found := RANGE.match(line):
                    number, low, low_unit, high, unit = found.groups()
                    earliest = clock.monotonic() + float(low) * SECONDS_IN[low_unit or unit]
                    latest = clock.monotonic() + float(high) * SECONDS_IN[unit]
                    ends.setdefault(number, (earliest, latest))
                elif line.startswith("Writing the outputs") and seconds is None:
                    seconds = sum(process.cpu_times()[:4])  # its own, and those of its finished children
            end = clock.monotonic()
            if process.wait() or seconds is None:
                sys.exit(f"The run to {quantity}={error} on {lattice} failed.")
    return seconds, [earliest <= end <= latest for earliest, latest in ends.values()]


def times(seed: str = "1", *lattices: str) -> bool:
    """Print the CPU time to each cheap target, their geometric mean, and how many forecasts held."""
    taken = []
    held = []
    for lattice in lattices or CHEAP_TARGETS:
        for quantity, error in CHEAP_TARGETS[lattice].items():
            seconds, forecasts = run_to_target(lattice, quantity, error, seed)
            print(f"{lattice} {quantity}={error:g}: {seconds:.0f} core-seconds", flush=True)
            taken.append(seconds)
            held += forecasts
    print(f"The geometric mean is {geometric_mean(taken):.1f} core-seconds.")
    print(f"Of {len(held)} forecasts, {sum(held)} held the time that was taken.")
    return True


def run(config: str, *words: str) -> tuple[float, dict[str, float]]:
    """Return the CPU seconds of a run of this config, and the total error of each p_c that is measured."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "run.yaml").write_text(config)
        seconds = command(folder, "run", "--config", "run.yaml", *words)
        rows = pd.read_csv(next(Path(folder).glob("results/*/estimates.csv")))
    best = rows.query("quantity == 'p_c' and method == 'best' and error > 0")
    return seconds, dict(zip(best.lattice, np.hypot(best.error, best.systematic), strict=True))


def meets(time: str, seconds: float) -> bool:
    print(f"A budget of {time} took {seconds / 60:.1f} core-minutes.")
    return abs(seconds / core_seconds(time) - 1) <= BUDGET_TOLERANCE


def budget(time: str) -> bool:
    return meets(time, run("scale: paper", "--budget", time)[0])


def standard(time: str, *lattices: str) -> bool:
    """Check that a run to each lattice's error, from the standard scale, takes under half of its time."""
    only = f"only: [{', '.join(lattices)}]" if lattices else ""
    fixed, errors = run(f"scale: standard\n{only}", "--budget", time)
    is_met = meets(time, fixed)
    aimed = 0.0
    for name, error in errors.items():
        seconds, reached = run(f"scale: standard\nonly: [{name}]", "--target", f"p_c={error}")
        print(f"{name}: {reached[name]:.1e} for a target of {error:.1e}, in {seconds:.0f} core-seconds.")
        aimed += seconds
    print(f"For the same errors, the runs to a target took {aimed / fixed:.0%} of the budget's time.")
    return is_met and aimed <= MOST_SHARE * fixed


if __name__ == "__main__":
    checks = {check.__name__: check for check in (coverage, threshold, times, budget, standard)}
    if len(sys.argv) < 2 or sys.argv[1] not in checks:
        sys.exit(__doc__)
    warm_up()
    sys.exit(not checks[sys.argv[1]](*sys.argv[2:]))
