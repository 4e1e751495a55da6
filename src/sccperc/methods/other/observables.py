"""The user's own observables: the mean at each size L, and its power of L or its limit.

A *configuration* is one sample of a lattice or a network at a fixed p. An *observable* is one named number
that the user's function returns for it. The configurations are the very samples of the experiment `clusters`,
which measures cluster sizes. They come in *blocks*, each with random numbers of its own.

Each function is an experiment of its own, named observables.LABEL.DIGEST. The digest is a hash of the
function and of all that it uses, so an edited function never meets the samples of the old one.

Nothing is known of how an observable scales, so two fits are tried: mean ~ L^a, and mean -> a limit. Either
is withheld if the points do not allow it. An uncertain number is an array of *variants*: its value, that
value as each systematic error moves it, and its value in each bootstrap replica.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import islice
from numbers import Real
from types import FunctionType
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pyarrow as pa

from sccperc.config.arguments import refuse
from sccperc.config.settings import FEWEST_SIZES
from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.methods.context import Context, Regime, name_sizes
from sccperc.methods.fitting import keep_curve
from sccperc.methods.fixed_p import means_at
from sccperc.sampling.experiment import (
    COUNTED,
    OBSERVABLES,
    PREFIX,
    Experiment,
    Task,
    sample_point,
)
from sccperc.sampling.own_code import Global, code_digest, dependencies, refresh_caches
from sccperc.sampling.summands import Terms, with_moments
from sccperc.statistics.bootstrap import DATA, Sums, resample_mean, summarise
from sccperc.statistics.curves import BySize, Curve, straight_line
from sccperc.statistics.estimates import Estimate, Trend
from sccperc.statistics.limits import DOES_NOT_SETTLE, fit_curves

if TYPE_CHECKING:
    import pandas as pd


# ----- The samples, and their sums -----

Function = Callable[[Any], Mapping[str, float] | float]  # of a configuration
Configurations = Callable[[Task[Any], range], Iterator[Any]]

MOST_OBSERVABLES = 100
# A spreadsheet would run a name that starts with = + - or @ as a formula.
_ALLOWED_NAME = re.compile(r"[^\s=+\-@][^\x00-\x1f]{0,39}")
OUR_COLUMNS = ("L", "p", "block")
_BLOCK_LENGTH = 8  # a call in Python is slow, so a count of samples should not round up far
_QUICK_CALL_SECONDS = 3e-4  # the guess for a function that has not been timed

# A function may change a global by itself, such as a table of past answers, and is still the same function.
# So this maps a global, with its digest after a simulation, to the digests of all the globals before it.
_DIGESTS_BEFORE: dict[tuple[Global, bytes], Mapping[Global, bytes]] = {}


class Observables(Experiment):
    """The experiment that calls `function` on each configuration, and keeps a row of what it returns.

    `clusters` is the experiment whose samples it measures. `configurations(task, numbers)` yields the samples
    with these numbers of a task of that experiment. `system` names the lattice or network in messages.
    """

    version = 1
    needs_p = True
    fewest_sizes = 1  # the means are worth having without a fit
    spaces = ("torus", "box", "complete")
    # These are for drawing a configuration, with room for a function that copies its arcs a few times.
    nanoseconds_per_bond = 10.0
    bytes_per_bond = 200

    def __init__(
        self, function: Function, clusters: Any, configurations: Configurations, system: str
    ) -> None:
        self.function = function
        self.clusters = clusters
        self.configurations = configurations
        self.system = system
        self.names: tuple[str, ...] = ()  # of the observables. They are known once the function has run
        self.call_seconds: Mapping[int, float] = {}  # by size, where the function has been timed
        self.label, self.digest = self._identify()

    def _identify(self) -> tuple[str, str]:
        """Return the name that a lone number gets, and the digest of the function as it is now."""
        refresh_caches(self.function)
        self.digests = _before_own_changes(dependencies(self.function))
        label = getattr(self.function, "__name__", "")
        if not label.isidentifier() or label in OUR_COLUMNS:
            label = "value"
        return label, code_digest(self.digests, getattr(self.function, "__module__", ""))

    @property
    def name(self) -> str:  # type: ignore[override]
        return f"{OBSERVABLES}.{self.label}.{self.digest}"

    def configurations_of(self, task: Task[Any], numbers: range) -> Iterator[Any]:
        """Yield the configurations with these numbers, which count through all of a task's blocks."""
        return self.configurations(replace(task, experiment=self.clusters, short_blocks=None), numbers)

    def sample(self, task: Task[Any], blocks: range) -> Iterator[pa.Table]:
        """Yield a table for each block, with each sample's count of occupied bonds and its observables."""
        length = task.block_length
        configurations = self.configurations_of(task, range(blocks.start * length, blocks.stop * length))
        names = self.names
        for block in blocks:
            occupied = []
            rows = []
            for configuration in islice(configurations, length):
                occupied.append(configuration.n_occupied)
                rows.append(self.observe(configuration, names))
                names = names or tuple(rows[0])
            columns = {"block": np.full(length, block, np.int64), "occupied": np.array(occupied, np.int32)}
            yield pa.table(columns | {PREFIX + name: np.array([row[name] for row in rows]) for name in names})

    def observe(self, configuration: Any, names: Sequence[str]) -> dict[str, float]:
        """Return the observables of one configuration by name. They must be `names`, unless that is empty."""
        try:
            found = self.function(configuration)
        except Exception as error:
            error.add_note(f"This came from your function, on {self.system}: {configuration!r}.")
            raise
        if not isinstance(found, Mapping):
            found = {self.label: found}
        row = {name: _checked_number(name, value) for name, value in found.items()}
        _check_same_names(names or _checked_names(row), row)
        return row

    def knowing(self, names: Iterable[str], call_seconds: Mapping[int, float]) -> Self:
        """Return a copy that knows the names of its observables, and the time of a call at some sizes."""
        known = copy(self)
        known.names = tuple(names)
        known.call_seconds = call_seconds
        return known

    def with_names_from(self, tables: Iterable[pa.Table]) -> Self:
        """Return a copy that knows the names of its observables, from all the tables that it has sampled.

        The function may have run in several other processes, and each must have found the same names.
        """
        first, *others = ([name.removeprefix(PREFIX) for name in table.column_names[2:]] for table in tables)
        for names in others:
            _check_same_names(first, names)
        return self.knowing(first, self.call_seconds)

    def forgive_own_changes(self) -> None:
        """Record what its own calls did to the function's globals, so that it is still the same."""
        for key, digest in dependencies(self.function).items():
            if self.digests.get(key, digest) != digest:
                _DIGESTS_BEFORE[key, digest] = self.digests

    def is_same_as(self, other: "Observables") -> bool:
        """Tell whether two experiments have the same function, so that their samples may be pooled.

        Running a notebook's cell again makes a new function that still counts as the same.
        """
        if any(other.digests.get(key, digest) != digest for key, digest in self.digests.items()):
            return False
        if set(self.names) != set(other.names):
            return False
        return self.function == other.function or _identity(self.function) == _identity(other.function)

    def columns(self, model: Any) -> dict[str, pa.DataType]:
        """Return the type of each column after `block`."""
        return {"occupied": pa.int32(), **{PREFIX + name: pa.float64() for name in self.names}}

    def to_frame(self, table: pa.Table) -> "pd.DataFrame":
        """Return the rows as the user sees them: `block`, and each observable under its own name."""
        return super().to_frame(table.drop_columns("occupied").rename_columns(["block", *self.names]))

    def terms(self, task: Task[Any], table: pa.Table) -> Terms:
        """Return what each row adds to the sums: each observable, and 1 if it is not NaN."""
        values = {}
        for name in self.names:
            column = table[PREFIX + name].to_numpy()
            values[PREFIX + name] = np.nan_to_num(column)
            values[COUNTED + name] = ~np.isnan(column)
        if not _can_be_reweighted(task.model):
            return ((name, column.astype(float)[:, None]) for name, column in values.items())
        # Moments in the count of occupied bonds let the means be reweighted to p_c. An observable's noise is
        # not known, so all its digits are kept.
        return with_moments(values, table, task.model.n_units(task.size), sample_point(task), np.float64)

    def check(self, task: Task[Any]) -> None:
        """Refuse a size at which the configurations cannot be drawn."""
        if _can_be_reweighted(task.model):
            super().check(task)
        else:
            self.clusters.check(replace(task, experiment=self.clusters))

    def adapt_counts(self, model: Model, counts: Mapping[int, int]) -> dict[int, int]:
        """Return the samples by size for this model, from those for the square lattice, as for clusters."""
        return self.clusters.adapt_counts(model, counts)

    def block_length(self, task: Task[Any]) -> int:
        """Return the number of samples in a block.

        A Markov chain of arrows stays in one block, or the bootstrap would part samples that are correlated.
        A network's own blocks are short already.
        """
        if isinstance(task.model, Model) and not task.model.has_chained_arrows:
            return _BLOCK_LENGTH
        return self.clusters.block_length(task)

    def block_rows(self, task: Task[Any]) -> int:
        """Return the room that a block takes, counted as one row for each observable of each sample."""
        return task.block_length * max(len(self.names), 1)

    def block_seconds(self, task: Task[Any]) -> float:
        """Return the CPU time that a block is expected to take, for drawing its samples and for the calls."""
        drawing = super().block_seconds if _can_be_reweighted(task.model) else self.clusters.block_seconds
        return drawing(task) + task.block_length * self.seconds_of_call(task)

    def seconds_of_call(self, task: Task[Any]) -> float:
        """Return the time of one call: as it was timed, or by a power law through the sizes that were."""
        if not self.call_seconds:
            return _QUICK_CALL_SECONDS
        if task.size in self.call_seconds:
            return self.call_seconds[task.size]
        sizes = sorted(self.call_seconds)
        log_sites = np.log([float(task.model.n_sites(size)) for size in sizes])
        log_seconds = np.log([self.call_seconds[size] for size in sizes])
        wanted = math.log(task.model.n_sites(task.size))
        # Past the largest size that was timed, the cost grows as 1 to 2 powers of the number of sites.
        power = np.clip(np.diff(log_seconds)[-1] / np.diff(log_sites)[-1], 1, 2) if len(sizes) > 1 else 1
        return math.exp(np.interp(wanted, log_sites, log_seconds) + power * max(wanted - log_sites[-1], 0))

    def memory_bytes(self, task: Task[Any]) -> int:
        """Return a forecast of the memory that one job needs, for a function that is not greedy."""
        if _can_be_reweighted(task.model):
            return super().memory_bytes(task)
        return 3 * self.clusters.memory_bytes(task)


