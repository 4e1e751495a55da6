"""MOVED"""

from sccperc.store.workers import PARENTS, end_with, listed_parents  # noqa
