"""`sccperc network`: from a file to its page, with no config."""

from pathlib import Path
from typing import Annotated

import typer

from sccperc.errors import UserError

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
    from sccperc.api.analysis import analyse
    from sccperc.api.arguments import folder_of
    from sccperc.api.networks import load_network
    from sccperc.api.simulation import network_request, simulate
    from sccperc.cli.programs import sample_count
    from sccperc.networks.page import check_folder
    from sccperc.report.files import NETWORK_FILES

    count = None if samples is None else sample_count(samples, "--samples")
    chosen = load_network(file, source, target, format, directed, percolation, order)
    folder = folder_of("--output", output or Path("results", "networks", chosen.name.strip(".") or "network"))
    if any((folder / name).resolve() == file.expanduser().resolve() for name in NETWORK_FILES):
        raise UserError(f"The outputs would replace {file}. Choose another --output.")
    check_folder(folder)
    if count is None:
        request = network_request(chosen, None, 1, None, seed, {})
        count = max(
            1, min(_DEFAULT_SAMPLES, request.block_length * int(_DEFAULT_SECONDS / request.block_seconds))
        )
    result = analyse(simulate(chosen, samples=count, seed=seed, cores=cores))
    typer.echo(str(result))
    typer.echo(f"\nWrote {result.report(folder)}")
