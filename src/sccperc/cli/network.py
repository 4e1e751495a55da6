"""The command `sccperc network`, which reads a directed graph from a file and writes a report on it.

It needs no config.
"""

import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sccperc.errors import UserError

if TYPE_CHECKING:
    from sccperc.networks import Network

_SECONDS_WORTH_SAYING = 10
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
    """Study percolation on a directed network: print a summary, and write a report, tables and figures."""
    from sccperc.api.simulation import simulate
    from sccperc.cli.lattice import sample_count
    from sccperc.config.arguments import folder_of, whole
    from sccperc.config.settings import Fits, check_nulls
    from sccperc.config.values import MOST_NETWORK_SAMPLES
    from sccperc.networks import analyse_network, check_folder, load_network
    from sccperc.report.files import NETWORK_FILES
    from sccperc.report.formatting import duration

    try:
        check_nulls(nulls)
    except ValueError as error:
        raise UserError(f"--nulls: {error}.") from None
    count = None
    if samples is not None:
        count = whole("--samples", sample_count(samples, "--samples"), 1, MOST_NETWORK_SAMPLES)
    chosen = load_network(
        file,
        source=source,
        target=target,
        format=format,
        directed=directed,
        percolation=percolation,
        order=order,
    )
    folder = folder_of("--output", output or Path("results", "networks", chosen.name.strip(".") or "network"))
    if any((folder / name).resolve() == file.expanduser().resolve() for name in NETWORK_FILES):
        raise UserError(f"The outputs would replace {file}. Choose another --output.")
    check_folder(folder)

    count, seconds = _plan_samples(chosen, count, nulls, cores)
    if seconds > _SECONDS_WORTH_SAYING:
        typer.echo(f"Sampling will take about {duration(seconds)}.", err=True)
    data = simulate(chosen, samples=count, seed=seed, cores=cores)
    findings = analyse_network(chosen, data.sums, Fits(), seed, nulls)
    typer.echo(findings.summary())
    try:
        page = findings.write(folder)
    except OSError as error:
        raise UserError(f"cannot write {error.filename}: {error.strerror}. Name another folder.") from None
    typer.echo(f"\nWrote {page}")


def _plan_samples(chosen: "Network", count: int | None, n_nulls: int, cores: int) -> tuple[int, float]:
    """Return how many samples to take, and the seconds that they and the shuffled copies will need.

    `count` is the number that the user asked for, if any. Samples are made in batches, called blocks, and one
    block is timed here. The usual formula for its cost was measured on random graphs, and street networks
    take longer.
    """
    from sccperc.networks import BLOCKS_PER_NULL, network_task
    from sccperc.store.request import Request

    task = network_task(chosen.model, seed=1)
    blocks = task.sample(range(2))
    next(blocks)  # the first also compiles, and lays the graph out
    start = time.perf_counter()
    next(blocks)
    block_seconds = time.perf_counter() - start
    if count is None:
        affordable = task.block_length * int(_DEFAULT_SECONDS / block_seconds)
        count = max(1, min(_DEFAULT_SAMPLES, affordable))
    n_blocks = Request(task, count).n_blocks / cores + n_nulls * BLOCKS_PER_NULL
    return count, n_blocks * block_seconds
