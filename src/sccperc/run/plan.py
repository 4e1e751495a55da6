"""The plan of a whole run: what it samples on each lattice and network, and the jobs that do so.

A run is the Snakemake pipeline at work on one config. These words describe it:

- A *system* is a lattice, or a *network*: a graph that has no size L.
- A *scan* is one lattice at several settings of the rule that directs its bonds. Each setting is a *point*,
  and is planned as a lattice.
- A *scale*, such as quick or paper, is a named set of sizes and numbers of samples in the config.
- A *request* asks for samples of one *experiment* (a kind of simulation) on one system at one size.
- Samples come in numbered *blocks*, each with its own random numbers, and are kept in files called *shards*.
  A request's *address* is the path of its folder of shards.
- A *pilot* is a short simulation that finds the p at which some requests are sampled.
- The *pool* is the samples that the config borrows from other runs, as shards or as *sums* (samples that have
  been added up).

The plan follows from the config, its networks and its pool. It does not depend on which shards exist.
"""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from sccperc.config.settings import Config
from sccperc.config.values import pick, user_path
from sccperc.errors import UserError
from sccperc.lattices import Model
from sccperc.networks import ConfiguredNetwork, network_task
from sccperc.run.observables import Source, read_sources
from sccperc.run.pilots import Pilot
from sccperc.run.settings import LatticePlan, SystemPlan, plan_entry
from sccperc.sampling.experiment import Task
from sccperc.store.blocks import gaps
from sccperc.store.pool import Pool, scan_folders
from sccperc.store.request import SHARD_SECONDS, Request, by_experiment

MOST_JOBS = 50_000
POINTS_PER_GROUP = 8  # so many points of a scan share each job
JOBS_PER_REQUEST = 16  # beyond this a job takes several shards, since Snakemake slows with the count
SHARDS_PER_JOB = 12  # at most
SHARED_JOB_SECONDS = 30  # shorter work shares a job, because starting one takes a second or two

_USUAL_SCALES = ("smoke", "quick", "standard", "precise", "paper")  # for networks it only names a folder


@dataclass(frozen=True)
class Job:
    """One job of the Snakemake rule `simulate`.

    It makes some of the blocks of one request, or those of several cheap requests of one experiment.
    """

    name: str  # its wildcards, as in manhattan/winding/L8-32/0
    requests: tuple[Request, ...]  # each for only the blocks that this job makes

    @property
    def contents(self) -> list[tuple[str, int, int]]:
        """For each of its requests: the address, the first block that it makes, and one past the last."""
        return [(request.address, request.blocks.start, request.blocks.stop) for request in self.requests]

    @property
    def seconds(self) -> float:
        return sum(request.seconds for request in self.requests)

    @property
    def memory_bytes(self) -> int:
        return max(request.experiment.memory_bytes(request.task) for request in self.requests)


