"""Draw progress bars on a terminal or in a notebook. Output that goes to a log file or a pipe gets none.

The drawing library, `rich`, is imported only once there is something to draw, since most jobs and short calls
draw nothing.
"""

import sys
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from threading import Event, Thread
from typing import TYPE_CHECKING, Any, TextIO

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

_PATIENCE_SECONDS = 1.0  # a call that is done sooner shows nothing
_REDRAW_SECONDS = 0.5
_NOTEBOOK_COLUMNS = 110


@dataclass
class Bar:
    """The progress of a task, of which `n` out of `total` is done, in any unit."""

    title: str
    total: float
    n: float = 0
    start: float = field(default_factory=time.monotonic)

    def update(self, amount: float = 1) -> None:
        self.n += amount

    def picture(self) -> "RenderableType":
        """Return the bar as it now stands, with the time gone and the time left at the pace so far."""
        share = min(self.n / self.total, 1) if self.total else 0
        gone = time.monotonic() - self.start
        left = timedelta(seconds=round(gone / share - gone)) if share > 1e-9 else "?"
        return bars(
            [(self.title, share, f"{share:4.0%}, {timedelta(seconds=round(gone))} gone, {left} left")]
        )


@contextmanager
def progress_bar(title: str, total: float) -> Iterator[Bar]:
    """Yield a bar to update. It is drawn on standard error after a second, and erased at the end."""
    bar = Bar(title, total)
    is_finished = Event()

    # A thread draws it, since one step, or compiling the kernels, may take a minute.
    def draw() -> None:
        if not can_redraw(sys.stderr) or is_finished.wait(_PATIENCE_SECONDS):
            return
        with redrawing(sys.stderr) as show:
            show(bar.picture())
            while not is_finished.wait(_REDRAW_SECONDS):
                show(bar.picture())

    drawer = Thread(target=draw, daemon=True)
    drawer.start()
    try:
        yield bar
    finally:
        is_finished.set()
        drawer.join()


@contextmanager
def progress_callback(title: str) -> Iterator[Callable[[float, float], None]]:
    """Yield a function `move(done, total)`, which sets a progress bar to show `done` out of `total`."""
    with progress_bar(title, total=0) as bar:

        def move(done: float, total: float) -> None:
            bar.total = total
            bar.n = done

        yield move


def bars(rows: Iterable[tuple[str, float, str]]) -> "RenderableType":
    """Return a picture of several bars, one for each (title, fraction done, remark) in `rows`."""
    from rich.progress_bar import ProgressBar
    from rich.table import Table

    grid = Table.grid(padding=(0, 1))
    for title, share, remark in rows:
        grid.add_row(title, ProgressBar(1, share, width=30), remark)
    return grid


def can_redraw(stream: TextIO | None) -> bool:
    """Tell whether a stream leads to a terminal or a notebook, where text can be drawn over."""
    return stream is not None and (_is_notebook(stream) or stream.isatty())


def _is_notebook(stream: TextIO) -> bool:
    return type(stream).__module__.startswith("ipykernel")


def plain_console(stream: TextIO, **options: Any) -> "Console":
    """Return a `rich` console that prints text unchanged.

    By default `rich` would take part of a user's text, such as a name in square brackets, for a style.
    """
    from rich.console import Console

    return Console(file=stream, markup=False, highlight=False, emoji=False, force_jupyter=False, **options)


@contextmanager
def redrawing(stream: TextIO) -> Iterator[Callable[..., None]]:
    """Yield a function that shows its arguments, texts or pictures, in place of what it showed last time.

    When the `with` block ends, the display is erased.
    """
    from rich.console import Group
    from rich.live import Live

    if _is_notebook(stream):
        # rich would need widgets here. Any notebook can write over one line, so only the first line is shown.
        console = plain_console(stream, width=_NOTEBOOK_COLUMNS, color_system=None)

        def show_line(*pictures: "RenderableType") -> None:
            first_line = console.render_lines(Group(*pictures))[0]
            print("\r" + "".join(part.text for part in first_line), end="", file=stream, flush=True)

        try:
            yield show_line
        finally:
            print("\r" + " " * _NOTEBOOK_COLUMNS, end="\r", file=stream, flush=True)
        return

    console = plain_console(stream, force_terminal=stream.isatty())
    # What is printed meanwhile goes above the picture, unless it is bound for a file.
    with Live(
        console=console,
        auto_refresh=False,
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
        redirect_stderr=sys.stderr.isatty(),
    ) as live:
        console.show_cursor()  # or a kill would leave it hidden
        yield lambda *pictures: live.update(Group(*pictures), refresh=True)
