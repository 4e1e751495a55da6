"""Starts a run, and lets its jobs find it again.

Planning writes only to `.snakemake/`. So a dry run changes nothing, and is safe beside a live one.
"""

import json
import shutil
import uuid
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from sccperc.errors import UserError
from sccperc.run.budget import fit_budget
from sccperc.run.locks import holding
from sccperc.run.plan import LOCAL_STATE, Plan, check_folders, make_plan
from sccperc.run.progress import banner
from sccperc.run.publishing import own_sums, replacement_note
from sccperc.run.receipts import find_receipts
from sccperc.run.settings import validate
from sccperc.run.speed import Speed
from sccperc.run.stages import Folders, digest_of, own_shard_files, stage_folders
from sccperc.store.files import read_record, sync_tree, write_atomically, write_record
from sccperc.store.sums_file import damaged_sums

SNAPSHOT = "SCCPERC_RUN"  # the environment variable that holds the snapshot's path

_MOST_LINES = 20
_LAST_RUN = "last-run.json"


@dataclass(frozen=True)
class Run:
    """Jobs read all this from the snapshot, so an edit to the config cannot reach one that is queued."""

    tree: Mapping[str, Any]  # the merged config, with any budget spent
    plan: Plan
    receipts: dict[str, Path]  # by the name of a job that samples
    folders: Folders
    snapshot: Path
    speed: Speed  # to be kept with the results once the run starts

    @contextmanager
    def making(self, stage: str) -> Iterator[Path]:
        """A folder to fill. It takes the stage's name only when it is whole, and older ones then go."""
        folder = self.folders[stage]
        (draft := folder.with_name(f".{uuid.uuid4().hex}")).mkdir(parents=True)
        yield draft
        sync_tree(draft)
        shutil.rmtree(folder, ignore_errors=True)
        draft.rename(folder)
        for older in set(folder.parent.iterdir()) - {folder}:
            shutil.rmtree(older, ignore_errors=True)


def start_run(tree: Mapping[str, Any], cores: int = 1) -> tuple[Run, str]:
    """The run, and what to tell the user. `cores` are those that its jobs will use on this machine."""
    fitted = fit_budget(tree, measure=True, cores=cores)
    tree, plan = fitted.tree, fitted.plan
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
    notes = [*fitted.notes, *pool.notes, *(f"{cause} Its job will run again." for cause in faults)]
    if len(notes) > _MOST_LINES:
        notes[_MOST_LINES:] = [f"There are {len(notes) - _MOST_LINES:,} more such notes."]

    saved = {
        "config": tree,
        "networks": {name: network.keep(LOCAL_STATE / "networks") for name, network in plan.networks.items()},
        "jobs": {name: job.contents for name, job in plan.jobs.items()},
        "receipts": receipts,
        "folders": folders,
    }
    snapshot = LOCAL_STATE / f"{digest_of(saved)}.json"
    write_atomically(snapshot, json.dumps(saved, default=str).encode(), replace=True)
    lines = filter(None, [banner(plan, fitted.speed, cores), replacement_note(plan), *notes])
    return Run(tree, plan, receipts, folders, snapshot, fitted.speed), "\n  ".join(lines)


def resume_run(snapshot: Path) -> Run:
    saved = json.loads(snapshot.read_bytes())
    plan = replace(make_plan(validate(saved["config"]), saved["networks"]), saved_jobs=saved["jobs"])
    receipts, folders = (
        {key: Path(path) for key, path in saved[kind].items()} for kind in ("receipts", "folders")
    )
    return Run(saved["config"], plan, receipts, folders, snapshot, Speed({}))


def lock_outputs(plan: Plan, *, wait: bool = False) -> AbstractContextManager[None]:
    """Let one run at a time make an output folder. Unlike Snakemake's, this lock ends with its process."""
    refusal = f"Another run is making {plan.outputs}. Let it finish, stop it, or give this one other results."
    return holding(plan.work / "run.lock", refusal, wait=wait)


@dataclass(frozen=True)
class PastRun:
    tree: dict[str, Any]
    started: datetime
    cores: int


def record_start(plan: Plan, tree: Mapping[str, Any], cores: int) -> None:
    """For `sccperc status`. Both here and with the results, since either may be all that is left."""
    record = {"started": datetime.now().astimezone().isoformat(), "config": tree, "cores": cores}
    for folder in (LOCAL_STATE, plan.work.parent):
        write_record(folder / _LAST_RUN, record)


def last_run(results: Path, *, or_elsewhere: bool) -> PastRun | None:
    """The last in that results folder, or with `or_elsewhere` any later one that was started from here."""
    places: dict[Path, dict[str, str]] = {results / "work": {"results": str(results)}} | (
        {LOCAL_STATE: {}} if or_elsewhere else {}
    )
    runs = [
        PastRun(record["config"] | place, datetime.fromisoformat(record["started"]), record.get("cores", 1))
        for folder, place in places.items()
        if (record := read_record(folder / _LAST_RUN))
    ]
    return max(runs, key=lambda run: run.started, default=None)


def import_path() -> str:
    """A folder with this package, for the jobs: a clone or a conda environment may have none installed."""
    package = Path(__file__).parents[1]
    if package.parent.name == "src":
        return str(package.parent)
    (folder := LOCAL_STATE / "path" / digest_of(package)).mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        (folder / package.name).symlink_to(package)
    return str(folder.absolute())
