"""Direction that a source states is the network's direction."""

import io

import networkx as nx
import pandas as pd
import pytest
from network_files import arcs_of, brief

import sccperc
from sccperc.errors import UserError

pytestmark = pytest.mark.filterwarnings("error")

ENDS = ["a,b", "b,c", "c,d"]


def table(column, words):
    return f"from,to,{column}\n" + "".join(f"{a},{b}\n" for a, b in zip(ENDS, words.split("|"), strict=True))


@pytest.mark.parametrize(
    ("column", "words", "arcs"),
    [
        ("oneway", "yes|no|-1", "ab bc cb dc"),
        ("One Way", "TRUE|False|reverse", "ab bc cb dc"),
        ("oneway", "1||-1", "ab bc cb dc"),
        ("is_oneway", "1|0|1", "ab bc cb cd"),
        ("oneway", "Y|N|reversible", "ab bc cb cd dc"),
        ("oneway", "F|B|T", "ab bc cb dc"),
        ("ONEWAY", "FT||TF", "ab bc cb dc"),
        ("oneway", "FT|N|B", "ab cd dc"),
        ("oneway", "||", "ab ba bc cb cd dc"),
        ("two_way", "no|yes|", "ab bc cb cd"),
        ("bidirectional", "false|true|false", "ab bc cb cd"),
        ("directed", "1|0|", "ab bc cb cd"),
        ("Type", "Directed|Undirected|Mutual", "ab bc cb cd dc"),
        ("edge_type", "directed|undirected|directed", "ab bc cb cd"),
        ("Type", "road|rail|road", "ab bc cd"),
        ("direction", "forward|Both|backward", "ab bc cb dc"),
        ("direction", "one-way|two-way|one way", "ab bc cb cd"),
        ("direction", "N|S|E", "ab bc cd"),
        ("cost,reverse_cost", "1,-1|0,2|-1,3", "ab bc cb dc"),
        ("cost,reverse_cost", "1,1000000.0|-1,-1|2,", "ab cd"),
        ("cost_s,reverse_cost_s", "1,-1|0,2|-1,3", "ab bc cb dc"),
        ("cost,rcost", "1,-1|0,2|-1,3", "ab bc cb dc"),
        ("cost", "1|0|high", "ab bc cd"),
        ("oneway:boolean", "true|false|true", "ab bc cb cd"),
        ("oneway:bicycle,oneway", "no,yes|no,no|no,yes", "ab bc cb cd"),
        ("DIR_TRAVEL", "F|T|N", "ab cb"),
        ("TravelDirection", "F|B|T", "ab bc cb dc"),
        ("TRAFDIR", "FT|B|TF", "ab bc cb dc"),
        ("ONEWAY_CD", "FT|Both|TF", "ab bc cb dc"),
        ("direction", "->|<->|<-", "ab bc cb dc"),
        ("direction", "AB|BA|both", "ab cb cd dc"),
        ("direction", "1|1|1", "ab bc cd"),
        ("direction", "90|270|0", "ab bc cd"),
        ("direction_id", "0|1|0", "ab bc cd"),
        ("director", "0|1|0", "ab bc cd"),
        ("directed,dir_flag", "true,1|false,0|true,-1", "ab bc cb cd"),
        ("Dir,AB_Lanes,BA_Lanes", "1,2,|0,1,1|-1,,2", "ab bc cb dc"),
        ("reversible", "False|True|False", "ab bc cb cd"),
        ("cost_length,cost_length_reverse", "1,-1|0,2|-1,3", "ab bc cb dc"),
        ("forward_cost,backward_cost", "1,-1|0,2|-1,3", "ab bc cb dc"),
        ("length,reverse_cost", "1,-1|1,2|1,-1", "ab bc cb cd"),
        ("lanes_ab,lanes_ba", "2,0|1,1|0,3", "ab bc cb dc"),
        ("ABLANES,BALANES,ABSPEED,BASPEED", "2,0,50,0|1,1,0,30|0,3.0,0,50", "ab bc cb dc"),
        ("capacityFT,capacityTF", "900,0|0.5,900|0,900", "ab bc cb dc"),
        ("forward,backward", "true,false|true,true|false,true", "ab bc cb dc"),
        ("access_fwd,access_bwd", "yes,no|yes,yes|no,no", "ab bc cb"),
        ("car_forward,car_backward", "Primary,Forbidden|Trunk,Trunk|Forbidden,Motorway", "ab bc cb dc"),
        ("speed_ab,speed_ba", "50,30|20,20|0.5,9", "ab ba bc cb cd dc"),
        ("oneway,lanes:forward,lanes:backward", "yes,2,|no,,|yes,,", "ab bc cb cd"),
        ("label,revenue,feedback", "0,0,0|1,1,1|0,0,0", "ab bc cd"),
        ("highway,junction,oneway", "primary,roundabout,|motorway,,|primary,,", "ab bc cd dc"),
        ("highway,junction,oneway", "primary,roundabout,no|motorway,,-1|primary,circular,", "ab ba cb cd"),
        ("highway,oneway", "motorway,|motorway_link,|trunk,", "ab bc cb cd dc"),
        ("cost,reverse_cost,one_way", "1,-1,1|1,1,2|-1,1,-1", "ab bc cb dc"),
        ("cost,reverse_cost,one_way", "1,1,0|1,1,2|1,1,2", "ab ba bc cb cd dc"),
        ("cost,reverse_cost,oneway", "1,1,yes|1,1,no|1,1,yes", "ab bc cb cd"),
        ("Type,oneway", "Directed,yes|Directed,no|Directed,yes", "ab bc cb cd"),
    ],
)
def test_a_column_gives_the_direction_in_any_kind_of_table(read, column, words, arcs):
    text = table(column, words)
    frame = pd.read_csv(io.StringIO(text))
    for network in (read(text), sccperc.read_network(frame), read(frame.to_parquet())):
        assert (brief(network), network.n_sites) == (arcs, 4)


