"""Sampling to a target. The purchases are tested on made-up samples, so no test depends on a clock."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
from known_models import model, task_of
from synthetic import Truth
from typer.testing import CliRunner
from uncertainties import ufloat_fromstr

import sccperc
from sccperc.cli import app
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice
from sccperc.run.speed import Forecast, Speed, kind_of
from sccperc.run.targets.allocation import Stock
from sccperc.run.targets.approaches import Approaches, OneAtATime
from sccperc.run.targets.rounds import review
from sccperc.sampling.experiments import EXPERIMENTS, Task
from sccperc.statistics.bootstrap import resample_mean
from sccperc.statistics.sums import Sums
from sccperc.store.blocks import BlockSet
from sccperc.store.pools import on_this_thread
from sccperc.store.requests import Piece, Request
from sccperc.store.summing import sum_blocks

SQUARE = model("undirected")


def stock_of(truth=None, p=0.6, sizes=(16, 32, 64), blocks=32, **series):
    """Clusters, which give d_f, and hulls, which do not."""
    truth, requests = replace(truth or Truth(SQUARE), blocks=blocks), []
    for name in ("clusters", "hulls"):
        for size in sizes:
            request = Request(task_of(SQUARE, name, size, p=p), 1)
            requests.append(replace(request, samples=blocks * request.block_length))
            made = getattr(truth, name)(size, requests[-1].samples, p)
            series.setdefault(name, []).append(replace(made, cpu_seconds=requests[-1].seconds))
    return Stock(
        Lattice("made up", SQUARE, exact_threshold=0.6), requests, series, Fits(replicas=200), seed=1
    )


def error_of(stock):
    return review(stock, {}, {}, 0).result.estimate("d_f").total_error


def route_of(stock, target, quantity="d_f"):
    return Approaches(stock, review(stock, {}, {}, 0).result).cheapest(quantity, target)


def raised(stock, requests):
    return {each.experiment.name for each in requests if each not in stock.requests}


def real_stock(counts, p=0.6971571):
    """Manhattan's samples."""
    lattice, requests = sccperc.lattice("manhattan"), []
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
    for request in requests:
        blocks = BlockSet()
        for part in on_this_thread([Piece(request, range(request.n_blocks))]):
            blocks.add(part, part.header.blocks)
        (made,) = sum_blocks(blocks, request.experiment, lattice.model)
        series.setdefault(request.experiment.name, []).append(replace(made, cpu_seconds=request.seconds))
    return Stock(lattice, requests, series, Fits(replicas=200), seed=1)


def test_the_shares_of_a_sum_are_its_terms_variances():
    parts = [Sums(name, 1, {}, 200, 200, 0.0, {}) for name in "abc"]
    probe = OneAtATime.over(tuple(part.label for part in parts), 1, "test")
    noise = np.random.default_rng(1).normal(size=200)
    a, b, _ = (resample_mean(probe.draw(part), noise, np.ones(200)) for part in parts)
    # 40 replicas fix a variance to 22%. This allows twice that.
    parts = np.array([np.mean(each**2) for each in probe.moves(a + 3 * b).values()])
    assert parts * 200 / 10 == pytest.approx([0.1, 0.9, 0], rel=0.45)


def test_only_what_cuts_the_error_is_bought_and_within_the_time_allowed():
    stock = stock_of()
    found = review(stock, {"d_f": error_of(stock) / 10}, {}, most_seconds=1.0)
    assert raised(stock, found.requests) == {"clusters"}
    assert stock.seconds(found.requests) == pytest.approx(1.0, rel=0.05)
    (outlook,) = found.outlooks
    assert not outlook.reached
    assert outlook.promise < outlook.estimate.total_error
    assert "more on one core" in outlook.shortfall


def test_a_projected_error_is_the_one_that_those_samples_then_give():
    few, many = (stock_of(sizes=(8, 16, 32, 64), blocks=blocks) for blocks in (32, 512))
    left, _ = route_of(few, 1e-4).own.at(many.requests[:4])
    # The error of a full fit scatters by about a quarter from seed to seed, and here there are two.
    assert math.sqrt(left) * error_of(few) == pytest.approx(error_of(many), rel=0.5)


def test_a_plan_forgets_an_error_that_is_large_by_chance_and_never_relies_on_a_small_one():
    stock = stock_of(sizes=(8, 16, 32, 64))
    fit = route_of(stock, 1e-4).own

    def expected(luck, requests):
        return replace(fit, measured=luck * fit.measured).at(requests)[0] * luck * fit.measured

    now, later = fit.requests, [replace(each, samples=100 * each.samples) for each in fit.requests]
    assert expected(16, now) == pytest.approx(16 * fit.measured)
    assert expected(16, later) == pytest.approx(expected(1, later), rel=0.05)
    assert expected(1 / 16, now) == pytest.approx(expected(1 / 64, now))
    assert expected(1 / 16, now) > fit.measured / 4


