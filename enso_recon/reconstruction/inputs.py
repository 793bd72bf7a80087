"""Sections and index series, brought to one unbroken monthly axis for a filter."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.reconstruction.routes import require_anomalies
from enso_recon.regions import UNITS
from enso_recon.series.monthly import monthly_means


def on_one_axis(
    sections: Mapping[str, xr.DataArray | None], indices: xr.Dataset | xr.DataArray | None = None
) -> dict[str, xr.DataArray]:
    """The anomalies that are given, by name, with NaN in the months that one of them lacks."""
    given = {name: section for name, section in sections.items() if section is not None}
    for name, section in given.items():
        if not isinstance(section, xr.DataArray) or set(section.dims) != {"time", "lon"}:
            raise InputError(f"{name} is no section. Give a DataArray by (time, lon).")
        given[name] = section.assign_coords(lon=section.lon.copy(data=section.lon.values % 360))
    if isinstance(indices, xr.DataArray):
        indices = indices.to_dataset(name=indices.name or "index")
    for key, series in ({} if indices is None else indices.data_vars).items():
        if series.dims != ("time",) or key in UNITS:
            raise InputError(f"indices holds {key}, which is no index. Give series by time alone.")
        given[str(key)] = series
    if not given:
        raise InputError("nothing was given. Pass at least one of sst, wind and thermocline.")
    require_anomalies(*given.values())
    monthly = {name: monthly_means(each) for name, each in given.items()}
    months = np.concatenate([each.time.values for each in monthly.values()]).astype("datetime64[M]")
    time = np.arange(months.min(), months.max() + 1).astype("datetime64[s]")
    return {
        name: (each.sortby("lon") if "lon" in each.dims else each).reindex(time=time)
        for name, each in monthly.items()
    }


def time_of(given: Mapping[str, xr.DataArray]) -> np.ndarray:
    """The axis that `on_one_axis` gave them."""
    return next(iter(given.values())).time.values
