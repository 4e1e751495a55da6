# An environment to run the pipeline in, and the one that `snakemake --sdm conda` gives its jobs.
name: sccperc
channels:
  - conda-forge
dependencies:
  - python >=3.11
  - charset-normalizer >=3.4
  - cloudpickle >=3.1
  - immutables  # for Snakemake; PyPI has no wheel of it for the newest Pythons
  - jinja2 >=3.1
  - matplotlib-base >=3.9
  - llvmlite >=0.46
  - loky >=3.5
  - numba >=0.64,<0.69
  - numpy >=2.4.5
  - packaging <26  # Snakemake's limit; otherwise pip would replace conda's copy
  - pandas >=2.3.3
  - platformdirs >=4
  - psutil >=6
  - pyarrow >=17
  - pydantic >=2.11
  - pyyaml >=6.0.3
  - rich >=13
  - scipy >=1.15
  - typer >=0.16
  - typing-extensions >=4.12.2
  - uncertainties >=3.2
  - pip
  - pip:
      - pytimeparse2>=1.7
      - snakemake>=9.27,<10
      - snakemake-executor-plugin-slurm>=2.8,<3
