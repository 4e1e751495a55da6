"""What thresholds, clusters and hulls share where the square geometry lets them flood `kernels.boards`."""

import math
from typing import ClassVar

from sccperc.lattices import TWO_WAY, Model
from sccperc.sampling.experiment import BASE_MEMORY, BLOCK_SECONDS, Experiment, Task, power_of_two_below
from sccperc.sampling.ice import ice_reuse, ice_seconds

# Nanoseconds and bytes for each site, where arrows are drawn bond by bond and then packed.
_DRAWING_NANOSECONDS = 6.0
_DRAWING_BYTES = 40


class OnBoards(Experiment):
    """An experiment that floods boards where it can, and otherwise searches from site to site."""

    board_version: ClassVar[int]
    # A site costs nanoseconds_on_boards x (1 + size_of_double_cost / L), times `slowdown_on_boards`.
    nanoseconds_on_boards: ClassVar[float]
    size_of_double_cost: ClassVar[float]
    bytes_on_boards: ClassVar[int]  # for each site
    # A large torus of ice takes blocks of up to this many samples, which must repay its chain's burn-in.
    longest_chain: ClassVar[int]

    def uses_boards(self, model: Model) -> bool:
        return model.has_boards

    def slowdown_on_boards(self, model: Model) -> float:
        """Return a model's cost over Manhattan's. Two-way bonds make more clusters, and longer hulls."""
        return 1 + float(model.arrow_shares()[:, TWO_WAY].mean())

    def version_for(self, model: Model) -> int:
        return self.board_version if self.uses_boards(model) else self.version

    def block_length(self, task: Task) -> int:
        length = super().block_length(task)
        if self.uses_boards(task.model) and task.model.has_chained_arrows:
            return max(length, min(power_of_two_below(task.size), self.longest_chain))
        return length

    def block_seconds(self, task: Task) -> float:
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
    """Tell whether each sample's arrows cost a pass over its bonds. Most rules draw a board at a time."""
    if not model.is_diluted:
        return model.tile is None
    return model.has_straight_lines or model.rule == "neighbours"
