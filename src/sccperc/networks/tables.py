"""A network's numbers, as the rows of its files."""

import csv
import math
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

from sccperc.networks.estimates import NetworkFindings
from sccperc.networks.network import weak_point_columns
from sccperc.networks.weak_points import WeakPoints
from sccperc.report.files import NetworkBrief
from sccperc.report.formatting import MISSING, literal, with_error
from sccperc.report.table import Table

Columns = Mapping[str, Sequence[Any] | Any]

_MEANINGS = {
    "sites": "",
    "arcs": "",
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
_MAIN = ("sites", "arcs", "strong_clusters", "largest", "in", "out", "p_peak")
_FORMULA = re.compile(r"\s*[=+@-]|[\t\r]")
_NUMBER = re.compile(r"-?\d+(\.\d+)?")


class Row(NamedTuple):
    quantity: str
    value: float  # NaN where it is withheld
    error: float

    @property
    def printed(self) -> str:
        return f"{self.value:,}" if isinstance(self.value, int) else with_error(self.value, self.error)

    @property
    def meaning(self) -> str:
        return _MEANINGS.get(self.quantity, "")


def summary_rows(findings: NetworkFindings) -> list[Row]:
    network, bow_tie, peak = findings.network, findings.bow_tie, findings.peak
    counts = {"sites": network.n_sites, "arcs": network.n_arcs, "loops": network.n_loops}
    counts |= {"repeats": network.n_repeats, "strong_clusters": len(bow_tie.sizes), "second": bow_tie.second}
    counts |= bow_tie.counts | {"weak_points": len(findings.weak_points.arcs)}
    rows = [Row(name, counts[name], 0) for name in _MEANINGS if name in counts]
    if findings.curves:
        rows.append(Row("p_peak", *((peak.value, peak.total_error) if peak else (math.nan, math.nan))))
    rows += [Row(f"p_peak_{null.shuffle}", *null.peak) for null in findings.nulls]
    if ordered := findings.ordered:
        rows.append(Row("value_peak", *((math.nan, math.nan) if ordered.peak is None else (ordered.peak, 0))))
    return rows + [
        Row(each.quantity, each.value, each.total_error) for each in findings.estimates if each is not peak
    ]


def brief_of(findings: NetworkFindings, cpu_seconds: float) -> NetworkBrief:
    printed = {row.quantity: row.printed for row in summary_rows(findings)}
    values = {name: printed.get(name, MISSING) for name in _MAIN}
    values["samples"] = f"{findings.curves.samples if findings.curves else 0:,}"
    return NetworkBrief(findings.network.name, values, list(findings.warnings), cpu_seconds)


def files_of(findings: NetworkFindings) -> dict[str, Columns]:
    """The tables that it has the data for, by the stems of their files."""
    files = {"summary": _summary_columns(findings)}
    files["weak_points"] = weak_point_columns(findings.network, findings.weak_points)
    if findings.curves:
        bands = {name: edge for null in findings.nulls for name, edge in null.columns.items()}
        files["curves"] = findings.curves.columns | bands
    if findings.ordered:
        files |= {"ordered": _ordered_columns(findings), "bottlenecks": _bottleneck_columns(findings)}
    return files


def _summary_columns(findings: NetworkFindings) -> Columns:
    return dict(zip(Row._fields, zip(*summary_rows(findings), strict=True), strict=True))


def _ordered_columns(findings: NetworkFindings) -> Columns:
    assert findings.ordered is not None
    names = ("open", "largest", "second", "mean")
    return {"value": findings.ordered.values, **{name: getattr(findings.ordered, name) for name in names}}


def _bottleneck_columns(findings: NetworkFindings) -> Columns:
    assert findings.ordered is not None
    arcs = findings.ordered.bottlenecks
    ends = {"source": [arc.tail for arc in arcs], "target": [arc.head for arc in arcs]}
    columns = {end: findings.network.names_of(sites).tolist() for end, sites in ends.items()}
    return columns | {
        name: [getattr(arc, name) for arc in arcs] for name in ("value", "joined", "largest", "ties")
    }


def bottleneck_table(findings: NetworkFindings) -> Table:
    order = literal(one_line(findings.network.order))
    rows = [
        [
            str(rank),
            literal(one_line(source)),
            literal(one_line(target)),
            f"{value:.10g}",
            *(f"{n:,}" for n in counts),
        ]
        for rank, (source, target, value, *counts) in enumerate(
            zip(*_bottleneck_columns(findings).values(), strict=True), 1
        )
    ]
    caption = (
        f"The arcs whose opening joins the most sites, as arcs open from the largest {order} down. Joined "
        "is the size of the cluster that the arc forms, less that of its largest part. Largest is the "
        "largest cluster once the arc is open. Ties counts the other arcs of the same value, which open "
        "in the source's order."
    )
    header = ["Rank", "Source", "Target", order, "Joined", "Largest", "Ties"]
    return Table("Bottlenecks", caption, header, [rows], [], [], wide=True)


def worst_weak_points(findings: NetworkFindings, most: int) -> list[tuple[str, str, str, int]]:
    """Source, target, name and lost."""
    worst = WeakPoints(*(column[:most] for column in findings.weak_points))
    return [
        (one_line(source), one_line(target), one_line(name), int(lost))
        for source, target, name, lost in zip(
            *weak_point_columns(findings.network, worst).values(), strict=True
        )
    ]


def one_line(name: object) -> str:
    """Without the control characters that would end a paragraph or steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", str(name))


def summary_text(findings: NetworkFindings) -> str:
    rows = summary_rows(findings)
    left, right = max(len(row.quantity) for row in rows), max(len(row.printed) for row in rows)
    lines = [
        one_line(findings.network.name),
        *map(one_line, findings.network.account),
        sampling_note(findings),
        "",
    ]
    lines += [f"{row.quantity:<{left}}  {row.printed:>{right}}  {row.meaning}".rstrip() for row in rows]
    if worst := worst_weak_points(findings, 5):
        lines += ["", "Weak points, and the sites that the largest cluster loses if one closes:"]
        lines += [
            f"  {source} -> {target}{f' ({name})' * bool(name)} loses {lost:,}"
            for source, target, name, lost in worst
        ]
    if findings.ordered:
        order = one_line(findings.network.order)
        arcs = list(zip(*_bottleneck_columns(findings).values(), strict=True))[:5]
        lines += ["", f"Bottlenecks, as the arcs open from the largest {order} down:"]
        lines += [
            f"  {one_line(source)} -> {one_line(target)} at {value:.10g} joins {joined:,}"
            + f" (it ties with {ties:,} more)" * (ties > 0)
            for source, target, value, joined, _, ties in arcs
        ] or [f"  {MISSING}"]
    remarks = [
        *(f"Warning: {text}" for text in findings.warnings),
        *(f"Note: {text}" for text in findings.notes),
    ]
    return "\n".join([*lines, *[""] * bool(remarks), *map(one_line, remarks)])


def sampling_note(findings: NetworkFindings) -> str:
    swept = f", with {findings.curves.samples:,} samples of the whole curve" if findings.curves else ""
    return f"{findings.network.percolation.capitalize()} percolation{swept}; seed {findings.seed}."


def write_columns(path: Path, columns: Columns) -> None:
    """Numbers are written in full, and left out where they are NaN. No text can run as a formula."""

    def cell(value: Any) -> Any:
        if isinstance(value, Real):
            return "" if math.isnan(value) else value
        text = str(value)
        return "'" + text if _FORMULA.match(text) and not _NUMBER.fullmatch(text) else text

    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows(map(cell, row) for row in zip(*columns.values(), strict=True))
