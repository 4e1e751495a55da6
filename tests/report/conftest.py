from dataclasses import replace

import pytest
from report import made_up

from sccperc.analysis.choices import Comparison


@pytest.fixture(scope="session")
def results():
    """Two of the paper's lattices, an anisotropic one in three dimensions, and one with no transition."""
    cubic = made_up.complete("x", made_up.model("cubic", rule="forward"))
    return [
        made_up.complete("manhattan", made_up.paper_model("manhattan")),
        made_up.bare(
            "random_diode",
            made_up.paper_model("random_diode"),
            made_up.estimate("p_c", "best", 1.0, 0.0, source="exact"),
            *(made_up.estimate("R_one", method, 0.76, 0.0012) for method in ("at_p_c", "best")),
            transition="at_one",
            critical_p=1.0,
        ),
        made_up.bare(
            "my_cubic--3.d",
            cubic.lattice.model,
            *cubic.estimates,
            skipped={"hulls": "it is not <square>"},
            transition="below_one",
            critical_p=0.7,
            anisotropy="its arrows have a net drift",
            trends={"largest": replace(cubic.trends["largest"], line=None)},
            comparisons=(Comparison("cell", "duality", ((0.701, 2e-4), (0.7, 1e-5)), 5.0),),
            warnings=("Reweighting kept < 10% of the samples.",),
        ),
        made_up.bare("honeycomb_diodes", made_up.model("honeycomb", rule="random"), transition="none"),
    ]


@pytest.fixture(scope="session")
def outputs(tmp_path_factory, results):
    folder = tmp_path_factory.mktemp("outputs") / "quick run"
    made_up.write_all(results, made_up.QUICK, folder)
    return folder
