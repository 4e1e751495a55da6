"""What an edge list's first lines tell: its separator, its header, and what KONECT and SNAP state."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice

import numpy as np

from sccperc.errors import UserError
from sccperc.networks.readers.columns import known_ends, numbers_in
from sccperc.networks.readers.direction import n_listed_twice
from sccperc.networks.readers.listing import BOTH, CLOSED, Choices, Listing, at_line, check_counts, shown
from sccperc.networks.readers.rows import SEPARATORS, SPACES, Dialect, Row, is_number, split_rows
from sccperc.networks.readers.sites import number_up_to, separate_spaces

KONECT_COLUMNS = ["from", "to", "weight", "time"]
_KONECT = re.compile(r"(a?sym|bip)(?:\s+(\w*weighted|\w*signed|positive|dynamic)\b|$)")
# The whole comment, as in "Undirected graph (each unordered pair of nodes is saved once): ca-GrQc.txt".
_UNDIRECTED = re.compile(r"undirected( graph| network)?( \(each .*\))?( ?[:=] *(?!(false|no|0)$)\S+|\.)?")


def konect_kind(comments: Sequence[str]) -> re.Match[str] | None:
    return _KONECT.match(comments[0]) if comments else None


def heed_comments(listing: Listing, preamble: "Preamble") -> None:
    comments = preamble.comments
    if kind := konect_kind(comments):
        _heed_konect(listing, kind[1], comments)
        if preamble.event_columns:
            _apply_removals(listing, kind[1] == "sym")
    elif any(_UNDIRECTED.fullmatch(comment.lower()) for comment in comments):
        is_link = listing.tails != listing.heads
        if (
            listing.tails.sum() == listing.heads.sum()
            and 0 < n_listed_twice(listing, is_link) == is_link.sum()
        ):
            listing.notes.append("It lists each undirected edge from both ends, so each line is one arc.")
        else:
            listing.ways = BOTH
    elif any("undirected" in comment.lower() for comment in comments):
        listing.notes.append("Only a comment such as '# Undirected graph' makes it so, and it has none.")
    for comment in comments:
        stated = re.match(r"Nodes: \d+,? Edges: (\d{1,18})", comment)
        if stated and len(listing.tails) != 2 * int(stated[1]):  # or each is listed from both ends
            listing.compare_count(int(stated[1]), "edge")


def _heed_konect(listing: Listing, kind: str, comments: Sequence[str]) -> None:
    """The second comment, if any, counts the edges, and the sites of each column."""
    stated = re.fullmatch(r"(\d{1,18})\s+(\d{1,18})\s+(\d{1,18})", "".join(comments[1:2]))
    n_edges, *sizes = map(int, stated.groups()) if stated else (len(listing.tails), 0, 0)
    check_counts(n_sites=sum(sizes) if kind == "bip" else max(sizes))
    listing.compare_count(n_edges, "edge")
    if kind == "bip":
        separate_spaces(listing, ("left", "right"), sizes)
    elif stated:
        ends = np.stack([listing.tails, listing.heads])
        (listing.tails, listing.heads), listing.ids = number_up_to(
            max(sizes), ends, listing.ids, listing.notes
        )
    if kind != "asym":
        listing.ways = BOTH


def _apply_removals(listing: Listing, is_symmetric: bool) -> None:
    """Each line adds or removes an edge, and the latest for each pair stands."""
    is_removal = numbers_in(listing, "weight") == -1
    if not is_removal.any():
        return
    ends = np.stack([listing.tails, listing.heads]).astype(np.int64)
    tails, heads = np.sort(ends, axis=0) if is_symmetric else ends
    pairs = tails << 32 | heads
    times = [numbers_in(listing, "time")] if "time" in listing.columns else []
    events = np.lexsort([*times, pairs])
    is_latest = np.zeros(len(pairs), bool)
    is_latest[events] = np.diff(pairs[events], append=-1) != 0
    listing.ways = np.where(is_latest & ~is_removal, listing.ways, CLOSED)
    listing.notes.append("Its lines add and remove edges, so the network is that after the last of them.")


HEAD_BYTES = 2**20
_SAMPLE_ROWS = 200
_MOST_TITLE_ROWS = 20


@dataclass(frozen=True)
class Preamble:
    dialect: Dialect
    comments: list[str]  # above the first arc, without their marks
    sample: list[Row]  # the first rows: any titles, any header, and then arcs
    titles: list[Row]
    header: Row | None
    names: list[str]  # of the columns, from the header or the comments
    rows: list[Row]  # the first arcs

    @property
    def title_notes(self) -> list[str]:
        return [f"Line {line} is taken as a title: {shown(' '.join(row))}." for line, row in self.titles[:3]]

    @property
    def event_columns(self) -> list[int]:
        """KONECT's weight and time, if a weight of -1 could only be the removal of an edge."""
        kind = konect_kind(self.comments)
        may_remove = kind and kind[2] in ("dynamic", "unweighted", "positive") and "weight" in self.names
        return self.filled[2:4] if may_remove else []

    @property
    def filled(self) -> list[int]:
        return sorted({index for _, row in self.rows for index, field in enumerate(row) if field})


