"""The `sccperc` command."""

import sys

import typer

from sccperc.cli.folders import archive, import_thresholds, init
from sccperc.cli.lattice import binary, clusters, draw, incremental, threshold
from sccperc.cli.network import network
from sccperc.cli.run import run, status
from sccperc.errors import OUT_OF_MEMORY, UserError, wrap_warnings, wrapped

app = typer.Typer(
    help="Strongly-connected percolation on directed lattices.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(run)
app.command()(threshold)
app.command()(binary)
app.command()(clusters)
app.command()(incremental)
app.command()(draw)
app.command()(network)
app.command()(status)
app.command("import")(import_thresholds)
app.command()(archive)
app.command()(init)


def main() -> None:
    """Run the subcommand that the user typed. Bad input ends in a message, and not in a traceback."""
    wrap_warnings()
    try:
        app()
    except UserError as error:
        sys.exit(wrapped(f"Error: {error}"))
    except MemoryError:
        sys.exit(f"Error: {OUT_OF_MEMORY}")