def test_a_forecast_is_a_range_that_grows_with_the_precision_and_with_the_cost_of_a_block():
    stock = stock_of()
    slow = {
        name: [replace(each, cpu_seconds=100 * each.cpu_seconds) for each in group]
        for name, group in stock.series.items()
    }
    slower = {
        name: [replace(each, cpu_seconds=3 * each.cpu_seconds) for each in group]
        for name, group in slow.items()
    }
    near, far, dear = (
        route_of(replace(stock, series=series), error_of(stock) / cut).forecast()
        for series, cut in ((slow, 4), (slow, 40), (slower, 4))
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
        (each, each.n_blocks, ratio * each.seconds) for each, ratio in ((small, 100), (middle, 2), (large, 3))
    ]
    speed = Speed({kind_of(other): 5.0}).having_timed(timed)
    ratios = [speed.seconds(each) / each.seconds for each in (small, middle, larger, other)]
    assert ratios[0] < 3.01
    assert ratios[1:] == pytest.approx([2, 3, 5])


@pytest.mark.parametrize("quantity", ["d_f", "beta"])
def test_d_f_is_bought_from_arms_with_a_p_c_that_is_good_enough(quantity):
    small = ([8, 16, 32], 1)
    stock = real_stock({"thresholds": small, "clusters": small, "hulls": small, "arms": ([8, 16, 24, 32], 1)})
    assert raised(stock, route_of(stock, 1e-3, quantity).next_round(10)[0]) == {"arms", "thresholds"}
    known = replace(stock, lattice=replace(stock.lattice, exact_threshold=0.6971571))
    assert raised(known, route_of(known, 1e-3, quantity).next_round(10)[0]) == {"arms"}


def test_an_error_that_is_small_by_chance_does_not_stop_the_run():
    stock = stock_of()
    target = 1.2 * error_of(stock)
    assert review(stock, {"d_f": target}, {"d_f": 0.9 * target}, 10).reached
    lucky = review(stock, {"d_f": target}, {"d_f": 1.5 * target}, 10)
    assert not lucky.reached
    assert stock.seconds(lucky.requests) > 0


class Biased(Truth):
    def clusters(self, size, samples, p):
        return Truth.clusters(replace(self, d_f=self.d_f + 0.5 / size), size, samples, p)


def test_a_leading_systematic_error_buys_a_larger_size():
    found = review(stock_of(Biased(SQUARE)), {"d_f": 1e-4}, {}, 1e3)
    assert [(each.experiment.name, each.task.size) for each in found.requests if each.task.size > 64] == [
        ("clusters", 128)
    ]


@pytest.mark.parametrize(("sizes", "then"), [([8, 10, 12, 16], 24), ([8, 10, 12, 16, 24], 32), ([6, 12], 18)])
def test_winding_grows_by_a_third_or_a_half(sizes, then):
    assert EXPERIMENTS["winding"].larger(sizes, {})[0] == [*sizes, then]


def test_an_error_that_needs_only_confirming_buys_a_short_round_and_no_size():
    stock = stock_of(Biased(SQUARE))
    bought, promise = route_of(stock, target := 1.01 * error_of(stock)).next_round(math.inf)
    assert max(each.task.size for each in bought) == 64
    assert 0 < stock.seconds(bought) < stock.spent(stock.requests[:3]) / 4
    assert promise < target


def test_only_the_sizes_that_are_too_far_from_p_c_are_taken_afresh_there():
    found = review(stock_of(p=0.606), {"d_f": 1e-6}, {}, 1e3)
    clusters = {each.task.size: each.task.p for each in found.requests if each.experiment.name == "clusters"}
    assert [clusters[size] for size in (16, 32, 64)] == [0.606, 0.606, 0.6]
    # They serve no target, so they wait for the end.
    assert {each.task.p for each in found.requests if each.experiment.name == "hulls"} == {0.606}


def test_a_new_size_is_sampled_at_p_c():
    found = review(stock_of(Biased(SQUARE), p=0.601), {"d_f": 1e-4}, {}, 1e3)
    assert {each.task.size: each.task.p for each in found.requests if each.task.size > 32} == {
        64: 0.601,
        128: 0.6,
    }


@pytest.mark.slow
@pytest.mark.parametrize("seconds", [1e3, 0])
def test_a_run_does_not_end_with_sizes_left_out_though_they_serve_no_target(seconds):
    """With no time left, the fewest blocks are still better than none."""
    counts = {"thresholds": ([8, 16, 32], 1), "clusters": ([8, 16, 32], 1), "arms": ([8, 16, 24, 32], 1)}
    stock, targets = real_stock(counts, p=0.72), {"p_c": 0.1}
    first = review(stock, targets, {}, seconds)
    assert first.reached
    assert any("arms samples" in text and "sample_at" in text for text in first.result.warnings)
    assert raised(stock, first.requests) == {"clusters", "arms"}
    last = review(sampled(stock.lattice, first.requests), targets, {}, seconds)
    assert last.requests == first.requests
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
