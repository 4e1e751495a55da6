"""Arms: the sites of an open box with a path in from its border, a path out, or both."""

import math
from collections.abc import Iterable, Iterator, Mapping
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.config.values import MOST_COUNTED
from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.lattices.sizes import (
    FEWEST_BOXES,
    adapt_to_step,
    margin_divisor,
    n_counted,
    size_step,
    torus_round,
)
from sccperc.sampling.experiment import (
    BASE_MEMORY,
    BLOCK_SECONDS,
    Experiment,
    Extent,
    Task,
    power_of_two_below,
    sample_point,
)
from sccperc.sampling.experiments.winding import (
    BATCH_UNITS,
    LANES,
    Winding,
    reason_against_lanes,
    vectors_in_block,
)
from sccperc.sampling.ice import WORD_ICE_VECTORS, ice_seconds
from sccperc.statistics.expansion import centre_of

if TYPE_CHECKING:
    from sccperc.sampling.samples import Streams

# Sums over a block, each with a column `<name>_moment` for the same sum weighted by m - centre.
COUNTS = ("samples", "in", "out", "both")
MOMENTS = tuple(f"{name}_moment" for name in COUNTS)

_ICE_REUSE = 64 * WORD_ICE_VECTORS


class Arms(Experiment):
    name = "arms"
    version = 1
    needs_p = True
    fewest_sizes = FEWEST_BOXES
    max_bonds = 2**21
    nanoseconds_per_bond = 0.05  # to draw it
    bytes_per_bond = 100  # for its unit; random arrows and the floods take more

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return dict.fromkeys(("sites", *COUNTS, *MOMENTS), pa.int64())

    def skip_reason(self, model: Model) -> str | None:
        if reason := reason_against_lanes(model):
            return reason
        if (size := FEWEST_BOXES * size_step(model)) > self.largest_size(model):
            return (
                f"its fit needs {FEWEST_BOXES} boxes of one shape, and the last of those, "
                f"L = {size}, has too many bonds"
            )
        return None

    def check(self, task: Task) -> None:
        step = size_step(task.model)
        if task.size < step or task.size % step:
            below = max(step, task.size - task.size % step)
            tile = " that fits the tile" if step > margin_divisor(task.model) else ""
            raise UserError(
                f"L = {task.size} does not fit: arms needs a margin of exactly "
                f"L/{margin_divisor(task.model)}{tile}. "
                f"Use a multiple of {step}, such as {below} or {below + step}."
            )
        super().check(task)

    def largest_size(self, model: Model) -> int:
        size = super().largest_size(model)
        return size - size % size_step(model)

    def adapt_counts(self, model: Model, counts: Mapping[int, int]) -> dict[int, int]:
        return adapt_to_step(model, counts, size_step(model), self.largest_size(model))

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        """Winding's step, which is a multiple of a size in use, and so fits."""
        return Winding().larger(sizes, settings)

    def most_samples(self, task: Task) -> int:
        """As many sites as 10^12 samples at L = 32."""
        return min(MOST_COUNTED, MOST_COUNTED * 32**2 // task.model.n_sites(task.size))

    def block_length(self, task: Task) -> int:
        """A few milliseconds, or else one vector; for ice, all the vectors that share their states."""
        shortest = LANES * (WORD_ICE_VECTORS if task.model.has_chained_arrows else 1)
        return max(shortest, power_of_two_below(2**24 / task.model.n_bonds(task.size)))

    def block_rows(self, task: Task) -> int:
        """A row, and the numbers in it."""
        return 4

    def block_seconds(self, task: Task) -> float:
        model, length, torus = task.model, task.block_length, torus_round(task.model, task.size)
        n_arcs = 2 * model.n_bonds(task.size) * float(np.mean(model.arc_chances > 0))
        # A large box takes more sweeps, and then leaves the cache. More dimensions make its paths shorter.
        sweeps = math.sqrt(n_arcs) * 2 / model.dimension * (1 + 3 * model.turning)
        floods = n_arcs * (0.065 + 0.0012 * sweeps)
        draws = model.n_bonds(torus) * self.nanoseconds_per_bond * _draws(model)
        chain = ice_seconds(model, torus, length // _ICE_REUSE)
        return BLOCK_SECONDS + length * (floods + draws) * 1e-9 + chain

    def memory_bytes(self, task: Task) -> int:
        model, torus = task.model, torus_round(task.model, task.size)
        by_bond = self.bytes_per_bond + 300 * (_draws(model) - 1)
        by_site = 200 + 120 * model.cell.degree
        return BASE_MEMORY + by_bond * model.n_bonds(torus) + by_site * model.n_sites(torus)

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        from sccperc.sampling.boxes import ArmsSampler

        model, p, n_vectors = task.model, sample_point(task), vectors_in_block(task)
        n_units, sites = model.n_units(torus_round(model, task.size)), n_counted(model, task.size)
        batch_vectors = math.gcd(n_vectors, power_of_two_below(BATCH_UNITS / n_units))
        sampler = ArmsSampler(model, task.size, batch_vectors)
        for streams in blocks:
            sums = np.zeros((len(COUNTS), 2), np.int64)
            for batch in islice(sampler.batches(streams, p), n_vectors // batch_vectors):
                sampler.add(batch, sums)
            counts, moments = sums[:, 0], sums[:, 1] - centre_of(n_units, p) * sums[:, 0]
            row = np.array([sites, *counts, *moments], np.int64)
            yield dict(zip(self.columns(model), row[:, None], strict=True))


def _draws(model: Model) -> int:
    """Roughly how many times the work and the memory of its units a sample takes, with its arrows."""
    has_arrows = model.tile is None or not model.is_diluted
    on_top = model.two_way_on_top is not None or model.percolation == "two_way"
    return 1 + has_arrows + on_top + 2 * (model.rule == "neighbours")
