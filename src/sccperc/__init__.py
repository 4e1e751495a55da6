"""Strongly-connected percolation on directed lattices. The names here are the whole public interface."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sccperc.version import __version__

if TYPE_CHECKING:
    from sccperc.api.analysis import analyse as analyse
    from sccperc.api.configuration import configurations as configurations
    from sccperc.api.fitting import collapse as collapse
    from sccperc.api.fitting import extrapolate as extrapolate
    from sccperc.api.graphs import cluster_curves as cluster_curves
    from sccperc.api.graphs import merge_times as merge_times
    from sccperc.api.graphs import strong_clusters as strong_clusters
    from sccperc.api.lattices import lattice as lattice
    from sccperc.api.networks import read_network as read_network
    from sccperc.api.samples import load_samples as load_samples
    from sccperc.api.samples import wrapping_probability as wrapping_probability
    from sccperc.api.simulation import simulate as simulate
    from sccperc.api.thresholds import threshold as threshold

# Imported on first use, since every job and command passes through this file.
_MODULES = {
    "analyse": "api.analysis",
    "cluster_curves": "api.graphs",
    "collapse": "api.fitting",
    "configurations": "api.configuration",
    "extrapolate": "api.fitting",
    "lattice": "api.lattices",
    "load_samples": "api.samples",
    "merge_times": "api.graphs",
    "read_network": "api.networks",
    "simulate": "api.simulation",
    "strong_clusters": "api.graphs",
    "threshold": "api.thresholds",
    "wrapping_probability": "api.samples",
}
__all__ = ["__version__"]
__all__.extend(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'sccperc' has no attribute {name!r}")
    return getattr(import_module(f"sccperc.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
