"""The one place that decides which blocks reach an estimate: the planned ones and the pooled, each once."""

import json
import logging
from collections import Counter
from collections.abc import Container, Iterable, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.run.plan import Plan, SystemPlan
from sccperc.run.provenance import file_records
from sccperc.run.reopening import Summed, fit_for_analysis
from sccperc.statistics.sums import Sums
from sccperc.store.blocks import BlockSet, Slice, stream_key
from sccperc.store.files import write_record
from sccperc.store.importing import source_of
from sccperc.store.layout import holds_samples_of, listed_shards, open_own_shard, set_aside
from sccperc.store.parts import Header, Totals, gaps, overlap
from sccperc.store.pool import Pool, count_files, largest_first
from sccperc.store.requests import FEWEST_BLOCKS, Request
from sccperc.store.shard import DamagedShard, Shard, verify
from sccperc.store.summing import by_group, total_blocks

logger = logging.getLogger(__name__)


@dataclass
class Selection:
    """What the rule `sums` has made of a lattice or a network, for the later rules."""

    notes: list[str] = field(default_factory=list)
    files: list[dict[str, Any]] = field(default_factory=list)  # each that holds a block that is analysed
    sums: list[Path] = field(default_factory=list)  # the files that were written, within the stage's folder
    is_partial: bool = False  # whether some planned blocks were not there

    def save(self, folder: Path, name: str) -> None:
        write_record(folder / f"_{name}.selection.json", asdict(self))

    @classmethod
    def load(cls, folders: Iterable[Path], name: str) -> "Selection":
        """Return what these stages have saved for a lattice or a network, with whole paths to its sums."""
        whole = cls()
        for folder in folders:
            saved = json.loads((folder / f"_{name}.selection.json").read_bytes())
            whole.notes += saved["notes"]
            whole.files += saved["files"]
            whole.sums += [folder / name for name in saved["sums"]]
            whole.is_partial |= saved["is_partial"]
        return whole


def select_for_analysis(plan: Plan, name: str, selection: Selection | None = None) -> Summed:
    """Return what the rule `sums` would give for a lattice or a network, without writing it."""
    system = plan.systems[name]
    pool = plan.scan_pool()
    all_series: list[Sums] = []
    for experiment in system.experiments:
        sizes = sizes_on_offer(system, experiment, pool)
        all_series += map(
            by_group, sum_samples(plan, system, experiment, sizes, pool, selection or Selection())
        )
    return fit_for_analysis(system, all_series)


def sizes_on_offer(system: SystemPlan, experiment: str, pool: Pool) -> list[int]:
    """Return the sizes of an experiment that are planned, or that the pool has for any model."""
    planned = {request.task.size for request in system.requests_for(experiment)}
    pooled = {file.header.size for file in pool.files if file.header.experiment == experiment}
    return sorted(planned | pooled)


def sum_samples(
    plan: Plan, system: SystemPlan, experiment: str, sizes: Container[int], pool: Pool, selection: Selection
) -> list[list[Totals]]:
    """Return the totals of one experiment at each of these sizes, and note what went into them."""
    blocks = gather(
        plan, system, experiment, pool, selection.notes, require=plan.config.simulate, sizes=sizes
    )
    requests = [request for request in system.requests_for(experiment) if request.task.size in sizes]
    selection.is_partial |= any(_missing_samples(request, blocks) for request in requests)
    selection.files += file_records(plan, system, [piece.part for piece in blocks.slices], pool)
    origins = _origins(plan, system, blocks.slices)
    sampler = system.requests_for(experiment)[0].experiment
    found = []
    for totals in total_blocks(blocks, sampler, system.model):
        found.append([replace(part, **origins[stream_key(part.header)]) for part in totals])
        n_blocks = sum(part.header.n_blocks for part in totals)
        if n_blocks < FEWEST_BLOCKS:
            selection.notes.append(
                f"Left out {_label(system, experiment, totals[0].header.size)}: its {n_blocks} blocks are "
                f"too few for an error bar, which needs {FEWEST_BLOCKS}."
            )
    return found


def _origins(plan: Plan, system: SystemPlan, slices: Sequence[Slice]) -> dict[Any, dict[str, Any]]:
    """Return what the sums must remember of each stream, and a header does not say: see `Totals`."""
    pilots = {
        plan.store / request.address: request.pilot.label for request in system.requests if request.pilot
    }
    origins: dict[Any, dict[str, Any]] = {}
    for piece in slices:
        part = piece.part
        origin = origins.setdefault(stream_key(part.header), {"pilot": None, "opening": None})
        if isinstance(part, Totals):
            pilot = part.pilot
        else:
            assert isinstance(part, Shard)
            pilot = pilots.get(part.path.parent)
        origin["pilot"] = origin["pilot"] or pilot
        origin["opening"] = origin["opening"] or _opening(piece, system)
    return origins


def _opening(piece: Slice, system: SystemPlan) -> str | None:
    """Return the `source` that an import of a stream's first thresholds would have, if these are they."""
    if isinstance(piece.part, Totals):
        return piece.part.opening
    if piece.blocks.start > 0 or piece.part.header.experiment != "thresholds":
        return None
    assert isinstance(system.model, Model)
    return source_of(piece.part, system.model)


