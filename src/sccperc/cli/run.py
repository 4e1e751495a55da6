"""The commands `run`, which starts the Snakemake workflow, and `status`, which reports on its progress.

A *plan* lists all that a run is to sample. The config's *scale* is a named choice of lattice sizes and
numbers of samples, such as `quick`. An *experiment* is a kind of measurement, and a *shard* is a file of
samples. A `Survey` counts how much of a plan is on disk so far.

Each command imports what it needs when it runs, so that `--help` is quick.
"""

import math
import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import RenderableType
from rich.filesize import decimal
from rich.table import Table

from sccperc.config.values import pick, user_path
from sccperc.errors import UserError, wrapped
from sccperc.report.formatting import duration
from sccperc.store.progress import bars, plain_console, redrawing

if TYPE_CHECKING:
    from sccperc.run.plan import Plan
    from sccperc.run.progress import Survey

_WATCH_SECONDS = 2


def run(
    target: Annotated[
        list[str] | None,
        typer.Option(
            metavar="QUANTITY=ERROR",
            help="Sample in rounds until this total error, such as p_c=1e-6. It may be repeated.",
        ),
    ] = None,
    budget: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Core-hours to use, such as 2h or 30m. With a target, the most."),
    ] = None,
    cores: Annotated[
        int | None, typer.Option(min=1, help="By default, all of this machine's, or the profile's jobs.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A file to merge over the config.")
    ] = None,
    profile: Annotated[
        str | None, typer.Option(metavar="NAME", help="Any Snakemake profile: a name, a folder or a file.")
    ] = None,
) -> None:
    """Sample, analyse, and write every table and figure, with a live display of the progress.

    By default it takes the sizes and samples that the config asks for. --budget fits them to a given time,
    and --target samples until an error is small enough.
    """
    from sccperc.run.budget import budget_notes, fit_to_budget, measure_speed
    from sccperc.run.execution import driving, run_snakemake
    from sccperc.run.launch import banner
    from sccperc.run.plan import check_folders, make_plan
    from sccperc.run.progress import Display, closing_lines
    from sccperc.run.publishing import replacement_note
    from sccperc.run.settings import load_tree, validate
    from sccperc.run.speed import available_cores, keep_speed
    from sccperc.run.stages import stage_folders
    from sccperc.run.targets import TargetRun

    targets = _targets(target or [])
    tree = load_tree(config, budget=budget)
    options = [f"--profile={user_path(profile)}"] if profile else []
    if profile is None and "SNAKEMAKE_PROFILE" not in os.environ:
        cores = local_cores = cores or available_cores()
        options.append(f"--cores={cores}")
    else:
        local_cores = 1  # the jobs may run elsewhere
        options += [f"--cores={cores}", f"--jobs={cores}"] if cores else []

    if targets:
        rounds = TargetRun.start(tree, targets, local_cores)
        plan = rounds.plan
        wanted = ", ".join(f"{quantity} to {error:g}" for quantity, error in targets.items())
        opening = [
            f"sccperc: {wanted} on {', '.join(plan.names)}, with seed {plan.config.seed}. Outputs go "
            f"to {plan.outputs}."
        ]
    else:
        typed = make_plan(validate(tree))
        speed = measure_speed(typed, local_cores)
        plan = fit_to_budget(typed, speed)
        opening = [banner(plan, speed), *budget_notes(typed, plan)]
    check_folders(plan)
    print(wrapped("\n  ".join(filter(None, [*opening, replacement_note(plan)]))), flush=True)

    with driving(plan), redrawing(sys.stdout) as show:
        display = Display(show, cores, list(targets))
        if not targets:
            keep_speed(speed, plan.results)
        has_another_round = bool(targets)
        while has_another_round:
            plan = rounds.plan
            display.follow(plan, f"Round {rounds.number}", rounds.to_end)
            run_snakemake(plan, ["shards", *options], display.tick)
            has_another_round = rounds.advance()
            display.results = rounds.results
        display.follow(plan, "Writing the outputs" if targets else "Running")
        run_snakemake(plan, options, display.tick_with_preview)
    verdict = rounds.verdict() if targets else []
    print(wrapped("\n".join([*verdict, *closing_lines(plan, stage_folders(plan), also=targets)])))


