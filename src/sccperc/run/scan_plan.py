"""MOVED"""

from sccperc.run.settings import plan_points as plan_points
