"""`sccperc.analyse`, which turns samples into thresholds and exponents, and the `Result` that it returns.

A *dataset* holds the samples of one *experiment*, or kind of simulation, on one lattice or network. A *run*
is one execution of the Snakemake pipeline, which leaves its results in a folder. A *scan* is one lattice at
many settings of the rule for its arrows, and each setting is a *point* of the scan.

An *estimate* is the value of one quantity, such as p_c, by one method. Where there are several methods, the
one called "best" is the one to quote. A *curve* holds the values at each size L to which an estimate is
fitted. An *observable* is a number that the user's own function measures on each sample. A *replica* is the
whole analysis repeated on a bootstrap resampling of the samples, and the scatter of the replicas is the
statistical error.
"""

import html
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sccperc.analysis import LatticeResult
from sccperc.analysis import analyse as analyse_sums
from sccperc.api.fitting import BySize
from sccperc.api.simulation import Dataset
from sccperc.config.arguments import folder_of, one_of, path_of, refuse
from sccperc.config.settings import Fits
from sccperc.errors import UserError
from sccperc.lattices import Lattice
from sccperc.lattices.symmetry import odd_shape
from sccperc.methods.experiments import EXPERIMENTS
from sccperc.methods.other.observables import Observables
from sccperc.networks import Network
from sccperc.report.comparison import COLUMNS, estimate_records
from sccperc.report.contents import AVERAGE, Report, shape_of
from sccperc.report.files import PAGE, RunInfo
from sccperc.report.formatting import with_error
from sccperc.run.finished import checked_fits, reopen
from sccperc.statistics.bootstrap import FIRST_REPLICA, Sums
from sccperc.store.blocks import each_block_once
from sccperc.store.progress import progress_bar
from sccperc.version import __version__

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from sccperc.networks import NetworkFindings

_WHAT_TO_PASS = "Pass what sccperc.simulate returns, or a run's output folder."
_TEXT_COLUMNS = ("quantity", "lattice", "method", "verdict", "source", "scale", "flag", "shape")


