"""Find samples that were made elsewhere, often by other people, so that a run can add them to its own.

The *pool* is the folders that the config lists under `pool`. Samples come in numbered *blocks*, and the
folders hold two kinds of Parquet file. A *shard* has the samples of consecutive blocks. A *file of sums* has
only their *totals*: the measured values, added up over runs of blocks.

Pooled files are only read. A file's name and place do not matter, since its *header* says which blocks it
holds and how they were made. The header also has the *fingerprint* of the *model*, which is a hash of all
that defines the lattice.
"""

import logging
import os
from collections import Counter
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from sccperc.store.blocks import AnyShard, Header, Totals, each_block_once, gaps
from sccperc.store.files import DamagedFile, write_atomically
from sccperc.store.request import Request
from sccperc.store.shards import NotAShard, ShardFile, holds_samples_of, open_shard
from sccperc.store.summing import DamagedSums, SumsFile, is_sums, read_sums

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Pool:
    """The files in the pool that hold samples of the lattices that this run simulates."""

    shards: list[ShardFile]
    sums: list[SumsFile]
    notes: list[str]  # what was left out, and why

    @property
    def files(self) -> list[ShardFile | SumsFile]:
        return [*self.shards, *self.sums]

    @cached_property
    def totals(self) -> list[Totals]:
        """The totals from all the files of sums, those with the most samples first.

        The order matters because a block that several of them hold is taken from the first.
        """
        return largest_first(totals for file in self.sums for totals in file.totals)

    def summed_blocks(self, request: Request) -> list[range]:
        """Return the ranges of blocks that need not be simulated, because the pool's files of sums hold them.

        `request` says which samples are wanted: their model, kind of measurement, size, seed and p.
        """
        offered = [totals for totals in self.totals if holds_samples_of(totals.header, request)]
        # A pilot is a short trial run that chooses p. If the request has one, only sums whose p came from the
        # same pilot are sure to have been sampled near enough to the p that it will choose.
        streams = {
            totals.header.stream_key
            for totals in offered
            if request.pilot is None or totals.pilot == request.pilot.label
        }
        headers = [totals.header for totals in each_block_once(offered)]
        return [header.blocks for header in headers if header.stream_key in streams]


def largest_first(shards: Iterable[AnyShard]) -> list[AnyShard]:
    """Sort shards or totals so that those with the most samples come first. Ties keep their order."""
    return sorted(shards, key=lambda shard: -shard.header.n_samples)


def parquet_files(folders: Iterable[Path], on_error: Callable[[OSError], None] | None = None) -> list[Path]:
    """Return each Parquet file under these folders once, even if the folders overlap.

    Symbolic links are followed, since a folder of shards is often a link to a scratch disk. Hidden files are
    skipped, since some systems write one beside each file that they copy.
    """
    files: dict[Path, Path] = {}
    visited: set[Path] = set()
    for folder in folders:
        for parent, children, names in os.walk(folder, onerror=on_error, followlinks=True):
            resolved = Path(parent).resolve()
            if resolved in visited:
                children.clear()
                continue
            visited.add(resolved)
            children.sort()
            for path in sorted(Path(parent, name) for name in names if not name.startswith(".")):
                if path.suffix == ".parquet" and os.access(path, os.F_OK):
                    files.setdefault(path.resolve(), path)
    return list(files.values())


def scan_folders(folders: Iterable[Path], ours: Container[str]) -> Pool:
    """Return the shards and files of sums under these folders whose model's fingerprint is in `ours`.

    The result's `notes` say what was left out, and why.
    """
    pool = Pool(shards=[], sums=[], notes=[])
    of_other_models: Counter[tuple[Path, str, str]] = Counter()
    seen: set[Path] = set()

    def leave_out(error: OSError) -> None:
        pool.notes.append(f"Left out the folder {error.filename}: {error.strerror}.")

    for folder in folders:
        paths = parquet_files([folder], leave_out)
        if not paths:
            pool.notes.append(f"The pool folder {folder} holds no shards and no sums.")
        for path in paths:
            if path.resolve() in seen:
                continue
            seen.add(path.resolve())
            try:
                file = open_file(path)
            except NotAShard:
                pool.notes.append(f"Left out {path}: it is neither a shard nor a file of sums.")
            except DamagedFile as error:
                pool.notes.append(f"{error} It is left out.")
            else:
                if file.header.fingerprint not in ours:
                    of_other_models[folder, file.header.fingerprint, _describe_model(file.header)] += 1
                elif isinstance(file, ShardFile):
                    pool.shards.append(file)
                else:
                    pool.sums.append(file)
    for (folder, fingerprint, model), count in of_other_models.items():
        pool.notes.append(
            f"Left out {count_files(count)} in {folder} of another model, {fingerprint} ({model})."
        )
    return pool


def open_file(path: Path) -> ShardFile | SumsFile:
    """Open a file of either kind. Of a shard only the header is read; a file of sums is read and checked."""
    try:
        return open_shard(path)
    except NotAShard:
        if not is_sums(path):
            raise
    return read_sums(path)


def count_files(count: int) -> str:
    """Return a count of files in words, such as "1 file" or "2,000 files"."""
    return "1 file" if count == 1 else f"{count:,} files"


def _describe_model(header: Header) -> str:
    """Return a few words that describe the model in a header, for a message.

    Any version of sccperc may have written the header, so an unknown layout gives "not recognised".
    """
    try:
        model = header.model
        if network := model.get("network"):
            return f"{model['percolation']} percolation, {network['sites']} sites and {network['arcs']} arcs"
        settings = ", ".join(f"{key} {value}" for key, value in model["orientation"].items() if key != "tile")
        return f"{model['percolation']} percolation, {settings}"
    except (KeyError, TypeError, AttributeError):
        return "not recognised"


def rescue_sums(path: Path, store: Path) -> None:
    """Keep a copy of a file of sums that is about to be replaced, if its samples would otherwise be lost.

    Sums that came from the pool may be all that is left of their samples. The copy goes into `store`, the
    run's own folder of shards. None is made if `store` has a shard for each of the file's blocks.
    """
    try:
        file = read_sums(path)
    except DamagedSums:
        return
    if all(_has_shards(store, totals.header) for totals in file.totals):
        return
    digits = file.checksum.removeprefix("sha256:")[:12]
    kept = store / file.header.fingerprint / "sums" / f"{path.stem}-{digits}.parquet"
    if not kept.exists():
        write_atomically(kept, path.read_bytes(), replace=False)
        logger.warning("%s has samples that are in none of our shards, so it is kept as %s.", path, kept)


def _has_shards(store: Path, header: Header) -> bool:
    """Tell whether the shards in `store`, the run's own folder, hold every block that a header lists."""
    sampler = store / header.fingerprint / f"{header.experiment}-v{header.sampler_version}"
    folders = sampler.glob(f"seed{header.seed}/L{header.size}*")
    shards = scan_folders(folders, {header.fingerprint}).shards
    held = [shard.header.blocks for shard in shards if shard.header.stream_key == header.stream_key]
    return not gaps(header.blocks, held)
