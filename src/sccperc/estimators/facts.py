"""The facts that most estimators share: what may be assumed, and where the threshold is."""

from dataclasses import dataclass
from typing import Literal

from sccperc.estimators.base import Fact, Reported
from sccperc.statistics.bootstrap import DATA
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Array, Estimate

DIRECTIONS = {"any": "any direction", "one": "one direction", "both": "both directions"}
WRAPPINGS = tuple(DIRECTIONS)
PLANAR_NU = 4 / 3
UPPER_DIMENSION = 6  # the upper critical dimension

# "below_zero": it percolates at every p. "none": at no p. "unknown": no experiment that was run can tell.
Transition = Literal["below_one", "at_one", "at_zero", "below_zero", "none", "unknown"]
NO_TRANSITION = ("below_zero", "none")


@dataclass(frozen=True)
class Regime(Reported):
    transition: Transition  # as the definition and the wrapping at the ends of the range suggest
    is_settled: bool = False  # otherwise the best p_c decides it
    anisotropy: str | None = None  # why the lattice is flagged as anisotropic
    scales: bool = True  # whether L x L samples obey finite-size scaling: not under a drift, nor in layers
    reason: str = ""  # what was seen at the end of the range
    steepness: float | None = None  # of the transition at p = 1: d probit(R)/dp over M^(3/8)

    def widths_per_p(self, n_units: float) -> float:
        """At p = 1. The power is 1/(d nu) to a few percent in any dimension, and at most 1/2."""
        return self.steepness * n_units ** (3 / 8) if self.steepness else n_units**0.5

    @property
    def has_threshold_to_find(self) -> bool:
        """From L x L samples."""
        return self.scales and not self.is_settled


@dataclass(frozen=True)
class NeverStrong(Reported):
    """Under its drift, the lattice has no giant strong cluster even at p = 1."""


@dataclass(frozen=True)
class Nu(Reported):
    """The nu of extrapolations, and of beta and gamma."""

    rows: Array | None
    source: Literal["assumed", "config", "measured"] | None
    is_planar: bool  # whether the exponents of ordinary percolation in two dimensions may be assumed

    @property
    def value(self) -> float | None:
        return None if self.rows is None else float(self.rows[DATA])


@dataclass(frozen=True)
class Candidate(Fact):
    """A p_c that competes for `best`. It may lie past 0 or 1, and becomes a row only if it may not."""

    estimate: Estimate


@dataclass(frozen=True)
class Points(Reported):
    """The curve behind a quantity's estimates by these methods."""

    quantity: str
    methods: tuple[str, ...]
    curve: Curve


@dataclass(frozen=True)
class Doubt(Fact):
    """A reason to flag every p_c of the lattice, and how much it adds to their errors."""

    reason: str
    by: float


@dataclass(frozen=True)
class CriticalPoint(Reported):
    """Where R, the exponents and the hulls are taken."""

    rows: Array | None  # None also where L x L samples do not scale
    is_threshold: bool  # and not merely where the samples were taken
    threshold: Array | None = None  # the best p_c, whether they scale or not
    transition: Transition = "unknown"

    @property
    def value(self) -> float | None:
        return None if self.rows is None else float(self.rows[DATA])
