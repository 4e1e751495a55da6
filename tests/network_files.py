"""One small network, written in every format as it really comes."""

ARCS = [("a", "b"), ("a", "b"), ("b", "c"), ("c", "a"), ("c", "d"), ("d", "d")]
NUMBERED = [(str(ord(tail) - 96), str(ord(head) - 96)) for tail, head in ARCS]
SPEEDS = [30.0, 12.5, 50.0, 20.0, 45.0, 5.0]


def rows(form, arcs=ARCS):
    return "".join(form.format(*arc, speed) + "\n" for arc, speed in zip(arcs, SPEEDS, strict=True))


CSV = "source,target,speed\n" + rows("{},{},{}")
SNAP = "# Directed graph: toy.txt\n# Nodes: 4 Edges: 6\n# FromNodeId\tToNodeId\tspeed\n" + rows(
    "{}\t{}\t{}", NUMBERED
)
KONECT = "% asym posweighted\n% 6 4 4\n" + rows("{} {}\t{}", NUMBERED)
GRAPHML = (
    """<?xml version='1.0' encoding='utf-8'?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="d3" for="edge" attr.name="oneway" attr.type="string"/>
  <key id="d2" for="edge" attr.name="speed" attr.type="string"/>
  <key id="d1" for="node" attr.name="x" attr.type="string"/>
  <key id="d0" for="node" attr.name="y" attr.type="string"/>
  <key id="d4" for="graph" attr.name="crs" attr.type="string"/>
  <key id="d5" for="graph" attr.name="created_with" attr.type="string"/><graph edgedefault="directed">
"""
    + "".join(
        f'<node id="{name}"><data key="d0">5{y}.5</data><data key="d1">-{y}.25</data></node>\n'
        for y, name in enumerate("abcd")
    )
    + rows('<edge source="{}" target="{}" id="0"><data key="d3">False</data><data key="d2">{}</data></edge>')
    + '<data key="d4">epsg:4326</data><data key="d5">OSMnx 1.9.3</data></graph></graphml>\n'
)
GML = (
    'Creator "a [test]"\n# a comment\ngraph\n[\n  directed 1\n'
    + "".join(
        f'  node [ id {i} label "{name}" graphics [ x {i} y 2 ] ]\n' for i, name in enumerate("abcd", 1)
    )
    + rows("  edge\n  [ source {} target {} speed {} ]", NUMBERED)
    + "]\n"
)
PAJEK = (
    "% a comment\n*Network toy\n*Vertices 4\n"
    + "".join(f'{i} "{name}" 0.{i} 0.5 0.5\n' for i, name in enumerate("abcd", 1))
    + "*Arcs\n"
    + rows("{} {} {}", NUMBERED)
)
MTX = "%%MatrixMarket matrix coordinate real general\n% a comment\n4 4 6\n" + rows("{} {} {}", NUMBERED)
TNTP = (
    "<NUMBER OF ZONES> 1\n<NUMBER OF NODES> 4\t\n<FIRST THRU NODE> 1\n<NUMBER OF LINKS> 6\n"
    "<END OF METADATA>\n\n\n~ \tInit node \tTerm node \tCapacity \tSpeed limit \t;\n"
    + rows("\t{}\t{}\t100\t{}\t;", NUMBERED)
)
# The text, its arcs, and the column of speeds.
FILES = {
    "csv": (CSV, ARCS, "speed"),
    "snap": (SNAP, NUMBERED, "speed"),
    "konect": (KONECT, NUMBERED, "weight"),
    "graphml": (GRAPHML, ARCS, "speed"),
    "gml": (GML, ARCS, "speed"),
    "pajek": (PAJEK, ARCS, "weight"),
    "mtx": (MTX, NUMBERED, "value"),
    "tntp": (TNTP, NUMBERED, "speed limit"),
}


def arcs_of(network):
    return list(zip(network.names[network.tails], network.names[network.heads], strict=True))


def brief(network):
    """The arcs of a network with short names, as in "ab bc"."""
    return " ".join(f"{tail}{head}" for tail, head in arcs_of(network))
