"""Clusters: sizes and wrapping at a fixed p."""

from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa

from sccperc.lattices import AXES, Model
from sccperc.sampling.experiments.base import Experiment, Task, list_column, sample_point

if TYPE_CHECKING:
    from sccperc.sampling.samples import Streams


class Clusters(Experiment):
    name = "clusters"
    version = 1
    needs_p = True
    nanoseconds_per_bond = 7.5
    bytes_per_bond = 20

    def columns(self, model: Model) -> dict[str, pa.DataType]:
        return {
            "largest": pa.int32(),
            "mean": pa.float64(),
            **{f"wraps_{axis}": pa.bool_() for axis in AXES[: model.dimension]},
            "occupied": pa.int32(),
            "histogram": pa.list_(pa.int64()),
        }

    def workspace(self, task: Task) -> Any:
        from sccperc.sampling.workspace import workspace_for

        return workspace_for(task.model, task.size)

    def measure(self, task: Task, blocks: Iterable["Streams"]) -> Iterator[dict[str, Any]]:
        from sccperc.kernels.clusters import LARGEST, OCCUPIED, SQUARES, WRAPS
        from sccperc.sampling.samples import Sampler

        sampler, workspace = Sampler(task.model, task.size), self.workspace(task)
        p, n_sites = sample_point(task), task.model.n_sites(task.size)
        for streams in blocks:
            measured = [workspace.clusters(batch, p) for batch in sampler.batches(streams, task.block_length)]
            rows = np.vstack([rows for rows, _ in measured])
            histogram = np.sum([histogram for _, histogram in measured], axis=0)
            yield {
                "largest": rows[:, LARGEST].astype(np.int32),
                "mean": rows[:, SQUARES] / n_sites,
                **{
                    f"wraps_{axis}": rows[:, WRAPS] >> bit & 1 == 1
                    for bit, axis in enumerate(AXES[: task.model.dimension])
                },
                "occupied": rows[:, OCCUPIED].astype(np.int32),
                "histogram": list_column(histogram, len(rows)),
            }
