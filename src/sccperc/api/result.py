"""What `sccperc.analyse` returns."""

import html
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from sccperc.api.arguments import folder_of, one_of
from sccperc.api.fitting import BySize
from sccperc.errors import UserError
from sccperc.estimators import LatticeResult, Points
from sccperc.lattices.symmetry import odd_shape
from sccperc.networks import tables
from sccperc.networks.estimates import NetworkFindings
from sccperc.report.comparison import COLUMNS, estimate_records
from sccperc.report.files import RunInfo
from sccperc.report.formatting import with_error
from sccperc.report.subjects import AVERAGE, Subjects, shape_of
from sccperc.statistics.bootstrap import FIRST_REPLICA
from sccperc.store.progress import progress_bar

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_TEXT_COLUMNS = ("quantity", "lattice", "method", "verdict", "source", "scale", "flag", "shape")


def _alone(result: LatticeResult) -> LatticeResult:
    """A point of a scan, as an ordinary lattice."""
    return replace(result, lattice=replace(result.lattice, at={}))


def _chosen(argument: str, typed: str | None, choices: Sequence[str]) -> str:
    if typed is None and len(choices) > 1:
        raise UserError(f"{argument}: there is a choice here, so name one of {', '.join(choices)}.")
    return choices[0] if typed is None else one_of(argument, typed, choices)


class Result:
    """The estimates of one or more lattices. Printed, or in a notebook, it shows them as a table."""

    def __init__(self, results: Sequence[LatticeResult], run: RunInfo) -> None:
        self._results = tuple(results)
        self._run = run

    @property
    def warnings(self) -> list[str]:
        """What to act on before trusting the numbers."""
        return [self._about(result, text) for result in self._results for text in result.warnings]

    @property
    def notes(self) -> list[str]:
        """What was found, left out or assumed."""
        return [self._about(result, text) for result in self._results for text in result.notes]

    def to_frame(self) -> "pd.DataFrame":
        """The rows and columns of estimates.csv."""
        import pandas as pd

        blank = dict.fromkeys(_TEXT_COLUMNS, "")
        frame = pd.DataFrame([blank | row for row in estimate_records(self._subjects)], columns=list(COLUMNS))
        return frame.astype({name: float for name in COLUMNS if name not in (*_TEXT_COLUMNS, "partial")})

    def by_size(self, quantity: str, lattice: str | None = None, method: str | None = None) -> BySize:
        """The points behind a fit, or an observable's means. Any lattice or method that is alone is taken."""
        results = {each.lattice.name: each for each in self._results}
        result = results[_chosen("lattice", lattice, list(results))]
        listed = result.every(Points)
        if not listed:
            raise UserError("These samples give no curve. See the result's warnings and notes.")
        quantity = one_of(
            "quantity", quantity, dict.fromkeys(each.quantity for each in listed), "quantity with a curve"
        )
        listed = [each for each in listed if each.quantity == quantity]
        curves = {name: each.curve for each in listed for name in each.methods}
        if (best := result.estimate(quantity)) and best.source in curves:
            curves["best"] = curves[best.source]
        is_alone = method is None and len(listed) == 1
        curve = listed[0].curve if is_alone else curves[_chosen("method", method, list(curves))]
        return BySize(replace(curve, kind="power") if method == "power" else curve, quantity)

    def replicas(self, quantity: str, lattice: str | None = None, method: str | None = None) -> np.ndarray:
        """An estimate in each bootstrap replica, in the same order for all. By default, the best one."""
        listed = {each.lattice.name: each.estimates for each in self._results}
        listed |= {AVERAGE: self._subjects.averages} if self._subjects.listed_averages else {}
        estimates = listed[_chosen("lattice", lattice, list(listed))]
        quantity = one_of("quantity", quantity, dict.fromkeys(row.quantity for row in estimates))
        rows = {row.method: row.variants for row in estimates if row.quantity == quantity}
        method = "best" if method is None and "best" in rows else method
        return rows[_chosen("method", method, list(rows))][FIRST_REPLICA:].copy()

    def scan_frame(self, scan: str | None = None) -> "pd.DataFrame":
        """The rows and columns of scans/<name>.csv. By default, of the first scan."""
        import pandas as pd

        scans = {each.name: each for each in self._subjects.scans}
        if not scans:
            raise UserError("These samples are not of a scan. Use to_frame, or give the lattice a scan.")
        chosen = scans[one_of("scan", next(iter(scans)) if scan is None else scan, scans)]
        return pd.DataFrame(chosen.records(), columns=chosen.columns)

    def plot(self, name: str | None = None, lattice: str | None = None) -> "Figure":
        """One of the page's plots, such as "wrapping", or one of your observables. By default, the first."""
        from sccperc.report.gallery import named_plots

        results = self._results
        if lattice is not None:
            choices: dict[str, tuple[LatticeResult, ...]] = {
                result.lattice.name: (_alone(result),) for result in results
            }
            choices |= {scan.name: scan.points for scan in self._subjects.scans}
            results = choices[one_of("lattice", lattice, choices)]
        plots = named_plots(Subjects.of(results, self._run))
        if not plots:
            raise UserError("These samples give no plot. See the result's warnings and notes.")
        if name is None or name not in list(plots):
            name = one_of("name", next(iter(plots)) if name is None else name, plots, "plot of these samples")
        return plots[name]()

    def report(self, folder: str | Path) -> Path:
        """Write the pipeline's page, estimates, tables and figures into a folder. Returns the page's path."""
        from sccperc.report import build, files

        folder = folder_of("folder", folder)
        try:
            with progress_bar("Drawing", len(self._subjects.figures)) as bar:
                build.write_report(self._subjects, folder, bar.update)
        except OSError as error:
            raise UserError(
                f"folder: cannot write {error.filename}: {error.strerror}. Name another folder."
            ) from None
        return folder / files.PAGE

    def __repr__(self) -> str:
        names = ", ".join(result.lattice.name for result in self._results[:3]) + ", ..." * (
            len(self._results) > 3
        )
        count = sum(len(result.estimates) for result in self._results)
        counts = {"estimate": count, "warning": len(self.warnings)}
        return (
            f"<Result of {names}: {', '.join(f'{n} {word}' + 's' * (n != 1) for word, n in counts.items())}>"
        )

    def __str__(self) -> str:
        table = self._summary()
        lines = [table.to_string(index=False) if len(table) else "No estimates."]
        return "\n".join([*lines, *(f"{kind}: {text}" for kind, text in self._remarks())])

    def _repr_html_(self) -> str:
        remarks = (f"<p><b>{kind}:</b> {html.escape(text)}</p>" for kind, text in self._remarks())
        return "".join([self._summary().to_html(index=False), *remarks])

    @cached_property
    def _subjects(self) -> Subjects:
        return Subjects.of(self._results, self._run)

    def _about(self, result: LatticeResult, text: str) -> str:
        return text if len(self._results) == 1 else f"{result.lattice.name}: {text}"

    def _remarks(self) -> list[tuple[str, str]]:
        return [*(("Warning", text) for text in self.warnings), *(("Note", text) for text in self.notes)]

    def _summary(self) -> "pd.DataFrame":
        """The best row of each quantity that has one, with its total error."""
        import pandas as pd

        listed = [
            (each.lattice.name, each.estimates, odd_shape(each.lattice.model)) for each in self._results
        ]
        listed.append((AVERAGE, self._subjects.listed_averages, ""))
        rows = []
        for name, estimates, shape in listed:
            have_best = {row.quantity for row in estimates if row.method == "best"}
            rows += [
                (
                    name,
                    row.quantity,
                    row.source or row.method,
                    with_error(row.value, row.total_error),
                    row.flag,
                    shape_of(row, shape),
                )
                for row in estimates
                if row.method == "best" or (row.quantity not in have_best and row.method != "hyperscaling")
            ]
        table = pd.DataFrame(rows, columns=["lattice", "quantity", "method", "value", "flag", "shape"])
        return table.drop(columns=[name for name in ("flag", "shape") if not table[name].any()])


