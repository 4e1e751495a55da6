"""`sccperc.threshold`."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import NoReturn

from tqdm import tqdm

from sccperc.api.arguments import positive, seed_of, whole
from sccperc.api.lattices import as_lattice
from sccperc.api.simulation import MOST_CORES, MOST_ROWS_IN_MEMORY, count_rows
from sccperc.config.settings import Fits, Scale
from sccperc.estimators import experiments_behind
from sccperc.lattices import Lattice
from sccperc.report.formatting import with_error
from sccperc.run.lattice_plan import plan_scale
from sccperc.run.settings import packaged_config
from sccperc.run.targets.allocation import Stock
from sccperc.run.targets.rounds import Review, Rounds
from sccperc.statistics.sums import Sums
from sccperc.store.blocks import BlockSet
from sccperc.store.filling import run_pilot, with_p
from sccperc.store.pools import Worker, on_a_thread, on_processes
from sccperc.store.progress import progress_bar
from sccperc.store.requests import Piece, Request
from sccperc.store.summing import sum_blocks

_DEFAULT_ERROR, _DEFAULT_SECONDS = 1e-5, 60.0
_UNREACHABLE = 1e-15
_FIRST_SCALE = "smoke"
_PILOT_SIZE = 64
_FITS = Fits(replicas=300)


@dataclass(frozen=True, repr=False)
class Threshold:
    """p_c with its errors. They are NaN, and `method` is empty, if there is no estimate: see `warnings`."""

    value: float
    error: float  # statistical
    systematic: float
    method: str
    reached: bool  # whether the error that was asked for was met
    warnings: tuple[str, ...]

    @property
    def total_error(self) -> float:
        return math.hypot(self.error, self.systematic)

    def __repr__(self) -> str:
        found = (
            f"p_c = {with_error(self.value, self.total_error)} by {self.method}"
            if self.method
            else "none found"
        )
        return f"<Threshold: {found}{', with warnings' * bool(self.warnings)}>"


def threshold(
    system: Lattice | str,
    error: float | None = None,
    seconds: float | None = None,
    *,
    seed: int = 1,
    cores: int = 1,
) -> Threshold:
    """Find p_c to a total `error`, or as well as `seconds` allow, whichever comes first.

    With neither, they are 1e-5 and 60. The method, the sizes and the p to sample at are chosen on the way,
    and nothing is written.
    """
    lattice, seed, cores = (
        replace(as_lattice(system), sample_at=None),
        seed_of(seed),
        whole("cores", cores, 1, MOST_CORES),
    )
    if error is None and seconds is None:
        error, seconds = _DEFAULT_ERROR, _DEFAULT_SECONDS
    target = _UNREACHABLE if error is None else positive("error", error, "1e-5")
    allowed = math.inf if seconds is None else positive("seconds", seconds, "60")
    if exact := lattice.exact_threshold or lattice.model.known_point:
        return Threshold(exact, 0.0, 0.0, "exact", True, ())

    lattice, start = replace(lattice, model=lattice.model.closed), time.monotonic()
    samples = _Samples(on_a_thread if cores == 1 else partial(on_processes, cores))
    with progress_bar(f"Threshold of {lattice.name}", 1) as bar:
        requests = _first_requests(lattice, seed, samples.worker)
        rounds = Rounds({lattice.name: {"p_c": target}})
        while True:
            series, began = samples.top_up(requests, lambda: _show(bar, start)), time.monotonic()
            # Keep back the time that the last analysis will take.
            left = cores * max(0.0, 0.95 * (start + allowed - began) - samples.analysis_seconds)
            bought = rounds.advance({lattice.name: Stock(lattice, requests, series, _FITS, seed)}, left)
            samples.analysis_seconds = 2 * (time.monotonic() - began)
            if not bought or count_rows(requests := bought[lattice.name]) > MOST_ROWS_IN_MEMORY:
                return _conclude(rounds.reviews[lattice.name])
            (outlook,) = rounds.reviews[lattice.name].outlooks
            expected = min(time.monotonic() - start + outlook.to_go.seconds / cores, allowed)
            bar.total = expected if math.isfinite(expected) else 4 * (time.monotonic() - start)
            if outlook.estimate:
                bar.set_description_str(
                    f"p_c = {with_error(outlook.estimate.value, outlook.estimate.total_error)}", refresh=False
                )


def _show(bar: "tqdm[NoReturn]", start: float) -> None:
    elapsed = time.monotonic() - start
    bar.total = max(bar.total or 0, 1.05 * elapsed)
    bar.update(elapsed - bar.n)


def _first_requests(lattice: Lattice, seed: int, worker: Worker) -> list[Request]:
    """A little of every experiment that can bear on p_c."""
    scale = packaged_config().scales[_FIRST_SCALE].model_copy(update={"pilot_size": _PILOT_SIZE})
    planned = plan_scale(
        lattice, seed, _FIRST_SCALE, scale, Scale(), sorted(experiments_behind("p_c"))
    ).requests
    points = {pilot: run_pilot(None, pilot, worker) for pilot in {each.pilot for each in planned} if pilot}
    return [with_p(each, points[each.pilot]) if each.pilot else each for each in planned]


class _Samples:
    """All that has been sampled so far, by the address of its request."""

    def __init__(self, worker: Worker) -> None:
        self.worker, self.analysis_seconds = worker, 0.0
        self._blocks: dict[str, BlockSet] = {}
        self._counts: dict[str, int] = {}

    def top_up(self, requests: Sequence[Request], tick: Callable[[], None]) -> dict[str, list[Sums]]:
        pieces = [Piece(each, range(self._counts.get(each.address, 0), each.n_blocks)) for each in requests]
        pieces = [piece for piece in pieces if piece.blocks]
        with closing(self.worker(pieces)) as parts:
            for piece in pieces:
                address = piece.request.address
                while self._counts.get(address, 0) < piece.blocks.stop:
                    part = next(parts)
                    self._blocks.setdefault(address, BlockSet()).add(part, part.header.blocks)
                    self._counts[address] = part.header.blocks.stop
                    tick()
        series: dict[str, list[Sums]] = {}
        for each in requests:
            sums = sum_blocks(self._blocks[each.address], each.experiment, each.task.model)
            series.setdefault(each.experiment.name, []).extend(sums)
        return series


def _conclude(found: Review) -> Threshold:
    (outlook,), result = found.outlooks, found.result
    if (best := outlook.estimate) is None:
        return Threshold(math.nan, math.nan, math.nan, "", False, (*result.notes, *result.warnings))
    short = [] if outlook.reached or outlook.target == _UNREACHABLE else [outlook.shortfall]
    return Threshold(
        best.value, best.error, best.systematic, best.source, outlook.reached, (*short, *result.warnings)
    )
