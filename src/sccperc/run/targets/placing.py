"""The p at which a run to a target samples: each size is taken afresh if it lies too far from p_c."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from sccperc.estimators import LatticeResult, experiments_behind
from sccperc.estimators.exponents.arms import is_within_reach
from sccperc.estimators.fixed_p import sampled_at
from sccperc.run.resizing import with_blocks
from sccperc.run.targets.allocation import Stock
from sccperc.statistics.binomial import LOW_EFFICIENCY, efficiency
from sccperc.statistics.estimates import Z_LIMIT
from sccperc.store.filling import with_p
from sccperc.store.requests import Request

# Samples that find p_c must reach their own roots, which lie around it, so they need a margin.
_EFFICIENCY_FOR_ROOTS = 0.9


def near_threshold(
    stock: Stock,
    result: LatticeResult,
    requests: Sequence[Request],
    experiments: Collection[str],
    most_seconds: float,
) -> list[Request]:
    """Returns the requests with each new size at the measured p_c, and with far ones of `experiments` there.

    Where `most_seconds` cannot replace all the far samples, fewer do, if those are worth more.
    """
    best = result.estimate("p_c")
    if best is None or not 0 < best.value <= 1:
        return list(requests)
    p_c = round(best.value, 7)
    held = {request.address: request.task.p or sampled_at([series]) for request, series in stock.sampled}
    placed = list(requests)
    far = {}  # a request's index -> the share of its samples that count at p_c
    for index, request in enumerate(requests):
        if not request.experiment.needs_p:
            continue
        name = request.experiment.name
        at = held.get(request.address) or _latest_p(stock, held, name)
        finds_p_c = name in experiments_behind("p_c")
        # Moving these moves p_c too, so they must not follow its noise.
        is_misplaced = at is None or abs(at - p_c) > Z_LIMIT * best.total_error * finds_p_c
        if request.address not in held:
            placed[index] = _at(request, p_c if is_misplaced or at is None else at)
        elif at is not None and is_misplaced and name in experiments:
            worth = _worth(result, request, at, best.value)
            if worth < (_EFFICIENCY_FOR_ROOTS if finds_p_c else LOW_EFFICIENCY):
                far[index] = worth

    others = [request for index, request in enumerate(placed) if index not in far]
    spare = max(0.0, most_seconds - stock.seconds(others))
    share = min(1.0, spare / stock.spent([requests[index] for index in far])) if far else 1.0
    for index, worth in far.items():
        afresh = with_blocks(_at(requests[index], p_c), share * requests[index].n_blocks)
        if afresh.n_blocks > worth * requests[index].n_blocks:
            placed[index] = afresh
    return placed


def _at(request: Request, p: float) -> Request:
    return with_p(replace(request, pilot=None), p)


def _latest_p(stock: Stock, held: dict[str, float | None], experiment: str) -> float | None:
    """Returns the p of the experiment's largest size that has been sampled."""
    own = [request for request, _ in stock.sampled if request.experiment.name == experiment]
    return held[max(own, key=lambda request: request.task.size).address] if own else None


def _worth(result: LatticeResult, request: Request, at: float, p_c: float) -> float:
    """Returns the share of a request's samples that count at p_c, if they are taken at `at`."""
    task = request.task
    n_units = task.model.n_units(task.size)
    if request.experiment.name == "arms":
        return float(is_within_reach(result.regime, n_units, at, p_c))
    if "cutoff" in task.settings:  # a cluster that is grown tries only the units at its own sites
        n_units = min(n_units, task.settings["cutoff"] * task.model.n_units(1))
    return efficiency(at, p_c, n_units)
