"""Gather the results of all the lattices in a run, and sort them for the report.

A lattice is *the paper's* if it has the definition of one of the four that the paper simulates, whatever it
is called, and is otherwise *added*. The *averages* are the fits across the paper's lattices, and any that the
config joins to them. A *scan* is a family of lattices that differ in one or two parameters, its *settings*,
such as the share of two-way bonds. Each lattice of a scan is one of its *points*.

Several methods may estimate one quantity, and the *best* estimate is the one that the analysis chose to
quote. An estimate's *flag* says which check it failed, if any. R is a wrapping probability, which depends on
the shape of the torus. A lattice's *shape* is a few words if its torus is not square, and is otherwise empty.
*Markup* is plain text with a little TeX between dollar signs.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import pandas as pd

from sccperc.analysis import METHOD_LABELS, QUANTITY_LABELS, LatticeResult, average_lattices
from sccperc.lattices import Lattice, Model
from sccperc.lattices.symmetry import odd_shape
from sccperc.report import tidy
from sccperc.report.files import FigureEntry, RunInfo, figures_of
from sccperc.report.formatting import MISSING, exponent, literal, with_error
from sccperc.report.published import PaperLattice, largest_sampling, paper_lattices, recognise
from sccperc.statistics.estimates import Estimate, find_estimate

AVERAGE = "all"  # what stands for the lattice's name in a row of the averages
FLAG_MARK = "‡"
FLAG_NOTE = f"{FLAG_MARK}Failed a check, or rests on a value that did; its error is widened."
SHAPE_MARK = "§"

# Why a point of a scan may have no p_c.
NO_TRANSITION = "no transition"
ALWAYS = "percolates at every p"
NOT_MEASURED = "not measured"


def method_name(method: str) -> str:
    return METHOD_LABELS.get(method, literal(method))


def quantity_name(quantity: str) -> str:
    return QUANTITY_LABELS.get(quantity, literal(quantity))


def shape_of(estimate: Estimate, shape: str) -> str:
    """Return `shape` if the estimate is of a wrapping probability, and otherwise "".

    No other quantity depends on the shape of the torus.
    """
    return shape if estimate.quantity.startswith("R_") else ""


def printed(estimate: Estimate | None, digits: int | None = None, shape: str = "") -> str:
    """Return an estimate as text, such as 0.6972(4), with its statistical and systematic errors combined.

    A ‡ follows if it is flagged, and a § if it is a wrapping probability and `shape` is not empty.
    """
    if estimate is None:
        return MISSING
    text = with_error(estimate.value, estimate.total_error, digits)
    if estimate.flag:
        text += FLAG_MARK
    if shape_of(estimate, shape):
        text += SHAPE_MARK
    return text


def resolved_w(estimate: Estimate | None) -> tuple[float, float] | None:
    """Return (w, its error), where L^-w is the leading finite-size correction in the estimate's fit.

    Return None if the fit has no w, or if the error is a fifth of w or more.
    """
    if estimate is None or estimate.w is None:
        return None
    w, error = estimate.w
    return estimate.w if error < 0.2 * w else None


@dataclass(frozen=True, eq=False)
class LatticeTables:
    """A lattice and its results, as pandas tables that `table(name)` returns. report/tidy.py lists them."""

    lattice: Lattice
    table: tidy.TableSource
    paper: PaperLattice | None = None  # the paper's lattice with the same definition, which a report fills in

    @classmethod
    def of(cls, result: LatticeResult) -> "LatticeTables":
        """Return the tables of a result, held in memory."""
        return cls(result.lattice, tidy.tabulate(result).__getitem__)

    @property
    def name(self) -> str:
        return self.lattice.name

    @property
    def model(self) -> Model:
        return self.lattice.model

    @cached_property
    def shape(self) -> str:
        return odd_shape(self.model)

    @cached_property
    def summary(self) -> pd.Series:
        """The kind of transition that the lattice has, and what its fits assumed, such as p_c and nu."""
        return self.table("summary").astype(object).iloc[0]

    @property
    def transition(self) -> str:
        return self.summary.transition

    @cached_property
    def estimates(self) -> tuple[Estimate, ...]:
        return tidy.read_estimates(self.table)

    def estimate(self, quantity: str, method: str = "best") -> Estimate | None:
        return find_estimate(self.estimates, quantity, method)

    def for_fitting(self) -> LatticeResult:
        """Return the data for fitting again: the estimates and the values at each L, with bootstrap replicas.

        The replicas take much memory, so each call reads them afresh.
        """
        return tidy.read_for_fitting(self.lattice, self.table)

    def rows(self, name: str) -> list[Any]:
        """Return the rows of a table, as named tuples."""
        return list(self.table(name).itertuples())

    def trends(self, *names: str) -> pd.DataFrame:
        """Return one table of the named trends, in that order. A trend is a quantity's value at each size L.

        A trend whose values are all NaN is left out.
        """
        table = self.table("trends")
        found = [] if table.empty else [table[table.trend == name] for name in names]
        return tidy.stack(trend for trend in found if trend.y.notna().any())

    def remarks(self, kind: str) -> list[Any]:
        """Return the analysis's messages of one `kind`, as named tuples with a field `text`.

        The kinds are "warning", "note" and "skipped", which says why a measurement was not made.
        """
        return [row for row in self.rows("remarks") if row.kind == kind]

    @property
    def warnings(self) -> list[str]:
        return [row.text for row in self.remarks("warning")]

    @property
    def methods_agree(self) -> bool | None:
        """Whether the values of p_c from all its methods agree, or None if there are not two to compare."""
        pairs = self.rows("comparisons")
        return all(pair.agree for pair in pairs) if pairs else None

    @property
    def status(self) -> str:
        """Why it has no p_c, or "" if it has one."""
        if self.estimate("p_c"):
            return ""
        if self.summary.always_percolates:
            return ALWAYS
        return NO_TRANSITION if self.transition == "none" else NOT_MEASURED

    @property
    def paper_key(self) -> str | None:
        """The lattice's name in published.yaml, if it has one."""
        return self.paper.key if self.paper else None

    @property
    def is_simulated_in_paper(self) -> bool:
        return self.paper is not None and self.paper.simulated

    @property
    def falls_short(self) -> bool:
        """Whether it is one of the paper's lattices, but was simulated less thoroughly than in the paper.

        That is so if some measurement does not reach the paper's largest size with as many samples.
        """
        if not self.is_simulated_in_paper:
            return False
        usage = self.rows("usage")
        for experiment, (size, samples) in largest_sampling().items():
            ours = [row for row in usage if row.experiment == experiment]
            if ours and not any(row.size >= size and row.samples >= samples for row in ours):
                return True
        return False

    @property
    def title(self) -> str:
        """The lattice's name in print, as markup.

        It is the paper's title if the lattice is one that the paper names and the user has called it the
        same, apart from case and punctuation. Otherwise it is the user's name.
        """
        letters = re.sub(r"[\W_]", "", self.name.lower())
        if self.paper and letters == self.paper.key.replace("_", ""):
            return self.paper.title
        return literal(self.name)

    @property
    def threshold(self) -> str:
        """Markup that gives the best p_c and where it came from, or says why there is none."""
        best = self.estimate("p_c")
        if best is not None:
            return f"$p_c$ = {printed(best)} ({method_name(best.source or best.method)})"
        if self.transition == "none":
            return NO_TRANSITION
        if self.summary.critical_p is not None:
            return f"$p$ = {self.summary.critical_p:.7g} (the sampling point; $p_c$ was not measured)"
        return "$p_c$ not measured"

    @property
    def nu_used(self) -> str:
        """Markup that gives the nu of its fits, and where that came from."""
        if self.summary.nu is None:
            return r"$\nu$ unknown"
        source = "set in the config" if self.summary.nu_source == "config" else self.summary.nu_source
        return rf"$\nu$ = {exponent(self.summary.nu)} ({source})"


