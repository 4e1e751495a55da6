"""The config, with the keys of every registered experiment, and the lattices and scans that it names."""

import logging
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from sccperc.config.loading import merged_tree, validated, workflow_folder
from sccperc.config.messages import suggest
from sccperc.config.reading import read_yaml
from sccperc.config.settings import Config, LatticeEntry, PointEntry, config_class, point_label, scan_points
from sccperc.config.values import user_path
from sccperc.errors import UserError
from sccperc.lattices import Lattice, build_model
from sccperc.lattices.cell import GEOMETRIES, make_cell
from sccperc.lattices.lattice import Scan, rule_at
from sccperc.sampling.experiments import EXPERIMENTS

logger = logging.getLogger(__name__)


def point_entries(name: str, entry: LatticeEntry) -> Iterator[tuple[Lattice, LatticeEntry]]:
    """Each point, with the entry that it would have by itself. An error starts with the key at fault."""
    assert entry.scan is not None
    for key in ("sample_at", "exact_threshold"):
        if getattr(entry, key) is not None:
            raise UserError(
                f"{key}: the points of a scan have different thresholds. Leave it out, or give it for one "
                "point under 'at'."
            )
    if entry.joins:
        raise UserError("joins: a scan's points enter no joint fit. List each as a lattice, or remove this.")
    if entry.geometry == "complete":
        raise UserError("scan: the random digraph has no setting to scan. Remove it.")
    cell = GEOMETRIES[entry.geometry] if isinstance(entry.geometry, str) else make_cell(entry.geometry)
    points = {point_label(point): point for point in scan_points(entry.scan)}
    for label in entry.at.keys() - points.keys():
        raise UserError(f"at.{label}: the scan has no such point. {suggest(label, list(points)[:12])}")
    for label, point in points.items():
        own = entry.at.get(label, PointEntry())
        changes = {
            "orientation": rule_at(entry.orientation, cell, point),
            "scales": {**entry.scales, **own.scales},
            "scan": None,
        }
        alone = entry.model_copy(update=changes)
        try:
            model = build_model(alone)
        except UserError as error:
            raise UserError(f"scan, at {label}: {error}") from None
        yield Lattice(f"{name}@{label}", model, own.sample_at, own.exact_threshold, entry.nu, point), alone


def build_scan(name: str, entry: LatticeEntry) -> Scan:
    return Scan(name, tuple(lattice for lattice, _ in point_entries(name, entry)))


def config_shape() -> type[Config]:
    return config_class(tuple((name, experiment.sampling) for name, experiment in EXPERIMENTS.items()))


def validate(tree: Mapping[str, Any]) -> Config:
    return validated(config_shape(), tree)


def load_config(path: Path | None = None, **overrides: Any) -> Config:
    """The defaults with one file merged over them, and then any overrides that are not None."""
    return validate(load_tree(path, **overrides))


def load_tree(path: Path | None = None, **overrides: Any) -> dict[str, Any]:
    given = {key: value for key, value in overrides.items() if value is not None}
    return merged_tree([] if path is None else [user_path(path)], given, shape=config_shape())


def packaged_config() -> Config:
    return validate(read_yaml(workflow_folder() / "config.yaml"))


def build_lattice(name: str, entry: LatticeEntry) -> Lattice:
    if entry.at:
        raise UserError("at: it is for the points of a scan, and there is none. Add 'scan', or remove this.")
    known = entry.sample_at, entry.exact_threshold, entry.nu
    return Lattice(name, build_model(entry), *known, is_joined=bool(entry.joins))


def lattice_of(config: Config, typed: str) -> Lattice:
    """A lattice, or one point of a scan, by its name."""
    name = config.lattice_name(typed.partition("@")[0])
    entry = config.lattices[name]
    try:
        found = build_scan(name, entry) if entry.scan else build_lattice(name, entry)
    except UserError as error:
        raise UserError(f"lattices.{name}.{error}") from None
    return one_lattice(found, typed)


def one_lattice(found: Lattice | Scan, typed: str) -> Lattice:
    """The lattice itself, or the point of the scan that is named after the @."""
    label = typed.strip().partition("@")[2]
    if isinstance(found, Lattice):
        if label:
            raise UserError(f"{found.name} is not a scan, so it has no point '{label}'. Leave that out.")
        return found
    for point in found:
        if point.name.partition("@")[2] == label:
            return point
    cause = f"has no point '{label}'" if label else "is a scan, and this takes one lattice"
    raise UserError(f"{found.name} {cause}. Name one of its points, such as {found.points[0].name}.")


def doubts_about(lattice: Lattice) -> list[str]:
    """What a definition is allowed to say, but is seldom meant to."""
    model = lattice.model
    if not (bond := model.cell.unit.repeated_bond(reversed_too=model.rule != "forward")):
        return []
    return [
        f"{lattice.name}: the bond [{bond[0]}, {bond[1]}, {list(bond[2])}] doubles an earlier one, and both "
        "count. Unless you meant that, list each bond once, from one of its ends."
    ]


def with_warnings(lattice: Lattice) -> Lattice:
    """For callers that print no plan, and so none of its notes."""
    for doubt in doubts_about(lattice):
        logger.warning("Warning: %s", doubt)
    return lattice
