"""Finds all that the user's code depends on, and makes a worker process see it as the caller holds it.

A worker imports a module from its file, which may have been edited since the caller read it, and lacks any
value that the caller has set. So each global that the user's code can reach is then replaced by the caller's.
Forking would do this by itself, but it is unsafe on macOS and beside threads.
"""

import dis
import hashlib
import importlib
import io
import os
import pickle
import sys
import sysconfig
import threading
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from inspect import getattr_static
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Any

import cloudpickle

Global = tuple[str, str]  # the name of a module, and a name in it

_STANDARD_LIBRARY = sysconfig.get_path("stdlib")
_ANY_NAME = frozenset({"getattr", "attrgetter", "vars", "globals", "eval", "__dict__"})
_CLASS_NOTES = ("_abc_impl", "__slotnames__", "__firstlineno__")  # what Python keeps there for itself


def is_own(module: object) -> bool:
    """Whether it is Python that the user wrote, and not a library that is installed."""
    if not issubclass(type(module), ModuleType):
        return False
    # An ordinary look at an attribute would load a lazy module.
    return _is_own(object.__getattribute__(module, "__dict__"))


def _is_own(names: Mapping[str, Any]) -> bool:
    package, file = str(names.get("__name__")).partition(".")[0], names.get("__file__")
    if not isinstance(file, str):  # a notebook, for one
        return names.get("__spec__") is None and package not in sys.stdlib_module_names
    is_installed = "-packages" in file or (
        package in sys.stdlib_module_names and Path(file).is_relative_to(_STANDARD_LIBRARY)
    )
    return file.endswith(".py") and package != "sccperc" and not is_installed


def dependencies(root: object) -> dict[Global, bytes]:
    """A digest of each global that the user's code in `root` can reach. Equal code has equal digests."""
    survey = _Survey()
    digests = {("", ""): survey.digest(root)}
    while new := {key: value for key, value in survey.reached() if key not in digests}:
        digests |= {key: survey.digest(value) for key, value in new.items()}
    return digests


class _Survey(cloudpickle.Pickler):
    """A pickler looks inside any object. What this one writes is only hashed, and cannot be loaded."""

    def __init__(self) -> None:
        self._hash = hashlib.sha256()
        super().__init__(SimpleNamespace(write=lambda data: self._hash.update(data)))
        self._globals: dict[Global, object] = {}
        self._modules: set[str] = set()  # that the code holds or imports
        self._words: set[str] = set()  # that it might look up in one

    def digest(self, value: object) -> bytes:
        self._hash = hashlib.sha256()
        self.clear_memo()
        with suppress(RecursionError):
            self.dump(value)
        return self._hash.digest()

    def reached(self) -> Iterator[tuple[Global, object]]:
        yield from self._globals.items()
        for module, held in list(sys.modules.items()):
            if (module in self._modules or module.rpartition(".")[2] in self._words) and is_own(held):
                for name, value in vars(held).items():
                    if name in self._words or (self._words & _ANY_NAME and not name.startswith("__")):
                        yield (module, name), value

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, type) and not is_own(sys.modules.get(value.__module__)):
            return super().reducer_override(value)
        try:
            if (parts := self._parts(value)) is not None:
                return list, (), None, iter(parts)  # as items, they may refer to `value` again
            reduce = self.dispatch_table.get(type(value))
            reduced = reduce(value) if reduce else value.__reduce_ex__(cloudpickle.DEFAULT_PROTOCOL)
        except Exception:  # such as a lock or an open file
            reduced = type(value).__name__
        return (str, (reduced,)) if isinstance(reduced, str) else reduced

    def _parts(self, value: Any) -> list[object] | None:
        if isinstance(value, ModuleType):
            self._modules.add(value.__name__)
            return [value.__name__]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, type):
            self._note_name(value)
            return [value.__bases__, *(item for item in vars(value).items() if item[0] not in _CLASS_NOTES)]
        if isinstance(value, FunctionType):
            if not _is_own(value.__globals__):
                return [value.__module__, value.__qualname__, value.__closure__]
            self._note_name(value)
            self._read(value.__code__, value.__globals__)
            return [value.__code__, value.__defaults__, value.__kwdefaults__, value.__closure__, vars(value)]
        # A library's wrapper, such as numba's, also holds what it has worked out so far.
        wrapped = getattr_static(value, "__wrapped__", None)
        if isinstance(wrapped, FunctionType) and not is_own(sys.modules.get(type(value).__module__)):
            return [type(value).__name__, wrapped]
        return None

    def _note_name(self, value: type | FunctionType) -> None:
        """Another process will look for it under this name."""
        module, name = sys.modules.get(value.__module__), value.__qualname__
        if is_own(module) and "<" not in name and (name := name.partition(".")[0]) in vars(module):
            self._globals[value.__module__, name] = vars(module)[name]

    def _read(self, code: CodeType, names: dict[str, Any]) -> None:
        module = str(names.get("__name__"))
        for step in dis.get_instructions(code):
            if step.opname in ("LOAD_GLOBAL", "LOAD_NAME") and step.argval in names:
                self._globals[module, step.argval] = names[step.argval]
        if module != "__main__" and {"globals", "eval"} & set(code.co_names):
            self._modules.add(module)
        for word in (*code.co_names, *code.co_consts):
            if isinstance(word, CodeType):
                self._read(word, names)
            elif isinstance(word, str):
                self._words.update(word.split("."))


