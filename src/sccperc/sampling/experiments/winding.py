"""Winding: the directions that cycles wind in at fixed p, with a sample in each bit."""

import math
from abc import abstractmethod
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
from pydantic import Field

from sccperc.config.definition import Ice
from sccperc.config.settings import Sampling
from sccperc.config.values import MOST_COUNTED, Size
from sccperc.lattices import Model
from sccperc.lattices.dual import planar_dual
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    Experiment,
    Extent,
    Task,
    list_column,
    power_of_two_below,
    sample_point,
)
from sccperc.sampling.ice import ICE_REUSE, ice_seconds
from sccperc.statistics.expansion import centre_of, krawtchouk

if TYPE_CHECKING:
    from sccperc.sampling.samples import Streams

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
_MOST_WEIGHTED = 6  # the work doubles with each
BATCH_UNITS = 2**12  # the vectors of a batch repay the calls, and stay in the cache


class WindingSampling(Sampling):
    turn_every: Size | None = Field(
        default=None,
        description="One sample in this many is tried in all four directions, and the others only upward.",
        examples=[4],
    )


def reason_against_lanes(model: Model) -> str | None:
    """Why no experiment with a sample in each lane applies to a model, if none does."""
    if model.has_drift:
        return "the arrows have a net drift, so the directions do not share a threshold"
    if model.rule == "function":
        return "it takes millions of samples, and a function draws the arrows of one at a time"
    if getattr(model.orientation, "weights", None) and model.cell.degree > _MOST_WEIGHTED:
        return f"weighted neighbours are drawn in lanes only for up to {_MOST_WEIGHTED} bonds at a site"
    return None


def vectors_in_block(task: Task) -> int:
    n_vectors, rest = divmod(task.block_length, LANES)
    if rest:
        raise ValueError(f"a block of {task.experiment.name} samples must be a multiple of {LANES}")
    return n_vectors


def moment_names(model: Model) -> list[str]:
    return [name for name in MOMENTS if name != "dual_up" or planar_dual(model.cell)]


def _counted(has_dual: bool) -> dict[str, np.ndarray]:
    """For each count, which samples it includes, by [turned or not, flags of the floods]."""
    turned, flags = np.indices((2, 2 ** (len(DIRECTIONS) + has_dual)))
    up, dual_up = flags & 1, flags >> 1 & 1
    right, down, left = (flags >> (has_dual + flood) & 1 for flood in (1, 2, 3))
    across, along = right | left, up | down
    winds = {
        "up": up,
        "right": right,
        "down": down,
        "left": left,
        "h": across,
        "v": along,
        "any": across | along,
    }
    return {
        "samples": np.ones_like(flags),
        "up": up,
        **({"dual_up": dual_up} if has_dual else {}),
        "turned": turned,
        **{f"turned_{name}": turned * flag for name, flag in winds.items()},
    }


def moments_of(powers: np.ndarray, n_units: int, p: float) -> np.ndarray:
    """[count, k]: the sums of K_k from k = 1 up, given those of (m - centre)^j as [j, count]."""
    polynomials = krawtchouk(n_units, p)[1:]
    # Term by term, so that every processor rounds alike. The noise of such a sum is in the hundreds.
    moments = sum(np.outer(power, column) for power, column in zip(powers, polynomials.T, strict=True))
    return np.rint(moments).astype(np.int32)


