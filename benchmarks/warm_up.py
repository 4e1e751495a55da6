"""Compiles the kernels once, so that what follows can be timed."""

import numpy as np

from sccperc.config.definition import Definition
from sccperc.lattices import build_model
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.methods.paper.hulls import LARGEST_IN_LANES
from sccperc.methods.paper.out_components import SMALLEST_TILED_CUTOFF
from sccperc.networks import Graph, network_task
from sccperc.sampling.configurations import snapshot
from sccperc.sampling.experiment import Task


def warm_up() -> None:
    """Compile the kernels by sampling a few tiny lattices, since their types are the same for every model.

    The kernels for boxes and higher dimensions are compiled when first used, since few runs need them.
    """
    for sampler in ("potts", "loop"):
        definition = {"geometry": "square", "orientation": {"rule": "ice", "sampler": sampler}}
        model = build_model(Definition.model_validate(definition))
        for experiment in EXPERIMENTS.values():
            if model.space not in experiment.spaces:
                continue
            settings = dict.fromkeys(experiment.sampling.own_settings(), 4)
            settings.update(experiment.default_settings)
            next(Task(model, experiment, size=8, seed=0, p=0.7, settings=settings).sample(range(1)))
    tiled = {"cutoff": SMALLEST_TILED_CUTOFF}
    next(Task(model, EXPERIMENTS["growth"], 16, 0, 0.7, tiled, short_blocks=32).sample(range(1)))
    next(Task(model, EXPERIMENTS["hulls"], LARGEST_IN_LANES + 2, 0, 0.7, short_blocks=1).sample(range(1)))
    ends = np.arange(2, dtype=np.int32)
    next(network_task(Graph.of(ends, ends[::-1], 2, "arc"), seed=0).sample(range(1)))
    snapshot(model, size=4, p=0.7, seed=0)
    # Ice floods boards, and most other geometries take the general search.
    honeycomb = build_model(Definition.model_validate({"geometry": "honeycomb", "orientation": "random"}))
    next(Task(honeycomb, EXPERIMENTS["clusters"], size=4, seed=0, p=0.7).sample(range(1)))


if __name__ == "__main__":
    warm_up()
