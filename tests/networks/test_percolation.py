import itertools
from collections import Counter

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq
from scipy.sparse import coo_array
from twins.lattice import Arc
from twins.steps import step_records

import sccperc
from sccperc.errors import UserError
from sccperc.methods.context import Log
from sccperc.networks.curves import check_peak, find_peak
from sccperc.networks.experiments import GRID, PARTS, Sweeper, draw_steps
from sccperc.networks.network import Bonds
from sccperc.statistics.bootstrap import FIRST_REPLICA

# Three two-way streets in a ring, with a repeat, a loop, and a site that is only reached.
SMALL = [(0, 1), (1, 0), (1, 0), (2, 3), (3, 2), (4, 5), (5, 4), (1, 2), (3, 4), (5, 0), (5, 6), (6, 6)]


def network_of(arcs, **options):
    return sccperc.read_network(pd.DataFrame(arcs), **options)


def random_graph(n_sites, degree):
    ends = np.random.default_rng(1).integers(0, n_sites, (2, n_sites * degree))
    return sccperc.read_network(coo_array((np.ones(ends.shape[1]), ends), shape=(n_sites, n_sites)))


def sizes_of(sites, arcs):
    """The largest, the second and the mean of the rest, by networkx."""
    graph = nx.DiGraph(arcs)
    graph.add_nodes_from(sites)
    largest, *rest = [*sorted(map(len, nx.strongly_connected_components(graph)), reverse=True), 0, 0]
    return largest, rest[0], sum(size**2 for size in rest) / max(sum(rest), 1)


def enumerated(percolation, p):
    """The exact mean and standard deviation of each curve, as [p, curve]."""
    units = {"site": range(7), "arc": [[arc] for arc in SMALL]}.get(percolation) or [
        *([arc, arc[::-1]] for arc in [(0, 1), (2, 3), (4, 5)]),
        *([arc] for arc in [(1, 0), *SMALL[7:]]),
    ]
    sums = np.zeros((len(units) + 1, 2, 3))
    for m in range(len(units) + 1):
        for chosen in itertools.combinations(units, m):
            if percolation == "site":
                sizes = sizes_of(chosen, [arc for arc in SMALL if set(arc) <= set(chosen)])
            else:
                sizes = sizes_of(range(7), [arc for unit in chosen for arc in unit])
            sums[m] += np.power(np.divide(sizes, [7, 7, 1]), [[1], [2]])
    m = np.arange(len(sums))
    first, second = np.einsum("pm,mkc->kpc", p[:, None] ** m * (1 - p[:, None]) ** m[::-1], sums)
    return first, np.sqrt(np.maximum(second - first**2, 0))


@pytest.mark.parametrize("seed", range(40))
def test_the_kernel_equals_its_twin(seed):
    generator = np.random.default_rng(seed)
    n_sites, n_bonds, n_steps = generator.integers(1, [30, 60, 40])
    tails, heads = generator.integers(0, n_sites, (2, n_bonds), dtype=np.int32)
    two_way, by_site = generator.random(n_bonds) < 0.2, bool(seed % 2)
    sweeper = Sweeper(Bonds(tails, heads, two_way), n_sites, n_steps, by_site)
    steps = generator.integers(1, n_steps + 1, (2, sweeper.n_units), dtype=np.int32)
    for found, opens in zip(sweeper.records(steps), steps, strict=True):
        added = [[] for _ in found]
        for bond, (tail, head) in enumerate(zip(tails.tolist(), heads.tolist(), strict=True)):
            step = max(opens[tail], opens[head]) if by_site else opens[bond]
            added[step] += [Arc(tail, head), Arc(head, tail)][: 1 + two_way[bond]]
        assert list(map(tuple, found.tolist())) == step_records(n_sites, added)


