"""p_c from the mean point of first wrapping: p_av - p_c ~ L^(-1/nu) (the paper's Eq. 6)."""

from collections.abc import Iterator
from dataclasses import replace

from sccperc.config.settings import FEWEST_SIZES
from sccperc.estimators.base import (
    DIRECTIONS,
    UPPER_DIMENSION,
    WRAPPINGS,
    Estimator,
    Evidence,
    Finding,
    Note,
    Nu,
    Plotted,
    Regime,
    name_sizes,
)
from sccperc.estimators.fitting import covering, full_fit
from sccperc.estimators.wrapping_curves import Reductions
from sccperc.statistics.bootstrap import DATA
from sccperc.statistics.curves import Curve, straight_line


class FirstWrapping(Estimator):
    """It offers no candidate for `best`: it is precise, but biased by corrections to scaling."""

    needs = (Reductions, Regime, Nu)
    quantities = {"p_c": "$p_c$"}
    methods = {f"p_av_{kind}": f"first wrapping, {words}" for kind, words in DIRECTIONS.items()}

    def estimate(self, given: Evidence) -> Iterator[Finding]:
        if not given.the(Regime).has_threshold_to_find:
            return
        thresholds, nu = given.the(Reductions).thresholds, given.the(Nu).variants
        if lacking := [
            each.size for each in thresholds if not all(one.is_whole for one in each.distributions.values())
        ]:
            yield Note(
                f"Some samples at {name_sizes(lacking)} never wrap along some axis"
                f"{'' if given.model.is_diluted else ', or wrap even at p = 0'}. There p_av does not "
                "exist."
            )
        for kind in WRAPPINGS:
            by_size = {each.size: each.distributions[kind] for each in thresholds}
            if not (points := {size: each.p_av() for size, each in by_size.items() if each.is_whole}):
                continue
            method, curve = f"p_av_{kind}", Curve.of(points)
            # From six dimensions up, short cycles wrap the tori that fit in memory, and Eq. 6 fails.
            if nu is None or len(points) < FEWEST_SIZES or given.model.dimension >= UPPER_DIMENSION:
                yield Plotted(method, curve.unfitted(None if nu is None else 1 / nu))
                continue
            variants, trend = straight_line(curve, given.fits, 1 / nu)
            yield Plotted(method, trend)
            curve = replace(curve, w=(0.9 / float(nu[DATA]), 1.1 / float(nu[DATA])))
            if full := (yield from full_fit("p_c", [method], curve)):
                yield covering(full, method, variants, trend.line)
