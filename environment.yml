# papex_nb with Ipopt, and no compiler. In a clone: conda env create -f environment.yml
name: papex_nb
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11
  - cyipopt>=1.4
  - pip
  - pip:
      - .
