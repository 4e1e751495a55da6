"""MOVED"""

from sccperc.api.importing import write_import  # noqa
