"""The user's own code: what it depends on, whether it has changed, and how worker processes get it.

The user's own code is any Python that is not installed: a script, a notebook, or a module beside them.
`dependencies` finds and hashes each global variable that a function can reach, and `code_digest` joins those
hashes into one, which names the function's stored samples.

A worker would import a module from its file, which may have been edited since the caller read it, and would
lack any value that the caller has set. Forking avoids that, but is unsafe on macOS and beside threads. So
`Modules` copies the caller's values into each new worker, and `Call` gives a worker the caller's folder and
environment.
"""

import ast
import dis
import hashlib
import importlib
import importlib.util
import io
import linecache
import os
import pickle
import sys
import sysconfig
import threading
import uuid
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from importlib.machinery import ModuleSpec
from inspect import getattr_static
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any
from weakref import WeakKeyDictionary

import cloudpickle

from sccperc.errors import UserError

Global = tuple[str, str]  # the name of a module, and a name in it

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
# Code that uses one of these can look up any name in a module.
_ANY_NAME = frozenset({"getattr", "attrgetter", "vars", "globals", "eval", "__dict__"})
# What a class holds that does not decide how it behaves.
_CLASS_NOTES = frozenset(
    {"_abc_impl", "__slotnames__", "__firstlineno__", "__static_attributes__", "__doc__", "__module__"}
)
_LIBRARY_FOLDERS = frozenset({"site-packages", "dist-packages"})

# For each function with a cache, the hashes of all that it used when that cache was last emptied.
_cached_with: WeakKeyDictionary[Any, dict[Global, bytes]] = WeakKeyDictionary()


def is_own(module: object) -> bool:
    """Tell whether an object is a module that the user wrote, and not an installed library."""
    if not issubclass(type(module), ModuleType):
        return False
    # An ordinary look at an attribute would load a lazy module.
    return _are_own_globals(object.__getattribute__(module, "__dict__"))


def _are_own_globals(names: Mapping[str, Any]) -> bool:
    """Tell whether these are the global variables of a module that the user wrote."""
    package = str(names.get("__name__")).partition(".")[0]
    file = names.get("__file__")
    if not isinstance(file, str):  # as in a notebook
        return names.get("__spec__") is None and package not in sys.stdlib_module_names
    is_installed = not _LIBRARY_FOLDERS.isdisjoint(Path(file).parts) or (
        package in sys.stdlib_module_names and Path(file).is_relative_to(_STANDARD_LIBRARY)
    )
    return file.endswith(".py") and package != "sccperc" and not is_installed


def dependencies(root: object) -> dict[Global, bytes]:
    """Return a hash of each global variable that the user's code in `root` can reach.

    The key ("", "") has the hash of `root` itself. Equal code and values have equal hashes.
    """
    return _GlobalFinder().digests_from(root)


def refresh_caches(root: object) -> None:
    """Empty the cache of each of the user's functions that `root` can reach, unless it is known to be fresh.

    `functools.cache` keeps old answers, and numba keeps old compiled code, after a helper or a global
    variable has changed. Samples made with those would be stored under the digest of the new code.
    """
    finder = _GlobalFinder()
    finder.digests_from(root)
    uses = {wrapper: dependencies(wrapper) for wrapper in finder.with_caches}
    # A function uses more than any that it calls, so in this order each is compiled after those.
    for wrapper in sorted(uses, key=lambda wrapper: len(uses[wrapper])):
        if _cached_with.get(wrapper) == uses[wrapper]:
            continue
        if hasattr(wrapper, "cache_clear"):
            wrapper.cache_clear()
        elif not _has_fixed_types(wrapper):
            wrapper.recompile()
        else:  # to compile it again would lose its type of result
            _refuse_if_out_of_date(wrapper, uses[wrapper])
        _cached_with[wrapper] = uses[wrapper]


