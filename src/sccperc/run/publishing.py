"""Fills the output folder, which holds one run's files and whatever the user has put beside them.

Each job after the simulations, or *stage*, writes into a folder of its own, and an argument `folders` has
those folders by stage. To *publish* a run is to copy their files into the output folder. The *manifest*, a
file there, says which run that was, and lists its files with their checksums. Only a file that is listed, and
still has that checksum, is ever removed.

Among the published files are the *sums*: the samples added up, which is all that the analysis reads. The
samples themselves stay outside the output folder, in files called *shards*. A *plan* describes the run.
"""

import hashlib
import json
import logging
import os
import platform
import re
import shutil
import subprocess
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import Any

import yaml

from sccperc.config.loading import RESOLVED, workflow_folder
from sccperc.report import files
from sccperc.report.files import MANIFEST, PROVENANCE, RESOLVED_CONFIG, SUMS
from sccperc.run.pilots import pilot_path, stored_pilot
from sccperc.run.plan import Plan, settings_of
from sccperc.run.speed import processor
from sccperc.run.stages import Folders
from sccperc.store.files import read_record, set_aside, write_atomically, write_record
from sccperc.store.pool import rescue_sums
from sccperc.store.summing import damaged_sums, file_name
from sccperc.version import __version__

_PUBLISHED = ("sums", "averages", "tables", "figures", "phase_diagram", "network", "page")  # the stages
_RECEIPT = ".sccperc-"
_MOST_DIFFERENCES = 4

logger = logging.getLogger(__name__)


def staged_files(folders: Folders) -> dict[str, Path]:
    """Return the path of each file that is to be published, by its name in the output folder.

    A stage's files whose names start with _ or a dot are not published.
    """
    staged = {}
    for stage, folder in folders.items():
        if stage.startswith(_PUBLISHED):
            for path in sorted(folder.rglob("*")):
                name = path.relative_to(folder).as_posix()
                if path.is_file() and not name.startswith(("_", ".")):
                    staged[name] = path
    return staged


def published_receipt(plan: Plan, folders: Folders) -> Path:
    """Return the path of the *receipt*: an empty file in the output folder that marks this run published."""
    return plan.outputs / f"{_RECEIPT}{folders['page'].name}"


def is_published(plan: Plan, folders: Folders) -> bool:
    """Tell whether the output folder holds this run, with none of its files missing and no sums damaged."""
    names = [MANIFEST, *certain_files(plan), *_owned(plan.outputs)]
    paths = [published_receipt(plan, folders), *(plan.outputs / name for name in names)]
    return all(path.exists() for path in paths) and not damaged_sums(own_sums(plan.outputs))


def certain_files(plan: Plan) -> list[str]:
    """Return the names of the output files that the run is certain to write, whatever it finds."""
    names = files.report_files(plan.config.study) if plan.lattices else [files.PAGE]
    return [*names, PROVENANCE, RESOLVED_CONFIG, *files.scan_files(plan.scans)]


def possible_files(plan: Plan, folders: Folders) -> list[str]:
    """Return the names of all the output files that the run may write, and of those it may remove.

    The latter are the files that the manifest lists from an earlier run.
    """
    study = plan.config.study
    names = [MANIFEST, *certain_files(plan), *_owned(plan.outputs)]
    if study and plan.lattices:
        names += files.table_files(files.STUDY_TABLES)
    if plan.sources and plan.lattices:
        names += files.table_files([files.OBSERVABLES.stem])
    for figure in files.figures_of(study, has_lattices=bool(plan.singles)):
        if f"figures/{figure.stem}" in folders:
            names += [name for lattice in plan.singles for name in figure.own_files(lattice, study)]
    for name, system in plan.systems.items():
        tasks = [request.task for request in system.requests]
        names += [
            f"{SUMS}/{name}/{file_name(task.experiment.name, task.size, task.settings)}" for task in tasks
        ]
    for scan in plan.scans:
        names += files.critical_plot_files(scan)
    for network in plan.networks:
        names += [f"networks/{network}/{name}" for name in files.NETWORK_FILES]
    return list(dict.fromkeys(names))


def file_pattern(plan: Plan, folders: Folders) -> str:
    """Return a regular expression for the paths of the files that the run may write."""
    return f"{_top_pattern(plan)}/+{_any_of(possible_files(plan, folders))}"


def folder_pattern(plan: Plan, folders: Folders) -> str:
    """Return a regular expression for the path of the output folder, or of any subfolder that it may hold."""
    inner = [str(parent) for name in possible_files(plan, folders) for parent in Path(name).parents[:-1]]
    return f"{_top_pattern(plan)}(?:/+{_any_of(inner)})?/*"


