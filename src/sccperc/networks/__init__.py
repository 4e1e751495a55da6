"""Percolation on a network: one finite directed graph, which has no size L and no periodic boundaries.

The rest of the program takes what it needs from this module alone:

    load_network, ConfiguredNetwork   read a `Network`, from data or from an entry of the config
    network_task, open_samples        sample its `Graph`, which is just its arcs and its kind of percolation
    analyse_network                   turn the totals over those samples into results, as `NetworkFindings`
    draw_sample                       draw one sample on the network's map

Before it samples, the command `sccperc network` also calls `check_folder`, which refuses an output folder
where a user's file would be replaced. It forecasts its time with `BLOCKS_PER_NULL`, the number of batches of
samples that one shuffled copy of each kind takes.
"""

import hashlib
import importlib
import io
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, fields
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sccperc.config.settings import NetworkEntry
from sccperc.config.values import user_path
from sccperc.errors import UserError
from sccperc.networks.experiments import NETWORK_EXPERIMENTS, network_task, open_samples
from sccperc.networks.network import Graph, Network
from sccperc.store.files import keep_copy

if TYPE_CHECKING:
    from sccperc.networks.curves import BLOCKS_PER_NULL
    from sccperc.networks.figures import draw_sample
    from sccperc.networks.findings import NetworkFindings, analyse_network, check_folder
    from sccperc.networks.readers import load_network

__all__ = [
    "BLOCKS_PER_NULL",
    "NETWORK_EXPERIMENTS",
    "ConfiguredNetwork",
    "Graph",
    "Network",
    "NetworkFindings",
    "analyse_network",
    "check_folder",
    "draw_sample",
    "load_network",
    "network_task",
    "open_samples",
]
_LAZY = {
    "load_network": "readers",
    "analyse_network": "findings",
    "NetworkFindings": "findings",
    "check_folder": "findings",
    "BLOCKS_PER_NULL": "curves",
    "draw_sample": "figures",
}


def __getattr__(name: str) -> Any:
    """Import the readers, the analysis and the figures on first use, since most jobs need none of them."""
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_LAZY[name]}"), name)


@dataclass(frozen=True)
class ConfiguredNetwork:
    """A network that the config lists: its name and size, and a function that loads all of it.

    A run calls `read` and `keep` as it starts, and its jobs call `restore`. So the jobs work from a copy,
    which they open only if they need the arcs, and a later change to the user's file cannot reach them.
    """

    name: str
    model: Graph
    digest: str  # a hash of the whole network: its arcs, and also its names, coordinates and values
    notes: tuple[str, ...]  # how the file was understood, and what in it is doubtful
    load: Callable[[], Network]

    @staticmethod
    def read(name: str, entry: NetworkEntry) -> "ConfiguredNetwork":
        """Return the network of a config's entry. Its file is read again only if it has changed."""
        file_state = None
        with suppress(OSError, ValueError):  # the reader will say what is wrong
            status = user_path(entry.file).stat()
            file_state = (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        return _read_entry(name, entry.model_dump_json(), file_state)

    def keep(self, folder: Path) -> dict[str, Any]:
        """Save a copy of the network in a folder, and return the dict that `restore` needs to find it.

        The dict can be written as JSON.
        """
        path = folder / f"{self.digest[:16]}.npz"
        packed = io.BytesIO()
        np.savez(packed, **_as_arrays(self.load()))  # type: ignore[arg-type]
        keep_copy(path, packed.getvalue())
        graph = [self.model.n_sites, self.model.n_arcs, self.model.digest, self.model.percolation]
        return {"path": str(path), "digest": self.digest, "graph": graph, "notes": self.notes}

    @classmethod
    def restore(cls, name: str, record: Mapping[str, Any]) -> "ConfiguredNetwork":
        """Return the network for which `keep` gave this record, without opening its copy yet."""
        load = cache(partial(_open_copy, Path(record["path"])))
        n_sites, n_arcs, arcs_digest, percolation = record["graph"]
        graph = Graph(n_sites, n_arcs, arcs_digest, percolation, partial(_arcs_of, load))
        return cls(name, graph, record["digest"], tuple(record["notes"]), load)


def _arcs_of(load: Callable[[], Network]) -> tuple[np.ndarray, np.ndarray]:
    return load().tails, load().heads


@lru_cache(maxsize=32)
def _read_entry(name: str, entry_json: str, _file_state: object) -> ConfiguredNetwork:
    """Read the network that an entry of the config describes, and cache it.

    `_file_state` holds the file's size and times. It is there only so that a changed file misses the cache.
    """
    from sccperc.networks.readers import load_network

    entry = NetworkEntry.model_validate_json(entry_json)
    options = entry.model_dump(exclude={"file", "samples", "nulls"})
    try:
        network = load_network(entry.file, name=name, **options)
    except UserError as error:
        raise UserError(f"networks.{name}: {error}") from None
    digest = hashlib.sha256()
    for field, array in _as_arrays(network).items():
        digest.update(f"{field} {array.shape}".encode())
        digest.update(array.reshape(-1).view(np.uint8).data)
    notes = tuple(f"{name}: {text}" for text in (*network.account, *network.warnings))
    return ConfiguredNetwork(name, network.model, digest.hexdigest(), notes, lambda: network)


def _as_arrays(network: Network) -> dict[str, np.ndarray]:
    """Return a network's fields as arrays of numbers, by name.

    Any field that is not such an array goes into one more, called `rest`, which holds the bytes of JSON text.
    """
    arrays = {}
    rest = {}
    for field in fields(network):
        value = getattr(network, field.name)
        if not isinstance(value, np.ndarray):
            rest[field.name] = value
        elif value.dtype == object:
            rest[field.name] = value.tolist()
        else:
            arrays[field.name] = np.ascontiguousarray(value)
    return arrays | {"rest": np.frombuffer(json.dumps(rest).encode(), np.uint8)}


def _open_copy(path: Path) -> Network:
    """Return the network that `ConfiguredNetwork.keep` saved at this path."""
    try:
        with np.load(path) as file:
            saved: dict[str, Any] = dict(file)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Start the run again.") from None
    for name, value in json.loads(saved.pop("rest").tobytes()).items():
        if name in ("notes", "warnings"):
            saved[name] = tuple(value)
        else:
            saved[name] = np.array(value, object) if isinstance(value, list) else value
    return Network(**saved)
