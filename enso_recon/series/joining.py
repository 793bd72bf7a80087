"""Joining series: pieces in time into one record, and records into one dataset to store.

A bundle gives each series a time axis of its own, so that one file can store them all.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.series.calendars import DAY, cadence
from enso_recon.series.description import Quantity, is_centred_mean, quantity_of
from enso_recon.series.proxies import proxy_of
from enso_recon.series.units import MEASURES, conversion_from


def merge_in_time(parts: list[xr.DataArray], tolerance: float) -> xr.DataArray:
    """Join the parts in time order. Steps that occur twice must agree to within `tolerance`.

    Monthly steps are stamped on the 1st and daily steps at 00:00, wherever the files put them.
    """
    parts = sorted(parts, key=lambda part: (part.time.values.min(), part.attrs["source"]))
    first = parts[0]
    for part in parts[1:]:
        _require_alike(first, part)
    times = _standard_stamps(parts)
    values = np.concatenate([part.values for part in parts])
    owners = np.repeat(np.arange(len(parts)), [part.sizes["time"] for part in parts])

    unique, kept, slots = np.unique(times, return_index=True, return_inverse=True)
    merged = values if np.array_equal(unique, times) else values[kept]
    for repeat in np.flatnonzero(kept[slots] != np.arange(times.size)):
        slot = slots[repeat]
        difference = np.fmax.reduce(np.abs(merged[slot] - values[repeat]), None, initial=0)
        if difference > tolerance:
            one, other = (parts[owners[step]].attrs["source"] for step in (kept[slot], repeat))
            amount = f"{difference:.3g} {first.attrs.get('units', '')}".strip()
            where = "itself" if one == other else one
            raise InputError(
                f"{other}: overlaps {where} on {unique[slot].astype('datetime64[D]')} and differs "
                f"by {amount}. Keep one of the two."
            )
        merged[slot] = np.where(np.isnan(merged[slot]), values[repeat], merged[slot])
    coords = {dim: first[dim].variable for dim in first.dims[1:]} | {"time": unique}
    return xr.DataArray(merged, coords, first.dims, first.name, dict(first.attrs))


def _require_alike(first: xr.DataArray, part: xr.DataArray) -> None:
    same_grid = first.shape[1:] == part.shape[1:] and (
        "lon" not in first.dims or np.allclose(first.lon, part.lon, atol=1e-3, rtol=0)
    )
    differences = {
        "longitudes": not same_grid,
        "level": first.attrs.get("level", "") != part.attrs.get("level", ""),
        "holding anomalies": len({one.attrs.get("is_anomaly") for one in (first, part)} - {None})
        > 1,
        "its quantity": len({quantity_of(first), quantity_of(part)} - {Quantity.UNKNOWN}) > 1,
        "what stands for its quantity": proxy_of(first) != proxy_of(part),
        "the sign that it states": first.attrs.get("stated_sign") != part.attrs.get("stated_sign"),
        "its units": len({_unit_size(first), _unit_size(part)} - {None}) > 1,
        "holding 3-month means": is_centred_mean(first) != is_centred_mean(part),
        "the latitudes covered": (
            abs(first.attrs.get("band_coverage", 1) - part.attrs.get("band_coverage", 1)) > 0.1
        ),
    }
    for what, differs in differences.items():
        if differs:
            raise InputError(
                f"{part.attrs['source']}: differs from {first.attrs['source']} in {what}. "
                "Give files of one product at a time."
            )


def _unit_size(series: xr.DataArray) -> float | None:
    """The size of the series' units in the standard ones, if they are known."""
    units = str(series.attrs.get("units", ""))
    conversions = (conversion_from(units, measure.spellings) for measure in MEASURES.values())
    return next((conversion[0] for conversion in conversions if conversion), None)


