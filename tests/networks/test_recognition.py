"""A file is read as what it is, or is refused as what it could be."""

import io
import unicodedata

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from network_files import FILES, arcs_of, brief

import sccperc
from sccperc.errors import UserError

pytestmark = pytest.mark.filterwarnings("error")

CELLS = [[0, 2, 0, 0], [0, 0, 3, 0], [4, 0, 0, 5], [0, 0, 0, 0]]
MATRIX = pd.DataFrame(CELLS, list("abcd"), list("abcd"))
MATRICES = {
    "an empty corner": MATRIX.to_csv(),
    "a named corner": MATRIX.to_csv(index_label="from/to", sep=";"),
    "no corner": MATRIX.to_csv(index_label=False),
    "aligned": MATRIX.to_string(),
    "a title": "Trips in 2024\n\n" + MATRIX.to_csv(sep="\t"),
    "empty cells": MATRIX.to_csv().replace("0", ""),
    "dashes": MATRIX.to_string().replace("0", "-"),
    "decimal commas": MATRIX.astype(float).to_csv(sep=";", decimal=","),
    "columns in another order": MATRIX[list("dbca")].to_csv(),
    "labels on the rows": MATRIX.to_csv(header=False),
    "labels on the columns": MATRIX.to_csv(index=False),
    "numbered rows": MATRIX.reset_index(drop=True).to_csv(),
    "a cross-tabulation": MATRIX.drop("d").to_csv(index_label="source"),
    "Excel's hint": "sep=;\n" + MATRIX.to_csv(sep=";"),
    "totals": MATRIX.assign(Total=7).to_csv() + "Total,4,2,3,5,14\n",
}


@pytest.mark.parametrize("form", MATRICES)
def test_a_labelled_matrix_is_read(read, form):
    network = read(MATRICES[form], order="value")
    assert list(network.names) == list("abcd")
    assert dict(zip(brief(network).split(), network.values, strict=True)) == {
        "ab": 2,
        "bc": 3,
        "ca": 4,
        "cd": 5,
    }


def test_a_misspelt_label_gets_a_warning(read):
    with pytest.warns(UserWarning, match="The column 'd' has no row"):
        read(MATRIX.rename(index={"d": "e"}).to_csv())


def test_a_table_in_memory_may_be_a_matrix(read):
    for frame in (MATRIX, MATRIX > 0, MATRIX.reset_index(), MATRIX.replace(0, np.nan)):
        assert brief(sccperc.read_network(frame)) == "ab bc ca cd"
    assert brief(read(MATRIX.to_parquet())) == "ab bc ca cd"
    assert arcs_of(sccperc.read_network(pd.DataFrame(CELLS, [5, 6, 7, 8], [5, 6, 7, 8])))[0] == (5, 6)
    assert arcs_of(sccperc.read_network(pd.DataFrame(CELLS), format="matrix"))[0] == (0, 1)


def test_a_matrix_longer_than_the_first_rows_is_read_whole(read):
    graph = nx.gnm_random_graph(250, 600, seed=1, directed=True)
    frame = nx.to_pandas_adjacency(graph, dtype=int)
    expected = sccperc.read_network(graph).model
    assert read(frame.to_csv()).model == expected
    assert read(frame.to_csv(index=False, header=False), format="matrix").model == expected
    with pytest.raises(UserError, match="adjacency matrix"):
        read(frame.to_csv(index=False))


@pytest.mark.parametrize(
    "text",
    [
        "a b c\nb c\nc a\nd\n",
        "Who follows whom\na,b,c\nb,c\nc,a\nd\n",
        "a: b c\nb: c\nc: a\nd:\n",
        "a: b, c\nb: c\nc: a\nd:\n",
        'node,neighbours\na,"b,c"\nb,c\nc,a\nd,\n',
    ],
)
def test_an_adjacency_list_is_read(read, text):
    network = read(text)
    assert (brief(network), network.n_sites) == ("ab ac bc ca", 4)