@dataclass(frozen=True)
class ScanTables:
    """The tables of a scan's points, in the order of their settings."""

    name: str
    points: tuple[LatticeTables, ...]

    @property
    def keys(self) -> list[str]:
        """The names of the one or two settings that vary from point to point."""
        return list(self.points[0].lattice.at)

    @cached_property
    def has_drift(self) -> bool:
        return any(point.model.has_drift for point in self.points)

    @cached_property
    def shape(self) -> str:
        """The shape of the torus at those points that have a wrapping probability, or "" if it is square.

        All points have the same unit cell, so they cannot have two different shapes.
        """
        return max((point.shape for point in self.points if point.estimate("R_one")), default="")

    @cached_property
    def quantities(self) -> list[str]:
        """The names of p_c and of every quantity that some point has estimated.

        The built-in quantities come first, and then any that the user defined.
        """
        found = ["p_c"]
        found += [row.quantity for point in self.points for row in point.estimates if row.method == "best"]
        return [name for name in dict.fromkeys([*QUANTITY_LABELS, *found]) if name in found]

    def estimate(self, point: LatticeTables, quantity: str) -> Estimate | None:
        """Return a point's best estimate of a quantity, or None if it has none.

        If the arrows have a net direction, a *drift*, then a giant strong cluster appears only at p_strong,
        above p_c. Without a drift the two thresholds coincide. So in a scan with points of both kinds, a
        point without a drift gives its p_c when it is asked for p_strong.
        """
        coincide = quantity == "p_strong" and self.has_drift and not point.model.has_drift
        return point.estimate("p_c" if coincide else quantity)

    def flags(self, point: LatticeTables) -> str:
        """Return the flags of a point's best estimates, each after the name of its quantity."""
        estimates = filter(None, map(point.estimate, self.quantities))
        return "; ".join(f"{row.quantity}: {row.flag}" for row in estimates if row.flag)

    @property
    def columns(self) -> list[str]:
        """The columns of scans/<name>.csv."""
        values = [column for name in self.quantities for column in (name, f"{name}_error")]
        shape = ["shape"] if self.shape else []
        return [
            *self.keys,
            *values,
            "status",
            "flag",
            "lattice",
            *shape,
            "percolation",
            "drift",
            "never_strong",
        ]

    def records(self) -> list[dict[str, object]]:
        """Return the rows of scans/<name>.csv, one to a point."""
        records = []
        for point in self.points:
            record: dict[str, object] = dict(point.lattice.at)
            for name in self.quantities:
                estimate = self.estimate(point, name)
                if estimate:
                    record |= {name: estimate.value, f"{name}_error": estimate.total_error}
            if point.estimate("R_one") and point.shape:
                record["shape"] = point.shape
            record |= {"status": point.status, "flag": self.flags(point), "lattice": point.name}
            record["percolation"] = point.model.percolation
            record["drift"] = point.model.has_drift
            record["never_strong"] = point.summary.is_never_strong
            records.append(record)
        return records

    def remarks(self, kind: str) -> dict[str, list[str]]:
        """Return a mapping from each message's text to the points that have it, named by their settings.

        `kind` is "warning" or "note".
        """
        where = defaultdict(list)
        for point in self.points:
            for row in point.remarks(kind):
                where[row.text].append(point.name.partition("@")[2].replace("@", ", "))
        return where


