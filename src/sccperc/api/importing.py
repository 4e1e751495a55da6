"""Import the text that the paper's programs `binary` and `binary_ice` print, as samples of our own.

Each line of their output is one sample. For each axis it gives a *threshold*: the number of bonds (or sites)
that are occupied when a cluster first wraps along that axis, or M + 1 if none does with all M occupied. The
text may have passed through a terminal or a spreadsheet, so prompts and headings are skipped, and numbers
that look wrong are refused.

A *run* is the output of one execution of such a program. It is saved as a *shard*, which is one Parquet file
of samples. A shard's samples are divided into *blocks*, which the bootstrap resamples whole.
"""

import codecs
import io
import re
from array import array
from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa

from sccperc.errors import UserError
from sccperc.lattices import AXES, Model
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.methods.paper.wrapping import read_counts
from sccperc.run.selection import IDENTIFYING_SAMPLES, thresholds_digest, thresholds_in
from sccperc.sampling.experiment import Task
from sccperc.store.blocks import Header
from sccperc.store.files import set_aside
from sccperc.store.request import FEWEST_BLOCKS
from sccperc.store.shards import DamagedShard, ShardFile, ShardWriter, open_shard, verify
from sccperc.store.workers import first_samples

MOST_SAMPLES = 50_000_000
LONGEST_LINE = 1000
_FRESH_SAMPLES = 32
_ROWS_AT_ONCE = 2**18
_NARROW_SIZE = 16  # from this L on, no threshold is under a third of the usual one
_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d{1,3})?")
_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A).*")  # but not a spreadsheet's #DIV/0!
_VERTICAL = re.compile(r"(?i)(m_?)?(v|y|vert\w*)")
_SEPARATORS = re.compile(r"[\s,;|]+")
_COMMAND = re.compile(r"\bbinary\w*(?:\.exe)?\s+(?:[A-Za-z][\w.-]*\s+)?(\d+)\s+\d+")
_PROMPT = re.compile(r"^(?:[>$%]|\S.*[>$%#]$)")
_NOT_A_VALUE = re.compile(r"(?i)nan|inf|na|null|none")


def read_checked(path: Path, model: Model, size: int) -> np.ndarray:
    """Return the thresholds in a file as an array [sample, axis], if they could be this lattice's at this L.

    Thresholds from another L or lattice may still lie in the allowed range. So a few samples are simulated
    here, and a UserError is raised if the two means differ by over six standard errors.
    """
    thresholds = read_thresholds(path, model, size)
    never = model.n_units(size) + 1
    theirs = thresholds.mean(axis=1) / never
    ours = _fresh_thresholds(model, size).mean(axis=1) / never
    error = max(theirs.std(), ours.std()) * (1 / len(theirs) + 1 / len(ours)) ** 0.5
    if abs(theirs.mean() - ours.mean()) > 6 * error:
        raise UserError(
            f"{path}: its mean threshold is {theirs.mean():.4f}, but this lattice at L = {size} gives about "
            f"{ours.mean():.4f}. Correct --lattice or --size."
        )
    return thresholds


@cache
def _fresh_thresholds(model: Model, size: int) -> np.ndarray:
    """Simulate a few samples, and return their thresholds as an array [sample, axis]."""
    tables = first_samples(Task(model, EXPERIMENTS["thresholds"], size, seed=0), _FRESH_SAMPLES)
    return read_counts(pa.concat_tables(tables), AXES[: model.dimension], model.n_units(size)).T


def read_thresholds(path: Path, model: Model, size: int) -> np.ndarray:
    """Return the thresholds in a file as an array [sample, axis], or raise an error that names a bad line."""
    if reason := EXPERIMENTS["thresholds"].why_not(model):
        raise UserError(f"Thresholds cannot be imported for this lattice: {reason}. Correct --lattice.")
    Task(model, EXPERIMENTS["thresholds"], size, seed=0).check()
    axes = model.dimension
    never = model.n_units(size) + 1
    # A cycle round the torus crosses L cells, in bonds that may each cross several.
    longest_step = max(abs(step) for *_, offset in model.cell.bonds for step in offset)
    fewest = -(-size // longest_step) if model.is_diluted else 0
    plain = re.compile(r"\s*" + r"[ \t,;]+".join([r"(\d{1,10})"] * axes) + r"\s*")
    values = array("q")
    line_numbers = array("q")  # of each sample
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
        if row:
            values.extend(row)
            line_numbers.append(number)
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
            f"{path}, line {line_numbers[cut[0]]}: {thresholds[cut[0]].min()} is far below the other "
            "thresholds, and looks cut short. Correct or remove the line."
        )
    return thresholds


