"""The steps from files or the cache to anomalies, which go on without a field that failed."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

import xarray as xr

from enso_recon.errors import InputError
from enso_recon.observations.indices import pack_sections, unpack_sections
from enso_recon.observations.record import assemble
from enso_recon.pipeline.downloads import cached_section
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.steps.skipping import skipped
from enso_recon.reading.grids.maps import sst_map
from enso_recon.reading.grids.sections import index_sections
from enso_recon.reading.tables.indices import index_series
from enso_recon.report.tables import indices_csv
from enso_recon.series.notes import notes_of, quietly
from enso_recon.series.periods import Period
from enso_recon.storage import read_json

log = logging.getLogger("enso_recon")

Results = dict[str, xr.Dataset]


def section(plan: Plan, kind: str) -> Results:
    """The field's `section`, from files or else from the cache, and for SST its `sst_map`."""
    files, reading = plan.files(kind), plan.reading(kind)
    if files:
        bands = index_sections(files, kind, plan.boxes, **reading)
    else:
        bands = [cached_section(plan, kind, read_json(plan.build.downloaded(kind, "values")))]
    if bands[0] is None:
        return {"section": skipped(f"{plan.sources[kind].label} could not be fetched.")}
    for band in (band for band in bands if band is not None):
        band.attrs["source"] = plan.dataset[kind].get("label", band.source)
    results = {"section": pack_sections(bands)}
    if kind == "sst":
        results["sst_map"] = sst_map(bands[0], files or None, **reading).to_dataset()
    return results


def anomalies(
    stored: Results,
    tables: Sequence[str],
    named: Mapping[str, Mapping[str, Any]],
    period: Period | None,
    base: Period | None,
    detrend: bool,
    boxes: Sequence[str],
) -> dict[str, xr.Dataset | str]:
    """The anomalies of each stored section, by kind, and the `indices` with their `table`."""
    series = index_series(tables, named)
    absent = {kind: str(packed.skipped) for kind, packed in stored.items() if kind not in packed}
    sections = {k: unpack_sections(packed, k) for k, packed in stored.items() if k not in absent}
    partial = [k for k in sections if k != "sst" and stored[k][k].attrs.get("partial")]
    sound = {kind: bands for kind, bands in sections.items() if kind not in partial}
    notes = []
    for kind in partial:
        try:
            with quietly():
                assemble(sound | {kind: sections[kind]}, series, period, base, detrend)
        except InputError as error:
            absent[kind] = f"too little of the {kind} could be fetched, and it is left out. {error}"
            notes.append(absent[kind])
            del sections[kind]
    fields, indices = assemble(sections, series, period, base, detrend, boxes)
    for note in notes:
        log.warning("%s", note)
    if absent:
        indices.attrs |= {"absent": " ".join(absent), "notes": "\n".join(notes_of(indices) + notes)}
    return {
        **{kind: field.to_dataset() for kind, field in fields.items()},
        **{kind: skipped(why) for kind, why in absent.items()},
        "indices": indices,
        "table": indices_csv(indices),
    }
