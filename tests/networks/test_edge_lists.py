import io
import random

import numpy as np
import pandas as pd
import pytest
from network_files import ARCS, CSV, SPEEDS, arcs_of, rows

import sccperc
from sccperc.errors import UserError
from sccperc.networks.readers import rows as splitting

pytestmark = pytest.mark.filterwarnings("error")

GERMAN = CSV.replace(",", ";").replace(".", ",")
SAVED = {
    "semicolons and decimal commas": GERMAN,
    "a title and empty rows": "Streets, 2024;;\n;;\n" + GERMAN.replace("\nb", "\n;;\n\nb") + ";;\n",
    "a title of many words": "The one way streets of our town\n" + CSV,
    "Excel's hint": "sep=;\r\n" + GERMAN.replace("\n", "\r\n"),
    "a BOM": "\ufeff" + CSV,
    "old Mac line ends": CSV.replace("\n", "\r"),
    "no last line end": CSV.rstrip(),
    "quotes": '"source","target","speed"\n' + rows('"{}","{}","{}"'),
    "a quoted note": "source,target,speed,note\n" + rows('{},{},{},"one, ""two""\n# three"'),
    "padding": "source , target , speed\n" + rows(' {} , "{}" , {} '),
    "UTF-16": CSV.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": CSV.encode("utf-16-be"),
    "an index": ",speed,Target,Source\n" + rows("9,{2},{1},{0}"),
    "an empty first column": ",source,target,speed\n" + rows(",{},{},{}"),
    "bars": CSV.replace(",", "|"),
    "aligned": "from   to  speed\n" + rows("  {}     {}\t{}  # a remark"),
    "an unknown header": "who,whom,speed\n" + rows("{},{},{}"),
    "a header in a comment": "# source, target, speed\n" + rows("{},{},{}"),
    "units": "source,target,speed\n" + rows("{},{},{} km/h"),
    "totals": CSV + "Total,,162.5\n",
    "R's row names": '"source" "target" "speed"\n'
    + "".join(f'"{n}" {row}\n' for n, row in enumerate(rows('"{}" "{}" {}').splitlines(), 1)),
    "R's row names, unquoted": "source target speed\n"
    + "".join(f"{n} {row}\n" for n, row in enumerate(rows("{} {} {}").splitlines(), 1)),
    "ends that differ in one word": "route,speed,to_stop_id,from_stop_id\n" + rows("9,{2},{1},{0}"),
    "a list in a further column": "# source,target,speed,modes\n" + rows("{},{},{},bus;tram"),
    "a long geometry": "source,target,speed,shape\n" + rows('{},{},{},"' + "1 2," * 40_000 + '"'),
    "a bare quotation": "source\ttarget\tspeed\tname\n" + rows('{}\t{}\t{}\t"Big" road'),
    "totals of every column": CSV + "Total,6,162.5\n",
    "two files joined": CSV.replace("\nc,a", "\n\ufeffsource,target,speed\nc,a"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it_equals_the_clean_one(read, form):
    network = read(SAVED[form], order="speed")
    assert arcs_of(network) == ARCS
    assert network.values.tolist() == SPEEDS
    assert network.model.fingerprint == read(CSV).model.fingerprint


@pytest.mark.parametrize(
    ("text", "arcs"),
    [
        ("NA,007\n007,7\n7,nan\nnan,NA\n", [("NA", "007"), ("007", "7"), ("7", "nan"), ("nan", "NA")]),
        ("0 9000000000\n9000000000 17\n", [("0", "9000000000"), ("9000000000", "17")]),
        (f"1 {2**70}\n", [("1", str(2**70))]),
        ("u,v\nv,w\nw,u\n", [("u", "v"), ("v", "w"), ("w", "u")]),
        ("u,v,key\n5,6,0\n", [("5", "6")]),
        ("My network\tof 2024\tand more\n1\t2\n2\t1\n", [("1", "2"), ("2", "1")]),
        ("My friends\nann,bob\nbob,ann\n", [("ann", "bob"), ("bob", "ann")]),
        (
            "New York\tLos Angeles\nLos Angeles\tRome, GA\n",
            [("New York", "Los Angeles"), ("Los Angeles", "Rome, GA")],
        ),
        ('"New York" Rome\nRome "New York"\n', [("New York", "Rome"), ("Rome", "New York")]),
        ("a b {'w': 1, 'x': 2}\nb a {}\n", [("a", "b"), ("b", "a")]),
        ("1 2 0,5\n2 1 1,5\n", [("1", "2"), ("2", "1")]),
        ("a -> b\nb -> a\n", [("a", "b"), ("b", "a")]),
        ("from,to\n#x,#y\n# a comment\n#y,z\nz,#x\n", [("#x", "#y"), ("#y", "z"), ("z", "#x")]),
        ("1 2\n#2 3\n2 1\n", [("1", "2"), ("2", "1")]),
        ("Zürich;Köln\nKöln;Zürich\n".encode("cp1252"), [("Zürich", "Köln"), ("Köln", "Zürich")]),
        ("% sym unweighted\n1 2\n3 3\n", [("1", "2"), ("2", "1"), ("3", "3")]),
        ("% bip unweighted\n1 1\n", [("left 1", "right 1"), ("right 1", "left 1")]),
        ("# Undirected graph: x\n1\t2\n", [("1", "2"), ("2", "1")]),
        ("# Undirected graph: x\n1\t2\n2\t1\n", [("1", "2"), ("2", "1")]),
        ("# undirected: false\n1\t2\n", [("1", "2")]),
        ('"who" "whom"\n"1" 5 7\n"2" 7 5\n', [("5", "7"), ("7", "5")]),
        ("Source,Target,Type\na,b,Undirected\nb,c,Directed\n", [("a", "b"), ("b", "a"), ("b", "c")]),
    ],
)
def test_names_stay_text_and_only_they_are_sites(read, text, arcs):
    network = read(text)
    assert arcs_of(network) == arcs
    assert sorted(network.names) == sorted({name for arc in arcs for name in arc})


def test_the_reader_says_what_it_took(read):
    assert str(read("Our town\n" + CSV, name="town")).split("\n  ") == [
        "town",
        "Read as an edge list separated by commas: 4 sites, 6 arcs, 1 loop, 1 repeat.",
        "Arcs lead from column 1 ('source') to column 2 ('target').",
        "Line 1 is taken as a title: 'Our town'.",
        "Line 2 is the header.",
    ]


def test_guesses_can_be_overridden(read):
    reverse = [(head, tail) for tail, head in ARCS]
    assert arcs_of(read(CSV, source="Target", target="source")) == reverse
    assert arcs_of(read(rows("{} {} {}"), source=2, target=1)) == reverse
    assert arcs_of(read("person,likes\nann,bob\nbob,ann\n", source="likes", target="person"))[0] == (
        "bob",
        "ann",
    )
    assert read("x,y\nann,bob\nbob,ann\n", source=1, target=2).n_arcs == 3
    assert read(CSV, directed=False).n_arcs == 11
    assert read("% sym\n1 2\n", directed=True).n_arcs == 1
    assert arcs_of(read("graph [\n[ graph\n", format="CSV")) == [("graph", "["), ("[", "graph")]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("1 2\n\n# note\n3\n4 5\n", {}, "line 4: the target is missing"),
        ("1\n2 3\n3 4\n", {}, "line 1: the target is missing"),
        ("ann,\nann,bob\nbob,ann\n", {}, "line 1: the target is missing"),
        ("from,to\n1,2,7\n2,3,8\n", {}, "line 2: it has 3 fields, but the header has 2"),
        ("from,to\na,b\n,c\n", {}, "line 3: the source is missing"),
        ("from,to\na,b\nRome, GA,c\n", {}, "line 3: it has 3 fields, but the header has 2"),
        ("Rome Paris\nParis Rome\nNew York Rome\n", {}, "line 3: it has 3 fields, but most have 2"),
        ("1 2 0.5\n2 3\n3 1\n", {}, "line 1: it has 3 fields, but most have 2"),
        ("1 2\n2 3\n3 1 2 4 5\n", {}, "line 3: it has 5 fields"),
        ('from,to\na,b\n"b,c\nc,a\n', {}, "line 3: a quote is not closed"),
        ("person,likes\nann,bob\nbob,ann\n", {}, "line 1: 'person' and 'likes' could be a header or an arc"),
        ("from,to\na,b\n#b,a\n", {}, "line 3: this could be a comment or an arc"),
        ("#a,b\nb,c\nc,b\n", {}, "line 1: this could be a comment or an arc"),
        ("1,2\n#N/A,3\n", {}, "line 2: #N/A is a spreadsheet's error"),
        ("id,who,whom\n1,2,3\n", {}, "from 'id' to 'who', but the name 'id'"),
        ("0,1,0,0\n0,0,1,0\n0,0,0,1\n1,0,0,0\n", {}, "line 1: this looks like an adjacency matrix"),
        ("0 .5e0 0 0\n0 0 2.0e+00 0\n0 0 0 3\n1 0 0 0\n", {}, "line 1: this looks like an adjacency matrix"),
        ("from,to\na,b\nb,#N/A\n", {}, "line 3: #N/A is a spreadsheet's error"),
        ("node1,node2,start,end\n1,2,8,9\n", {}, "from 'start' to 'end', or from 'node1' to 'node2'"),
        ("head,relation,tail\na,is,b\n", {}, "or the other way"),
        ("Roads;2024\nVon;Nach\n" + "a;b\nb;a\n" * 20, {}, "line 1: .* could be a header or an arc"),
        ("from;to;v\na;b;1.200\nb;a;950\n", {"order": "v"}, "line 2: .* decimal or group thousands"),
        ("source,target\n", {}, "line 1: no arcs follow this header"),
        ("", {}, "it has no arcs"),
        ("a\nb\n", {}, "line 1: 'a' is not an arc"),
        (CSV, {"source": "sorce"}, "there is no column 'sorce'. Did you mean 'source'?"),
        (CSV, {"source": 1, "target": "source"}, "the same column"),
        ("1 2\n", {"order": "speed"}, "give a position from 1 to 2"),
        (
            CSV.replace("50.0", "fast"),
            {"order": "speed"},
            "line 4: its 'speed' is 'fast', which is not a number",
        ),
        ("from,to,v\na,b,5 mph\nb,a,9 km/h\n", {"order": "v"}, "line 3: .* Give them all in one unit"),
        ("from;to;v\na;b;1,250\nb;a;9\n", {"order": "v"}, "line 2: .* decimal or group thousands"),
        ("from;to;v\na;b;1,5\nb;a;2.5\n", {"order": "v"}, "line 3: .* points and commas"),
    ],
)
def test_what_is_broken_or_ambiguous_is_refused_with_its_line(read, text, options, message):
    with pytest.raises(UserError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("# Nodes: 3 Edges: 5\n1 2\n2 3\n", {}, "states 5 edges but lists 2"),
        ("1,2\n2,3\n3,NA\n", {}, "line 3, 'NA' is a site of its own"),
        ("1,2.0\n2,1.0\n", {}, "'1.0' is a site of its own"),
        ("TF,Target,Source\na,b,web\nb,c,web\nc,a,book\n", {}, "No site is both a source and a target"),
        ("".join(f"{n} {n % 5} {n % 7}\n" for n in range(20)), {}, "as if they counted the rows"),
        ("x y\na b\nb a\n", {}, "Line 1 is taken as an arc"),
        (CSV.replace("50.0", "n/a"), {"order": "speed"}, "missing from 1 of 6 entries, first at line 4"),
    ],
)
def test_what_is_doubtful_is_read_with_a_warning(read, text, options, message):
    with pytest.warns(UserWarning, match=message):
        assert read(text, **options).warnings


