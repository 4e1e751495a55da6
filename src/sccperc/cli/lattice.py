"""The commands on one lattice: `draw` and `threshold`."""

from pathlib import Path
from typing import Annotated

import typer

from sccperc.config.values import user_path
from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.lattices.topology import describe

FORMATS = (".png", ".pdf", ".svg")


def _check_size(model: Model, size: int) -> None:
    from sccperc.report.sketch import MOST_SITES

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
    """Draw a lattice's arrows, and the clusters of one sample."""
    from sccperc.run.settings import lattice_of, load_config, with_warnings

    settings = load_config(config, seed=seed)
    chosen = with_warnings(lattice_of(settings, lattice))
    name, model = chosen.name, chosen.model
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
    from sccperc.report import sketch, style
    from sccperc.sampling.experiments.pilot import find_sample_point

    if p is None:
        small = sketch.size_for(model, sketch.CLUSTER_SITES[model.dimension])
        p = chosen.sample_point or find_sample_point(model, settings.seed, small)
    with style.house_style():
        figure = sketch.draw_portrait(model, name, p, settings.seed, size)
        try:
            output.parent.mkdir(parents=True, exist_ok=True)
            style.save(figure, output)
        except OSError as error:
            raise UserError(f"Cannot write {output}: {error.strerror}. Choose another --output.") from None
    typer.echo(f"{name}: {describe(model.topology)}")
    typer.echo(f"Wrote {output}, with a sample at p = {p:.4g}.")


def threshold(
    lattice: Annotated[str, typer.Argument(help="A lattice's name in the config.")],
    error: Annotated[float | None, typer.Option(help="Stop at this total error. By default 1e-5.")] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after this long. Without --error, 60.")] = None,
    cores: Annotated[int, typer.Option(help="How many processes to sample on.")] = 1,
    seed: Annotated[int | None, typer.Option(help="By default, the config's.")] = None,
    config: Annotated[Path | None, typer.Option(help="A file to merge over the config.")] = None,
) -> None:
    """Find one lattice's threshold to a given error, or in a given time. Nothing is written."""
    from sccperc.api import thresholds
    from sccperc.report.formatting import with_error
    from sccperc.run.settings import lattice_of, load_config

    settings = load_config(config, seed=seed)
    chosen = lattice_of(settings, lattice)
    found = thresholds.threshold(chosen, error, seconds, seed=settings.seed, cores=cores)
    if found.method:
        print(f"{chosen.name}: p_c = {with_error(found.value, found.total_error)}, by method {found.method}.")
        print(f"Statistical error {found.error:.1e}, systematic {found.systematic:.1e}.")
    else:
        print(f"{chosen.name}: no threshold was found.")
    for warning in found.warnings:
        print(warning)
