"""Finding a variable's time, latitude, longitude and vertical coordinates."""

import re
from typing import NamedTuple

import cftime
import numpy as np
import xarray as xr

from enso_recon.errors import InputError, unknown_name
from enso_recon.reading.netcdf import unpack

# Far above real use: hourly steps for five centuries, or a global grid of 0.02 degrees.
MOST_TIME_STEPS = 5_000_000
MOST_GRID_CELLS = 200_000_000
MOST_AXIS_VALUES = 100_000


class _Signs(NamedTuple):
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
    limit = MOST_TIME_STEPS if role == "time" else MOST_AXIS_VALUES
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
    """Where the axis `name` has that label. An axis without labels counts from 0."""
    if name not in dataset.dims and not (name in dataset.variables and dataset[name].ndim <= 1):
        raise unknown_name("axis", name, [str(dim) for dim in dataset.dims])
    if (size := dataset.sizes.get(name, 1)) > MOST_TIME_STEPS:
        raise InputError(
            f"its axis {name} has {size:,} values, and the limit is {MOST_TIME_STEPS:,}. "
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


def holds_dates(variable: xr.Variable) -> bool:
    """Whether the variable has CF's units of time, or has been decoded to dates."""
    if variable.dtype.kind == "O" and variable.size:
        return isinstance(variable[(0,) * variable.ndim].values.item(), cftime.datetime)
    units = str(variable.attrs.get("units", ""))
    return variable.dtype.kind == "M" or bool(re.fullmatch(_SIGNS["time"].units, units, re.I))


def _score(name: str, variable: xr.Variable, role: str) -> int:
    """How surely the variable plays the role, from 0 for not at all to 4."""
    if score := _score_by_description(name, variable, role):
        return score
    if str(variable.attrs.get("axis", "")).strip().upper() != _SIGNS[role].axis:
        return 0
    # A file that is laid out for plotting may mark any coordinate as its X or Y axis.
    has_other_role = any(_score_by_description(name, variable, other) for other in _SIGNS)
    is_time = role != "time" and holds_dates(variable)
    return int(not (has_other_role or is_time or _is_no_axis(name, variable)))


def _is_no_axis(name: str, variable: xr.Variable) -> bool:
    standard_name = str(variable.attrs.get("standard_name", "")).strip()
    return bool(
        re.match("grid_|projection_|forecast_", standard_name) or re.search("bnds|bounds", name)
    )


def _score_by_description(name: str, variable: xr.Variable, role: str) -> int:
    signs = _SIGNS[role]
    standard_name, units = (
        str(variable.attrs.get(key, "")).strip() for key in ("standard_name", "units")
    )
    is_named = re.fullmatch(signs.name, name, re.IGNORECASE)
    if re.fullmatch(signs.standard_name, standard_name):
        # Grouping by month or year leaves a coordinate that has the time's standard name.
        is_leftover = role == "time" and variable.dims != (name,) and not holds_dates(variable)
        return 1 if is_leftover and not is_named else 4
    if _is_no_axis(name, variable):
        return 0
    if re.fullmatch(signs.units, units, re.IGNORECASE):
        return 3
    if role == "level" and "positive" in variable.attrs:
        return 3
    return 2 if is_named else 0
