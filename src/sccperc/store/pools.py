"""From pieces of a request to their samples: on this thread, on another, or on processes."""

import os
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, wait
from dataclasses import replace
from pickle import PicklingError
from queue import Empty, SimpleQueue
from threading import Event, Thread

import pyarrow as pa

from sccperc.errors import UserError
from sccperc.sampling.experiments import Task
from sccperc.store.own_code import Call, Modules
from sccperc.store.parents import end_with
from sccperc.store.parts import Header, HeldPart
from sccperc.store.requests import Piece

# Yields parts that cover the pieces in order, none reaching over two. `workers` has more of these.
Worker = Callable[[Sequence[Piece]], Generator[HeldPart, None, None]]

_PART_SECONDS = 0.1  # short blocks are handed on together


def on_this_thread(pieces: Sequence[Piece]) -> Generator[HeldPart, None, None]:
    for piece in pieces:
        task, tables, start = piece.request.task, [], time.thread_time()
        for block, table in zip(piece.blocks, task.sample(piece.blocks), strict=True):
            tables.append(table)
            seconds = time.thread_time() - start
            if seconds > _PART_SECONDS or block == piece.blocks[-1]:
                header = Header.of(task, range(block + 1 - len(tables), block + 1), seconds)
                yield HeldPart(header, pa.concat_tables(tables).combine_chunks())
                tables, start = [], time.thread_time()


def first_samples(task: Task, n_samples: int) -> Iterator[pa.Table]:
    """Exactly so many, a block at a time, of which the last may be short."""
    whole, rest = divmod(n_samples, task.block_length)
    yield from task.sample(range(whole))
    if rest:
        yield from replace(task, short_blocks=rest).sample(range(whole, whole + 1))


_POLL_SECONDS = 0.1  # a signal that reaches another thread does not wake this one
_CHUNK_SECONDS = 2.0  # of work sent to a process, which must repay setting up its work arrays
_IDLE_SECONDS = 300  # processes wait this long for the next call


def on_a_thread(pieces: Sequence[Piece]) -> Generator[HeldPart, None, None]:
    """A kernel cannot be interrupted, so the thread is left to finish its block and stop."""
    handed: SimpleQueue[HeldPart | BaseException | None] = SimpleQueue()
    abandoned = Event()

    def work() -> None:
        try:
            for part in on_this_thread(pieces):
                if abandoned.is_set():
                    return
                handed.put(part)
            handed.put(None)
        except BaseException as error:
            handed.put(error)

    Thread(target=work, name="sccperc", daemon=True).start()
    try:
        while True:
            try:
                part = handed.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            if isinstance(part, BaseException):
                raise part
            if part is None:
                return
            yield part
    finally:
        abandoned.set()


def on_processes(cores: int, pieces: Sequence[Piece]) -> Generator[HeldPart, None, None]:
    """The processes serve later calls too, until loky sees that they would start with other arguments."""
    from loky import get_reusable_executor

    if not pieces:
        return
    call, start = Call(), (os.getpid(), Modules.behind([piece.request.task for piece in pieces]))
    executor = get_reusable_executor(cores, timeout=_IDLE_SECONDS, initializer=_start, initargs=start)
    running: deque[Future[list[HeldPart]]] = deque()
    try:
        for piece in pieces:
            share = -(-piece.request.n_blocks // (2 * cores))
            for chunk in piece.cut(min(share, piece.request.blocks_within(_CHUNK_SECONDS))):
                running.append(executor.submit(_sample, call, chunk))
                if len(running) > 4 * cores:
                    yield from _take_first(running)
        while running:
            yield from _take_first(running)
    finally:
        if running:
            executor.shutdown(wait=True, kill_workers=True)
            Modules.forget()


def _take_first(running: "deque[Future[list[HeldPart]]]") -> list[HeldPart]:
    while not wait([running[0]], _POLL_SECONDS).done:
        pass
    try:
        parts = running[0].result()
    except PicklingError as error:
        raise UserError(
            "cores: the function holds something that cannot be sent to another process, such as an open "
            "file or a lock. Take that out, or use cores=1."
        ) from error
    running.popleft()
    return parts


def _sample(call: Call, piece: Piece) -> list[HeldPart]:
    call.enter()
    return list(on_this_thread([piece]))


def _start(caller: int, modules: Modules) -> None:
    # Ctrl-C reaches every process of the terminal, and the caller's is the one to answer it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with([caller])
    modules.install()
