"""The forms in which experiments hand over their rows to be summed by bootstrap group.

A *term* is an array [row, value], whose rows are added up. Its type is that of the stored sums: whole numbers
stay exact, and float32 marks sums whose noise is far above its rounding.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from sccperc.statistics.expansion import krawtchouk_values

Terms = Iterator[tuple[str, Any]]  # each with its name

# The highest K_k by which a sample at a fixed p is weighted. `estimators.fixed_p` says how far that reaches.
HIGHEST_MOMENT = 8
MOMENTS = "moments:"
SQUARED = "squared:"


def column_term(table: pa.Table, name: str) -> Any:
    """Return a column as a term."""
    column = table[name].combine_chunks()
    if not pa.types.is_list(column.type):
        return _widened(column.to_numpy(zero_copy_only=False))[:, None]
    return _widened(column.flatten().to_numpy()).reshape(len(column), -1)


def histogram_term(table: pa.Table, name: str) -> Any:
    """Return a column of lists as a sparse term. Only the first row of each block has a list."""
    column = table[name].combine_chunks()
    rows = np.flatnonzero(column.is_valid().to_numpy(zero_copy_only=False))
    lists = column.flatten().to_numpy().reshape(len(rows), -1)
    list_numbers, bins = lists.nonzero()
    return _sparse(lists[list_numbers, bins], rows[list_numbers], bins, (len(column), lists.shape[1]))


def _sparse(values: np.ndarray, rows: np.ndarray, bins: np.ndarray, shape: tuple[int, int]) -> Any:
    from scipy.sparse import csr_array  # here, so that planning a run need not import it

    return csr_array((values, (rows, bins)), shape=shape)


def _widened(values: np.ndarray) -> np.ndarray:
    """Return the values in a type that their sum cannot overflow."""
    return values.astype(np.float64 if values.dtype.kind == "f" else np.int64)


def with_moments(
    values: Mapping[str, np.ndarray], table: pa.Table, n_units: int, p: float, precision: type = np.float32
) -> Terms:
    """Yield the terms from which the mean of each f can be moved to a p nearby.

    They are f itself, f K_k(m) from k = 1 up under `moments:<name>`, and f^2 under `squared:<name>`. The name
    `entries` is for f = 1.
    """
    polynomials = krawtchouk_values(table["occupied"].to_numpy(), n_units, p, HIGHEST_MOMENT)[:, 1:]
    for name, f in {"entries": np.ones(len(table), np.int64), **values}.items():
        f = _widened(f)[:, None]
        yield name, f
        yield MOMENTS + name, (f * polynomials).astype(precision)
        with np.errstate(over="ignore"):  # a user's observable may be of any size
            squares = np.square(f, dtype=np.float64)
        yield SQUARED + name, squares.astype(precision)


def threshold_stride(n_units: int) -> int:
    """Return the distance between the bins of a histogram of thresholds.

    It adds about M/6000 to their variance, which the binomial convolution alone raises by M p (1 - p).
    """
    return max(1, math.isqrt(n_units) // 32)


def threshold_bins(n_units: int) -> np.ndarray:
    """Return the m at each bin of a histogram of thresholds. They end with M, and M + 1 for never."""
    stride = threshold_stride(n_units)
    return np.append(n_units - stride * np.arange(n_units // stride + 1, -1, -1), n_units + 1)


def threshold_histogram(m: np.ndarray, n_units: int) -> Any:
    """Return a term that bins the thresholds m[which, row].

    Each is shared between the two bins round it, in whole numbers that add up to the stride. That keeps their
    mean exact, and R_L(1) too.
    """
    stride = threshold_stride(n_units)
    n_bins = len(threshold_bins(n_units))
    steps, beyond = np.divmod(np.maximum(n_units - m, 0).astype(np.int64), stride)
    upper = n_bins - 2 - steps + (m > n_units)
    rows = np.broadcast_to(np.arange(m.shape[1]), m.shape)
    shares = np.concatenate([stride - beyond, beyond], axis=None)
    bins = np.concatenate([upper, upper - 1], axis=None)
    return _sparse(shares, np.concatenate([rows, rows], axis=None), bins, (m.shape[1], n_bins))


def sweep_grid(n_units: int) -> np.ndarray:
    """Return the values of p to which a sweep is convolved.

    They are evenly spread in units of the binomial's width, and closer than the transition's, M^(-3/8).
    """
    n_points = max(65, math.ceil(7 * n_units**0.375))
    return np.sin(np.linspace(0, np.pi / 2, n_points)) ** 2
