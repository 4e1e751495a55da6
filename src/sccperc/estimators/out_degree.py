"""The mean out-degree at a threshold, on which models with different control parameters can be compared."""

from collections.abc import Iterator
from dataclasses import replace

from sccperc.estimators.base import Estimator, Evidence
from sccperc.statistics.bootstrap import summarise
from sccperc.statistics.estimates import Estimate


class OutDegree(Estimator):
    """Where nothing is diluted it is linear in p, so the threshold's errors carry over in proportion."""

    needs = ("p_c", "p_strong")
    quantities = {
        "out_degree": "out-degree at $p_c$",
        "out_degree_strong": r"out-degree at $p_\mathrm{strong}$",
    }

    def estimate(self, given: Evidence) -> Iterator[Estimate]:
        if given.model.is_diluted:
            return
        start = given.model.out_degree(0)
        slope = given.model.out_degree(1) - start
        for threshold in given.estimates:
            if threshold.method == "best":
                name = "out_degree" if threshold.quantity == "p_c" else "out_degree_strong"
                found = summarise(name, "best", start + slope * threshold.rows)
                yield replace(found, source=threshold.source, flag=threshold.flag)
