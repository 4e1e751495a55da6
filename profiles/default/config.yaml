# Snakemake reads this unasked, and it overrides --profile, so nothing about clusters belongs here.
__use_yte__: true
__definitions__:
  - import importlib.util

scheduler: greedy       # the default solves an integer program at every step
rerun-incomplete: true  # carry on after a kill
keep-going: true        # one failed job should not idle the other cores for the night
nolock: true            # its lock outlives a kill, so the workflow takes one that does not

?if importlib.util.find_spec("snakemake_logger_plugin_sccperc"):
  logger: sccperc
