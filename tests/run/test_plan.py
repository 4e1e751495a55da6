import subprocess
import sys

import pytest
from running import ROOT, config_tree, plan_for

from sccperc.config.loading import read_yaml
from sccperc.errors import UserError
from sccperc.lattices.topology import describe
from sccperc.run.execution import memory_mb, runtime_minutes
from sccperc.run.launch import banner, resume_run, start_run
from sccperc.run.speed import Speed
from sccperc.store.request import SHARD_ROWS, SHARD_SECONDS

THREE = {"rule": "pattern", "tile": "o > o > o >\n^ v |\no < o < o <\n^ v |\no - o - o -\n^ v |"}
UNDIRECTED = {"rule": "undirected"}


def added(scale="quick", **entry):
    return plan_for({"scale": scale, "only": ["new"], "lattices": {"new": entry}})


def sizes(plan, experiment="thresholds", lattice="new"):
    return [request.task.size for request in plan.lattices[lattice].requests_for(experiment)]


def test_the_default_is_the_papers_scale():
    plan = plan_for()
    assert sizes(plan, lattice="ice") == [16, 32, 64, 128, 256, 512, 1024]
    assert all(request.n_samples >= 10**6 for request in plan.lattices["ice"].requests_for("clusters"))
    assert len(plan.lattices["manhattan"].experiments) == 8
    assert plan.lattices["random_diode"].experiments == ["clusters", "winding", "arms"]
    assert not plan.pilots
    assert "core-hours" in banner(plan)
    assert "scale=quick" in banner(plan)


def test_a_lattice_that_joins_a_scale_runs_at_no_other_unless_it_is_named():
    def joined(**tree):
        return [name for name, each in plan_for(tree).lattices.items() if each.lattice.is_joined]

    assert joined(scale="precise") == ["resistors_50", "resistors_60"]
    assert list(plan_for({"scale": "quick"}).lattices) == ["manhattan", "l_lattice", "ice", "random_diode"]
    assert joined(scale="quick", only=["resistors_60"]) == ["resistors_60"]
    assert joined(scale="quick", lattices={"resistors_50": {"joins": "Quick"}}) == ["resistors_50"]


@pytest.mark.parametrize(
    ("lattices", "message"),
    [
        ({"ice": {"joins": ["quik"]}}, "lattices.ice.joins: .*quick"),
        (dict.fromkeys(["manhattan", "l_lattice", "ice", "random_diode"]), "out of the scale quick"),
        (
            {
                "new": {
                    "geometry": "square",
                    "orientation": "random",
                    "scan": {"two_way": [0.1, 0.2]},
                    "joins": "quick",
                }
            },
            "lattices.new.joins: a scan's points",
        ),
    ],
)
def test_joins_that_cannot_be_meant_are_refused(lattices, message):
    with pytest.raises(UserError, match=message):
        plan_for({"scale": "quick", "lattices": lattices})


@pytest.mark.parametrize("scale", ["smoke", "quick", "standard", "paper"])
def test_jobs_cover_every_block_once_in_bounded_shards(scale):
    plan = plan_for({"scale": scale})
    chunks = [chunk for job in plan.jobs.values() for chunk in job.requests]
    for request in plan.requests:
        shards = [
            shard.blocks
            for chunk in chunks
            if chunk.address == request.address
            for shard in chunk.within(SHARD_SECONDS)
        ]
        shards.sort(key=lambda blocks: blocks.start)
        assert [blocks.start for blocks in shards] + [request.n_blocks] == [0] + [
            blocks.stop for blocks in shards
        ]
        assert request.n_blocks >= 32
        assert request.n_samples >= request.samples
        longest = max(map(len, shards))
        assert longest == 1 or longest * request.block_seconds <= SHARD_SECONDS
        assert longest == 1 or longest * request.experiment.block_rows(request.task) <= SHARD_ROWS


@pytest.mark.parametrize("scale", ["quick", "paper"])
@pytest.mark.parametrize(
    ("geometry", "orientation"),
    [("cubic", UNDIRECTED), ("kagome", UNDIRECTED), ("triangular", UNDIRECTED), ("square", THREE)],
)
def test_sizes_adapt_to_about_the_cost_of_the_square_lattice(scale, geometry, orientation):
    """In bonds that are sampled, since a bond costs less on the square lattice's boards."""

    def cost(plan):
        lattice = plan.lattices["new"]
        model = lattice.model
        requests = [*lattice.requests_for("thresholds"), *lattice.requests_for("clusters")]
        return sum(
            request.n_samples * model.n_bonds(request.task.size) / request.experiment.sample_factor(model)
            for request in requests
        )

    plan = added(scale, geometry=geometry, orientation=orientation)
    square = added(scale, geometry="square", orientation=UNDIRECTED)
    assert 0.4 < cost(plan) / cost(square) < 2.5
    chosen = sizes(plan)
    assert sum(2 * size in chosen for size in chosen) >= 3
    assert chosen == sizes(square) or f"thresholds at L = {', '.join(map(str, chosen))}" in banner(plan)