@pytest.mark.parametrize("separator", [" ", "\t", ",", ";"])
def test_splitting_in_bulk_equals_splitting_one_by_one(monkeypatch, separator):
    monkeypatch.setattr(splitting, "_CHUNK", 12)
    generator, dialect = random.Random(1), splitting.Dialect(separator)
    fields = ["1", "22", "é", "x"] * 8 + ["", " y ", '"q"', "a b", "#", "%c", "{}", '""']
    for _ in range(60):
        lines = [
            separator.join(generator.choices(fields, k=generator.choice([0, 1, 3, 3, 3, 3]))) + "\n"
            for _ in range(9)
        ]
        found = splitting.read_columns("".join(lines).encode(), 1, dialect, [0, 2])
        slow = list(splitting.split_rows(lines, dialect))
        assert found.lines.tolist() == [line for line, _ in slow]
        assert found.widths.tolist() == [len(row) for _, row in slow]
        for column, index in zip(found.fields, [0, 2], strict=True):
            assert column.to_pylist() == ["".join(row[index : index + 1]) for _, row in slow]


def test_a_frame_and_a_parquet_file_equal_the_text(read):
    frame = pd.read_csv(io.StringIO(CSV))[["speed", "target", "source"]]
    for network in (
        sccperc.read_network(frame, order="speed"),
        read(frame.astype({"source": "category"}).to_parquet(), order="speed"),
    ):
        assert arcs_of(network) == ARCS
        assert network.values.tolist() == SPEEDS


