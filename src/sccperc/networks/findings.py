"""The analysis of one network, and its results as CSV tables, a printed summary and an HTML page.

A network is one finite directed graph, whose links are called arcs. The analysis finds these:

- The *bow-tie*, which sorts the sites by whether they are in the largest strong cluster, reach it, are
  reached from it, or none of those.
- The *weak points*, which are the arcs whose closure alone breaks that cluster.
- The *curves* of cluster size against p. They come from *sweeps*, which are samples that cover every p.
- The *bottlenecks*, which are the arcs that join the most sites as arcs open in order of a value, such as
  their speed.
"""

import csv
import math
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sccperc.config.settings import Fits
from sccperc.errors import UserError
from sccperc.methods.context import Log
from sccperc.networks.curves import (
    NullModel,
    OrderedOpening,
    estimate_curves,
    measure_null_model,
    open_in_order,
)
from sccperc.networks.experiments import CURVES
from sccperc.networks.network import SHUFFLES, Network, one_line, weak_point_columns
from sccperc.networks.structure import BowTie, WeakPoints, find_bow_tie, find_weak_points
from sccperc.report import files
from sccperc.report.formatting import MISSING, Table, as_latex, literal, with_error
from sccperc.sampling.experiment import COUNTED, PREFIX
from sccperc.statistics.bootstrap import Bootstrap, Sums, resample, summarise
from sccperc.statistics.estimates import Estimate
from sccperc.version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from sccperc.networks.figures import Plot

Columns = Mapping[str, Any]  # a table, as a sequence of values for each column's name

_MEANINGS = {
    "loops": "arcs from a site to itself",
    "repeats": "arcs with the same ends as an earlier one",
    "strong_clusters": "with every arc open, as in the next six rows",
    "largest": "sites in the largest cluster",
    "second": "sites in the second largest",
    "in": "other sites that can reach the largest",
    "out": "other sites that can be reached from it",
    "tendrils": "other sites that are joined to it if direction is ignored",
    "disconnected": "the rest",
    "weak_points": "closures that would each break the largest cluster",
    "p_peak": "where the mean size outside the largest peaks: a finite network's stand-in for a threshold",
    "p_peak_directions": "its mean and spread over copies with the one-way arcs' directions redrawn",
    "p_peak_ends": "the same over copies that keep only each site's in- and out-degree",
    "value_peak": "where it peaks as the arcs open in order of their values",
}
_MAIN_QUANTITIES = ("sites", "arcs", "strong_clusters", "largest", "in", "out", "p_peak")
_PRINTED_ARCS = 5  # of the weak points, and of the bottlenecks
_WEAK_POINTS_ON_PAGE = 20
_SIGNATURE = b'<meta name="generator" content="sccperc network">'  # in each page that we write
_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


def analyse_network(
    network: Network, sums: Iterable[Sums], fits: Fits, seed: int, n_nulls: int = 0
) -> "NetworkFindings":
    """Find a network's bow-tie, weak points and bottlenecks, and make estimates from its samples.

    Each item of `sums` holds totals over one set of samples: either sweeps, or samples at one p. For
    comparison, `n_nulls` copies of the network with their arcs' directions shuffled are sampled here, and as
    many with their arcs' ends shuffled.
    """
    log = Log()
    for text in network.warnings:
        log.warn(text)

    bow_tie = find_bow_tie(network.tails, network.heads, network.n_sites)
    if bow_tie.second == bow_tie.sizes[0]:
        log.note("Several clusters are largest. The bow-tie is that of the one with the first site.")
    by_bond = network.percolation == "bond"
    weak_points = find_weak_points(network.tails, network.heads, bow_tie.parts == 0, by_bond)
    nulls = [measure_null_model(network, kind, n_nulls, seed, log) for kind in SHUFFLES] if n_nulls else []
    ordered = None if network.values is None else open_in_order(network, network.values)

    findings = NetworkFindings(network, seed, bow_tie, weak_points, nulls, ordered, log.notes, log.warnings)
    bootstrap = Bootstrap(seed, network.model.fingerprint, fits.replicas)
    for series in sums:
        if series.experiment == "sweep":
            findings.curves, findings.peak = estimate_curves(network, series, bootstrap, log)
            findings.n_sweeps = series.n_samples
        else:
            findings.means += _estimate_means(series, bootstrap, log)
    return findings


