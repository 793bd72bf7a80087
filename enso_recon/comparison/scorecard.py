"""Observed statistics beside their range over record-length segments of each model's run."""

import warnings
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from enso_recon.comparison import statistics as stats
from enso_recon.errors import InputError, ShortRecordError
from enso_recon.series.monthly import monthly_means
from enso_recon.series.stamps import months_of, span_label

RANGE = (5, 95)
LEAST_MONTHS = 24
LEAST_SEGMENTS = 10
_LONGEST_LAG, _LONGEST_LEAD = 60, 36
_FREQUENCIES = np.geomspace(1 / 20, 2, 80)


class Statistic(NamedTuple):
    """A row of the scorecard."""

    in_words: str
    label: str
    units: str = ""


STATISTICS = {
    "amplitude": Statistic("the amplitude", "Amplitude: s.d. of T_E", "°C"),
    "skewness": Statistic("the skewness", "Skewness"),
    "kurtosis": Statistic("the kurtosis", "Kurtosis"),
    "acf_6": Statistic("the memory at 6 months", "ACF at 6 months"),
    "acf_12": Statistic("the memory at 12 months", "ACF at 12 months"),
    "acf_24": Statistic("the memory at 24 months", "ACF at 24 months"),
    "peak_period": Statistic("the main period", "Spectral peak", "years"),
    "band_share": Statistic("the share of variance at 3–7 years", "Variance at 3–7 years", "share"),
    "seasonality": Statistic("the peak in winter", "Seasonality: NDJ / MAM s.d."),
    "asymmetry": Statistic("the ratio of warm to cold peaks", "Asymmetry: warm / cold peak"),
    "warm_duration": Statistic("the length of El Niño", "El Niño duration", "months"),
    "cold_duration": Statistic("the length of La Niña", "La Niña duration", "months"),
    "extreme_frequency": Statistic(
        "the rate of extreme El Niños", "Extreme El Niños", "per century"
    ),
    "h_w_amplitude": Statistic("the thermocline’s amplitude", "s.d. of H_W", "m"),
    "h_w_correlation": Statistic(
        "the thermocline’s correlation with SST", "Correlation of H_W and T_E"
    ),
    "h_w_lead": Statistic("the thermocline’s lead", "Best lead of H_W", "months"),
    "phase": Statistic("the thermocline’s phase", "Phase lead of H_W", "degrees"),
    "nino3_amplitude": Statistic("the amplitude of Niño 3", "s.d. of Niño 3", "°C"),
    "nino4_amplitude": Statistic("the amplitude of Niño 4", "s.d. of Niño 4", "°C"),
    "nino3_skewness": Statistic("the skewness of Niño 3", "Skewness of Niño 3"),
    "nino4_skewness": Statistic("the skewness of Niño 4", "Skewness of Niño 4"),
    "nino3_nino4_correlation": Statistic("the link of Niño 3 and 4", "Correlation of Niño 3 and 4"),
    "eastern_rate": Statistic(
        "the rate of eastern El Niño", "Eastern El Niño winters", "per century"
    ),
    "central_rate": Statistic(
        "the rate of central El Niño", "Central El Niño winters", "per century"
    ),
    "extreme_rate": Statistic(
        "the rate of extreme winters", "Extreme El Niño winters", "per century"
    ),
    "la_nina_rate": Statistic("the rate of La Niña", "La Niña winters", "per century"),
    "multiyear_la_nina_rate": Statistic(
        "the rate of multi-year La Niña", "Multi-year La Niñas", "per century"
    ),
}
DIVERSITY = ("nino3", "nino4")


