"""Numbers, lists and paths as people type them."""

import math
import re
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field
from pytimeparse2 import parse as parse_duration

from sccperc.errors import UserError

MOST_SAMPLES = 10**10
MOST_COUNTED = 10**12  # for an experiment that keeps only counts
MOST_NETWORK_SAMPLES = 10**7  # their shards may take 18 kB for each block
_GROUPED_DIGITS = re.compile(r"\d{1,3}([, \N{NARROW NO-BREAK SPACE}\N{THIN SPACE}]\d{3})+")
_SECONDS = {"h": 3600, "m": 60, "s": 1}
_POWER = re.compile(r"(\d{1,2})\s*(?:\^|\*\*)\s*(\d{1,2})")


def whole_number(value: Any) -> int:
    """Reads 1000000, 1_000_000, 1,000,000, 1e6 and 10^6 alike."""
    text = str(value).strip()
    if power := _POWER.fullmatch(text):
        return int(power[1]) ** int(power[2])
    if _GROUPED_DIGITS.fullmatch(text):
        text = re.sub(r"\D", "", text)
    if re.fullmatch(r"[1-9]\d{0,2}\.000", text):
        raise ValueError(f"'{text}' could mean {text[:-4]} or {text[:-4]}000. Write it without the point")
    try:
        number = Decimal(text)
    except InvalidOperation:
        number = Decimal("NaN")
    if not number.is_finite() or number != number.to_integral_value():
        raise ValueError(f"{value!r} is not a whole number. Write one such as 20000 or 2e4")
    if number.adjusted() > 30:
        raise ValueError(f"{text} is far too large. Write a smaller number")
    return int(number)


def core_seconds(value: Any) -> float:
    """Reads 2h, 30m, 1h30m, 90 s and 1.5 days. A bare number is in hours."""
    text = re.sub(r"core-?", "", str(value).lower()).strip()
    try:
        seconds: float | None = 3600 * float(text.removesuffix("h"))
    except ValueError:
        seconds = None if ":" in text else parse_duration(text)  # 1:30 may be hours or minutes
    if seconds is None:
        raise ValueError(f"{value!r} is not a time. Write core-hours or core-minutes, such as 2h or 30m")
    if not 0 < seconds <= 1e10:
        raise ValueError(f"{value!r} is out of range. Write a time above 0, and under a million hours")
    return float(seconds)


def format_budget(seconds: float, round_up: bool = False) -> str:
    """As `core_seconds` reads it."""
    unit = "h" if seconds >= 7200 else "m" if seconds >= 120 else "s"
    amount = seconds / _SECONDS[unit]
    return f"{math.ceil(10 * amount) / 10 if round_up else amount:.6g}{unit}"


def word_list(value: Any) -> Any:
    """Reads `a,b`, `a b` and a lone `a` as lists, since the command line has no other way to say them."""
    if isinstance(value, str | int | float):
        return str(value).replace(",", " ").split()
    return value


def number_with_comma(listed: str) -> str | None:
    """An item such as `2,048` in a list that commas also separate.

    It is told from two items by a leading zero, or by a fall in the list where no space follows the comma
    although one does elsewhere.
    """
    has_spaces = bool(re.search(r"\d,?\s+\d", listed))
    for pair in re.finditer(r"(?<![\w.^*])(?=(([1-9]\d{0,2}),(\d{3}))(?![\w.^*]))", listed):
        earlier = map(int, re.findall(r"\d{1,9}", listed[: pair.start()])[-1:])
        if pair[3].startswith("0") or (has_spaces and max(earlier, default=0) > int(pair[2])):
            return pair[1]
    return None


def path_list(value: Any) -> Any:
    """As `word_list`, but a path may hold spaces."""
    if isinstance(value, str | int):
        return [part.strip() for part in str(value).split(",") if part.strip()]
    return value


def user_path(typed: str | Path) -> Path:
    """Expands `~` and `~name`, which no shell does in a file or after `pool=a,`."""
    try:
        return Path(typed).expanduser()
    except RuntimeError:
        raise UserError(
            f"The path {typed} starts with a home folder that this machine lacks. Write it out in full."
        ) from None


def as_text(value: Any) -> Any:
    """A caller in Python may pass `results=2024` as a number."""
    return str(value) if isinstance(value, int | float) else value


def fraction(value: Any) -> Any:
    """Reads 4/3 as well as 1.3333."""
    if isinstance(value, str) and (parts := re.fullmatch(r"\s*(-?\d{1,9})\s*/\s*([1-9]\d{0,8})\s*", value)):
        return int(parts[1]) / int(parts[2])
    return value


Seed = Annotated[int, Field(ge=0, lt=2**63), BeforeValidator(whole_number)]
Size = Annotated[int, Field(ge=1), BeforeValidator(whole_number)]
Count = Annotated[int, Field(ge=1, le=MOST_COUNTED), BeforeValidator(whole_number)]
Budget = Annotated[float, BeforeValidator(core_seconds, json_schema_input_type=str | float)]
Probability = Annotated[float, Field(gt=0, le=1, allow_inf_nan=False), BeforeValidator(fraction)]
Exponent = Annotated[float, Field(ge=0.1, le=10, allow_inf_nan=False), BeforeValidator(fraction)]
Text = Annotated[str, Field(min_length=1), BeforeValidator(as_text)]
