"""MOVED"""

from sccperc.config.loading import LARGEST_FILE as LARGEST_FILE  # noqa
from sccperc.config.loading import MOST_VALUES as MOST_VALUES
from sccperc.config.loading import NAMED as NAMED
from sccperc.config.loading import OnIdle as OnIdle
from sccperc.config.loading import RESOLVED as RESOLVED
from sccperc.config.loading import decode_text as decode_text
from sccperc.config.loading import is_resolved as is_resolved
from sccperc.config.loading import merge as merge
from sccperc.config.loading import plain_tree as plain_tree
from sccperc.config.loading import read_assignments as read_assignments
from sccperc.config.loading import read_yaml as read_yaml
