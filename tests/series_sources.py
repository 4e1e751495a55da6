"""Samples for the estimators' tests."""

from dataclasses import replace

import numpy as np
from calibrate import short_run
from known_models import model
from scipy.sparse import csr_array

from sccperc.lattices import Lattice


def model_of(geometry, orientation):
    return model(orientation, geometry)


def simulate(model, *arguments, **settings):
    return short_run(Lattice("lattice", model), *arguments, **settings)


def pool(first, second):
    """One series after the other, each group of either joining the group that its first block falls in."""
    n_blocks = first.n_blocks + second.n_blocks
    n_groups = min(n_blocks, 256)
    by_p = {}
    for part, n_before in ((first, 0), (second, first.n_blocks)):
        starts = n_before + -(-np.arange(len(part.samples)) * part.n_blocks // len(part.samples))
        gather = csr_array(np.eye(n_groups)[starts * n_groups // n_blocks].T)
        for p, by_name in part.by_p.items():
            earlier = by_p.setdefault(p, {})
            for name, sums in by_name.items():
                earlier[name] = earlier[name] + gather @ sums if name in earlier else gather @ sums
    return replace(first, n_blocks=n_blocks, n_samples=first.n_samples + second.n_samples, by_p=by_p)
