"""The skill of hindcasts and of issued outlooks.

The scores are those of Wilks (2019, Statistical Methods in the Atmospheric Sciences, chapter 9).
"""

from collections.abc import Sequence

import numpy as np
import scipy
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.forecast import FORECAST_SCORES
from enso_recon.forecast.ensembles import phase_probabilities
from enso_recon.machine import slices_of
from enso_recon.series.calendars import months_of
from enso_recon.series.description import Quantity, is_centred_mean
from enso_recon.series.gate import Need, require
from enso_recon.series.sampling import RANGE, circular_blocks, with_ranges

_IN_DEGREES = ("rmse", "crps")
# Neighbouring starts share their errors, so runs of starts as long as an event are resampled.
_BLOCK_MONTHS = 24
_LEAST_BLOCKS = 4
_RESAMPLES = 1000
_PROBABILITY_BIN_EDGES = np.array([0.1, 0.3, 0.5, 0.7, 0.9])


_PERCENTILES = [5, 25, 50, 75, 95]


def with_scores(forecasts: xr.Dataset) -> xr.Dataset:
    """Add each score with its range, the skill by starting month, and the reliability."""
    scores = _with_expanded_ranges(_bootstrap_scores(forecasts), forecasts)
    by_month = {**_by_month(forecasts), **_near_month(forecasts)}
    return forecasts.assign({**scores, **by_month, **_reliability(forecasts)})


def skill_difference(first: xr.Dataset, second: xr.Dataset) -> xr.Dataset:
    """Subtract each score of `second` from that of `first`, by lead and with a 5-95% `_range`.

    Both are scored on the forecasts that they share, and on the same resampled runs of starts. A
    range that excludes zero marks a difference that chance is unlikely to give.

    Args:
        first: A `hindcast`, or some of its models.
        second: One model of the same or of another, such as `skill.sel(model="persistence")`.

    Returns:
        The scores of `hindcast`, in their own units, as differences.

    Raises:
        InputError: One is no hindcast in degC, or they differ in target or step, or share no
            forecast.

    >>> years = {"train": (1991, 2008), "test": (2009, 2020)}
    >>> skill = er.hindcast(er.sample().indices, "nino34", ["h_w"], **years).sel(lead=6)
    >>> gain = er.skill_difference(skill.sel(model="calibrated"), skill.sel(model="persistence"))
    >>> bool((gain.rmse_range < 0).all())
    True
    """
    for role, each in {"first": first, "second": second}.items():
        if not (isinstance(each, xr.Dataset) and {"forecast", "observed"} <= each.keys()):
            raise InputError(f"the {role} argument is no hindcast. Give what `hindcast` gave.")
        if "start" not in each.dims:
            raise InputError(f"the {role} hindcast has one start. Select only models or leads.")
        _require_sst_anomalies(each.forecast, f"the {role} forecast")
    if second.sizes.get("model", 1) > 1:
        raise InputError('the second hindcast has several models. Choose one by .sel(model="...").')
    if first.attrs.get("step") != second.attrs.get("step"):
        raise InputError("one hindcast is of months, and one of seasons. Make them alike.")
    if len(targets := {each.target for each in (first, second) if "target" in each.attrs}) > 1:
        raise InputError(f"the hindcasts are of {' and '.join(targets)}. Give them one target.")
    second = second.squeeze("model") if "model" in second.dims else second
    first, second = xr.align(first, second, exclude=["model"])
    shared = second.forecast.notnull().drop_vars("model", errors="ignore")
    shared = shared & first.observed.notnull() & second.observed.notnull()
    if not shared.any():
        raise InputError("the two hindcasts share no forecast. Give them the same test years.")
    ours, theirs = (
        _bootstrap_scores(each.assign(observed=each.observed.where(shared)))
        for each in (first, second)
    )
    return _with_expanded_ranges(ours - theirs.drop_vars("model", errors="ignore"), first)


def _require_sst_anomalies(forecast: xr.DataArray, role: str) -> None:
    """Refuse forecasts that are not SST anomalies in degC, as a user's own might not be."""
    given = forecast.rename(start="time").rename(None)
    low, high = given.attrs.get("actual_range", (np.nan, np.nan))
    if given.attrs.get("units") == "degC" and low <= given.min() <= given.max() <= high:
        return  # These are the values that `hindcast` gave, however wild.
    need = Need(Quantity.SST, "anomaly", axes=None, is_simulated=True)
    if not np.allclose(require(given, need, role), given, equal_nan=True):
        raise InputError(f"{role} has the units {given.units!r}. Give the hindcast in degC.")


def _bootstrap_scores(forecasts: xr.Dataset) -> xr.Dataset:
    """The scores by `resample`: first of the starts as they are, then of each bootstrap sample."""
    counts = _block_counts(forecasts.sizes["start"])
    return _scores(forecasts, xr.DataArray(counts, dims=("resample", "start")))


