"""MOVED"""

from sccperc.config.arguments import folder_of as folder_of
from sccperc.config.arguments import is_number as is_number
from sccperc.config.arguments import is_whole as is_whole
from sccperc.config.arguments import one_of as one_of
from sccperc.config.arguments import path_of as path_of
from sccperc.config.arguments import positive as positive
from sccperc.config.arguments import probability as probability
from sccperc.config.arguments import refuse as refuse
from sccperc.config.arguments import seed_of as seed_of
from sccperc.config.arguments import whole as whole