def _lines(path: Path) -> Iterator[tuple[int, str]]:
    """Yield each line of a text file in UTF-8 or UTF-16, with its number."""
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
    """Return the thresholds on a line that holds more than plain integers, or raise a UserError.

    A comment, a shell prompt or a heading gives an empty list. `is_before_samples` says that no sample has
    been read yet, so that the line may be a title.
    """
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
    """Tell whether text is an exact whole number.

    9.14e4 is not, since it has lost digits. Nor is 91.000, whose point may mark thousands.
    """
    number = Decimal(cell)
    is_exact = int(number.as_tuple().exponent) <= 0 and not re.search(r"\.\d{3}$", cell)
    return is_exact and number == number.to_integral_value()


def _looks_cut(row: list[int], earlier: "array[int]") -> bool:
    """Tell whether a line's last number is so far below the earlier ones that it must have lost digits.

    `row` holds the numbers on the line, and `earlier` those of the lines before. A program that is killed
    while it prints leaves only the first digits of a number, which make at most about a tenth of its value.
    """
    return 3 * row[-1] < min([*earlier[-100:], *row[:-1]])


def import_run(thresholds: np.ndarray, model: Model, size: int, folder: Path) -> int:
    """Write thresholds [sample, axis] as a shard under `folder`, unless they have all been imported before.

    Returns how many samples of the same run the folder held before. A run is recognised by its first samples.
    So a copy of a file adds nothing, and a file that has grown adds only its new samples.
    """
    source = thresholds_digest(thresholds[:IDENTIFYING_SAMPLES])
    home = folder / model.fingerprint / "thresholds-imported" / f"L{size}"
    path = home / f"{source}-{thresholds_digest(thresholds)}.parquet"
    n_known = 0
    for earlier in home.glob(f"{source}-*.parquet"):
        try:
            shard = verify(open_shard(earlier))
        except DamagedShard as error:
            set_aside(error)
        else:
            _check_same_run(thresholds, shard, model)
            n_known = max(n_known, shard.header.n_samples)
    if n_known < len(thresholds):
        _write_shard(path, thresholds, Task(model, EXPERIMENTS["thresholds"], size, seed=0), source)
    return n_known


def _write_shard(path: Path, thresholds: np.ndarray, task: Task, source: str) -> None:
    """Divide thresholds into blocks, and write them as a shard with the same columns as a simulated one.

    `task` gives the lattice and L, and `source` is the hash that identifies the imported run.
    """
    n_samples = len(thresholds)
    never = task.model.n_units(task.size) + 1
    # Blocks as long as our own weigh the same in the bootstrap, but a short file still needs enough of them.
    block_length = max(1, min(task.block_length, n_samples // FEWEST_BLOCKS))
    schema = task.experiment.schema(task.model)
    writer = ShardWriter(schema)
    step = block_length * max(1, _ROWS_AT_ONCE // block_length)
    for start in range(0, n_samples, step):
        rows = thresholds[start : start + step]
        columns = {"block": pa.array(np.arange(start, start + len(rows)) // block_length)}
        for axis, counts in zip(AXES, rows.T, strict=False):
            columns[f"m_{axis}"] = pa.array(counts, pa.int32(), mask=counts == never)
        writer.add([pa.table(columns, schema=schema)])
    header = replace(
        Header.of(task, range(-(-n_samples // block_length)), cpu_seconds=0.0),
        sampler_version=None,
        seed=None,
        block_length=block_length,
        n_samples=n_samples,
        source=source,
    )
    writer.finish(path, header)


def _check_same_run(thresholds: np.ndarray, earlier: ShardFile, model: Model) -> None:
    """Raise an error if thresholds that start like an earlier import differ from it later on.

    Only the longest import of a run is analysed, so it must hold all the samples of the others.
    """
    start = 0
    for theirs in thresholds_in(earlier, model):
        ours = thresholds[start : start + len(theirs)]
        differing = np.flatnonzero((ours != theirs[: len(ours)]).any(axis=1))
        if len(differing):
            raise UserError(
                f"it starts like the run in {earlier.path}, but differs from it at sample "
                f"{start + differing[0] + 1:,}. Import only the samples that are new, or delete that shard "
                "if this file replaces it."
            )
        start += len(theirs)
