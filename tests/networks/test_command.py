import html
import runpy

import pandas as pd
import pytest
from running import ROOT
from typer.testing import CliRunner

from sccperc.cli import app
from sccperc.errors import UserError

STREETS = ROOT / "examples" / "streets.graphml"
NAMES = ["<script>x</script>", "=1+1", r"50% & \input{x}_$y$", "007", 'a,"b"\n\nc', "@é"]


def run(*words):
    done = CliRunner().invoke(app, ["network", *map(str, words)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def test_the_example_is_what_its_script_writes():
    assert runpy.run_path(str(ROOT / "examples" / "make_streets.py"))["graphml"]() == STREETS.read_text()


def test_the_command_prints_the_summary_and_writes_the_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed, folder = run(STREETS, "--order", "speed"), tmp_path / "results" / "networks" / "streets"
    shown = (ROOT / "docs" / "networks.md").read_text().split("```text\n")[1].split("```")[0]
    assert printed == shown
    summary = pd.read_csv(folder / "summary.csv", index_col="quantity")
    assert list(summary.columns) == ["value", "error"]
    assert summary.value[["sites", "arcs", "strong_clusters", "largest", "in", "out"]].tolist() == [
        108,
        254,
        5,
        104,
        2,
        2,
    ]
    curves = pd.read_csv(folder / "curves.csv", index_col="p")
    assert curves.loc[1, ["largest", "largest_error", "mean", "mean_error"]].tolist() == pytest.approx(
        [104 / 108, 0, 1, 0]
    )
    assert pd.read_csv(folder / "bottlenecks.csv").loc[0, ["source", "target"]].tolist() == [
        "G8",
        "F8",
    ]  # a bridge
    assert (folder / "report.html").read_text().count("data:image/png") == 4

    (folder / "mine.txt").touch()
    (tmp_path / "pair.txt").write_text("1 2\n")
    assert "There is no p_peak" in run("pair.txt", "--undirected", "--output", folder)
    left = sorted(path.name for path in folder.iterdir())
    assert left == [
        "curves.csv",
        "curves.pdf",
        "curves.png",
        "mine.txt",
        "report.html",
        "summary.csv",
        "weak_points.csv",
    ]
    assert (folder / "summary.csv").read_text().endswith("p_peak,,\n")


def test_names_stay_text(tmp_path):
    arcs = [(*ends, -index) for index, name in enumerate(NAMES) for ends in (("hub", name), (name, "hub"))]
    path = tmp_path / r"<b>$\oops$.csv"
    pd.DataFrame(arcs, columns=["from", "to", r"$\v$<i>"]).to_csv(path, index=False)
    run(path, "--order", 3, "--output", tmp_path)
    page, latex = (tmp_path / "report.html").read_text(), (tmp_path / "bottlenecks.tex").read_text()
    assert "<script>" not in page and "<b>" not in page and "$<i>" not in page
    assert all(html.escape(name) in page for name in NAMES[:4])
    assert r"50\% \& \textbackslash{}input\{x\}\_\$y\$" in latex and "\n\n" not in latex
    listed = pd.read_csv(tmp_path / "bottlenecks.csv", dtype=str).source.tolist()
    assert listed == ["'" + name if name[0] in "=@" else name for name in NAMES]


def test_the_command_never_replaces_its_input(tmp_path):
    (path := tmp_path / "curves.csv").write_text("1,2\n")
    with pytest.raises(UserError, match="would replace"):
        run(path, "--output", tmp_path)
    (other := tmp_path / "pair.txt").write_text("1 2\n")
    with pytest.raises(UserError, match="csv is not a network's output"):
        run(other, "--output", tmp_path)
    assert path.read_text() == "1,2\n"
