"""What passes between the stages as JSON. Only the code that wrote these files ever reads them."""

import json
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import asdict, fields, replace
from functools import cache
from pathlib import Path
from typing import Any, get_type_hints

from pydantic import TypeAdapter

from sccperc.config.definition import Definition
from sccperc.estimators.base import CriticalPoint, Kind, LatticeResult, NeverStrong, Reported
from sccperc.lattices import Lattice, build_model
from sccperc.report.files import NetworkBrief, RunInfo
from sccperc.report.subjects import Subjects
from sccperc.run.plan import Plan
from sccperc.run.selection import Selection
from sccperc.run.stages import Folders, sums_folders
from sccperc.statistics.estimates import Estimate
from sccperc.store.files import read_record
from sccperc.version import __version__

# A name that starts with _ stays out of the output folder.
AVERAGES, BRIEF = "_averages.json", "_brief.json"

_adapter: Callable[[Any], TypeAdapter[Any]] = cache(TypeAdapter)


def _plain_fields() -> dict[str, TypeAdapter[Any]]:
    hints = get_type_hints(LatticeResult)
    names = [field.name for field in fields(LatticeResult) if field.name not in ("lattice", "facts")]
    return {name: _adapter(hints[name]) for name in names}


def _write(path: Path, tree: Any) -> None:
    path.write_text(json.dumps(tree, default=lambda number: number.item()))


def save_result(result: LatticeResult, path: Path) -> None:
    tree = {name: adapter.dump_python(getattr(result, name)) for name, adapter in _plain_fields().items()}
    tree["lattice"] = asdict(result.lattice) | {"model": result.lattice.model.canonical}
    tree["facts"] = [(type(fact).__name__, _adapter(type(fact)).dump_python(fact)) for fact in result.facts]
    _write(path, tree)


def load_result(path: Path) -> LatticeResult:
    tree = json.loads(path.read_bytes())
    kinds: dict[str, Any] = {kind.__name__: kind for kind in Reported.__subclasses__()}
    model = build_model(Definition.model_validate(tree["lattice"]["model"]))
    return LatticeResult(
        lattice=Lattice(**tree["lattice"] | {"model": model}),
        facts=tuple(_adapter(kinds[name]).validate_python(fact) for name, fact in tree["facts"]),
        **{name: adapter.validate_python(tree[name]) for name, adapter in _plain_fields().items()},
    )


def save_all(kind: type[Kind], items: Iterable[Kind], path: Path) -> None:
    _write(path, [_adapter(kind).dump_python(each) for each in items])


def load_all(kind: type[Kind], path: Path) -> list[Kind]:
    return [_adapter(kind).validate_python(each) for each in json.loads(path.read_bytes())]


def load_averages(folders: Folders) -> list[Estimate]:
    return load_all(Estimate, folders["averages"] / AVERAGES)


def result_of(plan: Plan, folders: Folders, name: str) -> LatticeResult:
    return load_result(folders[f"estimates/{plan.group_of[name]}"] / f"{name}.json")


def brief_of_network(folders: Folders, name: str) -> NetworkBrief:
    return NetworkBrief(**read_record(folders[f"network/{name}"] / BRIEF))


def selection_of(plan: Plan, folders: Folders, name: str) -> Selection:
    """Return what the rule `sums` has noted of a lattice or a network."""
    return Selection.load(sums_folders(folders, plan.group_of[name]), name)


def run_info(plan: Plan, folders: Folders, names: Iterable[str]) -> RunInfo:
    """Return what the report is told of a run, where it shows these lattices or networks."""
    config = plan.config
    is_partial = any(selection_of(plan, folders, name).is_partial for name in names)
    return RunInfo(plan.scale, is_partial, config.seed, version=__version__, study=config.study)


def subjects_of(
    plan: Plan, folders: Folders, names: Collection[str], averages: Sequence[Estimate] | None
) -> Subjects:
    """These lattices as the report shows them. With None for the averages, it works them out."""
    results = [_as_shown(result_of(plan, folders, name)) for name in names]
    return Subjects.of(results, run_info(plan, folders, names), averages)


def _as_shown(result: LatticeResult) -> LatticeResult:
    """A scan shows only its points' values, and a thousand points' replicas would fill the memory."""
    if not result.lattice.scan:
        return result
    estimates = tuple(
        replace(row, variants=row.variants[:0].copy(), stability=()) for row in result.estimates
    )
    points = (replace(point, variants=None, threshold=None) for point in result.every(CriticalPoint))
    return replace(
        result, estimates=estimates, trends={}, facts=(result.regime, *points, *result.every(NeverStrong))
    )
