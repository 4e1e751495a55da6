"""Scans: their points, their jobs and their outputs."""

import csv
from dataclasses import replace

import pytest
import yaml
from known_models import model
from report.latex import compile_revtex
from running import config_tree, plan_for

import sccperc
from sccperc.errors import UserError
from sccperc.run import settings
from sccperc.run.budget import with_counts
from sccperc.run.plan import make_plan, settings_of
from sccperc.run.publishing import config_text
from sccperc.run.settings import validate
from sccperc.run.stages import stage_folders

ENTRY = {"geometry": "square", "orientation": {"rule": "random"}}


def plan(scan, **keys):
    return plan_for(
        {"scale": "smoke", "only": ["Phases"], "lattices": {"phases": ENTRY | {"scan": scan} | keys}}
    )


def test_each_point_is_the_ordinary_model_with_its_shards():
    scanned = plan({"two_way": {"from": 0.1, "to": 0.9, "points": 9}})
    assert list(scanned.entries) == ["phases"]
    assert list(scanned.lattices) == [f"phases@two_way=0.{n}" for n in range(1, 10)]
    entry = {"geometry": "square", "orientation": {"rule": "random", "two_way": 0.3}}
    alone = plan_for({"scale": "smoke", "only": ["one"], "lattices": {"one": entry}})
    point = scanned.lattices["phases@two_way=0.3"]
    assert point.experiments == ["thresholds", "clusters", "winding", "arms"]
    assert {each.address for each in point.requests} < {each.address for each in alone.requests}


def test_a_point_that_winds_leaves_out_the_dearest_sizes_unless_the_entry_chooses(monkeypatch):
    monkeypatch.setattr(settings, "_CHEAP_SECONDS", 0)

    def sizes(entry):
        (point,) = plan_for({"scale": "quick", "only": ["it"], "lattices": {"it": entry}}).lattices.values()
        names = ("thresholds", "clusters", "winding")
        return [[each.task.size for each in point.requests_for(name)] for name in names], point.requests

    scan = ENTRY | {"scan": {"two_way": [0.3]}}
    whole, of_alone = sizes(ENTRY | {"orientation": {"rule": "random", "two_way": 0.3}})
    short, of_point = sizes(scan)
    assert short == [whole[0][:-2], whole[1][:-1], whole[2][:-1]]
    assert {each.address for each in of_point} < {each.address for each in of_alone}
    assert sizes(scan | {"experiments": ["thresholds", "clusters", "winding"]})[0] == whole
    own = {"quick": {"clusters": {"sizes": whole[1]}}}
    assert sizes(scan | {"scales": own})[0] == [short[0], whole[1], short[2]]


def test_a_point_keeps_the_four_sizes_that_arms_needs():
    scale = {"quick": {"arms": {"sizes": [16, 32, 48, 64], "samples": 1e7}}}
    entry = ENTRY | {"scan": {"two_way": [0.3]}}
    plan = plan_for({"scale": "quick", "only": ["it"], "lattices": {"it": entry}, "scales": scale})
    assert [each.task.size for each in plan.requests if each.experiment.name == "arms"] == [16, 32, 48, 64]


def test_two_keys_make_a_grid_and_reach_one_bond_or_direction():
    grid = sccperc.lattice(**ENTRY, scan={"bias.1": ["3/4", 0.5, 0.5], "two_way": [0, 0.2, 0.4]})
    assert len(grid) == 6
    assert grid.points[-1].model == model({"rule": "random", "bias": [0.5, 0.75], "two_way": 0.4})
    janus = {"rule": "neighbours", "k": 2, "weights": {"left": 2}}
    (point,) = sccperc.lattice(geometry="square", orientation=janus, scan={"weights.up": [3], "k": [1.5]})
    assert point.model == model(janus | {"k": 1.5, "weights": {"left": 2, "up": 3}})


def test_points_share_jobs():
    scanned = plan({"two_way": {"from": 0.1, "to": 0.9, "points": 40}})
    assert (
        list(scanned.groups)
        == list(scanned.pilots_by_group)
        == [f"phases@{n + 1}-{n + 8}" for n in range(0, 40, 8)]
    )
    assert len(scanned.jobs) < 40


def test_adding_a_point_at_the_end_leaves_the_earlier_groups_estimates():
    before, after = (stage_folders(plan({"two_way": [n / 20 for n in range(1, end)]})) for end in (11, 12))
    assert [
        stage for stage in after if stage.startswith("estimates") and after[stage] != before.get(stage)
    ] == ["estimates/phases@9-11"]


def test_a_point_may_have_its_own_settings():
    own = {"two_way=0": {"exact_threshold": 1, "scales": {"smoke": {"clusters": {"sizes": [4, 6, 10]}}}}}
    first, second = plan({"two_way": [0, 0.5]}, at=own).lattices.values()
    assert [(each.task.size, each.task.p) for each in first.requests_for("clusters")] == [
        (4, 1),
        (6, 1),
        (10, 1),
    ]
    assert second.requests_for("clusters")[0].pilot


