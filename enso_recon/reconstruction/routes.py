"""The paper's routes from observations to a low-order SST field, and their skill."""

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.model.modes import eigenmodes
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.observations.indices import box_mean
from enso_recon.reconstruction.projection import mode_amplitude, mode_patterns
from enso_recon.regions import REGIONS
from enso_recon.series.monthly import monthly_means
from enso_recon.series.stamps import cadence, span_label

ROUTES = {
    "sst": ("SST on the two modes", "in-sample"),
    "wind": ("Wind on the two modes", "nothing fitted to SST"),
    "wind_gain": ("Wind, with a fitted gain", "in-sample"),
    "regression": ("Niño 3 times the slope", "in-sample"),
    "regression_correlation": ("Niño 3 times the correlation", "in-sample"),
    "wind_memory": ("Wind with memory", "held-out years"),
    "wind_kalman": ("Kalman smoother, wind alone", "held-out years"),
    "joint": ("Kalman smoother, all fields", "held-out years, but sees their SST"),
    "observed_pair": ("SST on the observed pair", "held-out years, but sees their SST"),
    "observed_four": ("SST on four observed patterns", "held-out years, but sees their SST"),
}
"""Each route's name in words, and how its skill is scored."""

LEAST_SHARED_STEPS = 12


def reconstruct(
    sst: xr.DataArray, wind: xr.DataArray | None = None, *, parameters: Parameters = PAPER
) -> xr.Dataset:
    """Rebuild an SST anomaly section by each of the paper's routes, and score them.

    Args:
        sst, wind: Anomaly sections in degC and m/s. If their time steps differ, both become monthly
            means.
        parameters: Those of the paper's model.

    Returns:
        `reconstruction` and `residual` by (route, time, lon), `correlation` and `rmse` by
        (route, lon), and the Niño 3 index's `nino3_correlation` and `nino3_amplitude` by route.

    Raises:
        InputError: A section is no anomaly or is too narrow, or the two hardly overlap.

    >>> routes = er.reconstruct(er.sample().sst, er.sample().wind)
    >>> round(float(routes.nino3_correlation.sel(route="wind")), 2)
    0.73
    """
    require_anomalies(sst, wind)
    if wind is not None and cadence(wind.time.values) != cadence(sst.time.values):
        sst, wind = monthly_means(sst), monthly_means(wind)
    sst = sst.transpose("time", "lon")
    modes = eigenmodes(parameters)
    patterns = mode_patterns(modes, "sst", sst.lon.values)
    fields, attrs = {"sst": mode_amplitude(sst, "sst", modes) @ patterns}, {}
    if wind is not None:
        from_wind = mode_amplitude(on_times_of(sst, wind), "wind", modes) @ patterns
        both = ~np.isnan(from_wind + sst.values)
        gain = (from_wind[both] @ sst.values[both]) / (from_wind[both] @ from_wind[both])
        fields |= {"wind": from_wind, "wind_gain": gain * from_wind}
        attrs = {"wind_gain": gain, "wind_source": wind.attrs.get("source", "")}

    nino3 = box_mean(sst, REGIONS["nino3"])[0]
    if nino3.notnull().any():
        slope = xr.cov(sst, nino3, "time") / nino3.where(sst.notnull()).var("time", ddof=1)
        fields["regression"] = np.outer(nino3, slope)
        fields["regression_correlation"] = np.outer(nino3, xr.corr(sst, nino3, "time"))
    return score_routes(sst, fields, parameters).assign_attrs(attrs)


def require_anomalies(*sections: xr.DataArray | None) -> None:
    """Refuse absolute values, which would be projected without complaint."""
    for section in sections:
        if section is not None and section.attrs.get("is_anomaly") == 0:
            raise InputError(
                f"{section.attrs.get('source', section.name)}: holds absolute values. "
                "Pass it through `anomalies` first."
            )


def on_times_of(reference: xr.DataArray, other: xr.DataArray) -> xr.DataArray:
    """`other` on the time steps of `reference`, with NaN where it has none."""
    aligned = other.reindex(time=reference.time)
    held = [record.dropna("time", how="all").time.values for record in (reference, aligned)]
    if np.intersect1d(*held).size < LEAST_SHARED_STEPS:
        one, two = (
            f"{record.attrs.get('source', record.name)} ({span_label(record.time.values)})"
            for record in (other, reference)
        )
        raise InputError(
            f"{one}: shares under {LEAST_SHARED_STEPS} time steps with {two}. "
            "Give records that overlap."
        )
    return aligned


def score_routes(
    sst: xr.DataArray, fields: dict[str, np.ndarray], parameters: Parameters
) -> xr.Dataset:
    """Gather (time, lon) fields by route, each scored over the steps that it shares with `sst`."""
    rebuilt = xr.DataArray(
        np.stack(list(fields.values())),
        {"route": list(fields), "time": sst.time, "lon": sst.lon},
        ("route", "time", "lon"),
    )
    residual = (sst - rebuilt).transpose(*rebuilt.dims)
    observed_index = box_mean(sst, REGIONS["nino3"])[0]
    index = box_mean(rebuilt.where(sst.notnull()), REGIONS["nino3"])[0]
    amplitude = index.std("time") / observed_index.where(index.notnull()).std("time")
    described = {
        "observed": (sst, "observed SST anomaly", "degC"),
        "reconstruction": (rebuilt, "reconstructed SST anomaly", "degC"),
        "residual": (residual, "observed less reconstructed SST", "degC"),
        "correlation": (xr.corr(rebuilt, sst, "time"), "correlation with observed SST", "1"),
        "rmse": ((residual**2).mean("time") ** 0.5, "root-mean-square residual", "degC"),
        "nino3": (index, "reconstructed Niño 3", "degC"),
        "nino3_observed": (observed_index, "observed Niño 3", "degC"),
        "nino3_correlation": (xr.corr(index, observed_index, "time"), "Niño 3 correlation", "1"),
        "nino3_amplitude": (amplitude, "Niño 3 s.d. over the observed", "1"),
    }
    return xr.Dataset(
        {
            name: (values.dims, values.values, {"long_name": long_name, "units": units})
            for name, (values, long_name, units) in described.items()
        },
        coords={**rebuilt.coords, "scoring": ("route", [ROUTES[route][1] for route in fields])},
        attrs={
            "title": "SST anomalies rebuilt from few degrees of freedom",
            "period": span_label(sst.time.values),
            "parameters": parameters.to_json(),
            **{k: sst.attrs[k] for k in ("source", "base_period", "detrended") if k in sst.attrs},
        },
    )
