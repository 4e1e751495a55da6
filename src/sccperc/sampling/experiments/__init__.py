"""The kinds of shard. The config's schema, the plan and `status` follow from EXPERIMENTS."""

from pkgutil import resolve_name

from sccperc.lattices import Model
from sccperc.sampling.experiment import Experiment, Task

__all__ = ["EXPERIMENTS", "Experiment", "Task", "experiment_for"]

_LISTED = (
    "thresholds:Thresholds",
    "clusters:Clusters",
    "unbounded:GrowthAnywhere",
    "dual_growth:DualGrowth",
    "sweep:Sweep",
    "hulls:Hulls",
    "duality:Duality",
    "winding:Winding",
    "arms:Arms",
    "boxes:Spanning",
)
EXPERIMENTS: dict[str, Experiment] = {
    kind.name: kind() for kind in (resolve_name(f"{__name__}.{line}") for line in _LISTED)
}


# These take the place of the experiment of the same name, in spaces of their own.
_ELSEWHERE: list[Experiment] = [
    resolve_name(f"{__name__}.{line}")()
    for line in (
        "boxes:BoxThresholds",
        "boxes:BoxClusters",
        "digraphs:DigraphClusters",
        "digraphs:DigraphSweep",
    )
]


def experiment_for(name: str, model: Model) -> Experiment:
    return next(
        (each for each in _ELSEWHERE if each.name == name and model.space in each.spaces), EXPERIMENTS[name]
    )
