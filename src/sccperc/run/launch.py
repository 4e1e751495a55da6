"""Starts a run, and hands it to its jobs.

A *run* is the Snakemake pipeline at work on one config. Its *plan* says what to sample and by which jobs. The
run is planned once, and saved as a *snapshot*: a pickle in `.snakemake/sccperc/`. Each job loads that and
never reads the config, so an edit cannot reach a job that waits in a queue. A job's command is

    python scripts/RULE.py SNAPSHOT [WILDCARD] [--log FILE]

Here RULE is the job's Snakemake rule, and WILDCARD says which of that rule's jobs it is, such as a lattice's
name. `snakemake --printshellcmds` shows the command, and it also runs by hand or under a debugger.

Starting a run writes only to `.snakemake/`. So a dry run changes nothing, and is safe beside a live one.
"""

import argparse
import gc
import io
import logging
import pickle
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from rich.filesize import decimal

from sccperc.config.settings import Config
from sccperc.config.values import user_path
from sccperc.errors import OUT_OF_MEMORY, UserError, Wrapping, wrapped
from sccperc.networks import ConfiguredNetwork, Graph
from sccperc.run import LOCAL_STATE
from sccperc.run.budget import budget_notes, fit_to_budget, measure_speed, sampling_seconds
from sccperc.run.locks import holding
from sccperc.run.plan import Plan, check_folders, make_plan
from sccperc.run.publishing import own_sums, replacement_note
from sccperc.run.receipts import find_receipts
from sccperc.run.settings import validate
from sccperc.run.speed import Speed
from sccperc.run.stages import Folders, digest_of, own_shard_files, stage_folders
from sccperc.store.files import read_record, sync_tree, write_atomically, write_record
from sccperc.store.summing import damaged_sums
from sccperc.store.workers import end_with, listed_parents

SNAPSHOT = "SCCPERC_RUN"  # the environment variable that holds the snapshot's path
FOOTER_BYTES = 3000  # of a shard, besides its samples

_NETWORKS = LOCAL_STATE / "networks"
_LAST_RUN = "last-run.json"
_MOST_NOTES = 20
_LONG_RUN_SECONDS = 3600
_ANALYSIS_BYTES = 500_000_000  # of memory, for a job that sums, fits or draws

logger = logging.getLogger("sccperc")


@dataclass(frozen=True)
class Run:
    """A plan, with the path of what each of its jobs makes.

    A job that samples writes files of samples (shards), and a *receipt* that lists them. Each later job is a
    *stage*, such as estimates/manhattan, and fills a folder.
    """

    plan: Plan
    receipts: dict[str, Path]  # for each job that samples, the file in which it lists its shards
    folders: Folders  # for each later job, or stage, such as estimates/manhattan
    speed: Speed  # of this machine, which is kept with the results once the run starts
    snapshot: Path

    @contextmanager
    def making(self, stage: str) -> Iterator[Path]:
        """Yield an empty folder in which a stage's job writes its files.

        If the job succeeds, the folder gets the stage's proper path, and the stage's older folders are
        deleted.
        """
        folder = self.folders[stage]
        draft = folder.with_name(f".{uuid.uuid4().hex}")
        draft.mkdir(parents=True)
        yield draft
        sync_tree(draft)
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
        for older in set(folder.parent.iterdir()) - {folder}:
            shutil.rmtree(older, ignore_errors=True)


def start_run(tree: Mapping[str, Any], cores: int = 1) -> tuple[Run, str]:
    """Plan the run of the config `tree`, and save its snapshot. Return the run, and the text to print first.

    `cores` is the number of cores that its jobs will use on this machine.
    """
    typed = make_plan(validate(tree))
    speed = measure_speed(typed, cores)
    plan = fit_to_budget(typed, speed)
    check_folders(plan)
    pool = plan.scan_pool()
    if not plan.config.simulate and not (pool.files or own_shard_files(plan, plan.requests)):
        raise UserError(
            f"simulate: it is false, but {plan.store} has no shards for scale {plan.scale} and seed "
            f"{plan.config.seed}. Set the results, scale and seed that made them, or name shards or sums in "
            "pool."
        )
    receipts, faults = find_receipts(plan)
    folders = stage_folders(plan, faults)
    faults += map(str, damaged_sums(own_sums(plan.outputs)))
    snapshot = LOCAL_STATE / f"{digest_of(_as_typed(plan.config), receipts, folders)}.pickle"
    run = Run(plan, receipts, folders, speed, snapshot)
    _save_snapshot(run)

    notes = [*budget_notes(typed, plan), *pool.notes]
    notes += [f"{cause} Its job will run again." for cause in faults]
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"There are {len(notes) - _MOST_NOTES:,} more such notes."]
    lines = [banner(plan, speed, cores), replacement_note(plan), *notes]
    return run, "\n  ".join(line for line in lines if line)


