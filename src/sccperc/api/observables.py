"""The user's own function of a configuration, as an experiment."""

import re
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from numbers import Real
from types import FunctionType
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pyarrow as pa

from sccperc.api.arguments import refuse
from sccperc.api.configuration import Configuration, OpenArcs
from sccperc.api.datasets import Dataset, NetworkDataset
from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.sampling.experiment import COUNTED, OBSERVABLES, PREFIX, BaseExperiment, M, sample_point
from sccperc.sampling.experiments import Experiment, Task
from sccperc.sampling.experiments.clusters import Clusters
from sccperc.sampling.terms import Terms, with_moments
from sccperc.store.own_code import Global, dependencies

if TYPE_CHECKING:
    import pandas as pd

Function = Callable[[Any], Mapping[str, float] | float]  # of a configuration
Data = TypeVar("Data", Dataset, NetworkDataset)

MOST_OBSERVABLES = 100
_NAME = re.compile(
    r"[^\s=+\-@][^\x00-\x1f]{0,39}"
)  # a spreadsheet would run a name that starts with = + - or @
_TAKEN = ("L", "p", "block")
_BLOCK_LENGTH = 8  # a call in Python is dear, so a count should not round up far
_CALL_SECONDS = 3e-4
# What a function changes by itself, such as a table of past answers, still counts as it was before.
_EARLIER: dict[tuple[Global, bytes], bytes] = {}


class OwnFunction(BaseExperiment[M]):
    """It cuts the blocks of `clusters` in its own way, so that sample i here is sample i there."""

    name = OBSERVABLES
    version = 1
    needs_p = True

    def __init__(self, function: Function) -> None:
        self.function = function
        self.names: tuple[str, ...] = ()  # known once it has been called
        # As they are now, since a helper or a constant may be changed later.
        self.inputs = {key: _EARLIER.get((key, now), now) for key, now in dependencies(function).items()}

    def is_same_as(self, other: "OwnFunction[M]") -> bool:
        """Whether their samples may be pooled. Running a notebook's cell again makes an equal function."""
        if any(other.inputs.get(key, digest) != digest for key, digest in self.inputs.items()):
            return False
        return set(self.names) == set(other.names) and (
            self.function == other.function or _fingerprint(self.function) == _fingerprint(other.function)
        )

    def columns(self, model: M) -> dict[str, pa.DataType]:
        return {"occupied": pa.int32(), **{PREFIX + name: pa.float64() for name in self.names}}

    def values_in(self, table: pa.Table) -> dict[str, np.ndarray]:
        """Return each observable with 0 in place of NaN, and whether it was a number."""
        values = {}
        for name in self.names:
            column = table[PREFIX + name].to_numpy()
            values[PREFIX + name] = np.nan_to_num(column)
            values[COUNTED + name] = ~np.isnan(column)
        return values

    def terms(self, task: Task[M], table: pa.Table) -> Terms:
        for name, values in self.values_in(table).items():
            yield name, values.astype(float)[:, None]

    def to_frame(self, table: pa.Table) -> "pd.DataFrame":
        return super().to_frame(table.drop_columns("occupied").rename_columns(["block", *self.names]))

    def sample(self, task: Task[M], blocks: range) -> Iterator[pa.Table]:
        length, names = task.block_length, None
        samples = self._configurations(task, range(blocks.start * length, blocks.stop * length))
        for block in blocks:
            occupied, rows = [], []
            for _, sample in zip(range(length), samples, strict=False):
                occupied.append(np.count_nonzero(sample._sample.filled))
                rows.append(self._call(sample))
                names = names or _checked_names(rows[0])
                _check_same(names, rows[-1])
            own = {PREFIX + name: np.array([row[name] for row in rows]) for name in names or ()}
            yield pa.table(
                {"block": np.full(length, block, np.int64), "occupied": np.array(occupied, np.int32), **own}
            )

    @abstractmethod
    def _configurations(self, task: Task[M], wanted: range) -> Iterator[OpenArcs]: ...

    def _call(self, configuration: OpenArcs) -> dict[str, float]:
        try:
            found = self.function(configuration)
        except Exception as error:
            error.add_note(f"This came from your function, on {configuration!r}.")
            raise
        if not isinstance(found, Mapping):
            name = getattr(self.function, "__name__", "")
            found = {name if name.isidentifier() and name not in _TAKEN else "value": found}
        return {name: _number(name, value) for name, value in found.items()}