@pytest.mark.parametrize(
    ("column", "words", "message"),
    [
        ("oneway", "T|F|T", "false and true, or from and to"),
        ("oneway", "T|T|T", "false and true, or from and to"),
        ("oneway", "f||f", "false and true, or from and to"),
        ("oneway", "F|B|N", "'oneway' is 'N'"),
        ("direction", "1|0|-1", "'direction' is '1'"),
        ("direction", "1|-1|-1", "'direction' is '1'"),
        ("dir_flag", "1|0|1", "'dir_flag' is '1'"),
        ("DIRECTION_CODE", "1|2|3", "'DIRECTION_CODE' is '1'"),
        ("direction", "F|B|F", "'direction' is 'F'"),
        ("direction", "N|S|both", "'direction' is 'N'"),
        ("TrafDir", "W|A|T", "'TrafDir' is 'W'"),
        ("directionality", "inDirection|bothDirections|inDirection", "'directionality' is 'inDirection'"),
        ("bus_oneway", "yes|no|no", "'bus_oneway' is 'yes'"),
        ("cost", "1|-1|2", "'cost' is negative"),
        ("cost", "1|−1|2", "'cost' is negative"),
        ("speed_ab,speed_ba", "50,0|20,20|9,9", "'speed_ab' and 'speed_ba'"),
        ("FT_Minutes,TF_Minutes", "1,-1|2,2|3,3", "'FT_Minutes' and 'TF_Minutes'"),
        ("inbound,outbound", "2,0|1,1|0,3", "'outbound' and 'inbound'"),
        ("lanes_northbound,lanes_southbound", "2,0|1,1|0,3", "'lanes_northbound' and 'lanes_southbound'"),
        ("lanes_ab,lanes_ba", "2,|1,1|1,1", "'lanes_ab' and 'lanes_ba'"),
        ("closed_fwd,closed_rev", "1,1|1,1|1,1", "'closed_fwd' and 'closed_rev'"),
        ("weight,reverse_weight", "3,0|1,1|2,2", "'weight' and 'reverse_weight'"),
        ("car_forward,car_backward,bike_forward,bike_backward", "1,0,1,1|1,1,1,1|1,0,1,0", "'bike_backward'"),
    ],
)
def test_a_direction_that_is_not_sure_is_refused_with_the_way_out(read, column, words, message):
    text = table(column, words)
    frame = pd.read_csv(io.StringIO(text))
    graph = nx.from_pandas_edgelist(frame, "from", "to", True, nx.DiGraph)
    with pytest.raises(UserError, match=f"{message}.* give directed"):
        read(text)
    for source in (frame, graph):
        with pytest.raises(UserError, match=f"{message}.* give directed"):
            sccperc.read_network(source)
    assert brief(read(text, directed=True)) == "ab bc cd"