class Result:
    """The estimates for some lattices, or for one network. `analyse` returns it.

    Printed, or in Jupyter, it shows the best estimates with their total errors, and the warnings and notes.

    Examples
    --------
    >>> import sccperc
    >>> data = sccperc.simulate("manhattan", lambda sample: len(sample.tails), sizes=4, samples=100)
    >>> print(sccperc.analyse(data))
      lattice quantity  method     value
    manhattan    value mean_L4 22.43(15)
    Warning: value has no power of L and no limit: those take means at 3 sizes. Add sizes.
    Note: value is taken at p = 0.6971571, where it was sampled, since no p_c is known.
    """

    def __init__(
        self,
        results: Sequence[LatticeResult] = (),
        run: RunInfo | None = None,
        network: "NetworkFindings | None" = None,
        study: str | None = None,
    ) -> None:
        """Hold either the `results` of some lattices, or the findings for one `network`.

        With lattices, `run` gives what the report says of their origin, such as the seed and the version.
        With a title in `study`, `report` writes them as the user's own work, and not beside the paper.
        """
        self._results = tuple(results)
        self._run = run
        self._network = network
        self._study = study

    @property
    def warnings(self) -> list[str]:
        """Return what to act on before trusting the numbers.

        Returns
        -------
        list of str
            The warnings. If there are several lattices, each starts with the name of the lattice it is about.

        Examples
        --------
        >>> import sccperc
        >>> data = sccperc.simulate("manhattan", lambda sample: 0, sizes=[2, 4, 6], samples=100)
        >>> sccperc.analyse(data, fits={"replicas": 20}).warnings[0].split(":")[0]
        'value has no power of L'
        """
        if self._network:
            return list(self._network.warnings)
        return [self._prefix(result) + text for result in self._results for text in result.warnings]

    @property
    def notes(self) -> list[str]:
        """Return what the analysis found, left out or assumed.

        Returns
        -------
        list of str
            The notes. If there are several lattices, each starts with the name of the lattice it is about.

        Examples
        --------
        >>> import pandas as pd, sccperc
        >>> network = sccperc.read_network(pd.DataFrame({"from": [0, 1, 2, 3], "to": [1, 0, 3, 2]}))
        >>> sccperc.analyse(sccperc.simulate(network, "clusters", p=0.5, samples=100)).notes
        ['Several clusters are largest. The bow-tie is that of the one with the first site.']
        """
        if self._network:
            return list(self._network.notes)
        return [self._prefix(result) + text for result in self._results for text in result.notes]

    def to_frame(self, name: str | None = None) -> "pd.DataFrame":
        """Return every estimate as a table.

        Parameters
        ----------
        name : str, optional
            For a network, which table: "summary" (the default), "curves", "weak_points", "ordered" or
            "bottlenecks". Lattices have only one.

        Returns
        -------
        pandas.DataFrame
            For lattices, a row for each estimate, with its quantity, lattice, method, value and errors, as in
            estimates.csv (docs/outputs.md lists every column). For a network, the same table as the CSV file
            of that name, which docs/networks.md describes.

        Examples
        --------
        >>> import sccperc
        >>> data = sccperc.simulate("manhattan", lambda sample: len(sample.tails), sizes=[4, 8], samples=100)
        >>> sccperc.analyse(data).to_frame()[["quantity", "lattice", "method", "value"]].round(1)
          quantity    lattice   method  value
        0    value  manhattan  mean_L4   22.4
        1    value  manhattan  mean_L8   89.4
        """
        import pandas as pd

        if self._network:
            tables = self._network.tables()
            name = one_of("name", "summary" if name is None else name, tables, "table of these samples")
            return pd.DataFrame(tables[name])
        if name is not None:
            raise refuse("name", name, "Leave it out: only a network has several tables.")
        blank = dict.fromkeys(_TEXT_COLUMNS, "")
        frame = pd.DataFrame([blank | row for row in estimate_records(self._report)], columns=list(COLUMNS))
        return frame.astype({key: float for key in COLUMNS if key not in (*_TEXT_COLUMNS, "partial")})

    def by_size(self, quantity: str, lattice: str | None = None, method: str | None = None) -> BySize:
        """Return the values at each L to which an estimate was fitted, or the means of your own observable.

        Parameters
        ----------
        quantity : str
            A quantity in `to_frame`, such as "p_c" or "d_f", or the name of an observable.
        lattice : str, optional
            The name of the lattice. It is needed only if there are several.
        method : str, optional
            A method of that quantity in `to_frame`. It is needed only if the quantity has several curves.

        Returns
        -------
        BySize
            The curve with its bootstrap replicas, for arithmetic and for `extrapolate`.

        Notes
        -----
        A threshold's curve holds an estimate of p_c at each L. In the experiment "growth", the size s of an
        out-component takes the place of L. An exponent's curve holds a quantity that goes as a power of L.
        For the fractal dimension d_f, that is the size S of the largest cluster, or sqrt(qN) for a mean
        cluster size q on N sites, or Q L^(d - 2x). Here x = beta/nu of ordinary percolation, and Q is the
        chance that a site has paths both to and from the border of a box, over the product of the two
        separate chances. For the hull dimension d_h it is the length of a cluster's outline. For nu it is the
        width of the transition, whose power is -1/nu. For tau it is the share of the sites that lie in
        clusters of s sites or more, at s = L. Its power is 2 - tau.

        Examples
        --------
        >>> import sccperc
        >>> data = sccperc.simulate("manhattan", lambda sample: len(sample.tails), sizes=[4, 8], samples=100)
        >>> sccperc.analyse(data).by_size("value")
        <value at L = 4: 22.43(15), 8: 89.39(35)>
        """
        results = {result.lattice.name: result for result in self._lattice_results()}
        result = results[_chosen("lattice", lattice, list(results))]
        if not result.curves:
            raise UserError("These samples give no curve. See the result's warnings and notes.")
        quantities = dict.fromkeys(key[0] for key in result.curves)
        quantity = one_of("quantity", quantity, quantities, "quantity with a curve")
        curves = {key[1]: curve for key, curve in result.curves.items() if key[0] == quantity}
        # Methods that fit the same points hold the very same curve, so between them there is no choice.
        first = next(iter(curves.values()))
        if method is None and all(curve is first for curve in curves.values()):
            return BySize(first, quantity)

        best = result.estimate(quantity)
        if best and best.source in curves:
            curves["best"] = curves[best.source]
        curve = curves[_chosen("method", method, list(curves))]
        # An observable's means serve both its methods, "limit" and "power".
        return BySize(replace(curve, kind="power") if method == "power" else curve, quantity)

    def replicas(self, quantity: str, lattice: str | None = None, method: str | None = None) -> np.ndarray:
        """Return an estimate's value in each bootstrap replica, to find the error of a function of estimates.

        Parameters
        ----------
        quantity : str
            A quantity in `to_frame`, such as "p_c" or "d_f", or the name of an observable.
        lattice : str, optional
            The name of the lattice. It is needed only if there are several.
        method : str, optional
            A method of that quantity in `to_frame`. By default it is "best", or the only one.

        Returns
        -------
        numpy.ndarray
            A value for each replica, in the same order for every quantity.

        Examples
        --------
        >>> import sccperc
        >>> data = sccperc.simulate("manhattan", lambda sample: len(sample.tails), sizes=4, samples=100)
        >>> sccperc.analyse(data, fits={"replicas": 50}).replicas("value", method="mean_L4").shape
        (50,)
        """
        by_lattice = {result.lattice.name: result.estimates for result in self._lattice_results()}
        if self._report.listed_averages:
            by_lattice[AVERAGE] = self._report.averages
        estimates = by_lattice[_chosen("lattice", lattice, list(by_lattice))]
        quantity = one_of("quantity", quantity, dict.fromkeys(row.quantity for row in estimates))
        by_method = {row.method: row for row in estimates if row.quantity == quantity}
        if method is None and "best" in by_method:
            method = "best"
        return by_method[_chosen("method", method, list(by_method))].variants[FIRST_REPLICA:].copy()

    def scan_frame(self, scan: str | None = None) -> "pd.DataFrame":
        """Return the main estimates of a scan as a table, with a row for each setting that was scanned.

        Parameters
        ----------
        scan : str, optional
            The name of the scan. By default it is the first.

        Returns
        -------
        pandas.DataFrame
            The scanned settings and the estimates at each, as in scans/<name>.csv. docs/scans.md lists the
            columns.

        Examples
        --------
        >>> import sccperc
        >>> scan = sccperc.lattice(geometry="square", orientation="random", scan={"two_way": [0.2, 0.5]})
        >>> data = sccperc.simulate(scan, "clusters", sizes=4, samples=100, p=0.7)
        >>> sccperc.analyse(data, fits={"replicas": 20}).scan_frame().two_way.tolist()
        [0.2, 0.5]
        """
        import pandas as pd

        if self._network or not self._report.scans:
            raise UserError("These samples are not of a scan. Use to_frame, or give the lattice a scan.")
        scans = {found.name: found for found in self._report.scans}
        chosen = scans[one_of("scan", next(iter(scans)) if scan is None else scan, scans)]
        return pd.DataFrame(chosen.records(), columns=chosen.columns)

    def plot(self, name: str | None = None, lattice: str | None = None) -> "Figure":
        """Draw one of the figures that `report` writes.

        Parameters
        ----------
        name : str, optional
            The name of a figure's file in docs/outputs.md, without its number and extension, such as
            "wrapping", or the name of an observable. A network has "curves", "map", "weak_map" and "ordered".
            By default it is the first that these samples give.
        lattice : str, optional
            The name of one lattice or scan, to draw that alone.

        Returns
        -------
        matplotlib.figure.Figure
            The figure. Jupyter shows it, and its `savefig` writes it to a file.

        Examples
        --------
        >>> import sccperc
        >>> data = sccperc.simulate("manhattan", lambda sample: len(sample.tails), sizes=[4, 8], samples=100)
        >>> sccperc.analyse(data).plot("value").axes[0].get_ylabel()
        'value'
        """
        from sccperc.report.figures import named_plots

        if lattice is not None:
            plots = named_plots(self._report_of(lattice))
        elif self._network:
            plots = self._network.plots()
        else:
            plots = named_plots(self._report)
        if not plots and self._network:
            raise UserError("These samples give no plot. Run the sweep experiment for the curves.")
        if not plots:
            raise UserError("These samples give no plot. See the result's warnings and notes.")
        if name is None:
            name = next(iter(plots))
        # An exact match comes first, since two observables may differ only in letter case.
        if name not in list(plots):
            name = one_of("name", name, plots, "plot of these samples")
        return plots[name]()

    def report(self, folder: str | Path) -> Path:
        """Write an HTML page, the tables and the figures into a folder, as a run of the pipeline does.

        If the datasets include a function of yours, they are written as a study of your own: its observables
        come first, there are only the tables and figures that have data, and nothing is set beside the paper.

        Parameters
        ----------
        folder : str or pathlib.Path
            Where to write. It is made if it does not exist.

        Returns
        -------
        pathlib.Path
            The path of the page, which a browser can open.

        Examples
        --------
        >>> import pandas as pd, sccperc
        >>> network = sccperc.read_network(pd.DataFrame({"from": [0, 1, 2], "to": [1, 2, 0]}))
        >>> result = sccperc.analyse(sccperc.simulate(network, "clusters", p=0.5, samples=100))
        >>> print(result.report("ring"))
        ring/report.html
        """
        from sccperc.report.page import write_report

        folder = folder_of("folder", folder)
        try:
            if self._network:
                return self._network.write(folder)
            report = self._report
            if self._study and self._run:
                report = Report.of(self._results, replace(self._run, study=self._study))
            with progress_bar("Drawing", len(report.figures)) as bar:
                write_report(report, folder, bar.update)
        except OSError as error:
            raise UserError(
                f"folder: cannot write {error.filename}: {error.strerror}. Name another folder."
            ) from None
        return folder / PAGE

    def __repr__(self) -> str:
        if self._network:
            return f"<Result of {self._network.network.name}>"
        names = [result.lattice.name for result in self._results]
        if len(names) > 3:
            names[3:] = ["..."]
        estimates = _counted(sum(len(result.estimates) for result in self._results), "estimate")
        return f"<Result of {', '.join(names)}: {estimates}, {_counted(len(self.warnings), 'warning')}>"

    def __str__(self) -> str:
        if self._network:
            return self._network.summary()
        summary = self._summary()
        table = summary.to_string(index=False) if len(summary) else "No estimates."
        return "\n".join([table, *(f"{kind}: {text}" for kind, text in self._remarks())])

    def _repr_html_(self) -> str:
        """Return the HTML that Jupyter shows."""
        if self._network:
            return f"<pre>{html.escape(str(self))}</pre>"
        remarks = (f"<p><b>{kind}:</b> {html.escape(text)}</p>" for kind, text in self._remarks())
        return "".join([self._summary().to_html(index=False), *remarks])

    def _lattice_results(self) -> Sequence[LatticeResult]:
        """Return the result of each lattice. Raise a UserError if the samples are of a network instead."""
        if self._network:
            raise UserError("These samples are of a network, and this needs a lattice. Use to_frame or plot.")
        return self._results

    @cached_property
    def _report(self) -> Report:
        """Return the results of all the lattices as one `Report`, from which tables and figures are made."""
        assert self._run is not None
        return Report.of(self._results, self._run)

    def _report_of(self, name: str) -> Report:
        """Return a `Report`, from which figures are made, of only the lattice or scan with this name."""
        # Emptying `at`, the scanned settings, makes a point of a scan be drawn as an ordinary lattice.
        choices = {
            result.lattice.name: [replace(result, lattice=replace(result.lattice, at={}))]
            for result in self._lattice_results()
        }
        for scan in self._report.scans:
            choices[scan.name] = [result for result in self._results if result.lattice.scan == scan.name]
        assert self._run is not None
        return Report.of(choices[one_of("lattice", name, choices)], self._run)

    def _prefix(self, result: LatticeResult) -> str:
        """Return the start of a lattice's warnings and notes: its name, if there are several lattices."""
        return f"{result.lattice.name}: " if len(self._results) > 1 else ""

    def _remarks(self) -> list[tuple[str, str]]:
        """Return each warning and note, with the word that labels it."""
        return [("Warning", text) for text in self.warnings] + [("Note", text) for text in self.notes]

    def _summary(self) -> "pd.DataFrame":
        """Return the table to show: the best estimate of each quantity, or all of them if none is best."""
        import pandas as pd

        listed = [
            (result.lattice.name, result.estimates, odd_shape(result.lattice.model))
            for result in self._results
        ]
        listed.append((AVERAGE, self._report.listed_averages, ""))
        rows = []
        for name, estimates, shape in listed:
            with_best = {row.quantity for row in estimates if row.method == "best"}
            for row in estimates:
                if row.method == "best" or (row.quantity not in with_best and row.method != "hyperscaling"):
                    method = row.source or row.method
                    value = with_error(row.value, row.total_error)
                    rows.append((name, row.quantity, method, value, row.flag, shape_of(row, shape)))
        table = pd.DataFrame(rows, columns=["lattice", "quantity", "method", "value", "flag", "shape"])
        return table.drop(columns=[key for key in ("flag", "shape") if not table[key].any()])


