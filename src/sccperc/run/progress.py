"""Tells the user how far a run has got, and what it has found.

A run's *plan* lists *requests*, each for samples of one kind of simulation at one lattice size. The samples
come in numbered *blocks*, which are kept in files called *shards*. A `Survey` counts the blocks on disk.
Every fraction done and time left that the user sees comes from one: in `sccperc run`, in `sccperc status` and
on Snakemake's console.
"""

import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from threading import Thread
from typing import TYPE_CHECKING

from sccperc.errors import UserError
from sccperc.lattices.symmetry import odd_shape
from sccperc.report import files
from sccperc.report.formatting import with_error
from sccperc.run.budget import overhead
from sccperc.run.launch import FOOTER_BYTES, last_run
from sccperc.run.pilots import stored_pilot
from sccperc.run.plan import Plan
from sccperc.run.publishing import published_receipt
from sccperc.run.selection import current_sums
from sccperc.run.speed import NO_TIME, Forecast, stored_speed
from sccperc.run.stages import Folders, brief_of_network, result_of
from sccperc.store.blocks import gaps
from sccperc.store.progress import bars, can_redraw
from sccperc.store.request import Request
from sccperc.store.shards import DamagedShard, ShardFile, listed_shards, open_own_shard

if TYPE_CHECKING:
    from sccperc.analysis import LatticeResult
    from sccperc.report.contents import LatticeTables
    from sccperc.statistics.estimates import Estimate

MAIN_QUANTITIES = ("p_c", "p_strong", "R_one", "d_f", "d_h")
MOST_LATTICES = 12  # that get a line of estimates
_MOST_WARNINGS = 10

_TELLING_BYTES = 30 * FOOTER_BYTES  # shards of this many bytes predict the rest better than the plan

_LOG_SECONDS = 60.0  # between lines, where the output is a file
_SURVEY_SECONDS = 0.4  # at least, between surveys
_PREVIEW_SECONDS = 10.0  # at least, between previews of the estimates
_IDLE = 25  # a survey or a preview is followed by this many times its length of rest


@dataclass(frozen=True)
class Progress:
    """How much of one request has been sampled, and the time and disk space that this has taken."""

    request: Request
    done_blocks: int  # including those whose totals are borrowed from another run
    stored_blocks: int  # in our own shards
    seconds_spent: float
    disk_bytes: int
    final_bytes: float  # a forecast, for when all its blocks are done

    @property
    def is_done(self) -> bool:
        return self.done_blocks >= self.request.n_blocks


class Survey:
    """How much of a plan is on disk. It remembers each shard that it has opened, so `refresh` is cheap."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.progress: dict[str, Progress] = {}  # by each request's address, which is its folder
        self.damaged: list[DamagedShard] = []
        self.speed = stored_speed(plan.results)
        self._opened: dict[tuple[Path, int], ShardFile] = {}  # by the file's path and time of change

    def refresh(self) -> "Survey":
        """Look at the shards again, and return this survey."""
        self.damaged = []
        self.progress = {request.address: self._look_at(request) for request in self.plan.requests}
        timed = ((row.request, row.stored_blocks, row.seconds_spent) for row in self.progress.values())
        self.speed = stored_speed(self.plan.results).having_timed(timed)
        return self

    def _look_at(self, request: Request) -> Progress:
        """Return the progress of a request, reading only its shards' metadata and not their samples."""
        planned = request.blocks
        headers = []
        disk_bytes = 0
        for path, blocks in listed_shards(self.plan.store, request, planned).items():
            try:
                status = path.stat()
                key = path, status.st_ctime_ns
                if key not in self._opened:
                    self._opened[key] = open_own_shard(path, request, blocks)
            except FileNotFoundError:  # a job has just set it aside
                continue
            except DamagedShard as error:
                self.damaged.append(error)
                continue
            headers.append(self._opened[key].header)
            disk_bytes += status.st_size

        stored = [header.blocks for header in headers]
        wanted = self.plan.blocks_to_make[request.address]
        n_missing = sum(len(gap) for blocks in wanted for gap in gaps(blocks, stored))
        n_stored = len(planned) - sum(map(len, gaps(planned, stored)))
        n_in_files = sum(header.n_blocks for header in headers)  # a shard may reach beyond the plan
        block_seconds = sum(header.cpu_seconds for header in headers) / max(n_in_files, 1)
        block_bytes = disk_bytes / n_in_files if disk_bytes >= _TELLING_BYTES else request.block_bytes
        bytes_to_come = FOOTER_BYTES + n_missing * block_bytes if n_missing else 0
        n_done = len(planned) - n_missing
        return Progress(
            request, n_done, n_stored, n_stored * block_seconds, disk_bytes, disk_bytes + bytes_to_come
        )

    def seconds_left(self, row: Progress) -> float:
        return (row.request.n_blocks - row.done_blocks) * self.speed.block_seconds(row.request)

    def totals(self) -> tuple[float, float]:
        """Return the CPU seconds spent and those still needed. Both include the short runs that find p."""
        spent = sum(row.seconds_spent for row in self.progress.values())
        left = sum(self.seconds_left(row) for row in self.progress.values())
        for pilot in self.plan.pilots.values():
            stored = stored_pilot(self.plan.store, pilot)
            if stored:
                spent += stored[1]
            else:
                left += pilot.seconds * self.speed.typical
        return spent, left

    def wall_seconds(self, cores: int) -> float:
        """Return the seconds on the clock that the rest of the sampling will take on this many cores.

        A block is made on a single core, so the answer is never less than the time of the slowest block left.
        """
        _, left = self.totals()
        blocks = [self.speed.block_seconds(row.request) for row in self.progress.values() if not row.is_done]
        return max([left / cores, *blocks])


