"""`analyse` and its result. Tolerances are four errors."""

import math
from functools import cache

import pandas as pd
import pytest
from running import plan_for

import sccperc

EXACT = sccperc.lattice(geometry="square", orientation="undirected", exact_threshold=0.5)
NUMBERS = ["value", "error", "systematic"]
ODD_NAME = "<b>$x_1 & 5%"


def arcs(sample):
    """There are 4 p L^2 open arcs on average."""
    count = len(sample.tails)
    return {"arcs": count, ODD_NAME: -count, "when_even": count if count % 4 else math.nan, "zero": 0}


@cache
def measured(p=0.51, seed=1, lattice=EXACT):
    return sccperc.simulate(lattice, arcs, sizes=[6, 12, 24], samples=1000, p=p, seed=seed)


def rows(result):
    return result.to_frame().set_index(["quantity", "method"])


def assert_near(row, expected):
    assert abs(row.value - expected) < 4 * math.hypot(row.error, row.systematic) < 0.1 * abs(expected)


def test_own_observables_are_reweighted_to_p_c_and_get_their_power():
    result = sccperc.analyse(measured(), fits={"replicas": 200})
    found = rows(result)
    for size in (6, 12, 24):
        assert_near(found.loc["arcs", f"mean_L{size}"], 2 * size**2)
        assert_near(found.loc["when_even", f"mean_L{size}"], 2 * size**2)
    assert (
        abs(found.loc["arcs", "mean_L24"].value - 4 * 0.51 * 24**2) > 8 * found.loc["arcs", "mean_L24"].error
    )
    assert_near(found.loc["arcs", "power"], 2)
    assert_near(found.loc[ODD_NAME, "power"], 2)
    assert ("zero", "power") not in found.index
    assert [text.split(":")[0] for text in result.warnings] == ["zero has no power of L"]


@pytest.mark.parametrize(
    ("lattice", "remark"), [(EXACT, "too far from p_c"), ("l_lattice", "no p_c is known")]
)
def test_without_a_p_c_in_reach_they_stay_where_they_were_sampled(lattice, remark):
    result = sccperc.analyse(measured(0.8, lattice=lattice), fits={"replicas": 100})
    assert_near(rows(result).loc["arcs", "mean_L12"], (4 if lattice is EXACT else 2) * 0.8 * 12**2)
    assert remark in str(result)


def test_other_seeds_add_up_and_a_block_counts_once():
    alone, twice, pooled = (
        rows(sccperc.analyse(*data)).loc["arcs", "mean_L6"].error
        for data in ([measured()], [measured()] * 2, [measured(), measured(seed=2)])
    )
    assert twice == alone
    assert pooled / alone == pytest.approx(0.5**0.5, abs=4 * 0.05)


def test_different_functions_are_never_pooled():
    def data(factor):
        return sccperc.simulate(EXACT, lambda sample: factor * sample.n_sites, sizes=2, samples=1)

    assert sccperc.analyse(data(1), data(1)).to_frame().query("quantity == 'value'").value.tolist() == [4]
    with pytest.raises(ValueError, match="two different functions both return 'value'"):
        sccperc.analyse(data(1), data(2))


def test_a_runs_samples_give_its_estimates(smoke_project, project):
    smoke_project.copy_to(project.folder)
    plan = plan_for({"scale": "smoke"}).lattices["l_lattice"]
    data = []
    for experiment in plan.experiments:
        requests = plan.requests_for(experiment)
        counts = {request.task.size: request.samples for request in requests}
        data.append(
            sccperc.simulate(
                "l_lattice", experiment, samples=counts, store=project.store, **requests[0].task.settings
            )
        )
    result = sccperc.analyse(*data)
    theirs = pd.read_csv("results/smoke/estimates.csv", converters=dict.fromkeys(NUMBERS, float))
    assert list(result.to_frame()) == list(theirs)
    ours, theirs = (
        frame.query("lattice == 'l_lattice'")[["quantity", "method", *NUMBERS]].to_numpy().tolist()
        for frame in (result.to_frame(), theirs)
    )
    assert ours == theirs != []
    assert len(result.plot("wrapping").axes) == 3


def test_two_lattices_with_one_name_are_told_apart():
    mixed = [
        sccperc.lattice(geometry="square", orientation={"rule": "random", "two_way": share})
        for share in (0.2, 0.4)
    ]
    result = sccperc.analyse([sccperc.simulate(mix, arcs, sizes=2, samples=1, p=0.5) for mix in mixed])
    assert set(result.to_frame().lattice) == {"square_random", "square_random_2"}


def test_the_users_names_stay_text_in_the_table_the_plots_and_the_page(tmp_path):
    result = sccperc.analyse(measured(), fits={"replicas": 20})
    assert "&lt;b&gt;$x_1 &amp; 5%" in result._repr_html_()
    assert len(repr(result)) < 80
    assert result.plot(ODD_NAME).axes[0].get_ylabel() == ODD_NAME.replace("$", r"\$")
    page = result.report(tmp_path / "my report").read_text()
    assert "&lt;b&gt;$x_1 &amp; 5%" in page
    assert "Your own observables" in page
    assert ODD_NAME in set(pd.read_csv(tmp_path / "my report" / "estimates.csv").quantity)
    assert "5%" not in (tmp_path / "my report" / "macros.tex").read_text()