def _chosen(argument: str, typed: str | None, choices: Sequence[str]) -> str:
    """Return the one of `choices` that the user `typed` for an argument.

    None is allowed if there is only one choice. Anything else raises a UserError that names `argument`.
    """
    if typed is not None:
        return one_of(argument, typed, choices)
    if len(choices) > 1:
        raise UserError(f"{argument}: there is a choice here, so name one of {', '.join(choices)}.")
    return choices[0]


def _counted(count: int, noun: str) -> str:
    """Return words such as "1 warning" or "2 warnings"."""
    return f"1 {noun}" if count == 1 else f"{count} {noun}s"


def analyse(
    *data: Dataset | Sequence[Dataset] | str | os.PathLike[str], fits: Mapping[str, Any] | None = None
) -> Result:
    """Return every estimate that some samples can give, by the same analysis as a run of the pipeline.

    Parameters
    ----------
    *data : Dataset, sequence of Dataset, str or pathlib.Path
        What `simulate` returns, for any number of lattices or for one network. Or give one finished run's
        output folder, such as "results/quick".
    fits : dict, optional
        Settings of the bootstrap and the fits, as under `fits` in config.yaml, such as ``{"replicas": 200}``.
        docs/config.md lists them.

    Returns
    -------
    Result
        The estimates, with their curves, figures, warnings and notes.

    Notes
    -----
    The datasets of one lattice are analysed together. Datasets with different seeds add up, and samples that
    are in two datasets count once. Two datasets that your own function measured are joined only if its code,
    its helpers and the globals that it reads were the same for both.

    An *observable* is a number that your own function returned. On a lattice it is a quantity with the
    methods "mean_L16", "mean_L32" and so on. With three sizes or more it also gets two of the fits that
    `extrapolate` makes: "power" is the power of L with which the magnitude of the mean grows, and "limit" is
    the mean at infinite L, which is left out if the means do not level off. The means are reweighted to p_c
    if the other datasets or `exact_threshold` give a p_c close enough to the sampled p. Otherwise they stay
    at the sampled p, and the result says so.

    Examples
    --------
    >>> import sccperc
    >>> data = sccperc.simulate("manhattan", "thresholds", sizes=[4, 8, 16], samples=100)
    >>> estimates = sccperc.analyse(data, fits={"replicas": 50}).to_frame().set_index(["quantity", "method"])
    >>> print(f"{estimates.value['p_c', 'best']:.2f}")
    0.70
    """
    if not isinstance(fits, Mapping | None):
        raise refuse("fits", fits, "Give a dict, such as {'replicas': 200}.")
    if len(data) == 1 and isinstance(data[0], str | os.PathLike):
        return Result(*reopen(path_of("data", data[0]), fits or {}))
    datasets = _checked_datasets(data)
    settings = checked_fits(fits or {})
    if any(isinstance(dataset.system, Network) for dataset in datasets):
        return Result(network=_analyse_network(datasets, settings))

    results: list[LatticeResult] = []
    for of_model in _by_model(datasets):
        lattice = _merged_lattice(of_model, taken=[result.lattice.name for result in results])
        results.append(_analyse_lattice(lattice, of_model, settings))
    run = RunInfo("custom", partial=False, seed=_seed_of(datasets), version=__version__)
    has_observables = any(isinstance(dataset.experiment, Observables) for dataset in datasets)
    return Result(results, run, study="Your own measurements" if has_observables else None)


