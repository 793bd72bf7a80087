# The defaults. Put what you change in a file of your own, and pass it with --configfile.

observations: sample # a name from `datasets`; results go to results/<name>/
snapshot: null # a folder, URL or doi: of `enso-recon freeze`, in place of the observations
period: null # years to use, such as 1982-2020; null is the dataset's own, or else all
base_period: null # years of the climatology, such as 1991-2020; null is the whole period
detrend: false
boxes: {} # SST indices of your own, such as {coral: {west: 145, east: 165, south: -25, north: -10}}
pdf_figures: true # false draws PNG alone, which is quicker

model: {} # parameters that differ from the paper's, such as {r_east: 0.8}
models: {} # the models to score, such as {delayed: false, mine: my_run.nc}; by default all built-in ones

comparison: # names of statistics, or of the groups sst, seasons, thermocline and diversity
  only: null # score these alone; null is all
  without: null # leave these out

simulation:
  years: 20000 # in all, shared among the members
  members: 4
  seed: 0

hindcast:
  train: null # null is the first 60% of the years
  test: null # null is the rest
  refit: null # fit anew for each test year; null does so unless `train` is set
  predictors: null # indices to use besides H_W; null is every standard one that is there

sweep:
  years: 4000 # simulated at each point
  points_per_job: 8
  grid: # every combination is a point; a grid of your own replaces this one
    r_east: [0.6, 0.8, 1.0]
    chi_o: [1.1, 1.2, 1.3, 1.4, 1.5]
  resolutions: [28, 56, 112, 224]

study: # the target `study`
  observations: null # names from `datasets`, such as [noaa, mine]; null is the key `observations`
  periods: null # such as [1982-2000, 2001-2020]; null is the two halves of each dataset
  reference: null # a name from `datasets`, against which the others get CLIVAR's metrics

mirror: null # asked in place of each provider's scheme and host
retries: 7
download:
  connections: 1 # the most at once; requests are made one at a time
  timeout: 120 # seconds of silence
  backoff: 2 # seconds before the first retry, doubled for each further one; 30 times this after a 429
  pause: null # seconds between requests to a provider; null is 4 for PSL, 0.5 for others, 0 for a mirror
  keep_whole_files: false

datasets:
  sample:
    sst:
      bundled: hadisst.nc
      label: HadISST, 5° sample
      credit: HadISST is © Crown copyright, Met Office Hadley Centre, for non-commercial use.
    wind:
      bundled: ncep_wind10m.nc
      label: NCEP 10 m wind, 5° sample
      credit: The NCEP wind is NOAA’s. NOAA PSL, which distributes it, asks to be acknowledged.
    indices:
      h_w:
        bundled: oras5_hw.nc
        label: ORAS5 Hw, 120°E–155°W
        credit: ORAS5 is from ECMWF and the Copernicus Climate Change Service, by way of the CRO team (CC BY 4.0).
  noaa:
    sst: {source: oisst-monthly}
    thermocline: {source: godas}
    wind: {source: reanalysis1-monthly}
    tropics: {source: ersst-v6}
  noaa-daily:
    sst: {source: oisst-daily}
    thermocline: {source: godas}
    wind: {source: reanalysis1-daily}
    tropics: {source: ersst-v6}
  noaa-core:
    sst: {source: oisst-monthly}
    thermocline: {source: godas}
    wind: {source: core-monthly}
    tropics: {source: ersst-v6}
  paper: # Chen and Zhang give a length of 40 years. Which years those are is our inference.
    period: 1982-2021
    sst: {source: oisst-daily}
    thermocline: {source: godas}
    wind: {source: reanalysis1-daily}

