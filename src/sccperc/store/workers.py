"""Make Monte Carlo samples, on this thread, on another one or on several processes, and save them.

A *task* says how to make samples: the lattice, the kind of measurement, L, p and the seed. Its samples come
in numbered *blocks*. A *request* is a task with the range of blocks that is wanted. A *shard* holds some
consecutive blocks, in memory or in a file, and a *store* is a folder of such files.

A block depends only on its task and its number, so no sample depends on which thread or process made it.
`sample_blocks` is the one loop from requests to their blocks.
"""

import logging
import math
import os
import signal
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from pickle import PicklingError
from queue import Empty, SimpleQueue
from threading import Event, Thread, main_thread
from typing import Any

import psutil
import pyarrow as pa

from sccperc.errors import UserError
from sccperc.sampling.experiment import Task
from sccperc.sampling.own_code import Call, Modules
from sccperc.store.blocks import Header, Shard, each_block_once, gaps
from sccperc.store.files import remove_abandoned
from sccperc.store.request import SHARD_SECONDS, Request
from sccperc.store.shards import ShardFile, ShardWriter, open_own_shard, shard_path, sound_shards, verify

PARENTS = "SCCPERC_PARENTS"  # the environment variable with the ids of the processes that a job works for

_HAND_OVER_SECONDS = 0.1  # blocks that are quicker than this are handed over together
_WAKE_SECONDS = 0.1  # a wait looks for Ctrl-C this often, as a signal to another thread does not wake it
_CHUNK_SECONDS = 2.0  # work sent to a process at once: enough to be worth setting up its arrays
_IDLE_SECONDS = 300  # processes wait this long for the next call
_PARENT_POLL_SECONDS = 0.25

Progress = Callable[[float, float], None]  # takes the planned CPU seconds that are done, and their total

logger = logging.getLogger(__name__)


def sample_blocks(
    requests: Sequence[Request],
    store: Path | None = None,
    *,
    workers: int = 0,
    progress: Progress | None = None,
    shard_seconds: float = SHARD_SECONDS,
) -> list[list[Shard]]:
    """Return, for each request, shards that hold exactly its blocks, each once.

    Without a `store`, the shards are in memory. With one, only the blocks that it lacks are made. They are
    written in files of about `shard_seconds` of work, and every file that is returned has been verified.

    With `workers` = 0 the samples are made on this thread, where a debugger finds them. With 1 they are made
    on another thread, so that Ctrl-C is answered at once, and with more on that many processes.
    """
    found: list[list[Shard]] = [[] for _ in requests]
    missing: list[tuple[int, Request]] = []  # each with the index of the request that it belongs to
    for index, request in enumerate(requests):
        if store is None:
            missing.append((index, request))
            continue
        remove_abandoned(store / request.address)
        for kept in sound_shards(store, request):
            logger.info("Kept %s", kept.path)
            found[index].append(kept)
        for blocks in gaps(request.blocks, [shard.header.blocks for shard in found[index]]):
            missing += [(index, one_file) for one_file in request.only(blocks).within(shard_seconds)]

    to_make = [request for _, request in missing if request.blocks]
    total_seconds = sum(request.seconds for request in to_make)
    done_seconds = 0.0

    def arriving(request: Request) -> Iterator[Shard]:
        """Yield the shards of the next request as the workers hand them over."""
        nonlocal done_seconds
        n_left = request.n_blocks
        while n_left:
            shard = next(made)
            n_left -= shard.header.n_blocks
            done_seconds += shard.header.n_blocks * request.block_seconds
            if progress:
                progress(min(done_seconds, total_seconds), total_seconds)
            yield shard

    with closing(_on_workers(to_make, workers)) as made:
        for index, request in missing:
            if store is None:
                found[index] += arriving(request)
            else:
                found[index].append(_write_shard(store, request, arriving(request)))
    return [each_block_once(shards) for shards in found]


def first_samples(task: Task, n_samples: int) -> Iterator[pa.Table]:
    """Yield exactly a task's first `n_samples`, as a table for each block, and save nothing.

    The last block is cut short if `n_samples` is not a whole number of blocks.
    """
    n_whole, rest = divmod(n_samples, task.block_length)
    yield from task.sample(range(n_whole))
    if rest:
        yield from replace(task, short_blocks=rest).sample(range(n_whole, n_whole + 1))


def _write_shard(store: Path, request: Request, arriving: Iterable[Shard]) -> ShardFile:
    """Write a request's blocks as one file, check it against its checksum, and return it.

    After Ctrl-C, the blocks that have arrived so far are written before the interrupt is passed on.
    """
    task = request.task
    writer = ShardWriter(task.experiment.schema(task.model))
    header = Header.of(task, request.blocks[:0], cpu_seconds=0.0)

    def add(shard: Shard) -> None:
        nonlocal header
        writer.add(shard.tables())
        header = header.extended(shard.header)

    def finish() -> None:
        if header.n_blocks:
            writer.finish(shard_path(store, request, header.blocks), header)

    # Ctrl-C interrupts only the main thread, so it cannot cut short what another one adds or writes.
    with ThreadPoolExecutor(max_workers=1) as writing:
        writing.submit(lambda: None).result()  # an interrupt while the thread starts would leave two of them
        try:
            for shard in arriving:
                writing.submit(add, shard).result()
        except KeyboardInterrupt:
            writing.submit(finish).result()
            raise
        writing.submit(finish).result()
    path = shard_path(store, request, request.blocks)
    logger.info("Made %s in %.1f s", path, header.cpu_seconds)
    return verify(open_own_shard(path, request, request.blocks))


