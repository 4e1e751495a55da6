"""The user's own functions are stored, resumed and pooled, and an edited one never meets its old samples."""

import importlib
import runpy
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from running import ROOT, config_tree, notes_on, plan_for, run_stages, shard_states, simulate

import sccperc
from sccperc.errors import UserError
from sccperc.run.budget import fit_to_budget
from sccperc.run.launch import resume_run, start_run
from sccperc.run.progress import closing_lines
from sccperc.run.receipts import run_job
from sccperc.run.stages import stage_folders

FILE = '''
import numpy as np
from own_helper import scaled

SHIFT = 1
WORDS = {"alpha", "beta", "gamma", "delta"}


def largest(sample):
    """The size of the largest cluster, and more."""
    import own_late

    size = np.bincount(sample.labels).max()  # a comment
    return {"size": size, "more": scaled(size) + SHIFT + own_late.EXTRA + len(WORDS)}


def arcs(sample):
    return len(sample.tails)
'''
FILES = {"mine.py": FILE, "own_helper.py": "def scaled(x):\n    return 2 * x\n", "own_late.py": "EXTRA = 0\n"}
CONFIG = {
    "scale": "tiny",
    "study": "mine",
    "only": "manhattan",
    "fits": {"replicas": 40},
    "observables": {"largest": {"function": "mine.py:largest"}},
    "lattices": {"manhattan": {"exact_threshold": 0.6971571}},
    "scales": {"tiny": {"clusters": {"sizes": [4, 6, 8], "samples": 256}}},
}


@pytest.fixture(autouse=True)
def files(project, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)  # the edits here come within one second
    monkeypatch.setattr(sys, "path", list(sys.path))  # or a later test would import this one's files
    for name, text in FILES.items():
        Path(name).write_text(text)


def edit(name, old, new):
    text = Path(name).read_text()
    assert old in text
    Path(name).write_text(text.replace(old, new))


def own_requests(plan):
    return [request for request in plan.requests if request.experiment.name.startswith("observables")]


def address():
    return own_requests(plan_for(CONFIG))[0].address


def test_a_run_gives_the_rows_table_and_plot_and_opens_again_without_the_file(project):
    config = (CONFIG, {"observables": {"n_arcs": {"function": "mine.py:arcs", "sizes": [4], "samples": 300}}})
    project.configure(*config)
    plan = simulate(plan_for(*config))
    run_stages(*config)
    rows = pd.read_csv(plan.outputs / "estimates.csv").set_index(["quantity", "method"])
    assert {("size", "mean_L8"), ("size", "power"), ("more", "power"), ("n_arcs", "mean_L4")} <= set(
        rows.index
    )
    arcs = rows.loc["n_arcs", "mean_L4"]
    assert abs(arcs.value - 32 * 0.6971571) < 4 * arcs.error < 1
    table = pd.read_csv(plan.outputs / "tables/observables.csv").set_index("quantity")
    assert table.power["size"] == rows.value["size", "power"]
    assert "power of size = 1." in closing_lines(plan, stage_folders(plan))[0]
    page = (plan.outputs / "report.html").read_text()
    assert page.index("figures/manhattan/observables.pdf") < page.index('<section id="verdict">')

    own, built_in = (sccperc.load_samples("manhattan", name, 8) for name in ("largest", "clusters"))
    assert own["size"].tolist() == built_in.largest[:256].tolist()

    project.sccperc("archive", str(plan.outputs), "--output", "packed.zip")
    subprocess.run([sys.executable, "-m", "zipfile", "-e", "packed.zip", "unpacked"], check=True)
    assert {path.name for path in Path("unpacked/observables/largest").iterdir()} == set(FILES)
    Path("mine.py").unlink()
    again = sccperc.analyse(plan.outputs).to_frame().set_index(["quantity", "method"])
    assert again.value.tolist() == pytest.approx(rows.value.tolist(), rel=1e-12)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("mine.py", ".max()", ".min()"),
        ("mine.py", "SHIFT = 1", "SHIFT = 2"),
        ("mine.py", '"delta"', '"delta", "more"'),
        ("own_helper.py", "2 * x", "3 * x"),
        ("own_late.py", "0", "1"),
    ],
)
def test_an_edit_to_anything_that_it_uses_starts_afresh(name, old, new):
    before = address()
    edit(name, old, new)
    assert address() != before
    edit(name, new, old)
    assert address() == before


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("mine.py", "# a comment", "# another\n\n    # and more"),
        ("mine.py", "The size of", "Return the size of"),
        ("mine.py", "len(sample.tails)", "len(sample.heads) + 1"),
        ("mine.py", "SHIFT = 1", "UNUSED = 5\nSHIFT = 1"),
        ("own_helper.py", "def scaled", "def other():\n    pass\n\n\ndef scaled"),
    ],
)
def test_other_edits_keep_its_samples(name, old, new):
    before = address()
    edit(name, old, new)
    assert address() == before