@pytest.mark.parametrize("delimiter", [" ", ",", "\t"])
@pytest.mark.parametrize("write", [nx.write_edgelist, nx.write_weighted_edgelist, nx.write_adjlist])
def test_networkx_lists_with_tuples_for_names(read, write, delimiter):
    graph = nx.grid_2d_graph(3, 3, periodic=True).to_directed()
    nx.set_edge_attributes(graph, 0.5, "weight")
    write(graph, file := io.BytesIO(), delimiter=delimiter)
    assert sorted(arcs_of(read(file.getvalue()))) == sorted((str(a), str(b)) for a, b in graph.edges)


@pytest.mark.parametrize(
    ("text", "message", "readings"),
    [
        (
            "0 1 0\n0 0 1\n1 0 0\n",
            "adjacency matrix, but .* edge list",
            {"matrix": "12 23 31", "edgelist": "01 00 10"},
        ),
        (
            "1 2 3\n2 3 1\n3 1 2\n",
            "adjacency list or an arc",
            {"adjlist": "12 13 23 21 31 32", "edgelist": "12 23 31"},
        ),
        ("1 2 3\n2 4\n3 4\n", "adjacency list .* adjlist", {"adjlist": "12 13 24 34"}),
        ("a b c\nb d\nc d\n", "adjacency list .* adjlist", {"adjlist": "ab ac bd cd"}),
        ("4 4 3\n1 2 1\n2 3 1\n3 1 1\n", "line 1: .* an arc, or the sizes", {"mtx": "12 23 31"}),
        ("4 3\n1 2\n2 3\n3 1\n", "line 1: .* an arc, or the sizes", {"edgelist": "43 12 23 31"}),
        ("a pd b\nb pp c\nc pd a\n", "SIF", {}),
        ("a\tpd\tb\tc\nd\nb\tpd\tc\n", "SIF", {}),
        ("a activates b\na activates c\na inhibits d\n", "SIF", {}),
        ("nodedef>name VARCHAR\na\nedgedef>node1 VARCHAR,node2 VARCHAR\na,a\n", "it is GDF", {}),
        ("DL n=2\nformat = edgelist1\ndata:\n1 2\n", "it is UCINET DL", {}),
        ("dl\nN = 2\ndata:\n0 1\n1 0\n", "it is UCINET DL", {}),
        ("<!DOCTYPE html>\n<title>Not found</title>\n", "it is a web page", {}),
        ("seg,A,B\n0,1,2\n1,2,1\n", "from 'seg' to 'A', but the name 'B'", {}),
        ("1:2,3\n2:3\n3:1\n", "adjlist", {"adjlist": "12 13 23 31"}),
        (MATRIX.to_csv() + "From a survey\n", "line 6: this is not a row of the matrix", {}),
        ("c roads\np sp 2 1\na 1 2 7\n", "it is DIMACS", {}),
        ("1 one\n2 two\n#\n1 2\n", "it is TGF", {}),
        ("\n".join(["#x", "# GMT Mon Mar  2", "# ", "a 1", "b {}", "b 0"]), "multiline adjacency list", {}),
        ("town,people\nRome,28\nOslo,7\nBern,1\n", "no edge list .* share no site", {}),
        (MATRIX.assign(note="seen").to_csv(), "line 2: this is not a row of the matrix", {}),
        ("0 0 1 0 1\n1 0 0 0 0\n0 0 0 1 0\n", "adjacency matrix", {}),
        ("0.5 1.5\n0.7 2.5\n0.9 3.5\n", "no edge list .* share no site", {}),
        (",a,b,c\na,0,1,0\nb,0,0,1\nc,1,?,0\n", "line 4: this is not a row of the matrix", {}),
    ],
)
def test_what_could_be_something_else_is_refused_with_the_choice(read, text, message, readings):
    with pytest.raises(UserError, match=message):
        read(text)
    for format, arcs in readings.items():
        assert brief(read(text, format=format)) == arcs


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        ("1 2 1\n2 3 1\n3 1 1\n", "12 23 31"),
        ("1 2 0.5\n2 3 1\n3 1 2\n", "12 23 31"),
        ("Our ring\n1 2 3\n2 3 1\n3 1 1\n", "12 23 31"),
        ('from,to,note\na,b,"from a map:\n<html>"\nb,a,\n', "ab ba"),
        ("0,1,2,3\n1,0,1,0\n2,0,0,1\n3,1,0,0\n", "12 23 31"),
        ("[0, 0] [0, 1]\n", "[0, 0][0, 1]"),
        ("a b x\nb c y\nc a x\n", "ab bc ca"),
        ("a b {'w': 1}\nb a {'w': 2}\n", "ab ba"),
        ("a,b,note: x\nb,a,note: y\n", "ab ba"),
        ("LINK,A,B,time\n0,1,2,3.0\n1,2,3,2.5\n2,3,1,4.0\n3,3,4,1.0\n", "12 23 31 34"),
        ("from,to,w\n0,1,1\n1,0,1\n1,1,0\n", "01 10 11"),
        ("*Vertices 3\n*Arcs\n1: 1 2\n2: 2 3 0.5\n", "12 23"),
        ("*Vertices 3 1\n*Matrix\n1 1\n", "12 21 13 31"),
        ("*Partition kinds\n*Vertices 2\n1\n1\n*Network n\n*Vertices 2\n*Arcs\n1 2\n", "12"),
    ],
)
def test_what_can_be_only_one_thing_is_read(read, text, arcs):
    assert brief(read(text)) == arcs


