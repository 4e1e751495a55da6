"""Find p_c and the exponent tau above two dimensions by growing clusters, without assuming any exponent.

A cluster here is an *out-component*: all that can be reached from one *seed* site. It grows until it dies or
reaches the *cutoff* size. A torus that fits in memory is narrow in many dimensions, so the clusters grow on a
lattice without edges. P(>= s) is the chance of reaching s sites, and is counted at each *checkpoint* s = 1,
2, 4, ..., cutoff. Near p_c the local slope of -ln P(>= s) against ln s is

    tau - 2 + B (p - p_c) s^sigma,

where B and sigma are constants. So the slope is the same at every large s only at the threshold. The slope
from s to 2s depends only on what share of the clusters that reached s go on to 2s, so the slopes are
independent.

Each bond or site that a cluster meets is a *trial*, which succeeds with probability p. From its numbers of
successes and failures a cluster gets a *weight* at each p of a narrow grid: how much likelier it is there
than at the p that was sampled. So one run gives P(>= s) across the grid.

The same sampler also serves, in two dimensions too, models that are not *diluted*: those in which p adds
arcs, and removes no bond or site. Samples are drawn in *blocks*, each with its own random numbers. The
*pilot* is a short run that finds the p to sample at.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sccperc.config.definition import Neighbours
from sccperc.lattices import BACKWARD, FORWARD, MISSING, TWO_WAY, Model
from sccperc.lattices.rules import site_choices, slot_weights
from sccperc.methods.context import Context, Regime
from sccperc.methods.fitting import full_fit
from sccperc.methods.paper.out_components import (
    GRID_POINTS,
    MAX_CUTOFF,
    Growth,
    checkpoints,
    octave_roots,
    p_grid,
    pooled_totals,
    weight_sums,
)
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    BLOCK_SECONDS,
    Columns,
    Task,
    list_column,
    power_of_two_below,
    sample_point,
)
from sccperc.sampling.samples import Streams, block_streams
from sccperc.statistics.bootstrap import DATA, OTHER_THRESHOLD, Sums, as_input, resample_mean
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate, as_best
from sccperc.statistics.limits import extrapolate

# ----- The samples, and their sums -----

# The pilot is the short run that finds the p at which to sample.
_PILOT_SEEDS = 60_000
_PILOT_FIRST_CUTOFF = 64


def is_unbounded(model: Model) -> bool:
    """Tell whether a model's clusters are grown on a lattice without edges."""
    return model.dimension > 2 or not model.is_diluted


class GrowthWithoutEdges(Growth):
    """The experiment that grows out-components on a lattice without edges.

    It is still given a size L, but that only enters the seed of its random numbers.
    """

    version = 3

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Grow each block's clusters, and yield their total weight by checkpoint and by p of the grid."""
        p = sample_point(task)
        cutoff = task.settings["cutoff"]
        growth = UnboundedGrowth(task.model, cutoff)
        grid_around = narrow_grid if task.model.dimension > 2 else p_grid
        for streams in blocks:
            counts = growth.grow(streams.salts.random_raw(task.block_length), p)
            weights, squared_weights = weight_sums(counts, p, cutoff, grid_around)
            yield {
                "samples": np.array([task.block_length]),
                "wrapped": np.array([0]),
                "weights": list_column(weights),
                "squared_weights": list_column(squared_weights),
            }

    def skip_reason(self, model: Model) -> str | None:
        """Return why a model's clusters cannot be grown without a torus, or None if they can."""
        repeats = model.pattern is not None and model.period == 1
        turned_neighbours = model.rule == "neighbours" and model.percolation == "two_way"
        if turned_neighbours or not (repeats or model.rule in ("random", "neighbours")):
            return "here it draws each site's arcs by themselves, and this rule ties those of different sites"
        if model.topology.span < model.dimension:
            return "directed paths do not spread over all its dimensions"
        if model.spreads_at_zero:
            return "a directed path runs on for ever even at p = 0"
        return None

    def version_for(self, model: Model) -> int:
        return self.version

    def sample_factor(self, model: Model) -> int:
        """Return the factor by which the config's number of samples is multiplied for this model.

        It rises with the dimension, since fewer clusters then grow large, and the fit has exponents to find.
        """
        return {2: 1, 3: 1, 4: 5}.get(model.dimension, 10)

    def largest_size(self, model: Model) -> int:
        return 2**20

    def largest_cutoff(self, task: Task) -> int:
        return MAX_CUTOFF

    def block_length(self, task: Task) -> int:
        visited = _sites_visited(task.model, task.settings["cutoff"])
        return max(256, min(4096, power_of_two_below(2**22 / visited)))

    def block_seconds(self, task: Task) -> float:
        return 8 * BLOCK_SECONDS + _seconds(task.model, task.settings["cutoff"], task.block_length)

    def memory_bytes(self, task: Task) -> int:
        # Under site percolation a cluster also remembers the vacant sites round it.
        remembered = task.model.cell.degree if task.model.percolation == "site" else 1
        return BASE_MEMORY + task.settings["cutoff"] * (16 + 40 * remembered)


