"""`sccperc run`."""

import math
import os
from pathlib import Path
from typing import Annotated

import typer

from sccperc.config.messages import pick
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
        Path | None, typer.Option(metavar="DIR", help="A Snakemake profile, for a cluster.")
    ] = None,
) -> None:
    """Run the pipeline with a live display: the config's scale, a budget of time, or to a target error."""
    from sccperc.cli.display import Display
    from sccperc.pipeline.banner import banner
    from sccperc.pipeline.budget import fit_budget
    from sccperc.pipeline.driver import driving
    from sccperc.pipeline.plan import check_folders
    from sccperc.pipeline.products import products_of
    from sccperc.pipeline.publishing import replacement_note
    from sccperc.pipeline.rounds import Rounds
    from sccperc.pipeline.short_rounds import is_short, sample_here
    from sccperc.pipeline.summary import closing_lines
    from sccperc.planning.settings import load_tree

    targets, tree = _targets(target or []), load_tree(config, budget=budget)
    options, at_once = _options(cores, profile)
    is_local = profile is None and "SNAKEMAKE_PROFILE" not in os.environ
    local_cores = at_once if is_local else 1
    if targets:
        rounds = Rounds.start(tree, targets, local_cores)
        plan, wanted = (
            rounds.plan,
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
            fitted.speed.keep(plan.results)
        while targets:
            plan = rounds.plan
            display.follow(plan, f"Round {rounds.number}", rounds.to_end)
            if is_here := is_local and is_short(display.survey):
                sample_here(display.survey, rounds.tree, at_once, display.tick)
            else:
                driver.run(plan, "shards", display.tick)
            goes_on = rounds.advance(by_snakemake=not is_here)
            display.results = [each.result for each in rounds.reviews.values()]
            if not goes_on:
                break
        display.follow(plan, "Writing the outputs" if targets else "Running")
        driver.run(plan, None, display.tick_with_preview)
    verdict = rounds.verdict() if targets else []
    print(wrapped("\n".join([*verdict, *closing_lines(plan, products_of(plan), also=targets)])))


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


def _options(cores: int | None, profile: Path | None) -> tuple[list[str], int]:
    """For Snakemake, and how many jobs will run at once."""
    from sccperc.config.reading import read_yaml
    from sccperc.config.values import user_path
    from sccperc.pipeline.speed import available_cores

    if profile is None:
        cores = cores or available_cores()
        return [f"--cores={cores}"], cores
    profile = user_path(profile)
    files = sorted(profile.glob("config*.yaml")) + sorted(profile.glob("profile*.yaml"))
    if not files:
        raise UserError(
            f"--profile {profile} has no config.yaml. Name a profile's folder, such as profiles/slurm."
        )
    settings = read_yaml(files[0])
    listed = str(settings.get("jobs", settings.get("cores")))
    options = [f"--profile={profile.absolute()}", *([f"--jobs={cores}", f"--cores={cores}"] if cores else [])]
    return options, cores or (int(listed) if listed.isdigit() else 1)
