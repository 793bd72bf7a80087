"""Indices from sections: box means, ONI, and the relative Niño 3.4 with RONI.

The method is that of L'Heureux et al. (2024, J. Climate 37), as NOAA's CPC applies it.
"""

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.observations.anomalies import anomalies
from enso_recon.regions import (
    EQUATORIAL_BAND,
    REGIONS,
    RONI_BASE,
    UNITS,
    WARM_WATER,
    Region,
    box_weights,
    cell_edges,
    longitude_label,
)
from enso_recon.series.calendars import months_of, years_of
from enso_recon.series.description import Quantity, band_of, quantity_of, with_description
from enso_recon.series.gate import SECTION, Need, require
from enso_recon.series.monthly import monthly_means, within
from enso_recon.series.notation import Period
from enso_recon.series.notes import add_notes, quietly
from enso_recon.series.proxies import STANDS_FOR, how_to_state, is_stress, proxy_notes

LEAST_COVERAGE = 0.6
ONI_BASE_YEARS = 30


FIRST_YEAR_OF_FACTORS = 1950
_NEARLY_ALL = 0.98


def box_mean(section: xr.DataArray, region: Region) -> tuple[xr.DataArray, float]:
    """The mean over a region's longitudes, and the share of its box that the section covers.

    A cell on the region's edge counts in part. Steps that cover too little of the box are NaN.
    The mean's attributes give the longitudes that had data.
    """
    values = section.transpose("time", "lon").values
    weights, share = box_weights(section.lon.values, region.west, region.east, ~np.isnan(values))
    share = share * section.attrs.get("band_coverage", 1)
    means = np.where(share >= LEAST_COVERAGE, np.vecdot(np.nan_to_num(values), weights), np.nan)
    mean = section.isel(lon=0, drop=True).copy(data=means).rename(None)
    mean.attrs = {"long_name": region.label, "units": UNITS[region.field]} | {
        key: section.attrs[key]
        for key in ("source", "base_period", "detrended", "is_anomaly", "cell_methods", "proxy")
        if key in section.attrs
    }
    lower, upper = cell_edges(section.lon.values)
    is_used = (np.nan_to_num(weights) > 0).any(axis=0)
    west = max(region.west, lower[is_used].min(initial=region.east))
    east = min(region.east, upper[is_used].max(initial=region.west))
    described = with_description(mean, region.field, band=region.band, longitudes=(west, east))
    if is_stress(section):
        described.attrs |= {key: section.attrs[key] for key in ("quantity", "units")}
        described.attrs["long_name"] += " stress"
    return described, float(share.max())


def indices(section: xr.DataArray, band: tuple[float, float] = EQUATORIAL_BAND) -> xr.Dataset:
    """Compute the indices that a section covers, which are anomalies if it holds anomalies.

    Args:
        section: SST, thermocline depth or zonal wind by (time, lon), as `section` gives it. A bare
            one must be named "sst", "thermocline" or "wind".
        band: The latitudes of which the section is the mean, in degrees north. A section of
            (-10, 0) gives Niño 1+2, which `field_indices` gives from files.

    Returns:
        Series such as `nino34`, `t_e`, `h_w`, `wwv` and `u_w`, in degC, m or m/s. One that it
        covers under 60% of is left out, with a note. A stress gives `tau_w` in N/m2, and no `u_w`.

    Raises:
        InputError: It is no section of one of those quantities, or is of another band.

    >>> list(er.indices(er.sample().sst))
    ['nino3', 'nino34', 'nino4', 't_e', 't_w']
    """
    band = (float(band[0]), float(band[1]))
    section = _section_of_band(section, band)
    found, notes = xr.Dataset(attrs={"source": section.attrs.get("source", "the section")}), []
    for name, region in (REGIONS | {"wwv": WARM_WATER}).items():
        if region.field != ("wind" if is_stress(section) else section.quantity):
            continue
        if region.band != band:
            continue
        name = name.replace("u_", "tau_") if is_stress(section) else name
        mean, coverage = box_mean(section, region)
        if coverage >= LEAST_COVERAGE:
            found[name] = mean.assign_attrs(coverage=round(coverage, 3))
        if coverage < 0.95 and (name in found or band == EQUATORIAL_BAND):
            box = f"{longitude_label(region.west)}-{longitude_label(region.east)}"
            outcome = "" if name in found else f", under the {LEAST_COVERAGE:.0%} that it needs"
            notes.append(f"covers {coverage:.0%} of the box of {name} ({box}){outcome}.")
    with quietly():  # Its reader has said so.
        add_notes(found, proxy_notes(section))
    add_notes(found, notes)
    return found


