"""R_L(p) of a lattice, with its errors: the binomial convolution of its histograms of m_t (Eq. 5)."""

from sccperc.methods.paper.wrapping import curve_records, histograms_of
from sccperc.report.table import write_csv
from sccperc.run.launch import Run
from sccperc.run.reopening import read_summed
from sccperc.run.results import selection_of
from sccperc.run.script import run_script
from sccperc.run.stages import CURVE_EXPERIMENTS
from sccperc.statistics.bootstrap import Bootstrap

COLUMNS = ["experiment", "L", "wrapping", "p", "R", "error"]


def main(run: Run, group: str) -> None:
    config = run.plan.config
    with run.making(f"wrapping_curves/{group}") as folder:
        for planned in (run.plan.lattices[name] for name in run.plan.groups[group]):
            series = read_summed(planned, selection_of(run.plan, run.folders, planned.name).sums).series
            bootstrap = Bootstrap(config.seed, planned.model.fingerprint, config.fits.replicas)
            records = []
            for experiment in CURVE_EXPERIMENTS:
                for sums in series.get(experiment, ()):
                    curves = curve_records(histograms_of(sums, planned.model, bootstrap))
                    records += [{"experiment": experiment, **record} for record in curves]
            write_csv(folder / f"{planned.name}.csv", records, COLUMNS)


if __name__ == "__main__":
    run_script(main)
