"""TEMPORARY"""

from collections.abc import Iterable

from sccperc.store.requests import Request


def by_experiment(requests: Iterable[Request]) -> dict[str, list[Request]]:
    """Return the requests grouped by the name of their experiment, each group in order of size."""
    groups: dict[str, list[Request]] = {}
    for request in sorted(requests, key=lambda request: request.task.size):
        groups.setdefault(request.experiment.name, []).append(request)
    return groups


def enlarged(requests: list[Request]) -> list[Request] | None:
    from sccperc.run import budget

    return budget.enlarged(requests)


def reduced(requests: list[Request]) -> list[Request] | None:
    from sccperc.run import budget

    return budget.reduced(requests)
