"""The commands that set up, pack and add to a working folder: `init`, `archive` and `import`.

The *pipeline* is the Snakemake workflow that samples the lattices and makes every table and figure. It stores
its samples in files called *shards*.
"""

import shlex
from pathlib import Path
from typing import Annotated

import typer
from rich.filesize import decimal

from sccperc.config.values import user_path
from sccperc.errors import UserError

_SNAKEFILE = '''\
# Runs the workflow of the installed sccperc. Settings are in config.yaml.

from sccperc.config.loading import workflow_folder


include: workflow_folder() / "Snakefile"


rule default:
    """Every table and figure. List the outputs of any rules of your own here too."""
    default_target: True
    input:
        rules.all.input,
'''
_COPIED = (
    "config.yaml",
    "profiles/default/config.yaml",
    "profiles/slurm/config.yaml",
    "workflow/config.schema.json",
)


def starter_files() -> dict[str, bytes]:
    """Return the contents of the files that a folder needs to run the pipeline, by name."""
    from sccperc.config.loading import workflow_folder

    copied = {name: (workflow_folder() / name).read_bytes() for name in _COPIED}
    return {"Snakefile": _SNAKEFILE.encode(), **copied}


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to work. It is made if need be.")],
) -> None:
    """Set up a folder to run the pipeline in: a config, a Snakefile and Snakemake's profiles.

    No file is replaced.
    """
    folder = user_path(folder)
    contents = starter_files()
    try:
        for name in contents:
            _check_parents(folder / name)
        for name, data in contents.items():
            print(_write_if_absent(folder / name, data))
    except OSError as error:
        raise UserError(
            f"Cannot set up {folder}: {error.strerror}. Name a folder that you can write to."
        ) from None
    print(f"To begin: cd {shlex.quote(str(folder))} && snakemake --cores all --config scale=quick")


def _check_parents(path: Path) -> None:
    """Refuse a path if a file stands where one of its folders should be."""
    for parent in path.parents:
        if parent.exists() and not parent.is_dir():
            raise UserError(f"{parent} is a file, where a folder is needed. Move it, or name another folder.")


def _write_if_absent(path: Path, data: bytes) -> str:
    """Write a file unless there is one already, and return a line that says which happened."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = path.open("xb")
    except FileExistsError:
        if path.is_file() and path.read_bytes() == data:
            return f"Kept {path}"
        return f"Kept {path}, which differs from sccperc's. To get that one, move yours and run this again."
    try:
        with file:
            file.write(data)
    except OSError:
        path.unlink()  # a later run would take half a file for the user's own
        raise
    return f"Wrote {path}"


def archive(
    folder: Annotated[Path, typer.Argument(help="A run's output folder, such as results/quick.")],
    output: Annotated[
        Path | None, typer.Option(help="The zip file to write. By default, NAME.zip here.")
    ] = None,
) -> None:
    """Pack a run's outputs into a zip file, for a data repository.

    It also holds the shards (the files of samples), the config, and the record of how the outputs were made.
    """
    from sccperc.run.finished import write_archive

    folder = user_path(folder)
    target = user_path(output or f"{folder.resolve().name}.zip")
    n_shards = write_archive(folder, target, starter_files())
    print(f"Wrote {target}: {decimal(target.stat().st_size)}, with {n_shards:,} shards.")


def import_thresholds(
    files: Annotated[list[Path], typer.Argument(help="Text output of binary or binary_ice.")],
    lattice: Annotated[str, typer.Option(help="The lattice that was simulated, as the config names it.")],
    size: Annotated[int, typer.Option("--size", "-L", help="The L that the program was given.")],
    into: Annotated[Path, typer.Option(help="The folder to write shards to.")] = Path("imported"),
    config: Annotated[Path | None, typer.Option(help="A file to merge over the defaults.")] = None,
) -> None:
    """Turn the text that the paper's threshold programs print into shards (files of samples).

    To analyse them with your own samples, add their folder to the config's list `pool`.
    """
    from sccperc.api.importing import import_run, read_checked
    from sccperc.run.settings import lattice_of, load_config, with_warnings

    chosen = with_warnings(lattice_of(load_config(config), lattice))
    name = chosen.name
    model = chosen.model
    # All files are read first, so that a bad line in any of them leaves nothing half imported.
    contents = [read_checked(file, model, size) for file in files]
    for file, thresholds in zip(files, contents, strict=True):
        try:
            n_known = import_run(thresholds, model, size, user_path(into))
        except UserError as error:
            raise UserError(f"{file}: {error}") from None
        new = max(0, len(thresholds) - n_known)
        earlier = f" ({len(thresholds) - new:,} were imported before)" if n_known else ""
        mean = thresholds.mean() / (model.n_units(size) + 1)
        print(f"{file}: {new:,} new samples of {name} at L = {size}{earlier}; mean threshold {mean:.4f}.")
    print(f"To analyse them with your own, add {into} to `pool` in the config.")
