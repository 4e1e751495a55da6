"""`sccperc network`: from a file to its page, with no config."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sccperc.errors import UserError

if TYPE_CHECKING:
    from sccperc.networks.network import Network

_WORTH_SAYING = 10  # seconds
_DEFAULT_SAMPLES = 1000
_DEFAULT_SECONDS = 60  # a large network gets fewer samples, down to the fewest for an error bar

Column = Annotated[str | None, typer.Option(metavar="COLUMN", help="Its name, or its position from 1.")]


def network(
    file: Annotated[
        Path,
        typer.Argument(
            help="An edge list, an adjacency matrix or list, or GraphML, GML, Pajek, Matrix Market or TNTP."
        ),
    ],
    samples: Annotated[
        str | None, typer.Option(metavar="N", help="By default 1000, or fewer if that takes over a minute.")
    ] = None,
    output: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, results/networks/NAME.")
    ] = None,
    percolation: Annotated[str, typer.Option(metavar="UNIT", help="What opens: arc, bond or site.")] = "arc",
    order: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Also open the arcs from its largest value down.")
    ] = None,
    nulls: Annotated[
        int, typer.Option(metavar="N", help="Also draw the bands of N shuffled copies of each kind.")
    ] = 0,
    source: Column = None,
    target: Column = None,
    format: Annotated[
        str | None, typer.Option(metavar="NAME", help="By default, told from the content.")
    ] = None,
    directed: Annotated[
        bool | None, typer.Option("--directed/--undirected", help="By default, as the file says.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Decides every random number.")] = 1,
    cores: Annotated[int, typer.Option(min=1, help="The number of processes. It changes no sample.")] = 1,
) -> None:
    """Percolate a directed network: print its summary, and write its page, curves and figures."""
    from sccperc.api.analysis import analyse_datasets
    from sccperc.api.arguments import folder_of
    from sccperc.api.networks import load_network
    from sccperc.api.simulation import simulate
    from sccperc.cli.programs import sample_count
    from sccperc.config.settings import Fits, check_nulls
    from sccperc.networks.page import check_folder
    from sccperc.report.files import NETWORK_FILES
    from sccperc.report.formatting import duration

    try:
        check_nulls(nulls)
    except ValueError as error:
        raise UserError(f"--nulls: {error}.") from None
    count = None if samples is None else sample_count(samples, "--samples")
    chosen = load_network(file, source, target, format, directed, percolation, order)
    folder = folder_of("--output", output or Path("results", "networks", chosen.name.strip(".") or "network"))
    if any((folder / name).resolve() == file.expanduser().resolve() for name in NETWORK_FILES):
        raise UserError(f"The outputs would replace {file}. Choose another --output.")
    check_folder(folder)
    count, seconds = _plan(chosen, count, nulls, cores)
    if seconds > _WORTH_SAYING:
        typer.echo(f"Sampling will take about {duration(seconds)}.", err=True)
    result = analyse_datasets([simulate(chosen, samples=count, seed=seed, cores=cores)], Fits(), nulls)
    typer.echo(str(result))
    typer.echo(f"\nWrote {result.report(folder)}")


def _plan(chosen: "Network", count: int | None, n_nulls: int, cores: int) -> tuple[int, float]:
    """The samples to take, and the seconds that they and the null models will."""
    from sccperc.api.simulation import network_request
    from sccperc.networks.experiments import time_block
    from sccperc.networks.network import SHUFFLES
    from sccperc.networks.nulls import BLOCKS_PER_COPY

    request = network_request(chosen, None, count or 1, None, 1, {})
    block_seconds = time_block(request.task)
    if count is None:
        count = max(1, min(_DEFAULT_SAMPLES, request.block_length * int(_DEFAULT_SECONDS / block_seconds)))
    n_blocks = replace(request, samples=count).n_blocks / cores + n_nulls * len(SHUFFLES) * BLOCKS_PER_COPY
    return count, n_blocks * block_seconds
