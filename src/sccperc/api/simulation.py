"""`sccperc.simulate`, which samples a lattice or a network, and the datasets that it returns.

An *experiment* is one kind of simulation, such as "thresholds" or "clusters". `simulate` turns its arguments
into *requests*, each for so many samples of one experiment at one size. The samples come in *blocks*, each of
a fixed number of samples with their own random stream, and a block is made whole or not at all.

The blocks stay in memory, or go into a *store*. That is a folder of files called *shards*, the same as the
Snakemake pipeline writes. A *scan* is one lattice at many settings of the rule for its arrows, and each
setting is a *point* of the scan.
"""

import logging
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice, product
from pathlib import Path
from typing import TYPE_CHECKING, Any, overload

from sccperc.api.systems import as_system
from sccperc.config.arguments import (
    folder_of,
    integer,
    is_number,
    one_of,
    probability,
    refuse,
    seed_of,
    whole,
)
from sccperc.config.settings import MOST_SIZES
from sccperc.config.values import MOST_NETWORK_SAMPLES, Count, Size, suggest
from sccperc.configuration import lattice_configurations, network_configurations
from sccperc.errors import UserError
from sccperc.lattices import Lattice
from sccperc.lattices.lattice import Scan
from sccperc.methods.experiments import EXPERIMENTS, experiment_for
from sccperc.methods.other.observables import Function, Observables
from sccperc.networks import NETWORK_EXPERIMENTS, Network, network_task
from sccperc.run.observables import tried
from sccperc.run.pilots import Pilot, pilot_size_for, run_pilot
from sccperc.sampling.experiment import BaseExperiment, Experiment, Task
from sccperc.statistics.bootstrap import Sums
from sccperc.store.blocks import Series, Shard, series_of
from sccperc.store.progress import progress_callback
from sccperc.store.request import Request, count_at, with_p
from sccperc.store.summing import sum_blocks
from sccperc.store.workers import Progress, sample_blocks

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)

MOST_ROWS_IN_MEMORY = 200_000_000
MOST_CORES = 1024
MOST_VALUES_OF_P = 1000
_SHARD_SECONDS = 30  # the most work that is lost if the process is killed


@dataclass(frozen=True, repr=False, eq=False)
class Dataset:
    """The samples of one experiment on a network, or on a lattice at any number of sizes.

    `simulate` returns it, and `analyse` takes it.

    Attributes
    ----------
    system : Lattice or Network
        What was sampled.
    experiment : object
        What was measured. Its `name` is the experiment's, or for a function of yours starts "observables".
    seed : int
        The seed of the samples.
    blocks : list
        The samples in the package's own form, which may change. Read them with `to_frame`.

    Examples
    --------
    >>> import sccperc
    >>> sccperc.simulate("manhattan", "thresholds", sizes=[4, 8], samples=20_000)
    <Dataset: thresholds of manhattan, L = 4, 8; 40,960 samples>
    """

    system: Lattice | Network
    experiment: BaseExperiment[Any]
    seed: int
    blocks: list[Shard]

    @cached_property
    def series(self) -> list[Series]:
        """Return a reader of the samples at each size, from the smallest size up.

        :meta private:
        """
        return series_of(self.blocks, self.experiment.schema(self.system.model))

    @cached_property
    def sums(self) -> list[Sums]:
        """Return, for each size, the totals over the samples of all that the experiment measured.

        The analysis reads only these totals, and never a single sample.

        :meta private:
        """
        return sum_blocks(self.blocks, self.experiment, self.system.model)

    def to_frame(self) -> "pd.DataFrame":
        """Return all the samples as one table.

        Returns
        -------
        pandas.DataFrame
            The columns `L` (for a lattice) and `p` (if that is fixed), and then the experiment's own, which
            docs/shards.md lists. A threshold, the number of occupied bonds or sites at which a sample first
            wraps, is <NA> if it never does.

        Examples
        --------
        >>> import sccperc
        >>> sccperc.simulate("manhattan", "thresholds", sizes=8, samples=100).to_frame().head(3)
           L  block  m_h  m_v
        0  8      0   94   92
        1  8      0   83   90
        2  8      0   73   89
        """
        import pandas as pd

        frames = []
        for series in self.series:
            for batch in series.read():
                frame = self.experiment.to_frame(batch.table)
                if batch.p is not None:
                    frame.insert(0, "p", batch.p)
                if isinstance(self.system, Lattice):
                    frame.insert(0, "L", series.size)
                frames.append(frame)
        return pd.concat(frames, ignore_index=True)

    def __repr__(self) -> str:
        about = f"{self.experiment.name.partition('.')[0]} of {self.system.name}"
        if isinstance(self.system, Lattice):
            sizes = [str(series.size) for series in self.series]
            shown = sizes if len(sizes) < 8 else [sizes[0], "...", sizes[-1]]
            about += f", L = {', '.join(shown)}"
        return f"<Dataset: {about}; {sum(series.n_samples for series in self.series):,} samples>"