@pytest.mark.parametrize("scale", [None, "smoke", "quick", "standard", "paper"])
def test_nothing_that_is_shipped_draws_a_warning(scale, monkeypatch):
    monkeypatch.chdir(ROOT)
    for path in [ROOT / "config.yaml", *ROOT.glob("examples/**/*.yaml")]:
        plan = plan_for(read_yaml(path), {"scale": scale} if scale else {})
        notes = [note for lattice in plan.lattices.values() for note in lattice.notes]
        assert [note for note in notes if " skips " not in note and " runs " not in note] == [], path


def test_a_count_that_no_size_uses_is_pointed_out():
    stray = {"quick": {"clusters": {"samples": {8: 100, 999: 10}}}}
    for change in ({"scales": stray}, {"lattices": {"ice": {"scales": stray}}}):
        assert "has a count for L = 999" in banner(plan_for({"scale": "quick"}, change))


def test_a_large_tile_keeps_enough_sizes():
    tile = "o > " * 31 + "o <\n" + "| " * 32
    plan = added(geometry="square", orientation={"rule": "pattern", "tile": tile})
    assert sizes(plan) == [32, 64, 128, 256]


def test_the_scales_odd_size_is_refused_for_manhattan():
    with pytest.raises(UserError, match=r"^scales\.paper\.clusters\.sizes, for the lattice manhattan: .*33"):
        plan_for({"scales": {"paper": {"clusters": {"sizes": [16, 33, 64]}}}})


def test_a_lattices_own_settings_are_taken_as_typed():
    own = {"thresholds": {"sizes": [5, 10, 20]}, "clusters": {"samples": {4: 900, 12: 700}}}
    plan = added(geometry="cubic", orientation=UNDIRECTED, scales={"quick": own})
    assert sizes(plan) == [5, 10, 20]
    clusters = plan.lattices["new"].requests_for("clusters")
    assert {r.task.size: r.samples for r in clusters} == {4: 900, 6: 900, 8: 900, 12: 700, 16: 700, 24: 700}


def test_an_experiment_that_does_not_apply_is_skipped_with_its_reason():
    plan = added(geometry="triangular", orientation=UNDIRECTED)
    assert list(plan.lattices["new"].skipped) == ["hulls"]
    assert "new skips hulls" in banner(plan)
    with pytest.raises(UserError, match="nothing is left to run"):
        added(geometry="triangular", orientation=UNDIRECTED, experiments=["hulls"])


def test_p_comes_from_sample_at_then_the_exact_threshold_then_a_pilot():
    def first(**entry):
        return (
            added(geometry="square", orientation=UNDIRECTED, **entry).lattices["new"].requests_for("hulls")[0]
        )

    assert first(sample_at=0.49, exact_threshold=0.5).task.p == 0.49
    assert first(exact_threshold=0.5).task.p == 0.5
    assert first().task.p is None
    assert first().pilot.size == 128


def test_more_samples_or_sizes_leave_the_pilot_and_the_addresses():
    before = added(geometry="kagome", orientation=UNDIRECTED)
    more = {"clusters": {"sizes": [4, 8, 16, 32, 64, 512], "samples": 10**6}}
    after = added(geometry="kagome", orientation=UNDIRECTED, scales={"quick": more})
    assert before.pilots.keys() == after.pilots.keys()
    assert {request.address for request in before.requests} < {request.address for request in after.requests}
    assert "pilot_size" in banner(after)


def test_adding_renaming_and_reordering_lattices_changes_no_jobs_samples():
    before = plan_for({"scale": "quick"})
    ice = before.config.lattices["ice"].model_dump()
    new = {"geometry": "cubic", "orientation": UNDIRECTED}
    gone = {"scale": "quick", "lattices": {"ice": None}}
    after = plan_for(gone, {"lattices": {"new": new, "six_vertex": ice, "its_twin": ice}})
    others = [job for job in after.jobs.values() if job not in after.jobs_for(after.lattices["new"].requests)]
    assert sorted(job.contents for job in others) == sorted(job.contents for job in before.jobs.values())
    twin, first = (after.lattices[name].requests for name in ("its_twin", "six_vertex"))
    assert after.jobs_for(twin) == after.jobs_for(first)


