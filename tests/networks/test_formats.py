import bz2
import gzip
import io
import lzma
import random
import warnings
import zipfile

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from network_files import ARCS, CSV, FILES, GML, GRAPHML, MTX, PAJEK, SPEEDS, TNTP, arcs_of

import sccperc
from sccperc.errors import UserError
from sccperc.networks import readers

pytestmark = pytest.mark.filterwarnings("error")

SAVED = {
    "plain": str.encode,
    "gzip": lambda text: gzip.compress(text.encode()),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "xz": lambda text: lzma.compress(text.encode()),
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
}


@pytest.mark.parametrize("name", FILES)
def test_each_format_is_recognised_by_its_content(read, name):
    text, arcs, column = FILES[name]
    for save in SAVED.values():
        network = read(save(text), order=column)
        assert arcs_of(network) == arcs
        assert (network.n_sites, network.n_loops, network.n_repeats) == (4, 1, 1)
        assert network.values.tolist() == SPEEDS
        assert network.model.fingerprint == read(CSV).model.fingerprint


def test_a_network_is_identified_by_its_arcs_and_its_percolation(read):
    header, *rows = CSV.splitlines(keepends=True)
    assert read(header + "".join(reversed(rows))).model == read(CSV).model
    others = [read(CSV), read(CSV, percolation="bond"), read(CSV + "a,b,1\n"), read(CSV, source=2, target=1)]
    assert len({network.model.fingerprint for network in others}) == 4


def test_coordinates_are_kept(read):
    streets = read(GRAPHML)
    assert streets.positions.tolist() == [[-0.25, 50.5], [-1.25, 51.5], [-2.25, 52.5], [-3.25, 53.5]]
    assert streets.in_degrees
    assert read(GML).positions[2].tolist() == [3, 2]
    assert read(PAJEK).positions[2].tolist() == [0.3, 0.5]
    assert not read(GML).in_degrees
    assert read(CSV).positions is None


@pytest.mark.parametrize(
    ("text", "n_sites", "arcs"),
    [
        ("*Vertices 6\n*Arcslist\n1 2 3 4\n5\n*Edgeslist\n2 3 4\n", 6, "12 13 14 23 32 24 42"),
        (
            '*vertices 3\n2 "x"\n*arcs :1 "likes"\n1 2 1 c Blue\n*Edges\n2 3\n*Partition p\n*Vertices 3\n1\n',
            3,
            "1x x3 3x",
        ),
        ("*Vertices 2\n*Matrix\n0 1\n0 2\n", 2, "12 22"),
        ("%%MatrixMarket matrix coordinate pattern symmetric\n5 5 2\n2 1\n3 3\n", 5, "21 12 33"),
        ("%%MatrixMarket matrix coordinate complex hermitian\n2 2 1\n2 1 0 1\n", 2, "21 12"),
        ("<NUMBER OF NODES> 5\n<END OF METADATA>\n~ a remark\n1 2 9;\n~ another\n2 4 9;\n", 5, "12 24"),
        ("<NUMBER OF NODES> 2\n<END OF METADATA>\n1 8000000000 9 ;\n", 2, "18000000000"),
        ("graph [ node [ id 1 ] node [ id 2 ] node [ id 7 ] edge [ source 1 target 2 ] ]", 3, "12 21"),
        (
            'graph [ node [ id 1 label "x" ] node [ id 2 label "x" ] edge [ source 1 target 2 ] directed 1 ]',
            2,
            "12",
        ),
        ('graph [ directed 1 node [ id 1 label "&#233;&amp;" ] edge [ source 1 target 1 ] ]', 1, "é&é&"),
        (
            '<graphml><graph edgedefault="undirected"><edge source="a" target="b"/><node id="a"/>'
            '<node id="b"/><node id="c"><graph><node id="d"/></graph></node>'
            '<edge source="b" target="d" directed="true"/>'
            "</graph></graphml>",
            4,
            "ab ba bd",
        ),
    ],
)
def test_the_forms_of_each_format(read, text, n_sites, arcs):
    network = read(text)
    assert (network.n_sites, ["".join(arc) for arc in arcs_of(network)]) == (n_sites, arcs.split())


def test_a_stored_zero_is_an_arc(read):
    text = MTX.replace("50.0", "0").replace("45.0", "0.0e0")
    for network in (read(text), sccperc.read_network(scipy.io.mmread(io.StringIO(text)))):
        assert network.n_arcs == 6
        assert "an arc even if it is zero, and it has 2 such" in str(network)


