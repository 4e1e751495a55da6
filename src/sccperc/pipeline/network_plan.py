"""What one network runs. The file is read when the run starts, and jobs work from a copy of that."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from sccperc.api.networks import network_from
from sccperc.config.settings import Config, NetworkEntry
from sccperc.config.values import user_path
from sccperc.networks.experiments import SWEEP
from sccperc.networks.network import SIZE, Graph, Network, content_digest, open_network, save_network
from sccperc.sampling.experiments import Task
from sccperc.store.requests import Request


@dataclass(frozen=True)
class NetworkPlan:
    name: str
    requests: tuple[Request]
    digest: str  # of all that was read
    notes: tuple[str, ...]
    load: Callable[[], Network]

    @property
    def model(self) -> Graph:
        return self.requests[0].task.model

    @property
    def experiments(self) -> list[str]:
        return [SWEEP.name]

    @property
    def skipped(self) -> dict[str, str]:
        return {}

    def requests_for(self, experiment: str) -> list[Request]:
        return list(self.requests) if experiment == SWEEP.name else []

    def keep(self, folder: Path) -> dict[str, Any]:
        """Save the copy, and return what `plan_network` needs to find it."""
        save_network(self.load(), path := folder / f"{self.digest[:16]}.npz")
        graph = [self.model.n_sites, self.model.n_arcs, self.model.digest, self.model.percolation]
        return {"path": str(path), "digest": self.digest, "graph": graph, "notes": self.notes}


def plan_network(config: Config, name: str, kept: Mapping[str, Any] | None = None) -> NetworkPlan:
    entry = config.networks[name]
    if kept is None:
        network, digest = read_entry(name, entry)
        graph, notes = (
            network.model,
            tuple(f"{name}: {text}" for text in (*network.account, *network.warnings)),
        )
        load: Callable[[], Network] = lambda: network  # noqa: E731
    else:
        load = cache(partial(open_network, Path(kept["path"])))
        n_sites, n_arcs, arcs_digest, percolation = kept["graph"]
        graph = Graph(n_sites, n_arcs, arcs_digest, percolation, partial(_arcs, load))
        digest, notes = kept["digest"], tuple(kept["notes"])
    return NetworkPlan(
        name, (Request(Task(graph, SWEEP, SIZE, config.seed), entry.samples),), digest, notes, load
    )


def _arcs(load: Callable[[], Network]) -> tuple[np.ndarray, np.ndarray]:
    return load().tails, load().heads


def read_entry(name: str, entry: NetworkEntry) -> tuple[Network, str]:
    """The network and its digest. A run plans several times as it starts, and reads the file once."""
    state = None
    with suppress(OSError, ValueError):  # the reader will say what is wrong
        status = user_path(entry.file).stat()
        state = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return _read(name, entry.model_dump_json(), state)


@lru_cache(maxsize=32)
def _read(name: str, entry: str, _state: object) -> tuple[Network, str]:
    network = network_from(name, NetworkEntry.model_validate_json(entry))
    return network, content_digest(network)
