"""`sccperc.threshold`, which finds one lattice's p_c to a given error, or within a given time.

It works in *rounds*, all in memory. Each round makes more samples, estimates p_c from all those so far, and
decides what to sample next. An *experiment* is one kind of simulation, and a *request* asks for so many
samples of one experiment at one size.
"""

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from sccperc.analysis import LatticeResult, experiments_behind
from sccperc.api.simulation import MOST_CORES, MOST_ROWS_IN_MEMORY, count_rows
from sccperc.api.systems import as_lattice
from sccperc.config.arguments import positive, seed_of, whole
from sccperc.config.settings import Fits, Scale
from sccperc.lattices import Lattice
from sccperc.report.formatting import with_error
from sccperc.run.pilots import run_pilot
from sccperc.run.rounds import Sampled, Standing, next_round
from sccperc.run.settings import packaged_config, plan_scale
from sccperc.statistics.bootstrap import Sums
from sccperc.store.blocks import Shard
from sccperc.store.progress import progress_bar
from sccperc.store.request import Request, with_p
from sccperc.store.summing import sum_blocks
from sccperc.store.workers import Progress, sample_blocks

_DEFAULT_ERROR = 1e-5
_DEFAULT_SECONDS = 60.0
_UNREACHABLE = 1e-15  # the target of a call that gives only a time
_FIRST_SCALE = "smoke"
_PILOT_SIZE = 64
_FITS = Fits(replicas=300)
_ROUND_SECONDS = 1.0  # about what the analysis of a round takes


@dataclass(frozen=True, repr=False)
class Threshold:
    """A percolation threshold with its errors, as `sccperc.threshold` returns it.

    If there is no estimate, the numbers are NaN, `method` is empty, and `warnings` says why.

    Attributes
    ----------
    value : float
        The threshold p_c.
    error : float
        Its statistical error.
    systematic : float
        Its systematic error, which comes mostly from taking the limit of infinite size.
    method : str
        The name of the method that gave it, such as "winding" (docs/methods.md lists them). It is "exact" if
        p_c is known exactly, so that no sample was needed.
    reached : bool
        Whether the error that was asked for was met.
    warnings : tuple of str
        What to know before trusting it, such as how far it fell short of that error.

    Examples
    --------
    >>> import sccperc
    >>> found = sccperc.threshold("random_diode")
    >>> found.value, found.method, found.reached
    (1.0, 'exact', True)
    """

    value: float
    error: float
    systematic: float
    method: str
    reached: bool
    warnings: tuple[str, ...]

    @property
    def total_error(self) -> float:
        """Return the statistical and the systematic error, added in quadrature.

        Returns
        -------
        float
            The error to quote.

        Examples
        --------
        >>> import sccperc
        >>> sccperc.threshold("random_diode").total_error
        0.0
        """
        return math.hypot(self.error, self.systematic)

    def __repr__(self) -> str:
        found = "none found"
        if self.method:
            found = f"p_c = {with_error(self.value, self.total_error)} by {self.method}"
        if self.warnings:
            found += ", with warnings"
        return f"<Threshold: {found}>"


