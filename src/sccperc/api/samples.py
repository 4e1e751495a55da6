"""`sccperc.load_samples` and `wrapping_probability`. They read a run's blocks from its shards."""

import warnings
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sccperc.api.arguments import one_of, path_of, refuse, whole
from sccperc.api.datasets import Dataset
from sccperc.errors import UserError
from sccperc.lattices import AXES, Lattice, Model
from sccperc.run.budget import fit_budget
from sccperc.run.launch import last_run
from sccperc.run.plan import Plan, check_folders, make_plan
from sccperc.run.selection import gather
from sccperc.run.settings import lattice_of, load_tree, validate
from sccperc.sampling.experiments import EXPERIMENTS, experiment_for
from sccperc.sampling.experiments.thresholds import by_wrapping, read_counts
from sccperc.statistics.binomial import at_least
from sccperc.store.blocks import BlockSet, Series
from sccperc.store.pool import scan_folders

if TYPE_CHECKING:
    import pandas as pd


def load_samples(
    lattice: Lattice | str,
    experiment: str,
    size: int | None = None,
    *,
    scale: str | None = None,
    config: str | Path | None = None,
) -> "pd.DataFrame":
    """The rows of one experiment, at one size or at all, with the columns `L` and (for a fixed p) `p` added.

    They are those of the config's plan, or of the last run if that has more. A warning tells of any others.
    `config` is a file to merge over ./config.yaml. A threshold is <NA> where the sample never wraps.
    """
    size = None if size is None else whole("size", size, 1)
    return _find(lattice, one_of("experiment", experiment, EXPERIMENTS), size, scale, config).to_frame()


def wrapping_probability(
    lattice: Lattice | str,
    size: int,
    p: ArrayLike,
    kind: str = "one",
    *,
    scale: str | None = None,
    config: str | Path | None = None,
) -> np.ndarray | float:
    """R_L(p) from the thresholds experiment: the mean of P(Binomial(M, p) >= m_t).

    `kind` is `any` for wrapping along some axis, `one` along a given axis, or `both` along every axis.
    """
    from sccperc.estimators import WRAPPINGS

    kind, size = one_of("kind", kind, WRAPPINGS, "kind of wrapping"), whole("size", size, 1)
    try:
        points = np.asarray(p, dtype=float)
    except (TypeError, ValueError):
        points = np.array(np.nan)
    if not np.all((points >= 0) & (points <= 1)):
        raise refuse("p", p, "Give a probability, or a list of them, from 0 to 1.")
    data = _find(lattice, "thresholds", size, scale, config)
    curve = wrapping_curve(data.series[0], data.lattice.model, kind, points.ravel()).reshape(points.shape)
    return curve if curve.ndim else float(curve)


def wrapping_curve(series: Series, model: Model, kind: str, p: np.ndarray) -> np.ndarray:
    """Return R_L(p) from the samples themselves, with no thresholds binned."""
    n_units = model.n_units(series.size)
    counts = Counter[int]()
    for batch in series.read():
        thresholds = by_wrapping(read_counts(batch.table, AXES[: model.dimension], n_units))[kind]
        counts.update(dict(zip(*np.unique(thresholds, return_counts=True), strict=True)))
    m = np.array(list(counts))
    shares = np.array(list(counts.values())) / counts.total()
    return np.array([at_least(m, n_units, np.array([point]))[0] @ shares for point in p])


