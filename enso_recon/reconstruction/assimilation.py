"""Every field, with error bars, from whichever fields are observed."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.model.parameters import PAPER, Parameters
from enso_recon.reconstruction import kalman
from enso_recon.reconstruction.estimates import estimated_fields
from enso_recon.reconstruction.inputs import on_one_axis, time_of
from enso_recon.reconstruction.observed import ObservedModes
from enso_recon.reconstruction.paper_filter import fit_filter, observe
from enso_recon.reconstruction.patterns import Patterns
from enso_recon.reconstruction.projection import LEAST_BASIN_SHARE
from enso_recon.series.stamps import months_of

_SMALLEST_RATIO, _LARGEST_RATIO = 0.03, 10


def assimilate(
    sst: xr.DataArray | None = None,
    wind: xr.DataArray | None = None,
    thermocline: xr.DataArray | None = None,
    *,
    indices: xr.Dataset | xr.DataArray | None = None,
    model: ObservedModes | xr.Dataset | None = None,
    parameters: Parameters = PAPER,
    smooth: bool = True,
) -> xr.Dataset:
    """Every field of a model from any of them, by the smoother of Rauch, Tung and Striebel (1965).

    Gaps are bridged. A field that is given comes back as it is, but for its noise.

    Args:
        sst, wind, thermocline: Anomaly sections by (time, lon), for any years.
        indices: Anomaly series that `model` was fitted to.
        model: `observed_modes`, or what `load` has read of them. By default it is the paper's
            model, which infers real fields far less well, and whose error bars are wide.
        parameters: Those of the paper's model.
        smooth: If false, a month's state uses no later observation. The noise, and without a
            `model` the filter's few settings, are still judged on all months.

    Returns:
        Each field by (time, lon), and `t_e`, `nino3` and `h_w` where the model has them, each with
        an `_error` of one standard deviation. `lon` has the longitudes of all the model's fields.

    Raises:
        InputError: Nothing is given, or something that is no anomaly or that the model lacks.

    >>> data = er.sample()
    >>> modes = er.observed_modes(data.sst[:240], wind=data.wind[:240])
    >>> er.assimilate(wind=data.wind[240:], model=modes).sst_error.dims
    ('time', 'lon')
    """
    given = on_one_axis({"sst": sst, "thermocline": thermocline, "wind": wind}, indices)
    method = f"Kalman {'smoother' if smooth else 'filter'}"
    if model is not None:
        model = model if isinstance(model, ObservedModes) else ObservedModes.from_dataset(model)
        found = from_observed_modes(model, given, smooth)
        attrs = {"title": f"{method} on observed modes", "fitted_to": model.settings["period"]}
    elif indices is not None:
        raise InputError("the paper's model takes sections only. For indices, pass a `model`.")
    else:
        fitted = fit_filter(observe(given, parameters))
        found = fitted.fields(given, smooth)
        attrs = {"title": f"{method} on the model's modes", "parameters": parameters.to_json()}
        attrs |= {key: getattr(fitted, key) for key in ("noise", "unexplained", "wind_gain")}
    return found.assign_attrs(attrs, observed_fields=" ".join(given))


def from_observed_modes(
    model: ObservedModes, given: Mapping[str, xr.DataArray], smooth: bool = True
) -> xr.Dataset:
    """As `assimilate`, for the result of `on_one_axis`."""
    estimate = observed_states(model, given, smooth)
    return estimated_fields(estimate, model.readouts, given, time_of(given), model.lon)


def observed_states(
    model: ObservedModes, given: Mapping[str, xr.DataArray], smooth: bool = True
) -> kalman.Estimate:
    """The model's states in the months of `given`."""
    if foreign := [name for name in given if name not in model.readouts]:
        raise InputError(
            f"the model was fitted to {', '.join(model.readouts)}, and not to {foreign[0]}. Leave "
            "that out, or fit the modes to it too."
        )
    time, parts = time_of(given), []
    for field in model.fields:
        if field.name not in given:
            parts.append(np.full((2, time.size, field.kept), np.nan))
            continue
        record = given[field.name]
        _require_its_units(record, field)
        parts.append(np.array(field.multiples(record)))
        if record.count() and np.isnan(parts[-1]).all():
            raise InputError(
                f"{record.attrs.get('source', field.name)}: covers under {LEAST_BASIN_SHARE:.0%} "
                f"of the {field.name} that the model was fitted to. Give a wider section."
            )
    values, errors = np.concatenate(parts, axis=-1)
    system = model.propagator.system(months_of(time)[0], errors)
    return (kalman.smoothed if smooth else kalman.filtered)(system, values)


def _require_its_units(record: xr.DataArray, field: Patterns) -> None:
    """Labels are often lost or stale, so the values' size decides."""
    ratio = np.sqrt(float((record**2).mean()) / ((field.rows**2).sum(axis=0) @ field.widths))
    if ratio > _LARGEST_RATIO or (0 < ratio < _SMALLEST_RATIO and record.count() > 12):
        raise InputError(
            f"{record.attrs.get('source', field.name)}: is {ratio:.2g} times the size of the "
            f"{field.name} that the model was fitted to. Give it in the same units."
        )
