"""The one gate through which each public function takes its series.

A function states what it `Need`s. The gate converts what it safely can, refuses what is wrong, and
warns of what it had to assume. A bare series with plausible values passes.
"""

import os
import re
from collections.abc import Mapping
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from enso_recon.errors import InputError, WildValueError
from enso_recon.series.description import (
    Quantity,
    as_depth,
    field_of_units,
    filled_spans,
    has_seasonal_cycle,
    is_anomaly,
    is_centred_mean,
    is_height,
    is_smoothed,
    quantity_of,
    spike_in,
    varies_about_zero,
)
from enso_recon.series.notation import stated_longitudes
from enso_recon.series.notes import add_notes, notes_of, some_names
from enso_recon.series.proxies import how_to_state, is_stress, proxy_of
from enso_recon.series.units import MEASURES, conversion_from, known_units

SERIES = ("time",)
SECTION = ("time", "lon")
_VALUES_TO_JUDGE_BY = 5000
_MOST_QUARTILE_RANGES = 30
_LARGEST_SST_STEP = 6  # In degC. No index has changed by half as much in a month.
_LEAST_SHARE_OF_DISTINCT_DATES = 0.6
_STANDARDISED = r"standardi[sz]ed|normali[sz]ed|z[ -]?scores?|\bs\.?d\b|\bstd|sigma|σ|deviations?"
_FILLED = "is constant, a straight line or the same each year"
_FOR_AN_INDEX = "An index takes `as_thermocline`, or --thermocline-quantity."
_REMEDIES = {
    Quantity.WIND_SPEED: "Give the eastward component.",
    Quantity.WIND_STRESS: f"Give the eastward wind, in m/s. {how_to_state('wind_stress')}",
    Quantity.HEAT_CONTENT: (
        "Give the 20 degC depth, or give this the units m if it is a mean depth. Under its own "
        f"name, it can be a predictor. {how_to_state('heat_content')} {_FOR_AN_INDEX}"
    ),
    Quantity.SEA_LEVEL: f"It can be a proxy. {how_to_state('sea_level')} {_FOR_AN_INDEX}",
}


class Need(NamedTuple):
    """What a function needs of one series.

    Attributes:
        quantity: `SST`, `THERMOCLINE` or `WIND`, which then come in degC, m and m/s. None takes any
            quantity, in its own units. A stress that the user gave for the wind stays in N/m2.
        baseline: "anomaly" refuses absolute values. "zero mean" goes by the values alone, and
            refuses any that are constant or whose mean is larger than their s.d.
        axes: The axes that it must have. None takes any, as long as one is time.
        may_have: Further axes that it may have, such as "member".
        centred_means: What to do with 3-month means, which hold the month after their stamp.
        is_simulated: Whether it is a model's, and so may leave the range of the real ocean.
    """

    quantity: Quantity | None = None
    baseline: Literal["any", "anomaly", "zero mean"] = "any"
    axes: tuple[str, ...] | None = SERIES
    may_have: tuple[str, ...] = ()
    centred_means: Literal["accept", "warn", "refuse"] = "accept"
    is_simulated: bool = False


