"""`sccperc.lattice`."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

import numpy as np

from sccperc.api.arguments import one_of, path_of, refuse
from sccperc.config.loading import merged_tree, validated
from sccperc.config.reading import merge, plain_tree
from sccperc.config.settings import LatticeEntry, check_name
from sccperc.errors import UserError
from sccperc.lattices import Lattice, Model, build_model
from sccperc.lattices.lattice import Scan
from sccperc.run.settings import build_lattice, build_scan, one_lattice, with_warnings

_PIPELINE_KEYS = dict.fromkeys(("experiments", "scales", "joins"))  # they say what a run does with a lattice


@overload
def lattice(name: str | None = None, *, scan: Mapping[str, Any], **keys: Any) -> Scan: ...
@overload
def lattice(name: str | None = None, **keys: Any) -> Lattice: ...
def lattice(name: str | None = None, *, config: str | Path | None = None, **keys: Any) -> Lattice | Scan:
    """A lattice from the config by its name, or from the keys of an entry.

    The config is ./config.yaml, or else the packaged one, with the file `config` merged over it. Keys change
    the named entry. With both `geometry` and `orientation` they replace it, and any name will do. An entry
    with a `scan` gives a sequence of lattices, and a name such as `phases@two_way=0.3` gives one of them.
    """
    entry = plain_tree({key: _as_lists(value) for key, value in keys.items()})
    if name is None and not keys:
        raise UserError("lattice() needs a name, such as 'manhattan', or a geometry and an orientation.")
    if isinstance(name, str) and "@" in name and not keys:
        return one_lattice(lattice(name.partition("@")[0], config=config), name)
    is_whole = {"geometry", "orientation"} <= keys.keys() or entry.get("geometry") == "complete"
    if name is not None and not is_whole:
        name, listed = _listed("name", name, config)
        entry = merge(listed, entry)
    if isinstance(points := entry.get("at"), Mapping):
        entry = merge(entry, {"at": {label: _PIPELINE_KEYS for label in points}})
    checked = validated(LatticeEntry, merge(entry, _PIPELINE_KEYS))
    if name is None:
        model = build_model(checked)
        name = "digraph" if model.space == "complete" else f"{model.geometry}_{model.rule}"
    try:
        check_name(name)
    except (TypeError, ValueError) as error:
        cure = f"{str(error).capitalize()}." if isinstance(name, str) else "Give it as text."
        raise refuse("name", name, cure) from None
    if checked.scan:
        scan = build_scan(name, checked)
        with_warnings(scan.points[0])
        return scan
    return with_warnings(build_lattice(name, checked))


def as_lattice_or_scan(system: Any) -> Lattice | Scan:
    """A name stands for its lattice anywhere."""
    if isinstance(system, Lattice) and system.model.rule == "function":
        return replace(system, model=_tried_anew(system.model))
    if isinstance(system, Lattice | Scan):
        return system
    if not isinstance(system, str):
        raise refuse(
            "system",
            system,
            "Give a lattice's name, or what sccperc.lattice or sccperc.read_network returns.",
        )
    name, at, label = system.partition("@")
    return lattice(_listed("system", name, None)[0] + at + label)


def _tried_anew(model: Model) -> Model:
    """Trial draws name a rule in Python. They are made now, since its helpers may change between calls."""
    fresh = replace(model)
    _ = fresh.fingerprint
    return fresh


def as_lattice(system: Any) -> Lattice:
    return one_lattice(as_lattice_or_scan(system), "")


def _listed(argument: str, name: Any, config: str | Path | None) -> tuple[str, Mapping[str, Any]]:
    """The name as the config spells it, and its entry."""
    entries = merged_tree([] if config is None else [path_of("config", config)], {}).get("lattices")
    if not isinstance(entries, Mapping) or not entries:
        raise UserError("config.yaml in this folder lists no lattices. Add some, or work in another folder.")
    name = one_of(argument, name, entries, "lattice")
    if not isinstance(entries[name], Mapping):
        raise refuse(
            f"lattices.{name}", entries[name], "Give it a geometry and an orientation in the config."
        )
    return name, entries[name]


def _as_lists(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _as_lists(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_lists(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value
