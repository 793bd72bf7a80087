"""One set of observations: its sections and tables brought to one period and one climatology."""

from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from enso_recon.errors import InputError
from enso_recon.observations.anomalies import anomalies
from enso_recon.observations.indices import all_indices
from enso_recon.observations.merge import merge_in_time
from enso_recon.observations.monthly import monthly_means, within
from enso_recon.observations.notes import add_notes, notes_of, quietly
from enso_recon.observations.sections import gap_notes
from enso_recon.observations.tables import column, read_indices, standard_name
from enso_recon.observations.times import years_of
from enso_recon.observations.values import MEASURES, anomaly_factor
from enso_recon.periods import Period
from enso_recon.regions import REGIONS, index_attrs

_STAND_INS_FOR_T_E = ("nino3", "nino34", "oni")


def index_series(
    tables: Sequence[str], named: Mapping[str, Mapping[str, Any]]
) -> dict[str, xr.DataArray]:
    """The known indices of whole `tables`, and then series by name: {files, column, label}."""
    series: dict[str, xr.DataArray] = {}
    for path in tables:
        table = read_indices(path)
        known = {
            name: table[key]
            for name in (*REGIONS, "oni")
            for key in (name, f"{name}_anom")  # A provider's own anomaly wins over its absolute.
            if key in table
        }
        if not known:
            raise InputError(
                f"{path}: has no index with a known name; it has {', '.join(map(str, table))}. "
                "Say which is which, as in --index h_w=FILE, or under `indices`."
            )
        series |= known
    for name, entry in named.items():
        parts = [_one_series(read_indices(path), name, entry) for path in entry["files"]]
        merged = merge_in_time(parts, tolerance=0)
        series[standard_name(name)] = merged.assign_attrs(source=entry.get("label", merged.source))
    return series


def _one_series(table: xr.Dataset, name: str, entry: Mapping[str, Any]) -> xr.DataArray:
    only = str(next(iter(table))) if len(table) == 1 else name
    try:
        return column(table, entry.get("column", only))
    except InputError as error:
        raise InputError(
            f"{error} Name it with --column {name}=COLUMN, or under `column`."
        ) from None


def assemble(
    sections: Mapping[str, list[xr.DataArray | None]],
    series: Mapping[str, xr.DataArray],
    period: Period | None = None,
    base: Period | None = None,
    detrend: bool = False,
) -> tuple[dict[str, xr.DataArray], xr.Dataset]:
    """Anomaly sections on their own time steps, and all monthly anomaly indices.

    Everything is cut to the years of the SST. An index that is given directly wins over the same
    index from a section.

    Args:
        sections: By kind, the equatorial section and perhaps that of the Niño 1+2 band.
    """
    period = _sst_years(sections, series, period)
    found: dict[str, xr.DataArray] = {}
    fields, notes = {}, []
    for kind, bands in sections.items():
        cut = [None if band is None else within(band, period) for band in bands]
        assert cut[0] is not None
        with quietly():
            fields[kind] = anomalies(cut[0], base, detrend=detrend)
        monthly = [None if band is None else monthly_means(band) for band in cut]
        of_kind = all_indices(monthly, base, detrend=detrend)
        found |= {str(name): index for name, index in of_kind.items()}
        notes += [f"{of_kind.source}: {note}" for note in notes_of(of_kind)]
    for name, given in series.items():
        index = anomalies(within(given, period), base, detrend=detrend)
        add_notes(index, gap_notes(index))
        notes += [f"{index.source}: {note}" for note in notes_of(index)]
        found[name] = _in_standard_units(index, name)

    if "t_e" not in found:
        stand_in = next((name for name in _STAND_INS_FOR_T_E if name in found), None)
        if stand_in is None:
            raise InputError(
                "the SST covers too little of the eastern Pacific for T_E or Niño 3. "
                "Give a wider field, or one of those indices."
            )
        source = f"{found[stand_in].source}, {stand_in} as T_E"
        found["t_e"] = found[stand_in].assign_attrs(source=source)
    indices = monthly_means(xr.Dataset(found))
    held = indices.t_e.dropna("time").time
    indices = indices.sel(time=slice(held[0], held[-1]))
    if "h_w" in indices and (indices.h_w + indices.t_e).count() < 12:
        raise InputError(
            f"{indices.h_w.source}: shares under 12 months with {indices.t_e.source}. "
            "Give records that overlap."
        )
    return fields, indices.assign_attrs(title="Monthly anomaly indices", notes="\n".join(notes))


def _in_standard_units(index: xr.DataArray, name: str) -> xr.DataArray:
    if name in REGIONS:
        kind = REGIONS[name].field
        index = index.copy(data=index.values * anomaly_factor(index.attrs.get("units", ""), kind))
        if (largest := float(abs(index).max())) > MEASURES[kind].largest_anomaly:
            raise InputError(
                f"{index.source}: {name} has an anomaly of {largest:.4g}, too large for "
                f"{MEASURES[kind].units}. Convert its units, or blank its missing values."
            )
    return index.assign_attrs(index_attrs(name))


def _sst_years(
    sections: Mapping[str, list[xr.DataArray | None]],
    series: Mapping[str, xr.DataArray],
    period: Period | None,
) -> Period:
    candidates = [*sections.get("sst", [])[:1], *map(series.get, ("t_e", *_STAND_INS_FOR_T_E))]
    sst = next((candidate for candidate in candidates if candidate is not None), None)
    if sst is None:
        raise InputError(
            f"the indices ({', '.join(series)}) hold no eastern Pacific SST. "
            "Give gridded SST, or one of t_e, nino3 and nino34."
        )
    years = years_of(within(sst.dropna("time", how="all"), period).time.values)
    return int(years[0]), int(years[-1])
