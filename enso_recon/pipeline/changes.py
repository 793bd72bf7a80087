"""What a refresh has changed, from the state of its results before and after.

Anomalies cannot show a provider's revisions, since each new month moves the climatology and so
every anomaly. A state therefore keeps the monthly means of the data as the provider gave it.
"""

import json
import logging
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import DamagedFileError
from enso_recon.observations.indices import box_mean
from enso_recon.observations.record import unpack_sections
from enso_recon.pipeline.downloads import earlier_downloads, stalled
from enso_recon.pipeline.plan import Plan, frozen_settings
from enso_recon.regions import EQUATORIAL_BAND, REGIONS
from enso_recon.report.news import Changes, changes_in_words
from enso_recon.series.calendars import cadence
from enso_recon.series.joining import unbundle
from enso_recon.series.monthly import monthly_means
from enso_recon.storage import load, read_json, write_json

log = logging.getLogger("enso_recon")

_Plain = dict[str, Any]
_LEAST_REVISION = 1e-4  # In the series' s.d., which is well above the rounding of its file.
_SAME_WITHIN = 1e-6  # Two machines' results differ by less.
_OF_OTHER_RESULTS = ("pdf_figures", "sweep")
_OF_THE_DATA = ("observations", "boxes", "data")
"""The settings whose change gives other data, and so is no revision."""


@dataclass(frozen=True)
class RunState:
    """What a later refresh must know of a run, to tell what has changed.

    Attributes:
        metrics: Its metrics.json, less the downloads, whose times are no part of the results.
        inputs: By a lasting key, each series that went in: its `source`, `index`, `units`, its
            `last_day` if its steps are under a month, and its monthly `values` from `first_month`.
        stalled: The warning of each source that has stopped advancing, by its label.
    """

    metrics: _Plain
    settings: _Plain
    inputs: dict[str, _Plain]
    stalled: dict[str, str]

    @classmethod
    def of(cls, plan: Plan, stalled: Mapping[str, str]) -> "RunState":
        """The state of the plan's published results."""
        metrics = read_json(f"results/{plan.name}/metrics.json")
        metrics.pop("downloads")
        inputs = {key: _by_month(series) for key, series in _inputs(plan) if series.count()}
        return cls(metrics, _settings(plan), inputs, dict(stalled))

    @classmethod
    def read(cls, path: Path) -> "RunState | None":
        """The stored state, or None if it is absent or damaged."""
        try:
            state = cls(**read_json(path))
            changes_between(state, state)  # This reads every part that a comparison will.
        except FileNotFoundError:
            return None
        except (OSError, DamagedFileError, LookupError, TypeError, AttributeError):
            log.warning("%s: is damaged, so what has changed since then is not known.", path)
            return None
        return state

    def write(self, path: Path) -> None:
        """Store the state."""
        write_json(asdict(self), path, indent=None)

    @property
    def last_month(self) -> str:
        """The newest month of the SST, as YYYY-MM."""
        return self.metrics["latest"]["sst"]["month"]


def state_at_last_refresh(plan: Plan) -> RunState | None:
    """The state that the last refresh left, or else that of the results which `run` has made.

    The latter is stored at once, so that a refresh which is killed does not lose its changes.
    """
    path = Path(plan.build.refresh_state_file)
    if not path.exists():
        with suppress(OSError, DamagedFileError, LookupError):  # There is no run of this release.
            state = RunState.of(plan, stalled(plan, earlier_downloads(plan)))
            changes_between(state, state)
            state.write(path)
    return RunState.read(path)


def _settings(plan: Plan) -> _Plain:
    """The settings on which the report depends. None names a file or a host."""
    kept = {k: v for k, v in frozen_settings(plan.config).items() if k not in _OF_OTHER_RESULTS}
    data = {
        name: {key: value for key, value in entry.items() if key not in ("files", "credit")}
        for name, entry in {**{k: plan.dataset[k] for k in plan.inputs}, **plan.series}.items()
    }
    return json.loads(json.dumps({"observations": plan.name, **kept, "data": data}, default=str))