def require(data: object, need: Need, role: str = "") -> xr.DataArray:
    """The series as the function needs it. The one that was given is not changed.

    Args:
        data: A DataArray, a pandas Series, or a Dataset that has one series of that kind.
        role: What the function calls it, for messages; by default the series' own name.

    Raises:
        InputError: It is not of that kind, and cannot safely be made so.
    """
    series = _one_array(data, need, role)
    role = role or str(series.name or "the series")
    source = series.attrs.get("source")
    subject = f"{source}: {role}" if source else role
    if series.dtype.kind not in "fiu":
        raise InputError(f"{subject} holds no numbers. Convert it with `.astype(float)`.")
    series = _with_axes(series, need, subject)
    if np.isinf(series.values).any():
        raise WildValueError(f"{subject} has an infinite value. Blank it, or correct it.")
    if need.quantity is Quantity.WIND and is_stress(series):
        _check_dates(series, subject)
    elif need.quantity:
        _check_dates(series, subject)
        series = _as_quantity(with_units_of_its_name(series), need.quantity, subject, role)
        series = _in_standard_units(series, need.quantity, subject, role)
        has_datum = proxy_of(series) is None  # Only a proxy's anomalies are depths.
        if need.quantity is Quantity.THERMOCLINE and has_datum and is_height(series):
            series = as_depth(series)
            add_notes(series, [f"{role} is taken as a height, and its sign is reversed."])
        if need.is_simulated:
            _check_outliers(series, subject)
        else:
            ranged = series if has_datum else series - series.mean("time")
            _check_range(ranged, need.quantity, subject)
            _check_index(series, need.quantity, subject, role)
    _check_baseline(series, need, subject, role)
    if need.centred_means != "accept" and is_centred_mean(series):
        if need.centred_means == "refuse":
            raise InputError(
                f"{subject} is a centred mean, so it holds next month. Give its monthly values."
            )
        add_notes(series, [f"{role} is a centred 3-month mean, and is taken as monthly values."])
    return series


def as_indices(data: object, role: str = "the indices") -> xr.Dataset:
    """Named series in a Dataset, from that, from one named series, or from their pandas kin."""
    if isinstance(data, pd.Series | pd.DataFrame):
        data = _from_pandas(data, role)
    if isinstance(data, xr.DataArray):
        if data.name is None:
            raise InputError(f"{role}: one series has no name. Name it, as in `.rename('nino34')`.")
        return data.to_dataset().assign_attrs(source=data.attrs.get("source", role))
    if isinstance(data, Mapping) and not isinstance(data, xr.Dataset):
        data = xr.Dataset({name: require(one, Need(axes=None), name) for name, one in data.items()})
    if not isinstance(data, xr.Dataset):
        raise _wrong_type(data, role, "a Dataset", "read_indices")
    return data


def with_units_of_its_name(series: xr.DataArray) -> xr.DataArray:
    """The series with any units that only its name gives, as a DataFrame's `T (degF)` does."""
    units = "" if "units" in series.attrs else known_units(str(series.name or ""))
    return series.assign_attrs(units=units) if units else series


def missing_value_notes(series: xr.DataArray, role: str) -> list[str]:
    """Remarks on values that may stand for missing ones: a spike, and years that look filled in."""
    spike = spike_in(series)
    notes = [f"{role} jumps to {spike}. Blank that value if it is missing."] if spike else []
    return notes + _fill_notes(series, role)


def _fill_notes(series: xr.DataArray, role: str) -> list[str]:
    """A remark on the years that look filled in, unless the series has had one under any name."""
    if any(_FILLED in note for note in notes_of(series)) or not (spans := filled_spans(series)):
        return []
    return [
        f"{role} {_FILLED} in {some_names(spans)}, as if a gap had been filled in. Those months "
        "count as data. Blank them if they are missing."
    ]


def _wrong_type(data: object, role: str, wanted: str, reader: str) -> InputError:
    if isinstance(data, str | os.PathLike):
        return InputError(f"{role} is a path. Read it first, with `{reader}`.")
    return InputError(f"{role} is of the type {type(data).__name__}. Give {wanted} by `time`.")


def _from_pandas(data: pd.Series | pd.DataFrame, role: str) -> xr.DataArray | xr.Dataset:
    index = data.index.to_timestamp() if isinstance(data.index, pd.PeriodIndex) else data.index
    if not isinstance(index, pd.DatetimeIndex):
        raise InputError(f"{role} has no dates as its index. Set them, or use `.to_xarray()`.")
    return data.set_axis(index.tz_localize(None).rename("time")).to_xarray()