def _refuse_if_out_of_date(compiled: Any, used: Iterable[Global]) -> None:
    """Refuse a numba function that may have been compiled from older code. `used` lists its globals."""
    name = compiled.__name__
    if compiled in _cached_with:
        raise UserError(
            f"numba compiled {name} before something that it uses was changed, so it still gives the old "
            f"results. Run the definition of {name} again."
        )
    other_modules = sorted({module for module, _ in used} - {"", compiled.__module__})
    if compiled.stats.cache_path and other_modules:
        raise UserError(
            f"{name} uses your module {other_modules[0]}, whose edits numba's cache does not notice. Remove "
            f"cache=True from {name}."
        )


def own_files_imported_since(before: Container[str]) -> list[str]:
    """Return the names of the user's imported files that are not among the module names `before`."""
    new = {name: module for name, module in list(sys.modules.items()) if name not in before}
    return [name for name, module in new.items() if is_own(module) and hasattr(module, "__file__")]


def code_digest(digests: Mapping[Global, bytes], home: str) -> str:
    """Join the hashes from `dependencies` into twelve hexadecimal digits.

    `home` is the name of the function's module. It is left out, since a file has one name when it is run as a
    script and another when it is imported.
    """
    entries = sorted(
        ("" if module == home else module, name, digest) for (module, name), digest in digests.items()
    )
    return hashlib.sha256(repr(entries).encode()).hexdigest()[:12]


def _source_of(code: CodeType) -> str | None:
    """Return a function's source without comments, docstrings or layout, or None if it cannot be had.

    Unlike bytecode, the source is the same in every version of Python. It counts only if it still compiles to
    this very code, since the file may have been edited after it was imported.
    """
    linecache.checkcache(code.co_filename)
    sources = _sources_in("".join(linecache.getlines(code.co_filename)))
    return sources.get((code.co_qualname, _without_lines(code)))


@lru_cache(maxsize=256)
def _sources_in(text: str) -> dict[tuple[str, CodeType], str]:
    """Return the plain source of each function in a file's text, by its full name and its compiled code."""
    try:
        tree = ast.parse(text)
        codes = [compile(tree, "", "exec", dont_inherit=True)]
    except (SyntaxError, ValueError):
        return {}
    for outer in codes:  # the list grows, until it has the functions at every depth
        codes.extend(inner for inner in outer.co_consts if isinstance(inner, CodeType))
    definitions = {}
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef):
            if ast.get_docstring(node) is not None:
                del node.body[0]
            first_line = min([node.lineno, *(decorator.lineno for decorator in node.decorator_list)])
            definitions[node.name, first_line] = node
    return {
        (code.co_qualname, _without_lines(code)): ast.unparse(definitions[code.co_name, code.co_firstlineno])
        for code in codes
        if (code.co_name, code.co_firstlineno) in definitions
    }


def _without_lines(code: CodeType) -> CodeType:
    """Return compiled code without its line numbers, which a new comment would shift."""
    constants = tuple(_without_lines(item) if isinstance(item, CodeType) else item for item in code.co_consts)
    return code.replace(co_firstlineno=1, co_linetable=b"", co_consts=constants)


def _compiler_options(wrapper: Any) -> str:
    """Return the options and the fixed types that a function was given to numba with, if it was."""
    options = sorted(getattr(wrapper, "targetoptions", {}).items())
    return repr([options, wrapper.nopython_signatures if _has_fixed_types(wrapper) else None])


def _has_fixed_types(wrapper: object) -> bool:
    """Tell whether a function was given to numba with a list of types, as in njit("int64(float64)")."""
    return not getattr(wrapper, "_can_compile", True)  # no public attribute tells this


