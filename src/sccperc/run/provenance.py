"""provenance.json and the resolved config.yaml: what made an output folder, and how to make it again."""

import json
import platform
import re
import subprocess
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from sccperc.config.loading import workflow_folder
from sccperc.config.reading import RESOLVED
from sccperc.report.files import PROVENANCE, RESOLVED_CONFIG
from sccperc.run.plan import Plan, SystemPlan, settings_of
from sccperc.run.trials import processor
from sccperc.store.layout import pilot_path, stored_pilot
from sccperc.store.parts import Part
from sccperc.store.pool import Pool
from sccperc.store.shard import Shard
from sccperc.version import __version__


def file_records(plan: Plan, system: SystemPlan, parts: Iterable[Part], pool: Pool) -> list[dict[str, Any]]:
    """Return a record of each file that these parts come from.

    A shard of ours is named by its place in the store, and a pooled file by its path. A shard may be both.
    """
    own_folders = {plan.store / request.address for request in system.requests}
    pooled_shards = {shard.checksum: shard.path for shard in reversed(pool.shards)}
    pooled_sums = {id(part): file for file in pool.sums for part in file.totals}
    records = []
    for part in {id(part): part for part in parts}.values():
        if isinstance(part, Shard):
            facts = {"checksum": part.checksum, "cpu_seconds": part.header.cpu_seconds}
            if part.path.parent in own_folders:
                records.append({"shard": part.path.relative_to(plan.store).as_posix(), **facts})
            if part.checksum in pooled_shards:
                records.append({"pooled": str(pooled_shards[part.checksum]), **facts})
        else:
            file = pooled_sums[id(part)]
            seconds = sum(totals.header.cpu_seconds for totals in file.totals)
            records.append({"pooled": str(file.path), "checksum": file.checksum, "cpu_seconds": seconds})
    return records


def write_provenance(plan: Plan, shards: Iterable[Mapping[str, Any]], is_partial: bool, folder: Path) -> None:
    distinct = list({json.dumps(record): record for record in shards}.values())
    pilots = {
        each.pilot: found
        for each in plan.requests
        if each.pilot and (found := stored_pilot(plan.store, each.pilot))
    }
    seconds = sum({record["checksum"]: record["cpu_seconds"] for record in distinct}.values())
    record = {
        "version": __version__,
        "commit": _commit(),
        "python": platform.python_version(),
        "dependencies": _dependencies(),
        "processor": processor(),
        "core_hours": (seconds + sum(spent for _, spent in pilots.values())) / 3600,
        "partial": is_partial,
        "pilots": [pilot_path(Path(), pilot).as_posix() for pilot in pilots],
        "networks": {
            name: network.model.canonical["network"] | {"as_read": network.digest}
            for name, network in plan.networks.items()
        },
        "shards": distinct,
    }
    (folder / PROVENANCE).write_text(json.dumps(record, indent=1) + "\n")
    (folder / RESOLVED_CONFIG).write_text(config_text(settings_of(plan)), encoding="utf-8")


class _Dumper(yaml.SafeDumper):
    """Writes a tile as it looks, and a list on one line."""


_Dumper.add_representer(
    str,
    lambda dumper, text: dumper.represent_scalar(
        "tag:yaml.org,2002:str", text, "|" if "\n" in text else None
    ),
)
_Dumper.add_representer(
    list, lambda dumper, items: dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=True)
)


def config_text(settings: Mapping[str, Any]) -> str:
    heading = f"{RESOLVED} To repeat it: snakemake --configfile THIS_FILE\n"
    return heading + yaml.dump(dict(settings), Dumper=_Dumper, sort_keys=False, allow_unicode=True)


def _commit() -> str | None:
    """Of a clone, with `-dirty` after edits; or of the git URL that pip installed from."""
    if (workflow_folder() / ".git").exists():
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with suppress(OSError, subprocess.CalledProcessError):
            return subprocess.run(
                command, cwd=workflow_folder(), capture_output=True, text=True, check=True
            ).stdout.strip()
    with suppress(metadata.PackageNotFoundError, KeyError):
        return str(
            json.loads(metadata.distribution("sccperc").read_text("direct_url.json") or "{}")["vcs_info"][
                "commit_id"
            ]
        )
    return None


def _dependencies() -> dict[str, str]:
    """A clone need not be installed, so there the list comes from pyproject.toml."""
    if (project := workflow_folder() / "pyproject.toml").exists():
        required = tomllib.loads(project.read_text(encoding="utf-8"))["project"]["dependencies"]
    else:
        required = []
        with suppress(metadata.PackageNotFoundError):
            required = [line for line in metadata.requires("sccperc") or () if "extra ==" not in line]
    versions = {}
    for name in (re.split(r"[^\w.-]", line)[0] for line in required):
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
