"""Test the error bars: repeat a small analysis over independent seeds, in memory.

    python benchmarks/calibrate.py [--seeds 200] [--cores 2] [--only winding]

On Manhattan and Potts ice, the scatter between seeds must match the bootstrap error. On a resistor-diode
lattice, two total errors must cover the exact threshold. The exit status is 1 if either fails.
"""

import argparse
import os
import sys
from collections import defaultdict
from collections.abc import Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from rich.console import Console
from rich.progress import track
from rich.table import Table
from warm_up import warm_up

import sccperc
from sccperc.analysis import analyse
from sccperc.api.simulation import collect
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.methods.experiments import EXPERIMENTS, experiment_for
from sccperc.sampling.experiment import Task
from sccperc.statistics.bootstrap import Sums
from sccperc.statistics.estimates import Estimate
from sccperc.store.request import FEWEST_BLOCKS, Request

RATIO_BOUNDS = (0.8, 1.25)
LEAST_COVERAGE = 0.9
LEAST_FOUND = 0.95  # share of seeds in which an estimator must give a value
SIZES = (4, 8, 16)
FITS = Fits(replicas=200, duality_smallest_size=4)

Runs = dict[tuple[str, str], list[Estimate]]


@dataclass(frozen=True)
class Case:
    lattice: Lattice
    sample_at: float
    exact: float | None = None  # the analysis is not told


CASES = {
    "manhattan": Case(sccperc.lattice("manhattan"), 0.697),
    "ice": Case(sccperc.lattice("ice"), 0.709),
    "resistor_diode": Case(
        sccperc.lattice(geometry="square", orientation={"rule": "random", "two_way": 0.5}), 0.667, exact=2 / 3
    ),
}


def short_run(
    lattice: Lattice,
    experiment: str,
    sizes: Iterable[int],
    samples: int,
    *,
    seed: int = 1,
    p: float | None = None,
    **settings: int,
) -> list[Sums]:
    """The fewest blocks that a run takes, the bootstrap's hardest case, each cut short to save time."""
    length = samples // FEWEST_BLOCKS
    chosen = experiment_for(experiment, lattice.model)
    tasks = [Task(lattice.model, chosen, size, seed, p, settings, length) for size in sizes]
    return collect(lattice, [Request(task, samples) for task in tasks]).sums


def analyse_seed(name: str, seed: int, only: Sequence[str] = ()) -> tuple[Estimate, ...]:
    case = CASES[name]
    runs: dict[str, tuple[Iterable[int], int, dict[str, Any]]] = {
        "thresholds": (SIZES, 2048, {}),
        "duality": ((4, 6, 8, 12), 1024, {}),
        "growth": ((32,), 4096, {"p": case.sample_at, "cutoff": 64}),
        "winding": ((8, 10, 12, 16), 2**16, {"p": case.sample_at, "turn_every": 2}),
        "arms": ((8, 16, 24, 32), 2**15, {"p": case.sample_at}),
    }
    if case.exact is None:
        runs["clusters"] = runs["hulls"] = SIZES, 1024, {"p": case.sample_at}
    series = {
        experiment: short_run(case.lattice, experiment, sizes, samples, seed=seed, **settings)
        for experiment, (sizes, samples, settings) in runs.items()
        if not only or experiment in only
    }
    return analyse(case.lattice, series, FITS, seed).estimates


def by_estimator(by_seed: Iterable[tuple[Estimate, ...]]) -> Runs:
    runs: Runs = defaultdict(list)
    for estimates in by_seed:
        for estimate in estimates:
            runs[estimate.quantity, estimate.method].append(estimate)
    return runs


def scatter_ratio(estimates: list[Estimate]) -> float:
    """Return the scatter between seeds, each in units of its own bootstrap error.

    A full fit's error can vary tenfold between seeds, so that a few would decide a ratio of two variances.
    """
    values, errors = np.transpose([(each.value, each.error) for each in estimates])
    pulls = (values - np.average(values, weights=errors**-2)) / errors
    return float(np.sqrt(np.sum(pulls**2) / (len(pulls) - 1)))


def is_one_method(estimates: list[Estimate]) -> bool:
    """Return False for a `best` row that changes its method, whose scatter holds the methods' biases too."""
    return len({each.source for each in estimates}) == 1


def coverage(estimates: list[Estimate], exact: float) -> float:
    return float(np.mean([abs(each.value - exact) <= 2 * each.total_error for each in estimates]))


def judge(case: Case, estimates: list[Estimate], seeds: int) -> tuple[str, bool]:
    """A cell of the table, and whether it passes."""
    if not estimates or (case.exact is not None and estimates[0].quantity != "p_c"):
        return "", True
    if case.exact is not None and estimates[0].method.startswith("p_av"):
        return "exempt", True
    if len(estimates) < LEAST_FOUND * seeds:
        return f"only {len(estimates)} seeds", False
    if case.exact is None and not is_one_method(estimates):
        return "mixed", True
    if case.exact is None:
        ratio = scatter_ratio(estimates)
        return f"{ratio:.2f}", RATIO_BOUNDS[0] <= ratio <= RATIO_BOUNDS[1]
    covered = coverage(estimates, case.exact)
    return f"{covered:.1%}", covered >= LEAST_COVERAGE


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare the error bars with the scatter between seeds.")
    parser.add_argument("--seeds", type=int, default=200, help="the bounds are meant for 200 or more")
    parser.add_argument("--cores", type=int, default=os.cpu_count() or 1)
    parser.add_argument(
        "--only", nargs="+", default=(), choices=EXPERIMENTS, help="run only these experiments"
    )
    options = parser.parse_args()
    if options.seeds < 2 or options.cores < 1:
        parser.error("give at least two seeds and one core")

    warm_up()
    runs = {}
    with ProcessPoolExecutor(options.cores) as pool:
        for name in CASES:
            by_seed = pool.map(partial(analyse_seed, name, only=options.only), range(1, options.seeds + 1))
            runs[name] = by_estimator(track(by_seed, name, options.seeds, console=Console(stderr=True)))

    headings = (f"{name}\n{'scatter/error' if c.exact is None else 'coverage'}" for name, c in CASES.items())
    table, failures = Table("estimator", *headings, title=f"{options.seeds} seeds"), 0
    for key in dict.fromkeys(key for each in runs.values() for key in each):
        cells = [judge(case, runs[name].get(key, []), options.seeds) for name, case in CASES.items()]
        table.add_row(" ".join(key), *(text if passed else f"[red]{text} FAIL" for text, passed in cells))
        failures += sum(not passed for _, passed in cells)
    Console().print(table)
    print(f"{failures} checks failed." if failures else "All checks passed.")
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
