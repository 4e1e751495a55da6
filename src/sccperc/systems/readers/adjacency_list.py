"""Adjacency lists: on each line a site, and then the sites that it points at."""

import re
from collections.abc import Iterable

import pyarrow as pa

from sccperc.systems.readers.listing import Choices, Listing, by_line
from sccperc.systems.readers.preamble import Preamble
from sccperc.systems.readers.rows import Row
from sccperc.systems.readers.sites import number_sites

_NEIGHBOURS = re.compile(r"(out\W?)?(neighbou?rs|successors|adjacen\w+( list)?)", re.IGNORECASE)
_NETWORKX = re.compile(r"GMT \w{3} \w{3} ")  # write_adjlist's second comment


def read_adjacency_list(preamble: Preamble, rows: Iterable[Row], choices: Choices) -> Listing | None:
    """None unless it is chosen, says what it is, or is uneven and gives every site one line."""
    sample, separator = preamble.sample, preamble.dialect.separator
    colon = r"([^:]+):" if choices.format else r"([^:{]+):(\s|$)"
    starts = [re.match(colon, row[0] + ":" * (row[1:2] == [":"])) for _, row in sample]
    if len({start[1] for start in starts if start}) == len(sample):
        lists = [(line, separator.join(row).partition(":")) for line, row in rows]
        return _listing([(line, [site.strip(), *_split(rest)]) for line, (site, _, rest) in lists], choices)
    if len(sample[0][1]) == 2 and _NEIGHBOURS.fullmatch(sample[0][1][1]):
        return _listing([(line, [row[0], *_split(",".join(row[1:]))]) for line, row in rows][1:], choices)
    if choices.format == "adjlist" or any(map(_NETWORKX.match, preamble.comments)):
        return _listing(list(rows), choices)
    # A first line with one word is a site with no arcs, and any other title is a title.
    titles = preamble.titles if " " in " ".join(sample[0][1]) else []
    widths = {len(row) for _, row in sample[len(titles) :]}
    if len(widths) == 1 or max(widths) < 3 or preamble.names:
        return None
    lists_by_site: dict[str, Row] = {}
    for line, row in rows:
        if len(set(row[1:])) < len(row) - 1 or lists_by_site.setdefault(row[0], (line, row))[0] != line:
            return None
    found = list(lists_by_site.values())[len(titles) :]
    if any(site not in lists_by_site for _, row in found for site in row):
        return None
    listing = _listing(found, choices)
    listing.notes += preamble.title_notes if titles else []
    return listing


def _split(sites: str) -> list[str]:
    """As in `b c`, `New York, Rome` or `['b', 'c']`."""
    return [
        site.strip(" []{}'\"") for site in re.split("[,;|]" if re.search("[,;|]", sites) else r"\s", sites)
    ]


def _listing(rows: list[Row], choices: Choices) -> Listing:
    arcs = [
        (row[0], head, line) for line, row in rows for head in row[1:] if head not in ("", "->") and row[0]
    ]
    sites = [row[0] for _, row in rows if row[0]]  # some have no arcs
    ends = (pa.chunked_array([[arc[end] for arc in arcs] + sites], pa.string()) for end in (0, 1))
    tails, heads, ids = number_sites(*ends)
    place = by_line([line for *_, line in arcs])
    listing = Listing("an adjacency list", tails[: len(arcs)], heads[: len(arcs)], ids, place)
    listing.notes.append("Arcs lead from the first site on each line to the others.")
    return listing.with_columns({}, choices)
