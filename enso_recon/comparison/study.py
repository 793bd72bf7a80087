"""One study over several datasets and periods: each pair's numbers, and what holds in all of them.

A pair is one dataset in one period. Its numbers are findings, each with a name such as `amplitude`
or `physics.wind_stress`.
"""

import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import scipy
import xarray as xr

from enso_recon.chen_zhang.parameters import PAPER, USUALLY_FREE, parameter_label
from enso_recon.comparison.change import statistic_ranges
from enso_recon.comparison.distributions import Sampler
from enso_recon.comparison.ranking import SIGNIFICANCE
from enso_recon.models.registry import label_of
from enso_recon.series.sampling import RANGE

ENDS = ("value", "low", "high")
_GROUPS_IN_WORDS = {
    "sst": "the SST’s own statistics",
    "seasons": "its seasons",
    "thermocline": "its thermocline",
    "diversity": "El Niño’s diversity",
}


class Finding(NamedTuple):
    """A number with the ends of its 5-95% range, which are NaN where it has none."""

    value: float
    low: float = np.nan
    high: float = np.nan


Findings = dict[str, Finding]
_NONE = Finding(np.nan)


def statistic_findings(indices: xr.Dataset) -> Findings:
    """The scorecard's statistics of a record, under their own names."""
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        sampler = Sampler(indices)
        rows = zip(sampler.statistics, sampler.observed, statistic_ranges(sampler), strict=True)
    return {statistic.name: Finding(value, *ends) for statistic, value, ends in rows}


def route_findings(skill: xr.Dataset) -> Findings:
    """From the `regional_skill` of routes or baselines, each one's scores in Niño 3.

    They are the index's correlation and NSE, and the mean of the NSE at each longitude.
    """
    found: Findings = {}
    axis = "route" if "route" in skill.dims else "baseline"
    for name in skill[axis].values if skill else ():
        row = skill.sel({axis: name})
        for score in ("correlation", "nse"):
            ends = row[f"nino3_{score}_range"].values
            found[f"route.{name}.{score}"] = Finding(row[f"nino3_{score}"].item(), *ends)
        found[f"route.{name}.mean_nse"] = Finding(row.mean_nse.item())
    return found


def model_findings(card: xr.Dataset) -> Findings:
    """Each model's rank, scores and p-values. The log score's range is that of its finite run."""
    found: Findings = {}
    for name in card.model.values:
        row = card.sel(model=name)
        reach = scipy.special.ndtri(RANGE[1] / 100) * row.log_score_error.item()
        numbers = {
            "rank": Finding(row["rank"].item()),
            "log_score": Finding(*(row.log_score.item() + reach * np.array([0, -1, 1]))),
            "in_sample": Finding(1 if row.in_sample else np.nan),
            "crps": Finding(row.crps.item()),
            "p_value": Finding(row.p_value.item()),
            "p_eastern": Finding(row.eastern_p_value.item()),
            **{f"p_{group}": Finding(p) for group, p in row.group_p_value.to_series().items()},
        }
        found |= {f"model.{name}.{key}": number for key, number in numbers.items()}
    return found


def fit_findings(prefix: str, summary: xr.Dataset) -> Findings:
    """The estimates in a fit's summary, but for those that the record does not determine."""
    if "determined" in summary:
        summary = summary.isel(parameter=summary.determined.values == "yes")
    rows = zip(
        *(summary[name].values for name in ("parameter", "estimate", "low", "high")), strict=True
    )
    return {f"{prefix}.{name}": Finding(*numbers) for name, *numbers in rows}


def change_findings(change: xr.Dataset) -> Findings:
    """The joint p-value of a change between two periods, and each statistic's."""
    by_statistic = change.p_value.to_series().items()
    found = {"change.p_value": Finding(change.joint_p_value.item())}
    return found | {f"change.p_{name}": Finding(p_value) for name, p_value in by_statistic}


def clivar_findings(metrics: xr.Dataset) -> Findings:
    """The value of each of CLIVAR's metrics."""
    rows = zip(metrics.metric.values, metrics.value.values, metrics.value_range.values, strict=True)
    return {f"clivar.{name}": Finding(value, *ends) for name, value, ends in rows}


def as_table(findings: Findings) -> xr.Dataset:
    """The findings that have a value, as `value`, `low` and `high` by `quantity`."""
    held = {name: each for name, each in findings.items() if not np.isnan(each.value)}
    values = np.array(list(held.values()), float).reshape(-1, len(ENDS))
    columns = {
        end: ("quantity", column, {"long_name": end})
        for end, column in zip(ENDS, values.T, strict=True)
    }
    return xr.Dataset(columns, {"quantity": np.array(list(held), str)})