def _as_typed(config: Config) -> dict[str, Any]:
    """Return the settings of a config as plain data, from which `validate` makes the same config."""
    return config.model_dump(mode="json", exclude_unset=True)


def _save_snapshot(run: Run) -> None:
    """Pickle a run to its snapshot's path. A few types are saved as a call that makes them again."""
    networks = {planned.model: planned.system for planned in run.plan.networks.values()}
    file = io.BytesIO()
    pickler = pickle.Pickler(file, protocol=5)
    pickler.dispatch_table = {
        # This class is made at run time, so pickle cannot name it.
        type(run.plan.config): lambda config: (validate, (_as_typed(config),)),
        # A job in a conda environment may have another Python, whose paths are in another module.
        type(run.snapshot): lambda path: (user_path, (str(path),)),
        # A network's arcs may be many, so they go in a file of their own, for the jobs that need them.
        ConfiguredNetwork: lambda net: (net.restore, (net.name, net.keep(_NETWORKS))),
        Graph: lambda graph: (getattr, (networks[graph], "model")),
    }
    pickler.dump(run)
    write_atomically(run.snapshot, file.getvalue(), replace=True)


def resume_run(snapshot: Path) -> Run:
    """Return the run that a snapshot holds."""
    try:
        run: Run = pickle.loads(snapshot.read_bytes())
    except (OSError, pickle.UnpicklingError, ImportError, AttributeError) as error:
        raise UserError(f"Cannot load the run from {snapshot}: {error}. Start the run again.") from None
    # A request remembers its folder, which names its sampler's version. A copy of it works that out afresh.
    if any(replace(request).address != request.address for request in run.plan.requests):
        raise UserError("A sampler has changed since this run started. Start the run again.")
    return run


def run_script(main: Callable[..., None]) -> None:
    """Run a rule's script: call `main` with the run and the wildcards that the command line gives."""
    gc.freeze()  # the imports made many objects and no garbage
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("snapshot", type=Path, help="of the run, in .snakemake/sccperc/")
    parser.add_argument("wildcards", nargs="*")
    parser.add_argument("--log", help="everything goes there, and only warnings to the terminal")
    arguments = parser.parse_args()
    _start_log(arguments.log)
    logger.info("Started %s", " ".join([parser.prog, *arguments.wildcards]))
    try:
        end_with(listed_parents(), grace_seconds=3)
        main(resume_run(arguments.snapshot), *arguments.wildcards)
    except (UserError, MemoryError) as error:
        logger.error(wrapped(f"Error: {error if isinstance(error, UserError) else OUT_OF_MEMORY}"))
        sys.exit(1)
    except KeyboardInterrupt:
        logger.info("Interrupted")
        sys.exit(130)
    except Exception:
        logger.info("The job failed:", exc_info=True)
        raise
    logger.info("Finished")


def _start_log(path: str | None) -> None:
    """Send all log messages to the file at `path`, and only warnings and errors to the terminal.

    If there is no path, all the messages go to the terminal.
    """
    terminal = logging.StreamHandler()
    terminal.setFormatter(Wrapping())
    terminal.setLevel(logging.WARNING if path else logging.INFO)
    files = [logging.FileHandler(path, "w", "utf-8")] if path else []
    logging.basicConfig(handlers=[*files, terminal], format="%(asctime)s %(message)s")
    logging.raiseExceptions = False  # a full disk must not bury its own message
    logging.captureWarnings(True)
    logger.setLevel(logging.INFO)


def import_path() -> str:
    """Return a folder from which jobs can import this package, since their Python may not have it."""
    package = Path(__file__).parents[1]
    if package.parent.name == "src":
        return str(package.parent)
    # The package's own folder would bring every other package that is installed there.
    folder = LOCAL_STATE / "path" / digest_of(package)
    folder.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        (folder / package.name).symlink_to(package)
    return str(folder.absolute())


