"""Winding: the directions in which directed cycles wind round the torus, at a fixed p.

Samples are flooded 512 at a time, one in each bit or *lane* of a *vector*. Every sample is flooded upward, on
the lattice and on its dual. Some are also *turned*: flooded in the other three directions. A block keeps only
counts, and their *moments*, which are the counts weighted by Krawtchouk's polynomials K_k(m) in the number m
of occupied bonds or sites. The moments move a count to a p nearby.
"""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice

import numpy as np
import pyarrow as pa
from pydantic import Field

from sccperc.config.definition import Ice
from sccperc.config.settings import Sampling
from sccperc.config.values import MOST_COUNTED, Size
from sccperc.lattices import Model
from sccperc.lattices.topology import planar_dual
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
from sccperc.statistics.expansion import centre_of, krawtchouk

DIRECTIONS = ("up", "right", "down", "left")

# What the column `moments` holds for each order from 1 up, and the counts that add up to its order 0.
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
    """An experiment that floods a sample in each lane, and whose block is one row of counts and moments."""

    needs_p = True
    max_bonds = 2**21  # keeps a block's sum of (m - centre)^4 within 64 bits
    bytes_per_bond = 1000

    @abstractmethod
    def flood_seconds(self, task: Task) -> float:
        """Return a forecast of the seconds that the floods take, for each bond of each sample."""

    def block_length(self, task: Task) -> int:
        """Return a long block, since each is a row of the shard, but one that a small run can afford."""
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
        return 16  # one row of many numbers

    def most_samples(self, task: Task) -> int:
        """Return the samples that take as much work as 10^12 at L = 128."""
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
    """A row for each block, with the number of samples that wind in each direction, and their moments."""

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
            return "its floods and its estimators are for two dimensions"
        if reason := reason_against_lanes(model):
            return reason
        if 8 * model.period > self.largest_size(model):
            return f"the tile repeats only every {model.period} sites, which leaves its fits too few sizes"
        return None

    def flood_seconds(self, task: Task) -> float:
        model = task.model
        n_bonds = model.n_bonds(task.size)
        floods = 1 + (1.3 if _has_dual(model) else 0) + 3 / task.settings["turn_every"]
        # Large lattices take more sweeps, and then leave the cache.
        slowdown = max(1, (n_bonds / 2**11) ** 0.25) * (1 + min(1, n_bonds / 2**15))
        # Two-way rows take a pass each way.
        return 1e-9 * self.nanoseconds_per_bond * floods * slowdown * (1 if model.tile is not None else 1.5)


def reason_against_lanes(model: Model) -> str | None:
    """Return why no experiment with a sample in each lane applies to a model, or None if they may."""
    if model.has_drift:
        return "the arrows have a net drift, so the directions do not share a threshold"
    if model.rule == "function":
        return "it takes millions of samples, and a function draws the arrows of one at a time"
    if getattr(model.orientation, "weights", None) and model.cell.degree > _MOST_WEIGHTED:
        return f"weighted neighbours are drawn in lanes only for up to {_MOST_WEIGHTED} bonds at a site"
    return None


def shortest_block(model: Model) -> int:
    """Return the fewest samples in a block. Ice takes more, to repay a state for each lane."""
    return LANES * (32 if model.has_chained_arrows else 4)


def vectors_in_block(task: Task) -> int:
    """Return the number of vectors that a task's block fills."""
    n_vectors, rest = divmod(task.block_length, LANES)
    if rest:
        raise ValueError(f"a block of {task.experiment.name} samples must be a multiple of {LANES}")
    return n_vectors


def _has_dual(model: Model) -> bool:
    return planar_dual(model.cell) is not None


def moment_names(model: Model) -> list[str]:
    """Return the names in MOMENTS that this model's blocks hold, in order."""
    return [name for name in MOMENTS if name != "dual_up" or _has_dual(model)]


def _samples_counted(model: Model) -> dict[str, np.ndarray]:
    """Return which samples each count includes, as 0 or 1 by [turned or not, outcome of the floods].

    An outcome has a bit for each flood: up, the dual's up if there is a dual, right, down and left.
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
    """Return the sums of K_k from k = 1 up, as [count, k], from those of (m - centre)^j as [j, count]."""
    polynomials = krawtchouk(n_units, p)[1:]
    # Term by term, so that every processor rounds alike. The noise of such a sum is in the hundreds.
    moments = sum(np.outer(power, column) for power, column in zip(powers, polynomials.T, strict=True))
    return np.rint(moments).astype(np.int32)
