"""The list of experiments. The config's schema, the plan and `status` follow from EXPERIMENTS."""

from sccperc.lattices import Model
from sccperc.sampling.experiment import Experiment, Task
from sccperc.sampling.experiments.arms import Arms
from sccperc.sampling.experiments.cluster_sizes import Clusters
from sccperc.sampling.experiments.drift import DualGrowth, GrowthWithDrift
from sccperc.sampling.experiments.duality import Duality
from sccperc.sampling.experiments.high_dimensions import GrowthWithoutEdges, is_unbounded
from sccperc.sampling.experiments.hulls import Hulls
from sccperc.sampling.experiments.open_box import BoxClusters, BoxThresholds, Spanning
from sccperc.sampling.experiments.out_components import Growth
from sccperc.sampling.experiments.random_digraph import DigraphClusters, DigraphSweep
from sccperc.sampling.experiments.sweeps import Sweep
from sccperc.sampling.experiments.winding import Winding
from sccperc.sampling.experiments.wrapping import Thresholds

__all__ = ["EXPERIMENTS", "Experiment", "Task", "experiment_for"]

EXPERIMENTS: dict[str, Experiment] = {
    experiment.name: experiment
    for experiment in (
        Thresholds(),
        Clusters(),
        Growth(),
        DualGrowth(),
        Sweep(),
        Hulls(),
        Duality(),
        Winding(),
        Arms(),
        Spanning(),
    )
}

# For some models these take the place of the experiment of the same name.
_GROWTH_WITHOUT_EDGES = GrowthWithoutEdges()
_GROWTH_WITH_DRIFT = GrowthWithDrift()
_BY_NAME_AND_SPACE: dict[tuple[str, str], Experiment] = {
    ("thresholds", "box"): BoxThresholds(),
    ("clusters", "box"): BoxClusters(),
    ("clusters", "complete"): DigraphClusters(),
    ("sweep", "complete"): DigraphSweep(),
}


def experiment_for(name: str, model: Model) -> Experiment:
    """Return the experiment of this name that suits a model. Use it for any task that is to be sampled."""
    if name == "growth" and is_unbounded(model):
        return _GROWTH_WITHOUT_EDGES
    if name == "growth" and model.has_drift:
        return _GROWTH_WITH_DRIFT
    return _BY_NAME_AND_SPACE.get((name, model.space), EXPERIMENTS[name])
