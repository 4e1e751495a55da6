"""TEMPORARY"""

from sccperc.networks.findings import NetworkFindings

files_of = NetworkFindings.tables
summary_text = NetworkFindings.summary
