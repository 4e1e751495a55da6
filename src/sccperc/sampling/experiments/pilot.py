"""MOVED"""

from sccperc.methods.pilot import Sample as Sample  # noqa
from sccperc.methods.pilot import _GROUPS as _GROUPS
from sccperc.methods.pilot import _NEVER as _NEVER
from sccperc.methods.pilot import _Pilot as _Pilot
from sccperc.methods.pilot import _QUANTILES as _QUANTILES
from sccperc.methods.pilot import _VERSION_WITHOUT_WRAPPING as _VERSION_WITHOUT_WRAPPING
from sccperc.methods.pilot import _fixed_point as _fixed_point
from sccperc.methods.pilot import _has_drift_pilot as _has_drift_pilot
from sccperc.methods.pilot import _tasks as _tasks
from sccperc.methods.pilot import _wrapping_points as _wrapping_points
from sccperc.methods.pilot import find_sample_point as find_sample_point
from sccperc.methods.pilot import pilot_seconds as pilot_seconds
from sccperc.methods.pilot import pilot_version as pilot_version
