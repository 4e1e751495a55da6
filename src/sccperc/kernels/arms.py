"""Count the sites of a box that a directed path joins to its border, inward, outward or both.

They are found by two *floods*. In each, water runs in from the border along the open arcs (directed bonds),
and *wets* the sites that it reaches. One flood runs with the arrows, and the other against them.

512 samples are flooded at once, one in each *lane*, or bit, of a *vector* of eight 64-bit words. A *gate* is
a vector that says in which lanes an arc is open. A *unit* is a bond or a site, whichever is occupied at
random. A site's *slots* number the arcs that can bring it water.

The box is cut into *patches* of up to 64 sites. To *sweep* a patch is to let each of its sites in turn take
water from its neighbours. A patch is *stale* if water has come up to it, or moved in it, since its last sweep
began. A *pass* sweeps the stale patches in order, and passes go forward and backward in turn. A large box
does not fit the processor's cache, so the patches are grouped in *regions*, and each region has several
passes before the next has any.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from sccperc.kernels.jit import NO_BITS, at, count_bits, helper, inlined, kernel
from sccperc.kernels.lanes import COUNT_BITS, WORDS, any_set, count_lanes, load, new_lanes, spread, store

PATCH_SITES = 64  # one for each bit of a word
_REGION_PATCHES = 64
_REGION_PASSES = 7  # odd, so that the last one carries water on to the next region

# Two more vectors follow those of the box's sites: one that is always wet, and one that never is.
BORDER, NOWHERE = range(2)

# The rows of `sums`. The first counts samples, and the others the sites that are wet.
SAMPLES, IN, OUT, BOTH = range(4)


class Channels(NamedTuple):
    """The tables of a box's arcs for one of the two floods.

    Each entry of `sources` and `keys` locates a vector in an array, by its offset in 64-bit words.
    """

    sources: np.ndarray  # [patch, site, slot]: where its water comes from
    keys: np.ndarray  # [patch * site * slot, 3]: where to find the two units and the arrow that open an arc
    fed: np.ndarray  # [patch, link]: the patches that its arcs lead to, itself among them
    feeders: np.ndarray  # [patch, link]: a bit for each of its sites that has such an arc


class Box(NamedTuple):
    """A box's arcs for the two floods, and the sites that are counted. Sites are numbered patch by patch."""

    forward: Channels
    backward: Channels
    counted: np.ndarray  # the offsets in words of the sites that are far enough from the border


class Water(NamedTuple):
    """The arrays that the two floods of a box write to. They are reused for every vector of samples."""

    wet: np.ndarray  # [forward or backward, site, word]
    gates: np.ndarray  # [patch * site * slot, word]: the lanes in which each arc is open
    stale: np.ndarray  # [patch]
    chosen: np.ndarray  # [counted site, word]
    digits: np.ndarray  # [occupied units or wet sites, binary digit of their number, word]


def new_water(box: Box) -> Water:
    n_patches, n_members, _ = box.forward.sources.shape
    n_sites, n_gates = n_patches * n_members, max(len(box.forward.keys), len(box.backward.keys))
    wet = new_lanes(2, n_sites + 2)
    wet[:, n_sites + BORDER] = ~np.uint64(0)
    stale = np.zeros(n_patches, bool)
    return Water(wet, new_lanes(n_gates), stale, new_lanes(len(box.counted)), new_lanes(2, COUNT_BITS))


@kernel
def add_arms(
    box: Box, water: Water, units: np.ndarray, bonds: np.ndarray, arrows: np.ndarray, sums: np.ndarray
) -> None:
    """Flood the samples, and add their counts of wet sites to `sums`.

    The rows of `sums` count the samples, the sites that the border reaches, the sites that reach the border,
    and those that do both. Column 0 gains each sample's count, and column 1 gains that count times the
    sample's number of occupied units.

    units[vector] says which units are occupied. `bonds` says which count as occupied when arcs are opened,
    and `arrows` which arcs exist. Those two have an entry for each vector, or a single one that all share.
    """
    forward, backward = water.wet[0], water.wet[1]
    for vector in range(len(units)):
        own_bonds, own_arrows = bonds[min(vector, len(bonds) - 1)], arrows[min(vector, len(arrows) - 1)]
        for way in range(2):
            channels = box.backward if way else box.forward
            _open_gates(channels.keys, own_bonds, own_arrows, water.gates)
            _flood(channels, water.gates, water.stale, water.wet[way])
        count_lanes(units[vector], water.digits[0])
        for row in range(len(sums)):
            # A sample counts as one site that is wet in every lane.
            chosen = water.chosen[: 1 if row == SAMPLES else len(box.counted)]
            first, second = backward if row == OUT else forward, forward if row == IN else backward
            for index in range(len(chosen)):
                site = box.counted[index]
                lanes = spread(-1) if row == SAMPLES else load(first, site) & load(second, site)
                store(chosen, index * WORDS, lanes)
            count_lanes(chosen, water.digits[1])
            _add_products(water.digits[1], len(chosen), water.digits[0], units.shape[1], sums[row])