def lock_outputs(plan: Plan, *, wait: bool = False) -> AbstractContextManager[None]:
    """Return a context manager that locks the plan's output folder, so that one run at a time writes it.

    Unlike Snakemake's own lock, this one is freed if its process dies. With `wait`, another run that holds it
    is given a short time to leave before this one is refused.
    """
    refusal = f"Another run is making {plan.outputs}. Let it finish, stop it, or give this one other results."
    return holding(plan.work / "run.lock", refusal, wait=wait)


@dataclass(frozen=True)
class PastRun:
    """The record of a run's start, from which `sccperc status` knows what to show."""

    tree: dict[str, Any]  # its config's settings
    started: datetime
    cores: int


def record_start(plan: Plan, cores: int) -> None:
    """Record the time, config and cores of a run that is starting, for `sccperc status` to read.

    The record is written both in the working folder and in the results folder, since either may be lost.
    """
    started = datetime.now().astimezone().isoformat()
    for folder in (LOCAL_STATE, plan.work.parent):
        write_record(
            folder / _LAST_RUN, {"started": started, "config": _as_typed(plan.config), "cores": cores}
        )


def last_run(results: Path, *, or_elsewhere: bool) -> PastRun | None:
    """Return the record of the last run that started in a results folder, or None if there is none.

    With `or_elsewhere`, the last run that was started from this working folder is returned if it is later,
    wherever its results are.
    """
    record = read_record(results / "work" / _LAST_RUN)
    if record:
        record["config"]["results"] = str(results)  # the folder may have been moved
    records = [record, read_record(LOCAL_STATE / _LAST_RUN)] if or_elsewhere else [record]
    runs = [
        PastRun(record["config"], datetime.fromisoformat(record["started"]), record.get("cores", 1))
        for record in records
        if record
    ]
    return max(runs, key=lambda run: run.started, default=None)


def banner(plan: Plan, speed: Speed | None = None, cores: int = 1) -> str:
    """Return the text that a run prints first: what it will simulate, and what that will cost."""
    names = [
        f"{name} ({len(plan.scans[name]):,} points)" if name in plan.scans else name for name in plan.names
    ]
    lines = [f"sccperc: scale {plan.scale}, seed {plan.config.seed}, on {', '.join(names)}."]
    if plan.config.simulate:
        lines += _cost_lines(plan, speed)
    else:
        lines.append("Nothing will be simulated: the shards and pooled sums that exist are analysed.")
    lines.append(memory_forecast(plan, cores))
    lines += dict.fromkeys(note for system in plan.systems.values() for note in system.notes)
    return "\n  ".join([*lines, f"Outputs go to {plan.outputs}."])


def _cost_lines(plan: Plan, speed: Speed | None) -> list[str]:
    """Return sentences on the time and the disk that a run's samples will take."""
    seconds = sampling_seconds(plan, speed) if speed and speed.slowness else plan.seconds
    lines = [
        f"The simulations come to about {format_hours(seconds)} core-hours, less what is done "
        "already (see `sccperc status`)."
    ]
    if plan.jobs:
        disk_bytes = sum(
            FOOTER_BYTES + len(blocks) * request.block_bytes
            for request in plan.requests
            for blocks in plan.blocks_to_make[request.address]
        )
        lines.append(f"Their shards will take about {decimal(int(disk_bytes))} of disk.")
    could_be_quick = plan.lattices and plan.scale != "quick" and "quick" in plan.config.scales
    if could_be_quick and plan.seconds > _LONG_RUN_SECONDS:
        lines.append("For every table and figure in minutes, run with: --config scale=quick")
    return lines


def memory_forecast(plan: Plan, cores: int) -> str:
    """Return a sentence on the memory that the largest job takes, and that `cores` jobs at once may take."""
    analyses = [_ANALYSIS_BYTES] * len(plan.systems)
    needs = sorted([*(job.memory_bytes for job in plan.jobs.values()), *analyses], reverse=True)
    alone = f"The largest job takes about {decimal(needs[0])} of memory"
    if cores == 1 or len(needs) == 1:
        return f"{alone}."
    return f"{alone}, and {cores} cores at most {decimal(sum(needs[:cores]))}."


def format_hours(seconds: float) -> str:
    """Return a time in hours: to two significant figures, or from ten hours up to the whole hour."""
    hours = seconds / 3600
    if hours >= 10:
        return f"{hours:,.0f}"
    return f"{hours:.2g}" if hours >= 0.001 else f"{hours:.3f}"
