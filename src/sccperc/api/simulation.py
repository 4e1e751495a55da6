"""`sccperc.simulate`."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, overload

from sccperc.api.arguments import folder_of, is_number, one_of, probability, refuse, seed_of, whole
from sccperc.api.configuration import OpenArcs, open_network
from sccperc.api.datasets import Dataset, NetworkDataset, ScanData, each_point
from sccperc.api.lattices import as_lattice_or_scan
from sccperc.api.networks import named_network
from sccperc.api.observables import Function, Observables, OwnFunction, with_names
from sccperc.config.messages import suggest
from sccperc.config.settings import MOST_SIZES
from sccperc.config.values import MOST_COUNTED, MOST_NETWORK_SAMPLES
from sccperc.errors import UserError
from sccperc.lattices import Lattice, Model
from sccperc.lattices.lattice import Scan
from sccperc.networks.experiments import NETWORK_EXPERIMENTS, SWEEP, NetworkExperiment
from sccperc.networks.network import SIZE, Graph, Network
from sccperc.sampling.experiment import sample_point
from sccperc.sampling.experiments import EXPERIMENTS, Experiment, Task, experiment_for
from sccperc.store.blocks import BlockSet
from sccperc.store.files import remove_abandoned
from sccperc.store.filling import fill, run_pilot, with_p
from sccperc.store.parts import overlap
from sccperc.store.pools import Worker, on_a_thread, on_processes, on_this_thread
from sccperc.store.progress import with_progress
from sccperc.store.requests import Piece, Pilot, Request, count_at, pilot_size_for


class NetworkObservables(OwnFunction[Graph], NetworkExperiment):
    def __init__(self, function: Function, network: Network) -> None:
        super().__init__(function)
        self.network = network

    def _configurations(self, task: Task[Graph], wanted: range) -> Iterator[OpenArcs]:
        return open_network(self.network, sample_point(task), task.seed, wanted)


def network_request(
    network: Network, experiment: Any, samples: Any, p: Any, seed: Any, unwanted: Mapping[str, Any]
) -> Request:
    for name, value in unwanted.items():
        if value is not None:
            raise refuse(name, value, "Leave it out: a network has one size, and no other settings.")
    if callable(experiment):
        chosen: NetworkExperiment = NetworkObservables(experiment, network)
    else:
        typed = SWEEP.name if experiment is None else experiment
        chosen = NETWORK_EXPERIMENTS[one_of("experiment", typed, NETWORK_EXPERIMENTS, "network experiment")]
    if not chosen.needs_p and p is not None:
        raise refuse("p", p, f"Leave it out: {chosen.name} covers every p at once.")
    task = Task(network.model, chosen, SIZE, seed_of(seed), probability("p", p) if chosen.needs_p else None)
    return Request(task, whole("samples", samples, 1, MOST_NETWORK_SAMPLES))


MOST_ROWS_IN_MEMORY = 200_000_000
MOST_CORES = 1024
_SHARD_SECONDS = 30  # the most work that is lost if the process is killed


@overload
def simulate(system: Scan, experiment: str | Function, *, samples: Any, **settings: Any) -> ScanData: ...
@overload
def simulate(
    system: Lattice | str, experiment: str | Function, *, samples: Any, **settings: Any
) -> Dataset: ...
@overload
def simulate(
    system: Network, experiment: str | Function = ..., *, samples: Any, **settings: Any
) -> NetworkDataset: ...
def simulate(
    system: Lattice | Scan | Network | str,
    experiment: str | Function | None = None,
    *,
    sizes: Iterable[int] | int | None = None,
    samples: int | Mapping[int, int],
    p: float | None = None,
    seed: int = 1,
    cores: int = 1,
    store: str | Path | None = None,
    **settings: int,
) -> Dataset | ScanData | NetworkDataset:
    """Run an experiment by its name, or measure a function of each configuration, at each size L.

    `samples` is one count, or counts by size, and rounds up to at least 32 whole blocks. `p` defaults to the
    lattice's `sample_at` or `exact_threshold`, and failing those a pilot finds it. `settings` are the
    experiment's own, such as growth's `cutoff`. With a `store`, blocks are kept as shards in that folder, and
    only those that it lacks are made. The samples depend on the seed, and never on `cores`. A scan
    gives a dataset for each of its points that can run the experiment. A network takes no `sizes`, and its
    experiment is `sweep` by default.
    """
    if isinstance(system := named_network(system), Network):
        request = network_request(system, experiment, samples, p, seed, {"sizes": sizes, **settings})
        folder = _folder(store, has_function=callable(experiment))
        return _simulate_network(system, request, folder, _worker(cores, experiment))
    lattice = as_lattice_or_scan(system)
    chosen = _experiment(experiment, (lattice[0] if isinstance(lattice, Scan) else lattice).model)
    if isinstance(lattice, Scan):
        # An iterator of sizes must serve every point.
        listed = list(_counts(sizes, samples))
        given: dict[str, Any] = {
            "experiment": experiment,
            "samples": samples,
            "p": p,
            "seed": seed,
            "cores": cores,
            "store": store,
            **settings,
        }
        return each_point(lattice, chosen, lambda point: simulate(point, sizes=listed, **given))
    if reason := chosen.why_not(lattice.model):
        raise UserError(f"experiment: {lattice.name} cannot run {chosen.name}: {reason}. Choose another.")
    folder = _folder(store, has_function=callable(experiment) or lattice.model.rule == "function")
    worker = _worker(cores, experiment)
    task = Task(lattice.model, chosen, 0, seed_of(seed), _p(lattice, chosen, p), _settings(chosen, settings))
    requests = [Request(_at_size(task, size), count) for size, count in _counts(sizes, samples).items()]
    _check_counts(requests)
    if folder is None:
        _check_memory(requests)

    if chosen.needs_p and task.p is None:
        pilot = Pilot(lattice.model, task.seed, pilot_size_for(lattice.model, requests))
        found = run_pilot(folder, pilot, with_progress("Finding p", worker))
        requests = [with_p(replace(request, pilot=pilot), found) for request in requests]
    data = collect(lattice, requests, folder, with_progress(f"Sampling {lattice.name}", worker))
    return with_names(data) if callable(experiment) else data


def _simulate_network(
    network: Network, request: Request, store: Path | None, worker: Worker
) -> NetworkDataset:
    if store is None:
        _check_memory([request])
    blocks = _collect_blocks([request], store, with_progress(f"Sampling {network.name}", worker))
    data = NetworkDataset(network, request.experiment, request.task.seed, blocks)
    return with_names(data) if isinstance(request.experiment, OwnFunction) else data


def _folder(store: Any, has_function: bool) -> Path | None:
    if store is not None and has_function:
        raise UserError(
            "store: a function's samples cannot be stored, since a shard could not tell when the function "
            "has changed. Leave store out, and save data.to_frame() instead."
        )
    return None if store is None else folder_of("store", store)


def _worker(cores: Any, experiment: Any) -> Worker:
    if (cores := whole("cores", cores, 1, MOST_CORES)) > 1:
        return partial(on_processes, cores)
    # A function is called on this thread, where a debugger finds it.
    return on_this_thread if callable(experiment) else on_a_thread


def collect(
    lattice: Lattice, requests: Sequence[Request], store: Path | None = None, worker: Worker = on_this_thread
) -> Dataset:
    """The samples of one experiment's requests, which have been checked and have their p."""
    task = requests[0].task
    return Dataset(lattice, task.experiment, task.seed, _collect_blocks(requests, store, worker))


