"""Name every file that a run's report writes, and hold the facts about the run that the report prints.

A run either reproduces the paper, or is a *study*: the user's own work, which is not compared with the paper.
A run's *scale* is the name of its set of sizes and sample counts, and the scale "paper" is the full one. A
*scan* is a family of lattices that differ in one or two parameters. A *stem* is a file's name without its
suffix.

The Snakefile imports this module, so it imports nothing heavy. To add a plot, give it a line here, and one in
the `PLOTS` of a module in figures/.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

FULL_SCALE = "paper"


@dataclass(frozen=True)
class NetworkBrief:
    """A summary, for the run's main page, of a network: a graph that the user gave in place of a lattice.

    The full results are on the network's own page.
    """

    name: str
    values: dict[str, str]  # its main quantities, as they are printed
    warnings: list[str]
    cpu_seconds: float

    @property
    def line(self) -> str:
        """The line that the console shows for it at the end of a run."""
        shown = (f"{key} = {self.values[key]}" for key in ("sites", "largest", "p_peak"))
        return f"{self.name}  {', '.join(shown)}"


@dataclass(frozen=True)
class RunInfo:
    """What the report says of the run as a whole."""

    scale: str
    partial: bool  # some planned samples were not there to analyse
    seed: int
    notes: list[str] = field(default_factory=list)  # shown on the page as plain text
    version: str = ""
    falls_short: bool = False  # its sizes or counts are below the paper's, whatever the scale is called
    study: str | None = None  # its name, if the run is a study
    networks: tuple[NetworkBrief, ...] = ()

    @property
    def notice(self) -> str:
        """A warning that the run is smaller than the paper's or lacks some planned samples, or else ""."""
        sentences = []
        if self.scale != FULL_SCALE and not self.study:
            sentences.append(f"Reduced scale ({self.scale}): not the paper's sizes and sample counts.")
        elif self.falls_short:
            sentences.append("Reduced scale: smaller sizes or fewer samples than the paper's.")
        if self.partial:
            sentences.append("Partial run: only the samples that were on disk have been analysed.")
        return " ".join(sentences)

    @property
    def stamp(self) -> str:
        """The same warning as `notice`, in a few words for the corner of a plot."""
        remarks = []
        if self.scale != FULL_SCALE and not self.study:
            remarks.append(f"{self.scale} scale")
        elif self.falls_short:
            remarks.append("reduced scale")
        if self.partial:
            remarks.append("partial run")
        return "; ".join(remarks)


class FigureEntry(NamedTuple):
    """One figure: its files, its title, and what it needs."""

    stem: str  # of its files
    module: str  # in figures/
    title: str
    # A drawing needs no results, a single plot shows one lattice, and a joint plot shows several.
    # A portrait is a picture of a lattice that is not the paper's.
    kind: Literal["drawing", "single", "joint", "portrait"]
    needs: str = ""  # the names of the kinds of measurement, any one of which can give its data
    beside: str = ""  # the stem of the figure that this one follows on the page, if any

    @property
    def name(self) -> str:
        """The stem without the figure's number in the paper: "thresholds" for fig07_thresholds."""
        return re.sub(r"^fig\d+_", "", self.stem)

    @property
    def is_numbered(self) -> bool:
        return self.name != self.stem

    @property
    def label(self) -> str:
        """The words before the figure's title: its number, such as "Fig. 7", or "Not in the paper".

        It is empty for a figure that is drawn only in the folders of single lattices.
        """
        if self.is_numbered:
            return f"Fig. {int(self.stem[3:5])}"
        return "Not in the paper" if self in FIGURES else ""

    def stem_in(self, study: str | None) -> str:
        """Return the stem of the figure's files. In a study, it lacks the figure's number in the paper."""
        return self.name if study else self.stem

    @property
    def suffixes(self) -> tuple[str, ...]:
        return (".pdf", ".png") if self.kind in ("drawing", "portrait") else (".pdf", ".png", ".csv")

    def own_files(self, lattice: str, study: str | None) -> list[str]:
        """Return the figure's files in figures/<lattice>/. They are written if that lattice has the data."""
        if self.kind == "drawing":
            return []
        return [f"{lattice_folder(lattice)}/{self.stem_in(study)}{suffix}" for suffix in self.suffixes]


