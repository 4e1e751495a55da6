"""`sccperc import`, `sccperc status` and the notebook functions."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from rich.filesize import decimal
from running import config_tree, notes_on, plan_for, simulate
from scipy.stats import binom
from typer.testing import CliRunner

from sccperc import load_samples, wrapping_probability
from sccperc.cli import app
from sccperc.errors import UserError
from sccperc.run.launch import record_start

SMALL = {
    "scale": "smoke",
    "only": "manhattan",
    "lattices": {"manhattan": {"experiments": ["thresholds"]}},
    "scales": {"smoke": {"thresholds": {"sizes": [4, 8, 16], "samples": 1}}},
}
ROWS = np.random.default_rng(1).integers(300, 420, (100, 2))
ROWS[7, 1] = 513  # never wraps
TEXT = "".join(f"{h} {v}\n" for h, v in ROWS)


def command(*arguments):
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    return result.exit_code, result.output


def do_import(text, name="run.txt"):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return command("import", name, "--lattice", "Manhattan", "--size", "16")[1]


@pytest.fixture
def imported(project):
    project.configure(SMALL, {"pool": ["imported"]})
    return lambda: (
        load_samples("manhattan", "thresholds", 16)[["m_h", "m_v"]].fillna(513).to_numpy(int).tolist()
    )


@pytest.mark.parametrize(
    "text",
    [
        TEXT,
        TEXT.rstrip(),
        TEXT.replace("\n", "\r\n\r\n"),
        TEXT.replace(" ", "\t"),
        "\ufeffm_h,m_v\n" + TEXT.replace(" ", ","),
        '"horizontal";"vertical";\n' + "".join(f'"{h}";"{v}.0";\n' for h, v in ROWS),
        f"> binary 16 100\n{TEXT}> ",
        f"me@node12:~/runs$ ./binary_ice 16 100 | tee 2.txt\n{TEXT}me@node12:~/runs$ \n",
        f"Manhattan, L = 16\n# 100 runs\n{TEXT}",
        "".join(f"{h:.18e} {v:.2E}\n" for h, v in ROWS),
        TEXT.encode("utf-16"),
    ],
    ids=range(11),
)
def test_a_file_as_people_save_it_is_imported(imported, text):
    assert "100 new samples" in do_import(text)
    assert imported() == ROWS.tolist()
    assert load_samples("manhattan", "thresholds")["m_v"].isna().sum() == 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT + "351", "line 101: expected 2 thresholds and found 1"),
        (TEXT + "351 35", "line 101: .*cut short"),
        (TEXT + "\n351 35\n" + TEXT, "line 102: 35 .*cut short"),
        (
            "".join(f"{h // 4} {v // 4}\n" for h, v in ROWS),
            "mean threshold is 0.17.* Correct --lattice or --size",
        ),
        ("\n351 514\n" + TEXT, "line 2: 514 is out of range"),
        ("351 -1\n", "line 1: -1 is out of range"),
        ("351 3x1\n" + TEXT, "line 1: '351 3x1' is not 2 thresholds"),
        ("NaN 351\n" + TEXT, "line 1: 'NaN 351' is not 2 thresholds"),
        ("0.69 0.71\n", "line 1: thresholds are counts"),
        ("141 34.03 1 0\n", "line 1: expected 2 thresholds and found 4"),
        ("> binary 32 100\n" + TEXT, "line 1: this command has L = 32"),
        ("#DIV/0!,351\n" + TEXT, "line 1: .* is not 2 thresholds"),
        ("about 351 351\n" + TEXT, "line 1: .* is not 2 thresholds"),
        ("m_v,m_h\n" + TEXT, "line 1: .*vertical axis first"),
        ("3.5e2 351\n", "line 1: thresholds are counts"),
        ("m_h m_v\n", "holds no samples"),
        (b"PAR1\0\0", "not the text"),
    ],
    ids=range(17),
)
def test_a_bad_line_is_named_and_nothing_is_written(imported, text, message):
    with pytest.raises(UserError, match=message):
        do_import(text)
    assert not Path("imported").exists()


def test_a_file_counts_once_however_often_it_is_imported_or_has_grown(imported):
    do_import("".join(TEXT.splitlines(keepends=True)[:60]))
    assert "40 new samples" in do_import(TEXT)
    assert ": 0 new samples" in do_import(TEXT.replace(" ", ","), "copy.csv")
    assert imported() == ROWS.tolist()
    do_import("".join(reversed(TEXT.splitlines(keepends=True))), "another run.txt")
    assert len(imported()) == 200
    assert command("status", "--verify")[0] == 0


def test_a_file_that_starts_like_another_and_then_differs_is_refused(imported):
    do_import(TEXT)
    with pytest.raises(UserError, match=r"^joined\.txt: .* differs from it at sample 31\."):
        do_import("".join(TEXT.splitlines(keepends=True)[:30]) + "299 299\n" * 5, "joined.txt")
    assert imported() == ROWS.tolist()


def test_our_own_samples_do_not_count_again_as_an_import(imported):
    simulate(plan_for(SMALL))
    Path("imported").mkdir()
    own = imported()
    do_import(command("binary", "manhattan", "16", "40")[1])
    assert imported() == own
    notes = notes_on(plan_for(SMALL, {"pool": ["imported"]}), "manhattan")
    assert "repeats the samples of seed 1" in notes[0]
    do_import(command("binary", "manhattan", "16", "40", "--seed", "2")[1])
    assert len(imported()) == len(own) + 40


def test_a_home_folder_that_does_not_exist_is_named(project):
    project.configure(SMALL, {"pool": ["~no-such-colleague/shards"]})
    with pytest.raises(UserError, match="~no-such-colleague/shards starts with a home folder"):
        command("status")


def test_status_counts_samples_and_takes_its_pace_from_the_shards(project, monkeypatch):
    project.configure(SMALL)
    assert "no shard is done yet" in command("status")[1]
    plan = simulate(plan_for(SMALL))
    assert "Every planned sample is done" in command("status")[1]
    assert "100%" in command("status", "--watch")[1]

    done = plan.requests[-1].n_samples
    project.configure(SMALL, {"scales": {"smoke": {"thresholds": {"samples": {4: 1, 16: 4 * done}}}}})
    output = command("status", "--cores", "3")[1]
    assert ["manhattan", "thresholds", "16", f"{done:,}", f"{4 * done:,}"] in [
        line.split()[:5] for line in output.splitlines()
    ]
    assert "Time left on 3 cores" in output
    assert "own timings" in output
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "1")  # as a container's quota would
    assert "Time left on 1 core:" in command("status")[1]

    assert command("status", "--verify")[0] == 0
    os.truncate(path := min(plan.store.rglob("*.parquet")), 1000)
    code, output = command("status", "--verify")
    assert code == 1
    assert str(path) in output


def test_the_notebook_gives_the_binomial_convolution_of_the_samples(project):
    project.configure(SMALL)
    with pytest.raises(UserError, match="no thresholds samples of manhattan at L = 8"):
        load_samples("manhattan", "thresholds", 8)
    simulate(plan_for(SMALL))
    frame = load_samples("manhattan", "thresholds")
    assert sorted(set(frame["L"])) == [4, 8, 16]
    m = frame.loc[frame["L"] == 8, ["m_h", "m_v"]].to_numpy(int)
    for kind, thresholds in {"any": m.min(axis=1), "one": m, "both": m.max(axis=1)}.items():
        expected = [binom.sf(thresholds - 1, 128, p).mean() for p in (0.6, 0.7)]
        assert wrapping_probability("manhattan", 8, [0.6, 0.7], kind) == pytest.approx(expected)
    assert wrapping_probability("manhattan", 8, 1) == pytest.approx(1)


@pytest.mark.filterwarnings("error")
def test_the_notebook_reads_the_last_run_and_tells_of_samples_that_it_leaves(project):
    def run(*changes):
        record_start(simulate(plan_for(SMALL, *changes)), cores=1)

    def sizes(**options):
        return sorted(set(load_samples("manhattan", "thresholds", **options)["L"]))

    # The config's own scale has some of the run's sizes.
    larger = {"scales": {"paper": {"thresholds": {"sizes": [8, 16, 32]}}}}
    project.configure(SMALL, larger, {"scale": "paper"})
    run()
    assert sizes() == [4, 8, 16]
    assert sizes(size=4) == [4]
    assert 0 < wrapping_probability("manhattan", 4, 0.7) < 1
    with pytest.warns(UserWarning, match="at the scale paper.* holds more at L = 4,"):
        assert sizes(scale="paper") == [8, 16]
    # As a budget or a target would, this run adds a size that the config does not show.
    run({"scales": {"smoke": {"thresholds": {"sizes": [4, 6, 8, 16]}}}})
    assert sizes(scale="smoke") == [4, 6, 8, 16]
    run({"seed": 2})
    with pytest.warns(UserWarning, match="with seed 2.* holds more at L = 4, 6, 8, 16,"):
        assert sizes() == [4, 8, 16]


def test_bare_status_shows_the_last_run_and_counts_the_whole_store(project):
    project.configure(SMALL, {"scale": "paper"})
    assert "The config's plan: scale paper" in command("status")[1]
    for seed, results in ((1, "other"), (2, "results"), (3, "results")):
        tree = config_tree(SMALL, {"seed": seed, "results": results})
        record_start(simulate(plan_for(tree, SMALL)), cores=1)
    disk = decimal(sum(path.stat().st_size for path in project.store.rglob("*.parquet")))
    for _ in range(2):
        shown = command("status")[1]
        assert re.match(r"The last run, started .*: scale smoke, seed 3, on manhattan", shown)
        assert "Every planned sample is done" in shown and f"{disk} in results/shards" in shown
        shutil.rmtree(".snakemake", ignore_errors=True)
    assert "scale smoke, seed 1" in command("status", "--results", "other")[1]
    assert f"{disk} in results/shards" in command("status", "--scale", "quick")[1]
