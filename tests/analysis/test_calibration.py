"""`make calibrate` with few seeds, and bounds to suit."""

import numpy as np
import pytest
from calibrate import CASES, analyse_seed, by_estimator, coverage, is_one_method, scatter_ratio
from scipy.stats import chi2

pytestmark = pytest.mark.slow

SEEDS = 10


def run(name):
    return by_estimator(analyse_seed(name, seed) for seed in range(1, SEEDS + 1))


@pytest.mark.parametrize("name", ["manhattan", "ice"])
def test_the_scatter_between_seeds_matches_the_bootstrap_error(name):
    ratios = {key: scatter_ratio(rows) for key, rows in run(name).items() if is_one_method(rows)}
    assert len(ratios) > 20
    assert {("p_c", "winding"), ("R_one", "winding"), ("d_f", "arms"), ("x_flood", "arms")} <= ratios.keys()
    # Each ratio may be off by what chance gives once in 10^4 times on either side: 3.7 standard errors.
    low, high = np.sqrt(chi2.ppf([1e-4, 1 - 1e-4], SEEDS - 1) / (SEEDS - 1))
    assert {key: ratio for key, ratio in ratios.items() if not low < ratio < high} == {}
    # The estimators amount to about eight independent ones, so their mean is good to 0.083.
    assert np.mean(list(ratios.values())) == pytest.approx(1, abs=3.3 * 0.083)


def test_two_total_errors_cover_an_exact_threshold():
    runs = run("resistor_diode")
    for method in ("cell", "out_component", "duality", "winding", "best"):
        # At a true rate of 95%, four misses in ten come once in a thousand.
        assert coverage(runs["p_c", method], CASES["resistor_diode"].exact) >= 7 / SEEDS, method
