"""TNTP, the format of traffic-assignment networks: metadata in <TAGS>, then a link on each line."""

import re

import numpy as np
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.readers.assembly import needed_columns, table_listing
from sccperc.networks.readers.columns import choose_ends, known_ends
from sccperc.networks.readers.listing import (
    Choices,
    Listing,
    at_line,
    by_line,
    check_counts,
    count_in,
    objects,
)
from sccperc.networks.readers.rows import Dialect, read_columns
from sccperc.networks.readers.sites import number_up_to

_COLUMNS = "init_node term_node capacity length free_flow_time b power speed toll link_type"
_HEAD_BYTES = 2**16
_NOT_A_LINK = "this is not a link. Start it with two node numbers, or with ~ to skip it."


def read_tntp(text: bytes, choices: Choices) -> Listing:
    stated, names, first_line = _head(text)
    check_counts(stated.get("NODES", 0), stated.get("LINKS", 0))
    ends = choose_ends(names, range(len(names)), choices)
    table = read_columns(text.replace(b";", b" "), first_line, Dialect(comment="[~#]"), needed_columns(ends))
    for column in table.fields[:2]:
        if (wrong := pc.index(pc.ascii_is_decimal(column), False).as_py()) >= 0:
            raise at_line(table.lines[wrong], _NOT_A_LINK)
    listing = table_listing("TNTP", ends, table.fields, by_line(table.lines))
    (listing.tails, listing.heads), listing.ids = number_up_to(
        stated.get("NODES", 0), np.stack([listing.tails, listing.heads]), listing.ids, listing.notes
    )
    listing.compare_count(stated.get("LINKS", len(listing.tails)), "link")
    if stated.get("FIRST THRU NODE", 1) > 1 and choices.directed is not False:
        _split_zones(listing, stated["FIRST THRU NODE"])
    return listing


def _split_zones(listing: Listing, first_thru: int) -> None:
    """A path may start or end at a zone but not pass through it, so each zone is two sites."""
    ids = list(map(str, listing.ids))
    arrives = np.array([float(id_) < first_thru for id_ in ids])[listing.heads]
    zones, arrivals = np.unique(listing.heads[arrives], return_inverse=True)
    listing.heads[arrives] = len(ids) + arrivals
    listing.ids = objects([*ids, *(f"{ids[zone]} (destination)" for zone in zones)])
    listing.notes.append(
        f"No path may pass through a node below {first_thru:,}, so the links into each end at a site of "
        f"their own, which adds {len(zones):,}."
    )


def _header(row: str) -> list[str] | None:
    """Names may hold spaces. If single spaces also part them, the columns are taken to be the usual ones."""
    for gap in (r"\t|  +", r"\s"):
        if ends := known_ends(words := [word.strip() for word in re.split(gap, row) if word.strip()]):
            return _COLUMNS.split() if ends == (0, 2) and words[1].lower() == "node" else words
    return None


def _head(text: bytes) -> tuple[dict[str, int], list[str], int]:
    """The stated counts, the names of the columns, and the line of the first link."""
    stated, names = {}, _COLUMNS.split()
    for line, row in enumerate(text[:_HEAD_BYTES].decode(errors="ignore").split("\n"), 1):
        row = row.strip()
        if count := re.match(
            r"<(?:NUMBER OF )?(NODES|LINKS|FIRST THRU NODE)>\s*([^\s~;]*)", row, re.IGNORECASE
        ):
            stated[count[1].upper()] = count_in(count[2], line, row.partition(">")[0] + ">")
        elif row.upper().startswith(("<TOTAL OD FLOW>", "ORIGIN")):
            raise at_line(line, "this is a table of trips. Give the network's file, which ends in _net.tntp.")
        elif row and row[0] not in "<#":
            if row[0].isdigit():
                return stated, names, line
            if header := _header(row.strip("~;")):
                names = header
            elif row[0] != "~":
                raise at_line(line, _NOT_A_LINK)
    raise UserError("it has no links after its metadata. Fetch it again.")
