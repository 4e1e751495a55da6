"""macros.tex: the numbers of the running text, so that none is typed by hand."""

import math
import re
from collections import Counter
from pathlib import Path

from sccperc.analysis import QUANTITY_LABELS
from sccperc.lattices.symmetry import odd_shape
from sccperc.report.comparison import trusted_z
from sccperc.report.formatting import literal, to_latex, with_error
from sccperc.report.published import hypotheses, paper_lattices, published_values
from sccperc.report.subjects import AVERAGE, Subjects, shape_of
from sccperc.statistics.estimates import Estimate, find_estimate

_PLAIN_NAME = re.compile(r"[A-Za-z0-9_. -]+")  # TeX would act on other characters in an observable's name
_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
UNKNOWN = r"\textbf{??}"
HEADER = rf"""% Written by sccperc. Parentheses hold the total error; ?? marks a number that this run lacks.
% A double dagger marks a row that estimates.csv flags.
% A section sign marks an R on a torus or box that is not square, which need not have the square's value.
% \sccvalue{{quantity}}{{lattice}}{{method}} gives any row of estimates.csv.
\makeatletter
\DeclareRobustCommand{{\sccvalue}}[3]{{\@ifundefined{{scc/#1/#2/#3}}{{{UNKNOWN}}}{{\@nameuse{{scc/#1/#2/#3}}}}}}"""


def _camel_case(*words: str) -> str:
    return "".join(part.capitalize() for word in words for part in word.split("_"))


def _number(estimate: Estimate | None, shape: str = "") -> str:
    if estimate is None or not math.isfinite(estimate.value):
        return UNKNOWN
    mark = r"^\ddagger" if estimate.flag else ""
    mark += r"{}^\S" if shape_of(estimate, shape) else ""
    return rf"\ensuremath{{{with_error(estimate.value, estimate.total_error)}{mark}}}"


def _named_rows() -> list[tuple[str, str, str]]:
    """The same in every run, so that a manuscript always compiles."""
    rows = [
        (value.quantity, value.lattice, method)
        for value in published_values()
        for method in (value.method, *value.also)
        if value.lattice == AVERAGE or paper_lattices()[value.lattice].simulated
    ]
    rows += [(quantity, AVERAGE, "best") for quantity in QUANTITY_LABELS if not quantity.startswith("p_")]
    return list(dict.fromkeys([*rows, ("nu", AVERAGE, "width")]))


def _paper_macros(subjects: Subjects) -> dict[str, str]:
    macros = {}
    by_key = {lattice.key: lattice.result.estimates for lattice in subjects.papers} | {
        AVERAGE: subjects.averages
    }
    for quantity, key, method in _named_rows():
        name = _camel_case(quantity, "" if method == "best" else method, "" if key == AVERAGE else key)
        macros[name] = _number(find_estimate(by_key.get(key, ()), quantity, method))
    for test in hypotheses():
        if test.macro:
            z = trusted_z(find_estimate(subjects.averages, test.quantity, test.method), test.number)
            macros[_camel_case("z", test.quantity) + test.macro] = (
                rf"\ensuremath{{{z:.1f}}}" if math.isfinite(z) else UNKNOWN
            )
    return macros


def _study_macros(subjects: Subjects) -> dict[str, str]:
    """One for each best value. A macro's name has only letters, so two lattices may need `\\sccvalue`."""
    named = [
        (_camel_case(row.quantity, re.sub("[^A-Za-z]", _spell, lattice.name)), _number(row, lattice.shape))
        for lattice in subjects.lattices
        for row in lattice.result.estimates
        if row.method == "best"
    ]
    uses = Counter(name for name, _ in named)
    return {name: number for name, number in named if uses[name] == 1}


def _spell(character: re.Match[str]) -> str:
    return f"_{_DIGITS[int(character[0])]}_" if character[0].isdigit() else "_"


def write_macros(subjects: Subjects, path: Path) -> None:
    lines = [HEADER]
    results = [lattice.result for lattice in subjects.lattices]
    results += [point for scan in subjects.scans for point in scan.points]
    listed = [(each.lattice.name, each.estimates, odd_shape(each.lattice.model)) for each in results]
    for name, estimates, shape in [*listed, (AVERAGE, subjects.averages, "")]:
        lines += [
            rf"\@namedef{{scc/{row.quantity}/{name}/{row.method}}}{{{_number(row, shape)}}}"
            for row in estimates
            if _PLAIN_NAME.fullmatch(row.quantity)
        ]
    lines.append(r"\makeatother")

    macros = {
        "Scale": to_latex(literal(subjects.run.scale)),
        "Notice": to_latex(literal(subjects.run.notice)),
    }
    macros |= _study_macros(subjects) if subjects.run.study else _paper_macros(subjects)
    lines += [rf"\newcommand{{\scc{name}}}{{{text}}}" for name, text in macros.items()]
    path.write_text("\n".join([*lines, ""]), encoding="utf-8")
