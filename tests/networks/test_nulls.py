from collections import Counter

import numpy as np
import pandas as pd
import pytest
from running import ROOT
from typer.testing import CliRunner

import sccperc
from sccperc.cli import app
from sccperc.config.settings import Fits
from sccperc.errors import UserError
from sccperc.networks import analyse_network
from sccperc.run.settings import load_config

STREETS = ROOT / "examples" / "streets.graphml"


def arcs_of(network):
    return Counter(zip(network.tails.tolist(), network.heads.tolist(), strict=True))


def test_directions_turns_half_of_the_one_way_arcs_and_no_others():
    network = sccperc.read_network(STREETS)
    before, after = arcs_of(network), arcs_of(network.shuffled("directions"))
    one_way = {arc for arc in before if arc[::-1] not in before}
    turned = set(before - after)
    assert turned <= one_way
    assert set(after - before) == {arc[::-1] for arc in turned}
    assert abs(len(turned) - len(one_way) / 2) < 3 * np.sqrt(len(one_way) / 4)


def test_ends_keeps_every_degree_and_few_arcs():
    network = sccperc.read_network(STREETS)
    copy = network.shuffled("ends")
    assert (Counter(copy.tails), Counter(copy.heads)) == (Counter(network.tails), Counter(network.heads))
    assert (arcs_of(copy) & arcs_of(network)).total() < network.n_arcs / 10


@pytest.mark.parametrize("kind", ["directions", "ends"])
def test_a_copy_depends_on_the_seed_and_not_on_the_order_of_the_rows(kind):
    table = pd.DataFrame(np.random.default_rng(1).integers(30, size=(90, 2)), columns=["from", "to"])
    first, second = (sccperc.read_network(each) for each in (table, table[::-1]))
    assert first.shuffled(kind, 2).model == second.shuffled(kind, 2).model != first.shuffled(kind, 3).model


@pytest.mark.slow
def test_shuffled_ends_of_a_regular_graph_peak_near_one_over_the_degree():
    """The ring's own threshold is near 1. At 2000 sites a random graph peaks some 10% above its limit."""
    sites = np.arange(2000).repeat(4)
    ring = pd.DataFrame({"from": sites, "to": (sites + np.tile([-2, -1, 1, 2], 2000)) % 2000})
    findings = analyse_network(sccperc.read_network(ring), [], Fits(), seed=1, n_nulls=2)
    peaks = pd.DataFrame(findings.tables()["summary"]).set_index("quantity").value
    assert 0.25 < peaks.p_peak_ends < 0.31
    assert peaks.p_peak_directions > 0.6


def test_the_command_gives_the_bands_and_their_peaks(tmp_path):
    done = CliRunner().invoke(app, ["network", str(STREETS), "--nulls", "3", "--output", str(tmp_path)])
    assert "p_peak_directions" in done.stdout
    peaks = pd.read_csv(tmp_path / "summary.csv", index_col="quantity").value
    assert peaks.p_peak_ends < peaks.p_peak - 0.1
    curves = pd.read_csv(tmp_path / "curves.csv", index_col="p").loc[0.6]
    assert curves.largest < curves.largest_ends_low < curves.largest_ends_high


def test_bad_settings_are_refused():
    with pytest.raises(UserError, match="directions"):
        sccperc.read_network(STREETS).shuffled("direction")
    with pytest.raises(UserError, match="seed"):
        sccperc.read_network(STREETS).shuffled("ends", -1)
    with pytest.raises(UserError, match=r"networks\.a\.nulls.*2 to 1000 copies"):
        load_config(networks={"a": {"file": "a.csv", "nulls": 1}})
