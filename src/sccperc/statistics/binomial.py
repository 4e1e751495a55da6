"""The binomial convolution, which turns a function of the occupied count m into a function of p."""

from collections.abc import Iterator

import numpy as np
from scipy.special import logit, softmax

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
        odds = np.clip(logit(chance), -1e4, 1e4)  # finite at p = 0 and 1
        yield m, softmax(log_coefficient + (m - first) * odds, axis=1)


def convolve(values: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Q(p) = sum over m of C(M, m) p^m (1 - p)^(M - m) Q_m, given Q_m for m = 0..M along the last axis."""
    parts = [(values[..., m] * chance).sum(axis=-1) for m, chance in _windows(values.shape[-1] - 1, p)]
    return np.concatenate(parts, axis=-1)


def at_least(counts: np.ndarray, n_units: int, p: np.ndarray) -> np.ndarray:
    """P(Binomial(M, p) >= count), as [p, count]."""
    parts = []
    for m, chance in _windows(n_units, p):
        tail = np.zeros((len(m), m.shape[1] + 1))
        tail[:, :-1] = np.cumsum(chance[:, ::-1], axis=1)[:, ::-1]
        parts.append(np.take_along_axis(tail, np.clip(counts - m[:, :1], 0, m.shape[1]), axis=1))
    return np.concatenate(parts)
