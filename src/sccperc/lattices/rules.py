"""Check the *rules* that give a lattice's bonds their arrows, and do the work that three of the rules need.

A unit cell lists each bond from one site to another. A bond's *arrows* are a code: 0 for no bond, 1 for one
that points *as listed*, 2 for the other way and 3 for both. `settle_rule` checks any rule against its cell,
and puts it in a standard form. The three rules are these:

- Under `pattern`, the user draws a *tile* of arrows as text, which repeats across the square lattice.
- Under `neighbours`, a site points along k of its *slots*, the ends of its bonds. It picks one at a time,
  each in proportion to its weight among those not yet picked. In `neighbour` percolation, it picks one
  *extra* slot with chance p.
- `function` is the user's own Python. All that we know of it comes from a few *trial* calls.

A lattice's *fingerprint* is a hash of its definition, under which its samples are stored.
"""

import hashlib
import math
import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from sccperc.config.definition import Function, Ice, Neighbours, Orientation, Pattern, Random
from sccperc.config.values import suggest
from sccperc.errors import UserError
from sccperc.lattices.cell import BACKWARD, FORWARD, GEOMETRIES, MAX_DEGREE, MISSING, TWO_WAY, Cell, fold

MAX_TILE = 64

_SITES = "oO0○●•∘"
_ACROSS = {MISSING: ".·", FORWARD: ">→⟶⇒➡▶", BACKWARD: "<←⟵⇐⬅◀", TWO_WAY: "-↔⟷⇔–—−─"}
_UPWARD = {MISSING: ".·", FORWARD: "^↑⇑⬆▲∧", BACKWARD: "vV↓⇓⬇▼∨", TWO_WAY: "|↕⇕│"}
_BLANKS = re.compile(r"[\s\ufeff\ufe0e\ufe0f\u200b]")  # with the invisible marks that come with pasted arrows


def parse_tile(text: str) -> np.ndarray:
    """Read a tile that is drawn as text, and return its smallest repeating part as arrows [bond, y, x].

    Bond 0 leads from a site to the right, and bond 1 leads up.
    """
    squeezed = (_BLANKS.sub("", line) for line in text.splitlines())
    lines = [(number, line) for number, line in enumerate(squeezed, 1) if line]
    if not lines:
        raise UserError(
            "orientation.tile: it is empty. Draw a line of sites, such as 'o > o <', and one below."
        )
    rows = [(_bonds_below if index % 2 else _bonds_across)(*line) for index, line in enumerate(lines)]
    for (number, _), row in zip(lines, rows, strict=True):
        if len(row) != len(rows[0]):
            raise _error(
                number,
                f"has {len(row)} bonds, but line {lines[0][0]} has {len(rows[0])}. "
                "Give every site one bond to its right and one below it, with '.' for no bond.",
            )
    if len(rows) % 2:
        raise _error(lines[-1][0], "is the last. Add a line with the bond below each of its sites.")
    height = len(rows) // 2
    width = len(rows[0])
    if max(height, width) > MAX_TILE:
        raise UserError(
            f"orientation.tile: it is {width} by {height} sites. Draw at most {MAX_TILE} each way."
        )
    # Text runs down the page, and y runs up from the first line.
    y = np.arange(height)
    arrows = np.array([np.array(rows[0::2])[-y], np.array(rows[1::2])[-y - 1]], dtype=np.uint8)
    if not arrows.any():
        raise UserError("orientation.tile: it has no bonds. Replace a '.' with an arrow.")
    return _smallest_repeat(arrows)


def draw_tile(arrows: np.ndarray) -> str:
    """Return arrows [bond, y, x] as the text of a tile, which `parse_tile` reads back."""
    lines = []
    for row in range(arrows.shape[1]):
        lines.append(" ".join(f"o {_ACROSS[arrow][0]}" for arrow in arrows[0, -row]))
        lines.append("   ".join(_UPWARD[arrow][0] for arrow in arrows[1, -row - 1]))
    return "\n".join(lines)


def _error(line: int, problem: str) -> UserError:
    return UserError(f"orientation.tile: line {line} of the tile {problem}")


def _bonds_across(number: int, line: str) -> list[int]:
    """Return the arrows of the bonds to the right of the sites in a line such as `o>o<`."""
    if len(line) % 2 or any(site not in _SITES for site in line[0::2]):
        raise _error(
            number,
            "is not a line of sites. Follow each 'o', the last too, with one of > < - . for the bond to its "
            "right, and start the tile with 'tile: |' so that it keeps its line breaks.",
        )
    return [_arrow(number, symbol, _ACROSS, "to the right of") for symbol in line[1::2]]