@dataclass(frozen=True)
class Plan:
    """All that a run samples, the jobs that sample it, and the folders that it writes to.

    Each job belongs to a *group*: one lattice, one network, or a few points of a scan.
    """

    config: Config
    scale: str
    lattices: dict[str, LatticePlan]  # with each point of a scan under its own name
    networks: dict[str, SystemPlan[ConfiguredNetwork]]
    sources: list[Source]  # the user's own functions, which run on every lattice

    # Folders

    @cached_property
    def results(self) -> Path:
        return user_path(self.config.results)

    @property
    def store(self) -> Path:
        """The folder of the shards. All the runs that have the same results folder share it."""
        return self.results / "shards"

    @property
    def outputs(self) -> Path:
        """The folder of the tables, the figures and the HTML report."""
        return self.results / (self.config.study or self.scale)

    @cached_property
    def work(self) -> Path:
        """The folder of all that is made on the way to the outputs."""
        return self.results / "work" / self.outputs.name

    @property
    def logs(self) -> Path:
        return self.results / "work" / "logs" / self.outputs.name

    @property
    def pool(self) -> list[Path]:
        return [user_path(folder) for folder in self.config.pool]

    def scan_pool(self) -> Pool:
        """Search the pool's folders, and return the shards and sums there that are of this run's systems."""
        return scan_folders(self.pool, {system.model.fingerprint for system in self.systems.values()})

    # Lattices, scans and networks

    @cached_property
    def systems(self) -> dict[str, SystemPlan]:
        """The plans of all the lattices and networks, by name."""
        return {**self.lattices, **self.networks}

    @cached_property
    def entries(self) -> dict[str, list[str]]:
        """For each name in the config, the names of its systems: a scan's points, or else just that name."""
        entries: dict[str, list[str]] = {}
        for name in self.systems:
            entries.setdefault(name.partition("@")[0], []).append(name)
        return entries

    @property
    def names(self) -> list[str]:
        """The names of the lattices, scans and networks that are run, as the config's `only` lists them."""
        return list(self.entries)

    @cached_property
    def singles(self) -> list[str]:
        """The names of the lattices that are in no scan. Each has its own jobs and figures."""
        return [name for name, planned in self.lattices.items() if not planned.lattice.scan]

    @cached_property
    def scans(self) -> dict[str, list[str]]:
        """The names of each scan's points."""
        return {name: points for name, points in self.entries.items() if name not in self.systems}

    def groups_of(self, entry: str) -> dict[str, list[str]]:
        """Return the groups into which a name in the config is split, each with its systems' names.

        A lattice or a network is one group, under its own name. A scan is split into groups of points:
        diagram@1-8 is the first eight points of the scan called diagram.
        """
        names = self.entries[entry]
        if entry not in self.scans:
            return {entry: names}
        groups = {}
        for start in range(0, len(names), POINTS_PER_GROUP):
            points = names[start : start + POINTS_PER_GROUP]
            groups[f"{entry}@{start + 1}-{start + len(points)}"] = points
        return groups

    @cached_property
    def groups(self) -> dict[str, list[str]]:
        """The names of the systems in each group, by the group's name.

        Snakemake knows a group's jobs by that name, which is the value of their wildcard `lattice`.
        """
        return {group: names for entry in self.entries for group, names in self.groups_of(entry).items()}

    @cached_property
    def group_of(self) -> dict[str, str]:
        """The group of each lattice and network."""
        return {name: group for group, names in self.groups.items() for name in names}

    def members(self, group: str) -> list[SystemPlan]:
        return [self.systems[name] for name in self.groups[group]]

    # Requests, pilots and jobs

    @cached_property
    def requests(self) -> list[Request]:
        """The requests of all the systems. Of two with one address, only the one with more blocks is kept."""
        largest: dict[str, Request] = {}
        for system in self.systems.values():
            for request in system.requests:
                if request.address not in largest or request.n_blocks > largest[request.address].n_blocks:
                    largest[request.address] = request
        return list(largest.values())

    @cached_property
    def blocks_to_make(self) -> dict[str, list[range]]:
        """The ranges of blocks that the jobs must provide for each request, by the request's address.

        They are all its blocks except those that sums in the pool already include.
        """
        pool = self.scan_pool()
        return {
            request.address: gaps(request.blocks, pool.summed_blocks(request)) for request in self.requests
        }

    @cached_property
    def pilots(self) -> dict[str, Pilot]:
        """The pilots that some job waits for, by their addresses."""
        return {
            request.pilot.address: request.pilot
            for request in self.requests
            if request.pilot and self.config.simulate and self.blocks_to_make[request.address]
        }

    @property
    def seconds(self) -> float:
        """The CPU time of all the requests and pilots, from built-in estimates rather than from timings."""
        sampling = sum(request.seconds for request in self.requests)
        return sampling + sum(pilot.seconds for pilot in self.pilots.values())

    @cached_property
    def _group_making(self) -> dict[str, str]:
        """The group whose jobs make each request or pilot, by address: the first group that needs it."""
        groups: dict[str, str] = {}
        for name, system in self.systems.items():
            for request in system.requests:
                groups.setdefault(request.address, self.group_of[name])
                if request.pilot:
                    groups.setdefault(request.pilot.address, self.group_of[name])
        return groups

    @cached_property
    def pilots_by_group(self) -> dict[str, list[Pilot]]:
        """The pilots that each job of the rule `pilot` runs, by that job's group."""
        pilots: dict[str, list[Pilot]] = {}
        for address, pilot in self.pilots.items():
            pilots.setdefault(self._group_making[address], []).append(pilot)
        return pilots

    def pilot_groups_for(self, job: Job) -> list[str]:
        """Return the groups whose pilots must run before a job."""
        pilots = [request.pilot for request in job.requests]
        return sorted({self._group_making[pilot.address] for pilot in pilots if pilot})

    @cached_property
    def jobs(self) -> dict[str, Job]:
        """The jobs of the rule `simulate`, by name."""
        if not self.config.simulate:
            return {}
        by_group: dict[str, list[Request]] = {}
        for request in self.requests:
            by_group.setdefault(self._group_making[request.address], []).append(request)
        return {
            job.name: job
            for group, requests in by_group.items()
            for job in _make_jobs(group, requests, self.blocks_to_make)
        }

    def jobs_for(self, requests: Iterable[Request]) -> list[Job]:
        """Return the jobs that make samples of these requests."""
        names = [name for request in requests for name in self._job_names.get(request.address, ())]
        return [self.jobs[name] for name in dict.fromkeys(names)]

    @cached_property
    def _job_names(self) -> dict[str, list[str]]:
        """The names of the jobs that make samples of each request, by its address."""
        names: dict[str, list[str]] = {}
        for job in self.jobs.values():
            for request in job.requests:
                names.setdefault(request.address, []).append(job.name)
        return names


