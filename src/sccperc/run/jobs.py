"""Packs requests into the jobs of the rule `simulate`, and says what a job asks a machine for."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain

from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.run.resizing import by_experiment
from sccperc.store.requests import SHARD_SECONDS, Piece, Request

JOBS_PER_REQUEST = 16  # beyond this a job takes several shards, since Snakemake slows with the count
SHARDS_PER_JOB = 12
BUNDLE_SECONDS = 30  # shorter pieces share a job, because starting one takes a second or two
START_MINUTES = 5  # covers a slow file system, and compiling on a new kind of processor
SNAKEMAKE_MB = 400  # a cluster job also holds two Snakemake processes

Contents = list[tuple[str, int, int]]  # of a job: addresses, each with the start and stop of its blocks


@dataclass(frozen=True)
class Job:
    name: str  # its wildcards, as in manhattan/winding/L8-32/0
    pieces: tuple[Piece, ...]

    @property
    def contents(self) -> Contents:
        return [(piece.request.address, piece.blocks.start, piece.blocks.stop) for piece in self.pieces]

    @property
    def seconds(self) -> float:
        return sum(piece.seconds for piece in self.pieces)

    @property
    def memory_bytes(self) -> int:
        return max(piece.request.experiment.memory_bytes(piece.request.task) for piece in self.pieces)


def blocks_per_job(request: Request) -> int:
    shard = request.blocks_within(SHARD_SECONDS)
    shard_seconds = shard * request.block_seconds
    wanted = math.ceil(request.n_blocks / shard / JOBS_PER_REQUEST)
    return shard * max(1, min(wanted, int(SHARDS_PER_JOB * SHARD_SECONDS / shard_seconds)))


def make_jobs(
    group: str, requests: Sequence[Request], wanted: Mapping[str, Sequence[range]] | None = None
) -> Iterator[Job]:
    """Yield the jobs that make the `wanted` blocks of each request, by its address, or else all of them.

    A job is a chunk of one size, or several small sizes of one experiment.
    """
    for experiment, own in by_experiment(requests).items():
        bundles: list[list[Piece]] = []
        for request in own:
            stretches = [range(request.n_blocks)] if wanted is None else wanted[request.address]
            pieces = (Piece(request, blocks).cut(blocks_per_job(request)) for blocks in stretches)
            for piece in chain.from_iterable(pieces):
                if not bundles or sum(each.seconds for each in (*bundles[-1], piece)) > BUNDLE_SECONDS:
                    bundles.append([])
                bundles[-1].append(piece)
        chunks = Counter[str]()
        for bundle in bundles:
            first, last = (bundle[end].request.task for end in (0, -1))
            sizes = f"L{first.size}" + f"-{last.size}" * (last.size > first.size)
            sizes = sizes if isinstance(first.model, Model) else "whole"
            yield Job(f"{group}/{experiment}/{sizes}/{chunks[sizes]}", tuple(bundle))
            chunks[sizes] += 1


def restore_jobs(requests: Iterable[Request], saved: Mapping[str, Contents]) -> list[Job]:
    by_address = {request.address: request for request in requests}
    try:
        return [
            Job(name, tuple(Piece(by_address[address], range(*blocks)) for address, *blocks in contents))
            for name, contents in saved.items()
        ]
    except KeyError:
        raise UserError("A sampler has changed since this run started. Start the run again.") from None


def memory_mb(working_bytes: float, attempt: int) -> int:
    return (SNAKEMAKE_MB + math.ceil(1.3 * working_bytes / 1e6)) * 2 ** (attempt - 1)


def runtime_minutes(seconds: float, attempt: int) -> int:
    return math.ceil(START_MINUTES + 1.5 * seconds / 60) * 2 ** (attempt - 1)