def _targets(typed: list[str]) -> dict[str, float]:
    """Return the error that is wanted of each quantity, from texts such as "p_c=1e-6,d_f=1e-4"."""
    from sccperc.analysis import QUANTITY_LABELS

    targets = {}
    for text in (part for option in typed for part in option.split(",")):
        quantity, _, number = text.partition("=")
        try:
            error = float(number)
        except ValueError:
            error = math.nan
        if not 0 < error < math.inf:
            raise UserError(f"--target is '{text}'. Give a quantity and a positive error, such as p_c=1e-6.")
        targets[pick(quantity, QUANTITY_LABELS, "quantity", "--target")] = error
    return targets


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
    """Show the samples that are done and planned, and the time left.

    It describes the last run, unless the options choose another.
    """
    from sccperc.run.plan import check_folders
    from sccperc.run.progress import Survey
    from sccperc.run.receipts import check_store
    from sccperc.run.speed import available_cores

    plan, heading = _chosen_plan(config, results, scale=scale, only=only, seed=seed)
    check_folders(plan)
    cores = cores or available_cores()
    print(heading)
    survey = Survey(plan).refresh()
    if watch:
        with redrawing(sys.stdout) as show:
            while not all(row.is_done for row in survey.progress.values()):
                show(_bars(survey), _summary(survey, cores))
                time.sleep(_WATCH_SECONDS)
                survey.refresh()
    plain_console(sys.stdout).print(_bars(survey) if watch else _table(survey))
    print(_summary(survey, cores))

    pool = plan.scan_pool()
    if plan.pool:
        print(
            f"The pool offers {len(pool.shards):,} shards and {len(pool.sums):,} files of sums for this run."
        )
    for note in pool.notes:
        print(note)
    if verify:
        n_checked, faults = check_store(plan)
        verdict = f"{len(faults):,} failed" if faults else "all are sound"
        print(*faults, f"Checked {n_checked:,} shards: {verdict}.", sep="\n")
        raise typer.Exit(1 if faults else 0)
    for error in survey.damaged:
        print(f"{error} The next run will make it again.")


def _chosen_plan(config: Path | None, results: str | None, **choices: str | int | None) -> "tuple[Plan, str]":
    """Return the plan that `status` is to report on, and a heading that says which it is.

    That is the last run's plan. If there has been no run, or an option chooses another, it is the config's.
    """
    from sccperc.config.loading import merged_tree
    from sccperc.run.budget import fit_to_budget
    from sccperc.run.launch import last_run
    from sccperc.run.plan import make_plan
    from sccperc.run.settings import load_config, validate

    def describe(plan: "Plan") -> str:
        return f"scale {plan.scale}, seed {plan.config.seed}, on {', '.join(plan.names)}"

    if config is None and all(choice is None for choice in choices.values()):
        folder = results or "results"
        with suppress(UserError):  # the config may be half way through an edit
            folder = results or str(merged_tree([], {}).get("results", folder))
        last = last_run(user_path(folder), or_elsewhere=results is None)
        if last:
            plan = make_plan(validate(last.tree))
            return plan, (
                f"The last run, started {last.started.astimezone():%Y-%m-%d %H:%M}: {describe(plan)}.\n"
                "For the config's own plan, give --scale."
            )
    plan = fit_to_budget(make_plan(load_config(config, results=results, **choices)))
    return plan, f"The config's plan: {describe(plan)}."


def _table(survey: "Survey") -> Table:
    """Return a table of the samples, hours and disk space that each experiment takes at each size."""
    from sccperc.run.launch import format_hours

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


def _bars(survey: "Survey") -> "RenderableType":
    """Return a progress bar for each experiment of each lattice or network in the config.

    The sizes share a bar, so that all fit on one screen. So do the lattices of a scan, which is one entry of
    the config that is sampled at several values of a parameter.
    """
    plan = survey.plan
    width = max(map(len, plan.entries))
    shown = []
    for name, members in plan.entries.items():
        requests = [request for member in members for request in plan.systems[member].requests]
        for experiment in dict.fromkeys(request.experiment.name for request in requests):
            addresses = [request.address for request in requests if request.experiment.name == experiment]
            rows = [survey.progress[address] for address in addresses]
            whole = sum(survey.speed.seconds(row.request) for row in rows)
            share = 1 - sum(map(survey.seconds_left, rows)) / whole
            shown.append((f"{name:{width}}  {experiment}", share, f"{int(100 * share):3d}%"))
    return bars(shown)


def _summary(survey: "Survey", cores: int) -> str:
    """Return sentences on the time, disk and memory that a run has taken and will take."""
    from sccperc.run.launch import format_hours, memory_forecast

    plan = survey.plan
    spent, left = survey.totals()
    rows = survey.progress.values()
    lines = [
        f"Scale {plan.scale}: {format_hours(spent)} core-hours spent and {format_hours(left)} left; "
        f"{decimal(sum(row.disk_bytes for row in rows))} of shards.",
        f"With those of other runs: {decimal(_bytes_under(plan.store))} in {plan.store}.",
    ]
    if all(row.is_done for row in rows):
        return "\n".join([*lines, "Every planned sample is done."])
    on_cores = f"{cores} cores" if cores > 1 else "1 core"
    basis = "an estimate, since no shard is done yet"
    if survey.speed.timings:
        basis = "from the shards' own timings"
    lines += [
        f"Time left on {on_cores}: {duration(survey.wall_seconds(cores))} ({basis}).",
        f"The shards will take about {decimal(int(sum(row.final_bytes for row in rows)))} in all.",
        memory_forecast(plan, cores),
    ]
    return "\n".join(lines)


def _bytes_under(folder: Path) -> int:
    """Return the size of all the files in a folder and below it."""
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            with suppress(OSError):  # a writer's temporary file may have gone
                total += Path(parent, name).stat().st_size
    return total
