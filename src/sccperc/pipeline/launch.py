"""What the Snakefile needs to start a run, and what its jobs need to find that run again.

Starting a run writes only to `.snakemake/`. So a dry run changes nothing, and is safe beside a live one.
"""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from sccperc.errors import UserError
from sccperc.pipeline.banner import banner
from sccperc.pipeline.budget import fit_budget
from sccperc.pipeline.freshness import is_fresh, trigger_for
from sccperc.pipeline.plan import LOCAL_STATE, Plan, check_folders, make_plan
from sccperc.pipeline.products import Product, own_shard_files, products_of
from sccperc.pipeline.publishing import replacement_note
from sccperc.pipeline.receipts import audit, receipt_path
from sccperc.pipeline.speed import Speed
from sccperc.planning.settings import validate
from sccperc.store.files import write_atomically

_MOST_LINES = 20


@dataclass(frozen=True)
class Run:
    """Jobs read all this from the snapshot, so an edit to the config cannot reach one that is queued."""

    tree: Mapping[str, Any]  # the merged config, with any budget spent
    plan: Plan
    products: dict[str, Product]
    triggers: dict[str, str]  # by the name of a product, or by `simulate/` and that of a job
    snapshot: Path
    speed: Speed  # to be kept with the results once a job starts


def start_run(tree: Mapping[str, Any], cores: int = 1) -> tuple[Run, str]:
    """The run, and what to tell the user. `cores` are those that its jobs will use on this machine."""
    fitted = fit_budget(tree, measure=True, cores=cores)
    tree, plan = fitted.tree, fitted.plan
    check_folders(plan)
    pool = plan.scan_pool()
    if not plan.config.simulate and not pool.shards and not own_shard_files(plan, plan.systems):
        raise UserError(
            f"simulate: it is false, but {plan.store} has no shards for scale {plan.scale} and seed "
            f"{plan.config.seed}. Set the results, scale and seed that made them, or name them in pool."
        )
    faults, products = audit(plan), products_of(plan)
    notes = [*fitted.notes, *pool.notes, *(f"{cause} Its job will run again." for cause in faults.values())]
    if len(notes) > _MOST_LINES:
        notes[_MOST_LINES:] = [f"There are {len(notes) - _MOST_LINES:,} more such notes."]

    triggers = _triggers(plan, products, faults)
    saved = {
        "config": tree,
        "networks": {name: network.keep(LOCAL_STATE / "networks") for name, network in plan.networks.items()},
        "jobs": [job.contents for job in plan.jobs.values()],
        "products": {name: asdict(product) for name, product in products.items()},
        "triggers": triggers,
    }
    data = json.dumps(saved, default=str).encode()
    snapshot = LOCAL_STATE / f"{hashlib.sha256(data).hexdigest()[:16]}.json"
    write_atomically(snapshot, data, replace=True)
    lines = filter(None, [banner(plan, fitted.speed), replacement_note(plan), *notes])
    return Run(tree, plan, products, triggers, snapshot, fitted.speed), "\n  ".join(lines)


def resume_run(snapshot: Path) -> Run:
    saved = json.loads(snapshot.read_bytes())
    plan = replace(make_plan(validate(saved["config"]), saved.get("networks")), saved_jobs=saved["jobs"])
    products = TypeAdapter(dict[str, Product]).validate_python(saved["products"])
    return Run(saved["config"], plan, products, saved["triggers"], snapshot, Speed({}))


def _triggers(plan: Plan, products: dict[str, Product], faults: dict[str, str]) -> dict[str, str]:
    triggers = {
        name: trigger_for(
            product.paths,
            product.digest,
            not all(is_fresh(products[part]) for part in (name, *product.parts)),
        )
        for name, product in products.items()
    }
    for name, job in plan.jobs.items():
        triggers[f"simulate/{name}"] = trigger_for([receipt_path(plan, job)], "", name in faults)
    return {name: str(path) for name, path in triggers.items() if path}