@pytest.mark.parametrize("change", [{"orientation": {"sampler": "loop"}}, {"percolation": "site"}])
def test_a_changed_definition_shares_no_address_with_the_old(change):
    before, after = plan_for({"only": "ice"}), plan_for({"only": "ice", "lattices": {"ice": change}})
    assert not {request.address for request in before.requests} & {
        request.address for request in after.requests
    }


def test_too_many_jobs_are_refused_before_they_are_listed():
    with pytest.raises(UserError, match=r"limit is 50,000 jobs\. Lower the samples of hulls at L = 8192"):
        plan_for({"scales": {"paper": {"hulls": {"sizes": [2048, 4096, 8192], "samples": 10**10}}}})


def test_resources_follow_the_work_and_grow_on_a_retry():
    assert 4000 < memory_mb(4e9, attempt=1) < memory_mb(4e9, attempt=2)
    assert 60 < runtime_minutes(3600, attempt=1) < runtime_minutes(3600, attempt=2)


def test_planning_and_help_import_nothing_heavy():
    code = (
        "import sys, sccperc.cli, sccperc.run.launch, sccperc.run.receipts;"
        "import sccperc.run.settings as c, sccperc.run.plan as r;"
        "r.make_plan(c.load_config()).jobs;"
        "heavy = {'numba', 'pandas', 'matplotlib', 'snakemake'};"
        # scipy itself is light, and loads each of its parts on first use.
        "heavy |= {'scipy.' + part for part in __import__('scipy').submodules};"
        "print(sorted(heavy & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_run_under_way_keeps_its_jobs_when_the_estimates_change(project, monkeypatch):
    run, _ = start_run(config_tree({"scale": "standard"}))
    monkeypatch.setattr("sccperc.run.plan.SHARD_SECONDS", 100)
    resumed, planned, afresh = (
        {name: job.contents for name, job in plan.jobs.items()}
        for plan in (resume_run(run.snapshot).plan, run.plan, plan_for({"scale": "standard"}))
    )
    assert resumed == planned != afresh


def test_a_job_refuses_a_sampler_that_has_changed_since_the_run_started(project, monkeypatch):
    run, _ = start_run(config_tree({"scale": "smoke"}))
    monkeypatch.setattr(type(run.plan.requests[0].experiment), "version_for", lambda self, model: 99)
    with pytest.raises(UserError, match="A sampler has changed"):
        resume_run(run.snapshot)


@pytest.mark.parametrize("example", ["phase_diagram", "union_jack", "digraph", "streets", "janus"])
def test_a_job_gets_the_config_and_the_models_that_were_planned(project, example):
    (project.folder / "examples").symlink_to(ROOT / "examples")
    run, _ = start_run(config_tree(read_yaml(ROOT / f"examples/{example}.yaml")))
    resumed = resume_run(run.snapshot)
    assert resumed.plan.config == run.plan.config
    assert (resumed.receipts, resumed.folders) == (run.receipts, run.folders)
    for name, system in run.plan.systems.items():
        assert resumed.plan.systems[name].model == system.model


@pytest.mark.parametrize(("rule", "is_noted"), [("undirected", True), ("forward", False)])
def test_a_bond_listed_from_both_ends_is_pointed_out(rule, is_noted):
    bonds = [[0, 0, [1, 0]], [0, 0, [0, 1]], [0, 0, [-1, 0]]]
    cell = {"vectors": [[1, 0], ["-1/2", 0.866]], "sites": [[0, 0]], "bonds": bonds}
    plan = plan_for({"scale": "smoke", "lattices": {"mine": {"geometry": cell, "orientation": rule}}})
    assert any("[0, 0, [-1, 0]] doubles" in note for note in plan.lattices["mine"].notes) == is_noted


def test_a_setting_of_another_rule_is_not_suggested():
    lattice = {"geometry": "square", "orientation": {"rule": "undirected", "two_way": 0.3}}
    with pytest.raises(UserError, match="two_way: unknown key") as refusal:
        plan_for({"lattices": {"mine": lattice}})
    assert "'two_way'" not in str(refusal.value)


def test_the_opening_lines_say_what_the_definition_decides():
    strips = {"geometry": "square", "orientation": {"rule": "pattern", "tile": "o -\n|\no -\n."}}
    plan = plan_for({"scale": "smoke", "only": "mine", "lattices": {"mine": strips}})
    assert describe(plan.lattices["mine"].model.topology) in " ".join(banner(plan, Speed({})).split())


def test_a_jobs_name_gives_its_lattice_experiment_sizes_and_chunk():
    assert "manhattan/thresholds/L8-128/0" in plan_for({"scale": "quick"}).jobs
    jobs = plan_for().jobs
    first, second = (jobs[f"ice/growth/L16384/{chunk}"].requests[0].blocks for chunk in (0, 1))
    assert (first.start, first.stop) == (0, second.start)