def narrow_grid(p: float, cutoff: int) -> np.ndarray:
    """Return the grid of values round p at which clusters get weights, for more than two dimensions.

    A cluster of s sites takes about s/p trials, which are many since p is small there. The more trials, the
    nearer to p its weights stay useful, so this grid is narrower than that in two dimensions.
    """
    reach = min(1.5 * p * math.sqrt((1 - p) / cutoff), p / 2, (1 - p) * 0.999)
    return np.linspace(p - reach, p + reach, GRID_POINTS)


def _sites_visited(model: Model, cutoff: int) -> float:
    """Return the mean number of sites in a cluster at p_c, where P(>= s) falls as s^(2 - tau)."""
    return 2 * cutoff ** {2: 0.9, 3: 0.78, 4: 0.68, 5: 0.6}.get(model.dimension, 0.53)


def _seconds(model: Model, cutoff: int, n_samples: int) -> float:
    """Return a forecast of the seconds that so many clusters take."""
    per_site = 30 + model.cell.degree * (8 if model.percolation == "site" else 3)
    return n_samples * (500 + _sites_visited(model, cutoff) * per_site) * 1e-9


class UnboundedGrowth:
    """Grows the clusters of one model on a lattice without edges."""

    def __init__(self, model: Model, cutoff: int) -> None:
        from sccperc.kernels.growth import new_unbounded

        cell = model.cell
        self.cutoff = cutoff
        # A site is known by its address: the sum of its coordinates, each times a random 64-bit number.
        words = np.random.SFC64(0).random_raw(cell.dimension + len(cell.sites)) << np.uint64(1)
        words = words.view(np.int64)
        steps, neighbours = np.zeros((2, len(cell.sites), cell.degree), np.int64)
        kinds = np.eye(len(cell.sites), dtype=np.int64)
        for site, slots in enumerate(cell.slots):
            for number, slot in enumerate(slots):
                steps[site, number] = np.append(slot.offset, kinds[slot.neighbour] - kinds[site]) @ words
                neighbours[site, number] = slot.neighbour
        degrees = np.array([len(slots) for slots in cell.slots])
        by_site = model.percolation == "site"
        self.lattice = new_unbounded(degrees, steps, neighbours, *arc_tables(model), by_site, cutoff)

    def grow(self, salts: np.ndarray, p: float) -> np.ndarray:
        """Grow one cluster at p for each of `salts`, which are 64-bit seeds for random numbers.

        Returns an array [cluster, checkpoint, 2]. It holds the numbers of successful and of failed trials
        that the cluster had made when it reached that checkpoint, or -1 if it never did.
        """
        from sccperc.kernels.growth import grow_unbounded

        counts = np.empty((len(salts), self.cutoff.bit_length(), 2), np.int32)
        grow_unbounded(self.lattice, salts, round(p * 2**32), counts)
        return counts


