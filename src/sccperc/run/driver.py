"""Starts Snakemake for a given config, and tells how it ended."""

import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import psutil

from sccperc.config.loading import workflow_folder
from sccperc.errors import UserError
from sccperc.run.launch import lock_outputs
from sccperc.run.locks import holding
from sccperc.run.plan import LOCAL_STATE, Plan, settings_of
from sccperc.run.provenance import config_text
from sccperc.store.files import write_atomically
from sccperc.store.parents import PARENTS

_POLL_SECONDS = 0.5
_MOST_LINES = 20


@dataclass(frozen=True)
class Driver:
    options: list[str]  # for Snakemake
    log: Path

    def run(self, plan: Plan, target: str | None, tick: Callable[[], None]) -> None:
        """`tick` is called twice a second until Snakemake ends."""
        config = LOCAL_STATE / f"run-{plan.outputs.name}.yaml"
        write_atomically(
            config, config_text(settings_of(plan) | {"results": plan.config.results}).encode(), replace=True
        )
        # These two are named in case the folder has a default profile of its own.
        arguments = [
            *filter(None, [target]),
            *self.options,
            "--nolock",
            "--logger=sccperc",
            "--configfile",
            str(config),
        ]
        snakefile = Path("Snakefile") if Path("Snakefile").is_file() else workflow_folder() / "Snakefile"
        command = [sys.executable, "-m", "snakemake", "--snakefile", str(snakefile), *arguments]
        with self.log.open("ab") as log:
            start = log.tell()
            child = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | {PARENTS: str(os.getpid())},
            )
        try:
            while child.poll() is None:
                tick()
                with suppress(subprocess.TimeoutExpired):
                    child.wait(_POLL_SECONDS)
        finally:
            try:
                child.wait(1)  # a Ctrl-C at the terminal has reached it too
            except subprocess.TimeoutExpired:
                _interrupt(child.pid)
            child.wait()
        if child.returncode:
            raise UserError(
                f"Snakemake stopped.\n{self._cause(start)}\nAll that it printed is in {self.log}."
            )

    def _cause(self, start: int) -> str:
        text = self.log.read_bytes()[start:].decode(errors="replace")
        failures = re.findall(r"(?m)^Error in rule .*(?:\n  .*)*", text)
        return "\n".join(list(dict.fromkeys(failures))[:3] or text.splitlines()[-_MOST_LINES:])


def _interrupt(pid: int) -> None:
    """With its jobs, or Snakemake would wait for them."""
    with suppress(psutil.NoSuchProcess):
        for process in [snakemake := psutil.Process(pid), *snakemake.children(recursive=True)]:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(signal.SIGINT)


@contextmanager
def driving(plan: Plan, options: list[str]) -> Iterator[Driver]:
    """One at a time in a working folder."""
    lock = LOCAL_STATE / "command.lock"
    # A command that was killed leaves its lock behind, and its Snakemake takes a few seconds to follow it.
    follows_a_kill = lock.exists()
    with holding(lock, "Another `sccperc run` is at work in this folder. Let it finish, or stop it."):
        with lock_outputs(plan, wait=follows_a_kill):
            pass  # only to be refused before any work, since each Snakemake takes this lock for itself
        write_atomically(log := plan.logs / "snakemake.log", b"", replace=True)
        yield Driver(options, log)
