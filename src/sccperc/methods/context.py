"""What the analysis hands to each method of measurement: the lattice, a log, and what is known so far.

An uncertain number is held as an array of *variants*: its value in the data, its value as each systematic
error moves it, and its value in each bootstrap resampling of the data, or *replica*. Arithmetic on such
arrays carries the errors along. A *row* is an `Estimate`: one method's value of one quantity, which becomes a
line of estimates.csv.

R is the chance that a strongly-connected cluster wraps round the torus. A lattice has a *drift* if the mean
of its arrows, as vectors, is not zero.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from sccperc.config.settings import Fits
from sccperc.lattices import Lattice, Model
from sccperc.statistics.bootstrap import DATA, Bootstrap
from sccperc.statistics.curves import Curve
from sccperc.statistics.estimates import Trend

# The paper's three ways to wrap: along any axis, along one given axis, and along both.
WRAPPINGS = ("any", "one", "both")
PLANAR_NU = 4 / 3
UPPER_DIMENSION = 6  # the upper critical dimension

# Where the threshold lies in the range of p. "below_zero": the lattice percolates at every p. "none": at no
# p. "unknown": no experiment that was run can tell.
Transition = Literal["below_one", "at_one", "at_zero", "below_zero", "none", "unknown"]
NO_TRANSITION = ("below_zero", "none")


@dataclass
class Log:
    """What the methods record as they run: sentences for the user, and the points behind each fit."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    curves: dict[tuple[str, str], Curve] = field(default_factory=dict)  # by quantity and method
    trends: dict[str, Trend] = field(default_factory=dict)  # by the name that a figure asks for
    is_crossing_over: bool = False  # an estimate was withheld, since its sizes still look undirected

    def note(self, text: str) -> None:
        """Record a sentence on what was found, left out or assumed."""
        self.notes.append(text)

    def warn(self, text: str) -> None:
        """Record a sentence that the user should act on, unless it is there already."""
        if text not in self.warnings:
            self.warnings.append(text)


@dataclass(frozen=True)
class Context:
    """The lattice that is being analysed, the settings of its fits, its bootstrap's draws and its log."""

    lattice: Lattice
    fits: Fits
    bootstrap: Bootstrap
    log: Log = field(default_factory=Log)

    @property
    def model(self) -> Model:
        return self.lattice.model

    def silent(self) -> "Context":
        """Return a copy with a new, empty log, for a calculation whose messages the user should not see."""
        return replace(self, log=Log())


@dataclass(frozen=True)
class Regime:
    """What may be assumed about a lattice before its threshold is measured.

    It follows from the lattice's definition, and from how often samples wrap at p = 0 and 1.
    """

    transition: Transition  # as the definition and the wrapping at p = 0 and 1 suggest
    is_settled: bool = False  # whether that is certain. If not, the best p_c decides it
    anisotropy: str | None = None  # why the lattice is flagged as anisotropic
    scales: bool = True  # whether L x L samples obey finite-size scaling: not under a drift, nor in layers
    reason: str = ""  # what was seen at p = 0 or 1
    steepness: float | None = None  # of the transition at p = 1: d probit(R)/dp over M^(3/8), with M bonds

    def widths_per_p(self, n_units: float) -> float:
        """Return one over the width in p of the transition, in a system of M = `n_units` bonds or sites.

        In d dimensions the result grows as M^(1/(d nu)), and that power is 3/8 to a few percent for any d. So
        the result is `steepness` times M^(3/8). Where `steepness` was not measured it is M^(1/2), which has
        the largest possible power.
        """
        if self.steepness:
            return self.steepness * n_units ** (3 / 8)
        return n_units**0.5

    @property
    def has_threshold_to_find(self) -> bool:
        """Whether p_c is still unknown, and can be found by comparing L x L samples of several sizes."""
        return self.scales and not self.is_settled


@dataclass(frozen=True)
class Nu:
    """The correlation-length exponent nu that the fits use, and where its value came from.

    It is also needed to turn the fractal dimension d_f into the exponents beta and gamma.
    """

    variants: np.ndarray | None = None  # None if it is not known
    source: Literal["assumed", "config", "measured"] | None = None
    is_planar: bool = False  # whether the exponents of ordinary percolation in two dimensions may be assumed

    @property
    def value(self) -> float | None:
        return None if self.variants is None else float(self.variants[DATA])


@dataclass(frozen=True)
class CriticalPoint:
    """The p at which the wrapping probabilities, the exponents and the hulls are measured."""

    variants: np.ndarray | None = None  # None if there is no such p, or if L x L samples do not scale
    is_threshold: bool = False  # False if no p_c was measured, and this is only where the samples were taken
    threshold: np.ndarray | None = None  # variants of the best p_c, whether the samples scale or not
    transition: Transition = "unknown"

    @property
    def value(self) -> float | None:
        return None if self.variants is None else float(self.variants[DATA])


def name_sizes(sizes: Iterable[int]) -> str:
    """Return sizes as a message names them, such as "L = 16, 32"."""
    return "L = " + ", ".join(str(size) for size in sizes)