class Display:
    """The display of `sccperc run`: a bar, the time left, and the estimates so far.

    On a terminal, the function `show` is called to redraw it. If the output is a file, it is printed once a
    minute instead. `cores` is the number of cores in use, or None if a Snakemake profile sets that number.
    """

    def __init__(self, show: Callable[..., None], cores: int | None, quantities: Sequence[str]) -> None:
        self.results: Sequence[LatticeResult] = ()
        self._show = show
        self._cores = cores
        self._quantities = quantities  # to show besides the main ones
        self._preview: Thread | None = None
        self._next_preview = time.monotonic() + _PREVIEW_SECONDS

    def follow(self, plan: Plan, title: str, to_end: Forecast | None = NO_TIME) -> None:
        """Show the progress of this plan from now on.

        A run that aims at a target error samples in rounds, each with its own plan. `to_end` is then the
        forecast of the CPU time of this round and all later ones, or None if that is not known yet.
        """
        self._survey = Survey(plan).refresh()
        self._title = title
        self._left = "left in this round" if to_end is None else "left"
        self._later_work = NO_TIME
        if to_end is not None:
            _, left = self._survey.totals()
            later_rounds = (to_end + Forecast.exactly(-left)).within(0)
            self._later_work = later_rounds + Forecast.exactly(overhead(plan, self._survey.speed))
        self._next_survey = 0.0
        self._next_line = 0.0

    def tick(self) -> None:
        """Survey the shards and show what is found, unless that was done too recently."""
        now = time.monotonic()
        if now < self._next_survey:
            return
        spent, left = self._survey.refresh().totals()
        self._next_survey = now + max(_SURVEY_SECONDS, _IDLE * (time.monotonic() - now))
        share = spent / ((spent + left + self._later_work.seconds) or 1)
        cores = self._cores or self._profile_cores()
        time_left = Forecast.exactly(self._survey.wall_seconds(cores)) + self._later_work / cores
        state = f"{share:4.0%}, {time_left.within(1)} {self._left}" if left else "analysing"
        lines = estimate_lines(self.results, self._quantities)
        if can_redraw(sys.stdout):
            self._show(bars([(self._title, share, state)]), *lines)
        elif now >= self._next_line:
            print(f"{self._title}: {state.strip()}", *lines, sep="\n  ", flush=True)
            self._next_line = now + _LOG_SECONDS

    def _profile_cores(self) -> int:
        """Return the number of jobs at once that Snakemake recorded when it started, or 1 until it has."""
        last = last_run(self._survey.plan.results, or_elsewhere=False)
        return last.cores if last else 1

    def tick_with_preview(self) -> None:
        """Do as `tick` does, and now and then estimate from the samples so far, on another thread."""
        is_busy = self._preview is not None and self._preview.is_alive()
        if not is_busy and time.monotonic() > self._next_preview and self._survey.totals()[1] > 0:
            self._preview = Thread(target=self._analyse, args=[self._survey.plan], daemon=True)
            self._preview.start()
        self.tick()

    def _analyse(self, plan: Plan) -> None:
        """Analyse the shards that exist so far, with a short bootstrap, and set `self.results`."""
        from sccperc.analysis import analyse

        start = time.monotonic()
        self._next_preview = start + _PREVIEW_SECONDS  # should this one fail
        so_far = replace(plan, config=plan.config.model_copy(update={"simulate": False}))
        fits = plan.config.fits.model_copy(update={"replicas": 100})
        with suppress(UserError):  # the run itself will report a bad shard
            results = []
            for name, planned in list(plan.lattices.items())[:MOST_LATTICES]:
                sums = current_sums(so_far, name)
                results.append(analyse(planned.lattice, sums, fits, plan.config.seed))
            # Until there is a p_c, values measured at a fixed p could be mistaken for critical ones.
            self.results = [result for result in results if result.estimate("p_c")]
        self._next_preview = time.monotonic() + max(_PREVIEW_SECONDS, _IDLE * (time.monotonic() - start))


