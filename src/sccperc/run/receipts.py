"""Runs the jobs that make samples, and checks later that the files which they wrote are still intact.

Samples are made in numbered *blocks*, and kept in files called *shards*. The *store* is the run's folder of
shards. Snakemake deletes the outputs of a job that fails or must run again, so shards cannot be a job's
outputs. Its output is a *receipt* in their place: a small JSON file with the path and checksum of each of its
shards. A receipt *holds* while those shards exist and have those checksums.

The run's *plan* lists its jobs. Each job has *requests*, which ask for blocks of one kind of simulation at
one lattice size.
"""

import json
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sccperc.errors import UserError
from sccperc.run import LOCAL_STATE
from sccperc.run.pilots import run_pilot
from sccperc.run.plan import Job, Plan
from sccperc.run.stages import digest_of
from sccperc.store.files import read_record, write_record
from sccperc.store.pool import open_file, parquet_files
from sccperc.store.request import SHARD_SECONDS, Request, with_p
from sccperc.store.shards import (
    DamagedShard,
    NotAShard,
    ShardFile,
    listed_shards,
    open_own_shard,
    open_shard,
    verify,
)
from sccperc.store.workers import Progress, sample_blocks

_CHECKED = LOCAL_STATE / "checked" / "shards.json"
_CLOCK_TICK_NS = 2 * 10**9  # of the coarsest file system


def run_job(
    store: Path,
    requests: Iterable[Request],
    receipt: Path,
    workers: int = 0,
    progress: Progress | None = None,
) -> None:
    """Make the blocks of a job's requests that the store lacks, and then write the job's receipt.

    `workers` is the number of cores to sample on, with 0 for this thread. `progress` is told of the work
    done.
    """
    checksums = {}
    for planned in requests:
        request = planned
        if planned.pilot:
            request = with_p(planned, run_pilot(store, planned.pilot, workers, progress))
        # Looking in the store again before each shard spares work if the same job was submitted twice.
        for one_file in request.within(SHARD_SECONDS):
            (shards,) = sample_blocks([one_file], store, workers=workers, progress=progress)
            for shard in shards:
                assert isinstance(shard, ShardFile)
                checksums[shard.path.relative_to(store).as_posix()] = shard.checksum
    write_record(receipt, checksums)


def pilot_receipt(plan: Plan, group: str) -> Path:
    """Return the path of the output of the job that runs a group's pilots.

    A pilot is a short simulation that chooses the p to sample at. `group` names the lattices that share the
    job.
    """
    digest = digest_of([pilot.address for pilot in plan.pilots_by_group[group]])
    return plan.work / "pilot" / group / f"{digest}.json"


def find_receipts(plan: Plan) -> tuple[dict[str, Path], list[str]]:
    """Return the path of each job's receipt by the job's name, and a message for each that no longer holds.

    A job whose receipt no longer holds is given a new path. That file is missing, so Snakemake runs the job
    again. Nothing in the results folder is changed.
    """
    known = read_record(_CHECKED)
    checked = dict(known)
    receipts = {}
    faults = []
    for name, job in plan.jobs.items():
        *written, receipts[name] = _receipt_paths(plan, job)
        if not written:
            continue
        if fault := _fault(plan.store, written[-1], checked):
            faults.append(fault)
        else:
            receipts[name] = written[-1]
    if checked != known:
        write_record(_CHECKED, checked)
    return receipts, faults


def _receipt_paths(plan: Plan, job: Job) -> list[Path]:
    """Return the receipts that a job has written so far, followed by the path that its next would have.

    Each name includes a hash of the blocks that the job is to make. So a job whose work has changed does not
    take an old receipt for its own.
    """
    paths: list[Path] = []
    while not paths or paths[-1].exists():
        paths.append(plan.work / "simulate" / f"{job.name}-{digest_of(job.contents, len(paths))}.json")
    return paths


def _fault(store: Path, receipt: Path, checked: dict[str, str]) -> str | None:
    """Return what is wrong with a receipt or its shards, or None if it still holds.

    `checked` has the time stamp and checksum with which each shard was last found intact, and is updated. A
    shard that has changed since the receipt was written is read in full, unless `checked` already covers it.
    So after a store is copied, which changes all its time stamps, each shard is read only once.
    """
    checksums = read_record(receipt)
    if not checksums:
        return f"The receipt {receipt} cannot be read."
    written = receipt.stat().st_mtime_ns
    for name, checksum in checksums.items():
        path = store / name
        if not path.exists():
            return f"The shard {path} is missing."
        # Reading every shard would take minutes. Any write or copy moves a file's ctime, and the analysis
        # checks each shard again for the damage that does not. The clock is coarse, so a tie may be a write.
        changed = path.stat().st_ctime_ns
        state = f"{changed} {checksum}"
        if changed < written or checked.get(str(path)) == state:
            continue
        is_settled = time.time_ns() - changed > _CLOCK_TICK_NS
        try:
            if verify(open_shard(path)).checksum != checksum:
                return f"The shard {path} has been replaced."
        except DamagedShard as error:
            return str(error)
        if is_settled:
            checked[str(path)] = state
    return None


def check_store(plan: Plan) -> tuple[int, list[str]]:
    """Read every file of samples in full, and return the number of files and a message for each faulty one.

    The files are those in the store, and those that the config borrows from other runs. If a shard that the
    plan needs is damaged, the receipts that list it are deleted, so that the next run makes it again.
    """
    planned = {
        path: (request, blocks)
        for request in plan.requests
        for path, blocks in listed_shards(plan.store, request, request.blocks).items()
    }
    n_checked = 0
    faults = []
    damaged = set()
    for path in parquet_files([*plan.pool, plan.store]):
        try:
            file = open_own_shard(path, *planned[path]) if path in planned else open_file(path)
            if isinstance(file, ShardFile):  # a file of sums is checked as it is opened
                _check_rows(verify(file))
        except UserError as error:
            if isinstance(error, NotAShard) and not path.is_relative_to(plan.store):
                continue
            is_remade = isinstance(error, DamagedShard) and path in planned
            faults.append(f"{error} The next run will make it again." if is_remade else str(error))
            damaged.add(path)
        n_checked += 1
    if needed := damaged & planned.keys():
        _withdraw_receipts(plan, needed)
    return n_checked, faults


def _check_rows(shard: ShardFile) -> None:
    """Raise DamagedShard unless a shard's table agrees with its metadata on its blocks and sample count."""
    header = shard.header
    n_samples = 0
    for table in shard.tables():
        blocks = table["block"].to_numpy()
        if int(blocks[0]) not in header.blocks or int(blocks[-1]) not in header.blocks:
            raise DamagedShard(shard.path, "it has rows of blocks that its metadata does not list")
        n_samples += int(table["samples"].to_numpy().sum()) if "samples" in shard.columns else len(table)
    # A table with a `sample` column has any number of rows for each sample.
    if "sample" not in shard.columns and n_samples != header.n_samples:
        raise DamagedShard(
            shard.path, f"it has {n_samples:,} samples, and its metadata says {header.n_samples:,}"
        )


def _withdraw_receipts(plan: Plan, shards: Iterable[Path]) -> None:
    """Delete the receipts that list these shards, so that their jobs run again and check the shards."""
    names = [json.dumps(path.relative_to(plan.store).as_posix()) for path in shards]
    for job in plan.jobs.values():
        for receipt in _receipt_paths(plan, job)[:-1]:
            with suppress(OSError):  # the folder may be someone else's
                text = receipt.read_text()
                if any(name in text for name in names):
                    receipt.unlink()
