"""Times the kernels that `boards.py` does not, and whole jobs. Run it on an idle machine.

python benchmarks/speed.py [--plot FILE]
"""

import argparse
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jobs
import numpy as np
from timing import (
    CRITICAL_P,
    MANHATTAN,
    Timer,
    compile_program,
    growth_per_site,
    heading,
    model_of,
    paper_method,
    potts_sweep,
    repeated,
    row,
    scipy_labels,
    searched,
    whole_blocks,
)
from warm_up import warm_up

import sccperc
from sccperc.methods.paper.out_components import GrowthBySites, GrowthByTiles

ROUNDS = 7
SIZES = (16, 32, 64, 128, 256, 512, 1024, 2048, 4096)

Baseline = Callable[[str, int], Timer]


def alternate(first: Timer, second: Timer, sites: tuple[float, float]) -> tuple[float, float, float]:
    """Run two timers in turn. Return the median nanoseconds per site of each, and of second over first."""
    times = np.array([(first(), second()) for _ in range(ROUNDS)]) / sites * 1e9
    return np.median(times[:, 0]), np.median(times[:, 1]), np.median(times[:, 1] / times[:, 0])


def against_baselines(paper: Baseline) -> None:
    """Print the time of each kernel beside a baseline's, with the ratio that is required."""

    def compare(work: str, fast: Timer, slow: Timer, sites: tuple[int, int], target: str) -> None:
        our_time, their_time, ratio = alternate(fast, slow, sites)
        row(work, f"{our_time:.1f}", f"{their_time:.0f}", f"{ratio:.1f} x", target)

    heading("Work", "sccperc, ns per site", "Baseline, ns per site", "Ratio", "Required (goal)")
    for size in (1024, 256):
        fixed_p = whole_blocks("clusters", size, MANHATTAN, CRITICAL_P)
        compare(
            f"Fixed-p sample, L = {size}, against scipy's labels",
            fixed_p,
            scipy_labels(size),
            (size**2,) * 2,
            "1",
        )
    sites = 256**2, 256**2
    search = paper("binary", 256)
    sample = paper("clusters", 256)
    compare(
        "Whole sweep, L = 256, against one threshold search", searched("sweep", 256), search, sites, "2 (4)"
    )
    compare("Potts sweep, L = 256, against a fixed-p sample", potts_sweep(256), sample, sites, "5")
    growth = growth_per_site(GrowthBySites, 16384, 2**18)
    compare("Growth by sites, per site visited, against a fixed-p sample", growth, sample, (1, 256**2), "4")
    by_tiles, by_sites = (growth_per_site(method, 2048, 65536) for method in (GrowthByTiles, GrowthBySites))
    compare("Growth by tiles, cutoff 65536, against growth by sites", by_tiles, by_sites, (1, 1), "3 (8)")


def against_manhattan() -> None:
    """Print the general search's time per bond on other lattices and sizes, over Manhattan's at L = 256."""
    others = {
        "triangular diodes, L = 256": (model_of("triangular", "random"), 256, 0.6946),
        "cubic diodes, L = 40": (model_of("cubic", "random"), 40, 0.4976),
        "Manhattan, L = 4096": (MANHATTAN, 4096, CRITICAL_P),
    }
    heading(
        "The general search, per bond, against Manhattan at L = 256",
        "Threshold search",
        "Fixed-p sample",
        "At most",
    )
    for name, (model, size, p) in others.items():
        ratios = []
        for experiment in ("thresholds", "clusters"):
            other = searched(experiment, size, model, p)
            bonds = MANHATTAN.n_bonds(256), model.n_bonds(size)
            ratios.append(f"{alternate(searched(experiment, 256), other, bonds)[2]:.2f}")
        row(name, *ratios, "2")