def _estimate_means(series: Sums, bootstrap: Bootstrap, log: Log) -> tuple[Estimate, ...]:
    """Return an estimate of the mean of each quantity that was measured in some samples at one p.

    `series` holds the totals over those samples. A sample in which a quantity is NaN is left out of its mean.
    """
    (p,) = series.by_p
    draws = bootstrap.draw(series)
    means = []
    for column in series.names:
        if not (column in CURVES or column.startswith(PREFIX)):
            continue
        name = column.removeprefix(PREFIX)
        counter = "samples" if column in CURVES else COUNTED + name
        total = resample(draws, series.total(column)[:, 0])
        count = resample(draws, series.total(counter)[:, 0])
        quantity = f"{name} at p = {p:.7g}"
        if count.all():
            means.append(summarise(quantity, "mean", total / count))
        else:
            log.warn(f"{quantity} is NaN in nearly every sample, so it has no mean.")
    return tuple(means)


class SummaryRow(NamedTuple):
    """A row of summary.csv. A value that does not exist is NaN."""

    quantity: str
    value: float = math.nan
    error: float = math.nan

    @property
    def printed(self) -> str:
        return f"{self.value:,}" if isinstance(self.value, int) else with_error(self.value, self.error)

    @property
    def meaning(self) -> str:
        return _MEANINGS.get(self.quantity, "")


