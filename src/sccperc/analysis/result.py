"""What the analysis of one lattice returns, and the names of its quantities and methods.

A *row* is an `Estimate`: one method's value of one quantity, and a line of estimates.csv. The row whose
method is "best" repeats the value to quote. An *experiment* is a kind of sample, such as "clusters" or
"hulls".
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from sccperc.analysis.choices import Comparison
from sccperc.lattices import Lattice
from sccperc.methods.context import CriticalPoint, Nu, Regime, Transition
from sccperc.methods.fast.winding_fits import Route
from sccperc.methods.other.observables import OwnMeans
from sccperc.methods.other.random_digraph import GiantCurve
from sccperc.methods.paper.cluster_sizes import SizeDistribution
from sccperc.methods.paper.out_components import GrowthCurves
from sccperc.methods.paper.sweeps import SweepCurve
from sccperc.methods.paper.wrapping import WrappingCurve
from sccperc.statistics.collapse import FittedCollapse
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Estimate, Trend, find_estimate

# The quantities in the order of estimates.csv, and the methods, each with its label in the report. A name
# that is not here is printed as it is, and its rows come last.
QUANTITY_LABELS = {
    "p_c": "$p_c$",
    "tau_out": r"$\tau_\mathrm{out}$",
    "p_strong": r"$p_\mathrm{strong}$",
    "out_degree": "out-degree at $p_c$",
    "out_degree_strong": r"out-degree at $p_\mathrm{strong}$",
    "R_any": r"$R_\mathrm{any}$",
    "R_one": r"$R_\mathrm{one}$",
    "R_both": r"$R_\mathrm{both}$",
    "R_plus": r"$R_\mathrm{plus}$",
    "w_one": r"$w_\mathrm{one}$",
    "R_h_only": r"$R_\mathrm{h\ only}$",
    "R_v_only": r"$R_\mathrm{v\ only}$",
    "beta": r"$\beta$",
    "gamma": r"$\gamma$",
    "nu": r"$\nu$",
    "d_f": "$d_f$",
    "tau": r"$\tau$",
    "x_flood": r"$x_\mathrm{flood}$",
    "d_h": "$d_h$",
    "R_path": r"$R_\mathrm{path}$",
    "R_h": r"$R_\mathrm{h}$",
}
METHOD_LABELS = {
    "p_av_any": "first wrapping, any direction",
    "p_av_one": "first wrapping, one direction",
    "p_av_both": "first wrapping, both directions",
    "cell": "cell-to-cell",
    "cell_any": "cell-to-cell, any direction",
    "cell_one": "cell-to-cell, one direction",
    "cell_both": "cell-to-cell, both directions",
    "out_component": "out-components",
    "free_growth": "out-components, exponents fitted",
    "duality": "duality",
    "winding": "winding",
    "wrapping_at_zero": "wrapping at $p = 0$",
    "definition": "from the definition",
    "dual_growth": "growth on the dual",
    "at_p_c": "$R_L(p_c)$ against $1/L$",
    "all_sizes": "all sizes",
    "hyperscaling": "hyperscaling",
    "from_beta": "line of $S$",
    "from_gamma": "line of $q$",
    "arms": "two floods",
    "by_size": "weighted by size",
    "unweighted": "unweighted",
    "width": "width of the transition",
    "histogram": "histogram of sizes",
    "power": "power of $L$",
    "limit": "limit at large $L$",
    "spanning": "spanning",
}

_FIND_P_C = {"thresholds", "growth", "duality", "winding", "spanning"}
_EXPERIMENTS_BEHIND = {
    ("p_c", "w_one"): _FIND_P_C,
    ("p_strong", "out_degree", "out_degree_strong"): _FIND_P_C | {"dual_growth"},
    ("tau_out",): {"growth"},
    ("R_any", "R_one", "R_both", "R_plus"): _FIND_P_C | {"clusters"},
    ("R_h_only", "R_v_only"): {"clusters"},
    ("R_path", "R_h"): {"thresholds", "duality", "spanning"},
    ("beta", "gamma", "d_f", "tau"): {"clusters", "arms"},
    ("nu",): {"thresholds", "duality", "clusters"},
    ("x_flood",): {"arms"},
    ("d_h",): {"hulls"},
}


def experiments_behind(quantity: str) -> set[str]:
    """Return the names of the experiments whose samples go into a quantity.

    A run that must reach a given error in the quantity uses this to decide what to sample more of.
    """
    return next((set(names) for listed, names in _EXPERIMENTS_BEHIND.items() if quantity in listed), set())


def in_order(rows: Iterable[Estimate]) -> tuple[Estimate, ...]:
    """Return rows in the order of estimates.csv: by quantity, each with its `best` row last."""
    rows = list(rows)
    quantities = list(dict.fromkeys([*QUANTITY_LABELS, *(row.quantity for row in rows)]))
    return tuple(sorted(rows, key=lambda row: (quantities.index(row.quantity), row.method == "best")))


@dataclass(frozen=True)
class Usage:
    """How many samples one experiment has at one size, and what they cost."""

    experiment: str
    size: int
    settings: Mapping[str, int]
    samples: int
    blocks: int
    cpu_seconds: float


@dataclass(frozen=True)
class LatticeResult:
    """Everything that was measured on one lattice."""

    lattice: Lattice
    estimates: tuple[Estimate, ...] = ()
    curves: Mapping[tuple[str, str], Curve] = field(default_factory=dict)  # fitted, by quantity and method
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    usage: tuple[Usage, ...] = ()
    skipped: Mapping[str, str] = field(default_factory=dict)  # why each absent experiment was not run

    # What was assumed or found on the way.
    regime: Regime = field(default_factory=lambda: Regime("unknown"))
    nu: Nu = field(default_factory=Nu)
    critical: CriticalPoint = field(default_factory=CriticalPoint)
    comparisons: tuple[Comparison, ...] = ()  # of each pair of methods for p_c
    winding_route: Route | None = None
    is_crossing_over: bool = False  # an estimate was withheld, since its sizes still look undirected
    is_never_strong: bool = False  # under its drift, there is no giant strong cluster even at p = 1

    # What the figures draw.
    trends: Mapping[str, Trend] = field(default_factory=dict)
    wrapping_curves: tuple[WrappingCurve, ...] = ()
    growth_curves: GrowthCurves | None = None
    sweep_curves: tuple[SweepCurve, ...] = ()
    sweep_collapse: FittedCollapse | None = None
    size_distributions: tuple[SizeDistribution, ...] = ()
    own_means: tuple[OwnMeans, ...] = ()
    giant_curves: tuple[GiantCurve, ...] = ()

    def estimate(self, quantity: str, method: str = "best") -> Estimate | None:
        """Return the row of a quantity by a method, or None if there is none."""
        return find_estimate(self.estimates, quantity, method)

    def curve(self, quantity: str, method: str) -> Curve | None:
        """Return the points that were fitted for a quantity by a method, or None if there are none."""
        return self.curves.get((quantity, method))

    @property
    def transition(self) -> Transition:
        """Where the threshold lies in the range of p, such as "below_one" or "at_one".

        It is "none" if the lattice percolates at no p, and also if it does at every p.
        """
        return "none" if self.always_percolates else self.critical.transition

    @property
    def always_percolates(self) -> bool:
        return self.critical.transition == "below_zero"

    @property
    def anisotropy(self) -> str | None:
        return self.regime.anisotropy

    @property
    def critical_p(self) -> float | None:
        """The p at which the wrapping probabilities and exponents were taken, else the best p_c, or None."""
        if self.critical.value is not None:
            return self.critical.value
        best = self.estimate("p_c")
        return best.value if best else None
