"""Every example is simulated and analysed at the smoke scale."""

import re
import runpy
import sys

import numpy as np
import pytest
from jobs import warm_job_seconds
from running import ROOT, plan_for, simulate

import sccperc
from sccperc.analysis import analyse
from sccperc.config.loading import read_yaml
from sccperc.report.formatting import with_error
from sccperc.run.pilots import run_pilot
from sccperc.run.selection import current_sums

# Thresholds that are known exactly or to many digits, or None where there is no transition.
KNOWN = {
    "undirected": 0.5,
    "honeycomb": 0.6527036,
    "kagome": None,
    "triangular": 2 * 0.3472964,
    "cubic": 2 * 0.2488118,
    "long_torus": 0.5,
    "open_box": 2 / 3,
    "digraph": 1,
    "fcc": 0.12016377,
    "four_dimensions": 2 * 0.16013122,
    "directed": 0.644700185,
    **{f"phase_diagram@two_way=0.{n}": 10 / (10 + n) for n in range(1, 10)},
    "kagome_two_way": 2 * 0.524405 - 1,
}


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.yaml")), ids=lambda path: path.stem)
def test_it_runs_and_finds_any_known_threshold_within_four_errors(path, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    plan = plan_for(read_yaml(path), {"scale": "smoke", "results": str(tmp_path), "fits": {"replicas": 40}})
    for pilot in plan.pilots.values():
        run_pilot(plan.store, pilot)
    simulate(plan)
    for name, planned in plan.lattices.items():
        result = analyse(planned.lattice, current_sums(plan, name), plan.config.fits, 1)
        assert {usage.experiment for usage in result.usage} == set(planned.experiments)
        threshold = result.estimate("p_c")
        if KNOWN.get(name):
            assert abs(threshold.value - KNOWN[name]) < 4 * threshold.total_error
        elif name in KNOWN:
            assert result.transition in ("none", "at_one")
        else:
            assert threshold
        if name == "long_torus":
            assert result.anisotropy is None
            assert set(planned.skipped) == set()
            assert result.estimate("R_v_only").value > 5 * result.estimate("R_h_only").value
        if name == "one_more_neighbour":
            assert result.estimate("out_degree").value == pytest.approx(1 + threshold.value)


def test_the_observables_have_their_known_values_within_three_errors(tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    plan = simulate(
        plan_for(read_yaml(ROOT / "examples/observables.yaml"), {"only": "two_way", "results": str(tmp_path)})
    )
    result = analyse(plan.lattices["two_way"].lattice, current_sums(plan, "two_way"), plan.config.fits, 1)
    known = {
        ("G", "power"): (-5 / 24, 0.02),
        ("clusters_per_site", "limit"): ((3 * np.sqrt(3) - 5) / 2, 0.001),
        ("shortest_path", "power"): (1.13077, 0.05),
        ("red_bonds", "power"): (3 / 4, 0.1),
    }
    for key, (value, largest_error) in known.items():
        found = result.estimate(*key)
        assert abs(found.value - value) < 3 * found.total_error < 3 * largest_error, found


def test_the_rule_written_in_python_has_a_threshold_between_those_of_its_parents(project):
    """Manhattan's is 0.697, and that of random diodes is 1."""
    printed = project.run([sys.executable, str(ROOT / "examples" / "own_rule.py")])
    assert 0.7 < float(re.search(r"p_c +all_sizes +(0\.\d+)", printed)[1]) < 0.99


def test_the_spanning_curve_meets_cardys_within_four_errors():
    example = runpy.run_path(str(ROOT / "examples" / "spanning_curve.py"))
    ratios, chances = example["cardy"]()
    assert np.interp(2, ratios, chances) == pytest.approx(0.175647, abs=1e-4)
    (value, error), _ = example["measure"]((1, 1), 1)
    assert abs(value - 0.5) < 4 * error < 0.04


def test_the_picture_of_the_floods_shows_a_cycle_that_winds_once_upward():
    example = runpy.run_path(str(ROOT / "examples" / "floods.py"))
    turns = []
    for sample in sccperc.configurations("manhattan", 8, samples=20):
        ups = dict(zip(zip(sample.tails, sample.heads, strict=True), sample.windings[:, 1], strict=True))
        cycle = example["upward_cycle"](sample)
        turns.append(sum(ups[arc] for arc in zip(cycle, np.roll(cycle, -1), strict=True)))
    assert set(turns) == {0, 1}


def test_the_reference_headlines_follow_from_the_kept_replicas():
    example, folder = runpy.run_path(str(ROOT / "examples/findings/refit.py")), ROOT / "results/reference"
    best, fits = example["best_rows"](folder), list(example["refit"](folder))
    assert len(fits) == 8
    for lattice, fit in fits:
        row = best.loc[fit.quantity, lattice]
        error = np.hypot(row.error, row.systematic)
        assert (fit.value, fit.total_error) == pytest.approx((row.value, error), abs=error / 100, rel=0)
        assert with_error(row.value, error) in (ROOT / "README.md").read_text()


def test_the_benchmark_of_a_jobs_start_finds_the_workflows_command():
    assert warm_job_seconds() > 0  # it raises unless the command makes a shard
