"""Turns thresholds from the paper's programs into a shard, so that each run counts once."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from sccperc.errors import UserError
from sccperc.lattices import AXES, Model
from sccperc.sampling.experiments import EXPERIMENTS, Task
from sccperc.sampling.experiments.thresholds import read_counts
from sccperc.store.layout import set_aside
from sccperc.store.parts import Header, Part
from sccperc.store.requests import FEWEST_BLOCKS
from sccperc.store.shard import DamagedShard, Shard, ShardWriter, open_shard, verify

_IDENTIFYING_SAMPLES = 16


@dataclass(frozen=True)
class Imported:
    path: Path
    n_samples: int
    n_known: int  # samples of the same run that the folder held before


def write_import(thresholds: np.ndarray, model: Model, size: int, folder: Path) -> Imported:
    """A run is known by its first samples, so a copy counts once, and so does a file that has since grown."""
    source, whole = _digest(thresholds[:_IDENTIFYING_SAMPLES]), _digest(thresholds)
    home = folder / model.fingerprint / "thresholds-imported" / f"L{size}"
    path = home / f"{source}-{whole}.parquet"
    known = 0
    for earlier in home.glob(f"{source}-*.parquet"):
        try:
            shard = verify(open_shard(earlier))
        except DamagedShard as error:
            set_aside(error)
        else:
            _check_same_run(thresholds, shard, model)
            known = max(known, shard.header.n_samples)
    n_samples = len(thresholds)
    if known >= n_samples:
        return Imported(path, n_samples, known)

    task = Task(model, EXPERIMENTS["thresholds"], size, seed=0)
    # Blocks as long as our own weigh the same in the bootstrap, but a short file still needs enough of them.
    length = max(1, min(task.block_length, n_samples // FEWEST_BLOCKS))
    schema, never = task.experiment.schema(model), model.n_units(size) + 1
    writer = ShardWriter(schema)
    step = length * max(1, 2**18 // length)
    for start in range(0, n_samples, step):
        rows = thresholds[start : start + step]
        columns = {
            f"m_{axis}": pa.array(m, pa.int32(), mask=m == never)
            for axis, m in zip(AXES, rows.T, strict=False)
        }
        writer.add(
            [pa.table({"block": np.arange(start, start + len(rows)) // length, **columns}, schema=schema)]
        )
    header = replace(
        Header.of(task, range(-(-n_samples // length)), cpu_seconds=0.0),
        sampler_version=None,
        seed=None,
        block_length=length,
        n_samples=n_samples,
        source=source,
    )
    writer.finish(path, header)
    return Imported(path, n_samples, known)


def source_of(shard: Part, model: Model) -> str:
    """The `source` of an import that starts with the same samples as this shard of thresholds."""
    return _digest(next(_as_printed(shard, model))[:_IDENTIFYING_SAMPLES])


def _as_printed(shard: Part, model: Model) -> Iterator[np.ndarray]:
    for table in shard.tables():
        yield read_counts(table, AXES[: model.dimension], model.n_units(shard.header.size)).T


def _check_same_run(thresholds: np.ndarray, earlier: Shard, model: Model) -> None:
    """Only the longest import of a run is analysed, so it must hold all the samples of the others."""
    start = 0
    for theirs in _as_printed(earlier, model):
        ours = thresholds[start : start + len(theirs)]
        if len(differing := np.flatnonzero((ours != theirs[: len(ours)]).any(axis=1))):
            raise UserError(
                f"it starts like the run in {earlier.path}, but differs from it at sample "
                f"{start + differing[0] + 1:,}. Import only the samples that are new, or delete that shard "
                "if this file replaces it."
            )
        start += len(theirs)


def _digest(thresholds: np.ndarray) -> str:
    return hashlib.sha256(thresholds.astype("<i8").tobytes()).hexdigest()[:16]
