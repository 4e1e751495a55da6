"""Where shards and pilots' answers lie in our own store, and whether they are what their paths say."""

import json
import logging
import re
from contextlib import suppress
from pathlib import Path

from sccperc.sampling.experiments.pilot import pilot_version
from sccperc.store.files import write_atomically
from sccperc.store.parts import Header, overlap
from sccperc.store.requests import Pilot, Request
from sccperc.store.shard import DamagedFile, DamagedShard, Shard, open_shard, verify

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
    version = task.experiment.version_for(task.model)
    promised = (task.model.fingerprint, task.experiment.name, version, task.seed, task.size)
    same_p = header.p == task.p or request.pilot is not None
    return found == promised and same_p and header.settings == task.settings


def open_own_shard(path: Path, request: Request, blocks: range) -> Shard:
    shard = open_shard(path)
    if not holds_samples_of(shard.header, request) or shard.header.blocks != blocks:
        raise DamagedShard(path, "it holds other samples than its path says")
    return shard


def sound_shards(store: Path, request: Request, wanted: range) -> list[Shard]:
    """Those that hold wanted blocks, verified. Damaged ones are set aside."""
    shards = []
    for path, blocks in listed_shards(store, request, wanted).items():
        try:
            shards.append(verify(open_own_shard(path, request, blocks)))
        except DamagedShard as error:
            set_aside(error)
    return shards


def set_aside(error: DamagedFile, then: str = "its samples will be made again") -> None:
    """Keep the file for inspection, under a name that nothing reads."""
    number = 1
    while (target := error.path.with_name(f"{error.path.name}.damaged{number}")).exists():
        number += 1
    with suppress(FileNotFoundError):  # another worker may have been first
        error.path.rename(target)
    logger.warning("%s It is set aside as %s, and %s.", error, target.name, then)


def pilot_path(store: Path, pilot: Pilot) -> Path:
    return store / f"{pilot.address}.json"


def stored_pilot(store: Path, pilot: Pilot) -> tuple[float, float] | None:
    """Its p and the CPU seconds that it took, or None if it is missing or unreadable."""
    try:
        record = json.loads(pilot_path(store, pilot).read_bytes())
        p, seconds = float(record["p"]), float(record["cpu_seconds"])
    except (OSError, ValueError, KeyError, TypeError):
        return None
    return (p, seconds) if 0 < p <= 1 else None


def store_pilot(store: Path, pilot: Pilot, p: float, cpu_seconds: float) -> None:
    record = {
        "model": pilot.model.canonical,
        "pilot_version": pilot_version(pilot.model),
        "seed": pilot.seed,
        "size": pilot.size,
        "p": p,
        "cpu_seconds": cpu_seconds,
    }
    write_atomically(pilot_path(store, pilot), json.dumps(record).encode(), replace=True)
