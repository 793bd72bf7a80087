"""The run's numbers, as plain data for metrics.json and the report."""

import calendar
import datetime
import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from enso_recon import __version__
from enso_recon.chen_zhang.parameters import PRINTED
from enso_recon.comparison.ranking import SIGNIFICANCE, best_first
from enso_recon.forecast import FORECAST_SCORES
from enso_recon.models.registry import entry_of
from enso_recon.report.exports import whole_percents
from enso_recon.report.summary import is_news, summary
from enso_recon.series.calendars import months_of, span_label
from enso_recon.series.notes import notes_of

_Results = Mapping[str, xr.Dataset]


_LEADING_ROUTE = "wind_optimal"
_WITH_NOTES = (
    *("reconstruction", "observed_modes", "observed_oscillator", "calibration", "physics"),
    *("hindcast", "hindcast_roni", "outlook", "outlook_roni"),
)


_BY_STATISTIC = ("mean", "low", "high", "percentile", "inside", "fitted")
_BY_MODEL = ("log_score", "log_score_error", "crps", "p_value", "in_sample", "borrowed", "same_box")


class Skill(NamedTuple):
    """The scores that the report gives beyond those in the stored results.

    Attributes:
        routes: The `regional_skill` of each set of routes that was made.
        baselines: That of the baselines, if there is an SST field.
        inferred_depth: The smoother's scores for H_W, if H_W is both inferred and observed.
        outlooks: By target, the `verification_scores` of the past outlooks.
    """

    routes: list[xr.Dataset]
    baselines: xr.Dataset | None
    inferred_depth: xr.Dataset | None
    outlooks: dict[str, xr.Dataset]


def metrics(results: _Results, skill: Skill, today: datetime.date) -> dict[str, Any]:
    """Gather every number that the report states, from the results keyed by file name."""
    usable = {name: result for name, result in results.items() if "skipped" not in result.attrs}
    indices, model = results["indices"], results["model"]
    content = {
        "version": __version__,
        "data": {name: _provenance(series) for name, series in indices.items()},
        "notes": notes_of(indices),
        "skipped": {n: result.skipped for n, result in results.items() if n not in usable},
        "failed": _failures(results),
        "parameters": json.loads(model.parameters),
        "model": {key: model.attrs[key] for key in (*PRINTED, "delay_months")},
        "paper": {key: value for key, (_, value) in PRINTED.items()},
        "simulation": {k: results["truncation"].attrs[k] for k in ("years", "seed", "correlation")},
        "state": _state(indices),
        "latest": _latest(indices, today),
        "scorecard": _scorecard(results["comparison"]),
        "ranking": _ranking(results["comparison"]),
        "reconstruction": {
            route: row for each in skill.routes for route, row in _routes(each).items()
        },
    }
    if skill.baselines is not None:
        content["baselines"] = _skill_rows(skill.baselines)
    if "wind_gain" in usable.get("reconstruction", model).attrs:
        content["wind_gain"] = usable["reconstruction"].wind_gain
    content["notes_on"] = {name: notes_of(usable[name]) for name in _WITH_NOTES if name in usable}
    if "observed_oscillator" in usable:
        content["observed_oscillator_boxes"] = usable["observed_oscillator"].attrs.get("boxes", "")
    if skill.inferred_depth is not None:
        content["inferred_h_w"] = dict(skill.inferred_depth)
    if "reconstruction_memory" in usable:
        content["inference"] = _inference(usable["reconstruction_memory"])
    for name, summarise in (
        ("calibration", _calibration),
        ("physics", _physics),
        ("observed_modes", _observed_modes),
        ("observed_oscillator", _observed_oscillator),
        ("winters", _winters),
        ("comparison_held_out", _held_out),
        ("episodes", _episodes),
        *((f"hindcast{kind}", _hindcast) for kind in ("", "_seasons", "_roni")),
    ):
        if name in usable:
            content[name] = summarise(usable[name])
    content["verification"] = _verification(results["verification"], skill.outlooks)
    for name, by_month, by_season in (
        ("outlook", usable.get("hindcast"), usable.get("hindcast_seasons")),
        ("outlook_roni", None, usable.get("hindcast_roni")),
    ):
        if name in usable:
            content[name] = _outlook(usable[name], by_month, by_season)
    numbers = _plain(content)
    return {"summary": summary(numbers), **numbers}


