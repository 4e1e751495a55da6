"""A dataset: the samples of one experiment on a network, or on a lattice at any number of sizes."""

import logging
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from sccperc.lattices import Lattice
from sccperc.lattices.lattice import Scan
from sccperc.networks.network import Network
from sccperc.sampling.experiment import BaseExperiment, Experiment
from sccperc.statistics.sums import Sums
from sccperc.store.blocks import BlockSet, Series
from sccperc.store.summing import sum_blocks

if TYPE_CHECKING:
    import pandas as pd

logger = logging.getLogger(__name__)


@dataclass(frozen=True, repr=False, eq=False)
class Dataset:
    lattice: Lattice
    experiment: BaseExperiment[Any]
    seed: int
    blocks: BlockSet

    @cached_property
    def series(self) -> list[Series]:
        return self.blocks.series(self.experiment.schema(self.lattice.model))

    @cached_property
    def sums(self) -> list[Sums]:
        """What the estimators read, in order of size."""
        return sum_blocks(self.blocks, self.experiment, self.lattice.model)

    def to_frame(self) -> "pd.DataFrame":
        """Every row, after the columns `L` and (for a fixed p) `p`. A threshold is <NA> if it never wraps."""
        return _frame(self.experiment, self.series)

    def __repr__(self) -> str:
        sizes = [str(series.size) for series in self.series]
        shown = ", ".join(sizes if len(sizes) < 8 else [sizes[0], "...", sizes[-1]])
        samples = sum(series.n_samples for series in self.series)
        return f"<Dataset: {self.experiment.name} of {self.lattice.name}, L = {shown}; {samples:,} samples>"


@dataclass(frozen=True, repr=False, eq=False)
class NetworkDataset:
    network: Network
    experiment: BaseExperiment[Any]
    seed: int
    blocks: BlockSet

    @cached_property
    def series(self) -> list[Series]:
        return self.blocks.series(self.experiment.schema(self.network.model))

    def to_frame(self) -> "pd.DataFrame":
        """Every row, after the column `p` if that is fixed."""
        return _frame(self.experiment, self.series).drop(columns="L")

    def __repr__(self) -> str:
        samples = sum(series.n_samples for series in self.series)
        return f"<Dataset: {self.experiment.name} of {self.network.name}; {samples:,} samples>"


def _frame(experiment: BaseExperiment[Any], every: list[Series]) -> "pd.DataFrame":
    import pandas as pd

    frames = []
    for series in every:
        for batch in series.read():
            frame = experiment.to_frame(batch.table)
            if batch.p is not None:
                frame.insert(0, "p", batch.p)
            frame.insert(0, "L", series.size)
            frames.append(frame)
    return pd.concat(frames, ignore_index=True)


class ScanData(tuple[Dataset, ...]):
    """A dataset for each point of a scan."""

    def to_frame(self) -> "pd.DataFrame":
        """Every point's rows, after a column for each scanned setting."""
        import pandas as pd

        frames = [(each.to_frame(), each.lattice.at) for each in self]
        return pd.concat([frame.assign(**at)[[*at, *frame]] for frame, at in frames], ignore_index=True)

    def __repr__(self) -> str:
        return f"<ScanData: {self[0].experiment.name} of {self[0].lattice.scan}, {len(self)} points>"


def each_point(scan: Scan, experiment: Experiment, simulate: Callable[[Lattice], Any]) -> ScanData:
    """Points that cannot run the experiment are left out with a warning, unless that is all of them."""
    able = [point for point in scan if not experiment.why_not(point.model)] or list(scan)
    for point in scan:
        if point not in able:
            logger.warning(
                "Warning: %s skips %s: %s.", point.name, experiment.name, experiment.why_not(point.model)
            )
    return ScanData(map(simulate, able))
