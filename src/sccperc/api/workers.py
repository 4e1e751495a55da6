"""Samples made away from the calling thread, which then stays free to answer Ctrl-C."""

import os
import signal
from collections import deque
from collections.abc import Generator, Sequence
from concurrent.futures import Future, wait
from pickle import PicklingError
from queue import Empty, SimpleQueue
from threading import Event, Thread

from sccperc.api.mirror import Call, Modules
from sccperc.api.parents import end_with
from sccperc.api.sampling import on_this_thread
from sccperc.datasets.parts import HeldPart
from sccperc.datasets.requests import Piece
from sccperc.errors import UserError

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
