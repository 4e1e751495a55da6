"""The methods that could reach a target, each traced to the fits and the samples behind its error.

The replicas come in equal sets. Each set repeats the draws of the first, except that it draws one series
afresh. Half the mean square of the change is then that series' part of the variance (Jansen's estimator).
"""

from dataclasses import dataclass

import numpy as np

from sccperc.estimators import Comparison, LatticeResult, analyse_with, experiments_behind
from sccperc.run.resizing import by_experiment
from sccperc.run.targets.allocation import Approach, Stock
from sccperc.run.targets.projection import Projection, as_fitted
from sccperc.statistics import bootstrap
from sccperc.statistics.bootstrap import FIRST_REPLICA, Blocked, Bootstrap
from sccperc.statistics.estimates import Estimate
from sccperc.statistics.limits import fit_curves

_SET = 40  # replicas in a set, which fix each part to about a fifth


@dataclass(frozen=True)
class OneAtATime(Bootstrap):
    labels: tuple[str, ...]

    @classmethod
    def over(cls, labels: tuple[str, ...], seed: int, fingerprint: str) -> "OneAtATime":
        return cls(seed, fingerprint, _SET * (1 + len(labels)), labels)

    def draw(self, series: Blocked) -> np.ndarray:
        data, usual, fresh = np.split(
            Bootstrap(self.seed, self.fingerprint, 2 * _SET).draw(series),
            [FIRST_REPLICA, FIRST_REPLICA + _SET],
        )
        return np.vstack([data, usual, *(fresh if label == series.label else usual for label in self.labels)])

    def moves(self, variants: np.ndarray) -> dict[str, np.ndarray]:
        """By label, how that series' noise moves them. The mean square is its part of the variance."""
        first, *others = variants[FIRST_REPLICA:].reshape(-1, _SET, *variants.shape[1:])
        return dict(zip(self.labels, (np.array(others) - first) / np.sqrt(2), strict=True))


_BIT_SLICED = {"arms", "winding"}
_COMPETING = {"all_sizes", *_BIT_SLICED}  # for `best`, besides the methods that p_c compares
_FROM_D_F = ("beta", "gamma", "tau")
_ODDS = 20  # a method that looks this many times dearer than another is not costed in full
_BIASED = 3  # times the statistical error: a systematic error that a sound fit seldom has
_MOST_FROM_NU = 0.99


class Approaches:
    def __init__(self, stock: Stock, result: LatticeResult) -> None:
        self.stock, self.result = stock, result
        labels = tuple(series.label for _, series in stock.sampled)
        self._probe = OneAtATime.over(labels, stock.seed, stock.lattice.model.fingerprint)
        self._probed = analyse_with(self._probe, stock.lattice, stock.series, stock.fits)
        self._fits: dict[tuple[str, str], Projection | None] = {}

    def cheapest(self, quantity: str, target: float) -> Approach | None:
        rivals = self._rivals(quantity, target)
        approaches = [found for estimate in rivals if (found := self._approach(estimate, target))]
        least = min((approach.rough_seconds for approach in approaches), default=0.0)
        likely = [approach for approach in approaches if approach.rough_seconds <= _ODDS * least]
        # By the top of its range, since a method with few samples may only look cheap.
        return min(likely, key=lambda approach: approach.forecast().high, default=None)

    def _rivals(self, quantity: str, target: float) -> list[Estimate]:
        if (best := self.result.estimate(quantity)) is None:
            return []
        compared = {name for pair in self.result.every(Comparison) for name in (pair.first, pair.second)}
        others = (
            self.result.estimate(quantity, name) for name in sorted((compared | _COMPETING) - {best.source})
        )
        rivals = [each for each in (best, *others) if each and each.error > 0]
        # Above two dimensions, no sample cuts the error of the exponent that arms assumes for one flood.
        able = [
            each
            for each in rivals
            if "arms" not in (each.method, each.source) or _shift(each, [bootstrap.OTHER_NU]) < target
        ]
        # The R and d_f from `clusters` may look cheap at first, since noisy points hide their corrections.
        sliced = [each for each in able if {each.method, each.source} & _BIT_SLICED]
        return (sliced if quantity != "p_c" else []) or able or rivals

    def _approach(self, estimate: Estimate, target: float) -> Approach | None:
        follows, variance = estimate.quantity in _FROM_D_F, estimate.total_error**2
        if not (
            own := self._fit("d_f" if follows else estimate.quantity, estimate.source or estimate.method)
        ):
            return None
        p_c, nu = self.result.estimate("p_c"), self.result.estimate("nu")
        threshold = self._fit("p_c", p_c.source) if p_c and own.shift.any() else None
        shift = _shift(estimate, [bootstrap.OTHER_NU, bootstrap.FLAGGED_NU])
        if (
            follows
            and shift
            and nu
            and self.result.nu.source == "measured"
            and (fit := self._fit("nu", nu.source))
        ):
            # The shift that its systematic error makes tells how much its whole error matters.
            share = (shift * nu.total_error / nu.systematic / estimate.total_error) ** 2
            return Approach(self.stock, target, variance, own, threshold, fit, min(share, _MOST_FROM_NU))
        return Approach(self.stock, target, variance, own, threshold)

    def _fit(self, quantity: str, method: str) -> Projection | None:
        if (quantity, method) not in self._fits:
            self._fits[quantity, method] = self._trace(quantity, method)
        return self._fits[quantity, method]

    def _trace(self, quantity: str, method: str) -> Projection | None:
        """To the experiment that most of the points' noise comes from."""
        estimate, twin = (
            each.estimate(quantity, method) or each.estimate(quantity) for each in (self.result, self._probed)
        )
        if estimate is None or twin is None:
            return None
        real, curve = (each.curve(quantity, method) for each in (self.result, self._probed))
        measured = fit_curves(quantity, method, [real]).total_error ** 2 if real and real.can_be_fitted else 0
        curve = curve if curve and curve.can_be_fitted and measured else None
        by_label = self._probe.moves(variants := as_fitted(curve) if curve else twin.variants[:, None])
        moves = {request.address: by_label[series.label] for request, series in self.stock.sampled}
        groups = by_experiment([request for request, _ in self.stock.sampled])
        noise = {
            name: sum(float(np.sum(moves[each.address] ** 2)) for each in groups[name])
            for name in sorted(experiments_behind(quantity) & groups.keys())
        }
        if not any(noise.values()):
            return None
        is_biased = _shift(estimate, [bootstrap.OTHER_FIT, bootstrap.FLAGGED]) > _BIASED * estimate.error
        shift = (variants[bootstrap.OTHER_THRESHOLD] - variants[bootstrap.DATA]) * self._whole_threshold
        requests = groups[max(noise, key=lambda name: noise[name])]
        return Projection(requests, moves, curve, shift, is_biased, measured)

    @property
    def _whole_threshold(self) -> float:
        """p_c's total error, over the part of it that shifts the probe's points."""
        p_c, twin = self.result.estimate("p_c"), self._probed.estimate("p_c")
        part = _shift(twin, list(range(bootstrap.FLAGGED))) if twin else 0.0
        return p_c.total_error / part if p_c and part else 0.0


def _shift(estimate: Estimate, moved: list[int]) -> float:
    return float(np.linalg.norm(estimate.variants[moved] - estimate.variants[bootstrap.DATA]))
