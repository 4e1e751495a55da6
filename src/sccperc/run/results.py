"""What passes between the stages as JSON. Only the code that wrote these files ever reads them."""

import pickle
from collections.abc import Collection, Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from sccperc.analysis import LatticeResult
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


def save_result(result: LatticeResult, path: Path) -> None:
    path.write_bytes(pickle.dumps(result))


def load_result(path: Path) -> LatticeResult:
    return pickle.loads(path.read_bytes())


def save_all(kind: type[Estimate], items: Iterable[Estimate], path: Path) -> None:
    path.write_bytes(pickle.dumps(list(items)))


def load_all(kind: type[Estimate], path: Path) -> list[Estimate]:
    return pickle.loads(path.read_bytes())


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
    return LatticeResult(
        result.lattice,
        estimates,
        notes=result.notes,
        warnings=result.warnings,
        usage=result.usage,
        skipped=result.skipped,
        regime=result.regime,
        critical=replace(result.critical, variants=None, threshold=None),
        is_never_strong=result.is_never_strong,
    )
