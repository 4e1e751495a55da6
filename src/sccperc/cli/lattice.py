"""The commands that work on one lattice, and need no run of the whole workflow.

`draw` pictures the lattice, and `threshold` finds its p_c. `binary`, `clusters` and `incremental` do the jobs
of the three programs in Appendix A of the paper that sccperc reproduces. Each of those three runs one
*experiment*, which is a kind of measurement that is made on every sample.

Each command imports what it needs when it runs, so that `--help` is quick.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import numpy as np
import typer

from sccperc.config.values import MOST_SAMPLES, user_path, whole_number
from sccperc.errors import UserError
from sccperc.lattices import AXES, Model
from sccperc.lattices.topology import describe

if TYPE_CHECKING:
    import pyarrow as pa

    from sccperc.sampling.experiment import Task

FORMATS = (".png", ".pdf", ".svg")

LatticeName = Annotated[str, typer.Argument(metavar="LATTICE", help="A lattice's name in the config.")]
Size = Annotated[str, typer.Argument(metavar="L", help="The number of cells along each axis.")]
Count = Annotated[str, typer.Argument(metavar="N", help="The number of samples.")]
Seed = Annotated[int | None, typer.Option(min=0, help="Use this seed in place of the config's.")]
ConfigFile = Annotated[
    Path | None, typer.Option("--config", metavar="FILE", help="Merge this over the config.")
]


def draw(
    lattice: Annotated[str, typer.Argument(help="The name of a lattice in the config.")],
    size: Annotated[
        int | None, typer.Option(help="L of the sample. By default, one that is easy to see.")
    ] = None,
    p: Annotated[
        float | None,
        typer.Option(help="Occupation probability of the sample. By default, near the threshold."),
    ] = None,
    seed: Annotated[int | None, typer.Option(help="By default, the config's.")] = None,
    config: Annotated[Path | None, typer.Option(help="A file to merge over the default config.")] = None,
    output: Annotated[
        Path | None, typer.Option(help="A .png, .pdf or .svg file. By default, LATTICE.png.")
    ] = None,
) -> None:
    """Draw a lattice's directed bonds as arrows, and the strong clusters of one sample."""
    from sccperc.run.settings import lattice_of, load_config, with_warnings

    settings = load_config(config, seed=seed)
    chosen = with_warnings(lattice_of(settings, lattice))
    name = chosen.name
    model = chosen.model
    if model.space == "complete":
        raise UserError(f"{name} is a random digraph, whose sites have no places. Draw another lattice.")
    output = user_path(output or f"{name}.png")
    if output.suffix.lower() not in FORMATS:
        raise UserError(
            f"--output {output} names no format that can be drawn. End it in {', '.join(FORMATS)}."
        )
    if p is not None and not 0 <= p <= 1:
        raise UserError(f"--p {p} is not a probability. Use a number from 0 to 1.")
    if size is not None:
        _check_size(model, size)

    # These load numba and matplotlib, which --help and a refusal should not wait for.
    from sccperc.methods.pilot import find_sample_point
    from sccperc.report import style
    from sccperc.report.figures.drawings import CLUSTER_SITES, draw_portrait, size_for

    if p is None:
        small = size_for(model, CLUSTER_SITES[model.dimension])
        p = chosen.sample_point or find_sample_point(model, settings.seed, small)
    with style.house_style():
        figure = draw_portrait(model, name, p, settings.seed, size)
        try:
            output.parent.mkdir(parents=True, exist_ok=True)
            style.save(figure, output)
        except OSError as error:
            raise UserError(f"Cannot write {output}: {error.strerror}. Choose another --output.") from None
    typer.echo(f"{name}: {describe(model.topology)}")
    typer.echo(f"Wrote {output}, with a sample at p = {p:.4g}.")


def _check_size(model: Model, size: int) -> None:
    """Refuse an L that does not fit the lattice, or that has too many sites to draw."""
    from sccperc.report.figures.drawings import MOST_SITES

    if size < model.smallest_size or size % model.period:
        multiple = f" and a multiple of {model.period}" if model.period > 1 else ""
        raise UserError(
            f"--size {size} does not fit this lattice. Use an L that is at least "
            f"{model.smallest_size}{multiple}."
        )
    if model.n_sites(size) > MOST_SITES:
        raise UserError(
            f"--size {size} has {model.n_sites(size):,} sites, and a picture can show {MOST_SITES:,}. Use a "
            "smaller L."
        )


