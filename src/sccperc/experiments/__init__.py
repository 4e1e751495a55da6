"""The kinds of shard. Each experiment has its columns, its cost and its sampler."""

from sccperc.errors import UserError
from sccperc.experiments.base import Experiment, Task
from sccperc.experiments.clusters import Clusters
from sccperc.experiments.duality import Duality
from sccperc.experiments.growth import Growth
from sccperc.experiments.hulls import Hulls
from sccperc.experiments.sweep import Sweep
from sccperc.experiments.thresholds import Thresholds

__all__ = ["EXPERIMENTS", "Experiment", "Task", "check_size"]

EXPERIMENTS: dict[str, Experiment] = {
    experiment.name: experiment
    for experiment in (
        Thresholds(),
        Clusters(),
        Growth(),
        Sweep(),
        Hulls(),
        Duality(),
    )
}


def check_size(task: Task) -> None:
    """Refuse a size that does not fit the model, or that is past the experiment's limit."""
    model, size, experiment = task.model, task.size, EXPERIMENTS[task.experiment]
    if size < model.smallest_size:
        raise UserError(f"L = {size} is too small for this lattice. Use at least {model.smallest_size}.")
    if size % model.period:
        below = size - size % model.period
        cause = (
            "ice needs an even L" if model.rule == "ice" else f"the tile repeats every {model.period} sites"
        )
        raise UserError(
            f"L = {size} does not fit: {cause}. "
            f"Use a multiple of {model.period}, such as {below} or {below + model.period}."
        )
    experiment.check_settings(task)
    largest = experiment.largest_size(model)
    if size > largest:
        # A float could not hold the memory that a mistyped L asks for.
        shown = min(size, 10**12)
        memory = experiment.memory_bytes(Task(model, task.experiment, shown, task.seed, cutoff=task.cutoff))
        raise UserError(
            f"L = {size} is past the limit for {task.experiment} on this lattice, and each job would need "
            f"{'about' if shown == size else 'over'} {memory / 1e9:,.0f} GB of memory. Use at most {largest}."
        )
