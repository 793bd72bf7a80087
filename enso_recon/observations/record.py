"""From a field or a set of observations to every index, on one period and one climatology."""

from collections.abc import Container, Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import xarray as xr

from enso_recon.errors import InputError, NoClimatologyError
from enso_recon.observations.anomalies import anomalies
from enso_recon.observations.indices import (
    box_mean,
    cut_to,
    indices,
    oceanic_nino_index,
    relative_indices,
)
from enso_recon.reading.grids.sections import index_sections
from enso_recon.regions import BASINS, REGIONS, UNITS, index_attrs
from enso_recon.series.calendars import cadence, years_of
from enso_recon.series.description import Quantity, box_of, is_anomaly, with_description
from enso_recon.series.gate import Need, require
from enso_recon.series.monthly import gap_notes, monthly_means, within
from enso_recon.series.notation import Period, as_period
from enso_recon.series.notes import add_notes, notes_of, quietly
from enso_recon.storage import Files

Sections = list[xr.DataArray | None]
"""The equatorial section. Of SST, then perhaps the Niño 1+2 band and the means by (time, box)."""


_STAND_INS_FOR_T_E = ("nino3", "nino34", "oni")
# Another climatology would make them other indices.
_ON_THEIR_OWN_BASE = ("oni", "roni", "rnino34")


class Treatment(NamedTuple):
    """Which years of a record are used, and what is taken out of them."""

    period: Period | None = None
    base: Period | None = None
    detrend: bool = False
    absolute: bool = False

    def __call__(self, record: xr.DataArray) -> xr.DataArray:
        record = within(record, self.period)
        return record if self.absolute else anomalies(record, self.base, detrend=self.detrend)


def all_indices(sections: Sections, treatment: Treatment) -> xr.Dataset:
    """The indices that the sections cover, with a note of any standard one that they do not."""
    found = equatorial_indices(sections[0], treatment)
    if sections[0] is not None and sections[0].name == "sst":
        wider = wider_indices(sections, treatment)
        notes = notes_of(found) + notes_of(wider)
        found = found.assign(wider.data_vars).assign_attrs(notes="\n".join(notes))
        add_notes(found, lacking_notes(found, has_roni=has_seasons(found, treatment)))
    return found[in_order(map(str, found))]


def equatorial_indices(section: xr.DataArray | None, treatment: Treatment) -> xr.Dataset:
    """The indices of the band 5S-5N, and ONI where the record is long enough for it."""
    assert section is not None
    if treatment.absolute and is_anomaly(section):
        raise InputError(f"{section.source}: holds anomalies. Leave out --absolute.")
    treated = treatment(section)
    found = indices(treated)
    notes = notes_of(treated) + notes_of(found)
    if has_seasons(found, treatment):
        nino34 = box_mean(within(section, treatment.period), REGIONS["nino34"])[0]
        if (oni := oceanic_nino_index(nino34)) is not None:
            found["oni"], notes = oni, notes + notes_of(oni)
    return found.assign_attrs(notes="\n".join(dict.fromkeys(notes)))


def wider_indices(sections: Sections, treatment: Treatment) -> xr.Dataset:
    """Niño 1+2, each box's series and the relative indices, as far as an SST gives them.

    The relative indices are defined on the whole record, and only then cut to the period.
    """
    equatorial, southern, boxes = (*sections, None, None)[:3]
    assert equatorial is not None
    found, notes = xr.Dataset(attrs={"source": equatorial.source}), []
    nino12 = REGIONS["nino12"]
    if southern is not None and box_mean(within(southern, treatment.period), nino12)[0].count():
        with quietly():  # The equatorial section has had the same remarks.
            southern = treatment(southern)
        found = indices(with_description(southern, band=nino12.band), nino12.band)
        notes += notes_of(found)
    for name in [] if boxes is None else boxes.box.values.tolist():
        assert boxes is not None
        series = with_description(boxes.sel(box=name, drop=True), Quantity.SST)
        series = series.assign_attrs(long_name=BASINS[name].label if name in BASINS else name)
        with quietly(), suppress(InputError):  # Its values give no anomalies.
            found.update({} if name == "tropics" else {name: treatment(series)})
    if not treatment.absolute and (relative := whole_relative_indices(sections)):
        found.update(cut_to(relative, treatment.period))
        notes += notes_of(relative)
    return found.assign_attrs(notes="\n".join(notes))


