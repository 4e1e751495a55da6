"""`sccperc.collapse`. Tolerances are in its own total errors."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import erf
from scipy.stats import binom

import sccperc

BONDS = {"geometry": "square", "orientation": "undirected"}


def made_up(seed=0, p_c=0.6, shift=0.0):
    size, p = (grid.ravel() for grid in np.meshgrid([16, 32, 64, 128], np.linspace(0.54, 0.66, 17)))
    y = size**-0.2 * np.log1p(np.exp(5 * (p - p_c) * size**0.75)) * (1 + shift * (size == 32))
    error = 0.01 * y + 1e-3
    return pd.DataFrame(
        {"L": size, "p": p, "S": np.random.default_rng(seed).normal(y, error), "S_error": error}
    )


def scores(found, *expected):
    names = ("p_c", "nu", "exponent")
    return [
        (getattr(found, name) - value) / getattr(found, f"{name}_error")
        for name, value in zip(names, expected, strict=True)
    ]


def test_wrapping_on_undirected_bonds_gives_one_half_and_four_thirds():
    """Each curve comes from one set of samples, so its points are correlated."""
    data = sccperc.simulate(sccperc.lattice(**BONDS), "thresholds", sizes=[8, 16, 32], samples=4000)
    p = np.linspace(0, 1, 101)
    curves = []
    for size, rows in data.to_frame().groupby("L"):
        thresholds, counts = np.unique(rows[["m_h", "m_v"]].to_numpy(int), return_counts=True)
        wraps = (binom.sf(thresholds - 1, 2 * size**2, p[:, None]) @ counts / counts.sum()).clip(0, 1)
        errors = np.sqrt(wraps * (1 - wraps) / len(rows))
        curves.append(pd.DataFrame({"L": size, "p": p, "R": wraps, "R_error": errors}))
    found = sccperc.collapse(pd.concat(curves), y="R")
    assert np.abs(scores(found, 0.5, 4 / 3, 0)).max() < 2
    assert (found.p_c_error < 0.003, found.nu_error < 0.1, found.flag) == (True, True, "")


def test_the_page_collapses_the_sweep():
    lattice = sccperc.lattice(**BONDS, exact_threshold=0.5)
    result = sccperc.analyse(
        sccperc.simulate(lattice, "sweep", sizes=[8, 16, 32], samples=500), fits={"replicas": 100}
    )
    fit = result._results[0].sweep_collapse
    for found, exact in ((fit.p_c, 0.5), (fit.nu, 4 / 3), (fit.exponent, 91 / 48)):
        assert abs(found.value - exact) < 3 * found.total_error < exact
    assert len(result.plot("fitted_collapse").axes) == 2


def test_two_errors_cover_what_was_put_in():
    fits = [
        sccperc.collapse(made_up(seed), x="p", y="S", error="S_error", size="L", replicas=100)
        for seed in range(8)
    ]
    assert np.mean(np.abs([scores(fit, 0.6, 4 / 3, -0.2) for fit in fits]) < 2) > 0.85
    assert np.median([fit.nu_error for fit in fits]) < 0.15
    assert 0.7 < np.mean([fit.quality for fit in fits]) < 1.4


def step(correction=0.0, sizes=(8, 16, 32, 64, 128)):
    """An error function, with a correction that falls as L^-1/2."""
    size, p = (grid.ravel() for grid in np.meshgrid(sizes, np.linspace(0.5, 0.7, 25)))
    y = (1 + erf((p - 0.6) * size**0.75 / 2)) / 2 + correction * size**-0.5
    return pd.DataFrame({"L": size, "p": p, "R": y})


def with_noise(frame, seed, error=2e-3):
    return frame.assign(R=np.random.default_rng(seed).normal(frame.R, error), R_error=error)


def test_the_errors_cover_a_slow_correction():
    for seed in range(3):
        found = sccperc.collapse(with_noise(step(0.2), seed), y="R", replicas=50)
        assert np.abs(scores(found, 0.6, 4 / 3, 0)).max() < 3
        assert found.nu_error < 0.2


@pytest.mark.parametrize("shape", ["0.5 + 0 * p", "L ** -0.3", "p * p + 1 / L"])
def test_curves_with_no_transition_are_refused(shape):
    frame = step(sizes=(16, 32, 64))
    with pytest.raises(ValueError, match=r"no transition|do not collapse"):
        sccperc.collapse(with_noise(frame.assign(R=frame.eval(shape)), seed=1), y="R", replicas=50)


def test_a_table_needs_no_errors_and_may_have_any_scale():
    exact = sccperc.collapse(step(), y="R", replicas=50)
    assert sccperc.collapse(step().assign(R_error=0), y="R", replicas=50) == exact
    noisy = with_noise(step(), seed=1).drop(columns="R_error")
    huge = sccperc.collapse(noisy.assign(R=1e200 * noisy.R), y="R", replicas=50)
    for found in (exact, huge):
        assert np.abs(scores(found, 0.6, 4 / 3, 0)).max() < 3
        assert (found.nu_error < 0.1, found.flag) == (True, "")


def test_a_point_counts_by_its_error_bar():
    frame = made_up()
    spoiled = frame.copy()
    spoiled.loc[33, ["S", "S_error"]] = 5, 50
    assert sccperc.collapse(spoiled, y="S").p_c == pytest.approx(
        sccperc.collapse(frame.drop(33), y="S").p_c, abs=1e-4
    )


def test_curves_that_do_not_collapse_are_flagged():
    found = sccperc.collapse(made_up(shift=0.2), y="S")
    assert (found.flag, found.quality > 10, "poor fit" in repr(found)) == ("poor fit", True, True)


def test_names_stay_text_in_the_plot(tmp_path):
    frame = made_up().rename(columns={"S": "$_x", "S_error": "$_x_error"})
    sccperc.collapse(dict(frame), y="$_x").plot().savefig(tmp_path / "collapse.png")
    assert (tmp_path / "collapse.png").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("frame", "words"),
    [
        (made_up().rename(columns={"S_error": "sigma"}), "Pass error='sigma'"),
        (made_up().query("L < 64"), "needs 3 sizes"),
        (made_up().assign(S_error=lambda frame: 0.01 * (frame.L < 64)), "above zero"),
        (made_up().assign(S_error=-1), "positive numbers"),
        (made_up().assign(p="high"), "column of numbers"),
        (made_up().assign(S=1.0), "does not change"),
        (pd.concat([made_up(), made_up(1)]), "same L and p"),
        ([1, 2], "DataFrame"),
    ],
)
def test_bad_tables_are_refused_with_the_cure(frame, words):
    with pytest.raises(ValueError, match=words):
        sccperc.collapse(frame, y="S")
