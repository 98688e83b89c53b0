# conda env create -f environment.yml && conda activate scehg
name: scehg
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python=3.11.7
  - make
  - pip
  - pip:
      - --constraint requirements.lock
      - --editable .[dask,docs,notebooks,test]