def _one_array(data: object, need: Need, role: str) -> xr.DataArray:
    role = role or "the data"
    if isinstance(data, pd.Series | pd.DataFrame):
        data = _from_pandas(data, role)
    if isinstance(data, xr.Dataset):
        arrays = [array for array in data.values() if set(need.axes or ()) <= set(array.dims)]
        if len(arrays) != 1:
            names = ", ".join(map(str, list(data)[:8]))
            raise InputError(f"{role} is a Dataset ({names}). Choose one of its variables.")
        data = arrays[0]
    if not isinstance(data, xr.DataArray):
        reader = "section" if need.axes == SECTION else "read_indices` or `section"
        raise _wrong_type(data, role, "a DataArray", reader)
    return data.copy(deep=False)


def _with_axes(series: xr.DataArray, need: Need, subject: str) -> xr.DataArray:
    """The series with the needed axes in order. A further axis is refused, or dropped if single."""
    if "time" not in series.dims:
        raise InputError(f"{subject} has no dimension called time. Rename its time axis.")
    if series.sizes["time"] == 0:
        raise InputError(f"{subject} has no time steps. Check the period that was selected.")
    if need.axes is None:
        return series
    others = [str(axis) for axis in series.dims if axis not in (*need.axes, *need.may_have)]
    series = series.squeeze([axis for axis in others if series.sizes[axis] == 1], drop=True)
    others = [axis for axis in others if axis in series.dims]
    if need.axes == SECTION and ("lon" not in series.coords or "lon" not in series.dims or others):
        axes = ", ".join(map(str, series.dims))
        raise InputError(
            f"{subject} is no section by (time, lon), but is by ({axes}). `section` makes one of a "
            "gridded field."
        )
    if others:
        remedy = f"Choose one along it, as in `.isel({others[0]}=0)`."
        if need.may_have:
            remedy += f" If it counts members, rename it {need.may_have[0]}."
        if "lon" in others:
            remedy = "`indices` gives the series of a section."
        raise InputError(f"{subject} has the axis {others[0]} beside time. {remedy}")
    return series.transpose(*need.may_have, *need.axes, missing_dims="ignore")


def _check_dates(series: xr.DataArray, subject: str) -> None:
    """Refuse a series that repeats its dates.

    A long table does so for each member or model, and their mean would be no record.
    """
    dates = series.indexes.get("time")
    if dates is not None and 1 < dates.nunique() < _LEAST_SHARE_OF_DISTINCT_DATES * dates.size:
        raise InputError(
            f"{subject} repeats its dates, as a table of several members or models does. Keep the "
            "rows of one, or make them an axis called member."
        )


def _as_quantity(series: xr.DataArray, needed: Quantity, subject: str, role: str) -> xr.DataArray:
    found = quantity_of(series)
    if (found, needed) == (Quantity.EASTERLY_WIND, Quantity.WIND):
        series = series.copy(data=-series.values)
        add_notes(series, [f"{role} is positive easterly, so its sign is reversed."])
    elif found is Quantity.UNKNOWN:
        if series.name is not None and not field_of_units(series):
            add_notes(
                series, [f"{role} does not say what it is, and is taken as {needed.in_words}."]
            )
    elif found is not needed:
        remedy = _REMEDIES.get(found) if needed is not Quantity.SST else None
        raise InputError(
            f"{subject} is {found.in_words}, where {needed.in_words} is needed. "
            + (remedy or "Check which series was given for which.")
        )
    return series.assign_attrs(quantity=str(needed))


def _in_standard_units(
    series: xr.DataArray, quantity: Quantity, subject: str, role: str
) -> xr.DataArray:
    measure, units = MEASURES[quantity], str(series.attrs.get("units", "")).strip()
    if conversion := conversion_from(units, measure.spellings):
        factor, offset = conversion
        if conversion != (1.0, 0.0):
            scaled = series.values * factor
            # A difference has no offset. An absolute temperature is plausible only with it.
            is_absolute = np.nanmean(scaled) + offset > measure.plausible[0] / 2
            series = series.copy(data=scaled + offset if is_absolute else scaled)
    elif field_of_units(series) or re.search(_STANDARDISED, units, re.IGNORECASE):
        is_heat = quantity is Quantity.THERMOCLINE and field_of_units(series) == "sst"
        raise InputError(
            f"{subject} has the units {units!r}, where {quantity.in_words} in {measure.units} is "
            "needed. "
            + (_REMEDIES[Quantity.HEAT_CONTENT] if is_heat else f"Give it in {measure.units}.")
        )
    elif units and not stated_longitudes(units):
        add_notes(series, [f"{role} has the units {units!r}, which are taken as {measure.units}."])
    return series.assign_attrs(units=measure.units)


