"""Checks on what is passed to a public function. Each error names the argument and the cure."""

import math
import os
import re
import reprlib
from collections.abc import Iterable
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sccperc.config.messages import pick, suggest
from sccperc.config.values import user_path
from sccperc.errors import UserError

if TYPE_CHECKING:
    import pandas as pd

_ERROR_WORDS = r"(err(ors?)?|sigma|std\w*|sd|sem?|unc\w*)"


def refuse(name: str, value: Any, cure: str) -> UserError:
    return UserError(f"{name} is {reprlib.repr(value)}. {cure}")


def is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def is_whole(value: Any) -> bool:
    """1e6 and 16.0 count: tables and arithmetic turn integers into floats."""
    return is_number(value) and abs(value) != math.inf and value == value and value == int(value)


def whole(name: str, value: Any, least: int, most: int | None = None) -> int:
    if not is_whole(value) or value < least or (most is not None and value > most):
        span = f"of at least {least}" if most is None else f"from {least} to {most:,}"
        raise refuse(name, value, f"Give an integer {span}.")
    return int(value)


def positive(name: str, value: Any, example: str) -> float:
    if not is_number(value) or not 0 < value < math.inf:
        raise refuse(name, value, f"Give a positive number, such as {example}.")
    return float(value)


def seed_of(value: Any) -> int:
    return whole("seed", value, 0, 2**63 - 1)


def probability(name: str, value: Any, highest: float = 1) -> float:
    """Or, where it may exceed 1, a mean out-degree."""
    if not is_number(value) or not 0 <= value <= highest:
        kind = "probability" if highest == 1 else "mean out-degree"
        raise refuse(name, value, f"Give one {kind}, from 0 to {highest:g}.")
    return float(value)


def one_of(name: str, value: Any, known: Iterable[str], kind: str | None = None) -> str:
    if not isinstance(value, str):
        raise refuse(name, value, f"Give a name. Choose from: {', '.join(known)}.")
    return pick(value, known, kind or name, name)


def path_of(name: str, value: Any) -> Path:
    if not isinstance(value, str | os.PathLike) or not os.fspath(value) or "\0" in str(value):
        raise refuse(name, value, "Give a path.")
    return user_path(Path(value))


def folder_of(name: str, value: Any) -> Path:
    """A folder that exists or can be made. Saying so now spares the work that could not be saved."""
    folder = path_of(name, value)
    existing = next(each for each in (folder, *folder.absolute().parents) if os.access(each, os.F_OK))
    if not existing.is_dir():
        raise refuse(name, str(folder), f"Name a folder: {existing} is a file.")
    if existing != folder and not os.access(existing, os.W_OK):
        raise refuse(name, str(folder), f"Name another folder: {existing} cannot be written to.")
    return folder


def _frame_of(table: Any, argument: str) -> "pd.DataFrame":
    import pandas as pd

    try:
        return pd.DataFrame(table)
    except (TypeError, ValueError):
        raise refuse(
            argument, table, "Give a pandas DataFrame, or a dict of columns of one length."
        ) from None


def columns_with_errors(table: Any, names: dict[str, Any], error: Any, argument: str) -> np.ndarray:
    """Return the columns that `names` lists, and then the errors of the column `y`, as [column, row].

    If `error` names no column and the table has none by the usual name, the errors are zero.
    """
    frame = _frame_of(table, argument)
    y = names["y"]
    usual = "error" if y == "value" and "error" in frame else f"{y}_error"
    if error is not None or usual in frame:
        columns = columns_of(frame, names | {"error": usual if error is None else error})
        if np.any(columns[-1] < 0):
            raise refuse("error", error or usual, "Name a column of positive numbers, or of zeros if exact.")
        return columns
    columns = columns_of(frame, names)
    own = re.escape(str(y))
    like_errors = re.compile(
        rf"\W*((({own}|y)[\W_]*)?{_ERROR_WORDS}|(d|delta|{_ERROR_WORDS})[\W_]*({own}|y))\W*", re.I
    )
    for name in frame:
        if name not in names.values() and like_errors.fullmatch(str(name)):
            raise UserError(
                f"{argument}: it has no column {usual!r}, but {name!r} looks like errors. Pass "
                f"error={name!r}, or leave that column out if the values are exact."
            )
    return np.vstack([columns, np.zeros(columns.shape[1])])


def columns_of(table: Any, names: dict[str, Any], argument: str = "frame") -> np.ndarray:
    """The columns that these arguments name, as [column, row], without the rows that lack a value."""
    import pandas as pd

    frame = _frame_of(table, argument)
    frame = (
        frame.reset_index()
        if any(name in frame.index.names and name not in frame for name in names.values())
        else frame
    )
    columns = []
    for key, name in names.items():
        if name not in list(frame):
            raise refuse(
                key, name, f"The DataFrame has no such column. {suggest(str(name), list(map(str, frame)))}"
            )
        try:
            columns.append(pd.to_numeric(frame[name]).to_numpy(float, na_value=np.nan))
        except (TypeError, ValueError):
            raise refuse(key, name, "Name one column of numbers.") from None
    return np.array(columns)[:, np.isfinite(columns).all(axis=0)]
