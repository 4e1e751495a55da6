"""What the points of a scan run."""

from collections.abc import Iterator
from dataclasses import replace

from sccperc.config.settings import Config, Scale
from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.run.lattice_plan import LatticePlan, own_scale_of, plan_scale
from sccperc.run.resizing import by_experiment
from sccperc.run.settings import point_entries
from sccperc.sampling.experiments import EXPERIMENTS, experiment_for

_UNUSED = ("sweep", "hulls")  # no output of a scan comes from them
_OUTDONE_BY_WINDING = ("growth", "duality")
# How many of a scale's largest sizes a point leaves out if it winds. Its thresholds are then only a check.
_SIZES_LEFT_OUT = {"thresholds": 2, "clusters": 1, "winding": 1, "arms": 2}
_CHEAP_SECONDS = 0.3  # a size that costs less stays


def _experiments_for(model: Model, scales: tuple[Scale, ...]) -> list[str]:
    """Those that give the thresholds, d_f and the R at the least cost."""
    names = [
        name for name in EXPERIMENTS if name not in _UNUSED and not experiment_for(name, model).why_not(model)
    ]
    if model.has_drift:
        return [name for name in names if name != "clusters"]
    winds = "winding" in names and any(scale.sampling("winding") for scale in scales)
    return [name for name in names if not (winds and name in _OUTDONE_BY_WINDING)]


def _shortened(planned: LatticePlan, own_scale: Scale) -> LatticePlan:
    """Less its dearest sizes. The pilot stays, so the rest are still the shards of a lone entry."""
    left_out = {
        request.address
        for name, group in by_experiment(planned.requests).items()
        if not own_scale.sampling(name)
        for request in group[max(EXPERIMENTS[name].fewest_sizes, len(group) - _SIZES_LEFT_OUT.get(name, 0)) :]
        if request.seconds > _CHEAP_SECONDS
    }
    return replace(planned, requests=tuple(each for each in planned.requests if each.address not in left_out))


def plan_points(config: Config, name: str, scale_name: str) -> Iterator[LatticePlan]:
    try:
        points = list(point_entries(name, config.lattices[name]))
    except UserError as error:
        raise UserError(f"lattices.{name}.{error}") from None
    for lattice, entry in points:
        scales = config.scales[scale_name], own_scale_of(config, name, entry, scale_name)
        experiments = entry.experiments or _experiments_for(lattice.model, scales)
        # Under the scan's own name, its points' errors name a key that exists, and their notes are alike.
        planned = plan_scale(replace(lattice, name=name), config.seed, scale_name, *scales, experiments)
        if not entry.experiments and "winding" in planned.experiments:
            planned = _shortened(planned, own_scale=scales[1])
        yield replace(planned, lattice=lattice)
