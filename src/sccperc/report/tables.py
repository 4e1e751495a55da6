"""The paper's Tables I to III and those of duality, winding and the best values, or the tables of a study."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

from sccperc.analysis import QUANTITY_LABELS
from sccperc.methods.context import WRAPPINGS
from sccperc.report.files import TABLES
from sccperc.report.formatting import MISSING, listing, literal, span, with_error
from sccperc.report.published import ordinary_wrapping
from sccperc.report.scans import ScanResult, status
from sccperc.report.subjects import (
    AVERAGE,
    FLAG_MARK,
    FLAG_NOTE,
    SHAPE_MARK,
    Subject,
    Subjects,
    method_name,
    printed,
    quantity_name,
    resolved_w,
    shape_note,
)
from sccperc.report.table import Table
from sccperc.statistics.estimates import Z_LIMIT, Estimate, find_estimate

Columns = dict[str, tuple[str, str]]  # name in the CSV file -> quantity and method

WRAPPING_HEADER = ["Any direction", "One direction", "Both"]
ERRORS = "Parentheses hold the statistical and systematic errors in quadrature."
ANISOTROPIC = "†"
ROUTES = {"dual": "Dual", "pinson": "Pinson", "crossing": "Crossing"}


def _title(lattice: Subject) -> str:
    return lattice.title + (ANISOTROPIC if lattice.result.anisotropy else "")


def _cells(estimates: Sequence[Estimate], columns: Columns, shape: str = "") -> list[str]:
    return [printed(find_estimate(estimates, *key), shape=shape) for key in columns.values()]


def _row(lattice: Subject, columns: Columns) -> list[str]:
    """The lattice's numbers, or why it has none."""
    result, cells = lattice.result, _cells(lattice.result.estimates, columns, lattice.shape)
    if set(cells) != {MISSING}:
        return [_title(lattice), *cells]
    if result.transition == "none":
        return [_title(lattice), "no transition"]
    known = result.lattice.exact_threshold is not None or result.transition == "at_one"
    is_threshold_table = all(quantity == "p_c" for quantity, _ in columns.values())
    return [_title(lattice), lattice.threshold if known and is_threshold_table else "not measured"]


def _record(
    subjects: Subjects, name: str, estimates: Sequence[Estimate], columns: Columns
) -> dict[str, object]:
    record: dict[str, object] = {
        "lattice": name,
        "scale": subjects.run.scale,
        "partial": subjects.run.partial,
    }
    flags: list[str] = []
    for column, key in columns.items():
        if (estimate := find_estimate(estimates, *key)) is not None:
            record |= {column: estimate.value, f"{column}_error": estimate.total_error}
            flags += [f"{column}: {estimate.flag}"] if estimate.flag else []
    return record | {"flag": ". ".join(flags)}


def _csv_columns(names: Iterable[str], *more: str) -> list[str]:
    return [
        "lattice",
        *(name + end for name in names for end in ("", "_error")),
        *more,
        "scale",
        "partial",
        "flag",
    ]


def _caption(subjects: Subjects, *sentences: str) -> str:
    flagged = any(lattice.result.anisotropy for lattice in subjects.lattices)
    footnote = f"{ANISOTROPIC}Flagged as anisotropic." if flagged else ""
    return " ".join(filter(None, [literal(subjects.run.notice), *sentences, ERRORS, footnote]))


def _nu_sentence(lattices: Iterable[Subject]) -> str:
    users = defaultdict(list)
    for lattice in lattices:
        if lattice.result.nu.value is not None:
            users[lattice.nu_used].append(lattice.title)
    if len(users) < 2:
        return "".join(f"The fits use {nu}." for nu in users)
    return f"The fits use {'; '.join(f'{nu} for {listing(titles)}' for nu, titles in users.items())}."


def _meaning_of_both(subjects: Subjects) -> str:
    return (
        "In three dimensions, both means all three."
        if subjects.dimension == 3
        else "Above two dimensions, both means every axis."
        if subjects.dimension > 3
        else ""
    )


def _measured(subjects: Subjects, columns: Columns) -> list[Subject]:
    return [one for one in subjects.lattices if set(_cells(one.result.estimates, columns)) != {MISSING}]


