"""What a run says when it ends."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING

from sccperc.pipeline.freshness import is_fresh
from sccperc.pipeline.plan import Plan
from sccperc.pipeline.products import REPORT, Product, result_path
from sccperc.report import files

if TYPE_CHECKING:
    from sccperc.estimators import LatticeResult

MAIN_QUANTITIES = ("p_c", "p_strong", "R_one", "d_f", "d_h")
MOST_LATTICES = 12
_MOST_WARNINGS = 10


def closing_lines(plan: Plan, products: Mapping[str, Product], also: Iterable[str] = ()) -> list[str]:
    from sccperc.pipeline.network_stage import load_brief
    from sccperc.pipeline.results import load_result

    fresh = [
        name for name in plan.lattices if (product := products.get(f"analyse/{name}")) and is_fresh(product)
    ]
    results = [load_result(result_path(plan, name)) for name in fresh]
    warnings = [
        f"Warning for {result.lattice.name}: {text}" for result in results for text in result.warnings
    ]
    networks = [load_brief(plan, name) for name in plan.networks if is_fresh(products[f"network/{name}"])]
    warnings += [f"Warning for {network.name}: {text}" for network in networks for text in network.warnings]
    lines = estimate_lines(results, also) + _at_most(
        MOST_LATTICES, [each.line for each in networks], "networks"
    )
    lines += _at_most(_MOST_WARNINGS, warnings, "warnings")
    if is_fresh(products[REPORT]):
        lines.append(f"The page is {plan.outputs / files.PAGE}")
    return lines


def estimate_lines(results: Sequence["LatticeResult"], also: Iterable[str] = ()) -> list[str]:
    """One for each lattice, with total errors."""
    from sccperc.report.formatting import with_error

    lines, width = [], max((len(result.lattice.name) for result in results), default=0)
    for result in results:
        found = (result.estimate(quantity) for quantity in dict.fromkeys([*MAIN_QUANTITIES, *also]))
        values = [
            f"{row.quantity} = {with_error(row.value, row.total_error)}{' (flagged)' * bool(row.flag)}"
            for row in found
            if row
        ]
        nothing = "no transition" if result.transition == "none" else "no estimate"
        lines.append(f"{result.lattice.name:{width}}  {', '.join(values) or nothing}")
    return _at_most(MOST_LATTICES, lines, "lattices")


def _at_most(count: int, lines: list[str], kind: str) -> list[str]:
    return (
        lines
        if len(lines) <= count
        else [*lines[:count], f"The page has {len(lines) - count:,} more {kind}."]
    )
