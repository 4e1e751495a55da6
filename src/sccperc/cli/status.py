"""`sccperc status`."""

import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console, Group
from rich.filesize import decimal
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table

from sccperc.report.formatting import duration

if TYPE_CHECKING:
    from sccperc.run.plan import Plan
    from sccperc.run.progress import Progress, Survey

_WATCH_SECONDS = 2


def status(
    config: Annotated[Path | None, typer.Option(help="A file to merge over the defaults.")] = None,
    scale: Annotated[str | None, typer.Option(help="The scale, if not the config's.")] = None,
    only: Annotated[str | None, typer.Option(help="Lattices and networks, separated by commas.")] = None,
    seed: Annotated[int | None, typer.Option(help="The seed, if not the config's.")] = None,
    results: Annotated[str | None, typer.Option(help="The results folder, if not the config's.")] = None,
    cores: Annotated[
        int | None, typer.Option(min=1, help="Cores for the time left. By default, all that you may use.")
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Show live progress until all is done.")] = False,
    verify: Annotated[bool, typer.Option("--verify", help="Check every shard, pooled ones too.")] = False,
) -> None:
    """Show the samples done and planned, and the time left: of the last run, unless you name another."""
    from sccperc.run.plan import check_folders
    from sccperc.run.progress import Survey
    from sccperc.run.trials import available_cores

    plan, heading = _chosen_plan(config, results, scale=scale, only=only, seed=seed)
    check_folders(plan)
    cores = cores or available_cores()
    console = Console(markup=False, highlight=False, emoji=False)
    print(heading)
    survey = Survey(plan).refresh()
    if watch:
        with Live(_overview(survey, cores), console=console, auto_refresh=False) as live:
            while any(row.done_blocks < row.request.n_blocks for row in survey.progress.values()):
                time.sleep(_WATCH_SECONDS)
                live.update(_overview(survey.refresh(), cores), refresh=True)
    else:
        console.print(_table(survey))
        print(_summary(survey, cores))

    pool = plan.scan_pool()
    if plan.pool:
        print(
            f"The pool offers {len(pool.shards):,} shards and {len(pool.sums):,} files of sums for this run."
        )
    for note in pool.notes:
        print(note)
    if verify:
        raise typer.Exit(0 if _verify(plan) else 1)
    for error in survey.damaged:
        print(f"{error} The next run will make it again.")


def _chosen_plan(config: Path | None, results: str | None, **choices: str | int | None) -> "tuple[Plan, str]":
    """The plan to show, and a line that says which it is."""
    from sccperc.config.loading import merged_tree
    from sccperc.config.values import user_path
    from sccperc.errors import UserError
    from sccperc.run.budget import fit_budget
    from sccperc.run.launch import last_run
    from sccperc.run.plan import make_plan
    from sccperc.run.settings import load_tree, validate

    def describe(plan: "Plan") -> str:
        return f"scale {plan.scale}, seed {plan.config.seed}, on {', '.join(plan.names)}"

    if config is None and all(choice is None for choice in choices.values()):
        folder = results or "results"
        with suppress(UserError):  # the config may be half way through an edit
            folder = results or str(merged_tree([], {}).get("results", folder))
        if last := last_run(user_path(folder), or_elsewhere=results is None):
            plan = make_plan(validate(last.tree))
            return plan, (
                f"The last run, started {last.started.astimezone():%Y-%m-%d %H:%M}: {describe(plan)}.\n"
                "For the config's own plan, give --scale."
            )
    plan = fit_budget(load_tree(config, results=results, **choices)).plan
    return plan, f"The config's plan: {describe(plan)}."


def _table(survey: "Survey") -> Table:
    from sccperc.run.progress import format_hours

    table = Table("lattice", "experiment", box=None, pad_edge=False)
    for heading in ("L", "done", "planned", "hours", "left", "disk", "in all"):
        table.add_column(heading, justify="right")
    for column in table.columns:
        column.overflow = "fold"
    table.padding = (0, 1, 0, 0)
    for name, system in survey.plan.systems.items():
        for request in system.requests:
            row = survey.progress[request.address]
            table.add_row(
                name,
                request.experiment.name,
                "" if name in survey.plan.networks else str(request.task.size),
                f"{min(row.done_blocks, request.n_blocks) * request.block_length:,}",
                f"{request.n_samples:,}",
                format_hours(row.seconds_spent),
                format_hours(survey.seconds_left(row)),
                decimal(row.disk_bytes) if row.disk_bytes else "",
                decimal(int(row.final_bytes)) if row.final_bytes else "",
            )
    return table


def _overview(survey: "Survey", cores: int) -> Group:
    """A bar for each experiment of each lattice, so that it all fits on one screen."""
    table = Table(box=None, show_header=False, pad_edge=False)
    for name, members in (survey.plan.entries | {name: [name] for name in survey.plan.networks}).items():
        requests = [request for member in members for request in survey.plan.systems[member].requests]
        for experiment in dict.fromkeys(request.experiment.name for request in requests):
            rows = [survey.progress[each.address] for each in requests if each.experiment.name == experiment]
            share = _share_done(survey, rows)
            table.add_row(name, experiment, ProgressBar(1, share, width=30), f"{int(100 * share):3d}%")
    return Group(table, _summary(survey, cores))


def _share_done(survey: "Survey", rows: "list[Progress]") -> float:
    return 1 - sum(map(survey.seconds_left, rows)) / sum(survey.speed.seconds(row.request) for row in rows)


def _summary(survey: "Survey", cores: int) -> str:
    from sccperc.run.progress import format_hours, memory_forecast

    spent, left = survey.totals()
    rows = survey.progress.values()
    lines = [
        f"Scale {survey.plan.scale}: {format_hours(spent)} core-hours spent and {format_hours(left)} left; "
        f"{decimal(sum(row.disk_bytes for row in rows))} of shards.",
        f"With those of other runs: {decimal(survey.store_bytes)} in {survey.plan.store}.",
    ]
    unfinished = [row for row in rows if row.done_blocks < row.request.n_blocks]
    if not unfinished:
        return "\n".join([*lines, "Every planned sample is done."])
    basis = (
        "from the shards' own timings" if survey.speed.timings else "an estimate, since no shard is done yet"
    )
    lines.append(
        f"Time left on {cores} core{'s' * (cores > 1)}: {duration(survey.wall_seconds(cores))} ({basis})."
    )
    final_bytes = int(sum(row.final_bytes for row in rows))
    lines.append(f"The shards will take about {decimal(final_bytes)} in all.")
    lines.append(memory_forecast(survey.plan, cores))
    return "\n".join(lines)


def _verify(plan: "Plan") -> bool:
    from sccperc.run.receipts import check_store

    n_checked, faults = check_store(plan)
    for fault in faults:
        print(fault)
    print(f"Checked {n_checked:,} shards: {f'{len(faults):,} failed' if faults else 'all are sound'}.")
    return not faults
