name: sccperc
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python >=3.11
  - jinja2 >=3.1
  - matplotlib-base >=3.9
  - numba >=0.61
  - numpy >=2.0
  - pandas >=2.2
  - pyarrow >=17
  - pydantic >=2.8
  - pyyaml >=6
  - rich >=13
  - scipy >=1.13
  - typer >=0.15
  - uncertainties >=3.2
