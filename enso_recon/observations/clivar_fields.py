"""The fields of one dataset for CLIVAR's metrics: SST, zonal wind stress and sea level.

Each may be a grid, a section or an index, in files or in memory. `read_fields` gives each as a
strip, with its sign and its size checked.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import xarray as xr

from enso_recon.errors import InputError, ShortRecordError, unknown_name
from enso_recon.reading.axes import find_axis
from enso_recon.reading.grids.strips import (
    NINO_BOXES,
    SCALED,
    Opening,
    read_strip,
    variable_holding,
)
from enso_recon.reading.netcdf import is_netcdf, open_raw
from enso_recon.reading.tables.index_files import read_indices
from enso_recon.regions import REGIONS
from enso_recon.series.description import box_of, is_centred_mean
from enso_recon.series.monthly import gap_notes, require_neighbouring_months
from enso_recon.series.notation import Period
from enso_recon.series.notes import add_notes
from enso_recon.storage import Files, describe_files, expand

FIELD_WORDS = {"sst": "SST", "wind_stress": "wind stress", "sea_level": "sea level"}
FieldData = Files | xr.Dataset | xr.DataArray
SideData = FieldData | Mapping[str, FieldData | Mapping[str, Any] | None]
"""SST alone, or each field by its name. A field may be `files` with options for reading them."""

_OPTIONS = ("files", "variable", "units", "select", "stamps")
_USUAL_BOX = {"sst": "nino34", "wind_stress": "nino4", "sea_level": "nino3"}
# The s.d. of a Niño box is about 15 in 0.001 N/m2, and 7 in cm. Wrong units miss by 100 or 1000.
_PLAUSIBLE_SPREAD = {"wind_stress": (0.3, 100), "sea_level": (0.3, 50)}
_LEAST_MEAN_OF_TRADES = 0.5  # In s.d.


def read_fields(
    side: SideData, period: Period | None
) -> tuple[dict[str, xr.Dataset], dict[str, str]]:
    """Read the strip of each field that a side has, and give the reason for each that it lacks."""
    given: dict[str, Any] = {"sst": side}
    if isinstance(side, xr.Dataset):
        given |= {kind: {"files": side, "variable": kind} for kind in FIELD_WORDS if kind in side}
    elif isinstance(side, Mapping) and "files" not in side:
        given = {str(kind): data for kind, data in side.items()}
    for kind in given.keys() - FIELD_WORDS.keys():
        raise unknown_name("field", kind, FIELD_WORDS)
    given = {kind: data for kind, data in given.items() if data is not None}
    if not given:
        raise InputError(f"no field was given. Give at least one of {', '.join(FIELD_WORDS)}.")
    strips, absent, errors = {}, {}, []
    for kind, words in FIELD_WORDS.items():
        if kind not in given:
            absent[kind] = f"no {words} was given"
            continue
        try:
            strips[kind] = _read_field(given[kind], kind, period)
        except ShortRecordError as error:
            absent[kind] = f"the {words} does not reach the period"
            errors.append(error)
    if not strips or ("sst" in given and "sst" in absent):
        raise errors[0]
    return strips, absent


def files_by_field(files: Files, variables: Mapping[str, str]) -> dict[str, list[Path]]:
    """Sort files by the fields that they hold. One that shows none is left to be read as SST.

    Args:
        variables: The variable of each field that the user has named.
    """
    found: dict[str, list[Path]] = {}
    for path in expand(files):
        kinds = {}
        if is_netcdf(path):
            with open_raw(path) as dataset:
                # SST comes first, so that a lone variable is SST only if it is nothing else.
                for kind in FIELD_WORDS:
                    with suppress(InputError):
                        kinds[variables.get(kind) or variable_holding(dataset, kind)] = kind
                kinds = {name: kind for name, kind in kinds.items() if name in dataset}
        for kind in kinds.values() or ["sst"]:
            found.setdefault(kind, []).append(path)
    return found


def _read_field(given: Any, kind: str, period: Period | None) -> xr.Dataset:
    """Read one field's strip, with its `source` and `notes`."""
    has_options = isinstance(given, Mapping) and not isinstance(given, xr.Dataset)
    reading = dict(given) if has_options else {"files": given}
    for key in reading.keys() - set(_OPTIONS):
        raise unknown_name(f"option of {kind}", key, _OPTIONS)
    data = reading.pop("files", None)
    if isinstance(data, xr.DataArray):
        reading["variable"] = str(data.name or kind)
        source = data.attrs.get("source") or data.encoding.get("source")
        data = data.to_dataset(name=reading["variable"])
    elif isinstance(data, xr.Dataset):
        source = data.encoding.get("source")
    if isinstance(data, xr.Dataset):
        source = Path(str(source)).name if source else f"the {FIELD_WORDS[kind]}"
        parts: Sequence[Path | xr.Dataset] = [data]
    else:
        parts = paths = expand(_as_paths(data, kind))
        source = describe_files(paths)

    try:
        with _opened(parts[0]) as dataset:
            indices = _indices_in(dataset, kind, reading.get("variable"))
        if indices:
            strip = _read_indices(parts, indices, kind, period, reading)
        else:
            strip = read_strip([partial(_opened, p) for p in parts], kind, period, reading)
        remarks = strip.attrs.pop("remarks")
        boxes = [strip[name] for name in NINO_BOXES if name in strip]
        if not boxes:
            raise InputError("spans none of Niño 3, Niño 3.4 and Niño 4. Give a field that does.")
        require_neighbouring_months(boxes[0], "it")
        remarks += gap_notes(boxes[0])
        if kind in SCALED:
            _require_plausible(boxes, kind)
        if kind == "wind_stress":
            remarks += _make_eastward(strip, boxes)
    except InputError as error:
        if str(error).startswith(tuple(f"{part}: " for part in parts if isinstance(part, Path))):
            raise
        raise type(error)(f"{source}: {error}") from None
    strip.attrs["source"] = source
    add_notes(strip, remarks)
    return strip


