"""MOVED"""

from sccperc.run.budget import enlarged, reduced  # noqa
