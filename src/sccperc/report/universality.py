"""Which universality class a lattice is in, as far as its sizes can tell. Class values feed no estimate."""

import math
from dataclasses import dataclass

from sccperc.estimators import CriticalPoint, CrossingOver, LatticeResult
from sccperc.lattices import Model
from sccperc.lattices.symmetry import has_quarter_turn
from sccperc.report.comparison import trusted_z
from sccperc.report.published import Number, class_values
from sccperc.statistics.estimates import is_beyond_limit

CONSISTENT, DIFFERS, UNDECIDED = "consistent with", "differs from", "undecided at these sizes"
ORDINARY, STRONG = "ordinary", "strong"
TITLES = {ORDINARY: "ordinary percolation", STRONG: "the strongly-connected class"}
QUANTITIES = ("d_f", "nu", "R_any", "R_one", "R_both", "d_h")


@dataclass(frozen=True)
class Test:
    """One of our values against one class's."""

    theirs: Number
    z: float

    @property
    def verdict(self) -> str:
        return UNDECIDED if math.isnan(self.z) else DIFFERS if is_beyond_limit(self.z) else CONSISTENT


@dataclass(frozen=True)
class ClassVerdict:
    key: str
    verdict: str
    tests: dict[str, Test]  # by quantity

    @property
    def words(self) -> str:
        title = TITLES[self.key]
        return f"{UNDECIDED} on {title}" if self.verdict == UNDECIDED else f"{self.verdict} {title}"


@dataclass(frozen=True)
class Judgement:
    answer: str  # a few words
    reason: str = ""
    classes: tuple[ClassVerdict, ...] = ()

    @property
    def quantities(self) -> list[str]:
        return [name for name in QUANTITIES if any(name in each.tests for each in self.classes)]


def comparable_values(model: Model, key: str) -> dict[str, Number]:
    """The R hold only for one piece on a torus that is square at large scales."""
    is_square = model.space == "torus" and model.topology.is_one_piece and has_quarter_turn(model)
    values = class_values(key, model.dimension)
    return {name: value for name, value in values.items() if is_square or not name.startswith("R_")}


def _tests(result: LatticeResult, key: str) -> dict[str, Test]:
    return {
        name: Test(theirs, trusted_z(ours, theirs))
        for name, theirs in comparable_values(result.lattice.model, key).items()
        if (ours := result.estimate(name))
    }


def _from_definition(result: LatticeResult) -> Judgement | None:
    topology, point = result.lattice.model.topology, result.fact(CriticalPoint)
    neither = tuple(ClassVerdict(key, DIFFERS, {}) for key in TITLES)
    if result.lattice.model.space == "complete":
        return Judgement("mean field", "Any site may point at any other, so there is no space to matter.")
    if result.transition == "none":
        return Judgement("none", "It has no transition.")
    if topology.span == 1:
        return Judgement(
            "one-dimensional", "Its paths are confined to strips, so it differs from both classes.", neither
        )
    if topology.span < topology.dimension:
        return Judgement(UNDECIDED, "Its separate layers are not measured.")
    if topology.has_drift:
        reason = (
            "This follows from its drift, and is assumed in its fits. It differs from both ordinary "
            "percolation and the strongly-connected class, and its R and exponents on a square torus are "
            "not universal."
        )
        return Judgement("directed percolation", reason, neither)
    if point is None or point.variants is None or not point.is_threshold:
        return Judgement(UNDECIDED, "No threshold was measured.")
    return None


def judge(result: LatticeResult) -> Judgement:
    if decided := _from_definition(result):
        return decided
    model, tests = result.lattice.model, {key: _tests(result, key) for key in TITLES}
    found = {key: {each.verdict for each in tests[key].values()} for key in TITLES}
    differs = {key: DIFFERS in found[key] for key in TITLES}
    classes = []
    for key, rival in ((ORDINARY, STRONG), (STRONG, ORDINARY)):
        # With one-way bonds, agreement counts only if the same values could have told the classes apart.
        is_telling = differs[rival] or (key == ORDINARY and model.is_undirected)
        verdict = (
            DIFFERS
            if differs[key]
            else CONSISTENT
            if found[key] == {CONSISTENT} and is_telling
            else UNDECIDED
        )
        classes.append(ClassVerdict(key, verdict, tests[key]))
    if fitting := [each.words for each in classes if each.verdict == CONSISTENT]:
        return Judgement(fitting[0], "", tuple(classes))
    if all(differs.values()):
        return Judgement("differs from both classes", "", tuple(classes))
    if lacking := [TITLES[key] for key in TITLES if not class_values(key, model.dimension)]:
        reason = f"No values are at hand for {' or '.join(lacking)} in {model.dimension} dimensions."
    elif result.fact(CrossingOver):
        reason = "It is still crossing over from ordinary percolation. Larger sizes will tell."
    elif any(UNDECIDED in each for each in found.values()):
        reason = "Some values are flagged, and test no class. The warnings say why."
    else:
        reason = "What was measured cannot tell the classes apart. Run clusters or hulls, with more samples."
    return Judgement(UNDECIDED, reason, tuple(classes))
