"""The one extrapolator, on curves whose limit is zero by construction."""

from dataclasses import replace

import numpy as np
import pytest

from sccperc.statistics.bootstrap import FIRST_REPLICA, OTHER_FIT, OTHER_THRESHOLD
from sccperc.statistics.curves import Curve
from sccperc.statistics.limits import extrapolate, fit_curves
from sccperc.statistics.series import plain_fit

L = np.array([8, 12, 16, 24, 32, 48, 64, 96, 128])
SHAPES = {
    "no correction": lambda rng: 0.0 * L,
    "one power": lambda rng: 0.1 * rng.normal() * L ** -rng.uniform(0.7, 2),
    "three powers": lambda rng: 0.1 * rng.normal(size=3) @ [L**-0.9, L**-1.0, 3 * L**-2.0],
    "shifted size": lambda rng: 0.1 * rng.normal() * (L + rng.uniform(-2, 4)) ** -0.9,
    "hidden by a larger one": lambda rng: 0.01 * rng.normal() * L**-0.9 + rng.normal() * L**-2.0,
    "steep at small sizes": lambda rng: 0.01 * rng.normal() * L**-0.9 + 0.1 * rng.normal() * np.exp(-L / 3),
    "with a logarithm": lambda rng: 0.05 * rng.normal() * np.log(L) / L,
}


def curve(values, errors, rng, kind="limit", common=0.0, sizes=L, **form):
    noise = errors * rng.normal(size=(201, len(sizes))) + common * rng.normal(size=(201, 1))
    variants = values + noise[0] + np.vstack([np.zeros((FIRST_REPLICA, len(sizes))), noise[1:]])
    return Curve(sizes, np.exp(variants) if kind == "power" else variants, kind, **form)


def fit(*curves):
    return fit_curves("", "", curves)


@pytest.mark.parametrize("kind", ["limit", "power"])
def test_two_total_errors_cover_curves_of_every_shape(kind):
    rng = np.random.default_rng(1)
    fits = [fit(curve(shape(rng), 2e-6 * L, rng, kind)) for shape in SHAPES.values() for _ in range(12)]
    z = np.abs([found.z(0) for found in fits])
    # At a true rate of 95%, ten misses in 84 come once in a hundred.
    assert np.sum(z > 2) < 10
    assert np.mean(z > 1) > 0.04
    assert min(found.systematic for found in fits) > 0


def test_the_statistical_error_is_the_scatter_between_samples():
    rng = np.random.default_rng(2)
    fits = [fit(curve(0.05 / L, 2e-6 * L, rng, common=1e-4)) for _ in range(60)]
    ratio = np.std([found.value for found in fits]) / np.sqrt(np.mean([found.error**2 for found in fits]))
    assert ratio == pytest.approx(1, abs=0.3)  # three standard errors


@pytest.mark.parametrize("kind", ["limit", "power"])
def test_a_larger_size_or_more_samples_do_not_raise_the_error(kind):
    rng = np.random.default_rng(3)
    ratios = []
    for shape in SHAPES.values():
        values = shape(rng)
        short, long, precise = (
            fit(curve(values[:n], noise * L[:n], rng, kind, sizes=L[:n])).total_error
            for n, noise in ((6, 1e-5), (8, 1e-5), (6, 5e-6))
        )
        ratios.append((long / short, precise / short))
    assert np.all(np.median(ratios, axis=0) < 1)


def test_curves_share_their_limit_and_w():
    rng = np.random.default_rng(4)
    curves = [curve(0.75 + amplitude * L**-0.8, 1e-6, rng) for amplitude in (0.08, -0.02)]
    joint = fit(*curves)
    assert abs(joint.z(0.75)) < 3
    assert joint.total_error < fit(curves[0]).total_error
    assert abs(joint.w[0] - 0.8) < 3 * joint.w[1] < 0.3
    assert fit(curve(0.08 * L**-0.8, 1e-2, rng)).w[1] > 0.3


