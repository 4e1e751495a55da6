"""From blocks to their sums by bootstrap group.

Blocks come from shards, and from sums that were made before. Either way they end in `Totals`, which name
their recipe and their blocks as a shard does. So a block counts once, however it comes.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby
from typing import Any

import numpy as np
import scipy

from sccperc.sampling.experiment import BaseExperiment, System
from sccperc.sampling.experiments import Task
from sccperc.statistics.bootstrap import MOST_GROUPS
from sccperc.statistics.sums import Sums
from sccperc.store.blocks import BlockSet, Slice, batches_of
from sccperc.store.parts import Totals


def sum_blocks(blocks: BlockSet, experiment: BaseExperiment[Any], model: System) -> list[Sums]:
    """Return the sums of each series, in order of size, as the estimators read them."""
    return [by_group(totals) for totals in total_blocks(blocks, experiment, model)]


def total_blocks(blocks: BlockSet, experiment: BaseExperiment[Any], model: System) -> list[list[Totals]]:
    """Return the totals of each series, in order of size: one for each stretch of consecutive blocks."""
    found = []
    for streams in blocks.by_series():
        stretches = [stretch for stream in streams for stretch in _stretches(stream)]
        n_blocks = sum(len(piece.blocks) for stretch in stretches for piece in stretch)
        totals: list[Totals] = []
        for stretch in stretches:
            n_before = sum(earlier.header.n_blocks for earlier in totals)
            totals.append(_total(stretch, n_before, n_blocks, experiment, model))
        found.append(totals)
    return found


def by_group(totals: Sequence[Totals]) -> Sums:
    """Return the sums of a whole series by bootstrap group, from the totals of its stretches."""
    n_blocks = sum(each.header.n_blocks for each in totals)
    by_p: dict[float | None, dict[str, Any]] = {}
    n_before = 0
    for stretch in totals:
        groups = _group_of(n_before + stretch.bounds[:-1] - stretch.header.first_block, n_blocks)
        gather = _gatherer(groups, min(n_blocks, MOST_GROUPS))
        sums = by_p.setdefault(stretch.p, {})
        for name, rows in stretch.sums.items():
            _add(sums, name, gather @ rows.astype(np.float64))
        n_before += stretch.header.n_blocks
    header = totals[0].header
    return Sums(
        experiment=header.experiment,
        size=header.size,
        settings=header.settings,
        n_blocks=n_blocks,
        n_samples=sum(each.header.n_samples for each in totals),
        cpu_seconds=sum(each.header.cpu_seconds for each in totals),
        by_p=by_p,
    )


def _group_of(blocks: np.ndarray, n_blocks: int) -> np.ndarray:
    """Return the group of each block, numbered through its series.

    Groups are runs of whole blocks, so samples that share a Markov chain or a state of ice are never parted.
    """
    return blocks * min(n_blocks, MOST_GROUPS) // n_blocks


def _gatherer(targets: np.ndarray, n_targets: int) -> Any:
    """Return the matrix that adds each row of an array to the row `targets` of another."""
    sources = np.arange(len(targets))
    ones = np.ones(len(targets), np.int64)
    return scipy.sparse.csr_array((ones, (targets, sources)), shape=(n_targets, len(targets)))


def _add(sums: dict[str, Any], name: str, more: Any) -> None:
    sums[name] = sums[name] + more if name in sums else more


def _stretches(stream: Sequence[Slice]) -> Iterator[list[Slice]]:
    """Cut a stream wherever blocks are missing."""
    stretch = [stream[0]]
    for piece in stream[1:]:
        if piece.blocks.start != stretch[-1].blocks.stop:
            yield stretch
            stretch = []
        stretch.append(piece)
    yield stretch


def _total(
    stretch: Sequence[Slice], n_before: int, n_blocks: int, experiment: BaseExperiment[Any], model: System
) -> Totals:
    """Sum consecutive blocks, which follow `n_before` others in a series of `n_blocks`."""
    header = stretch[0].part.header
    first, stop = stretch[0].blocks.start, stretch[-1].blocks.stop

    # A row of the result starts with each new group. Blocks that were summed together stay together.
    starts = np.concatenate([_starts_in(piece) for piece in stretch])
    groups = _group_of(n_before + starts - first, n_blocks)
    bounds = np.append(starts[np.diff(groups, prepend=-1) > 0], stop)

    sums: dict[str, Any] = {}
    types: dict[str, np.dtype[Any]] = {}
    p = header.p
    task = Task(model, experiment, header.size, header.seed or 0, header.p, header.settings)
    for p, blocks, terms in _terms_of(stretch, task):  # noqa: B007
        gather = _gatherer(np.searchsorted(bounds, blocks, side="right") - 1, len(bounds) - 1)
        for name, term in terms:
            types[name] = term.dtype
            _add(sums, name, gather @ term)
    return Totals(
        header=replace(
            header,
            first_block=first,
            n_blocks=stop - first,
            n_samples=int(sums["samples"].sum()),
            cpu_seconds=sum(piece.cpu_seconds for piece in stretch),
        ),
        p=p,
        bounds=bounds,
        sums={name: sums[name].astype(types[name]) for name in sums},
    )


def _starts_in(piece: Slice) -> np.ndarray:
    """Return the blocks of a slice before which it may be cut."""
    if isinstance(piece.part, Totals):
        return piece.part.bounds[piece.part.rows_of(piece.blocks)]
    return np.arange(piece.blocks.start, piece.blocks.stop)


def _terms_of(stretch: Sequence[Slice], task: Task[Any]) -> Iterator[tuple[float | None, np.ndarray, Any]]:
    """Yield all that is to be added up: its p, the block of each of its rows, and its terms by name."""
    schema = task.experiment.schema(task.model)
    for is_summed, run in groupby(stretch, lambda piece: isinstance(piece.part, Totals)):
        pieces = list(run)
        if is_summed:
            yield from map(_summed_terms, pieces)
            continue
        # Batches do not depend on how the blocks were cut into shards, and so neither does the rounding.
        for batch in batches_of(pieces, pieces[0].blocks.start, schema):
            p = task.experiment.point_of(task, batch.table)
            blocks = batch.first_block + np.arange(len(batch.block_samples))
            yield p, blocks, [("samples", batch.block_samples[:, None])]
            yield p, batch.table["block"].to_numpy(), task.experiment.terms(task, batch.table)


def _summed_terms(piece: Slice) -> tuple[float | None, np.ndarray, Any]:
    totals = piece.part
    assert isinstance(totals, Totals)
    rows = totals.rows_of(piece.blocks)
    return totals.p, totals.bounds[rows], [(name, sums[rows]) for name, sums in totals.sums.items()]
