"""The bundled observations, ready for examples and first steps."""

from pathlib import Path
from typing import NamedTuple

import xarray as xr

from enso_recon.observations import SAMPLE
from enso_recon.observations.anomalies import anomalies
from enso_recon.observations.indices import indices
from enso_recon.reading.grids.sections import section
from enso_recon.reading.tables.index_files import read_indices
from enso_recon.series.notes import quietly


class Sample(NamedTuple):
    """The `files` by name, anomaly sections in degC and m/s, and anomaly `indices` with `h_w`."""

    files: dict[str, Path]
    sst: xr.DataArray
    wind: xr.DataArray
    indices: xr.Dataset


def sample() -> Sample:
    """Load the bundled data for 1991-2021: HadISST, NCEP's 10 m wind, and ORAS5's H_W to 2020.

    They are real but coarse, and the HadISST is for non-commercial use.

    Returns:
        Its `files` ("sst", "wind" and "h_w"), the anomaly sections `sst` and `wind`, and `indices`.

    >>> er.sample().sst.sizes["time"]
    372
    """
    files = {
        "sst": SAMPLE / "hadisst.nc",
        "wind": SAMPLE / "ncep_wind10m.nc",
        "h_w": SAMPLE / "oras5_hw.nc",
    }
    with quietly():
        sst, wind = (anomalies(section(files[kind], kind)) for kind in ("sst", "wind"))
        depth = anomalies(read_indices(files["h_w"]).h_w.sel(time=slice(sst.time[0], None)))
        return Sample(files, sst, wind, indices(sst).assign(h_w=depth))
