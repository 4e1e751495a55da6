"""What every experiment has in common."""

import hashlib
import json
import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Protocol

import numpy as np
import pyarrow as pa
from typing_extensions import TypeVar

from sccperc.config.settings import FEWEST_SIZES, Sampling, Scale
from sccperc.config.values import MOST_SAMPLES
from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.lattices.sizes import adapt_counts
from sccperc.sampling.ice import ice_seconds
from sccperc.sampling.terms import Terms, column_term

if TYPE_CHECKING:
    import pandas as pd

    from sccperc.sampling.samples import Streams


class System(Protocol):
    @property
    def canonical(self) -> dict[str, Any]:
        """A small definition in plain JSON types, which every shard carries."""

    @property
    def fingerprint(self) -> str:
        """Equal for two systems exactly when their samples may be pooled."""

    @property
    def summary(self) -> str: ...


OBSERVABLES = "observables"
PREFIX = "own:"  # keeps the user's names apart from the built-in columns
COUNTED = "counted:"  # before such a name in the sums: the samples in which it is not NaN


# Python, numba and Arrow, with room for the shard that is being written.
BASE_MEMORY = 300_000_000
BLOCK_SECONDS = 2e-4
# A path through all N sites winds N x reach / L times at most. This keeps that inside a winding's 21 bits.
_MOST_TURNS = 2**19

_SPACES = {"torus": "a torus", "box": "an open box", "complete": "a random digraph"}

M = TypeVar("M", bound=System, default=Model)

Extent = tuple[list[int], Mapping[str, int]]  # an experiment's sizes, in order, and its settings


@dataclass(frozen=True)
class Task(Generic[M]):
    """Everything that decides a block's samples, but for its index and the sampler's version."""

    model: M
    experiment: "BaseExperiment[M]"
    size: int
    seed: int
    p: float | None = None
    settings: Mapping[str, int] = field(default_factory=dict)  # the experiment's own
    short_blocks: int | None = None  # take only so many samples from the start of each block; never stored

    @property
    def block_length(self) -> int:
        return self.short_blocks or self.experiment.block_length(self)

    def check(self) -> None:
        self.experiment.check(self)

    def check_count(self, samples: int) -> None:
        if samples > (most := self.experiment.most_samples(self)):
            raise UserError(
                f"{samples:,} is past the limit for {self.experiment.name} at L = {self.size}. "
                f"Ask for at most {most}."
            )

    def sample(self, blocks: range) -> Iterator[pa.Table]:
        """A table for each block. Every sample of a run, a command or a call is made here."""
        return self.experiment.sample(self, blocks)