def _gather_scans(points: Iterable[LatticeTables]) -> tuple[ScanTables, ...]:
    """Return the scans that these points belong to."""
    groups = defaultdict(list)
    for point in points:
        groups[str(point.lattice.scan), *point.lattice.at].append(point)
    names = [name for name, *_ in groups]
    scans = []
    for (name, *keys), group in groups.items():
        # From Python, scans of different settings may share a name.
        unique_name = name if names.count(name) == 1 else "_".join([name, *keys])
        group.sort(key=lambda point: tuple(point.lattice.at.values()))
        scans.append(ScanTables(unique_name, tuple(group)))
    return tuple(scans)


@dataclass(frozen=True)
class Report:
    """The tables of a run's lattices, and the averages across them."""

    run: RunInfo
    papers: tuple[LatticeTables, ...]  # the paper's lattices, in its order
    added: tuple[LatticeTables, ...]
    scans: tuple[ScanTables, ...]  # their points are in neither `papers` nor `added`
    averages: tuple[Estimate, ...] = ()

    @classmethod
    def of(cls, results: Iterable[LatticeResult], run: RunInfo) -> "Report":
        """Return the report on results that are in memory, with its averages fitted."""
        return cls.of_tables([LatticeTables.of(result) for result in results], run).with_averages()

    @classmethod
    def of_tables(cls, tables: Sequence[LatticeTables], run: RunInfo) -> "Report":
        """Sort lattices into a report that has no averages yet.

        If the run is a study, which is the user's own work and no reproduction, none counts as the paper's.
        """
        lattices = [lattice for lattice in tables if not lattice.lattice.scan]
        if not run.study:
            lattices = [replace(lattice, paper=recognise(lattice.model.fingerprint)) for lattice in lattices]
        # Two entries with one definition have the same samples, so only the first is averaged.
        first = {
            lattice.paper_key: lattice for lattice in reversed(lattices) if lattice.is_simulated_in_paper
        }
        papers = tuple(first[key] for key in paper_lattices() if key in first)
        added = tuple(lattice for lattice in lattices if lattice not in papers)
        scans = _gather_scans(lattice for lattice in tables if lattice.lattice.scan)
        falls_short = any(lattice.falls_short for lattice in papers)
        return cls(replace(run, falls_short=falls_short), papers, added, scans)

    def with_averages(self) -> "Report":
        """Return the same report, with the averages fitted."""
        results = [lattice.for_fitting() for lattice in self.averaged]
        return replace(self, averages=tuple(average_lattices(results)) if results else ())

    @property
    def averaged(self) -> tuple[LatticeTables, ...]:
        """The lattices that enter the averages: the paper's, and any that the config joins to them."""
        if not self.papers:
            return ()
        return self.papers + tuple(lattice for lattice in self.added if lattice.lattice.is_joined)

    @property
    def not_averaged(self) -> tuple[LatticeTables, ...]:
        return tuple(lattice for lattice in self.added if lattice not in self.averaged)

    @property
    def lattices(self) -> tuple[LatticeTables, ...]:
        """Every lattice that is not a point of a scan, in the order of the page."""
        return self.averaged + self.not_averaged

    @property
    def lattices_and_points(self) -> list[LatticeTables]:
        return [*self.lattices, *(point for scan in self.scans for point in scan.points)]

    @property
    def listed_averages(self) -> tuple[Estimate, ...]:
        """The averages to print. There are none for a single lattice, as they would repeat its estimates."""
        return self.averages if len(self.averaged) > 1 else ()

    @property
    def figures(self) -> list[FigureEntry]:
        """Every figure that the run may draw."""
        return figures_of(self.run.study, bool(self.lattices))