def test_a_frame_keeps_its_names():
    frame = pd.DataFrame([[5, 2**40, 1.0], [2**40, 5, 2.0]])
    assert arcs_of(sccperc.read_network(frame)) == [(5, 2**40), (2**40, 5)]
    assert arcs_of(sccperc.read_network(frame, source=2, target=0))[0] == (1, 5)
    assert arcs_of(sccperc.read_network(pd.DataFrame({"from": [1, "a"], "to": [1, 2]}))) == [
        ("1", "1"),
        ("a", "2"),
    ]
    with pytest.raises(UserError, match="row 2: the target is missing"):
        sccperc.read_network(pd.DataFrame({"from": [1, 2], "to": [2, np.nan]}))
    with pytest.raises(UserError, match=r"row 1: its 'w' is 0\.5, which .* cannot name a site"):
        sccperc.read_network(pd.DataFrame({"w": [0.5], "x": [1], "y": [2]}))


def test_a_frame_is_checked_as_a_file_is():
    osmnx = pd.DataFrame({"u": [1, 2], "v": [2, 1], "key": 0, "osmid": [70, 71], "lanes": [1, 2]})
    assert arcs_of(sccperc.read_network(osmnx.set_index(["u", "v", "key"]))) == [(1, 2), (2, 1)]
    gephi = pd.DataFrame({"Source": ["a"], "Target": ["b"], "Type": ["Undirected"]})
    assert arcs_of(sccperc.read_network(gephi)) == [("a", "b"), ("b", "a")]
    with pytest.raises(UserError, match="adjacency matrix"):
        sccperc.read_network(pd.DataFrame(np.eye(5, k=1)))


@pytest.mark.parametrize("gap", [" ", "    "])
def test_a_tntp_header_without_tabs(read, gap):
    header = gap.join(["~", "Init node", "Term node", "Capacity", ";"])
    text = f"<NUMBER OF NODES> 2\n<END OF METADATA>\n{header}\n1 2 500 ;\n2 1 400 ;\n"
    network = read(text, order="capacity")
    assert (arcs_of(network), network.values.tolist()) == ([("1", "2"), ("2", "1")], [500, 400])