class ScanData(tuple[Dataset, ...]):
    """A tuple with a dataset for each point of a scan. `simulate` returns it, and `analyse` takes it.

    Examples
    --------
    >>> import sccperc
    >>> scan = sccperc.lattice("mix", geometry="square", orientation="random", scan={"two_way": [0.2, 0.5]})
    >>> sccperc.simulate(scan, "clusters", sizes=4, samples=100, p=0.7)
    <ScanData: clusters of mix, 2 points>
    """

    def to_frame(self) -> "pd.DataFrame":
        """Return the samples of every point as one table.

        Returns
        -------
        pandas.DataFrame
            A column for each scanned setting, and then the columns of `Dataset.to_frame`.

        Examples
        --------
        >>> import sccperc
        >>> scan = sccperc.lattice(geometry="square", orientation="random", scan={"two_way": [0.2, 0.5]})
        >>> list(sccperc.simulate(scan, "clusters", sizes=4, samples=100, p=0.7).to_frame())[:5]
        ['two_way', 'L', 'p', 'block', 'largest']
        """
        import pandas as pd

        frames = []
        for dataset in self:
            assert isinstance(dataset.system, Lattice)
            frame = dataset.to_frame()
            settings = dataset.system.at
            frames.append(frame.assign(**settings)[[*settings, *frame]])
        return pd.concat(frames, ignore_index=True)

    def __repr__(self) -> str:
        first = self[0]
        assert isinstance(first.system, Lattice)
        experiment = first.experiment.name.partition(".")[0]
        return f"<ScanData: {experiment} of {first.system.scan}, {len(self)} points>"