def _failures(results: _Results) -> list[str]:
    """The message on each analysis that could not be made."""
    messages = (result.attrs.get("failed", "").splitlines() for result in results.values())
    return list(dict.fromkeys(message for lines in messages for message in lines))


def _provenance(series: xr.DataArray) -> dict[str, Any]:
    held = series.dropna("time")
    kept: tuple[str, ...] = ("source", "units", "base_period", "detrended", "coverage")
    period = span_label(held.time.values) if held.size else ""
    kept += ("proxy",) if "proxy" in series.attrs else ()
    return {key: series.attrs.get(key) for key in kept} | {"period": period, "months": held.size}


def _state(indices: xr.Dataset) -> dict[str, Any]:
    time = (
        indices[[name for name in ("t_e", "h_w") if name in indices]].dropna("time").time.values[-1]
    )
    state = indices.sel(time=time)
    return {"month": str(time.astype("datetime64[M]"))} | {
        name: state[name] for name in ("t_e", "h_w", "nino34") if name in state
    }


def _observed_modes(modes: xr.Dataset) -> dict[str, Any]:
    times = [f"{name}_years{end}" for name in ("period", "decay") for end in ("", "_range")]
    return {
        "fields": [each.field for each in modes.values() if "field" in each.attrs],
        **{key: modes.attrs[key] for key in ("period", "size", "prior")},
        **{name: modes[name] for name in times},
    }


def _observed_oscillator(beside: xr.Dataset) -> dict[str, Any]:
    rows = ((name, beside.sel(coefficient=name)) for name in beside.coefficient.values)
    return {
        n: {"paper": r.paper, "observed": r.observed, "range": r.observed_range} for n, r in rows
    }


def _winters(winters: xr.Dataset) -> dict[str, Any]:
    return {kind: winters.winter[winters.kind == kind] for kind in winters.category.values}


def _calibration(fit: xr.Dataset) -> dict[str, Any]:
    kept = {key: fit.attrs[key] for key in ("period", "period_years", "decay_years")}
    rows = (
        fit[["estimate", "standard_error", "derived"]]
        .to_dataframe(["equation", "term"])
        .reset_index()
        .to_dict("records")
    )
    return kept | {"coefficients": rows}


def _physics(fit: xr.Dataset) -> dict[str, Any]:
    """The fitted parameters by name, and the derived oscillator by month if there is one."""
    columns = ["estimate", "low", "high", "paper", "determined", "trades_with", "units"]
    found = {key: fit.attrs[key] for key in ("period", "misfit", "dropped_share")}
    found["parameters"] = fit[columns].to_dataframe().to_dict("index")
    if "no_oscillator" in fit.attrs:
        return found | {"no_oscillator": fit.no_oscillator}
    constants = ("damping", "period_years", "decay_years", "oscillator_burst_noise")
    by_month = {name: values for name, values in fit.items() if values.dims == ("month",)}
    return found | {key: fit.attrs[key] for key in constants} | {"by_month": by_month}


def _plain(value: Any) -> Any:
    """Convert a value to JSON's own types, with null for what is not finite."""
    if isinstance(value, xr.DataArray | np.ndarray | np.generic):
        value = np.asarray(value).tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _routes(skill: xr.Dataset) -> dict[str, Any]:
    """Each route's regional skill, with the optimal wind route first."""
    rows = _skill_rows(skill.drop_vars("wind_optimal_nino3_coverage", errors="ignore"))
    if _LEADING_ROUTE not in rows:
        return rows
    leading = rows.pop(_LEADING_ROUTE) | {"nino3_coverage": skill.wind_optimal_nino3_coverage}
    return {_LEADING_ROUTE: leading, **rows}


def _skill_rows(skill: xr.Dataset) -> dict[str, Any]:
    """Each route's or baseline's scores by name, after how they were scored."""
    return {
        name: {"scoring": skill.scoring[row], **skill.isel({axis: row})}
        for axis in skill.sizes.keys() - {"bound"}
        for row, name in enumerate(skill[axis].values)
    }


