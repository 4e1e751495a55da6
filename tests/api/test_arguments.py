"""A bad argument to any public function is named, with the cure."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sccperc
from sccperc.errors import UserError

SMALL = {"sizes": [4], "samples": 1}


def simulate(experiment="clusters", system="manhattan", **changes):
    return sccperc.simulate(system, experiment, **SMALL | changes)


def result():
    return sccperc.analyse(simulate(lambda sample: 1))


def ring(experiment="clusters"):
    network = sccperc.read_network(pd.DataFrame({"from": [0, 1, 2], "to": [1, 2, 0]}))
    return sccperc.simulate(network, experiment, samples=1, p=0.5)


BAD = [
    (lambda: sccperc.lattice(), "needs a name"),
    (lambda: sccperc.lattice("manhatan"), "^name: .*Did you mean 'manhattan'"),
    (lambda: sccperc.lattice(3), "^name is 3"),
    (lambda: sccperc.lattice("a/b", geometry="square", orientation="ice"), "^name is 'a/b'"),
    (lambda: sccperc.lattice(geometry="square"), "^orientation: this is required"),
    (lambda: sccperc.lattice("ice", percolatoin="site"), "^percolatoin: .*Did you mean 'percolation'"),
    (lambda: sccperc.lattice(geometry="kagome", orientation="ice"), "^orientation.rule: .*square geometry"),
    (lambda: sccperc.lattice("ice", config=3), "^config is 3"),
    (lambda: simulate(system=None), "^system is None"),
    (lambda: simulate("cluster"), "^experiment: .*Did you mean 'clusters'"),
    (lambda: simulate(None), "^experiment is None"),
    (
        lambda: simulate("hulls", sccperc.lattice(geometry="cubic", orientation="random")),
        "^experiment: .*square",
    ),
    *[
        (lambda s=s: simulate(sizes=s), "^sizes")
        for s in (None, [], "16", [4.5], [5], [10**6], range(10**9), [True])
    ],
    *[
        (lambda n=n: simulate(samples=n), "samples")
        for n in (0, 2.5, None, "many", math.inf, {}, {4: 0}, 1e30)
    ],
    (lambda: simulate(samples=1e10), "^samples: .*give a store"),
    *[(lambda p=p: simulate(p=p), "^p is") for p in (70, math.nan, "0.7")],
    (lambda: simulate("thresholds", p=0.7), "^p is 0.7. Leave it out"),
    (lambda: simulate(seed=-1), "^seed is -1"),
    (lambda: simulate(cores=0), "^cores is 0"),
    (lambda: simulate(store=3), "^store is 3"),
    (lambda: simulate(store=Path(__file__, "shards")), "^store is .* is a file"),
    (lambda: simulate(size=4), "^size: .*Did you mean 'sizes'"),
    (lambda: simulate("growth"), "^cutoff: growth needs it"),
    (lambda: simulate("growth", cutoff=3), "cutoff 3 is not a power of two"),
    (lambda: simulate("clusters", p=[]), "^p .*a list of 1 to 1000"),
    (lambda: simulate("clusters", p=[0.5, 2]), r"^p\[1\]"),
    *[
        (lambda v=v: simulate(lambda sample: v), "^experiment: .*function")
        for v in (None, "1", [1, 2], np.ones(2), {}, {"a": math.inf}, {"L": 1}, {"=1+1": 1}, {1: 1})
    ],
    (lambda: simulate(lambda sample: {f"n{len(sample.tails)}": 1}), "for some samples and not for others"),
    (
        lambda: simulate(lambda sample: {f"n{sample.size}": 1}, sizes=[2, 4]),
        "for some samples and not for others",
    ),
    (lambda: sccperc.configurations("manhattan", None), "^size is None"),
    (lambda: sccperc.configurations("manhattan", 5), "^size: L = 5"),
    (lambda: sccperc.configurations("manhattan", 4, samples=0), "^samples is 0"),
    (lambda: next(sccperc.configurations("manhattan", 4)).out_component(16), "^site is 16. .* 0 to 15"),
    (lambda: sccperc.threshold("ice", error=0), "^error is 0"),
    (lambda: sccperc.threshold("ice", seconds="1m"), "^seconds is '1m'"),
    (lambda: sccperc.analyse(), "^data: "),
    (lambda: sccperc.analyse(pd.DataFrame()), "^data: found a DataFrame"),
    (lambda: sccperc.analyse(simulate(), fits=200), "^fits is 200"),
    (lambda: sccperc.analyse(simulate(), fits={"replica": 200}), "^fits.replica: .*Did you mean 'replicas'"),
    (lambda: result().plot("wrapping"), "^name: .*Choose from: value"),
    (lambda: result().plot(lattice="ice"), "^lattice: "),
    (lambda: result().to_frame("curves"), "^name is 'curves'. .*only a network"),
    (lambda: sccperc.analyse(ring(), simulate()), "^data: a network cannot"),
    (lambda: sccperc.analyse(ring()).by_size("largest"), "needs a lattice"),
    (lambda: sccperc.analyse(ring()).plot(lattice="ice"), "needs a lattice"),
    (lambda: sccperc.analyse(ring()).scan_frame(), "not of a scan"),
    (lambda: ring("sweep"), "^p is 0.5. Leave it out"),
    (lambda: result().report(__file__), "^folder is .* is a file"),
    (lambda: sccperc.load_samples("manhattan", 16), "^experiment is 16. .*thresholds"),
    (lambda: sccperc.load_samples(None, "clusters"), "^lattice is None"),
    (lambda: sccperc.load_samples("ice", "clusters", "big"), "^size is 'big'"),
    (lambda: sccperc.load_samples("ice", "clusters", scale=[]), "^scale: "),
    (lambda: sccperc.wrapping_probability("manhattan", None, 0.7), "^size is None"),
    (
        lambda: sccperc.wrapping_probability("manhattan", 16, 0.7, kind=None),
        "^kind is None. .*any, one, both",
    ),
    *[
        (lambda p=p: sccperc.wrapping_probability("manhattan", 16, p), "^p is")
        for p in (1.5, None, "high", {})
    ],
    (lambda: sccperc.strong_clusters([0, [1]], [0, 1], 2), "^tails is"),
    (lambda: sccperc.strong_clusters([0, None], [0, 1], 2), "^tails holds"),
    (lambda: sccperc.merge_times([0], [1], None), "^n_sites is None"),
]


@pytest.mark.parametrize(("call", "message"), BAD, ids=range(len(BAD)))
def test_a_bad_argument_is_named_and_nothing_is_written(call, message, project):
    with pytest.raises(UserError, match=message):
        call()
    assert list(project.folder.iterdir()) == []


def test_whole_numbers_count_whatever_their_type(smoke_project, monkeypatch):
    assert sccperc.strong_clusters(np.array([0, 2], object), pd.array([2, 0]), 3.0).tolist() == [0, 1, 0]
    assert simulate(sizes=np.array([4.0]), samples=1e3, seed=np.int64(1)).to_frame().L.unique().tolist() == [
        4
    ]
    monkeypatch.chdir(smoke_project.folder)
    assert sccperc.wrapping_probability("manhattan", 16.0, 0.7) == sccperc.wrapping_probability(
        "manhattan", 16, 0.7
    )
