"""R_L(p) of a lattice. NAME.csv has the curves, and NAME.json the histograms that give their replicas."""

from sccperc.estimators.wrapping_curves import Counted, count_thresholds, curve_records
from sccperc.pipeline.launch import Run
from sccperc.pipeline.results import save_all
from sccperc.pipeline.script import run_script
from sccperc.pipeline.selection import select_for_analysis
from sccperc.pipeline.stages import CURVE_EXPERIMENTS
from sccperc.report.table import write_csv
from sccperc.statistics.bootstrap import Bootstrap


def main(run: Run, group: str) -> None:
    plan, config = run.plan, run.plan.config
    with run.making(f"wrapping_curves/{group}") as folder:
        for name in plan.groups[group]:
            model, series = (
                plan.lattices[name].model,
                select_for_analysis(plan, name, CURVE_EXPERIMENTS).series,
            )
            counted = [count_thresholds(one, model) for each in series.values() for one in each]
            save_all(Counted, counted, folder / f"{name}.json")
            bootstrap = Bootstrap(config.seed, model.fingerprint, config.fits.replicas)
            records = [
                {"experiment": each.experiment, **record}
                for each in counted
                for record in curve_records(each.reduced(model, bootstrap))
            ]
            write_csv(folder / f"{name}.csv", records, ["experiment", "L", "wrapping", "p", "R", "error"])


if __name__ == "__main__":
    run_script(main)
