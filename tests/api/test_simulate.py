"""`lattice` and `simulate`, and that they give the pipeline's samples."""

import subprocess
import sys
import threading

import numpy as np
import pandas as pd
import pytest
from running import plan_for, shard_states, simulate

import sccperc

pytestmark = pytest.mark.usefixtures("project")
SQUARE = {"geometry": "square", "orientation": "undirected"}


def small(experiment="thresholds", **changes):
    return sccperc.simulate("manhattan", experiment, **{"sizes": [4], "samples": 1} | changes)


def test_a_lattice_comes_from_the_config_or_from_an_entrys_keys(project):
    assert sccperc.lattice("Ice").model == sccperc.lattice(geometry="square", orientation="ice").model
    assert sccperc.lattice("ice", percolation="site").sample_at == sccperc.lattice("ice").sample_at
    cell = {"vectors": np.eye(2), "sites": [(0, 0)], "bonds": [(0, 0, (1, 0)), (0, 0, np.array([0, 1]))]}
    mine = sccperc.lattice("mine", geometry=cell, orientation={"rule": "random", "two_way": np.float64(0.3)})
    assert repr(mine) == "<Lattice mine: square, random two_way=0.3, bond percolation>"
    project.configure({"lattices": {"local": SQUARE | {"exact_threshold": "1/2"}}})
    assert sccperc.lattice("local").exact_threshold == 0.5


def test_every_experiment_gives_the_samples_of_a_run_and_leaves_no_file(smoke_project, project, monkeypatch):
    plan = plan_for({"scale": "smoke"}).lattices["manhattan"]
    for experiment in plan.experiments:
        request = plan.requests_for(experiment)[0]
        task = request.task
        ours = sccperc.simulate(
            "manhattan", experiment, sizes=task.size, samples=request.samples, **task.settings
        )
        with monkeypatch.context() as patch:
            patch.chdir(smoke_project.folder)
            pd.testing.assert_frame_equal(
                ours.to_frame(), sccperc.load_samples("manhattan", experiment, task.size)
            )
    assert list(project.folder.iterdir()) == []


def test_a_piloted_lattice_shares_its_store_with_a_run(project):
    scale = {"clusters": {"sizes": [4, 6, 8], "samples": 1}}
    config = {"scale": "t", "seed": 5, "only": "mine", "lattices": {"mine": SQUARE}, "scales": {"t": scale}}
    project.configure(config)
    data = sccperc.simulate("mine", "clusters", **scale["clusters"], seed=5, store=project.store)
    states = shard_states(project.store)
    simulate(plan_for(config))
    assert shard_states(project.store) == states
    pd.testing.assert_frame_equal(data.to_frame(), sccperc.load_samples("mine", "clusters"))


def test_a_store_is_topped_up_and_gives_what_memory_does(project):
    small(store="my shards")
    before = shard_states(project.folder)
    more = small(samples={4: 20_000}, sizes=None, store="my shards")
    assert len(shard_states(project.folder).items() - before.items()) == 1
    pd.testing.assert_frame_equal(more.to_frame(), small(samples=2e4).to_frame())
    pd.testing.assert_frame_equal(small(store="my shards").to_frame(), small().to_frame())
    assert repr(more) == "<Dataset: thresholds of manhattan, L = 4; 20,480 samples>"


@pytest.mark.slow
def test_cores_change_no_sample_and_take_a_lambda():
    for experiment in ("thresholds", lambda sample: len(sample.tails)):
        alone, shared = (small(experiment, sizes=[4, 6], cores=cores).to_frame() for cores in (1, 2))
        pd.testing.assert_frame_equal(alone, shared)
    assert not small(seed=2).to_frame().equals(small().to_frame())
    own = sccperc.lattice(
        geometry="square", orientation=lambda size, rng: rng.integers(1, 4, (2, size, size))
    )
    alone, shared = (sccperc.simulate(own, "thresholds", sizes=4, samples=1, cores=cores) for cores in (1, 2))
    pd.testing.assert_frame_equal(alone.to_frame(), shared.to_frame())
    lock = threading.Lock()
    with pytest.raises(ValueError, match=r"^cores: .*use cores=1"):
        small(lambda sample: lock.locked(), cores=2)


INTERRUPTED = """
import os, signal, time, sccperc
from sccperc.store.shards import ShardWriter
add = ShardWriter.add
def add_and_interrupt(*arguments):  # at the worst moment: the writer has a part that the header lacks
    ShardWriter.add = add
    add(*arguments)
    os.killpg(0, signal.SIGINT)
    time.sleep(0.15)
ShardWriter.add = add_and_interrupt
try:
    sccperc.simulate("manhattan", "thresholds", sizes=[16], samples=1e9, store="shards", cores={cores})
except KeyboardInterrupt:
    print("interrupted")
"""


@pytest.mark.parametrize("cores", [1, 2])
@pytest.mark.slow
def test_ctrl_c_ends_the_call_quietly_and_keeps_what_was_made(cores, project):
    command = [sys.executable, "-c", INTERRUPTED.format(cores=cores)]
    done = subprocess.run(command, capture_output=True, text=True, start_new_session=True, check=True)
    assert (done.stdout, done.stderr) == ("interrupted\n", "")
    kept = shard_states(project.folder)
    assert kept
    resumed = small(sizes=[16], store="shards")
    assert kept.items() <= shard_states(project.folder).items()
    pd.testing.assert_frame_equal(resumed.to_frame(), small(sizes=[16]).to_frame())
