"""MOVED"""

from sccperc.run.publishing import config_text, write_provenance  # noqa
