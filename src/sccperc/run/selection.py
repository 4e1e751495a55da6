"""Chooses the samples that go into a run's estimates, and adds them up into the *sums* that are analysed.

Samples come in numbered *blocks*, which are kept in files called *shards*. A run uses the blocks that its
*plan* asks for, from its own shards, and any others in the *pool*: the shards and sums of other runs, in the
folders that the config names under `pool`. Each block counts once. Other words used here:

- A *system* is a lattice or a network, and its *model* is all that decides its samples.
- An *experiment* is a kind of simulation. In the one called `thresholds`, a sample's *thresholds* are the
  numbers of occupied bonds or sites at which it first wraps along each axis.
- A *series* is all of a system's blocks of one experiment at one size, and a *request* is the plan's order
  for some of them. A *stream* is the blocks of a series that have one seed, version of the sampler and p.
- `Totals` are the sums of some consecutive blocks of one stream.
- An *import* is a stream of thresholds that another program made. Its *source* identifies it, and is a hash
  of its first few samples.
"""

import hashlib
import json
import logging
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from sccperc.errors import UserError
from sccperc.lattices import AXES, Model
from sccperc.methods.other.observables import is_observables
from sccperc.methods.paper.wrapping import read_counts
from sccperc.report.files import SUMS
from sccperc.run.plan import Plan
from sccperc.run.settings import SystemPlan
from sccperc.statistics.bootstrap import Sums
from sccperc.store.blocks import Shard, StreamKey, Totals, each_block_once, gaps
from sccperc.store.files import set_aside, write_record
from sccperc.store.pool import Pool, count_files, largest_first
from sccperc.store.request import FEWEST_BLOCKS, Request
from sccperc.store.shards import DamagedShard, ShardFile, holds_samples_of, sound_shards, verify
from sccperc.store.summing import DamagedSums, by_group, file_name, read_sums, total_blocks, write_sums

IDENTIFYING_SAMPLES = 16  # an import's source is a hash of this many samples

Stored = ShardFile | Totals  # blocks as they come from a file: a shard, or the totals in a file of sums
SumsByExperiment = dict[str, list[Sums]]  # each list in order of size

logger = logging.getLogger(__name__)


@dataclass
class SumsRecord:
    """A record of which samples went into one system's sums, which the later jobs of a run read."""

    notes: list[str] = field(default_factory=list)  # for the report: what was added, lacking or left out
    files: list[dict[str, Any]] = field(default_factory=list)  # for provenance.json: each file that was used
    sums: list[Path] = field(default_factory=list)  # the files of sums that were written
    is_partial: bool = False  # whether some planned blocks were not there

    @classmethod
    def load(cls, folders: Iterable[Path], name: str) -> "SumsRecord":
        """Read the records of the system `name` from the folders of several jobs, and return them joined.

        The paths in the result's `sums` start with those folders.
        """
        whole = cls()
        for folder in folders:
            saved = json.loads((folder / f"_{name}.selection.json").read_bytes())
            whole.notes += saved["notes"]
            whole.files += saved["files"]
            whole.sums += [folder / path for path in saved["sums"]]
            whole.is_partial |= saved["is_partial"]
        return whole


def save_sums(
    plan: Plan, system: SystemPlan, pool: Pool, folder: Path, is_wanted: Callable[[str, int], bool]
) -> None:
    """Write a file of sums for each wanted series of a system, and their record, under a job's folder.

    `is_wanted` takes the name of an experiment and a size.
    """
    record = SumsRecord()
    for totals in _add_up(plan, system, pool, record, is_wanted):
        header = totals[0].header
        path = Path(SUMS, system.name, file_name(header.experiment, header.size, header.settings))
        write_sums(folder / path, totals)
        record.sums.append(path)
    write_record(folder / f"_{system.name}.selection.json", asdict(record))