def whole_relative_indices(sections: Sections) -> xr.Dataset:
    """`rnino34` and `roni` for every month, or nothing if the sections cannot give them."""
    equatorial, _, boxes = (*sections, None, None)[:3]
    assert equatorial is not None
    if boxes is not None and "tropics" in boxes.box and cadence(boxes.time.values) == "monthly":
        nino34 = box_mean(equatorial, REGIONS["nino34"])[0]
        with suppress(InputError):  # A few months of anomalies have no seasonal cycle.
            return relative_indices(nino34, boxes.sel(box="tropics", drop=True))
    return xr.Dataset()


def has_seasons(found: xr.Dataset, treatment: Treatment) -> bool:
    """Whether there is a monthly Niño 3.4 anomaly, of which ONI and RONI are made."""
    return "nino34" in found and not treatment.absolute and cadence(found.time.values) == "monthly"


def lacking_notes(
    found: Container[Hashable], has_roni: bool, own_boxes: Iterable[str] = ()
) -> list[str]:
    """A remark on the indices beyond the equator that are not among those `found`."""
    wanted = (*(("rnino34", "roni") if has_roni else ()), *BASINS, *own_boxes)
    lacking = [name for name in wanted if name not in found]
    return [f"does not reach far enough for {', '.join(lacking)}."] if lacking else []


def in_order(names: Iterable[str]) -> list[str]:
    """Sort index names, with the equatorial Pacific's first and in their usual order."""
    first = [*REGIONS, "oni"]
    return sorted(names, key=lambda name: first.index(name) if name in first else len(first))


def pack_sections(sections: Sections) -> xr.Dataset:
    """Put the sections of `index_sections` in one dataset, for storing."""
    equatorial, southern, boxes = (*sections, None, None)[:3]
    assert equatorial is not None
    packed = equatorial.to_dataset()
    if southern is not None:
        east = southern.sel(lon=slice(REGIONS["nino12"].west - 10, None))
        packed["nino12_band"] = east.rename(lon="nino12_lon")
    return packed if boxes is None else packed.assign(box_means=boxes)


def unpack_sections(packed: xr.Dataset) -> Sections:
    """Take the sections out of the dataset that `pack_sections` made."""
    kind = next(kind for kind in UNITS if kind in packed)
    southern = (
        packed.nino12_band.rename(kind, nino12_lon="lon") if "nino12_band" in packed else None
    )
    return [packed[kind], southern, packed.get("box_means")]


def field_indices(
    files: Files | xr.Dataset | xr.DataArray,
    kind: str,
    base: Period | None = None,
    absolute: bool = False,
    *,
    period: Period | None = None,
    detrend: bool = False,
    variable: str | None = None,
    units: str | None = None,
    select: Mapping[str, Any] | None = None,
    stamps: str | None = None,
    quantity: str | None = None,
    scale: float | None = None,
) -> xr.Dataset:
    """Compute every index that a gridded field covers, as `enso-recon indices` prints them.

    Args:
        files: Paths or glob patterns of netCDF files or Zarr stores, or an xarray object.
        kind: "sst", "thermocline" or "wind".
        base: The first and last year of the climatology; by default the whole period. ONI and RONI
            keep the base periods that define them.
        absolute: Keep the seasonal cycle.
        period: The first and last year to use; by default all.
        detrend: Also remove a linear trend.
        variable, units, select, stamps, quantity, scale: How to read the files, as in `section`.

    Returns:
        Series by `time`, on the field's own time steps, in degC, m or m/s. SST gives the Niño
        indices, `t_e`, `t_w`, `oni`, `rnino34`, `roni` and the basin indices, as far as it reaches.

    Raises:
        InputError: The files cannot be read, cover no index's box, or are too short for a
            climatology.

    >>> {"nino12", "oni", "iod"} <= er.field_indices(er.sample().files["sst"], "sst").keys()
    True
    """
    treatment = Treatment(as_period(period), as_period(base), detrend, absolute)
    reading = {"variable": variable, "units": units, "select": select, "stamps": stamps}
    sections = index_sections(files, kind, None, quantity=quantity, scale=scale, **reading)
    try:
        found = all_indices(sections, treatment)
    except NoClimatologyError as error:
        raise type(error)(f"{error} Those are set by --base; --absolute needs none.") from None
    if not found:
        raise InputError(
            f"{found.source}: covers too little of every index's box. Give a wider field, or use "
            "`enso-recon section` for what it does cover."
        )
    return monthly_means(found) if cadence(found.time.values) == "monthly" else found


