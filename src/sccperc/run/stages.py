"""Names the folder in which each stage of a run keeps its files, and finds those files again.

A *stage* is a job after the simulations, named by its rule and its wildcard, as in estimates/manhattan. Its
folder is named by a digest of its settings, its inputs' folders and its own code. So whatever changes them
changes the path, and Snakemake makes the folder because it is missing.

A *series* is the samples of one experiment at one size. A *group* is what shares a job: one lattice, one
network, or a few points of a scan.
"""

import hashlib
import json
from collections.abc import Collection, Container, Iterable, Sequence
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sccperc.config.loading import workflow_folder
from sccperc.report import files
from sccperc.report.files import TIDY_TABLES, NetworkBrief, RunInfo
from sccperc.run.plan import Plan, settings_of
from sccperc.run.selection import SumsRecord
from sccperc.store.files import read_record
from sccperc.store.pool import parquet_files
from sccperc.store.request import Request
from sccperc.store.summing import damaged_sums
from sccperc.version import __version__

if TYPE_CHECKING:
    from sccperc.report.contents import LatticeTables, Report

CURVE_EXPERIMENTS = ("thresholds", "duality")
# A series that takes longer than this to sample is summed by a job of its own. A group's others share one.
_LONG_SERIES_SECONDS = 600
_THE_REST = "rest"

Folders = dict[str, Path]  # by stage

_PACKAGE = Path(__file__).parents[1]


def stage_folders(plan: Plan, faults: list[str] | None = None) -> Folders:
    """Return the folder of each stage. What is wrong with any sums that are there is added to `faults`."""
    folders: Folders = {}
    faults = [] if faults is None else faults
    config = plan.config
    pool = _pool_states(plan)
    fits = config.fits.model_dump(), config.seed
    heading = plan.scale, config.study, config.simulate, config.seed  # what the report says of the run

    def add(stage: str, *facts: Any, code: Iterable[str] = ()) -> str:
        """Name a stage's folder after these facts and its code, and return that name."""
        script = workflow_folder() / "scripts" / f"{stage.partition('/')[0]}.py"
        digest = digest_of(stage, facts, script.read_text(encoding="utf-8"), *map(_code, ("core", *code)))
        folders[stage] = plan.work / stage / digest
        return digest

    def add_sums(group: str) -> list[str]:
        """Add the stages that sum a group's samples, and return their folders' names."""
        digests = []
        stages = [f"sums/{job}" for job in (*_long_series_jobs(plan, group), f"{group}/{_THE_REST}")]
        for stage in stages:
            requests = requests_of(plan, stages, stage.removeprefix("sums/"))
            facts = [_sample_states(plan, requests), plan.groups[group]]
            if pool:  # it may hold sizes that are not planned, and the last job takes all that no other does
                facts += [pool, stages]
            digest = add(stage, facts)
            # A folder whose files are damaged is passed over for a new name, so that its job runs again.
            while damaged := damaged_sums(_written_sums(folders[stage])):
                faults.extend(map(str, damaged))
                digest = add(stage, facts, digest)
            digests.append(digest)
        return digests

    estimates = {}
    for group in plan.groups:
        sums = add_sums(group)
        if group in plan.networks:
            network = plan.networks[group].system.digest, config.networks[group].nulls
            add(f"network/{group}", sums, network, fits, code=["report", "templates"])
            continue
        members = plan.members(group)
        if any(name in planned.experiments for planned in members for name in CURVE_EXPERIMENTS):
            add(f"wrapping_curves/{group}", sums, config.fits.replicas, config.seed)
        lattices = [vars(planned.lattice) | {"model": planned.model.fingerprint} for planned in members]
        skipped = [planned.skipped for planned in members]
        estimates[group] = add(f"estimates/{group}", sums, lattices, skipped, fits, code=["tidy.py"])
    if plan.lattices:
        averages = add("averages", estimates, heading, code=["report"])
        add("tables", averages)
        singles = [estimates[name] for name in plan.singles]
        experiments = {kind for name in plan.singles for kind in plan.lattices[name].experiments}
        for figure in files.figures_of(config.study, has_lattices=bool(singles)):
            lacks_data = figure.needs and experiments.isdisjoint(figure.needs.split())
            if lacks_data and figure not in files.main_figures(config.study):
                continue
            shown = None if figure.kind == "drawing" else (singles, heading)
            code = ["report", "figures/__init__.py", f"figures/{figure.module}.py"]
            add(f"figures/{figure.stem}", shown, code=code)
    for scan in plan.scans:
        points = [estimates[group] for group in plan.groups_of(scan)]
        code = ["report", "figures/__init__.py", "figures/phase_diagram.py"]
        add(f"phase_diagram/{scan}", points, heading, code=code)
    notes = [system.notes for system in plan.systems.values()]
    made = [folder.name for folder in folders.values()]
    add("page", made, settings_of(plan), notes, code=["report", "templates"])
    return folders