def thresholds(subjects: Subjects) -> Table:
    methods = [f"{kind}_{wrapping}" for kind in ("p_av", "cell") for wrapping in WRAPPINGS] + ["cell"]
    columns = {method: ("p_c", method) for method in methods}
    return Table(
        label="Table I",
        caption=_caption(
            subjects,
            r"The threshold $p_c$, extrapolated to $L = \infty$ from the mean point of first wrapping and "
            "from the crossings of $R_L(p)$ at two sizes. The last column is the weighted mean of the three "
            "before it.",
            _nu_sentence(_measured(subjects, columns)),
            _meaning_of_both(subjects),
        ),
        groups=[("", 1), (r"First wrapping, $p_\mathrm{av}$", 3), ("Cell-to-cell", 4)],
        header=["Lattice", *WRAPPING_HEADER, *WRAPPING_HEADER, "Average"],
        sections=[[_row(one, columns) for one in group] for group in (subjects.papers, subjects.added)],
        columns=_csv_columns(columns),
        records=[_record(subjects, one.name, one.result.estimates, columns) for one in subjects.lattices],
        wide=True,
    )


def _at_threshold(
    subjects: Subjects, label: str, header: list[str], columns: Columns, mean: str, *text: str
) -> Table:
    """A row for each lattice that is averaged, their average, and then the other lattices."""
    points = "; ".join(f"{one.title}, {one.threshold}" for one in _measured(subjects, columns))
    averaged = [
        one.title for one in _measured(subjects, columns) if any(one is own for own in subjects.averaged)
    ]
    records = [
        _record(subjects, one.name, one.result.estimates, columns)
        | {
            "p_c": one.result.critical_p,
            "p_c_source": best.source if (best := one.result.estimate("p_c")) else "",
        }
        for one in subjects.lattices
    ]
    if len(averaged) < 2:  # it would only repeat the one row
        averaged = []
    else:
        records.insert(len(subjects.averaged), _record(subjects, AVERAGE, subjects.averages, columns))
    return Table(
        label=label,
        caption=_caption(
            subjects,
            *text,
            f"Each row is taken at its lattice's best threshold: {points}." if points else "",
            f"The average is the {mean} over {listing(averaged)}." if averaged else "",
        ),
        header=["Lattice", *header],
        sections=[
            [_row(one, columns) for one in subjects.averaged],
            [["Average", *_cells(subjects.averages, columns)]] if averaged else [],
            [_row(one, columns) for one in subjects.apart],
        ],
        columns=_csv_columns(columns, "p_c", "p_c_source"),
        records=records,
    )


def wrapping(subjects: Subjects) -> Table:
    columns = {f"R_{wrapping}": (f"R_{wrapping}", "at_p_c") for wrapping in WRAPPINGS}
    table = _at_threshold(
        subjects,
        "Table II",
        WRAPPING_HEADER,
        columns,
        "weighted mean",
        r"The wrapping probability $R_L(p_c)$, extrapolated to $L = \infty$ by a straight line.",
        "The last row is exact for ordinary percolation on a square torus.",
        _meaning_of_both(subjects),
    )
    table.sections.append([["Ordinary perc.", *(ordinary_wrapping(name).printed for name in columns)]])
    return table


def exponents(subjects: Subjects) -> Table:
    columns = {name: (name, f"from_{name}") for name in ("beta", "gamma")}
    return _at_threshold(
        subjects,
        "Table III",
        [r"$\beta$", r"$\gamma$"],
        columns,
        "plain mean",
        r"The exponents $\beta$ and $\gamma$, from straight lines through the largest and the mean cluster.",
        _nu_sentence(_measured(subjects, columns)),
    )


def best_values(subjects: Subjects) -> Table:
    columns = {
        name: (name, "best") for name in ("R_any", "R_one", "R_both", "d_f", "beta", "gamma", "tau", "d_h")
    }
    table = _at_threshold(
        subjects,
        "Best values",
        list(map(quantity_name, columns)),
        columns,
        "joint fit",
        "Not in the paper. Each value is the most precise fit of all the sizes.",
        r"$\beta$, $\gamma$ and $\tau$ follow from $d_f$.",
        _nu_sentence(_measured(subjects, columns)),
    )
    return replace(table, wide=True)


