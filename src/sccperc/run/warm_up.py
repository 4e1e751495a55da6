"""MOVED"""

from warm_up import warm_up  # noqa
