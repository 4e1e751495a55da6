"""The mean of a quantity f as a function of p, from samples that were not taken at that p.

A lattice has M *units*, which are its bonds or its sites, and m of them are occupied. There are three tools.

1. The binomial convolution turns means at each m into a mean at any p.
2. A Taylor series moves a mean from the p0 of its samples to a p nearby. The ratio of a sample's
   probabilities at p and at p0 is the sum over k of K_k(m) sqrt(C(M, k)) t^k, where
   t = (p - p0)/sqrt(p0 (1 - p0)). The K_k are Krawtchouk's polynomials, which are orthonormal under the
   binomial distribution. So the means of f K_k give the Taylor series of the mean of f.
3. A function that is tabulated on a grid of p gives its values and its roots by interpolation.

An uncertain quantity is held as an array of *variants*: its value in the data, then its value shifted by each
systematic error, and then its value in each bootstrap *replica*, or resampling of the data. In a docstring,
"[variant, k]" names the axes of an array.

scipy is imported only where it is used, since it is slow to load and quick commands import this module too.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA

ORDER = 4  # of the Taylor series
LOW_EFFICIENCY = 0.5  # samples whose `efficiency` is below this were taken too far from the wanted p
_POINTS_AT_ONCE = 32
_MOST_ROOTLESS = 0.1  # share of replicas; beyond it the data do not show that there is a root


def _windows(n_units: int, p: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield the likely counts m and their binomial probabilities, as [p, m], for a few p at a time.

    The counts reach at least eight standard deviations to each side of the mean.
    """
    from scipy.special import logit, softmax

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


def convolution_matrix(n_units: int, p: np.ndarray) -> Any:
    """Return the sparse matrix [p, m] that gives Q(p) = sum over m of C(M, m) p^m (1 - p)^(M - m) Q_m."""
    from scipy.sparse import csr_array

    counts, chances = (np.concatenate(parts) for parts in zip(*_windows(n_units, p), strict=True))
    starts = np.arange(0, counts.size + 1, counts.shape[1])
    return csr_array((chances.ravel(), counts.ravel(), starts), shape=(len(p), n_units + 1))


def at_least(counts: np.ndarray, n_units: int, p: np.ndarray) -> np.ndarray:
    """Return, as [p, count], the probability that at least `count` units are occupied at that p."""
    parts = []
    for m, chance in _windows(n_units, p):
        tail = np.zeros((len(m), m.shape[1] + 1))
        tail[:, :-1] = np.cumsum(chance[:, ::-1], axis=1)[:, ::-1]
        parts.append(np.take_along_axis(tail, np.clip(counts - m[:, :1], 0, m.shape[1]), axis=1))
    return np.concatenate(parts)


def efficiency(sampled_at: float, p: float, n_units: int) -> float:
    """Return the effective share of samples that is left when they are reweighted from `sampled_at` to p.

    With weights w and p0 = `sampled_at`, it is exactly 1/E[w^2] = (1 + (p - p0)^2/(p0 (1 - p0)))^-M. The
    usual estimate from the samples, (sum w)^2/sum w^2, is too high when p is far from p0, because the rare
    samples with large weights have then not been drawn.
    """
    if sampled_at in (0.0, 1.0):
        return float(p == sampled_at)
    return float(np.exp(-n_units * np.log1p((p - sampled_at) ** 2 / (sampled_at * (1 - sampled_at)))))


def centre_of(n_units: int, p: float) -> int:
    """Return the whole number nearest to the mean of m, which is M p.

    Samplers add up powers of m minus this centre, and not of m itself, to keep the sums small.
    """
    return round(n_units * p)


def krawtchouk(n_units: int, p: float) -> np.ndarray:
    """Return the coefficient of (m - centre)^j in K_k as [k, j], where the centre is M p rounded.

    K_k exists only if m can take more than k values. Otherwise, as for k > M, its coefficients are zero.
    """
    shift = centre_of(n_units, p) - n_units * p
    variance = p * (1 - p)
    norms = np.ones(ORDER + 1)
    monic = np.zeros((ORDER + 1, ORDER + 1))
    monic[0, 0] = 1
    for k in range(ORDER):
        monic[k + 1] = np.roll(monic[k], 1) + (shift - k * (1 - 2 * p)) * monic[k]
        monic[k + 1] -= k * (n_units - k + 1) * variance * monic[k - 1]
        norms[k + 1] = norms[k] * (k + 1) * max(n_units - k, 0) * variance
    return monic / np.sqrt(np.where(norms > 0, norms, np.inf))[:, None]


