"""`sccperc.load_samples` and `wrapping_probability`. They read the same blocks as a run's analysis."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from sccperc.api.arguments import one_of, path_of, refuse, whole
from sccperc.api.datasets import Dataset
from sccperc.errors import UserError
from sccperc.lattices import Lattice
from sccperc.pipeline.budget import fit_budget
from sccperc.pipeline.plan import check_folders
from sccperc.pipeline.selection import gather
from sccperc.planning.settings import lattice_of, load_tree, validate
from sccperc.sampling.experiments import EXPERIMENTS, experiment_for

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
    from sccperc.estimators import WRAPPINGS, wrapping_curve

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
    if experiment in chosen.skipped:
        raise UserError(f"{name} does not run {experiment}: {chosen.skipped[experiment].rstrip('.')}.")
    blocks = gather(plan, chosen, experiment, plan.scan_pool().shards, notes=[], size=size)
    found = Dataset(
        chosen.lattice, experiment_for(experiment, chosen.lattice.model), plan.config.seed, blocks
    )
    if not found.series:
        sizes = ", ".join(str(request.task.size) for request in chosen.requests_for(experiment))
        raise UserError(
            f"{plan.store} has no {experiment} samples of {name}{f' at L = {size}' if size else ''}. "
            f"The scale {plan.scale} plans L = {sizes}. Run it, or pass the scale and config that you ran."
        )
    return found
