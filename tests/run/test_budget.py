"""A budget fits the scale to the machine's speed, as kept with the results."""

import re
import threading
from dataclasses import replace
from pathlib import Path

import pytest
from running import config_tree, plan_for

from sccperc.config.values import core_seconds
from sccperc.errors import UserError
from sccperc.run import trials
from sccperc.run.budget import Work, fit_budget, overhead, with_counts
from sccperc.run.plan import make_plan, settings_of
from sccperc.run.settings import validate
from sccperc.run.speed import Speed
from sccperc.run.trials import keep_speed

pytestmark = pytest.mark.usefixtures("project")
PILOTED = {"only": "new", "lattices": {"new": {"geometry": "kagome", "orientation": "undirected"}}}


def fitted(budget, *changes, **options):
    return fit_budget(config_tree({"budget": budget}, *changes), **options)


def blocks(fit):
    return {request.address: request.n_blocks for request in fit.plan.requests}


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
    fit, whole = fitted(budget, changes), plan_for(changes)
    assert fit.plan.seconds + overhead(fit.plan, fit.speed) == pytest.approx(core_seconds(budget), rel=0.02)
    for name, lattice in whole.lattices.items():
        assert fit.plan.lattices[name].experiments == lattice.experiments
    assert "budget" not in fit.tree


def test_sizes_are_dropped_only_where_they_must_be_and_the_run_says_so():
    assert blocks(fitted("200h")).keys() == {request.address for request in plan_for().requests}
    assert any(re.match(r"To fit, manhattan stops at L = .*\(hulls\)", note) for note in fitted("3m").notes)


def test_a_budget_keeps_what_a_scale_adds_to_a_lattice():
    def with_hulls(fit):
        return [name for name, each in fit.plan.lattices.items() if "hulls" in each.experiments]

    assert with_hulls(fitted("2h", {"scale": "precise"})) == ["manhattan", "l_lattice", "random_diode"]
    assert with_hulls(fitted("2h", {"scale": "standard"})) == ["manhattan"]


def test_a_config_can_be_written_for_sizes_that_each_have_their_own_p():
    plan = plan_for(PILOTED, {"scale": "smoke"})
    first = plan.lattices["new"].requests_for("arms")[0]
    moved = replace(first, pilot=None, task=replace(first.task, p=0.5244))
    wanted = [moved if each == first else each for each in plan.requests]
    written = make_plan(
        validate(with_counts(config_tree(PILOTED, {"scale": "smoke"}), plan, {"new": wanted}))
    )
    assert [each.address for each in written.requests] == [each.address for each in wanted]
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
    assert fitted(least).plan.jobs
    with pytest.raises(UserError, match="too small"):
        fitted(core_seconds(least) / 2 / 3600)


def test_work_is_timed_on_as_many_threads_as_the_run_has_cores(monkeypatch):
    together = threading.Barrier(3, timeout=60)
    (request, *_) = plan_for({"scale": "smoke", "only": ["manhattan"]}).requests
    monkeypatch.setattr(trials, "available_cores", lambda: 3)
    monkeypatch.setattr(trials, "_block_seconds", lambda _: (1 + together.wait()) * request.block_seconds)
    assert trials.with_trials(Speed({}), [request], cores=100).typical == 2  # the mean of 1, 2 and 3


def test_the_speed_is_measured_once_and_kept(monkeypatch):
    small = {"only": "random_diode", "lattices": {"random_diode": {"experiments": ["clusters"]}}}
    first = fitted("1h", small, measure=True)
    assert 0.05 < first.speed.typical < 50
    assert not Path("results").exists()
    keep_speed(first.speed, Path("results"))
    monkeypatch.setattr(trials, "_slowness", None)
    assert blocks(fitted("1h", small, measure=True)) == blocks(first)

    twice = Speed({kind: 2 * ratio for kind, ratio in first.speed.slowness.items()})
    keep_speed(twice, Path("slow"))
    slow = fitted("1h", small, {"results": "slow"})
    assert slow.plan.seconds == pytest.approx(first.plan.seconds / 2, rel=0.05)
    assert Work.of(slow.plan, twice).seconds == pytest.approx(3600, rel=0.1)


def test_another_machine_times_itself_and_a_mere_reader_plans_what_was_run(monkeypatch):
    small = {"only": "random_diode", "lattices": {"random_diode": {"experiments": ["clusters"]}}}
    for name, slowness in (("a laptop", 4.0), ("a server", 0.5)):
        monkeypatch.setattr(trials, "processor", lambda name=name: name)
        monkeypatch.setattr(trials, "_slowness", lambda *_, slowness=slowness: slowness)
        fit = fitted("1h", small, measure=True)
        assert fit.speed.typical == slowness
        keep_speed(fit.speed, Path("results"))
    monkeypatch.setattr(trials, "processor", lambda: "a third")
    assert blocks(fitted("1h", small)) == blocks(fit)
