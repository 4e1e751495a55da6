"""TEMPORARY: `file_records` moves to selection.py, and this is then a stub."""

from collections.abc import Iterable
from typing import Any

from sccperc.run.plan import Plan
from sccperc.run.publishing import config_text as config_text
from sccperc.run.publishing import write_provenance as write_provenance
from sccperc.run.settings import SystemPlan
from sccperc.store.parts import Part
from sccperc.store.pool import Pool
from sccperc.store.shard import Shard


def file_records(plan: Plan, system: SystemPlan, parts: Iterable[Part], pool: Pool) -> list[dict[str, Any]]:
    """Return a record of each file that these parts come from.

    A shard of ours is named by its place in the store, and a pooled file by its path. A shard may be both.
    """
    own_folders = {plan.store / request.address for request in system.requests}
    pooled_shards = {shard.checksum: shard.path for shard in reversed(pool.shards)}
    pooled_sums = {id(part): file for file in pool.sums for part in file.totals}
    records = []
    for part in {id(part): part for part in parts}.values():
        if isinstance(part, Shard):
            facts = {"checksum": part.checksum, "cpu_seconds": part.header.cpu_seconds}
            if part.path.parent in own_folders:
                records.append({"shard": part.path.relative_to(plan.store).as_posix(), **facts})
            if part.checksum in pooled_shards:
                records.append({"pooled": str(pooled_shards[part.checksum]), **facts})
        else:
            file = pooled_sums[id(part)]
            seconds = sum(totals.header.cpu_seconds for totals in file.totals)
            records.append({"pooled": str(file.path), "checksum": file.checksum, "cpu_seconds": seconds})
    return records
