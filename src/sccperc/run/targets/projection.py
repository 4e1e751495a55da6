"""The error that a fit would have with other samples, found by fitting again with their noise."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, OTHER_THRESHOLD, error, systematic, weights_of
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import fits_poorly
from sccperc.statistics.limits import extrapolate
from sccperc.store.requests import Request

Shares = dict[str, float]  # of a variance, by the address of a request

# Better points show corrections that the smooth curve lacks. On the paper's lattices, real rounds cut ln of
# the variance by this part of what the refit says, until they are short by this factor.
_DELIVERED, _MOST_SHORT = 0.75, 1.35


@dataclass(frozen=True)
class Projection:
    """One experiment's fit. Without a curve there is no fit, and the variance falls as that of a mean."""

    requests: Sequence[Request]  # in hand, by size
    moves: Mapping[str, np.ndarray]  # by address: how its noise moves the points, as [replica, point]
    curve: Curve | None  # for a power, the moves are those of its logarithm
    shift: np.ndarray  # of the points, by the total error of p_c
    is_biased: bool  # by something that more samples would not cure, though the refits say that they would
    measured: float  # the variance of the curve's fit, with today's points
    _known: dict[Hashable, tuple[float, Shares]] = field(default_factory=dict)

    @property
    def experiment(self) -> str:
        return self.requests[0].experiment.name

    @property
    def uses_largest(self) -> bool:
        """If the fit had to leave out the largest size, it would leave out the next one too."""
        return bool(self.moves[self.requests[-1].address].any())

    def at(self, requests: Sequence[Request], of_threshold: float = 1.0) -> tuple[float, Shares]:
        """The variance that is expected, over that measured now; and whose noise it is.

        That is with these requests of the experiment, and with that part of p_c's present variance.
        """
        variance, shares = self._refit(requests, of_threshold)
        smooth = self._refit(self.requests, 1.0)[0]
        ratio, luck = variance / smooth, self.measured / smooth
        if not self.curve:
            return ratio, shares
        # An error that is large by chance fades as new samples outweigh these. A small one is not relied on.
        held = {each.address: each.n_blocks for each in self.requests}
        kept = sum(shares[each.address] * held.get(each.address, 0) / each.n_blocks for each in requests)
        return min(ratio**_DELIVERED, ratio * _MOST_SHORT) * max(1, luck) ** kept / luck, shares

    def _refit(self, requests: Sequence[Request], of_threshold: float) -> tuple[float, Shares]:
        if (key := (of_threshold, *((each.address, each.n_blocks) for each in requests))) not in self._known:
            sizes, moves = self._noise(requests)
            # Each request has a set of replicas to itself, and their variances must add up.
            replicas = np.sqrt(len(moves)) * moves.reshape(-1, moves.shape[-1])
            variants = np.vstack([np.zeros((FIRST_REPLICA, len(sizes))), replicas])
            if self.shift.any():
                shift = _continued(self.curve.sizes, abs(self.shift), sizes) if self.curve else self.shift
                variants[OTHER_THRESHOLD] = of_threshold**0.5 * shift
            fitted = extrapolate([self._smooth(sizes, variants)]).variants if self.curve else variants[:, 0]
            parts = np.mean((fitted[FIRST_REPLICA:] - fitted[DATA]).reshape(len(moves), -1) ** 2, axis=1)
            shares = {each.address: part / parts.sum() for each, part in zip(requests, parts, strict=True)}
            self._known[key] = float(error(fitted) ** 2 + systematic(fitted) ** 2), shares
        return self._known[key]

    def _noise(self, requests: Sequence[Request]) -> tuple[np.ndarray, np.ndarray]:
        """The sizes of the points, and their moves as [request, replica, point]."""
        sizes, last = self.curve.sizes * 1.0 if self.curve else np.ones(1), self.requests[-1]
        of_one = {each.address: self.moves[each.address] * each.n_samples**0.5 for each in self.requests}
        noise = np.sqrt(sum(np.mean(each**2, axis=0) for each in of_one.values()))
        new = [each for each in requests if each.address not in of_one]
        if not self.curve:
            of_one |= {each.address: of_one[last.address] for each in new}
        elif new and new[-1].task.settings != last.task.settings:  # a higher cutoff moves every point up
            step = max(new[-1].task.settings[name] / value for name, value in last.task.settings.items())
            rise = _continued(sizes, noise, step * sizes[-1:]) / noise[-1]
            of_one |= {each.address: rise * of_one[last.address] for each in new}
            sizes = step * sizes
        elif new:
            added = sizes[-1] * np.array([each.task.size for each in new]) / last.task.size
            signs, own = (-1.0) ** np.arange(len(of_one[last.address])), _continued(sizes, noise, added)
            of_one = {address: np.pad(each, ((0, 0), (0, len(new)))) for address, each in of_one.items()}
            for each, column in zip(new, np.pad(np.diag(own), ((0, 0), (len(sizes), 0))), strict=True):
                of_one[each.address] = np.outer(signs, column)
            sizes = np.r_[sizes, added]
        return sizes, np.array([of_one[each.address] / each.n_samples**0.5 for each in requests])

    def _smooth(self, sizes: np.ndarray, moves: np.ndarray) -> Curve:
        """Points on a smooth curve. Today's scatter, under smaller errors, would pass for corrections."""
        assert self.curve
        curve, (limit, w, amplitudes) = _at_sizes(self.curve, sizes), self._shape
        wanted, others = _columns(curve, w, len(amplitudes) - self.curve.n_free + 1)
        variants = limit * wanted + others @ amplitudes + moves
        return replace(curve, variants=np.exp(variants) if curve.kind == "power" else variants)

    @cached_property
    def _shape(self) -> tuple[float, float, np.ndarray]:
        """The full fit's limit and w, and the other coefficients that go best with those."""
        assert self.curve
        fit, variants = extrapolate([self.curve]), as_fitted(self.curve)
        scale, spare = np.sqrt(weights_of(variants)), len(self.curve.sizes) - self.curve.n_free
        for n_corrections in range(min(2, spare), spare + 1):  # as few as will do
            wanted, others = _columns(self.curve, fit.w[DATA], n_corrections)
            design, left = others * scale[:, None], scale * (variants[DATA] - fit.variants[DATA] * wanted)
            amplitudes = np.linalg.lstsq(design, left)[0]
            if not fits_poorly(np.sum((left - design @ amplitudes) ** 2), spare + 1 - n_corrections):
                break
        return fit.variants[DATA], fit.w[DATA], amplitudes


