import gzip
import json
import shutil
import zipfile

import pandas as pd
import pytest
import yaml
from running import ROOT, config_tree, plan_for, run_stages, shard_states, simulate
from typer.testing import CliRunner

import sccperc
from sccperc.cli import app
from sccperc.errors import UserError
from sccperc.run.budget import fit_to_budget
from sccperc.run.launch import resume_run, start_run
from sccperc.run.selection import current_sums
from sccperc.run.settings import validate
from sccperc.run.stages import brief_of_network, stage_folders

STREETS = ROOT / "examples" / "streets.graphml"


def town(**entry):
    return {"only": ["town"], "networks": {"town": {"file": str(STREETS), **entry}}}


def test_a_damaged_copy_of_a_network_is_made_again(project):
    start_run(config_tree(town()))
    (copy,) = project.folder.rglob("*.npz")
    copy.write_bytes(b"")
    run, _ = start_run(config_tree(town()))
    assert resume_run(run.snapshot).plan.networks["town"].system.load().n_sites == 108


@pytest.mark.slow
def test_a_config_with_only_a_network_runs_and_can_be_archived(project):
    shutil.copy(STREETS, "my {town}.graphml")
    entry = {"file": "my {town}.graphml", "order": "speed", "percolation": "bond"}
    (project.folder / "config.yaml").write_text(yaml.safe_dump({"networks": {"town": entry}}))
    printed, outputs = project.snakemake(), project.folder / "results" / "paper"
    assert "town: Read as GraphML: 108 sites" in printed and "largest = 104, p_peak = 0." in printed
    assert 'href="networks/town/report.html"' in (outputs / "report.html").read_text()
    assert (outputs / "networks" / "town" / "bottlenecks.csv").exists()

    stored = shard_states(project.store)
    result = sccperc.analyse(sccperc.simulate("Town", samples=1000, store=project.store))
    written = pd.read_csv(outputs / "networks" / "town" / "curves.csv")
    pd.testing.assert_frame_equal(written, result.to_frame("curves"), rtol=1e-12, atol=0)
    assert shard_states(project.store) == stored
    assert (
        "Every planned sample is done" in CliRunner().invoke(app, ["status"], catch_exceptions=False).stdout
    )

    CliRunner().invoke(app, ["archive", str(outputs), "--output", "all.zip"], catch_exceptions=False)
    with zipfile.ZipFile("all.zip") as archive:
        packed = yaml.safe_load(archive.read("config.yaml"))["networks"]["town"]["file"]
        assert archive.read(packed) == STREETS.read_bytes()
    assert json.loads((outputs / "provenance.json").read_text())["networks"]["town"]["arcs"] == 254


def test_a_network_is_known_by_its_content(project):
    def state(text, **entry):
        (project.folder / "other.gz").write_bytes(gzip.compress(text.encode()))
        plan = plan_for(town(file="other.gz", order="speed", **entry))
        return [job.contents for job in plan.jobs.values()], stage_folders(plan)["network/town"]

    plan, text = plan_for(town(order="speed")), STREETS.read_text()
    jobs, digest = [job.contents for job in plan.jobs.values()], stage_folders(plan)["network/town"]
    assert state(text) == (jobs, digest)
    for edited in (text.replace('"A1"', '"Quay"'), text.replace(">29.38<", ">9.38<")):
        assert state(edited)[0] == jobs and state(edited)[1] != digest
    assert state(text.replace('source="B2"', 'source="C3"'))[0] != jobs
    assert state(text, percolation="site")[0] != jobs


def test_jobs_work_from_what_was_read_at_the_start(project):
    shutil.copy(STREETS, "town.graphml")
    run, _ = start_run(config_tree(town(file="town.graphml", order="speed")))
    (project.folder / "town.graphml").unlink()
    resumed = simulate(resume_run(run.snapshot).plan)
    assert [job.contents for job in resumed.jobs.values()] == [job.contents for job in run.plan.jobs.values()]
    assert resumed.networks["town"].model == run.plan.networks["town"].model
    before, after = (plan.networks["town"].system.load() for plan in (run.plan, resumed))
    assert (str(after), list(after.names)) == (str(before), list(before.names))
    assert (after.values == before.values).all() and (after.positions == before.positions).all()


def test_samples_top_up_and_pool(project):
    first = shard_states(simulate(plan_for(town())).store)
    simulate(plan_for(town(), {"seed": 2, "results": "theirs"}))
    simulate(plan_for(town(percolation="site"), {"results": "theirs"}))
    plan = simulate(plan_for(town(samples=2048), {"pool": ["theirs/shards"]}))
    assert first.items() < shard_states(plan.store).items()
    assert current_sums(plan, "town")["sweep"][0].n_samples == 2048 + 1024
    assert "(site percolation, 108 sites and 254 arcs)" in plan.scan_pool().notes[0]


def test_the_page_of_lattices_leads_to_a_network_that_has_no_samples_yet(project):
    (project.folder / "pair.txt").write_text("1 2\n2 1\n")
    both = {"only": ["town", "manhattan"], "scale": "smoke", "study": "both", "simulate": False}
    simulate(
        plan_for(
            {"only": "manhattan", "scale": "smoke", "lattices": {"manhattan": {"experiments": ["sweep"]}}}
        )
    )
    run = run_stages(town(file="pair.txt"), both)
    plan = run.plan
    assert "Partial run" in brief_of_network(run.folders, "town").warnings[0]
    assert 'href="networks/town/report.html"' in (plan.outputs / "report.html").read_text()
    assert "largest,2,0" in (plan.outputs / "networks" / "town" / "summary.csv").read_text()


def test_a_budget_counts_a_networks_samples_and_leaves_them_as_typed(project):
    assert fit_to_budget(plan_for(town(), {"budget": "1m"})).requests[0].samples == 1000
    with pytest.raises(UserError, match="too small"):
        fit_to_budget(plan_for(town(samples=10**7), {"budget": "1m"}))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (town(file="absent.csv"), r"networks\.town: absent\.csv: cannot read it"),
        (town(order="sped"), r"networks\.town: .*Did you mean 'speed'"),
        (town(percolation="two_way"), r"networks\.town\.percolation"),
        (town(sample=5), "Did you mean 'samples'"),
        (town(), r"networks\.town\.samples: that is over 0 jobs"),
        (town(samples=10**8), r"networks\.town\.samples: .*10,?000,?000"),
        (town() | {"only": ["tonw"]}, "no lattice or network called 'tonw'. Did you mean 'town'"),
        ({"networks": {"Ice": {"file": "x"}}}, "'ice' is also the name of a network"),
        ({"networks": {"../x": {"file": "x"}}}, "a name becomes a folder"),
    ],
)
def test_a_bad_entry_names_its_key(change, message, monkeypatch):
    monkeypatch.setattr("sccperc.run.plan.MOST_JOBS", 0)
    with pytest.raises(UserError, match=message):
        plan_for(change)


def test_a_config_needs_something_to_run():
    with pytest.raises(UserError, match="there is nothing to run"):
        validate({})
    assert not plan_for(town(file="absent.csv"), {"only": ["ice"]}).networks