def assemble(
    sections: Mapping[str, Sections],
    series: Mapping[str, xr.DataArray],
    period: Period | None = None,
    base: Period | None = None,
    detrend: bool = False,
    own_boxes: Sequence[str] = (),
    is_equatorial: bool = False,
) -> tuple[dict[str, xr.DataArray], xr.Dataset]:
    """Make the anomaly sections on their own time steps, and all monthly anomaly indices.

    Everything is cut to the years of the SST. An index that is given directly wins over the same
    index from a section.

    Args:
        sections: By kind. The kind "tropics" is a second SST, for the indices beyond the equator.
        is_equatorial: Whether to do without those indices.
    """
    period = _sst_years(sections, series, period)
    treatment = Treatment(period, base, detrend)
    monthly = {
        kind: [None if band is None else monthly_means(band) for band in bands]
        for kind, bands in sections.items()
    }
    found: dict[str, xr.DataArray] = {}
    fields, notes = {}, []
    parts = []
    for kind in (kind for kind in sections if kind != "tropics"):
        section = sections[kind][0]
        assert section is not None
        with quietly():
            fields[kind] = treatment(section)
        parts.append(equatorial_indices(monthly[kind][0], treatment))
    parts += [] if is_equatorial else _beyond_the_equator(monthly, treatment, own_boxes)
    for part in parts:
        found |= {str(name): index.assign_attrs(from_section=1) for name, index in part.items()}
        notes += [f"{part.source}: {note}" for note in notes_of(part)]
    found = {name: found[name] for name in in_order(found)}
    for name, given in series.items():
        index = _given_index(given, name, treatment)
        add_notes(index, gap_notes(index))
        notes += [f"{index.source}: {note}" for note in notes_of(index)]
        found[name] = index

    if "t_e" not in found:
        stand_in = next((name for name in _STAND_INS_FOR_T_E if name in found), None)
        if stand_in is None:
            raise InputError(
                "the SST covers too little of the eastern Pacific for T_E or Niño 3. "
                "Give a wider field, or one of those indices."
            )
        t_e = found[stand_in].assign_attrs(source=f"{found[stand_in].source}, {stand_in} as T_E")
        t_e.attrs.pop("from_section", None)
        if box := box_of(found[stand_in].rename(stand_in)):
            t_e = with_description(t_e, longitudes=(box.west, box.east))
        if stand_in in _ON_THEIR_OWN_BASE:
            with quietly():
                t_e = treatment(t_e)
        found["t_e"] = t_e
    indices = monthly_means(xr.Dataset(found))
    held = indices.t_e.dropna("time").time
    indices = indices.sel(time=slice(held[0], held[-1]))
    if "h_w" in indices and (indices.h_w + indices.t_e).count() < 12:
        raise InputError(
            f"{indices.h_w.source}: shares under 12 months with {indices.t_e.source}. "
            "Give records that overlap."
        )
    return fields, indices.assign_attrs(title="Monthly anomaly indices", notes="\n".join(notes))


def _beyond_the_equator(
    sections: Mapping[str, Sections], treatment: Treatment, own_boxes: Sequence[str]
) -> list[xr.Dataset]:
    """The wider indices of the second SST, and of the first where it alone has them.

    Niño 1+2 stays with the other Niño indices if it can.
    """
    parts = [wider_indices(sections["tropics"], treatment)] if "tropics" in sections else []
    if "sst" in sections:
        own = sections["sst"]
        if parts and len(own) > 2 and own[2] is not None:
            taken = [*parts[0], "tropics"] if "roni" in parts[0] else list(parts[0])
            own = [*own[:2], own[2].drop_sel(box=taken, errors="ignore")]
        parts.append(wider_indices(own, treatment))
    if parts:
        found = {name for part in parts for name in part}
        add_notes(parts[0], lacking_notes(found, True, own_boxes))
    return parts


def _given_index(given: xr.DataArray, name: str, treatment: Treatment) -> xr.DataArray:
    """A table's series as the index `name`: checked, in its usual units, and as an anomaly."""
    quantity = Quantity.SST if name in _ON_THEIR_OWN_BASE else None
    if name in REGIONS:
        quantity = Quantity(REGIONS[name].field)
    index = require(within(given, treatment.period).rename(name), Need(quantity))
    index = with_description(index)
    if not (name in _ON_THEIR_OWN_BASE and is_anomaly(index)):
        index = treatment(index)
    return index.assign_attrs(index_attrs(name))


def _sst_years(
    sections: Mapping[str, Sections],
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
