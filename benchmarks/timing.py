"""CPU seconds per sample: of the experiments as the pipeline runs them, and of their baselines."""

import itertools
import subprocess
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import sccperc
from sccperc.lattices import FORWARD, Model
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.methods.paper.out_components import (
    GRID_POINTS,
    GrowthBySites,
    GrowthByTiles,
    checkpoints,
    weight_sums,
)
from sccperc.methods.paper.sweeps import SweepSearch
from sccperc.sampling.by_search import GridSearch
from sccperc.sampling.configurations import snapshot
from sccperc.sampling.experiment import Task
from sccperc.sampling.samples import SWEEPS_BETWEEN_SAMPLES, Sampler, block_streams

# Each call runs for a moment, and returns the seconds that one sample took.
Timer = Callable[[], float]

CRITICAL_P = 0.6971571
MANHATTAN = sccperc.lattice("manhattan").model
_MOMENT = 0.25


def row(*cells: str) -> None:
    print("| " + " | ".join(cells) + " |", flush=True)


def heading(*cells: str) -> None:
    print()
    row(*cells)
    print("|---" * len(cells) + "|")


def model_of(geometry: str, orientation: str) -> Model:
    return sccperc.lattice(geometry=geometry, orientation=orientation).model


def repeated(work: Callable[[], float]) -> Timer:
    """Return a timer of `work`, which returns how much it did. Its first call compiles, and is not timed."""
    work()

    def timer() -> float:
        start = time.process_time()
        done = 0.0
        while time.process_time() - start < _MOMENT:
            done += work()
        return (time.process_time() - start) / done

    return timer


def searched(experiment: str, size: int, model: Model = MANHATTAN, p: float = CRITICAL_P) -> Timer:
    """Return a timer of the search that serves any lattice, with its random numbers, once it is warm."""
    batches = Sampler(model, size).batches(block_streams(1, 0), 10**9)
    measure: Callable[..., object]
    if experiment == "sweep":
        sweep = SweepSearch(model, size)
        curves = np.zeros((2, model.n_units(size) + 1))
        measure = lambda batch: sweep.add_curves(batch, *curves)  # noqa: E731
    elif experiment == "clusters":
        measure = partial(GridSearch(model, size).clusters, p=p)
    else:
        measure = GridSearch(model, size).thresholds
        for batch in itertools.islice(batches, 5):
            measure(batch)

    def work() -> int:
        batch = next(batches)
        measure(batch)
        return len(batch.salts)

    return repeated(work)


def whole_blocks(experiment: str, size: int, model: Model, p: float | None) -> Timer:
    """Return a timer of whole blocks as a job samples them, with whichever kernel suits the model."""
    task = Task(model, EXPERIMENTS[experiment], size, 1, p)
    lengths = (task.block_length for _ in task.sample(range(10**6)))
    return repeated(lambda: next(lengths))


def potts_sweep(size: int) -> Timer:
    """Return a timer of one sweep of the Markov chain of ice."""
    next_arrows = Sampler(model_of("square", "ice"), size).arrows(block_streams(1, 0))
    return repeated(lambda: SWEEPS_BETWEEN_SAMPLES * len(next_arrows(1)))


def growth_per_site(method: type[GrowthBySites | GrowthByTiles], size: int, cutoff: int) -> Timer:
    """Return a timer of growth and its reweighting, per site visited. Those are counted from P(>= s)."""
    growth = method(MANHATTAN, size, cutoff)
    stream = np.random.SFC64(1)
    arrows = MANHATTAN.tile
    seeds = np.tile([0, size // 2, size // 2], (256, 1))

    def work() -> float:
        assert arrows is not None
        counts, _ = growth.grow(arrows, seeds, CRITICAL_P, stream)
        reached = weight_sums(counts, CRITICAL_P, cutoff)[0][:, GRID_POINTS // 2]
        return np.sqrt(reached[1:] * reached[:-1]) @ np.diff(checkpoints(cutoff))

    return repeated(work)


def scipy_labels(size: int) -> Timer:
    """Return a timer of scipy's strong components, on graphs that are already built."""
    graphs = []  # several, so that no branch predictor learns one
    for seed in range(4):
        sample = snapshot(MANHATTAN, size, CRITICAL_P, seed)
        ends = np.array([sample.tails, sample.heads])
        tails, heads = np.where(sample.arrows == FORWARD, ends, ends[::-1])[:, sample.occupied]
        graphs.append(csr_array((np.ones(len(tails)), (tails, heads)), shape=(size**2, size**2)))
    return repeated(lambda: len([connected_components(graph, connection="strong") for graph in graphs]))


def compile_program(folder: Path, name: str) -> Path:
    """Build one of the C programs beside this file."""
    program = folder / name
    source = Path(__file__).with_name(f"{name}.c")
    subprocess.run(["cc", "-O3", "-march=native", "-o", program, source, "-lm"], check=True)
    return program


def paper_method(program: Path, mode: str, size: int) -> Timer:
    """Return a timer of the compiled paper_method.c on the Manhattan lattice."""
    count = max(1, (2**17 if mode == "binary" else 2**22) // size**2)
    seeds = itertools.count(1)

    def timer() -> float:
        command = [str(word) for word in (program, mode, "manhattan", size, count, next(seeds), CRITICAL_P)]
        return float(subprocess.run(command, capture_output=True, check=True, text=True).stderr)

    return timer
