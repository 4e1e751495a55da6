"""The observables that a config names: loading each function from its file, and trying it before a run.

An *observable* is a number that the user's function returns for one sample, or *configuration*. A function's
*digest* is a hash of its code and of all that it uses. It names the function's samples, and a job that finds
another digest than its run was planned with stops, so two versions are never mixed.

A *trial* calls the function a few times at each size. That shows a fault before any time is spent, and gives
the names of its observables and its cost, by which the work is cut into jobs.
"""

import importlib
import sys
import time
import traceback
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from statistics import fmean
from types import FunctionType, ModuleType
from typing import Any, TypeVar

from sccperc.config.settings import Config, Sampling, Scale
from sccperc.config.values import pick, suggest, user_path
from sccperc.configuration import lattice_configurations
from sccperc.errors import UserError
from sccperc.lattices import Lattice, Model
from sccperc.methods.experiments import experiment_for
from sccperc.methods.other.observables import Function, Observables
from sccperc.methods.pilot import find_sample_point
from sccperc.run import LOCAL_STATE
from sccperc.sampling.experiment import Task
from sccperc.sampling.own_code import (
    Global,
    code_digest,
    dependencies,
    is_own,
    own_files_imported_since,
    refresh_caches,
)
from sccperc.store.files import read_record, write_record

_TRIALS = LOCAL_STATE / "trials"
_TRIAL_CALLS = 8  # at most, at each size
_TRIAL_SECONDS = 0.1  # after which a size gets no more calls
_DEAREST_CALL_SECONDS = 1.0  # a size that is expected to take longer is not tried, and its cost is inferred
_ROUGH_PILOT_SIZE = 8

Tried = TypeVar("Tried", bound=Observables)

# What loading the last function added to sys.modules and sys.path. It stays until the next is loaded, for the
# imports that the function makes when it is called.
_imported: set[str] = set()
_added_folders: set[str] = set()


@dataclass(frozen=True)
class Source:
    """Where the function of one entry of `observables` is, and what it was when the run was planned."""

    label: str  # the entry's name
    path: Path  # as it was typed
    function: str
    digest: str
    files: tuple[Path, ...]  # the user's own that it was loaded from, the first of which is `path`

    @property
    def key(self) -> str:
        return f"observables.{self.label}"


def read_sources(config: Config) -> list[Source]:
    """Load the function of each of the config's observables, and return their sources."""
    return [_read_source(label, entry.function) for label, entry in config.observables.items()]


def _read_source(label: str, typed: str) -> Source:
    """Load the function of an entry, given as FILE:NAME. Refuse one that is missing, or cannot be resumed."""
    file, _, name = typed.rpartition(":")
    source = Source(label, user_path(file.strip()), name.strip(), digest="", files=())
    _, first = _load(source)
    _, second = _load(source)
    unsteady = sorted(name for module, name in first if first[module, name] != second.get((module, name)))
    if unsteady:
        raise UserError(
            f"{source.key}: {unsteady[-1] or source.function} has another value each time that {source.path} "
            "is loaded, as a clock or an unseeded random generator has. Its samples could never be resumed. "
            "Give it a fixed value, or make it inside the function."
        )
    used = [sys.modules[module] for module in sorted(_imported)]
    files = [Path(str(module.__file__)) for module in used if getattr(module, "__file__", None)]
    files = list(dict.fromkeys([source.path.absolute(), *files]))
    return replace(source, digest=code_digest(second, _module_name(source)), files=tuple(files))


def _module_name(source: Source) -> str:
    """Return the name under which a function's file is imported, which no library can have."""
    return f"observables in {source.path.stem}".replace(".", "_")


def _load(source: Source) -> tuple[Function, dict[Global, bytes]]:
    """Run a function's file afresh, and return the function with the hashes of all that it uses."""
    if not source.path.is_file():
        raise UserError(
            f"{source.key}: there is no file {source.path}. Correct the path, which starts from the folder "
            "that you run in."
        )
    _forget_last_load()
    before = set(sys.modules)
    _search_last([source.path.absolute().parent, Path.cwd()])
    module = ModuleType(_module_name(source))
    module.__file__ = str(source.path.absolute())
    sys.modules[module.__name__] = module
    try:
        try:
            exec(compile(source.path.read_bytes(), module.__file__, "exec", dont_inherit=True), vars(module))
        except (Exception, SystemExit) as error:
            cause = _describe(error, source)
            raise UserError(f"{source.key}: its file cannot be loaded: {cause}. Mend that line.") from error
        function = vars(module).get(source.function)
        if not callable(function):
            names = [name for name, value in vars(module).items() if isinstance(value, FunctionType)]
            raise UserError(
                f"{source.key}: {source.path} has no function '{source.function}'. "
                f"{suggest(source.function, names) if names else 'Define it there.'}"
            )
        return function, dependencies(function)
    finally:
        own = own_files_imported_since(before)
        folders = {name.rsplit(".", depth)[0] for name in own for depth in range(1, name.count(".") + 1)}
        _imported.update({*own, *folders} - before)


