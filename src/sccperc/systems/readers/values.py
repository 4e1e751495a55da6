"""The numbers in the column that orders the arcs, as people write them."""

import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.systems.readers.listing import shown

MISSING = ("", "na", "n/a", "#n/a", "nan", "none", "null", "-", "<na>")
_QUANTITY = re.compile(
    r"(?P<before>[$€£]?) ?(?P<digits>[-+]?(?:inf(?:inity)?|[.,]?\d(?:[\d.,]|[ '’](?=\d{3}))*(?:e[-+]?\d+)?))"
    r" ?(?P<after>[^\W\d][\w/ ]*|[%$€£]|)"
)
# A value that can only have this decimal mark; the other mark may group its thousands.
_WRITTEN_WITH = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d*)?(e.*|inf.*)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?(e.*|inf.*)?"),
}


def is_text(column: pa.ChunkedArray) -> bool:
    return bool(pa.types.is_string(column.type) or pa.types.is_large_string(column.type))


def as_column(written: Any) -> pa.ChunkedArray:
    if isinstance(written, list):
        return pa.chunked_array([[None if each is None else str(each) for each in written]], pa.string())
    return pa.chunked_array([written]) if isinstance(written, np.ndarray) else written


def read_values(
    written: Any, column: str, place: Callable[[int], str], comma_is_likely: bool = False
) -> np.ndarray:
    """NaN where there is no value. A unit may follow the numbers, if they all have the same one."""
    kind = (written := as_column(written)).type
    if pa.types.is_list(kind) or pa.types.is_null(kind):
        written = as_column(written.to_pylist())
    elif not (
        is_text(written)
        or pa.types.is_integer(kind)
        or pa.types.is_floating(kind)
        or pa.types.is_decimal(kind)
    ):
        raise UserError(f"the column {shown(column)} holds {kind}. Give a column of numbers.")
    if not (comma_is_likely and _may_have_decimal_commas(written)):
        try:
            return np.array(written.cast(pa.float64(), safe=False).to_numpy())
        except pa.ArrowInvalid:
            pass
    encoded = pc.dictionary_encode(written.fill_null("").combine_chunks())
    entries, texts = encoded.indices.to_numpy(), encoded.dictionary.to_pylist()
    # OSMnx lists the values of the stretches that it merged, and a street is open only once they all are.
    lists = [re.split(r", |;" if text[:1] == "[" else ";", text.strip("[]")) for text in texts]
    owners = np.repeat(np.arange(len(texts)), [len(each) for each in lists])

    def refuse(index: int, problem: str) -> UserError:
        where = place(int(np.argmax(entries == owners[index])))
        return UserError(f"{where}: its {shown(column)} is {shown(texts[owners[index]])}, {problem}")

    values = np.full(len(texts), np.nan)
    np.fmin.at(values, owners, _parse([part.strip(" '\"") for each in lists for part in each], refuse))
    return values[entries]


def _may_have_decimal_commas(values: pa.ChunkedArray) -> bool:
    """There are commas, or every point could group thousands."""

    def found(pattern: str) -> bool:
        return bool(pc.any(pc.match_substring_regex(values, pattern)).as_py())

    return found(",") or (found(r"\.") and not found(r"^0\.|\.(\d{0,2}|\d{4,})$"))


def _parse(texts: list[str], refuse: Callable[[int, str], UserError]) -> np.ndarray:
    digits: dict[int, str] = {}
    units: dict[str, int] = {}
    for index, text in enumerate(texts):
        plain = " ".join(text.lower().replace("−", "-").split())
        if plain in MISSING:
            continue
        if not (parts := _QUANTITY.fullmatch(plain)):
            raise refuse(index, "which is not a number. Write one, or leave it empty.")
        digits[index] = re.sub("[ '’]", "", parts["digits"])
        units.setdefault(parts["before"] + parts["after"], index)
        if len(units) > 1:
            first = texts[next(iter(units.values()))]
            raise refuse(index, f"but an earlier one is {shown(first)}. Give them all in one unit.")

    misfits = {
        mark: next((index for index, text in digits.items() if not form.fullmatch(text)), None)
        for mark, form in _WRITTEN_WITH.items()
    }
    marks = [mark for mark, misfit in misfits.items() if misfit is None]
    if not marks:
        last = max(misfit or 0 for misfit in misfits.values())
        raise refuse(last, "which does not use points and commas as the others do. Write all as in 1234.5.")
    readings = np.full((len(marks), len(texts)), np.nan)
    for reading, mark in zip(readings, marks, strict=True):
        for index, text in digits.items():
            reading[index] = float(text.replace("," if mark == "." else ".", "").replace(",", "."))
    if len(unsure := np.flatnonzero(np.nan_to_num(readings[0]) != np.nan_to_num(readings[-1]))):
        raise refuse(unsure[0], "where the mark could be decimal or group thousands. Write 1234 or 1.2340.")
    return readings[0]
