"""The classes that hold a network, which is one finite directed graph.

An *arc* is a directed link, from the site called its *tail* to the site called its *head*. A `Network` has
the arcs, with the names, coordinates and values that were read with them. Its `Graph` has only what random
samples depend on: the arcs, and the kind of percolation, which says whether arcs, bonds or sites open at
random. So two networks with the same `Graph` can share their samples.
"""

import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sccperc.config.arguments import one_of, whole
from sccperc.networks.structure import WeakPoints, find_bow_tie, find_weak_points

if TYPE_CHECKING:
    import pandas as pd

SHUFFLES = ("directions", "ends")


class Bonds(NamedTuple):
    """The bonds of a graph. Bond b leads from tails[b] to heads[b], and back again if two_way[b]."""

    tails: np.ndarray
    heads: np.ndarray
    two_way: np.ndarray


@dataclass(frozen=True)
class Graph:
    """A network's arcs and its kind of percolation, which are all that its samples depend on."""

    n_sites: int
    n_arcs: int
    digest: str  # a hash of the sorted arcs, so that neither a file's format nor its order of rows counts
    percolation: str
    # Returns the tails and the heads. Planning needs only the counts, so these are fetched on demand.
    arcs: Callable[[], tuple[np.ndarray, np.ndarray]] = field(compare=False, repr=False)

    @classmethod
    def of(cls, tails: np.ndarray, heads: np.ndarray, n_sites: int, percolation: str) -> "Graph":
        """Return the graph that has these arcs."""
        digest = hashlib.sha256(sorted_pairs(tails, heads).astype("<i8", copy=False).data).hexdigest()
        return cls(n_sites, len(tails), digest, percolation, partial(tuple, (tails, heads)))  # type: ignore[arg-type]

    @property
    def canonical(self) -> dict[str, Any]:
        """The graph's description as a dict that can be written as JSON. Each file of samples stores it."""
        network = {"sites": self.n_sites, "arcs": self.n_arcs, "sha256": self.digest}
        return {"network": network, "percolation": self.percolation}

    @cached_property
    def fingerprint(self) -> str:
        """A short hash of the graph. Two graphs' samples may be combined exactly when it is the same."""
        return hashlib.sha256(json.dumps(self.canonical, sort_keys=True).encode()).hexdigest()[:16]

    @property
    def summary(self) -> str:
        return f"{self.n_sites:,} sites, {self.n_arcs:,} arcs, {self.percolation} percolation"

    def bonds(self) -> Bonds:
        """Return the bonds, sorted by tail and then by head.

        Under bond percolation, an arc and its reverse make one two-way bond, and no arc is in two such pairs.
        Every other arc is a one-way bond.
        """
        pairs = sorted_pairs(*self.arcs())
        tails, heads = _ends_of(pairs)
        if self.percolation != "bond":
            return Bonds(tails, heads, np.zeros(len(pairs), bool))
        is_paired = _is_paired(pairs)
        kept = ~is_paired | (tails < heads)
        return Bonds(tails[kept], heads[kept], is_paired[kept])


def sorted_pairs(tails: np.ndarray, heads: np.ndarray) -> np.ndarray:
    """Return each arc as the one integer tail << 32 | head, in sorted order."""
    pairs = tails.astype(np.int64)
    pairs <<= 32
    pairs |= heads
    pairs.sort()
    return pairs