def _on_workers(requests: Sequence[Request], workers: int) -> Generator[Shard, None, None]:
    """Return a generator of the requests' blocks in order, as small shards. Closing it stops the work."""
    if workers > 1:
        return _on_processes(requests, workers)
    shards = (shard for request in requests for shard in _sample(request.task, request.blocks))
    return _on_another_thread(shards) if workers else shards


def _sample(task: Task[Any], blocks: range) -> Iterator[Shard]:
    """Make these blocks of a task on this thread, and yield them as small shards with their CPU time."""
    tables = []
    start = time.thread_time()
    for block, table in zip(blocks, task.sample(blocks), strict=True):
        tables.append(table)
        seconds = time.thread_time() - start
        if seconds > _HAND_OVER_SECONDS or block == blocks[-1]:
            header = Header.of(task, range(block + 1 - len(tables), block + 1), seconds)
            yield Shard(header, partial(iter, [pa.concat_tables(tables).combine_chunks()]))
            tables = []
            start = time.thread_time()


def _on_another_thread(shards: Iterator[Shard]) -> Generator[Shard, None, None]:
    """Run an iterator of shards on a new thread, and yield what it gives.

    Compiled code cannot be interrupted, so after Ctrl-C the thread is left to finish its block and stop.
    """
    handed: SimpleQueue[Shard | BaseException | None] = SimpleQueue()  # None marks the end
    abandoned = Event()

    def work() -> None:
        try:
            for shard in shards:
                if abandoned.is_set():
                    return
                handed.put(shard)
            handed.put(None)
        except BaseException as error:
            handed.put(error)

    Thread(target=work, name="sccperc", daemon=True).start()
    try:
        while True:
            try:
                item = handed.get(timeout=_WAKE_SECONDS)
            except Empty:
                continue
            if isinstance(item, BaseException):
                raise item
            if item is None:
                return
            yield item
    finally:
        abandoned.set()


def _on_processes(requests: Sequence[Request], n_processes: int) -> Generator[Shard, None, None]:
    """Share the requests' blocks among processes, and yield their shards in order.

    The library `loky` keeps the processes alive for later calls. It starts new ones only if their start-up
    arguments, which include the user's own code, have changed.
    """
    from loky import get_reusable_executor

    call = Call()
    modules = Modules.behind([request.task for request in requests])
    executor = get_reusable_executor(
        n_processes, timeout=_IDLE_SECONDS, initializer=_start_process, initargs=(os.getpid(), modules)
    )
    running: deque[Future[list[Shard]]] = deque()
    try:
        for request in requests:
            # Even a short request is cut into two chunks for each process, so that none stands idle.
            share = math.ceil(replace(request, chosen_blocks=None).n_blocks / (2 * n_processes))
            for chunk in request.cut(min(share, request.blocks_within(_CHUNK_SECONDS))):
                running.append(executor.submit(_sample_in_process, call, chunk.task, chunk.blocks))
                if len(running) > 4 * n_processes:  # more would only fill the memory
                    yield from _take_oldest(running)
        while running:
            yield from _take_oldest(running)
    finally:
        if running:
            executor.shutdown(wait=True, kill_workers=True)
            Modules.forget()


def _take_oldest(running: "deque[Future[list[Shard]]]") -> list[Shard]:
    """Wait for the oldest chunk of work in the queue, remove it, and return its shards."""
    while not wait([running[0]], _WAKE_SECONDS).done:
        pass
    try:
        shards = running[0].result()
    except PicklingError as error:
        raise UserError(
            "cores: the function holds something that cannot be sent to another process, such as an open "
            "file or a lock. Take that out, or use cores=1."
        ) from error
    running.popleft()
    return shards


def _start_process(caller: int, modules: Modules) -> None:
    """Prepare a new worker process: make it end when the process `caller` does, and load the user's code."""
    # Ctrl-C reaches every process of the terminal, and the caller's is the one to answer it.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    end_with([caller])
    modules.install()


def _sample_in_process(call: Call, task: Task[Any], blocks: range) -> list[Shard]:
    """Make these blocks of a task in a worker process, with the caller's folder and environment."""
    call.enter()
    return list(_sample(task, blocks))


def listed_parents() -> list[int]:
    """Return the ids of the processes that this one works for, from the environment's SCCPERC_PARENTS."""
    return [int(pid) for pid in os.environ.get(PARENTS, "").split()]


def end_with(parents: Sequence[int], grace_seconds: float = 0) -> None:
    """Make this process end as soon as any of the processes `parents` has ended.

    A parent that is killed has no chance to stop its workers, so each worker must watch for itself. A
    separate thread does the watching, since the main one may be busy in compiled code. With `grace_seconds`,
    the main thread first gets a KeyboardInterrupt, and that long to save its work.
    """
    if not parents:
        return
    if grace_seconds:  # not SIGINT, which a script's background jobs ignore
        signal.signal(signal.SIGUSR2, signal.default_int_handler)

    def watch() -> None:
        while all(map(_is_alive, parents)):
            time.sleep(_PARENT_POLL_SECONDS)
        if grace_seconds:
            signal.pthread_kill(main_thread().ident or 0, signal.SIGUSR2)
            time.sleep(grace_seconds)
        os._exit(1)

    Thread(target=watch, name="sccperc parents", daemon=True).start()


def _is_alive(pid: int) -> bool:
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
