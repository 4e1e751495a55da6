"""What a run tells its user: its plan at the start, how much of that is in the store, and its result."""

import os
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from rich.filesize import decimal

from sccperc.report import files
from sccperc.run.budget import Work, network_seconds
from sccperc.run.plan import Plan
from sccperc.run.publishing import published_receipt
from sccperc.run.speed import Speed
from sccperc.run.stages import Folders
from sccperc.run.trials import stored_speed
from sccperc.store.layout import listed_shards, open_own_shard, stored_pilot
from sccperc.store.parts import gaps
from sccperc.store.requests import Request
from sccperc.store.shard import DamagedShard, Shard

if TYPE_CHECKING:
    from sccperc.estimators import LatticeResult

_ANALYSIS_BYTES = 500_000_000  # of memory, for a job that sums, fits or draws
_SHARD_BYTES = 3000  # of a shard's footer
_TELLING_BYTES = 30 * _SHARD_BYTES  # from here on, a series' own shards say best how large the rest will be


def _bytes_under(folder: Path) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # a writer's temporary file may have gone
                total += Path(parent, name).stat().st_size
    return total


@dataclass(frozen=True)
class Progress:
    request: Request
    done_blocks: int  # with those that pooled sums hold
    stored_blocks: int  # in our own shards
    seconds_spent: float
    disk_bytes: int
    final_bytes: float  # a forecast, for when all its blocks are done


@dataclass
class Survey:
    """Remembers each footer that it has read, so that looking again is cheap."""

    plan: Plan
    progress: dict[str, Progress] = field(default_factory=dict)  # by address
    damaged: list[DamagedShard] = field(default_factory=list)
    store_bytes: int = 0  # of every file in the store, whichever run made it
    speed: Speed = field(default_factory=lambda: Speed({}))
    _opened: dict[tuple[Path, int], Shard] = field(default_factory=dict)

    def refresh(self) -> "Survey":
        self.damaged = []
        self.progress = {request.address: self._look_at(request) for request in self.plan.requests}
        timed = ((row.request, row.stored_blocks, row.seconds_spent) for row in self.progress.values())
        self.speed = stored_speed(self.plan.results).having_timed(timed)
        self.store_bytes = _bytes_under(self.plan.store)
        return self

    def _look_at(self, request: Request) -> Progress:
        planned, headers, disk_bytes = range(request.n_blocks), [], 0
        for path, blocks in listed_shards(self.plan.store, request, planned).items():
            try:
                status = path.stat()
                if (key := (path, status.st_ctime_ns)) not in self._opened:
                    self._opened[key] = open_own_shard(path, request, blocks)
            except FileNotFoundError:  # a worker has just set it aside
                continue
            except DamagedShard as error:
                self.damaged.append(error)
                continue
            headers.append(self._opened[key].header)
            disk_bytes += status.st_size
        stored = [header.blocks for header in headers]
        missing = (
            gap for wanted in self.plan.blocks_to_make[request.address] for gap in gaps(wanted, stored)
        )
        n_missing = sum(map(len, missing))
        n_stored = len(planned) - sum(map(len, gaps(planned, stored)))
        timed_blocks = sum(header.n_blocks for header in headers)
        pace = sum(header.cpu_seconds for header in headers) / timed_blocks if headers else 0.0
        block_bytes = disk_bytes / timed_blocks if disk_bytes >= _TELLING_BYTES else request.block_bytes
        final_bytes = disk_bytes + n_missing * block_bytes + _SHARD_BYTES * (n_missing > 0)
        return Progress(request, len(planned) - n_missing, n_stored, n_stored * pace, disk_bytes, final_bytes)

    def seconds_left(self, row: Progress) -> float:
        return (row.request.n_blocks - row.done_blocks) * self.speed.block_seconds(row.request)

    def totals(self) -> tuple[float, float]:
        """CPU seconds spent and left, with the pilots."""
        spent = sum(row.seconds_spent for row in self.progress.values())
        left = sum(self.seconds_left(row) for row in self.progress.values())
        for pilot in self.plan.pilots.values():
            if stored := stored_pilot(self.plan.store, pilot):
                spent += stored[1]
            else:
                left += pilot.seconds * self.speed.typical
        return spent, left

    def wall_seconds(self, cores: int) -> float:
        """How long the rest will take. A block cannot be shared out."""
        unfinished = (row.request for row in self.progress.values() if row.done_blocks < row.request.n_blocks)
        return max([self.totals()[1] / cores, *map(self.speed.block_seconds, unfinished)])


MAIN_QUANTITIES = ("p_c", "p_strong", "R_one", "d_f", "d_h")
MOST_LATTICES = 12
_MOST_WARNINGS = 10