def test_a_negative_cost_is_no_arc_in_pgroutings_own_table(read):
    network = read("id,source,target,cost\n1,1,2,1\n2,2,3,-1\n3,2,1,0\n")
    assert (brief(network), network.n_sites) == ("12 21", 3)


def test_osmnx_is_known_by_what_its_graph_holds_and_not_by_a_crs(read):
    def arcs(edges, **held):
        graph = nx.MultiDiGraph(**held)
        graph.add_edges_from((*ends, {"oneway": ends == "cd"}) for ends in edges.split())
        assert brief(read("\n".join(nx.generate_graphml(graph)))) == brief(sccperc.read_network(graph))
        return sorted(brief(sccperc.read_network(graph)).split())

    assert arcs("ab bc cd", crs="EPSG:3857") == ["ab", "ba", "bc", "cb", "cd"]
    assert arcs("ab ba bc cb cd") == ["ab", "ba", "bc", "cb", "cd"]
    # The ways back have been closed.
    assert arcs("ab bc cd", created_with="OSMnx 2.0.1") == ["ab", "bc", "cd"]


def test_an_edge_attribute_gives_the_direction_in_any_kind_of_graph(read):
    graph = nx.DiGraph()
    graph.add_edges_from(
        (*ends, {"oneway": word} if word else {}) for ends, word in [("ab", "no"), ("bc", "-1"), ("cd", None)]
    )
    assert brief(sccperc.read_network(graph)) == "ab ba cb cd"
    for write in (nx.write_graphml, nx.write_gml, nx.write_edgelist):
        write(graph, file := io.BytesIO())
        assert brief(read(file.getvalue())) == "ab ba cb cd"


def test_an_undirected_graph_may_have_lost_its_one_way_streets(read):
    graph = nx.Graph([("a", "b", {"oneway": True}), ("b", "c", {"oneway": False})])
    with pytest.raises(UserError, match="may have lost which way"):
        sccperc.read_network(graph)
    assert sccperc.read_network(graph, directed=False).n_arcs == 4
    graph.graph["created_with"] = "OSMnx 2.0.1"
    with pytest.raises(UserError, match="may have lost which way"):
        read("\n".join(nx.generate_graphml(graph)))


@pytest.mark.parametrize(("default", "arcs"), [("directed 1", "12 21 23 34"), ("", "12 21 23 34 43")])
def test_a_gml_edge_overrules_its_graph(read, default, arcs):
    edges = "edge [ source 1 target 2 directed 0 ] edge [ source 2 target 3 directed 1 ]"
    assert brief(read(f"graph [ {default} {edges} edge [ source 3 target 4 ] ]")) == arcs


def test_streets_that_are_listed_from_both_ends_are_not_doubled(read):
    streets = pd.DataFrame(
        {"u": [1, 2, 2, 3, 3, 4], "v": [2, 1, 3, 2, 4, 1], "key": 0, "oneway": [False] * 5 + [True]}
    )
    # The way back from 4 to 3 has been closed.
    for network in (sccperc.read_network(streets.set_index(["u", "v", "key"])), read(streets.to_csv())):
        assert brief(network) == "12 21 23 32 34 41"
    bare = streets.drop(columns="key")
    assert brief(sccperc.read_network(bare.drop(4))) == "12 21 23 32 41"
    assert brief(sccperc.read_network(bare)) == "12 21 23 32 34 43 41"
    # Two streets between one pair of corners, in a table that lists each street once.
    assert read("u,v,key,oneway\n1,2,0,no\n2,1,0,no\n2,3,0,no\n3,4,0,no\n").n_arcs == 8


