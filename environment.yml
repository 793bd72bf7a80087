# From the checkout: conda env create -f environment.yml
name: enso-recon
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pooch=1.9
  - pip
  - pip:
      - --constraint constraints.txt
      - --editable .[grib]
