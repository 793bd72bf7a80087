# Files that you already have. Paths are relative to the folder in which the workflow runs.
observations: ersst
period: 1979-2024
base_period: 1991-2020
datasets:
  ersst:
    sst: {files: downloads/sst.mnmean.nc, label: ERSST v5}
    thermocline: {files: downloads/oras5/so20chgt_*.nc, label: ORAS5}
    wind: {files: downloads/era5_u.nc, variable: u, label: "ERA5, 850 hPa"}
