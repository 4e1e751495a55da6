"""The one place that decides which blocks reach an estimate: the planned ones and the pooled, each once."""

import json
import logging
from collections import Counter
from collections.abc import Container
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.pipeline.plan import Plan, SystemPlan
from sccperc.pipeline.provenance import shard_records
from sccperc.store.blocks import BlockSet, Series
from sccperc.store.files import write_record
from sccperc.store.importing import source_of
from sccperc.store.layout import holds_samples_of, listed_shards, open_own_shard, set_aside
from sccperc.store.parts import gaps, overlap
from sccperc.store.pool import count_shards
from sccperc.store.requests import FEWEST_BLOCKS, Request
from sccperc.store.shard import DamagedShard, Shard, verify

logger = logging.getLogger(__name__)


@dataclass
class Selection:
    series: dict[str, list[Series]] = field(default_factory=dict)  # by experiment, in order of size
    skipped: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    shards: list[dict[str, Any]] = field(default_factory=list)  # each that holds a block that is analysed

    def save(self, folder: Path, name: str) -> None:
        """What the page and the provenance say of it."""
        write_record(folder / f"_{name}.shards.json", {"notes": self.notes, "shards": self.shards})

    @classmethod
    def load(cls, folder: Path, name: str) -> "Selection":
        return cls(**json.loads((folder / f"_{name}.shards.json").read_bytes()))


def select_for_analysis(plan: Plan, name: str, only: Container[str] = ()) -> Selection:
    """Every series that is long enough for an error bar: of these experiments, or of all."""
    system, pooled = plan.systems[name], plan.scan_pool().shards
    selection = Selection(skipped=dict(system.skipped))
    left_out = Counter(
        reason
        for shard in pooled
        if shard.header.fingerprint == system.model.fingerprint
        and (reason := reason_to_leave_out(shard, system))
    )
    for reason, count in left_out.items():
        selection.notes.append(f"Left out {count_shards(count)} of {name} from the pool: {reason}.")

    for experiment in (each for each in system.experiments if not only or each in only):
        enough = []
        blocks = gather(plan, system, experiment, pooled, selection.notes, require=plan.config.simulate)
        used = {piece.part.path: piece.part for piece in blocks.slices if isinstance(piece.part, Shard)}
        selection.shards += [
            record for shard in used.values() for record in shard_records(plan, system, shard, pooled)
        ]
        for series in blocks.series(system.requests_for(experiment)[0].experiment.schema(system.model)):
            if series.n_blocks >= FEWEST_BLOCKS:
                enough.append(series)
            else:
                selection.notes.append(
                    f"Left out {_label(system, experiment, series.size)}: its {series.n_blocks} blocks are "
                    f"too few for an error bar, which needs {FEWEST_BLOCKS}."
                )
        if enough:
            selection.series[experiment] = enough
        else:
            selection.skipped[experiment] = "none of its sizes has been simulated yet"
    return selection


def gather(
    plan: Plan,
    system: SystemPlan,
    experiment: str,
    pooled: list[Shard],
    notes: list[str],
    *,
    require: bool = False,
    size: int | None = None,
) -> BlockSet:
    """The blocks of every size, or of one. With `require`, a planned block that is not there is an error."""
    requests = system.requests_for(experiment)
    blocks = BlockSet()
    for request in requests:
        if size in (None, request.task.size):
            for shard in _own_shards(plan, system, request, notes, require):
                blocks.add(shard, overlap(shard.header.blocks, range(request.n_blocks)))

    offered = [
        shard
        for shard in pooled
        if (shard.header.fingerprint, shard.header.experiment) == (system.model.fingerprint, experiment)
        and size in (None, shard.header.size)
        and not reason_to_leave_out(shard, system)
    ]
    sound = sorted(_verified(offered, notes), key=lambda shard: -shard.header.n_samples)
    added = sum(blocks.add(shard, shard.header.blocks) for shard in sound if shard.header.source is None)
    imports = [shard for shard in sound if shard.header.source is not None]
    if imports and isinstance(system.model, Model):
        added += _add_imports(blocks, imports, system.model, notes)
    if added:
        notes.append(f"The pool adds {added:,} samples to {system.name} {experiment}.")

    # The pool counts too, since it may be the store of a run that is under way.
    pieces = blocks.slices
    for request in requests:
        present = [piece.blocks for piece in pieces if holds_samples_of(piece.part.header, request)]
        if missing := _missing_samples(request, present):
            notes.append(
                f"{_label(system, request.experiment.name, request.task.size)} has "
                f"{request.n_samples - missing:,} of its {request.n_samples:,} planned samples."
            )
    return blocks


def reason_to_leave_out(shard: Shard, system: SystemPlan) -> str | None:
    """Why a shard of the system's own model cannot join its samples."""
    header = shard.header
    requests = system.requests_for(header.experiment)
    if not requests:
        return f"this run has no {header.experiment} experiment for it"
    experiment = requests[0].experiment
    if not set(experiment.schema(system.model).names) <= set(shard.columns):
        return "they lack columns that this version needs"
    if not experiment.pools(header.size, header.settings, [request.task for request in requests]):
        settings = " and ".join(f"{name} {value}" for name, value in header.settings.items())
        return f"{header.experiment} at L = {header.size} with {settings} is not what this run uses"
    return None


def _add_imports(blocks: BlockSet, imports: list[Shard], model: Model, notes: list[str]) -> int:
    """Takes the first import of each run, unless it is `sccperc binary` repeating blocks that are here."""
    seeds = {
        (piece.part.header.size, source_of(piece.part, model)): piece.part.header.seed
        for piece in blocks.slices
        if piece.blocks.start == 0
    }
    added = 0
    for shard in imports:
        header = shard.header
        if (seed := seeds.get((header.size, header.source or ""))) is not None:
            notes.append(f"Left out {shard.path}: it repeats the samples of seed {seed}.")
        elif not blocks.has_stream_of(shard):
            added += blocks.add(shard, header.blocks)
    return added


def _verified(shards: list[Shard], notes: list[str]) -> list[Shard]:
    sound = []
    for shard in shards:
        try:
            sound.append(verify(shard))
        except DamagedShard as error:
            _leave_out(error, notes)
    return sound


def _leave_out(error: DamagedShard, notes: list[str]) -> None:
    notes.append(f"{error} It is left out.")
    logger.warning(notes[-1])


def _own_shards(
    plan: Plan, system: SystemPlan, request: Request, notes: list[str], require: bool
) -> list[Shard]:
    planned, shards = range(request.n_blocks), []
    for path, blocks in listed_shards(plan.store, request, planned).items():
        try:
            shards.append(verify(open_own_shard(path, request, blocks)))
        except DamagedShard as error:
            if require:
                set_aside(error)
            else:
                _leave_out(error, notes)
    if require and (missing := _missing_samples(request, [shard.header.blocks for shard in shards])):
        raise UserError(
            f"{_label(system, request.experiment.name, request.task.size)} lacks {missing:,} samples. Run "
            "the same command again to make them."
        )
    return shards


def _missing_samples(request: Request, present: list[range]) -> int:
    return sum(map(len, gaps(range(request.n_blocks), present))) * request.block_length


def _label(system: SystemPlan, experiment: str, size: int) -> str:
    return f"{system.name} {experiment}" + f" at L = {size}" * isinstance(system.model, Model)