@overload
def simulate(system: Scan, experiment: str | Function, *, samples: Any, **settings: Any) -> ScanData: ...
@overload
def simulate(
    system: Lattice | Network | str, experiment: str | Function | None = ..., *, samples: Any, **settings: Any
) -> Dataset: ...
def simulate(
    system: Lattice | Scan | Network | str,
    experiment: str | Function | None = None,
    *,
    sizes: Iterable[int] | int | None = None,
    samples: int | Mapping[int, int],
    p: float | Iterable[float] | None = None,
    seed: int = 1,
    cores: int = 1,
    store: str | Path | None = None,
    **settings: int,
) -> Dataset | ScanData:
    """Sample a lattice or a network, with a built-in experiment or with a function of your own.

    Parameters
    ----------
    system : Lattice, Scan, Network or str
        What to sample, or its name in the config.
    experiment : str or callable
        The name of an experiment, such as "thresholds", "clusters" or "hulls"; docs/config.md lists them.
        A network has "clusters", at one p, and "sweep", which covers every p and is its default. Or give a
        function of a `Configuration` that returns a number, or a dict of up to 100 numbers; `math.nan` leaves
        a sample out of the mean.
    sizes : int or iterable of int, optional
        The values of L. They are used as given, whereas the pipeline adapts its sizes to each lattice. By
        default they are those in `samples`. A network takes none.
    samples : int or dict
        One count, or a count for each size. A count rounds up to whole blocks, and to at least 32 of them.
        With your own function on a lattice, 32 blocks are 256 samples. But under the rule "ice", whose arrows
        come from a Markov chain, each block is one whole chain. Without a `store`, the samples may fill at
        most 2e8 rows of a table.
    p : float or iterable of float, optional
        The occupation probability, for an experiment at a fixed p. By default it is the lattice's `sample_at`
        or `exact_threshold`, and failing those a short trial simulation finds one near p_c. With several
        values, each size has its `samples` at each of them, and `collapse` takes the dataset.
    seed : int, default 1
        The number that decides every random draw. A run of the pipeline with this seed has the same samples.
    cores : int, default 1
        The number of processes. It changes no sample.
    store : str or pathlib.Path, optional
        A folder of shards, such as a run's results/shards. Only the blocks that it lacks are made. Without
        it nothing is written. A function's shards are named by its code and all that it uses, so an edited
        one starts afresh. It is first called a few times, to time it. See docs/observables.md.
    **settings : int
        Settings that only this experiment has, named as in config.yaml. An example is the `cutoff` of
        "growth", the size at which an out-component stops growing.

    Returns
    -------
    Dataset or ScanData
        The samples. A scan gives a dataset for each of its points that can run the experiment.

    Notes
    -----
    A call that lasts over a second shows a bar with the time left, on a terminal or in Jupyter. Ctrl-C
    returns at once. The blocks that the workers have delivered stay in the store, and the same call carries
    on from there. Worker processes wait five minutes for another call, and end when their caller does, even
    if it is killed.

    A lambda or a notebook's function works on any number of cores. Every core runs your functions and rules
    as the calling process holds them, with their helpers and globals, so an edit counts once you reload its
    module. The workers start anew after such a change, which takes a few seconds. A module's global that
    cannot be pickled, such as a C library, is made in each worker by importing the module.

    Examples
    --------
    >>> import sccperc
    >>> sccperc.simulate("manhattan", "clusters", sizes=[4, 8], samples=20_000, p=0.7)
    <Dataset: clusters of manhattan, L = 4, 8; 40,960 samples>

    A function's name, or the keys that it returns, become columns:

    >>> def reach(sample):
    ...     return len(sample.out_component(0))
    >>> sccperc.simulate("manhattan", reach, sizes=8, samples=100, p=0.7).to_frame().head(3)
       L    p  block  reach
    0  8  0.7      0   58.0
    1  8  0.7      0   61.0
    2  8  0.7      0   53.0
    """
    found = as_system(system)
    if isinstance(found, Scan):
        points = _points_that_can_run(found, experiment)
        # An iterator would serve only the first point.
        sizes = list(_counts_by_size(sizes, samples))
        p = _listed(p)
        shared: dict[str, Any] = {"samples": samples, "p": p, "seed": seed, "cores": cores, "store": store}
        return ScanData(simulate(point, experiment, sizes=sizes, **shared, **settings) for point in points)

    if isinstance(found, Network):
        requests = _network_requests(found, experiment, samples, p, seed, {"sizes": sizes, **settings})
    else:
        requests = _lattice_requests(found, experiment, sizes, samples, p, seed, settings)

    if store is None:
        _check_memory(requests)
    elif isinstance(found, Lattice) and found.model.rule == "function":
        raise UserError(
            "store: the samples of a rule that is a function cannot be stored, since a shard could not tell "
            "when the rule has changed. Leave store out, and save data.to_frame() instead."
        )
    folder = None if store is None else folder_of("store", store).absolute()
    workers = whole("cores", cores, 1, MOST_CORES)
    if workers == 1 and callable(experiment):
        workers = 0  # the function is then called on this thread, where a debugger finds it

    task = requests[0].task
    if task.experiment.needs_p and task.p is None:
        pilot = Pilot(task.model, task.seed, pilot_size_for(task.model, requests))
        with progress_callback("Finding p") as progress:
            near_p_c = run_pilot(folder, pilot, workers, progress)
        requests = [with_p(replace(request, pilot=pilot), near_p_c) for request in requests]
    chosen = task.experiment
    try:
        if folder and isinstance(chosen, Observables):  # a shard's columns and length must be known first
            known = tried(chosen, [request.task for request in requests])
            requests = [
                replace(request, task=replace(request.task, experiment=known)) for request in requests
            ]
        with progress_callback(f"Sampling {found.name}") as progress:
            return collect(found, requests, folder, workers, progress)
    finally:
        if isinstance(chosen, Observables):
            chosen.forgive_own_changes()


