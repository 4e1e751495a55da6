"""The only part that knows of runs: the plan, its jobs and receipts, and what Snakemake needs of them."""