def _inputs(plan: Plan) -> Iterator[tuple[str, xr.DataArray]]:
    """Each field's box means and each table's series, before any climatology is taken out."""
    folder = Path("data/sections", plan.name)
    for kind in plan.inputs:
        if not (packed := load(folder / f"{kind}.nc")):
            continue
        equatorial, southern, boxes = unpack_sections(packed)
        assert equatorial is not None
        means = {}
        for name, region in REGIONS.items():
            section = equatorial if region.band == EQUATORIAL_BAND else southern
            if region.field == equatorial.name and section is not None:
                means[name] = box_mean(section, region)[0]
        if boxes is not None:
            means |= {mean.box.item(): mean for mean in boxes.transpose("box", ...)}
        described = {"source": equatorial.source, "units": equatorial.units}
        for name, mean in means.items():
            yield f"{kind}.{name}", mean.rename(name).assign_attrs(described)
    for name, series in unbundle(load(folder / "series.nc")).items():
        yield f"tables.{name}", series.rename(name)


def _by_month(series: xr.DataArray) -> _Plain:
    """A series as an entry of `RunState.inputs`."""
    monthly = monthly_means(series)
    times = series.dropna("time").time.values
    return {
        "source": str(series.attrs.get("source", series.name)),
        "index": series.name,
        "units": str(series.attrs.get("units", "")),
        "last_day": "" if cadence(times) == "monthly" else str(times[-1].astype("datetime64[D]")),
        "first_month": str(monthly.time.values[0].astype("datetime64[M]")),
        "values": [float(f"{x:.8g}") if math.isfinite(x) else None for x in monthly.values],
    }


def changes_between(before: RunState | None, after: RunState) -> Changes | None:
    """What has changed from one state to another, with its `summary` in words, or else None.

    docs/site.md describes the keys. With no state before, only troubles can be told.
    """
    earlier = before or RunState(after.metrics | {"failed": []}, after.settings, after.inputs, {})
    settings = _changed_settings(earlier.settings, after.settings)
    is_same_data = not any(each["key"].partition(".")[0] in _OF_THE_DATA for each in settings)
    versions = {"before": earlier.metrics["version"], "after": after.metrics["version"]}
    failed_before = earlier.metrics.get("failed", [])
    found = {
        **_changed_data(earlier.inputs if is_same_data else after.inputs, after.inputs),
        "outlook": list(_shifts(earlier.metrics, after.metrics)),
        "verdicts": _flips(earlier.metrics, after.metrics),
        "stalled": sorted(after.stalled.keys() - earlier.stalled.keys()),
        "resumed": sorted(earlier.stalled.keys() - after.stalled.keys()),
        "failed": [each for each in after.metrics.get("failed", []) if each not in failed_before],
        "version": versions if versions["before"] != versions["after"] else None,
        "settings": settings,
    }
    if before and not any(found.values()) and _is_same(before.metrics, after.metrics):
        return None
    changes = {"is_first": before is None, "last_month": after.last_month, **found}
    return {"summary": changes_in_words(changes), **changes}


def _is_same(first: Any, second: Any) -> bool:
    """Whether plain data is the same, but for rounding."""
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_is_same(first[k], second[k]) for k in first)
    if isinstance(first, list) and isinstance(second, list):
        return len(first) == len(second) and all(map(_is_same, first, second))
    if isinstance(first, float) and isinstance(second, float):
        return math.isclose(first, second, rel_tol=_SAME_WITHIN, abs_tol=_SAME_WITHIN)
    return first == second


def _changed_settings(before: _Plain, after: _Plain, above: str = "") -> list[_Plain]:
    """Each `key` whose value differs, with dots between the levels."""
    found = []
    for key in before | after:
        old, new = before.get(key), after.get(key)
        if isinstance(old, dict) and isinstance(new, dict):
            found += _changed_settings(old, new, f"{above}{key}.")
        elif old != new:
            found.append({"key": above + key, "before": old, "after": new})
    return found


