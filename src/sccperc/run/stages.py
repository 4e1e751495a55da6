"""Where each stage after the simulations keeps its files.

A stage's folder is named by a digest of its settings, its inputs' folders and its own code. So whatever
changes them changes the path, and Snakemake makes the folder because it is missing.
"""

import hashlib
import json
from collections.abc import Container, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

from sccperc.config.loading import workflow_folder
from sccperc.report import files
from sccperc.run.plan import NetworkPlan, Plan, settings_of
from sccperc.store.files import read_record
from sccperc.store.pool import parquet_files
from sccperc.store.requests import Request
from sccperc.store.sums_file import damaged_sums

CURVE_EXPERIMENTS = ("thresholds", "duality")
# A series that takes longer than this to sample is summed by a job of its own. A group's others share one.
_LONG_SERIES_SECONDS = 600
_THE_REST = "rest"

Folders = dict[str, Path]  # by the rule and its wildcard, as in estimates/manhattan

_PACKAGE = Path(__file__).parents[1]


def stage_folders(plan: Plan, faults: list[str] | None = None) -> Folders:
    """Return the folder of each stage. What is wrong with any sums that are there is added to `faults`."""
    folders: Folders = {}
    faults = [] if faults is None else faults
    config, pool = plan.config, _pool_states(plan)
    told = plan.scale, config.study, config.simulate, config.seed

    def add(stage: str, *facts: Any, code: Iterable[str] = ()) -> str:
        script = workflow_folder() / "scripts" / f"{stage.partition('/')[0]}.py"
        digest = digest_of(stage, facts, script.read_text(encoding="utf-8"), *map(_code, ("core", *code)))
        folders[stage] = plan.work / stage / digest
        return digest

    def add_sums(group: str) -> list[str]:
        """Add the jobs that sum a group's samples. One whose files are damaged gets a new name."""
        digests = []
        stages = [f"sums/{job}" for job in (*_long_series_jobs(plan, group), f"{group}/{_THE_REST}")]
        names = [system.name for system in plan.members(group)]
        for stage in stages:
            requests = requests_of(plan, stages, stage.removeprefix("sums/"))
            # The pool may hold sizes that are not planned, and the last job takes all that no other does.
            facts = _samples(plan, requests), names, pool and (pool, stages)
            digest = add(stage, facts)
            while damaged := damaged_sums(_written_sums(folders[stage])):
                faults.extend(map(str, damaged))
                digest = add(stage, facts, digest)
            digests.append(digest)
        return digests

    estimates = {}
    for group, names in plan.groups.items():
        sums = add_sums(group)
        if any(set(CURVE_EXPERIMENTS) & set(plan.lattices[name].experiments) for name in names):
            add(f"wrapping_curves/{group}", sums, config.fits.replicas, config.seed)
        described = [_described(plan, name) for name in names]
        estimates[group] = add(f"estimates/{group}", sums, described, config.fits.model_dump(), config.seed)
    for name in plan.networks:
        facts = add_sums(name), _described(plan, name), config.fits.model_dump(), config.seed
        add(f"network/{name}", *facts, config.networks[name].nulls, code=["report", "templates"])
    if plan.lattices:
        add("tables", add("averages", estimates, told, code=["report"]))
        singles = [estimates[name] for name in plan.singles]
        experiments = {kind for name in plan.singles for kind in plan.lattices[name].experiments}
        for figure in files.figures_of(config.study, has_lattices=bool(singles)):
            lacks_data = figure.needs and experiments.isdisjoint(figure.needs.split())
            if lacks_data and figure not in files.main_figures(config.study):
                continue
            shown = None if figure.kind == "drawing" else (singles, told)
            add(f"figures/{figure.stem}", shown, code=["report", f"figures/{figure.stem}.py"])
    for scan in plan.scans:
        points = [estimates[group] for group in plan.groups_of(scan)]
        add(f"phase_diagram/{scan}", points, told, code=["report"])
    notes = [system.notes for system in plan.systems.values()]
    made = [folder.name for folder in folders.values()]
    add("page", made, settings_of(plan), notes, code=["report", "templates"])
    return folders


def digest_of(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:10]


def _long_series_jobs(plan: Plan, group: str) -> list[str]:
    """Return the jobs of the rule `sums` that each take one series of a lattice."""
    requests = plan.lattices[group].requests if group in plan.singles else ()
    long_ones = (request for request in requests if request.seconds > _LONG_SERIES_SECONDS)
    return [f"{group}/{request.experiment.name}/L{request.task.size}" for request in long_ones]


def requests_of(plan: Plan, stages: Container[str], job: str) -> list[Request]:
    """Return the requests whose samples a job of the rule `sums` adds up."""
    group = job.partition("/")[0]
    return [
        request
        for system in plan.members(group)
        for request in system.requests
        if sums_job_of(stages, group, request.experiment.name, request.task.size) == job
    ]


def sums_job_of(stages: Container[str], group: str, experiment: str, size: int) -> str:
    """Return the job that sums a series, which may be one that only the pool has."""
    own_job = f"{group}/{experiment}/L{size}"
    return own_job if f"sums/{own_job}" in stages else f"{group}/{_THE_REST}"


def sums_folders(folders: Folders, group: str) -> list[Path]:
    """Return the folders that hold a group's sums."""
    return [folder for stage, folder in folders.items() if stage.startswith(f"sums/{group}/")]


def own_shard_files(plan: Plan, requests: Iterable[Request]) -> list[Path]:
    """Return the files in our own store that belong to these requests."""
    return parquet_files(plan.store / request.address for request in requests)


def _samples(plan: Plan, requests: Sequence[Request]) -> Any:
    """An address and a count of blocks fix the samples, so our shards matter only if none are simulated."""
    on_disk = None if plan.config.simulate else _states(own_shard_files(plan, requests))
    return [(request.address, request.n_blocks) for request in requests], on_disk, plan.config.pool


def _described(plan: Plan, name: str) -> Any:
    system = plan.systems[name]
    if isinstance(system, NetworkPlan):
        return system.digest
    return vars(system.lattice) | {"model": system.model.fingerprint}, system.skipped


def _written_sums(folder: Path) -> list[Path]:
    """Return the files that a job of the rule `sums` says that it wrote, if it has run."""
    records = map(read_record, folder.glob("_*.selection.json"))
    return [folder / name for record in records for name in record.get("sums", ())]


def _pool_states(plan: Plan) -> list[Any]:
    """Return what tells the pool's files from any others.

    Sums go by their checksums, since a run that pools its own writes them again.
    """
    checksums = {file.path: file.checksum for file in plan.scan_pool().sums}
    others = [path for path in parquet_files(plan.pool) if path not in checksums]
    return [*checksums.items(), *_states(others)]


def _states(paths: list[Path]) -> list[tuple[Path, int, int]]:
    return [(path, (status := path.stat()).st_size, status.st_mtime_ns) for path in paths]


@cache
def _code(part: str) -> str:
    """Of the `core`, which is all but the report; of what the `report` shares; or of a path inside it."""
    report = _PACKAGE / "report"
    if part == "core":
        paths = [path for path in _PACKAGE.rglob("[!.]*.py") if report not in path.parents]
    else:
        top = report if part == "report" else report / part
        paths = [path for path in (top, *top.glob("[!.]*")) if path.is_file()]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()
