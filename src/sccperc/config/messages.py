"""MOVED"""

from sccperc.config.values import MOST_PROBLEMS as MOST_PROBLEMS
from sccperc.config.values import explain as explain
from sccperc.config.values import idle_key as idle_key
from sccperc.config.values import pick as pick
from sccperc.config.values import suggest as suggest
