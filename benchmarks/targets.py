"""Checks of running to a target or a budget. The exit status is 1 if one fails.

python benchmarks/targets.py coverage [SEEDS]             # two total errors cover an exact threshold
python benchmarks/targets.py threshold ERROR...           # the CPU time of `sccperc threshold manhattan`
python benchmarks/targets.py forecasts [SEED]             # each round's forecast against the CPU time taken
python benchmarks/targets.py budget TIME                  # the paper's scale, fitted to that time
python benchmarks/targets.py standard TIME [LATTICE...]   # the standard scale so fitted, and runs to match it
"""

import math
import resource
import subprocess
import sys
import tempfile
import time as clock
from concurrent.futures import ProcessPoolExecutor
from contextlib import chdir
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import sccperc
from sccperc.config.values import core_seconds
from sccperc.run.progress import Survey
from sccperc.run.settings import load_tree
from sccperc.run.speed import Forecast
from sccperc.run.targets.resuming import TargetRun, sample_here
from sccperc.run.warm_up import warm_up

TRIANGULAR_DIODES = 4 * math.sin(math.pi / 18)
TARGET = 2.5e-5  # the first round leaves about twice this, so the rule for stopping is put to work
LEAST_COVERAGE, BUDGET_TOLERANCE, MOST_SHARE = 0.9, 0.25, 0.5
CHEAP_TARGETS = {
    "manhattan": {"p_c": 2e-5, "d_f": 7e-4, "d_h": 3.5e-3, "R_one": 2e-3},
    "l_lattice": {"p_c": 2.5e-5, "d_f": 8e-4, "d_h": 4e-3, "R_one": 2e-3},
    "random_diode": {"d_f": 1.6e-3, "d_h": 4e-3, "R_one": 2.5e-3},
    "ice": {"p_c": 2e-4},
}
PATIENCE_SECONDS = 450  # a run that would pass this is given up, and all its forecasts count as misses


def score_and_error(seed: int) -> tuple[float, float]:
    found = sccperc.threshold(sccperc.lattice(geometry="triangular", orientation="random"), TARGET, seed=seed)
    score = (found.value - TRIANGULAR_DIODES) / found.total_error
    print(seed, found, f"z = {score:+.2f}", file=sys.stderr, flush=True)
    return score, found.total_error


def coverage(seeds: str = "100") -> bool:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        scores, errors = zip(*pool.map(score_and_error, range(1, int(seeds) + 1)), strict=True)
    covered = np.mean(np.abs(scores) <= 2)
    print(
        f"{seeds} seeds: {covered:.0%} within two total errors; z has mean {np.mean(scores):+.2f} and "
        f"deviation {np.std(scores):.2f}; the median error is {np.median(errors):.1e}."
    )
    return bool(covered >= LEAST_COVERAGE)


def command(folder: str, *words: str) -> float:
    """The CPU seconds of a `sccperc` command, with every process that it starts."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(
        [sys.executable, "-c", "from sccperc.cli import main; main()", *words], cwd=folder, check=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def threshold(*errors: str) -> bool:
    for error in errors:
        print(f"--error {error}: {command('.', 'threshold', 'manhattan', '--error', error):.0f} core-seconds")
    return True


def forecasts_and_times(lattice: str, quantity: str, error: float, seed: int) -> list[tuple[Forecast, float]]:
    """The rounds of `sccperc run --target`, without the outputs."""
    tree, start = load_tree(None, only=lattice, seed=seed), clock.process_time()
    tree["lattices"][lattice].pop("experiments", None)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        rounds = TargetRun.start(tree, {quantity: error}, 1)
        made: list[tuple[Forecast, float]] = []
        while True:
            survey = Survey(rounds.plan).refresh()
            if clock.process_time() - start + survey.totals()[1] > PATIENCE_SECONDS:
                return [(forecast, math.inf) for forecast, _ in made]
            sample_here(survey, rounds.tree, 1, lambda: None)
            if not rounds.advance(by_snakemake=False):
                return [(forecast, clock.process_time() - then) for forecast, then in made]
            made += [(rounds.to_end, clock.process_time())] if rounds.to_end else []


def forecasts(seed: str = "1") -> bool:
    pairs = []
    for target in ((name, *each) for name, errors in CHEAP_TARGETS.items() for each in errors.items()):
        pairs += (found := forecasts_and_times(*target, int(seed)))
        listed = (
            f"{one.seconds:.0f} ({one.low:.0f}-{one.high:.0f}) took {taken:.0f}" for one, taken in found
        )
        print(*target, "; ".join(listed), flush=True)
    close = sum(0.5 <= taken / one.seconds <= 2 for one, taken in pairs)
    inside = sum(one.low <= taken <= one.high for one, taken in pairs)
    print(
        f"Of {len(pairs)} forecasts, {close} are within a factor of two, and {inside} ranges hold the time."
    )
    return close >= LEAST_COVERAGE * len(pairs)


def run(config: str, *words: str) -> tuple[float, dict[str, float]]:
    """CPU seconds, and the total error of each p_c that is measured."""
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
    """Each lattice has a run of its own, since each has its own error to match."""
    only = f"only: [{', '.join(lattices)}]" if lattices else ""
    fixed, errors = run(f"scale: standard\n{only}", "--budget", time)
    is_met, aimed = meets(time, fixed), 0.0
    for name, error in errors.items():
        seconds, reached = run(f"scale: standard\nonly: [{name}]", "--target", f"p_c={error}")
        print(f"{name}: {reached[name]:.1e} for a target of {error:.1e}, in {seconds:.0f} core-seconds.")
        aimed += seconds
    print(f"For the same errors, the runs to a target took {aimed / fixed:.0%} of the budget's time.")
    return is_met and aimed <= MOST_SHARE * fixed


if __name__ == "__main__":
    checks = {check.__name__: check for check in (coverage, threshold, forecasts, budget, standard)}
    if len(sys.argv) < 2 or sys.argv[1] not in checks:
        sys.exit(__doc__)
    warm_up()
    sys.exit(not checks[sys.argv[1]](*sys.argv[2:]))