def _as_paths(data: object, kind: str) -> list[Any]:
    """The paths that were given for a field. Anything else is refused."""
    paths = list(data) if isinstance(data, list | tuple | set | Iterator) else [data]
    if not all(isinstance(path, str | PathLike) for path in paths):
        raise InputError(
            f"{kind} is of the type {type(data).__name__}. Give files, or an xarray object."
        )
    return paths


@contextmanager
def _opened(part: Path | xr.Dataset, lon: float | None = None) -> Iterator[xr.Dataset]:
    """Open a grid or a table. With the longitude `lon`, an index becomes a grid of one cell."""
    with ExitStack() as stack:
        if isinstance(part, xr.Dataset):
            dataset = part
        elif is_netcdf(part) or part.suffix.startswith(".nc"):
            dataset = stack.enter_context(open_raw(part))
        else:
            dataset = read_indices(part)
        if lon is not None:
            # A mean over a box may have kept one longitude and one latitude, as cdo's does.
            left = {
                axis.name for role in ("longitude", "latitude") for axis in _axes(dataset, role)
            }
            dataset = dataset.drop_vars(left).assign_coords(longitude=lon)
        yield dataset


def _axes(dataset: xr.Dataset, role: str) -> list[xr.DataArray]:
    """The coordinates that play a role for any of the variables."""
    axes = (find_axis(dataset, each, role) for each in dataset.values())
    return [axis for axis in axes if axis is not None]


def _indices_in(dataset: xr.Dataset, kind: str, variable: str | None) -> dict[str, str | None]:
    """By variable, the Niño box of each index, or None if it names none. A grid has no indices."""
    series = {
        str(name): each
        for name, each in dataset.items()
        if each.size > 1 and not re.search("bnds|bounds", str(name))
    }
    if any(axis.size > 1 for axis in _axes(dataset, "longitude")):
        return {}
    if variable is not None and variable not in series:
        raise unknown_name("variable", variable, series)
    if variable is not None or kind != "sst":
        name = variable or variable_holding(dataset, kind)
        series = {name: series[name]}
    ends = {(REGIONS[box].west, REGIONS[box].east): box for box in NINO_BOXES}
    boxes = {name: box_of(each) for name, each in series.items() if not is_centred_mean(each)}
    found = {
        ends[box[:2]]: name for name, box in reversed(boxes.items()) if box and box[:2] in ends
    }
    if found:
        return {name: box for box, name in found.items()}
    if len(series) == 1 and list(boxes.values()) == [None]:
        return dict.fromkeys(series)
    raise InputError(
        f"has no longitudes, and no monthly Niño 3.4, Niño 3 or Niño 4 among "
        f"{', '.join(series) or 'its variables'}. Give a grid, a section or such an index."
    )


def _read_indices(
    parts: Sequence[Path | xr.Dataset],
    indices: Mapping[str, str | None],
    kind: str,
    period: Period | None,
    reading: Mapping[str, Any],
) -> xr.Dataset:
    """Read each index as the only cell of its box, and join them in one strip."""
    strips, remarks = [], []
    for name, stated in indices.items():
        box = stated or _USUAL_BOX[kind]
        if stated is None:
            remarks.append(
                f"{name} is an index that names no box, and is taken as {REGIONS[box].label}."
            )
        middle = (REGIONS[box].west + REGIONS[box].east) / 2
        openings: list[Opening] = [partial(_opened, part, middle) for part in parts]
        strips.append(
            read_strip(openings, kind, period, {**reading, "variable": name})[[box, "days"]]
        )
        remarks += strips[-1].remarks
    joined = xr.merge(strips, join="outer", compat="no_conflicts", combine_attrs="override")
    return joined.assign_attrs(lacks="is only an index", remarks=remarks)


def _require_plausible(boxes: Sequence[xr.DataArray], kind: str) -> None:
    """Refuse a stress or a sea level that varies far too much or too little."""
    spread, (least, most) = max(float(box.std()) for box in boxes), _PLAUSIBLE_SPREAD[kind]
    if not least < spread < most:
        raise InputError(
            f"its Niño means have an s.d. of {spread:.3g} in {SCALED[kind].units}, which cannot be "
            f"{SCALED[kind].words}. State the right units with --units, or choose another variable "
            "with --variable."
        )


def _make_eastward(strip: xr.Dataset, boxes: Sequence[xr.DataArray]) -> list[str]:
    """Make a stress positive eastward on the ocean, in place, and remark on any change.

    The trade winds decide, since they blow westward. An anomaly has only its description.
    """
    trades = max((float(box.mean() / box.std()) for box in boxes), key=abs)
    strip.attrs["is_anomaly"] = abs(trades) < _LEAST_MEAN_OF_TRADES
    if not (strip.is_said_westward if strip.is_anomaly else trades > 0):
        return []
    for name in {*NINO_BOXES, "cells"} & set(strip):
        strip[name].values *= -1
    sign = "is described as" if strip.is_anomaly else "is positive in the trade winds, so it is"
    return [f"{sign} westward or the stress on the air. Its sign is reversed."]
