"""Draw random states of square ice by two Markov chains (the paper's Sec. III E).

Square ice has an arrow on every bond of a square torus, with two arrows into each site and two out. Both
chains start from the *L-lattice*, the state in which every path turns at every site. Each move takes all its
random numbers from one 64-bit seed, its *salt*.

`run_defect_walks` reverses closed loops of arrows, and can reach every state.

`run_potts` colours the faces of the lattice in three colours, so that neighbours differ. Each such colouring
gives a state of ice. Its move, a *sweep*, leaves one colour out, and finds the connected *clusters* of faces
of the other two. It swaps those two colours in each cluster with chance 1/2, by a coin that is tossed for the
cluster's first face.

To find the clusters, each row of faces is held as bits, 64 to a *word*. A *run* is a stretch of faces within
a word that has none of the colour left out. Runs get numbers, or *labels*, and the labels of runs that touch
are merged. No two faces of the colour left out are neighbours. So a run touches a run of the row before at
its first or second face, and inherits that label, or else it is a single face. Such a face is most often a
whole cluster, and needs no label. Otherwise it is a *founder*, and starts a new one. In the first row, which
has no row before it, any run can be a founder.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint8, uint64

from sccperc.kernels.jit import (
    EVERY_BIT,
    FIRST_BIT,
    NO_BITS,
    at,
    count_bits,
    helper,
    inlined,
    kernel,
    lowest_bit,
    random_word,
)
from sccperc.lattices.cell import BACKWARD, FORWARD

_MOST_RUNS = 32  # in a word


class Potts(NamedTuple):
    """A three-colouring of the faces, and the scratch arrays that its sweeps reuse.

    Face (x, y) is above and to the right of site (x, y). It is bit x % 64 of the word [y, x // 64].
    """

    width: int
    height: int
    colours: np.ndarray  # [colour, y, word]: the faces that have it
    faces: np.ndarray  # by word: the bits that are faces
    founders: np.ndarray  # [y, word]: the first faces of the runs that start a label
    swapped: np.ndarray  # [y, word]: the faces that are known to swap
    runs: np.ndarray  # [row, word], for the first row and the two latest: the faces of runs with labels
    labels: np.ndarray  # [row, word, run], flattened
    parents: np.ndarray  # by label: an earlier label of its cluster, or itself
    coins: np.ndarray  # by label: 1 if its cluster swaps


def new_potts(width: int, height: int) -> Potts:
    """Return a colouring in two colours like a chessboard, whose arrows are those of the L-lattice."""
    n_words = -(-width // 64)
    faces = EVERY_BIT >> np.maximum(64 * np.arange(1, n_words + 1) - width, 0).astype(np.uint64)
    colours = np.zeros((3, height, n_words), np.uint64)
    colours[0] = (np.uint64(0x5555555555555555) << np.arange(height, dtype=np.uint64)[:, None] % 2) & faces
    colours[1] = colours[0] ^ faces
    return Potts(
        width=width,
        height=height,
        colours=colours,
        faces=faces,
        founders=np.zeros((height, n_words), np.uint64),
        swapped=np.zeros((height, n_words), np.uint64),
        runs=np.zeros((3, n_words), np.uint64),
        labels=np.zeros(3 * n_words * _MOST_RUNS, np.int32),
        parents=np.empty(width * height // 2, np.int32),
        coins=np.empty(width * height // 2, np.uint8),
    )


@kernel
def run_potts(potts: Potts, salts: np.ndarray, arrows: np.ndarray) -> None:
    """For each sample, make a sweep for each of salts[sample], and write the state to arrows[sample].

    The arrows are indexed [horizontal or vertical bond, y, x]. Each sample goes on from the one before.
    """
    for sample in range(len(salts)):
        for salt in salts[sample]:
            left_out = int64(random_word(salt, -1) % uint64(3))
            _label_runs(potts, potts.colours[left_out], salt)
            _swap_clusters(potts, left_out, salt)
        _write_arrows(potts, arrows[sample])


@inlined
def _starts(runs: int) -> int:
    return runs & ~(runs << FIRST_BIT)


@inlined
def _run_at(starts: int, bits: int) -> int:
    """Return which run of a word, counted from 0, holds the lowest set bit of `bits`.

    `starts` has a bit at the first face of each run.
    """
    return count_bits(starts & (bits ^ bits - FIRST_BIT)) - 1


@inlined
def _join(parents: np.ndarray, label: int, other: int) -> None:
    """Merge the clusters of two labels, by Rem's algorithm for union-find.

    A label's entry of `parents` is always an earlier label of its cluster, or else itself.
    """
    while parents[at(label)] != parents[at(other)]:
        if parents[at(label)] < parents[at(other)]:
            label, other = other, label
        parent = parents[at(label)]
        parents[at(label)] = parents[at(other)]
        if parent == label:
            return
        label = parent


@inlined
def _join_at(potts: Potts, contacts: int, row: int, other_row: int, word: int) -> None:
    """Merge the clusters of the runs of two rows that meet at each of the faces in `contacts`."""
    starts, other_starts = _starts(potts.runs[row, word]), _starts(potts.runs[other_row, word])
    first, other_first = _first_label(potts, row, word), _first_label(potts, other_row, word)
    while contacts:
        label = potts.labels[at(first + _run_at(starts, contacts))]
        _join(potts.parents, label, potts.labels[at(other_first + _run_at(other_starts, contacts))])
        contacts &= contacts - FIRST_BIT


@inlined
def _first_label(potts: Potts, row: int, word: int) -> int:
    return (row * len(potts.faces) + word) * _MOST_RUNS


@helper
def _label_runs(potts: Potts, left_out: np.ndarray, salt: int) -> None:
    """Label the runs, and merge the labels of each cluster.

    A face that is a whole cluster gets no label. Its coin is tossed at once, and stored in potts.swapped.
    """
    width, height, n_words = potts.width, potts.height, len(potts.faces)
    n_labels = row = int64(0)
    for y in range(potts.height):
        last_row, row = row, 0 if y == 0 else 1 + (y & 1)
        for word in range(n_words):
            walls = left_out[y, word]
            alone = (
                walls << FIRST_BIT
                & walls >> FIRST_BIT
                & left_out[y - 1, word]
                & left_out[y + 1 - height, word]
            )
            potts.runs[row, word] = potts.faces[word] ^ walls ^ alone
            potts.swapped[y, word] = _toss(salt, y * width + 64 * word, alone)
            n_labels = _label_word(potts, y, word, row, last_row, n_labels)
        for word in range(n_words):
            _join_to_left(potts, row, word)
    for word in range(n_words):
        _join_at(potts, _starts(potts.runs[row, word] & potts.runs[0, word]), row, int64(0), word)


@inlined
def _toss(salt: int, first_face: int, faces: int) -> int:
    """Toss a coin for each set bit of the word `faces`, and return the bits whose coins say to swap."""
    heads = NO_BITS
    while faces:
        bit = int64(lowest_bit(faces))
        heads |= random_word(salt, first_face + bit) >> uint64(63) << uint64(bit)
        faces &= faces - FIRST_BIT
    return heads


@inlined
def _label_word(potts: Potts, y: int, word: int, row: int, last_row: int, n_labels: int) -> int:
    """Label the runs of one word and join them to the row before. Returns the number of labels so far."""
    runs, before = potts.runs[row, word], potts.runs[last_row, word] if y else NO_BITS
    starts, starts_before, touching = _starts(runs), _starts(before), runs & before
    labels, labels_before = _first_label(potts, row, word), _first_label(potts, last_row, word)
    first_contacts = starts & touching | (starts & ~touching) << FIRST_BIT & touching
    founders = potts.founders[y, word] = starts & ~(touching | touching >> FIRST_BIT)

    # Each run has a first contact or is a founder. The label that a founder gets here is replaced below.
    run, faces = 0, first_contacts | founders
    while faces:
        inherited = labels_before + max(_run_at(starts_before, faces), 0)
        potts.labels[at(labels + run)] = potts.labels[at(inherited)]
        run, faces = run + 1, faces & faces - FIRST_BIT
    while founders:
        potts.labels[at(labels + _run_at(starts, founders))] = potts.parents[at(n_labels)] = n_labels
        n_labels, founders = n_labels + 1, founders & founders - FIRST_BIT
    _join_at(potts, _starts(touching) ^ first_contacts, row, last_row, word)
    return n_labels


@inlined
def _join_to_left(potts: Potts, row: int, word: int) -> None:
    """Join a word's first run to the last of the word before it, round the torus, if they touch."""
    left = word - 1 if word else len(potts.faces) - 1
    runs_left, last_face = potts.runs[row, left], potts.faces[left] ^ potts.faces[left] >> FIRST_BIT
    if potts.runs[row, word] & FIRST_BIT and runs_left & last_face:
        last_run = _first_label(potts, row, left) + count_bits(_starts(runs_left)) - 1
        _join(potts.parents, potts.labels[at(_first_label(potts, row, word))], potts.labels[at(last_run)])


@helper
def _swap_clusters(potts: Potts, left_out: int, salt: int) -> None:
    """Swap the two colours other than `left_out` in each cluster whose coin says so.

    A cluster's coin is that of its first founder. Founders are visited in the order of their labels, so each
    later one can copy the coin from its parent label, which is earlier.
    """
    width, coins, label = potts.width, potts.coins, 0
    first, second = potts.colours[(left_out + 1) % 3], potts.colours[(left_out + 2) % 3]
    for y in range(potts.height):
        for word in range(len(potts.faces)):
            runs = first[y, word] | second[y, word]
            founders = potts.founders[y, word]
            seeds = potts.swapped[y, word]
            while founders:
                bit = int64(lowest_bit(founders))
                coins[at(label)] = random_word(salt, y * width + 64 * word + bit) >> uint64(63)
                coin = coins[at(label)] = coins[at(potts.parents[at(label)])]
                seeds |= uint64(coin) << uint64(bit)
                label, founders = label + 1, founders & founders - FIRST_BIT
            inherited = runs & potts.swapped[y - 1, word] if y else NO_BITS
            seeds |= _starts(runs) & (inherited | inherited >> FIRST_BIT)
            # Adding a bit at the start of a run carries through it, which clears the whole run.
            swapped = potts.swapped[y, word] = runs & ~(runs + seeds)
            first[y, word] ^= swapped
            second[y, word] ^= swapped


@helper
def _write_arrows(potts: Potts, arrows: np.ndarray) -> None:
    """Write the colouring's state of ice to arrows[horizontal or vertical bond, y, x].

    Each arrow points so that the colour on its left is one more, modulo 3, than the colour on its right.
    """
    width, colours = potts.width, potts.colours
    for y in range(potts.height):
        for word in range(len(potts.faces)):
            across = up = NO_BITS
            for colour in range(3):
                lower, higher = colours[colour, y, word], colours[colour - 2]
                across |= higher[y, word] & colours[colour, y - 1, word]
                carried = higher[y, word - 1] >> uint64(63 if word else (width - 1) & 63)
                up |= (higher[y, word] << FIRST_BIT | carried) & lower
            _unpack(across, arrows[0, y, 64 * word : 64 * word + 64])
            _unpack(up, arrows[1, y, 64 * word : 64 * word + 64])


@inlined
def _unpack(forward: int, arrows: np.ndarray) -> None:
    for x in range(len(arrows)):
        arrows[x] = uint8(FORWARD if forward >> uint64(x) & FIRST_BIT else BACKWARD)


def new_loop_state(width: int, height: int) -> np.ndarray:
    """Return the L-lattice as an array [y, x], with a bit for each arrow out of a site.

    The bits, from the lowest, are for east, north, west and south.
    """
    chessboard = (np.arange(height).astype(np.uint8)[:, None] ^ np.arange(width).astype(np.uint8)) & 1
    return np.array([0b0101, 0b1010], np.uint8)[chessboard]


@kernel
def run_defect_walks(ways_out: np.ndarray, salts: np.ndarray, arrows: np.ndarray) -> None:
    """For each sample, reverse a loop for each of salts[sample], and write the state to arrows[sample].

    `ways_out` holds the chain's state, as a bit for each arrow out of each site. The arrows are indexed
    [horizontal or vertical bond, y, x].
    """
    for sample in range(len(salts)):
        for salt in salts[sample]:
            _defect_walk(ways_out, salt)
        for bond in range(2):
            for y in range(len(ways_out)):
                row, target = ways_out[y], arrows[sample, bond, y]
                for x in range(len(row)):
                    target[x] = FORWARD if row[x] >> bond & 1 else BACKWARD


@helper
def _defect_walk(ways_out: np.ndarray, salt: int) -> None:
    """Reverse one random loop of arrows.

    The walk starts at a random site, and ends when it is back there. At each site it takes one of the two
    arrows out at random, never the one that it has just reversed, and reverses it.
    """
    height, width = ways_out.shape
    home = int64(random_word(salt, -1) % uint64(width * height))
    y, x = divmod(home, width)
    step = way_back = 0
    while True:
        choices = int64(ways_out[at(y), at(x)])
        coin = int64(random_word(salt, step) >> uint64(63))
        direction = lowest_bit(choices & (choices - coin))
        ways_out[at(y), at(x)] = choices ^ 1 << direction | way_back
        way_back = 1 << (direction ^ 2)
        x += (direction == 0) - (direction == 2)
        y += (direction == 1) - (direction == 3)
        if at(x) >= width or at(y) >= height:
            x, y = x % width, y % height
        step += 1
        if y * width + x == home:
            ways_out[at(y), at(x)] |= way_back
            return
