"""Test every estimate that has a known answer, and the universality verdicts.

    python benchmarks/known_lattices.py [--smoke 3] [--quick 1] [--only NAME ...] [--store FOLDER]

The lattices are listed in known_lattices.yaml. Samples are kept in the store, so a second run only analyses.
The exit status is 1 if under 90% of the unflagged best values are within two total errors, if one is beyond
4.5, if over 15% are flagged or withheld, if a lattice gets the wrong kind of answer, or if a verdict says
"differs" of its true class.
"""

import argparse
import math
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from rich.console import Console
from rich.progress import track
from uncertainties import UFloat, ufloat

from sccperc import analysis
from sccperc.analysis import LatticeResult
from sccperc.api.simulation import collect
from sccperc.config.settings import Fits
from sccperc.lattices import Lattice, Model
from sccperc.methods.fast.winding_fits import PINSON
from sccperc.report.contents import LatticeTables, printed
from sccperc.report.published import class_values
from sccperc.report.universality import DIFFERS, ORDINARY, TITLES, comparable_values, judge
from sccperc.run.pilots import run_pilot
from sccperc.run.settings import load_config, plan_lattice, point_entries
from sccperc.statistics.bootstrap import Sums
from sccperc.statistics.estimates import Z_LIMIT, Estimate
from sccperc.store.request import with_p

LEAST_COVERAGE, FARTHEST, MOST_UNTRUSTED = 0.9, 4.5, 0.15
FITS = Fits(replicas=200)
# The experiments that can give each quantity.
GIVEN_BY = {"nu": {"thresholds"}, "d_h": {"hulls"}, "R_plus": {"winding"}, "x_flood": {"arms"}}
GIVEN_BY |= {name: {"thresholds", "clusters", "winding"} for name in ("R_any", "R_one", "R_both")}
GIVEN_BY |= {name: {"clusters", "arms"} for name in ("d_f", "beta", "gamma", "tau")}


@dataclass(frozen=True)
class Known:
    name: str
    heading: str
    entry: dict[str, Any]
    p_c: float | None
    true_class: str
    withheld: bool
    seeds: int
    also: dict[str, float]

    @property
    def has_transition(self) -> bool:
        return self.p_c is not None and 0 < self.p_c <= 1


def known_lattices() -> Iterator[Known]:
    for heading, rows in yaml.safe_load(Path(__file__).with_suffix(".yaml").read_text()).items():
        for name, entry in rows.items():
            p_c, true_class = entry.pop("p_c"), entry.pop("class")
            options = entry.pop("withheld", False), entry.pop("seeds", 0), entry.pop("also", {})
            if "scan" not in entry:
                yield Known(name, heading, entry, None if p_c == "none" else p_c, true_class, *options)
                continue
            points = point_entries(name, load_config(lattices={name: entry}).lattices[name])
            for (point, alone), value in zip(points, p_c, strict=True):
                yield Known(
                    point.name, heading, alone.model_dump(exclude_defaults=True), value, true_class, *options
                )


def samples(known: Known, scale: str, seed: int, store: Path | None) -> tuple[Lattice, dict[str, list[Sums]]]:
    """Those of a run, less the experiments that are only drawn or that would cost most and show least."""
    plan = plan_lattice(load_config(seed=seed, lattices={"known": known.entry}), "known", scale)
    left_out = {"sweep"}
    is_hopeless = known.true_class == "neither" and known.p_c in (None, 1)
    if known.true_class == "directed" or is_hopeless or known.withheld:
        left_out.update({"clusters", "hulls", "arms"})
    if is_hopeless and scale != "smoke":
        left_out.update({"growth", "duality", "winding"})
    if known.true_class == "directed" and scale != "smoke":
        left_out.add("thresholds")
    series = {}
    pilots = {one.pilot for one in plan.requests if one.experiment.name not in left_out}
    found = {pilot: run_pilot(store, pilot) for pilot in pilots if pilot}
    for name in plan.experiments:
        if name not in left_out:
            requests = [
                with_p(one, found[one.pilot]) if one.pilot else one for one in plan.requests_for(name)
            ]
            series[name] = collect(plan.lattice, requests, store).sums
    return plan.lattice, series


