"""Analyses a finished run again from its output folder, or packs that folder as a zip archive.

The folder, such as results/quick, holds the run's settings and its *sums*: the samples added up, which is all
that the analysis reads. It also holds provenance.json, which lists the *shards* (files of samples) behind the
sums, and a *manifest*, which lists each output file with its checksum.
"""

import hashlib
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from sccperc.analysis import LatticeResult, analyse
from sccperc.config.loading import read_yaml, validated
from sccperc.config.settings import Config, Fits, NetworkEntry
from sccperc.config.values import user_path
from sccperc.errors import UserError
from sccperc.networks import ConfiguredNetwork
from sccperc.report.files import MANIFEST, PROVENANCE, RESOLVED_CONFIG, SUMS, RunInfo
from sccperc.run.observables import read_sources
from sccperc.run.publishing import altered_files, config_text
from sccperc.run.selection import SumsByExperiment, load_sums
from sccperc.run.settings import LatticePlan, plan_entry, validate
from sccperc.store.files import read_record
from sccperc.store.pool import open_file
from sccperc.store.progress import progress_bar
from sccperc.store.shards import ShardFile, verify
from sccperc.version import __version__

_MAKE_AGAIN = "Where the shards are, run snakemake again, which makes the sums from them. Or get a new copy."

_README = """# {name}

Simulations of strongly-connected percolation, made with sccperc {version} in {core_hours:.3g} core-hours.

| Path | Holds |
|---|---|
| `results/{name}/report.html` | The estimates, tables and figures. Start here |
| `results/{name}/estimates.csv` | Every estimate, with its statistical and systematic errors |
| `results/{name}/provenance.json` | Versions, the processor, and the checksum of each shard |
| `results/{name}/sums/` | The samples added up, which `sccperc.analyse("results/{name}")` opens |
| `results/shards/`{pool} | The samples, as Parquet files that carry their own recipes |
| `config.yaml` | Every setting |

To analyse the samples again, install that version of sccperc and run this here. Nothing is simulated.

    snakemake --cores 2
"""


def analyse_planned(planned: LatticePlan, sums: SumsByExperiment, fits: Fits, seed: int) -> LatticeResult:
    """Return the analysis of one lattice's sums, with the reason for each kind of simulation that it lacks.

    Those reasons are in the result's `skipped`. `planned` is what the run meant to sample on the lattice.
    """
    skipped = dict(planned.skipped)
    for experiment in planned.experiments:
        if experiment not in sums:
            skipped[experiment] = "none of its sizes has been simulated yet"
    return replace(analyse(planned.lattice, sums, fits, seed), skipped=skipped)


def checked_fits(fits: Mapping[str, Any]) -> Fits:
    """Return the settings for curve fitting as a `Fits`, or raise an error that says which key is wrong."""
    try:
        return validated(Fits, fits)
    except UserError as error:
        raise UserError(f"fits.{error}") from None


def reopen(folder: Path, fits: Mapping[str, Any]) -> tuple[list[LatticeResult], RunInfo]:
    """Analyse the run in an output folder again. Return each lattice's result, and a description of the run.

    `fits` holds settings for the curve fitting, which replace the run's own.
    """
    config = _config_of(folder)
    chosen_fits = checked_fits(config.fits.model_dump(exclude_unset=True) | dict(fits))
    lattices = [planned for name in config.lattices for planned in plan_entry(config, name, config.scale)]
    results = []
    with progress_bar("Analysing", len(lattices)) as bar:
        for planned in lattices:
            sums = load_sums(planned, _written_sums(folder, planned.name))
            results.append(analyse_planned(planned, sums, chosen_fits, config.seed))
            bar.update()
    is_partial = bool(read_record(folder / PROVENANCE).get("partial"))
    return results, RunInfo(config.scale, is_partial, config.seed, version=__version__, study=config.study)


def _config_of(folder: Path) -> Config:
    """Return the settings of the run in a folder, or raise an error that says why it cannot be opened."""
    if not folder.is_dir():
        raise UserError(
            f"data: there is no folder {folder}. Name a run's output folder, such as results/quick."
        )
    if not (folder / PROVENANCE).is_file() or not (folder / RESOLVED_CONFIG).is_file():
        nearby = (folder.parent, *folder.iterdir())
        runs = [path.parent for place in nearby for path in place.glob(PROVENANCE)]
        raise UserError(
            f"data: {folder} is not the output folder of a finished run, which has {RESOLVED_CONFIG}, "
            f"{PROVENANCE} and {SUMS}/. Name one such as {min(runs, default='results/quick')}."
        )
    try:
        config = validate(read_yaml(folder / RESOLVED_CONFIG))
    except UserError as error:
        raise UserError(f"data: {folder / RESOLVED_CONFIG} is not as the run wrote it. {error}") from None
    if not config.lattices:
        raise UserError(
            f"data: the run in {folder} has only networks, and does not hold their arcs. Their tables are in "
            f"{folder / 'networks'}. To analyse one again, pass what sccperc.simulate returns for it."
        )
    if not (folder / SUMS).is_dir():
        raise UserError(f"data: {folder} has no {SUMS}/. {_MAKE_AGAIN}")
    return config


