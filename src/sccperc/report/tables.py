r"""Write the numbers that a LaTeX manuscript includes: the tables, and macros for its running text.

A run that reproduces the paper has its Tables I to III, and three more: for the methods of duality and of
winding, and for the best values. A *study*, which is the user's own work, has up to three tables of best
values. Each table is written as LaTeX, Markdown and CSV. macros.tex defines \sccvalue, which gives any
estimate, and shorter names for the main ones.

Several methods may estimate one quantity, and the *best* value is the one that the analysis chose to quote. R
is a wrapping probability. A *flagged* estimate has failed a check. A lattice's *shape* describes its torus if
that is not square, and is otherwise empty. An argument `columns` says which quantity, by which method, each
column of a table shows.
"""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from sccperc.analysis import QUANTITY_LABELS
from sccperc.methods.context import WRAPPINGS
from sccperc.report import files
from sccperc.report.comparison import trusted_z
from sccperc.report.contents import (
    AVERAGE,
    FLAG_MARK,
    FLAG_NOTE,
    NO_TRANSITION,
    NOT_MEASURED,
    SHAPE_MARK,
    LatticeTables,
    Report,
    ScanTables,
    method_name,
    printed,
    quantity_name,
    resolved_w,
    shape_of,
)
from sccperc.report.formatting import (
    MISSING,
    Table,
    as_latex,
    as_markdown,
    listing,
    literal,
    span,
    to_latex,
    with_error,
    write_csv,
)
from sccperc.report.published import hypotheses, ordinary_wrapping, paper_lattices, published_values
from sccperc.statistics.estimates import Z_LIMIT, Estimate, find_estimate

# A table's columns of estimates. Each name in the CSV file leads to a quantity and a method.
Columns = dict[str, tuple[str, str]]

_WRAPPING_HEADER = ["Any direction", "One direction", "Both"]
_ANISOTROPIC_MARK = "†"
_SHOWN_OF_A_SCAN = ("p_c", "p_strong", "out_degree", "d_f", "R_any", "R_one", "R_both")


def write_tables(report: Report, out_dir: Path) -> None:
    """Write macros.tex, and each table in its three formats under tables/."""
    (out_dir / files.MACROS).write_text(macros_text(report), encoding="utf-8")
    folder = out_dir / "tables"
    for stem, table in all_tables(report).items():
        folder.mkdir(exist_ok=True)
        (folder / f"{stem}.tex").write_text(as_latex(table, stem), encoding="utf-8")
        (folder / f"{stem}.md").write_text(as_markdown(table), encoding="utf-8")
        write_csv(folder / f"{stem}.csv", table.records, table.columns)


def all_tables(report: Report) -> dict[str, Table]:
    """Return a run's tables, each under the name of its files without the suffix."""
    if report.run.study:
        tables = _study_tables(report)
    else:
        makers = (_thresholds, _wrapping, _exponents, _duality, _winding, _best_values)
        tables = {stem: make(report) for stem, make in zip(files.TABLES, makers, strict=True)}
    if any(lattice.rows("observables") for lattice in report.lattices_and_points):
        tables = {files.OBSERVABLES.stem: _observables(report)} | tables
    return {stem: _with_footnotes(table, report) for stem, table in tables.items()}


def _cells(estimates: Sequence[Estimate], columns: Columns, shape: str = "") -> list[str]:
    return [printed(find_estimate(estimates, *key), shape=shape) for key in columns.values()]


def _has_any(estimates: Sequence[Estimate], columns: Columns) -> bool:
    """Return whether these estimates give a number for any of the columns."""
    return set(_cells(estimates, columns)) != {MISSING}


def _row(lattice: LatticeTables, columns: Columns) -> list[str]:
    """Return a lattice's printed row: its title, and then its numbers or one cell on why it has none."""
    title = lattice.title + _ANISOTROPIC_MARK if lattice.summary.anisotropy else lattice.title
    if _has_any(lattice.estimates, columns):
        return [title, *_cells(lattice.estimates, columns, lattice.shape)]
    if lattice.transition == "none":
        return [title, NO_TRANSITION]
    is_known = lattice.lattice.exact_threshold is not None or lattice.transition == "at_one"
    is_threshold_table = all(quantity == "p_c" for quantity, _ in columns.values())
    return [title, lattice.threshold if is_known and is_threshold_table else NOT_MEASURED]


