"""MOVED"""

from sccperc.run.stages import BRIEF, brief_of_network, report_of, result_of, run_info, selection_of  # noqa
