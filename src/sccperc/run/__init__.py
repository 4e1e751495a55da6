"""A run of the Snakemake pipeline, which takes one config from its simulations to an HTML page of results.

`settings` and `plan` say what is to be sampled, `stages` names the folder of each later step, and `launch`
saves all that for the jobs. `execution` deals with Snakemake and SLURM, `publishing` fills the output folder,
and `progress` tells the user how far the run has got.
"""

from pathlib import Path

LOCAL_STATE = Path(".snakemake/sccperc")  # belongs to the working folder, and may be lost between runs
