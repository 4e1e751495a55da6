"""What the report is told of a run, and every file that it writes. Light enough for the Snakefile to import.

To add a figure, write its module in figures/ and give it a line in FIGURES.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

FULL_SCALE = "paper"


@dataclass(frozen=True)
class NetworkBrief:
    """What the run's page says of a network, which has a page of its own."""

    name: str
    values: dict[str, str]  # its main quantities, as they are printed
    warnings: list[str]
    cpu_seconds: float

    @property
    def line(self) -> str:
        shown = (f"{key} = {self.values[key]}" for key in ("sites", "largest", "p_peak"))
        return f"{self.name}  {', '.join(shown)}"


@dataclass(frozen=True)
class RunInfo:
    scale: str
    partial: bool  # some planned samples were not there to analyse
    seed: int
    notes: list[str] = field(default_factory=list)  # shown on the page as plain text
    version: str = ""
    falls_short: bool = False  # of the paper's sizes or counts, whatever the scale is called
    study: str | None = None  # the user's own work, which is not set beside the paper
    networks: tuple[NetworkBrief, ...] = ()

    @property
    def notice(self) -> str:
        """Why this run must not pass for a full reproduction; empty if it may."""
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
        """The same in a few words, for the corner of a plot."""
        remarks = [
            "" if self.scale == FULL_SCALE or self.study else f"{self.scale} scale",
            "reduced scale" if self.scale == FULL_SCALE and self.falls_short else "",
            "partial run" if self.partial else "",
        ]
        return "; ".join(filter(None, remarks))


class FigureEntry(NamedTuple):
    stem: str  # of the files, and the name of the module in figures/
    label: str
    title: str
    # A drawing needs no results, a single plot shows one lattice, and a joint plot shows several.
    kind: Literal["drawing", "single", "joint", "portrait"]
    needs: str = ""  # experiments, any one of which may give its data
    beside: str = ""  # the stem of the figure that a lattice's own one follows on the page

    @property
    def name(self) -> str:
        """The stem without the paper's number."""
        return re.sub(r"^fig\d+_", "", self.stem)

    def stem_in(self, study: str | None) -> str:
        return self.name if study else self.stem

    @property
    def suffixes(self) -> tuple[str, ...]:
        return (".pdf", ".png") if self.kind in ("drawing", "portrait") else (".pdf", ".png", ".csv")

    @property
    def files(self) -> list[str]:
        return [f"figures/{self.stem}{suffix}" for suffix in self.suffixes]

    def own_files(self, lattice: str, study: str | None) -> list[str]:
        """Return its files in a lattice's folder, which a run writes if the lattice has the data."""
        if self.kind == "drawing":
            return []
        return [f"{lattice_folder(lattice)}/{self.stem_in(study)}{suffix}" for suffix in self.suffixes]