class Observables(OwnFunction[Model], Experiment):
    nanoseconds_per_bond = 30.0
    bytes_per_bond = 80
    spaces = ("torus", "box")

    def block_length(self, task: Task) -> int:
        """A Markov chain stays whole, or the bootstrap would part samples that are correlated."""
        return Clusters().block_length(task) if task.model.has_chained_arrows else _BLOCK_LENGTH

    def terms(self, task: Task, table: pa.Table) -> Terms:
        """Yield each observable with its moments in m. Its noise is not known, so all digits are kept."""
        n_units = task.model.n_units(task.size)
        return with_moments(self.values_in(table), table, n_units, sample_point(task), np.float64)

    def block_seconds(self, task: Task) -> float:
        return super().block_seconds(task) + _CALL_SECONDS * task.block_length

    def _configurations(self, task: Task, wanted: range) -> Iterator[OpenArcs]:
        from sccperc.sampling.opened import Torus

        clusters = Clusters()
        for sample in clusters.open_samples(
            replace(task, experiment=clusters), Torus(task.model, task.size), wanted
        ):
            yield Configuration(sample, sample_point(task))


def with_names(data: Data) -> Data:
    """The dataset once its columns are known. Each process has checked only the samples that it saw."""
    assert isinstance(data.experiment, OwnFunction)
    tables = (table for piece in data.blocks.slices for table in piece.part.tables())
    first, *others = ([name.removeprefix(PREFIX) for name in table.column_names[2:]] for table in tables)
    for names in others:
        _check_same(first, names)
    named = copy(data.experiment)
    named.names = tuple(first)
    for key, now in dependencies(named.function).items():
        _EARLIER[key, now] = named.inputs.get(key, now)
    return replace(data, experiment=named)


def _fingerprint(function: Any) -> object:
    if not isinstance(function, FunctionType):
        return id(function)
    held = [
        *(function.__defaults__ or ()),
        *(function.__kwdefaults__ or {}).values(),
        *(cell.cell_contents for cell in function.__closure__ or ()),
    ]
    return function.__code__, [value if isinstance(value, Real | str) else id(value) for value in held]


def _number(name: Any, value: Any) -> float:
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if not isinstance(value, Real | np.bool_) or np.isinf(float(value)):
        cure = "Return a finite number, or a dict of them; math.nan leaves a sample out of the mean."
        raise refuse(f"experiment: the function's {name!r}", value, cure)
    return float(value)


def _checked_names(row: Mapping[Any, float]) -> list[str]:
    if not 1 <= len(row) <= MOST_OBSERVABLES:
        raise UserError(
            f"experiment: the function returned {len(row)} values. Return 1 to {MOST_OBSERVABLES}."
        )
    for name in row:
        if not isinstance(name, str) or not _NAME.fullmatch(name) or name in _TAKEN:
            raise refuse(
                "experiment: one of the function's keys",
                name,
                "Use text of up to 40 characters that does not start with = + - or @, other than "
                f"{', '.join(_TAKEN)}.",
            )
    return list(row)


def _check_same(names: Iterable[str], others: Iterable[str]) -> None:
    if odd := set(names) ^ set(others):
        raise UserError(
            f"experiment: the function returned {min(odd, key=str)!r} for some samples and not for "
            "others. Return the same keys each time, with math.nan where there is no value."
        )
