"""A file of sums: the totals of one experiment on one model at one size, as Parquet. See docs/sums.md."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from sccperc.errors import UserError
from sccperc.store.files import write_atomically
from sccperc.store.parts import Header, Totals
from sccperc.store.sealing import BLANK_CHECKSUM, CHECKSUM_KEY, matches, sealed
from sccperc.store.shard import READ_ERRORS, DamagedFile, refuse_if_unreachable

FORMAT = 1
SUMS_KEY = b"sccperc.sums"
_PLACES = ("part", "first_block", "n_blocks")  # the columns that say which blocks a row holds
# Like bytes of the numbers are put together, and then compressed.
_PACKING: dict[str, Any] = {
    "compression": "zstd",
    "compression_level": 9,
    "use_dictionary": False,
    "use_byte_stream_split": True,
    "write_statistics": False,
    "store_schema": False,
}


class DamagedSums(DamagedFile):
    noun = "file of sums"


@dataclass(frozen=True)
class SumsFile:
    path: Path
    checksum: str
    totals: list[Totals]

    @property
    def header(self) -> Header:
        """That of its first part. They all have one model, experiment, size and settings."""
        return self.totals[0].header


def file_name(experiment: str, size: int, settings: Mapping[str, int]) -> str:
    """Return the name of a series' file, such as thresholds-L64.parquet."""
    words = "".join(f"-{name}{value}" for name, value in sorted(settings.items()))
    return f"{experiment}-L{size}{words}.parquet"


def write_sums(path: Path, totals: Sequence[Totals]) -> None:
    """Write the totals of one series."""
    columns = {
        "part": pa.array(np.repeat(np.arange(len(totals)), [len(part.bounds) - 1 for part in totals])),
        "first_block": pa.array(np.concatenate([part.bounds[:-1] for part in totals])),
        "n_blocks": pa.array(np.concatenate([np.diff(part.bounds) for part in totals])),
    }
    histograms = {}
    for name in totals[0].sums:
        by_part = [part.sums[name] for part in totals]
        if isinstance(by_part[0], np.ndarray):
            values = np.vstack(by_part)
        else:
            values, histograms[name] = _trimmed(by_part)
        columns[name] = _as_column(values, is_list=values.shape[1] > 1 or name in histograms)
    parts = [{**asdict(part.header), **_extras(part)} for part in totals]
    record = json.dumps({"format": FORMAT, "parts": parts, "histograms": histograms})

    table = pa.table(columns)
    buffer = pa.BufferOutputStream()
    with pq.ParquetWriter(buffer, table.schema, **_PACKING) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({SUMS_KEY: record, CHECKSUM_KEY: BLANK_CHECKSUM})
    write_atomically(path, sealed(buffer.getvalue().to_pybytes()), replace=True)


def _extras(part: Totals) -> dict[str, Any]:
    """Return what a part's record holds beyond a shard's."""
    return {"sampled_at": part.p, "pilot": part.pilot, "opening": part.opening}


def _trimmed(by_part: Sequence[Any]) -> tuple[np.ndarray, dict[str, int]]:
    """Return a histogram from its first bin in use to its last, and where those lie among all its bins."""
    from scipy.sparse import vstack  # here, so that planning a run need not import it

    histogram = vstack(by_part, format="csr")
    used = histogram.nonzero()[1]
    first, last = (int(used.min()), int(used.max())) if len(used) else (0, 0)
    return histogram[:, first : last + 1].toarray(), {"first_bin": first, "n_bins": histogram.shape[1]}


def _as_column(values: np.ndarray, is_list: bool) -> pa.Array:
    if not is_list:
        return pa.array(values[:, 0])
    ends = np.arange(0, values.size + 1, values.shape[1], dtype=np.int32)
    return pa.ListArray.from_arrays(ends, values.ravel())


def is_sums(path: Path) -> bool:
    """Tell whether a sound Parquet file says that it holds sums."""
    return SUMS_KEY in (pq.read_metadata(path).metadata or {})


def _checked_footer(path: Path) -> Mapping[bytes, bytes]:
    """Return a file's metadata, once its contents are known to match its checksum."""
    try:
        metadata = pq.read_metadata(path).metadata or {}
        is_ours = SUMS_KEY in metadata and CHECKSUM_KEY in metadata
        is_sound = is_ours and matches(path, metadata[CHECKSUM_KEY].decode())
    except READ_ERRORS as error:
        refuse_if_unreachable(DamagedSums, path, error)
        raise DamagedSums(path, "it is cut short, or is not a Parquet file") from None
    if not is_sound:
        cause = "its contents do not match its checksum" if is_ours else "it has no sccperc metadata"
        raise DamagedSums(path, cause)
    return metadata


def read_sums(path: Path) -> SumsFile:
    """Read a file of sums, and check it against its checksum."""
    metadata = _checked_footer(path)
    record = json.loads(metadata[SUMS_KEY])
    if record["format"] > FORMAT:
        raise UserError(
            f"The file of sums {path} has format {record['format']}, and this version of sccperc reads "
            f"formats up to {FORMAT}. Upgrade sccperc, or move the file out of that folder."
        )
    with pq.ParquetFile(path) as file:
        table = file.read(use_threads=False)
    part, first_block, n_blocks = (table[name].to_numpy() for name in _PLACES)
    sums = {
        name: _as_array(table[name], record["histograms"].get(name))
        for name in table.column_names
        if name not in _PLACES
    }
    totals = []
    for number, recipe in enumerate(record["parts"]):
        rows = np.flatnonzero(part == number)
        totals.append(
            Totals(
                p=recipe.pop("sampled_at"),
                pilot=recipe.pop("pilot"),
                opening=recipe.pop("opening"),
                header=Header(**recipe),
                bounds=np.append(first_block[rows], first_block[rows[-1]] + n_blocks[rows[-1]]),
                sums={name: values[rows] for name, values in sums.items()},
            )
        )
    return SumsFile(path, metadata[CHECKSUM_KEY].decode(), totals)


def _as_array(column: pa.ChunkedArray, histogram: Mapping[str, int] | None) -> Any:
    """Return a column as [row, value], with a histogram's empty bins put back."""
    flat = column.combine_chunks()
    values = (flat.flatten() if pa.types.is_list(flat.type) else flat).to_numpy().reshape(len(column), -1)
    if histogram is None:
        return values
    from scipy.sparse import csr_array

    rows, bins = values.nonzero()
    places = rows, bins + histogram["first_bin"]
    return csr_array((values[rows, bins], places), shape=(len(values), histogram["n_bins"]))


def damaged_sums(paths: Iterable[Path]) -> list[DamagedSums]:
    """Return the error of each of these files that has gone, or that fails its checksum."""
    faults = []
    for path in paths:
        try:
            _checked_footer(path)
        except DamagedSums as error:
            faults.append(error)
    return faults