def is_observables(experiment: str) -> bool:
    """Tell whether an experiment's name is that of one of the user's functions."""
    return experiment.partition(".")[0] == OBSERVABLES


def _can_be_reweighted(model: Any) -> bool:
    """Tell whether a system's means can be moved to another p. A network's and a random digraph's cannot."""
    return isinstance(model, Model) and model.space != "complete"


def _before_own_changes(found: Mapping[Global, bytes]) -> dict[Global, bytes]:
    """Return the digests of a function's globals, as they were before its own calls changed any.

    A table of past answers is out of date once the user has changed another global. It then counts as it is.
    """
    earlier = [_DIGESTS_BEFORE[item] for item in found.items() if item in _DIGESTS_BEFORE]
    undone = {key: _DIGESTS_BEFORE.get((key, digest), found)[key] for key, digest in found.items()}
    shared = [key for key in found if key != ("", "")]  # that key is the function, and two may share a table
    is_up_to_date = all(then.get(key, undone[key]) == undone[key] for then in earlier for key in shared)
    return undone if is_up_to_date else dict(found)


def _identity(function: Any) -> object:
    """Return what is equal for two functions with the same code, defaults and enclosed variables."""
    if not isinstance(function, FunctionType):
        return id(function)
    held = [
        *(function.__defaults__ or ()),
        *(function.__kwdefaults__ or {}).values(),
        *(cell.cell_contents for cell in function.__closure__ or ()),
    ]
    return function.__code__, [value if isinstance(value, Real | str) else id(value) for value in held]


