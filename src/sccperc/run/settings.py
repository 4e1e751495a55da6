"""Reads the config, and works out what it asks to be sampled on each lattice.

- An *entry* is what the config lists under a name in `lattices`: one lattice, or a scan. A *scan* is one
  lattice at several settings of the rule that directs its bonds, and each setting is a *point*.
- An *experiment* is a kind of simulation. A *scale*, such as quick or paper, gives each experiment its sizes
  and its *counts* (numbers of samples). An entry may replace any of these with settings of its *own*.
- A lattice's *plan* is a list of *requests*, each for a count of samples of one experiment at one size.
- Where an experiment runs at a fixed p and the config gives none, its requests wait for a *pilot*: a short
  simulation that finds p_c roughly.
"""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic

from typing_extensions import TypeVar

from sccperc.config.loading import merged_tree, read_yaml, validated, workflow_folder
from sccperc.config.settings import (
    Config,
    LatticeEntry,
    PointEntry,
    Sampling,
    Scale,
    config_class,
    point_label,
    scan_points,
)
from sccperc.config.values import pick, suggest, user_path
from sccperc.errors import UserError
from sccperc.lattices import Lattice, Model, build_model
from sccperc.lattices.cell import GEOMETRIES, make_cell
from sccperc.lattices.lattice import Scan, rule_at
from sccperc.lattices.sizes import adapt_size
from sccperc.lattices.topology import describe, is_unusual
from sccperc.methods.experiments import EXPERIMENTS, experiment_for
from sccperc.run.observables import FileObservables, Source, check_distinct, samplings_of, tried_once
from sccperc.run.pilots import Pilot, pilot_size_for
from sccperc.sampling.experiment import Experiment, Task
from sccperc.store.request import Request, count_at

LARGEST_TYPED_SIZE = 10**9  # only keeps the arithmetic finite; each experiment has its own limit

logger = logging.getLogger(__name__)


# Reading the config


def config_shape() -> type[Config]:
    """Return the pydantic class that checks a config. Each scale in it has a key for every experiment."""
    return config_class(tuple((name, experiment.sampling) for name, experiment in EXPERIMENTS.items()))


def validate(tree: Mapping[str, Any]) -> Config:
    """Return the config that these nested dictionaries describe, or say which key is wrong."""
    return validated(config_shape(), tree)


def load_tree(path: Path | None = None, **overrides: Any) -> dict[str, Any]:
    """Return the default settings as nested dictionaries, with a file and then any overrides merged in."""
    given = {key: value for key, value in overrides.items() if value is not None}
    return merged_tree([] if path is None else [user_path(path)], given, shape=config_shape())


def load_config(path: Path | None = None, **overrides: Any) -> Config:
    """Return the default config, with a file and then any overrides that are not None merged in."""
    return validate(load_tree(path, **overrides))


def packaged_config() -> Config:
    """Return the config that ships with sccperc, whatever the working folder holds."""
    return validate(read_yaml(workflow_folder() / "config.yaml"))


# From entries to lattices


def build_lattice(name: str, entry: LatticeEntry) -> Lattice:
    """Return the lattice of an entry that is not a scan. An error's text starts with the key at fault."""
    if entry.at:
        raise UserError("at: it is for the points of a scan, and there is none. Add 'scan', or remove this.")
    model = build_model(entry)
    return Lattice(name, model, entry.sample_at, entry.exact_threshold, entry.nu, is_joined=bool(entry.joins))


def build_scan(name: str, entry: LatticeEntry) -> Scan:
    """Return the scan that an entry with the key `scan` describes.

    An error's text starts with the config's key that is at fault.
    """
    return Scan(name, tuple(lattice for lattice, _ in point_entries(name, entry)))


