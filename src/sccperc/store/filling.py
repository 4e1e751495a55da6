"""Makes the blocks of a job that the store does not hold yet."""

import logging
import time
from dataclasses import replace
from pathlib import Path

from sccperc.plan.jobs import Job
from sccperc.plan.requests import Request
from sccperc.store.files import remove_abandoned
from sccperc.store.layout import gaps, listed_shards, open_own_shard, set_aside, shard_path
from sccperc.store.pilots import sample_point
from sccperc.store.shard import DamagedShard, Header, Shard, ShardWriter, verify
from sccperc.version import __version__

logger = logging.getLogger(__name__)


def run_job(store: Path, job: Job) -> list[Shard]:
    """Returns the verified shards that hold the job's blocks."""
    shards: dict[Path, Shard] = {}
    for piece in job.pieces:
        remove_abandoned(store / piece.request.address)
        # Looking again before each shard spares work if the same job has been submitted twice.
        for blocks in piece.shards():
            shards.update((shard.path, shard) for shard in fill(store, piece.request, blocks))
    return list(shards.values())


def fill(store: Path, request: Request, wanted: range) -> list[Shard]:
    shards = sound_shards(store, request, wanted)
    for shard in shards:
        logger.info("Kept %s", shard.path)
    for blocks in gaps(wanted, [shard.header.blocks for shard in shards]):
        path = _simulate(store, request, blocks)
        shards.append(verify(open_own_shard(path, request, blocks)))
        logger.info("Made %s in %.1f s", path, shards[-1].header.cpu_seconds)
    return sorted(shards, key=lambda shard: shard.path)


def sound_shards(store: Path, request: Request, wanted: range) -> list[Shard]:
    shards = []
    for path, blocks in listed_shards(store, request, wanted).items():
        try:
            shards.append(verify(open_own_shard(path, request, blocks)))
        except DamagedShard as error:
            set_aside(error)
    return shards


def _simulate(store: Path, request: Request, blocks: range) -> Path:
    task = request.task
    if request.pilot is not None:
        task = replace(task, p=sample_point(store, request.pilot))
    start = time.process_time()
    writer = ShardWriter(request.experiment.schema(task.model))
    writer.add(request.experiment.sample(task, blocks))
    header = Header(
        model=task.model.canonical,
        fingerprint=task.model.fingerprint,
        experiment=task.experiment,
        sampler_version=request.experiment.version,
        seed=task.seed,
        size=task.size,
        p=task.p,
        cutoff=task.cutoff,
        first_block=blocks.start,
        n_blocks=len(blocks),
        block_length=request.block_length,
        n_samples=len(blocks) * request.block_length,
        cpu_seconds=time.process_time() - start,
        source=None,
        written_by=__version__,
    )
    path = shard_path(store, request, blocks)
    writer.finish(path, header)
    return path