def _find(
    lattice: Lattice | str, experiment: str, size: int | None, scale: str | None, config: str | Path | None
) -> Dataset:
    tree = load_tree(None if config is None else path_of("config", config), scale=scale)
    settings, typed = validate(tree), lattice.name if isinstance(lattice, Lattice) else lattice
    entry = one_of("lattice", typed.partition("@")[0] if isinstance(typed, str) else typed, settings.lattices)
    name = lattice_of(settings, typed).name
    # A budget is shared among the run's lattices, so their counts depend on one another.
    is_budgeted = settings.budget and entry.lower() in map(str.lower, settings.only or [entry])
    plan = fit_budget(tree if is_budgeted else {**tree, "only": [entry], "budget": None}).plan
    check_folders(plan)
    chosen = plan.lattices[name]
    if isinstance(lattice, Lattice) and lattice.model != chosen.model:
        raise refuse("lattice", lattice, f"The config defines {name} otherwise. Give a name from the config.")
    last = _last_plan(plan, name)
    # A scale or a config that is named rules out a run at another scale or seed.
    is_open = scale is None and config is None
    may_be_meant = last and (is_open or (last.scale, last.config.seed) == (plan.scale, plan.config.seed))
    plans = [plan, last] if last and may_be_meant else [plan]
    plans = [each for each in plans if experiment not in each.lattices[name].skipped]
    if not plans:
        raise UserError(f"{name} does not run {experiment}: {chosen.skipped[experiment].rstrip('.')}.")
    gathered = [(_gather(each, name, experiment, size), each) for each in plans]
    found, plan = max(gathered, key=lambda pair: sum(series.n_samples for series in pair[0].series))
    if n_summed := _only_in_sums(plan, name, experiment, size, found):
        cause = (
            f"{n_summed:,} of the {experiment} samples of {name} are only in pooled sums, which have no "
            "single samples. To get those, pool their shards too, or run without the sums."
        )
        if not found.series:
            raise UserError(cause)
        warnings.warn(cause, stacklevel=3)
    if not found.series:
        sizes = ", ".join(str(request.task.size) for request in plan.lattices[name].requests_for(experiment))
        raise UserError(
            f"{plan.store} has no {experiment} samples of {name}{f' at L = {size}' if size else ''}. "
            f"The scale {plan.scale} plans L = {sizes}. Run it, or pass the scale and config that you ran."
        )
    if sizes_left := _sizes_left_out(plan, found, size):
        warnings.warn(
            f"These are the {experiment} samples of {name} at the scale {plan.scale}, with seed "
            f"{plan.config.seed}. {plan.store} holds more at L = {', '.join(map(str, sizes_left))}, from "
            "other runs or rounds. Give the config.yaml among a run's outputs as config, or name that folder "
            "in pool.",
            stacklevel=3,
        )
    return found


def _last_plan(plan: Plan, name: str) -> Plan | None:
    """Returns the plan of the folder's last run, if that had the same lattice but other samples of it.

    That run may have had a scale, a seed, a budget or a target that the config does not show.
    """
    if (last := last_run(plan.results, or_elsewhere=False)) is None:
        return None
    try:
        ran = make_plan(validate(last.tree | {"only": [name.partition("@")[0]]}))
    except UserError:  # it did not have the lattice
        return None
    ours, theirs = plan.lattices[name], ran.lattices.get(name)
    return ran if theirs and theirs.model == ours.model and theirs.requests != ours.requests else None


def _gather(plan: Plan, name: str, experiment: str, size: int | None) -> Dataset:
    chosen = plan.lattices[name]
    shards_alone = replace(plan.scan_pool(), sums=[])  # sums have no rows to give
    sizes = None if size is None else [size]
    blocks = gather(plan, chosen, experiment, shards_alone, notes=[], sizes=sizes)
    return Dataset(chosen.lattice, experiment_for(experiment, chosen.model), plan.config.seed, blocks)


def _only_in_sums(plan: Plan, name: str, experiment: str, size: int | None, found: Dataset) -> int:
    """Return how many more samples the run's analysis has than were found in shards."""
    pool = plan.scan_pool()
    if not pool.sums:
        return 0
    sizes = None if size is None else [size]
    blocks = gather(plan, plan.lattices[name], experiment, pool, notes=[], sizes=sizes)
    n_analysed = sum(int(piece.block_samples.sum()) for piece in blocks.slices)
    return n_analysed - sum(series.n_samples for series in found.series)


def _sizes_left_out(plan: Plan, found: Dataset, size: int | None) -> list[int]:
    """Returns the sizes at which the store has blocks of this model and experiment that were not taken."""
    fingerprint = found.lattice.model.fingerprint
    taken = BlockSet()
    for piece in found.blocks.slices:
        taken.add(piece.part, piece.blocks)
    folders = list((plan.store / fingerprint).glob(f"{found.experiment.name}-v*"))
    shards = [
        each for each in scan_folders(folders, {fingerprint}).shards if size in (None, each.header.size)
    ]
    return sorted({shard.header.size for shard in shards if taken.add(shard, shard.header.blocks)})
