"""The samples that a lattice has after a round, and the price of more."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from sccperc.api.pace import Pace
from sccperc.config.fits import Fits
from sccperc.datasets.requests import Request
from sccperc.datasets.series import Series
from sccperc.systems import Lattice


@dataclass(frozen=True)
class Stock:
    lattice: Lattice
    requests: Sequence[Request]
    series: Mapping[str, Sequence[Series]]
    fits: Fits
    seed: int
    trials: Pace = field(default_factory=lambda: Pace({}))  # what was known before these samples

    @cached_property
    def sampled(self) -> list[tuple[Request, Series]]:
        return [
            (request, each)
            for request in self.requests
            for each in self.series.get(request.experiment.name, ())
            if (each.size, each.settings) == (request.task.size, request.task.settings)
        ]

    @cached_property
    def pace(self) -> Pace:
        return self.trials.having_timed((each, one.n_blocks, one.cpu_seconds) for each, one in self.sampled)

    def spent(self, requests: Sequence[Request]) -> float:
        return sum(map(self.pace.seconds, requests))

    def seconds(self, requests: Sequence[Request], beyond: Sequence[Request] | None = None) -> float:
        """What it would take to have these, beyond others or else what is in hand."""
        held = {each.address: each.n_blocks for each in (self.requests if beyond is None else beyond)}
        return sum(
            max(0, each.n_blocks - held.get(each.address, 0)) * self.pace.block_seconds(each)
            for each in requests
        )
