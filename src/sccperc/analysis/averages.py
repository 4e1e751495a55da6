"""The estimates of lattice `all`: universal quantities averaged over lattices, row by row."""

from collections.abc import Sequence

import numpy as np

from sccperc.analysis.bootstrap import summarise, weighted_mean
from sccperc.analysis.critical import combined_fractal_dimension, hyperscaling
from sccperc.analysis.results import Estimate, LatticeResult, find_estimate
from sccperc.analysis.study import as_best
from sccperc.analysis.verdicts import best_nu, in_order

# The paper's Table II takes weighted means and its Table III plain ones.
_WEIGHTED = (
    ("R_any", "best"),
    ("R_one", "best"),
    ("R_both", "best"),
    ("nu", "width"),
    ("d_h", "by_size"),
    ("d_h", "unweighted"),
)
_PLAIN = (("beta", "best"), ("gamma", "best"), ("d_f", "from_beta"), ("d_f", "from_gamma"))


def average_lattices(results: Sequence[LatticeResult]) -> tuple[Estimate, ...]:
    """Averages over results from one run. A model that is listed under two names counts once."""
    by_model = {result.subject.model.fingerprint: result for result in results}
    distinct = [by_model[fingerprint] for fingerprint in sorted(by_model)]
    averages = []
    for key in (*_WEIGHTED, *_PLAIN):
        if terms := [found.rows for result in distinct if (found := result.estimate(*key))]:
            averages.append(
                summarise(*key, np.mean(terms, axis=0) if key in _PLAIN else weighted_mean(terms))
            )

    beta, gamma, from_beta, from_gamma = (find_estimate(averages, *key) for key in _PLAIN)
    if beta and gamma:
        averages.extend(hyperscaling(beta.rows, gamma.rows, distinct[0].subject.model.dimension))
    if from_beta:
        averages.append(
            combined_fractal_dimension(from_beta, from_gamma) if from_gamma else as_best(from_beta)
        )
    if hull := find_estimate(averages, "d_h", "by_size"):
        averages.append(as_best(hull))
    return in_order([*averages, *best_nu(averages)])