def closing_lines(plan: Plan, folders: Folders, also: Iterable[str] = ()) -> list[str]:
    from sccperc.run.results import brief_of_network, result_of

    made = [name for name in plan.lattices if folders[f"estimates/{plan.group_of[name]}"].exists()]
    results = [result_of(plan, folders, name) for name in made]
    warnings = [
        f"Warning for {result.lattice.name}: {text}" for result in results for text in result.warnings
    ]
    networks = [
        brief_of_network(folders, name) for name in plan.networks if folders[f"network/{name}"].exists()
    ]
    warnings += [f"Warning for {network.name}: {text}" for network in networks for text in network.warnings]
    lines = estimate_lines(results, also) + _at_most(
        MOST_LATTICES, [each.line for each in networks], "networks"
    )
    lines += _at_most(_MOST_WARNINGS, warnings, "warnings")
    if published_receipt(plan, folders).exists():
        lines.append(f"The page is {plan.outputs / files.PAGE}")
    return lines


def estimate_lines(results: Sequence["LatticeResult"], also: Iterable[str] = ()) -> list[str]:
    """One for each lattice, with total errors."""
    from sccperc.lattices.symmetry import odd_shape
    from sccperc.report.formatting import with_error

    lines, width = [], max((len(result.lattice.name) for result in results), default=0)
    for result in results:
        found = (result.estimate(quantity) for quantity in dict.fromkeys([*MAIN_QUANTITIES, *also]))
        shape = odd_shape(result.lattice.model)
        values = []
        for row in filter(None, found):
            remarks = ["flagged" * bool(row.flag), shape * row.quantity.startswith("R_")]
            value = f"{row.quantity} = {with_error(row.value, row.total_error)}"
            values.append(value + "".join(f" ({text})" for text in remarks if text))
        nothing = "no transition" if result.transition == "none" else "no estimate"
        lines.append(f"{result.lattice.name:{width}}  {', '.join(values) or nothing}")
    return _at_most(MOST_LATTICES, lines, "lattices")


def _at_most(count: int, lines: list[str], kind: str) -> list[str]:
    return (
        lines
        if len(lines) <= count
        else [*lines[:count], f"The page has {len(lines) - count:,} more {kind}."]
    )


_LONG_RUN_SECONDS = 3600


def format_hours(seconds: float) -> str:
    hours = seconds / 3600
    return f"{hours:,.0f}" if hours >= 10 else f"{hours:.2g}" if hours >= 0.001 else f"{hours:.3f}"


def listing(plan: Plan) -> str:
    counts = {name: f" ({len(points):,} points)" for name, points in plan.scans.items()}
    return ", ".join(name + counts.get(name, "") for name in plan.names)


def planned_bytes(plan: Plan) -> float:
    """Return the disk that the shards of a run are expected to take."""
    return sum(
        _SHARD_BYTES + len(blocks) * request.block_bytes
        for request in plan.requests
        for blocks in plan.blocks_to_make[request.address]
    )


def memory_forecast(plan: Plan, cores: int) -> str:
    """Return a sentence on the memory that the largest jobs take, alone and side by side."""
    analyses = [_ANALYSIS_BYTES] * len(plan.systems)
    needs = sorted([*(job.memory_bytes for job in plan.jobs.values()), *analyses], reverse=True)
    alone = f"The largest job takes about {decimal(needs[0])} of memory"
    if cores == 1 or len(needs) == 1:
        return f"{alone}."
    return f"{alone}, and {cores} cores at most {decimal(sum(needs[:cores]))}."


def banner(plan: Plan, speed: Speed | None = None, cores: int = 1) -> str:
    """Return the first lines of a run: what it is, and what it will cost."""
    seconds = plan.seconds
    if speed and speed.slowness:
        seconds = Work.of(plan, speed).seconds + network_seconds(plan, speed)
    lines = [f"sccperc: scale {plan.scale}, seed {plan.config.seed}, on {listing(plan)}."]
    if not plan.config.simulate:
        lines.append("Nothing will be simulated: the shards and pooled sums that exist are analysed.")
    else:
        lines.append(
            f"The simulations come to about {format_hours(seconds)} core-hours, less what is done "
            "already (see `sccperc status`)."
        )
        if plan.jobs:
            lines.append(f"Their shards will take about {decimal(int(planned_bytes(plan)))} of disk.")
        if (
            plan.lattices
            and plan.scale != "quick"
            and "quick" in plan.config.scales
            and plan.seconds > _LONG_RUN_SECONDS
        ):
            lines.append("For every table and figure in minutes, run with: --config scale=quick")
    lines.append(memory_forecast(plan, cores))
    lines += dict.fromkeys(note for system in plan.systems.values() for note in system.notes)
    return "\n  ".join([*lines, f"Outputs go to {plan.outputs}."])
