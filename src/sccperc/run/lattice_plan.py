"""What one lattice runs at one scale, and what it skips."""

from dataclasses import dataclass, replace

from sccperc.config.messages import pick
from sccperc.config.settings import Config, LatticeEntry, Sampling, Scale
from sccperc.errors import UserError
from sccperc.lattices import Lattice, Model
from sccperc.lattices.sizes import adapt_size
from sccperc.lattices.topology import describe, is_unusual
from sccperc.run.settings import doubts_about, lattice_of
from sccperc.sampling.experiments import EXPERIMENTS, Experiment, Task, experiment_for
from sccperc.store.requests import Pilot, Request, count_at, pilot_size_for

LARGEST_TYPED_SIZE = 10**9  # only keeps the arithmetic finite; each experiment has its own limit


@dataclass(frozen=True)
class LatticePlan:
    lattice: Lattice
    requests: tuple[Request, ...]
    skipped: dict[str, str]  # experiment -> reason
    notes: tuple[str, ...]  # choices that the user did not type, and should know of

    @property
    def name(self) -> str:
        return self.lattice.name

    @property
    def model(self) -> Model:
        return self.lattice.model

    @property
    def experiments(self) -> list[str]:
        return list(dict.fromkeys(request.experiment.name for request in self.requests))

    def requests_for(self, experiment: str) -> list[Request]:
        return [request for request in self.requests if request.experiment.name == experiment]


def plan_lattice(config: Config, name: str, scale_name: str) -> LatticePlan:
    entry, lattice, scale = config.lattices[name], lattice_of(config, name), config.scales[scale_name]
    own_scale = own_scale_of(config, name, entry, scale_name)
    return plan_scale(lattice, config.seed, scale_name, scale, own_scale, entry.experiments)


def own_scale_of(config: Config, name: str, entry: LatticeEntry, scale_name: str) -> Scale:
    own_scales = {
        pick(typed, config.scales, "scale", f"lattices.{name}.scales"): own
        for typed, own in entry.scales.items()
    }
    return own_scales.get(scale_name, Scale())


def plan_scale(
    lattice: Lattice,
    seed: int,
    scale_name: str,
    scale: Scale,
    own_scale: Scale,
    experiments: list[str] | None,
) -> LatticePlan:
    name, model = lattice.name, lattice.model
    experiments = experiments and [*experiments, *scale.also, *own_scale.also]
    requests: list[Request] = []
    skipped: dict[str, str] = {}
    notes: list[str] = []
    by_reason: dict[str, list[str]] = {}
    typed_sizes: dict[str, tuple[list[int], bool]] = {}
    if is_unusual(model.topology):
        notes.append(f"{name}: {describe(model.topology)}")
    notes += doubts_about(lattice)
    for experiment_name in EXPERIMENTS:
        experiment = experiment_for(experiment_name, model)
        if not experiment.concerns(model) and experiment_name not in (experiments or ()):
            continue
        shared, own = (
            each.sampling(experiment_name) or experiment.stand_in(each) for each in (scale, own_scale)
        )
        if experiments is not None and experiment_name not in experiments:
            skipped[experiment_name] = "it is not among this lattice's experiments"
        elif reason := experiment.why_not(model):
            skipped[experiment_name] = reason
            by_reason.setdefault(reason.rstrip("."), []).append(experiment_name)
        elif shared is None and own is None:
            skipped[experiment_name] = f"the scale {scale_name} does not include it"
        else:
            choice = _Choice(lattice, seed, scale_name, experiment, shared, own)
            requests += choice.requests()
            notes += choice.notes()
            typed_sizes[experiment_name] = choice.typed_sizes()
    notes += [f"{name} skips {', '.join(names)}: {reason}." for reason, names in by_reason.items()]
    if not requests:
        reasons = "; ".join(f"{key}: {skipped[key].rstrip('.')}" for key in experiments or skipped)
        raise UserError(
            f"lattices.{name}.experiments: nothing is left to run ({reasons}). "
            "List an experiment that applies, or leave this lattice out with 'only'."
        )

    piloted = [request for request in requests if request.experiment.needs_p and request.task.p is None]
    if piloted:
        largest = pilot_size_for(model, piloted)
        # A size that is typed, and not the largest in use, keeps the pilot still when a size is added.
        size = own_scale.pilot_size or (adapt_size(model, scale.pilot_size) if scale.pilot_size else largest)
        narrowing = [
            typed_sizes[each.experiment.name] for each in piloted if each.experiment.narrows_with_size
        ]
        # Where the scale's sizes fell together and larger ones were added, its pilot has to follow them.
        suits_scale = all(not own and sizes[-1] <= 2 * (scale.pilot_size or 0) for sizes, own in narrowing)
        if largest > 2 * size and narrowing and suits_scale and not own_scale.pilot_size:
            size = largest
        owner = f"lattices.{name}." if own_scale.pilot_size else ""
        _check(
            Task(model, EXPERIMENTS["thresholds"], size, seed),
            f"{owner}scales.{scale_name}.pilot_size",
            name,
        )
        pilot = Pilot(model, seed, size)
        requests = [replace(request, pilot=pilot) if request in piloted else request for request in requests]
        if largest > 2 * size and narrowing:
            notes.append(
                f"{name} has a pilot for L = {size}, which may be too rough for L = {largest}. "
                f"Raise {owner}scales.{scale_name}.pilot_size, or set sample_at."
            )
    return LatticePlan(lattice, tuple(requests), skipped, tuple(notes))