class InLanes(Experiment):
    """Floods with a sample in each bit, whose block is one row of counts and moments."""

    needs_p = True
    max_bonds = 2**21  # keeps a block's sum of (m - centre)^4 within 64 bits
    bytes_per_bond = 1000

    @abstractmethod
    def flood_seconds(self, task: Task) -> float:
        """For each bond of each sample."""

    def block_seconds(self, task: Task) -> float:
        model, length = task.model, task.block_length
        sampling = length * (4e-9 + model.n_bonds(task.size) * (4e-11 + self.flood_seconds(task)))
        reuse = ICE_REUSE[model.orientation.sampler] if isinstance(model.orientation, Ice) else 1
        return sampling + ice_seconds(model, task.size, max(LANES, length // reuse))

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        """A step of a third or a half: a shorter one adds little to a fit, and the cost rises steeply."""
        multiples = (factor * size for size in sizes for factor in (2, 3))
        return [*sizes, min(size for size in multiples if size >= 1.3 * sizes[-1])], settings

    def most_samples(self, task: Task) -> int:
        """As much work as 10^12 samples at L = 128."""
        return min(MOST_COUNTED, MOST_COUNTED * 128**2 // task.model.n_sites(task.size))

    def block_length(self, task: Task) -> int:
        """Long, since a block is a row of the shard; but the fewest that a run takes must be quick."""
        shortest = LANES * (32 if task.model.has_chained_arrows else 4)
        return max(shortest, min(2**18, power_of_two_below(2**28 / task.model.n_bonds(task.size))))

    def block_rows(self, task: Task) -> int:
        """A row, and the numbers in it."""
        return 16

    def memory_bytes(self, task: Task) -> int:
        return BASE_MEMORY + self.bytes_per_bond * max(
            task.model.n_bonds(task.size), task.model.n_sites(task.size)
        )


class Winding(InLanes):
    name = "winding"
    version = 1
    sampling = WindingSampling
    default_settings = {"turn_every": 4}
    nanoseconds_per_bond = 0.1  # of one flood

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        counts = _counted(planar_dual(model.cell) is not None)
        return {**dict.fromkeys(counts, pa.int32()), "moments": pa.list_(pa.int32())}

    def skip_reason(self, model: Model) -> str | None:
        if model.dimension != 2:
            return "its floods and its estimators are for two dimensions"
        if reason := reason_against_lanes(model):
            return reason
        if 8 * model.period > self.largest_size(model):
            return f"the tile repeats only every {model.period} sites, which leaves its fits too few sizes"
        return None

    def flood_seconds(self, task: Task) -> float:
        model, n_bonds = task.model, task.model.n_bonds(task.size)
        floods = 1 + 1.3 * (planar_dual(model.cell) is not None) + 3 / task.settings["turn_every"]
        # Large lattices take more sweeps, and then leave the cache.
        slowdown = max(1, (n_bonds / 2**11) ** 0.25) * (1 + min(1, n_bonds / 2**15))
        # Two-way rows take a pass each way.
        return 1e-9 * self.nanoseconds_per_bond * floods * slowdown * (1 if model.tile is not None else 1.5)

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        from sccperc.sampling.sliced import Flood, SlicedSampler

        model, p, n_units = task.model, sample_point(task), task.model.n_units(task.size)
        n_vectors = vectors_in_block(task)
        most = 8 if model.has_chained_arrows else 32
        batch_vectors = math.gcd(
            n_vectors, most, power_of_two_below(min(BATCH_UNITS / n_units, n_vectors / 4))
        )
        sampler, has_dual = (
            SlicedSampler(model, task.size, batch_vectors),
            planar_dual(model.cell) is not None,
        )
        upward = [Flood("up"), *[Flood("up", dual=True)] * has_dual]
        floods = upward, upward + [Flood(direction) for direction in DIRECTIONS[1:]]

        counted, centre = _counted(has_dual), centre_of(n_units, p)
        included = np.array(list(counted.values()))
        weights = np.array([sum(counted[count] for count in MOMENTS[name]) for name in moment_names(model)])
        for streams in blocks:
            sums = np.array([sampler.new_sums(len(floods[1]))] * 2)
            for number, batch in enumerate(islice(sampler.batches(streams, p), n_vectors // batch_vectors)):
                turned = int(number % task.settings["turn_every"] == 0)
                sampler.add(batch, sampler.winds(batch, floods[turned]), centre, sums[turned])
            counts = np.einsum("ctf,tf->c", included, sums[..., 0]).astype(np.int32)
            powers = np.einsum("ntf,tfj->jn", weights, sums)
            yield {
                **dict(zip(counted, counts[:, None], strict=True)),
                "moments": list_column(moments_of(powers, n_units, p)),
            }
