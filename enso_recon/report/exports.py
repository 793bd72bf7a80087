"""Results as CSV."""

import numpy as np
import pandas as pd
import xarray as xr

from enso_recon.comparison import GROUPS
from enso_recon.comparison.ranking import best_first
from enso_recon.forecast import FORECAST_SCORES, PERCENTILES
from enso_recon.series.proxies import is_stress, proxy_of

_PHASES = ("el_nino", "neutral", "la_nina")


def _text(value: object) -> object:
    """Put a quote before text that a spreadsheet would run as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def _csv(table: pd.DataFrame, digits: str = "%.4f") -> str:
    safe = table.map(_text).rename(columns=_text)
    return safe.to_csv(index=False, float_format=digits, lineterminator="\n")


def indices_csv(indices: xr.Dataset) -> str:
    """Write the indices as CSV: an ISO date, then a column for each. A gap is an empty cell."""
    times = indices.time.values
    stamps = times.astype("datetime64[D]")
    if np.unique(stamps).size < stamps.size:
        stamps = times.astype("datetime64[m]")
    columns = {_heading(series): series.values for series in indices.values()}
    return _csv(pd.DataFrame({"time": stamps.astype(str), **columns}))


def _heading(index: xr.DataArray) -> str:
    """An index's name, and for a depth by proxy what it was made of, which our reader takes up."""
    proxy = None if is_stress(index) else proxy_of(index)
    return f"{index.name} (m; from {proxy})" if proxy else str(index.name)


def ranking_csv(card: xr.Dataset, has_details: bool = False) -> str:
    """Write the ranking as CSV, best first. A model that was fitted to the record has no rank."""
    columns = ["rank", "log_score", "crps", "p_value"]
    if has_details:
        columns += ["log_score_error", "drivers", "in_sample", "borrowed", "same_box"]
        # Every group has its column, so that a script finds the same ones for any record.
        by_group = card.group_p_value.reindex(group=list(GROUPS))
        card = card.assign({f"p_{name}": by_group.sel(group=name, drop=True) for name in GROUPS})
        columns += [*(f"p_{name}" for name in GROUPS), "eastern_p_value"]
    table = card[columns].isel(model=best_first(card)).to_dataframe().reset_index()
    return _csv(table.astype({"rank": "Int64"}))


def fit_csv(summary: xr.Dataset) -> str:
    """Write CSV with a row for each fitted parameter."""
    return _csv(summary.to_dataframe().reset_index()[["parameter", *summary, "units"]])


def clivar_csv(metrics: xr.Dataset) -> str:
    """Write CSV with a row for each run and CLIVAR metric: the numbers, then their 5-95% ranges."""
    numbers = ["model", "observed", "value"]
    table = metrics[numbers]
    for name in numbers:
        for position, end in enumerate(("low", "high")):
            table[f"{name}_{end}"] = metrics[f"{name}_range"].isel(bound=position, drop=True)
    rows = table.assign(note=metrics.note).to_dataframe(["run", "metric"]).reset_index()
    return _csv(rows[["run", "metric", *table, "metric_units", "value_units", "note"]], "%.6g")


def hindcast_csv(hindcasts: xr.Dataset) -> str:
    """Write CSV with a row for each model and lead: the scores, then their 5-95% ranges."""
    skill = hindcasts[list(FORECAST_SCORES)]
    for name in FORECAST_SCORES:
        for position, end in enumerate(("low", "high")):
            skill[f"{name}_{end}"] = hindcasts[f"{name}_range"].isel(bound=position, drop=True)
    return _csv(skill.to_dataframe(["model", "lead"]).reset_index())


def outlook_csv(outlook: xr.Dataset) -> str:
    """Write CSV with a row for each season: its percentiles in degC, and each phase's percent.

    An outlook that was left out gives the headings alone.
    """
    if not outlook:
        return ",".join(["time", "season", *(f"q{p:02}" for p in PERCENTILES), *_PHASES]) + "\n"
    table = {
        "time": outlook.centre.values.astype("datetime64[D]").astype(str),
        "season": outlook.season.values,
    }
    table |= {f"q{row.percentile.item():02}": row.values for row in outlook.season_plume}
    phases = whole_percents(outlook.season_probability.values)
    table |= dict(zip(_PHASES, phases, strict=True))
    return _csv(pd.DataFrame(table), "%.2f")


def whole_percents(shares: np.ndarray) -> np.ndarray:
    """Percents that sum to 100 along the first axis: the largest remainders are rounded up.

    >>> whole_percents(np.array([0.335, 0.332, 0.333])).tolist()
    [34, 33, 33]
    """
    whole, remainders = np.divmod((100 * shares).round(6), 1)
    ranks = (-remainders).argsort(axis=0).argsort(axis=0)
    return (whole + (ranks < 100 - whole.sum(axis=0))).astype(int)


def sweep_csv(points: xr.Dataset) -> str:
    """Write CSV with a row for each point, the record's percentiles, and the point's scores."""
    table = points.drop_dims("statistic", errors="ignore").to_dataframe()
    scores = table.reindex(columns=["log_score", "p_value"])
    settings = [name for name in table if name.startswith("set_")]
    table = table[
        ["group", *settings, "period_years", "decay_years", "phase_degrees", "hits", "status"]
    ]
    if "percentile" in points:
        table = table.join(points.percentile.to_pandas().add_suffix("_percentile"))
    return _csv(table.join(scores).rename(columns=lambda name: name.removeprefix("set_")), "%.6g")


def study_csv(study: xr.Dataset) -> str:
    """Write tidy CSV, with a row for each number of each dataset and period."""
    table = study[["value", "low", "high"]].to_dataframe(["row", "quantity"]).reset_index()
    columns = ["dataset", "period", "quantity", "value", "low", "high"]
    return _csv(table.dropna(subset="value")[columns], "%.6g")