_LOCKS = {type(make()): make for make in (threading.Lock, threading.RLock)}
_OF_A_FUNCTION = ("__name__", "__qualname__", "__module__", "__defaults__", "__kwdefaults__", "__dict__")

# In the caller. These only grow, so that calls with different functions can take turns on the same workers.
_wanted: set[Global] = set()
_imports: dict[str, list[object]] = {}  # each module's specs: a reload makes a new one


@dataclass(frozen=True)
class Modules:
    """What a worker starts from. Workers that started from another are out of date."""

    path: tuple[str, ...]
    reloads: int  # of any module, since one that is installed may be edited too
    pickled: bytes

    @classmethod
    def behind(cls, work: object) -> "Modules":
        _wanted.update(dependencies(work))
        for name, module in list(sys.modules.items()):
            if issubclass(type(module), ModuleType):
                spec = object.__getattribute__(module, "__dict__").get("__spec__")
                if (specs := _imports.setdefault(name, [spec]))[-1] is not spec:
                    specs.append(spec)
        reloads = sum(len(specs) - 1 for specs in _imports.values())
        return cls(tuple(str(Path(folder).absolute()) for folder in sys.path), reloads, _pickled(_wanted))

    @staticmethod
    def forget() -> None:
        """What one call could not send must not fail the next."""
        _wanted.clear()

    def install(self) -> None:
        sys.path[:] = self.path
        try:
            for module, name, value in pickle.loads(self.pickled):
                vars(module)[name] = value
        except Exception as error:
            _worker.fault = error
        _worker.modules = set(sys.modules)


@dataclass(frozen=True)
class Call:
    """What may differ from one call to the next, with the same workers."""

    folder: Path = field(default_factory=Path.cwd)
    environment: dict[str, str] = field(default_factory=lambda: dict(os.environ))
    token: uuid.UUID = field(default_factory=uuid.uuid4)

    def enter(self) -> None:
        if _worker.fault:
            raise pickle.PicklingError from _worker.fault
        if _worker.call == self:
            return
        _worker.call = self
        os.chdir(self.folder)
        os.environ.clear()
        os.environ.update(self.environment)
        # The caller has not imported these, so it would read their files now.
        for name in sys.modules.keys() - _worker.modules:
            if _is_mirrored(name):
                package, _, last = name.rpartition(".")
                getattr(sys.modules.get(package), "__dict__", {}).pop(last, None)
                del sys.modules[name]
        importlib.invalidate_caches()


@dataclass
class _Worker:
    modules: set[str] = field(default_factory=set)
    call: Call | None = None
    fault: Exception | None = None


_worker = _Worker()


def _is_mirrored(name: str) -> bool:
    """cloudpickle sends a script's or a notebook's own globals with each function."""
    return is_own(module := sys.modules.get(name)) and vars(module).get("__name__") == name != "__main__"


def _pickled(wanted: Iterable[Global]) -> bytes:
    modules = {module: sys.modules[module] for module, _ in wanted if _is_mirrored(module)}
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
    """Empty if it cannot be pickled."""
    with suppress(Exception):
        _Pickler(file := io.BytesIO()).dump(value)
        return file.getvalue()
    return b""


class _Pickler(cloudpickle.Pickler):
    """cloudpickle would give each function a copy of its globals. Here it keeps its module's."""

    def reducer_override(self, value: Any) -> Any:
        if isinstance(value, ModuleType) and sys.modules.get(value.__name__) is value:
            return _module, (value.__name__,)
        if isinstance(value, FunctionType):
            name = str(value.__globals__.get("__name__"))
            if _is_mirrored(name) and vars(module := sys.modules[name]) is value.__globals__:
                attributes = {key: getattr(value, key) for key in _OF_A_FUNCTION}
                return _function, (value.__code__, module, value.__closure__), (None, attributes)
        if isinstance(value, CellType) and value != CellType():  # filled late, as it may hold its function
            return CellType, (), (None, {"cell_contents": value.cell_contents})
        if isinstance(value, type(lru_cache(id))) and _is_mirrored(value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        if type(value) in _LOCKS:
            return _LOCKS[type(value)], ()
        if isinstance(value, type) and not is_own(home := sys.modules.get(value.__module__)):
            if getattr(home, value.__qualname__, None) is value:  # it may be compiled, in the user's package
                return NotImplemented
            if home and "<locals>" in value.__qualname__:  # ctypes makes these, and a copy would not load
                raise pickle.PicklingError(value)
        return super().reducer_override(value)


def _module(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit):  # its file is gone, or half edited
        module = sys.modules[name] = ModuleType(name)
        return module


def _function(code: CodeType, module: ModuleType, closure: tuple[CellType, ...] | None) -> FunctionType:
    return FunctionType(code, vars(module), closure=closure)


def _cached(function: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    return lru_cache(**settings)(function)
