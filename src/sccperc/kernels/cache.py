"""Where compiled kernels are kept, and how processes share them.

numba's own cache misses an edit to a function in another file, so the folder is named by a hash of all
the kernels' sources. It also numbers a kernel's versions as they come, with no lock, so two processes that
compile at once can leave its index pointing at each other's code. Hence each kind of processor has a
folder of its own, and processes take turns at each kernel. And it trusts whatever it finds, so each kernel's
files have a checksum.
"""

import hashlib
import os
import shutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from filelock import FileLock
from llvmlite import binding
from numba.core.compiler_lock import global_compiler_lock
from platformdirs import user_cache_dir


def processor() -> str:
    """All that decides which instructions numba may use."""
    features = ""
    with suppress(RuntimeError):  # LLVM cannot tell on some systems
        features = binding.get_host_cpu_features().flatten()
    chosen = (numba.config.CPU_NAME, numba.config.CPU_FEATURES, bool(numba.config.ENABLE_AVX))
    return f"{binding.get_process_triple()} {binding.get_host_cpu_name()} {features} {chosen}"


def kernel_hash() -> str:
    place = Path(__file__).absolute()  # numba does not share code between copies of the package
    digest = hashlib.sha256(f"{sys.version_info[:2]} {numba.__version__} {processor()} {place}".encode())
    digest.update(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def cache_folder() -> Path | None:
    """The first writable one of NUMBA_CACHE_DIR, the package's own folder and the user's cache."""
    # Snakemake gives some jobs a temporary XDG_CACHE_HOME, so that comes last.
    user_cache = user_cache_dir()
    name = f"sccperc-kernels-{kernel_hash()}"
    for parent in (os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).with_name("__pycache__"), user_cache):
        if not parent:
            continue
        try:
            folder = Path(parent).expanduser() / name
            folder.mkdir(parents=True, exist_ok=True)
        except (OSError, RuntimeError):
            continue
        if os.access(folder, os.W_OK):
            return folder
    return None


def take_turns(kernel: Any, folder: Path) -> Any:
    """Let one process at a time load or compile this kernel. Those that waited then find it in `folder`."""
    load_or_compile, lock, seal = kernel.compile, Path(f"{folder}.lock"), folder / "checksum"

    def compile_in_turn(signature: Any) -> Any:
        # numba's own lock comes first, as it does when one kernel calls another, or threads could deadlock.
        with global_compiler_lock, _locked(lock):
            if (found := _checksum(folder)) != _read(seal):
                shutil.rmtree(folder, ignore_errors=True)
            with suppress(OSError):  # numba has the code in memory before it tries to save it
                load_or_compile(signature)
                if (made := _checksum(folder)) != found or not seal.exists():
                    seal.write_bytes(made)
            return load_or_compile(signature)

    kernel.compile = compile_in_turn
    return kernel


def _checksum(folder: Path) -> bytes:
    return hashlib.sha256(b"".join(map(_read, sorted(folder.glob("*/*.nb[ic]"))))).hexdigest().encode()


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system releases it if the holder is killed. A full or read-only disk only loses the cache."""
    with ExitStack() as stack:
        with suppress(OSError):
            stack.enter_context(FileLock(path))
        yield
