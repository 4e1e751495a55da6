"""Two cores run the user's code as this process holds it, whatever has become of its files."""

import importlib
import os
import sys
from pathlib import Path

import numpy as np
import pytest

import sccperc

pytestmark = pytest.mark.slow

HELPER = """
K = {k}
def value():
    return {k}
"""

# Each function returns k by another route.
OBSERVABLES = """
import ctypes, dataclasses, functools, os, threading
import numba
import my_helper
from my_helper import value

K, LIBC, MISSING, TABLE = {k}, ctypes.CDLL(None), object(), None

def literal(sample):
    return {k}

def constant(sample, given=MISSING):
    return K if given is MISSING else -1

def helped(sample):
    return (value() + my_helper.value()) / 2

def importing(sample):
    from my_helper import K
    return K

def by_name(sample):
    return getattr(my_helper, "k".upper())

@functools.lru_cache
def _once():
    return {k}

def cached(sample):
    return _once()

@numba.njit
def _compiled():
    return {k}

def compiled(sample):
    return _compiled()

def with_a_library(sample):
    return LIBC.abs(-{k})

def _fill():
    global TABLE
    TABLE = [{k}]

def filling(sample):
    _fill()
    return TABLE[0]

@dataclasses.dataclass
class Measure:
    @functools.cached_property
    def k(self):
        return {k}

    def __call__(self, sample):
        return Measure().k

instance, anonymous = Measure(), lambda sample: K

def rule(size, rng):
    return [my_helper.value()] * (2 * size**2)
"""
ROUTES = "literal constant helped importing by_name cached compiled with_a_library filling instance anonymous"


def write(k):
    Path("my_helper.py").write_text(HELPER.format(k=k))
    Path("my_observables.py").write_text(OBSERVABLES.format(k=k))


@pytest.fixture
def mine(project, monkeypatch):
    monkeypatch.syspath_prepend(project.folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # its time stamps are in whole seconds
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    write(1)
    yield importlib.import_module("my_observables")
    for name in ("my_observables", "my_helper", "my_late_helper"):
        sys.modules.pop(name, None)


def reload(mine):
    importlib.reload(mine.my_helper)
    importlib.reload(mine)


def sampled(function, cores=2, system="manhattan", **settings):
    return sccperc.simulate(system, function, sizes=2, samples=1, p=1, cores=cores, **settings)


def values(function, **settings):
    return set(sampled(function, **settings).to_frame().iloc[:, -1])


def by_every_route(mine, cores=2):
    functions = {name: getattr(mine, name) for name in ROUTES.split()}
    data = sampled(lambda sample: {name: each(sample) for name, each in functions.items()}, cores)
    return {name: set(data.to_frame()[name]) for name in functions}


def always(k):
    return {name: {k} for name in ROUTES.split()}


def test_an_edit_counts_once_it_is_reloaded_and_not_before(mine):
    write(2)
    assert by_every_route(mine) == always(1)
    reload(mine)
    assert by_every_route(mine) == by_every_route(mine, cores=1) == always(2)


def test_a_value_that_was_set_here_counts_though_the_file_is_half_edited(mine):
    Path("my_observables.py").write_text("def half(")
    for mine.K in (3, 4):
        assert values(mine.constant) == {mine.K}


def test_what_cannot_be_rebuilt_in_a_worker_is_refused_and_spoils_no_later_call(mine):
    class Stubborn:
        def __reduce__(self):
            return int, ("no number",)

    mine.K = Stubborn()
    with pytest.raises(ValueError, match=r"^cores: .*use cores=1"):
        sampled(mine.constant)
    sampled("clusters")


def test_a_module_that_only_the_workers_have_imported_is_read_again(mine):
    def late(sample):
        # After a plain `import` the caller would have it too, to hash it, and an edit would need a reload.
        return importlib.import_module("my_late_helper").K

    for k in (1, 2):
        Path("my_late_helper.py").write_text(HELPER.format(k=k))
        assert values(late) == {k}


def test_the_workers_stay_and_follow_the_working_folder_and_the_environment(mine, tmp_path, monkeypatch):
    def read(sample):
        return {"k": int(Path("k.txt").read_text()) + int(os.environ["MY_K"]), "pid": os.getpid()}

    pids = set()
    for k in (1, 2, 3):
        (folder := tmp_path / str(k)).mkdir()
        (folder / "k.txt").write_text(str(k))
        monkeypatch.chdir(folder)
        monkeypatch.setenv("MY_K", str(10 * k))
        frame = sampled(read).to_frame()
        assert set(frame.k) == {11 * k}
        pids |= set(frame.pid)
        sampled("clusters")
    assert len(pids) <= 2


def test_a_rule_that_has_changed_is_another_lattice(mine):
    lattice = sccperc.lattice(geometry="square", orientation=mine.rule)

    def arcs(sample):
        return len(sample.tails)

    before = sampled(arcs, system=lattice)
    write(3)  # two-way bonds
    reload(mine)
    after = sampled(arcs, system=lattice)
    assert (set(before.to_frame().arcs), set(after.to_frame().arcs)) == ({8}, {16})
    assert before.system.model.fingerprint != after.system.model.fingerprint


def test_samples_from_before_and_after_a_helpers_edit_are_never_pooled(mine):
    before = sampled(mine.helped, cores=1)
    reload(mine)
    sccperc.analyse(before, sampled(mine.helped, cores=1, seed=2))
    write(2)
    reload(mine)
    with pytest.raises(ValueError, match="two different functions both return 'helped'"):
        sccperc.analyse(before, sampled(mine.helped, cores=1, seed=2))


def test_a_function_that_keeps_notes_is_still_the_same_function():
    notebook = {"__name__": "__main__", "np": np, "calls": []}
    exec("def noted(sample):\n calls.append(1)\n return np.sqrt(sample.size)", notebook)
    data = []
    for notebook["size"] in (1, 2, 3):  # only the name of an attribute to the function
        data.append(sampled(notebook["noted"], cores=1, seed=notebook["size"]))
    sccperc.analyse(*data)
