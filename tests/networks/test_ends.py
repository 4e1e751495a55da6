"""The ends of a table's arcs are the right columns, and each name in them is one site."""

import io

import pandas as pd
import pytest
from network_files import arcs_of, brief

import sccperc
from sccperc.errors import UserError

pytestmark = pytest.mark.filterwarnings("error")


def table(header, layout):
    """The arcs 12, 23 and 31. In the layout, s is the source, t the target, and n a number."""
    rows = [{"s": tail, "t": head, "n": 7 + tail} for tail, head in ((1, 2), (2, 3), (3, 1))]
    return header + "\n" + "".join(",".join(str(row[kind]) for kind in layout) + "\n" for row in rows)


def readings(read, text):
    """As a file, and as a DataFrame."""
    return [lambda: read(text), lambda: sccperc.read_network(pd.read_csv(io.StringIO(text)))]


@pytest.mark.parametrize(
    ("header", "layout"),
    [
        (":START_ID(Cell),contacts:int,:END_ID(Cell)", "snt"),
        (":END_ID(Body-ID),weight:int,bodyId:START_ID(Body-ID)", "tns"),
        (":TYPE,:START_ID,:END_ID", "nst"),
        ("~id,~from,~to", "nst"),
        ("_key,_to,_from", "nts"),
        ("id,pre_pt_root_id,size,post_pt_root_id", "nsnt"),
        ("weight,bodyId_pre,bodyId_post", "nst"),
        ("ID,F_JNCTID,T_JNCTID", "nst"),
        ("OBJECTID,FNODE_,TNODE_", "nst"),
        ("LINK_ID,REF_IN_ID,NREF_IN_ID", "nst"),
        ("REF_IN_ID,NREF_IN_ID,TO_LANES,FROM_LANES", "stnn"),
        ("link_id,length,ANODE,BNODE", "nnst"),
        ("link,node_a,node_b", "nst"),
        ("start_station_id,start_station_name,end_station_name,end_station_id", "snnt"),
        ("from_stop_id,to_stop_id,from_route_id,to_route_id", "stnn"),
        ("id,gene1,gene2", "nst"),
        ("gene1,gene2,source,score1,score2", "stnnn"),
        ("predator,prey,biomass", "stn"),
        ("regulator,target,score", "stn"),
        ("user_id,friend_id,start_date,end_date", "stnn"),
    ],
)
def test_the_ends_are_found_by_their_names(read, header, layout):
    for reading in readings(read, table(header, layout)):
        assert brief(reading()) == "12 23 31"


@pytest.mark.parametrize(
    ("header", "layout", "named"),
    [
        ("gene1,evidence,gene2", "snt", "gene2"),
        ("regulator,evidence,target", "snt", "target"),
        ("line,fromstop,tostop", "nst", "fromstop"),
        ("pre_neuron,synapses,post_cell", "snt", "post_cell"),
        ("target,regulator", "ts", "target"),
        ("year,exporter,importer", "nst", "year"),
        ("who,weight,whom", "snt", "weight"),
        ("road,start_km,end_km", "nst", "start_km"),
        ("i,j,start,end", "stnn", "i"),
        ("pre_voxel_id,pre_root_id,post_voxel_id,post_root_id", "nsnt", "pre_root_id"),
        ("bee_id,flower_id", "st", "flower_id"),
        ("plant,pollinator,visits", "stn", "pollinator"),
    ],
)
def test_the_ends_are_not_taken_by_position_while_the_names_leave_doubt(read, header, layout, named):
    text = table(header, layout)
    for reading in readings(read, text):
        with pytest.raises(UserError, match=f"'{named}'.* source and target"):
            reading()
    assert brief(read(text, source=layout.index("s") + 1, target=layout.index("t") + 1)) == "12 23 31"


@pytest.mark.parametrize(
    "text",
    [
        "road,town,neighbour,km\nA1,Rome,Pisa,3\nA2,Pisa,Bari,8\nA3,Bari,Rome,4\n",
        "cell,contacts,partner\n11,3,12\n12,5,13\n13,5,11\n",
    ],
)
def test_nor_while_another_column_holds_the_sites(read, text):
    with pytest.raises(UserError, match="could hold sites too"):
        read(text)


