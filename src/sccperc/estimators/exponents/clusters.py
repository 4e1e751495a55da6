"""d_f from S ~ L^d_f and q N ~ L^(2 d_f), and the exponents that follow from it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sccperc.estimators.base import (
    UPPER_DIMENSION,
    Estimator,
    Evidence,
    Finding,
    LatticeResult,
    Note,
    Nu,
    Plotted,
)
from sccperc.estimators.fitting import ALL_SIZES, joint_fit, mean_across, power_law
from sccperc.estimators.fixed_p import ClusterMeans
from sccperc.statistics.bootstrap import DATA, most_precise, summarise
from sccperc.statistics.curves import Curve, straight_line
from sccperc.statistics.estimates import Estimate, as_best, with_refits_of

_NO_HYPERSCALING = "At and above six dimensions hyperscaling is not assumed, so it gives no nu, tau or d_f."


def _from_d_f(quantity: str, variants: np.ndarray, d_f: Estimate, slope: float) -> Estimate:
    """Return an exponent that moves by `slope` with d_f, and so has its method, source and refits."""
    found = replace(summarise(quantity, d_f.method, variants), source=d_f.source)
    return with_refits_of(found, [d_f], [slope])


def _beta(d_f: Estimate, nu: np.ndarray, d: int) -> Estimate:
    return _from_d_f("beta", nu * (d - d_f.variants), d_f, -nu[DATA])


def _gamma(d_f: Estimate, nu: np.ndarray, d: int) -> Estimate:
    return _from_d_f("gamma", nu * (2 * d_f.variants - d), d_f, 2 * nu[DATA])


class Exponents(Estimator):
    needs = (ClusterMeans, Nu)
    quantities = {"beta": r"$\beta$", "gamma": r"$\gamma$", "nu": r"$\nu$", "d_f": "$d_f$", "tau": r"$\tau$"}
    methods = {"hyperscaling": "hyperscaling", "from_beta": "line of $S$", "from_gamma": "line of $q$"}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        clusters, nu = next(iter(given.every(ClusterMeans)), None), given.the(Nu).variants
        if clusters is None or not clusters.largest:
            return
        model, d = given.model, given.model.dimension
        share = Curve.of({size: q / model.n_sites(size) for size, q in clusters.mean.items()}, kind="power")
        yield Plotted(
            "mean", straight_line(share, given.fits)[1] if share.can_be_fitted else share.unfitted()
        )
        root = {size: np.sqrt(np.abs(q) * model.n_sites(size)) for size, q in clusters.mean.items()}
        by_s, of_s = yield from power_law(given, "d_f", (ALL_SIZES, "from_beta"), clusters.largest, "largest")
        by_q, of_q = yield from power_law(given, "d_f", ["from_gamma"], root)
        if not (by_s and of_s and by_q and of_q):
            return
        if model.topology.span < d:  # hyperscaling fails in a stack of separate strips
            yield from (by_s, of_s)
            return
        if d < UPPER_DIMENSION:
            yield from (by_s, by_q, of_s)
        elif d == UPPER_DIMENSION:
            yield Note(f"{_NO_HYPERSCALING} The power laws carry logarithms, which the fits leave out.")
            yield from (by_s, of_s)
        else:
            yield Note(
                f"{_NO_HYPERSCALING} On a torus the largest cluster grows as L^(2d/3) and the transition "
                "narrows as L^(-d/3), so neither d_f nor the correlation length's nu can be measured "
                "there. The fits take the width's exponent in place of nu."
            )
        if nu is None:
            yield Note("beta and gamma need nu, which could not be measured. Set nu for this lattice.")
            return
        yield from (beta := _beta(by_s, nu, d), gamma := _gamma(by_q, nu, d))
        if d < UPPER_DIMENSION:
            from_both = summarise("nu", "hyperscaling", (2 * beta.variants + gamma.variants) / d)
            yield with_refits_of(from_both, [beta, gamma], [2 / d, 1 / d])
        else:
            yield from (_beta(as_best(of_s), nu, d), _gamma(as_best(replace(of_q, method=ALL_SIZES)), nu, d))

    def average(self, results: Sequence[LatticeResult], earlier: Sequence[Estimate]) -> Iterator[Estimate]:
        lines = ("d_f", "from_beta"), ("d_f", "from_gamma"), ("beta", "from_beta"), ("gamma", "from_gamma")
        yield from (row for key in (*lines, ("nu", "hyperscaling")) for row in mean_across(results, *key))
        yield from joint_fit(results, "d_f", ALL_SIZES)


def _following(estimates: Sequence[Estimate], nu: np.ndarray | None, d: int | None) -> Iterator[Estimate]:
    """The best d_f and, in d dimensions, beta = nu (d - d_f), gamma = nu (2 d_f - d) and tau = 1 + d/d_f."""
    for best in most_precise(
        [[row] for row in estimates if row.quantity == "d_f" and row.method in (ALL_SIZES, "arms")]
    ):
        yield best
        if d:
            yield _from_d_f("tau", 1 + d / best.variants, best, -d / best.value**2)
            yield from () if nu is None else (_beta(best, nu, d), _gamma(best, nu, d))


class BestExponents(Estimator):
    needs = ("d_f", Nu)
    quantities = {name: label for name, label in Exponents.quantities.items() if name != "nu"}

    def estimate(self, given: Evidence) -> Iterator[Estimate]:
        d = given.model.dimension
        has_hyperscaling = given.model.topology.span == d < UPPER_DIMENSION
        return _following(given.estimates, given.the(Nu).variants, d if has_hyperscaling else None)

    def average(self, results: Sequence[LatticeResult], earlier: Sequence[Estimate]) -> Iterator[Estimate]:
        used = [result.nu.variants for result in results if result.nu.variants is not None]
        return _following(earlier, np.mean(used, axis=0) if used else None, 2)
