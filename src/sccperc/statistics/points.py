"""Curves as a linear fit takes them: their points, their noise, and the terms that are not corrections."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from sccperc.statistics.bootstrap import DATA, FIRST_REPLICA, covariance, unit_of
from sccperc.statistics.curves import Curve


@dataclass(frozen=True)
class Limit:
    """What a fit of the points gives."""

    variants: np.ndarray  # the limit or the exponent
    w: np.ndarray  # variants of the leading correction's exponent
    chi2: float
    dof: int


@dataclass(frozen=True)
class CurvePoints:
    """The points of one curve."""

    curve: Curve
    variants: np.ndarray  # [variant, point]: in the unit of the fit or, for a power law, their logarithms
    noise: np.ndarray  # their covariance

    def from_size(self, smallest: float) -> "CurvePoints":
        first = int(np.sum(self.curve.sizes < smallest))
        return CurvePoints(
            self.curve.from_size(smallest), self.variants[:, first:], self.noise[first:, first:]
        )

    @property
    def errors(self) -> np.ndarray:
        return np.sqrt(np.diag(self.noise))

    @property
    def wanted(self) -> np.ndarray:
        """The term that the limit or the exponent multiplies."""
        sizes = self.curve.sizes
        return np.log(sizes) if self.curve.kind == "power" else np.ones(len(sizes))

    @property
    def own_terms(self) -> list[np.ndarray]:
        """The terms that have a free amplitude for each curve."""
        constant = [np.ones(len(self.curve.sizes))] if self.curve.kind == "power" else []
        return constant if self.curve.term is None else [*constant, self.curve.term]


class Points:
    """The points of several curves in one list. They share the limit or the exponent, and nothing else."""

    def __init__(self, parts: Sequence[CurvePoints], unit: float) -> None:
        self.parts = parts
        self.unit = unit
        self.lengths = np.hstack([part.curve.correction_lengths for part in parts])
        ends = np.cumsum([0, *(len(part.curve.sizes) for part in parts)])
        self.rows = [slice(start, end) for start, end in pairwise(ends)]  # of each curve in the list
        wanted = np.hstack([part.wanted for part in parts])
        self.free = np.column_stack([*self.apart([part.own_terms for part in parts]), wanted])
        self.dof = self.free.shape[0] - self.free.shape[1]
        # Taking out a rough fit keeps the digits that the corrections are made of.
        self.data = np.hstack([part.variants[DATA] for part in parts])
        rough = np.linalg.lstsq(self.free, self.data)[0]
        self.rough = rough[-1]
        self.y = self.data - self.free @ rough

    @classmethod
    def of(cls, curves: Sequence[Curve]) -> "Points":
        if curves[0].kind == "power":
            unit = 1.0
            scaled = [np.log(curve.variants) for curve in curves]
        else:
            unit = float(unit_of(np.hstack([curve.variants for curve in curves]).ravel()))
            scaled = [curve.variants / unit for curve in curves]
        parts = [
            CurvePoints(curve, variants, curve.scatter**2 * covariance(variants))
            for curve, variants in zip(curves, scaled, strict=True)
        ]
        return cls(parts, unit)

    @property
    def curves(self) -> list[Curve]:
        return [part.curve for part in self.parts]

    @property
    def sizes(self) -> list[float]:
        """The distinct sizes, in ascending order."""
        return list(np.unique(np.hstack([curve.sizes for curve in self.curves])).tolist())

    def from_size(self, smallest: float, spare: int = 0) -> "Points | None":
        """Return the points from this size up, of the curves that keep so many more than their free terms."""
        rest = [part.from_size(smallest) for part in self.parts]
        kept = [part for part in rest if len(part.curve.sizes) >= part.curve.n_free + spare]
        return Points(kept, self.unit) if kept else None

    def apart(self, terms: Sequence[Iterable[np.ndarray]]) -> list[np.ndarray]:
        """Turn each curve's own terms into columns that are zero for the other curves."""
        columns = []
        for rows, own in zip(self.rows, terms, strict=True):
            for term in own:
                column = np.zeros(len(self.lengths))
                column[rows] = term
                columns.append(column)
        return columns

    def carry(self, value: float, response: np.ndarray) -> np.ndarray:
        """Return the variants of a result that moves by `response` with each point."""
        moves = np.array(
            [
                np.einsum("rn,n->r", part.variants - part.variants[DATA], response[rows])
                for part, rows in zip(self.parts, self.rows, strict=True)
            ]
        )
        variants = moves.sum(axis=0)
        # The systematic errors of different curves never cancel.
        shifts = np.abs(moves[:, :FIRST_REPLICA]).sum(axis=0)
        variants[:FIRST_REPLICA] = np.copysign(shifts, variants[:FIRST_REPLICA])
        return value + variants