def load_sums(system: SystemPlan, paths: Iterable[Path]) -> SumsByExperiment:
    """Read a system's files of sums, and return the series that have enough blocks for an error bar."""
    all_sums = []
    for path in paths:
        file = read_sums(path)
        if file.header.fingerprint != system.model.fingerprint:
            raise DamagedSums(path, f"it holds samples of another model than {system.name}")
        all_sums.append(by_group(file.totals))
    all_sums.sort(key=lambda sums: (sums.size, sums.label))
    return _with_enough_blocks(system, all_sums)


def current_sums(plan: Plan, name: str, record: SumsRecord | None = None) -> SumsByExperiment:
    """Add up the blocks that a system has now, and return the series with enough for an error bar.

    No sums are written. Notes on the blocks are added to `record`, if one is given.
    """
    system = plan.systems[name]
    all_totals = _add_up(plan, system, plan.scan_pool(), record or SumsRecord(), lambda *_: True)
    return _with_enough_blocks(system, [by_group(totals) for totals in all_totals])


def _with_enough_blocks(system: SystemPlan, all_sums: Sequence[Sums]) -> SumsByExperiment:
    """Return, by experiment, the sums of each series that has enough blocks for a bootstrap error bar.

    An experiment with no such series is left out.
    """
    usable = [sums for sums in all_sums if sums.n_blocks >= FEWEST_BLOCKS]
    # A finished run is opened without the user's functions, so their sums are in no plan.
    names = dict.fromkeys([*system.experiments, *(sums.experiment for sums in usable)])
    groups = {name: [sums for sums in usable if sums.experiment == name] for name in names}
    return {name: group for name, group in groups.items() if group}


def _add_up(
    plan: Plan, system: SystemPlan, pool: Pool, record: SumsRecord, is_wanted: Callable[[str, int], bool]
) -> Iterator[list[Totals]]:
    """Yield the totals of each wanted series of a system, and write in `record` what went into them."""
    for experiment in system.experiments:
        requests = system.requests_for(experiment)
        offered = {request.task.size for request in requests}
        offered |= {file.header.size for file in pool.files if file.header.experiment == experiment}
        sizes = {size for size in offered if is_wanted(experiment, size)}
        blocks = choose_blocks(plan, system, experiment, pool, record, sizes, require=plan.config.simulate)
        record.files += _file_records(plan, system, blocks, pool)
        origins = _origins(plan, system, blocks)
        for totals in total_blocks(blocks, requests[0].experiment, system.model):
            n_blocks = sum(stretch.header.n_blocks for stretch in totals)
            if n_blocks < FEWEST_BLOCKS:
                record.notes.append(
                    f"Left out {_label(system, experiment, totals[0].header.size)}: its {n_blocks} blocks "
                    f"are too few for an error bar, which needs {FEWEST_BLOCKS}."
                )
            yield [replace(stretch, **origins[stretch.header.stream_key]) for stretch in totals]


def choose_blocks(
    plan: Plan,
    system: SystemPlan,
    experiment: str,
    pool: Pool,
    record: SumsRecord | None = None,
    sizes: Container[int] | None = None,
    *,
    require: bool = False,
) -> list[Stored]:
    """Return the planned and pooled blocks of one experiment on a system, with no block twice.

    Only the `sizes` given are taken, or every size if that is None. With `require`, a planned block that is
    missing is an error, and a damaged shard of the run's own is renamed so that it will be made again.
    Without `require`, both are only noted in `record`.
    """
    record = record or SumsRecord()

    def is_wanted(pooled: Stored) -> bool:
        header = pooled.header
        return (
            header.fingerprint == system.model.fingerprint
            and header.experiment == experiment
            and (sizes is None or header.size in sizes)
            and not _reason_to_leave_out(pooled, system)
        )

    def leave_out(error: DamagedShard) -> None:
        record.notes.append(f"{error} It is left out.")
        logger.warning(record.notes[-1])

    pooled_totals: list[Stored] = [totals for totals in pool.totals if is_wanted(totals)]
    pooled_shards: list[Stored] = []
    for shard in filter(is_wanted, pool.shards):
        try:
            pooled_shards.append(verify(shard))
        except DamagedShard as error:
            leave_out(error)
    requests = system.requests_for(experiment)
    requests = [request for request in requests if sizes is None or request.task.size in sizes]
    on_damage = set_aside if require else leave_out
    own_shards = [shard for request in requests for shard in sound_shards(plan.store, request, on_damage)]

    # Totals come first, because a shard can be trimmed to just the blocks still lacking, and totals cannot.
    offered = [*pooled_totals, *own_shards, *largest_first(pooled_shards)]
    blocks = each_block_once(stored for stored in offered if stored.header.source is None)
    imports = largest_first(stored for stored in offered if stored.header.source is not None)
    if imports:
        blocks += _new_imports(imports, blocks, system, record)
    _compare_with_plan(blocks, requests, system, record, require)
    return blocks


