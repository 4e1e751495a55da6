"""The plan of a whole run. It follows from the config, its networks and its pool, and not its shards."""

import math
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sccperc.api.networks import network_from
from sccperc.config.messages import pick
from sccperc.config.settings import Config, NetworkEntry
from sccperc.config.values import user_path
from sccperc.errors import UserError
from sccperc.networks.experiments import SWEEP
from sccperc.networks.network import SIZE, Graph, Network, content_digest, open_network, save_network
from sccperc.run.jobs import Contents, Job, blocks_per_job, make_jobs, restore_jobs
from sccperc.run.lattice_plan import LatticePlan, plan_lattice
from sccperc.run.scan_plan import plan_points
from sccperc.sampling.experiments import Task
from sccperc.store.parts import gaps
from sccperc.store.pool import Pool, scan_folders
from sccperc.store.requests import Pilot, Request


@dataclass(frozen=True)
class NetworkPlan:
    name: str
    requests: tuple[Request]
    digest: str  # of all that was read
    notes: tuple[str, ...]
    load: Callable[[], Network]

    @property
    def model(self) -> Graph:
        return self.requests[0].task.model

    @property
    def experiments(self) -> list[str]:
        return [SWEEP.name]

    @property
    def skipped(self) -> dict[str, str]:
        return {}

    def requests_for(self, experiment: str) -> list[Request]:
        return list(self.requests) if experiment == SWEEP.name else []

    def keep(self, folder: Path) -> dict[str, Any]:
        """Save the copy, and return what `plan_network` needs to find it."""
        save_network(self.load(), path := folder / f"{self.digest[:16]}.npz")
        graph = [self.model.n_sites, self.model.n_arcs, self.model.digest, self.model.percolation]
        return {"path": str(path), "digest": self.digest, "graph": graph, "notes": self.notes}


def plan_network(config: Config, name: str, kept: Mapping[str, Any] | None = None) -> NetworkPlan:
    entry = config.networks[name]
    if kept is None:
        network, digest = read_entry(name, entry)
        graph, notes = (
            network.model,
            tuple(f"{name}: {text}" for text in (*network.account, *network.warnings)),
        )
        load: Callable[[], Network] = lambda: network  # noqa: E731
    else:
        load = cache(partial(open_network, Path(kept["path"])))
        n_sites, n_arcs, arcs_digest, percolation = kept["graph"]
        graph = Graph(n_sites, n_arcs, arcs_digest, percolation, partial(_arcs, load))
        digest, notes = kept["digest"], tuple(kept["notes"])
    return NetworkPlan(
        name, (Request(Task(graph, SWEEP, SIZE, config.seed), entry.samples),), digest, notes, load
    )


def _arcs(load: Callable[[], Network]) -> tuple[np.ndarray, np.ndarray]:
    return load().tails, load().heads


def read_entry(name: str, entry: NetworkEntry) -> tuple[Network, str]:
    """The network and its digest. A run plans several times as it starts, and reads the file once."""
    state = None
    with suppress(OSError, ValueError):  # the reader will say what is wrong
        status = user_path(entry.file).stat()
        state = status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return _read(name, entry.model_dump_json(), state)


@lru_cache(maxsize=32)
def _read(name: str, entry: str, _state: object) -> tuple[Network, str]:
    network = network_from(name, NetworkEntry.model_validate_json(entry))
    return network, content_digest(network)


MOST_JOBS = 50_000
POINTS_PER_GROUP = 8
_USUAL_SCALES = ("smoke", "quick", "standard", "precise", "paper")  # for networks it only names a folder
LOCAL_STATE = Path(".snakemake/sccperc")  # belongs to the working folder, and may be lost between runs

SystemPlan = LatticePlan | NetworkPlan
Wanted = TypeVar("Wanted", Request, Pilot)