def _checked_number(name: Any, value: Any) -> float:
    """Return the value of an observable as a float, which is finite or NaN."""
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = math.nan if np.ma.is_masked(value) else value.item()
    if not isinstance(value, Real | np.bool_) or np.isinf(float(value)):
        cure = "Return a finite number, or a dict of them; math.nan leaves a sample out of the mean."
        raise refuse(f"experiment: the function's {name!r}", value, cure)
    return float(value)


def _checked_names(row: Mapping[Any, float]) -> list[str]:
    """Return the names of one sample's observables, if they can head the columns of a table."""
    if not 1 <= len(row) <= MOST_OBSERVABLES:
        raise UserError(
            f"experiment: the function returned {len(row)} values. Return 1 to {MOST_OBSERVABLES}."
        )
    for name in row:
        if not isinstance(name, str) or not _ALLOWED_NAME.fullmatch(name) or name in OUR_COLUMNS:
            raise refuse(
                "experiment: one of the function's keys",
                name,
                "Use text of up to 40 characters that does not start with = + - or @, other than "
                f"{', '.join(OUR_COLUMNS)}.",
            )
    return list(row)


def _check_same_names(names: Iterable[str], others: Iterable[str]) -> None:
    """Refuse a function that returns different observables for different samples."""
    unmatched = set(names) ^ set(others)
    if unmatched:
        raise UserError(
            f"experiment: the function returned {min(unmatched, key=str)!r} for some samples and not for "
            "others. Return the same keys each time, with math.nan where there is no value."
        )


