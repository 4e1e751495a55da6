"""Write the files from which a user can repeat the fits, and read the fitted data back.

A *curve* is one quantity's values at each size L, and an *estimate* is a final result, such as a curve's
limit. Each such number comes as an array of *variants*: its value, that value moved by each systematic error,
and then its value in each bootstrap resampling, or *replica*.

- by_size.csv has each curve's value and statistical error at each L.
- stability.csv has simpler fits behind each estimate, which vary the smallest L and the number of correction
  terms.
- replicas.parquet has a row for each replica of each number. Its metadata holds the rest of each curve: the
  sizes, the other variants, and what its fit assumes about the finite-size corrections.
"""

import json
from base64 import b64decode, b64encode
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sccperc.report import files
from sccperc.report.contents import AVERAGE, LatticeTables
from sccperc.report.formatting import write_csv
from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, error
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate, Trial

_KEY = ("quantity", "lattice", "method")
_SCHEMA = pa.schema(
    dict.fromkeys(_KEY, pa.string()) | {"L": pa.int64(), "replica": pa.int32(), "value": pa.float64()}
)
_METADATA_KEY = b"sccperc.curves"
_ARRAY_FIELDS = ("sizes", "variants", "term", "lengths")  # of a curve


def write_points(lattices: Iterable[LatticeTables], averages: Sequence[Estimate], folder: Path) -> None:
    """Write by_size.csv, stability.csv and replicas.parquet into a folder."""
    # The lattices are read one at a time, since the replicas of a large scan would fill the memory.
    results = (lattice.for_fitting() for lattice in lattices)
    parts = ((result.lattice.name, result.estimates, result.curves) for result in results)
    by_size = []
    stability = []
    metadata = []
    with pq.ParquetWriter(folder / files.REPLICAS, _SCHEMA, use_dictionary=[*_KEY, "L", "replica"]) as writer:
        for name, estimates, curves in chain(parts, [(AVERAGE, averages, {})]):
            labelled = []
            for (quantity, method), curve in curves.items():
                metadata.append((quantity, name, method, _without_replicas(curve)))
                for size, variants in zip(curve.sizes.tolist(), curve.variants.T, strict=True):
                    key = {"quantity": quantity, "lattice": name, "method": method, "L": size}
                    labelled.append((key, variants))
                    by_size.append(key | {"value": variants[DATA], "error": error(variants)})
            for estimate in estimates:
                key = {"quantity": estimate.quantity, "lattice": name, "method": estimate.method}
                labelled.append((key, estimate.variants))
                stability += [key | vars(trial) for trial in estimate.stability]
            if labelled:
                writer.write_table(_replica_rows(labelled))
        writer.add_key_value_metadata({_METADATA_KEY: json.dumps(metadata)})
    write_csv(folder / files.BY_SIZE, by_size, [*_KEY, "L", "value", "error"])
    write_csv(folder / files.STABILITY, stability, [*_KEY, *(field.name for field in fields(Trial))])


def _replica_rows(labelled: Sequence[tuple[dict[str, Any], np.ndarray]]) -> pa.Table:
    """Return a table with a row for each replica of each number in `labelled`.

    A number is given as a pair: a dictionary of its quantity, lattice, method and any L, and its variants.
    """
    keys = pa.Table.from_pylist([key for key, _ in labelled], _SCHEMA).drop_columns(["replica", "value"])
    values = np.array([variants[FIRST_REPLICA:] for _, variants in labelled])
    row, replica = np.indices(values.shape, np.int32).reshape(2, -1)
    return pa.table([*keys.take(row).columns, replica, values.ravel()], schema=_SCHEMA)


def _without_replicas(curve: Curve) -> dict[str, Any]:
    """Return all of a curve but its replicas, as a dictionary that can be written as JSON.

    Each array becomes its dtype, its shape and its bytes in base64.
    """
    saved = vars(curve) | {"variants": curve.variants[:FIRST_REPLICA]}
    for name in _ARRAY_FIELDS:
        array = saved[name]
        if array is not None:
            saved[name] = (array.dtype.str, array.shape, b64encode(array.tobytes()).decode())
    return saved


def read_curves(path: Path) -> dict[tuple[str, str, str], Curve]:
    """Return the curves in a replicas.parquet as they were fitted, by quantity, lattice and method."""
    without_replicas = {}
    for quantity, lattice, method, saved in json.loads(pq.read_metadata(path).metadata[_METADATA_KEY]):
        for name in _ARRAY_FIELDS:
            if saved[name] is not None:
                dtype, shape, text = saved[name]
                saved[name] = np.frombuffer(b64decode(text), dtype).reshape(shape).copy()
        saved |= {"w": tuple(saved["w"]), "expected": tuple(saved["expected"])}
        without_replicas[quantity, lattice, method] = Curve(**saved)
    curves = {}
    for key, rows in pq.read_table(path).drop_null().to_pandas().groupby(list(_KEY), sort=False):
        replicas = rows.pivot(index="replica", columns="L", values="value").to_numpy()
        curve = without_replicas[key]
        curves[key] = replace(curve, variants=np.vstack([curve.variants, replicas]))
    return curves
