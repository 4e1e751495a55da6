"""provenance.json and the resolved config.yaml: what made an output folder, and how to make it again."""

import json
import platform
import re
import subprocess
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from sccperc.config.loading import workflow_folder
from sccperc.config.reading import RESOLVED
from sccperc.pipeline.plan import Plan, SystemPlan, settings_of
from sccperc.pipeline.publishing import PROVENANCE, RESOLVED_CONFIG
from sccperc.planning.trials import processor
from sccperc.store.layout import pilot_path, stored_pilot
from sccperc.store.shard import Shard
from sccperc.version import __version__


def shard_records(
    plan: Plan, system: SystemPlan, shard: Shard, pooled: Sequence[Shard]
) -> list[dict[str, Any]]:
    """A shard of ours by its place in the store, and a pooled one by its path. It may be both."""
    facts = {"checksum": shard.checksum, "cpu_seconds": shard.header.cpu_seconds}
    is_ours = any(shard.path.parent == plan.store / request.address for request in system.requests)
    places = [{"shard": shard.path.relative_to(plan.store).as_posix()}] if is_ours else []
    places += [{"pooled": str(other.path)} for other in pooled if other.checksum == shard.checksum][:1]
    return [place | facts for place in places]


def write_provenance(plan: Plan, shards: Iterable[Mapping[str, Any]], folder: Path) -> None:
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
