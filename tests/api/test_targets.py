"""Sampling to a target. The rule is tested on made-up samples or built-in costs, so no test reads a clock."""

import math
import re
from dataclasses import replace

import pytest
from known_models import model, task_of
from synthetic import Truth
from typer.testing import CliRunner
from uncertainties import ufloat_fromstr

import sccperc
from sccperc.cli import app
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.run.rounds import Sampled, next_round
from sccperc.run.speed import Forecast, Speed, kind_of
from sccperc.sampling.experiment import Task
from sccperc.store.request import Request
from sccperc.store.summing import sum_blocks
from sccperc.store.workers import sample_blocks

SQUARE = model("undirected")


def made_up(truth=None, p=0.6, sizes=(16, 32, 64), slowness=1):
    """Clusters, which give d_f, and hulls, which do not."""
    truth = replace(truth or Truth(SQUARE), blocks=32)
    requests = []
    series = {}
    for name in ("clusters", "hulls"):
        for size in sizes:
            request = Request(task_of(SQUARE, name, size, p=p), 1)
            request = replace(request, samples=32 * request.block_length)
            sums = getattr(truth, name)(size, request.samples, p)
            requests.append(request)
            series.setdefault(name, []).append(replace(sums, cpu_seconds=slowness * request.seconds))
    lattice = Lattice("made up", SQUARE, exact_threshold=0.6)
    return Sampled(lattice, requests, series, Fits(replicas=200), seed=1)


def error_of(samples):
    return samples.result.estimate("d_f").total_error


def step(samples, target, quantity="d_f", expected=math.inf, seconds=1e3, round_seconds=0):
    targets = {quantity: target}
    requests, (standing,) = next_round(samples, targets, {quantity: expected}, seconds, round_seconds)
    return requests, standing


def raised(samples, requests):
    return {request.experiment.name for request in requests if request not in samples.requests}


def p_by_size(requests, experiment):
    return {
        request.task.size: request.task.p for request in requests if request.experiment.name == experiment
    }


def of_manhattan(counts, p=0.6971571):
    lattice = sccperc.lattice("manhattan")
    requests = []
    for name, (sizes, samples) in counts.items():
        experiment = EXPERIMENTS[name]
        at = p if experiment.needs_p else None
        for size in sizes:
            task = Task(lattice.model, experiment, size, 1, at, experiment.default_settings)
            requests.append(Request(task, samples))
    return sampled(lattice, requests)


def sampled(lattice, requests):
    """With their built-in costs for timings."""
    series = {}
    for request, shards in zip(requests, sample_blocks(requests), strict=True):
        (made,) = sum_blocks(shards, request.experiment, lattice.model)
        series.setdefault(request.experiment.name, []).append(replace(made, cpu_seconds=request.seconds))
    return Sampled(lattice, requests, series, Fits(replicas=200), seed=1)


def test_only_what_cuts_the_error_is_sampled_and_within_the_time_allowed():
    samples = made_up()
    requests, standing = step(samples, error_of(samples) / 10, seconds=1.0, round_seconds=5)
    assert raised(samples, requests) == {"clusters"}
    assert samples.seconds_to_reach(requests) == pytest.approx(1.0, rel=0.05)
    assert not standing.reached
    assert standing.expected < standing.estimate.total_error
    assert "more on one core" in standing.shortfall


def test_a_round_takes_what_the_target_needs_and_at_most_four_times_the_samples():
    samples = made_up(slowness=100)
    in_hand = samples.seconds(samples.requests[:3])
    near, standing = step(samples, target := error_of(samples) / 1.2)
    assert 0.5 < samples.seconds_to_reach(near) / in_hand < 1.5
    assert standing.expected < target
    far, _ = step(samples, error_of(samples) / 100)
    assert samples.seconds_to_reach(far) == pytest.approx(3 * in_hand, rel=0.05)