def agreement(lattice: Subject) -> bool | None:
    """Whether all its methods give one p_c; None if there are not two to compare."""
    pairs = lattice.comparisons
    return all(pair.agree for pair in pairs) if pairs else None


def duality(subjects: Subjects) -> Table:
    columns = {method: ("p_c", method) for method in ("duality", "cell", "out_component", "winding")}
    rows, records = [], []
    for lattice in subjects.lattices:
        result, agree = lattice.result, agreement(lattice)
        record = _record(subjects, lattice.name, result.estimates, columns) | {"methods_agree": agree}
        roots = ["skipped" if "duality" in result.skipped else MISSING, MISSING, MISSING]
        if (trend := result.trends.get("duality")) is not None and len(trend.sizes):
            roots[:2] = span(trend.sizes), with_error(trend.y[-1], trend.error[-1])
            record |= {
                "largest_size": int(trend.sizes[-1]),
                "root": trend.y[-1],
                "root_error": trend.error[-1],
            }
        if w := resolved_w(result.estimate("p_c", "duality")):
            roots[2] = with_error(*w)
            record |= {"w": w[0], "w_error": w[1]}
        row = _row(lattice, columns)
        if len(row) > 2 or roots[1] != MISSING:
            verdict = MISSING if agree is None else "yes" if agree else "widened"
            row = [row[0], *roots, *_cells(result.estimates, columns), verdict]
        rows.append(row)
        records.append(record)
    return Table(
        label="Duality table",
        caption=_caption(
            subjects,
            r"Not in the paper. The root $p^\ast(L)$ is where the lattice and its planar dual are equally "
            "likely to wrap; it is shown at the largest size. It approaches $p_c$ as $L^{-w}$, and $w$ is "
            f"given where the roots resolve it. The methods agree if no two differ by more than {Z_LIMIT} "
            "errors. Those that do are flagged, and shown with errors so widened that they then agree.",
        ),
        groups=[("", 1), ("Duality roots", 3), ("Threshold $p_c$", 5)],
        header=[
            "Lattice",
            "$L$",
            r"$p^\ast$",
            "$w$",
            "Duality",
            "Cell-to-cell",
            "Out-components",
            "Winding",
            "Agree",
        ],
        sections=[rows[: len(subjects.papers)], rows[len(subjects.papers) :]],
        columns=[
            *_csv_columns([*list(columns)[:-1], "root", "w"], "largest_size", "methods_agree"),
            *("winding", "winding_error"),
        ],
        records=records,
        wide=True,
    )


def winding(subjects: Subjects) -> Table:
    names = ["p_c", "R_plus", *(f"R_{wrapping}" for wrapping in WRAPPINGS)]
    columns = {name: (name, "winding") for name in names}
    rows, records = [], []
    for lattice in subjects.lattices:
        result, roots = lattice.result, [MISSING, MISSING]
        record = _record(subjects, lattice.name, result.estimates, columns)
        if result.winding_route:
            roots[0] = ROUTES[result.winding_route]
            record |= {"route": result.winding_route}
        if w := resolved_w(result.estimate("p_c", "winding")):
            roots[1] = with_error(*w)
            record |= {"w": w[0], "w_error": w[1]}
        row = _row(lattice, columns)
        rows.append([row[0], *roots, *row[1:]] if len(row) > 2 else row)
        records.append(record)
    joint, n_above = _cells(subjects.averages, columns), len(subjects.averaged)
    is_joint = bool(subjects.listed_averages) and set(joint) != {MISSING}
    if is_joint:
        records.insert(n_above, _record(subjects, AVERAGE, subjects.averages, columns))
    return Table(
        label="Winding table",
        caption=_caption(
            subjects,
            r"Not in the paper. $R_\mathrm{plus}$ is the probability that a cycle winds upward. Its roots "
            "approach $p_c$ as $L^{-w}$, and $w$ is given where they resolve it. Where symmetry makes the "
            r"torus square, the other $R$ are taken where $R_\mathrm{plus}$ has Pinson's exact value, "
            f"{ordinary_wrapping('R_one').printed}.",
            "The joint fit gives its lattices one limit and one exponent." if is_joint else "",
        ),
        groups=[("", 1), ("Threshold", 3), ("Wrapping", 4)],
        header=["Lattice", "Root", "$w$", "$p_c$", *(rf"$R_\mathrm{{{name[2:]}}}$" for name in names[1:])],
        sections=[rows[:n_above], [["Joint fit", MISSING, MISSING, *joint]] * is_joint, rows[n_above:]],
        columns=_csv_columns([*columns, "w"], "route"),
        records=records,
        wide=True,
    )


