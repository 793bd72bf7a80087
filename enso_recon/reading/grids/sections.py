"""Equatorial sections: means over a band of latitude, by time and longitude.

`section` gives the 5S-5N mean, and `index_sections` all that the indices need. Both note where the
band lacks values, longitude by longitude and step by step.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, naming
from enso_recon.machine import require_memory
from enso_recon.progress import counted
from enso_recon.reading.axes import slip_notes
from enso_recon.reading.grids.conversion import OPEN_OCEAN
from enso_recon.reading.grids.field import GriddedField
from enso_recon.reading.grids.proxy_fields import checked_proxy, stated_sign
from enso_recon.reading.grids.tropics import box_means
from enso_recon.reading.grids.weights import Band, BandWeights, band_weights
from enso_recon.reading.netcdf import open_raw
from enso_recon.regions import (
    BASINS,
    EQUATORIAL_BAND,
    LONGITUDE_ATTRS,
    REGIONS,
    TROPICS,
    UNITS,
    BoxIndex,
    overlap,
)
from enso_recon.series.description import band_of, is_centred_mean, with_description
from enso_recon.series.joining import merge_in_time
from enso_recon.series.monthly import gap_notes
from enso_recon.series.notes import add_notes, steps_in_words
from enso_recon.series.proxies import proxy_notes, with_source
from enso_recon.series.units import STRESS
from enso_recon.storage import Files, describe_files, expand

_MOST_SECTION_VALUES = 1_000_000_000
_PER_FILE = ("remarks", "shares", "step", "is_dated_surely")
_LONG_NAMES = {
    "sst": "sea surface temperature",
    "thermocline": "depth of the 20 degC isotherm",
    "wind": "zonal wind",
}
# Files that overlap may differ by their packing, and by no more.
_AGREEMENT = {"sst": 0.02, "thermocline": 0.5, "wind": 0.02}
_WHOLE = 0.95  # A box with this share of its usual cells counts as whole.


def section(
    data: Files | xr.Dataset | xr.DataArray,
    kind: str,
    *,
    variable: str | None = None,
    units: str | None = None,
    select: Mapping[str, Any] | None = None,
    stamps: str | None = None,
    quantity: str | None = None,
    scale: float | None = None,
) -> xr.DataArray:
    """The area-weighted 5S-5N mean over 120E-80W.

    Args:
        data: Paths or glob patterns of netCDF files or Zarr stores, or an xarray object.
        kind: "sst", "wind", or "thermocline", the 20 degC depth of each column.
        variable: The variable to read, when the file leaves doubt.
        units: Its units, in place of what the file says.
        select: One label for each further axis, such as {"member": 3} or {"level": 700}.
        stamps: "end" if each time stamp closes its step, so that January's is 1 February, or
            "start" if not. It is needed only where the time bounds are lost.
        quantity: What stands for that kind: "wind_stress" for the wind, and "sea_level" or
            "heat_content" for the thermocline. Without it, such a field is refused.
        scale: Metres of depth for each metre of sea level (by default 200), or for each unit of a
            heat content (which has no default). For a stress, 1 or -1 states its sign.

    Returns:
        A section named after its kind, by (time, lon), in degC, m or m/s. Its attributes give its
        `quantity` and its latitudes. Whatever had to be guessed is warned of, and kept in `notes`.
        A stress is in N/m2, and positive under westerlies. Sea level and heat content become metres
        of depth, of which only the anomalies have a meaning. The attribute `proxy` says which.

    Raises:
        InputError: A file is damaged, lacks the field or the region, or leaves a doubt that an
            argument must settle.

    >>> er.section(er.sample().files["sst"], "sst").dims
    ('time', 'lon')
    """
    reading = {"variable": variable, "units": units, "select": select, "stamps": stamps}
    return _band_sections(data, kind, [], quantity=quantity, scale=scale, **reading)[0]


def index_sections(
    files: Files | xr.Dataset | xr.DataArray,
    kind: str,
    boxes: Mapping[str, BoxIndex] | None = None,
    **reading: Any,
) -> list[xr.DataArray | None]:
    """The sections that a field's indices are computed from.

    The first is the equatorial one. SST also gives the Niño 1+2 band and the box means, each of
    which is None if the data does not cover it.

    Args:
        boxes: The user's own, beside the basins' and the tropical mean.
    """
    if kind != "sst":
        return _band_sections(files, kind, [], **reading)
    files, reading = _without_bare_array(files, kind, reading)
    sections = _band_sections(files, kind, [REGIONS["nino12"].band], **reading)
    indices = {"tropics": TROPICS, **BASINS, **(boxes or {})}
    try:
        return [*sections, box_means(files, indices, sections[0].source, **reading)]
    except InputError as error:
        add_notes(sections[0], [f"is not read beyond the equatorial Pacific. {error}"])
        return [*sections, None]


def _band_sections(
    data: Files | xr.Dataset | xr.DataArray, kind: str, further: Sequence[Band], **reading: Any
) -> list[Any]:
    """The equatorial section, then that of each `further` band or None, in one pass."""
    bands = [EQUATORIAL_BAND, *further]
    data, reading = _without_bare_array(data, kind, reading)
    if isinstance(data, xr.Dataset):
        source = Path(data.encoding.get("source", "the dataset")).name
        with naming(source):
            by_file = [_reduce(data, kind, bands, source, reading)]
    else:
        paths, by_file = expand(data), []
        source = describe_files(paths)
        for path in counted(paths, "Reading", "files"):
            with _alone_among(paths), open_raw(path) as dataset:
                by_file.append(_reduce(dataset, kind, bands, str(path), reading, on_disk=True))

    notes = [note for sections in by_file for note in sections[0].attrs.pop("remarks")]
    shares = [sections[0].attrs.pop("shares") for sections in by_file]
    merged = [
        None
        if any(part is None for part in parts)
        else merge_in_time(list(parts), _AGREEMENT[kind])
        for parts in zip(*by_file, strict=True)
    ]
    for band in merged:
        if band is not None:
            band.attrs = {k: v for k, v in band.attrs.items() if k not in _PER_FILE}
            band.attrs["source"] = source
    assert merged[0] is not None
    times = np.concatenate([sections[0].time.values for sections in by_file])
    if not any(sections[0].attrs["is_dated_surely"] for sections in by_file):
        notes += slip_notes(times)
    notes += _flat_step_notes(merged[0].time.values, merged[0].values)
    notes += _coverage_notes(kind, times, np.concatenate(shares), merged[0].lon.values)
    if "proxy" in merged[0].attrs:
        with naming(source):
            merged[0] = with_source(checked_proxy(merged[0], notes), source)
        notes += proxy_notes(merged[0])
    add_notes(merged[0], notes + gap_notes(merged[0]))
    return merged


def _without_bare_array(
    data: Files | xr.Dataset | xr.DataArray, kind: str, reading: dict[str, Any]
) -> tuple[Files | xr.Dataset, dict[str, Any]]:
    """Wrap a DataArray in a Dataset, and name it as the variable to read."""
    if not isinstance(data, xr.DataArray):
        return data, reading
    name = str(data.name or kind)
    return data.to_dataset(name=name), reading | {"variable": name}


@contextmanager
def _alone_among(paths: Sequence[Path]) -> Iterator[None]:
    """Add advice to an error about the units of one file among several.

    The option --units holds for every file, so it cannot mend just one.
    """
    try:
        yield
    except InputError as error:
        if len(paths) == 1 or "--units" not in str(error):
            raise
        raise type(error)(
            f"{error} If only this file is so, correct its own attribute instead, as with "
            "`ncatted -a units,VARIABLE,o,c,UNITS`."
        ) from None


def _reduce(
    dataset: xr.Dataset,
    kind: str,
    bands: list[Band],
    source: str,
    reading: dict[str, Any],
    on_disk: bool = False,
) -> list[Any]:
    field = GriddedField(dataset, kind, **reading)
    weights = _weights(field, bands, dataset[field.name].attrs)
    used = [band for band in weights if band is not None]
    _require_size(field.times.size * sum(band.lon.size for band in used))
    patch = field.patch_of(np.concatenate([band.cells for band in used], axis=1))
    means = {id(band): np.empty((2, field.times.size, band.lon.size)) for band in used}
    for span, block in field.blocks(patch, dataset if on_disk else None):
        for band in used:
            means[id(band)][:, span] = band.average(block, patch.rows.start, patch.columns.start)
    field.finish()
    if np.isnan(means[id(used[0])][0]).all():
        raise InputError(
            f"{field.name} gives no {_LONG_NAMES[kind]} anywhere in the equatorial Pacific. "
            "Check that the file covers it, and is deep enough."
        )

    stored = dataset[field.name]
    # A ready-made section may say of which latitudes it is the mean.
    own_band = band_of(stored) if field.lat is None else None
    if own_band not in (None, bands[0]):
        field.notes.append(f"is a mean over the latitudes {own_band}, and not over 5S-5N.")

    def finished(band: BandWeights, latitudes: Band) -> xr.DataArray:
        values, shares = means[id(band)]
        if not field.has_profiles:  # A profile with no 20 degC crossing is no mask.
            values[_slivers(shares, band.lon)] = np.nan
        coverage = band.coverage * _usual_share(shares)
        if band is used[0] and field.lat is not None and field.lat.size > 1 and coverage < 0.95:
            field.notes.append(f"covers only {coverage:.0%} of 5S-5N.")
        labelled = _label(values, replace(band, coverage=coverage), field, kind, source)
        labelled = with_description(
            labelled, kind, is_centred=is_centred_mean(stored), band=own_band or latitudes
        )
        return _as_proxy(labelled, field, stored).assign_attrs(shares=shares.astype(np.float32))

    return [band and finished(band, ends) for band, ends in zip(weights, bands, strict=True)]


def _as_proxy(section: xr.DataArray, field: GriddedField, stored: xr.DataArray) -> xr.DataArray:
    """The section with the attributes of what stands for its kind, if anything does."""
    if (proxy := field.proxy) is None:
        return section
    attrs = {"proxy": str(proxy), "long_name": "thermocline depth by proxy"}
    if proxy.quantity == "wind_stress":
        attrs |= {"long_name": "zonal wind stress", "units": STRESS.units}
        attrs |= {"quantity": proxy.quantity, "stated_sign": stated_sign(proxy, stored)}
    attrs["long_name"] += " anomaly" if field.convert.is_anomaly else ""
    return section.assign_attrs(attrs)


def _weights(
    field: GriddedField, bands: list[Band], attrs: Mapping[Any, Any]
) -> list[BandWeights | None]:
    lat = np.zeros(1) if field.lat is None else field.lat
    equatorial = band_weights(lat, field.lon, bands[0])
    if equatorial is None:
        raise InputError(
            f"has no cell in the equatorial Pacific (5S-5N, 120E-80W): it spans latitudes "
            f"{np.nanmin(lat):g} to {np.nanmax(lat):g} and longitudes {np.nanmin(field.lon):g} "
            f"to {np.nanmax(field.lon):g}. Give a file that covers it."
        )
    if lat.size > 1:
        return [equatorial, *(band_weights(lat, field.lon, band) for band in bands[1:])]
    # A section, or a lone row that is some tool's mean over latitude, stands for the band.
    averaged = field.lat is None or (lat[0] == 0 and field.lon.size > 1)
    if field.lat is not None:
        meaning = "is taken as the 5S-5N mean" if averaged else "is not a 5S-5N mean"
        field.notes.append(f"has the single latitude {lat[0]:g}, which {meaning}.")
    coverage = float(attrs.get("band_coverage", averaged))
    return [replace(equatorial, coverage=coverage), *(None for _ in bands[1:])]


def _require_size(section_values: int) -> None:
    if section_values > _MOST_SECTION_VALUES:
        raise InputError(
            f"would give a section of {section_values:,} values, and the limit is "
            f"{_MOST_SECTION_VALUES:,}. Take daily or monthly means first."
        )
    remedy = "Cut the period or coarsen the grid first."
    require_memory(40 * section_values, "reading it", remedy)


def _label(
    means: np.ndarray, band: BandWeights, field: GriddedField, kind: str, source: str
) -> xr.DataArray:
    anomaly = field.convert.is_anomaly
    attrs = {
        "long_name": _LONG_NAMES[kind] + (" anomaly" if anomaly else ""),
        "units": UNITS[kind],
        "source": source,
        "is_anomaly": int(anomaly),
        "band_coverage": round(float(band.coverage), 4),
        "is_dated_surely": field.is_dated_surely,
        "remarks": field.notes + (["holds anomalies already."] if anomaly else []),
    }
    if field.level:
        attrs["level"] = field.level
    if field.calendar in ("noleap", "365_day", "360_day"):
        attrs["source_calendar"] = field.calendar
    attrs |= field.named_step
    coords = {"time": field.times, "lon": ("lon", band.lon, LONGITUDE_ATTRS)}
    return xr.DataArray(means.copy(), coords, ("time", "lon"), kind, attrs)


def _usual_share(shares: np.ndarray) -> float:
    """The share of the band that has values at a typical longitude, at its best step."""
    best = shares.max(axis=0)
    return float(np.median(best[best > 0])) if best.any() else 0.0


def _slivers(shares: np.ndarray, lon: np.ndarray) -> np.ndarray:
    """Where the band is mostly masked over the open ocean, by (time, lon).

    Elsewhere, the missing cells may be land.
    """
    return (lon >= OPEN_OCEAN[0]) & (lon <= OPEN_OCEAN[1]) & (shares < _usual_share(shares) / 2)


def _coverage_notes(kind: str, times: np.ndarray, shares: np.ndarray, lon: np.ndarray) -> list[str]:
    """A remark if, at some steps, a box lacks cells that it has at others.

    Its mean then jumps for no physical reason. A step with no value at all is a plain gap.
    """
    boxes = {name: region for name, region in REGIONS.items() if region.field == kind}
    widths = np.column_stack([overlap(lon, box.west, box.east) for box in boxes.values()])
    widths = widths.astype(shares.dtype)  # Or the shares would be copied in double precision.
    usual = shares.max(axis=0) @ widths
    kept = np.divide(shares @ widths, usual, out=np.ones((times.size, usual.size)), where=usual > 0)
    kept[~shares.any(axis=1)] = 1
    if (kept >= _WHOLE).all():
        return []
    names = [name for name, least in zip(boxes, kept.min(axis=0), strict=True) if least < _WHOLE]
    return [
        f"{steps_in_words(times[(kept < _WHOLE).any(axis=1)])}, as little as {kept.min():.0%} of "
        f"the usual cells of {', '.join(names)} have values, which may shift the mean."
    ]


def _flat_step_notes(times: np.ndarray, section: np.ndarray) -> list[str]:
    """A remark on steps that have one value all along the equator, where most steps do not."""
    spread = np.fmax.reduce(section, axis=1) - np.fmin.reduce(section, axis=1)
    flat = (spread < 1e-9) & ((~np.isnan(section)).sum(axis=1) > 2)
    if not 0 < flat.sum() < (spread >= 1e-9).sum():
        return []
    return [
        f"{steps_in_words(times[flat])}, it is the same everywhere, as a step that was never "
        "written is. If so, cut that out of the file, since it counts as data."
    ]