def _import_own_modules(code: CodeType, names: Mapping[str, Any]) -> None:
    """Import the user's modules that a function would import only when it runs, so that they are hashed too.

    `names` is the function's global variables. A library is left alone, since it may be slow to import.
    """
    steps = [step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG"]
    for level, wanted, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname != "IMPORT_NAME":
            continue
        package = str(names.get("__package__")) if level.argval else step.argval
        with suppress(Exception):  # the function will meet the same fault, and report it
            spec = importlib.util.find_spec(package.partition(".")[0])
            if spec and _are_own_globals({"__name__": spec.name, "__file__": _file_of(spec)}):
                __import__(step.argval, names, None, wanted.argval, level.argval)


def _file_of(spec: ModuleSpec) -> str:
    """Return the file of a module that is not imported yet. A bare folder gets the __init__.py it lacks."""
    return spec.origin or str(Path(next(iter(spec.submodule_search_locations or [""])), "__init__.py"))


class _GlobalFinder(cloudpickle.Pickler):
    """Hashes objects, and notes the global variables that any of the user's code inside them refers to.

    It is a pickler because a pickler can look inside any object. What it writes cannot be loaded.
    """

    def __init__(self) -> None:
        self._hash = hashlib.sha256()
        super().__init__(SimpleNamespace(write=lambda data: self._hash.update(data)))
        self._globals: dict[Global, object] = {}
        self._modules: set[str] = set()  # that the code holds or imports
        self._words: set[str] = set()  # names and strings in the code, which it might look up in a module
        self.with_caches: set[Any] = set()  # the user's functions that numba or functools.cache has wrapped

    def digests_from(self, root: object) -> dict[Global, bytes]:
        """Return a hash of `root`, under the key ("", ""), and of each global variable that it can reach."""
        digests = {("", ""): self.digest(root)}
        while True:  # hashing one global may reveal others
            new = {key: value for key, value in self.reached() if key not in digests}
            if not new:
                return digests
            digests |= {key: self.digest(value) for key, value in new.items()}

    def digest(self, value: object) -> bytes:
        """Return a hash of a value and of all that it holds."""
        self._hash = hashlib.sha256()
        self.clear_memo()
        with suppress(RecursionError):
            self.dump(value)
        return self._hash.digest()

    def persistent_id(self, value: Any) -> Any:
        """Tell the pickler what to write for a string or a set, so that it is the same in every process.

        Left alone, it writes a set in an order that varies, and a string according to whether it is the very
        object that it has met before.
        """
        if type(value) is str:
            return value.encode(errors="surrogatepass")
        if type(value) in (set, frozenset):
            return sorted(value, key=repr)
        return None

    def reached(self) -> Iterator[tuple[Global, object]]:
        """Yield each global variable that the code hashed so far may use, with its value."""
        yield from self._globals.items()
        uses_any_name = bool(self._words & _ANY_NAME)
        for module_name, module in list(sys.modules.items()):
            is_mentioned = module_name in self._modules or module_name.rpartition(".")[2] in self._words
            if is_mentioned and is_own(module):
                for name, value in vars(module).items():
                    if name in self._words or (uses_any_name and not name.startswith("__")):
                        yield (module_name, name), value

    def reducer_override(self, value: Any) -> Any:
        """Tell the pickler what to write for a value. If it cannot be pickled, that is its type's name."""
        if isinstance(value, type) and not is_own(sys.modules.get(value.__module__)):
            return super().reducer_override(value)
        try:
            contents = self._contents(value)
            if contents is not None:
                return list, (), None, iter(contents)  # as items, they may refer to `value` again
            reduce = self.dispatch_table.get(type(value))
            reduced = reduce(value) if reduce else value.__reduce_ex__(cloudpickle.DEFAULT_PROTOCOL)
        except Exception:  # such as a lock or an open file
            reduced = type(value).__name__
        return (str, (reduced,)) if isinstance(reduced, str) else reduced

    def _contents(self, value: Any) -> list[object] | None:
        """Return what decides how a module, class, function or code object behaves, or else None."""
        if isinstance(value, ModuleType):
            self._modules.add(value.__name__)
            return [value.__name__]
        if isinstance(value, CodeType):
            source = _source_of(value)
            return [source] if source else [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, type):
            self._note_name(value)
            if "class_type" in vars(value) and type(value).__module__.startswith("numba"):
                # A numba jitclass has the user's class as its base. The rest of it differs in each process.
                return [value.__bases__, str(vars(value)["class_type"].struct)]
            return [value.__bases__, *(item for item in vars(value).items() if item[0] not in _CLASS_NOTES)]
        if isinstance(value, FunctionType):
            if not _are_own_globals(value.__globals__):
                return [value.__module__, value.__qualname__, value.__closure__]
            self._note_name(value)
            self._note_globals(value.__code__, value.__globals__)
            return [value.__code__, value.__defaults__, value.__kwdefaults__, value.__closure__, vars(value)]
        # A library's wrapper, such as numba's, also holds what it has worked out so far.
        wrapped = getattr_static(value, "__wrapped__", None)
        if isinstance(wrapped, FunctionType) and not is_own(sys.modules.get(type(value).__module__)):
            has_cache = hasattr(value, "cache_clear") or hasattr(value, "recompile")
            if has_cache and _are_own_globals(wrapped.__globals__):
                self.with_caches.add(value)
            return [type(value).__name__, wrapped, _compiler_options(value)]
        return None

    def _note_name(self, value: type | FunctionType) -> None:
        """Note the global variable under which another process would look for a class or a function."""
        module = sys.modules.get(value.__module__)
        name = value.__qualname__.partition(".")[0]
        is_local = "<" in value.__qualname__  # as in <lambda> and <locals>
        if is_own(module) and not is_local and name in vars(module):
            self._globals[value.__module__, name] = vars(module)[name]

    def _note_globals(self, code: CodeType, names: dict[str, Any]) -> None:
        """Note which of the global variables `names` a code object loads, and the words that it holds."""
        module = str(names.get("__name__"))
        _import_own_modules(code, names)
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in names:
                self._globals[module, step.argval] = names[step.argval]
        if module != "__main__" and {"globals", "eval"} & set(code.co_names):
            self._modules.add(module)
        for word in (*code.co_names, *code.co_consts):
            if isinstance(word, CodeType):
                self._note_globals(word, names)
            elif isinstance(word, str):
                self._words.update(word.split("."))


_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}
_FUNCTION_FIELDS = ("__name__", "__qualname__", "__module__", "__defaults__", "__kwdefaults__", "__dict__")