# ----- The estimates -----

_FEWEST_GROUPS = 16  # of the bootstrap, at one p. With fewer, a replica could miss them all


@dataclass(frozen=True)
class OwnMeans:
    """The means of one observable against L, for its plot."""

    name: str
    p: float  # where the means are taken
    trend: Trend


def estimates(
    by_experiment: Mapping[str, Sequence[Sums]], p_c: np.ndarray | None, regime: Regime, context: Context
) -> tuple[list[Estimate], list[OwnMeans]]:
    """Return the estimates of every observable among a lattice's sums, and the points of each one's plot."""
    sums = [of_size for name, listed in by_experiment.items() if is_observables(name) for of_size in listed]
    by_name: dict[str, list[Sums]] = {}
    for of_size in sums:
        for column in of_size.names:
            if column.startswith(COUNTED):
                by_name.setdefault(column.removeprefix(COUNTED), []).append(of_size)
    rows = []
    plots = []
    for name, of_name in by_name.items():
        p = _choose_p(name, of_name, p_c, regime, context)
        means = _means(name, of_name, p, regime, context)
        if not means:
            continue
        curve = Curve.of(means, may_diverge=True)
        keep_curve(name, ["power", "limit"], curve, context)
        rows += [summarise(name, f"mean_L{size}", variants) for size, variants in means.items()]
        fitted = _power_and_limit(name, curve, context)
        rows += fitted
        plots.append(OwnMeans(name, float(p[DATA]), _trend(curve, fitted, context)))
    return rows, plots


def _means(name: str, sums: Sequence[Sums], p: np.ndarray, regime: Regime, context: Context) -> BySize:
    """Return an observable's mean at p by size, over the samples in which it is not NaN."""
    columns = [PREFIX + name, COUNTED + name]
    if _can_be_reweighted(context.model):
        means = means_at(p, sums, columns, regime, context)
    else:
        means = _means_as_sampled(float(p[DATA]), sums, columns, context)
    rare = [size for size, mean in means.items() if not np.all(mean[COUNTED + name] > 0)]
    if rare:
        context.log.warn(
            f"{name} is NaN in nearly every sample at {name_sizes(rare)}, so it has no mean there."
        )
    return {
        size: mean[PREFIX + name] / mean[COUNTED + name] for size, mean in means.items() if size not in rare
    }