def _search_last(folders: Sequence[Path]) -> None:
    """Make imports look in these folders, in this order, after all others.

    No file there can then hide a library, and a job finds the same files as the process that planned it.
    """
    for folder in dict.fromkeys(folders):
        others = [entry for entry in sys.path if Path(entry).absolute() != folder]
        if len(others) == len(sys.path):
            _added_folders.add(str(folder))
        sys.path[:] = [*others, str(folder)]
    importlib.invalidate_caches()


def _forget_last_load() -> None:
    """Undo the last load, so that the next reads the user's files afresh, and those of no other folder."""
    _function_of.cache_clear()
    for name in _imported:
        sys.modules.pop(name, None)
    sys.path[:] = [folder for folder in sys.path if folder not in _added_folders]
    _imported.clear()
    _added_folders.clear()


def _describe(error: BaseException, source: Source) -> str:
    """Return an exception in words, after the last line of the user's own code that it came through."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{_shown(error.filename)}, line {error.lineno}: {type(error).__name__}: {error.msg}"
    place = str(source.path)
    for frame, line in traceback.walk_tb(error.__traceback__):
        if is_own(sys.modules.get(frame.f_globals.get("__name__", ""))):
            place = f"{_shown(frame.f_code.co_filename)}, line {line}"
    return f"{place}: {type(error).__name__}: {error}".rstrip(": .")


def _shown(filename: str) -> Path:
    """Return a file's path from the working folder, if it lies in there."""
    path = Path(filename)
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


@cache
def _function_of(source: Source) -> Function:
    """Return a source's function, loaded once. Refuse it if it is not what the run was planned with."""
    function, digests = _load(source)
    if code_digest(digests, _module_name(source)) != source.digest:
        raise UserError(
            f"{source.key}: {source.function}, or something that it uses, has been edited since this run "
            "started, so this job has sampled nothing. Start the run again: to sample the new version, or "
            "with the edit undone to carry on with the old."
        )
    refresh_caches(function)
    return function


class FileObservables(Observables):
    """The experiment of one entry of `observables` on one lattice. Its file is loaded when it is needed."""

    def __init__(self, source: Source, lattice: Lattice) -> None:
        self.source = source
        clusters = experiment_for("clusters", lattice.model)
        super().__init__(self._call, clusters, lattice_configurations, lattice.name)

    def _identify(self) -> tuple[str, str]:
        """Return the entry's name, and the digest that its function had when the run was planned."""
        return self.source.label, self.source.digest

    def _call(self, configuration: Any) -> Any:
        return _function_of(self.source)(configuration)

    def observe(self, configuration: Any, names: Sequence[str]) -> dict[str, float]:
        """Return the observables of one configuration by name, or say where the function went wrong."""
        _function_of(self.source)  # an edited file has a message of its own
        try:
            return super().observe(configuration, names)
        except MemoryError:
            raise
        except (Exception, SystemExit) as error:
            size = f"L = {configuration.size}" if configuration.size else f"N = {configuration.n_sites}"
            where = f"on {self.system} at {size} and p = {configuration.p:.7g}"
            # Only what the function itself raises has come through `_call`.
            frames = [frame.f_code for frame, _ in traceback.walk_tb(error.__traceback__)]
            if self._call.__code__ in frames:
                cause = f"{_describe(error, self.source)}. Mend that, and run again."
            else:
                line = getattr(getattr(_function_of(self.source), "__code__", None), "co_firstlineno", 1)
                cause = f"{self.source.path}, line {line}: {str(error).removeprefix('experiment: ')}"
            raise UserError(f"{self.source.key} failed {where}. {cause}") from error


def tried(experiment: Tried, tasks: Iterable[Task[Any]]) -> Tried:
    """Try a function at the sizes of some tasks, and return its experiment with its names and cost known.

    Sizes that it has been timed at before are skipped, and so are those that would take long.
    """
    for task in sorted(tasks, key=lambda task: task.size):
        if task.size in experiment.call_seconds:
            continue
        if experiment.names and experiment.seconds_of_call(task) > _DEAREST_CALL_SECONDS:
            break
        if task.p is None:
            task = replace(task, p=_rough_threshold(task.model, task.seed))
        imported = set(sys.modules)
        names, seconds = _time_calls(experiment, task)
        _refuse_unseen_imports(experiment, imported)
        experiment = experiment.knowing(names, {**experiment.call_seconds, task.size: seconds})
    return experiment


