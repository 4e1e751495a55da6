"""What estimators speak of: evidence, findings, the facts that most of them share, and a lattice's result."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import ClassVar, Literal, TypeVar

from sccperc.config.settings import Fits
from sccperc.lattices import Lattice, Model
from sccperc.statistics.bootstrap import DATA, Bootstrap
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Array, Estimate, Trend, find_estimate
from sccperc.statistics.sums import Sums


class Fact:
    """Something that one estimator works out for others."""


class Reported(Fact):
    """A fact that is also kept in the result. It must be a dataclass of plain values and `Array`s."""


@dataclass(frozen=True)
class Note:
    """A plain sentence on what was found, left out or assumed."""

    text: str


@dataclass(frozen=True)
class Caution:
    """A plain sentence that the user should act on: one of the result's warnings."""

    text: str


@dataclass(frozen=True)
class Plotted:
    """A trend, under the key by which figures ask for it."""

    key: str
    trend: Trend


Finding = Estimate | Fact | Note | Caution | Plotted
Kind = TypeVar("Kind")
Yields = Generator[Finding, None, Kind]  # a step that yields findings and returns a value, for `yield from`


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

    variants: Array | None
    source: Literal["assumed", "config", "measured"] | None
    is_planar: bool  # whether the exponents of ordinary percolation in two dimensions may be assumed

    @property
    def value(self) -> float | None:
        return None if self.variants is None else float(self.variants[DATA])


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

    variants: Array | None  # None also where L x L samples do not scale
    is_threshold: bool  # and not merely where the samples were taken
    threshold: Array | None = None  # the best p_c, whether they scale or not
    transition: Transition = "unknown"

    @property
    def value(self) -> float | None:
        return None if self.variants is None else float(self.variants[DATA])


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


@dataclass(frozen=True)
class Evidence:
    """Holds only what the estimator declares, so that asking for anything else is a KeyError."""

    lattice: Lattice
    fits: Fits
    bootstrap: Bootstrap
    series: Mapping[str, Sequence[Sums]]  # by experiment, in order of size
    facts: Mapping[type, Sequence[Fact]]
    estimates: Sequence[Estimate]

    @property
    def model(self) -> Model:
        return self.lattice.model

    def every(self, kind: type[Kind]) -> list[Kind]:
        return [fact for fact in self.facts[kind] if isinstance(fact, kind)]

    def the(self, kind: type[Kind]) -> Kind:
        (fact,) = self.every(kind)
        return fact


class Estimator(ABC):
    spaces: ClassVar[tuple[str, ...]] = ("torus", "box")  # see `Model.space`
    reads: ClassVar[tuple[str, ...]] = ()  # experiments
    needs: ClassVar[
        tuple[type[Fact] | str, ...]
    ] = ()  # facts and quantities; it runs after all that give them
    gives: ClassVar[tuple[type[Fact], ...]] = ()
    # Its names in estimates.csv, each with its label in the report's markup.
    quantities: ClassVar[Mapping[str, str]] = {}
    methods: ClassVar[Mapping[str, str]] = {}

    @abstractmethod
    def estimate(self, given: Evidence) -> Iterable[Finding]:
        """Whatever the samples at hand can give. What they cannot is explained, and is never an error."""

    def average(self, results: Sequence[LatticeResult], earlier: Sequence[Estimate]) -> Iterable[Estimate]:
        """Its rows for lattice `all`, from lattices of one class and the rows of the estimators before it."""
        return ()


def quietly(step: Yields[Kind]) -> Kind:
    """The step's value, without its findings."""
    try:
        while True:
            next(step)
    except StopIteration as end:
        return end.value


def name_sizes(sizes: Iterable[int]) -> str:
    return "L = " + ", ".join(str(size) for size in sizes)
