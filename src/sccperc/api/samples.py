"""`sccperc.load_samples` and `sccperc.wrapping_probability`, which read single samples back from disk.

A *run* is one execution of the Snakemake pipeline. Its *plan* lists the samples that it needs of each
*experiment*, or kind of simulation. The sizes and sample counts come from a *scale*, which is a named preset
in the config, such as "quick".

Samples are kept in files called *shards*. The functions here look for them in the run's *store*,
results/shards, and in the *pool*, which is the other folders that the config lists under `pool`. They take
the same samples as the run's own analysis would.
"""

import warnings
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from sccperc.api.simulation import Dataset
from sccperc.config.arguments import one_of, path_of, refuse, whole
from sccperc.errors import UserError
from sccperc.lattices import AXES, Lattice, Model
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.methods.other.observables import Observables
from sccperc.methods.paper.wrapping import by_wrapping, read_counts
from sccperc.run.budget import fit_to_budget
from sccperc.run.launch import last_run
from sccperc.run.plan import Plan, check_folders, make_plan
from sccperc.run.selection import choose_blocks
from sccperc.run.settings import lattice_of, load_tree, validate
from sccperc.statistics.reweighting import at_least
from sccperc.store.blocks import Series, Shard, Totals, each_block_once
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
    """Return the single samples of one experiment from a run in the current folder, as a table.

    They are the samples that the run's analysis reads, including those from the folders under `pool`, and all
    are held in memory. Two runs are considered: the one that the config describes, and the last one made in
    this folder. The one with more samples on disk is read. A warning names the sizes at which further samples
    are on disk.

    Parameters
    ----------
    lattice : Lattice or str
        A lattice of the config, or its name there.
    experiment : str
        The experiment's name, such as "thresholds" or "clusters", or that of an entry of `observables`.
    size : int, optional
        The size L. By default every size is read.
    scale : str, optional
        Consider only a run at this scale, such as "quick".
    config : str or Path, optional
        A file to merge over ./config.yaml.

    Returns
    -------
    pandas.DataFrame
        The column `L`, then `p` if the experiment samples at a fixed p, and then what the experiment
        measures. A threshold, the number of occupied bonds or sites at which a sample first wraps, is <NA> if
        it never does.

    Examples
    --------
    The call to `simulate` stands in for a run of the pipeline.

    >>> import sccperc
    >>> _ = sccperc.simulate("manhattan", "thresholds", sizes=8, samples=1, store="results/shards")
    >>> samples = sccperc.load_samples("manhattan", "thresholds", 8, scale="smoke")
    >>> list(samples.columns)
    ['L', 'block', 'm_h', 'm_v']
    """
    size = None if size is None else whole("size", size, 1)
    return _find(lattice, experiment, size, scale, config).to_frame()


def wrapping_probability(
    lattice: Lattice | str,
    size: int,
    p: ArrayLike,
    kind: str = "one",
    *,
    scale: str | None = None,
    config: str | Path | None = None,
) -> np.ndarray | float:
    """Return the probability R_L(p) that a cluster wraps round the torus, from a run in the current folder.

    Each sample of the experiment `thresholds` first wraps when m of its M bonds (or sites) are occupied.
    R_L(p) is the mean over the samples of P(Binomial(M, p) >= m). The samples are those that `load_samples`
    returns.

    Parameters
    ----------
    lattice : Lattice or str
        A lattice of the config, or its name there.
    size : int
        The size L.
    p : float or array_like
        The occupation probabilities, from 0 to 1.
    kind : {"one", "any", "both"}
        Whether to wrap along a given axis, along some axis, or along every axis.
    scale : str, optional
        Consider only a run at this scale, such as "quick".
    config : str or Path, optional
        A file to merge over ./config.yaml.

    Returns
    -------
    float or numpy.ndarray
        R_L at each p, in the shape of `p`.

    Examples
    --------
    The call to `simulate` stands in for a run of the pipeline.

    >>> import sccperc
    >>> _ = sccperc.simulate("manhattan", "thresholds", sizes=8, samples=1, store="results/shards")
    >>> sccperc.wrapping_probability("manhattan", 8, [0.3, 0.7, 0.95], scale="smoke").round(1)
    array([0. , 0.8, 1. ])
    """
    from sccperc.methods.context import WRAPPINGS

    kind = one_of("kind", kind, WRAPPINGS, "kind of wrapping")
    size = whole("size", size, 1)
    try:
        points = np.asarray(p, dtype=float)
    except (TypeError, ValueError):
        points = np.array(np.nan)
    if not np.all((points >= 0) & (points <= 1)):
        raise refuse("p", p, "Give a probability, or a list of them, from 0 to 1.")
    data = _find(lattice, "thresholds", size, scale, config)
    assert isinstance(data.system, Lattice)
    curve = wrapping_curve(data.series[0], data.system.model, kind, points.ravel()).reshape(points.shape)
    return curve if curve.ndim else float(curve)