def threshold(
    system: Lattice | str,
    error: float | None = None,
    seconds: float | None = None,
    *,
    seed: int = 1,
    cores: int = 1,
) -> Threshold:
    """Find a lattice's p_c to a given error, or as well as a given time allows, whichever comes first.

    The method, the sizes and the p to sample at are chosen on the way, and nothing is written. With neither
    `error` nor `seconds`, they are 1e-5 and 60. The choices depend on measured times, so two calls with one
    seed may stop at different counts.

    Parameters
    ----------
    system : Lattice or str
        A lattice, or the name of one in the config. Any p that it sets for sampling, as `sample_at`, is
        ignored.
    error : float, optional
        The total error to stop at.
    seconds : float, optional
        The time on the clock to stop after. The first round takes a few seconds, whatever this is.
    seed : int, default 1
        The seed of the samples.
    cores : int, default 1
        How many processes to sample on.

    Returns
    -------
    Threshold
        The estimate, with its errors, its method and any warnings.

    Examples
    --------
    A threshold that is known exactly takes no samples:

    >>> import sccperc
    >>> sccperc.threshold("random_diode")
    <Threshold: p_c = 1 by exact>

    Any other takes some seconds, and its last digits vary:

    >>> sccperc.threshold("manhattan", error=1e-4)  # doctest: +SKIP
    <Threshold: p_c = 0.69716(6) by winding>
    """
    lattice = replace(as_lattice(system), sample_at=None)
    seed = seed_of(seed)
    cores = whole("cores", cores, 1, MOST_CORES)
    if error is None and seconds is None:
        error = _DEFAULT_ERROR
        seconds = _DEFAULT_SECONDS
    target = _UNREACHABLE if error is None else positive("error", error, "1e-5")
    allowed = math.inf if seconds is None else positive("seconds", seconds, "60")
    if exact := lattice.exact_threshold or lattice.model.known_point:
        return Threshold(exact, 0.0, 0.0, "exact", True, ())

    lattice = replace(lattice, model=lattice.model.closed)
    start = time.monotonic()
    held: dict[str, list[Shard]] = defaultdict(list)  # all the samples so far, under each request's key
    expected = math.inf  # the error that the present round should leave
    analysis_seconds = 0.0
    with progress_bar(f"Threshold of {lattice.name}", 1) as bar:

        def show_time(*_: float) -> None:
            bar.n = time.monotonic() - start
            bar.total = max(bar.total, 1.05 * bar.n)

        requests = _first_requests(lattice, seed, cores)
        while True:
            series = _top_up(held, requests, cores, show_time)
            sampled = Sampled(lattice, requests, series, _FITS, seed)
            now = time.monotonic()
            # Keep back the time of this round's analysis, and of the next one's.
            left = cores * max(0.0, 0.95 * (start + allowed - now) - 2 * analysis_seconds)
            requests, (standing,) = next_round(
                sampled, {"p_c": target}, {"p_c": expected}, left, cores * _ROUND_SECONDS
            )
            analysis_seconds = time.monotonic() - now
            if requests == sampled.requests or count_rows(requests) > MOST_ROWS_IN_MEMORY:
                return _conclude(standing, sampled.result)
            expected = standing.expected

            elapsed = time.monotonic() - start
            whole_time = min(elapsed + standing.to_go.seconds / cores, allowed)
            bar.total = whole_time if math.isfinite(whole_time) else 4 * elapsed
            if best := standing.estimate:
                bar.title = f"p_c = {with_error(best.value, best.total_error)}"


def _first_requests(lattice: Lattice, seed: int, cores: int) -> list[Request]:
    """Return the first round's requests: a few samples of every experiment that can give p_c.

    Where an experiment samples at a fixed p, a short trial simulation first finds a p near p_c.
    """
    scale = packaged_config().scales[_FIRST_SCALE].model_copy(update={"pilot_size": _PILOT_SIZE})
    experiments = sorted(experiments_behind("p_c"))
    planned = plan_scale(lattice, seed, _FIRST_SCALE, scale, Scale(), experiments).requests
    pilots = {request.pilot for request in planned if request.pilot}
    points = {pilot: run_pilot(None, pilot, cores) for pilot in pilots}
    return [with_p(request, points[request.pilot]) if request.pilot else request for request in planned]


def _top_up(
    held: dict[str, list[Shard]], requests: Sequence[Request], cores: int, progress: Progress
) -> dict[str, list[Sums]]:
    """Make the samples that the requests ask for and that `held` lacks, and add them to `held`.

    Return what the analysis reads: under each experiment's name, the totals over its samples at each size.
    """
    missing = []
    for request in requests:
        n_held = sum(shard.header.n_blocks for shard in held[request.address])
        missing.append(request.only(request.blocks[n_held:]))
    made = sample_blocks(missing, workers=cores, progress=progress)
    series: dict[str, list[Sums]] = {}
    for request, shards in zip(requests, made, strict=True):
        held[request.address] += shards
        sums = sum_blocks(held[request.address], request.experiment, request.task.model)
        series.setdefault(request.experiment.name, []).extend(sums)
    return series


def _conclude(standing: Standing, result: LatticeResult) -> Threshold:
    """Return the `Threshold` to hand to the user after the last round.

    `standing` holds that round's estimate of p_c, and says whether its error met the target. `result` is the
    round's whole analysis, which supplies the warnings.
    """
    best = standing.estimate
    if best is None:
        return Threshold(math.nan, math.nan, math.nan, "", False, (*result.notes, *result.warnings))
    warnings = tuple(result.warnings)
    if not standing.reached and standing.target != _UNREACHABLE:
        warnings = (standing.shortfall, *warnings)
    return Threshold(best.value, best.error, best.systematic, best.source, standing.reached, warnings)
