"""Times a user's function that only returns the size of the largest cluster. Run it on an idle machine.

    python benchmarks/observables.py

It is set beside the general search of `clusters`, which measures the same. The exit status is 1 if it takes
over twice as long on either lattice at L = 128.
"""

import sys

import numpy as np
from timing import CRITICAL_P, MANHATTAN, Timer, heading, model_of, repeated, row, searched

import sccperc
from sccperc.configuration import lattice_configurations
from sccperc.lattices import Model
from sccperc.methods.experiments import experiment_for
from sccperc.methods.other.observables import Observables
from sccperc.sampling.experiment import Task

ROUNDS = 5
MOST_AT_128 = 2.0


def largest(sample: sccperc.Configuration) -> int:
    return int(np.bincount(sample.labels).max())


def own_function(model: Model, size: int, p: float) -> Timer:
    """Return a timer of `largest` on whole blocks, as a job samples them."""
    experiment = Observables(largest, experiment_for("clusters", model), lattice_configurations, "")
    task = Task(model, experiment, size, 1, p)
    lengths = (task.block_length for _ in task.sample(range(10**6)))
    return repeated(lambda: next(lengths))


def main() -> bool:
    """Print a row for each lattice and size, and tell whether the required ratio is met."""
    heading("Lattice", "L", "The function, ns a site", "The general search", "Ratio")
    cases = {
        "Manhattan": (MANHATTAN, CRITICAL_P),
        "Triangular diodes": (model_of("triangular", "random"), 0.6946),
    }
    ratios = {}
    for name, (model, p) in cases.items():
        for size in (16, 128, 1024):
            timers = [own_function(model, size, p), searched("clusters", size, model, p)]
            times = np.array([[timer() for timer in timers] for _ in range(ROUNDS)]) / size**2 * 1e9
            ratios[name, size] = np.median(times[:, 0] / times[:, 1])
            cells = [f"{time:.1f}" for time in np.median(times, axis=0)]
            row(name, str(size), *cells, f"{ratios[name, size]:.2f}")
    return all(ratios[name, 128] <= MOST_AT_128 for name in cases)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
