"""Which universality class a lattice is in, as far as its sizes can tell. Class values feed no estimate."""

import math
from dataclasses import dataclass

from sccperc.analysis import LatticeResult
from sccperc.lattices import Model
from sccperc.lattices.symmetry import has_quarter_turn
from sccperc.report.comparison import surely_differs, trusted_z
from sccperc.report.published import Number, class_values
from sccperc.statistics.estimates import Estimate, is_beyond_limit

CONSISTENT, DIFFERS, UNDECIDED = "consistent with", "differs from", "undecided at these sizes"
CANNOT_TELL = "undecided"  # and larger sizes would not decide
ORDINARY, STRONG = "ordinary", "strong"
TITLES = {ORDINARY: "ordinary percolation", STRONG: "the strongly-connected class"}
QUANTITIES = ("d_f", "nu", "R_any", "R_one", "R_both", "d_h")


@dataclass(frozen=True)
class Test:
    """One of our values against one class's."""

    theirs: Number
    z: float
    verdict: str


@dataclass(frozen=True)
class ClassVerdict:
    key: str
    verdict: str
    tests: dict[str, Test]  # by quantity

    @property
    def words(self) -> str:
        title = TITLES[self.key]
        is_open = self.verdict in (UNDECIDED, CANNOT_TELL)
        return f"{self.verdict} on {title}" if is_open else f"{self.verdict} {title}"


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


def _test(ours: Estimate, theirs: Number, compared: int) -> Test:
    z = trusted_z(ours, theirs)
    if math.isnan(z):
        return Test(theirs, z, UNDECIDED)
    if surely_differs(ours, theirs, compared):
        return Test(theirs, z, DIFFERS)
    return Test(theirs, z, UNDECIDED if is_beyond_limit(z, compared) else CONSISTENT)


def _tests(result: LatticeResult, key: str) -> dict[str, Test]:
    values = comparable_values(result.lattice.model, key)
    measured = [row for row in map(result.estimate, values) if row]
    return {ours.quantity: _test(ours, values[ours.quantity], len(measured)) for ours in measured}


def _sizes_would_decide(result: LatticeResult, key: str, tests: dict[str, Test]) -> bool:
    """Return whether larger sizes alone would give a verdict on this class."""
    threshold = result.estimate("p_c")
    dimension = result.lattice.model.dimension
    if not class_values(key, dimension) or (threshold and threshold.flag):
        return False
    # In the plane both classes have the same nu.
    telling = tests.keys() - {"nu"} if dimension == 2 else tests.keys()
    return bool(telling or result.is_crossing_over)


def _from_definition(result: LatticeResult) -> Judgement | None:
    topology, point = result.lattice.model.topology, result.critical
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
        return Judgement(CANNOT_TELL, "Its separate layers are not measured.")
    if topology.has_drift:
        reason = (
            "This follows from its drift, and is assumed in its fits. It differs from both ordinary "
            "percolation and the strongly-connected class, and its R and exponents on a square torus are "
            "not universal."
        )
        return Judgement("directed percolation", reason, neither)
    if point.variants is None or not point.is_threshold:
        return Judgement(CANNOT_TELL, "No threshold was measured.")
    return None


def _judge_classes(result: LatticeResult) -> tuple[ClassVerdict, ...]:
    tests = {key: _tests(result, key) for key in TITLES}
    found = {key: {test.verdict for test in tests[key].values()} for key in TITLES}
    classes = []
    for key, rival in ((ORDINARY, STRONG), (STRONG, ORDINARY)):
        # With one-way bonds, agreement counts only if the same values could have told the classes apart.
        is_telling = DIFFERS in found[rival] or (key == ORDINARY and result.lattice.model.is_undirected)
        if DIFFERS in found[key]:
            verdict = DIFFERS
        elif found[key] == {CONSISTENT} and is_telling:
            verdict = CONSISTENT
        else:
            verdict = UNDECIDED if _sizes_would_decide(result, key, tests[key]) else CANNOT_TELL
        classes.append(ClassVerdict(key, verdict, tests[key]))
    return tuple(classes)


def judge(result: LatticeResult) -> Judgement:
    if decided := _from_definition(result):
        return decided
    classes = _judge_classes(result)
    verdicts = {each.verdict for each in classes}
    if fitting := [each.words for each in classes if each.verdict == CONSISTENT]:
        return Judgement(fitting[0], "", classes)
    if verdicts == {DIFFERS}:
        return Judgement("differs from both classes", "", classes)
    answer = CANNOT_TELL if CANNOT_TELL in verdicts else UNDECIDED
    dimension = result.lattice.model.dimension
    tests = [test for each in classes for test in each.tests.values()]
    if lacking := [TITLES[key] for key in TITLES if not class_values(key, dimension)]:
        answer = next((each.words for each in classes if each.verdict == DIFFERS), answer)
        reason = f"No values are at hand for {' or '.join(lacking)} in {dimension} dimensions."
    elif result.is_crossing_over:
        reason = "It is still crossing over from ordinary percolation. Larger sizes will tell."
    elif any(math.isnan(test.z) for test in tests):
        reason = "Some values are flagged, and test no class. The warnings say why."
    elif any(test.verdict == UNDECIDED for test in tests):
        reason = "Some values differ from a class, but not in every refit without the smaller sizes."
    elif answer == UNDECIDED:
        reason = "The errors are too large to tell the classes apart. Add larger sizes, and more samples."
    else:
        reason = "What was measured cannot tell the classes apart. Run clusters or hulls."
    return Judgement(answer, reason, classes)