def _written_sums(folder: Path, lattice: str) -> list[Path]:
    """Return the files of sums that the manifest lists for a lattice, having checked each one."""
    written = read_record(folder / MANIFEST).get("files")
    if written is None:
        raise UserError(f"data: {folder / MANIFEST} is missing or damaged. {_MAKE_AGAIN}")
    paths = []
    for name, checksum in written.items():
        if not name.startswith(f"{SUMS}/{lattice}/"):
            continue
        path = folder / name
        if not path.is_file():
            raise UserError(f"data: the file of sums {path} is missing. {_MAKE_AGAIN}")
        if hashlib.sha256(path.read_bytes()).hexdigest() != checksum:
            raise UserError(f"data: the file of sums {path} is damaged, or has been replaced. {_MAKE_AGAIN}")
        paths.append(path)
    return paths


def write_archive(folder: Path, target: Path, starter_files: Mapping[str, bytes]) -> int:
    """Pack an output folder and the shards that it used as a zip file, and return the number of shards.

    Once unpacked, the archive is a folder in which Snakemake can be run. `starter_files` has the contents, by
    name, of the Snakefile and the other files needed for that. Only the run's own outputs are packed, and no
    file that the user has put beside them.
    """
    manifest = read_record(folder / MANIFEST)
    provenance = read_record(folder / PROVENANCE)
    if not (manifest and provenance):
        raise UserError(
            f"{folder} is not the output folder of a finished run: it needs {PROVENANCE} and {MANIFEST}. "
            "Name a folder such as results/quick, or run again to bring it up to date."
        )
    if target.exists():
        raise UserError(f"{target} exists already. Move it, or give another --output.")
    if altered := altered_files(folder):
        raise UserError(f"{altered[0]} is not as the run wrote it. Move it, and run again to restore it.")

    settings = manifest["settings"]
    name = settings.get("study") or settings["scale"]
    store = folder.resolve().parent / "shards"
    shards = dict(_used_shards(folder, store, provenance))
    files = {f"results/{name}/{file}": folder / file for file in (*manifest["files"], MANIFEST)}
    files |= {f"results/shards/{file}": store / file for file in provenance["pilots"]}
    files |= shards
    for network, record in provenance.get("networks", {}).items():
        entry = NetworkEntry.model_validate(settings["networks"][network])
        if ConfiguredNetwork.read(network, entry).digest != record["as_read"]:
            raise UserError(
                f"{entry.file} has changed since the network {network} was run. Run it again first."
            )
        packed_as = f"networks/{network}/{Path(entry.file).name}"
        files[packed_as] = user_path(entry.file)
        settings["networks"][network]["file"] = packed_as

    files |= _observables_files(settings, provenance)

    has_pool = any(path.startswith("pool/") for path in shards)
    settings["pool"] = ["pool"] if has_pool else []
    readme = _README.format(name=name, pool=", `pool/`" if has_pool else "", **provenance)
    contents = {
        **starter_files,
        RESOLVED_CONFIG: config_text(settings).encode(),
        "README.md": readme.encode(),
    }
    unfinished = target.with_name(f".{target.name}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            for path, data in contents.items():
                archive.writestr(path, data)
            for path, source in files.items():
                # Shards are compressed already.
                archive.write(source, path, zipfile.ZIP_STORED if path in shards else None)
        unfinished.rename(target)
    except OSError as error:
        raise UserError(
            f"Cannot pack {error.filename or target}: {error.strerror}. Mend that, or run again to "
            "restore it."
        ) from None
    finally:
        with suppress(OSError):
            unfinished.unlink()
    return len({record["checksum"] for record in provenance["shards"]})


def _observables_files(settings: dict[str, Any], provenance: Mapping[str, Any]) -> dict[str, Path]:
    """Return the files of the user's functions by their paths in the archive, and point `settings` there."""
    files: dict[str, Path] = {}
    for source in read_sources(validate(settings)):
        if source.digest != provenance["observables"][source.label]:
            raise UserError(f"{source.key} has been edited since it was run. Run it again first.")
        home = source.files[0].parent
        packed = Path("observables", source.label)
        beside = [path for path in source.files if path.is_relative_to(home)]
        files |= {(packed / path.relative_to(home)).as_posix(): path for path in beside}
        settings["observables"][source.label]["function"] = (
            f"{packed.as_posix()}/{source.path.name}:{source.function}"
        )
    return files


def _used_shards(folder: Path, store: Path, provenance: Mapping[str, Any]) -> Iterator[tuple[str, Path]]:
    """Check each file of samples that a run used, and yield its path in the archive and its path on disk.

    The files are the run's own shards, in the folder `store`, and any shards or sums borrowed from other
    runs.
    """
    for record in provenance["shards"]:
        if "shard" in record:
            packed_as = f"results/shards/{record['shard']}"
            source = store / record["shard"]
        else:
            packed_as = f"pool/{record['checksum'].removeprefix('sha256:')[:16]}.parquet"
            source = Path(record["pooled"])
        # A run that borrowed its own earlier sums has since overwritten them, with sums that include them.
        is_own_output = source.resolve().is_relative_to(folder.resolve())
        if not source.is_file() or (_checksum_of(source) != record["checksum"] and not is_own_output):
            raise UserError(
                f"The shard {source} has gone or changed since {folder} was made. Archive from the folder "
                "that the run started in, or run it again first."
            )
        yield packed_as, source


def _checksum_of(path: Path) -> str:
    """Return the checksum of a shard or a file of sums, once its contents are known to match it."""
    file = open_file(path)
    if isinstance(file, ShardFile):  # a file of sums is checked as it is opened
        verify(file)
    return file.checksum
