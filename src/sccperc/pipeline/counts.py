"""Writes requests into a config, as each lattice's own sizes and counts."""

from collections.abc import Mapping, Sequence
from typing import Any

from sccperc.pipeline.plan import Plan
from sccperc.planning.resizing import by_experiment
from sccperc.store.requests import Request

Counts = Mapping[str, Sequence[Request]]  # by the name of a lattice


def with_counts(tree: Mapping[str, Any], plan: Plan, counts: Counts) -> dict[str, Any]:
    """A lattice's own settings are taken as typed, so this config plans exactly these requests."""
    entries = dict(tree.get("lattices", {}))
    for name, requests in counts.items():
        lattice, (entry, _, label) = plan.lattices[name].lattice, name.partition("@")
        own = entries[entry].get("at", {}).get(label, {}) if label else entries[entry]
        others = {
            key: scale for key, scale in own.get("scales", {}).items() if key.lower() != plan.scale.lower()
        }
        own = {**own, "scales": {**others, plan.scale: _scale(requests)}}
        points = {each.task.p for each in requests if not each.pilot} - {None, lattice.sample_point}
        own |= {"sample_at": points.pop()} if points else {}
        entries[entry] = (
            {**entries[entry], "at": {**entries[entry].get("at", {}), label: own}} if label else own
        )
    return {**tree, "lattices": entries}


def _scale(requests: Sequence[Request]) -> dict[str, Any]:
    scale: dict[str, Any] = {}
    for experiment, group in by_experiment(requests).items():
        samples = {str(each.task.size): each.samples for each in group}
        scale[experiment] = {"sizes": list(map(int, samples)), "samples": samples, **group[-1].task.settings}
    if pilot := next((each.pilot for each in requests if each.pilot), None):
        scale["pilot_size"] = pilot.size
    return scale