def digest_of(*facts: Any) -> str:
    """Return ten hexadecimal digits that change whenever any of these values does."""
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:10]


def _long_series_jobs(plan: Plan, group: str) -> list[str]:
    """Return the jobs of the rule `sums` that each take one long series of a lattice."""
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
    """Return the job that sums a series: its own if `stages` has that, else the group's shared one."""
    own_job = f"{group}/{experiment}/L{size}"
    return own_job if f"sums/{own_job}" in stages else f"{group}/{_THE_REST}"


def sums_folders(folders: Folders, group: str) -> list[Path]:
    """Return the folders that hold a group's sums."""
    return [folder for stage, folder in folders.items() if stage.startswith(f"sums/{group}/")]


def own_shard_files(plan: Plan, requests: Iterable[Request]) -> list[Path]:
    """Return the files in our own store that belong to these requests."""
    return parquet_files(plan.store / request.address for request in requests)


def _sample_states(plan: Plan, requests: Sequence[Request]) -> Any:
    """Return what decides the samples of these requests.

    A request's address and its number of blocks do, unless nothing is simulated: then it is what is on disk.
    """
    on_disk = None if plan.config.simulate else _file_states(own_shard_files(plan, requests))
    return [(request.address, request.n_blocks) for request in requests], on_disk, plan.config.pool


def _written_sums(folder: Path) -> list[Path]:
    """Return the files that a job of the rule `sums` says that it wrote, if it has run."""
    records = map(read_record, folder.glob("_*.selection.json"))
    return [folder / name for record in records for name in record.get("sums", ())]


def _pool_states(plan: Plan) -> list[Any]:
    """Return values that change with any file of the pool, which is the samples borrowed from other runs.

    Sums go by their checksums, since a run that pools its own writes them again.
    """
    checksums = {file.path: file.checksum for file in plan.scan_pool().sums}
    others = [path for path in parquet_files(plan.pool) if path not in checksums]
    return [*checksums.items(), *_file_states(others)]


def _file_states(paths: list[Path]) -> list[tuple[Path, int, int]]:
    """Return each path with its file's size and time of writing."""
    statuses = {path: path.stat() for path in paths}
    return [(path, status.st_size, status.st_mtime_ns) for path, status in statuses.items()]


@cache
def _code(part: str) -> str:
    """Return a digest of some of this package's files.

    `part` is "core" for all but report/, "report" for the files directly in report/, or else a path in there.
    """
    report = _PACKAGE / "report"
    if part == "core":
        paths = [path for path in _PACKAGE.rglob("[!.]*.py") if report not in path.parents]
    else:
        top = report if part == "report" else report / part
        paths = [path for path in (top, *top.glob("[!.]*")) if path.is_file()]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()


# Reading what the stages have written. The report is imported only on use, since it loads pandas.

BRIEF = "_brief.json"  # a name that starts with _ stays out of the output folder


def result_of(plan: Plan, folders: Folders, name: str) -> "LatticeTables":
    """Return the tables that the stage `estimates` wrote for a lattice. Each is read when it is asked for."""
    from sccperc.report.contents import LatticeTables
    from sccperc.report.tidy import load_table

    folder = folders[f"estimates/{plan.group_of[name]}"] / TIDY_TABLES / name
    return LatticeTables(plan.lattices[name].lattice, partial(load_table, folder))


def brief_of_network(folders: Folders, name: str) -> NetworkBrief:
    """Return the main numbers and warnings that the stage `network` noted for the run's page."""
    return NetworkBrief(**read_record(folders[f"network/{name}"] / BRIEF))


def selection_of(plan: Plan, folders: Folders, name: str) -> SumsRecord:
    """Return what the stage `sums` has noted of a lattice or a network."""
    return SumsRecord.load(sums_folders(folders, plan.group_of[name]), name)


def run_info(plan: Plan, folders: Folders, names: Iterable[str]) -> RunInfo:
    """Return what the report is told of a run, where it shows these lattices or networks."""
    is_partial = any(selection_of(plan, folders, name).is_partial for name in names)
    return RunInfo(plan.scale, is_partial, plan.config.seed, version=__version__, study=plan.config.study)


def report_of(plan: Plan, folders: Folders, names: Collection[str], *, averages: bool = False) -> "Report":
    """Return the report on these lattices, with what the stage `averages` wrote if that is asked for."""
    from sccperc.report.contents import Report
    from sccperc.report.tidy import load_table, read_whole_estimates

    lattices = [result_of(plan, folders, name) for name in names]
    report = Report.of_tables(lattices, run_info(plan, folders, names))
    if not averages:
        return report
    source = partial(load_table, folders["averages"] / TIDY_TABLES)
    return replace(report, averages=read_whole_estimates(source))
