"""An experiment and its estimator need nothing but their own definitions and a line in each registry."""

import pandas as pd
import pyarrow as pa
import pytest
from running import plan_for, run_stages, simulate
from typer.testing import CliRunner

import sccperc
from sccperc.cli import app
from sccperc.config.settings import Sampling
from sccperc.estimators import ESTIMATORS
from sccperc.estimators.base import Estimator, Regime
from sccperc.run.settings import config_shape
from sccperc.sampling.experiments import EXPERIMENTS, Experiment
from sccperc.statistics.bootstrap import resample_mean, summarise


class DiceSampling(Sampling):
    faces: int | None = None


class Dice(Experiment):
    name, version, sampling, fewest_sizes = "dice", 1, DiceSampling, 1
    nanoseconds_per_bond, bytes_per_bond = 1.0, 1

    def columns(self, model):
        return {"throw": pa.uint64()}

    def measure(self, task, blocks):
        for streams in blocks:
            yield {"throw": 1 + streams.keys.random_raw(task.block_length) % task.settings["faces"]}


class MeanThrow(Estimator):
    reads = ("dice",)
    quantities = {"pips": "Pips of a throw"}
    methods = {"plain": "plain mean"}

    def estimate(self, given):
        for series in given.series["dice"]:
            mean = resample_mean(given.bootstrap.draw(series), series.total("throw")[:, 0], series.samples)
            yield summarise("pips", "plain", mean)


def test_a_toy_reaches_the_schema_the_store_status_estimates_csv_and_the_page(project, monkeypatch):
    monkeypatch.setitem(EXPERIMENTS, "dice", Dice())
    monkeypatch.setitem(ESTIMATORS, "MeanThrow", MeanThrow())
    config = {
        "scale": "toy",
        "study": "game",
        "only": "manhattan",
        "lattices": {"manhattan": {"experiments": ["dice"]}},
        "scales": {"toy": {"dice": {"sizes": [4], "samples": 1, "faces": 6}}},
    }
    project.configure(config)
    assert "faces" in config_shape().model_json_schema()["$defs"]["DiceSampling"]["properties"]
    plan = simulate(plan_for(config))
    assert [path.parent.name for path in plan.store.rglob("*.parquet")] == ["L4-faces6"]
    assert "dice" in CliRunner().invoke(app, ["status", "--verify"], catch_exceptions=False).output
    run_stages(config)

    (row,) = pd.read_csv(plan.outputs / "estimates.csv").query("quantity == 'pips'").itertuples()
    assert abs(row.value - 3.5) < 4 * row.error < 0.1
    assert "Pips of a throw" in (plan.outputs / "report.html").read_text()
    in_memory = sccperc.analyse(sccperc.simulate("manhattan", "dice", sizes=4, samples=1, faces=6))
    assert in_memory.to_frame().query("quantity == 'pips'").value.tolist() == [pytest.approx(row.value)]


def test_samples_that_no_estimator_reads_are_an_error(monkeypatch):
    assert set(EXPERIMENTS) <= {name for estimator in ESTIMATORS.values() for name in estimator.reads}
    monkeypatch.setitem(EXPERIMENTS, "dice", Dice())
    with pytest.raises(ValueError, match="no estimator reads the samples of dice"):
        sccperc.analyse(sccperc.simulate("manhattan", "dice", sizes=4, samples=1, faces=6))


def test_an_estimator_sees_only_what_it_declares(monkeypatch):
    class Peeking(Estimator):
        def estimate(self, given):
            yield given.the(Regime)

    monkeypatch.setitem(ESTIMATORS, "Peeking", Peeking())
    with pytest.raises(KeyError, match="Regime"):
        sccperc.analyse(sccperc.simulate("manhattan", "clusters", sizes=2, samples=1))
