"""The speed and memory of networks, against scipy and pandas. It exits with 1 if a target is missed."""

import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

import sccperc
from sccperc.networks import network_task
from sccperc.networks.experiments import GRID
from sccperc.networks.structure import find_bow_tie

ROUNDS = 3


def random_arcs(n_arcs: int) -> pd.DataFrame:
    """Four arcs to a site."""
    return pd.DataFrame(
        np.random.default_rng(1).integers(0, n_arcs // 4, (n_arcs, 2)), columns=["from", "to"]
    )


def seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def compare(title: str, ours: Callable[[], float], theirs: Callable[[], float], most: float) -> bool:
    """The median of rounds in which the two take turns."""
    mine, other = np.median([(ours(), theirs()) for _ in range(ROUNDS)], axis=0)
    print(f"{title}: {mine:.2f} s against {other:.2f} s, a ratio of {mine / other:.2f} (target: {most:g})")
    return mine / other <= most


def curve() -> bool:
    """scipy is timed on its search alone, with each graph already built."""
    network = sccperc.read_network(random_arcs(10**6))
    task = network_task(network.model, seed=1)
    next(blocks := task.sample(range(1 + ROUNDS)))
    uniform, shape = np.random.default_rng(2).random(network.n_arcs), (network.n_sites, network.n_sites)

    def scipy_at(p: float) -> float:
        arcs = network.tails[uniform < p], network.heads[uniform < p]
        graph = csr_array((np.ones(len(arcs[0])), arcs), shape=shape)
        return seconds(lambda: connected_components(graph, connection="strong"))

    return compare(
        f"A curve on 10^6 arcs, at {len(GRID)} points against scipy's 100",
        lambda: seconds(lambda: next(blocks)) / task.block_length,
        lambda: sum(map(scipy_at, np.linspace(0.01, 1, 100))),
        most=0.2,
    )


def reading(path: Path) -> bool:
    return compare(
        "Reading 10^7 arcs, against pandas.read_csv",
        lambda: seconds(lambda: sccperc.read_network(path)),
        lambda: seconds(lambda: pd.read_csv(path, sep="\t")),
        most=3,
    )


def street_grid(n_arcs: int) -> pd.DataFrame:
    """A third of the streets are two-way, and the others point either way."""
    rng, side = np.random.default_rng(1), round((n_arcs * 3 / 8) ** 0.5)
    sites = np.arange(side**2).reshape(side, side)
    ends = np.c_[
        np.r_[sites[:-1].ravel(), sites[:, :-1].ravel()], np.r_[sites[1:].ravel(), sites[:, 1:].ravel()]
    ]
    kinds = rng.integers(3, size=len(ends))
    return pd.DataFrame(np.r_[ends[kinds < 2], ends[kinds > 0, ::-1]], columns=["from", "to"])


def weak_points() -> bool:
    taken = seconds(sccperc.read_network(street_grid(10**6)).weak_points)
    print(f"The weak points of a street grid of 10^6 arcs: {taken:.1f} s (target: 60)")
    return taken < 60


def sweep_alone(path: str) -> None:
    """In a process of its own: read the file, sweep two samples, and analyse the bow-tie."""
    network = sccperc.read_network(path)
    task = network_task(network.model, seed=1)
    per_sample = seconds(lambda: list(task.sample(range(2)))) / 2
    find_bow_tie(network.tails, network.heads, network.n_sites)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(
        f"Reading and sweeping 10^7 arcs: {peak / 1e9:.2f} GB at the peak (target: 2), and "
        f"{per_sample:.1f} s a sample"
    )
    sys.exit(peak > 2e9)


def main() -> None:
    met = [curve(), weak_points()]
    with TemporaryDirectory() as folder:
        path = Path(folder, "arcs.tsv")
        table = pa.Table.from_pandas(random_arcs(10**7))
        pyarrow.csv.write_csv(table, path, pyarrow.csv.WriteOptions(delimiter="\t"))
        del table
        # First, since a new process starts from the peak of its parent.
        met += [subprocess.run([sys.executable, __file__, path]).returncode == 0, reading(path)]
    sys.exit(not all(met))


if __name__ == "__main__":
    sweep_alone(sys.argv[1]) if sys.argv[1:] else main()