def _record(report: Report, lattice: LatticeTables | None, columns: Columns) -> dict[str, object]:
    """Return a lattice's row of the CSV file. If `lattice` is None, return the row of the averages."""
    record: dict[str, object] = {"scale": report.run.scale, "partial": report.run.partial}
    flags = []
    for column, key in columns.items():
        estimate = find_estimate(lattice.estimates if lattice else report.averages, *key)
        if estimate:
            record |= {column: estimate.value, f"{column}_error": estimate.total_error}
        if estimate and estimate.flag:
            flags.append(f"{column}: {estimate.flag}")
    return record | {"lattice": lattice.name if lattice else AVERAGE, "flag": ". ".join(flags)}


def _csv_columns(numbers: Iterable[str], *more: str) -> list[str]:
    """Return the column names of a table's CSV file. Each name in `numbers` is followed by NAME_error."""
    with_errors = [column for name in numbers for column in (name, f"{name}_error")]
    return ["lattice", *with_errors, *more, "scale", "partial", "flag"]


def _caption(report: Report, *sentences: str) -> str:
    """Return a caption of these sentences, with the standard text that every table has.

    Before them goes any warning that the run is reduced or partial. After them go notes on the notation.
    """
    closing = ["Parentheses hold the statistical and systematic errors in quadrature."]
    if any(lattice.summary.anisotropy for lattice in report.lattices):
        closing.append(f"{_ANISOTROPIC_MARK}Flagged as anisotropic.")
    return " ".join(filter(None, [literal(report.run.notice), *sentences, *closing]))


def _nu_sentence(report: Report, columns: Columns) -> str:
    """Return a caption's sentence on which value of the exponent nu each lattice's fits used, or "".

    Only lattices that have a number in these columns are counted.
    """
    users = defaultdict(list)
    for lattice in report.lattices:
        if lattice.summary.nu is not None and _has_any(lattice.estimates, columns):
            users[lattice.nu_used].append(lattice.title)
    if len(users) < 2:
        return "".join(f"The fits use {nu}." for nu in users)
    return f"The fits use {'; '.join(f'{nu} for {listing(titles)}' for nu, titles in users.items())}."


def _meaning_of_both(report: Report) -> str:
    """Return a caption's sentence that the column "Both" means wrapping along every axis.

    It is "" unless some lattice has more than two dimensions.
    """
    dimension = max((lattice.model.dimension for lattice in report.lattices), default=2)
    if dimension == 3:
        return "In three dimensions, both means all three."
    return "Above two dimensions, both means every axis." if dimension > 3 else ""


def _shape_note(shapes: Mapping[str, str]) -> str:
    """Return the footnote for an R on a torus that is not square. `shapes` is keyed by lattice title."""
    listed = "; ".join(f"{title} ({shape})" for title, shape in shapes.items() if shape)
    return f"{SHAPE_MARK}$R$ depends on the shape, so this need not be the square's value: {listed}."


def _with_footnotes(table: Table, report: Report) -> Table:
    """Return the table with a footnote in its caption for each of the marks ‡ and § that it uses.

    ‡ marks a flagged estimate, and § an R on a torus that is not square. With a §, the CSV file also gains a
    column `shape`.
    """
    text = "".join([table.caption, *(cell for rows in table.sections for row in rows for cell in row)])
    if FLAG_MARK in text:
        table = replace(table, caption=f"{table.caption} {FLAG_NOTE}")
    if SHAPE_MARK not in text:
        return table
    note = _shape_note({lattice.title: lattice.shape for lattice in report.lattices})
    shapes = {lattice.name: lattice.shape for lattice in report.lattices}
    records = [record | {"shape": shapes.get(str(record["lattice"]), "")} for record in table.records]
    return replace(
        table, caption=f"{table.caption} {note}", columns=[*table.columns, "shape"], records=records
    )


