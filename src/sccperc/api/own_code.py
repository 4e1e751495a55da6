"""Finds all that the user's code depends on: the globals that it reads, its helpers, and theirs."""

import dis
import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from inspect import getattr_static
from pathlib import Path
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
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