def _check(task: Task, key: str, lattice: str) -> None:
    try:
        task.check()
    except UserError as error:
        raise UserError(f"{key}, for the lattice {lattice}: {error}") from None


@dataclass(frozen=True)
class _Choice:
    """One experiment's settings: the lattice's own where it has them, and otherwise the scale's."""

    lattice: Lattice
    seed: int
    scale: str
    experiment: Experiment
    shared: Sampling | None
    own: Sampling | None

    def key(self, setting: str) -> str:
        """Where the user would find or put this setting."""
        is_own = self.shared is None or getattr(self.own, setting, None) is not None
        owner = f"lattices.{self.lattice.name}." if is_own else ""
        return f"{owner}scales.{self.scale}.{self.experiment.name}.{setting}"

    def missing(self, setting: str, example: str) -> UserError:
        return UserError(f"{self.key(setting)}: this is required. Add it, as in '{setting}: {example}'.")

    def typed_sizes(self) -> tuple[list[int], bool]:
        """The sizes, and whether they are the lattice's own, which are never adapted."""
        own, shared = self.own or Sampling(), self.shared or Sampling()
        if own.sizes:
            return sorted(set(own.sizes)), True
        if shared.sizes:
            return sorted(set(shared.sizes)), False
        for sampling in (own, shared):
            if isinstance(sampling.samples, dict):
                return sorted(sampling.samples), sampling is own
        raise self.missing("sizes", "[16, 32, 64]")

    def typed_samples(self) -> int | dict[int, int]:
        for sampling in (self.own, self.shared):
            if sampling is not None and sampling.samples is not None:
                return sampling.samples
        raise self.missing("samples", "10000")

    def setting(self, name: str) -> int:
        typed = (getattr(self.own, name, None), getattr(self.shared, name, None))
        for value in (*typed, self.experiment.default_settings.get(name)):
            if value is not None:
                return value
        raise self.missing(name, str(self.experiment.sampling.example(name)))

    def settings(self) -> dict[str, int]:
        return {name: self.setting(name) for name in self.experiment.sampling.own_settings()}

    def counts(self) -> dict[int, int]:
        counts, least = self.adapted_counts(), self.experiment.least_size(self.lattice.model, self.settings())
        return {max(size, least): count for size, count in counts.items()}

    def adapted_counts(self) -> dict[int, int]:
        (sizes, are_own), samples = self.typed_sizes(), self.typed_samples()
        if (lacking := self.experiment.fewest_sizes - len(sizes)) > 0:
            raise UserError(
                f"{self.key('sizes')}: too few sizes: the {self.experiment.name} fits need at least "
                f"{self.experiment.fewest_sizes} different sizes and got {len(sizes)}. Add {lacking} more."
            )
        counts = {size: count_at(samples, size) for size in sizes}
        if are_own or sizes[-1] > LARGEST_TYPED_SIZE:
            return counts
        counts = self.experiment.adapt_counts(self.lattice.model, counts)
        if self.own is not None and self.own.samples is not None:
            return {size: count_at(samples, size) for size in counts}
        factor = self.experiment.sample_factor(self.lattice.model)
        return {size: factor * count for size, count in counts.items()}

    def requests(self) -> list[Request]:
        chosen_p = (self.own and self.own.chosen_p) or (self.shared and self.shared.chosen_p) or {}
        settings, typed = self.settings(), self.typed_samples()
        max_typed, requests = typed if isinstance(typed, int) else max(typed.values()), []
        for size, samples in self.counts().items():
            p = chosen_p.get(size, self.lattice.sample_point) if self.experiment.needs_p else None
            task = Task(self.lattice.model, self.experiment, size, self.seed, p, settings)
            # A setting can be at fault alone or together with the size, so the key stops short of either.
            _check(task, self.key("sizes").removesuffix(".sizes" if settings else ""), self.lattice.name)
            try:
                task.check_count(min(samples, max_typed))
            except UserError as error:
                raise UserError(f"{self.key('samples')}: {error}") from None
            requests.append(Request(task, samples))
        return requests

    def notes(self) -> list[str]:
        (typed, _), samples, sizes = self.typed_sizes(), self.typed_samples(), list(self.counts())
        notes = []
        if sizes != typed:
            notes.append(
                f"{self.lattice.name} runs {self.experiment.name} at L = {', '.join(map(str, sizes))}."
            )
        # A scale's counts also serve the scale's sizes, of which a lattice may take only some.
        is_shared = getattr(self.own, "samples", None) is None
        served = replace(self, own=None).typed_sizes()[0] if is_shared and isinstance(samples, dict) else []
        if isinstance(samples, dict) and max(samples) > max(*typed, *sizes, *served):
            notes.append(f"{self.key('samples')} has a count for L = {max(samples)}, which is not in sizes.")
        return notes
