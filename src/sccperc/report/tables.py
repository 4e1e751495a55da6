"""The paper's Tables I to III, and the duality table."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

from sccperc.analysis.results import WRAPPINGS, Estimate, find_estimate
from sccperc.report.comparison import Z_LIMIT
from sccperc.report.files import TABLES
from sccperc.report.formatting import MISSING, listing, span, with_error
from sccperc.report.markup import literal
from sccperc.report.published import ordinary_wrapping
from sccperc.report.study import AVERAGE, Lattice, Study, printed
from sccperc.report.table import Table

Columns = dict[str, tuple[str, str]]  # name in the CSV file -> quantity and method

WRAPPING_HEADER = ["Any direction", "One direction", "Both"]
ERRORS = "Parentheses hold the statistical and systematic errors in quadrature."
ANISOTROPIC = "†"


def _title(lattice: Lattice) -> str:
    return lattice.title + (ANISOTROPIC if lattice.result.anisotropy else "")


def _cells(estimates: Sequence[Estimate], columns: Columns) -> list[str]:
    return [printed(find_estimate(estimates, *key)) for key in columns.values()]


def _row(lattice: Lattice, columns: Columns) -> list[str]:
    """The lattice's numbers, or why it has none."""
    result, cells = lattice.result, _cells(lattice.result.estimates, columns)
    if set(cells) != {MISSING}:
        return [_title(lattice), *cells]
    if result.transition == "none":
        return [_title(lattice), "no transition"]
    known = result.subject.exact_threshold is not None or result.transition == "at_one"
    is_threshold_table = all(quantity == "p_c" for quantity, _ in columns.values())
    return [_title(lattice), lattice.threshold if known and is_threshold_table else "not measured"]


def _record(study: Study, name: str, estimates: Sequence[Estimate], columns: Columns) -> dict[str, object]:
    record: dict[str, object] = {"lattice": name, "scale": study.run.scale, "partial": study.run.partial}
    for column, key in columns.items():
        if (estimate := find_estimate(estimates, *key)) is not None:
            record |= {column: estimate.value, f"{column}_error": estimate.total_error}
    return record


def _csv_columns(names: Iterable[str], *more: str) -> list[str]:
    return ["lattice", *(name + end for name in names for end in ("", "_error")), *more, "scale", "partial"]


def _caption(study: Study, *sentences: str) -> str:
    flagged = any(lattice.result.anisotropy for lattice in study.lattices)
    footnote = f"{ANISOTROPIC}Flagged as anisotropic." if flagged else ""
    return " ".join(filter(None, [literal(study.run.notice), *sentences, ERRORS, footnote]))


def _nu_sentence(lattices: Iterable[Lattice]) -> str:
    users = defaultdict(list)
    for lattice in lattices:
        if lattice.result.nu is not None:
            users[lattice.nu_used].append(lattice.title)
    if len(users) < 2:
        return "".join(f"The fits use {nu}." for nu in users)
    return f"The fits use {'; '.join(f'{nu} for {listing(titles)}' for nu, titles in users.items())}."


def _meaning_of_both(study: Study) -> str:
    return "In three dimensions, both means all three." if study.dimension == 3 else ""


def _measured(study: Study, columns: Columns) -> list[Lattice]:
    return [one for one in study.lattices if set(_cells(one.result.estimates, columns)) != {MISSING}]


def thresholds(study: Study) -> Table:
    methods = [f"{kind}_{wrapping}" for kind in ("p_av", "cell") for wrapping in WRAPPINGS] + ["cell"]
    columns = {method: ("p_c", method) for method in methods}
    return Table(
        label="Table I",
        caption=_caption(
            study,
            r"The threshold $p_c$, extrapolated to $L = \infty$ from the mean point of first wrapping and "
            "from the crossings of $R_L(p)$ at two sizes. The last column is the weighted mean of the three "
            "before it.",
            _nu_sentence(_measured(study, columns)),
            _meaning_of_both(study),
        ),
        groups=[("", 1), (r"First wrapping, $p_\mathrm{av}$", 3), ("Cell-to-cell", 4)],
        header=["Lattice", *WRAPPING_HEADER, *WRAPPING_HEADER, "Average"],
        sections=[[_row(one, columns) for one in group] for group in (study.papers, study.added)],
        columns=_csv_columns(columns),
        records=[_record(study, one.name, one.result.estimates, columns) for one in study.lattices],
        wide=True,
    )


