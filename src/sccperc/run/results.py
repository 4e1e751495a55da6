"""Find what the stages have left in their folders: the tables of lattices, and the summaries of networks."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import partial

from sccperc.report.contents import LatticeTables, Report
from sccperc.report.files import TIDY_TABLES, NetworkBrief, RunInfo
from sccperc.report.tidy import load_table, read_whole_estimates
from sccperc.run.plan import Plan
from sccperc.run.selection import SumsRecord
from sccperc.run.stages import Folders, sums_folders
from sccperc.store.files import read_record
from sccperc.version import __version__

BRIEF = "_brief.json"  # a name that starts with _ stays out of the output folder


def result_of(plan: Plan, folders: Folders, name: str) -> LatticeTables:
    """Return the tables that the stage `estimates` wrote for a lattice. Each is read when it is asked for."""
    folder = folders[f"estimates/{plan.group_of[name]}"] / TIDY_TABLES / name
    return LatticeTables(plan.lattices[name].lattice, partial(load_table, folder))


def brief_of_network(folders: Folders, name: str) -> NetworkBrief:
    """Return the main numbers and warnings that the stage `network` noted for the run's page."""
    return NetworkBrief(**read_record(folders[f"network/{name}"] / BRIEF))


def selection_of(plan: Plan, folders: Folders, name: str) -> SumsRecord:
    """Return what the stage `sums` has noted of a lattice or a network."""
    return SumsRecord.load(sums_folders(folders, plan.group_of[name]), name)


def run_info(plan: Plan, folders: Folders, names: Iterable[str]) -> RunInfo:
    """Return what the report is told of a run, where it shows these lattices or networks."""
    is_partial = any(selection_of(plan, folders, name).is_partial for name in names)
    return RunInfo(plan.scale, is_partial, plan.config.seed, version=__version__, study=plan.config.study)


def report_of(plan: Plan, folders: Folders, names: Collection[str], *, averages: bool = False) -> Report:
    """Return the report on these lattices, with what the stage `averages` wrote if that is asked for."""
    lattices = [result_of(plan, folders, name) for name in names]
    report = Report.of_tables(lattices, run_info(plan, folders, names))
    if not averages:
        return report
    source = partial(load_table, folders["averages"] / TIDY_TABLES)
    return replace(report, averages=read_whole_estimates(source))
