"""A part: consecutive blocks of one recipe, with the header that says which. A shard is a part on disk."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any, Protocol

import pyarrow as pa

from sccperc.sampling.experiments import Task
from sccperc.version import __version__


@dataclass(frozen=True)
class Header:
    model: dict[str, Any]
    fingerprint: str
    experiment: str
    sampler_version: int | None  # None if imported, as is the seed
    seed: int | None
    size: int
    p: float | None
    settings: dict[str, int]
    first_block: int
    n_blocks: int
    block_length: int
    n_samples: int  # only an import can end in a short block
    cpu_seconds: float
    source: str | None  # identifies an imported run
    written_by: str

    @property
    def blocks(self) -> range:
        return range(self.first_block, self.first_block + self.n_blocks)

    @classmethod
    def of(cls, task: Task[Any], blocks: range, cpu_seconds: float) -> "Header":
        return cls(
            model=task.model.canonical,
            fingerprint=task.model.fingerprint,
            experiment=task.experiment.name,
            sampler_version=task.experiment.version_for(task.model),
            seed=task.seed,
            size=task.size,
            p=task.p,
            settings=dict(task.settings),
            first_block=blocks.start,
            n_blocks=len(blocks),
            block_length=task.block_length,
            n_samples=len(blocks) * task.block_length,
            cpu_seconds=cpu_seconds,
            source=None,
            written_by=__version__,
        )

    def extended(self, following: "Header") -> "Header":
        return replace(
            self,
            n_blocks=self.n_blocks + following.n_blocks,
            n_samples=self.n_samples + following.n_samples,
            cpu_seconds=self.cpu_seconds + following.cpu_seconds,
        )


class Part(Protocol):
    @property
    def header(self) -> Header: ...

    def tables(self) -> Iterator[pa.Table]:
        """Tables of whole blocks, in order."""


@dataclass(frozen=True)
class HeldPart:
    """A part in memory."""

    header: Header
    table: pa.Table

    def tables(self) -> Iterator[pa.Table]:
        yield self.table


def overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def gaps(wanted: range, present: Iterable[range]) -> list[range]:
    """The runs of wanted blocks that are not present."""
    missing, start = [], wanted.start
    for blocks in sorted(present, key=lambda blocks: blocks.start):
        missing.append(range(start, min(blocks.start, wanted.stop)))
        start = max(start, blocks.stop)
    return [blocks for blocks in (*missing, range(start, wanted.stop)) if blocks]