def arc_tables(model: Model) -> tuple[np.ndarray, np.ndarray]:
    """Return the tables (limits, choices), from which the compiled code draws the arcs that leave a site.

    Chances are stored as whole numbers, in parts of 2^32. A model uses only one of the two tables.

    `limits` is for models whose arcs are drawn independently. It is [site of the unit cell, bond of that
    site, 2]. The two entries are the chance that the outward arc is open at every p, and the chance that it
    exists at all.

    `choices` is for models in which each site picks some neighbours to point at. It is [site of the unit
    cell, possible pick, 3]. The three entries are a bit mask of the arcs that are open at every p, a mask of
    those that need a successful trial, and the cumulative chance of the picks up to this one.
    """
    from sccperc.kernels.growth import ALWAYS_OPEN, BELOW, WAITING

    cell = model.cell
    rule = model.orientation
    limits = np.zeros((len(cell.sites), cell.degree, 2), np.int64)
    if not isinstance(rule, Neighbours):
        shares = model.arrow_shares()
        for site, slots in enumerate(cell.slots):
            for number, slot in enumerate(slots):
                outward = shares[slot.bond, [(FORWARD, BACKWARD)[slot.side], TWO_WAY]].sum()
                kinds = (0, outward) if model.is_diluted else (outward, 1 - shares[slot.bond, MISSING])
                limits[site, number] = np.rint(np.multiply(kinds, 2**32))
        return limits, np.zeros((len(cell.sites), 1, 3), np.int64)
    by_site = [site_choices(weights, rule.k, not model.is_diluted) for weights in slot_weights(rule, cell)]
    choices = np.full((len(by_site), max(len(site.chances) for site in by_site), 3), 2**32, np.int64)
    columns = [WAITING, ALWAYS_OPEN] if model.is_diluted else [ALWAYS_OPEN, WAITING]
    for rows, (chosen, extra, chances) in zip(choices, by_site, strict=True):
        rows[: len(chosen), columns] = np.column_stack([chosen, extra])
        rows[: len(chosen) - 1, BELOW] = np.rint(np.cumsum(chances[:-1]) * 2**32)
    return limits, choices


def has_unbounded_pilot(model: Model) -> bool:
    """Tell whether the pilot should find p by growing clusters, rather than from wrapping on small tori.

    Wrapping misleads above three dimensions, where the tori that a pilot can afford are too small. It also
    does in three if the arrows favour one direction.
    """
    wrapping_misleads = model.dimension > 3 or (model.dimension == 3 and model.has_drift)
    return wrapping_misleads and not GrowthWithoutEdges().skip_reason(model)


def _pilot_cutoff(model: Model, largest_size: int) -> int:
    """Return the cutoff that the pilot needs, if its p is to be close enough to p_c for tori up to this L.

    The pilot misses p_c by about 0.2 p / sqrt(cutoff). Samples of N sites can be reweighted to another p only
    if it is within about p / sqrt(N). So the cutoff grows with N.
    """
    return min(max(power_of_two_below(model.n_sites(largest_size) / 4), 1024), 65536)


def unbounded_pilot_seconds(model: Model, largest_size: int) -> float:
    """Return a forecast of the seconds that `find_straight_point` takes."""
    return 3 * _seconds(model, _pilot_cutoff(model, largest_size), _PILOT_SEEDS)