def stored_mean(function):
    data = sccperc.simulate("manhattan", function, sizes=4, samples=16, p=0.7, store="store")
    return data.to_frame().iloc[:, -1].mean()


@pytest.fixture
def load(monkeypatch):
    """Write a module, in a folder whose name is like that of a library's, and import or reload it."""
    Path("my-packages").mkdir()
    monkeypatch.syspath_prepend(Path("my-packages").absolute())

    def load(text, name="live"):
        Path("my-packages", f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        return importlib.reload(sys.modules[name]) if name in sys.modules else importlib.import_module(name)

    yield load
    for name in ("live", "live_helper"):
        sys.modules.pop(name, None)


@pytest.mark.parametrize("decorator", ["functools.cache", "numba.njit"])
def test_a_helpers_cache_does_not_outlive_a_global(load, decorator):
    live = load(
        f"import functools, numba\nR = 1\n@{decorator}\ndef inner(L):\n    return R * L\n"
        f"@{decorator}\ndef outer(L):\n    return inner(L)\ndef f(s):\n    return outer(s.size)\n"
    )
    assert stored_mean(live.f) == 4
    live.R = 2
    assert stored_mean(live.f) == 8


def test_an_old_table_of_answers_does_not_reach_the_samples_of_new_code(load):
    text = "R = {}\nTABLE = dict()\ndef f(s):\n    return TABLE.setdefault(s.size, R * s.size)\n"
    live = load(text.format(1))
    assert stored_mean(live.f) == stored_mean(live.f) == 4
    assert len(list(Path("store").glob("*/observables*"))) == 1
    live.R = 2
    stored_mean(live.f)
    assert stored_mean(load(text.format(2)).f) == 8


def test_the_types_given_to_numba_count(load):
    text = "import numba\ndef g(x):\n    return x\nh = numba.njit('{}(float64)')(g)\nf = lambda s: h(2.5)\n"
    assert [stored_mean(load(text.format(kind)).f) for kind in ("int64", "float64")] == [2, 2.5]


def test_a_helper_with_fixed_types_is_refused_once_it_is_out_of_date(load):
    live = load("import numba\nR = 1\n@numba.njit('int64()')\ndef h():\n    return R\nf = lambda s: h()\n")
    assert stored_mean(live.f) == 1
    live.R = 2
    with pytest.raises(UserError, match="Run the definition of h again"):
        stored_mean(live.f)


def test_numbas_files_do_not_outlive_an_edit_to_another_module(load):
    helper = "import numba\n@numba.njit\ndef value():\n    return {}\n"
    text = "import numba, live_helper\n@numba.njit({}cache=True)\ndef h():\n    return live_helper.value()\n"
    text += "f = lambda s: h()\n"
    load(helper.format(1), "live_helper")
    live = load(text.format(""))
    assert stored_mean(live.f) == 1
    load(helper.format(22), "live_helper")
    assert stored_mean(importlib.reload(live).f) == 22
    with pytest.raises(UserError, match="Remove cache=True from h"):
        stored_mean(load(text.format("'int64()', ")).f)


def test_a_function_has_one_digest_however_it_was_loaded(load):
    text = "class Pair:\n    size = 2\ndef f(s, r={}):\n    return r * Pair().size\n"
    stored_mean(load(text.format(1)).f)
    live = load(text.format(30))
    Path(live.__file__).write_text("# a comment that is not reloaded\n" + text.format(30))
    assert stored_mean(live.f) == 60
    name = address_of({"f": {"function": live.__file__ + ":f"}})
    assert list(Path("store").glob(f"*/{name}*"))


def address_of(observables):
    return own_requests(plan_for(CONFIG | {"observables": observables}))[0].experiment.name


def test_a_jitclass_and_a_folder_without_init_are_steady_and_their_edits_count():
    Path("own_folder").mkdir()
    Path("own_folder/part.py").write_text(
        "import numba\n@numba.experimental.jitclass([('n', numba.int64)])\n"
        "class Count:\n    def __init__(self):\n        self.n = 1\n"
    )
    Path("other.py").write_text("from own_folder import part\ndef f(s):\n    return part.Count and 1\n")
    before = address_of({"f": {"function": "other.py:f"}})
    edit("own_folder/part.py", "n = 1", "n = 22")
    assert address_of({"f": {"function": "other.py:f"}}) != before


def test_a_helper_beside_the_function_comes_before_one_in_the_working_folder(monkeypatch):
    monkeypatch.syspath_prepend(Path.cwd())  # as Snakemake does, though not in its jobs
    Path("near").mkdir()
    Path("near/own_helper.py").write_text("VALUE = 1\n")
    Path("near/mine.py").write_text("import own_helper\ndef f(s):\n    return own_helper.VALUE\n")
    assert address_of({"f": {"function": "near/mine.py:f"}})


def test_an_import_that_the_digest_cannot_see_is_refused(load):
    Path("my-packages/live_helper.py").write_text("VALUE = 1\n")
    live = load("import importlib\ndef f(s):\n    return importlib.import_module('live_helper').VALUE\n")
    with pytest.raises(UserError, match="Import live_helper at the top"):
        stored_mean(live.f)
    assert not list(Path().rglob("*.parquet"))


def test_a_masked_value_is_left_out_of_the_mean():
    assert stored_mean(lambda sample: np.ma.masked if sample.n_occupied % 2 else 3) == 3


def test_a_script_in_another_process_shares_the_samples_of_a_run(project):
    plan = simulate(plan_for(CONFIG))
    states = shard_states(plan.store)
    call = "sccperc.simulate('manhattan', largest, sizes=[4, 8], samples=256, store='results/shards')"
    Path("script.py").write_text(f"import sccperc\n{FILE}\n{call}\n")
    project.run([sys.executable, "script.py"], PYTHONHASHSEED="77")
    assert shard_states(plan.store) == states


def test_a_waiting_job_samples_nothing_once_the_function_is_edited():
    started, _ = start_run(config_tree(CONFIG))
    run = resume_run(started.snapshot)
    ((name, job),) = (pair for pair in run.plan.jobs.items() if "observables" in pair[0])
    edit("own_helper.py", "2 * x", "3 * x")
    plan_for(CONFIG)  # a job is a new process, which has not loaded the old function
    with pytest.raises(UserError, match="has been edited since this run started"):
        run_job(run.plan.store, job.requests, run.receipts[name])
    assert not list(run.plan.store.rglob("*.parquet"))


def test_topping_up_keeps_the_shards_and_pooling_takes_only_the_same_function():
    plan = simulate(plan_for(CONFIG))
    states = shard_states(plan.store)
    simulate(plan_for(CONFIG, {"observables": {"largest": {"samples": 400}}}))
    assert states.items() < shard_states(plan.store).items()

    other = {"seed": 2, "results": "other", "pool": "results/shards"}
    notes = "\n".join(notes_on(simulate(plan_for(CONFIG, other)), "manhattan"))
    assert "The pool adds 400 samples to manhattan observables.largest." in notes
    edit("mine.py", "SHIFT = 1", "SHIFT = 2")
    notes = "\n".join(notes_on(simulate(plan_for(CONFIG, other)), "manhattan"))
    assert "samples to manhattan observables" not in notes
    assert "another version" in notes


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("mine.py", "def largest", "def biggest", "mine.py has no function 'largest'"),
        ("mine.py", "SHIFT = 1", "SHIFT = (", r"cannot be loaded: mine.py, line 5: SyntaxError"),
        ("mine.py", "SHIFT = 1", "SHIFT = np.random.default_rng().random()", "SHIFT has another value"),
        ("own_helper.py", "2 * x", "[1] * 40 + [x][x > 36]", "own_helper.py, line 2"),
        (
            "mine.py",
            "+ SHIFT",
            "+ 1 // (8 - sample.size)",
            r"largest failed on manhattan at L = 8 .*mine.py, line 14: ZeroDivisionError",
        ),
        ("mine.py", '"size": size', '"size": [size]', r"on manhattan at L = 4 .*mine.py, line 9: .*'size'"),
        ("mine.py", "    import own_late", "    raise SystemExit", "line 11: SystemExit"),
    ],
)
def test_a_fault_is_named_before_any_job(name, old, new, message):
    edit(name, old, new)
    with pytest.raises(UserError, match=message):
        plan_for(CONFIG)