def wrapping_curve(series: Series, model: Model, kind: str, p: np.ndarray) -> np.ndarray:
    """Return the wrapping probability R_L(p) at each p.

    `series` holds the samples of the experiment "thresholds" at one L. `kind` is "one", "any" or "both", for
    wrapping along a given axis, along some axis or along every axis.
    """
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
    """Return a run's samples of one experiment. Warn of any left out, and raise if there are none."""
    name, plans = _possible_plans(lattice, scale, config)
    own = {
        request.experiment.label: request.experiment.name
        for request in plans[0].lattices[name].requests
        if isinstance(request.experiment, Observables)
    }
    experiment = one_of("experiment", experiment, [*EXPERIMENTS, *own])
    if experiment not in EXPERIMENTS:
        experiment = own[experiment]
    reason = plans[0].lattices[name].skipped.get(experiment, "")
    plans = [plan for plan in plans if experiment in plan.lattices[name].experiments]
    if not plans:
        raise UserError(f"{name} does not run {experiment}: {reason.rstrip('.')}.")

    def blocks_in(plan: Plan, *, with_sums: bool) -> list[Any]:
        pool = plan.scan_pool() if with_sums else replace(plan.scan_pool(), sums=[])
        return choose_blocks(
            plan, plan.lattices[name], experiment, pool, sizes=None if size is None else [size]
        )

    # The pool may also hold "sums", which are totals over samples. They have no single samples to give.
    offers = [(plan, blocks_in(plan, with_sums=False)) for plan in plans]
    plan, shards = max(offers, key=lambda offer: _n_samples(offer[1]))
    planned = plan.lattices[name]
    n_analysed = _n_samples(blocks_in(plan, with_sums=True) if plan.scan_pool().sums else shards)
    if n_only_summed := n_analysed - _n_samples(shards):
        cause = (
            f"{n_only_summed:,} of the {experiment} samples of {name} are only in pooled sums, which have no "
            "single samples. To get those, pool their shards too, or run without the sums."
        )
        if not shards:
            raise UserError(cause)
        warnings.warn(cause, stacklevel=3)
    if not shards:
        sizes = ", ".join(str(request.task.size) for request in planned.requests_for(experiment))
        raise UserError(
            f"{plan.store} has no {experiment} samples of {name}{f' at L = {size}' if size else ''}. "
            f"The scale {plan.scale} plans L = {sizes}. Run it, or pass the scale and config that you ran."
        )
    if sizes_left := _sizes_left_out(plan.store, shards, size):
        warnings.warn(
            f"These are the {experiment} samples of {name} at the scale {plan.scale}, with seed "
            f"{plan.config.seed}. {plan.store} holds more at L = {', '.join(map(str, sizes_left))}, from "
            "other runs or rounds. Give the config.yaml among a run's outputs as config, or name that folder "
            "in pool.",
            stacklevel=3,
        )
    return Dataset(planned.lattice, planned.requests_for(experiment)[0].experiment, plan.config.seed, shards)


def _possible_plans(
    lattice: Lattice | str, scale: str | None, config: str | Path | None
) -> tuple[str, list[Plan]]:
    """Return the lattice's name in the config, and the plans of the runs that the caller may mean.

    The first is the plan that the config gives now. The plan of the folder's last run follows, if it asked
    for other samples of the same lattice.
    """
    tree = load_tree(None if config is None else path_of("config", config), scale=scale)
    settings = validate(tree)
    typed = lattice.name if isinstance(lattice, Lattice) else lattice
    # A point of a scan is named as ENTRY@SETTINGS.
    entry = one_of("lattice", typed.partition("@")[0] if isinstance(typed, str) else typed, settings.lattices)
    name = lattice_of(settings, typed).name
    # A budget of CPU time is shared among the run's lattices, so their counts depend on one another.
    is_run = entry.lower() in map(str.lower, settings.only or [entry])
    if not (settings.budget and is_run):
        tree = {**tree, "only": [entry], "budget": None}
    plan = fit_to_budget(make_plan(validate(tree)))
    check_folders(plan)
    if isinstance(lattice, Lattice) and lattice.model != plan.lattices[name].model:
        raise refuse("lattice", lattice, f"The config defines {name} otherwise. Give a name from the config.")
    last = _last_plan(plan, name)
    if last is None:
        return name, [plan]
    # A scale or a config that is named rules out a run at another scale or seed.
    is_named = scale is not None or config is not None
    if is_named and (last.scale != plan.scale or last.config.seed != plan.config.seed):
        return name, [plan]
    return name, [plan, last]


def _last_plan(plan: Plan, name: str) -> Plan | None:
    """Return the plan of the folder's last run, if it asked for other samples of this lattice than `plan`.

    Otherwise return None. The two can differ because that run may have been given a scale, a seed, a budget
    of time or a target error that the config does not show.
    """
    last = last_run(plan.results, or_elsewhere=False)
    if last is None:
        return None
    try:
        ran = make_plan(validate(last.tree | {"only": [name.partition("@")[0]]}))
    except UserError:  # it did not have the lattice
        return None
    ours = plan.lattices[name]
    theirs = ran.lattices.get(name)
    return ran if theirs and theirs.model == ours.model and theirs.requests != ours.requests else None


def _n_samples(shards: Iterable[Shard | Totals]) -> int:
    return sum(shard.header.n_samples for shard in shards)


def _sizes_left_out(store: Path, taken: Sequence[Shard], size: int | None) -> list[int]:
    """Return the sizes at which the store holds samples that are not in the shards `taken`.

    Only samples of the same lattice and experiment count. If `size` is given, no other size is looked at.
    """
    header = taken[0].header
    folders = list((store / header.fingerprint).glob(f"{header.experiment}-v*"))
    stored = scan_folders(folders, {header.fingerprint}).shards
    # Those that were taken come first and so stay as they are. Any others in the result were left out.
    taken_ids = set(map(id, taken))
    sizes = {shard.header.size for shard in each_block_once([*taken, *stored]) if id(shard) not in taken_ids}
    return sorted(found for found in sizes if size in (None, found))
