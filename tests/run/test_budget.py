"""A budget fits the scale to the machine's speed, as kept with the results."""

import re
import threading
from dataclasses import replace
from pathlib import Path

import pytest
from running import config_tree, plan_for

from sccperc.config.values import core_seconds
from sccperc.errors import UserError
from sccperc.run import budget as budgets
from sccperc.run.budget import (
    budget_notes,
    fit_to_budget,
    measure_speed,
    overhead,
    sampling_seconds,
    with_counts,
)
from sccperc.run.plan import make_plan, settings_of
from sccperc.run.settings import validate
from sccperc.run.speed import Speed, keep_speed

pytestmark = pytest.mark.usefixtures("project")
SMALL = {"only": "random_diode", "lattices": {"random_diode": {"experiments": ["clusters"]}}}
PILOTED = {"only": "new", "lattices": {"new": {"geometry": "kagome", "orientation": "undirected"}}}


def fitted(budget, *changes):
    return fit_to_budget(plan_for({"budget": budget}, *changes))


def blocks(plan):
    return {request.address: request.n_blocks for request in plan.requests}


@pytest.mark.parametrize("typed", ["1.5h", "90m", "1h30m", "1.5", 1.5, "5400 s", "1.5 Core-hours", "90 min"])
def test_a_time_as_people_type_it(typed):
    assert core_seconds(typed) == 5400


@pytest.mark.parametrize("typed", ["", "soon", "0", "-2h", "1:30", "1,5h", "2 moons", "1e99"])
def test_any_other_is_refused_by_name(typed):
    with pytest.raises(UserError, match=r"^budget: .*Write"):
        fitted(typed)


@pytest.mark.parametrize(
    ("budget", "changes"),
    [("5m", {}), ("32h", {}), ("2000h", {}), ("1h", {"scale": "quick"}), ("3m", PILOTED)],
)
def test_the_plan_costs_the_budget_and_keeps_every_experiment(budget, changes):
    fit = fitted(budget, changes)
    assert fit.seconds + overhead(fit, Speed({})) == pytest.approx(core_seconds(budget), rel=0.02)
    for name, lattice in plan_for(changes).lattices.items():
        assert fit.lattices[name].experiments == lattice.experiments
    assert fit.config.budget is None


def test_sizes_are_dropped_only_where_they_must_be_and_the_run_says_so():
    assert blocks(fitted("200h")).keys() == {request.address for request in plan_for().requests}
    typed = plan_for({"budget": "3m"})
    notes = budget_notes(typed, fit_to_budget(typed))
    assert any(re.match(r"To fit, manhattan stops at L = .*\(hulls\)", note) for note in notes)


def test_a_budget_keeps_what_a_scale_adds_to_a_lattice():
    def with_hulls(fit):
        return [name for name, lattice in fit.lattices.items() if "hulls" in lattice.experiments]

    assert with_hulls(fitted("2h", {"scale": "precise"})) == ["manhattan", "l_lattice", "random_diode"]
    assert with_hulls(fitted("2h", {"scale": "standard"})) == ["manhattan"]


def test_a_config_can_be_written_for_sizes_that_each_have_their_own_p():
    plan = plan_for(PILOTED, {"scale": "smoke"})
    first = plan.lattices["new"].requests_for("arms")[0]
    moved = replace(first, pilot=None, task=replace(first.task, p=0.5244))
    wanted = [moved if request == first else request for request in plan.requests]
    written = make_plan(
        validate(with_counts(config_tree(PILOTED, {"scale": "smoke"}), plan, {"new": wanted}))
    )
    assert [request.address for request in written.requests] == [request.address for request in wanted]
    assert make_plan(validate(settings_of(written))).requests == written.requests


def test_a_larger_budget_tops_up():
    less, more = (blocks(fitted(budget, {"scale": "quick"})) for budget in ("10m", "30m"))
    assert less.keys() == more.keys()
    assert all(more[address] >= count for address, count in less.items())


@pytest.mark.slow
def test_too_small_a_budget_names_one_that_will_do():
    with pytest.raises(UserError, match="too small") as refusal:
        fitted("5s")
    least = re.search(r"would do is (\S+)\. ", str(refusal.value))[1]
    assert fitted(least).jobs
    with pytest.raises(UserError, match="too small"):
        fitted(core_seconds(least) / 2 / 3600)


def test_work_is_timed_on_as_many_threads_as_the_run_has_cores(monkeypatch):
    together = threading.Barrier(3, timeout=60)
    plan = plan_for({"budget": "1h", "scales": {"paper": {"clusters": {"sizes": [8, 12, 16]}}}}, SMALL)
    seconds = plan.requests[-1].block_seconds  # the largest is timed
    monkeypatch.setattr(budgets, "available_cores", lambda: 3)
    monkeypatch.setattr(budgets, "_time_a_block", lambda _: (1 + together.wait()) * seconds)
    assert measure_speed(plan, cores=100).typical == 2  # the mean of 1, 2 and 3


def test_the_speed_is_measured_once_and_kept(monkeypatch):
    plan = plan_for({"budget": "1h"}, SMALL)
    speed = measure_speed(plan)
    first = fit_to_budget(plan, speed)
    assert 0.05 < speed.typical < 50
    assert not Path("results").exists()
    keep_speed(speed, Path("results"))
    monkeypatch.setattr(budgets, "_trial", None)
    assert blocks(fit_to_budget(plan, measure_speed(plan))) == blocks(first)

    twice = Speed({kind: 2 * ratio for kind, ratio in speed.slowness.items()})
    keep_speed(twice, Path("slow"))
    slow = fitted("1h", SMALL, {"results": "slow"})
    assert slow.seconds == pytest.approx(first.seconds / 2, rel=0.05)
    assert sampling_seconds(slow, twice) == pytest.approx(3600, rel=0.1)


def test_another_machine_times_itself_and_a_mere_reader_plans_what_was_run(monkeypatch):
    plan = plan_for({"budget": "1h"}, SMALL)
    for name, slowness in (("a laptop", 4.0), ("a server", 0.5)):
        monkeypatch.setattr(budgets, "processor", lambda name=name: name)
        monkeypatch.setattr(budgets, "_trial", lambda *_, slowness=slowness: slowness)
        speed = measure_speed(plan)
        assert speed.typical == slowness
        keep_speed(speed, Path("results"))
    monkeypatch.setattr(budgets, "processor", lambda: "a third")
    assert blocks(fit_to_budget(plan)) == blocks(fit_to_budget(plan, speed))
