"""Lattices that the pipeline has never seen, with no hint of their thresholds, through the real workflow."""

import numpy as np
import pandas as pd
import pytest

pytestmark = pytest.mark.slow

CONFIG = {
    "scale": "small",
    "only": ["ordinary", "triangular", "kagome"],
    "fits": {"replicas": 200},
    "scales": {
        "small": {
            "thresholds": {"sizes": [8, 16, 32, 64], "samples": 4000},
            "clusters": {"sizes": [16, 32, 64], "samples": 4000},
            "hulls": {"sizes": [16, 32, 64], "samples": 4000},
            "duality": {"sizes": [4, 8, 12], "samples": 16000},
            "pilot_size": 32,
        }
    },
    "lattices": {
        "ordinary": {"geometry": "square", "orientation": "undirected"},
        "triangular": {
            "geometry": "triangular",
            "orientation": "random",
            "experiments": ["thresholds", "hulls", "duality"],
        },
        "kagome": {"geometry": "kagome", "orientation": "random", "experiments": ["thresholds"]},
    },
}


def test_known_values_are_found_within_three_total_errors(shared_run):
    outputs = shared_run("added lattices", CONFIG).folder / "results" / "small"
    best = pd.read_csv(outputs / "estimates.csv").query("method == 'best'").set_index(["lattice", "quantity"])
    for key, truth, largest_error in [
        (("ordinary", "p_c"), 0.5, 2e-3),
        (("triangular", "p_c"), 4 * np.sin(np.pi / 18), 3e-3),
        (("ordinary", "R_any"), 0.690473725, 0.05),
        (("ordinary", "R_one"), 0.521058290, 0.05),
        (("ordinary", "R_both"), 0.351642855, 0.05),
        (("ordinary", "beta"), 5 / 36, 0.025),
        (("ordinary", "d_h"), 7 / 4, 0.03),
    ]:
        error = np.hypot(*best.loc[key, ["error", "systematic"]].to_numpy(float))
        assert abs(best.loc[key, "value"] - truth) < 3 * error < 3 * largest_error, key
    assert set(best.index.get_level_values("lattice")) == {"ordinary", "triangular"}
    assert (outputs / "figures" / "triangular" / "fig06_wrapping.png").exists()
    page = (outputs / "report.html").read_text()
    assert "There is no transition" in page
    assert "defined on the square geometry only" in page
