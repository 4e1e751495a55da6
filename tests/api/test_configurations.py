"""`configurations`, and functions of them."""

import networkx as nx
import numpy as np
import pytest
from twins.components import in_component, out_component
from twins.lattice import Arc

import sccperc

MIXED = {"rule": "random", "two_way": 0.3}
LATTICES = {
    "manhattan": sccperc.lattice("manhattan"),
    "ice": sccperc.lattice("ice"),
    "sites": sccperc.lattice(geometry="kagome", orientation=MIXED, percolation="site"),
    "cubic": sccperc.lattice(geometry="cubic", orientation=MIXED),
    "gaps": sccperc.lattice(geometry="square", orientation={"rule": "pattern", "tile": "o - o <\n| ."}),
}


def sizes(sample):
    counts = np.bincount(sample.labels[sample.labels >= 0], minlength=1)
    return {"largest": counts.max(), "mean": counts @ counts / sample.n_sites}


@pytest.mark.parametrize("name", LATTICES)
def test_configurations_and_functions_see_the_samples_of_the_clusters_experiment(name):
    rows = sccperc.simulate(LATTICES[name], "clusters", sizes=4, samples=1, p=0.7, seed=3).to_frame()[:520]
    found = [sizes(sample) for sample in sccperc.configurations(LATTICES[name], 4, 0.7, samples=520, seed=3)]
    assert found == rows[["largest", "mean"]].to_dict("records")
    if name != "ice":  # whose 32 whole chains would take long
        own = sccperc.simulate(LATTICES[name], sizes, sizes=4, samples=520, p=0.7, seed=3).to_frame()
        assert list(own) == ["L", "p", "block", "largest", "mean"]
        assert own[["largest", "mean"]].to_dict("records") == found


@pytest.mark.parametrize("name", LATTICES)
def test_components_windings_and_graphs_agree_with_the_arcs(name):
    cell = LATTICES[name].model.cell
    for sample in sccperc.configurations(LATTICES[name], size=4, p=0.7, samples=3):
        arcs = list(map(Arc, sample.tails.tolist(), sample.heads.tolist()))
        for site in range(sample.n_sites):
            for ours, twin in ((sample.out_component, out_component), (sample.in_component, in_component)):
                assert ours(site).tolist() == (sorted(twin(arcs, site)) if sample.labels[site] >= 0 else [])
        steps = (
            sample.positions[sample.heads]
            - sample.positions[sample.tails]
            + 4 * sample.windings @ cell.vectors
        )
        assert np.linalg.norm(steps, axis=1) == pytest.approx(np.linalg.norm(cell.bond_vectors[0]))
        graph = sample.to_networkx()
        assert sorted(graph.edges) == sorted(arc[:2] for arc in arcs)
        assert (nx.to_scipy_sparse_array(graph) != sample.to_scipy()).nnz == 0


def test_parallel_arcs_are_kept_and_a_sample_is_drawn():
    (sample,) = sccperc.configurations(sccperc.lattice(geometry="square", orientation="undirected"), 2, 1)
    assert sample.to_networkx().number_of_edges() == sample.to_scipy().sum() == 16
    assert repr(sample) == "<Configuration: L = 2, p = 1; 4 sites, 16 open arcs>"
    assert sample.plot()._repr_png_().startswith(b"\x89PNG")


def test_an_error_in_the_function_is_the_users_own_and_says_where():
    with pytest.raises(ZeroDivisionError) as caught:
        sccperc.simulate("manhattan", lambda sample: 1 // 0, sizes=6, samples=1)
    assert "L = 6" in caught.value.__notes__[0]
