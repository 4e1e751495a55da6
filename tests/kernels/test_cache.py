"""The kernels' cache never gives the wrong code, and never ends a run."""

import errno
import os
import resource
import subprocess
import sys
from pathlib import Path

import pytest

from sccperc.kernels import jit

# Each process waits between choosing its file's number and writing the index, so that they choose together.
PROGRAM = """
import sys, time
from pathlib import Path
from numba.core.caching import IndexDataCacheFile
from sccperc.kernels.jit import kernel

def save_late(self, overloads, save=IndexDataCacheFile._save_index):
    Path(f"{sys.argv[1]}.chosen").touch()
    deadline = time.time() + 2
    while len(list(Path().glob("*.chosen"))) < 2 and time.time() < deadline:
        time.sleep(0.01)
    save(self, overloads)

IndexDataCacheFile._save_index = save_late

@kernel
def double(x):
    return x + x

Path(f"{sys.argv[1]}.ready").touch()
while len(list(Path().glob("*.ready"))) < 2:
    time.sleep(0.01)
assert double(eval(sys.argv[1])) == 2 * eval(sys.argv[1])
"""


@pytest.mark.parametrize(
    ("argument", "processor", "folders", "versions"),
    [("2", {"NUMBA_CPU_NAME": "generic"}, 2, 2), ("1.5", {}, 1, 2), ("2", {}, 1, 1)],
    ids=["two processors", "two signatures", "the same"],
)
def test_processes_that_compile_at_once_keep_one_copy_of_each_version(
    project, argument, processor, folders, versions
):
    Path("program.py").write_text(PROGRAM)
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"}
    runs = [
        subprocess.Popen([sys.executable, "program.py", typed], env=environment | own)
        for typed, own in (("1", {}), (argument, processor))
    ]
    try:
        assert [run.wait(120) for run in runs] == [0, 0]
    finally:
        for run in runs:
            run.kill()
    assert len(list(Path("cache").rglob("*.nbc"))) == versions
    assert len(list(Path("cache").iterdir())) == folders


def double(x):
    return x + x


@pytest.fixture
def run_anew(tmp_path, monkeypatch):
    """Calls a kernel as a new process would, and tells whether its code came from the cache."""
    monkeypatch.setattr(jit, "_CACHE", tmp_path)

    def run():
        compiled = jit.kernel(double)
        assert compiled(21) == 42
        return bool(compiled.stats.cache_hits)

    return run


DAMAGE = {
    "empty": lambda data: b"",
    "truncated": lambda data: data[: len(data) // 2],
    "garbage": lambda data: b"\x93 not what numba wrote",
    "a hole": lambda data: data[: len(data) // 4] + bytes(len(data) // 8) + data[len(data) * 3 // 8 :],
}


@pytest.mark.parametrize("damage", DAMAGE)
@pytest.mark.parametrize("files", ["*.nbi", "*.nbc", "*"])
def test_a_damaged_cache_heals(run_anew, tmp_path, files, damage):
    assert [run_anew(), run_anew()] == [False, True]
    for path in filter(Path.is_file, tmp_path.rglob(files)):
        path.write_bytes(DAMAGE[damage](path.read_bytes()))
    assert [run_anew(), run_anew()] == [False, True]


@pytest.mark.parametrize("room", [0, 2000], ids=["none", "for the index"])
def test_a_kernel_runs_on_a_full_disk_and_is_kept_once_there_is_room(run_anew, room):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        hits = [run_anew(), run_anew()]
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert [*hits, run_anew(), run_anew()] == [False, False, False, True]


def test_a_kernel_runs_where_its_folder_cannot_be_made(run_anew, tmp_path, monkeypatch):
    """numba would go on to a folder of its own, where an edit to a helper is missed."""
    (tmp_path / "file").touch()
    monkeypatch.setattr(jit, "_CACHE", tmp_path / "file")
    assert [run_anew(), run_anew()] == [False, False]


def test_each_list_of_argument_types_finds_its_own_code(tmp_path, monkeypatch):
    monkeypatch.setattr(jit, "_CACHE", tmp_path)
    for arguments, hits in (([21, 1.25], 0), ([1.25, 21], 2)):
        compiled = jit.kernel(double)
        assert [compiled(each) for each in arguments] == [2 * each for each in arguments]
        assert len(compiled.stats.cache_hits) == hits


@pytest.mark.slow
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK], ids=errno.errorcode.get)
def test_without_flock_a_job_that_is_killed_as_it_saves_holds_up_nobody(project, code):
    """The killed job is on another node, so nothing here can tell that it has died."""
    Path("program.py").write_text(f"""
import fcntl, os, socket
from numba.core.caching import IndexDataCacheFile

def flock(*_):
    raise OSError({code}, os.strerror({code}))

fcntl.flock = flock
if os.environ["NODE"] == "doomed":
    socket.gethostname = lambda: "doomed"
    IndexDataCacheFile._save_data = lambda *_: os._exit(9)

from sccperc.kernels.jit import kernel

@kernel
def double(x):
    return x + x

print(double(21), len(double.stats.cache_hits))
""")

    def run_on(node):
        environment = os.environ | {"NUMBA_CACHE_DIR": "cache", "NODE": node}
        command = [sys.executable, "program.py"]
        return subprocess.run(command, env=environment, capture_output=True, text=True, timeout=60).stdout

    assert [run_on("doomed"), run_on("sound"), run_on("sound")] == ["", "42 0\n", "42 1\n"]