class BaseExperiment(ABC, Generic[M]):
    """A sampler imports its kernels when it runs, so that planning needs no numba."""

    name: ClassVar[str]
    # Raise it with any change to the samples or the block length: it is part of every shard's path.
    version: ClassVar[int]
    needs_p: ClassVar[bool] = False
    # Its keys in a scale. Those beyond `sizes` and `samples` reach the sampler as `task.settings`.
    sampling: ClassVar[type[Sampling]] = Sampling
    default_settings: ClassVar[Mapping[str, int]] = {}
    fewest_sizes: ClassVar[int] = FEWEST_SIZES  # that its fits need
    # Whether the range of p that it can be reweighted over shrinks with L, so that a pilot must be sharper.
    narrows_with_size: ClassVar[bool] = True
    stored_bytes_per_row: ClassVar[float] = 8  # in a shard, for each of `block_rows`

    @abstractmethod
    def columns(self, model: M) -> dict[str, pa.DataType]:
        """The columns after `block`."""

    def measure(self, task: Task[M], blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        """The columns of each block. Only an experiment that replaces `sample` does without it."""
        raise NotImplementedError

    def terms(self, task: Task[M], table: pa.Table) -> Terms:
        """Yield what each row adds to the sums that the estimators read. By default that is each column.

        The names and their meanings are part of the format of sums. `samples` is always counted.
        """
        for name in table.column_names:
            if name not in ("block", "samples"):
                yield name, column_term(table, name)

    def point_of(self, task: Task[M], table: pa.Table) -> float | None:
        """Return the p at which these rows were sampled, if the experiment has one."""
        return task.p

    def skip_reason(self, model: M) -> str | None:
        """Why the experiment does not apply to a model, if it does not."""
        return None

    def concerns(self, model: M) -> bool:
        """False where skipping it is not worth a word."""
        return True

    def stand_in(self, scale: Scale) -> Sampling | None:
        """Its settings at a scale that does not list it. By default it is then not run."""
        return None

    def least_size(self, model: M, settings: Mapping[str, int]) -> int:
        """A plan raises smaller sizes to this."""
        return 0

    def version_for(self, model: M) -> int:
        """Override it where a new sampler serves only some models, so that the others keep their shards."""
        return self.version

    def sample_factor(self, model: M) -> int:
        """How many times a scale's count this model takes."""
        return 1

    def pools(self, size: int, settings: Mapping[str, int], planned: Sequence[Task[M]]) -> bool:
        """Whether someone else's samples with this size and these settings can join the planned ones."""
        return True

    def check(self, task: Task[M]) -> None:
        """Refuse a task that cannot be run."""

    def most_samples(self, task: Task[M]) -> int:
        return MOST_SAMPLES

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        """The next step toward the limit of infinite size, for when the systematic error leads."""
        return [*sizes, min(2 * size for size in sizes if 2 * size > sizes[-1])], settings

    def smaller(self, sizes: list[int], settings: Mapping[str, int]) -> Extent | None:
        """A step back, for a budget that cannot pay for the largest size. None if there is no such step."""
        if len(sizes) > max(self.fewest_sizes, FEWEST_SIZES):
            return sizes[:-1], settings
        if sizes[0] >= 16 and sizes[0] % 2 == 0:
            return [sizes[0] // 2, *sizes[:-1]], settings
        return None

    @abstractmethod
    def block_length(self, task: Task[M]) -> int: ...

    @abstractmethod
    def block_seconds(self, task: Task[M]) -> float: ...

    @abstractmethod
    def memory_bytes(self, task: Task[M]) -> int: ...

    def block_rows(self, task: Task[M]) -> int:
        return task.block_length

    def schema(self, model: M) -> pa.Schema:
        return pa.schema({"block": pa.int64(), **self.columns(model)})

    def streams(self, task: Task[M], block: int) -> "Streams":
        """A block's random numbers, which depend only on the task, the version and the block's index."""
        from sccperc.sampling.samples import block_streams

        recipe = [task.seed, task.model.fingerprint, self.name, self.version_for(task.model), task.size]
        recipe += [sample_point(task).hex() if self.needs_p else None, *setting_values(task.settings)]
        entropy = int.from_bytes(hashlib.sha256(json.dumps(recipe, default=int).encode()).digest())
        return block_streams(entropy, block)

    def to_frame(self, table: pa.Table) -> "pd.DataFrame":
        return table.to_pandas(use_threads=False)

    def sample(self, task: Task[M], blocks: range) -> Iterator[pa.Table]:
        schema = self.schema(task.model)
        measured = self.measure(task, (self.streams(task, block) for block in blocks))
        for block, columns in zip(blocks, measured, strict=True):
            arrays = [_to_arrow(columns[name]) for name in schema.names[1:]]
            yield pa.Table.from_arrays(
                [_to_arrow(np.full(len(arrays[0]), block, np.int64)), *arrays], schema=schema
            )


class Experiment(BaseExperiment[Model]):
    """An experiment on a lattice."""

    spaces: ClassVar[tuple[str, ...]] = ("torus",)  # see `Model.space`
    max_bonds: ClassVar[int] = 2**28

    # Measured on the square lattice with every core busy; see docs/performance.md.
    nanoseconds_per_bond: ClassVar[float]
    bytes_per_bond: ClassVar[int]
    small_lattice_cost: ClassVar[float] = 10.0

    def why_not(self, model: Model) -> str | None:
        """Its `skip_reason`, unless the model's space already rules it out."""
        if model.space in self.spaces:
            return self.skip_reason(model)
        return f"it needs {_SPACES[self.spaces[0]]}, and this is {_SPACES[model.space]}"

    def check(self, task: Task) -> None:
        """Refuse a size that does not fit the model, or that is past the experiment's limit."""
        task.model.check_size(task.size)
        self.check_settings(task)
        largest = self.largest_size(task.model)
        if task.size > largest:
            # A float could not hold the memory that a mistyped L asks for.
            shown = min(task.size, 10**12)
            memory = self.memory_bytes(replace(task, size=shown))
            raise UserError(
                f"L = {task.size} is past the limit for {self.name} on this lattice, and each job "
                f"would need {'about' if shown == task.size else 'over'} {memory / 1e9:,.0f} GB of memory. "
                f"Use at most {largest}."
            )

    def adapt_counts(self, model: Model, counts: Mapping[int, int]) -> dict[int, int]:
        """Samples by size for this model, from those that a scale gives for the square lattice."""
        return adapt_counts(model, counts, for_fits=self.fewest_sizes > 1)

    def check_settings(self, task: Task) -> None:
        """Refuse settings that only this experiment has."""

    def largest_size(self, model: Model) -> int:
        size = int((self.max_bonds / max(model.n_bonds(1), model.n_sites(1))) ** (1 / model.dimension) + 1e-9)
        if model.dimension > 3:
            size = min(
                size, int((_MOST_TURNS / model.n_sites(1) / model.cell.reach) ** (1 / (model.dimension - 1)))
            )
        return size - size % model.period

    def block_length(self, task: Task) -> int:
        """Long enough to repay starting a block, and for ice its burn-in."""
        shortest = 128 if task.model.has_chained_arrows else 16
        return max(shortest, min(512, power_of_two_below(2**18 / task.model.n_sites(task.size))))

    def block_seconds(self, task: Task) -> float:
        n_bonds, length = task.model.n_bonds(task.size), task.block_length
        # Small lattices pay for short loops, and large ones for cache misses.
        slowdown = (
            1 + self.small_lattice_cost / math.sqrt(n_bonds) + 0.04 * max(0, math.log2(n_bonds / 2**17))
        )
        per_bond = self.nanoseconds_per_bond * slowdown + (2 if task.model.tile is None else 0)
        per_bond *= 2 if task.model.percolation == "neighbour" else 1
        return BLOCK_SECONDS + length * n_bonds * per_bond * 1e-9 + ice_seconds(task.model, task.size, length)

    def memory_bytes(self, task: Task) -> int:
        extra = 40 if task.model.has_straight_lines else 8 * (task.model.percolation == "site")
        extra += (self.bytes_per_bond + 24) * (task.model.percolation == "neighbour") + 48 * (
            task.model.dimension > 3
        )
        return BASE_MEMORY + (self.bytes_per_bond + extra) * task.model.n_bonds(task.size)


def setting_values(settings: Mapping[str, int]) -> list[int] | list[None]:
    """As they enter the seeds of streams, which must never change."""
    return [settings[name] for name in sorted(settings)] or [None]


def power_of_two_below(number: float) -> int:
    return 1 << max(0, int(number).bit_length() - 1)


def sample_point(task: Task[Any]) -> float:
    if task.p is None:
        raise ValueError(f"{task.experiment.name} needs a value of p")
    return float(task.p)


def list_column(values: np.ndarray, n_rows: int = 1) -> pa.Array:
    """A column of lists with `values` in its first row, and null in the others."""
    ends = np.full(n_rows + 1, values.size, np.int32)
    ends[0] = 0
    return pa.ListArray.from_arrays(
        _to_arrow(ends), _to_arrow(values.ravel()), mask=_to_arrow(np.arange(n_rows) > 0)
    )


def _to_arrow(values: Any) -> pa.Array:
    """Like pyarrow.array, which would import pandas: a third of a job's start-up."""
    if isinstance(values, pa.Array):
        return values
    valid = pa.py_buffer(np.packbits(~values.mask, bitorder="little")) if hasattr(values, "mask") else None
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, pa.py_buffer(data)])