@dataclass(eq=False)
class NetworkFindings:
    """Everything that `analyse_network` has measured on one network."""

    network: Network
    seed: int
    bow_tie: BowTie
    weak_points: WeakPoints
    nulls: list[NullModel]
    ordered: OrderedOpening | None  # None unless the network's arcs have values
    notes: list[str]
    warnings: list[str]
    curves: dict[str, np.ndarray] | None = None  # the columns of curves.csv; None without a sweep
    peak: Estimate | None = None  # p_peak
    n_sweeps: int = 0
    means: tuple[Estimate, ...] = ()  # of the quantities that were measured at a fixed p

    def tables(self) -> dict[str, Columns]:
        """Return each table that there are data for. The key is its file's name without .csv."""
        summary = dict(zip(SummaryRow._fields, zip(*self._summary_rows(), strict=True), strict=True))
        tables: dict[str, Columns] = {"summary": summary}
        tables["weak_points"] = weak_point_columns(self.network, self.weak_points)
        if self.curves:
            bands = {name: edge for null in self.nulls for name, edge in null.bands.items()}
            tables["curves"] = self.curves | bands
        if self.ordered:
            tables["ordered"] = self.ordered.curves
            tables["bottlenecks"] = self.ordered.bottlenecks
        return tables

    def plots(self) -> dict[str, Callable[[], "Figure"]]:
        """Return a function for each figure that there are data for, which draws it when called.

        The key is the figure's file name without its suffix.
        """
        return {stem: plot.draw for stem, plot in self._plots().items()}

    def summary(self) -> str:
        """Return the text that `sccperc network` prints."""
        rows = self._summary_rows()
        left = max(len(row.quantity) for row in rows)
        right = max(len(row.printed) for row in rows)
        lines = [self.network.name, *self.network.account, self._sampling, ""]
        lines += [f"{row.quantity:<{left}}  {row.printed:>{right}}  {row.meaning}".rstrip() for row in rows]
        if len(self.weak_points.arcs):
            lines += ["", "Weak points, and the sites that the largest cluster loses if one closes:"]
        for source, target, name, lost in self._worst_weak_points(_PRINTED_ARCS):
            called = f" ({name})" if name else ""
            lines.append(f"  {source} -> {target}{called} loses {lost:,}")
        if self.ordered:
            lines += ["", f"Bottlenecks, as the arcs open from the largest {self.network.order} down:"]
            bottlenecks = _rows(self.ordered.bottlenecks)[:_PRINTED_ARCS]
            for source, target, value, joined, _, ties in bottlenecks:
                tied = f" (it ties with {ties:,} more)" if ties else ""
                lines.append(f"  {source} -> {target} at {value:.10g} joins {joined:,}{tied}")
            if not bottlenecks:
                lines.append(f"  {MISSING}")
        if self.warnings or self.notes:
            lines.append("")
        lines += [f"Warning: {text}" for text in self.warnings]
        lines += [f"Note: {text}" for text in self.notes]
        return "\n".join(map(one_line, lines))

    def main_values(self) -> dict[str, str]:
        """Return the network's main numbers as text, for the page that sums up a run of the workflow."""
        printed = {row.quantity: row.printed for row in self._summary_rows()}
        values = {name: printed.get(name, MISSING) for name in _MAIN_QUANTITIES}
        return values | {"samples": f"{self.n_sweeps:,}"}

    def write(self, folder: Path) -> Path:
        """Write the tables, the figures and the page into a folder, and return the page's path."""
        from sccperc.report.page import picture_of, templates
        from sccperc.report.style import house_style, save

        check_folder(folder)
        folder.mkdir(parents=True, exist_ok=True)
        _remove_earlier_outputs(folder)
        for stem, columns in self.tables().items():
            _write_csv(folder / f"{stem}.csv", columns)
        bottlenecks = None
        if self.ordered:
            bottlenecks = _bottleneck_table(self.ordered, literal(one_line(self.network.order)))
            (folder / "bottlenecks.tex").write_text(as_latex(bottlenecks, "bottlenecks"), encoding="utf-8")
        pictures = []
        for stem, plot in self._plots().items():
            with house_style(), warnings.catch_warnings():
                warnings.filterwarnings("ignore", "Glyph .* missing")  # the page shows the name in any script
                save(plot.draw(), folder / f"{stem}.png", folder / f"{stem}.pdf")
            pictures.append(picture_of(folder.joinpath, stem, "", plot.title, plot.caption))
        template = templates().get_template("network.html")
        page = template.render(
            findings=self,
            rows=self._summary_rows(),
            sampling=self._sampling,
            weak_points=self._worst_weak_points(_WEAK_POINTS_ON_PAGE),
            bottlenecks=bottlenecks,
            pictures=pictures,
            version=__version__,
        )
        (folder / files.PAGE).write_text(page, encoding="utf-8")
        return folder / files.PAGE

    def _summary_rows(self) -> list[SummaryRow]:
        """Return the rows of summary.csv: the exact counts, and then the estimates."""
        counts = {
            "sites": self.network.n_sites,
            "arcs": self.network.n_arcs,
            "loops": self.network.n_loops,
            "repeats": self.network.n_repeats,
            "strong_clusters": len(self.bow_tie.sizes),
            "largest": int(self.bow_tie.sizes[0]),
            "second": self.bow_tie.second,
            **self.bow_tie.counts,
            "weak_points": len(self.weak_points.arcs),
        }
        rows = [SummaryRow(name, count, 0) for name, count in counts.items()]
        if self.peak:
            rows.append(SummaryRow("p_peak", self.peak.value, self.peak.total_error))
        elif self.curves:
            rows.append(SummaryRow("p_peak"))
        for null in self.nulls:
            spread = float(null.peaks.std(ddof=1))
            rows.append(SummaryRow(f"p_peak_{null.shuffle}", float(null.peaks.mean()), spread))
        if self.ordered:
            peak = self.ordered.peak
            rows.append(SummaryRow("value_peak") if peak is None else SummaryRow("value_peak", peak, 0))
        return rows + [SummaryRow(mean.quantity, mean.value, mean.total_error) for mean in self.means]

    @property
    def _sampling(self) -> str:
        swept = f", with {self.n_sweeps:,} samples of the whole curve" if self.curves else ""
        return f"{self.network.percolation.capitalize()} percolation{swept}; seed {self.seed}."

    def _worst_weak_points(self, most: int) -> list[tuple[str, str, str, int]]:
        """Return the source, target, name and sites lost for each of the `most` worst weak points.

        Control characters are taken out of the names, so that they are safe to print.
        """
        worst = WeakPoints(self.weak_points.arcs[:most], self.weak_points.lost[:most])
        return [
            (one_line(source), one_line(target), one_line(name), int(lost))
            for source, target, name, lost in _rows(weak_point_columns(self.network, worst))
        ]

    def _plots(self) -> dict[str, "Plot"]:
        """Return each figure that there are data for, not yet drawn, by its file name without a suffix."""
        from sccperc.networks import figures

        network = self.network
        peak = self.peak.value if self.peak else None
        plots = {}
        if self.curves:
            plots["curves"] = figures.plot_curves(network, self.curves, peak, self.nulls)
        if network.positions is not None:
            p = 0.5 if peak is None else peak
            plots["map"] = figures.plot_map(network, self.bow_tie, self.ordered, p, self.seed)
            if len(self.weak_points.arcs):
                marked = self._worst_weak_points(figures.MARKED_WEAK_POINTS)
                plots["weak_map"] = figures.plot_weak_points(network, self.bow_tie, self.weak_points, marked)
        if self.ordered:
            plots["ordered"] = figures.plot_ordered(network, self.ordered)
        return plots