def as_fitted(curve: Curve) -> np.ndarray:
    return np.log(curve.variants) if curve.kind == "power" else curve.variants


def _columns(curve: Curve, w: float, n_corrections: int) -> tuple[np.ndarray, np.ndarray]:
    """What the limit or exponent multiplies; and the other terms, with so many corrections."""
    lengths, is_power = curve.sizes * 1.0 if curve.lengths is None else curve.lengths, curve.kind == "power"
    others = [(lengths / 8) ** -(w + k) for k in range(n_corrections)]
    others += [np.ones(len(lengths))] * is_power + ([] if curve.term is None else [curve.term])
    return np.log(lengths) if is_power else np.ones(len(lengths)), np.column_stack(others)


def _at_sizes(curve: Curve, sizes: np.ndarray) -> Curve:
    term, lengths = (
        None if each is None else _continued(curve.sizes, each, sizes) for each in (curve.term, curve.lengths)
    )
    return replace(curve, sizes=sizes, term=term, lengths=lengths)


def _continued(sizes: np.ndarray, values: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Positive values at other sizes. Past the last they follow the power of the last four."""
    x, y, at = np.log(sizes), np.log(np.maximum(values, 1e-9 * values.max())), np.log(wanted)
    return np.exp(np.interp(at, x, y) + np.polyfit(x[-4:], y[-4:], 1)[0] * np.maximum(at - x[-1], 0))