def _with_notes(table: Table, subjects: Subjects) -> Table:
    """Explains the marks in its caption, and gives its CSV file the shapes behind any marked R."""
    cells = "".join([table.caption, *(cell for rows in table.sections for row in rows for cell in row)])
    if FLAG_MARK in cells:
        table = replace(table, caption=f"{table.caption} {FLAG_NOTE}")
    if SHAPE_MARK not in cells:
        return table
    shapes = {one.name: one.shape for one in subjects.lattices}
    return replace(
        table,
        caption=f"{table.caption} {shape_note({one.title: one.shape for one in subjects.lattices})}",
        columns=[*table.columns, "shape"],
        records=[record | {"shape": shapes.get(str(record["lattice"]), "")} for record in table.records],
    )


def _of_study(subjects: Subjects, label: str, caption: str, quantities: Sequence[str]) -> Table | None:
    """The best value of each quantity that some lattice has."""
    columns = {name: (name, "best") for name in quantities if _measured(subjects, {name: (name, "best")})}
    if not columns:
        return None
    uses_nu = _nu_sentence(_measured(subjects, columns)) if "beta" in columns else ""
    return Table(
        label=label,
        caption=_caption(subjects, caption, uses_nu),
        header=["Lattice", *map(quantity_name, columns)],
        sections=[[_row(one, columns) for one in subjects.lattices]],
        columns=_csv_columns(columns),
        records=[_record(subjects, one.name, one.result.estimates, columns) for one in subjects.lattices],
        wide=len(columns) > 3,
    )


def _study_tables(subjects: Subjects) -> dict[str, Table]:
    known = list(QUANTITY_LABELS)
    thresholds, wrappings = ([name for name in known if name.startswith(start)] for start in ("p_", "R_"))
    methods = "; ".join(
        f"{one.title}, {method_name(best.source)}"
        for one in subjects.lattices
        if (best := one.result.estimate("p_c"))
    )
    listed = {
        "thresholds": (
            f"Thresholds, each by the method with the smallest total error: {methods}.",
            thresholds,
        ),
        "wrapping": (r"Wrapping probabilities at the threshold, extrapolated to $L = \infty$.", wrappings),
        "exponents": ("Critical exponents.", [name for name in known if name not in thresholds + wrappings]),
    }
    made = {stem: _of_study(subjects, stem.capitalize(), *parts) for stem, parts in listed.items()}
    return {stem: _with_notes(table, subjects) for stem, table in made.items() if table}


def all_tables(subjects: Subjects) -> dict[str, Table]:
    """By the stem of their files."""
    if subjects.run.study:
        return _study_tables(subjects)
    return {
        stem: _with_notes(make(subjects), subjects)
        for stem, make in zip(
            TABLES, (thresholds, wrapping, exponents, duality, winding, best_values), strict=True
        )
    }


_SHOWN_OF_A_SCAN = ("p_c", "p_strong", "out_degree", "d_f", "R_any", "R_one", "R_both")


def scan_table(scan: ScanResult) -> Table:
    names = [name for name in scan.quantities if name in _SHOWN_OF_A_SCAN]
    rows = [
        [f"{value:.6g}" for value in point.lattice.at.values()]
        + [
            (name == "p_c" and status(point)) or printed(scan.estimate(point, name), shape=shape)
            for name in names
        ]
        for point, shape in zip(scan.points, scan.shapes, strict=True)
    ]
    caption = f"The points of {literal(scan.name)}, with total errors."
    if any(map(scan.flags, scan.points)):
        caption += f" {FLAG_NOTE}"
    if scan.shape:
        caption += f" {shape_note({literal(scan.name): scan.shape})}"
    header = [*map(literal, scan.keys), *map(quantity_name, names)]
    return Table(scan.name, caption, header, [rows], [], [], wide=len(header) > 3)
