"""A block's samples never change under one version, however they are batched or ordered."""

import hashlib
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pytest
from known_models import ICE, LOOP_ICE, MANHATTAN, model

import sccperc
from sccperc.lattices import Model
from sccperc.methods.experiments import EXPERIMENTS, experiment_for
from sccperc.methods.paper import out_components
from sccperc.methods.pilot import find_sample_point, pilot_version
from sccperc.sampling import samples
from sccperc.sampling.experiment import Task, power_of_two_below

MODELS = [
    MANHATTAN,
    ICE,
    LOOP_ICE,
    model({"rule": "random", "two_way": 0.3}, "kagome", "site"),
    model({"rule": "neighbours", "k": 2}, "cubic"),
    model("random_lines", "triangular"),
]

# If one of these fails, raise that experiment's version, and pin its new digest beside it.
PINNED = {
    ("thresholds", 1): "1ad366cfb938",
    ("thresholds", 2): "9197d8184f5b",
    ("clusters", 1): "7dfcb33f0195",
    ("clusters", 2): "dc1b41c50268",
    ("growth", 1): "58211d8ea373",
    ("growth", 2): "8257cabaff9e",
    ("growth", 3): "aa1b143ec075",
    ("growth", 4): "d517e18d452f",
    ("dual_growth", 1): "ab6d95c59662",
    ("sweep", 1): "e7cfd6414ae1",
    ("hulls", 3): "f361b2f1de06",
    ("duality", 1): "ce0581efbe27",
    ("winding", 1): "1110e32d3f04",
    ("arms", 1): "5fea2b95ff5f",
}

# The same at a size for each of MODELS. Manhattan's has padded rows, prefetching and many chunks.
REALISTIC_SIZES = [256, 48, 32, 48, 12, 48]
PINNED_AT_REALISTIC_SIZES = {
    ("thresholds", 1): "64ba8b05ef99",
    ("thresholds", 2): "74859b69cb9b",
    ("clusters", 1): "5237c81afdee",
    ("clusters", 2): "2e50a8e39a49",
    ("growth", 1): "6cc2d15b6257",
    ("growth", 2): "69b37abf96a0",
    ("growth", 3): "edd60e132be3",
    ("growth", 4): "d31d32ababe8",
    ("sweep", 1): "f90164504bcb",
    ("hulls", 3): "49fa23e4a110",
    ("duality", 1): "fd737be265d8",
    ("arms", 1): "9cd953e83d7c",
}


# For an experiment that applies to none of MODELS.
DRIFTING = model({"rule": "random", "two_way": 0.6, "bias": 1})


