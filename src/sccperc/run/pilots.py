"""Pilots, the short simulations that find a p near the threshold: their cost, and how to run one.

Some kinds of simulation need a fixed p, and are sampled at the p that a pilot finds. A *request* asks for
samples of one kind at one size L. The pilot's answer is kept in the *store*, the run's folder of samples, so
that it is found only once.
"""

import json
import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import pyarrow as pa

from sccperc.lattices import Model
from sccperc.lattices.sizes import adapt_size
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.methods.pilot import find_sample_point, pilot_seconds, pilot_version
from sccperc.sampling.experiment import Task
from sccperc.store.files import read_record, write_atomically
from sccperc.store.request import Request
from sccperc.store.workers import Progress, sample_blocks

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pilot:
    """A pilot whose p must be close enough to the threshold for samples at L = `size`."""

    model: Model
    seed: int
    size: int

    @property
    def label(self) -> str:
        """The text that names this pilot. The paths of samples taken at its p have this in place of the p."""
        return f"pilot{pilot_version(self.model)}-{self.size}"

    @property
    def address(self) -> str:
        """The path of its answer within a store, without the suffix."""
        return f"{self.model.fingerprint}/pilots/seed{self.seed}-{self.label}"

    @property
    def seconds(self) -> float:
        """The CPU time that it is expected to take."""
        return pilot_seconds(self.model, self.size)

    @property
    def memory_bytes(self) -> int:
        """The memory to allow it: as much as finding when each sample first wraps takes at its size."""
        task = Task(self.model, EXPERIMENTS["thresholds"], self.size, self.seed)
        return task.experiment.memory_bytes(task)


def pilot_size_for(model: Model, requests: Iterable[Request]) -> int:
    """Return the L of the pilot that these requests need.

    It is the largest L among the requests whose p must lie closer to the threshold as L grows. If there are
    none, it is 64, adapted to the lattice.
    """
    sizes = [request.task.size for request in requests if request.experiment.narrows_with_size]
    return max(sizes, default=adapt_size(model, 64))


def pilot_path(store: Path, pilot: Pilot) -> Path:
    """Return the file in which a store keeps a pilot's answer."""
    return store / f"{pilot.address}.json"


def stored_pilot(store: Path, pilot: Pilot) -> tuple[float, float] | None:
    """Return a pilot's p and the CPU seconds that it took, or None if its file is missing or damaged."""
    record = read_record(pilot_path(store, pilot))
    try:
        p = float(record["p"])
        seconds = float(record["cpu_seconds"])
    except (ValueError, KeyError, TypeError):
        return None
    return (p, seconds) if 0 < p <= 1 else None


def run_pilot(store: Path | None, pilot: Pilot, workers: int = 0, progress: Progress | None = None) -> float:
    """Return a pilot's p: from the store if that has it, or else found now and kept there.

    `workers` is the number of cores to sample on, with 0 for this thread. `progress` is told of the work
    done.
    """
    if store and (stored := stored_pilot(store, pilot)):
        return stored[0]
    seconds = []

    def sample(task: Task, blocks: range) -> Iterator[pa.Table]:
        request = Request(task, len(blocks) * task.block_length).only(blocks)
        (shards,) = sample_blocks([request], workers=workers, progress=progress)
        for shard in shards:
            seconds.append(shard.header.cpu_seconds)
            yield from shard.tables()

    p = float(find_sample_point(pilot.model, pilot.seed, pilot.size, sample))
    if store:
        record = {
            "model": pilot.model.canonical,
            "pilot_version": pilot_version(pilot.model),
            "seed": pilot.seed,
            "size": pilot.size,
            "p": p,
            "cpu_seconds": sum(seconds),
        }
        write_atomically(pilot_path(store, pilot), json.dumps(record).encode(), replace=True)
    logger.info("The pilot chose p = %r.", p)
    return p
