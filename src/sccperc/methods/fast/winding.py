"""Measure R_plus(p), the chance that some directed cycle winds upward round the torus.

A *flood* answers that question: wet some sites, and let water follow the open arcs. It needs only AND and OR,
so 512 samples are flooded at once, one in each bit or *lane* of a 512-bit *vector*. Every sample is flooded
upward. So is its *dual*, if the lattice is planar: that has a site in each face, and its arcs are open where
the lattice's do not block them. One sample in `turn_every` is *turned*, which means flooded in all four
directions. That also gives the chances of wrapping along either axis (R_any), along a given one (R_one) and
along both (R_both).

A *unit* is a bond or a site, whichever is occupied at random, and m is the number of occupied units. The
samples are taken at one p, called p0. With each count of samples go its *moments*: the same count with each
sample weighted by K_k(m), for the *orders* k = 1 to 4. The K_k are Krawtchouk's polynomials, which are
orthogonal under the binomial distribution of m. The moment of order k gives the k-th derivative in p, so
every probability becomes a polynomial in p - p0 (see `statistics.reweighting`). `winding_fits` turns those
polynomials into p_c and the limits of the probabilities at large L.

Samples are drawn in *blocks*, each with its own random numbers. A *run* is all the samples of one size at one
p0. An uncertain number is an array of *variants*: its value in the data, under each systematic error, and in
each bootstrap resampling.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import scipy
from pydantic import Field

from sccperc.config.definition import Ice
from sccperc.config.settings import Sampling
from sccperc.config.values import MOST_COUNTED, Size
from sccperc.lattices import Model
from sccperc.lattices.topology import planar_dual
from sccperc.methods.context import Context, Regime
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    Columns,
    Experiment,
    Extent,
    Task,
    list_column,
    power_of_two_below,
    sample_point,
    with_a_nearby_size,
)
from sccperc.sampling.samples import LANE_ICE_VECTORS, Streams, ice_seconds
from sccperc.statistics.bootstrap import DATA, OTHER_NU, Sums, error, resample
from sccperc.statistics.reweighting import (
    ORDER,
    centre_of,
    evaluate,
    krawtchouk,
    recentred,
    rising_root,
    taylor_factors,
)

# ----- The samples, and their sums -----

DIRECTIONS = ("up", "right", "down", "left")

# The counts whose moments are stored in the column `moments`, each with the columns that add up to it.
# Those that start with `turned` cover only the samples that were flooded in all four directions.
MOMENTS = {
    "samples": ("samples",),
    "up": ("up",),
    "dual_up": ("dual_up",),
    "turned": ("turned",),
    "turned_plus": tuple(f"turned_{direction}" for direction in DIRECTIONS),
    "turned_one": ("turned_h", "turned_v"),
    "turned_any": ("turned_any",),
}

LANES = 512
BATCH_UNITS = 2**12  # a batch has about this many vectors of bonds or sites: they stay in the cache
_MOST_WEIGHTED = 6  # neighbours with weights at a site; the work doubles with each


class InLanes(Experiment):
    """The base of experiments that flood 512 samples at once, and store one row of totals for each block."""

    needs_p = True
    max_bonds = 2**21  # keeps a block's sum of (m - centre)^4 within 64 bits
    bytes_per_bond = 1000

    @abstractmethod
    def flood_seconds(self, task: Task) -> float:
        """Return a forecast of the seconds that the floods take, for each bond of each sample."""

    def block_length(self, task: Task) -> int:
        """Return the number of samples in a block.

        Each block takes a row on disk, so long blocks save room. But even a small job must draw a whole
        block, which limits their length.
        """
        longest = min(2**18, power_of_two_below(2**28 / task.model.n_bonds(task.size)))
        return max(shortest_block(task.model), longest)

    def block_seconds(self, task: Task) -> float:
        model = task.model
        length = task.block_length
        sampling = length * (4e-9 + model.n_bonds(task.size) * (4e-11 + self.flood_seconds(task)))
        reuse = LANE_ICE_VECTORS[model.orientation.sampler] if isinstance(model.orientation, Ice) else 1
        return sampling + ice_seconds(model, task.size, max(LANES, length // reuse))

    def memory_bytes(self, task: Task) -> int:
        n_items = max(task.model.n_bonds(task.size), task.model.n_sites(task.size))
        return BASE_MEMORY + self.bytes_per_bond * n_items

    def block_rows(self, task: Task) -> int:
        return 16  # a block is one row, but takes the room of about 16 plain ones

    def most_samples(self, task: Task) -> int:
        """Return the most samples that one may ask for: 10^12, or fewer if a sample has over 128^2 sites."""
        return min(MOST_COUNTED, MOST_COUNTED * 128**2 // task.model.n_sites(task.size))

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        return with_a_nearby_size(sizes), settings


class WindingSampling(Sampling):
    turn_every: Size | None = Field(
        default=None,
        description="One sample in this many is tried in all four directions, and the others only upward.",
        examples=[4],
    )


class Winding(InLanes):
    """The experiment that counts the samples that wind in each direction, at a fixed p.

    Its table has a row for each block, with those counts and their moments.
    """

    name = "winding"
    version = 1
    sampling = WindingSampling
    default_settings = {"turn_every": 4}
    nanoseconds_per_bond = 0.1  # of one flood

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {**dict.fromkeys(_samples_counted(model), pa.int32()), "moments": pa.list_(pa.int32())}

    def measure(self, task: Task, blocks: Iterable[Streams]) -> Iterator[Columns]:
        """Flood each block's samples, and yield their counts and moments."""
        from sccperc.sampling.in_lanes import Flood, LaneSampler

        model = task.model
        p = sample_point(task)
        n_units = model.n_units(task.size)
        n_vectors = vectors_in_block(task)
        most = 8 if model.has_chained_arrows else 32
        fitting = power_of_two_below(min(BATCH_UNITS / n_units, n_vectors / 4))
        batch_vectors = math.gcd(n_vectors, most, fitting)
        sampler = LaneSampler(model, task.size, batch_vectors)
        upward = [Flood("up"), Flood("up", dual=True)] if _has_dual(model) else [Flood("up")]
        every_way = upward + [Flood(direction) for direction in DIRECTIONS[1:]]

        centre = centre_of(n_units, p)
        counted = _samples_counted(model)
        included = np.array(list(counted.values()))
        weights = np.array([sum(counted[count] for count in MOMENTS[name]) for name in moment_names(model)])
        for streams in blocks:
            # The sums of (m - centre)^j, as [turned or not, outcome of the floods, j].
            sums = np.array([sampler.new_sums(len(every_way))] * 2)
            for number, batch in enumerate(islice(sampler.batches(streams, p), n_vectors // batch_vectors)):
                turned = number % task.settings["turn_every"] == 0
                winds = sampler.winds(batch, every_way if turned else upward)
                sampler.add(batch, winds, centre, sums[int(turned)])
            counts = np.einsum("ctf,tf->c", included, sums[..., 0]).astype(np.int32)
            powers = np.einsum("ntf,tfj->jn", weights, sums)
            yield {
                **dict(zip(counted, counts[:, None], strict=True)),
                "moments": list_column(moments_of(powers, n_units, p)),
            }

    def skip_reason(self, model: Model) -> str | None:
        if model.dimension != 2:
            return "its floods and its fits are for two dimensions"
        if reason := reason_against_lanes(model):
            return reason
        if 8 * model.period > self.largest_size(model):
            return f"the tile repeats only every {model.period} sites, which leaves its fits too few sizes"
        return None

    def flood_seconds(self, task: Task) -> float:
        model = task.model
        n_bonds = model.n_bonds(task.size)
        floods = 1 + (1.3 if _has_dual(model) else 0) + 3 / task.settings["turn_every"]
        # Large lattices take more passes to flood, and outgrow the cache.
        slowdown = max(1, (n_bonds / 2**11) ** 0.25) * (1 + min(1, n_bonds / 2**15))
        # With random arrows, water can run both ways along a row of sites, which takes a pass each way.
        return 1e-9 * self.nanoseconds_per_bond * floods * slowdown * (1 if model.tile is not None else 1.5)


def reason_against_lanes(model: Model) -> str | None:
    """Return why a model's samples cannot be flooded 512 at a time, or None if they can."""
    if model.has_drift:
        return "the arrows have a net drift, so the directions do not share a threshold"
    if model.rule == "function":
        return "it takes millions of samples, and a function draws the arrows of one at a time"
    if getattr(model.orientation, "weights", None) and model.cell.degree > _MOST_WEIGHTED:
        return f"weighted neighbours are drawn in lanes only for up to {_MOST_WEIGHTED} bonds at a site"
    return None


def shortest_block(model: Model) -> int:
    """Return the fewest samples in a block.

    The ice lattice needs more. Its arrows are slow to draw, so each lane's arrows must serve many samples.
    """
    return LANES * (32 if model.has_chained_arrows else 4)


def vectors_in_block(task: Task) -> int:
    """Return the number of vectors, of 512 samples each, in one of the task's blocks."""
    n_vectors, rest = divmod(task.block_length, LANES)
    if rest:
        raise ValueError(f"a block of {task.experiment.name} samples must be a multiple of {LANES}")
    return n_vectors


def _has_dual(model: Model) -> bool:
    return planar_dual(model.cell) is not None


def moment_names(model: Model) -> list[str]:
    """Return the names of the counts whose moments are stored for this model, in the order of storage."""
    return [name for name in MOMENTS if name != "dual_up" or _has_dual(model)]


def _samples_counted(model: Model) -> dict[str, np.ndarray]:
    """Return, for each count that is stored, a table of which samples it includes.

    A table holds 0 or 1, and is indexed by [whether the sample was turned, its outcome]. An outcome is a
    number with a bit for each flood, which is set if that flood found a winding cycle. From the lowest bit,
    the floods are: up, up on the dual if there is one, right, down and left.
    """
    n_upward = 2 if _has_dual(model) else 1
    turned, outcomes = np.indices((2, 2 ** (n_upward + 3)))
    up = outcomes & 1
    right, down, left = (outcomes >> (n_upward + flood) & 1 for flood in range(3))
    winds = {"up": up, "right": right, "down": down, "left": left, "h": right | left, "v": up | down}
    winds["any"] = winds["h"] | winds["v"]
    counted = {"samples": np.ones_like(outcomes), "up": up}
    if _has_dual(model):
        counted["dual_up"] = outcomes >> 1 & 1
    counted["turned"] = turned
    return counted | {f"turned_{name}": turned * flag for name, flag in winds.items()}


def moments_of(powers: np.ndarray, n_units: int, p: float) -> np.ndarray:
    """Return the moments of some counts as [count, k], from order k = 1 up, rounded to whole numbers.

    powers[j, count] is the sum of (m - centre)^j over the samples in that count, where centre is the whole
    number nearest to the mean of m.
    """
    polynomials = krawtchouk(n_units, p)[1:]
    # Add term by term, so that every processor rounds alike. Rounding to whole numbers loses nothing, since
    # the noise of such a sum is in the hundreds.
    moments = sum(np.outer(power, column) for power, column in zip(powers, polynomials.T, strict=True))
    return np.rint(moments).astype(np.int32)


# ----- The estimates -----

# Outside this range R_plus is in a tail of its curve, from which a short Taylor series cannot extrapolate.
_LEAST_WINDING = 0.05
_MOST_WINDING = 0.95
# The bootstrap resamples groups of blocks. If fewer groups have samples at a p, it could miss them all.
_FEWEST_GROUPS = 16
_MOST_BIAS = 0.3  # the bias allowed from cutting the Taylor series short, in statistical errors

# By name, [variant, k]: the coefficients of (p - p0)^k. `up` and `dual_up` cover all samples. `plus` (the
# mean of the four directions), `one`, `any` and `both` cover those that were turned.
Polynomials = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class AtOneP:
    """The probabilities that one run gives, as polynomials in the distance from the run's own p."""

    p: float
    n_samples: int
    n_units: int
    polynomials: Polynomials
    directions: np.ndarray  # [variant, direction]: the chance of winding that way, at p

    def weight_at(self, p: float) -> float:
        """Return the run's effective number of samples at p, or 0 if p is too far for its polynomials."""
        if p == self.p:
            return self.n_samples
        up = self.polynomials["up"]
        if up[DATA, 1] == 0 or not _LEAST_WINDING <= up[DATA, 0] <= _MOST_WINDING:
            return 0.0
        # For a Gaussian step, the first term left out is at most u^5/100, u widths away. Allow it 2.5 times
        # that.
        widths = abs(p - self.p) * max(abs(up[DATA, 1]) / 0.4, np.sqrt(abs(up[DATA, 2]) / 0.2))
        if widths**5 / 40 > _MOST_BIAS * error(up[:, 0]):
            return 0.0
        # Reweighting to p divides the effective number of samples by exp(spread). Our polynomials stop at the
        # fourth order, so the series of that exponential does too.
        spread = self.n_units * (p - self.p) ** 2 / (self.p * (1 - self.p)) if 0 < self.p < 1 else 0
        return float(self.n_samples / np.polyval([1 / 24, 1 / 6, 1 / 2, 1, 1], spread))


@dataclass(frozen=True)
class WindingCurves:
    """The probabilities of one size as functions of p, from its runs at any number of values of p."""

    size: int
    runs: Sequence[AtOneP]  # the largest first

    @property
    def is_movable(self) -> bool:
        """Whether the probabilities have a known slope in p, so that they can be evaluated at another p.

        Samples at p = 0 or 1 give no slope, unless another experiment has supplied one.
        """
        return any(0 < run.p < 1 or run.polynomials["up"][DATA, 1] for run in self.runs)

    def around(self, p: float) -> Polynomials | None:
        """Return the probabilities as polynomials in the distance from p, or None if no run is near enough.

        They are a weighted mean over the runs that are near enough.
        """
        runs = [run for run in self.runs if run.weight_at(p) > 0]
        if not runs:
            return None
        weights = [run.weight_at(p) for run in runs]
        return {
            name: np.average([recentred(run.polynomials[name], p - run.p) for run in runs], 0, weights)
            for name in runs[0].polynomials
        }

    def at(self, p: np.ndarray) -> dict[str, np.ndarray] | None:
        """Return each probability at p, by name, or None if no run is near enough to p.

        `p` is an array of variants, and so is each probability.
        """
        near = self.around(float(p[DATA]))
        if near is None:
            return None
        return {name: evaluate(polynomial, p - p[DATA]) for name, polynomial in near.items()}

    def root(self, excess: Callable[[Polynomials], np.ndarray]) -> np.ndarray | None:
        """Return variants of the p at which a function of the probabilities rises through zero.

        `excess` is given the polynomials of the probabilities, and returns that of the function. The result
        is None if there is no root near enough to a run, or if R_plus is close to 0 or 1 there.
        """
        for run in self.runs:
            first_step = rising_root(excess(run.polynomials)[:1])
            if first_step is None:
                continue
            p = run.p + float(first_step[DATA])
            near = self.around(p) if run.weight_at(p) else None
            if near is None:
                continue
            last_step = rising_root(excess(near))
            if last_step is not None:
                return p + last_step if _LEAST_WINDING <= near["up"][DATA, 0] <= _MOST_WINDING else None
        return None


def excess_over(name: str, level: float) -> Callable[[Polynomials], np.ndarray]:
    """Return an `excess` for `WindingCurves.root` that is zero where the named probability equals `level`."""
    return lambda polynomials: polynomials[name] - level * np.eye(1, ORDER + 1)


def winding_curves(sums: Sequence[Sums], regime: Regime, context: Context) -> list[WindingCurves]:
    """Return the winding probabilities of each size as polynomials in p."""
    runs: dict[int, list[AtOneP]] = {}
    for of_size in sums:
        runs.setdefault(of_size.size, []).extend(_runs(of_size, regime, context))
    return curves_of(runs)


def curves_of(runs: Mapping[int, Sequence[AtOneP]]) -> list[WindingCurves]:
    """Gather the runs of each size into a WindingCurves, leaving out the sizes that have no run."""
    return [
        WindingCurves(size, sorted(of_size, key=lambda run: -run.n_samples))
        for size, of_size in runs.items()
        if of_size
    ]


def _runs(sums: Sums, regime: Regime, context: Context) -> list[AtOneP]:
    """Return the probabilities of one size as polynomials, with one AtOneP for each p that was sampled."""
    n_units = context.model.n_units(sums.size)
    counts = {name: MOMENTS[name] for name in moment_names(context.model)}
    by_direction = [f"turned_{direction}" for direction in DIRECTIONS]
    runs = []
    for p, moments, turned in moments_by_p(sums, counts, "moments", by_direction, context):
        means: dict[str, np.ndarray] = {
            name: mean_moments(moments[name], moments["samples"])
            for name in ("up", "dual_up")
            if name in counts
        }
        means["plus"] = mean_moments(moments["turned_plus"] / 4, moments["turned"])
        means["one"] = mean_moments(moments["turned_one"] / 2, moments["turned"])
        means["any"] = mean_moments(moments["turned_any"], moments["turned"])
        means["both"] = 2 * means["one"] - means["any"]
        polynomials = as_polynomials(means, n_units, p, regime, context)
        directions = turned / moments["turned"][:, :1]
        runs.append(AtOneP(p, int(moments["samples"][DATA, 0]), n_units, polynomials, directions))
    return runs


class Moments(NamedTuple):
    """The totals of the samples that were taken at one p."""

    p: float
    moments: dict[str, np.ndarray]  # for each count, its moments as [variant, k], from order 0
    others: np.ndarray  # [variant, column]: the totals of columns that have no moments


def moments_by_p(
    sums: Sums, counts: Mapping[str, Sequence[str]], column: str, others: Sequence[str], context: Context
) -> list[Moments]:
    """Return the totals of one size's samples, with one Moments for each p that has enough of them.

    `counts` maps the name of each count to the stored columns that add up to it. That total is its moment of
    order 0. The higher moments of all the counts are stored one after another, in the column named by
    `column`. `others` names further columns, which have no moments and are only totalled.
    """
    draws = context.bootstrap.draw(sums)
    n_groups = len(sums.samples)
    found = []
    for p, summed in sums.by_p.items():
        if np.count_nonzero(summed["samples"]) < min(_FEWEST_GROUPS, n_groups):
            continue
        higher_orders = np.split(summed[column], len(counts), axis=1)
        moments = {}
        for (name, columns), higher in zip(counts.items(), higher_orders, strict=True):
            zeroth = sum(summed[count] for count in columns)
            moments[name] = resample(draws, np.hstack([zeroth, higher]))
        plain = np.hstack([np.empty((n_groups, 0)), *(summed[name] for name in others)])
        found.append(Moments(p, moments, resample(draws, plain)))
    return found


def mean_moments(of_f: np.ndarray, of_all: np.ndarray) -> np.ndarray:
    """Return the means of f K_k(m) as [variant, k], where f is what one sample adds to some count.

    `of_f` holds the sums of f K_k, and `of_all` the sums of K_k over the same samples. For k > 0 the true
    mean of K_k is 0, so its mean in the samples is pure noise. The part of the result that follows that noise
    is subtracted.
    """
    means = of_f / of_all[:, :1]
    luck = of_all / of_all[:, :1]
    zeroth = means[:, 0] - means[DATA, 1] * luck[:, 1]
    higher = means[:, 1:] - means[DATA, 0] * luck[:, 1:]
    return np.column_stack([zeroth, higher])


def as_polynomials(
    means: Polynomials, n_units: int, p: float, regime: Regime, context: Context
) -> Polynomials:
    """Return the Taylor series about p of each probability, from the results of `mean_moments` for it."""
    polynomials = {name: mean * taylor_factors(n_units, p) for name, mean in means.items()}
    if p == 1 and regime.steepness and not regime.is_settled:
        polynomials = _with_borrowed_slopes(polynomials, regime.widths_per_p(n_units))
        if context.model.dimension == 2:
            polynomials["both"] = 2 * polynomials["one"] - polynomials["any"]
    return polynomials


def _with_borrowed_slopes(polynomials: Polynomials, steepness: float) -> dict[str, np.ndarray]:
    """Return the polynomials of a run at p = 1, with a slope and a curvature in p filled in.

    At p = 1 every sample has the same m, so the moments give no derivatives. Instead each probability is
    taken to be a Gaussian step in p. `steepness` is one over the width of R_one's step, as another experiment
    measured it. That serves for R_plus too, which rises exactly as fast as R_one in ordinary percolation, and
    within 3% of it on the Manhattan lattice. A tenth of each slope is kept as a systematic error.
    """
    sloped = {name: polynomial.copy() for name, polynomial in polynomials.items()}
    probits = {
        name: scipy.special.ndtri(np.clip(polynomial[DATA, 0], 1e-6, 1 - 1e-6))
        for name, polynomial in sloped.items()
    }
    heights = {name: np.exp(-(probit**2) / 2) / np.sqrt(2 * np.pi) for name, probit in probits.items()}
    for name, polynomial in sloped.items():
        sign = -1 if name == "dual_up" else 1
        slope = sign * steepness * heights["any" if name == "any" else "one"]
        polynomial[:, 1] = slope
        polynomial[:, 2] = -probits[name] * slope**2 / heights[name] / 2
        polynomial[OTHER_NU, 1:] *= 0.9
    return sloped
