"""The arms samples, reduced to each size's shares of wet sites and their slopes in p."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sccperc.datasets.series import Series
from sccperc.estimators.base import Estimator, Evidence, Fact, Finding
from sccperc.experiments.arms import COUNTS, MOMENTS
from sccperc.statistics.bootstrap import Bootstrap, count_groups, group_of, resample
from sccperc.systems import Model
from sccperc.systems.box import n_counted

_FEWEST_GROUPS = 16  # with fewer at one p, a replica could miss them all


@dataclass(frozen=True)
class ArmShares(Fact):
    """The samples of one size at one p."""

    size: int
    p: float
    n_samples: int
    shares: np.ndarray  # [row, in, out or both]: of the counted sites
    slopes: np.ndarray  # their derivatives in p; zero at p = 1, where the samples cannot tell


def arm_shares(model: Model, bootstrap: Bootstrap, series: Series) -> list[ArmShares]:
    """One for each p in the series, the largest first. A slope is the covariance with m, over p (1 - p)."""
    by_p: dict[float, np.ndarray] = {}  # [group, the counts and then their moments]
    for batch in series.read():
        assert batch.p is not None
        values = np.column_stack([batch.table[name].to_numpy() for name in (*COUNTS, *MOMENTS)])
        sums = by_p.setdefault(batch.p, np.zeros((count_groups(series), values.shape[1])))
        np.add.at(sums, group_of(series, batch.table["block"].to_numpy()), values)
    draws, sites, found = bootstrap.draw(series), n_counted(model, series.size), []
    for p, sums in by_p.items():
        if np.count_nonzero(sums[:, 0]) < min(_FEWEST_GROUPS, len(sums)):
            continue
        rows = resample(draws, sums)
        means, moments = np.split(rows / rows[:, :1], 2, axis=1)
        covariances = moments[:, 1:] - means[:, 1:] * moments[:, :1]
        slopes = covariances / (p * (1 - p)) if 0 < p < 1 else np.zeros_like(covariances)
        found.append(ArmShares(series.size, p, int(sums[:, 0].sum()), means[:, 1:] / sites, slopes / sites))
    return sorted(found, key=lambda each: -each.n_samples)


class ReduceArms(Estimator):
    reads = ("arms",)
    gives = (ArmShares,)

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        for series in given.series["arms"]:
            yield from arm_shares(given.model, given.bootstrap, series)