def _inference(found: xr.Dataset) -> dict[str, Any]:
    """For each field that is inferred from another, each method's scores."""
    return {
        name: {
            method: {
                score: found[f"inference_{score}"].sel(inference=name, estimator=method)
                for score in ("nse", "correlation", "amplitude", "coverage")
            }
            for method in found.estimator.values
        }
        for name in found.inference.values
    }


def _scorecard(card: xr.Dataset) -> dict[str, Any]:
    """By statistic, the observed value and each model's range."""
    tables = {name: card[name].transpose("statistic", "model").values for name in _BY_STATISTIC}
    return {
        statistic: {
            "observed": card.observed.values[row],
            "models": {
                model: {column: table[row, place] for column, table in tables.items()}
                for place, model in enumerate(card.model.values)
            },
        }
        for row, statistic in enumerate(card.statistic.values)
    }


def _ranking(card: xr.Dataset) -> dict[str, Any]:
    """The `statistics` that were scored, each of the `models`' scores, best first, and `notes`.

    The user's choice of statistics is under `only` and `without`.
    """
    models = {}
    for position in best_first(card):
        row = card.isel(model=position)
        models[row.model.item()] = {
            "rank": None if row["rank"].isnull() else int(row["rank"]),
            **{name: row[name] for name in _BY_MODEL},
            "drivers": row.drivers.item().split(),
            "inside": row.inside.sum(),
            "measured": row.percentile.count(),
            "is_built_in": row.get("is_built_in", entry_of(row.model.item()) is not None),
            "lacks": row.statistic[row.scored & row.departure.isnull()],
            **_verdicts(row),
        }
    scored = card.statistic.values[card.scored.values]
    choice = {key: card.attrs.get(key, "").split() for key in ("only", "without")}
    return {"statistics": scored, "models": models, "notes": notes_of(card), **choice}


def _verdicts(row: xr.Dataset) -> dict[str, Any]:
    """A model's `verdict`, and those on the `eastern` Pacific and on each of the `groups`."""

    def test(found: xr.Dataset, part: str) -> dict[str, Any]:
        p_value = float(found.get(f"{part}_p_value", np.nan))
        drivers = found[f"{part}_drivers"].item().split() if p_value < SIGNIFICANCE else []
        return {"p_value": p_value, "verdict": _verdict(p_value), "drivers": drivers}

    groups = row.group.values if "group_p_value" in row else ()
    return {
        "verdict": _verdict(float(row.p_value)),
        "eastern": test(row, "eastern"),
        "groups": {group: test(row.sel(group=group), "group") for group in groups},
    }


def _verdict(p_value: float) -> str:
    """What a p-value says of a model, in words."""
    if math.isnan(p_value):
        return "not tested"
    return "rejected" if p_value < SIGNIFICANCE else "not rejected"


def _held_out(card: xr.Dataset) -> dict[str, Any]:
    """The scorecard and the ranking of the later half, with the years of each half."""
    periods = {"fitted_to": card.fitted_to, "period": card.period}
    return periods | {"scorecard": _scorecard(card), "ranking": _ranking(card)}


def _months(times: xr.DataArray) -> np.ndarray:
    return times.values.astype("datetime64[M]").astype(str)


def _latest(indices: xr.Dataset, today: datetime.date) -> dict[str, Any]:
    """The newest month of the SST and of H_W, and whether that is the present."""
    found: dict[str, Any] = {}
    for key, name in (("sst", "nino34" if "nino34" in indices else "t_e"), ("h_w", "h_w")):
        if name in indices:
            held = indices[name].dropna("time")
            found[key] = {"name": name, "month": _months(held.time)[-1], "value": held[-1]}
    return found | {"is_news": is_news(found["sst"]["month"], today)}


def _episodes(found: xr.Dataset) -> dict[str, Any]:
    """The index, its newest season, and a row for each episode."""
    index = found["index"]
    columns = {name: found[name].values for name in ("phase", "strength", "peak", "is_open")}
    columns |= {name: _months(found[name]) for name in ("first", "last", "peak_time")}
    content = {"index": index.long_name, "source": index.attrs.get("source", ""), "rows": []}
    if index.size:
        now = {"centre": _months(index.time)[-1], "value": index[-1]}
        content |= {
            "period": span_label(index.time.values),
            "latest": now | {"phase": found.attrs["phase"], "seasons": found.seasons},
            "rows": [
                dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
            ],
        }
    return content


