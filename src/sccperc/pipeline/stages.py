"""The jobs that follow the simulations: from shards to each lattice's result, and on to the outputs."""

import json
import logging
from collections.abc import Iterable
from dataclasses import replace

from sccperc.estimators import LatticeResult, analyse_lattice
from sccperc.estimators.base import CriticalPoint, NeverStrong
from sccperc.pipeline.network_stage import load_brief
from sccperc.pipeline.plan import Plan
from sccperc.pipeline.products import Product, notes_path, result_path, staging_folder
from sccperc.pipeline.provenance import write_provenance
from sccperc.pipeline.publishing import publishing
from sccperc.pipeline.results import load_result, save_result
from sccperc.pipeline.selection import select_for_analysis
from sccperc.report.files import RunInfo
from sccperc.version import __version__

logger = logging.getLogger(__name__)


def analyse(plan: Plan, name: str) -> None:
    selection = select_for_analysis(plan, name)
    result = analyse_lattice(
        plan.lattices[name].lattice, selection.series, plan.config.fits, plan.config.seed
    )
    for warning in result.warnings:
        logger.info("Warning for %s: %s", name, warning)
    notes_path(plan, name).parent.mkdir(parents=True, exist_ok=True)
    save_result(replace(result, skipped=selection.skipped), result_path(plan, name))
    notes_path(plan, name).write_text(json.dumps({"notes": selection.notes, "shards": selection.shards}))


def draw(plan: Plan, name: str) -> None:
    from sccperc.report.build import write_lattice_figures  # here, so that the analysis needs no matplotlib

    result = load_result(result_path(plan, name))
    write_lattice_figures(result, _run_info(plan, notes=[]), staging_folder(plan))


def report(plan: Plan, products: Iterable[Product]) -> None:
    from sccperc.report.build import write_report
    from sccperc.report.page import write_index

    notes, shards = plan.scan_pool().notes, []
    for name, system in plan.systems.items():
        selected = json.loads(notes_path(plan, name).read_bytes())
        notes += [*system.notes, *selected["notes"]]
        shards += selected["shards"]
    results = [_for_report(load_result(result_path(plan, name))) for name in plan.lattices]
    networks = tuple(load_brief(plan, name) for name in plan.networks)
    run = replace(_run_info(plan, list(dict.fromkeys(notes))), networks=networks)
    with publishing(plan, products) as folder:
        if results:
            write_report(
                results, run, folder, (load_result(result_path(plan, name)) for name in plan.lattices)
            )
        else:
            write_index(run, folder)
        write_provenance(plan, shards, folder)


def _for_report(result: LatticeResult) -> LatticeResult:
    """A scan shows only its points' values, and a thousand points' replicas would fill the memory."""
    if not result.lattice.scan:
        return result
    estimates = tuple(
        replace(row, variants=row.variants[:0].copy(), stability=()) for row in result.estimates
    )
    points = (replace(point, variants=None, threshold=None) for point in result.every(CriticalPoint))
    return replace(
        result, estimates=estimates, trends={}, facts=(result.regime, *points, *result.every(NeverStrong))
    )


def _run_info(plan: Plan, notes: list[str]) -> RunInfo:
    return RunInfo(
        plan.scale, not plan.config.simulate, plan.config.seed, notes, __version__, study=plan.config.study
    )