def test_files_that_libraries_write_give_their_graph(read):
    graph = nx.relabel_nodes(nx.gnm_random_graph(30, 50, seed=1, directed=True), lambda node: f"s {node}")
    for write in (nx.write_graphml, nx.write_gml, nx.write_pajek):
        write(graph, file := io.BytesIO())
        network = read(file.getvalue())
        assert (list(network.names), sorted(arcs_of(network))) == (list(graph), sorted(graph.edges))
        assert network.positions is None
    matrix = nx.to_scipy_sparse_array(graph.to_undirected())
    scipy.io.mmwrite(file := io.BytesIO(), matrix, symmetry="symmetric")
    assert read(file.getvalue()).model == sccperc.read_network(matrix).model


def test_a_networkx_graph_keeps_its_nodes():
    graph = nx.MultiDiGraph([(*arc, {"speed": speed}) for arc, speed in zip(ARCS, SPEEDS, strict=True)])
    graph.add_node((0, 1), pos=(2, 3))
    graph.add_node("a", pos=(0, 0))
    network = sccperc.read_network(graph, order="speed")
    assert (arcs_of(network), network.values.tolist()) == (ARCS, SPEEDS)
    assert (network.names[4], network.positions[4].tolist()) == ((0, 1), [2, 3])
    assert arcs_of(sccperc.read_network(nx.path_graph(2))) == [(0, 1), (1, 0)]


class Attributes(dict):
    def attributes(self):
        return list(self)


class LikeIgraph:
    """What the reader uses of igraph.Graph, which is under the GPL and so is not installed."""

    vs, es = Attributes(name=["a", "b", "c"], x=[0, 1, 2], y=[0, 0, 1]), Attributes(speed=[7, 8])

    def vcount(self):
        return 3

    def ecount(self):
        return 2

    def is_directed(self):
        return True

    def get_edgelist(self):
        return [(0, 1), (1, 0)]


def test_an_igraph_graph_needs_no_igraph():
    network = sccperc.read_network(LikeIgraph(), order="speed")
    assert (network.n_sites, arcs_of(network)) == (3, [("a", "b"), ("b", "a")])
    assert (network.values.tolist(), network.positions[2].tolist()) == ([7, 8], [2, 1])


def zipped(text):
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", text)
    return file.getvalue()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (GRAPHML[:-30], "line 20: the XML is broken or cut short"),
        (GRAPHML.replace('id="b"', 'id="a"'), "line 10: the node 'a' is declared twice"),
        (GRAPHML.replace('target="d" ', ""), "line 17: this edge has no target"),
        ('<?xml version="1.0"?>\n<gexf/>', "line 2: this XML is 'gexf'"),
        (GML[:-3], "line 4: the file ends before this list does"),
        (GML.replace("speed 50.0 ]", "speed 50.0"), "line 17: this edge starts inside another"),
        (PAJEK + "1 5\n", "line 15: vertex 5 is not from 1 to 4"),
        (PAJEK + "*Arc\n", r"line 15: '\*Arc' is not a section"),
        (MTX.replace("4 4 6", "4 4 7"), "line 3: it states 7 entries, but 6 follow"),
        (MTX.replace("4 4 6", "4 5 6"), "line 3: the matrix is 4 by 5"),
        (MTX.replace("3 1 20", "3 0 20"), "line 7: '0' is not a site's number"),
        (MTX.replace("coordinate", "array"), "line 1: this is a dense array"),
        (TNTP + "x y\n", "line 15: this is not a link"),
        ("<NUMBER OF ZONES> 2\n<TOTAL OD FLOW> 9\n", "line 2: this is a table of trips"),
        (gzip.compress(CSV.encode())[:-9], "damaged or cut short"),
        (zipped(CSV), "it is an archive or a workbook"),
        (b"PAR1\0\0\0", "not a whole Parquet file"),
        ('{"nodes": [1, 2]}', "it is JSON"),
        ("digraph G {\n a -> b\n}", "it is Graphviz"),
        ("*Vertices 100000001\n", "100,000,001 sites, and the limit is 100,000,000"),
        (MTX.replace("4 4 6", f"4 4 {10**12}"), "arcs, and the limit is 100,000,000"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 50 else "",
)
def test_a_broken_file_is_refused_with_its_line(read, text, message):
    with pytest.raises(UserError, match=message):
        read(text)