def _thresholds(report: Report) -> Table:
    """Return the paper's Table I: each lattice's p_c, from wrapping."""
    methods = [f"{kind}_{wrapping}" for kind in ("p_av", "cell") for wrapping in WRAPPINGS] + ["cell"]
    columns = {method: ("p_c", method) for method in methods}
    return Table(
        label="Table I",
        caption=_caption(
            report,
            r"The threshold $p_c$, extrapolated to $L = \infty$ from the mean point of first wrapping and "
            "from the crossings of $R_L(p)$ at two sizes. The last column is the weighted mean of the three "
            "before it.",
            _nu_sentence(report, columns),
            _meaning_of_both(report),
        ),
        groups=[("", 1), (r"First wrapping, $p_\mathrm{av}$", 3), ("Cell-to-cell", 4)],
        header=["Lattice", *_WRAPPING_HEADER, *_WRAPPING_HEADER, "Average"],
        sections=[[_row(lattice, columns) for lattice in group] for group in (report.papers, report.added)],
        columns=_csv_columns(columns),
        records=[_record(report, lattice, columns) for lattice in report.lattices],
        wide=True,
    )


def _at_threshold(
    report: Report, label: str, header: list[str], columns: Columns, mean: str, *text: str
) -> Table:
    """Return a table of values that were measured at p_c, with a row for each lattice.

    First come the lattices that enter the average, then the average, and then the other lattices. `mean`
    names the kind of average for the caption, such as "weighted mean", and `text` is the caption's first
    sentences.
    """
    measured = [lattice for lattice in report.lattices if _has_any(lattice.estimates, columns)]
    sentences = list(text)
    if measured:
        points = "; ".join(f"{lattice.title}, {lattice.threshold}" for lattice in measured)
        sentences.append(f"Each row is taken at its lattice's best threshold: {points}.")
    records = []
    for lattice in report.lattices:
        best = lattice.estimate("p_c")
        threshold = {"p_c": lattice.summary.critical_p, "p_c_source": best.source if best else ""}
        records.append(_record(report, lattice, columns) | threshold)
    sections = [
        [_row(lattice, columns) for lattice in group] for group in (report.averaged, report.not_averaged)
    ]
    averaged = [lattice.title for lattice in measured if lattice in report.averaged]
    if len(averaged) > 1:  # the average of one would only repeat its row
        sentences.append(f"The average is the {mean} over {listing(averaged)}.")
        sections.insert(1, [["Average", *_cells(report.averages, columns)]])
        records.insert(len(report.averaged), _record(report, None, columns))
    csv_columns = _csv_columns(columns, "p_c", "p_c_source")
    return Table(label, _caption(report, *sentences), ["Lattice", *header], sections, csv_columns, records)


def _wrapping(report: Report) -> Table:
    """Return the paper's Table II: the wrapping probabilities at p_c."""
    columns = {f"R_{wrapping}": (f"R_{wrapping}", "at_p_c") for wrapping in WRAPPINGS}
    sentences = (
        r"The wrapping probability $R_L(p_c)$, extrapolated to $L = \infty$ by a straight line.",
        "The last row is exact for ordinary percolation on a square torus.",
        _meaning_of_both(report),
    )
    table = _at_threshold(report, "Table II", _WRAPPING_HEADER, columns, "weighted mean", *sentences)
    table.sections.append([["Ordinary perc.", *(ordinary_wrapping(name).printed for name in columns)]])
    return table


def _exponents(report: Report) -> Table:
    """Return the paper's Table III: the exponents beta and gamma."""
    columns = {name: (name, f"from_{name}") for name in ("beta", "gamma")}
    sentences = (
        r"The exponents $\beta$ and $\gamma$, from straight lines through the largest and the mean cluster.",
        _nu_sentence(report, columns),
    )
    return _at_threshold(report, "Table III", [r"$\beta$", r"$\gamma$"], columns, "plain mean", *sentences)


def _best_values(report: Report) -> Table:
    """Return the table of each lattice's best wrapping probabilities and exponents."""
    quantities = ("R_any", "R_one", "R_both", "d_f", "beta", "gamma", "tau", "d_h")
    columns = {name: (name, "best") for name in quantities}
    sentences = (
        "Not in the paper. Each value is the most precise fit of all the sizes.",
        r"$\beta$, $\gamma$ and $\tau$ follow from $d_f$.",
        _nu_sentence(report, columns),
    )
    header = [quantity_name(name) for name in quantities]
    return replace(_at_threshold(report, "Best values", header, columns, "joint fit", *sentences), wide=True)