BESIDE_EARLIER_WORK = FigureEntry(  # a study leaves it out
    "fig11_exponents", "exponents", "Exponents beside earlier work", "joint", "clusters arms"
)
FIGURES = (
    FigureEntry("fig01_clusters", "drawings", "Strongly-connected clusters", "drawing"),
    FigureEntry("fig02_random_diode", "drawings", "Clusters of random diodes", "drawing"),
    FigureEntry("fig03_lattices", "drawings", "The lattices", "drawing"),
    FigureEntry("fig04_mapping", "drawings", "From bonds to sites", "drawing"),
    FigureEntry("fig05_out_components", "thresholds", "Threshold from out-components", "single", "growth"),
    FigureEntry("fig06_wrapping", "wrapping", "Wrapping probabilities", "single", "thresholds"),
    FigureEntry("fig07_thresholds", "thresholds", "Threshold from wrapping", "single", "thresholds"),
    FigureEntry(
        "fig08_critical_wrapping", "wrapping", "Wrapping at the threshold", "joint", "thresholds clusters"
    ),
    FigureEntry("fig09_collapse", "cluster_sizes", "Cluster sizes through the transition", "single", "sweep"),
    FigureEntry(
        "fig10_cluster_sizes", "cluster_sizes", "Cluster sizes at the threshold", "joint", "clusters"
    ),
    BESIDE_EARLIER_WORK,
    FigureEntry(
        "fig12_size_distribution", "cluster_sizes", "Distribution of cluster sizes", "single", "clusters"
    ),
    FigureEntry("fig13_hull_walk", "drawings", "The hull walk", "drawing"),
    FigureEntry("fig14_hull_length", "exponents", "Hull dimension", "single", "hulls"),
    FigureEntry(
        "convergence",
        "thresholds",
        "Convergence of the threshold estimators",
        "single",
        "thresholds duality winding spanning",
    ),
)
OBSERVABLES = FigureEntry("observables", "exponents", "Your own observables", "single", "observables")
# These are drawn only in a lattice's own folder, and only where it has the data.
LATTICE_FIGURES = (
    OBSERVABLES,
    FigureEntry(
        "effective_exponents", "exponents", "Effective exponents", "single", "thresholds clusters hulls"
    ),
    FigureEntry("giant_cluster", "cluster_sizes", "The giant cluster", "single", "sweep"),
    FigureEntry("winding_limits", "wrapping", "Wrapping probabilities from winding", "single", "winding"),
    FigureEntry("fitted_collapse", "cluster_sizes", "A fitted collapse", "single", "sweep", "fig09_collapse"),
)
PORTRAIT = FigureEntry("lattice", "drawings", "The lattice", "portrait")
_ALL_FIGURES = (*FIGURES, *LATTICE_FIGURES, PORTRAIT)
TABLES = ("table1_thresholds", "table2_wrapping", "table3_exponents", "duality", "winding", "best")
STUDY_TABLES = ("thresholds", "wrapping", "exponents")
TABLE_SUFFIXES = (".tex", ".md", ".csv")
PAGE = "report.html"
ESTIMATES = "estimates.csv"
BY_SIZE = "by_size.csv"
STABILITY = "stability.csv"
REPLICAS = "replicas.parquet"
MACROS = "macros.tex"
MANIFEST = "sccperc-manifest.json"
PROVENANCE = "provenance.json"
RESOLVED_CONFIG = "config.yaml"
TIDY_TABLES = "_tables"  # in a job's folder; a name that starts with _ is not copied to the output folder
SUMS = "sums"  # a folder, with one for each lattice or network
# Whatever a network's folder can hold.
NETWORK_FILES = (
    PAGE,
    *(f"{stem}.csv" for stem in ("summary", "weak_points", "curves", "ordered", "bottlenecks")),
    *(stem + suffix for stem in ("curves", "ordered", "map", "weak_map") for suffix in (".pdf", ".png")),
    "bottlenecks.tex",
)


def main_figures(study: str | None) -> tuple[FigureEntry, ...]:
    """Return the figures that a run puts directly in figures/.

    A study has none there, since all its figures are in the folders figures/<lattice>/.
    """
    return () if study else FIGURES


def figures_of(study: str | None, has_lattices: bool) -> list[FigureEntry]:
    """Return every figure that a run may draw. `has_lattices` is false if all its lattices are in scans."""
    if not has_lattices:
        return list(main_figures(study))
    if not study:
        return list(_ALL_FIGURES)
    return [figure for figure in _ALL_FIGURES if figure.kind != "drawing" and figure != BESIDE_EARLIER_WORK]


def figure_named(stem: str) -> FigureEntry:
    return next(figure for figure in _ALL_FIGURES if figure.stem == stem)


def lattice_folder(lattice: str) -> str:
    return f"figures/{lattice}"


def scan_files(scans: Iterable[str]) -> list[str]:
    """Return the files that each of these scans has, whatever its results."""
    return [f"scans/{name}{suffix}" for name in sorted(scans) for suffix in (".csv", ".tex", ".pdf", ".png")]


def critical_plot_files(scan: str) -> list[str]:
    """Return the files of a scan's plot of the fractal dimension and the wrapping probabilities at p_c.

    They are written only if those quantities were measured.
    """
    return [f"scans/{scan}/critical{suffix}" for suffix in (".pdf", ".png")]


def table_files(stems: Iterable[str]) -> list[str]:
    return [f"tables/{stem}{suffix}" for stem in stems for suffix in TABLE_SUFFIXES]


def report_files(study: str | None = None) -> list[str]:
    """Return the files that a run of lattices always writes, whatever its results.

    A study's tables are not among them, since which tables it has depends on what it measured.
    """
    plots = [f"figures/{figure.stem}{suffix}" for figure in main_figures(study) for suffix in figure.suffixes]
    tables = [] if study else table_files(TABLES)
    return [PAGE, ESTIMATES, BY_SIZE, STABILITY, REPLICAS, MACROS, *tables, *plots]