def collect(
    system: Lattice | Network,
    requests: Sequence[Request],
    store: Path | None = None,
    workers: int = 0,
    progress: Progress | None = None,
) -> Dataset:
    """Make the samples that some requests ask for, and return them as one dataset.

    The requests must all be for one experiment, must have been checked, and must have their p if they need
    one.
    """
    made = sample_blocks(requests, store, workers=workers, progress=progress, shard_seconds=_SHARD_SECONDS)
    shards = [shard for of_request in made for shard in of_request]
    task = requests[0].task
    experiment = task.experiment
    if isinstance(experiment, Observables) and not experiment.names:
        experiment = experiment.with_names_from(table for shard in shards for table in shard.tables())
    return Dataset(system, experiment, task.seed, shards)


def _points_that_can_run(scan: Scan, experiment: Any) -> list[Lattice]:
    """Return the points of a scan that can run an experiment, and warn of the others.

    If none can, all are returned. Simulating the first of them then raises the error that explains why.
    """
    chosen = _lattice_experiment(experiment, scan[0])
    able = [point for point in scan if not chosen.why_not(point.model)] or list(scan)
    for point in scan:
        if point not in able:
            logger.warning("Warning: %s skips %s: %s.", point.name, chosen.name, chosen.why_not(point.model))
    return able


def _network_requests(
    network: Network, experiment: Any, samples: Any, p: Any, seed: Any, lattices_only: Mapping[str, Any]
) -> list[Request]:
    """Check the arguments of `simulate` for a network, and return a request for each p."""
    for name, value in lattices_only.items():
        if value is not None:
            raise refuse(name, value, "Leave it out: a network has one size, and no other settings.")
    chosen: Any
    if callable(experiment):
        configurations = partial(network_configurations, network)
        chosen = Observables(experiment, NETWORK_EXPERIMENTS["clusters"], configurations, network.name)
    else:
        name = "sweep" if experiment is None else experiment
        chosen = NETWORK_EXPERIMENTS[one_of("experiment", name, NETWORK_EXPERIMENTS, "network experiment")]
    values = _checked_p(p, chosen, highest=1) if chosen.needs_p or p is not None else [None]
    tasks = [network_task(network.model, seed_of(seed), chosen, value) for value in values]
    return [Request(task, whole("samples", samples, 1, MOST_NETWORK_SAMPLES)) for task in tasks]


def _lattice_requests(
    lattice: Lattice,
    experiment: Any,
    sizes: Any,
    samples: Any,
    p: Any,
    seed: Any,
    settings: Mapping[str, Any],
) -> list[Request]:
    """Check the arguments of `simulate` for a lattice, and return a request for each size and p.

    A request's p is None if the experiment covers every p, or if a trial simulation has yet to find a p near
    p_c.
    """
    chosen = _lattice_experiment(experiment, lattice)
    reason = chosen.why_not(lattice.model)
    if reason:
        raise UserError(f"experiment: {lattice.name} cannot run {chosen.name}: {reason}. Choose another.")
    values: Sequence[float | None] = [lattice.sample_point if chosen.needs_p else None]
    if p is not None:
        values = _checked_p(p, chosen, lattice.model.highest_p)
    settings = _checked_settings(settings, chosen)

    requests = []
    for (size, count), value in product(_counts_by_size(sizes, samples).items(), values):
        task = Task(lattice.model, chosen, size, seed_of(seed), value, settings)
        try:
            task.check()
        except UserError as error:
            raise UserError(f"{', '.join(['sizes', *settings])}: {error}") from None
        try:
            task.check_count(count)
        except UserError as error:
            raise UserError(f"samples: {error}") from None
        requests.append(Request(task, count))
    return requests


