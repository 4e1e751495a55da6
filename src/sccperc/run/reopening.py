"""A finished run, opened again from the sums in its output folder."""

import hashlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Protocol

from sccperc.config.loading import validated
from sccperc.config.reading import read_yaml
from sccperc.config.settings import Config, Fits
from sccperc.errors import UserError
from sccperc.estimators import LatticeResult, analyse_lattice
from sccperc.report.files import MANIFEST, PROVENANCE, RESOLVED_CONFIG, SUMS, RunInfo
from sccperc.run.lattice_plan import LatticePlan, plan_lattice
from sccperc.run.scan_plan import plan_points
from sccperc.run.settings import validate
from sccperc.sampling.experiment import System
from sccperc.statistics.sums import Sums
from sccperc.store.files import read_record
from sccperc.store.progress import progress_bar
from sccperc.store.requests import FEWEST_BLOCKS
from sccperc.store.summing import by_group
from sccperc.store.sums_file import DamagedSums, read_sums
from sccperc.version import __version__

_MAKE_AGAIN = "Where the shards are, run snakemake again, which makes the sums from them. Or get a new copy."


class Planned(Protocol):
    """The plan of a lattice or a network."""

    @property
    def name(self) -> str: ...

    @property
    def model(self) -> System: ...

    @property
    def experiments(self) -> list[str]: ...

    @property
    def skipped(self) -> Mapping[str, str]: ...


@dataclass
class Summed:
    """The sums of a lattice or a network that can be analysed."""

    series: dict[str, list[Sums]] = field(default_factory=dict)  # by experiment, in order of size
    skipped: dict[str, str] = field(default_factory=dict)  # by experiment: the reason


def read_summed(planned: Planned, paths: Iterable[Path]) -> Summed:
    """Read the files of a lattice's or a network's sums, which hold one series each."""
    all_series = []
    for path in paths:
        file = read_sums(path)
        if file.header.fingerprint != planned.model.fingerprint:
            raise DamagedSums(path, f"it holds samples of another model than {planned.name}")
        all_series.append(by_group(file.totals))
    all_series.sort(key=lambda series: (series.size, series.label))
    return fit_for_analysis(planned, all_series)


def fit_for_analysis(planned: Planned, all_series: Sequence[Sums]) -> Summed:
    """Return those series, in order of size, that have enough blocks for an error bar."""
    summed = Summed(skipped=dict(planned.skipped))
    for experiment in planned.experiments:
        enough = [
            series
            for series in all_series
            if series.experiment == experiment and series.n_blocks >= FEWEST_BLOCKS
        ]
        if enough:
            summed.series[experiment] = enough
        else:
            summed.skipped[experiment] = "none of its sizes has been simulated yet"
    return summed


def analyse_summed(planned: LatticePlan, summed: Summed, fits: Fits, seed: int) -> LatticeResult:
    """Return the result of one lattice of a run."""
    return replace(analyse_lattice(planned.lattice, summed.series, fits, seed), skipped=summed.skipped)


def checked_fits(fits: Mapping[str, Any]) -> Fits:
    """Return the settings of the fits, or say which key is wrong."""
    try:
        return validated(Fits, fits)
    except UserError as error:
        raise UserError(f"fits.{error}") from None


def reopen(folder: Path, fits: Mapping[str, Any]) -> tuple[list[LatticeResult], RunInfo]:
    """Analyse the run in an output folder again, with `fits` in place of those of its own that they name."""
    config = _config_of(folder)
    chosen_fits = checked_fits(config.fits.model_dump(exclude_unset=True) | dict(fits))
    lattices: list[LatticePlan] = []
    for name, entry in config.lattices.items():
        lattices += (
            plan_points(config, name, config.scale)
            if entry.scan
            else [plan_lattice(config, name, config.scale)]
        )
    results = []
    with progress_bar("Analysing", len(lattices)) as bar:
        for planned in lattices:
            results.append(analyse_summed(planned, _sums_of_run(planned, folder), chosen_fits, config.seed))
            bar.update()
    is_partial = bool(read_record(folder / PROVENANCE).get("partial"))
    return results, RunInfo(config.scale, is_partial, config.seed, version=__version__, study=config.study)


def _config_of(folder: Path) -> Config:
    """Return the settings of the run in a folder, or say why that holds no run that can be opened."""
    if not folder.is_dir():
        raise UserError(
            f"data: there is no folder {folder}. Name a run's output folder, such as results/quick."
        )
    if not (folder / PROVENANCE).is_file() or not (folder / RESOLVED_CONFIG).is_file():
        runs = sorted(
            path.parent for place in (folder.parent, *folder.iterdir()) for path in place.glob(PROVENANCE)
        )
        raise UserError(
            f"data: {folder} is not the output folder of a finished run, which has {RESOLVED_CONFIG}, "
            f"{PROVENANCE} and {SUMS}/. Name one such as {runs[0] if runs else 'results/quick'}."
        )
    try:
        config = validate(read_yaml(folder / RESOLVED_CONFIG))
    except UserError as error:
        raise UserError(f"data: {folder / RESOLVED_CONFIG} is not as the run wrote it. {error}") from None
    if not config.lattices:
        raise UserError(
            f"data: the run in {folder} has only networks, and does not hold their arcs. Their tables are in "
            f"{folder / 'networks'}. To analyse one again, pass what sccperc.simulate returns for it."
        )
    if not (folder / SUMS).is_dir():
        raise UserError(f"data: {folder} has no {SUMS}/. {_MAKE_AGAIN}")
    return config


def _sums_of_run(planned: LatticePlan, folder: Path) -> Summed:
    """Read the sums that the run wrote for a lattice, and no others. Each must be as it was written."""
    written = read_record(folder / MANIFEST).get("files")
    if written is None:
        raise UserError(f"data: {folder / MANIFEST} is missing or damaged. {_MAKE_AGAIN}")
    paths = []
    for name, checksum in written.items():
        if not name.startswith(f"{SUMS}/{planned.name}/"):
            continue
        path = folder / name
        if not path.is_file():
            raise UserError(f"data: the file of sums {path} is missing. {_MAKE_AGAIN}")
        if hashlib.sha256(path.read_bytes()).hexdigest() != checksum:
            raise UserError(f"data: the file of sums {path} is damaged, or has been replaced. {_MAKE_AGAIN}")
        paths.append(path)
    return read_summed(planned, paths)
