"""The winding experiment's counts, against exact values and the clusters experiment."""

import pyarrow as pa
import pytest
from known_models import DIODE, ICE, LOOP_ICE, MANHATTAN, mean_and_error, model, sample_blocks

import sccperc
from sccperc.errors import UserError
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.sampling.experiment import Task


def counts(lattice, size, p):
    task = Task(lattice, EXPERIMENTS["winding"], size, 1, p, {"turn_every": 2}, short_blocks=2**13)
    return pa.concat_tables(task.sample(range(32))).to_pandas()


def test_every_direction_and_the_dual_have_the_enumerated_probability():
    """Within 4.5 standard errors. Random diodes at p = 1 are their own dual."""
    frame = counts(DIODE, 3, 1.0)
    assert set(frame["samples"]) == {2**13} and set(frame["turned"]) == {2**12}
    for name in ("up", "dual_up", "turned_up", "turned_right", "turned_down", "turned_left"):
        mean, error = mean_and_error(frame[name] / frame["turned" if "turned" in name else "samples"])
        assert abs(mean - 134_912 / 2**18) < 4.5 * error < 0.01


@pytest.mark.parametrize(
    ("lattice", "p"),
    [
        (MANHATTAN, 0.7),
        (ICE, 0.7),
        (LOOP_ICE, 0.7),
        (model("random_lines", "triangular"), 0.5),
        (model({"rule": "neighbours", "k": 2}, "kagome", "site"), 0.95),
    ],
)
def test_the_axes_wrap_as_often_as_in_the_clusters_experiment(lattice, p):
    """Within 4.5 standard errors. The two draw their arrows and their units in different ways."""
    frame, blocks = counts(lattice, 4, p), sample_blocks(lattice, "clusters", 4, 2**15, p=p)
    for axis in "hv":
        ours, our_error = mean_and_error(frame[f"turned_{axis}"] / frame["turned"])
        theirs, their_error = mean_and_error([block[f"wraps_{axis}"].to_numpy().mean() for block in blocks])
        assert abs(ours - theirs) < 4.5 * (our_error**2 + their_error**2) ** 0.5 < 0.05


def test_a_shard_holds_ten_billion_samples_in_a_few_megabytes(tmp_path):
    data = sccperc.simulate("manhattan", "winding", sizes=[4], samples=2**26, turn_every=8, store=tmp_path)
    assert data.to_frame()["samples"].sum() == 2**26
    assert sum(path.stat().st_size for path in tmp_path.rglob("*.parquet")) * 1e10 / 2**26 < 6e6


def test_only_counted_samples_may_pass_ten_billion():
    task = Task(MANHATTAN, EXPERIMENTS["winding"], 32, 1, 0.7, {"turn_every": 4})
    task.check_count(10**12)
    for name, size, samples in (("clusters", 32, 2e10), ("winding", 1024, 1e12)):
        with pytest.raises(UserError, match=rf"^samples: .* past the limit for {name} at L = {size}"):
            sccperc.simulate("manhattan", name, sizes=[size], samples=samples)
