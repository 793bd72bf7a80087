# The jobs' libraries under `snakemake --sdm conda`, at the versions of constraints.txt.
# Snakemake builds this from a copy, so it can name no other file. It leaves out enso-recon, which
# each job then imports from where the main process does.
channels:
  - conda-forge
dependencies:
  - python=3.11
  - pip
  - pip:
      - cartopy==0.26.0
      - cftime==1.6.7
      - cmocean==4.0.3
      - deflate==0.9.0
      - eccodes==2.50.1
      - h5py==3.16.0
      - jinja2==3.1.6
      - jsonschema==4.26.0
      - lazy-loader==0.6
      - matplotlib==3.11.2
      - netCDF4==1.7.6
      - numba==0.68.1
      - numpy==2.4.6
      - pandas==3.1.2
      - pillow==13.0.0
      - pooch==1.9.0
      - psutil==7.2.2
      - python-calamine==0.11.0
      - pyyaml==6.0.5
      - requests==2.34.2
      - scipy==1.17.1
      - shapely==2.2.0
      - snakemake==9.27.2
      - threadpoolctl==3.8.0
      - tqdm==4.70.2
      - xarray==2026.9.0
      - zarr==3.1.6
