"""Reading a network from an edge list: text with an arc (a directed link) on each line.

That covers CSV and its kin, the files of the network collections SNAP and KONECT, and TNTP, a format for road
networks. Each reader returns a *listing*: the sites and links just as the file lists them. An arc's *ends*
are its source and its target. The *preamble* is what the file's first lines show: its separator, comments,
titles, header and first rows. `choices` holds the user's options for reading.

Much of this module looks for signs that a file is not the edge list that it seems to be. A file that could be
read in two ways is refused, and the message names the options that would choose between them.
"""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.readers.columns import Layout, choose_columns, known_ends, table_listing
from sccperc.networks.readers.direction import count_listed_twice
from sccperc.networks.readers.listing import (
    BOTH,
    CLOSED,
    Choices,
    Listing,
    at_line,
    by_line,
    check_counts,
    is_number,
    objects,
    read_count,
    shown,
)
from sccperc.networks.readers.rows import (
    HEAD_BYTES,
    SEPARATORS,
    SPACES,
    Dialect,
    Preamble,
    TextColumns,
    first_rows,
    konect_kind,
    read_columns,
    read_preamble,
)

_OR_ARCS = "or if it is an edge list, give source and target as 1 and 2"
_SPACED_COMMENT = r"[#%]+(\s|$)"  # for a file whose names may start with # or %, as hashtags do
_UNSPACED_COMMENT = re.compile(rb"^[ \t]*[#%]+([^\s#%].*)", re.MULTILINE)
_SPREADSHEET_ERRORS = ("#N/A", "#DIV/0!", "#REF!", "#VALUE!", "#NAME?", "#NUM!")
_STARTS_WITH_ERROR = re.compile(rf"(?m)^({'|'.join(map(re.escape, _SPREADSHEET_ERRORS))})[,;\t]".encode())
_IS_ERROR = "is a spreadsheet's error. Mend the cell, or remove the row."
_ONEWAY = re.compile(rb"'oneway': '?([\w-]+)")  # among the attributes that networkx writes
_GEOMETRY = re.compile(r"(?i)(geom(etry)?|coord(inate)?s|shape|wkt|points|polyline|\.\.\.)$")
_TOTAL = re.compile(rb'\n"?(grand )?(totals?|sum):?"?[,;\t].*[\n,;\t ]*$', re.IGNORECASE)
# The whole comment, as in "Undirected graph (each unordered pair of nodes is saved once): ca-GrQc.txt".
_UNDIRECTED = re.compile(r"undirected( graph| network)?( \(each .*\))?( ?[:=] *(?!(false|no|0)$)\S+|\.)?")


def read_edge_list(text: bytes, preamble: Preamble, choices: Choices) -> Listing:
    """Return the listing of an edge list, whose first lines have been read as `preamble`."""
    cell = _STARTS_WITH_ERROR.search(text, 0, text.rfind(b"#") + 10)  # or else it would pass for a comment
    if cell:
        raise at_line(text.count(b"\n", 0, cell.start()) + 1, f"{cell[1].decode()} {_IS_ERROR}")
    listing = _read_rows(text, preamble, choices)
    if listing.ids.dtype == object:
        has_marked_names = any(name.startswith(("#", "%")) for name in listing.ids)
        top = 0 if has_marked_names else (preamble.header or preamble.body[0])[0]
        line = _find_arc_like_comment(text, preamble, listing.ids, top)
        if line and has_marked_names:
            preamble = read_preamble(text, choices, _SPACED_COMMENT)
            listing = _read_rows(text, preamble, choices)
            listing.notes.append("Some names start with # or %, so a comment needs a space after its mark.")
        elif line:
            cure = "Put a space after the mark, or quote the name."
            raise at_line(line, f"this could be a comment or an arc. {cure}")
        _check_first_row(listing, preamble, choices)
        _warn_of_odd_name(listing)
    _apply_comments(listing, preamble)
    return listing


