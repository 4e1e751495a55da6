"""The live display of `sccperc run`: a bar, the time left and the current estimates."""

import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from threading import Thread

from rich.console import Console, Group
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from sccperc.errors import UserError
from sccperc.estimators import LatticeResult, analyse_lattice
from sccperc.run.budget import overhead
from sccperc.run.launch import last_run
from sccperc.run.plan import Plan
from sccperc.run.progress import MOST_LATTICES, Survey, estimate_lines
from sccperc.run.selection import select_for_analysis
from sccperc.run.speed import NO_TIME, Forecast

_LOG_SECONDS = 60.0  # between lines, where the output is a file
_LOOK_SECONDS = 0.4
_PREVIEW_SECONDS = 10.0
_IDLE = 25  # a look at the shards, or a preview, is followed by this many times its length of rest


class Display:
    def __init__(self, cores: int | None, quantities: Sequence[str]) -> None:
        """With no `cores`, a profile sets them, and the run's record tells once it has started."""
        self.console = Console(markup=False, highlight=False, emoji=False)
        self.live = Live(console=self.console, auto_refresh=False, transient=True)
        self.cores, self.quantities = cores, quantities
        self.results: Sequence[LatticeResult] = ()
        self._preview: Thread | None = None
        self._next_preview = time.monotonic() + _PREVIEW_SECONDS

    def follow(self, plan: Plan, title: str, to_end: Forecast | None = NO_TIME) -> None:
        """`to_end` is the work of all the rounds, if that is more than this plan's, or None if unknown."""
        self._left = "left in this round" if to_end is None else "left"
        self.survey, self.title = Survey(plan).refresh(), title
        self._beyond = ((to_end or NO_TIME) + Forecast.exactly(-self.survey.totals()[1])).within(0)
        if to_end:  # the outputs follow the samples
            self._beyond += Forecast.exactly(overhead(plan, self.survey.speed))
        self._next_look = self._next_line = 0.0

    def tick(self) -> None:
        if (now := time.monotonic()) < self._next_look:
            return
        spent, left = self.survey.refresh().totals()
        self._next_look = now + max(_LOOK_SECONDS, _IDLE * (time.monotonic() - now))
        share = spent / ((spent + left + self._beyond.seconds) or 1)
        last = None if self.cores else last_run(self.survey.plan.results, or_elsewhere=False)
        cores = self.cores or (last.cores if last else 1)
        ahead = Forecast.exactly(self.survey.wall_seconds(cores)) + self._beyond / cores
        state = f"{share:4.0%}, {ahead.within(1)} {self._left}" if left else "analysing"
        lines = estimate_lines(self.results, self.quantities)
        if self.console.is_terminal:
            row = Table.grid(padding=(0, 1))
            row.add_row(self.title, ProgressBar(1, share, width=30), state)
            self.live.update(Group(row, *map(Text, lines)), refresh=True)
        elif now >= self._next_line:
            print(f"{self.title}: {state.strip()}", *(f"  {line}" for line in lines), sep="\n", flush=True)
            self._next_line = now + _LOG_SECONDS

    def tick_with_preview(self) -> None:
        """Now and then, the shards that are done are analysed on the side."""
        is_due = time.monotonic() > self._next_preview and self.survey.totals()[1] > 0
        if is_due and not (self._preview and self._preview.is_alive()):
            self._preview = Thread(target=self._analyse, args=[self.survey.plan], daemon=True)
            self._preview.start()
        self.tick()

    def _analyse(self, plan: Plan) -> None:
        start, partial = (
            time.monotonic(),
            replace(plan, config=plan.config.model_copy(update={"simulate": False})),
        )
        self._next_preview = start + _PREVIEW_SECONDS  # should this one fail
        fits = plan.config.fits.model_copy(update={"replicas": 100})
        with suppress(UserError):  # the run itself will report a bad shard
            found = {
                name: select_for_analysis(partial, name).series
                for name in list(plan.lattices)[:MOST_LATTICES]
            }
            results = (
                analyse_lattice(plan.lattices[name].lattice, series, fits, plan.config.seed)
                for name, series in found.items()
            )
            # Samples at a given p would otherwise pass for critical ones.
            self.results = [result for result in results if result.estimate("p_c")]
        self._next_preview = time.monotonic() + max(_PREVIEW_SECONDS, _IDLE * (time.monotonic() - start))
