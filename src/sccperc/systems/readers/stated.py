"""What KONECT and SNAP state in the comments above an edge list."""

import re
from collections.abc import Sequence

import numpy as np

from sccperc.systems.graph import sorted_pairs
from sccperc.systems.readers.listing import BOTH, CLOSED, Listing, check_counts, compare_count, objects
from sccperc.systems.readers.sites import number_up_to
from sccperc.systems.readers.values import read_values

KONECT_COLUMNS = ["from", "to", "weight", "time"]
_KONECT = re.compile(r"(a?sym|bip)(?:\s+(\w*weighted|\w*signed|positive|dynamic)\b|$)")
# The whole comment, as in "Undirected graph (each unordered pair of nodes is saved once): ca-GrQc.txt".
_UNDIRECTED = re.compile(r"undirected( graph| network)?( \(each .*\))?( ?[:=] *(?!(false|no|0)$)\S+|\.)?")


def konect_kind(comments: Sequence[str]) -> re.Match[str] | None:
    return _KONECT.match(comments[0]) if comments else None


def may_remove(comments: Sequence[str]) -> bool:
    """Whether a weight of -1 could only be the removal of an edge."""
    return (kind := konect_kind(comments)) is not None and kind[2] in ("dynamic", "unweighted", "positive")


def heed_comments(listing: Listing, comments: Sequence[str]) -> None:
    if kind := konect_kind(comments):
        _heed_konect(listing, kind[1], comments)
    elif any(_UNDIRECTED.fullmatch(comment.lower()) for comment in comments):
        if _lists_both_ways(listing):
            listing.notes.append("It lists each undirected edge from both ends, so each line is one arc.")
        else:
            listing.ways = BOTH
    elif any("undirected" in comment.lower() for comment in comments):
        listing.notes.append("Only a comment such as '# Undirected graph' makes it so, and it has none.")
    for comment in comments:
        stated = re.match(r"Nodes: \d+,? Edges: (\d{1,18})", comment)
        if stated and len(listing.tails) != 2 * int(stated[1]):  # or each is listed from both ends
            compare_count(listing, int(stated[1]), "edge")


def _lists_both_ways(listing: Listing) -> bool:
    tails, heads = listing.tails, listing.heads
    if tails.sum() != heads.sum() or (tails == heads).all():
        return False
    return np.array_equal(sorted_pairs(tails, heads), sorted_pairs(heads, tails))


def _heed_konect(listing: Listing, kind: str, comments: Sequence[str]) -> None:
    """The second comment, if any, counts the edges, and the sites of each column."""
    stated = re.fullmatch(r"(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})", "".join(comments[1:2]))
    n_edges, *sizes = map(int, stated.groups()) if stated else (len(listing.tails), 0, 0)
    check_counts(n_sites=sum(sizes) if kind == "bip" else max(sizes))
    compare_count(listing, n_edges, "edge")
    if kind == "bip":
        (tails, left), (heads, right) = (
            number_up_to(size, ends, listing.ids, listing.notes)
            for size, ends in zip(sizes, (listing.tails, listing.heads), strict=True)
        )
        listing.tails, listing.heads = tails, heads + len(left)
        listing.ids = objects([*(f"left {id_}" for id_ in left), *(f"right {id_}" for id_ in right)])
        listing.notes.append("It is bipartite, so the two columns number different sites: left and right.")
    elif stated:
        ends = np.stack([listing.tails, listing.heads])
        (listing.tails, listing.heads), listing.ids = number_up_to(
            max(sizes), ends, listing.ids, listing.notes
        )
    if kind != "asym":
        listing.ways = BOTH
    if may_remove(comments) and "weight" in listing.columns:
        _apply_removals(listing, kind == "sym")


def _apply_removals(listing: Listing, is_symmetric: bool) -> None:
    """Each line adds or removes an edge, and the latest for each pair stands."""
    is_removal = read_values(listing.columns["weight"], "weight", listing.place) == -1
    if not is_removal.any():
        return
    ends = np.stack([listing.tails, listing.heads]).astype(np.int64)
    tails, heads = np.sort(ends, axis=0) if is_symmetric else ends
    pairs = tails << 32 | heads
    times = [read_values(listing.columns["time"], "time", listing.place)] if "time" in listing.columns else []
    events = np.lexsort([*times, pairs])
    is_latest = np.zeros(len(pairs), bool)
    is_latest[events] = np.diff(pairs[events], append=-1) != 0
    listing.ways = np.where(is_latest & ~is_removal, listing.ways, CLOSED)
    listing.notes.append("Its lines add and remove edges, so the network is that after the last of them.")
