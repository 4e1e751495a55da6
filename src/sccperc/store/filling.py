"""Makes the blocks that a store does not hold yet."""

import logging
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from sccperc.sampling.experiments import Task
from sccperc.sampling.experiments.pilot import find_sample_point
from sccperc.store.files import remove_abandoned
from sccperc.store.layout import open_own_shard, shard_path, sound_shards, store_pilot, stored_pilot
from sccperc.store.parts import Header, HeldPart, gaps
from sccperc.store.pools import Worker, on_this_thread
from sccperc.store.requests import SHARD_SECONDS, Piece, Pilot, Request
from sccperc.store.shard import Shard, ShardWriter, verify

logger = logging.getLogger(__name__)


def run_pilot(store: Path | None, pilot: Pilot, worker: Worker = on_this_thread) -> float:
    """The pilot's p, which is found now if the store does not hold it."""
    if store and (stored := stored_pilot(store, pilot)):
        return stored[0]
    headers = []

    def sample(task: Task, blocks: range) -> Iterator[pa.Table]:
        with closing(worker([Piece(Request(task, len(blocks) * task.block_length), blocks)])) as parts:
            for part in parts:
                headers.append(part.header)
                yield part.table

    p = float(find_sample_point(pilot.model, pilot.seed, pilot.size, sample))
    if store:
        store_pilot(store, pilot, p, sum(header.cpu_seconds for header in headers))
    logger.info("The pilot chose p = %r.", p)
    return p


def with_p(request: Request, p: float) -> Request:
    """The request once its pilot has run. Its address stays the same."""
    return replace(request, task=replace(request.task, p=p))


def fill(
    store: Path, pieces: Sequence[Piece], seconds: float, worker: Worker = on_this_thread
) -> list[Shard]:
    """The verified shards that hold the pieces' blocks. New ones hold about `seconds` of work each."""
    shards, missing = [], []
    for piece in pieces:
        kept = sound_shards(store, piece.request, piece.blocks)
        for shard in kept:
            logger.info("Kept %s", shard.path)
        shards += kept
        for blocks in gaps(piece.blocks, [shard.header.blocks for shard in kept]):
            missing += Piece(piece.request, blocks).within(seconds)
    with closing(worker(missing)) as parts:
        shards += [_write_shard(store, piece, parts) for piece in missing]
    return sorted(shards, key=lambda shard: shard.path)


def fill_piece(store: Path, piece: Piece, worker: Worker = on_this_thread) -> list[Shard]:
    """The same for a piece of a run, which may still wait for its pilot's p."""
    request = piece.request
    remove_abandoned(store / request.address)
    if request.pilot:
        request = with_p(request, run_pilot(store, request.pilot, worker))
    # Looking again before each shard spares work if the same job has been submitted twice.
    parts = Piece(request, piece.blocks).within(SHARD_SECONDS)
    return [shard for part in parts for shard in fill(store, [part], SHARD_SECONDS, worker)]


def _write_shard(store: Path, piece: Piece, parts: Iterator[HeldPart]) -> Shard:
    """Write the piece's parts as one shard. After Ctrl-C, write those that have come."""
    request, task = piece.request, piece.request.task
    writer = ShardWriter(task.experiment.schema(task.model))
    header = Header.of(task, piece.blocks[:0], cpu_seconds=0.0)

    def add(part: HeldPart) -> None:
        nonlocal header
        writer.add(part.tables())
        header = header.extended(part.header)

    def finish() -> None:
        if header.n_blocks:
            writer.finish(shard_path(store, request, header.blocks), header)

    # Ctrl-C interrupts only the main thread, so it cannot cut short what another one adds or writes.
    with ThreadPoolExecutor(max_workers=1) as writing:
        writing.submit(lambda: None).result()  # an interrupt while the thread starts would leave two of them
        try:
            while header.n_blocks < len(piece.blocks):
                writing.submit(add, next(parts)).result()
        except KeyboardInterrupt:
            writing.submit(finish).result()
            raise
        writing.submit(finish).result()
    path = shard_path(store, request, piece.blocks)
    logger.info("Made %s in %.1f s", path, header.cpu_seconds)
    return verify(open_own_shard(path, request, piece.blocks))
