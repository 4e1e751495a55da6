"""d_f from two floods of an open box, with no search for clusters.

Each sample floods a box from its border, once along the arrows and once against them. In the middle of the
box it counts the sites with a path *in* from the border, those with a path *out* to it, and those with
*both*. A site with both looks like a site of the giant strong cluster, as far as the box can tell. So at p_c

    both ~ L^(d_f - d),    in ~ out ~ L^-x,    Q = both/(in out) ~ L^(d_f - d + 2x).

The three counts rise and fall together, so Q is far less noisy than any of them. One flood alone is ordinary
percolation, whose x = beta/nu is known. Where the samples bear that out, d_f is taken from Q and the known x.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sccperc.lattices.sizes import FEWEST_BOXES, n_counted
from sccperc.methods.context import Context, Nu, Regime, name_sizes
from sccperc.methods.fitting import full_fit, hidden_amplitude, present, universal_fit
from sccperc.sampling.experiments.arms import COUNTS, MOMENTS
from sccperc.statistics.bootstrap import DATA, OTHER_NU, OTHER_THRESHOLD, error, resample, with_more_doubt
from sccperc.statistics.curves import SLOW_W, Curve
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best
from sccperc.statistics.sums import Sums

# x = beta/nu of ordinary percolation by dimension, with its error.
ORDINARY_X = {2: (5 / 48, 0.0), 3: (0.47705, 0.00015), 4: (0.9554, 0.0007)}
_FEWEST_GROUPS = 16  # of the bootstrap, at one p. With fewer, a replica could miss them all
_FARTHEST = 0.1  # in widths of the transition: as far as a first-order step in p is taken
# Times the logarithms of in, out and both, this gives those of one flood (their geometric mean), both and Q.
_TO_FLOOD_BOTH_Q = np.array([[0.5, 0, -1], [0.5, 0, -1], [0, 1, 1]])


def fractal_dimension(
    sums: Sequence[Sums], p_c: np.ndarray, regime: Regime, nu: Nu, context: Context
) -> list[Estimate]:
    """Return d_f from the sites that both floods reach, and the exponent x_flood of one flood."""
    model = context.model
    d = model.dimension
    if model.topology.span < d:
        return []
    logs = log_shares(sums, p_c, regime, context)
    lost = [of_size.size for of_size in sums if of_size.size not in logs]
    if lost:
        context.log.warn(
            f"The arms samples at {name_sizes(lost)} are left out, since they are too far from "
            f"p = {p_c[DATA]:.6f}. Set sample_at to that value."
        )
    if len(logs) < FEWEST_BOXES:
        return []
    one_flood, both, ratio = (
        Curve.of({size: np.exp(three[:, column]) for size, three in logs.items()}, kind="power", w=SLOW_W)
        for column in range(3)
    )

    x_flood = full_fit("x_flood", ["arms"], one_flood, context, np.negative)
    x, x_error = ORDINARY_X[d]
    may_be_ordinary = nu.is_planar if d == 2 else not model.has_straight_lines
    if x_flood and may_be_ordinary and abs(x_flood.weakest_z(x, x_error)) <= Z_LIMIT:
        context.log.note(
            f"The arms d_f assumes that one flood falls as in ordinary percolation, as L^-{x:.5f}."
        )
        assumed_x = with_more_doubt(context.bootstrap.constant(x), x_error, OTHER_NU)
        both = replace(both, variants=ratio.variants * both.sizes ** (-2 * assumed_x[:, None]))
    else:
        context.log.note("The arms d_f assumes no exponent for one flood, which may not be ordinary here.")
    n_sites = replace(both, variants=both.variants * both.sizes**d, expected=(hidden_amplitude(model), 1.0))
    rows = present(universal_fit("d_f", ["arms"], n_sites, context))
    if x_flood:
        rows += [x_flood, as_best(x_flood)]
    return rows


def is_within_reach(regime: Regime, n_units: int, sampled_p: float, p: float) -> bool:
    """Return whether samples that were taken at one p can be moved to another by a first-order step."""
    return regime.widths_per_p(n_units) * abs(p - sampled_p) <= _FARTHEST


class _Counts(NamedTuple):
    """The counts of one size at one p, as [variant, count] in the order of COUNTS."""

    size: int
    p: float
    counts: np.ndarray
    moments: np.ndarray  # the same sums, weighted by how far the number of open bonds is from its mean
    logs: np.ndarray  # [variant, 3]: ln of one flood's share of the sites, of both's share, and of Q


def _counts_by_p(sums: Sums, context: Context) -> list[_Counts]:
    """Return one size's counts at each p that has enough samples."""
    found = []
    for p, summed in sums.by_p.items():
        if np.count_nonzero(summed["both"]) < _FEWEST_GROUPS:
            continue
        totals = np.hstack([summed[name] for name in (*COUNTS, *MOMENTS)])
        counts, moments = np.split(resample(context.bootstrap.draw(sums), totals), 2, axis=1)
        shares = counts[:, 1:] / counts[:, :1] / n_counted(context.model, sums.size)
        found.append(_Counts(sums.size, p, counts, moments, np.log(shares) @ _TO_FLOOD_BOTH_Q))
    return found


def log_shares(
    sums: Sequence[Sums], p: np.ndarray, regime: Regime, context: Context
) -> dict[int, np.ndarray]:
    """Return ln of one flood's share, of both's and of Q at p, as [variant, 3], by size if within reach."""
    runs = [run for of_size in sums for run in _counts_by_p(of_size, context)]
    if not runs:
        return {}
    # One scatter serves all sizes. A fit would take the noise of each size's own for the shape of the shift.
    scatter = np.max([error(run.logs) * np.sqrt(run.counts[DATA, 0]) for run in runs], axis=0)
    moved: dict[int, list[np.ndarray]] = {}
    n_samples: dict[int, list[float]] = {}
    for run in runs:
        n_units = context.model.n_units(run.size)
        if not is_within_reach(regime, n_units, run.p, p[DATA]):
            continue
        if 0 < run.p < 1:  # a mean's slope is its covariance with the number of open bonds, over p (1 - p)
            mean_open = run.moments / run.counts
            covariances = (mean_open[:, 1:] - mean_open[:, :1]) @ _TO_FLOOD_BOTH_Q
            move = covariances * ((p - run.p) / run.p / (1 - run.p))[:, None]
        else:  # there is no slope at p = 0 or 1, but twice the scatter bounds the change over a width
            offsets = with_more_doubt(p - p[DATA], run.p - p[DATA], OTHER_THRESHOLD)
            move = np.outer(offsets, 2 * regime.widths_per_p(n_units) * scatter)
        moved.setdefault(run.size, []).append(run.logs + move)
        n_samples.setdefault(run.size, []).append(run.counts[DATA, 0])
    return {size: np.average(moved[size], axis=0, weights=n_samples[size]) for size in moved}