def find_straight_point(model: Model, seed: int, largest_size: int) -> float:
    """Run the pilot: return the p at which P(>= s) is a pure power of s, or 1 if no lower p makes it one.

    A bisection in p with small clusters gives a first value. Ever larger clusters are then grown at the
    latest value, and their weights show which p of the grid round it makes ln P(>= s) straightest against ln
    s.
    """
    stream = block_streams(int(model.fingerprint, 16) << 64 | seed, 0).salts
    low = 0.0
    high = 1.0
    cutoff = _PILOT_FIRST_CUTOFF
    growth = UnboundedGrowth(model, cutoff)
    for _ in range(10):
        p = (low + high) / 2
        reached = (growth.grow(stream.random_raw(_PILOT_SEEDS // 10), p)[..., 0] >= 0).sum(axis=0)
        if _bends_up(reached):
            high = p
        else:
            low = p
    if high == 1:
        return 1.0
    last_cutoff = _pilot_cutoff(model, largest_size)
    while cutoff < last_cutoff:
        cutoff = min(4 * cutoff, last_cutoff)
        growth = UnboundedGrowth(model, cutoff)
        for _ in range(4):  # until the point is within reach of the samples
            sums, _ = weight_sums(growth.grow(stream.random_raw(_PILOT_SEEDS), p), p, cutoff, narrow_grid)
            below = int(np.sum(~_bends_up(sums)))
            grid = narrow_grid(p, cutoff)
            p = float(grid[max(below - 1, 0) : below + 1].mean())
            if 0 < below < GRID_POINTS:
                break
    return round(p, 7)


def _bends_up(reached: np.ndarray) -> np.ndarray:
    """Tell whether ln P(>= s) curves upward against ln s, as it does above p_c.

    `reached` is proportional to P(>= s) at each checkpoint. Its fall over the last two doublings of s is
    compared with its fall over the two before.
    """
    return (reached[-1] * reached[-5] >= reached[-3] ** 2) & (reached[-1] > 0)


# ----- The estimates -----

# The ranges that the fits allow for w, where the leading correction falls as s^-w. For the local slopes w is
# 0.64 in three dimensions and smaller above, and in six the correction is a logarithm. A root is the p at
# which a local slope has a given value. Its w is larger by sigma, which is about a half.
_W_OF_SLOPES = (0.15, 1.0)
_W_OF_ROOTS = (0.65, 1.5)
_SMALLEST_CUTOFF = 64
_FEWEST_AT_CUTOFF = 100


class FreeFit(NamedTuple):
    """The estimates of p_c and of the out-components' tau, from a fit that assumes no exponent."""

    threshold: Estimate | None
    tau_rows: list[Estimate]


def threshold_and_tau(runs: Sequence[Sums], regime: Regime, context: Context) -> FreeFit:
    """Return the estimates of p_c and of tau, which is named `tau_out`, from the run with the largest cutoff.

    There are none in two dimensions, or if the samples cannot give a threshold.
    """
    nothing = FreeFit(None, [])
    if context.model.dimension == 2 or not runs or regime.is_settled:
        return nothing
    sums = max(runs, key=lambda run: run.settings["cutoff"])
    cutoff = sums.settings["cutoff"]
    sampled = [p for p in sums.by_p if 0 < p < 1]
    if not sampled or cutoff < _SMALLEST_CUTOFF:
        context.log.note(
            f"The out-components are not used: that takes a cutoff of {_SMALLEST_CUTOFF}, and a p below 1."
        )
        return nothing
    totals = pooled_totals(sums, sampled, narrow_grid, context)
    grid = totals.grid
    if totals.weights[:, -1, len(grid) // 2].sum() < _FEWEST_AT_CUTOFF:
        context.log.warn("Too few out-components reached the cutoff to give a threshold. Take more samples.")
        return nothing

    survival = resample_mean(context.bootstrap.draw(sums), totals.weights, totals.samples)
    p = float(grid.mean())
    for _ in range(2):  # the roots are linear steps from p, so they are found again from their own limit
        roots, rates = octave_roots(grid, survival, checkpoints(cutoff), p)
        # These are the roots for tau = 2. The true tau moves each by (tau - 2)/rate, which the fit finds.
        roots = replace(roots, w=_W_OF_ROOTS, term=1 / rates)
        p = float(extrapolate([roots]).variants[DATA])
        if not grid[0] <= p <= grid[-1]:
            context.log.warn(
                f"The out-components show no clear threshold between p = {grid[0]:.6f} and "
                f"{grid[-1]:.6f}, the range that they cover. Take more samples, close to p_c."
            )
            return nothing
    p_c = full_fit("p_c", ["free_growth"], roots, context)
    assert p_c is not None

    slopes = rates * (roots.variants - as_input(p_c.variants, OTHER_THRESHOLD)[:, None])
    tau = full_fit("tau_out", ["free_growth"], Curve(roots.sizes, 2 + slopes, w=_W_OF_SLOPES), context)
    return FreeFit(p_c, [tau, as_best(tau)] if tau else [])
