"""What the stages of one lattice's analysis share, and where they put their findings."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from sccperc.analysis.bootstrap import Bootstrap
from sccperc.analysis.results import Estimate, Subject, Trend
from sccperc.config.fits import Fits


@dataclass(frozen=True)
class Study:
    subject: Subject
    fits: Fits
    bootstrap: Bootstrap
    estimates: list[Estimate] = field(default_factory=list)
    trends: dict[str, Trend] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def as_best(estimate: Estimate) -> Estimate:
    return replace(estimate, method="best", source=estimate.method)


def name_sizes(sizes: Iterable[int]) -> str:
    return "L = " + ", ".join(str(size) for size in sizes)
