"""The results of a scan's points, taken together: a row to a point."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

from sccperc.analysis import QUANTITY_LABELS, LatticeResult, Usage
from sccperc.lattices.symmetry import odd_shape
from sccperc.statistics.estimates import Estimate

NO_TRANSITION, ALWAYS, NOT_MEASURED = "no transition", "percolates at every p", "not measured"


@dataclass(frozen=True)
class ScanResult:
    name: str
    points: tuple[LatticeResult, ...]

    @property
    def keys(self) -> list[str]:
        return list(self.points[0].lattice.at)

    @property
    def has_drift(self) -> bool:
        return any(point.lattice.model.has_drift for point in self.points)

    @property
    def usage(self) -> list[Usage]:
        return [usage for point in self.points for usage in point.usage]

    @cached_property
    def shapes(self) -> list[str]:
        """The odd shape of each point that has an R, and otherwise nothing."""
        return [odd_shape(point.lattice.model) if point.estimate("R_one") else "" for point in self.points]

    @property
    def shape(self) -> str:
        """The points share their cell, so any that are odd are so in one way."""
        return max(self.shapes)

    def estimate(self, point: LatticeResult, quantity: str) -> Estimate | None:
        """At a point with no drift, among others that have one, p_strong is p_c."""
        coincide = quantity == "p_strong" and self.has_drift and not point.lattice.model.has_drift
        return point.estimate("p_c" if coincide else quantity)

    @cached_property
    def quantities(self) -> list[str]:
        """Those that some point has, and always p_c. The user's own follow ours."""
        found = [
            "p_c",
            *(row.quantity for point in self.points for row in point.estimates if row.method == "best"),
        ]
        return [name for name in dict.fromkeys([*QUANTITY_LABELS, *found]) if name in found]

    def flags(self, point: LatticeResult) -> str:
        rows = filter(None, map(point.estimate, self.quantities))
        return "; ".join(f"{row.quantity}: {row.flag}" for row in rows if row.flag)

    @property
    def columns(self) -> list[str]:
        values = [column for name in self.quantities for column in (name, f"{name}_error")]
        return [*self.keys, *values, "status", "flag", "lattice", *["shape"] * bool(self.shape)]

    def records(self) -> list[dict[str, object]]:
        records = []
        for point, shape in zip(self.points, self.shapes, strict=True):
            record: dict[str, object] = dict(point.lattice.at)
            record |= {"shape": shape} if shape else {}
            for name in self.quantities:
                if row := self.estimate(point, name):
                    record |= {name: row.value, f"{name}_error": row.total_error}
            records.append(
                record | {"status": status(point), "flag": self.flags(point), "lattice": point.lattice.name}
            )
        return records

    def remarks(self, kind: str) -> dict[str, list[str]]:
        """Its `warnings` or its `notes`, each with the points that have it."""
        where = defaultdict(list)
        for point in self.points:
            for text in getattr(point, kind):
                where[text].append(point.lattice.name.partition("@")[2].replace("@", ", "))
        return where


def status(point: LatticeResult) -> str:
    """Why a point has no p_c, or nothing if it has one."""
    if point.estimate("p_c"):
        return ""
    if point.always_percolates:
        return ALWAYS
    return NO_TRANSITION if point.transition == "none" else NOT_MEASURED


def gather_scans(results: Iterable[LatticeResult]) -> tuple[ScanResult, ...]:
    points = defaultdict(list)
    for result in results:
        if result.lattice.scan:
            points[result.lattice.scan, *result.lattice.at].append(result)
    names = [name for name, *_ in points]
    # From Python, scans of different settings may share a name.
    return tuple(
        ScanResult(
            name if names.count(name) == 1 else "_".join([name, *keys]),
            tuple(sorted(group, key=lambda point: tuple(point.lattice.at.values()))),
        )
        for (name, *keys), group in points.items()
    )
