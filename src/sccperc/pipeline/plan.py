"""The plan of a whole run. It follows from the config and its networks, never from what has been run."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from sccperc.config.messages import pick
from sccperc.config.settings import Config
from sccperc.config.values import user_path
from sccperc.errors import UserError
from sccperc.pipeline.jobs import Contents, Job, blocks_per_job, make_jobs, restore_jobs
from sccperc.pipeline.network_plan import NetworkPlan, plan_network
from sccperc.pipeline.scans import analysis_batches, plan_points
from sccperc.planning.lattice_plan import LatticePlan, plan_lattice
from sccperc.store.pool import Pool, scan_folders
from sccperc.store.requests import Pilot, Request

MOST_JOBS = 50_000
_USUAL_SCALES = ("smoke", "quick", "standard", "paper")  # with networks alone, a scale only names a folder
LOCAL_STATE = Path(".snakemake/sccperc")  # belongs to the working folder, and may be lost between runs

SystemPlan = LatticePlan | NetworkPlan


@dataclass(frozen=True)
class Plan:
    config: Config
    scale: str
    lattices: dict[str, LatticePlan]
    # The jobs of a run that is under way, which an update to the cost estimates must not cut anew.
    saved_jobs: list[Contents] | None = None
    networks: dict[str, NetworkPlan] = field(default_factory=dict)

    @cached_property
    def systems(self) -> dict[str, SystemPlan]:
        return {**self.lattices, **self.networks}

    @property
    def names(self) -> list[str]:
        """Of all that is run, as `only` would give them."""
        return [*self.entries, *self.networks]

    @cached_property
    def results(self) -> Path:
        return user_path(self.config.results)

    @property
    def store(self) -> Path:
        return self.results / "shards"

    @cached_property
    def work(self) -> Path:
        return self.results / "work"

    @property
    def outputs(self) -> Path:
        return self.results / (self.config.study or self.scale)

    @property
    def scratch(self) -> Path:
        """What is made on the way to the output folder."""
        return self.work / self.outputs.name

    @property
    def pool(self) -> list[Path]:
        return [user_path(folder) for folder in self.config.pool]

    def scan_pool(self) -> Pool:
        return scan_folders(self.pool, {system.model.fingerprint for system in self.systems.values()})

    @cached_property
    def entries(self) -> dict[str, list[str]]:
        """By its name in the config: a lattice alone, or the points of a scan."""
        entries: dict[str, list[str]] = {}
        for name, planned in self.lattices.items():
            entries.setdefault(planned.lattice.scan or name, []).append(name)
        return entries

    @cached_property
    def singles(self) -> list[str]:
        """The lattices that are in no scan. Each has its own jobs and figures."""
        return [name for name, planned in self.lattices.items() if not planned.lattice.scan]

    @cached_property
    def scans(self) -> dict[str, list[str]]:
        return {name: points for name, points in self.entries.items() if name not in self.singles}

    @cached_property
    def batches(self) -> dict[str, list[str]]:
        """The points of scans, by the job that analyses them."""
        scans = (analysis_batches(name, points) for name, points in self.scans.items())
        return {name: points for batches in scans for name, points in batches.items()}

    @cached_property
    def requests(self) -> list[Request]:
        """Each once, though two lattices may be one model."""
        every = [request for system in self.systems.values() for request in system.requests]
        largest: dict[str, Request] = {}
        for request in every:
            if request.address not in largest or request.n_blocks > largest[request.address].n_blocks:
                largest[request.address] = request
        return list(largest.values())

    @cached_property
    def pilots(self) -> dict[str, Pilot]:
        if not self.config.simulate:
            return {}
        return {request.pilot.address: request.pilot for request in self.requests if request.pilot}

    @cached_property
    def jobs(self) -> dict[str, Job]:
        if self.saved_jobs is not None:
            return {job.name: job for job in restore_jobs(self.requests, self.saved_jobs)}
        scans = {
            each.model.fingerprint: each.lattice.scan for each in self.lattices.values() if each.lattice.scan
        }
        return {job.name: job for job in make_jobs(self.requests, scans)} if self.config.simulate else {}

    @cached_property
    def pilots_within_jobs(self) -> set[str]:
        """Those of a scan that only one job needs. It runs them itself, which spares starting another."""
        needed = Counter(pilot.address for job in self.jobs.values() for pilot in job.pilots)
        points = (each for each in self.lattices.values() if each.lattice.scan)
        addresses = {request.pilot.address for each in points for request in each.requests if request.pilot}
        return {address for address in addresses if needed[address] == 1}

    def jobs_for(self, *names: str) -> list[Job]:
        addresses = {request.address for name in names for request in self.systems[name].requests}
        return [
            job
            for job in self.jobs.values()
            if any(piece.request.address in addresses for piece in job.pieces)
        ]

    @property
    def seconds(self) -> float:
        return sum(work.seconds for work in self.requests) + sum(
            work.seconds for work in self.pilots.values()
        )


def make_plan(config: Config, kept: Mapping[str, Any] | None = None) -> Plan:
    """`kept` has the networks as they were read when the run started."""
    scale = pick(config.scale, config.scales or _USUAL_SCALES, "scale", "scale")
    kind = "lattice or network" if config.networks else "lattice"
    chosen = {pick(typed, [*config.lattices, *config.networks], kind, "only") for typed in config.only}
    networks = {
        name: plan_network(config, name, (kept or {}).get(name))
        for name in config.networks
        if name in chosen or not chosen
    }
    names = [name for name in config.lattices if name in chosen or not chosen]
    planned = (
        plan_points(config, name, scale)
        if config.lattices[name].scan
        else [plan_lattice(config, name, scale)]
        for name in names
    )
    plan = Plan(config, scale, {each.name: each for group in planned for each in group}, networks=networks)

    n_jobs = sum(math.ceil(request.n_blocks / blocks_per_job(request)) for request in plan.requests)
    if n_jobs > MOST_JOBS and config.budget is None:
        dearest = max(plan.requests, key=lambda request: request.seconds).task
        for name in (name for name, network in networks.items() if network.model == dearest.model):
            raise UserError(
                f"networks.{name}.samples: that is over {MOST_JOBS:,} jobs, the limit. Ask for fewer."
            )
        raise UserError(
            f"scales.{scale}: this is about {plan.seconds / 3600:,.0f} core-hours in {n_jobs:,} jobs, and "
            f"the limit is {MOST_JOBS:,} jobs. Lower the samples of {dearest.experiment.name} at "
            f"L = {dearest.size}, or run fewer lattices at a time with 'only'."
        )
    return plan


def check_folders(plan: Plan) -> None:
    """Refuse folders that cannot serve, before hours are spent."""
    try:
        existing = next(folder for folder in (plan.results, *plan.results.parents) if folder.exists())
        absent = [folder for folder in plan.pool if not folder.is_dir()]
    except OSError as error:
        raise UserError(
            f"Cannot reach {error.filename}: {error.strerror}. Correct the path, or ask its owner for access."
        ) from None
    if not existing.is_dir():
        raise UserError(f"results: {existing} is a file. Name a folder.")
    if absent:
        raise UserError(f"pool: there is no folder {absent[0]}. Correct the path, or take it off the list.")
