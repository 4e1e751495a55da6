"""Strongly-connected percolation on directed lattices and networks.

The names here are the whole public interface. `help()` on any of them is its reference.

- `lattice` and `read_network` give a system to sample.
- `simulate` samples it, and `analyse` turns the samples into estimates. `threshold` does both, for p_c alone.
- `configurations` gives single samples to look inside.
- `extrapolate` and `collapse` fit finite-size scaling to any table.
- `strong_clusters`, `merge_times` and `cluster_curves` work on any directed graph.
- `load_samples` and `wrapping_probability` read the samples of a run of the pipeline.

The classes are the types of what these return. They are here for annotations, and you need never call them.
A bad argument raises a ValueError that names it and the cure.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sccperc.version import __version__

if TYPE_CHECKING:
    from sccperc.api.analysis import Result as Result
    from sccperc.api.analysis import analyse as analyse
    from sccperc.api.fitting import BySize as BySize
    from sccperc.api.fitting import Collapse as Collapse
    from sccperc.api.fitting import Extrapolation as Extrapolation
    from sccperc.api.fitting import collapse as collapse
    from sccperc.api.fitting import extrapolate as extrapolate
    from sccperc.api.graphs import cluster_curves as cluster_curves
    from sccperc.api.graphs import configurations as configurations
    from sccperc.api.graphs import merge_times as merge_times
    from sccperc.api.graphs import strong_clusters as strong_clusters
    from sccperc.api.samples import load_samples as load_samples
    from sccperc.api.samples import wrapping_probability as wrapping_probability
    from sccperc.api.simulation import Dataset as Dataset
    from sccperc.api.simulation import ScanData as ScanData
    from sccperc.api.simulation import simulate as simulate
    from sccperc.api.systems import lattice as lattice
    from sccperc.api.systems import read_network as read_network
    from sccperc.api.thresholds import Threshold as Threshold
    from sccperc.api.thresholds import threshold as threshold
    from sccperc.configuration import Configuration as Configuration
    from sccperc.lattices.lattice import Lattice as Lattice
    from sccperc.lattices.lattice import Scan as Scan
    from sccperc.networks import Network as Network

# A name is imported from its module on first use, since every job and command passes through this file.
_NAMES_BY_MODULE = {
    "api.analysis": ["analyse", "Result"],
    "api.fitting": ["collapse", "extrapolate", "BySize", "Collapse", "Extrapolation"],
    "api.graphs": ["cluster_curves", "configurations", "merge_times", "strong_clusters"],
    "api.samples": ["load_samples", "wrapping_probability"],
    "api.simulation": ["simulate", "Dataset", "ScanData"],
    "api.systems": ["lattice", "read_network"],
    "api.thresholds": ["threshold", "Threshold"],
    "configuration": ["Configuration"],
    "lattices.lattice": ["Lattice", "Scan"],
    "networks": ["Network"],
}
_MODULE_OF = {name: module for module, names in _NAMES_BY_MODULE.items() for name in names}
__all__ = ["__version__"]
__all__.extend(_MODULE_OF)


def __getattr__(name: str) -> Any:
    """Import a public name from the module that defines it."""
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'sccperc' has no attribute {name!r}")
    return getattr(import_module(f"sccperc.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    """List the public names, including those that have not been imported yet."""
    return __all__