def _hindcast(hindcasts: xr.Dataset) -> dict[str, Any]:
    """Each model's scores by lead, with their ranges and any gains over persistence."""
    names = [
        f"{gain}{score}{end}"
        for gain in ("", "gain_")
        for score in FORECAST_SCORES
        for end in ("", "_range")
    ]
    skill = {
        model: {name: hindcasts[name].sel(model=model) for name in names if name in hindcasts}
        for model in hindcasts.model.values
    }
    settings = {k: hindcasts.attrs[k] for k in ("target", "predictors", "train", "test", "refit")}
    if "years_between_refits" in hindcasts.attrs:
        settings["years_between_refits"] = hindcasts.years_between_refits
    return settings | {"leads": hindcasts.lead, "skill": skill}


def _skill_near(hindcasts: xr.Dataset | None, start: np.datetime64) -> dict[str, Any]:
    """As `skill`, the correlations of the hindcasts that start at about that time of year."""
    month = int(months_of(np.asarray(start))) + 1
    if not hindcasts or month not in hindcasts.start_month:
        return {}
    near = hindcasts.sel(start_month=month)
    first, last = (calendar.month_name[(month + step - 1) % 12 + 1] for step in (-1, 1))
    skill = {
        model: {
            "correlation": near.correlation_near_month.sel(model=model),
            "range": near.correlation_near_month_range.sel(model=model),
        }
        for model in ("calibrated", "persistence")
    }
    return {"skill": {"months": f"{first}–{last}", "test": hindcasts.test, **skill}}


def _outlook(
    found: xr.Dataset, by_month: xr.Dataset | None, by_season: xr.Dataset | None
) -> dict[str, Any]:
    """The ensemble by month and by season, each with the skill of hindcasts from such a start."""
    # A centred mean holds a month more than its stamp, so the first season tells what was known.
    last_known = found.centre.values[0].astype("datetime64[M]") - 2

    def percents(shares: xr.DataArray) -> dict[str, np.ndarray]:
        return dict(zip(shares[shares.dims[0]].values, whole_percents(shares.values), strict=True))

    return {
        **{key: found.attrs[key] for key in ("target", "predictors", "start", "estimated")},
        "caveat": found.title,
        "months": _months(found.time),
        "median": found.plume.sel(quantile=0.5),
        "probability": {row.category.item(): row for row in found.probability},
        **_skill_near(by_month, np.datetime64(found.start)),
        "seasons": {
            **_skill_near(by_season, last_known),
            "names": found.season,
            "centres": _months(found.centre),
            "percentiles": {row.percentile.item(): row for row in found.season_plume},
            "percent": percents(found.season_probability),
            "strength_percent": percents(found.strength_probability),
        },
    }


def _verification(rows: xr.Dataset, scores: Mapping[str, xr.Dataset]) -> dict[str, Any]:
    """By target, each past outlook's verified forecasts by lead, and the errors of them all."""
    content = {}
    for target, its_scores in scores.items():
        ours = rows.isel(row=rows.target.values == target)
        low, median, high = (ours.plume.sel(percentile=end).values for end in (5, 50, 95))
        observed = ours.observed.values
        inside = its_scores.inside.values
        outlooks: dict[str, Any] = {}
        for n, (start, issued) in enumerate(
            zip(ours.start.values, ours.issued.values, strict=True)
        ):
            is_late = not is_news(start, datetime.date.fromisoformat(issued[:10]))
            entry = outlooks.setdefault(start, {"issued": issued, "is_late": is_late, "leads": {}})
            entry["leads"][ours.lead.values[n]] = {
                "centre": _months(ours.centre)[n],
                "low": low[n],
                "median": median[n],
                "high": high[n],
                "observed": observed[n],
                "inside": inside[n],
            }
        content[target] = {
            "outlooks": outlooks,
            "forecasts": observed.size,
            "inside": inside.sum(),
            "rmse": its_scores.rmse,
            "persistence_rmse": its_scores.persistence_rmse,
        }
    return content
