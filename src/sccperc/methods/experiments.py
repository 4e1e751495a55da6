"""The list of all the *experiments*, which are the kinds of sample that can be taken of a lattice.

The keys that a config may have, the jobs of a run and the report of `sccperc status` all follow from
EXPERIMENTS.
"""

from sccperc.lattices import Model
from sccperc.methods.fast import arms, duality, winding
from sccperc.methods.other import drift, high_dimensions, open_box, random_digraph
from sccperc.methods.paper import cluster_sizes, hulls, out_components, sweeps, wrapping
from sccperc.sampling.experiment import Experiment

EXPERIMENTS: dict[str, Experiment] = {
    experiment.name: experiment
    for experiment in (
        wrapping.Thresholds(),
        cluster_sizes.Clusters(),
        out_components.Growth(),
        drift.DualGrowth(),
        sweeps.Sweep(),
        hulls.Hulls(),
        duality.Duality(),
        winding.Winding(),
        arms.Arms(),
        open_box.Spanning(),
    )
}

# For some models these take the place of the experiment of the same name.
_GROWTH_WITHOUT_EDGES = high_dimensions.GrowthWithoutEdges()
_GROWTH_WITH_DRIFT = drift.GrowthWithDrift()
_BY_NAME_AND_SPACE: dict[tuple[str, str], Experiment] = {
    ("thresholds", "box"): open_box.BoxThresholds(),
    ("clusters", "box"): open_box.BoxClusters(),
    ("clusters", "complete"): random_digraph.DigraphClusters(),
    ("sweep", "complete"): random_digraph.DigraphSweep(),
}


def experiment_for(name: str, model: Model) -> Experiment:
    """Return the experiment of this name, in the version that can sample this model.

    Some models, such as an open box, need a class of their own. So to take samples, call this and do not look
    the name up in EXPERIMENTS.
    """
    if name == "growth" and high_dimensions.is_unbounded(model):
        return _GROWTH_WITHOUT_EDGES
    if name == "growth" and model.has_drift:
        return _GROWTH_WITH_DRIFT
    return _BY_NAME_AND_SPACE.get((name, model.space), EXPERIMENTS[name])
