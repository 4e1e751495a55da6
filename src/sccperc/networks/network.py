"""A network as the user knows it, the graph that decides its samples, and both in one file for jobs."""

import hashlib
import io
import json
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sccperc.config.messages import pick
from sccperc.errors import UserError
from sccperc.networks.weak_points import WeakPoints, find_weak_points, largest_cluster
from sccperc.store.files import keep_copy

if TYPE_CHECKING:
    import pandas as pd

PERCOLATIONS = ("arc", "bond", "site")
SHUFFLES = ("directions", "ends")
SIZE = 1  # a graph has no L, so its tasks and shards all have this one


class Bonds(NamedTuple):
    """Bond b leads from tails[b] to heads[b], and back again if two_way[b]."""

    tails: np.ndarray
    heads: np.ndarray
    two_way: np.ndarray


@dataclass(frozen=True)
class Graph:
    """Planning needs only the counts, so the arcs are fetched when a sampler asks for them."""

    n_sites: int
    n_arcs: int
    digest: str  # of the arcs in sorted order, so that neither a file's format nor its order of rows counts
    percolation: str
    arcs: Callable[[], tuple[np.ndarray, np.ndarray]] = field(compare=False, repr=False)

    @classmethod
    def of(cls, tails: np.ndarray, heads: np.ndarray, n_sites: int, percolation: str) -> "Graph":
        digest = hashlib.sha256(sorted_pairs(tails, heads).astype("<i8", copy=False).data).hexdigest()
        return cls(n_sites, len(tails), digest, percolation, partial(tuple, (tails, heads)))  # type: ignore[arg-type]

    @property
    def canonical(self) -> dict[str, Any]:
        network = {"sites": self.n_sites, "arcs": self.n_arcs, "sha256": self.digest}
        return {"network": network, "percolation": self.percolation}

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(json.dumps(self.canonical, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def summary(self) -> str:
        return f"{self.n_sites:,} sites, {self.n_arcs:,} arcs, {self.percolation} percolation"

    def bonds(self) -> Bonds:
        """In sorted order. Bond percolation pairs each arc with one reverse arc, while any is left."""
        pairs = sorted_pairs(*self.arcs())
        tails, heads = (pairs >> 32).astype(np.int32), pairs.astype(np.int32)
        if self.percolation != "bond":
            return Bonds(tails, heads, np.zeros(len(pairs), bool))
        is_paired = _is_paired(pairs)
        kept = ~is_paired | (tails < heads)
        return Bonds(tails[kept], heads[kept], is_paired[kept])


def _is_paired(pairs: np.ndarray) -> np.ndarray:
    """For each of the `sorted_pairs`: whether a reverse arc is left for it."""
    tails, heads = pairs >> 32, pairs.astype(np.int32)
    reverses = sorted_pairs(heads, tails)
    n_reverses = np.searchsorted(reverses, pairs, "right") - np.searchsorted(reverses, pairs)
    n_earlier = np.arange(len(pairs)) - np.searchsorted(pairs, pairs)
    return (n_earlier < n_reverses) & (tails != heads)


def frozen(sites: np.ndarray) -> np.ndarray:
    """The kernels trust these indices, and the fingerprint stands for them."""
    sites = np.array(sites, np.int32)
    sites.flags.writeable = False
    return sites


def sorted_pairs(tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """Each arc as tail << 32 | head."""
    pairs = tails.astype(np.int64)
    pairs <<= 32
    pairs |= heads
    pairs.sort()
    return pairs


@dataclass(frozen=True, repr=False, eq=False)
class Network:
    """Arc i leads from site `tails[i]` to site `heads[i]`. Printed, it says what the reader took."""

    name: str
    tails: np.ndarray
    heads: np.ndarray
    ids: np.ndarray  # the names; whole numbers stay integers until they are asked for
    ids_are_text: bool
    origin: str  # the format, in words
    percolation: str = "arc"
    positions: np.ndarray | None = None  # [site, axis]; NaN where a site has none
    in_degrees: bool = False  # whether the positions are longitude and latitude
    order: str | None = None  # the column that `values` came from
    values: np.ndarray | None = None  # by arc; NaN where an arc has none
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    arc_names: np.ndarray | None = None  # such as its street's; "" where an arc has none

    @property
    def n_sites(self) -> int:
        return len(self.ids)

    @property
    def n_arcs(self) -> int:
        return len(self.tails)

    @cached_property
    def names(self) -> np.ndarray:
        """What the source calls each site. A file's names are text."""
        return self.names_of(slice(None))

    def names_of(self, sites: list[int] | np.ndarray | slice) -> np.ndarray:
        ids = self.ids[sites]
        return np.fromiter(map(str, ids.tolist()), object, len(ids)) if self.ids_are_text else ids

    @cached_property
    def n_loops(self) -> int:
        return int(np.count_nonzero(self.tails == self.heads))

    @cached_property
    def n_repeats(self) -> int:
        """The arcs that have the same tail and head as an earlier one."""
        pairs = sorted_pairs(self.tails, self.heads)
        return int(np.count_nonzero(pairs[1:] == pairs[:-1]))

    @cached_property
    def model(self) -> Graph:
        return Graph.of(self.tails, self.heads, self.n_sites, self.percolation)

    @property
    def counts(self) -> str:
        counts = {"site": self.n_sites, "arc": self.n_arcs, "loop": self.n_loops, "repeat": self.n_repeats}
        return ", ".join(counted(number, word) for word, number in counts.items())

    @property
    def account(self) -> list[str]:
        """What the reader took, in sentences."""
        return [f"Read as {self.origin}: {self.counts}.", *self.notes]

    def weak_points(self) -> "pd.DataFrame":
        """Each arc whose closure alone breaks the largest strong cluster, the worst first.

        `lost` is that cluster's size, less that of its largest part that is left. Under bond percolation a
        two-way bond closes as a whole, and is listed once.
        """
        import pandas as pd

        inside = largest_cluster(self.tails, self.heads, self.n_sites)
        found = find_weak_points(self.tails, self.heads, inside, self.percolation == "bond")
        return pd.DataFrame(weak_point_columns(self, found))

    def shuffled(self, kind: str, seed: int = 1) -> "Network":
        """A null model. "directions" redraws which way each one-way arc points.

        "ends" deals the heads out again among the arcs, which keeps every site's in- and out-degree.
        """
        kind = pick(str(kind), SHUFFLES, "shuffle", "kind")
        if not isinstance(seed, Integral) or seed < 0:
            raise UserError(f"seed: found {seed!r}. Give a whole number from 0 up.")
        rng = np.random.default_rng([seed, SHUFFLES.index(kind)])
        # In sorted order, so that the order of a file's rows does not count.
        order, tails, heads = np.lexsort((self.heads, self.tails)), self.tails.copy(), self.heads.copy()
        if kind == "ends":
            heads[order] = rng.permutation(heads[order])
        else:
            turned = order[~_is_paired(sorted_pairs(tails, heads)) & (rng.random(self.n_arcs) < 0.5)]
            tails[turned], heads[turned] = heads[turned], tails[turned]
        return replace(
            self,
            name=f"{self.name}_{kind}",
            tails=frozen(tails),
            heads=frozen(heads),
            notes=(f"Its arcs' {kind} are shuffled, with seed {seed}.",),
            warnings=(),
            arc_names=None if kind == "ends" else self.arc_names,
        )

    def __repr__(self) -> str:
        return f"<Network {self.name}: {self.counts}; {self.percolation} percolation>"

    def __str__(self) -> str:
        return "\n  ".join([self.name, *self.account, *(f"Warning: {text}" for text in self.warnings)])


def weak_point_columns(network: Network, found: WeakPoints) -> dict[str, np.ndarray]:
    arcs, names = found.arcs, network.arc_names
    return {
        "source": network.names_of(network.tails[arcs]),
        "target": network.names_of(network.heads[arcs]),
        "name": np.full(len(arcs), "", object) if names is None else names[arcs],
        "lost": found.lost,
    }


def counted(number: int, word: str) -> str:
    return f"{number:,} {word}{'s' * (number != 1)}"


def _arrays(network: Network) -> dict[str, np.ndarray]:
    """All that is not an array of numbers goes in one more, as JSON."""
    arrays, rest = {}, {}
    for name, value in ((each.name, getattr(network, each.name)) for each in fields(network)):
        if isinstance(value, np.ndarray) and value.dtype != object:
            arrays[name] = np.ascontiguousarray(value)
        else:
            rest[name] = value.tolist() if isinstance(value, np.ndarray) else value
    return arrays | {"rest": np.frombuffer(json.dumps(rest).encode(), np.uint8)}


def content_digest(network: Network) -> str:
    """Unlike the fingerprint, it also changes with the names, coordinates and values."""
    digest = hashlib.sha256()
    for name, array in _arrays(network).items():
        digest.update(f"{name} {array.shape}".encode())
        digest.update(array.reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def save_network(network: Network, path: Path) -> None:
    np.savez(packed := io.BytesIO(), **_arrays(network))  # type: ignore[arg-type]
    keep_copy(path, packed.getvalue())


def open_network(path: Path) -> Network:
    try:
        with np.load(path) as file:
            found: dict[str, Any] = {name: file[name] for name in file}
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Start the run again.") from None
    found |= json.loads(found.pop("rest").tobytes())
    found |= {"notes": tuple(found["notes"]), "warnings": tuple(found["warnings"])}
    found |= {name: np.array(value, object) for name, value in found.items() if isinstance(value, list)}
    return Network(**found)