def _block_length(starts: int) -> int:
    return max(1, min(_BLOCK_MONTHS, starts // _LEAST_BLOCKS))


def _block_counts(starts: int) -> np.ndarray:
    """How often each sample of a circular block bootstrap draws each start, by (resample, start).

    The first row is the original sample.
    """
    drawn = circular_blocks(starts, _block_length(starts), _RESAMPLES)
    return np.array([np.ones(starts), *(np.bincount(row, minlength=starts) for row in drawn)])


def _scores(forecasts: xr.Dataset, counts: xr.DataArray) -> xr.Dataset:
    """The scores that the forecasts allow, with each start weighted by its `counts`.

    The ranked probability skill score is 1 - RPS / RPS of climatology, where RPS is the sum of
    squared errors of the phases' cumulative probabilities.
    """
    forecast, observed = forecasts.forecast, forecasts.observed
    scored = (forecast + observed).notnull()

    def total(values: xr.DataArray) -> xr.DataArray:
        return xr.dot(values.where(scored, 0), counts, dim="start", optimize=True)

    number = total(scored.astype(float))
    number = number.where(number > 0)

    def mean(values: xr.DataArray) -> xr.DataArray:
        return total(values) / number

    forecast_mean, observed_mean = mean(forecast), mean(observed)
    covariance = mean(forecast * observed) - forecast_mean * observed_mean
    variances = (mean(forecast**2) - forecast_mean**2) * (mean(observed**2) - observed_mean**2)
    # The climatology follows the season, not ENSO, so its correlation would be an artefact.
    varies = (variances > 1e-14) & (forecasts.get("model", "") != "climatology")
    scores = {
        "correlation": covariance / variances.where(varies) ** 0.5,
        "rmse": mean((forecast - observed) ** 2) ** 0.5,
    }
    if "plume" in forecasts:
        outcome = _outcome(forecasts)
        rps, climatological_rps = (
            mean(((probabilities - outcome).cumsum("category") ** 2).sum("category"))
            for probabilities in (forecasts.probability, forecasts.climatological_probability)
        )
        scores |= {"crps": mean(forecasts.crps_by_start), "rpss": 1 - rps / climatological_rps}
        for width in (50, 90):
            low, high = (forecasts.plume.sel(percentile=50 + s * width // 2) for s in (-1, 1))
            scores[f"coverage_{width}"] = mean((low <= observed) & (observed <= high))
    return xr.Dataset(scores).transpose(..., "lead", counts.dims[0], missing_dims="ignore")


def _outcome(forecasts: xr.Dataset) -> xr.DataArray:
    """The observed phase by `category`: 1 for the phase that occurred, and 0 for the others."""
    observed = forecasts.observed
    phases = phase_probabilities(np.nan_to_num(observed.values)[..., None])
    return xr.DataArray(phases, dims=("category", *observed.dims))


def _with_expanded_ranges(resampled: xr.Dataset, forecasts: xr.Dataset) -> xr.Dataset:
    """Each score, and as its `_range` the 5-95% expanded percentile interval of its resamples."""
    # With few blocks the resamples spread too little, which wider percentiles make up for
    # (Hesterberg 2015, The American Statistician 69).
    blocks = max(2, forecasts.sizes["start"] / _block_length(forecasts.sizes["start"]))
    quantiles = scipy.special.stdtrit(blocks - 1, np.divide(RANGE, 100))
    levels = scipy.special.ndtr(np.sqrt(blocks / (blocks - 1)) * quantiles)
    labelled = xr.Dataset(
        {name: each.assign_attrs(_attrs(str(name))) for name, each in resampled.items()}
    )
    return with_ranges(labelled, 100 * np.minimum(levels, 0.9999))


def _attrs(score: str) -> dict[str, str]:
    return {"long_name": FORECAST_SCORES[score], "units": "degC" if score in _IN_DEGREES else "1"}


def _by_month(forecasts: xr.Dataset) -> dict[str, xr.DataArray]:
    """The correlation and RMSE of the starts in each calendar month."""
    months = months_of(forecasts.start.values) + 1
    axis = ("start_month", np.unique(months), {"long_name": "last month known"})
    counts = xr.DataArray(
        (axis[1][:, None] == months).astype(float), {"start_month": axis}, ("start_month", "start")
    )
    scores = _scores(forecasts[["forecast", "observed"]], counts).transpose(..., "lead")
    return {
        f"{name}_by_month": score.assign_attrs(_attrs(str(name))) for name, score in scores.items()
    }


def _near_month(forecasts: xr.Dataset) -> dict[str, xr.DataArray]:
    """The correlation and its range for the starts in each calendar month and the two beside it.

    Skill depends much on the starting month, but one month alone has too few starts to show it.
    """
    months = months_of(forecasts.start.values) + 1
    is_near = np.isin((np.unique(months)[:, None] - months) % 12, (11, 0, 1))
    counts = _block_counts(months.size)[:, None]
    parts = []
    for batch in slices_of(len(is_near), counts.size):
        weights = xr.DataArray(counts * is_near[batch], dims=("resample", "start_month", "start"))
        parts.append(_scores(forecasts[["forecast", "observed"]], weights)[["correlation"]])
    pooled = _with_expanded_ranges(xr.concat(parts, "start_month"), forecasts)
    return {
        "correlation_near_month": pooled.correlation,
        "correlation_near_month_range": pooled.correlation_range,
    }


def _reliability(forecasts: xr.Dataset) -> dict[str, xr.DataArray]:
    """The reliability diagram: each bin's count, mean probability and observed frequency."""
    lowest = (
        "chance",
        np.r_[0, _PROBABILITY_BIN_EDGES],
        {"long_name": "lowest chance", "units": "1"},
    )
    probabilities = forecasts.probability.round(9)
    classes = probabilities.copy(data=np.digitize(probabilities, _PROBABILITY_BIN_EDGES))
    inside = classes == xr.DataArray(np.arange(lowest[1].size), {"chance": lowest}, "chance")
    inside = inside & forecasts.observed.notnull()
    count = inside.sum("start")
    found = {
        "reliability": ((inside * _outcome(forecasts)).sum("start"), "observed frequency"),
        "reliability_forecast": ((inside * probabilities).sum("start"), "mean forecast chance"),
    }
    return {
        name: (total / count.where(count > 0)).assign_attrs(long_name=label, units="1")
        for name, (total, label) in found.items()
    } | {"reliability_count": count.assign_attrs(long_name="forecasts", units="1")}


def verify(outlooks: Sequence[xr.Dataset], indices: xr.Dataset) -> xr.Dataset:
    """Set each forecast of each outlook beside what the monthly `indices` have since shown.

    There is a `row` for each. `lead` counts seasons, and 0 is the first single month. `plume` and
    `probability` are as issued, and `observed` is moved to the outlook's baseline by taking
    `offset` from today's anomaly. `persistence` is the newest month that the outlook knew. A
    centred mean is a season as it is.
    """
    parts = [_verified(outlook, indices[outlook.target]) for outlook in outlooks]
    parts = [part for part in parts if part.sizes["row"]] or [xr.Dataset({"lead": ("row", [])})]
    return xr.concat(parts, "row").assign_attrs(title="Past outlooks and what happened")


def verification_scores(rows: xr.Dataset) -> dict[str, xr.Dataset]:
    """Score the rows that `verify` gives, for each target.

    Returns:
        Whether each of the target's rows is `inside` its 5-95% range, the median's `rmse`, and
        the `persistence_rmse`, both in degC.
    """
    scores = {}
    for target in np.unique(rows.target) if rows.sizes["row"] else []:
        ours = rows.isel(row=rows.target.values == target)
        low, median, high = (ours.plume.sel(percentile=end, drop=True) for end in (5, 50, 95))
        scores[target] = xr.Dataset(
            {
                "inside": (low <= ours.observed) & (ours.observed <= high),
                "rmse": ((median - ours.observed) ** 2).mean() ** 0.5,
                "persistence_rmse": ((ours.persistence - ours.observed) ** 2).mean() ** 0.5,
            }
        )
    return scores


def _verified(outlook: xr.Dataset, series: xr.DataArray) -> xr.Dataset:
    """The rows of one outlook: its first month and its seasons, as far as `series` covers them."""
    centres = np.r_[outlook.time.values[:1], outlook.centre.values]
    leads = np.arange(centres.size)
    needs_mean = (leads > 0) & (not is_centred_mean(series))
    months = centres.astype("datetime64[M]")[:, None] + np.outer(needs_mean, np.arange(-1, 2))
    today = series.reindex(time=np.unique(months)).sel(time=months.ravel()).values
    offset = _offsets(outlook.history, series)[months_of(months)].mean(axis=1)
    observed = today.reshape(months.shape).mean(axis=1) - offset
    degrees = {"units": "degC"}
    first_month = outlook.plume.sel(quantile=np.divide(_PERCENTILES, 100))[:, :1]
    plume = np.hstack([first_month, outlook.season_plume.sel(percentile=_PERCENTILES)])
    probabilities = np.hstack([outlook.probability[:, :1], outlook.season_probability])
    rows = xr.Dataset(
        {
            **{k: ("row", [outlook.attrs[k]] * leads.size) for k in ("target", "start", "issued")},
            "lead": ("row", leads, {"long_name": "season, or 0 for the first month", "units": "1"}),
            "centre": ("row", centres),
            "plume": (("row", "percentile"), plume.T, degrees),
            "probability": (("row", "category"), probabilities.T, {"units": "1"}),
            "persistence": ("row", np.full(leads.size, outlook.history.values[-1]), degrees),
            "observed": ("row", observed, degrees),
            "offset": ("row", offset, degrees),
        },
        coords={"percentile": _PERCENTILES, "category": outlook.category.values},
    )
    return rows.isel(row=~np.isnan(observed))


def _offsets(history: xr.DataArray, series: xr.DataArray) -> np.ndarray:
    """By calendar month, how much higher today's anomalies are than those that an outlook knew.

    The base period may have changed since, as the default one does with every month. The median
    passes over the revision of the newest months.
    """
    changes = (series.reindex(time=history.known.values).values - history).dropna("known")
    calendar = months_of(changes.known.values)
    by_month = (changes.values[calendar == month] for month in range(12))
    return np.array([np.median(some) if some.size else np.nan for some in by_month])
