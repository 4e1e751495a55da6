# snakemake --profile profiles/slurm
# The rules work out each job's memory and run time, and a job uses one core.
executor: slurm
jobs: 200         # queued or running at once; if your site allows fewer, the rest wait
local-cores: 2    # for the figures and the page, which are drawn where Snakemake runs
retries: 2        # each with twice the memory and time of the last
latency-wait: 60  # seconds for a node's files to show on a shared file system

# Fill in what your site needs. Without them, jobs go to your default account and partition.
# default-resources:
#   slurm_account: "my_project"
#   slurm_partition: "compute"

# On a cluster where `sacct` does not work:
# slurm-status-command: squeue
