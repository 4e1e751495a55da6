"""Read numbers, lists, names and paths as people type them, and explain what cannot be read.

The readers are pydantic validators, so they raise a plain ValueError. `explain` turns pydantic's errors into
sentences that name the key, the cause and the cure.
"""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal, InvalidOperation
from difflib import get_close_matches
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, ValidationError
from pytimeparse2 import parse as parse_duration

from sccperc.errors import UserError

MOST_SAMPLES = 10**10
MOST_COUNTED = 10**12  # for an experiment that keeps only counts
MOST_NETWORK_SAMPLES = 10**7  # their shards may take 18 kB for each block
_GROUPED_DIGITS = re.compile(r"\d{1,3}([, \N{NARROW NO-BREAK SPACE}\N{THIN SPACE}]\d{3})+")
_SECONDS = {"h": 3600, "m": 60, "s": 1}
_POWER = re.compile(r"(\d{1,2})\s*(?:\^|\*\*)\s*(\d{1,2})")


def whole_number(value: Any) -> int:
    """Return the integer that is written as 1000000, 1_000_000, 1,000,000, 1e6 or 10^6."""
    text = str(value).strip()
    power = _POWER.fullmatch(text)
    if power:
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
    """Return the seconds in a time such as 2h, 30m, 1h30m, 90 s or 1.5 days. A bare number is in hours."""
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
    """Return seconds as text such as 2.5h or 30m. With `round_up`, round up to one decimal place."""
    unit = next((unit for unit, length in _SECONDS.items() if seconds >= 2 * length), "s")
    amount = seconds / _SECONDS[unit]
    if round_up:
        amount = math.ceil(10 * amount) / 10
    return f"{amount:.6g}{unit}"


def word_list(value: Any) -> Any:
    """Return `a,b`, `a b` or `a`, as typed on a command line, as a list. Other values are unchanged."""
    if isinstance(value, str | int | float):
        return str(value).replace(",", " ").split()
    return value


def number_with_comma(listed: str) -> str | None:
    """Find a number with a thousands comma, such as `2,048`, in the text of a comma-separated list.

    Return the first one, or None. Such text could also be two items, so it is taken as one number in only two
    cases. Either the digits after the comma start with a zero, as in `2,048`. Or the list has spaces between
    other items, and would decrease if this were two items, as in `256, 512, 1,500`.
    """
    has_spaces = bool(re.search(r"\d,?\s+\d", listed))
    for pair in re.finditer(r"(?<![\w.^*])(?=(([1-9]\d{0,2}),(\d{3}))(?![\w.^*]))", listed):
        earlier = map(int, re.findall(r"\d{1,9}", listed[: pair.start()])[-1:])
        if pair[3].startswith("0") or (has_spaces and max(earlier, default=0) > int(pair[2])):
            return pair[1]
    return None


def path_list(value: Any) -> Any:
    """Return paths separated by commas as a list. A path may hold spaces, and other values are unchanged."""
    if isinstance(value, str | int):
        return [part.strip() for part in str(value).split(",") if part.strip()]
    return value


def user_path(typed: str | Path) -> Path:
    """Return a path with a leading `~` or `~name` expanded to the home folder.

    The shell does not do this for a path in a config file, or for one after a comma, as in `pool=a,~/b`.
    """
    try:
        return Path(typed).expanduser()
    except RuntimeError:
        raise UserError(
            f"The path {typed} starts with a home folder that this machine lacks. Write it out in full."
        ) from None


def as_text(value: Any) -> Any:
    """Return a number as text, since Python callers may pass `results=2024`. Other values are unchanged."""
    return str(value) if isinstance(value, int | float) else value


def fraction(value: Any) -> Any:
    """Return the number that text such as 4/3 stands for. Other values are unchanged."""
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


MOST_PROBLEMS = 8


def suggest(typed: str, known: Iterable[str]) -> str:
    """Return a sentence that lists the known names, after a guess at the one that was meant."""
    names = {name.lower(): name for name in known}
    close = get_close_matches(typed.lower(), names, n=1)
    choices = f"Choose from: {', '.join(names.values())}."
    return f"Did you mean '{names[close[0]]}'? {choices}" if close else choices


def pick(typed: str, known: Iterable[str], kind: str, key: str = "") -> str:
    """Return the name in `known` that matches `typed` in any letter case.

    If none does, raise a UserError that lists them. It calls the name a `kind`, such as "lattice", and starts
    with the config's `key` if one is given.
    """
    names = list(known)
    for name in names:
        if name.lower() == typed.strip().lower():
            return name
    start = f"{key}: there" if key else "There"
    raise UserError(f"{start} is no {kind} called '{typed}'. {suggest(typed, names)}")


