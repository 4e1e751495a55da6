"""From a count of occupied units to p: the binomial convolution, and the weights that move samples in p."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

_POINTS_AT_ONCE = 32


def _windows(n_units: int, p: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Counts m within at least eight standard deviations of each p's mean, and their probabilities."""
    half = int(4 * np.sqrt(n_units)) + 8
    width = min(n_units + 1, 2 * half + 1)
    for start in range(0, len(p), _POINTS_AT_ONCE):
        chance = p[start : start + _POINTS_AT_ONCE, None]
        first = np.clip(np.rint(n_units * chance).astype(np.int64) - half, 0, n_units + 1 - width)
        m = first + np.arange(width)
        # Ratios of neighbouring coefficients keep their precision where ln M! would not.
        log_coefficient = np.cumsum(np.log((n_units - m + 1) / np.maximum(m, 1)), axis=1)
        odds = np.clip(scipy.special.logit(chance), -1e4, 1e4)  # finite at p = 0 and 1
        yield m, scipy.special.softmax(log_coefficient + (m - first) * odds, axis=1)


def convolution_matrix(n_units: int, p: np.ndarray) -> Any:
    """Return the sparse matrix [p, m] that gives Q(p) = sum over m of C(M, m) p^m (1 - p)^(M - m) Q_m."""
    counts, chances = (np.concatenate(parts) for parts in zip(*_windows(n_units, p), strict=True))
    starts = np.arange(0, counts.size + 1, counts.shape[1])
    return scipy.sparse.csr_array((chances.ravel(), counts.ravel(), starts), shape=(len(p), n_units + 1))


def at_least(counts: np.ndarray, n_units: int, p: np.ndarray) -> np.ndarray:
    """P(Binomial(M, p) >= count), as [p, count]."""
    parts = []
    for m, chance in _windows(n_units, p):
        tail = np.zeros((len(m), m.shape[1] + 1))
        tail[:, :-1] = np.cumsum(chance[:, ::-1], axis=1)[:, ::-1]
        parts.append(np.take_along_axis(tail, np.clip(counts - m[:, :1], 0, m.shape[1]), axis=1))
    return np.concatenate(parts)


LOW_EFFICIENCY = 0.5


def efficiency(sampled_at: float, p: float, n_units: int) -> float:
    """The effective share of the samples, 1/E[w^2] = (1 + (p - p0)^2/(p0 (1 - p0)))^-M.

    This is the exact expectation. The usual (sum w)^2/sum w^2 looks too good when it matters most, because
    the heavy samples have then not been drawn.
    """
    if sampled_at in (0.0, 1.0):
        return float(p == sampled_at)
    return float(np.exp(-n_units * np.log1p((p - sampled_at) ** 2 / (sampled_at * (1 - sampled_at)))))