def _bonds_below(number: int, line: str) -> list[int]:
    return [_arrow(number, symbol, _UPWARD, "below") for symbol in line]


def _arrow(number: int, symbol: str, symbols: dict[int, str], place: str) -> int:
    """Return the arrows that a symbol on line `number` stands for, or raise a UserError."""
    for arrow, spellings in symbols.items():
        if symbol in spellings:
            return arrow
    choices = " ".join(spellings[0] for spellings in symbols.values())
    raise _error(number, f"has {symbol!r} for the bond {place} a site. Use one of {choices}")


def _smallest_repeat(arrows: np.ndarray) -> np.ndarray:
    """Return the smallest corner of a tile that repeats to give the whole of it."""
    height, width = (
        next(n for n in range(1, arrows.shape[axis] + 1) if (np.roll(arrows, n, axis) == arrows).all())
        for axis in (1, 2)
    )
    return arrows[:, :height, :width]


Weights = tuple[float, ...]  # by slot


class Choices(NamedTuple):
    """Every way in which one site can pick its neighbours. Entry i of each array describes way i."""

    chosen: np.ndarray  # a bit for each slot that the site points along
    extra: np.ndarray  # the bit that it adds when it takes one more neighbour, or 0
    chances: np.ndarray


def slot_weights(rule: Neighbours, cell: Cell) -> list[Weights]:
    """Return, for each site of the cell, the weights of its slots."""
    weights = rule.weights or [(1.0, 1.0)] * len(cell.unit.bonds)
    assert not isinstance(weights, dict)
    return [tuple(weights[end.bond // cell.copies][end.side] for end in slots) for slots in cell.slots]


def _next_picks(weights: Weights, chosen: int) -> Iterator[tuple[int, float]]:
    """Yield each slot that a site may pick next, as a bit mask, with its chance.

    `chosen` is the bit mask of the slots that it has already picked.
    """
    left = {1 << slot: weight for slot, weight in enumerate(weights) if weight and not chosen >> slot & 1}
    total = math.fsum(left.values())
    return ((bit, weight / total) for bit, weight in left.items())


@cache
def _sets_of(weights: Weights, k: int) -> dict[int, float]:
    """Return a dict from each set of k slots, as a bit mask, to the chance that k picks give that set."""
    if k == 0:
        return {0: 1.0}
    sets: dict[int, float] = defaultdict(float)
    for chosen, chance in _sets_of(weights, k - 1).items():
        for bit, share in _next_picks(weights, chosen):
            sets[chosen | bit] += chance * share
    return sets


@cache
def site_choices(weights: Weights, k: float, with_extra: bool = False) -> Choices:
    """Return every way in which a site can pick k slots with these weights, and the chance of each.

    A fractional k is a mixture of the whole numbers on either side: with k = 1.3, a site picks two slots with
    chance 0.3 and otherwise one. If `with_extra`, each way also names the extra slot that it would pick next.
    """
    whole = int(k)
    more = k % 1  # the chance of one more neighbour
    rows = [(chosen, 0, (1 - more) * chance) for chosen, chance in _sets_of(weights, whole).items()]
    if more:
        rows += [(chosen, 0, more * chance) for chosen, chance in _sets_of(weights, whole + 1).items()]
    if with_extra:
        rows = [
            (chosen, bit, chance * share)
            for chosen, _, chance in rows
            for bit, share in _next_picks(weights, chosen)
        ]
    chosen, extra, chances = zip(*sorted(rows), strict=True)
    return Choices(np.array(chosen, np.uint16), np.array(extra, np.uint16), np.array(chances))


def pointing_chances(rule: Neighbours, cell: Cell, k: float) -> np.ndarray:
    """Return, as [side, bond], the chance that the site at one end of a bond points along it.

    Side 0 is the site from which the bond is listed, and side 1 is the other.
    """
    chances = np.zeros((2, len(cell.bonds)))
    for slots, weights in zip(cell.slots, slot_weights(rule, cell), strict=True):
        choices = site_choices(weights, k) if rule.weights else None
        for number, end in enumerate(slots):
            chances[end.side, end.bond] = (
                choices.chances @ (choices.chosen >> number & 1) if choices else k / len(slots)
            )
    return chances


# Each is an axis of Cartesian space, and a sign.
_DIRECTIONS = {
    "right": (0, 1),
    "left": (0, -1),
    "up": (1, 1),
    "down": (1, -1),
    "back": (2, 1),
    "front": (2, -1),
}


def settle_rule(rule: Orientation, cell: Cell, percolation: str) -> Orientation:
    """Check a rule against the cell and the kind of percolation, and return it in its standard form.

    Rules that mean the same, such as two drawings of one tile, then compare equal.
    """
    if isinstance(rule, Pattern | Ice) and cell != GEOMETRIES["square"]:
        raise UserError(
            f"orientation.rule: {rule.rule} is for the square geometry only. Set 'geometry: square', "
            "or list the bonds of a larger cell in the direction of their arrows and use the rule forward."
        )
    if isinstance(rule, Pattern):
        rule = rule.model_copy(update={"tile": draw_tile(parse_tile(rule.tile))})
    for key in ("two_way", "bias"):
        shares = getattr(rule, key, None)
        if isinstance(shares, tuple):
            _check_length(key, shares, cell, "one number for them all, or one for each")
            rule = rule.model_copy(update={key: shares[0] if len(set(shares)) == 1 else shares})
    if isinstance(rule, Neighbours):
        rule = rule.model_copy(update={"weights": _weights(rule, cell)})
        _check_neighbours(rule, cell, extra=percolation == "neighbour")
    elif percolation == "neighbour":
        raise UserError(
            f"percolation: neighbour gives a site one more neighbour, which the rule {rule.rule} has no "
            "notion of. Use 'orientation: {rule: neighbours, k: 1}', or another kind of percolation."
        )
    if percolation == "two_way" and (rule.rule == "undirected" or getattr(rule, "two_way", 0) == 1):
        raise UserError(
            "percolation: two_way makes one-way bonds two-way, and this rule has none. Use a rule with "
            "arrows, such as random."
        )
    return rule


def canonical_rule(rule: Orientation) -> dict[str, Any]:
    """Return the settings of a rule that go into the lattice's fingerprint.

    Settings at their default values are left out, so that adding a new setting to the package changes no
    fingerprint. A few are always included, because samples have already been stored under fingerprints that
    include them.
    """
    spelt_out = {"random": {"two_way", "bias"}, "ice": {"sampler"}}.get(rule.rule, set())
    changed = rule.model_dump(exclude_defaults=True)
    return {key: value for key, value in rule.model_dump().items() if key in changed or key in spelt_out}


def is_plain(rule: Orientation) -> bool:
    """Return whether the rule's random draws are the same for all bonds, and for all sites of one degree.

    They are not under `neighbours` with weights or a fractional k, or under `random` with a setting for each
    bond of the cell.
    """
    if isinstance(rule, Neighbours):
        return rule.weights is None and not rule.k % 1
    return not isinstance(rule, Random) or not (
        isinstance(rule.two_way, tuple) or isinstance(rule.bias, tuple)
    )


def _check_length(key: str, values: tuple[object, ...], cell: Cell, cure: str) -> None:
    if len(values) != len(cell.bonds):
        raise UserError(
            f"orientation.{key}: it lists {len(values)}, and the cell has {len(cell.bonds)} bonds. Give "
            f"{cure}."
        )


def _weights(rule: Neighbours, cell: Cell) -> tuple[tuple[float, float], ...] | None:
    """Return the rule's weights as a pair for each bond: for pointing as listed, and the other way.

    They are divided by the largest weight. If all are equal, return None.
    """
    if rule.weights is None:
        return None
    if isinstance(rule.weights, tuple):
        _check_length("weights", rule.weights, cell, "a pair for each: as listed, and the other way")
        weights = np.array(rule.weights)
    else:
        weights = np.ones((len(cell.bonds), 2))
        named = named_ends(cell)
        for name, weight in rule.weights.items():
            if name.lower() not in named:
                raise UserError(
                    f"orientation.weights: no bond of this cell points '{name}'. "
                    f"{suggest(name, named) if named else ''} Or give a pair for each bond: as listed, "
                    "and the other way."
                )
            weights[named[name.lower()]] = weight
    if weights.min() == weights.max() > 0:
        return None
    scaled = weights / (weights.max() or 1)
    return tuple((float(f"{along:.12g}"), float(f"{against:.12g}")) for along, against in scaled)


def named_ends(cell: Cell) -> dict[str, np.ndarray]:
    """Map each name of a direction, such as "up", to a mask [bond, side] of the bond ends that lead that way.

    Side 0 is the end from which the bond is listed. A direction in which no bond leads is left out.
    """
    vectors = np.stack([cell.bond_vectors, -cell.bond_vectors], axis=1)
    lengths = np.linalg.norm(vectors, axis=2)
    ends = {
        name: sign * vectors[..., axis] > (1 - 1e-6) * lengths
        for name, (axis, sign) in _DIRECTIONS.items()
        if axis < cell.dimension
    }
    return {name: where for name, where in ends.items() if where.any()}


def _check_neighbours(rule: Neighbours, cell: Cell, extra: bool) -> None:
    """Raise a UserError unless every site can pick k neighbours, and one more if `extra`."""
    if extra and rule.k % 1:
        raise UserError(
            f"orientation.k: it is {rule.k}, but with 'percolation: neighbour' p is the fraction. Use "
            f"{int(rule.k)}."
        )
    if extra and cell.dimension <= 3 and cell.degree > MAX_DEGREE // 2:
        raise UserError(
            f"percolation: neighbour allows {MAX_DEGREE // 2} bonds at a site, and this geometry has "
            f"{cell.degree}. Scan a fractional k instead."
        )
    fewest = min(np.count_nonzero(weights) for weights in slot_weights(rule, cell))
    if math.ceil(rule.k) + extra > fewest:
        raise UserError(
            f"orientation.k: it is {rule.k:g}, but some sites have only {fewest} neighbours"
            f"{' with a weight above 0' if rule.weights else ''}{', and p adds one' if extra else ''}. "
            + (f"Use at most {fewest - extra}." if fewest > extra else "Give every site more to choose from.")
        )


_TRIALS = 128
_TRIAL_CELLS = 576  # in the torus of one trial, or a few more
_DRIFT_ERRORS = 4.0  # the standard errors by which the mean arrow must differ from zero


def own_arrows(rule: Function, cell: Cell, size: int, generator: np.random.Generator) -> np.ndarray:
    """Call the user's function for one sample, check its result, and return the arrows by bond."""
    shape = (len(cell.unit.bonds), *(size * n for n in cell.aspect[::-1]))
    arrows = np.asarray(rule.function(size, generator))
    where = f"orientation: at L = {size} the function"
    if arrows.shape not in (shape, (math.prod(shape),)):
        raise UserError(
            f"{where} returned the shape {arrows.shape}. Return an array of shape {shape}: the bond of the "
            "cell first, and x last."
        )
    if arrows.dtype.kind not in "iuf" or not np.isin(arrows, range(TWO_WAY + 1)).all():
        raise UserError(
            f"{where} returned values that are not arrows. Use 1 for a bond that points as listed, 2 for "
            "the other way, 3 for both and 0 for no bond."
        )
    return fold(arrows.astype(np.uint8).reshape(shape), cell.aspect).ravel()


@dataclass(frozen=True)
class Trials:
    """What the trial draws of a user's function show about its arrows."""

    digest: str  # of their arrows, which stands for the function in the fingerprint
    shares: np.ndarray  # [bond of the cell, arrow]
    has_drift: bool


def try_out(rule: Function, cell: Cell) -> Trials:
    """Call the user's function on a small lattice with many seeds, and return what its arrows show.

    Raise a UserError if the same seed gives different arrows twice.
    """
    size = rule.period * math.ceil(_TRIAL_CELLS ** (1 / cell.dimension) / rule.period)
    seeds = [*range(_TRIALS), 0]
    *draws, again = (
        own_arrows(rule, cell, size, np.random.Generator(np.random.SFC64(seed))) for seed in seeds
    )
    if not np.array_equal(draws[0], again):
        raise UserError(
            "orientation: the function gave different arrows for the same generator, so no seed could "
            "repeat a run. Take every random number from its second argument."
        )
    arrows = np.reshape(draws, (_TRIALS, len(cell.bonds), -1))
    shares = np.stack([(arrows == arrow).mean(axis=2) for arrow in range(TWO_WAY + 1)], axis=2)
    drifts = (shares[..., FORWARD] - shares[..., BACKWARD]) @ cell.bond_vectors
    lean = np.linalg.norm(drifts.mean(axis=0))
    noise = np.linalg.norm(drifts.std(axis=0)) / math.sqrt(_TRIALS)
    has_drift = bool(lean > _DRIFT_ERRORS * noise + 1e-6) if rule.drift is None else rule.drift
    return Trials(hashlib.sha256(arrows.tobytes()).hexdigest()[:16], shares.mean(axis=0), has_drift)