def test_a_two_way_street_is_one_bond_and_has_a_value_for_each_way(read):
    text = table("cost,reverse_cost,length", "1,-1,10|2,3,20|-1,4,30")
    assert read(text, percolation="bond").model.bonds().two_way.tolist() == [False, True, False]
    assert read(text, order="length").values.tolist() == [10, 20, 20, 30]
    for column in ("cost", "reverse_cost"):
        assert read(text, order=column).values.tolist() == [1, 2, 3, 4]
    links = table("direction,speed_ab,speed_ba", "1,1,|0,2,3|-1,,4")
    for column in ("speed_ab", "speed_ba"):
        assert read(links, order=column).values.tolist() == [1, 2, 3, 4]
    streets = table("oneway,maxspeed,maxspeed:backward", "yes,1,|no,2,3|no,4,")
    assert read(streets, order="maxspeed").values.tolist() == [1, 2, 3, 4, 4]


def test_the_options_overrule_the_column(read):
    text = table("oneway", "yes|no|-1")
    assert brief(read(text, directed=True)) == "ab bc cd"
    assert "'oneway' is ignored" in str(read(text, directed=True))
    assert brief(read(text, directed=False)) == "ab ba bc cb cd dc"
    assert brief(read(text, source="to", target="from")) == "ba cb bc cd"
    with pytest.raises(UserError, match="line 3: its 'oneway' is 'mornings', which is no sure direction"):
        read(table("oneway", "yes|mornings|no"))
    assert read(table("oneway", "yes|mornings|no"), directed=True).n_arcs == 3


def test_a_number_is_a_direction_only_where_it_cannot_be_a_sign(read):
    assert brief(read("link_id,a_node,b_node,direction\n1,1,2,1\n2,2,3,0\n3,3,4,-1\n")) == "12 23 32 43"


@pytest.mark.parametrize(
    ("comment", "n_arcs"),
    [
        ("Undirected graph (each unordered pair of nodes is saved once): toy.txt", 4),
        ("undirected", 4),
        ("Undirected: true", 4),
        ("Undirected edges were given a direction", 2),
        ("undirected graph: no", 2),
        ("made from an undirected graph", 2),
        ("sym links between files", 2),
    ],
)
def test_only_a_comment_that_declares_it_makes_a_list_undirected(read, comment, n_arcs):
    assert read(f"# {comment}\n1 2\n2 3\n").n_arcs == n_arcs


def test_no_path_passes_through_a_tntp_zone(read):
    links = "2 1 9 ;\n1 3 9 ;\n3 2 9 ;\n3 4 9 ;\n4 3 9 ;\n"
    text = "<NUMBER OF NODES> 4\n<FIRST THRU NODE> {}\n<END OF METADATA>\n" + links
    assert len(set(sccperc.strong_clusters(read(text.format(1))))) == 1
    network = read(text.format(2))
    assert arcs_of(network)[:2] == [("2", "1 (destination)"), ("1", "3")]
    clusters = sccperc.strong_clusters(network)
    assert network.names[clusters == clusters[2]].tolist() == ["3", "4"]


def test_konect_removes_edges_in_the_order_of_time(read):
    events = "1 2 +1 1\n2 3 -1 5\n2 3 +1 2\n3 1 +1 1\n3 1 -1 2\n3 1 +1 3\n2 1 -1 4\n"
    assert brief(read("% asym dynamic\n" + events)) == "12 31"
    assert brief(read("% sym dynamic\n" + events)) == "31 13"
    assert brief(read("% sym dynamic\n" + events, directed=True)) == "31"
    assert read("% asym signed\n" + events).n_arcs == 7


def test_konect_counts_are_kept_and_checked(read):
    assert read("% asym unweighted\n% 2 5 5\n1 2\n2 4\n").names.tolist() == list("12345")
    assert arcs_of(both := read("% bip unweighted\n% 1 2 3\n2 3\n"))[0] == ("left 2", "right 3")
    assert both.n_sites == 5
    with pytest.warns(UserWarning, match="states 3 edges but lists 2"):
        read("% asym unweighted\n% 3 3 3\n1 2\n2 3\n")
