"""Models that many tests use, and ways to sample them."""

import json
from pathlib import Path

import numpy as np
import pyarrow as pa

from sccperc.config.definition import Definition
from sccperc.lattices import build_model
from sccperc.methods.experiments import experiment_for
from sccperc.sampling.experiment import Task


def model(orientation, geometry="square", percolation="bond", aspect=None):
    return build_model(
        Definition(geometry=geometry, orientation=orientation, percolation=percolation, aspect=aspect)
    )


def tiled(tile, percolation="bond"):
    return model({"rule": "pattern", "tile": tile}, percolation=percolation)


MANHATTAN_TILE = "o > o >\n^ v\no < o <\n^ v"
MANHATTAN = tiled(MANHATTAN_TILE)
L_LATTICE = tiled("o > o <\n^ v\no < o >\nv ^")
ICE = model("ice")
LOOP_ICE = model({"rule": "ice", "sampler": "loop"})
DIODE = model("random")

# The output of benchmarks/known_answers.c.
KNOWN_ANSWERS = json.loads((Path(__file__).parent / "methods" / "known_answers.json").read_text())


def task_of(lattice, experiment, size, seed=1, p=None, **settings):
    return Task(lattice, experiment_for(experiment, lattice), size, seed, p, settings)


def sample_blocks(lattice, experiment, size, n_samples, seed=1, **settings):
    task = task_of(lattice, experiment, size, seed, **settings)
    return list(task.sample(range(-(-n_samples // task.block_length))))


def sample_table(*arguments, **settings):
    return pa.concat_tables(sample_blocks(*arguments, **settings))


def mean_and_error(by_block):
    by_block = np.asarray(by_block, float)
    return by_block.mean(axis=0), by_block.std(axis=0, ddof=1) / np.sqrt(len(by_block))