# The caller's state only grows, so that calls with different functions can take turns on the same workers.
_wanted: set[Global] = set()  # the globals to copy into workers
_imports: dict[str, list[object]] = {}  # each module's specs: a reload makes a new one


@dataclass(frozen=True)
class Modules:
    """The state of the caller's modules, which a worker starts from. Workers restart when it changes."""

    path: tuple[str, ...]  # sys.path
    reloads: int  # of any module, since one that is installed may be edited too
    pickled: bytes  # the values of the user's global variables

    @classmethod
    def behind(cls, work: object) -> "Modules":
        """Return the state that a worker needs to run the user's code in `work`, and in earlier calls."""
        _wanted.update(dependencies(work))
        for name, module in list(sys.modules.items()):
            if issubclass(type(module), ModuleType):
                spec = object.__getattribute__(module, "__dict__").get("__spec__")
                specs = _imports.setdefault(name, [spec])
                if specs[-1] is not spec:
                    specs.append(spec)
        reloads = sum(len(specs) - 1 for specs in _imports.values())
        return cls(tuple(str(Path(folder).absolute()) for folder in sys.path), reloads, _pickled(_wanted))

    @staticmethod
    def forget() -> None:
        """Forget the globals that earlier calls needed, so that one which failed cannot fail the next."""
        _wanted.clear()

    def install(self) -> None:
        """Put the caller's values into this worker's modules. A failure is kept for `Call.enter` to raise."""
        sys.path[:] = self.path
        try:
            for module, name, value in pickle.loads(self.pickled):
                vars(module)[name] = value
        except Exception as error:
            _worker.fault = error
        _worker.modules = set(sys.modules)


@dataclass(frozen=True)
class Call:
    """The caller's folder and environment, which may change between calls that share the same workers."""

    folder: Path = field(default_factory=Path.cwd)
    environment: dict[str, str] = field(default_factory=lambda: dict(os.environ))
    token: uuid.UUID = field(default_factory=uuid.uuid4)

    def enter(self) -> None:
        """Give this worker the call's folder and environment, unless it has them already."""
        if _worker.fault:
            raise pickle.PicklingError from _worker.fault
        if _worker.call == self:
            return
        _worker.call = self
        os.chdir(self.folder)
        os.environ.clear()
        os.environ.update(self.environment)
        # Drop the user's modules that only this worker has imported: the caller would read their files anew.
        for name in sys.modules.keys() - _worker.modules:
            if _is_copied(name):
                package, _, last = name.rpartition(".")
                getattr(sys.modules.get(package), "__dict__", {}).pop(last, None)
                del sys.modules[name]
        importlib.invalidate_caches()