def _checked_datasets(data: Sequence[Any]) -> list[Dataset]:
    """Return the arguments of `analyse` as one flat list of datasets."""
    datasets: list[Any] = []
    for given in data:
        datasets += given if isinstance(given, list | tuple) else [given]
    if not datasets:
        raise UserError(f"data: there is nothing to analyse. {_WHAT_TO_PASS}")
    for dataset in datasets:
        if isinstance(dataset, str | os.PathLike):
            raise UserError(
                "data: a run's folder is analysed alone. To join runs, name their sums in `pool`."
            )
        if not isinstance(dataset, Dataset):
            raise UserError(f"data: found a {type(dataset).__name__}. {_WHAT_TO_PASS}")
    return datasets


def _seed_of(datasets: Sequence[Dataset]) -> int:
    """Return the lowest seed of the datasets. It seeds the bootstrap, so that their order does not matter."""
    return min(dataset.seed for dataset in datasets)


def _analyse_network(datasets: Sequence[Dataset], fits: Fits) -> "NetworkFindings":
    """Analyse the datasets of one network together. The sites keep the names that the first dataset uses."""
    from sccperc.networks import analyse_network

    networks = [dataset.system for dataset in datasets if isinstance(dataset.system, Network)]
    if len(networks) < len(datasets):
        raise UserError(
            "data: a network cannot be analysed together with a lattice. Analyse each on its own."
        )
    if len({network.model.fingerprint for network in networks}) > 1:
        raise UserError(
            "data: these are different networks, or kinds of percolation. Analyse each on its own."
        )
    # A network's means stay at the p that was sampled, so each p is analysed by itself.
    at_one_p = [
        replace(dataset, blocks=list(shards))
        for dataset in datasets
        for _, shards in groupby(dataset.blocks, lambda shard: shard.header.p)
    ]
    series = [sums for dataset in _pooled(at_one_p) for sums in dataset.sums]
    return analyse_network(networks[0], series, fits, _seed_of(datasets))


