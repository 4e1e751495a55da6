"""Turn a table of samples into the arrays that are added up and stored for the analysis.

The analysis never reads a sample. It reads only sums over groups of samples. Each kind of measurement says
what to sum by yielding *terms*. A term is an array [row, value], with a row for each row of the table, which
is most often one sample. Its rows are added up. The sums are stored in the term's own dtype: integers stay
exact, and float32 is used where the statistical noise is far above the rounding error.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from sccperc.statistics.reweighting import krawtchouk_values

Terms = Iterator[tuple[str, Any]]  # each with its name

HIGHEST_MOMENT = 8  # the highest order k of the polynomials K_k by which a sample at a fixed p is weighted
MOMENTS = "moments:"
SQUARED = "squared:"


def column_term(table: pa.Table, name: str) -> Any:
    """Return a column of the table as a term. Each entry is a number, or a list of a fixed length."""
    column = table[name].combine_chunks()
    if not pa.types.is_list(column.type):
        return _widened(column.to_numpy(zero_copy_only=False))[:, None]
    return _widened(column.flatten().to_numpy()).reshape(len(column), -1)


def histogram_term(table: pa.Table, name: str) -> Any:
    """Return a column of histograms as a term, in a sparse array.

    A histogram covers a whole run of samples. It is a list in the run's first row, and the other rows are
    null.
    """
    column = table[name].combine_chunks()
    rows = np.flatnonzero(column.is_valid().to_numpy(zero_copy_only=False))
    lists = column.flatten().to_numpy().reshape(len(rows), -1)
    list_numbers, bins = lists.nonzero()
    return sparse_term(lists[list_numbers, bins], rows[list_numbers], bins, (len(column), lists.shape[1]))


def sparse_term(values: np.ndarray, rows: np.ndarray, bins: np.ndarray, shape: tuple[int, int]) -> Any:
    """Return a term as a sparse array of this shape, with `values` at [rows, bins] and zero elsewhere."""
    from scipy.sparse import csr_array  # here, so that planning a run need not import it

    return csr_array((values, (rows, bins)), shape=shape)


def _widened(values: np.ndarray) -> np.ndarray:
    """Return the values in a type that their sum cannot overflow."""
    return values.astype(np.float64 if values.dtype.kind == "f" else np.int64)


def with_moments(
    values: Mapping[str, np.ndarray], table: pa.Table, n_units: int, p: float, precision: type = np.float32
) -> Terms:
    """Yield the terms that let the analysis reweight averages from the sampled p to a p nearby.

    `values` maps names to quantities f, each with a value for every row of the table. Let m be a sample's
    number of occupied bonds or sites, out of `n_units`; it is the table's column `occupied`. Let K_k(m) be
    Krawtchouk's polynomials, which are orthonormal under the binomial distribution of m. Each f gives three
    terms:

        <name>          f
        moments:<name>  f K_k(m), for k = 1 to HIGHEST_MOMENT
        squared:<name>  f^2

    The same three are yielded for f = 1, under the name `entries`.
    """
    polynomials = krawtchouk_values(table["occupied"].to_numpy(), n_units, p, HIGHEST_MOMENT)[:, 1:]
    for name, f in {"entries": np.ones(len(table), np.int64), **values}.items():
        f = _widened(f)[:, None]
        yield name, f
        yield MOMENTS + name, (f * polynomials).astype(precision)
        with np.errstate(over="ignore"):  # a user's observable may be of any size
            squares = np.square(f, dtype=np.float64)
        yield SQUARED + name, squares.astype(precision)


def size_bin_edges(n_sites: int) -> np.ndarray:
    """Return the edges of a histogram of cluster sizes, up to the first edge past `n_sites`.

    They are 1, 2, ..., 8, 10, 12, 14, 16, 20, ...: four bins to each doubling.
    """
    edges = [1]
    while edges[-1] <= n_sites:
        edges.append(edges[-1] + (1 << max(0, edges[-1].bit_length() - 3)))
    return np.array(edges)


def bin_of_size(n_sites: int) -> np.ndarray:
    """Return the histogram's bin for each cluster size from 0 up."""
    edges = size_bin_edges(n_sites)
    return np.repeat(np.arange(len(edges) - 1, dtype=np.uint8), np.diff([0, *edges[1:]]))