@pytest.mark.parametrize("name", ["graphml", "gml", "pajek", "mtx", "tntp"])
def test_a_format_is_found_under_a_title(read, name):
    text, arcs, _ = FILES[name]
    for options in ({}, {"format": name}):
        network = read("Our town, in 2024\n\n" + text, **options)
        assert arcs_of(network) == arcs
        assert "Line 1 is taken as a title" in str(network)


def test_two_spellings_of_a_name_are_one_site(read):
    whole, parted = (unicodedata.normalize(form, "Élan") for form in ("NFC", "NFD"))
    pairs = [(whole, "Zug"), ("Zug", parted)]
    graph = nx.DiGraph(pairs)
    for network in (
        read("".join(f"{tail},{head}\n" for tail, head in pairs)),
        sccperc.read_network(pd.DataFrame(pairs)),
        sccperc.read_network(graph),
        read("\n".join(nx.generate_gml(graph))),
    ):
        assert (network.n_sites, arcs_of(network)) == (2, [(whole, "Zug"), ("Zug", whole)])


def test_names_that_differ_only_in_case_are_two_sites_with_a_warning(read):
    with pytest.warns(UserWarning, match="'Rome' and 'rome' differ only in letter case"):
        assert read("from,to\nRome,Oslo\nOslo,rome\n").n_sites == 3


@pytest.mark.parametrize(
    ("encoding", "name"), [("ISO-8859-2", "Łódź"), ("KOI8-R", "Тверь"), ("Shift_JIS", "東京")]
)
def test_xml_is_in_the_encoding_that_it_declares(read, encoding, name):
    text = f'<?xml version="1.0" encoding="{encoding}"?><graphml><graph><node id="{name}"/></graph></graphml>'
    assert read(text.encode(encoding)).names.tolist() == [name]
    with pytest.raises(UserError, match="cannot be read as Martian"):
        read(text.replace(encoding, "Martian"))


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16", "utf-16-le"])
def test_a_short_table_of_accents_keeps_its_letters(read, encoding):
    assert brief(read("é,ñ\nñ,é\n".encode(encoding))) == "éñ ñé"


def test_a_merged_street_has_the_least_of_its_values(read):
    speeds = ["50", ["50", "20"], "40;30"]
    frame = pd.DataFrame({"u": [1, 2, 3], "v": [2, 3, 1], "maxspeed": speeds})
    graph = nx.from_pandas_edgelist(frame, "u", "v", True, nx.DiGraph)
    for source in (frame, graph):
        assert sccperc.read_network(source, order="maxspeed").values.tolist() == [50, 20, 30]
    assert read(frame.to_csv(), order="maxspeed").values.tolist() == [50, 20, 30]
