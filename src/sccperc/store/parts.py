"""A part: consecutive blocks of one recipe, with the header that says which. A shard is a part on disk."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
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


@dataclass(frozen=True, eq=False)
class Totals:
    """A part whose samples have been added up. Row i holds the blocks from bounds[i] up to bounds[i + 1]."""

    header: Header
    p: float | None  # where it was sampled, which for `dual_growth` is not in the header
    bounds: np.ndarray
    sums: Mapping[str, Any]  # by name: [row, value]
    pilot: str | None = None  # the label of the pilot that chose its p
    opening: str | None = None  # of thresholds from block 0: the `source` that an import of them would have

    def tables(self) -> Iterator[pa.Table]:
        raise TypeError("the samples of a sum cannot be read")

    def whole_rows_in(self, blocks: range) -> range:
        """Return the most of these blocks that can be taken without cutting a row."""
        inside = self.bounds[(self.bounds >= blocks.start) & (self.bounds <= blocks.stop)]
        return range(inside[0], inside[-1]) if len(inside) else range(0)

    def rows_of(self, blocks: range) -> slice:
        """Return the rows that hold exactly these blocks."""
        return slice(*np.searchsorted(self.bounds, [blocks.start, blocks.stop]))


def overlap(first: range, second: range) -> range:
    return range(max(first.start, second.start), min(first.stop, second.stop))


def gaps(wanted: range, present: Iterable[range]) -> list[range]:
    """The runs of wanted blocks that are not present."""
    missing, start = [], wanted.start
    for blocks in sorted(present, key=lambda blocks: blocks.start):
        missing.append(range(start, min(blocks.start, wanted.stop)))
        start = max(start, blocks.stop)
    return [blocks for blocks in (*missing, range(start, wanted.stop)) if blocks]
