"""A short form of `make known`, and fits of the reference run's replicas."""

from collections import defaultdict
from pathlib import Path

import numpy as np
import pandas as pd
from calibrate import short_run
from known_lattices import Trial, analyse, faults_of, known_lattices

import sccperc
from sccperc import analysis
from sccperc.config.settings import Fits
from sccperc.report.comparison import judge_conjecture
from sccperc.report.published import Number
from sccperc.report.replicas import read_curves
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


def test_every_refit_bears_out_the_reference_headlines():
    assert (pd.read_csv(REFERENCE / "estimates.csv").query("source != 'exact'").systematic > 0).all()
    headlines = defaultdict(list)
    for (quantity, lattice, _), curve in read_curves(REFERENCE / "replicas.parquet").items():
        headlines[quantity, lattice if quantity == "p_c" else "all"].append(curve)
    assert len(headlines) == 8
    for key, curves in headlines.items():
        quoted = fit_curves("", "", curves)
        for smallest in np.unique(np.hstack([curve.sizes for curve in curves]))[1:-2]:
            rest = [curve.from_size(smallest) for curve in curves]
            again = fit_curves("", "", [curve for curve in rest if len(curve.sizes) >= curve.n_free])
            assert abs(again.value - quoted.value) <= 1.5 * max(again.total_error, quoted.total_error), key


def test_the_reference_run_does_not_exclude_three_quarters():
    kept = read_curves(REFERENCE / "replicas.parquet")
    r_one = fit_curves("", "", [curve for (quantity, _, _), curve in kept.items() if quantity == "R_one"])
    assert judge_conjecture(r_one, Number.parse("3/4"), compared=1) != "excluded"


def test_a_larger_size_or_more_samples_do_not_raise_a_best_error():
    def errors(seed, sizes, factor):
        runs = {"thresholds": 4000, "clusters": 4000, "hulls": 4000, "winding": 2**18}
        series = {
            name: short_run(
                MANHATTAN, name, sizes, factor * count, seed=seed, **SETTINGS.get(name, {"p": 0.697})
            )
            for name, count in runs.items()
        }
        result = analysis.analyse(MANHATTAN, series, Fits(replicas=200), seed)
        return np.array([result.estimate(name).total_error for name in ("p_c", "R_one", "nu", "d_f", "d_h")])

    ratios = []
    for seed in range(1, 6):
        first = errors(seed, (8, 12, 16, 24), 1)
        ratios.append(
            [errors(seed, (8, 12, 16, 24, 32), 1) / first, errors(seed, (8, 12, 16, 24), 2) / first]
        )
    assert np.median(ratios, axis=0).max() < 4 / 3
