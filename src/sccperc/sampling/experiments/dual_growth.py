"""Growth on the planar dual, which ceases to percolate where a giant strong cluster appears.

Some of the dual's arcs never close, so its clusters cannot be reweighted. Each sample is grown at three
values of p instead, and P(>= s) is the parabola through those.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.config.settings import Sampling, Scale
from sccperc.lattices import Model
from sccperc.lattices.dual import planar_dual
from sccperc.lattices.topology import find_topology
from sccperc.sampling.experiment import BLOCK_SECONDS, Experiment, Extent, Task, list_column
from sccperc.sampling.experiments.drift import WholeLattices, find_level_point, seeds_per_lattice, torus_for
from sccperc.sampling.experiments.duality import dual_obstacle
from sccperc.sampling.experiments.growth import GRID_POINTS, Growth, GrowthSampling
from sccperc.sampling.terms import Terms, column_term

if TYPE_CHECKING:
    from sccperc.sampling.samples import Streams

_BORROWED_CUTOFF = 16384  # at most: whole lattices take more memory than growth's
_BORROWED_SHARE = 4  # and its samples take this many times as long
_NODES = np.array([0, GRID_POINTS // 2, GRID_POINTS - 1])

_level_point = lru_cache(find_level_point)


def dual_grid(p: float, cutoff: int) -> np.ndarray:
    """Narrow enough for P(>= s) to be a parabola in p, and inside [0, 1]."""
    reach = min(0.2 / np.sqrt(cutoff), p)
    highest = min(p + reach, 1.0)
    return np.linspace(highest - 2 * reach, highest, GRID_POINTS)


def _parabolas() -> np.ndarray:
    """[node, grid point]: Lagrange's weights."""
    offsets = np.arange(GRID_POINTS) - _NODES[:, None]
    return np.array(
        [
            np.delete(offsets, i, 0).prod(axis=0) / np.delete(node - _NODES, i).prod()
            for i, node in enumerate(_NODES)
        ]
    )


def never_closes_up(model: Model) -> bool:
    """Whether the dual has an endless path in every sample at p = 1, which cuts every strong cluster."""
    dual = planar_dual(model.cell) if model.dimension == 2 else None
    return dual is not None and find_topology(dual, 1 - model.arc_chances[::-1]).has_sure_path


class DualGrowth(Experiment):
    """It finds its own p, since the lattice's sample_at is for the other threshold."""

    name = "dual_growth"
    version = 1
    sampling = GrowthSampling
    fewest_sizes = 1
    nanoseconds_per_bond = 25.0
    bytes_per_bond = 48

    def concerns(self, model: Model) -> bool:
        return model.has_drift

    def skip_reason(self, model: Model) -> str | None:
        if not model.has_drift:
            return "without a drift, a giant strong cluster appears at p_c itself"
        if never_closes_up(model):
            return "its cycles cannot wind against the drift, so it has no giant strong cluster at any p"
        return dual_obstacle(model)

    def stand_in(self, scale: Scale) -> Sampling | None:
        growth = scale.sampling(Growth.name)
        if not isinstance(growth, GrowthSampling):
            return None
        counts = growth.samples.values() if isinstance(growth.samples, dict) else [growth.samples]
        most = max(filter(None, counts), default=None)
        return GrowthSampling(
            sizes=[4],  # the cutoff then decides
            samples=most and -(-most // _BORROWED_SHARE),
            cutoff=growth.cutoff and min(growth.cutoff, _BORROWED_CUTOFF),
        )

    def least_size(self, model: Model, settings: Mapping[str, int]) -> int:
        return torus_for(model, settings["cutoff"])

    def check_settings(self, task: Task) -> None:
        Growth().check_settings(task)

    def pools(self, size: int, settings: Mapping[str, int], planned: Sequence[Task]) -> bool:
        return Growth().pools(size, settings, planned)

    def larger(self, sizes: list[int], settings: Mapping[str, int]) -> Extent:
        return Growth().larger(sizes, settings)

    def smaller(self, sizes: list[int], settings: Mapping[str, int]) -> Extent | None:
        return Growth().smaller(sizes, settings)

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {
            "centre": pa.float64(),
            "samples": pa.int64(),
            "wrapped": pa.int64(),
            "weights": pa.list_(pa.float64()),
        }

    def terms(self, task: Task, table: pa.Table) -> Terms:
        yield "wrapped", column_term(table, "wrapped")
        yield "weights", column_term(table, "weights")

    def point_of(self, task: Task, table: pa.Table) -> float:
        """Return the p that the samples chose, which follows from their recipe."""
        return float(table["centre"][0].as_py())

    def block_length(self, task: Task) -> int:
        """The seeds of one lattice."""
        return min(seeds_per_lattice(task.size, task.settings["cutoff"]), 4096)

    def block_rows(self, task: Task) -> int:
        return Growth().block_rows(task)

    def block_seconds(self, task: Task) -> float:
        visited = len(_NODES) * task.block_length * task.settings["cutoff"] ** 0.89
        return 8 * BLOCK_SECONDS + 1e-9 * (
            self.nanoseconds_per_bond * task.model.n_bonds(task.size) + 15 * visited
        )

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        cutoff, length = task.settings["cutoff"], task.block_length
        centre = _level_point(task.model, task.seed, min(cutoff, _BORROWED_CUTOFF), dual=True)
        lattices = WholeLattices(task.model, task.size, cutoff, dual=True)
        for streams in blocks:
            reached, met_itself = zip(
                *map(lattices.draw(streams, length), dual_grid(centre, cutoff)[_NODES]), strict=True
            )
            yield {
                "centre": np.array([centre]),
                "samples": np.array([length]),
                "wrapped": np.array([met_itself[1].sum()]),
                "weights": list_column(np.einsum("nc,ng->cg", np.sum(reached, axis=1), _parabolas())),
            }
