"""All that a reader needs to fit again: by_size.csv, stability.csv and replicas.parquet."""

import json
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, fields, replace
from itertools import chain
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pydantic import TypeAdapter

from sccperc.analysis import LatticeResult
from sccperc.report import files
from sccperc.report.subjects import AVERAGE
from sccperc.report.table import write_csv
from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, error
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate, Trial

_KEY = ("quantity", "lattice", "method")
_REPLICAS = pa.schema(
    [
        *((name, pa.string()) for name in _KEY),
        ("L", pa.int64()),
        ("replica", pa.int32()),
        ("value", pa.float64()),
    ]
)
# The file's metadata has each curve without its replicas: its priors, its values and their systematic shifts.
_CURVES, _CURVE = b"sccperc.curves", TypeAdapter(Curve)
Labelled = tuple[dict[str, object], np.ndarray]  # the key and L of a row in a table, and its variants


def _points(name: str, curves: Mapping[tuple[str, str], Curve]) -> Iterator[Labelled]:
    for (quantity, method), curve in curves.items():
        for size, variants in zip(curve.sizes.tolist(), curve.variants.T, strict=True):
            yield {"quantity": quantity, "lattice": name, "method": method, "L": size}, variants


def _replicas(labelled: Sequence[Labelled]) -> pa.Table:
    keys = pa.Table.from_pylist([key for key, _ in labelled], _REPLICAS).drop_columns(["replica", "value"])
    values = np.array([variants[FIRST_REPLICA:] for _, variants in labelled])
    row, replica = np.indices(values.shape, np.int32).reshape(2, -1)
    return pa.table([*keys.take(row).columns, replica, values.ravel()], schema=_REPLICAS)


def write_points(results: Iterable[LatticeResult], averages: Sequence[Estimate], folder: Path) -> None:
    """The lattices are taken one at a time, since the replicas of a large scan would fill the memory."""
    lattices = ((each.lattice.name, each.estimates, each.curves) for each in results)
    by_size, stability, curves = [], [], []
    with pq.ParquetWriter(
        folder / files.REPLICAS, _REPLICAS, use_dictionary=[*_KEY, "L", "replica"]
    ) as writer:
        for name, estimates, listed in chain(lattices, [(AVERAGE, averages, {})]):
            labelled = list(_points(name, listed))
            by_size += [
                key | {"value": variants[DATA], "error": error(variants)} for key, variants in labelled
            ]
            curves += [
                (quantity, name, method, _CURVE.dump_python(bare))
                for (quantity, method), curve in listed.items()
                for bare in [replace(curve, variants=curve.variants[:FIRST_REPLICA])]
            ]
            for row in estimates:
                key: dict[str, object] = {"quantity": row.quantity, "lattice": name, "method": row.method}
                labelled.append((key, row.variants))
                stability += [key | asdict(trial) for trial in row.stability]
            if labelled:
                writer.write_table(_replicas(labelled))
        writer.add_key_value_metadata({_CURVES: json.dumps(curves)})
    write_csv(folder / files.BY_SIZE, by_size, [*_KEY, "L", "value", "error"])
    write_csv(folder / files.STABILITY, stability, [*_KEY, *(each.name for each in fields(Trial))])


def read_curves(path: Path) -> dict[tuple[str, str, str], Curve]:
    """The curves that a replicas.parquet has rows for, as they were fitted, by the columns of `_KEY`."""
    listed = json.loads(pq.read_metadata(path).metadata[_CURVES])
    bare = {(quantity, name, method): _CURVE.validate_python(tree) for quantity, name, method, tree in listed}
    curves = {}
    for key, rows in pq.read_table(path).drop_null().to_pandas().groupby(list(_KEY), sort=False):
        replicas = rows.pivot(index="replica", columns="L", values="value").to_numpy()
        curves[key] = replace(bare[key], variants=np.vstack([bare[key].variants, replicas]))
    return curves