# Where the data is. When a URL moves, override that one key. config/README.md explains the keys.
sources:
  oisst-monthly:
    label: NOAA OISST v2.1, monthly
    credit: &oisst OISST is from NOAA NCEI. NOAA PSL, Boulder, Colorado, serves it, and asks to be acknowledged.
    kind: sst
    variable: sst
    step: monthly
    spacing: 0.25
    url: https://downloads.psl.noaa.gov/Datasets/noaa.oisst.v2.highres/sst.mon.mean.nc
    subset_url: https://psl.noaa.gov/thredds/ncss/grid/Datasets/noaa.oisst.v2.highres/sst.mon.mean.nc
    daily_urls: &oisst-days
      - https://www.ncei.noaa.gov/data/sea-surface-temperature-optimum-interpolation/v2.1/access/avhrr/{year}{month}/oisst-avhrr-v02r01.{year}{month}{day}{_preliminary}.nc
      - https://noaa-cdr-sea-surface-temp-optimum-interpolation-pds.s3.amazonaws.com/data/v2.1/avhrr/{year}{month}/oisst-avhrr-v02r01.{year}{month}{day}{_preliminary}.nc
      - https://storage.googleapis.com/noaa-cdr-sea-surface-temp-optimum-interpolation/data/v2.1/avhrr/{year}{month}/oisst-avhrr-v02r01.{year}{month}{day}{_preliminary}.nc
    file_megabytes: 2200
    months_per_request: 30 # The server unpacks a global field for each step; about 31 pass.
    first_year: 1982
    lag_days: 45
    revision_days: 20
  oisst-daily:
    label: NOAA OISST v2.1, daily
    credit: *oisst
    kind: sst
    variable: sst
    step: daily
    spacing: 0.25
    url: https://downloads.psl.noaa.gov/Datasets/noaa.oisst.v2.highres/sst.day.mean.{year}.nc
    subset_url: https://psl.noaa.gov/thredds/ncss/grid/Datasets/noaa.oisst.v2.highres/sst.day.mean.{year}.nc
    daily_urls: *oisst-days
    file_megabytes: 477
    months_per_request: 1
    first_year: 1982
    lag_days: 10
    revision_days: 18
  ersst-v6:
    label: NOAA ERSST v6
    credit: &ersst ERSST is from NOAA NCEI. NOAA PSL, Boulder, Colorado, serves it, and asks to be acknowledged.
    kind: tropics
    variable: sst
    step: monthly
    spacing: 2
    url: https://downloads.psl.noaa.gov/Datasets/noaa.ersst.v6/sst.mnmean.nc
    subset_url: https://psl.noaa.gov/thredds/ncss/grid/Datasets/noaa.ersst.v6/sst.mnmean.nc
    monthly_url: https://www.ncei.noaa.gov/data/sea-surface-temperature-extended-reconstructed/v6/access/ersst.v6.{year}{month}.nc
    file_megabytes: 90
    months_per_request: 120
    first_year: 1950
    lag_days: 45
    revision_days: 58 # The last two months can change.
  ersst-v5:
    label: NOAA ERSST v5
    credit: *ersst
    kind: tropics
    variable: sst
    step: monthly
    spacing: 2
    url: https://downloads.psl.noaa.gov/Datasets/noaa.ersst.v5/sst.mnmean.nc
    subset_url: https://psl.noaa.gov/thredds/ncss/grid/Datasets/noaa.ersst.v5/sst.mnmean.nc
    monthly_url: https://www.ncei.noaa.gov/pub/data/cmb/ersst/v5/netcdf/ersst.v5.{year}{month}.nc
    file_megabytes: 162
    months_per_request: 120
    first_year: 1950
    lag_days: 45
    revision_days: 58 # The last two months can change.
  godas:
    label: NCEP GODAS
    credit: GODAS is from NOAA NCEP. NOAA PSL, Boulder, Colorado, serves it, and asks to be acknowledged.
    kind: thermocline
    variable: pottmp
    step: monthly
    spacing: 1
    url: https://downloads.psl.noaa.gov/Datasets/godas/pottmp.{year}.nc
    subset_url: https://psl.noaa.gov/thredds/ncss/grid/Datasets/godas/pottmp.{year}.nc
    first_year: 1982
    lag_days: 60
  reanalysis1-monthly:
    label: NCEP/NCAR Reanalysis 1, 850 hPa, monthly
    credit: &reanalysis1 Reanalysis 1 is from NOAA NCEP and NCAR. NOAA PSL, Boulder, Colorado, serves it, and asks to be acknowledged.
    kind: wind
    variable: uwnd
    step: monthly
    spacing: 2.5
    level: 850
    url: https://downloads.psl.noaa.gov/Datasets/ncep.reanalysis/Monthlies/pressure/uwnd.mon.mean.nc
    subset_url: https://psl.noaa.gov/thredds/ncss/grid/Datasets/ncep.reanalysis/Monthlies/pressure/uwnd.mon.mean.nc
    months_per_request: 600
    first_year: 1982
    last_date: "2026-03-17"
    successor: core-monthly
  reanalysis1-daily:
    label: NCEP/NCAR Reanalysis 1, 850 hPa, daily
    credit: *reanalysis1
    kind: wind
    variable: uwnd
    step: daily
    spacing: 2.5
    level: 850
    url: https://downloads.psl.noaa.gov/Datasets/ncep.reanalysis/Dailies/pressure/uwnd.{year}.nc
    subset_url: https://psl.noaa.gov/thredds/ncss/grid/Datasets/ncep.reanalysis/Dailies/pressure/uwnd.{year}.nc
    file_megabytes: 156
    first_year: 1982
    last_date: "2026-03-17"
    successor: core-monthly
  core-monthly:
    label: NCEP CORe, 850 hPa, monthly
    credit: CORe is from NOAA NCEP.
    kind: wind
    variable: UGRD
    step: monthly
    spacing: 0.703125
    level: 850
    url: https://storage.googleapis.com/noaa-nws-ncep-core/grib/month/pgb/{year}/pgb.{year}{month}.grb
    index_url: https://storage.googleapis.com/noaa-nws-ncep-core/grib/month/pgb/{year}/pgb.{year}{month}.idx
    months_per_request: 1
    first_year: 1982
    lag_days: 30
