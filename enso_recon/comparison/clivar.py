"""The CLIVAR 2020 ENSO metrics of SST, wind stress and sea level, with their sampling ranges.

The metrics are those of Planton et al. (2021, Bull. Amer. Meteor. Soc. 102). `clivar_side` reduces
one dataset to all that they need, and `metrics_of` compares two such sides.

Series are held by (year, month), with NaN for a month that the record lacks. Every statistic takes
`counts` by (resample, year), which say how often a block bootstrap drew each year. The first
resample has each year once, and so gives the estimate. A year keeps its true neighbours in any lag.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from enso_recon.errors import ShortRecordError
from enso_recon.observations.clivar_fields import FIELD_WORDS, SideData, read_fields
from enso_recon.regions import REGIONS
from enso_recon.series.calendars import months_of, span_label
from enso_recon.series.notation import Period, as_period
from enso_recon.series.notes import add_notes, notes_of
from enso_recon.series.sampling import BOUND_AXIS, RANGE, circular_blocks, stretched_to

_STRESS = "0.001 N/m2"
METRIC_UNITS = {
    "EnsoAmpl": "degC",
    "EnsoSstSkew": "1",
    "EnsoSeasonality": "1",
    "EnsoDuration": "months",
    "EnsoSstDiversity": "degrees",
    "EnsoSstTsRmse": "1",
    "EnsoSstLonRmse": "1",
    "BiasSstLonRmse": "degC",
    "SeasonalSstLonRmse": "degC",
    "BiasTauxLonRmse": _STRESS,
    "SeasonalTauxLonRmse": _STRESS,
    "EnsoFbSstTaux": f"{_STRESS} per degC",
    "EnsoFbTauxSsh": f"cm per {_STRESS}",
    "EnsoFbSshSst": "degC/cm",
}
"""The units of each metric's scalar or curve."""
_OF_NINO34 = ("EnsoAmpl", "EnsoSstSkew", "EnsoSeasonality", "EnsoDuration", "EnsoSstTsRmse")
_OF_THE_CLIMATE = {
    "sst": ("BiasSstLonRmse", "SeasonalSstLonRmse"),
    "wind_stress": ("BiasTauxLonRmse", "SeasonalTauxLonRmse"),
}
# The field and the box of each feedback's cause, and then of its effect.
_FEEDBACKS = {
    "EnsoFbSstTaux": (("sst", "nino3"), ("wind_stress", "nino4")),
    "EnsoFbTauxSsh": (("wind_stress", "nino4"), ("sea_level", "nino3")),
    "EnsoFbSshSst": (("sea_level", "nino3"), ("sst", "nino3")),
}
_TRIANGLE = (1, 2, 3, 2, 1)
_LAGS = np.arange(-35, 37)  # In months from December.
_LEAST_OF_THE_PEAK = 0.25
_EVENT = 0.75  # In s.d.

_RESAMPLES = 500
_BLOCK_YEARS = 5
_FEWEST_BLOCKS = 6
_FEWEST_YEARS, _YEARS_FOR_RANGES = 6, 20


def clivar_metrics(
    model: SideData,
    observed: SideData,
    *,
    model_period: Period | str | None = None,
    observed_period: Period | str | None = None,
) -> xr.Dataset:
    """Compute fourteen of the CLIVAR 2020 ENSO metrics, each with a 5-95% sampling range.

    Args:
        model: Its SST, as files or an xarray object, or a mapping with any of `sst`, `wind_stress`
            and `sea_level`. Each may be a grid, a 5S-5N section or a Niño index. It may also be a
            mapping of `files` and the options of `section`, such as `variable` and `select`.
        observed: The reference, in the same way.
        model_period: The model's years, such as "1950-2014"; by default all.
        observed_period: The reference's years.

    Returns:
        By `metric`, the scalars `model` and `observed`, and the metric's `value`. That is their
        difference in percent of `observed`, or for a name that ends in Rmse the distance between
        two curves, which has no scalars. Each has a `_range` by `bound`. A metric that the data
        does not allow is NaN, and its `note` says why.

    Raises:
        InputError: A field cannot be read, or a side has under six years.

    >>> sst = er.sample().files["sst"]
    >>> halves = er.clivar_metrics(sst, sst, model_period="1991-2005", observed_period="2006-2021")
    >>> halves.value_range.sel(metric="EnsoAmpl", bound=5).item()
    0.0
    """
    return metrics_of(clivar_side(model, model_period), clivar_side(observed, observed_period))


