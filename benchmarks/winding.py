"""The winding experiment on one core: its speed, what it gains over duality, its memory and its shards.

    python benchmarks/winding.py [--exact MINUTES [--only NAME]]

With --exact it finds two known thresholds instead, in about that many minutes each.
"""

import argparse
import itertools
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from timing import CRITICAL_P, MANHATTAN, Timer, repeated
from uncertainties import ufloat

import sccperc
from sccperc.analysis import LatticeResult, analyse
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.sampling.experiment import Task

UPWARD_ONLY = 10**6  # as turn_every: one batch of each block is still turned
ROUNDS = 7
SIZES = (8, 12, 16, 24, 32)

# Shares of the time. The largest size decides the error, and the others how it is extrapolated.
EXACT_SHARES = {8: 0.04, 10: 0.04, 12: 0.06, 16: 0.1, 20: 0.1, 24: 0.1, 40: 0.56}
# Under site percolation: the arrows, where to sample, and the threshold. Manhattan's is that of the
# L-lattice's bonds, as the paper gives it.
EXACT = {
    "square_sites": ("undirected", 0.593, ufloat(0.59274605, 1e-8)),
    "manhattan_sites": (MANHATTAN.canonical["orientation"], 0.74, ufloat(0.7401931, 1e-6)),
}

# getrusage would give the peak of the parent, which a child inherits.
MEMORY_JOB = """
import sys, sccperc
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.sampling.experiment import Task
from sccperc.store.shards import ShardWriter
lattice = sccperc.lattice(sys.argv[1])
task = Task(lattice.model, EXPERIMENTS["winding"], 128, 1, lattice.sample_point, {"turn_every": 1})
ShardWriter(task.experiment.schema(task.model)).add(task.sample(range(1)))
print(1024 * int(open("/proc/self/status").read().split("VmHWM:")[1].split()[0]))
"""


def ours(size: int) -> Timer:
    """Whole blocks, with their random numbers, their moments and their tables."""
    task = Task(MANHATTAN, EXPERIMENTS["winding"], size, 1, CRITICAL_P, {"turn_every": UPWARD_ONLY})
    blocks = task.sample(range(10**9))
    return repeated(lambda: next(blocks)["samples"][0].as_py())


def baseline(folder: Path, words: int, size: int) -> Timer:
    program, seeds = folder / f"sliced{words}", itertools.count(1)
    source = Path(__file__).with_name("sliced.c")
    subprocess.run(
        ["cc", "-O3", "-march=native", "-Wno-psabi", f"-DWORDS={words}", "-o", program, source, "-lm"],
        check=True,
    )

    def timer() -> float:
        command = [str(word) for word in (program, size, CRITICAL_P, 2**22 // words // size**2, next(seeds))]
        return float(subprocess.run(command, capture_output=True, check=True, text=True).stdout.split()[-1])

    return timer


def speed(folder: Path) -> None:
    print(
        "| L | sccperc, ns a site | sliced.c, 256 bits | Ratio | sliced.c, 512 bits | Ratio |\n"
        + "|---" * 6
        + "|"
    )
    for size in (8, 32, 64):
        timers = ours(size), baseline(folder, 4, size), baseline(folder, 8, size)
        times = np.array([[timer() for timer in timers] for _ in range(ROUNDS)]) * 1e9 / size**2
        own, narrow, wide = np.median(times, axis=0)
        ratios = np.median(times / times[:, :1], axis=0)
        print(f"| {size} | {own:.2f} | {narrow:.2f} | {ratios[1]:.2f} | {wide:.2f} | {ratios[2]:.2f} |")


def run(lattice: Lattice, experiment: str, seconds: dict[int, float], **settings: float) -> LatticeResult:
    own = {name: int(value) for name, value in settings.items() if name != "p"}
    tasks = [
        Task(lattice.model, EXPERIMENTS[experiment], size, 1, settings.get("p"), own) for size in seconds
    ]
    counts = {
        task.size: int(seconds[task.size] / task.experiment.block_seconds(task)) * task.block_length or 1
        for task in tasks
    }
    data = sccperc.simulate(lattice, experiment, samples=counts, **settings)
    return analyse(lattice, {experiment: data.sums}, Fits(), 1)


def gain() -> None:
    """Variance times CPU time, for each size's root and for the limit."""
    manhattan, seconds, costs = sccperc.lattice("manhattan"), dict.fromkeys(SIZES, 4.0), []
    for name, settings in (("duality", {}), ("winding", {"p": CRITICAL_P, "turn_every": 4})):
        result = run(manhattan, name, seconds, **settings)
        spent, limit = np.array([used.cpu_seconds for used in result.usage]), result.estimate("p_c", name)
        assert limit is not None
        limits = np.array([limit.error, limit.total_error]) ** 2 * spent.sum()
        costs.append([*result.trends[name].error ** 2 * spent, *limits])
    names = [f"Root at L = {size}" for size in SIZES] + ["p_c, statistical error", "p_c, total error"]
    print("\n| Variance × seconds | duality | winding | Ratio |\n" + "|---" * 4 + "|")
    for name, old, new in zip(names, *costs, strict=True):
        print(f"| {name} | {old:.1e} | {new:.1e} | {old / new:.0f} |")


def footprint(folder: Path) -> None:
    print()
    for name in ("manhattan", "ice", "random_diode") if sys.platform == "linux" else ():
        job = subprocess.run(
            [sys.executable, "-c", MEMORY_JOB, name], capture_output=True, check=True, text=True
        )
        print(f"A job on {name} at L = 128 peaks at {int(job.stdout) / 1e6:.0f} MB.")
    sccperc.simulate("manhattan", "winding", sizes=[8], samples=2**27, store=folder)
    stored = sum(path.stat().st_size for path in folder.rglob("*.parquet"))
    print(f"At L = 8, shards take {stored / 2**27 * 1e4:.1f} MB for 10^10 samples.")


def exact(minutes: float, names: Sequence[str]) -> bool:
    print("| Lattice | Core-minutes | p_c | Known | z | χ²/dof |\n" + "|---" * 6 + "|")
    passed = True
    for name in names:
        orientation, p, known = EXACT[name]
        lattice = sccperc.lattice(geometry="square", percolation="site", orientation=orientation)
        seconds = {size: 60 * minutes * share for size, share in EXACT_SHARES.items()}
        result = run(lattice, "winding", seconds, p=p, turn_every=UPWARD_ONLY)
        found = result.estimate("p_c", "winding")
        assert found is not None, result.warnings
        value = ufloat(found.value, found.total_error)
        z = (value - known).n / (value - known).s
        spent = sum(used.cpu_seconds for used in result.usage) / 60
        print(
            f"| {name} | {spent:.1f} | {value:.2ufS} | {known:.1ufS} | {z:+.1f} | "
            f"{found.chi2:.1f}/{found.dof} |",
            flush=True,
        )
        passed &= abs(z) <= 3
    return passed


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--exact", type=float, metavar="MINUTES", help="find known thresholds instead")
    parser.add_argument("--only", nargs="+", choices=EXACT, default=list(EXACT), help="which of them")
    options = parser.parse_args()
    if options.exact is not None:
        return int(not exact(options.exact, options.only))
    with tempfile.TemporaryDirectory() as folder:
        speed(Path(folder))
        gain()
        footprint(Path(folder))
    return 0


if __name__ == "__main__":
    sys.exit(main())