def make_plan(config: Config) -> Plan:
    """Return the plan of the run that a config describes, or say what in the config is wrong."""
    scale = pick(config.scale, config.scales or _USUAL_SCALES, "scale", "scale")
    kind = "lattice or network" if config.networks else "lattice"
    chosen = {pick(typed, [*config.lattices, *config.networks], kind, "only") for typed in config.only}
    if not chosen:
        chosen = {*config.networks, *(name for name in config.lattices if _runs_at(config, name, scale))}
    if not chosen:
        raise UserError(f"lattices: their 'joins' keep them all out of the scale {scale}. Add one to run.")
    networks = {name: _plan_network(config, name) for name in config.networks if name in chosen}
    sources = read_sources(config)
    lattices = {
        planned.name: planned
        for name in config.lattices
        if name in chosen
        for planned in plan_entry(config, name, scale, sources)
    }
    plan = Plan(config, scale, lattices, networks, sources)
    if config.budget is None:  # a budget will change the counts
        _check_number_of_jobs(plan)
    return plan


def _runs_at(config: Config, name: str, scale: str) -> bool:
    """Tell whether a lattice of the config is run at this scale by default.

    It is, unless its key `joins` lists some scales and this is not among them.
    """
    key = f"lattices.{name}.joins"
    joins = [pick(typed, config.scales, "scale", key) for typed in config.lattices[name].joins]
    return not joins or scale in joins


def _plan_network(config: Config, name: str) -> SystemPlan[ConfiguredNetwork]:
    """Read one of the config's networks, and return its plan, which has one request."""
    entry = config.networks[name]
    network = ConfiguredNetwork.read(name, entry)
    request = Request(network_task(network.model, config.seed), entry.samples)
    return SystemPlan(network, (request,), network.notes)


def _check_number_of_jobs(plan: Plan) -> None:
    """Refuse a plan with too many jobs. They are counted without being listed, which could take long."""
    n_jobs = sum(math.ceil(request.n_blocks / _blocks_per_job(request)) for request in plan.requests)
    if n_jobs <= MOST_JOBS:
        return
    dearest = max(plan.requests, key=lambda request: request.seconds).task
    for name, network in plan.networks.items():
        if network.model == dearest.model:
            raise UserError(
                f"networks.{name}.samples: that is over {MOST_JOBS:,} jobs, the limit. Ask for fewer."
            )
    raise UserError(
        f"scales.{plan.scale}: this is about {plan.seconds / 3600:,.0f} core-hours in {n_jobs:,} jobs, and "
        f"the limit is {MOST_JOBS:,} jobs. Lower the samples of {dearest.experiment.name} at "
        f"L = {dearest.size}, or run fewer lattices at a time with 'only'."
    )


def _blocks_per_job(request: Request) -> int:
    """Return the most blocks of a request that one job makes. They fill a whole number of shards."""
    shard_blocks = request.blocks_within(SHARD_SECONDS)
    shard_seconds = shard_blocks * request.block_seconds
    wanted_shards = math.ceil(request.n_blocks / shard_blocks / JOBS_PER_REQUEST)
    most_shards = int(SHARDS_PER_JOB * SHARD_SECONDS / shard_seconds)
    return shard_blocks * max(1, min(wanted_shards, most_shards))


def _make_jobs(group: str, requests: Sequence[Request], wanted: Mapping[str, list[range]]) -> Iterator[Job]:
    """Yield the jobs of a group. `wanted` has the blocks to make of each request, by its address."""
    for experiment, by_size in by_experiment(requests).items():
        chunks = [
            chunk
            for request in by_size
            for blocks in wanted[request.address]
            for chunk in request.only(blocks).cut(_blocks_per_job(request))
        ]
        bundles: list[list[Request]] = []
        for chunk in chunks:
            if bundles and sum(work.seconds for work in (*bundles[-1], chunk)) <= SHARED_JOB_SECONDS:
                bundles[-1].append(chunk)
            else:
                bundles.append([chunk])
        n_named = Counter[str]()
        for bundle in bundles:
            sizes = _sizes_wildcard(bundle[0].task, bundle[-1].task)
            yield Job(f"{group}/{experiment}/{sizes}/{n_named[sizes]}", tuple(bundle))
            n_named[sizes] += 1


def _sizes_wildcard(first: Task, last: Task) -> str:
    """Return the part of a job's name that gives the sizes from its first request's to its last's.

    Examples are L256 and L8-32. For a network, which has no size, it is `whole`.
    """
    if not isinstance(first.model, Model):
        return "whole"
    return f"L{first.size}-{last.size}" if last.size > first.size else f"L{first.size}"


def check_folders(plan: Plan) -> None:
    """Refuse a results folder that cannot be made, or a pool folder that is missing, before any work."""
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
    """Return a plan's config as plain data, without the settings that cannot affect the outputs.

    What is left out is the path of the results folder, and the scales, lattices and networks that are not
    run.
    """
    settings = plan.config.model_dump(mode="json", exclude={"results"})
    settings |= {"scale": plan.scale, "only": plan.names}
    for kind in ("networks", "lattices"):
        settings[kind] = {name: entry for name, entry in settings[kind].items() if name in plan.entries}
    points = [point for entry in settings["lattices"].values() for point in entry["at"].values()]
    for owner in (settings, *settings["lattices"].values(), *points):
        owner["scales"] = {
            name: scale for name, scale in owner["scales"].items() if name.lower() == plan.scale.lower()
        }
    return settings
