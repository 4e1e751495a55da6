"""Compile functions with numba, keep their code on disk, and provide a few low-level operations for them.

A *kernel* is a compiled function that Python calls. A *word* is a 64-bit integer. Each operation that is
written in LLVM, numba's back end, has a Python form too, which stands in for it under NUMBA_DISABLE_JIT=1.

Processes share the cache of compiled code without a lock. It mends three faults of numba's own cache:

- numba does not notice an edit to a called function in another file. So our folder is named by a hash of all
  the kernels' sources, and of the processor.
- A kernel has a *version* for each list of argument types, and numba numbers those as they come. Two
  processes that compile at once can leave its index pointing at each other's code. So each version is
  compiled into a draft folder of its own, which takes its final name only when it is whole. No process waits
  for another, and one that is killed holds up nobody.
- numba loads whatever files it finds, even damaged ones. So each version's files have a checksum.
"""

import hashlib
import os
import shutil
import sys
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numba
import numpy as np
from llvmlite import binding, ir
from numba.extending import intrinsic
from platformdirs import user_cache_dir

_CHECKSUM = "checksum"  # the name of the file that holds it
_ONE_THREAD = threading.RLock()  # re-entrant, since compiling a kernel compiles those that it calls


def processor() -> str:
    """Return a description of all that decides which instructions numba may use."""
    features = ""
    with suppress(RuntimeError):  # LLVM cannot tell on some systems
        features = binding.get_host_cpu_features().flatten()
    chosen = (numba.config.CPU_NAME, numba.config.CPU_FEATURES, bool(numba.config.ENABLE_AVX))
    return f"{binding.get_process_triple()} {binding.get_host_cpu_name()} {features} {chosen}"


def kernel_hash() -> str:
    """Return a hash of all that compiled code depends on.

    That is the kernels' source and its folder, the versions of Python and numba, the processor, and whether
    indices are checked.
    """
    place = Path(__file__).absolute()  # numba does not share code between copies of the package
    digest = hashlib.sha256(f"{sys.version_info[:2]} {numba.__version__} {processor()} {place}".encode())
    digest.update(os.environ.get("NUMBA_BOUNDSCHECK", "").encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def cache_folder() -> Path | None:
    """Create and return the folder for compiled code, or return None if there is nowhere to write it.

    It goes in the first of these that is writable: NUMBA_CACHE_DIR, the package's __pycache__, and the user's
    cache folder.
    """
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
    """Yield the folder in which numba is to load or save one version of a kernel.

    That is `version` itself, if it exists and matches its checksum. Otherwise it is a new draft folder, which
    gets a checksum and is renamed to `version` once the caller has compiled into it.
    """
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
    """Return the checksum of the files that numba saved for one version. They lie one folder further down."""
    contents = b"".join(path.read_bytes() for path in sorted(version.glob("*/*")))
    return hashlib.sha256(contents).hexdigest().encode()


_CACHE = cache_folder()

# Kernels allocate nothing, so they can do without reference counts, which cost more than a small lattice.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}

INTERPRETED = bool(numba.config.DISABLE_JIT)

# numba tests a signed index for a negative value at every use. An unsigned one is used as it is.
at: Any = (lambda index: np.int64(int(index) % 2**32)) if INTERPRETED else np.uint32

# Unsigned constants. With a plain 0 or 1, numba would turn an unsigned word into a signed or floating number.
NO_BITS: Any = np.uint64(0)
FIRST_BIT: Any = np.uint64(1)
EVERY_BIT: Any = ~NO_BITS


def kernel(function: Callable[..., Any]) -> Any:
    """Compile a function that Python calls, and keep it in the disk cache. It releases the GIL as it runs."""
    if INTERPRETED:
        # Random words are meant to overflow.
        return np.errstate(over="ignore")(function)
    compiled = numba.njit(function, nogil=True, **_OPTIONS)
    if _CACHE is not None:
        keep_compiled(compiled, _CACHE / f"{function.__module__}.{function.__name__}")
    return compiled


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call."""
    return numba.njit(function, no_cpython_wrapper=True, **_OPTIONS)


def inlined(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, and have its code copied into each caller."""
    return numba.njit(function, no_cpython_wrapper=True, forceinline=True, **_OPTIONS)


def operation(python_form: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Return a decorator like numba's `intrinsic`, which gives `python_form` instead if the JIT is off."""
    return lambda definition: python_form if INTERPRETED else intrinsic(definition)


@operation(lambda word: (int(word) & -int(word)).bit_length() - 1)
def lowest_bit(_context: Any, word: Any) -> Any:
    """Return the position of the lowest set bit of a word that is not zero."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        is_never_zero = ir.IntType(1)(True)
        return builder.cttz(arguments[0], is_never_zero)

    return word(word), generate


@operation(lambda word: int(word).bit_count())
def count_bits(_context: Any, _word: Any) -> Any:
    """Return the number of set bits in a word."""
    return numba.int64(numba.uint64), lambda _context, builder, _signature, words: builder.ctpop(words[0])


@operation(lambda condition, if_true, if_false: np.int64(if_true if condition else if_false))
def choose(_context: Any, _condition: Any, _if_true: Any, _if_false: Any) -> Any:
    """Return `if_true if condition else if_false` for integers, with no branch to be mispredicted."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return numba.int64(numba.boolean, numba.int64, numba.int64), generate


@operation(lambda array, index: None)
def prefetch(_context: Any, array: Any, _index: Any) -> Any:
    """Ask the processor to fetch array[index] into its cache. As a mere hint, it may be out of range."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), ir.IntType(8).as_pointer())
        read_data_soon = [ir.IntType(32)(setting) for setting in (0, 3, 1)]
        kind = ir.FunctionType(ir.VoidType(), [address.type, *[ir.IntType(32)] * 3])
        hint = builder.module.declare_intrinsic("llvm.prefetch", [address.type], kind)
        builder.call(hint, [address, *read_data_soon])

    return numba.void(array, numba.int64), generate


@inlined
def mix(word: Any) -> Any:
    """Return a word scrambled by the output function of the SplitMix64 generator."""
    word = np.uint64(word)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def random_word(salt: Any, index: Any) -> Any:
    """Return word number `index` of the SplitMix64 stream that starts at the seed `salt`."""
    return mix(np.uint64(salt) + np.uint64(np.int64(index) + 1) * np.uint64(0x9E3779B97F4A7C15))


@inlined
def fill(values: np.ndarray, value: int) -> None:
    """Set every entry of an array to one value."""
    for i in range(len(values)):
        values[i] = value