def point_entries(name: str, entry: LatticeEntry) -> Iterator[tuple[Lattice, LatticeEntry]]:
    """Yield each point of a scan, with the entry that would describe that point alone."""
    assert entry.scan is not None
    for key in ("sample_at", "exact_threshold"):
        if getattr(entry, key) is not None:
            raise UserError(
                f"{key}: the points of a scan have different thresholds. Leave it out, or give it for one "
                "point under 'at'."
            )
    if entry.joins:
        raise UserError("joins: a scan's points enter no joint fit. List each as a lattice, or remove this.")
    if entry.geometry == "complete":
        raise UserError("scan: the random digraph has no setting to scan. Remove it.")
    cell = GEOMETRIES[entry.geometry] if isinstance(entry.geometry, str) else make_cell(entry.geometry)
    points = {point_label(point): point for point in scan_points(entry.scan)}
    for label in entry.at:
        if label not in points:
            raise UserError(f"at.{label}: the scan has no such point. {suggest(label, list(points)[:12])}")
    for label, point in points.items():
        own = entry.at.get(label, PointEntry())
        rule = rule_at(entry.orientation, cell, point)
        scales = entry.scales | own.scales
        alone = entry.model_copy(update={"orientation": rule, "scales": scales, "scan": None})
        try:
            model = build_model(alone)
        except UserError as error:
            raise UserError(f"scan, at {label}: {error}") from None
        yield Lattice(f"{name}@{label}", model, own.sample_at, own.exact_threshold, entry.nu, point), alone


def lattice_of(config: Config, typed: str) -> Lattice:
    """Return the config's lattice of this name, or a point of a scan, named as in diagram@two_way=0.3."""
    name = config.lattice_name(typed.partition("@")[0])
    entry = config.lattices[name]
    try:
        found = build_scan(name, entry) if entry.scan else build_lattice(name, entry)
    except UserError as error:
        raise UserError(f"lattices.{name}.{error}") from None
    return one_lattice(found, typed)


def one_lattice(found: Lattice | Scan, typed: str) -> Lattice:
    """Return the one lattice that the user's text `typed` names, given the lattice or scan `found` for it.

    A lattice is returned as it is. For a scan, the text after the @ in `typed` chooses the point.
    """
    label = typed.strip().partition("@")[2]
    if isinstance(found, Lattice):
        if label:
            raise UserError(f"{found.name} is not a scan, so it has no point '{label}'. Leave that out.")
        return found
    for point in found:
        if point.name.partition("@")[2] == label:
            return point
    cause = f"has no point '{label}'" if label else "is a scan, and this takes one lattice"
    raise UserError(f"{found.name} {cause}. Name one of its points, such as {found.points[0].name}.")


def with_warnings(lattice: Lattice) -> Lattice:
    """Log any warning about a lattice's definition, and return the lattice unchanged.

    This is for commands that print no plan, since a plan would show such warnings among its notes.
    """
    for note in _doubled_bond_notes(lattice):
        logger.warning("Warning: %s", note)
    return lattice


def _doubled_bond_notes(lattice: Lattice) -> list[str]:
    """Return a note if the unit cell lists a bond twice, which is allowed but seldom meant."""
    bond = lattice.model.cell.unit.repeated_bond(reversed_too=lattice.model.rule != "forward")
    if not bond:
        return []
    return [
        f"{lattice.name}: the bond [{bond[0]}, {bond[1]}, {list(bond[2])}] doubles an earlier one, and both "
        "count. Unless you meant that, list each bond once, from one of its ends."
    ]


# From lattices to requests

S = TypeVar("S", bound=Any, default=Any)


@dataclass(frozen=True)
class SystemPlan(Generic[S]):
    """What a run samples on one system, which is a lattice or a network."""

    system: S  # it has a name and a model
    requests: tuple[Request, ...]
    notes: tuple[str, ...]  # choices that the user did not type, and should know of
    skipped: dict[str, str] = field(default_factory=dict)  # why each of these experiments is not run

    @property
    def name(self) -> str:
        return str(self.system.name)

    @property
    def model(self) -> Any:
        return self.system.model

    @property
    def lattice(self: "SystemPlan[Lattice]") -> Lattice:
        return self.system

    @property
    def experiments(self) -> list[str]:
        return list(dict.fromkeys(request.experiment.name for request in self.requests))

    def requests_for(self, experiment: str) -> list[Request]:
        return [request for request in self.requests if request.experiment.name == experiment]


