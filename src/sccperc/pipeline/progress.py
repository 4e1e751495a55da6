"""How much of a plan is in the store, and what the rest will cost."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from sccperc.pipeline.plan import Plan
from sccperc.pipeline.speed import Speed
from sccperc.store.layout import listed_shards, open_own_shard, stored_pilot
from sccperc.store.parts import gaps
from sccperc.store.requests import Request
from sccperc.store.shard import DamagedShard, Shard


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
    done_blocks: int
    seconds_spent: float
    disk_bytes: int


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
        timed = ((row.request, row.done_blocks, row.seconds_spent) for row in self.progress.values())
        self.speed = Speed.stored(self.plan.results).having_timed(timed)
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
        done = len(planned) - sum(map(len, gaps(planned, [header.blocks for header in headers])))
        timed_blocks = sum(header.n_blocks for header in headers)
        pace = sum(header.cpu_seconds for header in headers) / timed_blocks if headers else 0.0
        return Progress(request, done, done * pace, disk_bytes)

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
