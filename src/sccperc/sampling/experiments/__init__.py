"""The kinds of shard. The config's schema, the plan and `status` follow from EXPERIMENTS."""

from pkgutil import resolve_name

from sccperc.sampling.experiments.base import Experiment, Task

__all__ = ["EXPERIMENTS", "Experiment", "Task"]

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
)
EXPERIMENTS: dict[str, Experiment] = {
    kind.name: kind() for kind in (resolve_name(f"{__name__}.{line}") for line in _LISTED)
}
