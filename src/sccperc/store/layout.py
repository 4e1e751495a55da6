"""Where shards lie in our own store, and whether they are what their paths say."""

import logging
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sccperc.plan.requests import Request
from sccperc.store.shard import DamagedShard, Header, Shard, open_shard

_NAME = re.compile(r"blocks-(\d+)-(\d+)\.parquet")
logger = logging.getLogger(__name__)


def shard_path(store: Path, request: Request, blocks: range) -> Path:
    return store / request.address / f"blocks-{blocks.start:07d}-{blocks.stop - 1:07d}.parquet"


def listed_shards(store: Path, request: Request, wanted: range) -> dict[Path, range]:
    """The files whose names promise some of the wanted blocks."""
    found = {}
    for path in sorted((store / request.address).glob("blocks-*.parquet")):
        if name := _NAME.fullmatch(path.name):
            blocks = range(int(name[1]), int(name[2]) + 1)
            if overlap(blocks, wanted):
                found[path] = blocks
    return found


def holds_samples_of(header: Header, request: Request) -> bool:
    task = request.task
    found = (header.fingerprint, header.experiment, header.sampler_version, header.seed, header.size)
    promised = (task.model.fingerprint, task.experiment, request.experiment.version, task.seed, task.size)
    same_p = header.p == task.p or request.pilot is not None
    return found == promised and same_p and header.cutoff == task.cutoff


def open_own_shard(path: Path, request: Request, blocks: range) -> Shard:
    shard = open_shard(path)
    if not holds_samples_of(shard.header, request) or shard.header.blocks != blocks:
        raise DamagedShard(path, "it holds other samples than its path says")
    return shard


def set_aside(error: DamagedShard) -> None:
    """Keep the file for inspection, under a name that nothing reads."""
    number = 1
    while (target := error.path.with_name(f"{error.path.name}.damaged{number}")).exists():
        number += 1
    with suppress(FileNotFoundError):  # another worker may have been first
        error.path.rename(target)
    logger.warning("%s It is set aside as %s, and its samples will be made again.", error, target.name)


def overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def gaps(wanted: range, present: Iterable[range]) -> list[range]:
    """The runs of wanted blocks that are not present."""
    missing, start = [], wanted.start
    for blocks in sorted(present, key=lambda blocks: blocks.start):
        missing.append(range(start, min(blocks.start, wanted.stop)))
        start = max(start, blocks.stop)
    return [blocks for blocks in (*missing, range(start, wanted.stop)) if blocks]
