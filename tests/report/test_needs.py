"""The workflow starts no job for a figure whose `needs` a run lacks, so the page must not ask for it."""

import pytest

import sccperc
from sccperc.analysis import analyse
from sccperc.config.settings import Fits
from sccperc.report import figures, files
from sccperc.report.contents import LatticeTables

SETTINGS = {"growth": {"sizes": [32], "cutoff": 64}, "arms": {"sizes": [8, 16, 24, 32]}}
ON_A_TORUS = ("thresholds", "clusters", "growth", "sweep", "hulls", "duality", "winding", "arms")


@pytest.mark.parametrize(
    ("experiment", "boundary"), [*((name, "periodic") for name in ON_A_TORUS), ("spanning", "open")]
)
def test_an_experiment_alone_shows_only_figures_that_name_it(experiment, boundary):
    lattice = sccperc.lattice("manhattan", boundary=boundary)
    settings = SETTINGS.get(experiment, {"sizes": [4, 6, 8, 12]})
    data = sccperc.simulate(lattice, experiment, samples=1, **settings)
    result = analyse(lattice, {experiment: data.sums}, Fits(replicas=20), 1)
    tables = LatticeTables.of(result)
    plots = [entry for entry in (*files.FIGURES, *files.LATTICE_FIGURES) if entry.kind != "drawing"]
    shown = [entry for entry in plots if figures.has_data(entry, tables)]
    assert shown
    assert [entry.stem for entry in shown if experiment not in entry.needs.split()] == []
