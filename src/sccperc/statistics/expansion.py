"""A mean at any p near the p0 of its samples, from a few sums.

With m of M units occupied, the likelihood ratio is the sum over k of K_k(m) sqrt(C(M, k)) t^k, where
t = (p - p0)/sqrt(p0 (1 - p0)) and the K_k are Krawtchouk's polynomials, orthonormal under the binomial
distribution. So the means of f K_k give the Taylor series of the mean of f.
"""

import math

import numpy as np

ORDER = 4


def centre_of(n_units: int, p: float) -> int:
    return round(n_units * p)


def krawtchouk(n_units: int, p: float) -> np.ndarray:
    """[k, j]: the coefficient of (m - centre)^j in K_k. A row is zero where m has too few values for it."""
    shift, variance = centre_of(n_units, p) - n_units * p, p * (1 - p)
    monic, norms = np.zeros((ORDER + 1, ORDER + 1)), np.ones(ORDER + 1)
    monic[0, 0] = 1
    for k in range(ORDER):
        monic[k + 1] = np.roll(monic[k], 1) + (shift - k * (1 - 2 * p)) * monic[k]
        monic[k + 1] -= k * (n_units - k + 1) * variance * monic[k - 1]
        norms[k + 1] = norms[k] * (k + 1) * max(n_units - k, 0) * variance
    return monic / np.sqrt(np.where(norms > 0, norms, np.inf))[:, None]


def krawtchouk_values(m: np.ndarray, n_units: int, p: float, order: int) -> np.ndarray:
    """Return K_k(m) as [entry of m, k], from k = 0 to `order`. It is zero where m has too few values."""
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
    """What turns the mean of f K_k into the coefficient of (p' - p)^k. At an end there is only the first."""
    if p in (0, 1):
        return np.eye(order + 1)[0]
    return np.sqrt([math.comb(n_units, k) / (p * (1 - p)) ** k for k in range(order + 1)])


def recentred(coefficients: np.ndarray, shift: float) -> np.ndarray:
    """From coefficients [..., k] of x^k to those of (x - shift)^k."""
    orders = range(ORDER + 1)
    binomials = [[math.comb(j, k) * shift ** max(j - k, 0) for k in orders] for j in orders]
    return np.einsum("...j,jk->...k", coefficients, binomials)


def evaluate(coefficients: np.ndarray, x: np.ndarray | float) -> np.ndarray:
    """Each variant of coefficients [variant, k] at its own x."""
    return np.polynomial.polynomial.polyval(x, coefficients.T, tensor=False)


def slope(coefficients: np.ndarray, x: np.ndarray | float) -> np.ndarray:
    return evaluate(coefficients[:, 1:] * np.arange(1, ORDER + 1), x)


def rising_root(coefficients: np.ndarray) -> np.ndarray | None:
    """Each variant's root near x = 0 by Newton's method, or None unless every variant rises through one."""
    x = np.zeros(len(coefficients))
    for _ in range(20):
        rise = slope(coefficients, x)
        if not np.all(rise > 0):
            return None
        step = evaluate(coefficients, x) / rise
        x -= step
        if np.abs(step).max() < 1e-13:
            return x
    return None