def _top_pattern(plan: Plan) -> str:
    """Return a regular expression for the output folder's path, whether written as relative or absolute.

    Snakemake compares paths as text, so each usual way to write the path must be matched.
    """
    folder = plan.outputs
    relative = os.path.relpath(folder)
    return _any_of([str(folder), relative, f"./{relative}", str(folder.absolute()), str(folder.resolve())])


def _any_of(texts: list[str]) -> str:
    """Return a regular expression that matches any of these texts."""
    choices = [re.escape(text) for text in dict.fromkeys(texts)]
    return f"(?:{'|'.join(choices)})"


def replacement_note(plan: Plan) -> str | None:
    """Return a warning that the output folder holds a run with other settings, or None if it does not."""
    theirs = read_record(plan.outputs / MANIFEST).get("settings") or {}
    changed = _differences(theirs, settings_of(plan))
    if not changed:
        return None
    listed = ", ".join(changed[:_MOST_DIFFERENCES])
    if len(changed) > _MOST_DIFFERENCES:
        listed += f" and {len(changed) - _MOST_DIFFERENCES} more"
    return (
        f"This replaces another run in {plan.outputs} (seed {theirs.get('seed')}, on "
        f"{', '.join(theirs.get('only', ()))}), which differs in: {listed}. Its samples are kept."
    )


def _differences(theirs: dict[str, Any], ours: dict[str, Any]) -> list[str]:
    """Return the keys, such as fits.points, that two configs both have but with different values."""
    changed = []
    for key in ours:
        if key not in theirs or ours[key] == theirs[key]:
            continue
        inner = []
        if key != "samples" and isinstance(ours[key], dict) and isinstance(theirs[key], dict):
            inner = _differences(theirs[key], ours[key])
        changed += [f"{key}.{name}" for name in inner]
        if not inner and key not in ("lattices", "networks"):  # `only` tells of one that is added or gone
            changed.append(key)
    return changed


def publish(plan: Plan, folders: Folders) -> None:
    """Copy the stages' files into the output folder, in place of the earlier run's."""
    folder = plan.outputs
    staged = staged_files(folders)
    new = {name: _checksum(path) for name, path in sorted(staged.items())}
    for error in damaged_sums(own_sums(folder)):
        if error.path.exists():
            set_aside(error, "the sums are copied there again")
    keep_last_samples(plan, staying=new)
    remove_own_files(folder)
    for name, checksum in new.items():
        path = folder / name
        if path.is_file() and _checksum(path) != checksum:
            _keep_aside(path)

    # The old files are gone before the manifest forgets them, and the new ones are in it before they exist.
    write_record(folder / MANIFEST, {"settings": settings_of(plan), "files": new})
    for name, path in staged.items():
        write_atomically(folder / name, path.read_bytes(), replace=True)
    write_atomically(published_receipt(plan, folders), b"", replace=True)


def own_sums(folder: Path) -> list[Path]:
    """Return the files of sums that the run in an output folder wrote."""
    return [folder / name for name in _owned(folder) if name.startswith(f"{SUMS}/")]


def keep_last_samples(plan: Plan, staying: Mapping[str, str]) -> None:
    """Rescue any published sums that are about to be removed and are the last trace of their samples.

    Such a file includes samples for which the run has no shard, so it is copied into the folder of shards.
    `staying` has the checksums, by name, of the files that the output folder will hold afterwards.
    """
    for name, checksum in _owned(plan.outputs).items():
        if name.startswith(f"{SUMS}/") and staying.get(name) != checksum:
            rescue_sums(plan.outputs / name, plan.store)


def remove_own_files(folder: Path) -> None:
    """Remove a published run from its output folder, except for files that have been changed since.

    The empty file that marks the run as published goes too, as do any subfolders that are left empty.
    """
    for receipt in folder.glob(f"{_RECEIPT}*"):
        receipt.unlink()
    for name, checksum in _owned(folder).items():
        path = folder / name
        if path.is_file() and _checksum(path) == checksum:
            path.unlink()
        for parent in Path(name).parents[:-1]:
            with suppress(OSError):  # unless it is empty
                (folder / parent).rmdir()


def _owned(folder: Path) -> dict[str, str]:
    """Return the checksum of each file that a folder's manifest lists, by name.

    A name that would lead outside the folder is ignored.
    """
    listed = read_record(folder / MANIFEST).get("files", {})
    return {
        name: listed[name] for name in listed if not Path(name).is_absolute() and ".." not in Path(name).parts
    }


def copy_users_files_aside(plan: Plan, folders: Folders) -> None:
    """Copy each output file that the user has made or edited to a new name, before Snakemake deletes it."""
    ours = _owned(plan.outputs)
    for name in possible_files(plan, folders):
        path = plan.outputs / name
        # A file of sums that has changed is damaged, and `publish` sets it aside as such.
        if name == MANIFEST or name.startswith(f"{SUMS}/"):
            continue
        if path.is_file() and _checksum(path) != ours.get(name):
            _keep_aside(path, leave=True)


