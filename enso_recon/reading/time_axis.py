"""A variable's time axis, with each stamp inside the step that it stands for."""

import re
from typing import NamedTuple

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, unknown_name
from enso_recon.series.calendars import decode_times
from enso_recon.series.stamps import cadence, months_of

STAMPS = ("start", "end")
_DATE_NAME = re.compile(r"(current_|ref_)?date|yyyy_?m[mo](_?dd)?|ymd?", re.IGNORECASE)
_CLOSES_ITS_MONTHS = re.compile(r"\b(CESM|CCSM|CAM|POP|E3SM|EAM)\d*\b")


class TimeAxis(NamedTuple):
    """Stamps as datetime64[s], the file's calendar, and remarks on what was inferred."""

    times: np.ndarray
    calendar: str
    notes: list[str]


def read_time_axis(dataset: xr.Dataset, time: xr.DataArray, stamps: str | None = None) -> TimeAxis:
    """The axis `time`. A stamp that closes its bounds moves to their middle.

    Args:
        stamps: "start" or "end", to say where in its step a stamp lies if no bounds tell.
    """
    notes: list[str] = []
    try:
        times = decode_times(time)
    except InputError:
        if (found := _dates_beside(dataset, time)) is None:
            raise
        notes.append(f"its axis {time.name} gives no dates, so they are taken from {found[0]}.")
        times = found[1]
    decoded = getattr(np.ravel(time.values)[0], "calendar", "standard")
    calendar = str(time.attrs.get("calendar", decoded)).lower()
    declared = time.attrs.get("bounds") or time.encoding.get("bounds")
    bounds = _bounds(dataset, time, declared)
    for ends in bounds:
        if (centres := _centres_if_closed(times, time, ends)) is not None:
            return TimeAxis(with_stamps(centres, stamps), calendar, notes)
    if not (stamps or bounds) and (sign := _sign_of_closing(dataset, times, declared)):
        notes.append(
            f"{sign}. If each stamp closes its month, as CESM's do, it is read a month late. "
            "Settle that with --stamps end or --stamps start (for `run`, as in --stamps sst=end)."
        )
    return TimeAxis(with_stamps(times, stamps), calendar, notes)


def with_stamps(times: np.ndarray, stamps: str | None) -> np.ndarray:
    """The stamps, each moved into the step before it if they are said to be at the "end"."""
    if stamps is not None and stamps not in STAMPS:
        raise unknown_name("stamps", stamps, STAMPS)
    return times - np.timedelta64(1, "s") if stamps == "end" else times


def _dates_beside(dataset: xr.Dataset, time: xr.DataArray) -> tuple[str, np.ndarray] | None:
    """The name and dates of a variable such as NCAR's `date`, or of `year` with `month`."""
    beside = {
        str(name).lower(): dataset[name]
        for name, variable in dataset.variables.items()
        if variable.dims == time.dims and name != time.name
    }
    options = {name: found for name, found in beside.items() if _DATE_NAME.fullmatch(name)}
    if {"year", "month"} <= beside.keys():
        digits = (
            10_000 * beside["year"].astype(float) + 100 * beside["month"] + beside.get("day", 1)
        )
        options["year and month"] = digits.drop_attrs().assign_attrs(units="YYYYMMDD")
    for name, option in options.items():
        try:
            return name, decode_times(option)
        except InputError:
            continue
    return None


def _bounds(dataset: xr.Dataset, time: xr.DataArray, declared: object) -> list[xr.Variable]:
    """Each (step, 2) array that may be the bounds. Tools drop the attribute that names them."""
    variables, found = dataset.variables, []
    for name, variable in variables.items():
        named = name == declared or re.search("bnd|bound|edge", str(name), re.IGNORECASE)
        pairs = [dim for dim in variable.dims if dim not in time.dims]
        along_time = set(time.dims) <= set(variable.dims) and len(pairs) == 1
        of_time = time.ndim or name == declared or "time" in str(name).lower()
        if named and of_time and along_time and variable.sizes[pairs[0]] == 2:
            found.append(variable.transpose(..., pairs[0]))
    if {"average_T1", "average_T2"} <= variables.keys():  # GFDL's.
        ends = [variables["average_T1"], variables["average_T2"]]
        found.append(xr.Variable.concat(ends, "end").transpose(..., "end"))
    return found


def _centres_if_closed(
    times: np.ndarray, time: xr.DataArray, bounds: xr.Variable
) -> np.ndarray | None:
    """Some models stamp January's mean 1 February; some providers' bounds are junk."""
    ends = bounds.values.reshape(-1, 2)
    own = bounds.attrs if " since " in str(bounds.attrs.get("units")) else {}

    def decoded(values: np.ndarray) -> np.ndarray:
        return decode_times(xr.DataArray(values, attrs=time.attrs | own))

    try:
        if len(ends) != times.size or decoded(ends[:1, 1])[0] != times[0]:
            return None
        lower, upper = decoded(ends[:, 0]), decoded(ends[:, 1])
    except InputError:
        return None
    return lower + (upper - lower) // 2 if ((lower < times) & (times == upper)).all() else None


def _sign_of_closing(dataset: xr.Dataset, times: np.ndarray, declared: object) -> str:
    """Why stamps on the 1st, with no bounds, may close the month before, if anything says so."""
    if (times != times.astype("datetime64[M]")).any() or cadence(times) not in (
        "monthly",
        "single",
    ):
        return ""
    if declared:
        return f"has lost its time bounds, {declared}"
    first, last = months_of(np.array([times.min(), times.max()]))
    if (first, last) == (1, 0) and "format_version" not in dataset.attrs:  # Ours open theirs.
        return "has no time bounds, and runs from a February to a January"
    described = (dataset.attrs.get(key, "") for key in ("source", "model", "title", "case"))
    if model := _CLOSES_ITS_MONTHS.search(" ".join(map(str, described))):
        return f"has no time bounds, and comes from {model[0]}"
    return ""
