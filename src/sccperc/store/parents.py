"""Ends a process when the one that it works for has gone. A killed process cannot see to that itself."""

import os
import signal
import time
from collections.abc import Sequence
from threading import Thread, main_thread

import psutil

PARENTS = "SCCPERC_PARENTS"  # the environment variable that lists their ids

_POLL_SECONDS = 0.25


def listed_parents() -> list[int]:
    return [int(pid) for pid in os.environ.get(PARENTS, "").split()]


def end_with(parents: Sequence[int], grace_seconds: float = 0) -> None:
    """With a grace, the main thread first gets a KeyboardInterrupt, and that long to put things away.

    A thread keeps watch, since the main one may be inside a kernel.
    """
    if not parents:
        return
    if grace_seconds:  # not SIGINT, which a script's background jobs ignore
        signal.signal(signal.SIGUSR2, signal.default_int_handler)

    def watch() -> None:
        while all(map(_is_alive, parents)):
            time.sleep(_POLL_SECONDS)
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
