"""Names the folder in which each stage of a run keeps its files, and finds those files again.

A *stage* is a Snakemake job that comes after the simulations. It is named by its rule and by what it works
on, as in estimates/manhattan. Its folder is named by a *digest* (a short hash) of its settings, its inputs'
folders and its own code. So whatever changes them changes the path, and Snakemake makes the folder because it
is missing.

The run's *plan* lists *requests*, each for the samples of one *experiment* (a kind of simulation) at one
size. Those samples are a *series*. The stages of the rule `sums` add each series up, and later stages read
only these *sums*. A *group* is what shares a job: one lattice, one network (a graph with no size L), or a few
variations of one lattice that differ in a setting.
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
    """Return the folder of each stage of a plan, by the stage's name.

    If an existing file of sums is damaged, its stage gets a new folder, and a message is appended to
    `faults`.
    """
    folders: Folders = {}
    faults = [] if faults is None else faults
    config = plan.config
    pool = _pool_states(plan)
    fits = config.fits.model_dump(), config.seed
    heading = plan.scale, config.study, config.simulate, config.seed  # what the report says of the run

    def add(stage: str, *facts: Any, code: Iterable[str] = ()) -> str:
        """Record a stage's folder, named by a digest of these facts and its code, and return the digest."""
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
        experiments = {
            kind.partition(".")[0] for name in plan.singles for kind in plan.lattices[name].experiments
        }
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
    """Return the names of a group's jobs of the rule `sums` that each add up just one series.

    A series gets its own job if it takes long to sample, and the group is a single lattice.
    """
    requests = plan.lattices[group].requests if group in plan.singles else ()
    long_ones = (request for request in requests if request.seconds > _LONG_SERIES_SECONDS)
    return [f"{group}/{request.experiment.name}/L{request.task.size}" for request in long_ones]


def requests_of(plan: Plan, stages: Container[str], job: str) -> list[Request]:
    """Return the requests whose samples a job of the rule `sums` adds up. `stages` has the stages' names."""
    group = job.partition("/")[0]
    return [
        request
        for system in plan.members(group)
        for request in system.requests
        if sums_job_of(stages, group, request.experiment.name, request.task.size) == job
    ]


def sums_job_of(stages: Container[str], group: str, experiment: str, size: int) -> str:
    """Return the name of the job that adds up a series.

    That is a job for this series alone if `stages` names one, and otherwise the job that takes the rest of
    the group's series.
    """
    own_job = f"{group}/{experiment}/L{size}"
    return own_job if f"sums/{own_job}" in stages else f"{group}/{_THE_REST}"


def sums_folders(folders: Folders, group: str) -> list[Path]:
    """Return the folders that hold a group's sums."""
    return [folder for stage, folder in folders.items() if stage.startswith(f"sums/{group}/")]


def own_shard_files(plan: Plan, requests: Iterable[Request]) -> list[Path]:
    """Return the files of samples that these requests have in the run's own folder, and not borrowed ones."""
    return parquet_files(plan.store / request.address for request in requests)


def _sample_states(plan: Plan, requests: Sequence[Request]) -> Any:
    """Return values that change whenever the samples of these requests would, to go into a digest.

    Each request's folder and amount of samples usually decide them. If the run simulates nothing, it uses
    whatever is on disk, so the sizes and times of those files are included.
    """
    on_disk = None if plan.config.simulate else _file_states(own_shard_files(plan, requests))
    return [(request.address, request.n_blocks) for request in requests], on_disk, plan.config.pool


def _written_sums(folder: Path) -> list[Path]:
    """Return the files of sums that a stage's record in this folder lists, or none if it has not run."""
    records = map(read_record, folder.glob("_*.selection.json"))
    return [folder / name for record in records for name in record.get("sums", ())]


def _pool_states(plan: Plan) -> list[Any]:
    """Return values that change with any file of the pool, which is the samples borrowed from other runs.

    Most files are known by their size and time of writing. A file of sums is known by its checksum instead: a
    run may borrow its own earlier sums, and it then writes them again with a new time.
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

    `part` is "core" for all the Python files outside the folder report/, and "report" for the files directly
    in that folder. Anything else is the path of a file or a folder within report/.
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
    """Return a lattice's tables of results, from its stage `estimates`. Each is read when it is asked for."""
    from sccperc.report.contents import LatticeTables
    from sccperc.report.tidy import load_table

    folder = folders[f"estimates/{plan.group_of[name]}"] / TIDY_TABLES / name
    return LatticeTables(plan.lattices[name].lattice, partial(load_table, folder))


def brief_of_network(folders: Folders, name: str) -> NetworkBrief:
    """Return a network's main numbers and warnings, which its stage saved for the run's HTML report."""
    return NetworkBrief(**read_record(folders[f"network/{name}"] / BRIEF))


def selection_of(plan: Plan, folders: Folders, name: str) -> SumsRecord:
    """Return the record of which samples went into the sums of the lattice or network of this name.

    It has the files that were used and written, notes for the report, and whether any samples were missing.
    """
    return SumsRecord.load(sums_folders(folders, plan.group_of[name]), name)


def run_info(plan: Plan, folders: Folders, names: Iterable[str]) -> RunInfo:
    """Return the facts about a run that a report on these lattices or networks states, such as its seed.

    The run counts as partial if any of those named lacks some of its planned samples.
    """
    is_partial = any(selection_of(plan, folders, name).is_partial for name in names)
    return RunInfo(plan.scale, is_partial, plan.config.seed, version=__version__, study=plan.config.study)


def report_of(plan: Plan, folders: Folders, names: Collection[str], *, averages: bool = False) -> "Report":
    """Return the results of these lattices as a `Report`, from which tables and figures are made.

    With `averages`, it also has the estimates that combine several lattices, from the stage of that name.
    """
    from sccperc.report.contents import Report
    from sccperc.report.tidy import load_table, read_whole_estimates

    lattices = [result_of(plan, folders, name) for name in names]
    report = Report.of_tables(lattices, run_info(plan, folders, names))
    if not averages:
        return report
    source = partial(load_table, folders["averages"] / TIDY_TABLES)
    return replace(report, averages=read_whole_estimates(source))
