"""d_f from two floods: Q = both/(in out) ~ L^(d_f - d + 2x), where one flood wets a share L^-x."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sccperc.estimators.base import (
    Caution,
    CriticalPoint,
    Estimator,
    Evidence,
    Finding,
    LatticeResult,
    Note,
    Nu,
    Regime,
    name_sizes,
)
from sccperc.estimators.fitting import class_fit, full_fit, hidden_amplitude, joint_fit
from sccperc.lattices.sizes import FEWEST_BOXES, n_counted
from sccperc.sampling.experiments.arms import COUNTS, MOMENTS
from sccperc.statistics.bootstrap import (
    DATA,
    OTHER_NU,
    OTHER_THRESHOLD,
    error,
    resample,
    with_more_doubt,
)
from sccperc.statistics.curves import SLOW_W, Curve
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best
from sccperc.statistics.sums import Sums

# x = beta/nu of ordinary percolation by dimension, with its error.
ORDINARY_X = {2: (5 / 48, 0.0), 3: (0.47705, 0.00015), 4: (0.9554, 0.0007)}
_FEWEST_GROUPS = 16  # with fewer at one p, a replica could miss them all
_FARTHEST = 0.1  # in widths of the transition: as far as a first-order step in p is taken
# The logarithms of one flood's share, of both's and of Q, from those of in, out and both.
_ONE_BOTH_Q = np.array([[0.5, 0, -1], [0.5, 0, -1], [0, 1, 1]])


def _at_each_p(given: Evidence, series: Sums) -> Iterator[tuple[float, np.ndarray, np.ndarray]]:
    """Each p that was sampled, with variants of its counts and of their moments."""
    for at, summed in series.by_p.items():
        sums = np.hstack([summed[name] for name in (*COUNTS, *MOMENTS)])
        if np.count_nonzero(sums[:, 3]) >= _FEWEST_GROUPS:
            counts, moments = np.split(resample(given.bootstrap.draw(series), sums), 2, axis=1)
            yield at, counts, moments


def is_within_reach(regime: Regime, n_units: int, at: float, p: float) -> bool:
    """Whether samples that were taken at one p can be moved to another. They move only to first order."""
    return regime.widths_per_p(n_units) * abs(p - at) <= _FARTHEST


def log_shares(given: Evidence, all_series: Sequence[Sums], p: np.ndarray) -> dict[int, np.ndarray]:
    """ln of one flood's share, of both's and of Q as [variant, 3], at each size that can be moved to p."""
    runs = [
        (each.size, at, counts, moments, np.log(counts[:, 1:] / counts[:, :1] / counted) @ _ONE_BOTH_Q)
        for each in all_series
        for counted in [n_counted(given.model, each.size)]
        for at, counts, moments in _at_each_p(given, each)
    ]
    # One scatter serves all sizes. A fit would take the noise of each size's own for the shape of the shift.
    scatter = np.max([error(logs) * np.sqrt(counts[DATA, 0]) for *_, counts, _, logs in runs] or [0], axis=0)
    found: dict[int, list[tuple[np.ndarray, float]]] = {}
    for size, at, counts, moments, logs in runs:
        steepness = given.the(Regime).widths_per_p(given.model.n_units(size))
        if 0 < at < 1:  # a mean's slope is its covariance with m, over p (1 - p)
            means_of_m = moments / counts
            move = (means_of_m[:, 1:] - means_of_m[:, :1]) @ _ONE_BOTH_Q * ((p - at) / at / (1 - at))[:, None]
        else:  # as in `reweight`, twice the scatter bounds the change over a width
            move = np.outer(
                with_more_doubt(p - p[DATA], at - p[DATA], OTHER_THRESHOLD), 2 * steepness * scatter
            )
        if is_within_reach(given.the(Regime), given.model.n_units(size), at, p[DATA]):
            found.setdefault(size, []).append((logs + move, counts[DATA, 0]))
    return {
        size: np.average([logs for logs, _ in each], axis=0, weights=[count for _, count in each])
        for size, each in found.items()
    }


class Arms(Estimator):
    reads = ("arms",)
    needs = (CriticalPoint, Regime, Nu)
    quantities = {"d_f": "$d_f$", "x_flood": r"$x_\mathrm{flood}$"}
    methods = {"arms": "two floods"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        p, model, d = given.the(CriticalPoint).variants, given.model, given.model.dimension
        if p is None or model.topology.span < d:
            return
        found = log_shares(given, given.series["arms"], p)
        if lost := [each.size for each in given.series["arms"] if each.size not in found]:
            yield Caution(
                f"The arms samples at {name_sizes(lost)} are left out, since they are too far from "
                f"p = {p[DATA]:.6f}. Set sample_at to that value."
            )
        if len(found) < FEWEST_BOXES:
            return
        one, both, ratio = (
            Curve.of({size: np.exp(logs[:, i]) for size, logs in found.items()}, kind="power", w=SLOW_W)
            for i in range(3)
        )
        flood = yield from full_fit("x_flood", ["arms"], one, np.negative)
        x, x_error = ORDINARY_X[d]
        may_be_ordinary = given.the(Nu).is_planar if d == 2 else not model.has_straight_lines
        if flood and may_be_ordinary and abs(flood.weakest_z(x, x_error)) <= Z_LIMIT:
            yield Note(
                f"The arms d_f assumes that one flood falls as in ordinary percolation, as L^-{x:.5f}."
            )
            assumed = with_more_doubt(given.bootstrap.constant(x), x_error, OTHER_NU)
            both = replace(both, variants=ratio.variants * both.sizes ** (-2 * assumed[:, None]))
        else:
            yield Note("The arms d_f assumes no exponent for one flood, which may not be ordinary here.")
        sites = replace(both, variants=both.variants * both.sizes**d, expected=(hidden_amplitude(model), 1.0))
        d_f = yield from class_fit(given, "d_f", ["arms"], sites)
        yield from filter(None, (d_f, flood, flood and as_best(flood)))

    def average(self, results: Sequence[LatticeResult], earlier: Sequence[Estimate]) -> Iterator[Estimate]:
        yield from joint_fit(results, "d_f", "arms")
        yield from (
            row for x in joint_fit(results, "x_flood", "arms", np.negative) for row in (x, as_best(x))
        )