@pytest.mark.parametrize(
    ("entries", "message"),
    [
        ({"largest": {"function": "gone.py:largest"}}, "observables.largest: there is no file gone.py"),
        ({"largest": {"function": "mine.py"}}, "a file, a colon and a function's name"),
        ({"my name": {"function": "mine.py:arcs"}}, "Rename it"),
        ({"again": {"function": "mine.py:largest"}}, "largest and again both return 'size'"),
        ({"largest": {"sizes": [4, 10**6]}}, "observables.largest.sizes.*past the limit"),
    ],
)
def test_a_wrong_entry_is_refused(entries, message):
    with pytest.raises(UserError, match=message):
        plan_for(CONFIG, {"observables": entries})


def test_sizes_and_counts_come_from_the_most_particular_place():
    def planned(*changes):
        return {request.task.size: request.samples for request in own_requests(plan_for(CONFIG, *changes))}

    own_clusters = {"lattices": {"manhattan": {"scales": {"tiny": {"clusters": {"sizes": [4, 8, 12]}}}}}}
    entry = {"observables": {"largest": {"samples": {4: 500, 6: 300}}}}
    in_scale = {"scales": {"tiny": {"observables": {"largest": {"samples": 900}}}}}
    assert planned() == {4: 256, 6: 256, 8: 256}
    assert planned(own_clusters) == {4: 256, 8: 256, 12: 256}
    assert planned(own_clusters, entry) == {4: 500, 6: 300}
    assert planned(entry, in_scale) == {4: 900, 6: 900}
    assert planned(entry, {"scales": {"tiny": {"clusters": None, "pilot_size": 8}}}) == {4: 500, 6: 300}