def _by_model(datasets: Sequence[Dataset]) -> list[list[Dataset]]:
    """Group datasets by their model: the geometry, arrows, percolation and boundary that decide the samples.

    The names of the lattices do not matter. But a point of a scan is never grouped with a lattice from
    outside that scan.
    """
    groups: dict[object, list[Dataset]] = {}
    for dataset in datasets:
        lattice = dataset.system
        assert isinstance(lattice, Lattice)
        # The fingerprint is a hash of the model. Where a user's function gives the arrows, it hashes only a
        # few draws, which two different functions may share. So the function itself is compared too.
        function = getattr(lattice.model.orientation, "function", None)
        groups.setdefault((lattice.model.fingerprint, id(function), lattice.scan), []).append(dataset)
    return list(groups.values())


def _merged_lattice(datasets: Sequence[Dataset], taken: Sequence[str]) -> Lattice:
    """Return one lattice to stand for datasets of the same model, which may describe it differently.

    It has the `exact_threshold` and the `nu` that any of them states. It has the name in the first dataset,
    with a number added if that name is `taken`.
    """
    lattices = [dataset.system for dataset in datasets if isinstance(dataset.system, Lattice)]
    first = lattices[0]
    stated: dict[str, Any] = {}
    for key in ("exact_threshold", "nu"):
        values = {getattr(lattice, key) for lattice in lattices} - {None}
        if len(values) > 1:
            raise UserError(
                f"data: {first.name} comes with {len(values)} values of {key}. Give it one, or analyse "
                "them apart."
            )
        stated[key] = next(iter(values), None)

    name = first.name
    number = 1
    while name.lower() in ("all", *map(str.lower, taken)):
        number += 1
        name = f"{first.name}_{number}"
    return replace(first, name=name, **stated)