@pytest.mark.parametrize("shape", ["random", "streets"])
def test_a_large_sweep_equals_the_one_without_a_hub(shape):
    generator = np.random.default_rng(1)
    tails = generator.integers(0, 10**4, 4 * 10**4, dtype=np.int32)
    moves = generator.choice([1, -1, 100, -100] if shape == "streets" else 10**4, len(tails))
    heads = ((tails + moves) % 10**4).astype(np.int32)
    sweeper = Sweeper(Bonds(tails, heads, np.zeros(len(tails), bool)), 10**4, len(tails) // 8)
    found = sweeper.sizes(np.arange(len(tails), dtype=np.int32)[None] // 8 + 1)
    largest, mean = (curve[::8] for curve in sccperc.cluster_curves(tails, heads, 10**4))
    assert np.array_equal(found.largest[0], largest)
    assert found.mean[0] * (10**4 - largest) + largest**2 == pytest.approx(mean * 10**4)


def test_a_unit_is_open_at_each_p_with_that_chance():
    class Evenly:
        def random_raw(self, shape):
            return np.array([[(2 * part + 1) * 2**63 // PARTS for part in range(PARTS)]], np.uint64)

    steps = draw_steps(Evenly(), 1, PARTS)[0]
    assert np.array_equal(np.bincount(steps).cumsum() / PARTS, GRID)
    assert set(np.arange(101) / 100) <= set(GRID)


@pytest.mark.parametrize("percolation", ["arc", "bond", "site"])
def test_curves_on_a_small_graph_equal_exact_enumeration(percolation):
    """Within 4 exact standard errors, with error bars within 30% of those."""
    network, samples = network_of(SMALL, percolation=percolation), 8192
    curves = sccperc.analyse(sccperc.simulate(network, samples=samples)).to_frame("curves")
    curves = curves[curves.p.isin([0, 0.2, 0.35, 0.5, 0.65, 0.8, 0.95, 1])]
    exact, spread = enumerated(percolation, curves.p.to_numpy())
    names, errors = ["largest", "second", "mean"], spread / samples**0.5
    assert (np.abs(curves[names].to_numpy() - exact) <= 4 * errors + 1e-9).all()
    common = errors > 1e-3
    assert curves[[f"{name}_error" for name in names]].to_numpy()[common] == pytest.approx(
        errors[common], rel=0.3
    )

    at_half = sccperc.simulate(network, "clusters", p=0.5, samples=1024).to_frame()[names].mean() / [7, 7, 1]
    assert (np.abs(at_half - exact[3]) <= 4 * spread[3] / 32).all()


def test_p_peak_of_a_small_graph_is_where_the_exact_mean_peaks():
    p = np.linspace(0, 1, 2001)
    exact = p[enumerated("bond", p)[0][:, 2].argmax()]
    summary = sccperc.analyse(
        sccperc.simulate(network_of(SMALL, percolation="bond"), samples=16384)
    ).to_frame()
    value, error = summary.set_index("quantity").loc["p_peak"]
    assert abs(value - exact) < 3 * error < 0.05


def test_a_random_graph_has_its_known_giant_cluster_and_threshold():
    """A share s^2 of the sites, where s = 1 - exp(-4 p s). One graph of this size departs by about 0.002."""
    result = sccperc.analyse(sccperc.simulate(random_graph(10**5, 4), samples=64))
    share = brentq(lambda s: 1 - np.exp(-2 * s) - s, 0.1, 1) ** 2
    assert share == pytest.approx(0.635, abs=5e-4)
    assert result.to_frame("curves").set_index("p").largest[0.5] == pytest.approx(share, abs=0.005)
    # The critical window is N^(-1/3) / 4 = 0.005 wide, and the peak lies a little above its middle.
    assert result.to_frame().set_index("quantity").value["p_peak"] == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(
    ("curve", "noise", "reason"),
    [
        (1 - GRID, 0.0, "never rises"),
        (1 + GRID, 0.01, "is greatest at p = 1"),
        (1 + GRID * (1 - GRID), 0.2, "Take more samples"),
    ],
)
def test_a_peak_that_is_not_there_is_withheld(curve, noise, reason):
    offsets = np.r_[np.zeros(FIRST_REPLICA), noise * np.random.default_rng(1).standard_normal(100)]
    rows = curve + offsets[:, None]
    log = Log()
    assert find_peak(rows, log) is None
    assert reason in (log.notes + log.warnings)[0]


def test_a_peak_that_is_not_the_threshold_is_warned_of():
    def warned(rival, error):
        mean = 1 + np.exp(-(((GRID - 0.7) / 0.1) ** 2)) + rival * np.exp(-(((GRID - 0.2) / 0.05) ** 2))
        columns = {"p": GRID, "mean": mean, "mean_error": np.full(len(GRID), error), "largest": GRID**rival}
        log = Log()
        check_peak(0.7, columns, log)
        return " ".join(log.warnings)

    assert "also peaks near p = 0.2," in warned(0.5, 0.01) and "84% of its final size" in warned(0.5, 0.01)
    assert warned(0.9, 0.5) == ""


def test_the_bow_tie():
    arcs = [
        *nx.cycle_graph("abcd", nx.DiGraph).edges,
        *map(tuple, ["ia", "hi", "bo", "op", "po", "it", "uo", "ij", "jo", "xy"]),
    ]
    summary = sccperc.analyse(sccperc.simulate(network_of(arcs), "clusters", p=1, samples=1)).to_frame()
    counts = {"sites": 13, "arcs": 14, "strong_clusters": 9, "largest": 4, "second": 2, "in": 2, "out": 2}
    counts |= {"tendrils": 3, "disconnected": 2, "largest at p = 1": 4}
    assert counts.items() <= dict(zip(summary.quantity, summary.value, strict=True)).items()


def test_arcs_open_in_order_of_their_values():
    generator = np.random.default_rng(1)
    frame = pd.DataFrame(generator.integers(0, [40, 40, 50], (110, 3)), columns=["from", "to", "speed"])
    frame.loc[::20, "speed"] = np.nan
    with pytest.warns(UserWarning, match="never open"):
        network = sccperc.read_network(frame, order="speed")
    result = sccperc.analyse(sccperc.simulate(network, "clusters", p=1, samples=1))
    curves = result.to_frame("ordered")
    assert curves.value.tolist() == sorted(set(frame.speed.dropna()), reverse=True)
    for row in curves.itertuples():
        arcs = frame[frame.speed >= row.value].to_numpy()[:, :2].tolist()
        assert (row.largest * network.n_sites, row.second * network.n_sites, row.mean) == pytest.approx(
            sizes_of(network.names, arcs)
        )
        assert row.open == len(arcs) / len(frame)

    graph, gains = nx.empty_graph(network.names.tolist(), nx.DiGraph), []
    for tail, head, speed in frame.dropna().sort_values("speed", ascending=False, kind="stable").to_numpy():
        before = list(nx.strongly_connected_components(graph))
        graph.add_edge(tail, head)
        formed = next(each for each in nx.strongly_connected_components(graph) if tail in each)
        gains.append([tail, head, speed, len(formed) - max(len(each) for each in before if each <= formed)])
    expected = sorted((gain for gain in gains if gain[3]), key=lambda gain: -gain[3])[:20]
    assert result.to_frame("bottlenecks").iloc[:, :4].to_numpy().tolist() == expected


def test_bond_percolation_pairs_each_arc_once():
    tails, heads, two_way = network_of(
        [(0, 1)] * 3 + [(1, 0)] * 2 + [(2, 1), (2, 2)] * 2, percolation="bond"
    ).model.bonds()
    bonds = Counter(zip(tails.tolist(), heads.tolist(), two_way.tolist(), strict=True))
    assert bonds == {(0, 1, True): 2, (0, 1, False): 1, (2, 1, False): 2, (2, 2, False): 2}


def test_samples_depend_on_the_content_and_the_seed_alone(tmp_path):
    def rows(network, **options):
        return np.stack(sccperc.simulate(network, "sweep", **{"samples": 1100} | options).to_frame()["mean"])

    first = rows(network_of(SMALL))
    rows(network_of(SMALL), samples=1, store=tmp_path)
    (kept,) = tmp_path.rglob("*.parquet")
    written = kept.stat().st_mtime_ns
    assert np.array_equal(rows(network_of(SMALL[::-1], name="other"), store=tmp_path, cores=2), first)
    assert kept.stat().st_mtime_ns == written
    assert not np.array_equal(rows(network_of(SMALL), seed=2), first)


def test_the_size_of_a_shard_is_bounded_whatever_the_arcs(tmp_path):
    for n_sites in (50, 500):
        sccperc.simulate(random_graph(n_sites, 4), samples=1024, store=tmp_path)
    sizes = [path.stat().st_size for path in tmp_path.rglob("*.parquet")]
    assert len(sizes) == 2 and max(sizes) < 32 * 3 * len(GRID) * 8  # blocks x curves x points x bytes


def test_datasets_are_pooled_and_a_block_counts_once():
    one, two = (sccperc.simulate(network_of(SMALL), samples=1024, seed=seed) for seed in (1, 2))
    assert "2,048 samples" in str(sccperc.analyse(one, two, one))
    with pytest.raises(UserError, match="different networks"):
        sccperc.analyse(one, sccperc.simulate(network_of(SMALL[1:]), samples=1))


@pytest.mark.parametrize("percolation", ["bond", "site"])
def test_configurations_are_the_samples_of_clusters_and_of_a_function(percolation):
    network = network_of(SMALL, percolation=percolation)
    rows = sccperc.simulate(network, "clusters", p=0.7, samples=40).to_frame()
    own = sccperc.simulate(network, lambda sample: {"arcs": len(sample.tails)}, p=0.7, samples=40)
    for index, sample in enumerate(sccperc.configurations(network, p=0.7, samples=40)):
        occupied = np.flatnonzero(sample.labels >= 0)
        found = sizes_of(occupied, list(sample.to_networkx().edges()))
        assert found == pytest.approx(tuple(rows.loc[index, ["largest", "second", "mean"]]))
        assert len(sample.tails) == own.to_frame().arcs[index]
        cluster = set(sample.out_component(0)) & set(sample.in_component(0))
        assert cluster == {site for site in occupied if sample.labels[site] == sample.labels[0]}
    quantity, value, _ = sccperc.analyse(own).to_frame().iloc[-1]
    assert (quantity, value) == ("arcs at p = 0.7", pytest.approx(own.to_frame().arcs.mean()))


def test_the_graph_functions_take_a_network():
    network = network_of(SMALL)
    for function in (sccperc.strong_clusters, sccperc.merge_times, sccperc.cluster_curves):
        assert np.array_equal(function(network), function(*np.transpose(SMALL), 7))


def test_a_network_refuses_what_only_a_lattice_has():
    network = network_of(SMALL)
    for call, message in [
        (lambda: sccperc.simulate(network, "thresholds", samples=1), "Choose from: sweep, clusters"),
        (lambda: sccperc.simulate(network, sizes=[8], samples=1), "a network has one size"),
        (lambda: sccperc.simulate(network, samples=1, p=0.5), "covers every p"),
        (lambda: sccperc.simulate(network, "clusters", samples=1), "p is None"),
        (lambda: sccperc.simulate(network, samples=10**7), "or give a store"),
        (lambda: sccperc.configurations(network, 0.5), "give p by name"),
        (lambda: next(sccperc.configurations(network, p=0.5)).plot(), "no coordinates"),
        (lambda: sccperc.strong_clusters(network, [0], 1), "Pass it alone"),
    ]:
        with pytest.raises(UserError, match=message):
            call()
