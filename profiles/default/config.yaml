# Snakemake reads this unasked, and it overrides --profile, so nothing about clusters belongs here.
__use_yte__: true
__definitions__:
  - import importlib.util, os, pathlib, sys, psutil
  - |
    def is_local():
        named = any(word.startswith(("--profile", "--executor", "-e")) for word in sys.argv[1:])
        return not named and "SNAKEMAKE_PROFILE" not in os.environ
  - |
    def memory_mb():
        """Nine tenths of the machine's memory, or of a container's."""
        files = [pathlib.Path("/sys/fs/cgroup", name) for name in ("memory.max", "memory/memory.limit_in_bytes")]
        limits = [text for file in files if file.exists() and (text := file.read_text().strip()).isdigit()]
        return int(0.9e-6 * min([psutil.virtual_memory().total, *map(int, limits)]))

scheduler: greedy       # the default solves an integer program at every step
rerun-incomplete: true  # carry on after a kill
keep-going: true        # one failed job should not idle the other cores for the night
nolock: true            # its lock outlives a kill, so the workflow takes one that does not

?if is_local():
  resources:
    mem_mb: ?memory_mb()

?if importlib.util.find_spec("snakemake_logger_plugin_sccperc"):
  logger: sccperc