LatticePlan = SystemPlan[Lattice]


def plan_entry(
    config: Config, name: str, scale_name: str, sources: Sequence[Source] = ()
) -> list[LatticePlan]:
    """Return the plans of an entry at a scale: one for a lattice, or one for each point of a scan.

    `sources` are the user's own functions to run on it.
    """
    if config.lattices[name].scan:
        return list(_plan_points(config, name, scale_name, sources))
    return [plan_lattice(config, name, scale_name, sources)]


def plan_lattice(config: Config, name: str, scale_name: str, sources: Sequence[Source] = ()) -> LatticePlan:
    """Return the plan of one of the config's lattices at a scale, with the user's functions in `sources`."""
    entry = config.lattices[name]
    lattice = lattice_of(config, name)
    own_scale = _own_scale(config, name, entry, scale_name)
    scale = config.scales[scale_name]
    observables = _observable_settings(config, sources, lattice, scale_name, own_scale, lattice.model)
    return plan_scale(lattice, config.seed, scale_name, scale, own_scale, entry.experiments, observables)


def _observable_settings(
    config: Config,
    sources: Sequence[Source],
    lattice: Lattice,
    scale_name: str,
    own_scale: Scale,
    like: Model,
) -> "list[_ExperimentSettings] | None":
    """Try each of the user's functions on a lattice, and return its settings. None if the config has none.

    The lattice shares the trials of the model `like`, which is its own or that of its scan's first point.
    """
    if not config.observables:
        return None
    found: list[_ExperimentSettings] = []
    experiments = []
    for source in sources:
        shared, own = samplings_of(config, source.label, config.scales[scale_name], own_scale)
        untried = FileObservables(source, lattice)
        settings = _ObservableSettings(lattice, scale_name, untried, shared, own)
        tasks = [request.task for request in settings.requests(config.seed)]
        experiments.append(tried_once(untried, tasks, like))
        found.append(replace(settings, experiment=experiments[-1]))
    check_distinct(experiments)
    return found


def _own_scale(config: Config, name: str, entry: LatticeEntry, scale_name: str) -> Scale:
    """Return the sizes and counts that an entry gives for a scale. They are empty if it gives none."""
    key = f"lattices.{name}.scales"
    own_scales = {pick(typed, config.scales, "scale", key): own for typed, own in entry.scales.items()}
    return own_scales.get(scale_name, Scale())


