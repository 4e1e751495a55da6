import numpy as np
import pytest

import sccperc
from sccperc.errors import UserError
from sccperc.methods.other.random_digraph import DEGREES

DIGRAPH = sccperc.lattice(geometry="complete")
GIANT = {1.5: 0.33967, 2: 0.63491}


def test_each_pair_is_an_arc_equally_often_and_no_site_points_at_itself():
    """Each count is binomial, and within four standard deviations."""
    counts = sum(each.to_scipy().toarray() for each in sccperc.configurations(DIGRAPH, 5, 1.0, 2000))
    assert not counts.diagonal().any()
    assert np.abs(counts[~np.eye(5, dtype=bool)] - 500).max() < 4 * np.sqrt(2000 * 3 / 16)


@pytest.mark.parametrize(("size", "p"), [(4, 0), (4, 3), (50, 1.3), (40_000, 1.1)])
def test_the_rows_are_those_of_the_configurations_by_another_search(size, p):
    rows = sccperc.simulate(DIGRAPH, "clusters", sizes=size, samples=1, p=p).to_frame()[:20]
    for row, each in zip(rows.itertuples(), sccperc.configurations(DIGRAPH, size, p, 20), strict=True):
        sizes = np.bincount(sccperc.strong_clusters(each.tails, each.heads, size))
        assert (row.largest, row.mean, row.occupied) == (sizes.max(), sizes @ sizes / size, len(each.tails))


@pytest.mark.parametrize("p", GIANT)
def test_the_giant_share_is_karps(p):
    """Within four standard errors and 5/N, in both experiments."""
    size = 8192
    shares = sccperc.simulate(DIGRAPH, "clusters", sizes=size, samples=1, p=p).to_frame().largest / size
    assert abs(shares.mean() - GIANT[p]) < 4 * shares.sem() + 5 / size < 0.003
    size = 512
    blocks = sccperc.simulate(DIGRAPH, "sweep", sizes=size, samples=1).to_frame()
    shares = blocks.largest.str[list(DEGREES).index(p)] / blocks.samples / size
    assert abs(shares.mean() - GIANT[p]) < 4 * shares.sem() + 5 / size < 0.02


def test_the_threshold_and_exponents_are_mean_field_within_three_total_errors(tmp_path):
    data = sccperc.simulate(DIGRAPH, "clusters", sizes=[16, 64, 256, 1024], samples=40_000)
    result = sccperc.analyse(data, sccperc.simulate(DIGRAPH, "sweep", sizes=64, samples=1))
    rows = result.to_frame().query("method == 'best'").set_index("quantity")
    errors = np.hypot(rows.error, rows.systematic)
    for quantity, exact, most in (("p_c", 1, 0.02), ("d_f", 1 / 3, 0.04), ("nu", 3, 0.6)):
        assert abs(rows.value[quantity] - exact) < 3 * errors[quantity] < 3 * most
    assert "mean field" in result.report(tmp_path).read_text()
    assert (tmp_path / "figures/digraph/giant_cluster.png").exists()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sccperc.lattice(geometry="complete", orientation="random"), "orientation: .*Remove it"),
        (lambda: sccperc.lattice(geometry="complete", boundary="open"), "boundary: .*Remove it"),
        (lambda: sccperc.lattice(geometry="complete", scan={"two_way": [0, 1]}), "no setting to scan"),
        (lambda: sccperc.simulate(DIGRAPH, "thresholds", sizes=8, samples=1), "needs a torus"),
        (lambda: sccperc.simulate(DIGRAPH, "clusters", sizes=4, samples=1, p=5), "at least 6"),
        (lambda: sccperc.simulate(DIGRAPH, "clusters", sizes=10**12, samples=1), "past the limit"),
        (lambda: sccperc.simulate(DIGRAPH, "clusters", sizes=8, samples=1, p=-1), "mean out-degree"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(UserError, match=message):
        call()
