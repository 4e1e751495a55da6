"""Sampling to a target. The purchases are tested on made-up samples, so no test depends on a clock."""

import math
from dataclasses import replace

import numpy as np
import pytest
from known_models import model, task_of
from synthetic import Truth
from typer.testing import CliRunner

import sccperc
from sccperc.api.allocation import Route, Stock
from sccperc.api.targeting import _with_trials, review
from sccperc.cli import app
from sccperc.config.fits import Fits
from sccperc.datasets.requests import Request
from sccperc.datasets.series import Series
from sccperc.experiments import EXPERIMENTS
from sccperc.statistics.bootstrap import resample_mean
from sccperc.statistics.shares import OneAtATime
from sccperc.systems import Lattice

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


def test_the_shares_of_a_sum_are_its_terms_variances():
    parts = [Series(name, 1, {}, 200, 200, 0.0, None) for name in "abc"]
    probe = OneAtATime.over(tuple(part.label for part in parts), 1, "test")
    noise = np.random.default_rng(1).normal(size=200)
    a, b, _ = (resample_mean(probe.draw(part), noise, np.ones(200)) for part in parts)
    # 40 replicas fix a variance to 22%, and so a share of 0.1 to 0.03. This allows three times that.
    assert list(probe.shares(a + 3 * b).values()) == pytest.approx([0.1, 0.9, 0], abs=0.09)


def test_only_what_cuts_the_error_is_bought_and_within_the_time_allowed():
    stock = stock_of()
    found = review(stock, {"d_f": error_of(stock) / 10}, {}, most_seconds=1.0)
    raised = {
        new.experiment.name for new, old in zip(found.requests, stock.requests, strict=True) if new != old
    }
    assert raised == {"clusters"}
    assert stock.seconds(found.requests) == pytest.approx(1.0, rel=0.05)
    (outlook,) = found.outlooks
    assert not outlook.reached
    assert outlook.promise < outlook.estimate.total_error
    # A tenth of the error takes about a hundred times the samples, less what a better spread saves.
    assert 30 < outlook.seconds_to_go / stock.spent(stock.requests[:3]) < 150
    assert "more on one core" in outlook.shortfall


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


@pytest.mark.parametrize(("error", "is_tried"), [(1e-3, True), (1e-2, False)])
def test_a_biased_rival_gets_a_larger_size_only_if_it_could_then_win(error, is_tried):
    stock = stock_of()
    best = review(stock, {}, {}, 0).result.estimate("d_f")

    def route(name, error, systematic):
        shares = {
            each.label: (group == name) / 3 for group, listed in stock.series.items() for each in listed
        }
        return Route(stock, replace(best, error=error, systematic=systematic), shares, 1e-4, math.inf, 0.0)

    chosen, rival = route("clusters", 1e-3, 0.0), route("hulls", error, 3 * error)
    plenty = [replace(each, samples=100 * each.samples) for each in stock.requests[:3]] + stock.requests[3:]
    bought = _with_trials(plenty, chosen, [chosen, rival], math.inf)
    assert [each.experiment.name for each in bought if each.task.size > 64] == ["hulls"] * is_tried


@pytest.mark.parametrize(("sizes", "then"), [([8, 10, 12, 16], 24), ([8, 10, 12, 16, 24], 32), ([6, 12], 18)])
def test_winding_grows_by_a_third_or_a_half(sizes, then):
    assert EXPERIMENTS["winding"].larger(sizes, {})[0] == [*sizes, then]


@pytest.mark.parametrize(("error", "largest"), [(0.9e-3, 64), (1.01e-3, 64), (1e-2, 128)])
def test_a_long_extrapolation_buys_no_size_that_costs_more_than_finishing(error, largest):
    stock = stock_of()
    slow = {
        name: [replace(each, cpu_seconds=100.0) for each in group] for name, group in stock.series.items()
    }
    best = replace(review(stock, {}, {}, 0).result.estimate("d_f"), error=error, systematic=0.0)
    shares = {each.label: (name == "clusters") / 3 for name, group in slow.items() for each in group}
    route = Route(replace(stock, series=slow), best, shares, 1e-3, math.inf, extrapolation=1.0)
    bought, promise = route.next_round(math.inf)
    assert max(each.task.size for each in bought) == largest
    assert (promise < 1e-3) == (largest == 64)


def test_samples_too_far_from_p_c_are_taken_afresh_there():
    found = review(stock_of(p=0.606), {"d_f": 1e-6}, {}, 1e3)
    assert {each.task.p for each in found.requests} == {0.6}


def test_threshold_finds_an_exact_value_within_three_total_errors(project):
    mixed = sccperc.lattice(geometry="square", orientation={"rule": "random", "two_way": 0.5}, sample_at=0.2)
    found = sccperc.threshold(mixed, error=1e-3)
    assert found.reached
    assert abs(found.value - 2 / 3) < 3 * found.total_error <= 3e-3
    assert found.total_error == math.hypot(found.error, found.systematic)
    assert found.method in repr(found)
    assert list(project.folder.iterdir()) == []


def test_the_command_says_when_time_ran_out_or_there_is_no_transition(project):
    project.configure({"lattices": {"honey": {"geometry": "honeycomb", "orientation": "random"}}})
    short, none = (
        CliRunner().invoke(app, ["threshold", *words], catch_exceptions=False).output
        for words in (["manhattan", "--error", "1e-9", "--seconds", "0.01"], ["honey"])
    )
    assert "manhattan: p_c = 0." in short
    assert "Making sure of 1e-09 would take about" in short
    assert "no threshold was found" in none
    assert "There is no transition" in none