def krawtchouk_values(m: np.ndarray, n_units: int, p: float, order: int) -> np.ndarray:
    """Return K_k(m) as [entry of m, k], from k = 0 to `order`.

    K_k exists only if m can take more than k values. Otherwise, as for k > M, it is given as zero.
    """
    values = np.zeros((order + 1, len(m)))
    values[0] = 1
    variance = p * (1 - p)
    last_norm = 0.0
    for k in range(min(order, n_units) if variance else 0):
        norm = math.sqrt((k + 1) * (n_units - k) * variance)
        centred = m - n_units * p - k * (1 - 2 * p)
        values[k + 1] = (centred * values[k] - last_norm * values[k - 1]) / norm
        last_norm = norm
    return values.T


def taylor_factors(n_units: int, p: float, order: int = ORDER) -> np.ndarray:
    """Return, for each k, the factor that turns the mean of f K_k at p into a Taylor coefficient.

    That is the coefficient of (p' - p)^k in the mean of f at p'. Samples at p = 0 or 1 cannot be reweighted,
    so there every factor but the first is zero.
    """
    if p in (0, 1):
        return np.eye(order + 1)[0]
    return np.sqrt([math.comb(n_units, k) / (p * (1 - p)) ** k for k in range(order + 1)])


def recentred(coefficients: np.ndarray, shift: float) -> np.ndarray:
    """Return a polynomial's coefficients [..., k] of (x - shift)^k, given those of x^k."""
    orders = range(ORDER + 1)
    binomials = [[math.comb(j, k) * shift ** max(j - k, 0) for k in orders] for j in orders]
    return np.einsum("...j,jk->...k", coefficients, binomials)


def evaluate(coefficients: np.ndarray, x: np.ndarray | float) -> np.ndarray:
    """Return each variant's polynomial, with coefficients [variant, k], at that variant's own x."""
    return np.polynomial.polynomial.polyval(x, coefficients.T, tensor=False)


def slope(coefficients: np.ndarray, x: np.ndarray | float) -> np.ndarray:
    """Return the derivative of each variant's polynomial, at that variant's own x."""
    return evaluate(coefficients[:, 1:] * np.arange(1, ORDER + 1), x)


def rising_root(coefficients: np.ndarray) -> np.ndarray | None:
    """Return the root near 0 of each variant's polynomial, given its coefficients as [variant, k].

    Return None if Newton's method does not converge, or meets a slope that is not positive, in any variant.
    """
    x = np.zeros(len(coefficients))
    for _ in range(20):  # Newton's method
        rise = slope(coefficients, x)
        if not np.all(rise > 0):
            return None
        step = evaluate(coefficients, x) / rise
        x -= step
        if np.abs(step).max() < 1e-13:
            return x
    return None


def covering_grid(p: np.ndarray) -> np.ndarray:
    """Return a short grid from the lowest variant of p to the highest, which includes the data's own p."""
    return np.unique(np.append(np.linspace(p.min(), p.max(), 8), p[DATA]))


def interpolate(grid: np.ndarray, table: np.ndarray, p: np.ndarray) -> np.ndarray:
    """Interpolate each variant of a table [variant, grid point, ...] linearly, at that variant's own p."""
    if len(grid) == 1:
        return table[:, 0]
    left = np.clip(np.searchsorted(grid, p, side="right") - 1, 0, len(grid) - 2)
    share = (p - grid[left]) / (grid[left + 1] - grid[left])
    variants = np.arange(len(p))
    return (table[variants, left].T * (1 - share) + table[variants, left + 1].T * share).T


def grid_around(centre: float, half_width: float) -> np.ndarray:
    """Return a grid that is fine near its centre, and coarser out to `half_width` on each side.

    It therefore resolves replicas that scatter about the centre, whether they scatter little or much.
    """
    offsets = half_width * 0.6 ** np.arange(16)
    return centre + np.concatenate([-offsets, [0.0], offsets[::-1]])


@dataclass(frozen=True)
class Roots:
    """The p at which each variant of a tabulated function is zero."""

    variants: np.ndarray
    rootless: int  # replicas with no root on the grid; they are put at its nearer end


def falling_roots(grid: np.ndarray, table: np.ndarray, near: float) -> Roots | None:
    """Return where each variant of a table [variant, grid point] falls through zero, closest to `near`.

    Return None if the data have no such root, or if over a tenth of the replicas have none.
    """
    falls = (table[:, :-1] > 0) & (table[:, 1:] <= 0)
    found = np.count_nonzero(falls, axis=1) > 0
    if not found[DATA] or np.mean(~found[FIRST_REPLICA:]) > _MOST_ROOTLESS:
        return None
    distance = np.abs((grid[:-1] + grid[1:]) / 2 - near)
    left = np.where(falls, distance, np.inf).argmin(axis=1)
    variants = np.arange(len(table))
    above = table[variants, left]
    below = table[variants, left + 1]
    inside = grid[left] + np.diff(grid)[left] * above / np.where(found, above - below, 1.0)
    end = np.where(table.mean(axis=1) > 0, grid[-1], grid[0])
    return Roots(np.where(found, inside, end), int(np.sum(~found)))
