"""The experiments on an open box, where spanning takes the place of wrapping."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice, tee
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.config.settings import Sampling, Scale
from sccperc.lattices import Model
from sccperc.sampling.experiment import Task, list_column, power_of_two_below, sample_point
from sccperc.sampling.experiments.clusters import Clusters
from sccperc.sampling.experiments.thresholds import Thresholds, by_wrapping, read_counts
from sccperc.sampling.experiments.winding import (
    BATCH_UNITS,
    LANES,
    InLanes,
    Winding,
    moments_of,
    reason_against_lanes,
    vectors_in_block,
)
from sccperc.statistics.expansion import centre_of

if TYPE_CHECKING:
    from sccperc.sampling.samples import Streams

# The samples with a path along the first axis, and those that span it, each axis, any axis and every axis.
SPANNING_COUNTS = ("samples", "path", "h", "one", "any", "both")


def has_winding(model: Model) -> bool:
    return Winding().why_not(model.closed) is None


class BoxThresholds(Thresholds):
    spaces = ("box",)
    nanoseconds_per_bond = 160.0
    bytes_per_bond = 160
    small_lattice_cost = 0.0

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return super().columns(model) | {"m_path": pa.int32()}

    def kinds(self, m: np.ndarray, table: pa.Table, n_units: int) -> dict[str, np.ndarray]:
        return by_wrapping(m) | {"path": read_counts(table, ["path"], n_units), "h": m[:1]}

    def sample_factor(self, model: Model) -> int:
        return 1

    def workspaces(self, task: Task) -> list[Any]:
        from sccperc.sampling.spanning import BoxWorkspace

        return [BoxWorkspace(task.model, task.size)]


class BoxClusters(Clusters):
    spaces = ("box",)
    nanoseconds_per_bond = 28.0
    bytes_per_bond = 180

    def workspace(self, task: Task) -> Any:
        from sccperc.sampling.spanning import BoxClusters

        return BoxClusters(task.model, task.size)


class Spanning(InLanes):
    """Counts at a fixed p, with a sample in each bit, and the moments that move them to a p nearby.

    In the plane a block also holds a block of winding, on the torus that the box is cut from. That has the
    same p_c, and finds it to a tenth of the error.
    """

    name = "spanning"
    version = 1
    spaces = ("box",)
    nanoseconds_per_bond = 0.55  # along one axis

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        own = {**dict.fromkeys(SPANNING_COUNTS, pa.int32()), "box_moments": pa.list_(pa.int32())}
        return own | (Winding().columns(model) if has_winding(model) else {})

    def concerns(self, model: Model) -> bool:
        return model.space == "box"

    def skip_reason(self, model: Model) -> str | None:
        return reason_against_lanes(model)

    def stand_in(self, scale: Scale) -> Sampling | None:
        """A box has larger corrections than a torus, so it takes winding's sizes and some more."""
        if not ((winding := scale.sampling(Winding.name)) and (samples := winding.samples)):
            return None
        counts = samples if isinstance(samples, Mapping) else dict.fromkeys(winding.sizes or (), samples)
        if not (sizes := sorted(winding.sizes or counts)):
            return None
        sizes = sorted({*sizes, *(2 * size for size in sizes[:-1]), *(3 * size for size in sizes[-2:-1])})
        most = min(counts.values())
        return Sampling(samples={size: max(1, most * 32**2 // max(size, 32) ** 2) for size in sizes})

    def block_length(self, task: Task) -> int:
        """Shorter than winding's, since a sample costs more."""
        return max(super().block_length(task) // 8, LANES * (32 if task.model.has_chained_arrows else 4))

    def flood_seconds(self, task: Task) -> float:
        slowdown = max(1, task.size / 16) ** 0.75
        return 1e-9 * self.nanoseconds_per_bond * task.model.dimension * slowdown

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        if not has_winding(task.model):
            return self._in_the_box(task, blocks)
        torus, (first, second) = (
            replace(task, model=task.model.closed, settings={"turn_every": 16}),
            tee(blocks),
        )
        return map(dict.__or__, self._in_the_box(task, first), Winding().measure(torus, second))

    def _in_the_box(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        from sccperc.sampling.sliced import SlicedSampler
        from sccperc.sampling.spanning import BoxLanes

        model, p, n_units = task.model, sample_point(task), task.model.n_units(task.size)
        n_vectors = vectors_in_block(task)
        batch_vectors = math.gcd(n_vectors, 8, power_of_two_below(BATCH_UNITS / n_units))
        sampler, box = (
            SlicedSampler(model, task.size, batch_vectors),
            BoxLanes(model, task.size, batch_vectors),
        )
        *axes, path = np.arange(2 << model.dimension) >> np.arange(model.dimension + 1)[:, None] & 1
        weights = np.array([np.ones_like(path), path, axes[0], sum(axes), np.max(axes, 0), np.min(axes, 0)])
        for streams in blocks:
            sums = sampler.new_sums(model.dimension + 1)
            for batch in islice(sampler.batches(streams, p), n_vectors // batch_vectors):
                sampler.add(batch, box.spans(batch), centre_of(n_units, p), sums)
            powers = (weights @ sums).T
            yield {
                **dict(zip(SPANNING_COUNTS, powers[0, :, None].astype(np.int32), strict=True)),
                "box_moments": list_column(moments_of(powers, n_units, p)),
            }
