"""The class to subclass in order to take a new kind of sample, and the task that it is given.

An *experiment* says how to take one kind of sample, and what that costs. A *model* is a lattice with the rule
for its arrows and its kind of percolation. A *task* is an experiment with a model, a size L, a seed and
perhaps a p. A task is sampled in *blocks*: runs of samples whose random numbers follow from the task and the
block's index alone, so that any job can make any block. A block's results are a table, most often with a row
for each sample. The tables are stored in files called *shards*. The analysis reads only their *sums*: the
rows added up over groups of blocks.

A *scale* is the part of a config that lists each experiment's sizes and counts of samples, and a *plan* is
the list of jobs that a run makes from it. A count is rounded up to whole blocks, and to at least 32 of them,
since the bootstrap that gives the error bars resamples blocks.

To add a method, subclass `Experiment`. Set `name`, `version`, `nanoseconds_per_bond` and `bytes_per_bond`,
and write `columns` and `measure`. Everything else has a default. A config must give at least `fewest_sizes`
sizes, by default three, so set `fewest_sizes = 1` if the method makes no fit against L.

`measure` is handed each block's *streams*, and must take all its random numbers from them. They are three
independent numpy bit generators, which the built-in experiments use as follows:

    streams.keys    decides which bonds or sites are occupied, or in what order
    streams.salts   gives each sample one number, from which compiled code derives any more that it needs
    streams.arrows  decides which way the bonds point

`streams.keys.random_raw(n)` draws n random 64-bit unsigned integers, and `(raw >> 11) * 2.0**-53` makes such
integers uniform in [0, 1). Draw only with `random_raw`, whose output numpy keeps the same in every release.
For whole samples of the lattice, pass the streams to `Sampler.batches` in `sampling.samples`.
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
COUNTED = "counted:"  # before a user's name in the sums: the count of samples in which it is not NaN

BASE_MEMORY = 300_000_000  # bytes for Python, numba, Arrow and the shard that is being written
BLOCK_SECONDS = 2e-4  # to start a block
# A path through all N sites goes round the torus at most N x reach / L times, where no bond spans more than
# `reach` cells. The search counts those turns in 21 bits, so L is limited to keep them under this number.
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
        """Raise a UserError if `samples` is more than the experiment allows for this task."""
        most = self.experiment.most_samples(self)
        if samples > most:
            raise UserError(
                f"{samples:,} is past the limit for {self.experiment.name} at L = {self.size}. "
                f"Ask for at most {most}."
            )

    def sample(self, blocks: range) -> Iterator[pa.Table]:
        """Yield a table for each of these blocks. All sampling in the package goes through this method."""
        return self.experiment.sample(self, blocks)


class BaseExperiment(ABC, Generic[M]):
    """An experiment on any system, be it a lattice or a network."""

    name: ClassVar[str]
    # Raise it with any change to the samples or the block length: it is part of every shard's path.
    version: ClassVar[int]
    needs_p: ClassVar[bool] = False  # whether it samples at one fixed p
    # The class of its config keys. Those beyond `sizes` and `samples` reach the sampler as `task.settings`.
    sampling: ClassVar[type[Sampling]] = Sampling
    default_settings: ClassVar[Mapping[str, int]] = {}
    fewest_sizes: ClassVar[int] = FEWEST_SIZES  # the sizes that its fits need; 1 if it has no fit against L
    # Samples at one p can be reweighted to a range of p around it. This says whether that range shrinks as L
    # grows, so that larger sizes must be sampled nearer to p_c.
    narrows_with_size: ClassVar[bool] = True
    stored_bytes_per_row: ClassVar[float] = 8  # in a shard, for each of `block_rows`

    # What it measures.

    @abstractmethod
    def columns(self, model: M) -> dict[str, pa.DataType]:
        """Return the name and the type of each column that `measure` fills."""

    def measure(self, task: Task[M], blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Yield, for each block's streams, a dict with an array for each name in `columns`.

        Take `task.block_length` samples, with random numbers only from those streams. Import any numba code
        inside this method, so that planning a run need not load numba. Every experiment must define this
        method, unless it replaces `sample`.
        """
        raise NotImplementedError

    def terms(self, task: Task[M], table: pa.Table) -> Terms:
        """Yield what to add up for the analysis, as pairs of a name and an array [row of `table`, value].

        Each array is summed over its rows. By default there is one for each column. The sums are stored under
        these names, so a name must keep its meaning. The number of samples is always stored, as `samples`.
        """
        for name in table.column_names:
            if name not in ("block", "samples"):
                yield name, column_term(table, name)

    def point_of(self, task: Task[M], table: pa.Table) -> float | None:
        """Return the p at which the samples in `table` were taken, or None if they have no fixed p."""
        return task.p

    def version_for(self, model: M) -> int:
        """Return the version number of the code that samples this model. By default it is `version`.

        Override it where new code samples only some models, so that the others' stored shards stay in use.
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
        """Return the size of a stored block, in rows of `stored_bytes_per_row` bytes each.

        By default each sample is one row. If a row holds long lists, count it as many rows.
        """
        return task.block_length

    # What a plan may ask of it.

    def check(self, task: Task[M]) -> None:
        """Raise a UserError for a task that cannot be run."""

    def most_samples(self, task: Task[M]) -> int:
        """Return the most samples that one may ask for."""
        return MOST_SAMPLES

    def least_size(self, model: M, settings: Mapping[str, int]) -> int:
        """Return the least L to sample at. A plan replaces any smaller L in the config by this one."""
        return 0

    def pools(self, size: int, settings: Mapping[str, int], planned: Sequence[Task[M]]) -> bool:
        """Tell whether another run's samples, with this L and these settings, may join this run's analysis.

        `planned` holds this run's own tasks.
        """
        return True

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        """Return the sizes with a larger one added, and the settings to go with them.

        A run asks for this when it needs to lessen the systematic error that comes from finite L.
        """
        return [*sizes, min(2 * size for size in sizes if 2 * size > sizes[-1])], settings

    def smaller(self, sizes: list[int], settings: Mapping[str, int]) -> Extent | None:
        """Return cheaper sizes and settings, for a run that is short of time, or None if there are none.

        By default the largest size is dropped. If that leaves too few to fit, half of the smallest is added.
        """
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
        """Return a block's random streams. They depend only on its index, the task and the version."""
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
        """Return why the experiment cannot run on this model, or None if it can.

        Override it to rule out some models. `why_not` has already checked that the model is in one of
        `spaces`.
        """
        return None

    def why_not(self, model: Model) -> str | None:
        """Return why the experiment cannot run on this model, or None if it can.

        It checks that the model's space (a torus, say, or an open box) is in `spaces`, and then
        `skip_reason`.
        """
        if model.space in self.spaces:
            return self.skip_reason(model)
        return f"it needs {_SPACES[self.spaces[0]]}, and this is {_SPACES[model.space]}"

    def concerns(self, model: Model) -> bool:
        """Tell whether a user would expect the experiment on this model. If not, it is skipped silently."""
        return True

    def stand_in(self, scale: Scale) -> Sampling | None:
        """Return the sizes and counts of samples to use if `scale` leaves this experiment out.

        None, the default, means that the experiment then takes no samples.
        """
        return None

    def adapt_counts(self, model: Model, counts: Mapping[int, int]) -> dict[int, int]:
        """Return the sizes to use for this model, each with its count of samples.

        `counts` is the same mapping as a scale gives it, where the sizes are meant for the square lattice.
        """
        return adapt_counts(model, counts, for_fits=self.fewest_sizes > 1)

    def sample_factor(self, model: Model) -> int:
        """Return the number by which a scale's counts of samples are multiplied for this model."""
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
        """Return the largest L that the model allows and that has at most `max_bonds` bonds or sites.

        L must be a multiple of `model.period`, so that a repeating pattern of arrows fits round the torus.
        """
        most_cells = self.max_bonds / max(model.n_bonds(1), model.n_sites(1))
        size = int(most_cells ** (1 / model.dimension) + 1e-9)
        if model.dimension > 3:
            most_cells_across = _MOST_TURNS / model.n_sites(1) / model.cell.reach
            size = min(size, int(most_cells_across ** (1 / (model.dimension - 1))))
        return size - size % model.period

    def block_length(self, task: Task) -> int:
        """Return the number of samples in a block: 16 to 512, and more on small lattices than on large ones.

        Starting a block takes time, which its samples must be worth. Ice (two arrows in and two out at each
        site) takes at least 128, since each block must first equilibrate the Markov chain that draws its
        arrows.
        """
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
    """Return the sizes with one more added, typically a third or a half above the last.

    It is for experiments whose cost rises too steeply with L to double the size. A shorter step would add
    little to a fit. The new size is twice or three times one in use, so the model allows it too.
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
    """Return a column of `n_rows` rows, whose first holds the list `values` and whose others are null.

    It stores something that belongs to a whole block, such as a histogram, in a table of the block's samples.
    """
    ends = np.full(n_rows + 1, values.size, np.int32)
    ends[0] = 0
    is_null = np.arange(n_rows) > 0
    return pa.ListArray.from_arrays(_to_arrow(ends), _to_arrow(values.ravel()), mask=_to_arrow(is_null))


def _to_arrow(values: Any) -> pa.Array:
    """Convert a numpy array to an Arrow array.

    `pyarrow.array` would do the same, but it imports pandas, which takes a third of a job's start-up time.
    """
    if isinstance(values, pa.Array):
        return values
    valid = pa.py_buffer(np.packbits(~values.mask, bitorder="little")) if hasattr(values, "mask") else None
    data = np.packbits(values, bitorder="little") if values.dtype == bool else np.ascontiguousarray(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, pa.py_buffer(data)])
