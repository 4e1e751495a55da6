"""TEMPORARY: the old names, until their users have switched to `sample_blocks`."""

# mypy: ignore-errors
# ruff: noqa
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from sccperc.store.request import SHARD_SECONDS, Request, with_p
from sccperc.store.workers import _on_workers, _write_shard, sample_blocks

Worker = Callable[..., Any]


@dataclass(frozen=True)
class Piece:
    request: Request
    blocks: range

    @property
    def seconds(self) -> float:
        return len(self.blocks) * self.request.block_seconds

    def cut(self, length: int) -> list["Piece"]:
        return [Piece(self.request, one.blocks) for one in self.request.only(self.blocks).cut(length)]

    def within(self, seconds: float) -> list["Piece"]:
        return self.cut(self.request.blocks_within(seconds))


def _request(piece):
    return piece.request.only(piece.blocks) if isinstance(piece, Piece) else piece


def on_processes(cores, pieces):
    yield from _on_workers(list(map(_request, pieces)), cores)


def on_this_thread(pieces):
    return on_processes(0, pieces)


def on_a_thread(pieces):
    return on_processes(1, pieces)


def fill(store, pieces, seconds, worker=None):
    from sccperc.store.blocks import gaps
    from sccperc.store.shards import sound_shards
    from contextlib import closing

    shards, missing = [], []
    for request in map(_request, pieces):
        kept = sound_shards(store, request)
        shards += kept
        for blocks in gaps(request.blocks, [shard.header.blocks for shard in kept]):
            missing += Piece(request, blocks).within(seconds)

    def arriving(n):
        while n:
            n -= (shard := next(made)).header.n_blocks
            yield shard

    with closing((worker or on_this_thread)(missing)) as made:
        return shards + [_write_shard(store, _request(one), arriving(len(one.blocks))) for one in missing]


def run_pilot(store, pilot, worker=None):
    from sccperc.run import pilots

    return pilots.run_pilot(store, pilot)


def fill_piece(store, piece, worker=None):
    request = _request(piece)
    if request.pilot:
        request = with_p(request, run_pilot(store, request.pilot))
    return [
        shard
        for part in request.within(SHARD_SECONDS)
        for shard in fill(store, [part], SHARD_SECONDS, worker)
    ]
