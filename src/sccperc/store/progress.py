"""A bar with the time left, for a terminal or a notebook. A log file or a pipe gets none."""

import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from itertools import islice
from threading import Event, Thread
from typing import NoReturn

from tqdm import tqdm

from sccperc.store.parts import HeldPart
from sccperc.store.pools import Worker
from sccperc.store.requests import Piece

_PATIENCE_SECONDS = 1.0  # a call that is done sooner shows nothing


@contextmanager
def progress_bar(title: str, total: float) -> "Iterator[tqdm[NoReturn]]":
    # Plain text needs no widgets, so it works in every kind of notebook.
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    with tqdm(
        desc=title,
        total=total,
        disable=False if in_notebook else None,
        delay=_PATIENCE_SECONDS,
        leave=False,
        miniters=0,
        smoothing=0,
        bar_format="{desc}: {percentage:3.0f}% |{bar:30}| {elapsed} gone, {remaining} left",
    ) as bar:
        done = Event()

        def tick() -> None:  # one block, or compiling the kernels, may take a minute
            while not (bar.disable or done.wait(_PATIENCE_SECONDS)):
                bar.update(0)

        clock = Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield bar
        finally:
            done.set()
            clock.join()


def with_progress(title: str, worker: Worker) -> Worker:
    """The same worker, with a bar that weighs each block by its planned cost."""

    def watched(pieces: Sequence[Piece]) -> Generator[HeldPart, None, None]:
        total = sum(piece.seconds for piece in pieces)
        costs = (piece.request.block_seconds for piece in pieces for _ in piece.blocks)
        with (
            progress_bar(title, total) as bar,
            closing(worker(pieces)) as parts,
        ):
            for part in parts:
                bar.update(min(sum(islice(costs, part.header.n_blocks)), total - bar.n))
                yield part

    return watched
