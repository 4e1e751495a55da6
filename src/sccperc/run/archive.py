"""Packs an output folder with the shards that it used, as a working folder for a data repository."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sccperc.config.settings import NetworkEntry
from sccperc.config.values import user_path
from sccperc.errors import UserError
from sccperc.report.files import MANIFEST, PROVENANCE, RESOLVED_CONFIG
from sccperc.run.plan import read_entry
from sccperc.run.provenance import config_text
from sccperc.run.publishing import altered_files
from sccperc.store.files import read_record
from sccperc.store.pool import open_file
from sccperc.store.shard import Shard, verify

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


def write_archive(folder: Path, target: Path, starter_files: Mapping[str, bytes]) -> int:
    """Returns the number of shards. Only the run's own files are packed, and none of the user's."""
    manifest, provenance = read_record(folder / MANIFEST), read_record(folder / PROVENANCE)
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
    name, shards = settings.get("study") or settings["scale"], dict(_shards(folder, provenance))
    has_pool = any(path.startswith("pool/") for path in shards)
    outputs = {f"results/{name}/{file}": folder / file for file in (*manifest["files"], MANIFEST)}
    pilots = {
        f"results/shards/{file}": folder.resolve().parent / "shards" / file for file in provenance["pilots"]
    }
    networks = dict(_network_files(settings, provenance))
    for network, path in zip(provenance.get("networks", ()), networks, strict=True):
        settings["networks"][network]["file"] = path
    written = {
        **starter_files,
        RESOLVED_CONFIG: config_text(settings | {"pool": ["pool"] * has_pool}).encode(),
        "README.md": _README.format(name=name, pool=", `pool/`" * has_pool, **provenance).encode(),
    }
    unfinished = target.with_name(f".{target.name}.tmp")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with zipfile.ZipFile(unfinished, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False) as archive:
            for path, data in written.items():
                archive.writestr(path, data)
            for path, source in (outputs | pilots | shards | networks).items():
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


def _network_files(settings: Mapping[str, Any], provenance: Mapping[str, Any]) -> Iterator[tuple[str, Path]]:
    """Each one's path in the archive, and its file, which must still read as it did."""
    for name, record in provenance.get("networks", {}).items():
        entry = NetworkEntry.model_validate(settings["networks"][name])
        if read_entry(name, entry)[1] != record["as_read"]:
            raise UserError(f"{entry.file} has changed since the network {name} was run. Run it again first.")
        yield f"networks/{name}/{Path(entry.file).name}", user_path(entry.file)


def _checksum_of(path: Path) -> str:
    """Return the checksum of a shard or a file of sums, which must be sound."""
    file = open_file(path)
    return (verify(file) if isinstance(file, Shard) else file).checksum


def _shards(folder: Path, provenance: Mapping[str, Any]) -> Iterator[tuple[str, Path]]:
    """Each one's path in the archive, and its file, which is checked."""
    for record in provenance["shards"]:
        if "shard" in record:
            path, source = (
                f"results/shards/{record['shard']}",
                folder.resolve().parent / "shards" / record["shard"],
            )
        else:
            path, source = (
                f"pool/{record['checksum'].removeprefix('sha256:')[:16]}.parquet",
                Path(record["pooled"]),
            )
        # A run that pools its own sums has since replaced them, with sums that hold them.
        is_own_output = source.resolve().is_relative_to(folder.resolve())
        if not source.is_file() or (_checksum_of(source) != record["checksum"] and not is_own_output):
            raise UserError(
                f"The shard {source} has gone or changed since {folder} was made. Archive from the folder "
                "that the run started in, or run it again first."
            )
        yield path, source
