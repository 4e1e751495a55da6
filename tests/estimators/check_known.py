"""A short form of `make known`, and fits of the reference run's replicas."""

from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
from calibrate import short_run
from known_lattices import Trial, analyse, faults_of, known_lattices

import sccperc
from sccperc.config.settings import Fits
from sccperc.estimators import analyse_lattice
from sccperc.report.points import read_curves
from sccperc.statistics.limits import fit_curves

REFERENCE = Path(__file__).parents[2] / "results" / "reference"
KNOWN = {each.name: each for each in known_lattices()}
MANHATTAN = sccperc.lattice("manhattan")
SETTINGS = {"thresholds": {}, "winding": {"p": 0.697, "turn_every": 2}}
SHORT = [
    *("square_bonds", "square_sites", "manhattan", "l_lattice", "random_diode", "two_way_0.002"),
    *("honeycomb_0.30", "diagram@two_way=0.4", "two_way_0.9", "brick_wall", "cubic_bonds"),
]


def test_known_answers_are_covered():
    trials = [Trial(KNOWN[name], "smoke", 1, analyse(KNOWN[name], "smoke", 1, None)) for name in SHORT]
    assert sum(len(each.scores()) for each in trials) > 80
    assert list(faults_of(trials)) == []


def test_the_reference_r_one_does_not_depend_on_the_smallest_size():
    rows = pd.read_csv(REFERENCE / "estimates.csv").query("source != 'exact'")
    assert (rows.systematic > 0).all()
    kept = read_curves(REFERENCE / "replicas.parquet")
    curves = [
        curve for (quantity, _, method), curve in kept.items() if (quantity, method) == ("R_one", "winding")
    ]
    assert len(curves) == 4
    found = [fit_curves("", "", [each.from_size(size, 3) for each in curves]) for size in (8, 12, 16, 20)]
    for first, second in combinations(found, 2):
        assert abs(first.value - second.value) < 2 * max(first.total_error, second.total_error)


def test_a_larger_size_or_more_samples_do_not_raise_a_best_error():
    def errors(seed, sizes, factor):
        runs = {"thresholds": 4000, "clusters": 4000, "hulls": 4000, "winding": 2**18}
        series = {
            name: short_run(
                MANHATTAN, name, sizes, factor * count, seed=seed, **SETTINGS.get(name, {"p": 0.697})
            )
            for name, count in runs.items()
        }
        result = analyse_lattice(MANHATTAN, series, Fits(replicas=200), seed)
        return np.array([result.estimate(name).total_error for name in ("p_c", "R_one", "nu", "d_f", "d_h")])

    ratios = []
    for seed in range(1, 6):
        first = errors(seed, (8, 12, 16, 24), 1)
        ratios.append(
            [errors(seed, (8, 12, 16, 24, 32), 1) / first, errors(seed, (8, 12, 16, 24), 2) / first]
        )
    assert np.median(ratios, axis=0).max() < 4 / 3