def plan_scale(
    lattice: Lattice,
    seed: int,
    scale_name: str,
    scale: Scale,
    own_scale: Scale,
    experiments: list[str] | None,
    observables: "list[_ExperimentSettings] | None" = None,
) -> LatticePlan:
    """Return the plan of a lattice, with the settings of `own_scale` where it has them, else of `scale`.

    `experiments` names those to run. If it is None, every experiment is run that suits the lattice and has
    settings in either scale. `observables` has the settings of the user's own functions, which always run.
    """
    name = lattice.name
    model = lattice.model
    if experiments:
        experiments = [*experiments, *scale.also, *own_scale.also]
    notes = [f"{name}: {describe(model.topology)}"] if is_unusual(model.topology) else []
    notes += _doubled_bond_notes(lattice)
    requests: list[Request] = []
    chosen: list[_ExperimentSettings] = []
    skipped: dict[str, str] = {}
    unsuited: dict[str, list[str]] = {}  # the experiments that each reason rules out
    for kind in EXPERIMENTS:
        experiment = experiment_for(kind, model)
        if not experiment.concerns(model) and kind not in (experiments or ()):
            continue
        shared = scale.sampling(kind) or experiment.stand_in(scale)
        own = own_scale.sampling(kind) or experiment.stand_in(own_scale)
        if experiments is not None and kind not in experiments:
            skipped[kind] = "it is not among this lattice's experiments"
        elif reason := experiment.why_not(model):
            skipped[kind] = reason
            unsuited.setdefault(reason.rstrip("."), []).append(kind)
        elif shared is None and own is None:
            skipped[kind] = f"the scale {scale_name} does not include it"
        else:
            chosen.append(_ExperimentSettings(lattice, scale_name, experiment, shared, own))
    chosen += observables or []
    for settings in chosen:
        requests += settings.requests(seed)
        notes += settings.notes()
    notes += [f"{name} skips {', '.join(kinds)}: {reason}." for reason, kinds in unsuited.items()]
    if not requests and observables is None:
        reasons = "; ".join(f"{kind}: {skipped[kind].rstrip('.')}" for kind in experiments or skipped)
        raise UserError(
            f"lattices.{name}.experiments: nothing is left to run ({reasons}). "
            "List an experiment that applies, or leave this lattice out with 'only'."
        )

    lacking_p = [request for request in requests if request.experiment.needs_p and request.task.p is None]
    if lacking_p:
        size, is_too_rough = _pilot_size(model, lacking_p, chosen, scale, own_scale)
        key = f"scales.{scale_name}.pilot_size"
        if own_scale.pilot_size:
            key = f"lattices.{name}.{key}"
        _check_task(Task(model, EXPERIMENTS["thresholds"], size, seed), key, name)
        pilot = Pilot(model, seed, size)
        requests = [replace(wanted, pilot=pilot) if wanted in lacking_p else wanted for wanted in requests]
        if is_too_rough:
            notes.append(
                f"{name} has a pilot for L = {size}, which may be too rough for "
                f"L = {pilot_size_for(model, lacking_p)}. Raise {key}, or set sample_at."
            )
    return SystemPlan(lattice, tuple(requests), tuple(notes), skipped)


def _pilot_size(
    model: Model, lacking_p: list[Request], chosen: "list[_ExperimentSettings]", scale: Scale, own: Scale
) -> tuple[int, bool]:
    """Return the L of the pilot for the requests `lacking_p`, and whether its p may be too rough for them.

    A `pilot_size` in the config is preferred to the largest L requested. Adding a size then leaves the
    pilot's p unchanged, so the samples already taken at that p can still be used.
    """
    needed = pilot_size_for(model, lacking_p)
    if not own.pilot_size and not scale.pilot_size:
        return needed, False
    size = own.pilot_size or adapt_size(model, scale.pilot_size or 0)
    # These are the experiments that need a sharper p at a larger L.
    names = {request.experiment.name for request in lacking_p if request.experiment.narrows_with_size}
    if needed <= 2 * size or not names:
        return size, False
    # If the scale's pilot suits its sizes as typed, they grew only by being adapted to this lattice. The user
    # is then not at fault, so the pilot grows with them.
    typed = [settings.typed_sizes() for settings in chosen if settings.experiment.name in names]
    suits_scale = all(not are_own and sizes[-1] <= 2 * (scale.pilot_size or 0) for sizes, are_own in typed)
    if suits_scale and not own.pilot_size:
        return needed, False
    return size, True


def _check_task(task: Task, key: str, lattice: str) -> None:
    """Refuse a size or a setting that cannot be sampled, naming the config's key and the lattice."""
    try:
        task.check()
    except UserError as error:
        raise UserError(f"{key}, for the lattice {lattice}: {error}") from None