def _lattice_experiment(experiment: Any, lattice: Lattice) -> Experiment:
    """Return the experiment on a lattice that the argument `experiment` asks for."""
    if callable(experiment):
        clusters = experiment_for("clusters", lattice.model)
        return Observables(experiment, clusters, lattice_configurations, lattice.name)
    if not isinstance(experiment, str):
        cure = f"Give a function of a configuration, or one of: {', '.join(EXPERIMENTS)}."
        raise refuse("experiment", experiment, cure)
    return experiment_for(one_of("experiment", experiment, EXPERIMENTS), lattice.model)


def _listed(p: Any) -> Any:
    """Return the argument `p` as a list if it holds several values, and otherwise as it is."""
    if isinstance(p, str | bytes | Mapping):
        return p
    try:
        return list(islice(p, MOST_VALUES_OF_P + 1))  # an iterator may be endless
    except TypeError:
        return p


def _checked_p(p: Any, experiment: BaseExperiment[Any], highest: float) -> Sequence[float | None]:
    """Return the values of the argument `p` in rising order and each once, if the experiment takes any."""
    if not experiment.needs_p:
        raise refuse("p", p, f"Leave it out: {experiment.name} covers every p at once.")
    values = _listed(p)
    if not isinstance(values, list):
        return [probability("p", p, highest)]
    if not 1 <= len(values) <= MOST_VALUES_OF_P:
        raise refuse("p", p, f"Give one value, or a list of 1 to {MOST_VALUES_OF_P}.")
    return sorted({probability(f"p[{index}]", value, highest) for index, value in enumerate(values)})


def _checked_settings(typed: Mapping[str, Any], experiment: Experiment) -> dict[str, int]:
    """Return the settings that only this experiment has, from those that were `typed` and from its defaults.

    A setting that is unknown, or that is missing and has no default, raises a UserError.
    """
    known = experiment.sampling.own_settings()
    for name in typed:
        if name not in known:
            arguments = ["sizes", "samples", "p", "seed", "cores", "store", *known]
            raise UserError(f"{name}: {experiment.name} has no such setting. {suggest(name, arguments)}")
    given = {**experiment.default_settings, **typed}
    for name in known:
        if name not in given:
            example = experiment.sampling.example(name)
            raise UserError(f"{name}: {experiment.name} needs it. Add it, as in {name}={example}.")
    return {name: whole(name, given[name], 1) for name in known}


def _counts_by_size(sizes: Any, samples: Any) -> dict[int, int]:
    """Return the number of samples at each L, from the smallest L up."""
    counts: int | dict[int, int]
    if isinstance(samples, Mapping) and samples:
        counts = {
            integer("a size in samples", size, Size): integer(f"samples[{size}]", count, Count)
            for size, count in samples.items()
        }
        if sizes is None:
            sizes = list(counts)
    else:
        counts = integer("samples", samples, Count)

    listed = []
    if is_number(sizes):
        listed = [sizes]
    elif not isinstance(sizes, str):
        with suppress(TypeError):
            listed = list(islice(sizes, MOST_SIZES + 1))  # an iterator may be endless
    if not 1 <= len(listed) <= MOST_SIZES:
        raise refuse("sizes", sizes, f"Give a list of 1 to {MOST_SIZES} values of L, such as [16, 32, 64].")
    checked = {integer(f"sizes[{index}]", size, Size) for index, size in enumerate(listed)}
    return {size: count_at(counts, size) for size in sorted(checked)}


def count_rows(requests: Sequence[Request]) -> int:
    """Return how many rows of a table the samples of these requests will fill, to gauge their memory."""
    return sum(request.n_blocks * request.experiment.block_rows(request.task) for request in requests)


def _check_memory(requests: Sequence[Request]) -> None:
    """Refuse requests whose samples are too many to hold in memory."""
    n_rows = count_rows(requests)
    if n_rows > MOST_ROWS_IN_MEMORY:
        raise UserError(
            f"samples: they come to {n_rows:,} rows, and the limit in memory is {MOST_ROWS_IN_MEMORY:,}. "
            "Ask for fewer, or give a store."
        )
