"""Other people's folders of shards and sums. They are only read, and a file counts for what it says it is."""

import os
from collections import Counter
from collections.abc import Callable, Container, Iterable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

from sccperc.store.blocks import BlockSet, stream_key
from sccperc.store.layout import holds_samples_of
from sccperc.store.parts import Header, Part, Totals
from sccperc.store.requests import Request
from sccperc.store.shard import DamagedFile, NotAShard, Shard, open_shard
from sccperc.store.sums_file import SumsFile, is_sums, read_sums

AnyPart = TypeVar("AnyPart", bound=Part)


@dataclass(frozen=True)
class Pool:
    shards: list[Shard]  # of our models
    sums: list[SumsFile]  # the same
    notes: list[str]  # what was left out, and why

    @property
    def files(self) -> list[Shard | SumsFile]:
        return [*self.shards, *self.sums]

    @cached_property
    def totals(self) -> list[Totals]:
        """The parts of all its sums, in the order in which they are taken."""
        return largest_first(part for file in self.sums for part in file.totals)

    def summed_blocks(self, request: Request) -> list[range]:
        """Return the blocks of a request that the sums hold, and that so need not be simulated."""
        offered = [part for part in self.totals if holds_samples_of(part.header, request)]
        taken = BlockSet()
        for part in offered:
            taken.add(part, part.header.blocks)
        # Where a pilot chooses p, only the same pilot's samples are sure to lie near enough.
        pilot = request.pilot and request.pilot.label
        chosen = {stream_key(part.header) for part in offered if not pilot or part.pilot == pilot}
        return [piece.blocks for piece in taken.slices if stream_key(piece.part.header) in chosen]


def largest_first(parts: Iterable[AnyPart]) -> list[AnyPart]:
    """Return the parts with the most samples first, and otherwise in the order given."""
    return sorted(parts, key=lambda part: -part.header.n_samples)


def parquet_files(folders: Iterable[Path], on_error: Callable[[OSError], None] | None = None) -> list[Path]:
    """Each file once, though folders may overlap. Hidden files are the litter of other systems.

    Links are followed, since `shards` is often a link to a scratch disk.
    """
    files: dict[Path, Path] = {}
    visited: set[Path] = set()
    for folder in folders:
        for parent, children, names in os.walk(folder, onerror=on_error, followlinks=True):
            if (real := Path(parent).resolve()) in visited:
                children.clear()
                continue
            visited.add(real)
            children.sort()
            for path in sorted(Path(parent, name) for name in names if not name.startswith(".")):
                if path.suffix == ".parquet" and os.access(path, os.F_OK):
                    files.setdefault(path.resolve(), path)
    return list(files.values())


def scan_folders(folders: Iterable[Path], ours: Container[str]) -> Pool:
    """Return the shards and sums whose fingerprints are `ours`."""
    shards: list[Shard] = []
    sums: list[SumsFile] = []
    notes: list[str] = []
    others: Counter[tuple[Path, str, str]] = Counter()
    seen: set[Path] = set()

    def leave_out(error: OSError) -> None:
        notes.append(f"Left out the folder {error.filename}: {error.strerror}.")

    for folder in folders:
        paths = parquet_files([folder], leave_out)
        if not paths:
            notes.append(f"The pool folder {folder} holds no shards and no sums.")
        for path in paths:
            if path.resolve() in seen:
                continue
            seen.add(path.resolve())
            try:
                file = open_file(path)
            except NotAShard:
                notes.append(f"Left out {path}: it is neither a shard nor a file of sums.")
            except DamagedFile as error:
                notes.append(f"{error} It is left out.")
            else:
                if file.header.fingerprint not in ours:
                    others[folder, file.header.fingerprint, _describe(file.header)] += 1
                elif isinstance(file, Shard):
                    shards.append(file)
                else:
                    sums.append(file)
    notes += [
        f"Left out {count_files(count)} in {folder} of another model, {fingerprint} ({description})."
        for (folder, fingerprint, description), count in others.items()
    ]
    return Pool(shards, sums, notes)


def open_file(path: Path) -> Shard | SumsFile:
    """Open a shard, of which only the footer is read, or read and check a file of sums."""
    try:
        return open_shard(path)
    except NotAShard:
        if not is_sums(path):
            raise
    return read_sums(path)


def count_files(count: int) -> str:
    return "1 file" if count == 1 else f"{count:,} files"


def _describe(header: Header) -> str:
    try:
        model = header.model
        if network := model.get("network"):
            return f"{model['percolation']} percolation, {network['sites']} sites and {network['arcs']} arcs"
        settings = ", ".join(f"{key} {value}" for key, value in model["orientation"].items() if key != "tile")
        return f"{model['percolation']} percolation, {settings}"
    except (KeyError, TypeError, AttributeError):
        return "not recognised"