def _changed_data(before: dict[str, _Plain], after: dict[str, _Plain]) -> _Plain:
    """The months that each source has gained, lost or revised, and the days that it has gained."""
    gained: dict[str, set[str]] = {}
    lost: dict[str, set[str]] = {}
    last_days = {}
    revised: dict[tuple[str, str, str], _Plain] = {}
    for key, series in (before | after).items():
        source, units = series["source"], series["units"]
        old, new = _values(before.get(key)), _values(after.get(key))
        gained.setdefault(source, set()).update(new.keys() - old.keys())
        lost.setdefault(source, set()).update(old.keys() - new.keys())
        if key in before and series["last_day"] > before[key]["last_day"]:
            last_days[source] = series["last_day"]
        least = _LEAST_REVISION * float(np.std([*new.values()] or [0]))
        for month in new.keys() & old.keys():
            change = new[month] - old[month]
            largest_so_far = revised.get((source, units, month), {"change": least})["change"]
            if abs(change) > abs(largest_so_far):
                revised[source, units, month] = {"index": series["index"], "change": change}
    return {
        "new_months": {source: sorted(months) for source, months in gained.items() if months},
        "new_days_to": last_days,
        "revised": [
            {"source": source, "month": month, "index": largest["index"]}
            | {"change": float(f"{largest['change']:.4g}"), "units": units}
            for (source, units, month), largest in sorted(revised.items())
        ],
        "lost_months": {source: sorted(months) for source, months in lost.items() if months},
    }


def _values(series: _Plain | None) -> dict[str, float]:
    """The values of an entry of `RunState.inputs`, by month."""
    if series is None:
        return {}
    months = np.datetime64(series["first_month"]) + np.arange(len(series["values"]))
    pairs = zip(map(str, months), series["values"], strict=True)
    return {month: value for month, value in pairs if value is not None}


def _shifts(before: _Plain, after: _Plain) -> Iterator[_Plain]:
    """For each outlook that has moved, every season that it shares with the one before."""
    for key in ("outlook_roni", "outlook"):
        if key not in before or key not in after or before[key]["target"] != after[key]["target"]:
            continue
        old, new = _by_season(before[key]["seasons"]), _by_season(after[key]["seasons"])
        shared = [centre for centre in new if centre in old]
        if any(old[centre] != new[centre] for centre in shared):
            for centre in shared:
                season = {"target": after[key]["target"], "centre": centre}
                yield season | {"before": old[centre], "after": new[centre]}


def _by_season(seasons: _Plain) -> dict[str, _Plain]:
    """By its centre, each season's `median` in degC and the `percent` of each phase."""
    return {
        centre: {
            "median": round(seasons["percentiles"]["50"][row], 2),
            "percent": {phase: percents[row] for phase, percents in seasons["percent"].items()},
        }
        for row, centre in enumerate(seasons["centres"])
    }


def _flips(before: _Plain, after: _Plain) -> list[_Plain]:
    """Each test that both runs have, and whose verdict differs."""
    old, new = dict(_tests(before)), dict(_tests(after))
    return [
        {"model": model, "is_built_in": is_built_in, "test": test, "is_held_out": is_held_out}
        | {"before": old[model, is_built_in, test, is_held_out], "after": outcome}
        for (model, is_built_in, test, is_held_out), outcome in new.items()
        if old.get((model, is_built_in, test, is_held_out), outcome)["verdict"]
        != outcome["verdict"]
    ]


def _tests(metrics: _Plain) -> Iterator[tuple[tuple[str, bool, str, bool], _Plain]]:
    """The `verdict` and `p_value` of each model's tests, on the whole record and its later half."""
    for is_held_out, scorecard in enumerate((metrics, metrics.get("comparison_held_out"))):
        for model, row in scorecard["ranking"]["models"].items() if scorecard else ():
            for test, outcome in {"all": row, "eastern": row["eastern"], **row["groups"]}.items():
                told = {"verdict": outcome["verdict"], "p_value": outcome["p_value"]}
                yield (model, row["is_built_in"], test, bool(is_held_out)), told
