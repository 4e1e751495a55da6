"""MOVED"""

from sccperc.methods.fixed_p import sampled_at as sampled_at
from sccperc.methods.fixed_p import weighted_totals as _tally
