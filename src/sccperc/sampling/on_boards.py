"""Draw samples of a square torus with one bit for each site, and forecast the cost of measuring them.

A *board* is a patch of 32 x 16 sites, held as 512 bits in eight 64-bit *words*. The compiled code in
`kernels.boards` follows the bonds of a whole board at once, which is faster than going from site to site.

A *unit* is a bond or a site, whichever is occupied at random. A bond's *arrows* say which ways it can be
crossed, and a model's *rule* decides them. Under the rule *ice* each site has two arrows in and two out, and
a Markov chain draws such arrangements, or *states*. Arrows are held as [sample, board, direction, word], with
the directions east, north, west and south. The first axis has length 1 if all the samples share their arrows.

A *block* is a run of samples with its own random generators, or *streams*. It is drawn a *batch* at a time.
"""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar

import numpy as np

from sccperc.config.definition import Ice, Random
from sccperc.lattices import BACKWARD, FORWARD, TWO_WAY, Model
from sccperc.lattices.cell import ALWAYS_SHIFT, fold, repeat_tile, unfold
from sccperc.sampling.experiment import BASE_MEMORY, BLOCK_SECONDS, Experiment, Task, power_of_two_below
from sccperc.sampling.samples import DrawArrows, Sampler, Streams, ice_chain, ice_seconds, independent_arrows

if TYPE_CHECKING:
    from sccperc.kernels.boards.peeling import Samples

# Boards in a batch: enough to be worth a call of compiled code, and few enough to fit in the cache. Changing
# this number changes the samples.
_BATCH_BOARDS = 2**11
# Nanoseconds and bytes for each site, where arrows are drawn bond by bond and then packed.
_DRAWING_NANOSECONDS = 6.0
_DRAWING_BYTES = 40

_Draw = Callable[[int], np.ndarray]  # from a count to the boards of a block's next so many samples


class OnBoards(Experiment):
    """A kind of measurement that is made on boards if the lattice allows, and otherwise site by site."""

    board_version: ClassVar[int]  # takes the place of `version` for models that are measured on boards
    # A site costs nanoseconds_on_boards x (1 + size_of_double_cost / L), times `slowdown_on_boards`.
    nanoseconds_on_boards: ClassVar[float]
    size_of_double_cost: ClassVar[float]
    bytes_on_boards: ClassVar[int]  # for each site
    # A large torus of ice takes blocks of up to this many samples, since each block must first
    # equilibrate its Markov chain.
    longest_chain: ClassVar[int]

    def uses_boards(self, model: Model) -> bool:
        """Tell whether this model's samples are measured on boards."""
        return model.has_boards

    def slowdown_on_boards(self, model: Model) -> float:
        """Return how many times longer a site of this model takes than one of the Manhattan lattice.

        It grows with the share of two-way bonds, which make more clusters, and longer boundaries round them.
        """
        return 1 + float(model.arrow_shares()[:, TWO_WAY].mean())

    def version_for(self, model: Model) -> int:
        return self.board_version if self.uses_boards(model) else self.version

    def block_length(self, task: Task) -> int:
        length = super().block_length(task)
        if self.uses_boards(task.model) and task.model.has_chained_arrows:
            return max(length, min(power_of_two_below(task.size), self.longest_chain))
        return length

    def block_seconds(self, task: Task) -> float:
        """Return a forecast of the seconds that one block takes, whether on boards or site by site."""
        model = task.model
        if not self.uses_boards(model):
            return super().block_seconds(task)
        n_sites = model.n_sites(task.size)
        per_site = self.nanoseconds_on_boards * (1 + self.size_of_double_cost / math.sqrt(n_sites))
        per_site *= self.slowdown_on_boards(model)
        if _is_drawn_by_bond(model):
            per_site += _DRAWING_NANOSECONDS
        n_states = task.block_length // ice_reuse(model, task.size)
        sampling = task.block_length * n_sites * per_site * 1e-9
        return BLOCK_SECONDS + sampling + ice_seconds(model, task.size, n_states)

    def memory_bytes(self, task: Task) -> int:
        """Return a forecast of the memory that one job needs, whether on boards or site by site."""
        model = task.model
        if not self.uses_boards(model):
            return super().memory_bytes(task)
        per_site = self.bytes_on_boards
        if model.has_straight_lines:
            per_site += 3 * _DRAWING_BYTES
        elif _is_drawn_by_bond(model):
            per_site += _DRAWING_BYTES
        return BASE_MEMORY + per_site * model.n_sites(task.size)


