"""The two thresholds of a lattice whose arrows have a net drift.

Under a drift, clusters are long and thin, and L x L samples do not scale. Out-components first run on for
ever at p_c, which is a threshold of *directed* percolation. It is found as in `out_components`, with directed
percolation's tau and sigma.

A giant strong cluster needs cycles that run against the drift too, and appears only at a higher p_strong. In
the plane that is where out-components on the dual lattice cease to be unbounded, so growth finds it as well.

A cluster grows from a *seed* site until it dies or reaches the *cutoff* size. P(>= s) is the chance that it
reaches s sites, and is counted at each power of two, or *checkpoint*. The *pilot* is a short run that finds
the p to sample at.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from sccperc.config.settings import Sampling, Scale
from sccperc.lattices import Model
from sccperc.lattices.topology import DUAL_ARROWS, find_topology, planar_dual
from sccperc.methods.context import Context, Regime
from sccperc.methods.fast.duality import dual_obstacle
from sccperc.methods.paper.out_components import (
    GRID_POINTS,
    Growth,
    GrowthFit,
    GrowthSampling,
    Scaling,
    UpToCutoff,
    arc_masks,
    fit_growth,
)
from sccperc.sampling.experiment import (
    BLOCK_SECONDS,
    Columns,
    Experiment,
    Task,
    list_column,
    power_of_two_below,
)
from sccperc.sampling.samples import Sampler, Streams, block_streams
from sccperc.sampling.summands import Terms, column_term
from sccperc.statistics.bootstrap import Sums
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best

# ----- The samples, and their sums -----

# Directed percolation in two dimensions: P(>= s) ~ s^-SURVIVAL, and such a cluster is s^LENGTH long.
SURVIVAL = 0.108247
LENGTH = 0.6788

# The pilot is the short run that finds the p at which to sample.
_PILOT_SEEDS = 1500
_PILOT_FIRST_CUTOFF = 64
_PILOT_OCTAVES = 4  # it takes the slope of P(>= s) over so many doublings of s

# Where a scale lists only growth, dual growth follows it. But whole lattices take more memory, so the cutoff
# is at most this; and a sample takes about four times as long, so there are that many times fewer.
_BORROWED_CUTOFF = 16384
_BORROWED_SHARE = 4
_NODES = np.array([0, GRID_POINTS // 2, GRID_POINTS - 1])  # the points of the grid at which the dual is grown

# From p to whether each seed's cluster reached each checkpoint, and whether it met itself round the torus.
Grow = Callable[[float], tuple[np.ndarray, np.ndarray]]


class GrowthWithDrift(Growth):
    """The growth experiment under a drift, where the torus must be long enough for the cutoff."""

    def least_size(self, model: Model, settings: Mapping[str, int]) -> int:
        return min(_torus_for(model, settings["cutoff"]), self.largest_size(model))

    def block_length(self, task: Task) -> int:
        length = super().block_length(task)
        # On so large a torus the usual number of seeds would be far more than was asked for.
        return max(256, length // 32) if task.model.tile is None else length


class DualGrowth(UpToCutoff):
    """A row for each block, with the number of the dual's clusters that reach each checkpoint, by p.

    It finds its own p, the column `centre`, since the lattice's `sample_at` is for the other threshold. Some
    of the dual's arcs never close, so its clusters cannot be reweighted. Each sample is grown at three values
    of p instead, and P(>= s) is the parabola through those.
    """

    name = "dual_growth"
    version = 1
    nanoseconds_per_bond = 25.0
    bytes_per_bond = 48

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {
            "centre": pa.float64(),
            "samples": pa.int64(),
            "wrapped": pa.int64(),
            "weights": pa.list_(pa.float64()),
        }

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Grow the seeds of one lattice for each block, and yield their counts on the grid of p."""
        cutoff = task.settings["cutoff"]
        centre = _cached_level_point(task.model, task.seed, min(cutoff, _BORROWED_CUTOFF), dual=True)
        lattices = _WholeLattices(task.model, task.size, cutoff, dual=True)
        for streams in blocks:
            grow = lattices.draw(streams, task.block_length)
            reached, met_itself = zip(*map(grow, dual_grid(centre, cutoff)[_NODES]), strict=True)
            del grow  # it holds the lattice, which must go before the next is drawn
            by_node = np.sum(reached, axis=1)
            yield {
                "centre": np.array([centre]),
                "samples": np.array([task.block_length]),
                "wrapped": np.array([met_itself[1].sum()]),
                "weights": list_column(np.einsum("nc,ng->cg", by_node, _parabolas())),
            }

    def terms(self, task: Task, table: pa.Table) -> Terms:
        yield "wrapped", column_term(table, "wrapped")
        yield "weights", column_term(table, "weights")

    def point_of(self, task: Task, table: pa.Table) -> float:
        """Return the p that the samples chose, which is the same for every block of a task."""
        return float(table["centre"][0].as_py())

    def concerns(self, model: Model) -> bool:
        return model.has_drift

    def skip_reason(self, model: Model) -> str | None:
        if not model.has_drift:
            return "without a drift, a giant strong cluster appears at p_c itself"
        if never_closes_up(model):
            return "its cycles cannot wind against the drift, so it has no giant strong cluster at any p"
        return dual_obstacle(model)

    def stand_in(self, scale: Scale) -> Sampling | None:
        """Return settings that cost about as much as the scale's growth, or None if it has none."""
        growth = scale.sampling(Growth.name)
        if not isinstance(growth, GrowthSampling):
            return None
        counts = growth.samples.values() if isinstance(growth.samples, dict) else [growth.samples]
        most = max(filter(None, counts), default=None)
        return GrowthSampling(
            sizes=[4],  # `least_size` raises it to suit the cutoff
            samples=-(-most // _BORROWED_SHARE) if most else None,
            cutoff=min(growth.cutoff, _BORROWED_CUTOFF) if growth.cutoff else None,
        )

    def least_size(self, model: Model, settings: Mapping[str, int]) -> int:
        return _torus_for(model, settings["cutoff"])

    def block_length(self, task: Task) -> int:
        return min(_seeds_per_lattice(task.size, task.settings["cutoff"]), 4096)

    def block_seconds(self, task: Task) -> float:
        visited = len(_NODES) * task.block_length * task.settings["cutoff"] ** 0.89
        nanoseconds = self.nanoseconds_per_bond * task.model.n_bonds(task.size) + 15 * visited
        return 8 * BLOCK_SECONDS + 1e-9 * nanoseconds


def _torus_for(model: Model, cutoff: int) -> int:
    """Return the least L that hardly any directed cluster of `cutoff` sites goes round."""
    return model.period * math.ceil(3 * model.cell.reach * cutoff**LENGTH / model.period)


def _seeds_per_lattice(size: int, cutoff: int) -> int:
    """Return enough seeds to cover the torus about once. More would mostly retrace the same paths."""
    return max(8, power_of_two_below(2 * size**2 / cutoff))


def dual_grid(p: float, cutoff: int) -> np.ndarray:
    """Return a grid round p, inside [0, 1], that is narrow enough for P(>= s) to be a parabola in p."""
    reach = min(0.2 / np.sqrt(cutoff), p)
    highest = min(p + reach, 1.0)
    return np.linspace(highest - 2 * reach, highest, GRID_POINTS)


def _parabolas() -> np.ndarray:
    """Return Lagrange's weights [node, grid point], which give the parabola through values at the nodes."""
    offsets = np.arange(GRID_POINTS) - _NODES[:, None]
    weights = [
        np.delete(offsets, i, 0).prod(axis=0) / np.delete(node - _NODES, i).prod()
        for i, node in enumerate(_NODES)
    ]
    return np.array(weights)


def never_closes_up(model: Model) -> bool:
    """Tell whether the dual has an endless path in every sample at p = 1, which cuts every strong cluster."""
    dual = planar_dual(model.cell) if model.dimension == 2 else None
    return dual is not None and find_topology(dual, 1 - model.arc_chances[::-1]).has_sure_path


class _WholeLattices:
    """Grows out-components on samples that are drawn whole, so that the same seeds can be grown at any p.

    The growth kernel then tosses no coins of its own. That serves the dual, some of whose arcs never close.
    """

    def __init__(self, model: Model, size: int, cutoff: int, dual: bool) -> None:
        from sccperc.kernels.growth import new_growth
        from sccperc.sampling.configurations import Torus

        cell = planar_dual(model.cell) if dual else model.cell
        assert cell is not None
        self.cell = cell
        self.size = size
        self.cutoff = cutoff
        self.dual = dual
        self.sampler = Sampler(model, size)
        self.torus = Torus(model, size)
        self.growth = new_growth(cell, size, (size, size), cutoff, sites_are_units=False)

    def draw(self, streams: Streams, n_seeds: int) -> Grow:
        """Draw a new sample and its seeds, and return the function that grows them at any p."""
        from sccperc.kernels.growth import grow_clusters, trial_limit

        (batch,) = self.sampler.batches(streams, 1)
        choices = np.array([len(self.cell.sites), self.size, self.size], np.uint64)
        seeds = (streams.salts.random_raw((n_seeds, 3)) % choices).astype(np.int64)

        def grow(p: float) -> tuple[np.ndarray, np.ndarray]:
            """Return whether each cluster reached each checkpoint, and whether it met itself."""
            sample = self.torus.open(batch, 0, p)
            arrows = sample.arrows * sample.occupied
            if self.dual:
                arrows = (DUAL_ARROWS >> 2).take(arrows)  # the arcs of the dual that those leave open
            masks = arc_masks(self.cell, arrows.reshape(-1, self.size, self.size)).ravel()
            failures = np.empty((n_seeds, self.cutoff.bit_length()), np.int32)
            met_itself = np.empty(n_seeds, bool)
            salts = np.zeros(n_seeds, np.uint64)
            grow_clusters(self.growth, masks, seeds, salts, trial_limit(1), failures, met_itself)
            return failures >= 0, met_itself

        return grow


def drift_pilot_cutoff(largest_size: int) -> int:
    """Return the cutoff of a pilot whose p must serve L x L samples of this size."""
    return min(max(power_of_two_below(largest_size**2 / 8), 1024), 16384)


def drift_pilot_seconds(model: Model, largest_size: int) -> float:
    """Return a forecast of the seconds that `find_level_point` takes for samples of this size."""
    return 2e-7 * _PILOT_SEEDS * drift_pilot_cutoff(largest_size) * model.n_bonds(1) / 2


def find_level_point(model: Model, seed: int, cutoff: int, dual: bool = False) -> float:
    """Return the p at which P(>= s) falls as at a directed threshold, or 1 if there is none below that.

    It bisects in p at each of a few rising cutoffs, within the range that the one before has left.
    """
    low = 0.0
    high = 1.0
    stage = _PILOT_FIRST_CUTOFF
    while True:
        size = _torus_for(model, stage)
        lattices = _WholeLattices(model, size, stage, dual)
        n_seeds = _seeds_per_lattice(size, stage)
        streams = block_streams(int(model.fingerprint, 16) << 65 | seed << 1 | dual, stage)
        samples = [lattices.draw(streams, n_seeds) for _ in range(math.ceil(_PILOT_SEEDS / n_seeds))]
        while high - low > 1 / (16 * math.sqrt(stage)):
            middle = (low + high) / 2
            if _spreads(samples, middle) != dual:  # the lattice spreads above its threshold, the dual below
                high = middle
            else:
                low = middle
        point = (low + high) / 2
        if stage >= cutoff:
            return 1.0 if high == 1 and _spreads(samples, 1.0) == dual else round(point, 6)
        reach = 0.5 / math.sqrt(stage)
        low = max(point - reach, 0.0)
        high = min(point + reach, 1.0)
        stage = min(4 * stage, cutoff)


_cached_level_point = lru_cache(find_level_point)


def _spreads(samples: Sequence[Grow], p: float) -> bool:
    """Tell whether P(>= s) falls more slowly at this p than it does at a directed threshold."""
    reached = np.sum([grow(p)[0].sum(axis=0) for grow in samples], axis=0)
    return bool(reached[-1] > reached[-1 - _PILOT_OCTAVES] * 2 ** (-_PILOT_OCTAVES * SURVIVAL))


# ----- The estimates -----

# The leading correction is one step in a cluster's length.
DIRECTED = Scaling(
    "directed", "p_c", "out_component", tau=2 + SURVIVAL, sigma=0.39151, omega=LENGTH, may_cross_over=True
)
DUAL = DIRECTED._replace(quantity="p_strong", method="dual_growth", grid=dual_grid, grows_with_p=False)


def applies(regime: Regime, context: Context) -> bool:
    """Return whether the lattice has a drift, and a threshold of directed percolation to find."""
    model = context.model
    return model.has_drift and model.topology.span == model.dimension and not regime.is_settled


def threshold(sums: Sequence[Sums], growth: Experiment, regime: Regime, context: Context) -> GrowthFit:
    """Return p_c in the plane from the sums of the `growth` experiment, or log why it is not measured."""
    model = context.model
    log = context.log
    log.note("L x L samples do not scale under a drift, so they give no threshold, R or exponents.")
    if regime.transition == "at_zero" and not sums:
        return GrowthFit()
    obstacle = growth.why_not(model)
    if model.spreads_at_zero:
        log.note("p_c = 0, since the arcs that are always open hold a path that runs on for ever.")
    elif obstacle:
        log.warn(f"p_c is not measured. Under a drift that takes growth, which cannot run here: {obstacle}.")
    elif not sums:
        log.warn("p_c is not measured. Under a drift that takes the growth experiment, so add it.")
    elif model.dimension == 2:  # above it, `high_dimensions` reads these samples
        return fit_growth(sums, DIRECTED, context)
    return GrowthFit()


class StrongThreshold(NamedTuple):
    """The rows for p_strong, or the finding that there is none."""

    rows: list[Estimate]
    is_never_strong: bool = False  # no giant strong cluster appears, even at p = 1


def strong_threshold(sums: Sequence[Sums], p_c: Estimate | None, context: Context) -> StrongThreshold:
    """Return p_strong, where a giant strong cluster appears, from out-components on the dual."""
    model = context.model
    log = context.log
    if never_closes_up(model):
        log.note(
            "There is no p_strong: no cycle can run against the drift, so no giant strong cluster appears "
            "at any p."
        )
        return StrongThreshold([], is_never_strong=True)
    if not sums:
        reason = DualGrowth().why_not(model) or "it takes the dual_growth experiment"
        log.note(f"p_strong is not measured: {reason}.")
        return StrongThreshold([])
    fit = fit_growth(sums, DUAL, context)
    p_strong = fit.threshold
    if p_strong is None:
        return StrongThreshold([], is_never_strong=fit.percolates_at_one)
    if p_c and p_c.value - p_strong.value > Z_LIMIT * (p_c.total_error + p_strong.total_error):
        log.warn("p_strong is withheld: it comes out below p_c, which is impossible. Raise the cutoff.")
        return StrongThreshold([])
    if p_c and p_c.value < p_strong.value:
        log.note(
            f"Between p_c = {p_c.value:.4f} and p_strong = {p_strong.value:.4f} directed paths run on for "
            "ever, but no giant strong cluster exists. The figures show a large one there only because "
            "such paths wind round a torus."
        )
    return StrongThreshold([p_strong, as_best(p_strong)])
