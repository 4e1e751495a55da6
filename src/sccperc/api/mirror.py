"""Makes a worker process see the user's modules as the caller holds them.

A worker imports a module from its file, which may have been edited since the caller read it, and lacks any
value that the caller has set. So each global that the user's code can reach is then replaced by the caller's.
Forking would do this by itself, but it is unsafe on macOS and beside threads.
"""

import importlib
import io
import os
import pickle
import sys
import threading
import uuid
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from types import CellType, CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from sccperc.api.own_code import Global, dependencies, is_own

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
