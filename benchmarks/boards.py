"""Times the paper's experiments on boards, beside each of their peers. Run it on an idle machine.

    python benchmarks/boards.py

Ours are timed as a job runs them, in whole blocks with their random numbers. To time them as compiled for
AVX2, set NUMBA_CPU_NAME=haswell and an empty NUMBA_CPU_FEATURES. The exit status is 1 if a required ratio is
missed.
"""

import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import (
    CRITICAL_P,
    MANHATTAN,
    Timer,
    compile_program,
    heading,
    model_of,
    paper_method,
    row,
    searched,
    whole_blocks,
)

from sccperc.lattices import Model
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.methods.paper.wrapping import BoardThresholds
from sccperc.sampling.experiment import Task
from sccperc.sampling.on_boards import ice_reuse
from sccperc.sampling.samples import block_streams

ROUNDS = 7
# As multiples of the speed of the paper's method: what is required, and the goal.
TARGETS = {
    ("thresholds", 1024): (450, 1000),
    ("thresholds", 256): (170, 350),
    ("thresholds", 64): (45, 100),
    ("clusters", 1024): (8, 15),
    ("clusters", 256): (5.5, 10),
}
MOST_FOR_ICE = 1.3


def in_c(command: list[object], size: int, sites: int) -> Timer:
    """Time a program that takes L, a count and a seed, and whose last word is its nanoseconds a site."""
    seeds = itertools.count(1)

    def timer() -> float:
        words = [*command, size, sites // size**2, next(seeds)]
        printed = subprocess.check_output([str(word) for word in words], text=True)
        return float(printed.split()[-1]) * 1e-9 * size**2

    return timer


def against_peers(folder: Path) -> bool:
    """Print a row for each of TARGETS, and tell whether all are met."""
    paper = compile_program(folder, "paper_method")
    boards = compile_program(folder, "boards")
    union_find = compile_program(folder, "union_find")
    peers = ("The paper's method", "Our general search", "boards.c", "Undirected union-find")
    heading("Manhattan", "ns a site", *(f"{peer}: ns (ratio)" for peer in peers), "Required (goal)")
    all_met = True
    for (experiment, size), (required, goal) in TARGETS.items():
        is_search = experiment == "thresholds"
        timers = [
            whole_blocks(experiment, size, MANHATTAN, None if is_search else CRITICAL_P),
            paper_method(paper, "binary" if is_search else "clusters", size),
            searched(experiment, size),
            in_c([boards, experiment, "manhattan"], size, 2**26),
        ]
        if is_search:
            timers.append(in_c([union_find], size, 2**23))
        times = np.array([[timer() for timer in timers] for _ in range(ROUNDS)]) / size**2 * 1e9
        medians = np.median(times, axis=0)
        ratios = np.median(times / times[:, :1], axis=0)
        cells = [f"{medians[peer]:.1f} ({ratios[peer]:.3g} x)" for peer in range(1, len(timers))]
        cells += [""] * (len(peers) - len(cells))
        row(f"{experiment}, L = {size}", f"{medians[0]:.2f}", *cells, f"{required} ({goal})")
        all_met &= bool(ratios[1] >= required)
    return all_met


def hulls() -> None:
    """Print the time per site of hulls on boards."""
    heading("Manhattan's hulls", "ns a site")
    for size in (256, 512, 1024, 2048):
        timer = whole_blocks("hulls", size, MANHATTAN, CRITICAL_P)
        row(f"L = {size}", f"{np.median([timer() for _ in range(3)]) / size**2 * 1e9:.2f}")


def variance_of_mean(model: Model, size: int, n_samples: int) -> float:
    """Return n times the variance of the mean of n thresholds, as shares of M. Shared ice is counted."""
    thresholds = BoardThresholds(model, size).of_block(block_streams(1, 0), n_samples)
    reuse = ice_reuse(model, size)
    by_state = thresholds.reshape(-1, 2 * reuse).mean(axis=1) / model.n_units(size)
    return reuse * float(by_state.var(ddof=1))


def ice_against_manhattan(size: int = 1024) -> bool:
    """Print what ice's thresholds cost for the same error, and tell whether that is within the limit.

    The two variances are compared at L = 64, where many samples are cheap. They fall with L by one power,
    and the share of ice's arrows in its variance falls too, so the ratio is a safe one.
    """
    ice = model_of("square", "ice")
    variances = variance_of_mean(ice, 64, 2**18) / variance_of_mean(MANHATTAN, 64, 2**18)
    task = Task(ice, EXPERIMENTS["thresholds"], size, seed=1)
    blocks = task.sample(range(3))
    manhattan = whole_blocks("thresholds", size, MANHATTAN, None)
    ratios = []
    for _ in range(3):
        start = time.process_time()
        next(blocks)
        ratios.append((time.process_time() - start) / task.block_length / manhattan())
    times = float(np.median(ratios))
    heading("Ice over Manhattan", "Time", "Variance", "Cost of the same error", "At most")
    figures = (f"{figure:.2f}" for figure in (times, variances, times * variances))
    row(f"thresholds, L = {size}", *figures, f"{MOST_FOR_ICE}")
    return times * variances <= MOST_FOR_ICE


def main() -> int:
    with tempfile.TemporaryDirectory() as folder:
        is_fast = against_peers(Path(folder))
    hulls()
    is_ice_cheap = ice_against_manhattan()
    return int(not (is_fast and is_ice_cheap))


if __name__ == "__main__":
    sys.exit(main())
