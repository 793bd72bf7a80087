"""Finding a variable's coordinates, and reading its times or a forecast's valid times.

`find_axis` finds the time, latitude, longitude or vertical coordinate. `read_valid_times` gives the
times, with each stamp inside the step that it stands for, and a forecast's start moved on by its
lead.
"""

import re
from collections.abc import Hashable
from typing import NamedTuple

import cftime
import numpy as np
import xarray as xr

from enso_recon.errors import InputError, unknown_name
from enso_recon.reading.netcdf import unpack
from enso_recon.series.calendars import DAY, cadence, days_in, decode_times, months_of

# Far above real use: hourly steps for five centuries, or a global grid of 0.02 degrees.
_MOST_TIME_STEPS = 5_000_000
MOST_GRID_CELLS = 200_000_000
_MOST_AXIS_VALUES = 100_000

_STAMPS = ("start", "end")
_SLACK = 2 * DAY  # Bounds may end on a month's last day, and February may lack its 29th.
_DATE_NAME = re.compile(r"(current_|ref_)?date|yyyy_?m[mo](_?dd)?|ymd?", re.IGNORECASE)
_CLOSES_ITS_MONTHS = re.compile(r"\b(CESM|CCSM|CAM|POP|E3SM|EAM)\d*\b")

# A forecast's start and lead.
_START_NAME = re.compile(
    r"s|(init(ial)?(i[sz]ation)?|start|issue|ref|(forecast_)?reference|indexing)_?(time|date)?",
    re.IGNORECASE,
)
LEAD_NAME = re.compile(
    r"((month|day|forecast|fcst)s?_?)?leads?(_?time)?(_?(month|mon|day|hour|week|year)s?)?"
    r"|(forecast|fcst|fc|prediction)_?(period|month|day|hour|step|horizon|timedelta)s?|fh(ou)?r"
    r"|horizon",
    re.IGNORECASE,
)
VALID_TIME_NAME = re.compile(r"(valid|target|verif\w*?)_?(time|date|month)?", re.IGNORECASE)
# These are leads only with units of time, or beside a start.
_DOUBTFUL_LEAD_NAME = re.compile(r"l|lt|ltime|step|tau|horizon|target|forecast_?time\d?", re.I)
_SECONDS: dict[str, float] = {"second": 1, "minute": 60, "hour": 3600, "day": 86400, "week": 604800}
_SECONDS |= {"millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_SHORT_UNITS = {"h": "hour", "hr": "hour", "d": "day", "mon": "month", "mo": "month", "yr": "year"}
_MONTHS = {"month": 1, "year": 12}
_FIRST_MONTH_IS_ONE = ("forecastMonth", "fcmonth", "leadtime_month")  # ECMWF's names.


class _Signs(NamedTuple):
    """The attributes and names, as patterns, by which one kind of coordinate is recognised."""

    standard_name: str
    units: str
    name: str
    axis: str
    most_dims: int


_SIGNS = {
    "time": _Signs(
        "time", r".* (since|as) .*", r"(valid_)?time(_counter|_centered)?|date|t", "T", 1
    ),
    "latitude": _Signs(
        "latitude", r"degrees?[_ ]?n(orth)?", r"(nav_|geo|t|x)?lat(itude)?s?(_\w+)?", "Y", 2
    ),
    "longitude": _Signs(
        "longitude", r"degrees?[_ ]?e(ast)?", r"(nav_|geo|t|x)?lon(g|gitude)?s?(_\w+)?", "X", 2
    ),
    "level": _Signs(
        "depth|air_pressure|height",
        r"h?pa|[md]b|[md]bars?|(milli|deci)bars?",
        r"[opz]?lev(el)?s?|deptht?|z(_t|_l)?|st_ocean|pres(sure)?(_level)?|isobaric\w*|height|"
        r"(lv_)?hybrid|sigma|model_level(_number)?",
        "Z",
        1,
    ),
}


class TimeAxis(NamedTuple):
    """Stamps as datetime64[s], the file's calendar, and remarks on what was inferred.

    Attributes:
        is_sure: Whether bounds, the user or our own format say in which step each stamp lies.
    """

    times: np.ndarray
    calendar: str
    notes: list[str]
    is_sure: bool


def find_axis(dataset: xr.Dataset, field: xr.DataArray, role: str) -> xr.DataArray | None:
    """The coordinate of `field` that plays `role`: by CF attributes first, and names second."""
    declared = str(field.encoding.get("coordinates") or field.attrs.get("coordinates", "")).split()
    scores = {}
    for name, variable in dataset.variables.items():
        fits = set(variable.dims) <= set(field.dims) and variable.ndim <= _SIGNS[role].most_dims
        by_name = re.fullmatch(_SIGNS[role].name, str(name), re.IGNORECASE)
        fits &= bool(
            variable.ndim or role != "level" or name in dataset.coords or by_name
        )  # Not P0.
        if fits and name != field.name and (score := _score(str(name), variable, role)):
            spans = variable.size > 1 or field.size == 1
            scores[name] = (spans, score, name in declared, name in field.dims)
    if not scores:
        return None
    best = [str(name) for name, score in scores.items() if score == max(scores.values())]
    axis = dataset[best[0]]
    limit = _MOST_TIME_STEPS if role == "time" else _MOST_AXIS_VALUES
    if axis.size > (limit := MOST_GRID_CELLS if axis.ndim > 1 else limit):
        raise InputError(
            f"its {role} coordinate has {axis.size:,} values, and the limit is {limit:,}. "
            "Cut or coarsen the file first."
        )
    if any(not axis.variable.equals(dataset.variables[other]) for other in best[1:]):
        raise InputError(
            f"its {role} could be any of {', '.join(best)}. Name the right one in the "
            f"`coordinates` attribute of {field.name}."
        )
    return axis


def require_axis(dataset: xr.Dataset, field: xr.DataArray, role: str) -> xr.DataArray:
    """The coordinate that `find_axis` finds. Its absence is an error."""
    axis = find_axis(dataset, field, role)
    if axis is None:
        raise InputError(
            f"{field.name} has no {role} coordinate among {', '.join(map(str, field.dims))}. "
            f"Give that coordinate the attribute standard_name = {role!r}, or choose another "
            "variable with --variable."
        )
    return axis


def coordinate_values(axis: xr.DataArray) -> np.ndarray:
    """A numeric coordinate as floats, with at least one dimension."""
    if axis.dtype.kind not in "fiu" or axis.size == 0:
        raise InputError(f"its coordinate {axis.name} holds no numbers. Make the file again.")
    return unpack(np.atleast_1d(axis.values), axis.attrs)


def position_on(dataset: xr.Dataset, name: str, label: object) -> int:
    """The position of `label` along the axis `name`. An axis without labels counts from 0."""
    if name not in dataset.dims and not (name in dataset.variables and dataset[name].ndim <= 1):
        raise unknown_name("axis", name, [str(dim) for dim in dataset.dims])
    if (size := dataset.sizes.get(name, 1)) > _MOST_TIME_STEPS:
        raise InputError(
            f"its axis {name} has {size:,} values, and the limit is {_MOST_TIME_STEPS:,}. "
            "Cut the file first."
        )
    labels = np.atleast_1d(dataset[name].values)
    try:
        matches = np.isclose(labels.astype(float), float(str(label)))
    except ValueError:
        matches = labels.astype(str) == str(label)
    if not matches.any():
        raise unknown_name(name, label, [str(each) for each in labels[:40]])
    return int(matches.argmax())


def _score(name: str, variable: xr.Variable, role: str) -> int:
    """How surely the variable plays the role, from 0 for not at all to 4."""
    if score := _score_by_description(name, variable, role):
        return score
    if str(variable.attrs.get("axis", "")).strip().upper() != _SIGNS[role].axis:
        return 0
    # A file that is laid out for plotting may mark any coordinate as its X or Y axis.
    has_other_role = any(_score_by_description(name, variable, other) for other in _SIGNS)
    is_time = role != "time" and _holds_dates(variable)
    return int(not (has_other_role or is_time or _is_no_axis(name, variable)))


def _score_by_description(name: str, variable: xr.Variable, role: str) -> int:
    signs = _SIGNS[role]
    standard_name, units = (
        str(variable.attrs.get(key, "")).strip() for key in ("standard_name", "units")
    )
    is_named = re.fullmatch(signs.name, name, re.IGNORECASE)
    if re.fullmatch(signs.standard_name, standard_name):
        # Grouping by month or year leaves a coordinate that has the time's standard name.
        is_leftover = role == "time" and variable.dims != (name,) and not _holds_dates(variable)
        return 1 if is_leftover and not is_named else 4
    if _is_no_axis(name, variable):
        return 0
    if re.fullmatch(signs.units, units, re.IGNORECASE):
        return 3
    if role == "level" and "positive" in variable.attrs:
        return 3
    return 2 if is_named else 0


def _is_no_axis(name: str, variable: xr.Variable) -> bool:
    standard_name = str(variable.attrs.get("standard_name", "")).strip()
    return bool(
        re.match("grid_|projection_|forecast_", standard_name) or re.search("bnds|bounds", name)
    )


def _holds_dates(variable: xr.Variable) -> bool:
    """Whether the variable has CF's units of time, or has been decoded to dates."""
    if variable.dtype.kind == "O" and variable.size:
        return isinstance(variable[(0,) * variable.ndim].values.item(), cftime.datetime)
    units = str(variable.attrs.get("units", ""))
    return variable.dtype.kind == "M" or bool(re.fullmatch(_SIGNS["time"].units, units, re.I))


def find_time(dataset: xr.Dataset, field: xr.DataArray) -> xr.DataArray | None:
    """The field's time coordinate, or else the starts of its forecasts."""
    time = find_axis(dataset, field, "time")
    return _find_start(dataset, field) if time is None else time


def read_valid_times(
    dataset: xr.Dataset, field: xr.DataArray, stamps: str | None = None
) -> tuple[tuple[Hashable, ...], TimeAxis]:
    """The dimension along which the field's time runs, if any, and the times that it is for.

    A forecast that is dated by its start is moved on by its lead.
    """
    time = find_time(dataset, field)
    if time is None:
        time = require_axis(dataset, field, "time")
    lead, start = _find_lead(dataset, field, time), _find_start(dataset, field)
    if (stated := _find_valid_time(dataset, field, time)) is not None:
        dims = tuple(dim for dim in stated.dims if stated.sizes[dim] > 1) or time.dims
        stated = stated.squeeze([dim for dim in stated.dims if dim not in dims])
        return dims, _read_time_axis(dataset, stated, stamps)
    axis = _read_time_axis(dataset, time, stamps)
    is_start = start is not None and start.name == time.name
    if lead is None and is_start and str(time.name).lower().startswith("init"):
        axis.notes.append(
            f"is dated by {time.name}, as a forecast's starts are, and has no lead. The dates are "
            "used as they are. To move them on, keep the coordinate `lead`."
        )
    if lead is None or (lead.size > 1 and time.size > 1 and lead.dims != time.dims):
        return time.dims, axis
    if not is_start and (start is not None or lead.size > 1 or "valid" in str(time.name)):
        return time.dims, axis
    valid = _valid_times(axis.times, lead)
    if valid is not None and is_start:
        if (valid == axis.times).all():
            return time.dims, axis
        note = (
            f"is a forecast, and is dated by its start, {time.name}, plus {_lead_in_words(lead)}."
        )
        return lead.dims if lead.size > 1 else time.dims, TimeAxis(
            valid, axis.calendar, [note], True
        )
    if valid is None or (valid - axis.times).max() > _SLACK:
        axis.notes.append(_unmoved_note(lead, is_start, has_units=valid is not None))
    return time.dims, axis


def _read_time_axis(dataset: xr.Dataset, time: xr.DataArray, stamps: str | None = None) -> TimeAxis:
    """Decode the coordinate `time`. A stamp that closes its bounds moves to their middle.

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
    calendar = str(time.attrs.get("calendar", time.attrs.get("calendar_type", decoded))).lower()
    declared = time.attrs.get("bounds") or time.encoding.get("bounds")
    bounds = _bounds(dataset, time, declared)
    for ends in bounds:
        if (inside := _inside(times, time, ends)) is not None:
            return TimeAxis(with_stamps(inside, stamps), calendar, notes, True)
    is_sure = bool(stamps) or "format_version" in dataset.attrs
    if not is_sure:
        described = (dataset.attrs.get(key, "") for key in ("source", "model", "title", "case"))
        notes += slip_notes(times, "" if bounds else declared, " ".join(map(str, described)))
    return TimeAxis(with_stamps(times, stamps), calendar, notes, is_sure)


def slip_notes(times: np.ndarray, lost_bounds: object = "", description: str = "") -> list[str]:
    """A note if stamps on the 1st, with no bounds, seem to close the month before."""
    on_the_first = (times == times.astype("datetime64[M]")).all()
    if not on_the_first or cadence(times) not in ("monthly", "single"):
        return []
    first, last = months_of(np.array([times.min(), times.max()]))
    if lost_bounds:
        sign = f"has lost its time bounds, {lost_bounds}"
    elif (first, last) == (1, 0):
        sign = "has no usable time bounds, and runs from a February to a January"
    elif first != 0 and (model := _CLOSES_ITS_MONTHS.search(description)):
        sign = f"has no usable time bounds, and comes from {model[0]}"
    else:
        return []
    return [
        f"{sign}. If each stamp closes its month, as CESM's do, it is read a month late. Settle "
        "that with --stamps end or --stamps start (for `run`, as in --stamps sst=end)."
    ]


def with_stamps(times: np.ndarray, stamps: str | None) -> np.ndarray:
    """The stamps, each moved into the step before it if they are said to be at the "end"."""
    if stamps is not None and stamps not in _STAMPS:
        raise unknown_name("stamps", stamps, _STAMPS)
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


def _inside(times: np.ndarray, time: xr.DataArray, bounds: xr.Variable) -> np.ndarray | None:
    """The stamps, or the bounds' middles if the stamps close them; None for unusable bounds."""
    ends = bounds.values.reshape(-1, 2)
    own = bounds.attrs if " since " in str(bounds.attrs.get("units")) else {}

    def decoded(values: np.ndarray) -> np.ndarray:
        return decode_times(xr.DataArray(values, attrs=time.attrs | own))

    try:
        lower, upper = decoded(ends[-1])
        if len(ends) != times.size or not lower < upper or not lower <= times[-1] <= upper + _SLACK:
            return None
        if times[-1] < upper:
            return times
        lower, upper = decoded(ends[:, 0]), decoded(ends[:, 1])
    except InputError:
        return None
    if not ((upper <= times) & (times <= upper + _SLACK)).all():
        return None
    return np.where(lower < upper, lower + (upper - lower) // 2, times - np.timedelta64(1, "s"))


def _find_start(dataset: xr.Dataset, field: xr.DataArray) -> xr.DataArray | None:
    """The coordinate that says when each forecast of the field started, if there is one."""
    for name, variable in dataset.variables.items():
        is_named = variable.attrs.get("standard_name") == "forecast_reference_time" or (
            _START_NAME.fullmatch(str(name)) and _holds_dates(variable)
        )
        if is_named and _is_coordinate(variable, field) and name != field.name:
            return dataset[name]
    return None


def _find_valid_time(
    dataset: xr.Dataset, field: xr.DataArray, time: xr.DataArray
) -> xr.DataArray | None:
    """The dates that a forecast is for, if the file has one row of them beside `time`."""
    for name, variable in dataset.variables.items():
        is_named = VALID_TIME_NAME.fullmatch(str(name)) or (
            variable.ndim > 1 and variable.attrs.get("standard_name") == "time"
        )
        if not is_named or name in (time.name, field.name):
            continue
        is_row = sum(size > 1 for size in variable.shape) <= 1
        fits = set(variable.dims) <= set(field.dims)
        if is_row and fits and time.size <= variable.size <= _MOST_TIME_STEPS:
            return dataset[name] if _holds_dates(variable) else None
    return None


def _find_lead(dataset: xr.Dataset, field: xr.DataArray, time: xr.DataArray) -> xr.DataArray | None:
    """The coordinate that says how far ahead the field was forecast, if there is one.

    Failing a usual name, any length of time that the field has beside its dates is taken for one.
    """
    has_start = _find_start(dataset, field) is not None
    durations = []
    for name, variable in dataset.variables.items():
        if name in (field.name, time.name) or not _is_coordinate(variable, field):
            continue
        is_named = (
            variable.attrs.get("standard_name") == "forecast_period"
            or LEAD_NAME.fullmatch(str(name))
            or (name == "L" and not variable.attrs.get("units"))  # The IRI's name for it.
            or re.search(r"(?i)\blead\b", str(variable.attrs.get("long_name", "")))
            or (
                _DOUBTFUL_LEAD_NAME.fullmatch(str(name))
                and (has_start or _lead_unit(dataset[name]))
            )
        )
        if is_named and not _holds_dates(variable):
            return dataset[name]
        is_beside_time = name in dataset.coords and not set(variable.dims) & set(time.dims)
        if is_beside_time and variable.size == 1 and _lead_unit(dataset[name].rename("")):
            durations.append(dataset[name])
    # An axis with no coordinate says that there is a lead, but not how long it is.
    bare = [dim for dim in field.dims if LEAD_NAME.fullmatch(str(dim)) and field.sizes[dim] == 1]
    return next(iter(durations + [xr.DataArray(np.nan, name=dim) for dim in bare]), None)


def _is_coordinate(variable: xr.Variable, field: xr.DataArray) -> bool:
    fits = variable.ndim <= 1 and set(variable.dims) <= set(field.dims)
    return fits and 0 < variable.size <= _MOST_TIME_STEPS


def _valid_times(starts: np.ndarray, lead: xr.DataArray) -> np.ndarray | None:
    """The starts plus the lead, or None if the lead has no units of time.

    A lead of 0 months, or of 0.5 as NMME writes it, is the month of the start.
    """
    unit = _lead_unit(lead)
    if unit is None:
        return None
    if lead.dtype.kind == "m":
        return starts + lead.values.ravel().astype("timedelta64[s]")
    counts = unpack(lead.values.ravel(), lead.attrs)
    if np.isnan(counts).any():
        return None
    if unit in _SECONDS:
        return starts + np.round(counts * _SECONDS[unit]).astype("timedelta64[s]")
    elapsed = np.floor(counts * _MONTHS[unit]).astype(int) - (lead.name in _FIRST_MONTH_IS_ONE)
    start_months = starts.astype("datetime64[M]")
    months = start_months + elapsed
    return months + np.minimum(starts - start_months, (days_in(months) - 1) * DAY)


def _lead_unit(lead: xr.DataArray) -> str | None:
    if lead.dtype.kind not in "fiu":
        return "second" if lead.dtype.kind == "m" else None
    units = str(lead.attrs.get("units", "")).strip().lower().removesuffix("s")
    units = _SHORT_UNITS.get(units, units)
    if units in (*_SECONDS, *_MONTHS):
        return units
    return next((unit for unit in ("month", "day", "hour") if unit in str(lead.name).lower()), None)


def _unmoved_note(lead: xr.DataArray, is_start: bool, has_units: bool) -> str:
    """The warning for a forecast whose dates could not safely be moved on by its lead."""
    remedies = []
    if not has_units:
        remedies.append(f"give {lead.name} units such as months")
    if not is_start:
        remedies.append("give its time the standard_name forecast_reference_time")
    return (
        f"is a forecast with {_lead_in_words(lead)}, and its dates "
        f"{'are' if is_start else 'may be'} those of the starts. They are used as they are. "
        f"To move them on by the lead, {', and '.join(remedies)}."
    )


def _lead_in_words(lead: xr.DataArray) -> str:
    """The lead as messages name it, such as 'lead = 5 months'."""
    if lead.size > 1 or lead.isnull().all():
        return str(lead.name)
    value = lead.values.ravel()[0]
    if lead.dtype.kind == "m":
        return f"{lead.name} = {value / DAY:g} days"
    return f"{lead.name} = {value} {lead.attrs.get('units', '')}".strip()