def _standard_stamps(parts: list[xr.DataArray]) -> np.ndarray:
    times = np.concatenate([part.time.values for part in parts]).astype("datetime64[s]")
    steps = {}
    for part in parts:
        step = cadence(part.time.values)
        steps[part.attrs.get("step", step) if step == "single" else step] = part.attrs["source"]
    steps.pop("single", None)
    if len(steps) > 1:
        (one, name), (other, other_name) = list(steps.items())[:2]
        raise InputError(
            f"{other_name}: has {other} steps, but {name} has {one} steps. "
            "Give files with one time step."
        )
    step = next(iter(steps), None) or cadence(times)
    if step == "monthly":
        return times.astype("datetime64[M]").astype("datetime64[s]")
    spacings = np.concatenate([np.diff(np.unique(part.time.values)) for part in parts])
    # A 360-day year puts 30 steps in February, and these must stay apart.
    if step == "daily" and (spacings > 0.99 * DAY).all():
        return times.astype("datetime64[D]").astype("datetime64[s]")
    return times


def bundle(series: Mapping[str, xr.DataArray]) -> xr.Dataset:
    """Put the series in one dataset, each on its own time axis. It keeps both key and name."""
    bundled = xr.Dataset(attrs={"title": "Index series as they were read"})
    for number, (name, values) in enumerate(series.items()):
        labelled = values.assign_attrs(index=name, column=str(values.name))
        bundled[f"series_{number}"] = labelled.rename(time=f"time_{number}")
    return bundled


def unbundle(bundled: xr.Dataset) -> dict[str, xr.DataArray]:
    """The series that `bundle` was given."""
    series = {}
    for stored in bundled.values():
        values = stored.rename({stored.dims[0]: "time"}).copy()
        name = values.attrs.pop("index")
        series[name] = values.rename(values.attrs.pop("column"))
    return series


def bundle_runs(runs: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Put models' runs in one dataset, each on its own axes, of which times and longitudes stay.

    Each series names its run, and keeps the run's attributes on what it was fitted to.
    """
    bundled = xr.Dataset(attrs={"title": "Model runs as they were read"})
    for number, (name, run) in enumerate(runs.items()):
        fitted = {key: value for key, value in run.attrs.items() if key.startswith("fitted_")}
        kept = [axis for axis in run.dims if axis == "time" or str(axis).endswith("_lon")]
        others = [coordinate for coordinate in run.coords if coordinate not in kept]
        own_axes = run.drop_vars(others).rename({axis: f"{axis}_{number}" for axis in run.dims})
        for position, (index, values) in enumerate(own_axes.items()):
            labelled = values.assign_attrs(fitted, run=name, index=index)
            bundled[f"run_{number}_{position}"] = labelled
    return bundled


def unbundle_runs(bundled: xr.Dataset) -> dict[str, xr.Dataset]:
    """The runs that `bundle_runs` was given."""
    runs: dict[str, xr.Dataset] = {}
    for stored in bundled.values():
        values = stored.rename({axis: str(axis).rpartition("_")[0] for axis in stored.dims}).copy()
        run = runs.setdefault(str(values.attrs.pop("run")), xr.Dataset())
        run.attrs |= {k: values.attrs.pop(k) for k in stored.attrs if k.startswith("fitted_")}
        run[values.attrs.pop("index")] = values
    return runs


def nested(parts: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Put datasets in one, with each part's key in front of all its names and attributes."""
    whole = xr.Dataset()
    for key, part in parts.items():
        renamed = part.rename({name: f"{key}__{name}" for name in {*part.variables, *part.dims}})
        whole = whole.assign(renamed.data_vars).assign_coords(renamed.coords)
        whole.attrs |= {f"{key}__{name}": value for name, value in part.attrs.items()}
    return whole


def unnested(whole: xr.Dataset) -> dict[str, xr.Dataset]:
    """The datasets that `nested` was given, but for any that had no variable."""
    parts = {}
    for key in dict.fromkeys(str(name).partition("__")[0] for name in whole):
        prefix = f"{key}__"
        part = whole.drop_vars([n for n in whole.variables if not str(n).startswith(prefix)])
        part = part.rename({n: str(n).removeprefix(prefix) for n in {*part.variables, *part.dims}})
        part.attrs = {
            n.removeprefix(prefix): v for n, v in whole.attrs.items() if n.startswith(prefix)
        }
        parts[key] = part
    return parts
