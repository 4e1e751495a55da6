"""From the names of sites to their numbers, and their coordinates."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sccperc.errors import UserError
from sccperc.networks.readers.listing import Listing, objects, shown

Numbered = tuple[np.ndarray, np.ndarray, np.ndarray]  # tails, heads, and the id of each site
_AXES = (("x", "y"), ("lon", "lat"), ("lng", "lat"), ("long", "lat"), ("longitude", "latitude"))
# A spreadsheet's 4.81E+14, C's 1.23457e+06, and what is too long for a float. R's 1e+05 and numpy's 18
# decimals are exact.
_ROUNDED = r"(^| )(\d[.,]\d{1,5}E\+|\d\.\d{3,5}e\+(0[6-9]|1)|\d[.,\d]*[eE]\+(1[6-9]|[2-9]\d)|\d{17,}[.,]0)"


def number_sites(tails: pa.ChunkedArray, heads: pa.ChunkedArray) -> Numbered:
    """Sites are numbered in the order of their names, so that the order of the rows does not count."""
    names = pa.chunked_array([*tails.chunks, *heads.chunks], tails.type)
    integers = as_integers(names)
    sites, ids = _number_names(names) if integers is None else _number_integers(integers)
    return sites[: len(tails)], sites[len(tails) :], ids


def as_integers(names: pa.ChunkedArray) -> np.ndarray | None:
    """None unless every name is an integer that is written in the one plain way, unlike 007 or +7."""
    integers, done = np.empty(len(names), np.int64), 0
    for chunk in names.chunks:
        if len(chunk) and not pa.types.is_integer(chunk.type) and not _are_plain_digits(chunk):
            return None
        try:
            integers[done : done + len(chunk)] = chunk.cast(pa.int64()).to_numpy()
        except pa.ArrowInvalid:
            return None
        done += len(chunk)
    return integers


def _are_plain_digits(names: pa.Array) -> bool:
    if not pa.types.is_string(names.type) or not pc.all(pc.ascii_is_decimal(names)).as_py():
        return False
    _, offsets, letters = names.buffers()
    starts = np.frombuffer(offsets, np.int32, len(names) + 1, 4 * names.offset)
    zeros = np.flatnonzero(np.frombuffer(letters, np.uint8)[starts[:-1]] == ord("0"))
    return bool((starts[zeros + 1] - starts[zeros] == 1).all())


def _number_integers(integers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if len(integers) and integers.min() >= 0 and (top := int(integers.max())) < 4 * len(integers):
        is_used = np.zeros(top + 1, bool)
        is_used[integers] = True
        return (np.cumsum(is_used, dtype=np.int32) - 1)[integers], np.flatnonzero(is_used)
    import pandas as pd

    sites, ids = pd.factorize(integers, sort=True)
    return sites.astype(np.int32), ids


def _number_names(names: pa.ChunkedArray) -> tuple[np.ndarray, np.ndarray]:
    encoded = names.dictionary_encode()
    distinct = encoded.chunks[-1].dictionary
    order = pc.sort_indices(distinct).to_numpy()
    ranks = np.empty(len(order), np.int32)
    ranks[order] = np.arange(len(order))
    sites = np.concatenate([ranks[chunk.indices.to_numpy()] for chunk in encoded.chunks])
    return sites, distinct.take(order).to_numpy(zero_copy_only=False)


def sites_from_one(column: pa.ChunkedArray, n_sites: int, place: Callable[[int], str]) -> np.ndarray:
    """The sites of a format that numbers them from 1 to `n_sites`."""
    numbers = as_integers(column)
    if numbers is None:
        numbers = pc.if_else(pc.match_substring_regex(column, r"^\d{1,18}$"), column, "0")
        numbers = numbers.cast(pa.int64()).to_numpy()
    if len(wrong := np.flatnonzero((numbers < 1) | (numbers > n_sites))):
        raise UserError(
            f"{place(wrong[0])}: {shown(column[wrong[0]].as_py())} is not a site's number, from 1 to "
            f"{n_sites:,}. Correct it, or the stated number of sites."
        )
    return (numbers - 1).astype(np.int32)


def number_up_to(
    n_stated: int, ends: np.ndarray, ids: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray]:
    """The ends, and the ids: 1 to the stated count if the used ones fit in that, and otherwise those."""
    used = np.flatnonzero(np.bincount(ends.ravel()))
    if 0 < len(used) < n_stated and ids.dtype != object and ids[used[0]] >= 1 and ids[used[-1]] <= n_stated:
        notes.append(f"It states {n_stated:,} nodes, of which {len(used):,} have links.")
        return ids[ends] - 1, np.arange(1, n_stated + 1)
    if n_stated and len(used) != n_stated:
        notes.append(
            f"It states {n_stated:,} nodes but does not number them from 1 to that, so the sites are the "
            f"{len(used):,} that have links."
        )
    return np.searchsorted(used, ends), ids[used]


def separate_spaces(listing: Listing, spaces: Sequence[str], n_stated: Sequence[int] = (0, 0)) -> None:
    """Makes the sources and the targets different sites, whose names start with those of their `spaces`."""
    tails, left = number_up_to(n_stated[0], listing.tails, listing.ids, listing.notes)
    heads, right = number_up_to(n_stated[1], listing.heads, listing.ids, listing.notes)
    listing.tails, listing.heads = tails, heads + len(left)
    listing.ids = objects([*(f"{spaces[0]} {id_}" for id_ in left), *(f"{spaces[1]} {id_}" for id_ in right)])
    listing.notes.append(f"The two columns number different sites: {' and '.join(spaces)}.")


def refuse_rounded(listing: Listing) -> None:
    """Ids that have lost their last digits may have fallen together."""
    texts = [name for name in listing.ids if isinstance(name, str)] if listing.ids.dtype == object else []
    names = pa.array(texts, pa.large_string())
    rounded = names.filter(pc.match_substring_regex(names, _ROUNDED))[:1].to_pylist()
    # A spreadsheet that shows all the digits keeps 15 of them.
    long = [name for name in map(str, listing.ids[-1000:]) if len(name) > 15 and name.isdigit()]
    if sum(len(name) - 15 for name in long) > 3 and max(len(name.rstrip("0")) for name in long) in (14, 15):
        rounded += long
    if rounded:
        raise UserError(
            f"the site {shown(rounded[0])} has lost its last digits, as in a spreadsheet, so several may "
            "have become one. Export the ids again from their origin, and keep them as text."
        )


def settle_spellings(listing: Listing) -> None:
    """An accent may be part of its letter or follow it, and both spell one name. Case makes another."""
    if listing.ids.dtype != object:
        return
    names = listing.ids.tolist()
    spelled = [unicodedata.normalize("NFC", name) if isinstance(name, str) else name for name in names]
    if spelled != names:
        # An edge list's sites are in the order of their names.
        distinct = sorted(set(spelled)) if listing.end_names else list(dict.fromkeys(spelled))
        numbers = {name: site for site, name in enumerate(distinct)}
        sites = np.array([numbers[name] for name in spelled])
        listing.tails, listing.heads = sites[listing.tails], sites[listing.heads]
        listing.ids = objects(distinct)
        if listing.positions is not None:
            listing.positions = listing.positions[np.unique(sites, return_index=True)[1]]
    texts = pa.array([name for name in listing.ids if isinstance(name, str)], pa.large_string())
    if pc.count_distinct(lower := pc.utf8_lower(texts)).as_py() < len(texts):
        groups = lower.dictionary_encode().indices.to_numpy()
        first, second, *_ = texts.filter(groups == np.argmax(np.bincount(groups) > 1)).to_pylist()
        listing.warnings.append(
            f"{shown(first)} and {shown(second)} differ only in letter case, and are two sites. If they are "
            "one, spell them alike."
        )


def labels_or_ids(labels: Sequence[str | None], ids: Sequence[str], notes: list[str]) -> np.ndarray:
    """Labels serve as names only if they tell the sites apart."""
    names = [label or id_ for label, id_ in zip(labels, ids, strict=True)]
    if len(set(names)) == len(names):
        return objects(names)
    notes.append("Some sites share a label, so all are named by their ids.")
    return objects(ids)


def find_positions(sites: Iterable[Mapping[Any, Any]], crs: Any = None) -> tuple[np.ndarray | None, bool]:
    """The coordinates among each site's attributes, and whether they are longitude and latitude."""
    attributes = [{str(key).lower(): value for key, value in each.items()} for each in sites]
    for each in attributes:
        if isinstance(each.get("pos"), tuple | list | np.ndarray):  # as networkx keeps them
            each.update(dict(zip("xy", each["pos"], strict=False)) | each)
    for axes in _AXES:
        if any(axes[0] in each for each in attributes):
            positions = np.array([[_coordinate(each.get(axis)) for axis in axes] for each in attributes])
            placed = positions[np.isfinite(positions).all(axis=1)]
            if len(placed) and (placed != placed[0]).any():  # some programs write zeros for none
                on_globe = axes[1] != "y" or any(word in str(crs).lower() for word in ("4326", "longlat"))
                return positions, on_globe and bool(np.abs(placed[:, 1]).max() <= 90)
    return None, False


def _coordinate(value: Any) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        return math.nan
    return number if abs(number) < 1e100 else math.nan
