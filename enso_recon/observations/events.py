"""El Niño and La Niña: the kind of each winter, and CPC's episodes."""

from collections.abc import Mapping
from itertools import groupby
from typing import NamedTuple

import numpy as np
import xarray as xr

from enso_recon.errors import InputError, ShortRecordError
from enso_recon.regions import STRENGTHS, THRESHOLD, UNITS, index_label
from enso_recon.series.calendars import months_of, years_of
from enso_recon.series.description import Quantity, is_centred_mean
from enso_recon.series.gate import SECTION, Need, as_indices, require
from enso_recon.series.monthly import monthly_means

EXTREME = 2.5
WINTER_KINDS = ("extreme El Niño", "eastern El Niño", "central El Niño", "La Niña", "neutral")
_COMPOSITE_MONTHS = np.arange(-12, 13)


LEAST_SEASONS = 5
PHASES = {1: "El Niño", 0: "neutral", -1: "La Niña"}


class Winters(NamedTuple):
    """By (..., winter): the December-February means, the peak of Niño 3, and each kind's mask.

    An extreme El Niño is also an eastern or a central one. `januaries` gives each winter's row.
    """

    januaries: np.ndarray
    nino3: np.ndarray
    nino4: np.ndarray
    peak: np.ndarray
    eastern: np.ndarray
    central: np.ndarray
    extreme: np.ndarray
    la_nina: np.ndarray


def classify(nino3: np.ndarray, nino4: np.ndarray, months: np.ndarray) -> Winters:
    """Classify the winters of monthly anomalies in degC, which lie along the last axis.

    `months` has January as 0. One is an El Niño if either index exceeds 0.5, and eastern if Niño 3
    is the warmer. It is extreme if Niño 3 reaches 2.5 from April to March. Otherwise, either below
    -0.5 is La Niña.
    """
    januaries = np.flatnonzero(months[1:-1] == 0) + 1
    east, centre = (
        each[..., januaries[:, None] + np.arange(-1, 2)].mean(-1) for each in (nino3, nino4)
    )
    year = np.clip(januaries[:, None] + np.arange(-9, 3), 0, months.size - 1)
    peak = np.fmax.reduce(nino3[..., year], axis=-1)
    warm = np.maximum(east, centre) > THRESHOLD
    cold = ~warm & (np.minimum(east, centre) < -THRESHOLD)
    eastern = warm & (east > centre)
    return Winters(
        januaries, east, centre, peak, eastern, warm & ~eastern, warm & (peak >= EXTREME), cold
    )


def winters(indices: xr.Dataset, **sections: xr.DataArray) -> xr.Dataset:
    """Classify each winter as a `kind` of El Niño, La Niña or neutral, by its January's year.

    Args:
        indices: Anomalies that include `nino3` and `nino4`, in degC.
        sections: Anomaly sections by name, such as `sst=`. Each gives `<name>_composite` by
            (category, month, lon): the mean of that kind's winters, a year either side of January.

    Returns:
        `kind`, `nino3`, `nino4` and `nino3_peak` by winter, the `count` of each kind, and
        composites.

    Raises:
        InputError: An index is lacking or no anomaly, or there is no whole winter.

    >>> str(er.winters(er.sample().indices).kind.sel(winter=1998).values)
    'extreme El Niño'
    """
    indices = as_indices(indices)
    source = indices.attrs.get("source", "the indices")
    names = {
        name: next((n for n in (f"{name}_anom", name) if n in indices), "")
        for name in ("nino3", "nino4")
    }
    if lacking := [name for name, held in names.items() if not held]:
        raise InputError(f"{source}: kinds of winter need {lacking[0]}. Give SST that covers it.")
    need = Need(Quantity.SST, "anomaly", centred_means="warn")
    both = monthly_means(xr.Dataset({k: require(indices[held], need) for k, held in names.items()}))
    for name, section in sections.items():
        quantity = Quantity(name) if name in UNITS else None
        sections[name] = require(section, Need(quantity, "anomaly", SECTION), name)
    found = classify(both.nino3.values, both.nino4.values, months_of(both.time.values))
    if not (held := ~np.isnan(found.nino3 + found.nino4)).any():
        raise ShortRecordError(f"{source}: has no December to February. Give a longer record.")
    masks = [found.extreme, found.eastern, found.central, found.la_nina]
    kinds = np.select(masks, WINTER_KINDS[:-1], WINTER_KINDS[-1])[held]
    januaries = both.time.values[found.januaries[held]]
    described = {
        "nino3": (found.nino3, "December-February Niño 3"),
        "nino4": (found.nino4, "December-February Niño 4"),
        "nino3_peak": (found.peak, "highest Niño 3 from April to March"),
    }
    result = xr.Dataset(
        {
            "kind": ("winter", kinds),
            "count": ("category", [(kinds == k).sum() for k in WINTER_KINDS]),
        }
        | {
            k: ("winter", v[held], {"long_name": n, "units": "degC"})
            for k, (v, n) in described.items()
        },
        coords={"winter": years_of(januaries), "category": list(WINTER_KINDS)},
        attrs={"title": "Kinds of winter"},
    )
    return result.assign(_composites(sections, januaries, kinds))