def closing_lines(plan: Plan, folders: Folders, also: Iterable[str] = ()) -> list[str]:
    """Return the lines that a run prints last: its estimates, its warnings, and the path of its HTML report.

    The estimates are those of `MAIN_QUANTITIES` and of the quantities named in `also`. `folders` says where
    each job of the analysis has written its results.
    """
    analysed = [name for name in plan.lattices if folders[f"estimates/{plan.group_of[name]}"].exists()]
    results = [result_of(plan, folders, name) for name in analysed]
    analysed = [name for name in plan.networks if folders[f"network/{name}"].exists()]
    networks = [brief_of_network(folders, name) for name in analysed]
    warnings = [
        *(f"Warning for {result.lattice.name}: {text}" for result in results for text in result.warnings),
        *(f"Warning for {network.name}: {text}" for network in networks for text in network.warnings),
    ]
    lines = estimate_lines(results, also)
    lines += _at_most(MOST_LATTICES, [network.line for network in networks], "networks")
    lines += _at_most(_MOST_WARNINGS, warnings, "warnings")
    if published_receipt(plan, folders).exists():
        lines.append(f"The page is {plan.outputs / files.PAGE}")
    return lines


def estimate_lines(results: Sequence["LatticeResult | LatticeTables"], also: Iterable[str] = ()) -> list[str]:
    """Return a line of text for each lattice, with its estimates and their total errors.

    The estimates are those of `MAIN_QUANTITIES` and of the quantities named in `also`, and then the power of
    L and the limit of each of the user's own observables. A total error includes both the statistical and the
    systematic error.
    """
    quantities = dict.fromkeys([*MAIN_QUANTITIES, *also])
    width = max((len(result.lattice.name) for result in results), default=0)
    lines = []
    for result in results:
        estimates = [result.estimate(quantity) for quantity in quantities]
        shape = odd_shape(result.lattice.model)
        values = [_estimate_text(estimate, shape) for estimate in estimates if estimate]
        own = [estimate for estimate in result.estimates if estimate.method in ("power", "limit")]
        values += [f"{estimate.method} of {_estimate_text(estimate, '')}" for estimate in own]
        nothing = "no transition" if result.transition == "none" else "no estimate"
        lines.append(f"{result.lattice.name:{width}}  {', '.join(values) or nothing}")
    return _at_most(MOST_LATTICES, lines, "lattices")


def _estimate_text(estimate: "Estimate", shape: str) -> str:
    """Return text such as "d_f = 1.803(2)", followed by "(flagged)" if the estimate has failed a check.

    A wrapping probability depends on the shape of the torus. So it is followed by `shape`, which describes a
    torus that is not square or cubic, and is otherwise empty.
    """
    text = f"{estimate.quantity} = {with_error(estimate.value, estimate.total_error)}"
    if estimate.flag:
        text += " (flagged)"
    if shape and estimate.quantity.startswith("R_"):
        text += f" ({shape})"
    return text


def _at_most(count: int, lines: list[str], kind: str) -> list[str]:
    """Return the first `count` lines, and then one that says how many are left out."""
    if len(lines) <= count:
        return lines
    return [*lines[:count], f"The page has {len(lines) - count:,} more {kind}."]