def read_preamble(text: bytes, choices: Choices, comment: str = "[#%]") -> Preamble:
    lines = [line + "\n" for line in text[:HEAD_BYTES].decode(errors="ignore").split("\n")[:-1]]
    samples = {separator: first_rows(lines, Dialect(separator, comment)) for separator in SEPARATORS}
    dialect = Dialect(_choose_separator(samples), comment)
    rows = samples[dialect.separator]
    if not rows:
        list(split_rows(lines, Dialect(",", comment)))  # an open quote may be the cause
        raise UserError("it has no arcs. Give a file with a source and a target on each line.")
    if all(len(row) < 2 for _, row in rows):
        raise at_line(
            rows[0][0],
            f"{shown(rows[0][1][0])} is not an arc. Separate source and target by a comma, semicolon, "
            "tab, bar or space.",
        )
    n_above, has_header = _find_start([row for _, row in rows], choices)
    if n_above == len(rows):
        list(split_rows(lines, dialect))
        raise at_line(rows[-1][0], "no arcs follow this header. Add them, one to a line.")
    header, body = rows[n_above - 1] if has_header else None, rows[n_above:]
    if n_above and _is_short_header(rows[n_above - 1], body, lines, has_header):
        header, has_header = (rows[n_above - 1][0], ["", *rows[n_above - 1][1]]), True
    comments = [
        line.strip().lstrip("#%").strip() for line in lines[: body[0][0] - 1] if re.match(r"\s*[#%]", line)
    ]
    names = header[1] if header else _names_in(comments, dialect.separator, len(body[0][1]), choices)
    if not names and konect_kind(comments):
        names = KONECT_COLUMNS[: max(len(row) for _, row in body)]
    return Preamble(dialect, comments, rows, rows[: n_above - has_header], header, names, body)


def _is_short_header(above: Row, body: Sequence[Row], lines: Sequence[str], has_header: bool) -> bool:
    """R starts each row with its number, and gives that column no name."""
    (line, names), (first_line, first) = above, body[0]
    is_quoted = lines[line - 1].startswith('"') and re.match(r'"\d+"', lines[first_line - 1]) is not None
    is_counted = has_header and first[0] == "1" and not any(map(is_number, first[1:3]))
    return 2 <= len(names) == len(first) - 1 and (is_quoted or is_counted)


def first_rows(lines: Sequence[str], dialect: Dialect) -> list[Row]:
    rows: list[Row] = []
    with suppress(UserError):  # the wrong separator makes quotes look broken
        rows.extend(islice(split_rows(lines, dialect), _SAMPLE_ROWS))
    return rows