@dataclass(frozen=True)
class _ExperimentSettings:
    """The settings of one experiment on one lattice: its `own` where it has them, else the scale's."""

    lattice: Lattice
    scale: str
    experiment: Experiment
    shared: Sampling | None  # the scale's
    own: Sampling | None

    @property
    def title(self) -> str:
        """The experiment's name in a message."""
        return self.experiment.name

    def requests(self, seed: int) -> list[Request]:
        """Return a request for each size, or refuse a size or a count that is past a limit."""
        chosen_p = getattr(self.own, "chosen_p", None) or getattr(self.shared, "chosen_p", None) or {}
        settings = self.extra_settings()
        typed = self.typed("samples", example="10000")
        most_typed = typed if isinstance(typed, int) else max(typed.values())
        # A setting can be at fault alone or together with the size, so the key then stops short of either.
        key = self.key("sizes").removesuffix(".sizes") if settings else self.key("sizes")
        requests = []
        for size, samples in self.counts().items():
            p = chosen_p.get(size, self.lattice.sample_point) if self.experiment.needs_p else None
            task = Task(self.lattice.model, self.experiment, size, seed, p, settings)
            _check_task(task, key, self.lattice.name)
            try:
                task.check_count(min(samples, most_typed))
            except UserError as error:
                raise UserError(f"{self.key('samples')}: {error}") from None
            requests.append(Request(task, samples))
        return requests

    def notes(self) -> list[str]:
        """Return notes for the user on anything surprising in the sizes.

        There is one if the sizes that will run differ from those in the config, and one if the config has a
        count for a size larger than any that is listed.
        """
        typed_sizes, _ = self.typed_sizes()
        sizes = list(self.counts())
        notes = []
        if sizes != typed_sizes:
            listed = ", ".join(map(str, sizes))
            notes.append(f"{self.lattice.name} runs {self.title} at L = {listed}.")
        samples = self.typed("samples")
        if isinstance(samples, dict):
            known_sizes = typed_sizes + sizes
            # The scale's counts also serve the scale's sizes, of which a lattice may take only some.
            if getattr(self.own, "samples", None) is None:
                known_sizes += replace(self, own=None).typed_sizes()[0]
            if max(samples) > max(known_sizes):
                key = self.key("samples")
                notes.append(f"{key} has a count for L = {max(samples)}, which is not in sizes.")
        return notes

    def counts(self) -> dict[int, int]:
        """Return the number of samples at each size that will be run.

        A scale's sizes and counts are written for the square lattice, so they are adapted to this lattice.
        Those that the lattice's own entry gives are not.
        """
        model = self.lattice.model
        sizes, are_own = self.typed_sizes()
        samples = self.typed("samples")
        lacking = self.experiment.fewest_sizes - len(sizes)
        if lacking > 0:
            raise UserError(
                f"{self.key('sizes')}: too few sizes: the {self.experiment.name} fits need at least "
                f"{self.experiment.fewest_sizes} different sizes and got {len(sizes)}. Add {lacking} more."
            )
        counts = {size: count_at(samples, size) for size in sizes}
        if not are_own and sizes[-1] <= LARGEST_TYPED_SIZE:
            adapted = self.experiment.adapt_counts(model, counts)
            if getattr(self.own, "samples", None) is None:
                factor = self.experiment.sample_factor(model)
                counts = {size: factor * count for size, count in adapted.items()}
            else:
                counts = {size: count_at(samples, size) for size in adapted}
        least = self.experiment.least_size(model, self.extra_settings())
        return {max(size, least): count for size, count in counts.items()}

    def typed_sizes(self) -> tuple[list[int], bool]:
        """Return the sizes as the config gives them, and whether they are the lattice's own."""
        own = self.own or Sampling()
        shared = self.shared or Sampling()
        for sampling in (own, shared):
            if sampling.sizes:
                return sorted(set(sampling.sizes)), sampling is own
        for sampling in (own, shared):
            if isinstance(sampling.samples, dict):
                return sorted(sampling.samples), sampling is own
        raise UserError(f"{self.key('sizes')}: this is required. Add it, as in 'sizes: [16, 32, 64]'.")

    def extra_settings(self) -> dict[str, int]:
        """Return the settings that this experiment has besides sizes and samples, such as a cutoff."""
        sampling = self.experiment.sampling
        return {name: self.typed(name, sampling.example(name)) for name in sampling.own_settings()}

    def typed(self, name: str, example: object = None) -> Any:
        """Return a setting's value from the lattice, else the scale, else the experiment's default."""
        default = self.experiment.default_settings.get(name)
        for value in (getattr(self.own, name, None), getattr(self.shared, name, None), default):
            if value is not None:
                return value
        raise UserError(f"{self.key(name)}: this is required. Add it, as in '{name}: {example}'.")

    def key(self, setting: str) -> str:
        """Return the config's key, such as scales.quick.hulls.sizes, where a setting is or would go."""
        key = f"scales.{self.scale}.{self.experiment.name}.{setting}"
        is_own = self.shared is None or getattr(self.own, setting, None) is not None
        return f"lattices.{self.lattice.name}.{key}" if is_own else key