@dataclass
class _Worker:
    """What a worker process remembers between chunks of work."""

    modules: set[str] = field(default_factory=set)  # that were loaded when it started
    call: Call | None = None  # that it last worked for
    fault: Exception | None = None  # met while it took the caller's values


_worker = _Worker()


def _is_copied(name: str) -> bool:
    """Tell whether the module with this name is one of the user's whose globals are copied into workers.

    A script or a notebook is not, since cloudpickle sends its globals with each function.
    """
    module = sys.modules.get(name)
    return name != "__main__" and is_own(module) and vars(module).get("__name__") == name


def _pickled(wanted: Iterable[Global]) -> bytes:
    """Pickle the caller's values of these global variables, as a list of (module, name, value)."""
    modules = {module: sys.modules[module] for module, _ in wanted if _is_copied(module)}
    entries = [
        (modules[module], name, vars(modules[module])[name])
        for module, name in sorted(wanted)
        if module in modules and name in vars(modules[module])
    ]
    with ExitStack() as stack:
        for name in modules.keys() - cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(modules[name])
            stack.callback(cloudpickle.unregister_pickle_by_value, modules[name])
        # What cannot be sent, such as a C library, stays as the module's file makes it. The rest goes in
        # one pickle, so that two names for one object remain so.
        return _dumps(entries) or _dumps([entry for entry in entries if _dumps(entry)])


def _dumps(value: object) -> bytes:
    """Return a value pickled, or no bytes if it cannot be."""
    file = io.BytesIO()
    with suppress(Exception):
        _Pickler(file).dump(value)
        return file.getvalue()
    return b""


class _Pickler(cloudpickle.Pickler):
    """A pickler whose functions share their module's globals. cloudpickle would give each its own copy."""

    def reducer_override(self, value: Any) -> Any:
        """Tell the pickler how to rebuild modules, the user's functions, closures, caches and locks."""
        if isinstance(value, ModuleType) and sys.modules.get(value.__name__) is value:
            return _module, (value.__name__,)
        if isinstance(value, FunctionType):
            name = str(value.__globals__.get("__name__"))
            if _is_copied(name) and vars(sys.modules[name]) is value.__globals__:
                attributes = {key: getattr(value, key) for key in _FUNCTION_FIELDS}
                return _function, (value.__code__, sys.modules[name], value.__closure__), (None, attributes)
        if isinstance(value, CellType) and value != CellType():  # filled late, as it may hold its function
            return CellType, (), (None, {"cell_contents": value.cell_contents})
        if isinstance(value, type(lru_cache(id))) and _is_copied(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) in _LOCKS:
            return _LOCKS[type(value)], ()
        if isinstance(value, type) and not is_own(sys.modules.get(value.__module__)):
            home = sys.modules.get(value.__module__)
            if getattr(home, value.__qualname__, None) is value:  # it may be compiled, in the user's package
                return NotImplemented
            if home and "<locals>" in value.__qualname__:  # ctypes makes these, and a copy would not load
                raise pickle.PicklingError(value)
        return super().reducer_override(value)


def _module(name: str) -> ModuleType:
    """Import a module in a worker, or make an empty one with that name if the import fails."""
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit):  # its file is gone, or half edited
        module = sys.modules[name] = ModuleType(name)
        return module


def _function(code: CodeType, module: ModuleType, closure: tuple[CellType, ...] | None) -> FunctionType:
    """Rebuild a function in a worker, with the module's own globals."""
    return FunctionType(code, vars(module), closure=closure)


def _cached(function: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    """Rebuild a function that had `lru_cache`, with an empty cache."""
    return lru_cache(**settings)(function)