def left_out_of_pool(system: SystemPlan, pool: Pool) -> list[str]:
    """Return a note on the pooled files of the system's own model that cannot join its samples."""
    ours = [file for file in pool.files if file.header.fingerprint == system.model.fingerprint]
    reasons = Counter(
        _reason_to_leave_out(file.header, getattr(file, "columns", None), system) for file in ours
    )
    return [
        f"Left out {count_files(count)} of {system.name} from the pool: {reason}."
        for reason, count in reasons.items()
        if reason
    ]


def gather(
    plan: Plan,
    system: SystemPlan,
    experiment: str,
    pool: Pool,
    notes: list[str],
    *,
    require: bool = False,
    sizes: Container[int] | None = None,
) -> BlockSet:
    """Return the blocks of these sizes, or of all. With `require`, a missing planned block is an error."""

    def is_wanted(header: Header, columns: Sequence[str] | None = None) -> bool:
        is_ours = (header.fingerprint, header.experiment) == (system.model.fingerprint, experiment)
        has_size = sizes is None or header.size in sizes
        return is_ours and has_size and not _reason_to_leave_out(header, columns, system)

    requests = [each for each in system.requests_for(experiment) if sizes is None or each.task.size in sizes]
    summed = [part for part in pool.totals if is_wanted(part.header)]
    shards = _verified([shard for shard in pool.shards if is_wanted(shard.header, shard.columns)], notes)

    # Sums come first. They cannot be cut between any two blocks, and shards can.
    blocks = BlockSet()
    for part in summed:
        if part.header.source is None:
            blocks.add(part, part.header.blocks)
    for request in requests:
        for shard in _own_shards(plan, request, notes, require):
            blocks.add(shard, overlap(shard.header.blocks, range(request.n_blocks)))
    for shard in largest_first(shards):
        if shard.header.source is None:
            blocks.add(shard, shard.header.blocks)
    pooled: list[Shard | Totals] = [*summed, *shards]
    imports = [part for part in pooled if part.header.source is not None]
    if imports:
        _add_imports(blocks, largest_first(imports), system, notes)

    n_beyond_plan = Counter[int]()
    for piece in blocks.slices:
        n_beyond_plan[piece.part.header.size] += int(piece.block_samples.sum())
    for request in requests:
        n_missing = _missing_samples(request, blocks)
        n_beyond_plan[request.task.size] -= request.n_samples - n_missing
        label = _label(system, experiment, request.task.size)
        if n_missing and require:
            raise UserError(f"{label} lacks {n_missing:,} samples. Run the same command again to make them.")
        if n_missing:
            notes.append(
                f"{label} has {request.n_samples - n_missing:,} of its {request.n_samples:,} planned samples."
            )
    for size, count in sorted((+n_beyond_plan).items()):
        notes.append(f"The pool adds {count:,} samples to {_label(system, experiment, size)}.")
    return blocks


def _missing_samples(request: Request, blocks: BlockSet) -> int:
    """Return how many of a request's samples are lacking. Pooled ones count: they may be this run's."""
    present = [piece.blocks for piece in blocks.slices if holds_samples_of(piece.part.header, request)]
    return sum(map(len, gaps(range(request.n_blocks), present))) * request.block_length


def _reason_to_leave_out(header: Header, columns: Sequence[str] | None, system: SystemPlan) -> str | None:
    """Return why a file of the system's own model cannot join its samples. Only a shard has `columns`."""
    requests = system.requests_for(header.experiment)
    if not requests:
        return f"this run has no {header.experiment} experiment for it"
    experiment = requests[0].experiment
    if columns is not None and not set(experiment.schema(system.model).names) <= set(columns):
        return "they lack columns that this version needs"
    if not experiment.pools(header.size, header.settings, [request.task for request in requests]):
        settings = " and ".join(f"{name} {value}" for name, value in header.settings.items())
        return f"{header.experiment} at L = {header.size} with {settings} is not what this run uses"
    return None


def _add_imports(
    blocks: BlockSet, imports: Sequence[Shard | Totals], system: SystemPlan, notes: list[str]
) -> None:
    """Take the first import of each run, unless it is `sccperc binary` repeating blocks that are here."""
    seeds = {
        (piece.part.header.size, _opening(piece, system)): piece.part.header.seed for piece in blocks.slices
    }
    for part in imports:
        header = part.header
        seed = seeds.get((header.size, header.source))
        if seed is not None:
            name = part.path if isinstance(part, Shard) else f"the import {header.source}"
            notes.append(f"Left out {name}: it repeats the samples of seed {seed}.")
        elif not blocks.has_stream_of(part):
            blocks.add(part, header.blocks)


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


def _own_shards(plan: Plan, request: Request, notes: list[str], require: bool) -> list[Shard]:
    """Return the sound shards in our own store that hold planned blocks."""
    shards = []
    for path, blocks in listed_shards(plan.store, request, range(request.n_blocks)).items():
        try:
            shards.append(verify(open_own_shard(path, request, blocks)))
        except DamagedShard as error:
            if require:
                set_aside(error)
            else:
                _leave_out(error, notes)
    return shards


def _label(system: SystemPlan, experiment: str, size: int) -> str:
    """Return the words for one series, such as "manhattan thresholds at L = 64"."""
    at_size = f" at L = {size}" if isinstance(system.model, Model) else ""
    return f"{system.name} {experiment}{at_size}"
