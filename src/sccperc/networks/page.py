"""TEMPORARY"""

from sccperc.networks.findings import NetworkFindings
from sccperc.networks.findings import check_folder as check_folder

write_network = NetworkFindings.write
