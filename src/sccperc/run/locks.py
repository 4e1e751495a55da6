"""Locks that let one run at a time use a folder, on any file system and from any machine.

Many clusters' file systems have no `flock`, or one that other nodes do not see. So a lock is a file that
names its *holder*, the process that has it, which updates the file's time stamp (touches it) every second. If
the holder was on this machine and has died, the lock is free at once. Any other lock is free once it has been
left untouched for `LEASE_SECONDS`.

The package filelock also has locks that expire, but it frees one only by swapping two files' names, which the
network file system NFS cannot do.
"""

import json
import logging
import os
import signal
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Event, Thread
from typing import Any

import psutil

from sccperc.errors import UserError
from sccperc.store.files import read_record, write_atomically

LEASE_SECONDS = 30.0
HEARTBEAT_SECONDS = 1.0

Holder = dict[str, Any]  # what a lock's file says; empty if it is missing or spoilt

logger = logging.getLogger(__name__)


@contextmanager
def holding(path: Path, refusal: str, *, wait: bool = False) -> Iterator[None]:
    """Hold the lock at this path, or raise a UserError with the text `refusal` if another run has it.

    With `wait`, a holder that is alive first gets `LEASE_SECONDS` to leave.
    """
    us = {"machine": _this_machine(), "process": os.getpid(), "token": uuid.uuid4().hex}
    while (holder := _claim(path, us)) != us:
        if holder and _stays(path, holder, wait):
            raise UserError(refusal)
        # Of two runs that find the same dead holder, the slower must not remove the faster one's new file.
        with holding(path.with_name(f"{path.name}.clearing"), refusal):
            _remove(path, holder)

    is_released = Event()
    heartbeat = Thread(target=_keep_touching, args=(path, us, is_released), daemon=True)
    heartbeat.start()
    try:
        yield
    finally:
        is_released.set()
        heartbeat.join()
        _remove(path, us)


def _claim(path: Path, us: Holder) -> Holder:
    """Write the lock's file with `us` as holder unless it exists, and return the holder that it names."""
    if not path.exists():
        write_atomically(path, json.dumps(us).encode(), replace=False)
    return read_record(path)


def _remove(path: Path, holder: Holder) -> None:
    """Remove the file if it still names this holder."""
    try:
        if path.exists() and read_record(path) == holder:
            path.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(f"Cannot remove {path}: {error.strerror}. Ask its owner for access.") from None


def _stays(path: Path, holder: Holder, wait: bool) -> bool:
    """Tell whether the lock's holder is still at work, by watching its process and its file's time stamp.

    That can take up to `LEASE_SECONDS`. With `wait`, a holder that is alive is given that long to leave.
    """
    start = time.monotonic()
    first_touch = _last_touch(path)
    has_warned = False
    while read_record(path) == holder:
        status = _status_here(holder)
        if status in (psutil.STATUS_DEAD, psutil.STATUS_ZOMBIE):
            return False
        # A run that is paused with Ctrl-Z touches nothing, but it will carry on.
        is_alive = status == psutil.STATUS_STOPPED or _last_touch(path) not in (first_touch, None)
        seconds = time.monotonic() - start
        if seconds > LEASE_SECONDS or (is_alive and not wait):
            return is_alive
        if seconds > 3 * HEARTBEAT_SECONDS and not has_warned:
            logger.warning(
                "Waiting up to %.0f seconds to see if the run that took %s has ended.", LEASE_SECONDS, path
            )
            has_warned = True
        time.sleep(HEARTBEAT_SECONDS / 10)
    return False


def _last_touch(path: Path) -> int | None:
    """Return when the lock's file was last touched, in nanoseconds, or None if it cannot be opened."""
    try:
        with path.open("rb") as file:  # NFS may give an old time for a file that is not open
            return os.fstat(file.fileno()).st_mtime_ns
    except OSError:
        return None


def _status_here(holder: Holder) -> str | None:
    """Return the status of the holder's process, or None if it cannot be seen from here."""
    if holder.get("machine") != _this_machine():
        return None
    try:
        return str(psutil.Process(holder["process"]).status())
    except psutil.NoSuchProcess:
        return str(psutil.STATUS_DEAD)
    except psutil.AccessDenied:
        return None


def _this_machine() -> str:
    """Return a name that two processes share only if they are on one machine and see the same process ids.

    A container may have its host's name but process ids of its own, so on Linux the namespace of ids is
    added.
    """
    numbering = Path("/proc/self/ns/pid")
    if numbering.is_symlink():
        return f"{socket.gethostname()} {numbering.readlink()}"
    return socket.gethostname()


def _keep_touching(path: Path, us: Holder, is_released: Event) -> None:
    """Touch the lock's file every second until `is_released` is set, to show that this process is alive.

    If this process was held up for so long that another has taken the lock, this one is terminated.
    """
    while not is_released.wait(HEARTBEAT_SECONDS):
        with suppress(OSError, UserError):  # the file system may be back by the next beat
            holder = _claim(path, us)
            if holder == us:
                os.utime(path)
            elif holder:
                logger.error("Error: another run has taken %s, so this one stops.", path)
                os.kill(os.getpid(), signal.SIGTERM)
                return
