"""The means of the clusters experiment at each size, reweighted to the critical point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from sccperc.datasets.series import Series
from sccperc.estimators.base import Estimator, Evidence, Fact, Finding, Yields
from sccperc.estimators.facts import CriticalPoint, Regime
from sccperc.estimators.fixed_p import reweight_sizes
from sccperc.statistics.curves import BySize
from sccperc.systems import AXES


@dataclass(frozen=True)
class ClusterMeans(Fact):
    largest: BySize
    mean: BySize
    wrapping: dict[str, BySize]
    by_axis: BySize  # the wrapping probability, as [row, axis]


def measure_clusters(given: Evidence, series: Sequence[Series], p: np.ndarray) -> Yields[ClusterMeans]:
    def observe(table: pa.Table) -> list[np.ndarray]:
        axes = AXES[: given.model.dimension]
        wraps = np.stack([table[f"wraps_{axis}"].to_numpy() for axis in axes])
        sizes = [table[name].to_numpy() for name in ("largest", "mean")]
        return [*sizes, wraps.max(axis=0), wraps.min(axis=0), *wraps]

    means = yield from reweight_sizes(given, series, observe, p)
    largest, mean, along_any, along_all = ({size: m[:, i] for size, m in means.items()} for i in range(4))
    by_axis = {size: each[:, 4:] for size, each in means.items()}
    along_one = {size: each.mean(axis=1) for size, each in by_axis.items()}
    return ClusterMeans(largest, mean, {"any": along_any, "one": along_one, "both": along_all}, by_axis)


class MeasureClusters(Estimator):
    reads = ("clusters",)
    needs = (CriticalPoint, Regime)
    gives = (ClusterMeans,)

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        if (p := given.the(CriticalPoint).rows) is not None:
            yield (yield from measure_clusters(given, given.series["clusters"], p))