def _collect_blocks(requests: Sequence[Request], store: Path | None, worker: Worker) -> BlockSet:
    pieces, blocks = [Piece(request, range(request.n_blocks)) for request in requests], BlockSet()
    if store is None:
        with closing(worker(pieces)) as parts:
            for part in parts:
                blocks.add(part, part.header.blocks)
    else:
        wanted = {piece.request.task.size: piece.blocks for piece in pieces}
        for request in requests:
            remove_abandoned(store / request.address)
        for shard in fill(store.absolute(), pieces, _SHARD_SECONDS, worker):
            blocks.add(shard, overlap(shard.header.blocks, wanted[shard.header.size]))
    return blocks


def _experiment(typed: Any, model: Model) -> Experiment:
    if callable(typed):
        return Observables(typed)
    if not isinstance(typed, str):
        raise refuse(
            "experiment", typed, f"Give a function of a configuration, or one of: {', '.join(EXPERIMENTS)}."
        )
    return experiment_for(one_of("experiment", typed, EXPERIMENTS), model)


def _p(lattice: Lattice, experiment: Experiment, typed: Any) -> float | None:
    if experiment.needs_p:
        return lattice.sample_point if typed is None else probability("p", typed, lattice.model.highest_p)
    if typed is not None:
        raise refuse("p", typed, f"Leave it out: {experiment.name} covers every p at once.")
    return None


def _settings(experiment: Experiment, typed: Mapping[str, Any]) -> dict[str, int]:
    known = experiment.sampling.own_settings()
    for name in typed.keys() - known:
        arguments = ["sizes", "samples", "p", "seed", "cores", "store", *known]
        raise UserError(f"{name}: {experiment.name} has no such setting. {suggest(name, arguments)}")
    given = {**experiment.default_settings, **typed}
    for name in set(known) - given.keys():
        raise UserError(
            f"{name}: {experiment.name} needs it. Add it, as in {name}={experiment.sampling.example(name)}."
        )
    return {name: whole(name, given[name], 1) for name in known}


def _counts(sizes: Any, samples: Any) -> dict[int, int]:
    """Samples by size."""
    counts: int | dict[int, int]
    if isinstance(samples, Mapping) and samples:
        counts = {
            whole("a size in samples", size, 1): whole(f"samples[{size}]", count, 1, MOST_COUNTED)
            for size, count in samples.items()
        }
        sizes = list(counts) if sizes is None else sizes
    else:
        counts = whole("samples", samples, 1, MOST_COUNTED)
    cure = f"Give a list of 1 to {MOST_SIZES} values of L, such as [16, 32, 64]."
    try:
        listed = [sizes] if is_number(sizes) else list(islice(sizes, MOST_SIZES + 1))
    except TypeError:
        raise refuse("sizes", sizes, cure) from None
    if isinstance(sizes, str) or not 1 <= len(listed) <= MOST_SIZES:
        raise refuse("sizes", sizes, cure)
    checked = {whole(f"sizes[{index}]", size, 1) for index, size in enumerate(listed)}
    return {size: count_at(counts, size) for size in sorted(checked)}


def _at_size(task: Task, size: int) -> Task:
    task = replace(task, size=size)
    try:
        task.check()
    except UserError as error:
        raise UserError(f"{', '.join(['sizes', *task.settings])}: {error}") from None
    return task


def _check_counts(requests: Sequence[Request]) -> None:
    for request in requests:
        try:
            request.task.check_count(request.samples)
        except UserError as error:
            raise UserError(f"samples: {error}") from None


def count_rows(requests: Sequence[Request]) -> int:
    return sum(request.n_blocks * request.experiment.block_rows(request.task) for request in requests)


def _check_memory(requests: Sequence[Request]) -> None:
    if (rows := count_rows(requests)) > MOST_ROWS_IN_MEMORY:
        raise UserError(
            f"samples: they come to {rows:,} rows, and the limit in memory is {MOST_ROWS_IN_MEMORY:,}. "
            "Ask for fewer, or give a store."
        )