def _is_drawn_by_bond(model: Model) -> bool:
    """Tell whether each sample's arrows are drawn bond by bond, and must then be packed into boards.

    That is slower than drawing a whole board at a time, as most rules do.
    """
    if not model.is_diluted:
        return model.tile is None
    return model.has_straight_lines or model.rule == "neighbours"


def ice_reuse(model: Model, size: int) -> int:
    """Return how many consecutive samples share one state of ice, or 1 if the model shares none.

    A state is slow to draw, and matters little beside the choice of occupied units. The arrows cause 4% of
    the variance of the p at which a sample first wraps at L = 4, 1% at L = 8 and 0.2% from L = 64. They cause
    still less of the variance of its cluster sizes. So sharing a state among L/2 samples, up to 32, adds
    under a tenth to the variance of a mean.
    """
    if not (model.has_chained_arrows and model.is_diluted):
        return 1
    return min(power_of_two_below(size / 2), 32)


class BoardSampler:
    """Draws the samples of one model at one size, as boards."""

    def __init__(self, model: Model, size: int) -> None:
        from sccperc.kernels.boards.grid import new_grid

        self.model = model
        self.size = size
        across, up = model.cell.aspect
        self.grid = new_grid(size * across, size * up)
        self.n_boards = len(self.grid.boards)
        self.sites_are_units = model.percolation in ("site", "neighbour")
        self._sites = self.grid.sites.reshape(self.n_boards, 1, -1)  # the bits that lie on the torus

    @cached_property
    def units(self) -> np.ndarray:
        """A bit for every unit: [board, 1, word] if the units are sites, and [board, axis, word] if bonds."""
        if self.sites_are_units:
            return self._sites
        if self.model.tile is None:
            return self._sites.repeat(2, axis=1)
        return _bonds_of(self._pattern)[0]

    def batch_lengths(self, n_samples: int) -> list[int]:
        """Return the lengths of the batches of a block. All but the last are the same power of two."""
        length = power_of_two_below(_BATCH_BOARDS // self.n_boards)
        return [min(length, n_samples - done) for done in range(0, n_samples, length)]

    def batches(self, streams: Streams, n_samples: int, p: float) -> Iterator["Samples"]:
        """Yield a block's first `n_samples` samples in batches, each unit occupied with probability p."""
        from sccperc.kernels.boards.peeling import Samples
        from sccperc.kernels.lanes import bernoulli, new_generator, new_lanes

        generator = new_generator(streams.keys)
        is_diluted = self.model.is_diluted
        draw = self.arrows(streams) if is_diluted else Sampler(self.model, self.size).arrows(streams)
        for count in self.batch_lengths(n_samples):
            occupied = bernoulli(generator, p, new_lanes(count, *self.units.shape[:2]))
            occupied &= self.units
            arrows = draw(count)
            if is_diluted:
                always_open = np.empty((0, 1), np.uint64)  # every arc waits for a unit
            else:
                always_open = self.pack(arrows >> ALWAYS_SHIFT)
                arrows = self.pack(arrows)
            sites = occupied if self.model.percolation == "site" else self.grid.sites[None]
            yield Samples(
                as_rows(occupied), self.sites_are_units, as_rows(arrows), as_rows(always_open), as_rows(sites)
            )

    def unpack(self, batch: "Samples", index: int) -> tuple[np.ndarray, np.ndarray]:
        """Return sample `index` of a batch as a byte of arrows for each bond, and a boolean for each unit."""
        drawn = self._unpack_arrows(batch.arrows, index)
        if len(batch.always_open):
            drawn |= self._unpack_arrows(batch.always_open, index) << ALWAYS_SHIFT
        filled = self._unpack(batch.occupied[index]).view(bool)
        if not self.sites_are_units and self.model.tile is not None:
            filled = filled[drawn > 0]  # a bond that the tile leaves out is no unit
        return drawn, filled

    def arrows(self, streams: Streams) -> _Draw:
        """Start a block, and return a function that draws the arrows of its next `count` samples.

        It serves only bond and site percolation, where the arrows do not depend on which units are occupied.
        """
        by_rule = self._by_rule(streams.arrows)
        if not self.model.by_bond("two_way").any():
            return by_rule
        draw_turned = self._coins(streams.arrows, "two_way")

        def draw(count: int) -> np.ndarray:
            one_way = by_rule(count)
            turned = draw_turned(count) & _bonds_of(one_way)
            return one_way | np.concatenate([turned, turned], axis=2)

        return draw

    def _by_rule(self, stream: np.random.BitGenerator) -> _Draw:
        """Return a function that draws a block's next arrows, before any bond is made two-way."""
        rule = self.model.orientation
        if self.model.pattern is not None:
            return lambda _count: self._pattern
        if isinstance(rule, Ice):
            return self._ice(rule, stream)
        if isinstance(rule, Random):
            draw_forward = self._coins(stream, "bias")
            return lambda count: self._one_way(draw_forward(count))
        return lambda count: self.pack(self._draw_by_bond(stream, count))

    def _ice(self, rule: Ice, stream: np.random.BitGenerator) -> _Draw:
        """Return a function that draws the next samples' arrows under ice. Several share each state."""
        advance = ice_chain(rule, self.size, stream, self.model.cell.aspect)
        reuse = ice_reuse(self.model, self.size)
        states = np.empty(0)
        n_drawn = 0

        def draw(count: int) -> np.ndarray:
            nonlocal states, n_drawn
            if n_drawn % reuse == 0:
                states = self.pack(advance(-(-count // reuse)))
            n_drawn += count
            return states if len(states) == 1 else states.repeat(reuse, axis=0)[:count]

        return draw

    def _coins(self, stream: np.random.BitGenerator, setting: str) -> _Draw:
        """Return a function that draws a random bit for each bond, as [sample, board, axis, word].

        `setting` names the parameter of the rule that gives the chance of a 1 along each axis. It is `bias`,
        the chance of pointing forward, or `two_way`, the chance of pointing both ways.
        """
        from sccperc.kernels.lanes import bernoulli, new_generator, new_lanes

        chances = self.model.by_bond(setting)[:: self.model.cell.copies]
        generators = [new_generator(stream) for _ in chances]

        def draw(count: int) -> np.ndarray:
            by_axis = [
                bernoulli(generator, float(chance), new_lanes(count, self.n_boards))
                for generator, chance in zip(generators, chances, strict=True)
            ]
            return np.stack(by_axis, axis=2)

        return draw

    def _one_way(self, forward: np.ndarray) -> np.ndarray:
        """Return one-way arrows: east or north where `forward` is set, and west or south elsewhere."""
        arrows = np.concatenate([forward, ~forward], axis=2)
        arrows &= self._sites
        return arrows

    @cached_property
    def _draw_by_bond(self) -> DrawArrows:
        return independent_arrows(self.model, self.size)

    @cached_property
    def _pattern(self) -> np.ndarray:
        """The arrows, as boards, of a model whose rule is a fixed pattern."""
        assert self.model.pattern is not None
        return self.pack(repeat_tile(self.model.pattern, self.size)[None])

    def pack(self, arrows: np.ndarray) -> np.ndarray:
        """Turn arrows with a byte for each bond, [sample, bond], into [sample, board, direction, word]."""
        from sccperc.kernels.boards.grid import to_boards

        planes = unfold(arrows.reshape(len(arrows), -1, self.size, self.size), self.model.cell.aspect)
        sides = [to_boards(planes & side) for side in (FORWARD, BACKWARD)]
        return np.concatenate(sides, axis=1).swapaxes(1, 2).copy()

    def _unpack(self, row: np.ndarray) -> np.ndarray:
        """Turn one sample's boards into a flat array with 0 or 1 for each of its sites, bonds or arrows."""
        from sccperc.kernels.boards.grid import from_boards

        boards = row.reshape(self.n_boards, -1, self._sites.shape[-1])
        planes = from_boards(self.grid, boards.swapaxes(0, 1))
        return fold(planes, self.model.cell.aspect).ravel()

    def _unpack_arrows(self, rows: np.ndarray, index: int) -> np.ndarray:
        """Turn the boards of a sample's arrows into a byte for each bond."""
        forward, backward = self._unpack(rows[min(index, len(rows) - 1)]).reshape(2, -1)
        return forward * np.uint8(FORWARD) | backward * np.uint8(BACKWARD)


def as_rows(boards: np.ndarray) -> np.ndarray:
    """Flatten an array [sample, ...] of boards to [sample, word], the shape that the compiled code takes."""
    return boards.reshape(len(boards), np.prod(boards.shape[1:]))


def _bonds_of(arrows: np.ndarray) -> np.ndarray:
    """Return the bonds that have an arrow either way, as [sample, board, axis, word]."""
    return arrows[:, :, :2] | arrows[:, :, 2:]
