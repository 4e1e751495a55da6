"""MOVED"""

from sccperc.report.formatting import Table as Table
from sccperc.report.formatting import as_latex as as_latex
from sccperc.report.formatting import write_csv as write_csv
