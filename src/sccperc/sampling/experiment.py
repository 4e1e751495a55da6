"""The class that every sampler subclasses, and the task that it is given.

An *experiment* says how to take one kind of sample, and what that costs. It samples in *blocks*: runs of
samples whose random numbers follow from the task and the block's index alone, so that any job can make any
block. A block is a table, which is stored in a *shard*. A *scale* is the part of a config that lists each
experiment's sizes and numbers of samples.

To add a method, subclass `Experiment`. Set `name`, `version`, `nanoseconds_per_bond` and `bytes_per_bond`,
and write `columns` and `measure`. Everything else has a default.
"""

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
from sccperc.sampling.samples import Streams, block_streams, ice_seconds
from sccperc.sampling.summands import Terms, column_term

if TYPE_CHECKING:
    import pandas as pd

OBSERVABLES = "observables"  # the name of the experiment that calls a user's own function
PREFIX = "own:"  # keeps the user's names apart from the built-in columns
COUNTED = "counted:"  # before such a name in the sums: the samples in which it is not NaN

BASE_MEMORY = 300_000_000  # bytes for Python, numba, Arrow and the shard that is being written
BLOCK_SECONDS = 2e-4  # to start a block
# A path through all N sites winds N x reach / L times at most. This keeps that inside a winding's 21 bits.
_MOST_TURNS = 2**19

_SPACES = {"torus": "a torus", "box": "an open box", "complete": "a random digraph"}

Columns = dict[str, Any]  # the arrays of one block, by the name of their column
Extent = tuple[list[int], Mapping[str, int]]  # an experiment's sizes, in order, and its settings


class System(Protocol):
    """What is sampled: the model of a lattice, or a network."""

    @property
    def canonical(self) -> dict[str, Any]:
        """A small definition of the system in plain JSON types, which every shard carries."""

    @property
    def fingerprint(self) -> str:
        """A hash that is equal for two systems exactly when their samples may be pooled."""

    @property
    def summary(self) -> str:
        """A few words that describe the system in a message."""


M = TypeVar("M", bound=System, default=Model)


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
        """The number of samples in each block."""
        return self.short_blocks or self.experiment.block_length(self)

    def check(self) -> None:
        """Raise a UserError if the experiment cannot run this task."""
        self.experiment.check(self)

    def check_count(self, samples: int) -> None:
        """Raise a UserError if this is more samples than the experiment allows."""
        most = self.experiment.most_samples(self)
        if samples > most:
            raise UserError(
                f"{samples:,} is past the limit for {self.experiment.name} at L = {self.size}. "
                f"Ask for at most {most}."
            )

    def sample(self, blocks: range) -> Iterator[pa.Table]:
        """Yield a table for each of these blocks. Every sample of a run, a command or a call is made here."""
        return self.experiment.sample(self, blocks)