def test_a_forecast_is_a_range_that_grows_with_the_precision_and_with_the_cost_of_a_block():
    slow = made_up(slowness=100)
    near, far, dear = (
        step(samples, error_of(slow) / cut)[1].to_go
        for samples, cut in ((slow, 4), (slow, 40), (made_up(slowness=300), 4))
    )
    assert near.low < near.seconds < near.high
    # A tenth of the error takes a hundred times the samples of a mean, and more of a limit.
    assert 50 < far.seconds / near.seconds < 1000
    assert dear.seconds == pytest.approx(3 * near.seconds, rel=0.05)


@pytest.mark.parametrize(
    ("times", "words"),
    [
        ((20, 10, 40), "10 to 40 seconds"),
        ((90, 50, 180), "50 seconds to 3.0 minutes"),
        ((20, 19, 21), "about 20 seconds"),
    ],
)
def test_a_forecast_in_words(times, words):
    assert str(Forecast(*times)) == words


@pytest.mark.parametrize("experiment", ["arms", "hulls"])
def test_floods_are_priced_higher_where_the_streets_turn(experiment):
    straight, turning = (
        Request(task_of(sccperc.lattice(name).model, experiment, 128, p=0.7), 10**5).seconds
        for name in ("manhattan", "l_lattice")
    )
    assert 2 < turning / straight < 3.5


def test_a_size_is_priced_by_the_nearest_timings_and_never_by_a_compilation():
    small, middle, large, larger = (
        Request(task_of(SQUARE, "clusters", size, p=0.6), 10**5) for size in (16, 32, 128, 256)
    )
    other = Request(task_of(SQUARE, "hulls", 16, p=0.6), 1)
    timed = [
        (request, request.n_blocks, ratio * request.seconds)
        for request, ratio in ((small, 100), (middle, 2), (large, 3))
    ]
    speed = Speed({kind_of(other): 5.0}).having_timed(timed)
    ratios = [speed.seconds(request) / request.seconds for request in (small, middle, larger, other)]
    assert ratios[0] < 3.01
    assert ratios[1:] == pytest.approx([2, 3, 5])


@pytest.mark.parametrize("quantity", ["d_f", "beta"])
def test_d_f_is_taken_from_arms_once_p_c_is_good_enough(quantity):
    small = ([8, 16, 32], 1)
    counts = {"thresholds": small, "clusters": small, "hulls": small, "arms": ([8, 16, 24, 32], 1)}
    samples = of_manhattan(counts)
    # So rough a p_c makes nearly all the variance.
    assert raised(samples, step(samples, 1e-3, quantity)[0]) == {"thresholds"}
    known = replace(samples, lattice=replace(samples.lattice, exact_threshold=0.6971571))
    assert raised(known, step(known, 1e-3, quantity)[0]) == {"arms"}


def test_an_error_that_is_small_by_chance_does_not_stop_the_run():
    samples = made_up()
    target = 1.2 * error_of(samples)
    requests, standing = step(samples, target, expected=0.9 * target)
    assert standing.reached
    assert requests == samples.requests
    requests, lucky = step(samples, target, expected=1.5 * target)
    assert not lucky.reached
    assert samples.seconds_to_reach(requests) > 0


class Biased(Truth):
    def clusters(self, size, samples, p):
        return Truth.clusters(replace(self, d_f=self.d_f + 0.5 / size), size, samples, p)


def test_a_leading_systematic_error_adds_a_larger_size():
    requests, _ = step(made_up(Biased(SQUARE)), 1e-4)
    assert list(p_by_size(requests, "clusters")) == [16, 32, 64, 128]
    assert list(p_by_size(requests, "hulls")) == [16, 32, 64]


def test_a_larger_size_waits_if_there_is_no_time_for_it():
    samples = made_up(Biased(SQUARE), slowness=100)
    seconds = samples.seconds(samples.requests[2:3])  # a quarter of the least that the next size takes
    requests, _ = step(samples, 1e-4, seconds=seconds)
    assert list(p_by_size(requests, "clusters")) == [16, 32, 64]
    assert 0 < samples.seconds_to_reach(requests) <= seconds


