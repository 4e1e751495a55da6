"""One run at a time holds a folder, on any file system, and no dead run holds it for ever."""

import errno
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from sccperc.errors import UserError
from sccperc.run import locks

LOCK = Path("work/run.lock")
LEASE_SECONDS = 2.0
HEARTBEAT_SECONDS = 0.05
HOLDER = f"""
import socket, sys
from pathlib import Path
from sccperc.run import locks

locks.LEASE_SECONDS = {LEASE_SECONDS}
locks.HEARTBEAT_SECONDS = {HEARTBEAT_SECONDS}
if sys.argv[1] == "elsewhere":
    socket.gethostname = lambda: "another-node"
with locks.holding(Path("{LOCK}"), "refused"):
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def short_lease(project, monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", LEASE_SECONDS)
    monkeypatch.setattr(locks, "HEARTBEAT_SECONDS", HEARTBEAT_SECONDS)


@pytest.fixture
def start_holder():
    """Starts a process that holds the lock until its input is closed."""
    with ExitStack() as stack:

        def start(where="here"):
            pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
            holder = stack.enter_context(subprocess.Popen([sys.executable, "-c", HOLDER, where], **pipes))
            stack.callback(holder.kill)
            assert holder.stdout.readline() == b"held\n"
            return holder

        yield start


def is_granted(wait=False):
    try:
        with locks.holding(LOCK, "refused", wait=wait):
            return True
    except UserError as error:
        assert str(error) == "refused"
        return False


@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def test_the_lock_holds_where_flock_fails(code, monkeypatch):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    with locks.holding(LOCK, "refused"):
        assert not is_granted()
    assert is_granted()
    assert not LOCK.exists()


@pytest.mark.parametrize("where", ["here", pytest.param("elsewhere", marks=pytest.mark.slow)])
def test_a_live_holder_keeps_the_lock_and_a_killed_one_does_not(start_holder, where, caplog):
    holder = start_holder(where)
    assert not is_granted()
    holder.kill()
    holder.wait()
    caplog.clear()
    assert is_granted()
    assert ("Waiting up to" in caplog.text) == (where == "elsewhere")


@pytest.mark.slow
def test_a_killed_holder_that_nobody_has_reaped_does_not_keep_the_lock(start_holder):
    holder = start_holder()
    holder.kill()
    os.waitid(os.P_PID, holder.pid, os.WEXITED | os.WNOWAIT)
    assert is_granted()


def test_a_holder_that_is_paused_here_keeps_the_lock(start_holder):
    holder = start_holder()
    holder.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, holder.pid, os.WSTOPPED | os.WNOWAIT)
    assert not is_granted()


@pytest.mark.slow
def test_a_holder_elsewhere_that_wakes_to_find_its_lock_taken_stops(start_holder):
    holder = start_holder("elsewhere")
    holder.send_signal(signal.SIGSTOP)
    os.waitid(os.P_PID, holder.pid, os.WSTOPPED | os.WNOWAIT)
    with locks.holding(LOCK, "refused"):
        holder.send_signal(signal.SIGCONT)
        assert holder.wait(timeout=60) == -signal.SIGTERM
        assert b"another run has taken" in holder.stderr.read()
        assert LOCK.exists()


def test_a_holder_that_is_leaving_can_be_waited_for(start_holder):
    holder = start_holder()
    threading.Timer(4 * HEARTBEAT_SECONDS, holder.stdin.close).start()
    assert is_granted(wait=True)


def test_of_many_that_start_together_after_a_kill_one_gets_the_lock(start_holder):
    killed = start_holder()
    killed.kill()
    killed.wait()
    start = threading.Barrier(8)
    all_have_tried = threading.Barrier(8)

    def contend(_):
        start.wait()
        with suppress(UserError), locks.holding(LOCK, "refused"):
            all_have_tried.wait()
            return True
        all_have_tried.wait()
        return False

    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(contend, range(8))) == 1


def test_a_lock_that_is_deleted_is_taken_again():
    with locks.holding(LOCK, "refused"):
        LOCK.unlink()
        while not LOCK.exists():
            time.sleep(HEARTBEAT_SECONDS)
        assert not is_granted()


def test_an_empty_file_holds_nothing():
    LOCK.parent.mkdir()
    LOCK.touch()
    assert is_granted()


def test_a_lock_that_cannot_be_written_names_the_cause():
    LOCK.parent.write_text("a file in the way")
    with pytest.raises(UserError, match=f"Cannot write {LOCK}: "), locks.holding(LOCK, "refused"):
        pass