def test_a_rough_curve_of_small_sizes_does_not_spoil_a_precise_one_of_large_sizes():
    rng = np.random.default_rng(4)
    small = L[:5]
    large = 4 * L[:7]
    rough = curve(0.05 / small + 3 / small**2, 1e-4, rng, sizes=small)
    precise = curve(0.05 / large, 1e-5, rng, sizes=large)
    joint = fit(rough, precise)
    assert abs(joint.z(0)) < 3
    assert joint.total_error < 2 * fit(precise).total_error
    assert extrapolate([rough, precise]).w[OTHER_FIT] > joint.w[0]  # w has a systematic error too


def test_curves_with_different_limits_are_flagged():
    rng = np.random.default_rng(9)
    joint = fit(*(curve(limit + 0.05 / L, 3e-5, rng) for limit in (0.75, 0.75, 0.76)))
    assert "inputs disagree" in joint.flag
    assert joint.total_error > 0.003


def test_the_error_that_all_sizes_share_is_kept_whole():
    rng = np.random.default_rng(5)
    shared = curve(0.05 / L, 1e-6, rng, common=1e-2)
    assert fit(shared).error == pytest.approx(1e-2, rel=0.2)
    shifted = [curve(0.05 / L, 1e-6, rng) for _ in range(2)]
    for points, sign in zip(shifted, (1, -1), strict=True):
        points.variants[OTHER_THRESHOLD] += sign * 1e-3
    assert fit(*shifted).systematic == pytest.approx(1e-3, rel=0.1)


def test_a_flat_curve_keeps_the_correction_that_is_expected_of_it():
    rng = np.random.default_rng(6)
    flat = [curve(0.0, 1e-4, rng, sizes=L[:4]) for _ in range(5)]
    ratios = [
        fit(replace(points, expected=(0.3, 1))).total_error / fit(points).total_error for points in flat
    ]
    assert np.median(ratios) > 3


def test_points_that_no_smooth_curve_fits_are_flagged():
    found = fit(curve(1e-3 * (-1.0) ** np.arange(len(L)), 1e-5, np.random.default_rng(7)))
    assert found.flag == "poor fit"
    assert found.total_error > 1e-4


def test_a_plain_fit_is_weighted_least_squares():
    data = curve(0.7 + 2 / L - 3 / L**2, 1e-5 * L, np.random.default_rng(8))
    # Replicas with no correlation at all.
    noise = np.linalg.qr(data.variants[FIRST_REPLICA:] - data.variants[FIRST_REPLICA:].mean(axis=0))[0]
    data.variants[FIRST_REPLICA:] = data.variants[0] + noise * np.sqrt(199) * 1e-5 * L
    coefficients, chi2, *_ = np.polyfit(1 / L, data.variants[0], 2, w=1e5 / L, full=True)
    found = plain_fit([data], terms=2, w=1)
    assert (found.variants[0], found.chi2, found.dof) == pytest.approx((coefficients[-1], chi2[0], 6))
    assert plain_fit([data.from_size(96)], terms=2, w=1) is None


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("drift", "keeps_moving"), [(0, False), (2e-5, True)])
def test_a_curve_that_dips_and_then_settles_does_not_keep_moving(sign, drift, keeps_moving):
    """Manhattan's R_plus has this shape, and a wrong p_c adds the drift."""
    sizes = np.array([8, 10, 12, 16, 20, 24, 32, 48, 64, 96])
    values = sign * (-0.004 / sizes + 0.19 / sizes**3 + drift * sizes**0.75)
    assert curve(values, 1e-6, np.random.default_rng(1), sizes=sizes).keeps_moving(0.1) == keeps_moving


def test_a_shared_error_that_dwarfs_the_noise_is_kept_whole():
    """R_any on a very long torus is 1 in every sample, and moves only with the error of p_c."""
    certain = curve(1.0, 1e-12, np.random.default_rng(1))
    certain.variants[OTHER_THRESHOLD] -= 0.3
    assert fit(certain).systematic == pytest.approx(0.3, rel=0.01)


def test_a_joint_fit_is_refitted_with_a_w_for_each_curve():
    rng = np.random.default_rng(4)
    curves = [curve(0.1 * L**-w, 1e-5, rng) for w in (0.8, 1.2)]
    alone = [fit(points) for points in curves]
    mean = np.average([found.value for found in alone], weights=[found.total_error**-2 for found in alone])
    last = fit(*curves).refits[-1]
    assert (last.smallest, last.value) == (None, pytest.approx(mean, abs=1e-9))
