"""The two ice samplers."""

import numpy as np
import pytest
from known_models import ICE, LOOP_ICE, mean_and_error
from scipy.stats import chisquare
from twins import ice as twin

from sccperc.kernels import ice
from sccperc.lattices import FORWARD
from sccperc.sampling import samples as chains
from sccperc.sampling.samples import Sampler, block_streams


def chain(lattice, size, count, block=0):
    """Arrows [sample, bond, y, x] as +1 and -1."""
    arrows = Sampler(lattice, size).arrows(block_streams(7, block))(count)
    return np.where(arrows == FORWARD, 1, -1).reshape(count, 2, size, size)


@pytest.mark.parametrize("size", [2, 4, 6, 16])
def test_each_move_equals_its_twin(size):
    check_moves(size, size)


@pytest.mark.parametrize(("size", "height"), [(8, 4), (2, 6), (64, 6), (66, 4), (130, 8)])
def test_moves_on_a_torus_that_is_not_square(size, height):
    """Some rows fill a word of the Potts kernel, and some end two faces into another."""
    check_moves(size, height)


def check_moves(size, height):
    salts = np.random.SFC64(size).random_raw((40, 1))
    by_potts, by_walks = np.empty((2, 40, 2, height, size), np.uint8)
    colours, ways_out = np.indices((height, size)).sum(axis=0) % 2, ice.new_loop_state(size, height)
    arrows = np.where([ways_out & 1, ways_out & 2], 1, 2)
    ice.run_potts(ice.new_potts(size, height), salts, by_potts)
    ice.run_defect_walks(ways_out, salts, by_walks)
    for i, (salt,) in enumerate(salts):
        twin.potts_sweep(colours, salt)
        twin.defect_walk(arrows, salt)
        assert (by_potts[i] == twin.potts_arrows(colours)).all()
        assert (by_walks[i] == arrows).all()


@pytest.mark.parametrize(("lattice", "n_states", "fluxes"), [(ICE, 990, {0}), (LOOP_ICE, 2970, {0, 2, 4})])
def test_every_state_of_the_4_by_4_torus_is_equally_likely(lattice, n_states, fluxes):
    """Every tenth sample, so that they are independent. The bound on chi^2 is four standard errors."""
    arrows = chain(lattice, 4, 600_000)[::10]
    across, up = arrows[:, 0], arrows[:, 1]
    assert not (across - np.roll(across, 1, axis=2) + up - np.roll(up, 1, axis=1)).any()
    assert set(np.abs(across[:, :, 0].sum(axis=1))) == fluxes
    counts = np.unique((arrows.reshape(-1, 32) > 0) @ (1 << np.arange(32)), return_counts=True)[1]
    assert len(counts) == n_states
    assert abs(chisquare(counts).statistic - (n_states - 1)) < 4 * np.sqrt(2 * (n_states - 1))


def start_memory(lattice):
    """How much more like the L-lattice first samples are than later ones, in standard errors."""
    y, x = np.indices((32, 32))
    stagger = np.array([1, -1])[:, None, None] * (-1) ** (x + y)
    order = np.abs([(chain(lattice, 32, 24, block) * stagger).mean(axis=(1, 2, 3)) for block in range(600)])
    mean, error = mean_and_error(order[:, 0] - order[:, -4:].mean(axis=1))
    return mean / error


@pytest.mark.parametrize("lattice", [ICE, LOOP_ICE])
def test_first_samples_match_later_ones_only_with_the_burn_in(lattice, monkeypatch):
    assert abs(start_memory(lattice)) < 4
    monkeypatch.setattr(chains, "burn_in_sweeps", lambda size: 0)
    assert start_memory(lattice) > 4
