"""Starts Snakemake for a given config, and tells how it ended."""

import fcntl
import os
import re
import signal
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import psutil

from sccperc.config.loading import workflow_folder
from sccperc.errors import UserError
from sccperc.pipeline.plan import LOCAL_STATE, Plan
from sccperc.pipeline.products import settings_of
from sccperc.pipeline.provenance import config_text
from sccperc.store.files import write_atomically
from sccperc.workers.parents import PARENTS

_POLL_SECONDS = 0.5
_MOST_LINES = 20


@dataclass(frozen=True)
class Driver:
    options: list[str]  # for Snakemake
    log: Path
    lock: int  # a descriptor that Snakemake inherits, so that the lock lasts as long as any of the run does

    def run(self, plan: Plan, target: str | None, tick: Callable[[], None]) -> None:
        """`tick` is called twice a second until Snakemake ends."""
        config = LOCAL_STATE / f"run-{plan.outputs.name}.yaml"
        write_atomically(
            config, config_text(settings_of(plan) | {"results": plan.config.results}).encode(), replace=True
        )
        arguments = [*filter(None, [target]), *self.options, "--configfile", str(config)]
        if os.fstat(self.lock).st_size:  # our last Snakemake was killed, and left its own lock
            self._call([*arguments, "--unlock"], tick)
        os.pwrite(self.lock, b"running", 0)
        self._call(arguments, tick)

    def _call(self, arguments: list[str], tick: Callable[[], None]) -> None:
        snakefile = Path("Snakefile") if Path("Snakefile").is_file() else workflow_folder() / "Snakefile"
        command = [sys.executable, "-m", "snakemake", "--snakefile", str(snakefile), *arguments]
        with self.log.open("ab") as log:
            start = log.tell()
            child = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                pass_fds=[self.lock],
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
            if child.wait() >= 0:
                os.ftruncate(self.lock, 0)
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
    log = plan.work / "logs" / plan.outputs.name / "snakemake.log"
    with _lock_file("command.lock") as ours, _lock_file("run.lock") as lock:
        try:
            fcntl.flock(ours, fcntl.LOCK_EX | fcntl.LOCK_NB)
            fcntl.flock(lock, fcntl.LOCK_EX)  # the Snakemake of a command that was killed is on its way out
        except BlockingIOError:
            raise UserError(
                "Another `sccperc run` is at work in this folder. Let it finish, or stop it."
            ) from None
        except OSError:  # a file system without locks cannot tell whether the last Snakemake is gone
            lock.truncate(0)
        write_atomically(log, b"", replace=True)
        yield Driver(options, log, lock.fileno())


def _lock_file(name: str) -> BinaryIO:
    write_atomically(LOCAL_STATE / name, b"", replace=False)
    return (LOCAL_STATE / name).open("r+b")