def against_cubic() -> None:
    """Print the time per bond above three dimensions over the cubic lattice's, undirected and at p_c."""
    cubic = model_of("cubic", "undirected")
    tori = {4: (14, 0.16013), 5: (8, 0.11817), 6: (6, 0.09420), 7: (4, 0.07868)}
    heading("Time per bond, against cubic at L = 40", "Threshold search", "Fixed-p sample", "At most")
    for dimension, (size, p) in tori.items():
        model = model_of(f"hypercubic_{dimension}", "undirected")
        ratios = []
        for experiment, ps in (("thresholds", (None, None)), ("clusters", (0.24881, p))):
            timers = whole_blocks(experiment, 40, cubic, ps[0]), whole_blocks(experiment, size, model, ps[1])
            ratios.append(f"{alternate(*timers, (cubic.n_bonds(40), model.n_bonds(size)))[2]:.2f}")
        row(f"{dimension} dimensions, L = {size}", *ratios, "2")


def hulls_against_clusters() -> None:
    """Print the time of hulls beside that of clusters, in whole blocks, whose overhead counts here."""
    heading("Manhattan", "Hulls, microseconds a sample", "Clusters, microseconds a sample", "Ratio")
    for size in (8, 16, 32, 64, 128):
        fast, slow = (whole_blocks(name, size, MANHATTAN, CRITICAL_P) for name in ("hulls", "clusters"))
        hulls, clusters, ratio = alternate(fast, slow, (1, 1))
        row(f"L = {size}", f"{hulls / 1000:.2f}", f"{clusters / 1000:.2f}", f"{ratio:.1f} x")


def whole_jobs() -> None:
    """Print the memory, the throughput and the start-up time of whole jobs, with what is required."""
    heading("Job", "Measured", "Required")
    peak = jobs.peak_bytes("binary", "manhattan", "4096", "8")
    row("Peak memory of a threshold search, L = 4096", f"{peak / 4096**2:.0f} bytes a site", "at most 30")
    gain = np.median([jobs.side_by_side("binary", "manhattan", "256", "10000") for _ in range(3)])
    row("Throughput of two jobs side by side", f"{gain:.2f} x", "at least 1.7")
    start = np.median([jobs.warm_job_seconds() for _ in range(3)])
    row("A warm job with almost no work", f"{start:.1f} s", "under 2")
    call = repeated(lambda: len(sccperc.simulate("manhattan", "thresholds", sizes=32, samples=1000).series))
    row(
        "A warm `simulate` of 1000 thresholds at L = 32",
        f"{np.median([call() for _ in range(5)]):.2f} s",
        "under 1",
    )


def plot(paper: Baseline, path: Path) -> None:
    """Draw the time per site against L, for our methods and the paper's, into a file."""
    from matplotlib.figure import Figure

    curves: list[tuple[str, Callable[[int], Timer], int, str]] = [
        ("Threshold search, the paper's method", partial(paper, "binary"), 1024, "C0o--"),
        (
            "Threshold search, sccperc",
            partial(whole_blocks, "thresholds", model=MANHATTAN, p=None),
            4096,
            "C0o-",
        ),
        ("Fixed-p sample, the paper's method", partial(paper, "clusters"), 4096, "C1s--"),
        (
            "Fixed-p sample, sccperc",
            partial(whole_blocks, "clusters", model=MANHATTAN, p=CRITICAL_P),
            4096,
            "C1s-",
        ),
    ]
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.subplots()
    for label, make_timer, largest, style in curves:
        sizes = [size for size in SIZES if size <= largest]
        times = []
        for size in sizes:
            timer = make_timer(size)
            times.append(np.median([timer() for _ in range(1 if "--" in style else 3)]) / size**2 * 1e9)
        axes.loglog(sizes, times, style, label=label, markerfacecolor="white" if "--" in style else None)
    axes.set_xticks(SIZES, map(str, SIZES))
    axes.set_xticks([], minor=True)
    axes.set(xlabel="$L$", ylabel="Nanoseconds per site and sample", title="Manhattan lattice, one core")
    figure.legend(loc="outside lower center", ncols=2, frameon=False, fontsize="small")
    figure.savefig(path, dpi=110)


def main() -> None:
    """Print every table, and draw the plot if it is asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, help="also draw time against L into this file")
    arguments = parser.parse_args()
    warm_up()
    with tempfile.TemporaryDirectory() as folder:
        paper = partial(paper_method, compile_program(Path(folder), "paper_method"))
        against_baselines(paper)
        against_manhattan()
        against_cubic()
        hulls_against_clusters()
        whole_jobs()
        if arguments.plot:
            plot(paper, arguments.plot)


if __name__ == "__main__":
    main()
