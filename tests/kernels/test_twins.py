"""Every kernel against its slow twin, sample by sample."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from known_models import DIODE, ICE, L_LATTICE, LOOP_ICE, MANHATTAN, model, tiled
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from twins import wrapping
from twins.components import tarjan
from twins.growth import grow, ways_out
from twins.incremental import add_arcs, size_moments
from twins.keys import full_keys, ranks_of
from twins.lattice import dual_arcs, open_arcs

from sccperc.errors import UserError
from sccperc.kernels.growth import grow_clusters, new_growth, trial_limit
from sccperc.lattices.cell import torus_bonds
from sccperc.lattices.topology import planar_dual
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.methods.paper.out_components import arc_masks
from sccperc.methods.paper.sweeps import SweepSearch
from sccperc.sampling.by_search import GridSearch, search_for
from sccperc.sampling.configurations import Torus
from sccperc.sampling.samples import Sampler, block_streams
from sccperc.sampling.summands import size_bin_edges

PAPER = {"manhattan": MANHATTAN, "l_lattice": L_LATTICE, "ice": ICE, "loop": LOOP_ICE, "diode": DIODE}
GEOMETRIES = ["square", "triangular", "honeycomb", "kagome", "cubic"]
RULES = [
    {"rule": "random", "two_way": 0.4, "bias": 0.5},
    {"rule": "random", "two_way": 0.2, "bias": 0.9},
    {"rule": "neighbours", "k": 2},
    {"rule": "random_lines"},
    {"rule": "forward"},
    {"rule": "undirected"},
]


def draw(lattice, size, count, seed=0):
    """Samples, of which every third has tied coarse keys and every sixth has ties in the whole key."""
    samples = next(Sampler(lattice, size).batches(block_streams(seed, 0), count))
    samples.keys[1::3] &= 0x6000
    samples.salts[1::6] = 0
    return samples


def each(samples):
    for i, salt in enumerate(samples.salts):
        yield samples.arrows[min(i, len(samples.arrows) - 1)].tolist(), full_keys(samples.keys[i], salt)


def arcs_of(lattice, size, arrows, filled, dual):
    if dual:
        return dual_arcs(lattice, planar_dual(lattice.cell), size, arrows, filled)
    return open_arcs(lattice, size, arrows, filled)


def check_thresholds(lattice, size, samples, dual=False):
    expected = []
    for arrows, keys in each(samples):
        ranks = np.array(ranks_of(keys))

        def arcs_at(m, arrows=arrows, ranks=ranks):
            return arcs_of(lattice, size, arrows, ranks <= m, dual)

        by_axis = wrapping.thresholds(arcs_at, len(keys), lattice.dimension, dual)
        expected.append([max(by_axis)] if dual else by_axis)
    assert search_for(lattice, size, dual).thresholds(samples).tolist() == expected
    return np.array(expected)


def check_clusters(lattice, size, samples, p):
    n_sites, expected, sizes = lattice.n_sites(size), [], []
    torus = Torus(lattice, size)
    for index, (arrows, keys) in enumerate(each(samples)):
        filled = np.array(keys) < p
        arcs = open_arcs(lattice, size, arrows, filled)
        labels = tarjan(arcs, np.flatnonzero(filled) if lattice.percolation == "site" else range(n_sites))
        wraps = sum(1 << axis for axis in wrapping.wrapping_axes(arcs))
        expected.append([*size_moments(labels.values()), wraps, filled.sum()])
        sizes += Counter(labels.values()).values()
        numbers = {}  # in order of appearance
        by_site = [numbers.setdefault(labels[s], len(numbers)) if s in labels else -1 for s in range(n_sites)]
        assert torus.open(samples, index, p).labels().tolist() == by_site
    workspace = search_for(lattice, size)
    rows, histogram = workspace.clusters(samples._replace(keys=samples.keys.copy()), p)
    assert rows.tolist() == expected
    assert histogram.tolist() == np.histogram(sizes, size_bin_edges(n_sites), weights=sizes)[0].tolist()


def check_sweep(lattice, size, samples):
    curves = np.zeros((2, lattice.n_units(size) + 1))
    all_ranks = SweepSearch(lattice, size).add_curves(samples, *curves)
    for (arrows, _), ranks in zip(each(samples), all_ranks, strict=True):
        assert sorted(ranks) == list(range(1, len(ranks) + 1))
        graphs = [set(open_arcs(lattice, size, arrows, ranks <= m)) for m in range(len(ranks) + 1)]
        steps = [now - before for now, before in zip(graphs, [set(), *graphs], strict=False)]
        for m, labels in enumerate(add_arcs(lattice.n_sites(size), steps)):
            curves[:, m] -= size_moments(
                np.array(labels)[ranks <= m] if lattice.percolation == "site" else labels
            )
    assert not curves.any()


def check_growth(lattice, size, samples, p, cutoff):
    arrows, count = samples.arrows[0].reshape(-1, size, size), len(samples.salts)
    masks = arc_masks(lattice.cell, arrows if lattice.tile is None else lattice.tile)
    seeds = np.random.default_rng(0).integers((len(lattice.cell.sites), size, size), size=(count, 3))
    closed, met = np.empty((count, cutoff.bit_length()), np.int32), np.empty(count, bool)
    growth = new_growth(lattice.cell, size, masks.shape[1:], cutoff, lattice.percolation == "site")
    grow_clusters(growth, masks.ravel(), seeds, samples.salts, trial_limit(p), closed, met)
    arcs = ways_out(lattice, size, samples.arrows[0])
    for i, ((kind, x, y), salt) in enumerate(zip(seeds.tolist(), samples.salts, strict=True)):
        failures, meetings = grow(lattice, arcs, (kind * size + y) * size + x, salt, p, cutoff)
        failures += [-1] * cutoff
        assert closed[i].tolist() == [failures[2**n - 1] for n in range(closed.shape[1])]
        # The kernel sees only odd windings. Unless bonds cross, a cluster cannot meet itself without one.
        windings = np.array(list(meetings)) // size
        assert met[i] == (windings.any() if planar_dual(lattice.cell) else (windings % 2).any())
    assert not growth.marks.any()


def check_everything(lattice, size, count, p, seed=0):
    samples = draw(lattice, size, count, seed)
    check_thresholds(lattice, size, samples)
    check_clusters(lattice, size, samples, p)
    check_sweep(lattice, size, draw(lattice, size, 2, seed))
    if lattice.dimension == 2:
        if lattice.is_diluted:
            check_growth(lattice, size, samples, p, cutoff=16)
        if planar_dual(lattice.cell) and "too large" not in (
            EXPERIMENTS["duality"].skip_reason(lattice) or ""
        ):
            check_thresholds(lattice, size, samples, dual=True)


@pytest.mark.parametrize("name", PAPER)
@pytest.mark.parametrize(("size", "count"), [(2, 120), (4, 40), (6, 12), (10, 6)])
def test_the_papers_lattices(name, size, count):
    check_everything(PAPER[name], size, count, p=1.0 if name == "diode" else 0.7)


def test_samples_that_never_wrap_are_among_those_checked():
    never = check_thresholds(DIODE, 3, draw(DIODE, 3, 100)) == DIODE.n_units(3) + 1
    assert set(never.sum(axis=1)) == {0, 1, 2}


def test_a_lattice_of_several_chunks_with_padded_rows():
    check_clusters(MANHATTAN, 128, draw(MANHATTAN, 128, 1), 0.697)
    check_thresholds(ICE, 48, draw(ICE, 48, 2))
    check_growth(ICE, 48, draw(ICE, 48, 20), 0.71, cutoff=1024)


@pytest.mark.parametrize(("lattice", "size", "dual"), [(MANHATTAN, 182, False), (ICE, 130, True)])
def test_thresholds_where_rows_are_padded_and_states_prefetched(lattice, size, dual):
    """Wrapping is monotonic in m, so the twin need only look on either side of each threshold."""
    samples, workspace = draw(lattice, size, 1), GridSearch(lattice, size, dual)
    assert workspace.layout.rows[1] - workspace.layout.rows[0] > size + 2
    assert dual or workspace.search.ahead
    ((arrows, keys),) = each(samples)
    ranks = np.array(ranks_of(keys))
    for axis, m in enumerate(workspace.thresholds(samples)[0]):
        before, after = (
            wrapping.wrapping_axes(arcs_of(lattice, size, arrows, ranks <= n, dual)) for n in (m - 1, m)
        )
        assert (before and not after) if dual else axis in after - before


@pytest.mark.parametrize("geometry", GEOMETRIES)
def test_trimming_spares_clusters_that_cross_the_edges_of_many_larger_samples(geometry):
    lattice = model(RULES[0], geometry)
    size, p = {"cubic": (12, 0.36), "triangular": (48, 0.5), "honeycomb": (48, 0.93)}.get(
        geometry, (48, 0.72)
    )
    tails, heads = torus_bonds(lattice.cell, size)
    workspace = GridSearch(lattice, size)
    for samples in Sampler(lattice, size).batches(block_streams(0, 0), 100):
        opened = samples.arrows * (samples.keys < round(p * 2**15))
        for row, arrows in zip(workspace.clusters(samples, round(p * 2**15) / 2**15)[0], opened, strict=True):
            forward, backward = arrows & 1 > 0, arrows & 2 > 0
            ends = np.r_[tails[forward], heads[backward]], np.r_[heads[forward], tails[backward]]
            graph = coo_array((np.ones(len(ends[0])), ends), shape=(lattice.n_sites(size),) * 2)
            sizes = np.bincount(connected_components(graph, connection="strong")[1])
            assert row[:2].tolist() == [sizes.max(), sizes @ sizes]


@pytest.mark.parametrize("geometry", GEOMETRIES)
@pytest.mark.parametrize("rule", RULES, ids=lambda rule: "-".join(map(str, rule.values())))
@pytest.mark.parametrize("percolation", ["bond", "site"])
def test_every_geometry_rule_and_kind_of_percolation(geometry, rule, percolation):
    for size in (2, 3):
        check_everything(model(rule, geometry, percolation), size, count=6, p=0.75)


@pytest.mark.parametrize("p", [0.0, 0.25 + 2**-16, 0.5 + 2**-17, 1 - 2**-16, 1.0])
def test_fine_keys_decide_occupation_where_coarse_ones_tie_with_p(p):
    samples = draw(MANHATTAN, 6, 6)
    samples.keys[:, ::2] = min(int(p * 2**15), 2**15 - 1)
    check_clusters(MANHATTAN, 6, samples, p)


def test_trial_values_do_not_change_thresholds():
    samples, workspace = draw(MANHATTAN, 32, 20), GridSearch(MANHATTAN, 32)
    expected = workspace.thresholds(samples)
    for centre in (0, 10_000, 22_800, 32_767):
        workspace.bisection.learnt[:] = 1e6, centre, 0, centre, 0
        assert (workspace.thresholds(samples) == expected).all()


@st.composite
def cells(draw):
    dimension, n_sites = draw(st.integers(2, 3)), draw(st.integers(1, 3))
    site, reach = st.integers(0, n_sites - 1), draw(st.sampled_from([1, 1, 3]))
    bond = st.tuples(site, site, st.tuples(*[st.integers(-reach, reach)] * dimension))
    return {
        "vectors": np.eye(dimension).tolist(),
        "sites": [[n / 3, n * n / 7, 0][:dimension] for n in range(n_sites)],
        "bonds": draw(st.lists(bond.filter(lambda b: b[0] != b[1] or any(b[2])), min_size=1, max_size=8)),
    }


@st.composite
def tiles(draw):
    width, height = draw(st.integers(1, 3)), draw(st.integers(1, 3))
    across, below = (st.lists(st.sampled_from(s), min_size=width, max_size=width) for s in ("><-.", "^v|."))
    return "\n".join(f"o{'o'.join(draw(across))}\n{''.join(draw(below))}" for _ in range(height))


KINDS = st.sampled_from(["bond", "site"])
# The twins are too slow for shrinking a failure.
SEEDED = settings(max_examples=40, deadline=None, derandomize=True, database=None, phases=[Phase.generate])


@SEEDED
@given(cells(), st.sampled_from(RULES[:2] + RULES[3:]), KINDS, st.integers(2, 4), st.integers(0, 999))
def test_random_cells(cell, rule, percolation, size, seed):
    check_everything(model(rule, cell, percolation), size if len(cell["vectors"]) == 2 else 2, 4, 0.7, seed)


@SEEDED
@given(tiles(), KINDS, st.integers(0, 999))
def test_random_tiles(tile, percolation, seed):
    if set(tile) <= set("o.\n"):
        with pytest.raises(UserError, match="no bonds"):
            tiled(tile)
        return
    lattice = tiled(tile, percolation)
    check_everything(lattice, lattice.period * -(-3 // lattice.period), 4, 0.8, seed)