def test_bad_arguments_name_their_cure(read, tmp_path):
    for call, message in [
        (lambda: sccperc.read_network(tmp_path / "absent.csv"), "absent.csv: cannot read it: No such file"),
        (lambda: sccperc.read_network(tmp_path), "Is a directory"),
        (lambda: sccperc.read_network([(1, 2)]), "found a list. Give a path, a DataFrame"),
        (lambda: sccperc.read_network(scipy.sparse.eye(2, 3)), "Give a square one"),
        (lambda: sccperc.read_network(nx.DiGraph()), "it has no sites"),
        (lambda: read(CSV, format="grafml"), "Did you mean 'graphml'"),
        (lambda: read(CSV, percolation="two_way"), "Choose from: arc, bond, site"),
        (lambda: read(CSV, directed="no"), "Give True or False"),
        (lambda: read(GML, source="a"), "GML has none"),
        (lambda: read(GRAPHML, order="sped"), "Did you mean 'speed'"),
    ]:
        with pytest.raises(UserError, match=message):
            call()


def test_xml_entities_are_neither_expanded_nor_fetched(read, tmp_path):
    (tmp_path / "names.dtd").write_text('<!ENTITY e "fetched">')
    body = '\n<graphml><graph><node id="x&e;"/></graph></graphml>'
    for doctype in (
        '<!DOCTYPE graphml [<!ENTITY e "expanded">]>',
        f'<!DOCTYPE graphml [<!ENTITY e SYSTEM "{tmp_path}/names.dtd">]>',
        f'<!DOCTYPE graphml SYSTEM "{tmp_path}/names.dtd">',
    ):
        with pytest.raises(UserError, match=r"line \d: it uses an XML entity"):
            read(doctype + body)
    assert read(doctype + body.replace("&e;", "&amp;")).names.tolist() == ["x&"]


def test_the_limit_on_size_holds_after_unpacking(read, monkeypatch):
    monkeypatch.setattr(readers, "MOST_BYTES", 1000)
    with pytest.raises(UserError, match="it has more than"):
        read("1 2\n" * 300)
    with pytest.raises(UserError, match="it unpacks to more than"):
        read(gzip.compress(b"1 2\n" * 300))


PIECES = [
    *(bytes([byte]) for byte in b'\n\t ,;"#%*[]<>&~-.01\xff\0'),
    b"",
    b"99999999999999999999",
    b"1e999",
    "²é".encode(),
]


def mutated(data, generator):
    for _ in range(generator.choice([1, 1, 2, 5])):
        start = generator.randrange(len(data) + 1)
        stop, other = start + generator.choice([0, 0, 1, 1, 4, 30]), generator.randrange(len(data) + 1)
        piece = generator.choice(
            [generator.choice(PIECES), generator.choice(PIECES), data[other : other + 20]]
        )
        data = data[:start] + piece + (data[stop:] if generator.random() > 0.05 else b"")
    return data


TABLES = {
    "streets": ("u,v,oneway,cost,reverse_cost\n1,2,no,1,1\n2,1,yes,2,3\n2,3,-1,4,5\n", "cost"),
    "matrix": (",a,b,c\na,0,1,0\nb,0,0,2\nc,3,0,0\n", "value"),
    "square": ("a b c\n0 1 0\n0 0 2\n3 0 0\n", "value"),
    "adjlist": ("1 2 3\n2 3\n3 1 4\n4\n", None),
    "dynamic": ("% bip dynamic\n% 3 2 2\n1 2 +1 1\n2 1 +1 2\n1 2 -1 3\n", "time"),
    "zones": (TNTP.replace("NODE> 1", "NODE> 2"), "capacity"),
}


@pytest.mark.parametrize("name", [*FILES, *TABLES, "parquet"])
def test_a_mutated_file_gives_a_clear_error_or_a_valid_network(read, name, rounds=150):
    text, *_, column = (FILES | TABLES).get(name, FILES["csv"])
    data = pd.read_csv(io.StringIO(text)).to_parquet() if name == "parquet" else text.encode()
    generator, n_read = random.Random(name), 0
    warnings.simplefilter("ignore", UserWarning)
    for _ in range(rounds):
        try:
            network = read(mutated(data, generator), order=generator.choice([None, column]))
        except UserError as error:
            assert str(error).endswith(".") and len(str(error)) < 1000
            continue
        n_read += 1
        assert len(set(network.names)) == network.n_sites > 0
        assert len(network.tails) == len(network.heads)
        assert np.isin([network.tails, network.heads], range(network.n_sites)).all()
        assert network.values is None or len(network.values) == network.n_arcs
        assert network.positions is None or network.positions.shape == (network.n_sites, 2)
    assert 0 < n_read < rounds
