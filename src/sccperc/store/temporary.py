"""TEMPORARY: for tests/running.py, until it calls `run_job`."""

from typing import Any

from sccperc.run.pilots import run_pilot
from sccperc.store.request import SHARD_SECONDS, with_p
from sccperc.store.workers import sample_blocks


def fill_piece(store: Any, request: Any) -> Any:
    if request.pilot:
        request = with_p(request, run_pilot(store, request.pilot))
    return [shard for shards in sample_blocks(request.within(SHARD_SECONDS), store) for shard in shards]