def test_a_late_arc_is_no_header(read):
    assert read("Rome,Site A\nRome,Site B\nSite A,Site B\n").n_arcs == 3


@pytest.mark.parametrize(
    ("header", "left"), [(":START_ID(Bee),:END_ID(Flower)", "Bee"), (":START_ID,:END_ID(Flower)", "node")]
)
def test_ids_from_two_spaces_are_different_sites(read, header, left):
    for reading in readings(read, f"{header}\n1,2\n2,1\n"):
        assert arcs_of(reading()) == [(f"{left} 1", "Flower 2"), (f"{left} 2", "Flower 1")]


def test_a_number_that_has_two_kinds_is_refused(read):
    text = "source,source_type,target,target_type\n1,user,2,user\n2,user,{},group\n"
    for reading in readings(read, text.format(1)):
        with pytest.raises(UserError, match="two kinds of site"):
            reading()
    assert brief(read(text.format(3))) == "12 23"
    assert brief(read(text.format(1), source="source", target="target")) == "12 21"


@pytest.mark.parametrize(
    "ids",
    [
        ("4.81207E+14", "4.8121E+14"),
        ("7.20576E+17", "7.20577E+17"),
        ("1.23E+11", "1.24E+11"),
        ("720575940627796000", "720575940611234000"),
        ("7.205759406277964e+17", "7.205759406112349e+17"),
        ("720575940627796352.0", "720575940611234944.0"),
    ],
)
def test_ids_that_were_rounded_are_refused(read, ids):
    text = "source,target\n{0},{1}\n{1},{0}\n".format(*ids)
    for reading in [*readings(read, text), lambda: read(text.replace(",", ";").replace(".", ","))]:
        with pytest.raises(UserError, match=r"lost its last digits|is rounded"):
            reading()


@pytest.mark.parametrize(
    "ids",
    [
        ("720575940627796298", "720575940611234000"),
        ("110101000000", "110102000000"),
        ("1e+05", "1.2e+07"),
        ("1.000000000000000000e+00", "1.234567000000000000e+06"),
    ],
)
def test_long_ids_that_are_whole_are_read(read, ids):
    assert arcs_of(read("source,target\n{0},{1}\n{1},{0}\n".format(*ids))) == [ids, ids[::-1]]


@pytest.mark.parametrize("directed", [None, True])
def test_a_table_may_declare_its_sites_in_rows_of_their_own(read, directed):
    sites = "".join(f'"{site}",":Pier",,,\n' for site in range(4))
    text = f'"_id","_labels","_start","_end","oneway"\n{sites},,"0","1","yes"\n,,"1","2","yes"\n'
    frame = pd.read_csv(io.StringIO(text))
    for network in (read(text, directed=directed), sccperc.read_network(frame, directed=directed)):
        assert (brief(network), network.n_sites) == ("01 12", 4)
    with pytest.raises(UserError, match="line 8: the target is missing"):
        read(text + ',,"1",,\n')
    arango = pd.DataFrame({"_id": ["edges/7"], "_from": [1], "_to": [2]})
    assert brief(sccperc.read_network(arango)) == "12"


@pytest.mark.parametrize(
    "text",
    [
        "#id;fromNode;toNode;coords...\n7;1;2;0;0;4;0\n8;2;1;4;0;5;2;0;0\n",
        "# id from to points\n7 1 2 0 0 4 0\n8 2 1 4 0 5 2 0 0\n",
        "id,u,v,geometry\n7,1,2,LINESTRING (0 0, 4 0)\n8,2,1,LINESTRING (4 0, 5 2, 0 0)\n",
        "#id,from,to,note\n7,1,2,\n8,2,1,steep\n",
    ],
)
def test_a_header_holds_though_the_rows_differ_in_length(read, text):
    assert brief(read(text)) == "12 21"