def _compare_with_plan(
    blocks: Sequence[Stored],
    requests: Sequence[Request],
    system: SystemPlan,
    record: SumsRecord,
    require: bool,
) -> None:
    """Note in `record` which planned samples are missing from `blocks`, and how many the pool has added.

    With `require`, a missing sample raises UserError instead.
    """
    n_added: Counter[tuple[str, int]] = Counter()  # by experiment and size
    for stored in blocks:
        n_added[stored.header.experiment, stored.header.size] += stored.header.n_samples
    for request in requests:
        series = (request.experiment.name, request.task.size)
        # Pooled blocks count as planned ones if they are the same samples.
        present = [stored.header.blocks for stored in blocks if holds_samples_of(stored.header, request)]
        n_missing = sum(map(len, gaps(request.blocks, present))) * request.block_length
        n_present = request.n_samples - n_missing
        n_added[series] -= n_present
        label = _label(system, *series)
        if n_missing and require:
            raise UserError(f"{label} lacks {n_missing:,} samples. Run the same command again to make them.")
        if n_missing:
            record.is_partial = True
            record.notes.append(f"{label} has {n_present:,} of its {request.n_samples:,} planned samples.")
    for series, count in sorted(n_added.items()):
        if count > 0:
            record.notes.append(f"The pool adds {count:,} samples to {_label(system, *series)}.")


def left_out_of_pool(system: SystemPlan, pool: Pool) -> list[str]:
    """Return notes on the pooled files that are of a system's own model, but cannot join its samples."""
    files: list[Stored] = [*pool.shards, *(file.totals[0] for file in pool.sums)]
    ours = [file for file in files if file.header.fingerprint == system.model.fingerprint]
    reasons = Counter(_reason_to_leave_out(file, system) for file in ours)
    return [
        f"Left out {count_files(count)} of {system.name} from the pool: {reason}."
        for reason, count in reasons.items()
        if reason
    ]


def _reason_to_leave_out(pooled: Stored, system: SystemPlan) -> str | None:
    """Return why pooled blocks of a system's own model cannot join its samples, or None if they can."""
    header = pooled.header
    requests = system.requests_for(header.experiment)
    if not requests and is_observables(header.experiment):
        return f"{header.experiment} is another function than this run's, or another version of one"
    if not requests:
        return f"this run has no {header.experiment} experiment for it"
    experiment = requests[0].experiment
    if isinstance(pooled, ShardFile) and not set(experiment.schema(system.model).names) <= set(
        pooled.columns
    ):
        return "they lack columns that this version needs"
    if not experiment.pools(header.size, header.settings, [request.task for request in requests]):
        settings = " and ".join(f"{name} {value}" for name, value in header.settings.items())
        return f"{header.experiment} at L = {header.size} with {settings} is not what this run uses"
    return None


def _new_imports(
    imports: Sequence[Stored], simulated: Sequence[Stored], system: SystemPlan, record: SumsRecord
) -> list[Stored]:
    """Return the imports whose samples are new, taking only the first of any that are the same stream.

    The command `sccperc binary` prints the same thresholds that a run with its seed simulates. So an import
    that starts with the same samples as some `simulated` blocks is left out, with a note in `record`.
    """
    seeds = {(stored.header.size, _opening(stored, system)): stored.header.seed for stored in simulated}
    by_stream: dict[StreamKey, Stored] = {}
    for imported in imports:
        header = imported.header
        seed = seeds.get((header.size, header.source))
        if seed is None:
            by_stream.setdefault(header.stream_key, imported)
        else:
            name = imported.path if isinstance(imported, ShardFile) else f"the import {header.source}"
            record.notes.append(f"Left out {name}: it repeats the samples of seed {seed}.")
    return list(by_stream.values())


