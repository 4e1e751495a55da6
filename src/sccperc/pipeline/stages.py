"""Where each stage after the simulations keeps its files.

A stage's folder is named by a digest of its settings, its inputs' folders and its own code. So whatever
changes them changes the path, and Snakemake makes the folder because it is missing.
"""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from sccperc.config.loading import workflow_folder
from sccperc.pipeline.plan import NetworkPlan, Plan, settings_of
from sccperc.report import files
from sccperc.store.pool import parquet_files

CURVE_EXPERIMENTS = ("thresholds", "duality")

Folders = dict[str, Path]  # by the rule and its wildcard, as in estimates/manhattan

_PACKAGE = Path(__file__).parents[1]


def stage_folders(plan: Plan) -> Folders:
    folders: Folders = {}
    config, pool = plan.config, _states(parquet_files(plan.pool))
    told = plan.scale, config.study, config.simulate, config.seed

    def add(stage: str, *facts: Any, code: Iterable[str] = ()) -> str:
        script = workflow_folder() / "scripts" / f"{stage.partition('/')[0]}.py"
        digest = digest_of(stage, facts, script.read_text(encoding="utf-8"), *map(_code, ("core", *code)))
        folders[stage] = plan.work / stage / digest
        return digest

    estimates = {}
    for group, names in plan.groups.items():
        if any(set(CURVE_EXPERIMENTS) & set(plan.lattices[name].experiments) for name in names):
            samples = [_samples(plan, name, CURVE_EXPERIMENTS) for name in names]
            add(f"wrapping_curves/{group}", samples, pool, config.fits.replicas, config.seed)
        described = [(_samples(plan, name), _described(plan, name)) for name in names]
        estimates[group] = add(f"estimates/{group}", described, pool, config.fits.model_dump(), config.seed)
    for name in plan.networks:
        facts = _samples(plan, name), _described(plan, name), pool, config.fits.model_dump()
        add(f"network/{name}", *facts, config.networks[name].nulls, code=["report", "templates"])
    if plan.lattices:
        add("tables", add("averages", estimates, told, code=["report"]))
        singles = [estimates[name] for name in plan.singles]
        experiments = {kind for name in plan.singles for kind in plan.lattices[name].experiments}
        for figure in files.figures_of(config.study, has_lattices=bool(singles)):
            lacks_data = figure.needs and experiments.isdisjoint(figure.needs.split())
            if lacks_data and figure not in files.main_figures(config.study):
                continue
            shown = None if figure.kind == "drawing" else (singles, told)
            add(f"figures/{figure.stem}", shown, code=["report", f"figures/{figure.stem}.py"])
    for scan in plan.scans:
        points = [estimates[group] for group in plan.groups_of(scan)]
        add(f"phase_diagram/{scan}", points, told, code=["report"])
    notes = [system.notes for system in plan.systems.values()]
    made = [folder.name for folder in folders.values()]
    add("page", made, settings_of(plan), notes, code=["report", "templates"])
    return folders


def digest_of(*facts: Any) -> str:
    return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:10]


def own_shard_files(plan: Plan, names: Iterable[str]) -> list[Path]:
    return parquet_files(
        plan.store / request.address for name in names for request in plan.systems[name].requests
    )


def _samples(plan: Plan, name: str, experiments: Iterable[str] = ()) -> Any:
    """An address and a count of blocks fix the samples, so our own shards matter only in a partial run."""
    system = plan.systems[name]
    requests = [each for kind in experiments or system.experiments for each in system.requests_for(kind)]
    on_disk = None if plan.config.simulate else _states(own_shard_files(plan, [name]))
    return name, [(each.address, each.n_blocks) for each in requests], on_disk, plan.config.pool


def _described(plan: Plan, name: str) -> Any:
    system = plan.systems[name]
    if isinstance(system, NetworkPlan):
        return system.digest
    return vars(system.lattice) | {"model": system.model.fingerprint}, system.skipped


def _states(paths: list[Path]) -> list[tuple[Path, int, int]]:
    return [(path, (status := path.stat()).st_size, status.st_mtime_ns) for path in paths]


@cache
def _code(part: str) -> str:
    """Of the `core`, which is all but the report; of what the `report` shares; or of a path inside it."""
    report = _PACKAGE / "report"
    if part == "core":
        paths = [path for path in _PACKAGE.rglob("[!.]*.py") if report not in path.parents]
    else:
        top = report if part == "report" else report / part
        paths = [path for path in (top, *top.glob("[!.]*")) if path.is_file()]
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(paths))).hexdigest()