def _analyse_lattice(lattice: Lattice, datasets: Sequence[Dataset], fits: Fits) -> LatticeResult:
    """Analyse the datasets of one lattice, with a bar that shows the progress."""
    pooled = _pooled(datasets)
    functions = [dataset.experiment for dataset in pooled if isinstance(dataset.experiment, Observables)]
    names = [name for function in functions for name in function.names]
    for name in names:
        if names.count(name) > 1:
            raise UserError(
                f"data: two different functions both return {name!r}. Rename one's key, or analyse them "
                "apart."
            )

    # The warnings and the page then list the experiments in the same order as a run's.
    order = {name: place for place, name in enumerate(EXPERIMENTS)}
    pooled.sort(key=lambda dataset: order.get(dataset.experiment.name, len(order)))
    series: dict[str, list[Sums]] = {}
    with progress_bar(f"Analysing {lattice.name}", len(pooled) + 1) as bar:
        for dataset in pooled:
            series.setdefault(dataset.experiment.name, []).extend(dataset.sums)
            bar.update()
        result = analyse_sums(lattice, series, fits, _seed_of(datasets))
        bar.update()
    return result


def _pooled(datasets: Sequence[Dataset]) -> list[Dataset]:
    """Merge the datasets of one lattice or network that measure the same thing. Shared samples count once."""
    groups: list[list[Dataset]] = []
    for dataset in datasets:
        for group in groups:
            if _can_pool(dataset, group[0]):
                group.append(dataset)
                break
        else:
            groups.append([dataset])
    return [
        replace(group[0], blocks=each_block_once(shard for dataset in group for shard in dataset.blocks))
        for group in groups
    ]


def _can_pool(first: Dataset, second: Dataset) -> bool:
    """Tell whether two datasets of one lattice or network measure the same thing, and so can be merged."""
    # A lattice's samples are reweighted to one p, but a network's stay at their own.
    has_same_p = first.blocks[0].header.p == second.blocks[0].header.p
    if isinstance(first.system, Network) and not has_same_p:
        return False
    if isinstance(first.experiment, Observables) and isinstance(second.experiment, Observables):
        return first.experiment.is_same_as(second.experiment)
    return first.experiment.name == second.experiment.name
