"""Pilots in a run: what one costs, how it is run, and where its answer is kept.

A pilot is a short simulation that finds a p near the threshold, at which the experiments that need a fixed p
are then sampled. Its answer is kept in the store, the run's folder of samples, so that it is found only once.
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
        """The word that stands for its p in the paths of samples."""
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
        """The memory to allow it, which is that of the experiment `thresholds` at its size."""
        task = Task(self.model, EXPERIMENTS["thresholds"], self.size, self.seed)
        return task.experiment.memory_bytes(task)


def pilot_size_for(model: Model, requests: Iterable[Request]) -> int:
    """Return the size of the pilot that these requests need: the largest L at which a precise p matters."""
    sizes = [request.task.size for request in requests if request.experiment.narrows_with_size]
    return max(sizes, default=adapt_size(model, 64))


def pilot_path(store: Path, pilot: Pilot) -> Path:
    """Return the file in which a store keeps a pilot's answer."""
    return store / f"{pilot.address}.json"


def stored_pilot(store: Path, pilot: Pilot) -> tuple[float, float] | None:
    """Return a pilot's p and the CPU seconds that it took, or None if the store has no sound answer."""
    record = read_record(pilot_path(store, pilot))
    try:
        p = float(record["p"])
        seconds = float(record["cpu_seconds"])
    except (ValueError, KeyError, TypeError):
        return None
    return (p, seconds) if 0 < p <= 1 else None


def run_pilot(store: Path | None, pilot: Pilot, workers: int = 0, progress: Progress | None = None) -> float:
    """Return a pilot's p: from the store if that has it, or else found now and kept there.

    `workers` and `progress` are passed to `sample_blocks`.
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
