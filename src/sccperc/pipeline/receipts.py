"""Receipts stand in for shards as the outputs of jobs, because Snakemake deletes outputs."""

import json
import time
from contextlib import suppress
from pathlib import Path

from sccperc.pipeline.jobs import Job
from sccperc.pipeline.plan import LOCAL_STATE, Plan
from sccperc.store.files import read_record, remove_abandoned, write_atomically, write_record
from sccperc.store.requests import SHARD_SECONDS, Piece
from sccperc.store.shard import DamagedShard, open_shard, verify
from sccperc.workers.filling import fill, run_pilot, with_p
from sccperc.workers.pools import Worker, on_this_thread

_CHECKED = LOCAL_STATE / "checked" / "shards.json"
_CLOCK_TICK_NS = 2 * 10**9  # of the coarsest file system


def receipt_path(plan: Plan, job: Job) -> Path:
    return plan.work / "receipts" / f"{job.name}.json"


def kernels_receipt(plan: Plan) -> Path:
    """Never withdrawn or changed, since every job follows it. A job compiles what its own cache lacks."""
    return plan.work / "kernels.txt"


def pilot_receipt(plan: Plan, address: str) -> Path:
    return plan.work / "pilots" / f"{address}.txt"


def compile_kernels(plan: Plan) -> None:
    from sccperc.api.warm_up import warm_up

    warm_up()
    write_atomically(kernels_receipt(plan), b"compiled\n", replace=True)


def run_pilot_job(plan: Plan, address: str, worker: Worker = on_this_thread) -> None:
    p = run_pilot(plan.store, plan.pilots[address], worker)
    write_atomically(pilot_receipt(plan, address), f"{p!r}\n".encode(), replace=True)


def run_job(plan: Plan, job: Job, worker: Worker = on_this_thread) -> None:
    """Make the job's blocks, and then its receipt."""
    shards = []
    for piece in job.pieces:
        request = piece.request
        remove_abandoned(plan.store / request.address)
        if request.pilot:
            request = with_p(request, run_pilot(plan.store, request.pilot, worker))
        # Looking again before each shard spares work if the same job has been submitted twice.
        for stretch in Piece(request, piece.blocks).within(SHARD_SECONDS):
            shards += fill(plan.store, [stretch], SHARD_SECONDS, worker)
    checksums = {shard.path.relative_to(plan.store).as_posix(): shard.checksum for shard in shards}
    write_record(receipt_path(plan, job), checksums)


def audit(plan: Plan) -> dict[str, str]:
    """The jobs whose shards are not as their receipts say, with the cause. The results are only read."""
    known = read_record(_CHECKED)
    checked, causes = dict(known), {}
    for job in plan.jobs.values():
        receipt = receipt_path(plan, job)
        if receipt.exists() and (cause := _fault(plan.store, receipt, checked)):
            causes[job.name] = cause
    if checked != known:
        write_record(_CHECKED, checked)
    return causes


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


def withdraw_receipts(plan: Plan, shards: set[Path]) -> None:
    """Make the next run look at these shards again, even if nothing has touched them."""
    names = [json.dumps(path.relative_to(plan.store).as_posix()) for path in shards]
    for job in plan.jobs.values() if names else ():
        receipt = receipt_path(plan, job)
        with suppress(OSError):  # there may be no receipt, or the folder may be someone else's
            text = receipt.read_text()
            if any(name in text for name in names):
                receipt.unlink()
