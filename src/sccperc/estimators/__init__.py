"""MOVED"""

from sccperc.analysis import LatticeResult as LatticeResult
from sccperc.analysis import analyse as analyse_lattice
from sccperc.analysis import experiments_behind as experiments_behind
from sccperc.methods.context import WRAPPINGS as WRAPPINGS
from sccperc.analysis.choices import Comparison as Comparison
from sccperc.analysis import QUANTITY_LABELS

Points = SweepCollapse = ESTIMATORS = object()  # TEMPORARY


def quantity_labels() -> dict[str, str]:  # TEMPORARY
    return QUANTITY_LABELS


def analyse_with(bootstrap, lattice, series, fits):  # type: ignore  # noqa  # TEMPORARY
    return analyse_lattice(
        lattice, series, fits.model_copy(update={"replicas": bootstrap.replicas}), bootstrap.seed
    )
