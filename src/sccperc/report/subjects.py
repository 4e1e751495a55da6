"""A run's results, sorted into the paper's lattices and the added ones."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from sccperc.analysis import METHOD_LABELS, QUANTITY_LABELS, LatticeResult, average_lattices
from sccperc.analysis.choices import Comparison
from sccperc.lattices.symmetry import odd_shape
from sccperc.report.files import FigureEntry, RunInfo, figures_of
from sccperc.report.formatting import MISSING, exponent, literal, with_error
from sccperc.report.published import PaperLattice, largest_sampling, paper_lattices, recognise
from sccperc.report.scans import ScanResult, gather_scans
from sccperc.statistics.estimates import Estimate

AVERAGE = "all"
FLAG_MARK = "‡"
FLAG_NOTE = f"{FLAG_MARK}Failed a check, or rests on a value that did; its error is widened."
SHAPE_MARK = "§"


def shape_of(estimate: Estimate, shape: str) -> str:
    """Returns a lattice's odd shape for one of its R, and nothing for an estimate that does not feel it."""
    return shape if estimate.quantity.startswith("R_") else ""


def wrapping_names(dimension: int) -> list[str]:
    return ["Any direction", "One direction", "Both directions" if dimension == 2 else "All directions"]


def method_name(method: str) -> str:
    return METHOD_LABELS.get(method, literal(method))


def quantity_name(quantity: str) -> str:
    return QUANTITY_LABELS.get(quantity, literal(quantity))


def printed(estimate: Estimate | None, digits: int | None = None, shape: str = "") -> str:
    """The value with its total error, marked if it is flagged, or if it is an R of an odd `shape`."""
    if estimate is None:
        return MISSING
    marks = FLAG_MARK * bool(estimate.flag) + SHAPE_MARK * bool(shape_of(estimate, shape))
    return with_error(estimate.value, estimate.total_error, digits) + marks


def shape_note(shapes: Mapping[str, str]) -> str:
    """Returns the footnote for the R of lattices with these odd shapes, by their titles."""
    listed = "; ".join(f"{title} ({shape})" for title, shape in shapes.items() if shape)
    return (
        listed and f"{SHAPE_MARK}$R$ depends on the shape, so this need not be the square's value: {listed}."
    )


def resolved_w(estimate: Estimate | None) -> tuple[float, float] | None:
    """The exponent of its leading correction, if the points say much more of it than the prior does."""
    return estimate.w if estimate and estimate.w and estimate.w[1] < 0.2 * estimate.w[0] else None


@dataclass(frozen=True)
class Subject:
    """A lattice as the report shows it."""

    result: LatticeResult
    paper: PaperLattice | None  # the paper's lattice with the same definition

    @classmethod
    def of(cls, result: LatticeResult, study: str | None = None) -> "Subject":
        return cls(result, None if study else recognise(result.lattice.model.fingerprint))

    @property
    def name(self) -> str:
        return self.result.lattice.name

    @property
    def dimension(self) -> int:
        return self.result.lattice.model.dimension

    @cached_property
    def shape(self) -> str:
        """Empty unless its R are not those of a square."""
        return odd_shape(self.result.lattice.model)

    @property
    def shaped_title(self) -> str:
        """Markup: for a figure that shows an R."""
        return f"{self.title} ({self.shape})" if self.shape else self.title

    @property
    def key(self) -> str | None:
        """What the published values call it."""
        return self.paper.key if self.paper else None

    @property
    def title(self) -> str:
        """Markup: the paper's name for it, unless the user's own says something else."""
        letters = re.sub(r"[\W_]", "", self.name.lower())
        if self.paper and letters == self.paper.key.replace("_", ""):
            return self.paper.title
        return literal(self.name)

    @property
    def is_simulated_in_paper(self) -> bool:
        return self.paper is not None and self.paper.simulated

    @property
    def has_portrait(self) -> bool:
        """The paper's lattices have Fig. 3, and a random digraph's sites have no places."""
        return not self.is_simulated_in_paper and self.result.lattice.model.space != "complete"

    @property
    def falls_short(self) -> bool:
        """Whether it is one of the paper's, with less of some experiment than the paper has."""
        for experiment, (size, samples) in largest_sampling().items() if self.is_simulated_in_paper else ():
            usage = [one for one in self.result.usage if one.experiment == experiment]
            if usage and not any(one.size >= size and one.samples >= samples for one in usage):
                return True
        return False

    @property
    def threshold(self) -> str:
        """Markup: the best p_c and where it came from, or why there is none."""
        best = self.result.estimate("p_c")
        if best is not None:
            return f"$p_c$ = {printed(best)} ({method_name(best.source or best.method)})"
        if self.result.transition == "none":
            return "no transition"
        if self.result.critical_p is not None:
            return f"$p$ = {self.result.critical_p:.7g} (the sampling point; $p_c$ was not measured)"
        return "$p_c$ not measured"

    @property
    def comparisons(self) -> tuple[Comparison, ...]:
        return self.result.comparisons

    @property
    def nu_used(self) -> str:
        """Markup: the nu in its fits."""
        if self.result.nu.value is None:
            return r"$\nu$ unknown"
        source = "set in the config" if self.result.nu.source == "config" else self.result.nu.source
        return rf"$\nu$ = {exponent(self.result.nu.value)} ({source})"