def _check_range(series: xr.DataArray, quantity: Quantity, subject: str) -> None:
    """Refuse values that are plausible neither as anomalies nor as absolute values."""
    measure, values = MEASURES[quantity], series.values
    if np.isnan(values).all():
        return
    low, high = np.nanmin(values), np.nanmax(values)
    if max(-low, high) <= measure.largest_anomaly:
        return
    least, most = measure.plausible
    if quantity is Quantity.SST:
        least -= measure.largest_anomaly  # A user's box may lie far from the tropics.
    if not least <= low <= high <= most:
        worst = high if high > most and high > -low else low
        step = np.nanargmin(np.abs(series - worst).min(set(series.dims) - {"time"}).values)
        raise InputError(
            f"{subject} is {worst:.4g} in {str(series.time.values[step])[:7]}, which is no "
            f"{quantity.in_words} anomaly, as it is too large for {measure.units}. Convert its "
            "units, or blank its missing values."
        )


def _check_index(series: xr.DataArray, quantity: Quantity, subject: str, role: str) -> None:
    """Check an index for spikes and filled years, and an SST index for unstated smoothing.

    A spike may be a missing value's code that lies inside the plausible range.
    """
    if series.ndim > 1:
        return
    if quantity is not Quantity.SST:
        add_notes(series, missing_value_notes(series, role))
        return
    if spike := spike_in(series, _LARGEST_SST_STEP):
        raise InputError(
            f"{subject} is {spike}, in a jump that no SST index makes. Correct that value, or "
            "blank it if it is missing."
        )
    add_notes(series, _fill_notes(series, role))
    if not is_centred_mean(series) and is_smoothed(series):
        note = (
            f"{role} is as smooth as a running mean, and is taken as single months. A running mean "
            "flatters forecasts. Give monthly values, or head it `3-month running mean`."
        )
        add_notes(series, [note])


def _check_outliers(series: xr.DataArray, subject: str) -> None:
    """Refuse a simulated value that lies as far from the rest as a missing value's code does.

    A model may have any amplitude, so there is no fixed range.
    """
    values = series.values.ravel()
    some = values[:: 1 + values.size // _VALUES_TO_JUDGE_BY]
    if np.isnan(some).all():
        return
    low, median, high = np.nanpercentile(some, (25, 50, 75))
    worst = max(np.nanmin(values), np.nanmax(values), key=lambda value: abs(value - median))
    if 0 < _MOST_QUARTILE_RANGES * (high - low) < abs(worst - median):
        raise WildValueError(
            f"{subject} has the value {worst:.4g}, which is far from all others. Blank it if it "
            "stands for a missing value."
        )


def _check_baseline(series: xr.DataArray, need: Need, subject: str, role: str) -> None:
    if need.baseline == "any":
        return
    if need.baseline == "zero mean" and not varies_about_zero(series):
        raise InputError(
            f"{subject} is constant or far from zero, and so no anomaly. Pass it through "
            "`anomalies` first."
        )
    if need.baseline == "anomaly" and not is_anomaly(series, need.quantity):
        raise InputError(
            f"{subject} holds absolute values, and is no anomaly. Pass it through `anomalies`."
        )
    if not need.is_simulated and has_seasonal_cycle(series):
        note = f"{role} has a seasonal cycle, so it may be no anomaly. Pass it through `anomalies`."
        add_notes(series, [note])