def idle_key(keys: tuple[str, ...], present: list[str], schema: Mapping[str, Any]) -> str | None:
    """Return a warning about an unknown key with an empty value, or None if the key is valid.

    An empty value in a config file removes a key that an earlier file set. This is called when there was no
    such key to remove, which may mean a misspelling. `keys` is the path to the value, `present` lists the
    keys that were set at the same level, and `schema` is the config's JSON schema.
    """
    *parent, key = keys
    has_own_names = parent and parent[-1] in ("lattices", "scales", "samples")
    known = present if has_own_names else _keys_at(parent, schema)
    if key in known:
        return None
    hint = suggest(key, known) if known else "Remove it, or check the indentation of the lines below it."
    return f"{'.'.join(keys)}: this is empty and matches no key, so it does nothing. {hint}"


def explain(error: ValidationError, tree: Mapping[str, Any], schema: Mapping[str, Any]) -> str:
    """Return a line for each problem that pydantic found: the key, what is wrong, and how to mend it.

    `tree` is the nested dict that failed validation, and `schema` is the JSON schema that it should follow.
    """
    problems = error.errors(include_url=False)
    # A misspelt key also shows up as a missing one, which would only distract.
    misspelt_in = {problem["loc"][:-1] for problem in problems if problem["type"] == "extra_forbidden"}
    lines: dict[str, str] = {}
    for problem in problems:
        if problem["type"] == "missing" and problem["loc"][:-1] in misspelt_in:
            continue
        keys = _typed_keys(problem["loc"], tree, keep_last=problem["type"] == "missing")
        lines.setdefault(".".join(keys) or "config", _sentence(problem, schema))
    shown = [f"{key}: {sentence}" for key, sentence in lines.items()]
    if len(shown) > MOST_PROBLEMS:
        shown[MOST_PROBLEMS:] = [f"There are {len(shown) - MOST_PROBLEMS} more problems."]
    return "\n".join(shown)


def _typed_keys(location: tuple[int | str, ...], tree: Any, keep_last: bool) -> list[str]:
    """Return the path of keys to an error, as the user wrote them in the nested dict `tree`.

    pydantic's `location` also names the member of each union type that it tried. Those steps are not in
    `tree`, and are dropped. `keep_last` keeps the last step regardless, for a key that is missing.
    """
    keys = []
    for position, step in enumerate(location, start=1):
        if isinstance(tree, Mapping) and str(step) in tree:
            tree = tree[str(step)]
            keys.append(str(step))
        elif isinstance(tree, list) and isinstance(step, int) and step < len(tree):
            tree = tree[step]
            keys[-1] += f"[{step}]"
        elif keep_last and position == len(location):
            keys.append(str(step))
    return keys


def _sentence(problem: Mapping[str, Any], schema: Mapping[str, Any]) -> str:
    """Return what is wrong and how to mend it, in plain words, for one of pydantic's errors."""
    kind = problem["type"]
    given = problem["input"]
    context = problem.get("ctx", {})
    if kind == "extra_forbidden":
        *parent, key = problem["loc"]
        return f"unknown key. {suggest(str(key), _keys_at(parent, schema))}"
    if kind == "missing":
        return "this is required. Add it, or check its indentation."
    if kind == "union_tag_not_found":
        return "it needs a rule. Add one, such as 'rule: random'."
    if kind == "union_tag_invalid":
        rules = _quoted(context["expected_tags"])
        return f"unknown rule '{context['tag']}'. {suggest(context['tag'], rules)}"
    if kind == "literal_error":
        return f"unknown value {_short(given)}. {suggest(str(given), _quoted(context['expected']))}"
    if kind == "value_error":
        return f"{str(context['error']).rstrip('.')}."
    if kind in ("model_type", "model_attributes_type", "dict_type"):
        return f"found {_short(given)}. Write 'key: value' entries here, with a space after each colon."
    if kind == "too_short" and not given:
        return "this is empty. Add at least one entry."
    wanted = problem["msg"].split(", unable to")[0].replace("Input should be", "it must be")
    return f"found {_short(given)}, but {wanted[0].lower()}{wanted[1:]}. Change the value."


def _short(value: Any) -> str:
    text = repr(value)
    return text if len(text) <= 50 else f"{text[:47]}..."


def _quoted(text: str) -> list[str]:
    return text.split("'")[1::2]


def _keys_at(location: Sequence[int | str], schema: Mapping[str, Any]) -> list[str]:
    """Return the keys that the JSON schema allows at a place in the config."""

    def options(node: Any) -> Iterator[Mapping[str, Any]]:
        if not isinstance(node, Mapping):
            return
        if "$ref" in node:
            yield from options(schema["$defs"][node["$ref"].rpartition("/")[2]])
        for member in (*node.get("anyOf", ()), *node.get("oneOf", ()), *node.get("allOf", ())):
            yield from options(member)
        yield node

    def rule_names(node: Mapping[str, Any]) -> list[Any]:
        rule = node.get("properties", {}).get("rule", {})
        return [rule.get("const"), *rule.get("enum", ())]

    nodes = list(options(schema))
    for step in location:
        rules = [node for node in nodes if step in rule_names(node)]
        children = (node.get("properties", {}).get(step, node.get("additionalProperties")) for node in nodes)
        nodes = rules or [option for child in children for option in options(child)] or nodes
    return [key for node in nodes for key in node.get("properties", ())]