def test_the_counts_of_a_budget_and_the_resolved_config_give_the_same_plan():
    tree = config_tree({"scale": "smoke", "only": ["phases"], "lattices": {"phases": ENTRY}})
    tree["lattices"]["phases"]["scan"] = {"two_way": {"from": 0.2, "to": 0.6, "points": 2}}
    scanned = make_plan(validate(tree))
    counts = {
        "phases@two_way=0.6": [
            replace(each, samples=10**5) for each in scanned.lattices["phases@two_way=0.6"].requests
        ]
    }
    fitted = make_plan(validate(with_counts(tree, scanned, counts)))
    assert [list(each.requests) for each in fitted.lattices.values()] == [
        list(scanned.lattices["phases@two_way=0.2"].requests),
        *counts.values(),
    ]
    assert plan_for(yaml.safe_load(config_text(settings_of(fitted)))).requests == fitted.requests


@pytest.mark.parametrize(
    ("scan", "keys", "cause"),
    [
        ({"two_way": {"from": 0, "to": 1, "points": "1e12"}}, {}, "phases.scan: .* limit is 1,000"),
        ({"two_way": [0.1] * 40, "bias": [0.1] * 26}, {}, "1,040 points"),
        ({"two_way": [0], "bias": [0], "bias.0": [0]}, {}, "3 settings"),
        ({"k": [1, 2]}, {}, "phases.scan.k: the rule random has no such number.* two_way, bias"),
        ({"two_wya": [0.1]}, {}, "Did you mean 'two_way'"),
        ({"bias.2": [0.1]}, {}, "scan.bias.2"),
        ({"two_way": [0.5, 1.2]}, {}, "phases.scan.two_way: found 1.2"),
        ({"two_way": []}, {}, "scan.two_way: this is empty"),
        ({"two_way": {"from": 0, "to": 1}}, {}, "scan.two_way.points: this is required"),
        ({"k": [2, 5]}, {"orientation": {"rule": "neighbours", "k": 1}}, "at k=5: orientation.k"),
        ({"two_way": [0.5]}, {"sample_at": 0.6}, "phases.sample_at: the points"),
        ({"two_way": [0.5]}, {"at": {"two_way=0.6": {"sample_at": 0.6}}}, "no such point"),
        (None, {"at": {"two_way=0.6": {"sample_at": 0.6}}}, "there is none"),
    ],
)
def test_a_bad_scan_is_refused_by_name(scan, keys, cause):
    with pytest.raises(UserError, match=cause):
        plan(scan, **keys)


def test_a_function_that_takes_one_lattice_names_a_point():
    scan = sccperc.lattice("phases", **ENTRY, scan={"two_way": [0.5]})
    with pytest.raises(UserError, match=r"such as phases@two_way=0\.5"):
        sccperc.configurations(scan, 8, 0.5)


@pytest.mark.slow
def test_the_workflow_draws_a_diagram_and_then_samples_only_an_added_point(project):
    """Honeycomb diodes percolate at 2 x 0.6527 / (1 + two_way), if that is below 1. Within four errors."""
    few = {"smoke": {"thresholds": {"sizes": [4, 8, 16], "samples": 1}}}
    entry = ENTRY | {"geometry": "honeycomb", "experiments": ["thresholds"], "scales": few}
    config = {"scale": "smoke", "study": "mine", "only": ["phases"], "fits": {"replicas": 30}}
    outputs = project.folder / "results" / "mine"

    def run(*values):
        project.configure(config, {"lattices": {"phases": entry | {"scan": {"two_way": list(values)}}}})
        project.snakemake()
        made = project.store.rglob("*.parquet")
        return {path: path.stat().st_mtime_ns for path in made}

    before, after = run(0, 1), run(0, 0.6, 1)
    assert before.items() < after.items()
    none, *rows = csv.DictReader((outputs / "scans" / "phases.csv").open())
    assert (none["two_way"], none["p_c"], none["status"]) == ("0.0", "", "no transition")
    assert len(rows) == 2
    for row in rows:
        assert abs(float(row["p_c"]) - 2 * 0.6527036 / (1 + float(row["two_way"]))) < 4 * float(
            row["p_c_error"]
        )
    page = (outputs / "report.html").read_text()
    assert (page.count("<h2>Scan: phases"), page.count('id="lattice-')) == (1, 0)
    assert (outputs / "scans" / "phases.pdf").exists()
    assert "phases@two_way=0.6" in (outputs / "estimates.csv").read_text()
    manuscript = r"""\documentclass[twocolumn,pre]{revtex4-2}\input{macros}\begin{document}
        \input{scans/phases}
        \makeatletter\@ifundefined{scc/p_c/phases@two_way=0.6/best}{}{\typeout{DEFINED}}\end{document}"""
    assert "no transition" in (outputs / "scans" / "phases.tex").read_text()
    assert "DEFINED" in compile_revtex(outputs, manuscript)
