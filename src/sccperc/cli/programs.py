"""The paper's programs (its Appendix A), with their text output."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer
from tqdm import tqdm

from sccperc.config.values import MOST_SAMPLES, whole_number
from sccperc.errors import UserError
from sccperc.lattices import AXES

if TYPE_CHECKING:
    import pyarrow as pa

    from sccperc.sampling.experiments import Task

LatticeName = Annotated[str, typer.Argument(metavar="LATTICE", help="A lattice's name in the config.")]
Size = Annotated[str, typer.Argument(metavar="L", help="The number of cells along each axis.")]
Count = Annotated[str, typer.Argument(metavar="N", help="The number of samples.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Use this seed in place of the config's.")]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="Merge this over the config.")
]


def binary(
    lattice: LatticeName, size: Size, count: Count, seed: Seed = None, config: ConfigFile = None
) -> None:
    """Print how many bonds (or sites) are occupied when each axis first wraps; M + 1 if it never does."""
    task, n_samples = _task("thresholds", lattice, size, seed, config), sample_count(count)
    from sccperc.sampling.experiments.thresholds import read_counts

    for table in _blocks(task, n_samples):
        counts = read_counts(table, AXES[: task.model.dimension], task.model.n_units(task.size))
        _print(" ".join(map(str, row)) for row in counts.T.tolist())


def clusters(
    lattice: LatticeName,
    size: Size,
    p: Annotated[float, typer.Argument(metavar="P", help="The occupation probability.")],
    count: Count,
    seed: Seed = None,
    config: ConfigFile = None,
) -> None:
    """Print the largest and mean cluster size at P, and 1 or 0 for whether each axis wraps."""
    if not 0 <= p <= 1:
        raise UserError(f"P is {p}, which is not a probability. Give a number from 0 to 1.")
    task, n_samples = _task("clusters", lattice, size, seed, config, p), sample_count(count)
    names = ["largest", "mean", *(f"wraps_{axis}" for axis in AXES[: task.model.dimension])]
    for table in _blocks(task, n_samples):
        rows = zip(*(table[name].to_pylist() for name in names), strict=True)
        _print(
            f"{largest} {mean:.4f} " + " ".join(f"{each:d}" for each in wraps)
            for largest, mean, *wraps in rows
        )


def incremental(
    lattice: LatticeName, size: Size, count: Count, seed: Seed = None, config: ConfigFile = None
) -> None:
    """Print the largest cluster's mean share of the sites, with m = 0 to M bonds (or sites) occupied."""
    task, n_samples = _task("sweep", lattice, size, seed, config), sample_count(count)
    largest = sum(np.array(table["largest"][0].as_py()) for table in _blocks(task, n_samples))
    np.savetxt(sys.stdout, largest / n_samples / task.model.n_sites(task.size), fmt="%.8g")


def _whole(name: str, text: str) -> int:
    try:
        return whole_number(text)
    except ValueError as error:
        raise UserError(f"{name}: {error}.") from None


def sample_count(text: str, name: str = "N") -> int:
    count = _whole(name, text)
    if not 1 <= count <= MOST_SAMPLES:
        raise UserError(f"{name} is {count}. Ask for 1 to {MOST_SAMPLES:,} samples.")
    return count


def _task(
    experiment: str, lattice: str, size: str, seed: int | None, path: Path | None, p: float | None = None
) -> "Task":
    from sccperc.run.settings import lattice_of, load_config, with_warnings
    from sccperc.sampling.experiments import EXPERIMENTS, Task

    config = load_config(path)
    model, seed = with_warnings(lattice_of(config, lattice)).model, config.seed if seed is None else seed
    if reason := EXPERIMENTS[experiment].why_not(model):
        raise UserError(f"This command cannot take {lattice}: {reason}. Use sccperc.simulate in Python.")
    task = Task(model, EXPERIMENTS[experiment], _whole("L", size), seed, p)
    task.check()
    return task


def _blocks(task: "Task", n_samples: int) -> Iterator["pa.Table"]:
    from sccperc.store.pools import first_samples
    from sccperc.store.progress import progress_bar

    with progress_bar("Sampling", n_samples) as bar:
        for table in first_samples(task, n_samples):
            yield table
            bar.update(min(task.block_length, n_samples - bar.n))


def _print(lines: Iterable[str]) -> None:
    """Above the bar, if they share a terminal."""
    tqdm.write("\n".join(lines))
    sys.stdout.flush()
