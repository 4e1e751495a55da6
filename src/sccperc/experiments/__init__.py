"""The kinds of shard. The config's schema, the plan and `status` follow from EXPERIMENTS."""

from sccperc.experiments.arms import Arms
from sccperc.experiments.base import Experiment, Task
from sccperc.experiments.clusters import Clusters
from sccperc.experiments.dual_growth import DualGrowth
from sccperc.experiments.duality import Duality
from sccperc.experiments.hulls import Hulls
from sccperc.experiments.sweep import Sweep
from sccperc.experiments.thresholds import Thresholds
from sccperc.experiments.unbounded import GrowthAnywhere
from sccperc.experiments.winding import Winding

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