class _ObservableSettings(_ExperimentSettings):
    """The settings of one of the user's own functions on one lattice."""

    experiment: FileObservables

    @property
    def title(self) -> str:
        """The key of the function's entry in the config, such as observables.paths."""
        return self.experiment.source.key

    def key(self, setting: str) -> str:
        """Return the place in the config where the user would put a setting of this function."""
        return f"{self.title}.{setting}"


# The points of a scan, which sample less than a lattice does

_UNUSED_BY_SCANS = ("sweep", "hulls")  # no output of a scan comes from them
_OUTDONE_BY_WINDING = ("growth", "duality")
# How many of a scale's largest sizes a point leaves out if it runs `winding`, which then gives its p_c.
_SIZES_LEFT_OUT = {"thresholds": 2, "clusters": 1, "winding": 1, "arms": 2}
_CHEAP_SECONDS = 0.3  # a size that costs less stays


def _plan_points(
    config: Config, name: str, scale_name: str, sources: Sequence[Source]
) -> Iterator[LatticePlan]:
    """Yield the plan of each point of one of the config's scans."""
    try:
        points = list(point_entries(name, config.lattices[name]))
    except UserError as error:
        raise UserError(f"lattices.{name}.{error}") from None
    scale = config.scales[scale_name]
    first_model = points[0][0].model
    for lattice, entry in points:
        own_scale = _own_scale(config, name, entry, scale_name)
        experiments = entry.experiments or _cheapest_experiments(lattice.model, scale, own_scale)
        # Under the scan's own name, its points' errors name a key that exists, and their notes are alike.
        renamed = replace(lattice, name=name)
        observables = _observable_settings(config, sources, renamed, scale_name, own_scale, first_model)
        planned = plan_scale(renamed, config.seed, scale_name, scale, own_scale, experiments, observables)
        if not entry.experiments and "winding" in planned.experiments:
            planned = _without_largest_sizes(planned, own_scale)
        yield replace(planned, system=lattice)


def _cheapest_experiments(model: Model, scale: Scale, own_scale: Scale) -> list[str]:
    """Return the experiments to run on a point of a scan whose entry lists none.

    They are those that give its thresholds, fractal dimension and wrapping probabilities most cheaply.
    """
    suitable = [name for name in EXPERIMENTS if not experiment_for(name, model).why_not(model)]
    left_out = list(_UNUSED_BY_SCANS)
    if model.has_drift:
        left_out.append("clusters")
    elif "winding" in suitable and (scale.sampling("winding") or own_scale.sampling("winding")):
        left_out += _OUTDONE_BY_WINDING
    return [name for name in suitable if name not in left_out]


def _without_largest_sizes(planned: LatticePlan, own_scale: Scale) -> LatticePlan:
    """Return the plan of a scan's point without the largest sizes of its experiments, to save time.

    An experiment that has settings in `own_scale` keeps all its sizes. The pilot is not made smaller, so it
    finds the same p, and the samples that are left are those that the same lattice would have outside a scan.
    """
    left_out = set()
    for name in planned.experiments:
        if not own_scale.sampling(name):
            requests = sorted(planned.requests_for(name), key=lambda request: request.task.size)
            n_kept = max(requests[0].experiment.fewest_sizes, len(requests) - _SIZES_LEFT_OUT.get(name, 0))
            left_out |= {request.address for request in requests[n_kept:] if request.seconds > _CHEAP_SECONDS}
    kept = tuple(request for request in planned.requests if request.address not in left_out)
    return replace(planned, requests=kept)
