"""MOVED"""

from sccperc.run.launch import run_script as run_script
