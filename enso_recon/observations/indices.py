"""Regional indices from sections."""

from collections.abc import Iterable
from contextlib import suppress

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.observations.anomalies import anomalies
from enso_recon.observations.relative import relative_indices
from enso_recon.regions import (
    BASINS,
    EQUATORIAL_BAND,
    REGIONS,
    UNITS,
    WARM_WATER,
    Region,
    longitude_label,
    overlap,
)
from enso_recon.series.monthly import monthly_means
from enso_recon.series.notes import add_notes, notes_of, quietly
from enso_recon.series.periods import Period
from enso_recon.series.stamps import cadence, months_of, years_of

LEAST_COVERAGE = 0.6
ONI_BASE_YEARS = 30


def box_mean(section: xr.DataArray, region: Region) -> tuple[xr.DataArray, float]:
    """The mean over a region's longitudes, and the share of its box that the section covers.

    A cell on the region's edge counts in part. Steps that cover too little of the box are NaN.
    """
    widths = xr.DataArray(overlap(section.lon.values, region.west, region.east), dims="lon")
    covered = section.notnull().dot(widths)
    share = covered / (region.east - region.west) * section.attrs.get("band_coverage", 1)
    mean = section.fillna(0).dot(widths) / covered.where(share >= LEAST_COVERAGE)
    mean.attrs = {"long_name": region.label, "units": UNITS[region.field]} | {
        key: section.attrs[key]
        for key in ("source", "base_period", "detrended", "is_anomaly")
        if key in section.attrs
    }
    return mean, float(share.max())


def indices(section: xr.DataArray, band: tuple[float, float] = EQUATORIAL_BAND) -> xr.Dataset:
    """The indices that a section covers: anomalies if it holds anomalies, else absolute values.

    The section's name ("sst", "thermocline" or "wind") says which indices it can give.
    """
    if section.name not in UNITS:
        raise InputError(f"the section is named {section.name!r}. Name it one of {list(UNITS)}.")
    found, notes = xr.Dataset(attrs={"source": section.attrs.get("source", "the section")}), []
    for name, region in (REGIONS | {"wwv": WARM_WATER}).items():
        if region.field != section.name or region.band != band:
            continue
        mean, coverage = box_mean(section, region)
        if coverage >= LEAST_COVERAGE:
            found[name] = mean.assign_attrs(coverage=round(coverage, 3))
        if coverage < 0.95 and (name in found or band == EQUATORIAL_BAND):
            box = f"{longitude_label(region.west)}-{longitude_label(region.east)}"
            outcome = "" if name in found else f", under the {LEAST_COVERAGE:.0%} that it needs"
            notes.append(f"covers {coverage:.0%} of the box of {name} ({box}){outcome}.")
    add_notes(found, notes)
    return found


def oceanic_nino_index(nino34: xr.DataArray) -> xr.DataArray | None:
    """CPC's ONI from monthly Niño 3.4 SST, or None without a whole base period.

    It is the centred 3-month mean of anomalies. Each five years (1996-2000) has the 30-year base
    centred on its start (1981-2010), or the nearest of those bases that the record covers.
    """
    monthly = monthly_means(nino34)
    times, values = monthly.time.values, monthly.values
    years, months = years_of(times), months_of(times)
    whole_years = [year for year in np.unique(years) if (years == year).sum() == 12]
    starts = [y for y in whole_years if y % 5 == 1 and y + ONI_BASE_YEARS - 1 in whole_years]
    if not starts:
        return None
    wanted = years - (years - 1) % 5 - ONI_BASE_YEARS // 2
    base_start = np.clip(wanted, starts[0], starts[-1])
    anomaly = np.empty(values.size)
    for start in np.unique(base_start):
        base = (years >= start) & (years < start + ONI_BASE_YEARS)
        cycle = np.ma.masked_invalid(values[base].reshape(-1, 12)).mean(axis=0).filled(np.nan)
        anomaly[base_start == start] = (values - cycle[months])[base_start == start]
    oni = monthly.copy(data=anomaly).rolling(time=3, center=True).mean()
    oni.attrs = {"long_name": "Oceanic Niño Index", "units": "degC", "source": nino34.source}
    if (wanted < starts[0]).any():
        base_years = f"{starts[0]}-{starts[0] + ONI_BASE_YEARS - 1}"
        add_notes(oni, [f"ONI before {starts[0] + 15} uses {base_years}, not CPC's earlier bases."])
    return oni


