"""Judge which universality class a lattice is in, as far as its sizes can tell.

The lattice's estimates are tested against the known values of two classes: ordinary percolation, and the
paper's class of strongly-connected percolation. The quantities are the fractal dimension d_f, the exponent
nu, the hull dimension d_h, and the wrapping probabilities R at p_c. The known values are used only for this
comparison, and never in making an estimate. An argument `key` names a class: ORDINARY or STRONG.
"""

import math
from dataclasses import dataclass

from sccperc.lattices import Model
from sccperc.lattices.symmetry import has_quarter_turn
from sccperc.report.comparison import surely_differs, trusted_z
from sccperc.report.contents import LatticeTables
from sccperc.report.published import Number, class_values
from sccperc.report.tidy import CLASS_QUANTITIES
from sccperc.statistics.estimates import Estimate, is_beyond_limit

CONSISTENT = "consistent with"
DIFFERS = "differs from"
UNDECIDED = "undecided at these sizes"
CANNOT_TELL = "undecided"  # and larger sizes would not decide
ORDINARY = "ordinary"
STRONG = "strong"
TITLES = {ORDINARY: "ordinary percolation", STRONG: "the strongly-connected class"}


@dataclass(frozen=True)
class Test:
    """The outcome of comparing one of our values with a class's."""

    theirs: Number
    z: float
    verdict: str


@dataclass(frozen=True)
class ClassVerdict:
    """The verdict on one class, from all the quantities together."""

    key: str  # ORDINARY or STRONG
    verdict: str
    tests: dict[str, Test]  # by quantity

    @property
    def words(self) -> str:
        """The verdict with the name of the class, such as "differs from ordinary percolation"."""
        title = TITLES[self.key]
        is_open = self.verdict in (UNDECIDED, CANNOT_TELL)
        return f"{self.verdict} on {title}" if is_open else f"{self.verdict} {title}"


@dataclass(frozen=True)
class Judgement:
    """The conclusion on a lattice's class, as the report prints it, with the verdicts behind it."""

    answer: str  # a few words
    reason: str = ""
    classes: tuple[ClassVerdict, ...] = ()

    @property
    def quantities(self) -> list[str]:
        """The quantities that were tested against either class."""
        return [name for name in CLASS_QUANTITIES if any(name in judged.tests for judged in self.classes)]


def comparable_values(model: Model, key: str) -> dict[str, Number]:
    """Return those of a class's known values that a lattice can be compared with, by quantity.

    The wrapping probabilities are left out unless the lattice is connected and lies on a square torus.
    """
    is_square = model.space == "torus" and model.topology.is_one_piece and has_quarter_turn(model)
    values = class_values(key, model.dimension)
    return {name: value for name, value in values.items() if is_square or not name.startswith("R_")}


def _test(ours: Estimate, theirs: Number, compared: int) -> Test:
    """Compare one of our values with a class's.

    `compared` is the number of such comparisons. The more there are, the larger a difference must be to
    count, since one of many may be large by chance.
    """
    z = trusted_z(ours, theirs)
    if math.isnan(z):
        return Test(theirs, z, UNDECIDED)
    if surely_differs(ours, theirs, compared):
        return Test(theirs, z, DIFFERS)
    return Test(theirs, z, UNDECIDED if is_beyond_limit(z, compared) else CONSISTENT)


def _tests(lattice: LatticeTables, key: str) -> dict[str, Test]:
    """Return the test of each quantity that both the lattice and the class have."""
    values = comparable_values(lattice.model, key)
    measured = [row for row in map(lattice.estimate, values) if row]
    return {ours.quantity: _test(ours, values[ours.quantity], len(measured)) for ours in measured}


def _sizes_would_decide(lattice: LatticeTables, key: str, tests: dict[str, Test]) -> bool:
    """Return whether larger sizes alone would give a verdict on this class."""
    threshold = lattice.estimate("p_c")
    dimension = lattice.model.dimension
    if not class_values(key, dimension) or (threshold and threshold.flag):
        return False
    # In the plane both classes have the same nu, so nu cannot tell them apart.
    telling = tests.keys() - {"nu"} if dimension == 2 else tests.keys()
    return bool(telling or lattice.summary.is_crossing_over)


def _from_definition(lattice: LatticeTables) -> Judgement | None:
    """Return the judgement if it needs no comparison of values, and otherwise None.

    It needs none if the lattice's structure settles the class, or if no values at a threshold were measured.
    """
    topology = lattice.model.topology
    neither = tuple(ClassVerdict(key, DIFFERS, {}) for key in TITLES)
    if lattice.model.space == "complete":
        return Judgement("mean field", "Any site may point at any other, so there is no space to matter.")
    if lattice.transition == "none":
        return Judgement("none", "It has no transition.")
    if topology.span == 1:
        reason = "Its paths are confined to strips, so it differs from both classes."
        return Judgement("one-dimensional", reason, neither)
    if topology.span < topology.dimension:
        return Judgement(CANNOT_TELL, "Its separate layers are not measured.")
    if topology.has_drift:
        reason = (
            "This follows from its drift, and is assumed in its fits. It differs from both ordinary "
            "percolation and the strongly-connected class, and its R and exponents on a square torus are "
            "not universal."
        )
        return Judgement("directed percolation", reason, neither)
    if not lattice.summary.is_at_threshold:
        return Judgement(CANNOT_TELL, "No threshold was measured.")
    return None


def _judge_classes(lattice: LatticeTables) -> tuple[ClassVerdict, ...]:
    """Return the verdicts on ordinary percolation and on the strongly-connected class."""
    tests = {key: _tests(lattice, key) for key in TITLES}
    found = {key: {test.verdict for test in tests[key].values()} for key in TITLES}
    classes = []
    for key, rival in ((ORDINARY, STRONG), (STRONG, ORDINARY)):
        # Agreement with a class counts only if the values also rule out the other class. The exception is
        # a lattice with no one-way bonds, for which agreement with ordinary percolation is enough.
        is_telling = DIFFERS in found[rival] or (key == ORDINARY and lattice.model.is_undirected)
        if DIFFERS in found[key]:
            verdict = DIFFERS
        elif found[key] == {CONSISTENT} and is_telling:
            verdict = CONSISTENT
        else:
            verdict = UNDECIDED if _sizes_would_decide(lattice, key, tests[key]) else CANNOT_TELL
        classes.append(ClassVerdict(key, verdict, tests[key]))
    return tuple(classes)


def judge(lattice: LatticeTables) -> Judgement:
    """Return which class a lattice is in, or why that cannot be told."""
    decided = _from_definition(lattice)
    if decided:
        return decided
    classes = _judge_classes(lattice)
    # For each verdict, the words on the first class that has it.
    verdicts = {judged.verdict: judged.words for judged in reversed(classes)}
    if CONSISTENT in verdicts:
        return Judgement(verdicts[CONSISTENT], "", classes)
    if set(verdicts) == {DIFFERS}:
        return Judgement("differs from both classes", "", classes)
    answer = CANNOT_TELL if CANNOT_TELL in verdicts else UNDECIDED
    dimension = lattice.model.dimension
    tests = [test for judged in classes for test in judged.tests.values()]
    lacking = [TITLES[key] for key in TITLES if not class_values(key, dimension)]
    if lacking:
        answer = verdicts.get(DIFFERS, answer)
        reason = f"No values are at hand for {' or '.join(lacking)} in {dimension} dimensions."
    elif lattice.summary.is_crossing_over:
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
