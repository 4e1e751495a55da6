"""What is to be sampled: one experiment on one model at one size, and the pilot that it may wait for."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from sccperc.lattices import Model
from sccperc.lattices.sizes import adapt_size
from sccperc.sampling.experiment import BaseExperiment
from sccperc.sampling.experiments import EXPERIMENTS, Task
from sccperc.sampling.experiments.pilot import pilot_seconds, pilot_version

FEWEST_BLOCKS = 32  # fewer cannot carry a bootstrap
SHARD_SECONDS = 300  # the most work that a kill can lose, unless one block takes longer
SHARD_ROWS = 2**22


@dataclass(frozen=True)
class Pilot:
    model: Model
    seed: int
    size: int

    @property
    def label(self) -> str:
        return f"pilot{pilot_version(self.model)}-{self.size}"

    @property
    def address(self) -> str:
        return f"{self.model.fingerprint}/pilots/seed{self.seed}-{self.label}"

    @property
    def seconds(self) -> float:
        return pilot_seconds(self.model, self.size)

    @property
    def memory_bytes(self) -> int:
        task = Task(self.model, EXPERIMENTS["thresholds"], self.size, self.seed)
        return task.experiment.memory_bytes(task)


@dataclass(frozen=True)
class Request:
    task: Task[Any]  # its p is None until the pilot, if there is one, has run
    samples: int  # as asked for
    pilot: Pilot | None = None

    @property
    def experiment(self) -> BaseExperiment[Any]:
        return self.task.experiment

    @cached_property
    def block_length(self) -> int:
        return self.task.block_length

    @property
    def n_blocks(self) -> int:
        return max(FEWEST_BLOCKS, -(-self.samples // self.block_length))

    @property
    def n_samples(self) -> int:
        return self.n_blocks * self.block_length

    @cached_property
    def block_seconds(self) -> float:
        return self.experiment.block_seconds(self.task)

    @property
    def seconds(self) -> float:
        return self.n_blocks * self.block_seconds

    @property
    def block_bytes(self) -> float:
        """The room that a block is expected to take in a shard."""
        return self.experiment.stored_bytes_per_row * self.experiment.block_rows(self.task)

    def blocks_within(self, seconds: float) -> int:
        """As many as take that long and fit in a shard, and at least one."""
        by_rows = SHARD_ROWS / max(1, self.experiment.block_rows(self.task))
        return max(1, int(min(seconds / self.block_seconds, by_rows)))

    @cached_property
    def address(self) -> str:
        """Its folder in the store. It names everything that decides the samples, and nothing else."""
        task = self.task
        parts = [f"L{task.size}", *(f"{name}{value}" for name, value in sorted(task.settings.items()))]
        if self.pilot is not None:
            parts.append(self.pilot.label)
        elif task.p is not None:
            parts.append(f"p{task.p!r}")
        sampler = f"{self.experiment.name}-v{self.experiment.version_for(task.model)}"
        return f"{task.model.fingerprint}/{sampler}/seed{task.seed}/{'-'.join(parts)}"


@dataclass(frozen=True)
class Piece:
    request: Request
    blocks: range

    @property
    def seconds(self) -> float:
        return len(self.blocks) * self.request.block_seconds

    def cut(self, length: int) -> list["Piece"]:
        starts = range(0, len(self.blocks), length)
        return [Piece(self.request, self.blocks[start : start + length]) for start in starts]

    def within(self, seconds: float) -> list["Piece"]:
        return self.cut(self.request.blocks_within(seconds))


def count_at(samples: int | Mapping[int, int], size: int) -> int:
    """A listed count holds from its size up to the next listed one, and the first also holds below."""
    if isinstance(samples, int):
        return samples
    return samples[max((listed for listed in samples if listed <= size), default=min(samples))]


def pilot_size_for(model: Model, requests: Iterable[Request]) -> int:
    """The L at which a pilot's p must be close enough for these."""
    sizes = [request.task.size for request in requests if request.experiment.narrows_with_size]
    return max(sizes, default=adapt_size(model, 64))