def test_a_slow_function_gets_more_jobs_and_a_budget_scales_it():
    many = {"observables": {"largest": {"samples": 1e6}}}
    edit("mine.py", "    import own_late", "    import own_late, time\n    time.sleep(0.002)")
    plan = plan_for(CONFIG, many)
    assert sum(request.seconds for request in own_requests(plan)) > 3e6 * 0.002
    fitted = fit_to_budget(plan_for(CONFIG, many, {"budget": "2m"}))
    assert 0 < fitted.seconds < 120
    assert len(own_requests(fitted)) == 3


def test_a_scan_and_the_random_digraph_run_it_too():
    lattices = {
        "mix": {"geometry": "square", "orientation": "random", "scan": {"two_way": [0.5, 1]}},
        "digraph": {"geometry": "complete", "experiments": ["clusters"]},
    }
    config = (
        CONFIG,
        {"only": list(lattices), "lattices": lattices, "observables": {"n": {"function": "mine.py:arcs"}}},
    )
    plan = simulate(plan_for(*config))
    run_stages(*config, rules=["sums", "estimates", "averages", "tables"])
    (path,) = plan.work.glob("tables/*/tables/observables.csv")
    table = pd.read_csv(path).set_index(["lattice", "quantity"])
    assert {name for name, _ in table.index} == {"digraph", "mix@two_way=0.5", "mix@two_way=1"}
    arcs = table.loc["digraph", "n"]
    assert abs(arcs["mean"] - arcs.L) < 4 * arcs.mean_error  # the mean out-degree is 1


