"""MOVED"""

from sccperc.run.plan import Job as Job
