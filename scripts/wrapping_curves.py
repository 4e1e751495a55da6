"""Write each lattice's R_L(p) with its errors: the binomial convolution of its histograms of m_t (Eq. 5)."""

from sccperc.methods.paper.wrapping import curve_records, histograms_of
from sccperc.report.formatting import write_csv
from sccperc.run.launch import Run, run_script
from sccperc.run.selection import load_sums
from sccperc.run.stages import CURVE_EXPERIMENTS, selection_of
from sccperc.statistics.bootstrap import Bootstrap

COLUMNS = ["experiment", "L", "wrapping", "p", "R", "error"]


def main(run: Run, group: str) -> None:
    """Write NAME.csv for each lattice in the group."""
    config = run.plan.config
    with run.making(f"wrapping_curves/{group}") as folder:
        for name in run.plan.groups[group]:
            planned = run.plan.lattices[name]
            sums = load_sums(planned, selection_of(run.plan, run.folders, name).sums)
            bootstrap = Bootstrap(config.seed, planned.model.fingerprint, config.fits.replicas)
            records = []
            for experiment in CURVE_EXPERIMENTS:
                for of_size in sums.get(experiment, ()):
                    curves = curve_records(histograms_of(of_size, planned.model, bootstrap))
                    records += [{"experiment": experiment, **record} for record in curves]
            write_csv(folder / f"{name}.csv", records, COLUMNS)


if __name__ == "__main__":
    run_script(main)