def analyse(known: Known, scale: str, seed: int, store: Path | None) -> LatticeResult:
    return analysis.analyse(*samples(known, scale, seed, store), FITS, seed)


def _class_answers(model: Model, key: str) -> Iterator[tuple[str, UFloat]]:
    """Those of the class, and what follows from its d_f and nu."""
    values = {
        name: ufloat(each.value, each.error or 1e-12) for name, each in comparable_values(model, key).items()
    }
    yield from values.items()
    if "R_one" in values:
        yield "R_plus", ufloat(PINSON, 1e-9)
    if ordinary := class_values(ORDINARY, model.dimension):
        yield "x_flood", model.dimension - ufloat(ordinary["d_f"].value, ordinary["d_f"].error or 1e-12)
    if values:
        d, d_f, nu = model.dimension, values["d_f"], values["nu"]
        yield from {"beta": nu * (d - d_f), "gamma": nu * (2 * d_f - d), "tau": 1 + d / d_f}.items()


@dataclass(frozen=True)
class Trial:
    known: Known
    scale: str
    seed: int
    result: LatticeResult

    @cached_property
    def answers(self) -> dict[str, UFloat]:
        """For each quantity that is known, and that its experiments measure."""
        known, ran = self.known, {each.experiment for each in self.result.usage}
        if known.withheld or not known.has_transition:
            return {name: ufloat(value, 1e-12) for name, value in known.also.items()}
        answers = {name: ufloat(value, 1e-12) for name, value in {"p_c": known.p_c, **known.also}.items()}
        if known.true_class in TITLES:
            listed = _class_answers(self.result.lattice.model, known.true_class)
            answers |= {name: value for name, value in listed if GIVEN_BY[name] & ran}
        return answers

    def z(self, estimate: Estimate) -> float:
        """A threshold is wrong by any margin where there is none."""
        if (answer := self.answers.get(estimate.quantity)) is None:
            return estimate.z(math.inf if self.known.p_c is None else self.known.p_c)
        return estimate.z(answer.nominal_value, answer.std_dev)

    @property
    def rows(self) -> list[Estimate]:
        """Those with a known answer. Hyperscaling's nu only gives back the one that was put in."""
        listed = (row for row in self.result.estimates if row.method != "hyperscaling")
        return [row for row in listed if row.quantity in {"p_c", *self.answers}]

    def scores(self, quantity: str | None = None) -> list[float]:
        """z of each best value, or NaN where it is flagged or withheld."""
        best = (self.result.estimate(name) for name in self.answers if quantity in (None, name))
        return [self.z(row) if row and not row.flag else math.nan for row in best]

    def faults(self) -> Iterator[str]:
        best, where = self.result.estimate("p_c"), f"{self.known.name}, {self.scale}, seed {self.seed}"
        for row in self.rows:
            if not row.flag and abs(z := self.z(row)) > FARTHEST:
                yield f"{where}: the {row.method} {row.quantity} = {printed(row)} is {z:.1f} errors off."
        # Sizes as small as smoke's may leave a threshold unfound.
        if best is None and self.known.has_transition and not self.known.withheld and self.scale != "smoke":
            yield f"{where}: no p_c was found."
        for quantity in self.known.also if (self.scale, self.seed) == ("quick", 1) else ():
            if not (found := self.result.estimate(quantity)) or abs(self.z(found)) > Z_LIMIT:
                yield f"{where}: {quantity} = {printed(found)} is missing, or over {Z_LIMIT} errors off."
        if self.result.transition == "none" and self.known.has_transition:
            yield f"{where}: said to have no transition."
        if any(
            (each.key, each.verdict) == (self.known.true_class, DIFFERS)
            for each in judge(LatticeTables.of(self.result)).classes
        ):
            yield f"{where}: said to differ from its true class."