@inlined
def _open_gates(keys: np.ndarray, units: np.ndarray, arrows: np.ndarray, gates: np.ndarray) -> None:
    """Set each gate from the occupied units and the arrows of one vector of samples."""
    for gate in range(len(keys)):
        opened = load(units, keys[gate, 0]) & load(units, keys[gate, 1]) & load(arrows, keys[gate, 2])
        store(gates, gate * WORDS, opened)


@helper
def _flood(channels: Channels, gates: np.ndarray, stale: np.ndarray, wet: np.ndarray) -> None:
    """Set `wet` to the sites that water from the border reaches through the gates."""
    for site in range(len(stale) * channels.sources.shape[1]):
        store(wet, site * WORDS, spread(0))
    for patch in range(len(stale)):
        stale[patch] = True
    step, moving, n_regions = 1, True, -(-len(stale) // _REGION_PATCHES)
    while moving:
        moving = False
        for count in range(n_regions):
            first = _REGION_PATCHES * (count if step > 0 else n_regions - 1 - count)
            for turn in range(_REGION_PASSES):
                if not _pass_over(channels, gates, stale, wet, first, -step if turn & 1 else step):
                    break
                moving = True
        step = -step


@inlined
def _pass_over(
    channels: Channels, gates: np.ndarray, stale: np.ndarray, wet: np.ndarray, first: int, step: int
) -> bool:
    """Sweep the stale patches of the region that starts at `first`, and tell whether any water moved."""
    sources, fed, feeders = channels.sources, channels.fed, channels.feeders
    n_patches, n_slots, moved = min(_REGION_PATCHES, len(stale) - first), sources.shape[2], False
    for count in range(n_patches):
        patch = at(first + (count if step > 0 else n_patches - 1 - count))
        if not stale[patch]:
            continue
        # A number of slots that the compiler knows lets it unroll the innermost loop.
        if n_slots == 2:
            wetter = _sweep(sources, int64(2), gates, wet, patch, step)
        elif n_slots == 4:
            wetter = _sweep(sources, int64(4), gates, wet, patch, step)
        else:
            wetter = _sweep(sources, n_slots, gates, wet, patch, step)
        stale[patch], moved = False, moved or wetter != NO_BITS
        for link in range(fed.shape[1]):
            stale[fed[patch, link]] |= wetter & feeders[patch, link] != NO_BITS
    return moved


@inlined
def _sweep(
    sources: np.ndarray, n_slots: int, gates: np.ndarray, wet: np.ndarray, patch: int, step: int
) -> int:
    """Let each site of a patch take water through its open arcs.

    Returns a word with a bit set for each site that became wet in some lane.
    """
    wetter, n_members = NO_BITS, sources.shape[1]
    member = 0 if step > 0 else n_members - 1
    for _ in range(n_members):
        site = int64(patch) * n_members + member
        before = after = load(wet, site * WORDS)
        for slot in range(n_slots):
            gate = site * n_slots + slot
            after = after | (load(wet, sources[patch, at(member), slot]) & load(gates, gate * WORDS))
        store(wet, site * WORDS, after)
        wetter |= uint64(any_set(after ^ before)) << uint64(member)
        member += step
    return wetter


@inlined
def _add_products(
    counts: np.ndarray, most: int, occupied: np.ndarray, n_units: int, sums: np.ndarray
) -> None:
    """Add each sample's count of wet sites to sums[0], and that times its occupied units to sums[1].

    `counts` and `occupied` hold those two numbers in binary, as a vector for each digit. They are at most
    `most` and `n_units`. So the product is a long multiplication in all lanes at once: digits i and j add
    2^(i + j) for each lane in which both are set.
    """
    digit = 0
    while most >> digit:
        total = product = other = 0
        for word in range(WORDS):
            total += count_bits(counts[digit, word])
        while n_units >> other:
            shared = 0
            for word in range(WORDS):
                shared += count_bits(counts[digit, word] & occupied[other, word])
            product += shared << other
            other += 1
        sums[0] += total << digit
        sums[1] += product << digit
        digit += 1