def largest(sample):
    return np.bincount(sample.labels).max()


def test_on_the_random_digraph_it_sees_the_samples_of_clusters():
    digraph = sccperc.lattice(geometry="complete")
    own, built_in = (
        sccperc.simulate(digraph, what, sizes=4096, samples=300).to_frame() for what in (largest, "clusters")
    )
    assert own.largest.tolist() == built_in.largest[: len(own)].tolist()


def test_stored_samples_equal_those_in_memory_and_are_not_made_twice():
    settings = {"sizes": [4, 8], "samples": 256, "p": [0.7, 0.6, 0.7]}
    in_memory = sccperc.simulate("manhattan", largest, **settings).to_frame()
    assert in_memory.groupby(["L", "p"]).size().tolist() == [256] * 4
    sccperc.simulate("manhattan", largest, store="shards", **settings)
    states = shard_states(Path("shards"))
    assert sccperc.simulate("manhattan", largest, store="shards", **settings).to_frame().equals(in_memory)
    assert shard_states(Path("shards")) == states


def test_a_list_of_p_collapses_to_the_threshold_within_three_errors():
    ordinary = sccperc.lattice(geometry="square", orientation="undirected")
    data = sccperc.simulate(ordinary, "clusters", sizes=[8, 16, 32], samples=1, p=np.linspace(0.44, 0.56, 13))
    fit = sccperc.collapse(data, y="wraps_h", replicas=40)
    assert abs(fit.p_c - 0.5) < 3 * fit.p_c_error < 0.03
    by_hand = data.to_frame().groupby(["L", "p"]).wraps_h.agg(["mean", "sem"]).reset_index()
    plain = sccperc.collapse(by_hand, y="mean", error="sem", replicas=40)
    assert fit.p_c_error == pytest.approx(plain.p_c_error, rel=0.5)


def test_a_network_is_analysed_at_each_p_of_a_list():
    network = sccperc.read_network(pd.DataFrame({"from": [0, 1, 2], "to": [1, 2, 0]}))
    data = sccperc.simulate(network, largest, samples=100, p=[0, 1], store="shards")
    summary = sccperc.analyse(data).to_frame()
    assert summary[summary.quantity.str.startswith("largest at")].value.tolist() == [1, 3]


def test_the_report_of_a_function_has_only_what_was_measured():
    data = sccperc.simulate("manhattan", largest, sizes=[4, 6, 8], samples=256)
    sccperc.analyse(data, fits={"replicas": 40}).report("out")
    assert {path.stem for path in Path("out/tables").iterdir()} == {"observables"}
    assert {path.stem for path in Path("out/figures").rglob("*.png")} == {"observables", "lattice"}


def test_the_examples_red_bonds_are_those_whose_loss_cuts_the_path():
    example = runpy.run_path(str(ROOT / "examples/observables.py"))
    counts = []
    for sample in sccperc.configurations("manhattan", 8, samples=30):
        graph = sample.to_networkx()
        path = list(nx.single_source_shortest_path(graph, 0).values())[-1]
        cuts = [
            not nx.has_path(nx.restricted_view(graph, [], [arc]), 0, path[-1])
            for arc in nx.utils.pairwise(path)
        ]
        assert example["count_red"](sample, np.array(path)) == sum(cuts)
        counts.append(sum(cuts))
    assert len(set(counts)) > 3