def findings_in(table: xr.Dataset) -> Findings:
    """The findings that `as_table` was given."""
    rows = zip(*(table[name].values.tolist() for name in ("quantity", *ENDS)), strict=True)
    return {name: Finding(*numbers) for name, *numbers in rows}


class Conclusion(NamedTuple):
    """A statement, and the margin by which some findings support it.

    Attributes:
        margin: Above zero where the statement holds, and NaN where it was not tested.
    """

    statement: str
    margin: Callable[[Findings], float]


def _above(statement: str, quantity: str, level: float) -> Conclusion:
    return Conclusion(statement, lambda found: found.get(quantity, _NONE).low - level)


def _below(statement: str, quantity: str, level: float) -> Conclusion:
    return Conclusion(statement, lambda found: level - found.get(quantity, _NONE).high)


def _under(statement: str, quantity: str, level: float = SIGNIFICANCE) -> Conclusion:
    """A conclusion from a p-value or a rank, which has no range."""
    return Conclusion(statement, lambda found: level - found.get(quantity, _NONE).value)


def _beats(statement: str, route: str, baseline: str, score: str) -> Conclusion:
    def margin(found: Findings) -> float:
        ours, simple = (
            found.get(f"route.{name}.{score}", _NONE).value for name in (route, baseline)
        )
        return ours - simple

    return Conclusion(statement, margin)


def _conclusions(rows: Sequence[Findings], models: Mapping[str, str]) -> Iterator[Conclusion]:
    """The statements that a study tests.

    Args:
        models: By name, each model as a sentence begins with it.
    """
    yield _above("The SST is skewed towards El Niño", "skewness", 0)
    yield _above("The SST varies more in winter than in spring", "seasonality", 1)
    yield _above("The wind route has skill for Niño 3", "route.wind_optimal.nse", 0)
    yield _beats(
        "The wind route beats a box mean of the wind", "wind_optimal", "wind_box_mean", "nse"
    )
    yield _beats(
        "The SST route beats a straight line in the east", "sst", "straight_line", "mean_nse"
    )
    for name, subject in models.items():
        yield _under(f"{subject} is rejected for the east", f"model.{name}.p_eastern")
        for group, words in _GROUPS_IN_WORDS.items() if name == "recharge" else ():
            yield _under(f"{subject} is rejected for {words}", f"model.{name}.p_{group}")
    firsts = Counter(
        n for row in rows for n in models if row.get(f"model.{n}.rank", _NONE).value == 1
    )
    for name, _ in firsts.most_common(len(models) > 1):
        yield _under(f"{models[name]} comes first", f"model.{name}.rank", 2)
    yield _below("The textbook oscillator is damped", "oscillator.growth_per_year", 0)
    for name in USUALLY_FREE:
        test, side = (_below, "less") if name == "r_west" else (_above, "more")
        statement = f"The fit needs {side} {parameter_label(name).lower()} than the paper has"
        yield test(statement, f"physics.{name}", getattr(PAPER, name))


def study_table(rows: Mapping[tuple[str, str], Findings], models: Mapping[str, bool]) -> xr.Dataset:
    """Join the findings, and test each conclusion on each pair.

    Args:
        rows: By dataset and period, the findings of each pair, change and set of CLIVAR's metrics.
        models: By name, whether each model that was scored is a built-in one.

    Returns:
        `value`, `low` and `high` by (row, quantity), and by (row, conclusion) whether each `holds`,
        as 1, 0 or NaN. Along `row` are `dataset`, `period` and `is_pair`.
    """
    tables = xr.concat(list(map(as_table, rows.values())), "row", join="outer")
    quantities = list(dict.fromkeys(name for row in rows.values() for name in row))
    study = tables.sel(quantity=[name for name in quantities if name in tables.quantity])
    subjects = {
        name: f"The {label_of(name).lower()}" if is_built_in else f"“{name}”"
        for name, is_built_in in models.items()
        if f"model.{name}.in_sample" not in study.quantity  # Its verdicts are no test.
    }
    conclusions = list(_conclusions(list(rows.values()), subjects))
    margins = np.array([[each.margin(row) for each in conclusions] for row in rows.values()])
    holds = xr.DataArray(
        np.where(np.isnan(margins), np.nan, margins > 0),
        {"conclusion": [each.statement for each in conclusions]},
        ("row", "conclusion"),
        attrs={"long_name": "whether the conclusion holds", "units": "1"},
    )
    datasets, periods = zip(*rows, strict=True)
    return study.assign(holds=holds.dropna("conclusion", how="all")).assign_coords(
        dataset=("row", list(datasets)),
        period=("row", list(periods)),
        is_pair=("row", ["amplitude" in row for row in rows.values()]),
    )