def clivar_side(fields: SideData, period: Period | str | None = None) -> xr.Dataset:
    """Reduce one dataset to all that the metrics need of it, which is small and can be saved.

    Returns:
        Under each metric's name its scalar, curve or map, and as `<name>_error` the sampling errors
        by `resample`. Each that is not there has its reason in the attribute `why_no_<name>`.
    """
    side = _SideBuilder(*read_fields(fields, as_period(period)))
    if sst := side.usable(
        "sst", [*_OF_NINO34, "EnsoSstDiversity", "EnsoSstLonRmse", *_OF_THE_CLIMATE["sst"]]
    ):
        side.add_sst(sst)
    if stress := side.usable("wind_stress", _OF_THE_CLIMATE["wind_stress"]):
        side.add_maps("wind_stress", _Years(stress))
    for name, pair in _FEEDBACKS.items():
        side.add_feedback(name, *pair)
    return side.finished()


class _Years:
    """A strip in whole years, with the bootstrap's resamples of them.

    Attributes:
        days: The length of each month, by (year, month).
        counts: How often each resample has each year. The first has each once.
        widening: The factor on the resamples' departures. A bootstrap of few blocks understates
            the variance, and its estimate of that is itself uncertain, as Student's t allows for.
    """

    def __init__(self, strip: xr.Dataset) -> None:
        held = np.flatnonzero(
            strip[[name for name in REGIONS if name in strip]].to_dataarray().count("variable")
        )
        self.strip = strip.isel(time=slice(held[0], held[-1] + 1))
        self.days = self.folded(self.strip.days.values)
        years = len(self.days)
        block = int(np.clip(years // _FEWEST_BLOCKS, 2, _BLOCK_YEARS))
        drawn = [np.arange(years), *circular_blocks(years, block, _RESAMPLES)]
        self.counts = np.array([np.bincount(row, minlength=years) for row in drawn], float)
        blocks, level = held.size / 12 / block, RANGE[1] / 100
        student = scipy.special.stdtrit(blocks - 1, level) / scipy.special.ndtri(level)
        self.widening = student * np.sqrt(blocks / (blocks - 1))

    def folded(self, values: np.ndarray) -> np.ndarray:
        """Arrange values by (year, month, ...), with NaN before the first and after the last."""
        before = int(months_of(self.strip.time.values[0]))
        padding = [(before, -(before + len(values)) % 12)] + [(0, 0)] * (values.ndim - 1)
        padded = np.pad(values.astype(float), padding, constant_values=np.nan)
        return padded.reshape(-1, 12, *values.shape[1:])

    def anomaly(self, box: str) -> np.ndarray:
        """A box's mean less its day-weighted climatology, and then less its trend."""
        values = self.folded(self.strip[box].values)
        return _detrended(values - _mean(self.counts[:1], values, self.days))


class _SideBuilder:
    """Collects one dataset's statistics, and the reasons for those that it does not allow."""

    def __init__(self, strips: Mapping[str, xr.Dataset], absent: Mapping[str, str]) -> None:
        self.strips, self.absent = strips, absent
        sources = (f"{each.source} ({span_label(each.time.values)})" for each in strips.values())
        self.side = xr.Dataset(attrs={"title": "One side of CLIVAR's metrics"})
        self.side.attrs["source"] = "; ".join(dict.fromkeys(sources))
        self.notes: list[str] = []

    def leave_out(self, names: Sequence[str], reason: str) -> None:
        """Record why these metrics cannot be had."""
        self.side.attrs |= {f"why_no_{name}": reason for name in names}

    def usable(self, kind: str, names: Sequence[str]) -> xr.Dataset | None:
        """A field's strip, or None if it is absent or too short for these metrics."""
        if kind not in self.strips:
            self.leave_out(names, self.absent[kind])
        elif _years_in(self.strips[kind]) < _FEWEST_YEARS:
            self.leave_out(names, f"the {FIELD_WORDS[kind]} has under {_FEWEST_YEARS} years")
        else:
            return self.strips[kind]
        return None

    def add(self, name: str, resampled: np.ndarray, years: _Years) -> None:
        """Keep a statistic's estimate, and the resamples' departures from it.

        A map keeps its latitudes, since both sides must drop the same cells. Its errors need not.
        """
        dims = ((), ("lag",), ("lat", "lon"))[resampled.ndim - 1]
        errors = years.widening * (resampled[1:] - resampled[0])
        if "lat" in dims:
            self.side.coords.update({axis: years.strip[axis] for axis in dims})
            errors = _over_latitude(errors, years.strip.lat.values)
        self.side[name] = dims, resampled[0]
        self.side[f"{name}_error"] = ("resample", *dims[-1:]), errors.astype(np.float32)

    def add_sst(self, strip: xr.Dataset) -> None:
        """Add the metrics of SST alone."""
        years, peak = _Years(strip), None
        box = "nino3" if "nino34" not in strip and "index" in strip.lacks else "nino34"
        if box in strip:
            self.side.attrs["box"] = REGIONS[box].label
            if box != "nino34":
                self.notes.append(
                    "Niño 3 stands in for Niño 3.4, so these are not CLIVAR's values."
                )
            peak = _decembers(_detrended(years.folded(years.strip[box].values)))
            for name, resampled in zip(_OF_NINO34, _of_index(years, box, peak), strict=True):
                self.add(name, resampled, years)
        else:
            self.leave_out(_OF_NINO34, "the SST does not span Niño 3.4")
        names = ["EnsoSstDiversity", "EnsoSstLonRmse"]
        self.leave_out(names, f"the SST {strip.lacks or 'does not span Niño 3.4'}")
        decembers = self.add_maps("sst", years)
        if decembers is None or peak is None:
            return
        section = _over_latitude(decembers, strip.lat.values)
        self.add(names[0], _diversity(years.counts, peak, section, strip.lon.values), years)
        if strip.lacks:
            self.notes.append("EnsoSstDiversity is of a section, and a grid's may differ a little.")
        else:
            self.add(names[1], _slope(years.counts, peak[:, None, None], decembers), years)

    def add_maps(self, kind: str, years: _Years) -> np.ndarray | None:
        """Add a field's mean and its seasonal cycle, and give its Decembers by (year, lat, lon)."""
        strip, names = years.strip, _OF_THE_CLIMATE[kind]
        lacks = strip.lacks or ("holds only anomalies" if strip.is_anomaly else "")
        if lacks:
            self.leave_out(names, f"the {FIELD_WORDS[kind]} {lacks}")
        if "cells" not in strip:
            return None
        rows = (_of_latitude(years, row) for row in range(strip.sizes["lat"]))
        *climate, decembers = (np.stack(each, axis=1) for each in zip(*rows, strict=True))
        for name, resampled in zip(names, climate, strict=True):
            if not lacks:
                self.add(name, resampled, years)
        return decembers

    def add_feedback(self, name: str, cause: tuple[str, str], effect: tuple[str, str]) -> None:
        """Add the slope of one box's anomaly on another's, over the months that both have."""
        if not all(self.usable(kind, [name]) for kind, _ in (cause, effect)):
            return
        series = []
        for kind, box in (cause, effect):
            if box not in (strip := self.strips[kind]):
                self.leave_out(
                    [name], f"the {FIELD_WORDS[kind]} does not span {REGIONS[box].label}"
                )
                return
            series.append(strip[box])
        x, y = xr.align(*series)
        days = self.strips[cause[0]].days.sel(time=x.time)
        # The boxes may be the same, so these names only mark the two as series.
        both = xr.Dataset(
            {"nino3": x.where(y.notnull()), "nino4": y.where(x.notnull()), "days": days}
        )
        if _years_in(both) < _FEWEST_YEARS:
            self.leave_out([name], f"its two fields share under {_FEWEST_YEARS} years")
            return
        years = _Years(both)
        slope = _slope(
            years.counts, years.anomaly("nino3"), years.anomaly("nino4"), is_monthly=True
        )
        self.add(name, slope, years)
        if slope[0] < 0:
            self.notes.append(f"{name} is negative. Check the signs of its two fields.")

    def finished(self) -> xr.Dataset:
        """The side, with all the notes on it."""
        longest = max(map(_years_in, self.strips.values()))
        if longest < _FEWEST_YEARS:
            raise ShortRecordError(
                f"{self.side.source}: has {longest:.1f} years, and CLIVAR's metrics need "
                f"{_FEWEST_YEARS}. Give a longer record."
            )
        if any(_FEWEST_YEARS <= _years_in(s) < _YEARS_FOR_RANGES for s in self.strips.values()):
            self.notes.append(f"has under {_YEARS_FOR_RANGES} years, so its ranges are rough.")
        for name in self.side:
            self.side.attrs.pop(f"why_no_{name}", None)
        add_notes(self.side, self.notes)
        noted = [f"{s.source}: {note}" for s in self.strips.values() for note in notes_of(s)]
        noted += [f"{self.side.source}: {note}" for note in self.notes]
        return self.side.assign_attrs(notes="\n".join(noted))


def _years_in(strip: xr.Dataset) -> float:
    """How many years of values the strip's fullest box has."""
    return max(int(strip[name].count()) for name in REGIONS if name in strip) / 12


def _mean(counts: np.ndarray, values: np.ndarray, weights: np.ndarray | float = 1) -> np.ndarray:
    """Each resample's mean over the years, which are the first axis, leaving out NaN."""
    weights = np.where(np.isnan(values), 0, weights)
    totals = np.tensordot(counts, weights * np.nan_to_num(values), 1)
    sizes = np.tensordot(counts, weights, 1)
    return totals / np.where(sizes > 0, sizes, np.nan)


def _pooled_mean(counts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each resample's mean over all months, of values by (year, month)."""
    return counts @ np.nansum(values, axis=1) / (counts @ (~np.isnan(values)).sum(axis=1))


def _spread(counts: np.ndarray, values: np.ndarray) -> np.ndarray:
    """Each resample's s.d. of one value a year."""
    values = values - np.nanmean(values)
    return np.sqrt(np.maximum(_mean(counts, values**2) - _mean(counts, values) ** 2, 0))


def _slope(
    counts: np.ndarray, x: np.ndarray, y: np.ndarray, is_monthly: bool = False
) -> np.ndarray:
    """Each resample's least-squares slope of y on x, over the pairs that have both."""
    x, y = x + 0 * y, y + 0 * x
    mean = _pooled_mean if is_monthly else _mean
    of_x, of_y, of_xx, of_xy = (mean(counts, each) for each in (x, y, x * x, x * y))
    variance = of_xx - of_x**2
    return (of_xy - of_x * of_y) / np.where(variance > 1e-9 * of_xx, variance, np.nan)


def _detrended(values: np.ndarray) -> np.ndarray:
    """Values by (year, month, ...) less their least-squares line, keeping their mean."""
    flat = values.reshape(12 * len(values), -1)
    held = ~np.isnan(flat).all(axis=1)
    time = np.arange(len(flat)) - np.flatnonzero(held).mean()
    slope = time[held] @ flat[held] / (time[held] @ time[held])
    return (flat - np.outer(time, slope)).reshape(values.shape)


def _windows(values: np.ndarray) -> np.ndarray:
    """The five values around each along the first axis, on a new last axis, with NaN beyond it."""
    padded = np.pad(values, [(2, 2)] + [(0, 0)] * (values.ndim - 1), constant_values=np.nan)
    return np.lib.stride_tricks.sliding_window_view(padded, len(_TRIANGLE), axis=0)


def _decembers(values: np.ndarray) -> np.ndarray:
    """The smoothed Decembers of values by (year, month, ...), less their mean."""
    windows = _windows(values.reshape(-1, *values.shape[2:]))[11::12]
    smoothed = windows @ _TRIANGLE / sum(_TRIANGLE)
    return smoothed - _mean(np.ones((1, len(smoothed))), smoothed)


def _of_index(years: _Years, box: str, peak: np.ndarray) -> list[np.ndarray]:
    """The amplitude, skewness, seasonality, duration and life cycle of an SST index."""
    counts, anomaly = years.counts, years.anomaly(box)
    mean, square, cube = (_pooled_mean(counts, anomaly**power) for power in (1, 2, 3))
    spread = np.sqrt(square - mean**2)
    skewness = (cube - 3 * mean * square + 2 * mean**3) / spread**3

    absolute = _detrended(years.folded(years.strip[box].values))
    weighted, days = (
        _windows(each.ravel())[:, 1:-1].sum(axis=1) for each in (absolute * years.days, years.days)
    )
    winter, spring = (_spread(counts, (weighted / days)[middle::12]) for middle in (11, 3))

    smoothed = _windows(anomaly.ravel()) @ _TRIANGLE / sum(_TRIANGLE)
    padded = np.pad(smoothed, _LAGS.size, constant_values=np.nan)
    lagged = padded[_LAGS.size + np.arange(11, smoothed.size, 12)[:, None] + _LAGS]
    cycle = _slope(counts, peak[:, None], lagged)
    is_warm = cycle > _LEAST_OF_THE_PEAK
    halves = (is_warm[:, _LAGS <= 0][:, ::-1], is_warm[:, _LAGS > 0])
    duration = np.hstack([half.cumprod(axis=1) for half in halves]).sum(axis=1, dtype=float)
    return [spread, skewness, winter / np.where(spring > 0, spring, np.nan), duration, cycle]


def _of_latitude(years: _Years, row: int) -> list[np.ndarray]:
    """One regridded row's mean and seasonal s.d. by resample, and its Decembers by year."""
    strip = years.strip
    used, corners = np.unique(strip.corners.values[row], return_inverse=True)
    cells = _detrended(years.folded(strip.cells.values[:, used]))
    is_held, filled = ~np.isnan(cells).all(axis=-1), np.nan_to_num(cells)
    days = np.where(is_held, years.days, 0)
    mean = (
        years.counts @ np.einsum("ym,ymc->yc", days, filled) / (years.counts @ days.sum(1))[:, None]
    )
    sizes = (years.counts @ is_held)[..., None]
    monthly = np.tensordot(years.counts, filled, 1) / np.where(sizes > 0, sizes, np.nan)
    found = (mean, monthly.std(axis=1), _decembers(cells))
    return [(each[:, corners] * strip.shares.values[row]).sum(axis=-1) for each in found]


def _over_latitude(maps: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """The cosine-weighted mean of maps by (..., lat, lon) over the latitudes that have values."""
    return _mean(np.cos(np.radians(lat)), np.moveaxis(maps, -2, 0))


def _diversity(
    counts: np.ndarray, peak: np.ndarray, section: np.ndarray, lon: np.ndarray
) -> np.ndarray:
    """Each resample's interquartile range of the longitudes at which events are strongest."""
    windows = _windows((np.sign(peak)[:, None] * section).T)[2:-2]
    # As in CLIVAR's package, a window may lack up to two of its five longitudes.
    smoothed = _mean(np.array(_TRIANGLE), np.moveaxis(windows, -1, 0))
    smoothed[np.isnan(windows).sum(axis=-1) > 2] = -np.inf
    places = lon[2:-2][smoothed.argmax(axis=0)]
    departures = abs(peak - _mean(counts, peak)[:, None])
    events = (counts * (departures > _EVENT * _spread(counts, peak)[:, None])).astype(int)
    drawn = (np.repeat(places, row) for row in events)
    return np.array([np.ptp(np.percentile(d, (25, 75))) if d.size else np.nan for d in drawn])


class _Estimate(NamedTuple):
    """A number with the ends of its range."""

    value: float = np.nan
    low: float = np.nan
    high: float = np.nan


def metrics_of(model_side: xr.Dataset, observed_side: xr.Dataset) -> xr.Dataset:
    """Compare two results of `clivar_side`, and give that of `clivar_metrics`."""
    sides = {"model": model_side, "observed": observed_side}
    rows, reasons = [], {}
    for name in METRIC_UNITS:
        reasons[name] = _why_not_compared(name, sides)
        is_curve = name.endswith("Rmse")
        row = [
            _scalar(s, name) if name in s and not is_curve else _Estimate() for s in sides.values()
        ]
        compared = _distance if is_curve else _percent_apart
        row.append(_Estimate() if reasons[name] else compared(model_side, observed_side, name))
        if not (reasons[name] or np.isfinite(row[-1].value)):
            reasons[name] = "the reference is zero, or the sides share no values"
        rows.append(row)

    units = list(METRIC_UNITS.values())
    of_value = [unit if name.endswith("Rmse") else "%" for name, unit in METRIC_UNITS.items()]
    result = xr.Dataset(
        coords={
            "metric": list(METRIC_UNITS),
            "bound": BOUND_AXIS,
            "metric_units": ("metric", units),
            "value_units": ("metric", of_value),
        },
        attrs={"title": "CLIVAR 2020 ENSO metrics", "source": model_side.source},
    )
    for name, found in zip([*sides, "value"], np.moveaxis(np.array(rows), 1, 0), strict=True):
        result[name] = "metric", found[:, 0]
        result[f"{name}_range"] = ("metric", "bound"), stretched_to(found[:, 1:], found[:, 0])
    result["note"] = "metric", list(reasons.values())
    add_notes(
        result,
        (
            f"no {', '.join(name for name in reasons if reasons[name] == reason)}: {reason}."
            for reason in filter(None, reasons.values())
        ),
    )
    notes = dict.fromkeys(note for each in (*sides.values(), result) for note in notes_of(each))
    return result.assign_attrs(reference=observed_side.source, notes="\n".join(notes))


def metrics_by_run(results: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """Join results of `metrics_of` against one reference along `run`, which holds their names."""
    joined = xr.concat(list(results.values()), "run").assign_coords(run=list(results))
    notes = dict.fromkeys(note for each in results.values() for note in notes_of(each))
    sources = dict.fromkeys(each.source for each in results.values())
    return joined.assign_attrs(source="; ".join(sources), notes="\n".join(notes))


def _why_not_compared(name: str, sides: Mapping[str, xr.Dataset]) -> str:
    """The reason that a metric has no value, or nothing if it has one."""
    model, observed = (side.attrs.get(f"why_no_{name}") for side in sides.values())
    if model and model == observed:
        return f"on both sides, {model}"
    if model or observed:
        reasons = (("for the model", model), ("for the reference", observed))
        return "; ".join(f"{words}, {reason}" for words, reason in reasons if reason)
    model, observed = (side.attrs.get("box") for side in sides.values())
    if name in _OF_NINO34 and model != observed:
        return f"the model's index is {model}, and the reference's is {observed}"
    return ""


def _scalar(side: xr.Dataset, name: str) -> _Estimate:
    """One side's scalar, with the percentiles of its resamples."""
    ends = np.nanpercentile(_resampled(side, name), RANGE)
    return _Estimate(side[name].item(), *ends)


def _resampled(side: xr.Dataset, name: str) -> np.ndarray:
    """A scalar's resamples. Only a skewness or a feedback can be negative."""
    values = side[name].item() + side[f"{name}_error"].values.astype(float)
    return values if name == "EnsoSstSkew" or name in _FEEDBACKS else np.maximum(values, 0)


def _percent_apart(model: xr.Dataset, observed: xr.Dataset, name: str) -> _Estimate:
    """The size of two scalars' difference, in percent of the observed one.

    The range is Fieller's: a ratio is kept if the range of model - ratio * observed holds zero.
    If the observed range holds zero, there is no upper limit, and the largest resample stands in.
    """
    if observed[name] == 0 or np.isnan(model[name] + observed[name]):
        return _Estimate()
    # Records of one length have the same resamples, so one side's are reversed to be independent.
    ours, theirs = _resampled(model, name)[::-1], _resampled(observed, name)
    ours, theirs = (each[~np.isnan(ours + theirs)] for each in (ours, theirs))
    found = model[name].item() / observed[name].item()
    ratios = np.r_[1, ours[theirs != 0] / theirs[theirs != 0]]
    least, most = np.percentile(ours - ratios[:, None] * theirs, RANGE, axis=1)
    kept = 100 * abs(np.r_[found, ratios[(least <= 0) & (most >= 0)]] - 1)
    return _Estimate(kept[0], kept.min(), kept.max())


def _distance(model: xr.Dataset, observed: xr.Dataset, name: str) -> _Estimate:
    """The RMSE between two curves, with the true distances that could have given it.

    Sampling error adds to a distance, so the resamples' own RMSEs would all be too large. Instead
    the difference is scaled, and a size is kept if the errors can bring it to the one found.
    """
    difference = (model[name] - observed[name]).values
    if difference.ndim == 2:
        difference = _over_latitude(difference, model.lat.values)
    if not (held := ~np.isnan(difference)).any():
        return _Estimate()
    errors = model[f"{name}_error"].values[::-1] - observed[f"{name}_error"].values
    errors = np.nan_to_num(errors[:, held].astype(float))
    errors -= errors.mean(axis=0)
    found = np.sqrt(np.mean(difference[held] ** 2))
    along = errors @ difference[held] / (held.sum() * found) if found else np.zeros(len(errors))
    squares = np.mean(errors**2, axis=1)
    reach = np.sqrt(squares.max())
    sizes = np.linspace(max(0, found - reach), found + reach, 200)[:, None]
    least, most = np.percentile(sizes**2 + 2 * sizes * along + squares, RANGE, axis=1)
    low, high = sizes[np.argmax(most >= found**2)], sizes[least <= found**2].max(initial=0)
    return _Estimate(found, low.item(), high)
