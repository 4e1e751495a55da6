"""d_f from two floods: Q = both/(in out) ~ L^(d_f - d + 2x), where one flood wets a share L^-x."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sccperc.datasets.series import Series
from sccperc.estimators.base import Caution, Estimator, Evidence, Finding, Note, name_sizes
from sccperc.estimators.facts import CriticalPoint, Nu, Regime
from sccperc.estimators.fitting import class_fit, full_fit, joint_fit
from sccperc.estimators.results import LatticeResult
from sccperc.experiments.arms import COUNTS, MOMENTS
from sccperc.statistics.bootstrap import (
    DATA,
    OTHER_NU,
    OTHER_THRESHOLD,
    count_groups,
    error,
    group_of,
    resample,
    with_more_doubt,
)
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Z_LIMIT, Estimate, as_best
from sccperc.systems.box import FEWEST_BOXES, n_counted

# x = beta/nu of ordinary percolation by dimension, with its error.
ORDINARY_X = {2: (5 / 48, 0.0), 3: (0.47705, 0.00015), 4: (0.9554, 0.0007)}
_FEWEST_GROUPS = 16  # with fewer at one p, a replica could miss them all
_REACH = 0.1  # in widths of the transition: as far as a first-order step in p is taken
_ONE_BOTH_Q = np.array(
    [[0.5, 0, -1], [0.5, 0, -1], [0, 1, 1]]
)  # their logarithms, from those of in, out and both


def log_shares(given: Evidence, series: Series, p: np.ndarray) -> np.ndarray | None:
    """ln of one flood's share, of both's and of Q at each row's own p, as [row, 3]. None if p is too far."""
    by_p: dict[float, np.ndarray] = {}  # [group, the counts and then their moments]
    for batch in series.read():
        assert batch.p is not None
        values = np.column_stack([batch.table[name].to_numpy() for name in (*COUNTS, *MOMENTS)])
        sums = by_p.setdefault(batch.p, np.zeros((count_groups(series), values.shape[1])))
        np.add.at(sums, group_of(series, batch.table["block"].to_numpy()), values)
    steepness, found, weights = given.the(Regime).widths_per_p(given.model.n_units(series.size)), [], []
    for at, sums in by_p.items():
        if np.count_nonzero(sums[:, 3]) < _FEWEST_GROUPS or steepness * abs(p[DATA] - at) > _REACH:
            continue
        counts, moments = np.split(resample(given.bootstrap.draw(series), sums), 2, axis=1)
        logs = np.log(counts[:, 1:] / counts[:, :1] / n_counted(given.model, series.size)) @ _ONE_BOTH_Q
        if 0 < at < 1:  # a mean's slope is its covariance with m, over p (1 - p)
            means_of_m = moments / counts
            logs += (
                (means_of_m[:, 1:] - means_of_m[:, :1]) @ _ONE_BOTH_Q * ((p - at) / at / (1 - at))[:, None]
            )
        else:  # as in `reweight`, twice the scatter bounds the change over a width
            offsets = with_more_doubt(p - p[DATA], at - p[DATA], OTHER_THRESHOLD)
            logs += np.outer(offsets, 2 * steepness * error(logs) * np.sqrt(counts[DATA, 0]))
        found.append(logs)
        weights.append(counts[DATA, 0])
    return np.average(found, axis=0, weights=weights) if found else None


class Arms(Estimator):
    reads = ("arms",)
    needs = (CriticalPoint, Regime, Nu)
    quantities = {"d_f": "$d_f$", "x_flood": r"$x_\mathrm{flood}$"}
    methods = {"arms": "two floods"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        p, model, d = given.the(CriticalPoint).rows, given.model, given.model.dimension
        if p is None or model.topology.span < d:
            return
        found = {series.size: log_shares(given, series, p) for series in given.series["arms"]}
        if lost := [size for size, logs in found.items() if logs is None]:
            yield Caution(
                f"The arms samples at {name_sizes(lost)} are left out, since they are too far from "
                f"p = {p[DATA]:.6f}. Set sample_at to that value."
            )
        if len(found) - len(lost) < FEWEST_BOXES:
            return
        one, both, ratio = (
            Curve.of(
                {size: np.exp(logs[:, i]) for size, logs in found.items() if logs is not None}, kind="power"
            )
            for i in range(3)
        )
        flood = yield from full_fit("x_flood", ["arms"], one, np.negative)
        x, x_error = ORDINARY_X[d]
        may_be_ordinary = given.the(Nu).is_planar if d == 2 else not model.has_straight_lines
        if flood and may_be_ordinary and abs(flood.z(x, x_error)) <= Z_LIMIT:
            yield Note(
                f"The arms d_f assumes that one flood falls as in ordinary percolation, as L^-{x:.5f}."
            )
            assumed = with_more_doubt(given.bootstrap.constant(x), x_error, OTHER_NU)
            both = replace(both, rows=ratio.rows * both.sizes ** (-2 * assumed[:, None]))
        else:
            yield Note("The arms d_f assumes no exponent for one flood, which may not be ordinary here.")
        d_f = yield from class_fit(given, "d_f", ["arms"], replace(both, rows=both.rows * both.sizes**d))
        yield from filter(None, (d_f, flood, flood and as_best(flood)))

    def average(self, results: Sequence[LatticeResult], earlier: Sequence[Estimate]) -> Iterator[Estimate]:
        yield from joint_fit(results, "d_f", "arms")
        yield from (
            row for x in joint_fit(results, "x_flood", "arms", np.negative) for row in (x, as_best(x))
        )