def _read_rows(text: bytes, preamble: Preamble, choices: Choices) -> Listing:
    """Return a listing of the rows below any titles and header.

    A repeat of the header is left out, and so is a last row of totals.
    """
    separator = preamble.dialect.separator
    filled = preamble.filled
    is_guess = choices.leaves_format and not known_ends(preamble.names)
    if all(row[1:2] in (["->"], ["→"]) for _, row in preamble.body):
        filled.remove(1)
    elif is_guess and len(filled) > 2:
        _refuse_third_column_of_sites(preamble)
    layout = choose_columns(preamble.names, filled, choices, _event_columns(preamble))
    table = read_columns(text, preamble.body[0][0], preamble.dialect, layout.wanted)

    notes = preamble.title_notes
    if preamble.header:
        notes.append(f"Line {preamble.header[0]} is the header.")
        is_header = pc.and_(*map(pc.equal, table.fields, layout.end_names)).to_numpy()
        if is_header.any():  # as in files that were joined
            notes.append(f"Line {table.lines[is_header][0]} repeats the header, and is left out.")
            table = table.without(is_header)
    if _ends_in_a_total(text, table, preamble, layout):
        notes.append(f"Line {table.lines[-1]} is taken as a row of totals, and is left out.")
        table = table.without(table.lines == table.lines[-1])
    if b"#" in text:
        for column in table.fields[:2]:
            wrong = pc.index(pc.is_in(column, pa.array(_SPREADSHEET_ERRORS)), True).as_py()
            if wrong >= 0:
                raise at_line(table.lines[wrong], f"{column[wrong].as_py()} {_IS_ERROR}")
    origin = f"an edge list separated by {SEPARATORS[separator]}"
    listing = table_listing(origin, layout, table.fields, by_line(table.lines))
    listing.notes += notes
    listing.comma_is_likely = separator == ";"  # as spreadsheets save it
    if _ONEWAY.search(text, 0, HEAD_BYTES):
        lines = text.split(b"\n")
        marks = (_ONEWAY.search(lines[line - 1]) for line in table.lines)
        listing.columns.setdefault("oneway", [mark[1].decode() if mark else "yes" for mark in marks])
    if is_guess and not preamble.names:
        _refuse_row_of_sizes(listing, preamble)
        _refuse_lists_of_neighbours(listing, preamble)
    _check_widths(table, preamble, choices)
    return listing


def _ends_in_a_total(text: bytes, table: TextColumns, preamble: Preamble, layout: Layout) -> bool:
    """Tell whether the last row holds totals, and is not an arc from a site that is called Total."""
    if len(table.lines) < 2 or not _TOTAL.search(text[-2000:]):
        return False
    first_target = table.fields[1][0].as_py()
    last_target = table.fields[1][-1].as_py()
    is_a_sum = is_number(last_target) and not is_number(first_target)
    _, first_row = preamble.body[0]
    return 0 not in layout.wanted[:2] or is_number(first_row[0]) or not last_target or is_a_sum


def _refuse_third_column_of_sites(preamble: Preamble) -> None:
    """Refuse rows like `a activates b`, where a later column is more like an end than the second is."""
    first, second, *others = ({row[at] for _, row in preamble.body if row[at:]} for at in preamble.filled)
    for other in others:
        n_shared = max(len(other & first), len(other & second))
        if not any(map(is_number, other | second)):
            if len(other) > max(2, len(second)) or second <= {"pp", "pd"}:  # the second may be a relation
                n_shared += 1
        elif not (preamble.names and 2 * n_shared > len(other) > len(second)):
            continue  # small values are the numbers of sites by chance
        if n_shared > 2 * len(first & second):
            raise UserError(
                f"the column that has {shown(max(other))} could hold sites too, as in Cytoscape's SIF. If "
                "each line has one target, name the columns with source and target. If not, export it as CSV."
            )


