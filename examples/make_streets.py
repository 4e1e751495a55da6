"""Writes streets.graphml: a made-up town of one-way streets, with a river that three bridges cross."""

from pathlib import Path
from random import Random

AVENUES = 12
STREETS = 9
RIVER = 6  # it runs just west of this avenue
BRIDGES = (1, 4, 7)  # the streets that cross it
Corner = tuple[int, int]


def name(corner: Corner) -> str:
    """Return a corner's name, such as C4: its avenue's letter and its street's number."""
    return f"{chr(ord('A') + corner[0])}{corner[1] + 1}"


def blocks() -> list[tuple[Corner, Corner, float]]:
    """Return each arc with its usual speed in km/h. Every third avenue and street is a two-way main road."""
    arcs = []
    for x in range(AVENUES):
        for y in range(STREETS):
            for line, there in ((y, (x + 1, y)), (x, (x, y + 1))):
                is_bridge = x < RIVER == there[0]
                if there[0] == AVENUES or there[1] == STREETS or (is_bridge and y not in BRIDGES):
                    continue
                tail, head = ((x, y), there) if line % 2 else (there, (x, y))
                is_main_road = line % 3 == 1
                speed = 45 if is_main_road else 32
                if is_bridge:
                    speed = 22
                arcs.append((tail, head, speed))
                if is_main_road:
                    arcs.append((head, tail, speed))
    return arcs


def graphml() -> str:
    """Return the town as GraphML, with its corners and speeds varied a little at random."""
    chance = Random(1).random
    lines = [
        '<?xml version="1.0" encoding="UTF-8"?>',
        '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
        *(f'<key id="{axis}" for="node" attr.name="{axis}" attr.type="double"/>' for axis in "xy"),
        '<key id="speed" for="edge" attr.name="speed" attr.type="double"/>',
        '<graph edgedefault="directed">',
    ]
    for corner in ((x, y) for x in range(AVENUES) for y in range(STREETS)):
        avenue, street = corner
        river_width = 1 if avenue >= RIVER else 0
        x = 100 * (avenue + river_width + 0.3 * chance())
        y = 100 * (street + 0.3 * chance())
        lines.append(
            f'<node id="{name(corner)}"><data key="x">{x:.0f}</data><data key="y">{y:.0f}</data></node>'
        )
    for tail, head, usual in blocks():
        speed = f'<data key="speed">{usual * (0.6 + 0.8 * chance()):.2f}</data>'
        lines.append(f'<edge source="{name(tail)}" target="{name(head)}">{speed}</edge>')
    return "\n".join([*lines, "</graph>", "</graphml>", ""])


if __name__ == "__main__":
    Path(__file__).with_name("streets.graphml").write_text(graphml(), encoding="utf-8")