def _rows(columns: Columns) -> list[tuple[Any, ...]]:
    return list(zip(*columns.values(), strict=True))


def _bottleneck_table(ordered: OrderedOpening, order: str) -> Table:
    """Return the bottlenecks as a table for the page and for LaTeX.

    `order` is the name of the value that the arcs open by, such as speed, with its special characters
    escaped.
    """
    rows = []
    for rank, (source, target, value, *counts) in enumerate(_rows(ordered.bottlenecks), 1):
        ends = [literal(one_line(source)), literal(one_line(target))]
        rows.append([str(rank), *ends, f"{value:.10g}", *(f"{count:,}" for count in counts)])
    caption = (
        f"The arcs whose opening joins the most sites, as arcs open from the largest {order} down. Joined "
        "is the size of the cluster that the arc forms, less that of its largest part. Largest is the "
        "largest cluster once the arc is open. Ties counts the other arcs of the same value, which open "
        "in the source's order."
    )
    header = ["Rank", "Source", "Target", order, "Joined", "Largest", "Ties"]
    return Table("Bottlenecks", caption, header, [rows], [], [], wide=True)


def _write_csv(path: Path, columns: Columns) -> None:
    """Write a table as CSV, with every digit of its numbers and an empty cell for NaN.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """

    def cell(value: Any) -> Any:
        if isinstance(value, Real):
            return "" if math.isnan(value) else value
        text = str(value)
        return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text

    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(map(cell, row) for row in zip(*columns.values(), strict=True))


def _earlier_page(folder: Path) -> bytes:
    """Return the page of a network that was written into this folder before, or nothing if there is none."""
    path = folder / files.PAGE
    page = path.read_bytes() if path.is_file() else b""
    return page if _SIGNATURE in page else b""


def check_folder(folder: Path) -> None:
    """Refuse a folder in which an output would overwrite a file of the user's.

    If the folder holds the page of an earlier network, files with the names of outputs are taken to be ours.
    """
    taken = [folder / name for name in files.NETWORK_FILES if (folder / name).exists()]
    if taken and not _earlier_page(folder):
        raise UserError(f"{taken[0]} is not a network's output. Move it, or name another folder.")


def _remove_earlier_outputs(folder: Path) -> None:
    """Delete the outputs that an earlier network's page in this folder lists.

    Otherwise one that the new network does not write would be left there, and be mistaken for its own.
    """
    page = _earlier_page(folder)
    for name in files.NETWORK_FILES:
        if f"<code>{Path(name).stem}.".encode() in page:
            (folder / name).unlink(missing_ok=True)