def _coverage(label: str, scores: Sequence[float]) -> str:
    z = np.abs([each for each in scores if not math.isnan(each)])
    shares = " | ".join(f"{np.sum(z <= limit) / max(len(z), 1):.1%}" for limit in (1, 2))
    return f"| {label} | {len(z)} | {shares} | {z.max(initial=0):.1f} | {len(scores) - len(z)} |"


def tables(trials: Sequence[Trial]) -> Iterator[str]:
    heading = (
        "Unflagged | Within one error | Within two | Largest z | Flagged or withheld |\n" + "|---" * 6 + "|"
    )
    yield f"| Best values | {heading}"
    yield _coverage("All", [z for each in trials for z in each.scores()])
    for scale in ("smoke", "quick"):
        yield _coverage(
            f"At the {scale} scale", [z for each in trials if each.scale == scale for z in each.scores()]
        )
    for name in dict.fromkeys(name for each in trials for name in each.answers):
        yield _coverage(f"`{name}`", [z for each in trials for z in each.scores(name)])

    yield f"\n| Method | {heading}"
    by_method = defaultdict(list)
    for each in trials:
        for row in (row for row in each.rows if row.method != "best"):
            by_method[row.quantity, row.method].append(math.nan if row.flag else each.z(row))
    yield from (_coverage("`{}`, `{}`".format(*key), scores) for key, scores in sorted(by_method.items()))

    yield "\n| Kind | Lattice | Known p_c | Found | By | z of p_c | Largest z | Class |\n" + "|---" * 8 + "|"
    for name in dict.fromkeys(each.known.name for each in trials):
        own = [each for each in trials if each.known.name == name]
        shown = min(own, key=lambda each: (each.scale, each.seed))
        known, best = shown.known, shown.result.estimate("p_c")
        found = [printed(best), f"`{best.source}`", f"{shown.z(best):+.1f}"] if best else ["none", "", ""]
        worst = max((abs(z) for each in own for z in each.scores() if not math.isnan(z)), default=0)
        cells = [known.heading, name, "none" if known.p_c is None else f"{known.p_c:.7g}", *found]
        yield f"| {' | '.join(cells)} | {worst:.1f} | {judge(LatticeTables.of(shown.result)).answer} |"


def faults_of(trials: Sequence[Trial]) -> Iterator[str]:
    yield from (fault for each in trials for fault in each.faults())
    z = np.abs([score for each in trials for score in each.scores()])
    if np.sum(z <= 2) < LEAST_COVERAGE * np.sum(~np.isnan(z)):
        yield f"Under {LEAST_COVERAGE:.0%} of the unflagged best values are within two total errors."
    if np.sum(np.isnan(z)) > MOST_UNTRUSTED * len(z):
        yield f"Over {MOST_UNTRUSTED:.0%} of the best values are flagged or withheld."


def main() -> int:
    parser = argparse.ArgumentParser(description="Compare estimates and verdicts with known answers.")
    parser.add_argument("--smoke", type=int, default=3, help="seeds at the smoke scale")
    parser.add_argument("--quick", type=int, default=1, help="seeds at the quick scale")
    parser.add_argument("--only", nargs="+", metavar="NAME", help="lattices; by default, all")
    parser.add_argument("--store", type=Path, default=Path("results/known/shards"))
    options = parser.parse_args()
    listed = {each.name: each for each in known_lattices()}
    if unknown := set(options.only or ()) - set(listed):
        parser.error(f"no such lattice: {', '.join(sorted(unknown))}. Choose from: {', '.join(listed)}")
    runs = [
        (known, scale, seed)
        for scale, seeds in (("smoke", options.smoke), ("quick", options.quick))
        for known in map(listed.__getitem__, options.only or listed)
        for seed in range(1, 1 + (max(seeds, known.seeds) if seeds and scale == "quick" else seeds))
    ]
    trials = [
        Trial(*run, analyse(*run, options.store))
        for run in track(runs, "Lattices", console=Console(stderr=True))
    ]
    print(*tables(trials), sep="\n")
    faults = list(faults_of(trials))
    print("", *faults or ["All checks passed."], sep="\n")
    return int(bool(faults))


if __name__ == "__main__":
    sys.exit(main())
