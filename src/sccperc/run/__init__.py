"""A run of the pipeline: one config, from its samples to its page.

`settings` and `plan` say what is to be sampled, `stages` names the folder of each later step, and `launch`
saves all that for the jobs. `execution` deals with Snakemake and SLURM, `publishing` fills the output folder,
and `progress` tells the user how far the run has got.
"""