FIGURES = (
    FigureEntry("fig01_clusters", "Fig. 1", "Strongly-connected clusters", "drawing"),
    FigureEntry("fig02_random_diode", "Fig. 2", "Clusters of random diodes", "drawing"),
    FigureEntry("fig03_lattices", "Fig. 3", "The lattices", "drawing"),
    FigureEntry("fig04_mapping", "Fig. 4", "From bonds to sites", "drawing"),
    FigureEntry("fig05_out_components", "Fig. 5", "Threshold from out-components", "single", "growth"),
    FigureEntry("fig06_wrapping", "Fig. 6", "Wrapping probabilities", "single", "thresholds"),
    FigureEntry("fig07_thresholds", "Fig. 7", "Threshold from wrapping", "single", "thresholds"),
    FigureEntry(
        "fig08_critical_wrapping", "Fig. 8", "Wrapping at the threshold", "joint", "thresholds clusters"
    ),
    FigureEntry("fig09_collapse", "Fig. 9", "Cluster sizes through the transition", "single", "sweep"),
    FigureEntry("fig10_cluster_sizes", "Fig. 10", "Cluster sizes at the threshold", "joint", "clusters"),
    FigureEntry("fig11_exponents", "Fig. 11", "Exponents beside earlier work", "joint", "clusters arms"),
    FigureEntry("fig12_size_distribution", "Fig. 12", "Distribution of cluster sizes", "single", "clusters"),
    FigureEntry("fig13_hull_walk", "Fig. 13", "The hull walk", "drawing"),
    FigureEntry("fig14_hull_length", "Fig. 14", "Hull dimension", "single", "hulls"),
    FigureEntry(
        "convergence",
        "Not in the paper",
        "Convergence of the threshold estimators",
        "single",
        "thresholds duality winding spanning",
    ),
)
BESIDE_THE_PAPER = "fig11_exponents"  # which a study leaves out
OBSERVABLES = FigureEntry("observables", "", "Your own observables", "single", "observables")
# These are drawn only in a lattice's own folder, and only where it has the data.
LATTICE_FIGURES = (
    OBSERVABLES,
    FigureEntry("effective_exponents", "", "Effective exponents", "single", "thresholds clusters hulls"),
    FigureEntry("giant_cluster", "", "The giant cluster", "single", "sweep"),
    FigureEntry("winding_limits", "", "Wrapping probabilities from winding", "single", "winding"),
    FigureEntry("fitted_collapse", "", "A fitted collapse", "single", "sweep", beside="fig09_collapse"),
)
PORTRAIT = FigureEntry("lattice", "", "The lattice", "portrait")  # of each lattice that is not the paper's
TABLES = ("table1_thresholds", "table2_wrapping", "table3_exponents", "duality", "winding", "best")
STUDY_TABLES = ("thresholds", "wrapping", "exponents")
TABLE_SUFFIXES = (".tex", ".md", ".csv")
PAGE = "report.html"
ESTIMATES = "estimates.csv"
BY_SIZE, STABILITY, REPLICAS = "by_size.csv", "stability.csv", "replicas.parquet"
MACROS = "macros.tex"
MANIFEST = "sccperc-manifest.json"
PROVENANCE = "provenance.json"
RESOLVED_CONFIG = "config.yaml"
SUMS = "sums"  # a folder, with one for each lattice or network
# Whatever a network's folder can hold.
NETWORK_FILES = (
    PAGE,
    *(f"{stem}.csv" for stem in ("summary", "weak_points", "curves", "ordered", "bottlenecks")),
    *(stem + suffix for stem in ("curves", "ordered", "map", "weak_map") for suffix in (".pdf", ".png")),
    "bottlenecks.tex",
)


def main_figures(study: str | None) -> tuple[FigureEntry, ...]:
    """Those directly in figures/. A study has only its lattices' own."""
    return () if study else FIGURES


def figures_of(study: str | None, has_lattices: bool) -> list[FigureEntry]:
    """All that a run may draw. `has_lattices` is false if it has only scans."""
    own = [each for each in (*FIGURES, *LATTICE_FIGURES, PORTRAIT) if each.kind != "drawing" and has_lattices]
    own = [each for each in own if not (study and each.stem == BESIDE_THE_PAPER)]
    return list(dict.fromkeys([*main_figures(study), *own]))


def figure_named(stem: str) -> FigureEntry:
    return next(each for each in (*FIGURES, *LATTICE_FIGURES, PORTRAIT) if each.stem == stem)


def lattice_folder(lattice: str) -> str:
    """What it holds depends on the lattice's results."""
    return f"figures/{lattice}"


def scan_files(scans: Iterable[str]) -> list[str]:
    """What every scan has. The plot of d_f and the R is there only if they are."""
    return [f"scans/{name}{suffix}" for name in sorted(scans) for suffix in (".csv", ".tex", ".pdf", ".png")]


def critical_plot_files(scan: str) -> list[str]:
    return [f"scans/{scan}/critical{suffix}" for suffix in (".pdf", ".png")]


def table_files(stems: Iterable[str]) -> list[str]:
    return [f"tables/{stem}{suffix}" for stem in stems for suffix in TABLE_SUFFIXES]


def report_files(study: str | None = None) -> list[str]:
    """What every run of lattices writes. A study's tables depend on what it measured."""
    plots = [name for figure in main_figures(study) for name in figure.files]
    tables = [] if study else table_files(TABLES)
    return [PAGE, ESTIMATES, BY_SIZE, STABILITY, REPLICAS, MACROS, *tables, *plots]
