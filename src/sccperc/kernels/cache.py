"""Where compiled kernels are kept, and how processes share them without a lock.

numba's own cache has three faults.

- It misses an edit to a function in another file. So our folder is named by a hash of all the kernels'
  sources, and of the processor.
- It numbers a kernel's versions as they come, so two processes that compile at once can leave its index
  pointing at each other's code. So each version is compiled into a draft folder of its own, which takes its
  final name only when it is whole. No process waits for another, and one that is killed holds up nobody.
- It trusts whatever it finds. So each version's files have a checksum.
"""

import hashlib
import os
import shutil
import sys
import threading
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
from llvmlite import binding
from platformdirs import user_cache_dir

_CHECKSUM = "checksum"  # the name of the file that holds it
_ONE_THREAD = threading.RLock()  # a kernel's callees are compiled in the middle of it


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
    for source in sorted(Path(__file__).parent.rglob("*.py")):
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


def keep_compiled(kernel: Any, home: Path) -> None:
    """Make a numba function keep its code under `home`, in a folder for each list of argument types."""
    load_or_compile = kernel.compile

    def compile_through_cache(signature: Any) -> Any:
        with _ONE_THREAD:
            if signature not in kernel.signatures:
                version = home / hashlib.sha256(str(signature).encode()).hexdigest()[:16]
                # A full or read-only disk only loses the cache, since numba compiles before it saves.
                with suppress(OSError), _sound_or_draft(version) as folder:
                    _point_cache_at(kernel, folder)
                    load_or_compile(signature)
            return load_or_compile(signature)

    kernel.compile = compile_through_cache


@contextmanager
def _sound_or_draft(version: Path) -> Iterator[Path]:
    """Yield the version's folder if it is sound, and otherwise an empty one that then takes its place."""
    if version.exists():
        if _is_sound(version):
            yield version
            return
        shutil.rmtree(version, ignore_errors=True)
    draft = version.with_name(f".{uuid.uuid4().hex}")
    try:
        yield draft
        (draft / _CHECKSUM).write_bytes(_checksum(draft))
        draft.rename(version)  # this fails if another process was first, and its code is as good
    finally:
        shutil.rmtree(draft, ignore_errors=True)


def _point_cache_at(kernel: Any, folder: Path) -> None:
    """Have numba use this folder for the kernel, and no other. Other users of numba keep their settings."""
    their_folder = numba.config.CACHE_DIR
    their_locators = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_DIR = str(folder)
    numba.config.CACHE_LOCATOR_CLASSES = "UserProvidedCacheLocator"
    try:
        kernel.enable_caching()
    except RuntimeError as error:
        raise OSError(f"numba cannot write to {folder}") from error
    finally:
        numba.config.CACHE_DIR = their_folder
        numba.config.CACHE_LOCATOR_CLASSES = their_locators


def _is_sound(version: Path) -> bool:
    try:
        return (version / _CHECKSUM).read_bytes() == _checksum(version)
    except OSError:
        return False


def _checksum(version: Path) -> bytes:
    """Return the checksum of numba's files, which it puts in a folder within the one that it is given."""
    contents = b"".join(path.read_bytes() for path in sorted(version.glob("*/*")))
    return hashlib.sha256(contents).hexdigest().encode()
