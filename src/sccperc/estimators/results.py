"""What the estimators hand to the report. Whatever the samples could not give is absent, None or empty."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sccperc.estimators.base import Kind, Reported
from sccperc.estimators.facts import CriticalPoint, Nu, Points, Regime, Transition
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate, Trend, find_estimate
from sccperc.systems import Lattice


@dataclass(frozen=True)
class Usage:
    """The samples of one experiment at one size."""

    experiment: str
    size: int
    settings: Mapping[str, int]
    samples: int
    blocks: int
    cpu_seconds: float


@dataclass(frozen=True)
class LatticeResult:
    """Everything measured on one lattice."""

    lattice: Lattice
    estimates: tuple[Estimate, ...] = ()
    trends: Mapping[str, Trend] = field(default_factory=dict)
    facts: tuple[Reported, ...] = ()
    usage: tuple[Usage, ...] = ()
    skipped: Mapping[str, str] = field(default_factory=dict)  # experiment -> reason
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()

    def estimate(self, quantity: str, method: str = "best") -> Estimate | None:
        return find_estimate(self.estimates, quantity, method)

    def curve(self, quantity: str, method: str) -> Curve | None:
        listed = self.every(Points)
        return next((one.curve for one in listed if one.quantity == quantity and method in one.methods), None)

    def every(self, kind: type[Kind]) -> list[Kind]:
        return [fact for fact in self.facts if isinstance(fact, kind)]

    def fact(self, kind: type[Kind]) -> Kind | None:
        return next(iter(self.every(kind)), None)

    @property
    def regime(self) -> Regime:
        return self.fact(Regime) or Regime("unknown")

    @property
    def transition(self) -> Transition:
        return "none" if self.always_percolates else (self.fact(CriticalPoint) or self.regime).transition

    @property
    def always_percolates(self) -> bool:
        return (self.fact(CriticalPoint) or self.regime).transition == "below_zero"

    @property
    def anisotropy(self) -> str | None:
        return self.regime.anisotropy

    @property
    def nu(self) -> Nu:
        return self.fact(Nu) or Nu(None, None, is_planar=False)

    @property
    def critical_p(self) -> float | None:
        point, best = self.fact(CriticalPoint), self.estimate("p_c")
        return point.value if point and point.value is not None else best.value if best else None
