"""`sccperc run`."""

import math
import os
from pathlib import Path
from typing import Annotated

import typer

from sccperc.config.messages import pick
from sccperc.config.values import user_path
from sccperc.errors import UserError, wrapped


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
    """Run the pipeline with a live display: the config's scale, a budget of time, or to a target error."""
    from sccperc.cli.display import Display
    from sccperc.run.budget import fit_budget
    from sccperc.run.driver import driving
    from sccperc.run.plan import check_folders
    from sccperc.run.progress import banner, closing_lines
    from sccperc.run.publishing import replacement_note
    from sccperc.run.settings import load_tree
    from sccperc.run.stages import stage_folders
    from sccperc.run.targets.resuming import TargetRun, is_short, sample_here
    from sccperc.run.trials import available_cores, keep_speed

    targets, tree = _targets(target or []), load_tree(config, budget=budget)
    is_local = profile is None and "SNAKEMAKE_PROFILE" not in os.environ
    at_once = cores or (available_cores() if is_local else None)
    options = [f"--profile={user_path(profile)}"] if profile else []
    options += [f"--cores={at_once}", *([] if is_local else [f"--jobs={at_once}"])] if at_once else []
    local_cores = at_once if at_once and is_local else 1
    if targets:
        aimed = TargetRun.start(tree, targets, local_cores)
        plan, wanted = (
            aimed.plan,
            ", ".join(f"{quantity} to {error:g}" for quantity, error in targets.items()),
        )
        opening = [
            f"sccperc: {wanted} on {', '.join(plan.names)}, with seed {plan.config.seed}. Outputs go "
            f"to {plan.outputs}."
        ]
    else:
        fitted = fit_budget(tree, measure=True, cores=local_cores)
        plan, opening = fitted.plan, [banner(fitted.plan, fitted.speed), *fitted.notes]
    check_folders(plan)
    print(wrapped("\n  ".join(filter(None, [*opening, replacement_note(plan)]))), flush=True)

    display = Display(at_once, list(targets))
    with driving(plan, options) as driver, display.live:
        if not targets:
            keep_speed(fitted.speed, plan.results)
        while targets:
            plan = aimed.plan
            display.follow(plan, f"Round {aimed.number}", aimed.to_end)
            if is_here := is_local and is_short(display.survey):
                sample_here(display.survey, aimed.tree, local_cores, display.tick)
            else:
                driver.run(plan, "shards", display.tick)
            goes_on = aimed.advance(by_snakemake=not is_here)
            display.results = [each.result for each in aimed.rounds.reviews.values()]
            if not goes_on:
                break
        display.follow(plan, "Writing the outputs" if targets else "Running")
        driver.run(plan, None, display.tick_with_preview)
    verdict = aimed.verdict() if targets else []
    print(wrapped("\n".join([*verdict, *closing_lines(plan, stage_folders(plan), also=targets)])))


def _targets(typed: list[str]) -> dict[str, float]:
    from sccperc.estimators import quantity_labels

    targets = {}
    for text in (part for each in typed for part in each.split(",")):
        quantity, _, number = text.partition("=")
        try:
            error = float(number)
        except ValueError:
            error = math.nan
        if not 0 < error < math.inf:
            raise UserError(f"--target is '{text}'. Give a quantity and a positive error, such as p_c=1e-6.")
        targets[pick(quantity, quantity_labels(), "quantity", "--target")] = error
    return targets