@pytest.mark.parametrize(("sizes", "then"), [([8, 10, 12, 16], 24), ([8, 10, 12, 16, 24], 32), ([6, 12], 18)])
def test_winding_grows_by_a_third_or_a_half(sizes, then):
    assert EXPERIMENTS["winding"].larger(sizes, {})[0] == [*sizes, then]


def test_an_error_that_needs_only_confirming_takes_a_short_round_and_no_size():
    samples = made_up(Biased(SQUARE))
    requests, standing = step(samples, target := 1.01 * error_of(samples), seconds=math.inf)
    assert max(request.task.size for request in requests) == 64
    assert 0 < samples.seconds_to_reach(requests) < samples.seconds(samples.requests[:3]) / 3
    assert standing.expected < target


def test_only_the_sizes_that_are_too_far_from_p_c_are_taken_afresh_there():
    requests, _ = step(made_up(p=0.606), 1e-6)
    clusters = p_by_size(requests, "clusters")
    assert [clusters[size] for size in (16, 32, 64)] == [0.606, 0.606, 0.6]
    # They serve no target, so they wait for the end.
    assert set(p_by_size(requests, "hulls").values()) == {0.606}


def test_a_new_size_is_sampled_at_p_c():
    requests, _ = step(made_up(Biased(SQUARE), p=0.601), 1e-4)
    assert p_by_size(requests, "clusters") == {16: 0.601, 32: 0.601, 64: 0.601, 128: 0.6}


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [1e3, 0])
def test_a_run_does_not_end_with_sizes_left_out_though_they_serve_no_target(seconds):
    """With no time left, the fewest blocks are still better than none."""
    counts = {"thresholds": ([8, 16, 32], 1), "clusters": ([8, 16, 32], 1), "arms": ([8, 16, 24, 32], 1)}
    first = of_manhattan(counts, p=0.72)
    requests, standing = step(first, 0.1, "p_c", seconds=seconds)
    assert standing.reached
    assert any("arms samples" in text and "sample_at" in text for text in first.result.warnings)
    assert raised(first, requests) == {"clusters", "arms"}
    last = sampled(first.lattice, requests)
    assert step(last, 0.1, "p_c", seconds=seconds)[0] == requests
    assert not any("sample_at" in text for text in last.result.warnings)
    assert list(last.result.curve("d_f", "arms").sizes) == [8, 16, 24, 32]


@pytest.mark.slow
def test_threshold_finds_an_exact_value_within_three_total_errors(project):
    mixed = sccperc.lattice(geometry="square", orientation={"rule": "random", "two_way": 0.5}, sample_at=0.2)
    found = sccperc.threshold(mixed, error=1e-3)
    assert found.reached
    assert abs(found.value - 2 / 3) < 3 * found.total_error <= 3e-3
    assert found.total_error == math.hypot(found.error, found.systematic)
    assert found.method in repr(found)
    assert list(project.folder.iterdir()) == []


@pytest.mark.slow
def test_the_command_says_when_time_ran_out_or_there_is_no_transition(project):
    project.configure({"lattices": {"honey": {"geometry": "honeycomb", "orientation": "random"}}})
    short, none = (
        CliRunner().invoke(app, ["threshold", *words], catch_exceptions=False).output
        for words in (["manhattan", "--error", "1e-9", "--seconds", "0.01"], ["honey"])
    )
    assert "manhattan: p_c = 0." in short
    assert re.search(r"Making sure of 1e-09 would take .+ to .+ more", short)
    assert "no threshold was found" in none
    assert "There is no transition" in none


@pytest.mark.slow
def test_the_command_prints_an_exact_threshold_to_the_error_that_was_asked_for(project):
    """Within three total errors of 4 sin(pi/18)."""
    project.configure({"lattices": {"diodes": {"geometry": "triangular", "orientation": "random"}}})
    printed = (
        CliRunner().invoke(app, ["threshold", "diodes", "--error", "1e-3"], catch_exceptions=False).output
    )
    found = ufloat_fromstr(re.search(r"diodes: p_c = (\S+), by method", printed)[1])
    assert abs(found.n - 4 * math.sin(math.pi / 18)) < 3 * found.s <= 3e-3