def compare(observed: xr.Dataset, runs: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """The scorecard, and the curves behind it, for observed `t_e` and (if present) `h_w`.

    Each run is cut into segments that have the record's length, calendar months and gaps, and
    that lose their own climatology (and trend) as the record did. A run may also be the
    anomaly indices of a climate model, with dates and no members. If the observations and every
    run have `nino3` and `nino4`, the kinds of El Niño are scored too.

    Args:
        observed: Anomaly indices: SST in degC, and `h_w` in m.
        runs: By name, the same indices of each model, by `time` and perhaps `member`.

    Returns:
        `observed` by statistic; `mean`, `low`, `high` (5% and 95%), `percentile`, `inside` and
        `fitted` by (model, statistic); and for each curve (`pdf`, `acf`, `spectrum`,
        `lagged_correlation`) its `_observed` values and each model's `_mean` and `_spread`.

    Raises:
        InputError: An index is lacking, or a run holds under ten segments as long as the record.

    >>> card = er.compare(er.sample().indices, {"recharge": er.simulate("recharge", 1000)})
    >>> bool(card.inside.sel(model="recharge", statistic="seasonality"))
    False
    """
    is_diverse = all(name in each for name in DIVERSITY for each in (observed, *runs.values()))
    record = _record(observed, ["t_e", "h_w", *DIVERSITY * is_diverse])
    months = months_of(record.time.values)
    series = {str(name): values.values for name, values in record.items()}
    grid = np.linspace(-1, 1, 241) * max(6.0, 1.2 * np.nanmax(np.abs(series["t_e"])))
    detrend = bool(record.t_e.attrs.get("detrended"))
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        truth = _measure(series, months, grid)
        by_model = [
            _summarise(truth, _measure(_segments(run, series, months, detrend), months, grid))
            for run in runs.values()
        ]
    card = xr.concat(by_model, "model", data_vars="all").assign_coords(model=list(runs))
    for name, values in truth.items():
        card["observed" if name == "value" else f"{name}_observed"] = values.isel(segment=0)
    fitted = [run.attrs.get("fitted_statistics", "").split() for run in runs.values()]
    card["fitted"] = (("model", "statistic"), [np.isin(card.statistic, names) for names in fitted])
    for name, variable in card.items():
        variable.attrs = {"long_name": str(name).replace("_", " ")}
        variable.attrs |= {"pdf": {"units": "degC-1"}, "spectrum": {"units": "degC2 year"}}.get(
            str(name).split("_")[0], {"units": "1"} if "statistic" not in variable.dims else {}
        )
    units = [STATISTICS[name].units or "1" for name in card.statistic.values]
    return card.assign_coords(statistic_units=("statistic", units)).assign_attrs(
        title="Observed statistics beside those of record-length model segments",
        period=span_label(record.time.values),
    )


def _record(observed: xr.Dataset, names: list[str]) -> xr.Dataset:
    if "t_e" not in observed:
        raise InputError("the observations have no `t_e`. Give SST that covers 160W-80W.")
    record = monthly_means(observed[[name for name in names if name in observed]])
    held = np.flatnonzero(record.t_e.notnull())
    if held.size < LEAST_MONTHS:
        raise ShortRecordError(
            f"{record.t_e.attrs.get('source', 't_e')}: has {held.size} months, and statistics "
            f"need {LEAST_MONTHS}. Give a longer record."
        )
    return record.isel(time=slice(held[0], held[-1] + 1))


def _segments(
    run: xr.Dataset, record: dict[str, np.ndarray], months: np.ndarray, detrend: bool
) -> dict[str, np.ndarray]:
    if absent := [name for name in record if name not in run]:
        raise InputError(f"a run has no {absent[0]}. Add it, or drop it from the observations.")
    run, first_month = run[list(record)], 0  # Our own simulations start in January.
    if run.time.dtype.kind in "MO":
        run = monthly_means(run)
        first_month = int(months_of(run.time.values[0]))
    run = run if "member" in run.dims else run.expand_dims("member")
    stride = 12 * -(-months.size // 12)
    starts = np.arange((months[0] - first_month) % 12, run.sizes["time"] - months.size + 1, stride)
    if starts.size * run.sizes["member"] < LEAST_SEGMENTS:
        raise InputError(
            f"a run of {run.sizes['member']} × {run.sizes['time'] // 12} years holds under "
            f"{LEAST_SEGMENTS} segments as long as the record ({stride // 12} years). "
            "Give a longer run (simulation.years), or shorten the period."
        )
    terms = np.eye(12)[months]
    if detrend:
        terms = np.column_stack([terms, np.linspace(-1, 1, months.size)])
    segments = {}
    for name, observed in record.items():
        values = run[name].transpose("member", "time").values
        cut = values[:, starts[:, None] + np.arange(months.size)].reshape(-1, months.size)
        held = ~np.isnan(observed)
        cycle = np.nan_to_num(cut[:, held]) @ np.linalg.pinv(terms[held]).T @ terms.T
        segments[name] = np.where(held, cut - cycle, np.nan)
    return segments


def _measure(series: dict[str, np.ndarray], months: np.ndarray, grid: np.ndarray) -> xr.Dataset:
    sst = np.atleast_2d(series["t_e"])
    acf = stats.autocorrelation(sst, _LONGEST_LAG)
    warm, cold = stats.warm_events(sst), stats.warm_events(-sst)
    values = {
        "amplitude": stats.spread(sst),
        "skewness": stats.standard_moment(sst, 3),
        "kurtosis": stats.standard_moment(sst, 4),
        **{f"acf_{lag}": acf[:, lag] for lag in (6, 12, 24)},
        "peak_period": stats.peak_period(sst),
        "band_share": stats.band_share(sst),
        "seasonality": stats.seasonality(sst, months),
        "asymmetry": warm["peak"] / cold["peak"],
        "warm_duration": warm["duration"],
        "cold_duration": cold["duration"],
        "extreme_frequency": warm["extremes"],
    }
    curves = {
        "pdf": ("anomaly", grid, "degC", stats.density(sst, grid, bandwidth=0.2)),
        "acf": ("lag", np.arange(_LONGEST_LAG + 1), "month", acf),
        "spectrum": ("frequency", _FREQUENCIES, "year-1", stats.spectrum(sst, _FREQUENCIES)),
    }
    if "h_w" in series:
        depth = np.atleast_2d(series["h_w"])
        lagged = stats.lagged_correlation(depth, sst, _LONGEST_LEAD)
        leads = np.arange(-_LONGEST_LEAD, _LONGEST_LEAD + 1)
        curves["lagged_correlation"] = ("lead", leads, "month", lagged)
        values |= {
            "h_w_amplitude": stats.spread(depth),
            "h_w_correlation": lagged[:, _LONGEST_LEAD],
            "h_w_lead": np.nan_to_num(lagged[:, _LONGEST_LEAD:], nan=-1).argmax(axis=-1),
            "phase": stats.phase_lead(depth, sst),
        }
    if "nino4" in series:
        east, centre = (np.atleast_2d(series[name]) for name in DIVERSITY)
        values |= stats.diversity_moments(east, centre) | stats.winter_rates(east, centre, months)
    return xr.Dataset(
        {"value": (("segment", "statistic"), np.column_stack(list(values.values())))}
        | {name: (("segment", dim), curve) for name, (dim, _, _, curve) in curves.items()},
        coords={"statistic": list(values)}
        | {d: (d, axis, {"long_name": d, "units": units}) for d, axis, units, _ in curves.values()},
    )


def _summarise(truth: xr.Dataset, segments: xr.Dataset) -> xr.Dataset:
    values, observed = segments.value, truth.value.isel(segment=0)
    low, high = (("statistic", bound) for bound in np.nanpercentile(values, RANGE, axis=0))
    # Counts and lags tie, so half of the ties count as below.
    below = (values < observed).sum("segment") + (values == observed).sum("segment") / 2
    summary = xr.Dataset({"mean": values.mean("segment"), "low": low, "high": high})
    summary["percentile"] = (100 * below / values.count("segment")).where(observed.notnull())
    summary["inside"] = (observed >= summary.low) & (observed <= summary.high)
    summary["segments"] = segments.sizes["segment"]
    for name, curves in segments.drop_vars("value").items():
        summary[f"{name}_mean"] = curves.mean("segment")
        summary[f"{name}_spread"] = curves.std("segment")
    return summary