class BaseExperiment(ABC, Generic[M]):
    """An experiment on any system, be it a lattice or a network."""

    name: ClassVar[str]
    # Raise it with any change to the samples or the block length: it is part of every shard's path.
    version: ClassVar[int]
    needs_p: ClassVar[bool] = False  # whether it samples at one fixed p
    # Its keys in a scale. Those beyond `sizes` and `samples` reach the sampler as `task.settings`.
    sampling: ClassVar[type[Sampling]] = Sampling
    default_settings: ClassVar[Mapping[str, int]] = {}
    fewest_sizes: ClassVar[int] = FEWEST_SIZES  # that its fits need
    # Whether the range of p that it can be reweighted over shrinks with L, so that p must be nearer to p_c.
    narrows_with_size: ClassVar[bool] = True
    stored_bytes_per_row: ClassVar[float] = 8  # in a shard, for each of `block_rows`

    # What it measures.

    @abstractmethod
    def columns(self, model: M) -> dict[str, pa.DataType]:
        """Return the name and the type of each column that `measure` fills."""

    def measure(self, task: Task[M], blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Yield the columns of each block, taking random numbers only from that block's streams.

        Import kernels in here, so that planning needs no numba. Every experiment must define this method,
        unless it replaces `sample`.
        """
        raise NotImplementedError

    def terms(self, task: Task[M], table: pa.Table) -> Terms:
        """Yield what each row adds to the sums that the analysis reads. By default that is each column.

        The names and their meanings are part of the format of sums. `samples` is always counted.
        """
        for name in table.column_names:
            if name not in ("block", "samples"):
                yield name, column_term(table, name)

    def point_of(self, task: Task[M], table: pa.Table) -> float | None:
        """Return the p at which these rows were sampled, if the experiment has one."""
        return task.p

    def version_for(self, model: M) -> int:
        """Return the version of the sampler that serves this model.

        Override it where a new sampler serves only some models, so that the others keep their shards.
        """
        return self.version

    # What it costs.

    @abstractmethod
    def block_length(self, task: Task[M]) -> int:
        """Return the number of samples in a block."""

    @abstractmethod
    def block_seconds(self, task: Task[M]) -> float:
        """Return a forecast of the seconds that one block takes on one core."""

    @abstractmethod
    def memory_bytes(self, task: Task[M]) -> int:
        """Return a forecast of the memory that one job needs."""

    def block_rows(self, task: Task[M]) -> int:
        """Return the room that a block takes in a shard, in rows. A row of long lists counts as many."""
        return task.block_length

    # What a plan may ask of it.

    def check(self, task: Task[M]) -> None:
        """Raise a UserError for a task that cannot be run."""

    def most_samples(self, task: Task[M]) -> int:
        """Return the most samples that one may ask for."""
        return MOST_SAMPLES

    def least_size(self, model: M, settings: Mapping[str, int]) -> int:
        """Return the size to which a plan raises any smaller one."""
        return 0

    def pools(self, size: int, settings: Mapping[str, int], planned: Sequence[Task[M]]) -> bool:
        """Tell whether someone else's samples with this size and these settings can join the planned ones."""
        return True

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        """Return the sizes and settings one step nearer to infinite size, to lessen a systematic error."""
        return [*sizes, min(2 * size for size in sizes if 2 * size > sizes[-1])], settings

    def smaller(self, sizes: list[int], settings: Mapping[str, int]) -> Extent | None:
        """Return the sizes and settings one step cheaper, for a tight budget, or None if there are none."""
        if len(sizes) > max(self.fewest_sizes, FEWEST_SIZES):
            return sizes[:-1], settings
        if sizes[0] >= 16 and sizes[0] % 2 == 0:
            return [sizes[0] // 2, *sizes[:-1]], settings
        return None

    # How its blocks are made. A subclass seldom changes these.

    def schema(self, model: M) -> pa.Schema:
        """Return the columns of a shard: `block`, and then the experiment's own."""
        return pa.schema({"block": pa.int64(), **self.columns(model)})

    def streams(self, task: Task[M], block: int) -> Streams:
        """Return a block's random streams, which depend only on the task, the version and the index."""
        # This recipe must never change, or stored shards could not be made again.
        recipe = [task.seed, task.model.fingerprint, self.name, self.version_for(task.model), task.size]
        recipe += [sample_point(task).hex() if self.needs_p else None]
        recipe += [task.settings[name] for name in sorted(task.settings)] or [None]
        entropy = int.from_bytes(hashlib.sha256(json.dumps(recipe, default=int).encode()).digest())
        return block_streams(entropy, block)

    def sample(self, task: Task[M], blocks: range) -> Iterator[pa.Table]:
        """Yield a table for each of these blocks, with the columns that `measure` gives."""
        schema = self.schema(task.model)
        measured = self.measure(task, (self.streams(task, block) for block in blocks))
        for block, columns in zip(blocks, measured, strict=True):
            arrays = [_to_arrow(columns[name]) for name in schema.names[1:]]
            index = _to_arrow(np.full(len(arrays[0]), block, np.int64))
            yield pa.Table.from_arrays([index, *arrays], schema=schema)

    def to_frame(self, table: pa.Table) -> "pd.DataFrame":
        """Return the rows of some blocks as the user sees them."""
        return table.to_pandas(use_threads=False)


class Experiment(BaseExperiment[Model]):
    """An experiment on a lattice, whose limits and costs follow from the number of bonds."""

    spaces: ClassVar[tuple[str, ...]] = ("torus",)  # the values of `Model.space` that it runs in
    max_bonds: ClassVar[int] = 2**28

    # Measured on the square lattice with every core busy; see docs/performance.md.
    nanoseconds_per_bond: ClassVar[float]
    bytes_per_bond: ClassVar[int]
    small_lattice_cost: ClassVar[float] = 10.0  # a bond costs twice as much where sqrt(bonds) is this

    def skip_reason(self, model: Model) -> str | None:
        """Return why the experiment does not apply to a model in one of its spaces, or None if it does."""
        return None

    def why_not(self, model: Model) -> str | None:
        """Return why the experiment does not apply to a model, whatever its space, or None if it does."""
        if model.space in self.spaces:
            return self.skip_reason(model)
        return f"it needs {_SPACES[self.spaces[0]]}, and this is {_SPACES[model.space]}"

    def concerns(self, model: Model) -> bool:
        """Tell whether a user would expect the experiment on this model. If not, it is skipped silently."""
        return True

    def stand_in(self, scale: Scale) -> Sampling | None:
        """Return the sizes and samples to take at a scale that does not list it, or None to take none."""
        return None

    def adapt_counts(self, model: Model, counts: Mapping[int, int]) -> dict[int, int]:
        """Return the samples by size for this model, from those that a scale gives for the square lattice."""
        return adapt_counts(model, counts, for_fits=self.fewest_sizes > 1)

    def sample_factor(self, model: Model) -> int:
        """Return the factor by which this model multiplies a scale's numbers of samples."""
        return 1

    def check(self, task: Task) -> None:
        """Refuse a size that does not fit the model, or that is past the experiment's limit."""
        task.model.check_size(task.size)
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

    def largest_size(self, model: Model) -> int:
        """Return the largest L that fits the model's period and has at most `max_bonds` bonds or sites."""
        most_cells = self.max_bonds / max(model.n_bonds(1), model.n_sites(1))
        size = int(most_cells ** (1 / model.dimension) + 1e-9)
        if model.dimension > 3:
            most_cells_across = _MOST_TURNS / model.n_sites(1) / model.cell.reach
            size = min(size, int(most_cells_across ** (1 / (model.dimension - 1))))
        return size - size % model.period

    def block_length(self, task: Task) -> int:
        """Return enough samples to repay starting a block, and for ice the burn-in of its Markov chain."""
        shortest = 128 if task.model.has_chained_arrows else 16
        return max(shortest, min(512, power_of_two_below(2**18 / task.model.n_sites(task.size))))

    def block_seconds(self, task: Task) -> float:
        """Return a forecast of the seconds that one block takes, from `nanoseconds_per_bond`."""
        model = task.model
        n_bonds = model.n_bonds(task.size)
        short_loops = self.small_lattice_cost / math.sqrt(n_bonds)
        cache_misses = 0.04 * max(0, math.log2(n_bonds / 2**17))
        per_bond = self.nanoseconds_per_bond * (1 + short_loops + cache_misses)
        if model.tile is None:
            per_bond += 2  # to draw its arrows
        if model.percolation == "neighbour":
            per_bond *= 2  # each bond is listed twice
        chain = ice_seconds(model, task.size, task.block_length)
        return BLOCK_SECONDS + task.block_length * n_bonds * per_bond * 1e-9 + chain

    def memory_bytes(self, task: Task) -> int:
        """Return a forecast of the memory that one job needs, from `bytes_per_bond`."""
        model = task.model
        per_bond = self.bytes_per_bond
        if model.has_straight_lines:
            per_bond += 40
        elif model.percolation == "site":
            per_bond += 8
        if model.percolation == "neighbour":
            per_bond += self.bytes_per_bond + 24
        if model.dimension > 3:
            per_bond += 48
        return BASE_MEMORY + per_bond * model.n_bonds(task.size)


def with_a_nearby_size(sizes: list[int]) -> list[int]:
    """Return the sizes and one more, a third or a half above the last, for a cost that rises steeply with L.

    A shorter step would add little to a fit. The new size is a multiple of one in use, so it fits the model.
    """
    multiples = (factor * size for size in sizes for factor in (2, 3))
    return [*sizes, min(size for size in multiples if size >= 1.3 * sizes[-1])]


def power_of_two_below(number: float) -> int:
    """Return the largest power of two that is at most this number, or 1 if the number is below 1."""
    return 1 << max(0, int(number).bit_length() - 1)


def sample_point(task: Task[Any]) -> float:
    """Return the p of a task that must have one."""
    if task.p is None:
        raise ValueError(f"{task.experiment.name} needs a value of p")
    return float(task.p)


def list_column(values: np.ndarray, n_rows: int = 1) -> pa.Array:
    """Return a column of lists with `values` in its first row, and null in the others."""
    ends = np.full(n_rows + 1, values.size, np.int32)
    ends[0] = 0
    is_null = np.arange(n_rows) > 0
    return pa.ListArray.from_arrays(_to_arrow(ends), _to_arrow(values.ravel()), mask=_to_arrow(is_null))


def _to_arrow(values: Any) -> pa.Array:
    """Return an array as Arrow's. `pyarrow.array` would import pandas, a third of a job's start-up."""
    if isinstance(values, pa.Array):
        return values
    valid = pa.py_buffer(np.packbits(~values.mask, bitorder="little")) if hasattr(values, "mask") else None
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, pa.py_buffer(data)])