def _at_threshold(
    study: Study, label: str, header: list[str], columns: Columns, mean: str, *text: str
) -> Table:
    """A row for each of the paper's lattices, their average, and then the added lattices."""
    points = "; ".join(f"{one.title}, {one.threshold}" for one in _measured(study, columns))
    averaged = [one.title for one in _measured(study, columns) if any(one is own for own in study.papers)]
    records = [
        _record(study, one.name, one.result.estimates, columns)
        | {
            "p_c": one.result.critical_p,
            "p_c_source": best.source if (best := one.result.estimate("p_c")) else "",
        }
        for one in study.lattices
    ]
    if averaged:
        records.insert(len(study.papers), _record(study, AVERAGE, study.averages, columns))
    return Table(
        label=label,
        caption=_caption(
            study,
            *text,
            f"Each row is taken at its lattice's best threshold: {points}." if points else "",
            f"The average is the {mean} mean over {listing(averaged)}." if averaged else "",
        ),
        header=["Lattice", *header],
        sections=[
            [_row(one, columns) for one in study.papers],
            [["Average", *_cells(study.averages, columns)]] if averaged else [],
            [_row(one, columns) for one in study.added],
        ],
        columns=_csv_columns(columns, "p_c", "p_c_source"),
        records=records,
    )


def wrapping(study: Study) -> Table:
    columns = {f"R_{wrapping}": (f"R_{wrapping}", "best") for wrapping in WRAPPINGS}
    table = _at_threshold(
        study,
        "Table II",
        WRAPPING_HEADER,
        columns,
        "weighted",
        r"The wrapping probability $R_L(p_c)$, extrapolated to $L = \infty$.",
        "The last row is exact for ordinary percolation on a square torus.",
        _meaning_of_both(study),
    )
    table.sections.append([["Ordinary perc.", *(ordinary_wrapping(name).printed for name in columns)]])
    return table


def exponents(study: Study) -> Table:
    columns = {name: (name, "best") for name in ("beta", "gamma")}
    return _at_threshold(
        study,
        "Table III",
        [r"$\beta$", r"$\gamma$"],
        columns,
        "plain",
        r"The exponents $\beta$ and $\gamma$, from the growth of the largest and the mean cluster with $L$.",
        _nu_sentence(_measured(study, columns)),
    )


def agreement(lattice: Lattice) -> bool | None:
    """Whether all its methods give one p_c; None if there are not two to compare."""
    pairs = lattice.result.comparisons
    return all(pair.agree for pair in pairs) if pairs else None


def duality(study: Study) -> Table:
    columns = {method: ("p_c", method) for method in ("duality", "cell", "out_component")}
    rows, records = [], []
    for lattice in study.lattices:
        result, agree = lattice.result, agreement(lattice)
        record = _record(study, lattice.name, result.estimates, columns) | {"methods_agree": agree}
        roots = ["skipped" if "duality" in result.subject.skipped else MISSING, MISSING, MISSING]
        if (trend := result.trends.get("duality")) is not None and len(trend.sizes):
            roots[:2] = span(trend.sizes), with_error(trend.y[-1], trend.error[-1])
            record |= {
                "largest_size": int(trend.sizes[-1]),
                "root": trend.y[-1],
                "root_error": trend.error[-1],
            }
        if (convergence := result.convergence) is not None:
            roots[2] = with_error(convergence.exponent, convergence.error)
            record |= {"w": convergence.exponent, "w_error": convergence.error}
        row = _row(lattice, columns)
        if len(row) > 2 or roots[1] != MISSING:
            verdict = MISSING if agree is None else "yes" if agree else "no"
            row = [row[0], *roots, *_cells(result.estimates, columns), verdict]
        rows.append(row)
        records.append(record)
    return Table(
        label="Duality table",
        caption=_caption(
            study,
            r"Not in the paper. The root $p^\ast(L)$ is where the lattice and its planar dual are equally "
            "likely to wrap; it is shown at the largest size. It approaches $p_c$ as $L^{-w}$, and $w$ is "
            f"given where the roots resolve it. The methods agree if no two differ by more than {Z_LIMIT} "
            "errors.",
        ),
        groups=[("", 1), ("Duality roots", 3), ("Threshold $p_c$", 4)],
        header=["Lattice", "$L$", r"$p^\ast$", "$w$", "Duality", "Cell-to-cell", "Out-components", "Agree"],
        sections=[rows[: len(study.papers)], rows[len(study.papers) :]],
        columns=_csv_columns([*columns, "root", "w"], "largest_size", "methods_agree"),
        records=records,
        wide=True,
    )


def all_tables(study: Study) -> dict[str, Table]:
    """By the stem of their files."""
    return {
        stem: make(study)
        for stem, make in zip(TABLES, (thresholds, wrapping, exponents, duality), strict=True)
    }
