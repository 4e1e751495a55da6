"""R_L(p), p_av and the width, against direct evaluations."""

from types import SimpleNamespace

import numpy as np
import pyarrow as pa
import pytest
from scipy.integrate import simpson
from scipy.stats import binom
from series_sources import model_of
from synthetic import Truth

from sccperc.api.samples import wrapping_curve
from sccperc.methods.paper.cell_to_cell import find_crossing, pair_sizes
from sccperc.methods.paper.wrapping import histograms_of, read_counts
from sccperc.statistics import reweighting
from sccperc.statistics.bootstrap import DATA, Bootstrap, error
from sccperc.store.blocks import Batch

SQUARE = model_of("square", "undirected")
BOOTSTRAP = Bootstrap(1, "test", 400)


def thresholds_of(truth, size, samples):
    return read_counts(truth.threshold_rows(size, samples), "hv", SQUARE.n_units(size))


def reduced(truth, size, samples):
    return histograms_of(truth.thresholds(size, samples), SQUARE, BOOTSTRAP)


def curve_of(m, size, p):
    """Of samples that wrap along both axes at once. None is for never."""
    m = pa.array(np.ravel(m), pa.int32())
    batch = Batch(pa.table({"block": np.zeros(len(m), int), "m_h": m, "m_v": m}), 0, np.array([len(m)]), None)
    return wrapping_curve(SimpleNamespace(size=size, read=lambda: [batch]), SQUARE, "one", p)


@pytest.mark.parametrize("size", [2, 16, 1000])
def test_the_curve_is_the_mean_binomial_tail(size):
    n_units = SQUARE.n_units(size)
    m = np.append(np.random.default_rng(1).binomial(n_units, 0.7, 50).clip(1), n_units + 1)
    p = np.array([0, 1e-4, 0.3, 0.6995, 0.7, 0.701, 0.9999, 1])
    expected = binom.sf(m[:, None] - 1, n_units, p).mean(axis=0)
    assert curve_of(m, size, p) == pytest.approx(expected, abs=1e-9)


def test_a_sample_that_never_wraps_still_counts():
    assert curve_of([1, None, None, 9], 2, [1.0]) == pytest.approx([1 / 4])


def test_convolution_gives_the_binomial_moments():
    n_units, p = 5000, np.linspace(0, 1, 70)
    m = np.arange(n_units + 1.0)
    first, second = (reweighting.convolution_matrix(n_units, p) @ np.stack([m, m * (m - 1)]).T).T
    assert first == pytest.approx(n_units * p)
    assert second == pytest.approx(n_units * (n_units - 1) * p**2)


@pytest.mark.parametrize(("size", "tolerance"), [(16, 1e-12), (512, 8e-6)])
def test_the_histograms_give_the_exact_curves(size, tolerance):
    found, m = reduced(Truth(SQUARE), size, 20_000), thresholds_of(Truth(SQUARE), size, 20_000)
    n_units = SQUARE.n_units(size)
    for kind, samples in {"any": m.min(axis=0), "one": m, "both": m.max(axis=0)}.items():
        distribution = found.distributions[kind]
        p = np.linspace(*distribution.window(), 9)
        exact = binom.sf(samples.reshape(-1, 1) - 1, n_units, p).mean(axis=0)
        assert distribution.probability(p)[DATA] == pytest.approx(exact, abs=tolerance)
        assert distribution.p_av()[DATA] == pytest.approx(samples.mean() / (n_units + 1), abs=1e-12)


def test_p_av_and_width_are_moments_of_the_curve():
    one = reduced(Truth(SQUARE), 8, 640).distributions["one"]
    p = np.linspace(0, 1, 2001)
    missing = 1 - one.curve(p)
    mean, square = simpson(missing, x=p), simpson(2 * p * missing, x=p)
    assert one.p_av()[DATA] == pytest.approx(mean)
    assert one.width()[DATA] == pytest.approx(np.sqrt(square - mean**2))


def test_the_bootstrap_error_of_p_av_is_the_standard_error():
    truth = Truth(SQUARE, blocks=1000)
    first = thresholds_of(truth, 16, 10_000).min(axis=0) / (SQUARE.n_units(16) + 1)
    rows = reduced(truth, 16, 10_000).distributions["any"].p_av()
    # 256 groups and 400 replicas fix an error to 6%; this allows three times that.
    assert error(rows) == pytest.approx(first.std() / np.sqrt(len(first)), rel=0.18)


def test_the_crossing_is_a_root_and_not_in_the_tails():
    truth = Truth(SQUARE)
    small, large = (reduced(truth, size, 6400) for size in (16, 32))
    small, large = small.distributions["one"], large.distributions["one"]
    root = find_crossing(small, large).variants[DATA]
    assert small.curve(root) == pytest.approx(large.curve(root), abs=1e-8)
    assert 0.5 < large.curve(root) < 0.8


def test_curves_that_do_not_cross_have_no_root():
    small = reduced(Truth(SQUARE, p_c=0.3), 16, 640)
    large = reduced(Truth(SQUARE, p_c=0.7), 32, 640)
    assert find_crossing(small.distributions["one"], large.distributions["one"]) is None


def test_sizes_pair_with_their_doubles():
    assert pair_sizes([8, 12, 16, 24, 30]) == {8: 16, 12: 24, 16: 30, 24: 30}
