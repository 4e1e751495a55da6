"""Describe which Monte Carlo samples are wanted, estimate their cost, and split the work into pieces.

A *task* says how to make samples. It gives the model (all that defines the lattice), the experiment (the kind
of measurement), the size L, the seed, and p if the experiment needs one. A *request* is a task with a number
of samples. If its p is not known beforehand, a short trial run, the *pilot*, chooses it.

Samples are made in *blocks*, numbered from 0. Each block has random numbers of its own, so any block can be
made alone, and a larger request starts with the blocks of a smaller one.
"""

from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from sccperc.sampling.experiment import BaseExperiment, Task

FEWEST_BLOCKS = 32  # the bootstrap resamples whole blocks, and fewer are too few for it
SHARD_SECONDS = 300  # work in one file, and so the most that a kill loses, unless a block takes longer
SHARD_ROWS = 2**22  # the most rows in one file of samples


@dataclass(frozen=True)
class Request:
    """A sampling task, and the blocks of it that are wanted."""

    task: Task[Any]  # its p is None until the pilot, if there is one, has run
    samples: int  # as asked for, before rounding up to whole blocks
    # The short run that chooses p: a `Pilot` of run/pilots.py, or None. The store reads only its `label`.
    pilot: Any = None
    chosen_blocks: range | None = None  # set by `only`; None means all that `samples` needs

    @property
    def experiment(self) -> BaseExperiment[Any]:
        return self.task.experiment

    @cached_property
    def block_length(self) -> int:
        """The number of samples in each block."""
        return self.task.block_length

    @property
    def n_blocks(self) -> int:
        """The number of blocks that are wanted."""
        if self.chosen_blocks is not None:
            return len(self.chosen_blocks)
        return max(FEWEST_BLOCKS, -(-self.samples // self.block_length))

    @property
    def blocks(self) -> range:
        """The numbers of the blocks that are wanted."""
        return range(self.n_blocks) if self.chosen_blocks is None else self.chosen_blocks

    @property
    def n_samples(self) -> int:
        """The number of samples in the wanted blocks."""
        return self.n_blocks * self.block_length

    @cached_property
    def block_seconds(self) -> float:
        """The CPU time that one block is expected to take."""
        return self.experiment.block_seconds(self.task)

    @property
    def seconds(self) -> float:
        """The CPU time that the wanted blocks are expected to take."""
        return self.n_blocks * self.block_seconds

    @property
    def block_bytes(self) -> float:
        """The room that one block is expected to take on disk."""
        return self.experiment.stored_bytes_per_row * self.experiment.block_rows(self.task)

    @cached_property
    def address(self) -> str:
        """The folder for these samples' files, relative to the folder that holds all samples.

        The path spells out all that decides the samples' values. It leaves out how many are wanted, so a
        larger request finds the files of a smaller one.
        """
        task = self.task
        words = [f"L{task.size}", *(f"{name}{value}" for name, value in sorted(task.settings.items()))]
        if self.pilot is not None:
            words.append(self.pilot.label)
        elif task.p is not None:
            words.append(f"p{task.p!r}")
        sampler = f"{self.experiment.name}-v{self.experiment.version_for(task.model)}"
        return f"{task.model.fingerprint}/{sampler}/seed{task.seed}/{'-'.join(words)}"

    def blocks_within(self, seconds: float) -> int:
        """Return how many blocks can be made in this time and fit in one file. It is at least 1."""
        by_rows = SHARD_ROWS / max(1, self.experiment.block_rows(self.task))
        return max(1, int(min(seconds / self.block_seconds, by_rows)))

    def only(self, blocks: range) -> "Request":
        """Return the same request for just these blocks."""
        # Unlike `replace`, a copy keeps the cached address and cost. A plan makes thousands of these.
        narrowed = copy(self)
        object.__setattr__(narrowed, "chosen_blocks", blocks)
        return narrowed

    def cut(self, length: int) -> list["Request"]:
        """Split the request into consecutive requests of at most `length` blocks."""
        return [self.only(self.blocks[start : start + length]) for start in range(0, self.n_blocks, length)]

    def within(self, seconds: float) -> list["Request"]:
        """Split the request into consecutive ones that each take about `seconds` and fit in one file."""
        return self.cut(self.blocks_within(seconds))


def with_p(request: Request, p: float) -> Request:
    """Return a copy of the request that samples at this p.

    If it has a pilot, the folder of its samples stays the same, since that is named after the pilot and not
    p.
    """
    return replace(request, task=replace(request.task, p=p))


def count_at(samples: int | Mapping[int, int], size: int) -> int:
    """Return the number of samples at L = `size`. `samples` is one count for all L, or maps L to counts.

    In a mapping, a count holds from its L up to the next listed one. The first also holds for any smaller L.
    """
    if isinstance(samples, int):
        return samples
    return samples[max((listed for listed in samples if listed <= size), default=min(samples))]


def by_experiment(requests: Iterable[Request]) -> dict[str, list[Request]]:
    """Return the requests grouped by the name of their experiment, each group in order of size."""
    groups: dict[str, list[Request]] = {}
    for request in sorted(requests, key=lambda request: request.task.size):
        groups.setdefault(request.experiment.name, []).append(request)
    return groups