def _ends_of(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return (pairs >> 32).astype(np.int32), pairs.astype(np.int32)


def _is_paired(pairs: np.ndarray) -> np.ndarray:
    """Return whether each arc can be paired with a reverse arc. `pairs` comes from `sorted_pairs`.

    Each reverse is used once. So with three arcs from a to b and two from b to a, the third from a to b is
    not paired. Nor is a loop.
    """
    tails, heads = _ends_of(pairs)
    reverses = sorted_pairs(heads, tails)
    n_reverses = np.searchsorted(reverses, pairs, "right") - np.searchsorted(reverses, pairs)
    n_earlier = np.arange(len(pairs)) - np.searchsorted(pairs, pairs)
    return (n_earlier < n_reverses) & (tails != heads)


def frozen(sites: np.ndarray) -> np.ndarray:
    """Return a read-only copy of an array of site numbers.

    A network's arcs must not change: compiled code uses them as indices without checking them, and their hash
    names the stored samples.
    """
    sites = np.array(sites, np.int32)
    sites.flags.writeable = False
    return sites


@dataclass(frozen=True, repr=False, eq=False)
class Network:
    """A directed network, as `read_network` returns it. Print it to see how its source was understood.

    Attributes
    ----------
    name : str
        What its results and its folder are called.
    tails, heads : numpy.ndarray
        Arc i leads from site ``tails[i]`` to site ``heads[i]``. The arcs are in the source's order, with
        their loops and repeats, and the sites count from 0.
    percolation : {"arc", "bond", "site"}
        What is open with chance p.
    positions : numpy.ndarray or None
        Each site's x and y, or longitude and latitude, with NaN for a site that has none.
    in_degrees : bool
        Whether the positions are longitude and latitude.
    order : str or None
        The name of a column of the source, such as speed. If there is one, the analysis also opens the arcs
        one by one, from its largest value down.
    values : numpy.ndarray or None
        Each arc's number in that column, with NaN for an arc that has none.
    arc_names : numpy.ndarray or None
        Each arc's own name, such as that of its street, with "" for an arc that has none.
    origin : str
        The source's format, in words.
    notes, warnings : tuple of str
        How the source was understood, and what in it is doubtful.
    ids, ids_are_text : numpy.ndarray, bool
        The sites' names as they are stored, where a name such as "7" may be held as an integer; and whether
        `names` turns such integers back into text.

    Examples
    --------
    >>> import sccperc
    >>> import pandas as pd
    >>> network = sccperc.read_network(pd.DataFrame({"from": ["a", "b", "b"], "to": ["b", "a", "c"]}))
    >>> network
    <Network network: 3 sites, 3 arcs, 0 loops, 0 repeats; arc percolation>
    >>> network.names[network.heads].tolist()
    ['b', 'a', 'c']
    """

    name: str
    tails: np.ndarray
    heads: np.ndarray
    ids: np.ndarray
    ids_are_text: bool
    origin: str
    percolation: str = "arc"
    positions: np.ndarray | None = None
    in_degrees: bool = False
    order: str | None = None
    values: np.ndarray | None = None
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    arc_names: np.ndarray | None = None

    @property
    def n_sites(self) -> int:
        """Count the sites.

        Returns
        -------
        int
            The sites that the source declares or mentions.

        Examples
        --------
        >>> import sccperc
        >>> import pandas as pd
        >>> sccperc.read_network(pd.DataFrame({"from": ["b", "b", "b"], "to": ["a", "a", "b"]})).n_sites
        2
        """
        return len(self.ids)

    @property
    def n_arcs(self) -> int:
        """Count the arcs.

        Returns
        -------
        int
            All the arcs, with loops and repeats. An undirected edge is two.

        Examples
        --------
        >>> import sccperc
        >>> import pandas as pd
        >>> sccperc.read_network(pd.DataFrame({"from": ["b", "b", "b"], "to": ["a", "a", "b"]})).n_arcs
        3
        """
        return len(self.tails)

    @cached_property
    def names(self) -> np.ndarray:
        """Return what the source calls each site.

        Returns
        -------
        numpy.ndarray
            The names, in the order of the sites' numbers. A file's names are text.

        Examples
        --------
        >>> import sccperc
        >>> import pandas as pd
        >>> sccperc.read_network(pd.DataFrame({"from": ["b", "b", "b"], "to": ["a", "a", "b"]})).names
        array(['a', 'b'], dtype=object)
        """
        return site_names(self, slice(None))

    @cached_property
    def n_loops(self) -> int:
        """The number of arcs from a site to itself.

        :meta private:
        """
        return int(np.count_nonzero(self.tails == self.heads))

    @cached_property
    def n_repeats(self) -> int:
        """The number of arcs that have the same tail and head as an earlier one.

        :meta private:
        """
        pairs = sorted_pairs(self.tails, self.heads)
        return int(np.count_nonzero(pairs[1:] == pairs[:-1]))

    @cached_property
    def model(self) -> Graph:
        """The network's `Graph`: its arcs and kind of percolation, which are all that samples depend on.

        :meta private:
        """
        return Graph.of(self.tails, self.heads, self.n_sites, self.percolation)

    @property
    def account(self) -> list[str]:
        """Sentences that give the source's format, the numbers of sites and arcs, and how it was understood.

        :meta private:
        """
        return [f"Read as {self.origin}: {self._counts}.", *self.notes]

    @property
    def _counts(self) -> str:
        counts = {"site": self.n_sites, "arc": self.n_arcs, "loop": self.n_loops, "repeat": self.n_repeats}
        return ", ".join(counted(number, word) for word, number in counts.items())

    def weak_points(self) -> "pd.DataFrame":
        """Return each arc whose closure alone breaks the largest strong cluster.

        Under bond percolation a two-way bond closes as a whole, and is listed once.

        Returns
        -------
        pandas.DataFrame
            A row for each such arc, the worst first. `source` and `target` name its ends, and `name` is its
            own, if it has one. `lost` is the cluster's size, minus that of the largest piece that is left.

        Examples
        --------
        >>> import sccperc
        >>> import pandas as pd
        >>> network = sccperc.read_network(pd.DataFrame({"from": [0, 1, 1, 2, 2], "to": [1, 0, 2, 1, 0]}))
        >>> network.weak_points()[["source", "target", "lost"]].to_numpy().tolist()
        [[0, 1, 1], [1, 2, 1]]
        """
        import pandas as pd

        inside = find_bow_tie(self.tails, self.heads, self.n_sites).parts == 0
        found = find_weak_points(self.tails, self.heads, inside, self.percolation == "bond")
        return pd.DataFrame(weak_point_columns(self, found))

    def shuffled(self, kind: str, seed: int = 1) -> "Network":
        """Return a randomised copy of the network, to serve as a null model.

        Parameters
        ----------
        kind : {"directions", "ends"}
            "directions" redraws which way each one-way arc points. "ends" deals the heads out again among
            the arcs, which keeps every site's in- and out-degree.
        seed : int, default 1
            The seed of the shuffle. It gives the same copy in whatever order the arcs are listed.

        Returns
        -------
        Network
            The copy, which has the same sites.

        Examples
        --------
        >>> import sccperc
        >>> import pandas as pd
        >>> ring = sccperc.read_network(pd.DataFrame({"from": [0, 1, 2, 3], "to": [1, 2, 3, 0]}), name="ring")
        >>> copy = ring.shuffled("ends", seed=2)
        >>> copy.name, sorted(copy.heads.tolist())
        ('ring_ends', [0, 1, 2, 3])
        """
        kind = one_of("kind", kind, SHUFFLES, "shuffle")
        seed = whole("seed", seed, 0)
        rng = np.random.default_rng([seed, SHUFFLES.index(kind)])
        order = np.lexsort((self.heads, self.tails))  # so that the order of a file's rows does not count
        tails = self.tails.copy()
        heads = self.heads.copy()
        if kind == "ends":
            heads[order] = rng.permutation(heads[order])
        else:
            is_one_way = ~_is_paired(sorted_pairs(tails, heads))
            turned = order[is_one_way & (rng.random(self.n_arcs) < 0.5)]
            tails[turned] = self.heads[turned]
            heads[turned] = self.tails[turned]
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
        return f"<Network {self.name}: {self._counts}; {self.percolation} percolation>"

    def __str__(self) -> str:
        return "\n  ".join([self.name, *self.account, *(f"Warning: {text}" for text in self.warnings)])


def site_names(network: Network, sites: np.ndarray | slice) -> np.ndarray:
    """Return the names of the sites with these numbers. It is quicker than `Network.names` for a few."""
    ids = network.ids[sites]
    return np.fromiter(map(str, ids.tolist()), object, len(ids)) if network.ids_are_text else ids


def weak_point_columns(network: Network, found: WeakPoints) -> dict[str, np.ndarray]:
    """Return a table of the weak points, the arcs whose closure alone breaks the largest cluster.

    Its columns are each arc's source, target and name, and the number of sites that the cluster has `lost`.
    """
    names = network.arc_names
    return {
        "source": site_names(network, network.tails[found.arcs]),
        "target": site_names(network, network.heads[found.arcs]),
        "name": np.full(len(found.arcs), "", object) if names is None else names[found.arcs],
        "lost": found.lost,
    }


def counted(number: int, word: str) -> str:
    """Return a number with its noun, as in "1 arc" or "2,000 arcs"."""
    return f"1 {word}" if number == 1 else f"{number:,} {word}s"


def one_line(name: object) -> str:
    """Return a name without the control characters that would end a paragraph or steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]+", " ", str(name))