def _refuse_row_of_sizes(listing: Listing, preamble: Preamble) -> None:
    """Refuse a first row that could be an arc, but could also state the size of the network.

    It could give the numbers of sites and arcs, as `5 8`, or a matrix's rows, columns and entries, as `5 5
    8`.
    """
    line, first = preamble.body[0]
    n_others = len(listing.tails) - 1
    fits = first[1:] == [first[0], str(n_others)] or (n_others > 2 and first[1:] == [str(n_others)])
    if fits and n_others > 1 and listing.ids.dtype != object:
        last_site = max(listing.tails[1:].max(), listing.heads[1:].max())
        if last_site <= listing.tails[0]:
            raise at_line(
                line,
                "this could be an arc, or the sizes of what follows. If it is the sizes, start it with # or "
                f"give the format as mtx, {_OR_ARCS}.",
            )


def _refuse_lists_of_neighbours(listing: Listing, preamble: Preamble) -> None:
    """Refuse a table that could be an adjacency list, where a row has a site and all that it points at.

    It could if each site starts exactly one row, and the fields after the second are names of sites too.
    """
    rows = [row for _, row in preamble.body]
    further = {field for row in rows for field in row[2:]}
    if not further or not 3 <= len(listing.tails) == len(listing.ids) == len(np.unique(listing.tails)):
        return
    if further <= set(map(str, listing.ids)) and all(len(set(row)) == len(row) for row in rows):
        raise at_line(
            preamble.body[0][0],
            f"it could be an adjacency list or an arc with values. Give the format as adjlist, {_OR_ARCS}.",
        )


def _check_widths(table: TextColumns, preamble: Preamble, choices: Choices) -> None:
    """Refuse a row that has more fields than the header or, with no header, another number than most rows.

    Such a row may have a separator inside a name, or several targets.
    """
    names = preamble.names
    if _GEOMETRY.search(names[-1]) if names else choices.names_both_ends:
        return
    usual = len(names) if preamble.header else max(len(names), int(np.bincount(table.widths).argmax()))
    odd = np.flatnonzero(table.widths > usual if names else table.widths != usual)
    if len(odd):
        others = "the header has" if names else "most have"
        cure = "Name each column" if names else f"If it is an adjacency list use format adjlist, {_OR_ARCS}"
        raise at_line(
            table.lines[odd[0]],
            f"it has {table.widths[odd[0]]} fields, but {others} {usual}. "
            f"Quote a field that holds the separator. {cure}.",
        )


def _find_arc_like_comment(text: bytes, preamble: Preamble, ids: np.ndarray, top: int) -> int | None:
    """Return the line of the first comment that could be an arc, such as `#paris rome`, or None.

    Real comments are common at the start of a file. So one above line `top` counts only if its second field
    is among `ids`, the names of the sites.
    """
    if b"#" not in text and b"%" not in text:
        return None
    width = len(preamble.body[0][1])
    line = 1
    counted_to = 0
    for found in _UNSPACED_COMMENT.finditer(text):
        line += text.count(b"\n", counted_to, found.start())
        counted_to = found.start()
        for _, row in first_rows([found[1].decode()], preamble.dialect):
            if len(row) == width > 1 and row != preamble.names and (line >= top or row[1] in ids):
                return line
    return None


def _check_first_row(listing: Listing, preamble: Preamble, choices: Choices) -> None:
    """Refuse or warn of a first row whose two names appear in no other row.

    It has been read as an arc, but it may be a header whose column names were not recognised.
    """
    if preamble.names or choices.source is not None or len(listing.tails) < 2:
        return
    degrees = np.bincount(np.concatenate([listing.tails, listing.heads]))
    is_lone = (degrees[listing.tails] == 1) & (degrees[listing.heads] == 1)
    line, row = preamble.body[0]
    if is_lone[0] and not (all(map(is_number, row[:2])) or any(map(is_number, row[2:]))):
        cure = "If it is a header, name its columns with source and target. If not, give them as 1 and 2."
        if preamble.dialect.separator != SPACES and is_lone[1:].mean() < 0.05:
            raise at_line(line, f"{shown(row[0])} and {shown(row[1])} could be a header or an arc. {cure}")
        listing.warnings.append(
            f"Line {line} is taken as an arc, though its names appear nowhere else. {cure}"
        )