def all_indices(
    sections: list[xr.DataArray | None],
    base: Period | None = None,
    *,
    absolute: bool = False,
    detrend: bool = False,
    own_boxes: Iterable[str] = (),
) -> xr.Dataset:
    """Every index of an equatorial section, and of the Niño 1+2 band and box means that follow it.

    Args:
        own_boxes: The names of the user's boxes, to remark on any that is not covered.
    """
    equatorial = sections[0]
    assert equatorial is not None
    if absolute and equatorial.attrs["is_anomaly"]:
        raise InputError(f"{equatorial.source}: holds anomalies. Leave out --absolute.")
    found = xr.Dataset(attrs={"source": equatorial.source})
    notes: list[str] = []
    for section, band in zip(sections, (EQUATORIAL_BAND, REGIONS["nino12"].band), strict=False):
        if section is not None and (
            section is equatorial or box_mean(section, REGIONS["nino12"])[0].count()
        ):
            section = section.assign_attrs(notes="\n".join(notes or notes_of(section)))
            section = section if absolute else anomalies(section, base, detrend=detrend)
            of_band = indices(section, band)
            notes = notes_of(section) + notes_of(of_band)
            found.update(of_band)
    boxes = sections[2] if len(sections) > 2 else None
    if boxes is not None:
        found.update(_box_indices(boxes, base, absolute, detrend))
    lacking = [name for name in (*BASINS, *own_boxes) if name not in found]
    if "nino34" in found and not absolute and cadence(found.time.values) == "monthly":
        nino34 = box_mean(equatorial, REGIONS["nino34"])[0]
        if (oni := oceanic_nino_index(nino34)) is not None:
            found["oni"], notes = oni, notes + notes_of(oni)
        if boxes is None or "tropics" not in boxes.box:
            lacking = ["rnino34", "roni", *lacking]
        else:
            with suppress(InputError):  # A few months of anomalies have no seasonal cycle.
                relative = relative_indices(nino34, boxes.sel(box="tropics", drop=True))
                found, notes = found.assign(relative.data_vars), notes + notes_of(relative)
    found.attrs["notes"] = "\n".join(notes)
    if equatorial.name == "sst" and lacking:
        add_notes(found, [f"does not reach far enough for {', '.join(lacking)}."])
    first = [name for name in (*REGIONS, "oni") if name in found]
    return found[first + [name for name in found if name not in first]]


def _box_indices(
    boxes: xr.DataArray, base: Period | None, absolute: bool, detrend: bool
) -> dict[str, xr.DataArray]:
    """Each box's series, but for one whose values give no anomalies."""
    found = {}
    for name in boxes.box.values.tolist():
        series = boxes.sel(box=name, drop=True)
        series = series.assign_attrs(long_name=BASINS[name].label if name in BASINS else name)
        with quietly(), suppress(InputError):  # The equatorial section has had the same remarks.
            found[name] = series if absolute else anomalies(series, base, detrend=detrend)
    return {name: series for name, series in found.items() if name != "tropics"}


def pack_sections(sections: list[xr.DataArray | None]) -> xr.Dataset:
    """The sections of `index_sections` in one dataset, for storing."""
    equatorial, southern, boxes = (*sections, None, None)[:3]
    assert equatorial is not None
    packed = equatorial.to_dataset()
    if southern is not None:
        east = southern.sel(lon=slice(REGIONS["nino12"].west - 10, None))
        packed["nino12_band"] = east.rename(lon="nino12_lon")
    return packed if boxes is None else packed.assign(box_means=boxes)


def unpack_sections(packed: xr.Dataset, kind: str) -> list[xr.DataArray | None]:
    """The reverse of `pack_sections`."""
    southern = (
        packed.nino12_band.rename(kind, nino12_lon="lon") if "nino12_band" in packed else None
    )
    return [packed[kind], southern, packed.get("box_means")]