class NetworkResult:
    """What was measured on a network. Printed, or in a notebook, it shows the summary."""

    def __init__(self, findings: NetworkFindings) -> None:
        self._findings = findings

    @property
    def warnings(self) -> list[str]:
        return list(self._findings.warnings)

    @property
    def notes(self) -> list[str]:
        return list(self._findings.notes)

    def to_frame(self, name: str = "summary") -> "pd.DataFrame":
        """The rows of summary.csv, or of "curves", "weak_points", "ordered" or "bottlenecks"."""
        import pandas as pd

        known = tables.files_of(self._findings)
        return pd.DataFrame(known[one_of("name", name, known, "table of these samples")])

    def plot(self, name: str | None = None) -> "Figure":
        """One of "curves", "map", "weak_map" and "ordered". By default, the first that there is."""
        from sccperc.networks.figures import plots_of

        if not (plots := plots_of(self._findings)):
            raise UserError("These samples give no plot. Run the sweep experiment for the curves.")
        name = next(iter(plots)) if name is None else name
        return plots[one_of("name", name, plots, "plot of these samples")].draw()

    def report(self, folder: str | Path) -> Path:
        """Write the page, tables and figures into a folder. Returns the page's path."""
        from sccperc.networks.page import check_folder, write_network

        try:
            check_folder(path := folder_of("folder", folder))
            return write_network(self._findings, path)
        except OSError as error:
            raise UserError(
                f"cannot write {error.filename}: {error.strerror}. Name another folder."
            ) from None

    def __repr__(self) -> str:
        return f"<Result of {self._findings.network.name}>"

    def __str__(self) -> str:
        return tables.summary_text(self._findings)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(str(self))}</pre>"
