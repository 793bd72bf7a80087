"""Results as CSV."""

import numpy as np
import pandas as pd
import xarray as xr


def _text(value: object) -> object:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def _csv(table: pd.DataFrame, digits: str = "%.4f") -> str:
    safe = table.map(_text).rename(columns=_text)
    return safe.to_csv(index=False, float_format=digits, lineterminator="\n")


def indices_csv(indices: xr.Dataset) -> str:
    """`time` as an ISO date, then one column for each index; a gap is an empty cell."""
    times = indices.time.values
    stamps = times.astype("datetime64[D]")
    if np.unique(stamps).size < stamps.size:
        stamps = times.astype("datetime64[m]")
    columns = {str(name): series.values for name, series in indices.items()}
    return _csv(pd.DataFrame({"time": stamps.astype(str), **columns}))


def hindcast_csv(hindcasts: xr.Dataset) -> str:
    """One row for each model and lead."""
    skill = hindcasts[["correlation", "rmse", "crps"]]
    return _csv(skill.to_dataframe(["model", "lead"]).reset_index())


def sweep_csv(points: xr.Dataset) -> str:
    """One row for each point, with the observation's percentile for each statistic."""
    table = points.drop_dims("statistic", errors="ignore").to_dataframe()
    settings = [name for name in table if name.startswith("set_")]
    table = table[
        ["group", *settings, "period_years", "decay_years", "phase_degrees", "hits", "status"]
    ]
    if "percentile" in points:
        table = table.join(points.percentile.to_pandas().add_suffix("_percentile"))
    return _csv(table.rename(columns=lambda name: name.removeprefix("set_")), "%.6g")
