"""Checks on the arguments of the public functions.

An argument is checked by the same pydantic type as the matching key of config.yaml, so the two accept the
same seeds and sizes. Each check takes the argument's name and its value. It returns the value as a plain
Python type, or raises a UserError that names the argument and the value, and gives the *cure*: a sentence
that says what to pass instead.
"""

import math
import os
import reprlib
from collections.abc import Iterable
from contextlib import suppress
from functools import cache
from numbers import Real
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, TypeAdapter, ValidationError

from sccperc.config.values import Seed, pick, user_path, whole_number
from sccperc.errors import UserError

_adapter_for = cache(TypeAdapter)


def refuse(name: str, value: Any, cure: str) -> UserError:
    """Return the error for a bad argument, which the caller raises."""
    return UserError(f"{name} is {reprlib.repr(value)}. {cure}")


def is_number(value: Any) -> bool:
    """Tell whether a value is a real number of Python's or numpy's. True and False do not count."""
    return isinstance(value, Real) and not isinstance(value, bool)


def is_whole(value: Any) -> bool:
    """Tell whether a value is a whole number. 1e6 and 16.0 count, since tables turn integers into floats."""
    return is_number(value) and abs(value) < math.inf and value == int(value)


def integer(name: str, value: Any, kind: Any) -> int:
    """Return an argument as an int, if it is a number within the limits of `kind`.

    `kind` is one of the config's types of integer, such as `Size` or `Count`. Those types also read text such
    as "16", as a file or a command line needs. Here text is refused, since a Python caller can pass a number.
    """
    adapter = _adapter_for(kind)
    if is_number(value):
        with suppress(ValidationError):
            return int(adapter.validate_python(value))
    limits = adapter.json_schema()
    cure = f"Give an integer of at least {limits['minimum']}."
    if "maximum" in limits:
        cure = f"Give an integer from {limits['minimum']} to {limits['maximum']:,}."
    if "exclusiveMaximum" in limits:
        cure = f"Give an integer from {limits['minimum']} to {limits['exclusiveMaximum'] - 1:,}."
    raise refuse(name, value, cure)


def whole(name: str, value: Any, least: int, most: int | None = None) -> int:
    """Return an integer from `least` to `most`, for an argument that has no key in the config."""
    return integer(name, value, _integers(least, most))


@cache
def _integers(least: int, most: int | None) -> Any:
    """Return a pydantic type for the integers from `least` to `most`, which `integer` takes as its `kind`."""
    return Annotated[int, Field(ge=least, le=most), BeforeValidator(whole_number)]


def seed_of(value: Any) -> int:
    """Return the argument `seed` as an integer."""
    return integer("seed", value, Seed)


def positive(name: str, value: Any, example: str) -> float:
    """Return a finite number above zero. The error offers `example` as a good value."""
    if not is_number(value) or not 0 < value < math.inf:
        raise refuse(name, value, f"Give a positive number, such as {example}.")
    return float(value)


def probability(name: str, value: Any, highest: float = 1) -> float:
    """Return a p from 0 to `highest`, as a float.

    `highest` is above 1 only for a random digraph, whose p is a mean out-degree.
    """
    if not is_number(value) or not 0 <= value <= highest:
        kind = "probability" if highest == 1 else "mean out-degree"
        raise refuse(name, value, f"Give one {kind}, from 0 to {highest:g}.")
    return float(value)


def one_of(name: str, value: Any, known: Iterable[str], kind: str | None = None) -> str:
    """Return the name in `known` that the value matches, in any letter case.

    `kind` is the noun that the error uses, as in "there is no lattice called ...". By default it is `name`.
    """
    if not isinstance(value, str):
        raise refuse(name, value, f"Give a name. Choose from: {', '.join(known)}.")
    return pick(value, known, kind or name, name)


def path_of(name: str, value: Any) -> Path:
    """Return a path, with `~` expanded."""
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise refuse(name, value, "Give a path.")
    return user_path(Path(value))


def folder_of(name: str, value: Any) -> Path:
    """Return the path of a folder that exists or can be made, and otherwise raise a UserError.

    Checking this first saves a long computation whose results could not be written.
    """
    folder = path_of(name, value)
    existing = next(path for path in (folder, *folder.absolute().parents) if os.access(path, os.F_OK))
    if not existing.is_dir():
        raise refuse(name, str(folder), f"Name a folder: {existing} is a file.")
    if existing != folder and not os.access(existing, os.W_OK):
        raise refuse(name, str(folder), f"Name another folder: {existing} cannot be written to.")
    return folder