def _exponent_of_roots(lattice: LatticeTables, method: str) -> tuple[str, dict[str, float]]:
    """Return the exponent w with which a method's estimates at size L, its roots, approach p_c as L^-w.

    It is returned twice: as text for a printed cell, and as fields for the CSV file. If w is poorly known,
    those are a dash and no fields.
    """
    w = resolved_w(lattice.estimate("p_c", method))
    return (with_error(*w), {"w": w[0], "w_error": w[1]}) if w else (MISSING, {})


def _duality(report: Report) -> Table:
    """Return the table of p_c from duality, beside p_c from the other methods.

    At each L, duality finds the p at which the lattice and its planar dual are equally likely to wrap. The
    table shows that root at the largest L, and the limit of the roots.
    """
    columns = {method: ("p_c", method) for method in ("duality", "cell", "out_component", "winding")}
    rows = []
    records = []
    for lattice in report.lattices:
        w_cell, w_fields = _exponent_of_roots(lattice, "duality")
        record = _record(report, lattice, columns) | w_fields | {"methods_agree": lattice.methods_agree}
        is_skipped = any(row.experiment == "duality" for row in lattice.remarks("skipped"))
        root_cells = ["skipped" if is_skipped else MISSING, MISSING]
        roots = lattice.trends("duality")
        if len(roots):
            last = roots.iloc[-1]
            root_cells = [span(roots.L), with_error(last.y, last.error)]
            record |= {"largest_size": int(last.L), "root": last.y, "root_error": last.error}
        row = _row(lattice, columns)
        if len(roots) or _has_any(lattice.estimates, columns):
            agree = {True: "yes", False: "widened", None: MISSING}[lattice.methods_agree]
            row = [row[0], *root_cells, w_cell, *_cells(lattice.estimates, columns), agree]
        rows.append(row)
        records.append(record)
    numbers = ["duality", "cell", "out_component", "root", "w"]
    return Table(
        label="Duality table",
        caption=_caption(
            report,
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
        sections=[rows[: len(report.papers)], rows[len(report.papers) :]],
        columns=[*_csv_columns(numbers, "largest_size", "methods_agree"), "winding", "winding_error"],
        records=records,
        wide=True,
    )


def _winding(report: Report) -> Table:
    """Return the table of p_c and four wrapping probabilities from the method of winding.

    That method measures R_plus, the chance that a cycle winds upward round the torus, and the paper's three R
    too. One row is a fit to all the averaged lattices together, if there is such a fit.
    """
    names = ["p_c", "R_plus", *(f"R_{wrapping}" for wrapping in WRAPPINGS)]
    columns = {name: (name, "winding") for name in names}
    rows = []
    records = []
    for lattice in report.lattices:
        route = lattice.summary.winding_route
        w_cell, w_fields = _exponent_of_roots(lattice, "winding")
        row = _row(lattice, columns)
        if _has_any(lattice.estimates, columns):
            row = [row[0], route.capitalize() if route else MISSING, w_cell, *row[1:]]
        rows.append(row)
        records.append(_record(report, lattice, columns) | w_fields | {"route": route})
    n_averaged = len(report.averaged)
    sections = [rows[:n_averaged], rows[n_averaged:]]
    is_joint = _has_any(report.listed_averages, columns)
    if is_joint:
        sections.insert(1, [["Joint fit", MISSING, MISSING, *_cells(report.averages, columns)]])
        records.insert(n_averaged, _record(report, None, columns))
    return Table(
        label="Winding table",
        caption=_caption(
            report,
            r"Not in the paper. $R_\mathrm{plus}$ is the probability that a cycle winds upward. Its roots "
            "approach $p_c$ as $L^{-w}$, and $w$ is given where they resolve it. Where symmetry makes the "
            r"torus square, the other $R$ are taken where $R_\mathrm{plus}$ has Pinson's exact value, "
            f"{ordinary_wrapping('R_one').printed}.",
            "The joint fit gives its lattices one limit and one exponent." if is_joint else "",
        ),
        groups=[("", 1), ("Threshold", 3), ("Wrapping", 4)],
        header=["Lattice", "Root", "$w$", *map(quantity_name, names)],
        sections=sections,
        columns=_csv_columns([*columns, "w"], "route"),
        records=records,
        wide=True,
    )


def _observables(report: Report) -> Table:
    """Return the table of the user's own observables, with a line for each on each lattice."""
    sections = []
    records = []
    for lattice in report.lattices_and_points:
        largest = {point.quantity: point for point in lattice.rows("observables")}  # they rise in L
        lines = []
        for name, point in largest.items():
            columns = {"mean": (name, f"mean_L{point.L}"), "power": (name, "power"), "limit": (name, "limit")}
            where = [f"{point.p:.7g}", str(point.L)]
            lines.append([lattice.title, literal(name), *where, *_cells(lattice.estimates, columns)])
            records.append(_record(report, lattice, columns) | {"quantity": name, "p": point.p, "L": point.L})
        sections.append(lines)
    lattice_column, *numbers = _csv_columns(["mean", "power", "limit"])
    return Table(
        label="Observables",
        caption=_caption(
            report,
            "The mean of each observable at the largest size $L$, its power of $L$, and its limit at large "
            "$L$. A mean that changes sign has no power, and one that keeps moving has no limit.",
        ),
        header=["Lattice", "Observable", "$p$", "$L$", "Mean", "Power of $L$", "Limit"],
        sections=sections,
        columns=[lattice_column, "quantity", "p", "L", *numbers],
        records=records,
        wide=True,
    )


def _study_tables(report: Report) -> dict[str, Table]:
    """Return a study's tables, which hold the best value of each quantity that some lattice has."""
    thresholds = [(lattice.title, lattice.estimate("p_c")) for lattice in report.lattices]
    methods = "; ".join(f"{title}, {method_name(best.source)}" for title, best in thresholds if best)
    captions = {
        "thresholds": f"Thresholds, each by the method with the smallest total error: {methods}.",
        "wrapping": r"Wrapping probabilities at the threshold, extrapolated to $L = \infty$.",
        "exponents": "Critical exponents.",
    }
    columns_of: dict[str, Columns] = {stem: {} for stem in captions}
    for name in QUANTITY_LABELS:
        if any(_has_any(lattice.estimates, {name: (name, "best")}) for lattice in report.lattices):
            stem = {"p_": "thresholds", "R_": "wrapping"}.get(name[:2], "exponents")
            columns_of[stem][name] = (name, "best")
    return {
        stem: Table(
            label=stem.capitalize(),
            caption=_caption(
                report, captions[stem], _nu_sentence(report, columns) if "beta" in columns else ""
            ),
            header=["Lattice", *map(quantity_name, columns)],
            sections=[[_row(lattice, columns) for lattice in report.lattices]],
            columns=_csv_columns(columns),
            records=[_record(report, lattice, columns) for lattice in report.lattices],
            wide=len(columns) > 3,
        )
        for stem, columns in columns_of.items()
        if columns
    }


def scan_table(scan: ScanTables) -> Table:
    """Return the printed table of a scan, which is a family of lattices that differ in one or two parameters.

    Each lattice has a row, with its parameters and its main results.
    """
    names = [name for name in scan.quantities if name in _SHOWN_OF_A_SCAN]
    rows = []
    for point in scan.points:
        cells = {name: printed(scan.estimate(point, name), shape=point.shape) for name in names}
        cells["p_c"] = point.status or cells["p_c"]
        rows.append([*(f"{value:.6g}" for value in point.lattice.at.values()), *cells.values()])
    caption = f"The points of {literal(scan.name)}, with total errors."
    if any(map(scan.flags, scan.points)):
        caption += f" {FLAG_NOTE}"
    if scan.shape:
        caption += f" {_shape_note({literal(scan.name): scan.shape})}"
    header = [*map(literal, scan.keys), *map(quantity_name, names)]
    return Table(scan.name, caption, header, [rows], [], [], wide=len(header) > 3)


_PLAIN_NAME = re.compile(r"[A-Za-z0-9_. -]+")  # TeX would act on other characters in an observable's name
_DIGITS = ("zero", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_UNKNOWN = r"\textbf{??}"
_HEADER = r"""% Written by sccperc. Parentheses hold the total error; ?? marks a number that this run lacks.
% A double dagger marks a row that estimates.csv flags.
% A section sign marks an R on a torus or box that is not square, which need not have the square's value.
% \sccvalue{quantity}{lattice}{method} gives any row of estimates.csv.
\makeatletter
\DeclareRobustCommand{\sccvalue}[3]{\@ifundefined{scc/#1/#2/#3}{\textbf{??}}{\@nameuse{scc/#1/#2/#3}}}"""


def macros_text(report: Report) -> str:
    """Return the contents of macros.tex."""
    lines = [_HEADER]
    groups = [(lattice.name, lattice.estimates, lattice.shape) for lattice in report.lattices_and_points]
    for name, estimates, shape in [*groups, (AVERAGE, report.averages, "")]:
        for row in estimates:
            if _PLAIN_NAME.fullmatch(row.quantity):
                lines.append(
                    rf"\@namedef{{scc/{row.quantity}/{name}/{row.method}}}{{{_tex_number(row, shape)}}}"
                )
    lines.append(r"\makeatother")
    macros = {"Scale": to_latex(literal(report.run.scale)), "Notice": to_latex(literal(report.run.notice))}
    macros |= _study_macros(report) if report.run.study else _paper_macros(report)
    lines += [rf"\newcommand{{\scc{name}}}{{{text}}}" for name, text in macros.items()]
    return "\n".join([*lines, ""])


def _camel_case(*words: str) -> str:
    return "".join(part.capitalize() for word in words for part in word.split("_"))


def _tex_number(estimate: Estimate | None, shape: str = "") -> str:
    """Return an estimate and its total error in LaTeX, or ?? if there is none.

    It is marked ‡ if it is flagged, and § if it is an R and `shape` is not empty.
    """
    if estimate is None or not math.isfinite(estimate.value):
        return _UNKNOWN
    flag_mark = r"^\ddagger" if estimate.flag else ""
    shape_mark = r"{}^\S" if shape_of(estimate, shape) else ""
    return rf"\ensuremath{{{with_error(estimate.value, estimate.total_error)}{flag_mark}{shape_mark}}}"


def _paper_macros(report: Report) -> dict[str, str]:
    """Return the LaTeX of each macro, by name, for a run that reproduces the paper.

    Every such run defines the same names, with ?? for a number that it lacks, so a manuscript always
    compiles.
    """
    named = [
        (value.quantity, value.lattice, method)
        for value in published_values()
        for method in (value.method, *value.also)
        if value.lattice == AVERAGE or paper_lattices()[value.lattice].simulated
    ]
    named += [(quantity, AVERAGE, "best") for quantity in QUANTITY_LABELS if not quantity.startswith("p_")]
    named.append(("nu", AVERAGE, "width"))
    estimates = {lattice.paper_key: lattice.estimates for lattice in report.papers}
    estimates[AVERAGE] = report.averages
    macros = {}
    for quantity, key, method in named:
        name = _camel_case(quantity, "" if method == "best" else method, "" if key == AVERAGE else key)
        macros[name] = _tex_number(find_estimate(estimates.get(key, ()), quantity, method))
    for test in hypotheses():
        if test.macro:
            z = trusted_z(find_estimate(report.averages, test.quantity, test.method), test.number)
            name = _camel_case("z", test.quantity) + test.macro
            macros[name] = rf"\ensuremath{{{z:.1f}}}" if math.isfinite(z) else _UNKNOWN
    return macros


def _study_macros(report: Report) -> dict[str, str]:
    """Return the LaTeX of a macro for each of a study's best values, by name.

    A macro's name can have only letters, so two values may get the same name. Both are then left out.
    """
    named = []
    for lattice in report.lattices:
        spelt = re.sub("[0-9]", lambda digit: f"_{_DIGITS[int(digit[0])]}_", lattice.name)
        words = re.sub("[^A-Za-z]", "_", spelt)
        for row in lattice.estimates:
            if row.method == "best":
                named.append((_camel_case(row.quantity, words), _tex_number(row, lattice.shape)))
    uses = Counter(name for name, _ in named)
    return {name: number for name, number in named if uses[name] == 1}
