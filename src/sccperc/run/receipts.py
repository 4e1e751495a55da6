"""Receipts, which stand in for shards as the outputs of jobs, and the checks that the shards match them."""

import json
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sccperc.errors import UserError
from sccperc.run.jobs import Job
from sccperc.run.plan import LOCAL_STATE, Plan
from sccperc.run.stages import digest_of
from sccperc.store.files import read_record, write_record
from sccperc.store.layout import listed_shards, open_own_shard
from sccperc.store.pool import open_file, parquet_files
from sccperc.store.shard import DamagedShard, NotAShard, Shard, open_shard, verify

_CHECKED = LOCAL_STATE / "checked" / "shards.json"
_CLOCK_TICK_NS = 2 * 10**9  # of the coarsest file system


def pilot_receipt(plan: Plan, group: str) -> Path:
    return (
        plan.work
        / "pilot"
        / group
        / f"{digest_of([each.address for each in plan.pilots_by_group[group]])}.json"
    )


def write_receipt(path: Path, store: Path, shards: Iterable[Shard]) -> None:
    write_record(path, {shard.path.relative_to(store).as_posix(): shard.checksum for shard in shards})


def find_receipts(plan: Plan) -> tuple[dict[str, Path], list[str]]:
    """Each job's receipt, and what is wrong with any that are on disk. The results are only read.

    A receipt that no longer holds is passed over for a new name. That is missing, so the job runs again.
    """
    known = read_record(_CHECKED)
    checked, receipts, causes = dict(known), {}, []
    for name, job in plan.jobs.items():
        *written, unwritten = _receipts_so_far(plan, job)
        cause = _fault(plan.store, written[-1], checked) if written else None
        receipts[name] = written[-1] if written and not cause else unwritten
        causes += [cause] if cause else []
    if checked != known:
        write_record(_CHECKED, checked)
    return receipts, causes


def _receipts_so_far(plan: Plan, job: Job) -> list[Path]:
    """And the next. The names follow the job's contents, so a receipt vouches only for its own work."""
    paths: list[Path] = []
    while not paths or paths[-1].exists():
        paths.append(plan.work / "simulate" / f"{job.name}-{digest_of(job.contents, len(paths))}.json")
    return paths


def _fault(store: Path, receipt: Path, checked: dict[str, str]) -> str | None:
    """`checked` holds the states in which shards have been found sound, so that a copy is read only once."""
    if not (checksums := read_record(receipt)):
        return f"The receipt {receipt} cannot be read."
    written = receipt.stat().st_mtime_ns
    for name, checksum in checksums.items():
        path = store / name
        if not path.exists():
            return f"The shard {path} is missing."
        # Reading every shard would take minutes. Any write or copy moves a file's ctime, and the analysis
        # checks each shard again for the damage that does not. The clock is coarse, so a tie may be a write.
        changed = path.stat().st_ctime_ns
        if changed >= written and checked.get(str(path)) != (state := f"{changed} {checksum}"):
            is_settled = time.time_ns() - changed > _CLOCK_TICK_NS
            try:
                if verify(open_shard(path)).checksum != checksum:
                    return f"The shard {path} has been replaced."
            except DamagedShard as error:
                return str(error)
            if is_settled:
                checked[str(path)] = state
    return None


def _withdraw_receipts(plan: Plan, shards: set[Path]) -> None:
    """Make the next run look at these shards again, even if nothing has touched them."""
    names = [json.dumps(path.relative_to(plan.store).as_posix()) for path in shards]
    for job in plan.jobs.values() if names else ():
        for receipt in _receipts_so_far(plan, job)[:-1]:
            with suppress(OSError):  # the folder may be someone else's
                text = receipt.read_text()
                if any(name in text for name in names):
                    receipt.unlink()


def check_store(plan: Plan) -> tuple[int, list[str]]:
    """How many shards our store and the pool hold, at any scale, and what is wrong with them."""
    planned = {
        path: (request, blocks)
        for request in plan.requests
        for path, blocks in listed_shards(plan.store, request, range(request.n_blocks)).items()
    }
    n_checked, faults, damaged = 0, [], set()
    for path in parquet_files([*plan.pool, plan.store]):
        try:
            file = open_own_shard(path, *planned[path]) if path in planned else open_file(path)
            if isinstance(file, Shard):  # a file of sums is checked as it is opened
                _check_rows(verify(file))
        except UserError as error:
            if isinstance(error, NotAShard) and not path.is_relative_to(plan.store):
                continue
            is_remade = isinstance(error, DamagedShard) and path in planned
            faults.append(f"{error} The next run will make it again." if is_remade else str(error))
            damaged.add(path)
        n_checked += 1
    _withdraw_receipts(plan, damaged & planned.keys())
    return n_checked, faults


def _check_rows(shard: Shard) -> None:
    header, n_samples = shard.header, 0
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
