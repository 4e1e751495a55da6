"""The kinds of shard. The config's schema, the plan and `status` follow from EXPERIMENTS."""

from sccperc.sampling.experiments.arms import Arms
from sccperc.sampling.experiments.base import Experiment, Task
from sccperc.sampling.experiments.clusters import Clusters
from sccperc.sampling.experiments.dual_growth import DualGrowth
from sccperc.sampling.experiments.duality import Duality
from sccperc.sampling.experiments.hulls import Hulls
from sccperc.sampling.experiments.sweep import Sweep
from sccperc.sampling.experiments.thresholds import Thresholds
from sccperc.sampling.experiments.unbounded import GrowthAnywhere
from sccperc.sampling.experiments.winding import Winding

__all__ = ["EXPERIMENTS", "Experiment", "Task"]

EXPERIMENTS: dict[str, Experiment] = {
    experiment.name: experiment
    for experiment in (
        Thresholds(),
        Clusters(),
        GrowthAnywhere(),
        DualGrowth(),
        Sweep(),
        Hulls(),
        Duality(),
        Winding(),
        Arms(),
    )
}