def _opening(stored: Stored, system: SystemPlan) -> str | None:
    """Return the hash of the first few thresholds in these blocks, to compare with an import's source.

    It is None for another experiment, and for a shard that does not start at block 0.
    """
    if isinstance(stored, Totals):
        return stored.opening
    if stored.header.first_block > 0 or stored.header.experiment != "thresholds":
        return None
    assert isinstance(system.model, Model)
    return thresholds_digest(next(thresholds_in(stored, system.model))[:IDENTIFYING_SAMPLES])


def thresholds_in(shard: Shard, model: Model) -> Iterator[np.ndarray]:
    """Yield a shard's thresholds, in arrays indexed [sample, axis].

    A sample that never wraps has one more than the number of bonds or sites, as the paper's programs print
    it.
    """
    for table in shard.tables():
        yield read_counts(table, AXES[: model.dimension], model.n_units(shard.header.size)).T


def thresholds_digest(thresholds: np.ndarray) -> str:
    """Return a short hash of an array of thresholds [sample, axis]."""
    return hashlib.sha256(thresholds.astype("<i8").tobytes()).hexdigest()[:16]


def _origins(plan: Plan, system: SystemPlan, blocks: Sequence[Stored]) -> dict[StreamKey, dict[str, Any]]:
    """Return two facts about each stream, to be saved with its sums as `pilot` and `opening`.

    `pilot` names the short simulation that chose the stream's p, and `opening` is the hash of its first
    thresholds. Either may be None. A later run that pools the sums needs them, to tell which of its own
    blocks and imports the sums already include.
    """
    pilots = {
        plan.store / request.address: request.pilot.label for request in system.requests if request.pilot
    }
    origins: dict[StreamKey, dict[str, Any]] = {}
    for stored in blocks:
        origin = origins.setdefault(stored.header.stream_key, {"pilot": None, "opening": None})
        if origin["pilot"] is None:
            origin["pilot"] = stored.pilot if isinstance(stored, Totals) else pilots.get(stored.path.parent)
        if origin["opening"] is None:
            origin["opening"] = _opening(stored, system)
    return origins


def _file_records(
    plan: Plan, system: SystemPlan, blocks: Sequence[Stored], pool: Pool
) -> list[dict[str, Any]]:
    """Return an entry for provenance.json for each file that these blocks come from.

    An entry has the file's path, checksum and CPU time. The path of a run's own shard is relative to its
    folder of shards. A shard that is both the run's own and in the pool gets two entries.
    """
    own_folders = {plan.store / request.address for request in system.requests}
    pooled_shards = {shard.checksum: shard.path for shard in reversed(pool.shards)}
    pooled_sums: dict[Path | None, Any] = {file.path: file for file in pool.sums}
    records = []
    for stored in {stored.path: stored for stored in blocks}.values():
        if isinstance(stored, Totals):
            file = pooled_sums[stored.path]
            seconds = sum(totals.header.cpu_seconds for totals in file.totals)
            records.append({"pooled": str(file.path), "checksum": file.checksum, "cpu_seconds": seconds})
            continue
        facts = {"checksum": stored.checksum, "cpu_seconds": stored.file_seconds}
        if stored.path.parent in own_folders:
            records.append({"shard": stored.path.relative_to(plan.store).as_posix(), **facts})
        if stored.checksum in pooled_shards:
            records.append({"pooled": str(pooled_shards[stored.checksum]), **facts})
    return records


def _label(system: SystemPlan, experiment: str, size: int) -> str:
    """Return the words for one series, such as "manhattan thresholds at L = 64"."""
    at_size = f" at L = {size}" if isinstance(system.model, Model) else ""
    return f"{system.name} {experiment}{at_size}"
