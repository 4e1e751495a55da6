"""The output folder holds one run's files, and whatever the user has put beside them.

Its manifest says which run that is, and lists the run's files with their checksums. Only a file that is
listed, and still has that checksum, is ever removed.
"""

import hashlib
import logging
import os
import re
import shutil
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from sccperc.report import files
from sccperc.report.files import MANIFEST, PROVENANCE, RESOLVED_CONFIG, SUMS
from sccperc.run.plan import Plan, settings_of
from sccperc.run.stages import Folders
from sccperc.store.files import read_record, write_atomically, write_record
from sccperc.store.layout import set_aside
from sccperc.store.rescue import rescue_sums
from sccperc.store.sums_file import damaged_sums, file_name

_PUBLISHED = ("sums", "averages", "tables", "figures", "phase_diagram", "network", "page")  # the stages
_RECEIPT = ".sccperc-"
logger = logging.getLogger(__name__)


def staged_files(folders: Folders) -> dict[str, Path]:
    """The stages' files, by their names in the output folder."""
    return {
        name: path
        for stage, folder in folders.items()
        if stage.startswith(_PUBLISHED)
        for path in sorted(folder.rglob("*"))
        if path.is_file() and not (name := path.relative_to(folder).as_posix()).startswith(("_", "."))
    }


def published_receipt(plan: Plan, folders: Folders) -> Path:
    """It lies with the files that it vouches for, and the next run to publish there removes it."""
    return plan.outputs / f"{_RECEIPT}{folders['page'].name}"


def is_published(plan: Plan, folders: Folders) -> bool:
    """Tell whether the output folder holds this run, with none of its files missing and no sums damaged."""
    names = [MANIFEST, *certain_files(plan), *_owned(plan.outputs)]
    paths = [published_receipt(plan, folders), *(plan.outputs / name for name in names)]
    return all(path.exists() for path in paths) and not damaged_sums(own_sums(plan.outputs))


def certain_files(plan: Plan) -> list[str]:
    """Return the names of the files that the run writes whatever its results."""
    names = files.report_files(plan.config.study) if plan.lattices else [files.PAGE]
    return [*names, PROVENANCE, RESOLVED_CONFIG, *files.scan_files(plan.scans)]


def possible_files(plan: Plan, folders: Folders) -> list[str]:
    """Return the names of all the files that the run may write, or remove as an earlier run's."""
    study = plan.config.study
    names = [MANIFEST, *certain_files(plan), *_owned(plan.outputs)]
    if study and plan.lattices:
        names += files.table_files(files.STUDY_TABLES)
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
    """Return a regular expression for the paths of those files."""
    return f"{_top_pattern(plan)}/+{_any_of(possible_files(plan, folders))}"


def folder_pattern(plan: Plan, folders: Folders) -> str:
    """Return a regular expression for the paths of the output folder, and of the folders of those files."""
    inner = [str(parent) for name in possible_files(plan, folders) for parent in Path(name).parents[:-1]]
    return f"{_top_pattern(plan)}(?:/+{_any_of(inner)})?/*"


def _top_pattern(plan: Plan) -> str:
    """Match each usual way to write the output folder's path, since Snakemake compares paths as text."""
    folder = plan.outputs
    relative = os.path.relpath(folder)
    return _any_of([str(folder), relative, f"./{relative}", str(folder.absolute()), str(folder.resolve())])


def _any_of(texts: list[str]) -> str:
    choices = [re.escape(text) for text in dict.fromkeys(texts)]
    return f"(?:{'|'.join(choices)})"


def replacement_note(plan: Plan) -> str | None:
    """What to say first, if the output folder holds a run with other settings."""
    theirs, ours = read_record(plan.outputs / MANIFEST).get("settings"), settings_of(plan)
    if theirs is None or not (changed := _differences(theirs, ours)):
        return None
    listed = ", ".join(changed[:4]) + (f" and {len(changed) - 4} more" if len(changed) > 4 else "")
    return (
        f"This replaces another run in {plan.outputs} (seed {theirs.get('seed')}, on "
        f"{', '.join(theirs.get('only', ()))}), which differs in: {listed}. Its samples are kept."
    )


def _differences(theirs: dict[str, Any], ours: dict[str, Any]) -> list[str]:
    """The keys that both have, with different values. `only` tells of a lattice that one lacks."""
    changed = []
    for key in (key for key in ours if key in theirs and ours[key] != theirs[key]):
        if key != "samples" and isinstance(ours[key], dict) and isinstance(theirs[key], dict):
            inner = _differences(theirs[key], ours[key])
            changed += [f"{key}.{name}" for name in inner] or (
                [] if key in ("lattices", "networks") else [key]
            )
        else:
            changed.append(key)
    return changed


def publish(plan: Plan, folders: Folders) -> None:
    """Put the stages' files in place of the earlier run's."""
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
    """Before the output folder's sums go, copy into the store any that hold samples with no shard.

    `staying` has the checksums of the files that will be there afterwards, by name.
    """
    for name, checksum in _owned(plan.outputs).items():
        if name.startswith(f"{SUMS}/") and staying.get(name) != checksum:
            rescue_sums(plan.outputs / name, plan.store)


def remove_own_files(folder: Path) -> None:
    """Remove a run's receipt, those of its files that are as it wrote them, and the folders left empty."""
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
    """The earlier run's files, with their checksums."""
    listed = read_record(folder / MANIFEST).get("files", {})
    return {
        name: listed[name] for name in listed if not Path(name).is_absolute() and ".." not in Path(name).parts
    }


def copy_users_files_aside(plan: Plan, folders: Folders) -> None:
    """Keep a copy of each file that Snakemake may delete as an output, unless a run wrote it as it is."""
    ours = _owned(plan.outputs)
    for name in possible_files(plan, folders):
        path = plan.outputs / name
        # A file of sums that has changed is damaged, and `publish` sets it aside as such.
        if (
            name != MANIFEST
            and not name.startswith(f"{SUMS}/")
            and path.is_file()
            and _checksum(path) != ours.get(name)
        ):
            _keep_aside(path, leave=True)


def altered_files(folder: Path) -> list[Path]:
    """Those of a run's files that are no longer as it wrote them."""
    listed = _owned(folder)
    return [path for name in listed if (path := folder / name).is_file() and _checksum(path) != listed[name]]


def _keep_aside(path: Path, *, leave: bool = False) -> None:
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