def _means_as_sampled(
    p: float, sums: Sequence[Sums], columns: Sequence[str], context: Context
) -> dict[int, dict[str, np.ndarray]]:
    """Return the means of some columns, by size and then by column, from the samples taken at just this p."""
    means = {}
    for of_size in sums:
        summed = of_size.by_p.get(p)
        if summed is None or np.count_nonzero(summed["samples"]) < _FEWEST_GROUPS:
            context.log.warn(f"Too few samples at N = {of_size.size} were taken at p = {p:g} to give means.")
            continue
        draws = context.bootstrap.draw(of_size)
        samples = summed["samples"][:, 0]
        means[of_size.size] = {name: resample_mean(draws, summed[name][:, 0], samples) for name in columns}
    return means


def _choose_p(
    name: str, sums: Sequence[Sums], p_c: np.ndarray | None, regime: Regime, context: Context
) -> np.ndarray:
    """Return p_c if it is known and enough sizes can be moved to it, or else the nearest p that was sampled.

    With no p_c, that is the nearest to the lattice's `sample_at`, or failing that the middle one.
    """
    sampled = sorted({p for of_size in sums for p in of_size.by_p})
    wanted = context.lattice.sample_point if p_c is None else p_c[DATA]
    p = sampled[len(sampled) // 2] if wanted is None else min(sampled, key=lambda p: abs(p - wanted))
    if p_c is None:
        context.log.note(f"{name} is taken at p = {p:.7g}, where it was sampled, since no p_c is known.")
    elif len(_means(name, sums, p_c, regime, context.silent())) >= min(len(sums), FEWEST_SIZES):
        verb = "reweighted to" if _can_be_reweighted(context.model) else "taken at"
        context.log.note(f"{name} is {verb} p_c = {p_c[DATA]:.7g}.")
        return p_c
    else:
        context.log.warn(
            f"{name} is taken at p = {p:.7g}, which is too far from p_c = {p_c[DATA]:.7g} to "
            "reweight. For its critical power of L, sample at p_c."
        )
    return context.bootstrap.constant(p)


def _trend(curve: Curve, fitted: Sequence[Estimate], context: Context) -> Trend:
    """Return the means against L, with a straight line through their logarithms.

    There is no line unless they are all positive, nor if the estimates `fitted` have a limit other than zero.
    """
    as_power = replace(curve, kind="power")
    levels_off = any(row.method == "limit" and abs(row.value) > 3 * row.total_error for row in fitted)
    if levels_off or not as_power.can_be_fitted:
        return curve.unfitted()
    _, trend = straight_line(as_power, context.fits)
    return trend


def _power_and_limit(name: str, curve: Curve, context: Context) -> list[Estimate]:
    """Return the rows `power` and `limit` of an observable's means, or log why one is missing."""
    if len(curve.sizes) < FEWEST_SIZES:
        context.log.warn(
            f"{name} has no power of L and no limit: those take means at {FEWEST_SIZES} sizes. Add sizes."
        )
        return []
    rows = []
    # A mean that is negative at every size has the power of its magnitude.
    sign = -1 if np.all(curve.variants[DATA] < 0) else 1
    magnitude = replace(curve, variants=sign * curve.variants, kind="power")
    if magnitude.can_be_fitted:
        rows.append(fit_curves(name, "power", [magnitude]))
    else:
        context.log.warn(f"{name} has no power of L: its mean changes sign, or is zero within its error.")
    limit = fit_curves(name, "limit", [curve])
    if DOES_NOT_SETTLE in limit.flag:
        context.log.note(f"{name} has no limit, since it keeps moving with L.")
    else:
        rows.append(limit)
    return rows
