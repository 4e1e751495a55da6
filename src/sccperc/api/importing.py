"""Reads thresholds that another program printed, and checks them against fresh samples of ours."""

import codecs
import io
import re
from array import array
from collections.abc import Iterator
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from sccperc.errors import UserError
from sccperc.lattices import AXES, Model
from sccperc.sampling.experiments import EXPERIMENTS, Task
from sccperc.sampling.experiments.thresholds import read_counts
from sccperc.store.pools import first_samples

MOST_SAMPLES = 50_000_000
LONGEST_LINE = 1000
_NARROW_SIZE = 16  # from this L on, no threshold is under a third of the usual one
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")  # but not a spreadsheet's #DIV/0!
_VERTICAL = re.compile(r"(?i)(m_?)?(v|y|vert\w*)")
_SEPARATORS = re.compile(r"[\s,;|]+")
_COMMAND = re.compile(r"\bbinary\w*(?:\.exe)?\s+(?:[A-Za-z][\w.-]*\s+)?(\d+)\s+\d+")
_PROMPT = re.compile(r"^(?:[>$%]|\S.*[>$%#]$)")
_NOT_A_VALUE = re.compile(r"(?i)nan|inf|na|null|none")


def read_thresholds(path: Path, model: Model, size: int) -> np.ndarray:
    """One row per sample and one column per axis. M + 1 means that the sample never wraps."""
    if reason := EXPERIMENTS["thresholds"].why_not(model):
        raise UserError(f"Thresholds cannot be imported for this lattice: {reason}. Correct --lattice.")
    Task(model, EXPERIMENTS["thresholds"], size, seed=0).check()
    axes, never = model.dimension, model.n_units(size) + 1
    # A cycle round the torus crosses L cells, in bonds that may each cross several.
    fewest = -(-size // max(abs(step) for *_, offset in model.cell.bonds for step in offset))
    fewest *= model.is_diluted
    plain = re.compile(r"\s*" + r"[ \t,;]+".join([r"(\d{1,10})"] * axes) + r"\s*")
    values, numbers = array("q"), array("q")
    for number, line in _lines(path):
        try:
            match = plain.fullmatch(line)
            row = list(map(int, match.groups())) if match else _parse(line, axes, size, not values)
            for value in row:
                if not fewest <= value <= never:
                    raise UserError(
                        f"{value} is out of range: a threshold at L = {size} lies from {fewest} to {never}. "
                        "Check the lattice and L, or remove the line if it is cut short."
                    )
            if row and not line.endswith("\n") and _looks_cut(row, values):
                raise UserError(
                    f"the file ends in '{line.strip()}', whose last number looks cut short. Remove the line, "
                    "or end it with a line break if it is whole."
                )
        except UserError as error:
            raise UserError(f"{path}, line {number}: {error}") from None
        values.extend(row)
        numbers.extend([number] if row else [])
        if len(values) > MOST_SAMPLES * axes:
            raise UserError(f"{path} has over {MOST_SAMPLES:,} samples, the limit for one file. Split it.")
    if not values:
        raise UserError(
            f"{path} holds no samples. Each line should have {axes} thresholds, as `binary` prints."
        )
    thresholds = np.frombuffer(values, np.int64).reshape(-1, axes)
    cut = np.flatnonzero((3 * thresholds < np.median(thresholds, axis=0)).any(axis=1))
    if size >= _NARROW_SIZE and len(cut):
        raise UserError(
            f"{path}, line {numbers[cut[0]]}: {thresholds[cut[0]].min()} is far below the other thresholds, "
            "and looks cut short. Correct or remove the line."
        )
    return thresholds


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    try:
        with path.open("rb") as raw:
            is_utf16 = raw.peek(2).startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            text = io.TextIOWrapper(raw, "utf-16" if is_utf16 else "utf-8-sig", errors="replace")
            for number, line in enumerate(iter(lambda: text.readline(LONGEST_LINE), ""), start=1):
                if len(line) == LONGEST_LINE or "\0" in line:
                    raise UserError(f"{path}, line {number}: this is not the text that `binary` prints.")
                yield number, line
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def _parse(line: str, axes: int, size: int, is_before_samples: bool) -> list[int]:
    """The thresholds on a line that is not plain digits; none for a comment, a prompt or a heading."""
    if command := _COMMAND.search(line):
        if int(command[1]) != size:
            raise UserError(
                f"this command has L = {command[1]}, but the size given is {size}. Correct --size."
            )
        return []
    text = _COMMENT.sub("", line).strip().lstrip("\ufeff")
    cells = [cell for cell in _SEPARATORS.split(re.sub("[\"']", " ", text)) if cell]
    are_numbers = [_NUMBER.fullmatch(cell) is not None for cell in cells]
    if cells and all(are_numbers):
        if len(cells) != axes:
            cure = "Remove it if it is cut short" if len(cells) < axes else "Give the output as printed"
            raise UserError(f"expected {axes} thresholds and found {len(cells)}, in '{text}'. {cure}.")
        if not all(map(_is_count, cells)):
            raise UserError(f"thresholds are counts, but this line is '{text}'. Write them as plain digits.")
        return [int(Decimal(cell)) for cell in cells]
    if not cells or _PROMPT.search(line.strip()):
        return []
    # A title may hold a number. Later on, only a line without any can be a repeated heading.
    has_values = any(are_numbers) or any(map(_NOT_A_VALUE.fullmatch, cells))
    is_title = is_before_samples and len(cells) != axes and not all(are_numbers[-axes:])
    if not cells[0][0].isdigit() and (is_title or not has_values):
        if len(cells) == axes and _VERTICAL.fullmatch(cells[0]):
            raise UserError(f"the heading '{text}' puts the vertical axis first. Put the horizontal first.")
        return []
    raise UserError(f"'{text}' is not {axes} thresholds. Correct or remove the line.")


def _is_count(cell: str) -> bool:
    """Neither 9.14e4, which has lost digits, nor 91.000, whose point may mark thousands."""
    number = Decimal(cell)
    is_exact = int(number.as_tuple().exponent) <= 0 and not re.search(r"\.\d{3}$", cell)
    return is_exact and number == number.to_integral_value()


def _looks_cut(row: list[int], earlier: "array[int]") -> bool:
    """A program that was killed leaves part of a number, which is at most about a tenth of the whole."""
    return 3 * row[-1] < min([*earlier[-100:], *row[:-1]])


_FRESH_SAMPLES = 32


def read_checked(path: Path, model: Model, size: int) -> np.ndarray:
    thresholds = read_thresholds(path, model, size)
    _check_lattice(path, thresholds, model, size)
    return thresholds


def _check_lattice(path: Path, thresholds: np.ndarray, model: Model, size: int) -> None:
    """Thresholds of another L or lattice can be in range, but their mean gives them away."""
    theirs, ours = (
        values.mean(axis=1) / (model.n_units(size) + 1) for values in (thresholds, _fresh(model, size))
    )
    error = max(theirs.std(), ours.std()) * (1 / len(theirs) + 1 / len(ours)) ** 0.5
    if abs(theirs.mean() - ours.mean()) > 6 * error:
        raise UserError(
            f"{path}: its mean threshold is {theirs.mean():.4f}, but this lattice at L = {size} gives about "
            f"{ours.mean():.4f}. Correct --lattice or --size."
        )


@cache
def _fresh(model: Model, size: int) -> np.ndarray:
    tables = first_samples(Task(model, EXPERIMENTS["thresholds"], size, seed=0), _FRESH_SAMPLES)
    return read_counts(pa.concat_tables(tables), AXES[: model.dimension], model.n_units(size)).T
