"""`sccperc.analyse`."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from sccperc.api.arguments import path_of, refuse
from sccperc.api.datasets import Dataset, NetworkDataset
from sccperc.api.observables import Observables, OwnFunction
from sccperc.api.result import NetworkResult, Result
from sccperc.config.settings import Fits
from sccperc.errors import UserError
from sccperc.estimators import LatticeResult, analyse_lattice
from sccperc.lattices import Lattice
from sccperc.networks.estimates import analyse_network
from sccperc.report.files import RunInfo
from sccperc.run.reopening import checked_fits, reopen
from sccperc.sampling.experiments import EXPERIMENTS
from sccperc.statistics.sums import Sums
from sccperc.store.blocks import BlockSet
from sccperc.store.progress import progress_bar
from sccperc.store.summing import sum_blocks
from sccperc.version import __version__

_WHAT_TO_PASS = "Pass what sccperc.simulate returns, or a run's output folder."


def analyse(
    *data: Dataset | NetworkDataset | str | os.PathLike[str], fits: Mapping[str, Any] | None = None
) -> Result | NetworkResult:
    """Return every estimate that these samples can give, by the pipeline's own estimators.

    `data` is what `simulate` returns, or else one finished run's output folder. Datasets of one lattice are
    analysed together, and a block that is in two of them counts once. `fits` has the keys of the config's
    `fits`.
    """
    if not isinstance(fits, Mapping | None):
        raise refuse("fits", fits, "Give a dict, such as {'replicas': 200}.")
    if len(data) == 1 and isinstance(data[0], str | os.PathLike):
        return Result(*reopen(path_of("data", data[0]), fits or {}))
    datasets: list[Any] = [
        each for given in data for each in (given if isinstance(given, list | tuple) else [given])
    ]
    if not datasets:
        raise UserError(f"data: there is nothing to analyse. {_WHAT_TO_PASS}")
    for each in datasets:
        if isinstance(each, str | os.PathLike):
            raise UserError(
                "data: a run's folder is analysed alone. To join runs, name their sums in `pool`."
            )
        if not isinstance(each, Dataset | NetworkDataset):
            raise UserError(f"data: found a {type(each).__name__}. {_WHAT_TO_PASS}")
    checked = checked_fits(fits or {})
    if any(isinstance(each, NetworkDataset) for each in datasets):
        return analyse_datasets(datasets, checked)

    by_model: dict[object, list[Dataset]] = {}
    for each in datasets:
        # Two functions may differ in ways that their trial draws, and so their fingerprints, did not show.
        function = getattr(each.lattice.model.orientation, "function", None)
        by_model.setdefault((each.lattice.model.fingerprint, id(function), each.lattice.scan), []).append(
            each
        )
    results: list[LatticeResult] = []
    for of_model in by_model.values():
        lattice = _one_lattice(
            [each.lattice for each in of_model], [result.lattice.name for result in results]
        )
        results.append(_analyse(lattice, of_model, checked))
    seed = min(dataset.seed for dataset in datasets)
    return Result(results, RunInfo("custom", partial=False, seed=seed, version=__version__))


def _analyse(lattice: Lattice, datasets: Sequence[Dataset], fits: Fits) -> LatticeResult:
    pooled = _pool(datasets)
    series: dict[str, list[Sums]] = {}
    with progress_bar(f"Analysing {lattice.name}", len(pooled) + 1) as bar:
        for dataset in pooled:
            series.setdefault(dataset.experiment.name, []).extend(dataset.sums)
            bar.update()
        result = analyse_lattice(lattice, series, fits, min(dataset.seed for dataset in datasets))
        bar.update()
    return result


def _one_lattice(lattices: Sequence[Lattice], taken: Sequence[str]) -> Lattice:
    """One model under its first name, with whatever any of its datasets says about it."""
    merged = lattices[0]
    for key in ("exact_threshold", "nu"):
        values = {getattr(each, key) for each in lattices} - {None}
        if len(values) > 1:
            raise UserError(
                f"data: {merged.name} comes with {len(values)} values of {key}. Give it one, or analyse "
                "them apart."
            )
        merged = replace(merged, **{key: next(iter(values), None)})  # type: ignore[arg-type]
    names = (f"{merged.name}_{number}" if number > 1 else merged.name for number in range(1, len(taken) + 3))
    return replace(
        merged, name=next(name for name in names if name.lower() not in ("all", *map(str.lower, taken)))
    )


def _pool(datasets: Sequence[Dataset]) -> list[Dataset]:
    """One dataset for each experiment, in the pipeline's order, and then one for each function."""
    groups: dict[tuple[str, ...], list[Dataset]] = {(name,): [] for name in EXPERIMENTS}
    owners: dict[str, Observables] = {}
    for each in datasets:
        key = (each.experiment.name,)
        if isinstance(own := each.experiment, Observables):
            for name in own.names:
                if not own.is_same_as(owners.setdefault(name, own)):
                    raise UserError(
                        f"data: two different functions both return {name!r}. Rename one's key, or "
                        "analyse them apart."
                    )
            groups.setdefault((*key, *sorted(own.names)), []).append(each)
        else:
            groups.setdefault(key, []).append(each)
    return [
        replace(group[0], blocks=BlockSet(piece for each in group for piece in each.blocks.slices))
        for group in groups.values()
        if group
    ]


def analyse_datasets(datasets: Sequence[Any], fits: Fits, n_nulls: int = 0) -> NetworkResult:
    """Datasets with the same experiment and p are pooled. Names and values are those of the first."""
    if not all(isinstance(each, NetworkDataset) for each in datasets):
        raise UserError(
            "data: a network cannot be analysed together with a lattice. Analyse each on its own."
        )
    if len({each.network.model.fingerprint for each in datasets}) > 1:
        raise UserError(
            "data: these are different networks, or kinds of percolation. Analyse each on its own."
        )
    pooled: list[NetworkDataset] = []
    for each in datasets:
        same = next((other for other in pooled if _can_pool(each, other)), None)
        if same is None:
            pooled.append(same := replace(each, blocks=BlockSet()))
        for piece in each.blocks.slices:
            same.blocks.add(piece.part, piece.blocks)
    series = [
        sums for each in pooled for sums in sum_blocks(each.blocks, each.experiment, each.network.model)
    ]
    return NetworkResult(
        analyse_network(datasets[0].network, series, fits, min(each.seed for each in datasets), n_nulls)
    )


def _can_pool(first: NetworkDataset, second: NetworkDataset) -> bool:
    if first.blocks.slices[0].part.header.p != second.blocks.slices[0].part.header.p:
        return False
    if isinstance(first.experiment, OwnFunction) and isinstance(second.experiment, OwnFunction):
        return first.experiment.is_same_as(second.experiment)
    return first.experiment.name == second.experiment.name
