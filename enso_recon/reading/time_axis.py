"""A file's time axis, with each stamp inside the interval that it stands for."""

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.series.calendars import decode_times


def read_times(time: xr.DataArray, bounds: xr.DataArray | None) -> np.ndarray:
    """Stamps as datetime64[s]. One that closes its bounds moves to their middle."""
    stamps = decode_times(time)
    return stamps if bounds is None else _centred(stamps, time, bounds)


def _centred(stamps: np.ndarray, time: xr.DataArray, bounds: xr.DataArray) -> np.ndarray:
    """Some models stamp January's mean 1 February; some providers' bounds are junk."""
    if bounds.size != 2 * stamps.size or bounds.shape[-1] != 2:
        return stamps
    ends = bounds.values.reshape(-1, 2)

    def decoded(values: np.ndarray) -> np.ndarray:
        return decode_times(xr.DataArray(values, attrs=time.attrs | bounds.attrs))

    try:
        if decoded(ends[:1, 1])[0] != stamps[0]:
            return stamps
        lower, upper = decoded(ends[:, 0]), decoded(ends[:, 1])
    except InputError:
        return stamps
    return lower + (upper - lower) // 2 if ((lower < stamps) & (stamps == upper)).all() else stamps