def altered_files(folder: Path) -> list[Path]:
    """Return the files in an output folder that are no longer as its run wrote them."""
    listed = {folder / name: checksum for name, checksum in _owned(folder).items()}
    return [path for path, checksum in listed.items() if path.is_file() and _checksum(path) != checksum]


def _keep_aside(path: Path, *, leave: bool = False) -> None:
    """Rename a user's file to NAME.yours1, or the next free number. With `leave`, copy it there instead."""
    number = 1
    while (target := path.with_stem(f"{path.stem}.yours{number}")).exists():
        if leave and _checksum(target) == _checksum(path):
            return
        number += 1
    if leave:
        shutil.copyfile(path, target)
    else:
        path.rename(target)
    logger.warning("%s is not as sccperc wrote it, so it is kept as %s.", path, target.name)


def _checksum(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


# provenance.json and the resolved config.yaml: what made an output folder, and how to make it again


def write_provenance(plan: Plan, shards: Iterable[Mapping[str, Any]], is_partial: bool, folder: Path) -> None:
    """Write two files in `folder`: provenance.json, on what made the outputs, and a config to repeat them.

    `shards` describes each file of samples that the run used. `is_partial` says whether some planned samples
    were missing.
    """
    distinct = list({json.dumps(shard): shard for shard in shards}.values())
    seconds = sum({shard["checksum"]: shard["cpu_seconds"] for shard in distinct}.values())
    pilot_seconds = {}
    for pilot in dict.fromkeys(request.pilot for request in plan.requests if request.pilot):
        stored = stored_pilot(plan.store, pilot)
        if stored:
            pilot_seconds[pilot] = stored[1]
    record = {
        "version": __version__,
        "commit": _commit(),
        "python": platform.python_version(),
        "dependencies": _dependencies(),
        "processor": processor(),
        "core_hours": (seconds + sum(pilot_seconds.values())) / 3600,
        "partial": is_partial,
        "pilots": [pilot_path(Path(), pilot).as_posix() for pilot in pilot_seconds],
        "networks": {
            name: planned.model.canonical["network"] | {"as_read": planned.system.digest}
            for name, planned in plan.networks.items()
        },
        "observables": {source.label: source.digest for source in plan.sources},
        "shards": distinct,
    }
    (folder / PROVENANCE).write_text(json.dumps(record, indent=1) + "\n")
    (folder / RESOLVED_CONFIG).write_text(config_text(settings_of(plan)), encoding="utf-8")


def config_text(settings: Mapping[str, Any]) -> str:
    """Return a run's settings as the YAML of a config that repeats the run.

    Each list is on one line. Text of several lines, such as a drawing of a lattice's arrows, keeps its
    layout.
    """

    class Dumper(yaml.SafeDumper):
        pass

    def text(dumper: Dumper, value: str) -> yaml.Node:
        return dumper.represent_scalar("tag:yaml.org,2002:str", value, "|" if "\n" in value else None)

    def items(dumper: Dumper, values: list[Any]) -> yaml.Node:
        return dumper.represent_sequence("tag:yaml.org,2002:seq", values, flow_style=True)

    Dumper.add_representer(str, text)
    Dumper.add_representer(list, items)
    heading = f"{RESOLVED} To repeat it: snakemake --configfile THIS_FILE\n"
    return heading + yaml.dump(dict(settings), Dumper=Dumper, sort_keys=False, allow_unicode=True)


def _commit() -> str | None:
    """Return the git commit of this copy of sccperc, or None if it is not known.

    For a clone it is the commit that is checked out, followed by `-dirty` if files have been edited. For a
    package that pip installed from a git URL, it is the commit that pip recorded.
    """
    if (workflow_folder() / ".git").exists():
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        with suppress(OSError, subprocess.CalledProcessError):
            git = subprocess.run(command, cwd=workflow_folder(), capture_output=True, text=True, check=True)
            return git.stdout.strip()
    with suppress(metadata.PackageNotFoundError, KeyError):
        origin = json.loads(metadata.distribution("sccperc").read_text("direct_url.json") or "{}")
        return str(origin["vcs_info"]["commit_id"])
    return None


def _dependencies() -> dict[str, str]:
    """Return the installed version of each package that sccperc requires."""
    project = workflow_folder() / "pyproject.toml"
    required = []
    if project.exists():  # a clone need not be installed
        required = tomllib.loads(project.read_text(encoding="utf-8"))["project"]["dependencies"]
    else:
        with suppress(metadata.PackageNotFoundError):
            required = [line for line in metadata.requires("sccperc") or () if "extra ==" not in line]
    versions = {}
    for line in required:
        name = re.split(r"[^\w.-]", line)[0]
        with suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    return versions
