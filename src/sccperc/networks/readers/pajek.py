"""Pajek: *Vertices, then any of *Arcs, *Edges, *Arcslist, *Edgeslist and *Matrix."""

import io
import re
from array import array

import numpy as np

from sccperc.errors import UserError
from sccperc.networks.readers.listing import (
    BOTH,
    FORWARD,
    Choices,
    Listing,
    at_line,
    by_line,
    check_counts,
    count_in,
    shown,
)
from sccperc.networks.readers.sites import find_positions, labels_or_ids

_WORD = re.compile(r'"([^"]*)"|(\S+)')
_LINKS = ("*arcs", "*edges", "*arcslist", "*edgeslist", "*matrix")
_NOT_THE_NETWORK = ("*partition", "*vector", "*permutation", "*cluster", "*hierarchy")  # in a project file


def read_pajek(text: bytes, choices: Choices) -> Listing:
    reader = _Reader()
    for line, row in enumerate(map(bytes.decode, io.BytesIO(text)), 1):
        if (row := row.strip()) and not row.startswith(("%", "#")):
            words = [quoted or bare for quoted, bare in _WORD.findall(row)] if '"' in row else row.split()
            (reader.start_section if row[0] == "*" else reader.take)(line, words)
    return reader.listing().with_columns({"weight": reader.weights}, choices)


class _Reader:
    def __init__(self) -> None:
        self.section, self.section_line, self.n_matrix_rows = "", 0, 0
        self.n_sites: int | None = None
        self.n_first_mode = 0  # in a two-mode network, whose matrix has a row for each of these
        self.vertices: dict[int, list[str]] = {}
        self.ends, self.lines, self.ways = array("i"), array("i"), array("b")
        self.weights: list[str] = []

    def start_section(self, line: int, words: list[str]) -> None:
        self._end_section()
        section = words[0].lower()
        if section == "*vertices" and self.section in _NOT_THE_NETWORK:
            return
        if section == "*vertices":
            if self.n_sites is not None:
                raise at_line(line, "a second network starts here. Keep one to a file.")
            self.n_sites = count_in("".join(words[1:2]), line, "the number of vertices")
            self.n_first_mode = int(words[2]) if re.fullmatch(r"[0-9]{1,9}", "".join(words[2:3])) else 0
            check_counts(n_sites=self.n_sites)
        elif section in _LINKS:
            if self.n_sites is None:
                raise at_line(line, f"{words[0]} comes before *Vertices. Put '*Vertices N' above it.")
        elif section not in ("*network", *_NOT_THE_NETWORK):
            raise at_line(line, f"{shown(words[0])} is not a section. Use *Arcs, *Edges or their list forms.")
        self.section, self.section_line, self.n_matrix_rows = section, line, 0

    def _end_section(self) -> None:
        if self.section == "*matrix" and self.n_matrix_rows != (n_rows := self.n_first_mode or self.n_sites):
            raise at_line(self.section_line, f"this matrix has {self.n_matrix_rows} rows. Give it {n_rows}.")

    def take(self, line: int, words: list[str]) -> None:
        if self.section in _LINKS and len(words) > 1 and re.fullmatch(r"\d+:", words[0]):  # its relation
            words = words[1:]
        if self.section == "*vertices":
            if self.vertices.setdefault(self._site(line, words[0]), words) is not words:
                raise at_line(line, f"vertex {words[0]} is declared twice. Remove one.")
        elif self.section in ("*arcs", "*edges"):
            if len(words) < 2:
                raise at_line(line, "the target is missing. Fill it in, or start the line with %.")
            weight = words[2] if len(words) > 2 and not words[2].isalpha() else "1"
            self._add(line, self._site(line, words[0]), self._site(line, words[1]), weight)
        elif self.section in ("*arcslist", "*edgeslist"):
            tail = self._site(line, words[0])
            for word in words[1:]:
                self._add(line, tail, self._site(line, word), "1")
        elif self.section == "*matrix":
            self._take_matrix_row(line, words)
        elif self.section not in _NOT_THE_NETWORK:
            raise at_line(line, "this lies outside any section. Start with '*Vertices N'.")

    def _take_matrix_row(self, line: int, words: list[str]) -> None:
        try:
            heads = [head for head, word in enumerate(words) if float(word)]
        except ValueError:
            words = []
        if len(words) != (width := (self.n_sites or 0) - self.n_first_mode):
            raise at_line(line, f"this is not a row of the matrix. Give it {width} numbers.")
        for head in heads:
            self._add(line, self.n_matrix_rows, self.n_first_mode + head, words[head])
        self.n_matrix_rows += 1

    def _site(self, line: int, word: str) -> int:
        number = count_in(word, line, "a vertex")
        if not 1 <= number <= (self.n_sites or 0):
            raise at_line(
                line,
                f"vertex {number} is not from 1 to {self.n_sites}. Correct it, or the count at *Vertices.",
            )
        return number - 1

    def _add(self, line: int, tail: int, head: int, weight: str) -> None:
        self.ends.extend((tail, head))
        self.lines.append(line)
        is_edge = self.section.startswith("*edges") or (self.section == "*matrix" and self.n_first_mode)
        self.ways.append(BOTH if is_edge else FORWARD)
        self.weights.append(weight)

    def listing(self) -> Listing:
        self._end_section()
        if self.n_sites is None:
            raise UserError("it has no *Vertices. Start it with '*Vertices N'.")
        ends = np.array(self.ends, np.int32)
        listing = Listing("Pajek", ends[::2], ends[1::2], np.arange(1, self.n_sites + 1), by_line(self.lines))
        listing.ways = np.array(self.ways)
        if self.vertices:
            described = [self.vertices.get(site, ()) for site in range(self.n_sites)]
            labels = [words[1] if len(words) > 1 else None for words in described]
            listing.ids = labels_or_ids(labels, list(map(str, listing.ids)), listing.notes)
            listing.positions, _ = find_positions(
                [dict(zip("xy", words[2:], strict=False)) for words in described]
            )
        return listing
