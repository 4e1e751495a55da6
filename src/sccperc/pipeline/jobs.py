"""Packs requests into jobs."""

import hashlib
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from sccperc.errors import UserError
from sccperc.store.requests import SHARD_SECONDS, Piece, Pilot, Request

JOBS_PER_REQUEST = 16  # beyond this a job takes several shards, since Snakemake slows with the count
SHARDS_PER_JOB = 12
BUNDLE_SECONDS = 30  # shorter pieces share a job, because starting one takes seconds
SCAN_SECONDS = 60  # and so do whole points of a scan

Contents = list[tuple[str, int, int]]  # of a job: addresses, each with the start and stop of its blocks


@dataclass(frozen=True)
class Job:
    pieces: tuple[Piece, ...]  # all of one model, or of one scan

    @property
    def contents(self) -> Contents:
        return [(piece.request.address, piece.blocks.start, piece.blocks.stop) for piece in self.pieces]

    @cached_property
    def name(self) -> str:
        """Changes with the job's contents, so a receipt can only vouch for the work that it was made for."""
        digest = hashlib.sha256(repr(self.contents).encode()).hexdigest()[:10]
        task, blocks = self.pieces[0].request.task, self.pieces[0].blocks
        label = f"{task.experiment.name}-L{task.size}-{blocks.start}" if len(self.pieces) == 1 else "small"
        return f"{task.model.fingerprint}/{label}-{digest}"

    @property
    def seconds(self) -> float:
        return sum(piece.seconds for piece in self.pieces)

    @property
    def memory_bytes(self) -> int:
        return max(piece.request.experiment.memory_bytes(piece.request.task) for piece in self.pieces)

    @property
    def pilots(self) -> list[Pilot]:
        pilots = (piece.request.pilot for piece in self.pieces)
        return list({pilot.address: pilot for pilot in pilots if pilot}.values())


def blocks_per_job(request: Request) -> int:
    shard = request.blocks_within(SHARD_SECONDS)
    shard_seconds = shard * request.block_seconds
    wanted = math.ceil(request.n_blocks / shard / JOBS_PER_REQUEST)
    return shard * max(1, min(wanted, int(SHARDS_PER_JOB * SHARD_SECONDS / shard_seconds)))


def make_jobs(requests: Iterable[Request], scans: Mapping[str, str] | None = None) -> list[Job]:
    """`scans` names the scan of each model that is in one. A point that is short shares a job with others."""
    by_model: dict[str, list[Piece]] = {}
    for request in requests:
        pieces = Piece(request, range(request.n_blocks)).cut(blocks_per_job(request))
        by_model.setdefault(request.task.model.fingerprint, []).extend(pieces)
    jobs: list[Job] = []
    bundles: dict[str, list[list[Piece]]] = {}
    for model, pieces in by_model.items():
        if scans and model in scans and _seconds(pieces) <= SCAN_SECONDS:
            shared = bundles.setdefault(f"scan {scans[model]}", [[]])
            if _seconds(shared[-1] + pieces) > SCAN_SECONDS:
                shared.append([])
            shared[-1] += pieces
            continue
        for piece in pieces:
            if piece.seconds >= BUNDLE_SECONDS:
                jobs.append(Job((piece,)))
            else:
                _add_to_bundle(bundles.setdefault(model, []), piece)
    return jobs + [Job(tuple(bundle)) for group in bundles.values() for bundle in group]


def _seconds(pieces: list[Piece]) -> float:
    """With their pilots."""
    job = Job(tuple(pieces))
    return job.seconds + sum(pilot.seconds for pilot in job.pilots)


def restore_jobs(requests: Iterable[Request], saved: Iterable[Contents]) -> list[Job]:
    by_address = {request.address: request for request in requests}
    try:
        return [
            Job(tuple(Piece(by_address[address], range(start, stop)) for address, start, stop in contents))
            for contents in saved
        ]
    except KeyError:
        raise UserError("A sampler has changed since this run started. Start the run again.") from None


def _add_to_bundle(bundles: list[list[Piece]], piece: Piece) -> None:
    for bundle in bundles:
        if sum(other.seconds for other in bundle) + piece.seconds <= BUNDLE_SECONDS:
            bundle.append(piece)
            return
    bundles.append([piece])