def _refuse_unseen_imports(experiment: Observables, before: set[str]) -> None:
    """Refuse a function whose calls imported a file of the user's that its digest does not cover.

    `before` has the names of the modules that were imported before those calls.
    """
    unseen = own_files_imported_since(before | _imported)
    if unseen:
        raise UserError(
            f"{experiment.label} imports your module {unseen[0]} by a path or a name that it sets only when "
            f"it is called, so an edit there would go unnoticed. Import {unseen[0]} at the top of the file."
        )


@cache
def _rough_threshold(model: Model, seed: int) -> float:
    """Return a p near the threshold, from a moment's sampling, for a lattice whose p is not known yet."""
    return float(find_sample_point(model, seed, _ROUGH_PILOT_SIZE))


def _time_calls(experiment: Observables, task: Task[Any]) -> tuple[Sequence[str], float]:
    """Call a function on a task's first few configurations, and return its names and mean time."""
    names = experiment.names
    times: list[float] = []
    for configuration in experiment.configurations_of(task, range(_TRIAL_CALLS + 1)):
        start = time.perf_counter()
        row = experiment.observe(configuration, names)
        times.append(time.perf_counter() - start)
        names = names or tuple(row)
        # The first call may have imported or compiled something, so it does not count.
        if sum(times[1:]) > _TRIAL_SECONDS:
            break
    return names, fmean(times[1:])


def tried_once(experiment: FileObservables, tasks: Iterable[Task[Any]], model: Model) -> FileObservables:
    """Return what `tried` does, and keep it in the working folder, so that a resumed run has the same jobs.

    It is kept under the name of `model`, so that all the points of a scan can share the trial of the first.
    """
    path = _TRIALS / f"{experiment.name}-{model.fingerprint}.json"
    record = read_record(path)
    seconds = {int(size): cost for size, cost in record.get("seconds", {}).items()}
    experiment = tried(experiment.knowing(record.get("names", ()), seconds), tasks)
    if experiment.call_seconds != seconds:
        write_record(path, {"names": experiment.names, "seconds": experiment.call_seconds})
    return experiment


def check_distinct(experiments: Sequence[FileObservables]) -> None:
    """Refuse two functions that return the same name, since their estimates could not be told apart."""
    first_with: dict[str, str] = {}
    for experiment in experiments:
        for name in experiment.names:
            other = first_with.setdefault(name, experiment.label)
            if other != experiment.label:
                raise UserError(
                    f"observables: {other} and {experiment.label} both return {name!r}. Rename it in one."
                )


def samplings_of(config: Config, label: str, scale: Scale, own_scale: Scale) -> tuple[Sampling, Sampling]:
    """Return an observable's sizes and counts for any lattice at a scale, and those for one lattice alone.

    `own_scale` is what that lattice's entry says of the scale. What is given for the observable comes before
    what is given for the experiment `clusters`, and a scale comes before the observable's own entry.
    """
    typed = _first_given(_in_scale(config, label, scale), config.observables[label])
    shared = _first_given(typed, scale.sampling("clusters"))
    own_clusters = _first_given(own_scale.sampling("clusters"))
    inherited = Sampling(
        sizes=None if typed.sizes else own_clusters.sizes,
        samples=None if typed.samples else own_clusters.samples,
    )
    own = _in_scale(config, label, own_scale)
    chosen_p = own.chosen_p if own else None
    return shared, _first_given(own, inherited).model_copy(update={"chosen_p": chosen_p})


def _in_scale(config: Config, label: str, scale: Scale) -> Sampling | None:
    """Return what a scale says of one observable. Refuse a name there that is no observable's."""
    by_label = {
        pick(typed, config.observables, "observable", "scales"): sampling
        for typed, sampling in scale.observables.items()
    }
    return by_label.get(label)


def _first_given(*samplings: Sampling | None) -> Sampling:
    """Return the sizes of the first of these that has any, and the counts of the first that has any."""
    sizes = None
    samples = None
    for sampling in filter(None, samplings):
        listed = list(sampling.samples) if isinstance(sampling.samples, dict) else None
        sizes = sizes or sampling.sizes or listed
        samples = samples or sampling.samples
    return Sampling(sizes=sizes, samples=samples)