def _choose_separator(samples: dict[str, list[Row]]) -> str:
    """The first that splits most rows, unless only spaces leave whole numbers in the first two fields."""

    def split(separator: str) -> int:
        return sum(len(row) > 1 for _, row in samples[separator])

    def numbered(separator: str) -> int:
        return sum(len(row) > 1 and row[0].isdigit() and row[1].isdigit() for _, row in samples[separator])

    def is_linked(separator: str) -> bool:
        pairs = [row for _, row in samples[separator] if len(row) > 1]
        return not {row[0] for row in pairs}.isdisjoint(row[1] for row in pairs)

    marks = (each for each in SEPARATORS if each != SPACES)
    best = max(marks, key=lambda each: (split(each), is_linked(each), numbered(each)))
    n_rows = len(samples[best])
    has_attributes = any(re.match(r"\S+\s+\S+\s+\{['\"]", row[0]) for _, row in samples[best][:1])
    has_spaced_header = any(len(row) == 1 and known_ends(row[0].split()) for _, row in samples[best][:1])
    is_even = len({len(row) for _, row in samples[SPACES]}) == 1
    if (
        has_attributes
        or (has_spaced_header and is_even)
        or (not numbered(best) and 2 * numbered(SPACES) > n_rows)
    ):
        return SPACES
    return best if 2 * split(best) >= max(1, min(n_rows, split(SPACES))) else SPACES


def _find_start(rows: Sequence[list[str]], choices: Choices) -> tuple[int, bool]:
    """How many rows lie above the first arc, and whether the last of them is a header."""
    width = Counter(len(row) for row in reversed(rows) if len(row) > 1).most_common(1)[0][0]
    for index, row in enumerate(rows[:_MOST_TITLE_ROWS]):
        if len(_first_two(row)) == 2 and all(map(is_number, _first_two(row))):
            break
        if _names_columns(row, [*rows[:index], *rows[index + 1 :]], choices):
            return index + 1, True
    top = 0
    while top < min(_MOST_TITLE_ROWS, len(rows) - 1) and _is_no_arc(rows[top], rows[top + 1 :], width):
        top += 1
    return top, top > 0 and len(rows[top - 1]) == width and len(_first_two(rows[top - 1])) == 2


def _is_no_arc(row: list[str], below: Sequence[list[str]], width: int) -> bool:
    """It names no site from further down, and either has another shape or has words above numbers."""
    ends, lower = _first_two(row), below[len(below) // 2 :]
    if _recurs(row, below) or all(map(is_number, ends)):
        return False
    if len(ends) < 2:
        return True
    columns = [
        [cell for other in lower for cell in other[index : index + 1] if cell] for index in range(width)
    ]
    is_numeric = [bool(cells) and 2 * sum(map(is_number, cells)) > len(cells) for cells in columns]
    if len(row) != width:
        is_even = all(len(other) == width for other in lower)
        return all(is_numeric[:2]) or (is_even and not any(map(is_number, row[2:width])))
    return any(is_numeric) and not any(map(is_number, ends if all(is_numeric[:2]) else row))


def _first_two(row: Sequence[str]) -> list[str]:
    return [field for field in row if field][:2]


def _recurs(row: Sequence[str], below: Sequence[list[str]]) -> bool:
    """Whether a row's first names are also sites further down. A header may itself be repeated."""
    names = set(_first_two(row))
    return any(names.intersection(_first_two(other)) for other in below if other != row)


def _names_columns(row: list[str], below: Sequence[list[str]], choices: Choices) -> bool:
    typed = [
        each for each in (choices.source, choices.target) if isinstance(each, str) and not each.isdigit()
    ]
    if typed and {each.strip().casefold() for each in typed} <= {field.casefold() for field in row}:
        return True
    ends = known_ends(row)
    # Names as short as u and v, or as common as node1 and node2, may well be sites.
    return ends is not None and not (
        re.fullmatch(r".|.*[\d_ ][ab]?", row[ends[0]].lower()) and _recurs(row, below)
    )


def _names_in(comments: Sequence[str], separator: str, width: int, choices: Choices) -> list[str]:
    """SNAP and numpy write the header as the last comment."""
    typed = {str(each).casefold() for each in (choices.source, choices.target, choices.order) if each}
    for each in (separator, SPACES):
        for _, row in first_rows(comments[-1:], Dialect(each)):
            is_named = known_ends(row) or typed & {name.casefold() for name in row if not name.isdigit()}
            # Rows may end in a geometry of any length, but a sentence has many words.
            if is_named and (len(row) <= width or each != SPACES):
                return row
    return []
