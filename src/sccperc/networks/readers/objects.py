"""Parquet files, DataFrames and graphs in memory. Their libraries are known by what they offer."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sccperc.errors import UserError
from sccperc.networks.readers.adjacency import read_matrix
from sccperc.networks.readers.assembly import needed_columns, table_listing
from sccperc.networks.readers.columns import choose_ends, is_text, known_ends
from sccperc.networks.readers.declared import add_attributes
from sccperc.networks.readers.listing import (
    BOTH,
    FORWARD,
    MOST_BYTES,
    Choices,
    Listing,
    check_counts,
    objects,
    shown,
)
from sccperc.networks.readers.matrix_market import matrix_notes
from sccperc.networks.readers.rows import Dialect, rows_of
from sccperc.networks.readers.sites import find_positions


def read_parquet(data: bytes, choices: Choices) -> Listing:
    def column(index: int) -> pa.ChunkedArray:
        name = file.schema_arrow.names[index]
        table = file.read([name], use_threads=False)
        table.validate(full=True)
        return table.column(0)

    try:
        file = pq.ParquetFile(pa.BufferReader(data))
        check_counts(n_arcs=file.metadata.num_rows)
        if sum(file.metadata.row_group(i).total_byte_size for i in range(file.num_row_groups)) > MOST_BYTES:
            raise UserError(f"it unpacks to more than {MOST_BYTES / 1e9:g} GB. Pass a DataFrame of its arcs.")
        if 0 < file.metadata.num_rows <= file.metadata.num_columns:
            table = file.read().replace_schema_metadata()
            table.validate(full=True)
            frame = table.to_pandas()
            is_indexed = is_text(table.columns[-1])  # pandas writes its index last
            if matrix := _as_matrix(frame.set_index(frame.columns[-1]) if is_indexed else frame, choices):
                return matrix
        return _read_table("a Parquet table", file.schema_arrow.names, column, choices)
    except (OSError, UnicodeError, pa.ArrowException):
        raise UserError("it is not a whole Parquet file. Fetch or write it again.") from None


def read_frame(frame: Any, choices: Choices) -> Listing:
    def column(index: int) -> pa.ChunkedArray:
        series = frame.iloc[:, index]
        try:
            values = pa.array(series, from_pandas=True)
        except (pa.ArrowException, OverflowError):  # names of several types
            values = pa.array(series.map(str).mask(series.isna()), from_pandas=True)
        return values if isinstance(values, pa.ChunkedArray) else pa.chunked_array([values])

    check_counts(n_arcs=len(frame))
    if matrix := _as_matrix(frame, choices):
        return matrix
    # OSMnx keeps the ends in the index.
    if levels := [name for name in frame.index.names if name is not None and name not in frame.columns]:
        is_typed = choices.source in levels or choices.target in levels
        if is_typed or known_ends([str(name) for name in levels]):
            frame = frame.reset_index(levels)
    labels = list(frame.columns)
    # A DataFrame's columns may be labelled by integers, which then are not positions.
    typed = (choices.source, choices.target, choices.order)
    source, target, order = (str(each) if each in labels else each for each in typed)
    choices = replace(choices, source=source, target=target, order=order)
    listing = _read_table("a DataFrame", [str(label) for label in labels], column, choices)
    listing.ids_are_text = listing.ids_are_text and listing.ids.dtype == object
    return listing


def _as_matrix(frame: Any, choices: Choices) -> Listing | None:
    """By the rules for text, where labels that only count the rows or columns are none."""
    is_guess = choices.leaves_format and 1 < len(frame) <= 2 * frame.shape[1] and frame.index.nlevels == 1
    if not (is_guess or choices.format == "matrix") or frame.empty:
        return None
    has_index, has_header = (list(axis) != list(range(len(axis))) for axis in frame.axes)
    text = frame.to_csv(index=has_index, header=has_header, lineterminator="\n")
    rows = list(rows_of(text.encode(), Dialect(",", "$^")))
    names_ends = known_ends([str(label) for label in frame.columns]) is not None
    if rows and (listing := read_matrix(rows, rows, True, choices, names_ends)):
        labels = {str(label): label for label in [*frame.index, *frame.columns]}
        named = objects(labels.get(id_, id_) for id_ in listing.ids)
        listing.ids = named if has_index or has_header else np.arange(len(named))
        listing.ids_are_text = False
        return listing
    return None


def _read_table(
    origin: str, names: Sequence[str], read: Callable[[int], pa.ChunkedArray], choices: Choices
) -> Listing:
    def column(index: int) -> pa.ChunkedArray:
        values = read(index)
        return values.cast(values.type.value_type) if pa.types.is_dictionary(values.type) else values

    ends = choose_ends(names, range(len(names)), choices)
    tails, heads, *others = map(column, needed_columns(ends))
    if any(len(each) != len(tails) for each in (heads, *others)):
        raise UserError("its columns differ in length. Write it again.")
    tails = _as_names(tails, ends.names[ends.source])
    heads = _as_names(heads, ends.names[ends.target])
    are_text = tails.type != heads.type or not pa.types.is_integer(tails.type)
    if are_text:
        tails, heads = tails.cast(pa.string()), heads.cast(pa.string())
    listing = table_listing(origin, ends, [tails, heads, *others], lambda entry: f"row {entry + 1}")
    if are_text and listing.ids.dtype != object:
        listing.ids = listing.ids.astype(str).astype(object)
    return listing


def _as_names(values: pa.ChunkedArray, name: str) -> pa.ChunkedArray:
    """Integers or text."""
    if pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_nan(values), None, values)
        numbers = values.fill_null(0).to_numpy()
        is_rounded = (np.spacing(np.abs(numbers)) > 1) | ((numbers >= 1e11) & (numbers % 1e6 == 0).all())
        if len(wrong := np.flatnonzero((numbers != np.floor(numbers)) | is_rounded)):
            raise UserError(
                f"row {wrong[0] + 1}: its {shown(name)} is {numbers[wrong[0]]:G}, which is rounded or cannot "
                "name a site. Name the columns with source and target, and hold them as integers or text."
            )
    is_number = pa.types.is_integer(values.type) or pa.types.is_floating(values.type)
    for kind in [pa.int64()] * is_number + [pa.string()]:
        try:
            return values.cast(kind)
        except pa.ArrowException:
            continue
    raise UserError(f"the column {shown(name)} holds {values.type}. Name the sites by integers or text.")


def read_sparse(matrix: Any, choices: Choices) -> Listing:
    if len(matrix.shape) != 2 or matrix.shape[0] != matrix.shape[1]:
        raise UserError(f"the matrix has shape {matrix.shape}. Give a square one.")
    check_counts(matrix.shape[0], matrix.nnz)
    entries = matrix.tocoo(copy=True)
    if matrix.format in ("bsr", "dia"):  # these pad their blocks and diagonals with zeros
        entries.eliminate_zeros()
    ids = np.arange(matrix.shape[0])
    listing = Listing("a sparse matrix", entries.row, entries.col, ids, "entry {}".format, ids_are_text=False)
    listing.notes += matrix_notes(int(np.count_nonzero(entries.data == 0)))
    return listing.with_columns(
        {} if entries.dtype.kind == "c" else {"value": entries.data.astype(float)}, choices
    )


def read_networkx(graph: Any, choices: Choices) -> Listing:
    check_counts(len(graph), graph.number_of_edges())
    sites = {node: site for site, node in enumerate(graph)}
    ends = [(sites[tail], sites[head]) for tail, head in graph.edges()]
    listing = _listing("a networkx graph", ends, objects(sites), graph.is_directed())
    listing.positions, listing.in_degrees = find_positions(graph.nodes.values(), graph.graph.get("crs"))
    return add_attributes(listing, graph.graph, [each for *_, each in graph.edges(data=True)], choices)


def read_igraph(graph: Any, choices: Choices) -> Listing:
    check_counts(graph.vcount(), graph.ecount())
    attributes = {key: graph.vs[key] for key in graph.vs.attributes()}
    names = attributes.get("name", ())
    ids = objects(names) if len(set(names)) == graph.vcount() else np.arange(graph.vcount())
    listing = _listing("an igraph graph", graph.get_edgelist(), ids, graph.is_directed())
    sites = (dict(zip(attributes, values, strict=True)) for values in zip(*attributes.values(), strict=True))
    listing.positions, listing.in_degrees = find_positions(sites)
    return listing.with_columns({key: list(graph.es[key]) for key in graph.es.attributes()}, choices)


def _listing(origin: str, pairs: Iterable[tuple[int, int]], ids: np.ndarray, is_directed: bool) -> Listing:
    tails, heads = np.array(pairs, np.int32).reshape(-1, 2).T

    def place(edge: int) -> str:
        return f"the edge {shown(tuple(ids[[tails[edge], heads[edge]]].tolist()))}"

    return Listing(origin, tails, heads, ids, place, FORWARD if is_directed else BOTH, ids_are_text=False)