def _composites(
    sections: Mapping[str, xr.DataArray], januaries: np.ndarray, kinds: np.ndarray
) -> dict[str, xr.DataArray]:
    months = januaries.astype("datetime64[M]")[:, None] + _COMPOSITE_MONTHS
    offset = ("month", _COMPOSITE_MONTHS, {"long_name": "months after January", "units": "month"})
    found = {}
    for name, section in sections.items():
        monthly = monthly_means(section).reindex(time=np.unique(months).astype("datetime64[s]"))
        around = monthly.values[np.searchsorted(np.unique(months), months)]
        chosen = 1.0 * (np.array(WINTER_KINDS)[:, None] == kinds)
        totals, counts = (
            np.tensordot(chosen, a, 1) for a in (np.nan_to_num(around), ~np.isnan(around))
        )
        axis = f"{name}_lon"
        found[f"{name}_composite"] = xr.DataArray(
            totals / np.where(counts > 0, counts, np.nan),
            {"month": offset, axis: (axis, monthly.lon.values, monthly.lon.attrs)},
            ("category", "month", axis),
            attrs={
                k: section.attrs[k]
                for k in ("long_name", "units", "source", "proxy")
                if k in section.attrs
            },
        )
    return found


def seasonal_index(indices: xr.Dataset) -> xr.DataArray:
    """Choose the index of the episodes: RONI, else ONI, else Niño 3.4 or T_E by season."""
    name = next(name for name in ("roni", "oni", "nino34", "t_e") if name in indices)
    series = monthly_means(indices[name])
    if is_centred_mean(series):
        return series.assign_attrs(long_name=index_label(name))
    means = series.copy(data=series.rolling(time=3, center=True).mean().values)
    return means.assign_attrs(long_name=f"the 3-month mean of {index_label(name)}")


def strength(value: float) -> str:
    """CPC's class of an anomaly in degC, which it rounds to a tenth first.

    >>> [strength(value) for value in (0.44, 0.46, -1.5, 3.6)]
    ['', 'weak', 'strong', 'very strong']
    """
    return ("", *STRENGTHS)[min(int(abs(_rounded(value)) / THRESHOLD), len(STRENGTHS))]


def _rounded(values: np.ndarray | float) -> np.ndarray:
    """The values rounded to a tenth, with halves away from zero."""
    return np.sign(values) * np.floor(np.abs(values) * 10 + 0.5 + 1e-9) / 10


def episodes(seasonal: xr.DataArray) -> xr.Dataset:
    """Find each run of five or more overlapping seasons at or beyond 0.5 degC, by `episode`.

    `is_open` marks one that touches a gap or an end of the record, and so may be longer. The
    attributes `phase` and `seasons` describe the run that ends the record, however short.
    """
    held = seasonal.dropna("time").time
    seasonal = seasonal.sel(time=slice(held[0], held[-1])) if held.size else seasonal[:0]
    times, values = seasonal.time.values, seasonal.values
    signs = np.sign(np.trunc(_rounded(values) / THRESHOLD))
    runs = [list(run) for _, run in groupby(range(values.size), lambda row: str(signs[row] + 0))]
    found = [run for run in runs if abs(signs[run[0]]) == 1 and len(run) >= LEAST_SEASONS]
    first, last, peak = (
        np.array([pick(run) for run in found], dtype=int)
        for pick in (min, max, lambda run: run[np.abs(values[run]).argmax()])
    )
    unknown = np.isnan(np.r_[np.nan, values, np.nan])
    columns = {
        "phase": np.array([PHASES[sign] for sign in signs[first]], dtype=str),
        "strength": np.array([strength(value) for value in values[peak]], dtype=str),
        "first": times[first],
        "last": times[last],
        "peak_time": times[peak],
        "is_open": unknown[first] | unknown[last + 2],
    }
    now = {"phase": PHASES[signs[-1]], "seasons": len(runs[-1])} if runs else {}
    return xr.Dataset(
        {name: ("episode", column) for name, column in columns.items()}
        | {
            "peak": ("episode", values[peak], {"long_name": "peak anomaly", "units": "degC"}),
            "index": seasonal,
        },
        attrs={"title": "El Niño and La Niña episodes", **now},
    )