@dataclass(frozen=True)
class Plan:
    config: Config
    scale: str
    lattices: dict[str, LatticePlan]
    # The jobs of a run that is under way, which an update to the cost estimates must not cut anew.
    saved_jobs: Mapping[str, Contents] | None = None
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

    @property
    def outputs(self) -> Path:
        return self.results / (self.config.study or self.scale)

    @cached_property
    def work(self) -> Path:
        """What is made on the way to the output folder."""
        return self.results / "work" / self.outputs.name

    @property
    def logs(self) -> Path:
        return self.results / "work" / "logs" / self.outputs.name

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

    def groups_of(self, entry: str) -> dict[str, list[str]]:
        """A lattice alone; or a scan's points, a few at a time, under names such as phase_diagram@1-8."""
        names = self.entries[entry]
        if entry not in self.scans:
            return {entry: names}
        parts = {
            start: names[start : start + POINTS_PER_GROUP] for start in range(0, len(names), POINTS_PER_GROUP)
        }
        return {f"{entry}@{start + 1}-{start + len(part)}": part for start, part in parts.items()}

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """The lattices that share jobs, by the wildcard `lattice` of those jobs."""
        return {group: names for entry in self.entries for group, names in self.groups_of(entry).items()}

    @cached_property
    def group_of(self) -> dict[str, str]:
        """By the name of each lattice and network."""
        lattices = {name: group for group, names in self.groups.items() for name in names}
        return lattices | {name: name for name in self.networks}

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
    def _owners(self) -> dict[str, str]:
        """By its address, the group whose jobs make a request or a pilot: the first that needs it."""
        return {
            address: self.group_of[name]
            for name, system in reversed(self.systems.items())
            for request in system.requests
            for address in (request.address, (request.pilot or request).address)
        }

    def _by_group(self, works: Iterable[Wanted]) -> dict[str, list[Wanted]]:
        groups: dict[str, list[Wanted]] = {}
        for work in works if self.config.simulate else ():
            groups.setdefault(self._owners[work.address], []).append(work)
        return groups

    @cached_property
    def blocks_to_make(self) -> dict[str, list[range]]:
        """By each request's address: its blocks, less those that pooled sums hold."""
        pool = self.scan_pool()
        return {
            request.address: gaps(range(request.n_blocks), pool.summed_blocks(request))
            for request in self.requests
        }

    @cached_property
    def pilots(self) -> dict[str, Pilot]:
        """By their addresses: those that some job waits for."""
        return {
            request.pilot.address: request.pilot
            for request in self.requests
            if request.pilot and self.config.simulate and self._is_sampled(request)
        }

    def _is_sampled(self, request: Request) -> bool:
        """Tell whether any job makes some of its blocks. Listing the jobs of a huge plan would take long."""
        if self.saved_jobs is not None:
            return request.address in self._jobs_by_address
        return bool(self.blocks_to_make[request.address])

    @cached_property
    def pilots_by_group(self) -> dict[str, list[Pilot]]:
        return self._by_group(self.pilots.values())

    @cached_property
    def jobs(self) -> dict[str, Job]:
        if self.saved_jobs is not None:
            return {job.name: job for job in restore_jobs(self.requests, self.saved_jobs)}
        return {
            job.name: job
            for group, requests in self._by_group(self.requests).items()
            for job in make_jobs(group, requests, self.blocks_to_make)
        }

    def pilot_groups_for(self, job: Job) -> list[str]:
        return sorted({self._owners[each.request.pilot.address] for each in job.pieces if each.request.pilot})

    def members(self, group: str) -> list[SystemPlan]:
        """Return the lattices of a group, or a network alone."""
        return [self.systems[name] for name in self.groups.get(group, [group])]

    def jobs_for(self, requests: Iterable[Request]) -> list[Job]:
        """Return the jobs that make samples of these requests."""
        jobs = (job for request in requests for job in self._jobs_by_address.get(request.address, ()))
        return list({job.name: job for job in jobs}.values())

    @cached_property
    def _jobs_by_address(self) -> dict[str, list[Job]]:
        found: dict[str, list[Job]] = {}
        for job in self.jobs.values():
            for piece in job.pieces:
                found.setdefault(piece.request.address, []).append(job)
        return found

    @property
    def seconds(self) -> float:
        return sum(work.seconds for work in self.requests) + sum(
            work.seconds for work in self.pilots.values()
        )


def _runs(config: Config, name: str, scale: str) -> bool:
    joins, key = config.lattices[name].joins, f"lattices.{name}.joins"
    return not joins or scale in [pick(typed, config.scales, "scale", key) for typed in joins]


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
    names = [name for name in config.lattices if (name in chosen if chosen else _runs(config, name, scale))]
    if not names and not networks:
        raise UserError(f"lattices: their 'joins' keep them all out of the scale {scale}. Add one to run.")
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


def settings_of(plan: Plan) -> dict[str, Any]:
    """The config, less what cannot reach the outputs: their place, and other scales and lattices."""
    settings = plan.config.model_dump(mode="json", exclude={"results"})
    settings |= {"scale": plan.scale, "only": plan.names}
    settings["networks"] = {name: settings["networks"][name] for name in plan.networks}
    settings["lattices"] = {
        name: entry for name, entry in settings["lattices"].items() if name in plan.entries
    }
    points = [point for entry in settings["lattices"].values() for point in entry["at"].values()]
    for owner in (settings, *settings["lattices"].values(), *points):
        owner["scales"] = {
            name: scale for name, scale in owner["scales"].items() if name.lower() == plan.scale.lower()
        }
    return settings