def threshold(
    lattice: Annotated[str, typer.Argument(help="A lattice's name in the config.")],
    error: Annotated[float | None, typer.Option(help="Stop at this total error. By default 1e-5.")] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after this long. Without --error, 60.")] = None,
    cores: Annotated[int, typer.Option(help="How many processes to sample on.")] = 1,
    seed: Annotated[int | None, typer.Option(help="By default, the config's.")] = None,
    config: Annotated[Path | None, typer.Option(help="A file to merge over the config.")] = None,
) -> None:
    """Estimate one lattice's p_c, sampling until a given error or time is reached. No file is written."""
    from sccperc.api.thresholds import threshold as find_threshold
    from sccperc.report.formatting import with_error
    from sccperc.run.settings import lattice_of, load_config

    settings = load_config(config, seed=seed)
    chosen = lattice_of(settings, lattice)
    found = find_threshold(chosen, error, seconds, seed=settings.seed, cores=cores)
    if found.method:
        print(f"{chosen.name}: p_c = {with_error(found.value, found.total_error)}, by method {found.method}.")
        print(f"Statistical error {found.error:.1e}, systematic {found.systematic:.1e}.")
    else:
        print(f"{chosen.name}: no threshold was found.")
    for warning in found.warnings:
        print(warning)


def binary(
    lattice: LatticeName, size: Size, count: Count, seed: Seed = None, config: ConfigFile = None
) -> None:
    """Print for each sample how many bonds (or sites) are occupied when a cluster first wraps each axis.

    If the lattice has M of them in all, M + 1 means that no cluster ever wraps that axis.
    """
    from sccperc.methods.paper.wrapping import read_counts

    task = _task("thresholds", lattice, size, seed, config)
    for table in _blocks(task, sample_count(count)):
        counts = read_counts(table, AXES[: task.model.dimension], task.model.n_units(task.size))
        print("\n".join(" ".join(map(str, row)) for row in counts.T.tolist()), flush=True)


def clusters(
    lattice: LatticeName,
    size: Size,
    p: Annotated[float, typer.Argument(metavar="P", help="The occupation probability.")],
    count: Count,
    seed: Seed = None,
    config: ConfigFile = None,
) -> None:
    """Print for each sample at P the largest and the mean cluster size, and which axes a cluster wraps.

    Each axis has a column, with 1 if it is wrapped and 0 if not.
    """
    if not 0 <= p <= 1:
        raise UserError(f"P is {p}, which is not a probability. Give a number from 0 to 1.")
    task = _task("clusters", lattice, size, seed, config, p)
    columns = ["largest", "mean", *(f"wraps_{axis}" for axis in AXES[: task.model.dimension])]
    line = "{} {:.4f}" + " {:d}" * task.model.dimension
    for table in _blocks(task, sample_count(count)):
        rows = zip(*(table[name].to_pylist() for name in columns), strict=True)
        print("\n".join(line.format(*row) for row in rows), flush=True)


def incremental(
    lattice: LatticeName, size: Size, count: Count, seed: Seed = None, config: ConfigFile = None
) -> None:
    """Print the largest cluster's mean share of the sites, as bonds (or sites) are occupied one by one.

    There is a line for each number that are occupied, from none to all.
    """
    task = _task("sweep", lattice, size, seed, config)
    n_samples = sample_count(count)
    largest = sum(np.array(table["largest"][0].as_py()) for table in _blocks(task, n_samples))
    np.savetxt(sys.stdout, largest / n_samples / task.model.n_sites(task.size), fmt="%.8g")


def _whole(name: str, text: str) -> int:
    """Return the whole number in an argument's text, such as 1e4. An error calls the argument `name`."""
    try:
        return whole_number(text)
    except ValueError as error:
        raise UserError(f"{name}: {error}.") from None


def sample_count(text: str, name: str = "N") -> int:
    """Return the number of samples in an argument's text. An error calls the argument `name`."""
    count = _whole(name, text)
    if not 1 <= count <= MOST_SAMPLES:
        raise UserError(f"{name} is {count}. Ask for 1 to {MOST_SAMPLES:,} samples.")
    return count


def _task(
    experiment: str, lattice: str, size: str, seed: int | None, path: Path | None, p: float | None = None
) -> "Task":
    """Return a command's arguments as a `Task`: the lattice, experiment, L, seed and p to sample with.

    Refuse a lattice or an L that the experiment cannot take.
    """
    from sccperc.methods.experiments import EXPERIMENTS
    from sccperc.run.settings import lattice_of, load_config, with_warnings
    from sccperc.sampling.experiment import Task

    config = load_config(path)
    model = with_warnings(lattice_of(config, lattice)).model
    reason = EXPERIMENTS[experiment].why_not(model)
    if reason:
        raise UserError(f"This command cannot take {lattice}: {reason}. Use sccperc.simulate in Python.")
    task = Task(model, EXPERIMENTS[experiment], _whole("L", size), config.seed if seed is None else seed, p)
    task.check()
    return task


def _blocks(task: "Task", n_samples: int) -> Iterator["pa.Table"]:
    """Yield the first `n_samples` samples that a `Task` describes, in batches, and show a progress bar."""
    from sccperc.store.progress import progress_bar
    from sccperc.store.workers import first_samples

    with progress_bar("Sampling", n_samples) as bar:
        for table in first_samples(task, n_samples):
            yield table
            bar.update(task.block_length)
