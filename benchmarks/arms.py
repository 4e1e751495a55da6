"""The arms experiment on one core: its speed beside arms.c, its error beside clusters', its noise and memory.

python benchmarks/arms.py
"""

import itertools
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import CRITICAL_P, MANHATTAN, Timer, model_of, repeated

import sccperc
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.sampling.experiment import Task

ARMS = EXPERIMENTS["arms"]
ROUNDS = 7
BLOCKS = 64
LADDER_SECONDS = 15
LADDERS = [
    ("arms", (16, 24, 32, 48, 64, 96, 128)),
    ("clusters", (8, 12, 16, 24, 32, 48, 64)),
    ("clusters", (16, 24, 32, 48, 64, 96, 128)),
    ("clusters", (16, 32, 64, 128, 256, 512)),
]

# A model, its threshold and the sizes to try.
LATTICES = {
    "manhattan": (MANHATTAN, CRITICAL_P, (8, 32, 64, 128)),
    "random_diode": (model_of("square", "random"), 1.0, (8, 32, 128)),
    "ice": (model_of("square", "ice"), 0.708834, (8, 32, 64)),
    "cubic diodes": (model_of("cubic", "random"), 0.49762, (8, 16, 32)),
}

# getrusage would give the peak of the parent, which a child inherits.
MEMORY_JOB = """
import sys, sccperc
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.sampling.experiment import Task
lattice = sccperc.lattice(sys.argv[1])
task = Task(lattice.model, EXPERIMENTS["arms"], 256, 1, lattice.sample_point)
next(task.sample(range(1)))
peak = 1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
print(f"peaks at {peak / 1e6:.0f} MB, and is planned at {task.experiment.memory_bytes(task) / 1e6:.0f}")
"""


def ours(size: int) -> Timer:
    """Return a timer of whole blocks of arms, with their random numbers, their moments and their tables."""
    blocks = Task(MANHATTAN, ARMS, size, 1, CRITICAL_P).sample(range(10**9))
    return repeated(lambda: next(blocks)["samples"][0].as_py())


def compile_baseline(folder: Path, words: int) -> Path:
    """Build arms.c with so many words of 64 samples to a vector, and return the program's path."""
    program = folder / f"arms{words}"
    source = Path(__file__).with_name("arms.c")
    options = ["-O3", "-march=native", "-Wno-psabi", f"-DWORDS={words}"]
    subprocess.run(["cc", *options, "-o", program, source, "-lm"], check=True)
    return program


def baseline(program: Path, words: int, size: int) -> Timer:
    """Return a timer of the compiled arms.c on the Manhattan lattice."""
    batches = max(4, 2**21 // words // size**2)
    seeds = itertools.count(1)

    def timer() -> float:
        command = [str(word) for word in (program, "manhattan", size, CRITICAL_P, batches, next(seeds))]
        return float(subprocess.check_output(command).split()[-1]) * size**2 * 1e-9

    return timer


def speed(folder: Path) -> None:
    """Print our time per site beside that of arms.c, with vectors of 256 and of 512 bits."""
    programs = {words: compile_baseline(folder, words) for words in (4, 8)}
    print("| L | sccperc, ns a site | arms.c, 256 bits | Ratio | arms.c, 512 bits | Ratio |")
    print("|---" * 6 + "|")
    for size in (8, 32, 128):
        timers = [ours(size), *(baseline(program, words, size) for words, program in programs.items())]
        times = np.array([[timer() for timer in timers] for _ in range(ROUNDS)]) * 1e9 / size**2
        own, narrow, wide = np.median(times, axis=0)
        ratios = np.median(times / times[:, :1], axis=0)
        print(f"| {size} | {own:.2f} | {narrow:.2f} | {ratios[1]:.2f} | {wide:.2f} | {ratios[2]:.2f} |")


def noise() -> None:
    """Print each lattice's time and noise. The noise is from the scatter of blocks, good to about a tenth."""
    print("\n| Lattice | L | ns a site | Time over plan | Noise of ln Q, a sample |\n" + "|---" * 5 + "|")
    for name, (model, p, sizes) in LATTICES.items():
        for size in sizes:
            task = Task(model, ARMS, size, 1, p)
            blocks = task.sample(range(BLOCKS + 1))
            next(blocks)
            start = time.process_time()
            tables = list(blocks)
            seconds = (time.process_time() - start) / BLOCKS
            sums = [[table[column][0].as_py() for column in ("in", "out", "both")] for table in tables]
            scatter = np.std(np.log(sums) @ [-1, -1, 1], ddof=1) * task.block_length**0.5
            per_site = seconds / task.block_length / model.n_sites(size) * 1e9
            over_plan = seconds / ARMS.block_seconds(task)
            print(f"| {name} | {size} | {per_site:.2f} | {over_plan:.2f} | {scatter:.3f} |")


def error_for_time() -> None:
    """Print the error of d_f from arms and from clusters, for about one time, shared in proportion to L."""
    lattice = sccperc.lattice("manhattan", exact_threshold=CRITICAL_P)
    costs = []
    print("\n| Experiment | Sizes | Seconds | Total error of d_f | Variance x seconds |\n" + "|---" * 5 + "|")
    for name, sizes in LADDERS:
        tasks = [Task(MANHATTAN, EXPERIMENTS[name], size, 1, CRITICAL_P) for size in sizes]
        cost = {task.size: task.experiment.block_seconds(task) / task.block_length for task in tasks}
        counts = {size: int(LADDER_SECONDS * size / sum(sizes) / cost[size]) for size in sizes}
        next(tasks[0].sample(range(1)))
        start = time.process_time()
        data = sccperc.simulate(lattice, name, sizes=sizes, samples=counts)
        seconds = time.process_time() - start
        row = sccperc.analyse(data).to_frame().set_index(["quantity", "method"]).loc["d_f", "best"]
        error = np.hypot(row.error, row.systematic)
        costs.append(error**2 * seconds)
        print(f"| {name} | {sizes[0]} to {sizes[-1]} | {seconds:.0f} | {error:.1e} | {costs[-1]:.1e} |")
    print(f"At their best sizes, clusters take {min(costs[1:]) / costs[0]:.0f} times as much as arms.")


def footprint() -> None:
    """Print the peak memory of a job at L = 256 beside its forecast."""
    print()
    for name in ("manhattan", "ice", "random_diode") if sys.platform == "linux" else ():
        printed = subprocess.check_output([sys.executable, "-c", MEMORY_JOB, name], text=True)
        print(f"A job on {name} at L = 256 {printed.strip()}.")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        speed(Path(folder))
    error_for_time()
    noise()
    footprint()


if __name__ == "__main__":
    main()
