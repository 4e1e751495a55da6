"""Find the two thresholds of a lattice with a *drift*: one whose arrows favour some direction on average.

Under a drift, clusters are long and thin, so the usual finite-size scaling of L x L samples fails. This
module grows *out-components* instead. A site's out-component is all that can be reached from it. It grows
from that *seed* site until it dies or reaches the *cutoff* size. P(>= s) is the chance that it reaches s
sites, and is counted at each *checkpoint* s = 1, 2, 4, ..., cutoff.

The first threshold is p_c, where out-components first run on for ever. It belongs to *directed* percolation,
so it is the p at which P(>= s) falls with that class's known power of s.

The second is p_strong, where a giant strongly-connected cluster appears. It is higher, since the cluster's
cycles must run against the drift too. In the plane it is found on the *dual* lattice, which has a site in
each face. A path on the dual may cross an open arc of the lattice from that arc's right to its left, but
never the other way. An endless dual path is thus a wall that the lattice's paths pass in one direction only,
so no cycle crosses it. Raising p closes the dual's arcs, and p_strong is where the last such walls go. It is
therefore the dual's own threshold of directed percolation, and is found in the same way as p_c.

Samples are drawn in *blocks*, each with its own random numbers. The *pilot* is a short run that finds the p
to sample at.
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

# At the threshold of directed percolation in two dimensions, P(>= s) ~ s^-SURVIVAL, and a cluster of s sites
# is about s^LENGTH long. Both follow by scaling from that class's standard numerical exponents:
# beta = 0.276486, nu_along = 1.733847 along the drift, and nu_across = 1.096854 across it. With
# sigma = 1/(nu_along + nu_across - beta) = 0.39151, SURVIVAL is beta sigma and LENGTH is nu_along sigma.
SURVIVAL = 0.108247
LENGTH = 0.6788

# The pilot is the short run that finds the p at which to sample.
_PILOT_SEEDS = 1500
_PILOT_FIRST_CUTOFF = 64
_PILOT_OCTAVES = 4  # it takes the slope of P(>= s) over so many doublings of s

# If the config lists growth but not dual growth, the latter borrows growth's settings, with two changes. It
# stores a whole lattice, which takes more memory, so its cutoff is capped. And a sample takes about four
# times as long, so it takes that many times fewer.
_BORROWED_CUTOFF = 16384
_BORROWED_SHARE = 4
_NODES = np.array([0, GRID_POINTS // 2, GRID_POINTS - 1])  # the points of the grid at which the dual is grown

# A function of p. It returns whether each seed's cluster reached each checkpoint, and whether the cluster met
# itself round the torus.
Grow = Callable[[float], tuple[np.ndarray, np.ndarray]]


class GrowthWithDrift(Growth):
    """The experiment that grows out-components, on a torus large enough for a drift's long clusters."""

    def least_size(self, model: Model, settings: Mapping[str, int]) -> int:
        return min(_torus_for(model, settings["cutoff"]), self.largest_size(model))

    def block_length(self, task: Task) -> int:
        length = super().block_length(task)
        # With random arrows a block's seeds grow in number with the torus. This torus is so large that one
        # block of the usual length would hold far more samples than were asked for.
        return max(256, length // 32) if task.model.tile is None else length


class DualGrowth(UpToCutoff):
    """The experiment that grows out-components on the dual lattice, to find p_strong.

    Its table has a row for each block. `weights` is the number of the block's clusters that reach each
    checkpoint, at each p of a narrow grid. `wrapped` counts those that met themselves round the torus.
    `centre` is the p that the grid is laid round. The experiment finds that p by a pilot of its own, since
    the lattice's setting `sample_at` is meant to be near p_c.

    On the lattice itself, clusters grown at one p are reweighted to the rest of the grid. Those weights
    assume that each site joined by an arc that was open with chance p. That is false on the dual, where some
    arcs are open at every p. So each cluster is grown at three values of p instead, and the counts on the
    rest of the grid come from the parabola through those three.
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
        """Draw one lattice for each block, grow clusters on its dual, and yield the block's row of counts."""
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
        """Return the p at which these rows were sampled: the pilot's choice, which all the blocks share."""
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
        """Return the settings to use when the config does not list this experiment.

        `scale` is the config's list of sizes and samples for each experiment. The settings cost about as much
        as its `growth` experiment. If it has none, the result is None and the dual is not grown.
        """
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
    """Return the least L at which hardly any directed cluster of `cutoff` sites reaches round the torus."""
    return model.period * math.ceil(3 * model.cell.reach * cutoff**LENGTH / model.period)


def _seeds_per_lattice(size: int, cutoff: int) -> int:
    """Return how many seeds' clusters cover the torus about once. More would mostly retrace their paths."""
    return max(8, power_of_two_below(2 * size**2 / cutoff))


def dual_grid(p: float, cutoff: int) -> np.ndarray:
    """Return a grid round p, inside [0, 1], that is narrow enough for P(>= s) to be a parabola in p."""
    reach = min(0.2 / np.sqrt(cutoff), p)
    highest = min(p + reach, 1.0)
    return np.linspace(highest - 2 * reach, highest, GRID_POINTS)


def _parabolas() -> np.ndarray:
    """Return the weights [node, grid point] that turn values at the three _NODES into a parabola on the grid.

    They are the weights of Lagrange's interpolation.
    """
    offsets = np.arange(GRID_POINTS) - _NODES[:, None]
    weights = [
        np.delete(offsets, i, 0).prod(axis=0) / np.delete(node - _NODES, i).prod()
        for i, node in enumerate(_NODES)
    ]
    return np.array(weights)


def never_closes_up(model: Model) -> bool:
    """Tell whether the lattice is known to have no giant strong cluster at any p.

    That is so if, even at p = 1, every sample has an endless path on its dual, which no cycle can cross.
    """
    dual = planar_dual(model.cell) if model.dimension == 2 else None
    return dual is not None and find_topology(dual, 1 - model.arc_chances[::-1]).has_sure_path


class _WholeLattices:
    """Grows out-components on a torus whose random numbers are all drawn before growth starts.

    The same seeds can then be grown on the same sample at any p. Ordinary growth instead opens each arc with
    chance p as it meets it. That would not do for the dual, some of whose arcs are open at every p.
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
    """Return the cutoff for the pilot, which must find p more closely the larger the run's largest L is."""
    return min(max(power_of_two_below(largest_size**2 / 8), 1024), 16384)


def drift_pilot_seconds(model: Model, largest_size: int) -> float:
    """Return a forecast of the seconds that the pilot, `find_level_point`, takes for this largest L."""
    return 2e-7 * _PILOT_SEEDS * drift_pilot_cutoff(largest_size) * model.n_bonds(1) / 2


def find_level_point(model: Model, seed: int, cutoff: int, dual: bool = False) -> float:
    """Run the pilot: return the p at which P(>= s) falls as s^-SURVIVAL, or 1 if no lower p does that.

    This is a rough p_c, or with `dual` a rough p_strong. It is found by bisection in p, first with small
    clusters. Each later round grows larger ones, up to `cutoff`, and searches only near the last round's
    result.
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
    """Tell whether clusters spread without limit at p, judging by P(>= s) falling slower than s^-SURVIVAL."""
    reached = np.sum([grow(p)[0].sum(axis=0) for grow in samples], axis=0)
    return bool(reached[-1] > reached[-1 - _PILOT_OCTAVES] * 2 ** (-_PILOT_OCTAVES * SURVIVAL))


# ----- The estimates -----

# The exponents that the fits assume. Near the threshold s^(tau - 2) P(>= s) = A + B (p - p_c) s^sigma, with a
# relative correction that falls as s^-omega. A cluster is about s^LENGTH steps long, so one step more or less
# changes its length by a share s^-LENGTH. That is taken as the leading correction, so omega = LENGTH.
DIRECTED = Scaling(
    "directed", "p_c", "out_component", tau=2 + SURVIVAL, sigma=0.39151, omega=LENGTH, may_cross_over=True
)
DUAL = DIRECTED._replace(quantity="p_strong", method="dual_growth", grid=dual_grid, grows_with_p=False)


def applies(regime: Regime, context: Context) -> bool:
    """Return whether the lattice has a drift, and a threshold of directed percolation to find."""
    model = context.model
    return model.has_drift and model.topology.span == model.dimension and not regime.is_settled


def threshold(sums: Sequence[Sums], growth: Experiment, regime: Regime, context: Context) -> GrowthFit:
    """Return the fit of p_c to the out-components of a two-dimensional lattice.

    `sums` holds the added-up samples of the experiment `growth`. If p_c cannot be measured, the fit is empty
    and the log says why. It is also empty above two dimensions, where another module fits these samples.
    """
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
    elif model.dimension == 2:  # in more dimensions, `high_dimensions` reads these samples
        return fit_growth(sums, DIRECTED, context)
    return GrowthFit()


class StrongThreshold(NamedTuple):
    """The estimates of p_strong, which may be none, and whether the lattice was found to have no p_strong."""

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
