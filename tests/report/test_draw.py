import numpy as np
import pytest
from matplotlib.figure import Figure
from report import made_up
from typer.testing import CliRunner

from sccperc.cli import app
from sccperc.errors import UserError
from sccperc.report.figures import drawings

CONFIG = """
lattices:
  my_kagome: {geometry: kagome, percolation: site, orientation: {rule: random, two_way: 0.5}}
  cube: {geometry: cubic, orientation: {rule: random}, sample_at: 0.5}
"""


@pytest.fixture
def draw(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.yaml").write_text(CONFIG)
    return lambda *arguments: CliRunner().invoke(app, ["draw", *arguments, "--config", "mine.yaml"])


def test_figure_3_has_the_papers_order():
    titles = [panel.get_title("left") for panel in drawings.DRAWINGS["lattices"].draw().axes]
    assert titles == ["(a) Manhattan", "(b) L-lattice", "(c) Random diode", "(d) Ice model"]


def test_a_new_lattice_is_drawn_near_a_threshold_that_nobody_gave(draw, tmp_path):
    done = draw("My_Kagome")
    assert (
        "It is one piece, which spans 2 dimensions. A directed cycle can wind along every axis."
        in done.output
    )
    assert done.exit_code == 0, done.exception
    assert (tmp_path / "my_kagome.png").read_bytes().startswith(b"\x89PNG")
    # Arrows can only raise the kagome lattice's site threshold.
    assert 0.6527 < float(done.output.split("p = ")[1].rstrip(".\n")) < 1


@pytest.mark.parametrize("arguments", [("cube",), ("my_kagome", "--p", "0", "--size", "3")])
def test_three_dimensions_and_empty_samples_are_drawn(draw, tmp_path, arguments):
    done = draw(*arguments, "--output", "new folder/picture.PDF")
    assert done.exit_code == 0, done.exception
    assert (tmp_path / "new folder/picture.PDF").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("manhatan",), "manhattan"),
        (("manhattan", "--size", "7"), "a multiple of 2"),
        (("cube", "--size", "1000"), "1,000,000,000 sites"),
        (("cube", "--p", "nan"), "from 0 to 1"),
        (("cube", "--output", "mine.yaml"), ".png"),
        (("cube", "--size", "2", "--output", "mine.yaml/a.png"), "Cannot write"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(draw, tmp_path, arguments, message):
    error = draw(*arguments).exception
    assert isinstance(error, UserError)
    assert message in str(error)
    assert [path.read_text() for path in tmp_path.iterdir()] == [CONFIG]


def test_arrowheads_point_as_the_tile_is_written():
    axes = Figure().subplots()
    tile = "o > o - \n^   v\no < o .\n^   v"
    drawings.draw_bonds(
        axes, drawings.take_sample(made_up.model("square", rule="pattern", tile=tile), 2, 1.0)
    )
    heads = set()
    for path in (path for arrows in axes.collections[1:] for path in arrows.get_paths()):
        tip = path.vertices[0]
        base = path.vertices[1:3].mean(axis=0)
        heads.add((*(np.round(tip + base) / 2).tolist(), *np.sign(np.round(tip - base, 6)).tolist()))
    inside = {head for head in heads if min(head[:2]) >= 0 and max(head[:2]) <= 1}
    # The tile's first line is the row y = 0.
    assert inside == {(0.5, 0, 1, 0), (0.5, 1, -1, 0), (0, 0.5, 0, 1), (1, 0.5, 0, -1)}
    assert {head for head in heads if head[0] == 1.5} == {(1.5, 0, 1, 0), (1.5, 0, -1, 0)}
