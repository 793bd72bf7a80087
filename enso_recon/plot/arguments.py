"""Checks of the public figures' arguments. Each error names the call that gives the right one."""

import json
import os
from collections.abc import Collection

import numpy as np
import xarray as xr

from enso_recon.chen_zhang.modes import Modes
from enso_recon.chen_zhang.parameters import PAPER, Parameters
from enso_recon.errors import InputError, naming
from enso_recon.plot.catalogue import contents_of, lacking
from enso_recon.reading.axes import find_axis, find_time, read_valid_times
from enso_recon.series.calendars import DAY
from enso_recon.series.monthly import monthly_table
from enso_recon.series.notes import add_notes
from enso_recon.series.runs import model_time

ModelLike = Parameters | Modes | xr.Dataset | None
"""Parameters, a result that was made with them, or None for the paper's."""

_LONGEST_MONTHLY_STEP = 45 * DAY
_COARSE_STEPS = (
    "the field's steps are longer than a month, and each is drawn around the month of its date. "
    "Date a seasonal or yearly mean in its middle, or it is drawn too early or too late."
)


def wrong_argument(figure: str, given: object, call: str) -> InputError:
    """The error for an argument that is not what `call` returns."""
    if isinstance(given, str | os.PathLike):
        found = f"the path {os.fspath(given)!r}, which er.load(path) would read"
    elif isinstance(given, xr.Dataset) and "skipped" in given.attrs:
        found = f"an empty result ({given.skipped.rstrip('.')})"
    elif isinstance(given, xr.Dataset):
        found = f"a Dataset of {', '.join(map(str, list(given)[:4])) or 'nothing'}"
    elif isinstance(given, xr.DataArray):
        found = f"a DataArray by ({', '.join(map(str, given.dims))})"
    else:
        found = f"a value of the type {type(given).__name__}"
    return InputError(f"er.plot.{figure} draws what {call} returns, and was given {found}.")


def checked_result(figure: str, given: object, name: str) -> xr.Dataset:
    """Check that an argument is a result of the kind that is stored under `name`, and give it."""
    if not isinstance(given, xr.Dataset) or lacking(given, name):
        raise wrong_argument(figure, given, contents_of(name).call)
    if dropped := {"model", "route", "statistic", "group"} & set(given.coords) - set(given.dims):
        dimension = dropped.pop()
        raise InputError(
            f"er.plot.{figure} needs the dimension `{dimension}`, which a selection has dropped. "
            f"Select with a list, as in .sel({dimension}=[name])."
        )
    return given.assign_coords(model=given.model.astype(str)) if "model" in given.dims else given


def optional_result(figure: str, given: object, name: str) -> xr.Dataset:
    """Check a result that may be None or may have been skipped. Those give an empty Dataset."""
    if given is None or (isinstance(given, xr.Dataset) and "skipped" in given.attrs):
        return xr.Dataset()
    return checked_result(figure, given, name)


def dated_indices(figure: str, given: object, needed: Collection[str] = ()) -> xr.Dataset:
    """Check a record's indices, with those `needed`, and give their monthly means. None is none."""
    if given is None:
        return xr.Dataset()
    if not (
        isinstance(given, xr.Dataset)
        and given
        and all(name in given for name in needed)
        and all(series.dims == ("time",) for series in given.values())
    ):
        raise wrong_argument(figure, given, "er.indices(sst)")
    return monthly_table({name: _with_dates(figure, series) for name, series in given.items()})


def parameters_of(figure: str, model: object) -> Parameters:
    """The parameters that are given, or with which some modes or a run were made."""
    if model is None:
        return PAPER
    if isinstance(model, Parameters):
        return model
    if isinstance(model, Modes):
        return model.parameters
    # Other results, such as an outlook, state parameters too.
    if isinstance(model, xr.Dataset) and ("burst" in model or "cycle_sst" in model):
        return Parameters(**json.loads(model.attrs["parameters"]))
    raise wrong_argument(figure, model, "er.Parameters(), er.eigenmodes() or er.simulate_fields()")


def checked_field(figure: str, given: object, *, may_be_run: bool = False) -> xr.DataArray:
    """Check that an argument is a field by time and longitude, date it, and sort it along both.

    Args:
        may_be_run: Whether a run of one of our models keeps its time in model days.
    """
    if isinstance(given, xr.DataArray) and given.ndim == 2:
        given = _with_our_axis_names(figure, given)
    if not isinstance(given, xr.DataArray) or set(given.dims) != {"time", "lon"}:
        raise wrong_argument(figure, given, "er.section(files, kind) or er.anomalies(section)")
    if min(given.shape) < 2 or not given.count():
        raise InputError(f"er.plot.{figure} needs values at two times and two longitudes at least.")
    if not (may_be_run and given.time.attrs == model_time(1, 1).attrs):
        given = _with_dates(figure, given)
        if np.diff(np.sort(given.time.values)).min() > _LONGEST_MONTHLY_STEP:
            add_notes(given, [_COARSE_STEPS])
    return given.assign_coords(lon=given.lon % 360).transpose("time", "lon").sortby(["time", "lon"])


def _with_our_axis_names(figure: str, field: xr.DataArray) -> xr.DataArray:
    """The field with the axes that `section` would take for time and longitude named as ours."""
    if set(field.dims) == {"time", "lon"}:
        return field
    dataset = field.to_dataset(name="values")
    with naming(f"er.plot.{figure}"):
        time = find_time(dataset, dataset["values"])
        lon = find_axis(dataset, dataset["values"], "longitude")
    if time is None or lon is None or {time.name, lon.name} != set(field.dims):
        return field
    renamed = {
        axis.name: name for axis, name in ((time, "time"), (lon, "lon")) if axis.name != name
    }
    return field.drop_vars(renamed.values(), errors="ignore").rename(renamed)


def _with_dates(figure: str, data: xr.DataArray) -> xr.DataArray:
    """The data with the dates that `section` would give it, and with the same warnings."""
    name = str(data.name or "the data")
    is_read = "is_anomaly" in data.attrs  # Our reader has settled its stamps already.
    dataset = data.to_dataset(name=f"{name} values")
    with naming(f"er.plot.{figure}: {name}"):
        (array,) = dataset.values()
        if "time" not in data.coords:
            raise InputError("has no coordinate `time`. Give it dates, with `assign_coords`.")
        axis = read_valid_times(dataset, array, "start" if is_read else None)[1]
        if np.unique(axis.times).size < data.sizes["time"]:
            raise InputError("repeats some of its dates. Keep one step of each.")
    dated = data.reset_coords(drop=True).assign_coords(time=axis.times)
    add_notes(dated, axis.notes)
    return dated
