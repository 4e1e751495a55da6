import numpy as np
import pytest

import sccperc
from sccperc.errors import UserError
from sccperc.run.settings import load_config, plan_lattice

CARDY_AT_2, WATTS = 0.175647, 0.322120
SIZES = [6, 8, 12, 16, 24]


def box(orientation="undirected", **keys):
    return sccperc.lattice(geometry="square", orientation=orientation, boundary="open", **keys)


def check(result, quantity, exact, most_error):
    """Within three total errors."""
    rows = result.to_frame()
    (row,) = rows[(rows.quantity == quantity) & (rows.method == "best")].itertuples()
    assert abs(row.value - exact) < 3 * np.hypot(row.error, row.systematic) < 3 * most_error


def test_bonds_cross_a_square_as_cardy_and_watts_say():
    data = sccperc.simulate(box(exact_threshold=0.5), "spanning", sizes=SIZES, samples=1e6, p=0.501)
    result = sccperc.analyse(data, fits={"replicas": 200})
    check(result, "R_path", 0.5, 0.006)
    check(result, "R_both", WATTS, 0.006)
    assert not any("wrap" in text for text in result.notes)


@pytest.mark.slow
def test_a_path_of_diodes_crosses_a_long_box_as_cardy_says_and_a_strong_cluster_less_often():
    diodes = box("random", aspect=[2, 1], exact_threshold=1)
    result = sccperc.analyse(sccperc.simulate(diodes, "spanning", sizes=SIZES, samples=5e5))
    check(result, "R_path", CARDY_AT_2, 0.005)
    assert (result.by_size("R_h").values < 0.6 * result.by_size("R_path").values).all()


def test_thresholds_alone_give_p_c_and_r_path():
    data = sccperc.simulate(box(), "thresholds", sizes=[4, 8, 16, 32], samples=8000)
    frame = data.to_frame()
    assert (frame.m_path == frame.m_h).all()
    result = sccperc.analyse(data, fits={"replicas": 100})
    check(result, "p_c", 0.5, 0.01)
    check(result, "R_path", 0.5, 0.1)


@pytest.mark.parametrize(
    ("sizes", "p", "reason"),
    [([4, 6, 8], 0.2488, "that takes 4 sizes"), ([3, 4, 6, 8], 0.6, "at L = 3, 4, 6, 8 there is no root")],
)
def test_a_box_in_three_dimensions_hears_of_spanning_and_not_of_winding(sizes, p, reason):
    cube = sccperc.lattice(geometry="cubic", orientation="undirected", boundary="open")
    data = sccperc.simulate(cube, "spanning", sizes=sizes, samples=1, p=p)
    result = sccperc.analyse(data, fits={"replicas": 50})
    said = " ".join([*result.notes, *result.warnings])
    assert f"Spanning gives no p_c: {reason}" in said
    assert "winding" not in said.lower()


def test_a_box_is_a_model_of_its_own_and_leaves_out_what_needs_a_torus():
    assert (
        box().model.fingerprint
        != sccperc.lattice(geometry="square", orientation="undirected").model.fingerprint
    )
    config = load_config(lattices={"manhattan": {"boundary": "open"}})
    planned = plan_lattice(config, "manhattan", "quick")
    assert planned.experiments == ["thresholds", "clusters", "sweep", "spanning"]
    assert planned.skipped["hulls"] == "it needs a torus, and this is an open box"
    with pytest.raises(UserError, match="needs an open box"):
        sccperc.simulate("manhattan", "spanning", sizes=8, samples=1)
    with pytest.raises(UserError, match=r"boundary.*open"):
        sccperc.lattice("manhattan", boundary="opne")