def _warn_of_odd_name(listing: Listing) -> None:
    """Warn of a name such as 7.0, or of a stray word, among sites that are named by whole numbers."""
    names = pa.array(listing.ids, pa.large_string())
    is_whole = pc.ascii_is_decimal(names)
    n_whole = pc.sum(is_whole).as_py()
    is_odd = pc.invert(is_whole)
    if len(names) - n_whole > min(3, n_whole // 2):
        is_odd = pc.match_substring_regex(names, r"^\d+([.,]0+|[.,\d]*[eE]\+\d+)$")
    site = pc.index(is_odd, True).as_py()
    if n_whole and site >= 0:
        where = listing.place_of_first((listing.tails == site) | (listing.heads == site))
        listing.warnings.append(
            f"On {where}, {shown(listing.ids[site])} is a site of its own, though others are whole numbers."
        )


def _apply_comments(listing: Listing, preamble: Preamble) -> None:
    """Apply to the listing what SNAP's or KONECT's opening comments state.

    They may say that the edges are undirected, and how many edges there should be.
    """
    comments = preamble.comments
    if kind := konect_kind(comments):
        _apply_konect(listing, kind[1], comments)
        if _event_columns(preamble):
            _apply_removals(listing, is_symmetric=kind[1] == "sym")
    elif any(_UNDIRECTED.fullmatch(comment.lower()) for comment in comments):
        is_link = listing.tails != listing.heads
        is_balanced = listing.tails.sum() == listing.heads.sum()  # a quick first test that all are paired
        if is_balanced and 0 < count_listed_twice(listing, is_link) == is_link.sum():
            listing.notes.append("It lists each undirected edge from both ends, so each line is one arc.")
        else:
            listing.ways = BOTH
    elif any("undirected" in comment.lower() for comment in comments):
        listing.notes.append("Only a comment such as '# Undirected graph' makes it so, and it has none.")
    for comment in comments:
        stated = re.match(r"Nodes: \d+,? Edges: (\d{1,18})", comment)
        if stated and len(listing.tails) != 2 * int(stated[1]):  # or else each is listed from both ends
            listing.compare_count(int(stated[1]), "edge")


def _apply_konect(listing: Listing, kind: str, comments: list[str]) -> None:
    """Apply to the listing what the two opening comments of a KONECT file state.

    The first gives the `kind`: asym is directed, sym is undirected, and bip is undirected between two
    separate sets of sites. The second counts the edges and the sites.
    """
    stated = re.fullmatch(r"(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})", "".join(comments[1:2]))
    n_edges, *n_sites = map(int, stated.groups()) if stated else (len(listing.tails), 0, 0)
    check_counts(n_sites=sum(n_sites) if kind == "bip" else max(n_sites))
    listing.compare_count(n_edges, "edge")
    if kind == "bip":
        listing.separate_ends(("left", "right"), n_sites)
    elif stated:
        listing.fill_sites(max(n_sites))
    if kind != "asym":
        listing.ways = BOTH


def _event_columns(preamble: Preamble) -> list[int]:
    """Return the indices of the columns of weight and time, in a file whose lines may remove edges.

    In files from the network collection KONECT, a weight of -1 removes an edge, unless the first comment says
    that weights may be negative. For any other file the list is empty.
    """
    kind = konect_kind(preamble.comments)
    may_remove = kind and kind[2] in ("dynamic", "unweighted", "positive") and "weight" in preamble.names
    return preamble.filled[2:4] if may_remove else []


def _apply_removals(listing: Listing, is_symmetric: bool) -> None:
    """Keep only the edges that remain at the end of a KONECT file whose lines add and remove them.

    A line of weight -1 removes its edge, and any other adds it. The latest line for each pair of sites
    decides.
    """
    is_removal = listing.numbers("weight") == -1
    if not is_removal.any():
        return
    ends = np.array([listing.tails, listing.heads], np.int64)
    tails, heads = np.sort(ends, axis=0) if is_symmetric else ends
    pairs = tails << 32 | heads
    times = [listing.numbers("time")] if "time" in listing.columns else []
    events = np.lexsort([*times, pairs])
    is_latest = np.zeros(len(pairs), bool)
    is_latest[events] = np.diff(pairs[events], append=-1) != 0
    listing.ways = np.where(is_latest & ~is_removal, listing.ways, CLOSED)
    listing.notes.append("Its lines add and remove edges, so the network is that after the last of them.")


_TNTP_COLUMNS = "init_node term_node capacity length free_flow_time b power speed toll link_type"
_TNTP_COUNT = re.compile(r"<(?:NUMBER OF )?(NODES|LINKS|FIRST THRU NODE)>\s*([^\s~;]*)", re.IGNORECASE)
_TNTP_HEAD_BYTES = 2**16
_NOT_A_LINK = "this is not a link. Start it with two node numbers, or with ~ to skip it."


def read_tntp(text: bytes, choices: Choices) -> Listing:
    """Return the listing of a road network in TNTP, which has metadata in <TAGS> and then its links."""
    stated, names, first_line = _read_tntp_head(text)
    check_counts(stated.get("NODES", 0), stated.get("LINKS", 0))
    layout = choose_columns(names, range(len(names)), choices)
    table = read_columns(text.replace(b";", b" "), first_line, Dialect(comment="[~#]"), layout.wanted)
    for column in table.fields[:2]:
        wrong = pc.index(pc.ascii_is_decimal(column), False).as_py()
        if wrong >= 0:
            raise at_line(table.lines[wrong], _NOT_A_LINK)
    listing = table_listing("TNTP", layout, table.fields, by_line(table.lines))
    listing.fill_sites(stated.get("NODES", 0))
    listing.compare_count(stated.get("LINKS", len(listing.tails)), "link")
    if stated.get("FIRST THRU NODE", 1) > 1 and choices.directed is not False:
        _split_zones(listing, stated["FIRST THRU NODE"])
    return listing


def _read_tntp_head(text: bytes) -> tuple[dict[str, int], list[str], int]:
    """Return the counts that a TNTP file states, the names of its columns, and the line of its first link."""
    stated = {}
    names = _TNTP_COLUMNS.split()
    for line, row in enumerate(text[:_TNTP_HEAD_BYTES].decode(errors="ignore").split("\n"), 1):
        row = row.strip()
        if count := _TNTP_COUNT.match(row):
            stated[count[1].upper()] = read_count(count[2], line, row.partition(">")[0] + ">")
        elif row.upper().startswith(("<TOTAL OD FLOW>", "ORIGIN")):
            raise at_line(line, "this is a table of trips. Give the network's file, which ends in _net.tntp.")
        elif row and row[0] not in "<#":
            if row[0].isdigit():
                return stated, names, line
            header = _tntp_header(row.strip("~;"))
            if not header and row[0] != "~":
                raise at_line(line, _NOT_A_LINK)
            names = header or names
    raise UserError("it has no links after its metadata. Fetch it again.")


def _tntp_header(row: str) -> list[str] | None:
    """Return the columns' names if this line of a TNTP file is a header, or else None.

    In a header such as `Init node Term node`, a single space may either separate two names or lie inside one.
    The format's standard names are then returned.
    """
    for gap in (r"\t|  +", r"\s"):
        words = [word.strip() for word in re.split(gap, row) if word.strip()]
        if ends := known_ends(words):
            return _TNTP_COLUMNS.split() if ends == (0, 2) and words[1].lower() == "node" else words
    return None


def _split_zones(listing: Listing, first_thru: int) -> None:
    """Split in two each node whose number is below `first_thru`, so that no path can pass through it.

    TNTP calls those nodes zones: a trip may start or end at one, but not cross it. The links into a zone are
    moved to a new site, which has no way out.
    """
    ids = list(map(str, listing.ids))
    arrives = np.array([float(id_) < first_thru for id_ in ids])[listing.heads]
    zones, arrivals = np.unique(listing.heads[arrives], return_inverse=True)
    listing.heads[arrives] = len(ids) + arrivals
    listing.ids = objects([*ids, *(f"{ids[zone]} (destination)" for zone in zones)])
    listing.notes.append(
        f"No path may pass through a node below {first_thru:,}, so the links into each end at a site of "
        f"their own, which adds {len(zones):,}."
    )
