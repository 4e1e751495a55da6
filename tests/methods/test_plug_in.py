"""A method needs only its own module, a line in the list of experiments and a line in `analyse`."""

import pandas as pd
import pyarrow as pa
import pytest
from running import plan_for, run_stages, simulate
from typer.testing import CliRunner

import sccperc
from sccperc.analysis import steps
from sccperc.cli import app
from sccperc.config.settings import Sampling
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.run.settings import config_shape
from sccperc.sampling.experiment import Experiment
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


def mean_throw(sums, context):
    rows = []
    for of_size in sums:
        mean = resample_mean(context.bootstrap.draw(of_size), of_size.total("throw")[:, 0], of_size.samples)
        rows.append(summarise("pips", "plain", mean))
    return rows


def add_to_the_analysis(monkeypatch):
    """Stands in for the line `rows += dice.mean_throw(sums["dice"], context)`."""
    finish = steps._result

    def with_dice(rows, sums, context):
        return finish(rows + mean_throw(sums["dice"], context), sums, context)

    monkeypatch.setattr(steps, "_result", with_dice)


def test_a_toy_reaches_the_schema_the_store_status_estimates_csv_and_the_page(project, monkeypatch):
    monkeypatch.setitem(EXPERIMENTS, "dice", Dice())
    add_to_the_analysis(monkeypatch)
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
    assert "pips" in (plan.outputs / "report.html").read_text()
    in_memory = sccperc.analyse(sccperc.simulate("manhattan", "dice", sizes=4, samples=1, faces=6))
    assert in_memory.to_frame().query("quantity == 'pips'").value.tolist() == [pytest.approx(row.value)]