def task_for(name, lattice, size=4, cutoff=8):
    experiment = experiment_for(name, lattice)
    settings = (
        {"cutoff": cutoff} if "cutoff" in experiment.sampling.own_settings() else experiment.default_settings
    )
    size = -(-size // 8) * 8 if name == "arms" else size
    return Task(lattice, experiment, size, 1, 0.7 if experiment.needs_p else None, settings)


def block_bytes(name, task):
    """Floats count to 32 bits, since exp and log may differ in the last place between machines."""
    (table,) = task.sample(range(3, 4))
    table.validate(full=True)
    assert table.schema == task.experiment.schema(task.model)
    columns = [column.combine_chunks() for column in table.columns]
    columns = [values.flatten() if pa.types.is_list(values.type) else values for values in columns]
    return b"".join(values.to_numpy(zero_copy_only=False).astype(np.float32).tobytes() for values in columns)


def version_of(name, lattice):
    experiment = experiment_for(name, lattice)
    return None if experiment.why_not(lattice) else experiment.version_for(lattice)


def models_of(name):
    return [lattice for lattice in MODELS if version_of(name, lattice)] or [DRIFTING]


ON_A_TORUS = [name for name, experiment in EXPERIMENTS.items() if "torus" in experiment.spaces]
SAMPLERS = sorted({(name, version_of(name, lattice)) for name in ON_A_TORUS for lattice in models_of(name)})


def digest(name, version):
    hashed = hashlib.sha256()
    for lattice in (lattice for lattice in models_of(name) if version_of(name, lattice) == version):
        hashed.update(block_bytes(name, task_for(name, lattice)))
        for size in (16, 64, 256, 1024):
            hashed.update(b"%d" % task_for(name, lattice, size, cutoff=size**2 // 4).block_length)
    return hashed.hexdigest()[:12]


@pytest.fixture
def all_its_models(name, version, monkeypatch):
    """These samplers were pinned on models that a later version has since taken over."""
    if (name, version) in {("thresholds", 1), ("clusters", 1)}:
        monkeypatch.setattr(Model, "has_boards", False)
    if (name, version) == ("growth", 2):
        monkeypatch.setattr(out_components, "_is_plain_ice", lambda model: False)


@pytest.mark.usefixtures("all_its_models")
@pytest.mark.parametrize(("name", "version"), SAMPLERS)
def test_output_changes_only_with_the_version(name, version):
    assert digest(name, version) == PINNED[name, version]


def realistic_digest(name, version):
    hashed = hashlib.sha256()
    for lattice, size in zip(MODELS, REALISTIC_SIZES, strict=True):
        if version_of(name, lattice) == version:
            cutoff = power_of_two_below(size**2 / 4)
            task = task_for(name, lattice, size // 2 if name == "sweep" else size, cutoff)
            hashed.update(block_bytes(name, task))
    return hashed.hexdigest()[:12]


@pytest.mark.usefixtures("all_its_models")
@pytest.mark.parametrize(("name", "version"), PINNED_AT_REALISTIC_SIZES)
def test_output_at_a_realistic_size_changes_only_with_the_version(name, version):
    assert realistic_digest(name, version) == PINNED_AT_REALISTIC_SIZES[name, version]


@pytest.mark.usefixtures("all_its_models")
@pytest.mark.parametrize(("name", "version"), SAMPLERS)
def test_output_does_not_depend_on_the_batches(name, version, monkeypatch):
    monkeypatch.setattr(samples, "_BATCH_BONDS", 1000)
    assert digest(name, version) == PINNED[name, version]


@pytest.mark.parametrize("name", ON_A_TORUS)
def test_a_block_does_not_depend_on_those_before_it(name):
    sample, task = EXPERIMENTS[name].sample, task_for(name, ICE)
    first, second = sample(task, range(2))
    assert list(sample(task, range(1, -1, -1))) == [second, first]
    assert first.drop_columns("block") != second.drop_columns("block")


def test_the_pilot_changes_only_with_its_version(monkeypatch):
    assert (pilot_version(MANHATTAN), find_sample_point(MANHATTAN, 1, 16)) == (3, 0.700382)
    monkeypatch.setattr(Model, "has_boards", False)
    assert (pilot_version(MANHATTAN), find_sample_point(MANHATTAN, 1, 16)) == (1, 0.700056)


ELSEWHERE = {
    "box": [replace(lattice, boundary="open") for lattice in MODELS],
    "complete": [sccperc.lattice(geometry="complete").model],
}
PINNED_ELSEWHERE = {
    ("box", "thresholds", 1): "0ff9c25f49c9",
    ("box", "clusters", 1): "ab444c289fc4",
    ("box", "spanning", 1): "fd1095520192",
    ("complete", "clusters", 1): "586efe01881a",
    ("complete", "sweep", 1): "61e45effe4dc",
}


def digest_elsewhere(space, name):
    blocks = (block_bytes(name, task_for(name, lattice, 6)) for lattice in ELSEWHERE[space])
    return hashlib.sha256(b"".join(blocks)).hexdigest()[:12]


@pytest.mark.parametrize(("space", "name"), [key[:2] for key in PINNED_ELSEWHERE])
def test_output_in_another_space_changes_only_with_the_version(space, name):
    version = experiment_for(name, ELSEWHERE[space][0]).version
    assert digest_elsewhere(space, name) == PINNED_ELSEWHERE[space, name, version]