def _section_of_band(given: object, band: tuple[float, float]) -> xr.DataArray:
    section = require(given, Need(axes=SECTION), "the section")
    quantity = quantity_of(section)
    if quantity is Quantity.EASTERLY_WIND or is_stress(section):
        quantity = Quantity.WIND
    if quantity not in UNITS:
        raise InputError(
            f"the section is named {section.name!r}, and is none of SST, thermocline depth and "
            f"zonal wind. If it is one of them, name it one of {list(UNITS)}."
            + (f" {how_to_state(quantity)}" if quantity in STANDS_FOR else "")
        )
    section = require(section, Need(quantity, axes=SECTION), "the section")
    latitudes = "{:g} to {:g} degrees north".format
    if (own := band_of(section)) is None:
        if band != EQUATORIAL_BAND:
            add_notes(section, [f"is taken to be the mean over {latitudes(*band)}."])
    elif own != band:
        raise InputError(
            f"the section is the mean over {latitudes(*own)}, and not over {latitudes(*band)}. "
            "`field_indices` gives every index of a field, Niño 1+2 among them."
        )
    if not (np.diff(section.lon.values % 360) > 0).all() or section.lon.min() < 0:
        section = section.assign_coords(lon=section.lon % 360).sortby("lon")
    return section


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
    return with_description(oni, Quantity.SST, is_centred=True)


def relative_indices(nino34: xr.DataArray, tropics: xr.DataArray) -> xr.Dataset:
    """`rnino34` and its centred 3-month mean `roni`, from monthly means of Niño 3.4 and 20S-20N.

    The difference of their anomalies is scaled, in each calendar month, to the s.d. of Niño 3.4.
    """
    both = monthly_means(xr.Dataset({"nino34": nino34, "tropics": tropics}))
    years = years_of(both.dropna("time").time.values)
    if not years.size:
        raise InputError(f"{nino34.source}: has no month with both Niño 3.4 and the tropical mean.")
    has_base = _covers(years, RONI_BASE)
    with quietly():
        plain, mean = (
            anomalies(series, RONI_BASE if has_base else None) for series in both.values()
        )
    difference, times = plain.values - mean.values, plain.time.values
    first_year = FIRST_YEAR_OF_FACTORS if has_base else years[0]
    counts = (years_of(times) >= first_year) & ~np.isnan(difference)
    by_month = (counts & (months_of(times) == month) for month in range(12))
    with np.errstate(invalid="ignore", divide="ignore"):
        factors = np.array([plain.values[some].std() / difference[some].std() for some in by_month])
    factors[~np.isfinite(factors)] = np.nan

    kept = {key: plain.attrs[key] for key in ("units", "source", "base_period")}
    monthly = plain.copy(data=difference * factors[months_of(times)]).drop_attrs(deep=False)
    seasonal = monthly.rolling(time=3, center=True).mean()
    found = xr.Dataset(
        {
            "rnino34": with_description(monthly, Quantity.SST).assign_attrs(
                kept, long_name="relative Niño 3.4"
            ),
            "roni": with_description(seasonal, Quantity.SST, is_centred=True).assign_attrs(
                kept, long_name="Relative Oceanic Niño Index"
            ),
        },
        attrs={"source": plain.source},
    )
    notes = [] if has_base else [f"RONI uses {plain.base_period} as its base, not CPC's 1991-2020."]
    if years[0] > FIRST_YEAR_OF_FACTORS:
        notes.append(f"RONI is scaled by the years from {years[0]} on, not from 1950 as CPC's is.")
    elif not _covers(years, (FIRST_YEAR_OF_FACTORS, max(years[-1], RONI_BASE[1]))):
        notes.append("RONI is scaled by a record that lacks many of CPC's years.")
    add_notes(found, notes)
    return found


def cut_to(relative: xr.Dataset, period: Period | None) -> xr.Dataset:
    """Cut the relative indices to the period, and blank each season that reaches beyond it."""
    cut = within(relative, period)
    return cut.assign(
        roni=cut.roni.where(cut.rnino34.rolling(time=3, center=True).mean().notnull())
    )


def _covers(years: np.ndarray, period: Period) -> bool:
    """Whether months of these `years` are nearly all of the period's."""
    held = ((years >= period[0]) & (years <= period[1])).sum()
    return bool(held >= _NEARLY_ALL * 12 * (period[1] - period[0] + 1))