@dataclass(frozen=True)
class Subjects:
    run: RunInfo
    papers: tuple[Subject, ...]  # in the paper's order
    added: tuple[Subject, ...]
    averages: tuple[Estimate, ...] = ()
    scans: tuple[ScanResult, ...] = ()  # their points are in neither of the above

    @classmethod
    def of(
        cls, results: Sequence[LatticeResult], run: RunInfo, averages: Sequence[Estimate] | None = None
    ) -> "Subjects":
        """It fits the averages unless it is given them."""
        lattices = [Subject.of(result, run.study) for result in results if not result.lattice.scan]
        # Two entries with one definition have the same samples, so only the first is averaged.
        firsts = {lattice.key: lattice for lattice in reversed(lattices) if lattice.is_simulated_in_paper}
        papers = tuple(firsts[key] for key in paper_lattices() if key in firsts)
        added = tuple(lattice for lattice in lattices if firsts.get(lattice.key) is not lattice)
        run = replace(run, falls_short=any(lattice.falls_short for lattice in papers))
        subjects = cls(run, papers, added, (), gather_scans(results))
        if averages is None:
            averages = average_lattices([lattice.result for lattice in subjects.averaged]) if papers else ()
        return replace(subjects, averages=tuple(averages))

    @property
    def averaged(self) -> tuple[Subject, ...]:
        """The paper's lattices, and those that the config joins to them."""
        return self.papers and self.papers + tuple(one for one in self.added if one.result.lattice.is_joined)

    @property
    def apart(self) -> tuple[Subject, ...]:
        """The added lattices that are not averaged."""
        averaged = {one.name for one in self.averaged}
        return tuple(one for one in self.added if one.name not in averaged)

    @property
    def lattices(self) -> tuple[Subject, ...]:
        return self.averaged + self.apart

    @property
    def figures(self) -> list[FigureEntry]:
        return figures_of(self.run.study, bool(self.lattices))

    @property
    def listed_averages(self) -> tuple[Estimate, ...]:
        """Those of one lattice would only repeat its rows."""
        return self.averages if len(self.averaged) > 1 else ()

    @property
    def dimension(self) -> int:
        """The highest."""
        return max((lattice.dimension for lattice in self.lattices), default=2)

    @property
    def has_flags(self) -> bool:
        listed = [self.averages, *(lattice.result.estimates for lattice in self.lattices)]
        return any(row.flag for estimates in listed for row in estimates)

    @property
    def absent_from_paper(self) -> list[str]:
        """Titles of the paper's lattices that this run lacks."""
        present = {lattice.key for lattice in self.papers}
        return [
            known.title for key, known in paper_lattices().items() if known.simulated and key not in present
        ]
