"""Each model's sampling distribution of the statistics, for records like the observed one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from enso_recon.comparison import ranking
from enso_recon.comparison.scored_record import (
    as_segment,
    boxes_of,
    has_same_boxes,
    observed_record,
    observed_series,
)
from enso_recon.comparison.scored_statistics import (
    LONGEST_LAG,
    LONGEST_LEAD,
    STATISTICS,
    Segments,
    Statistic,
)
from enso_recon.comparison.segments import (
    LEAST_SEGMENTS,
    Run,
    checked_run,
    emulator_of,
    has_nino4_as_sst,
    over_boxes,
    own_anomalies,
    segments_like,
    simulated_for,
    whole_members,
)
from enso_recon.errors import EnsoReconError, InputError
from enso_recon.models.registry import Model
from enso_recon.observations import statistics as stats
from enso_recon.regions import Box, index_label
from enso_recon.series.gate import as_indices
from enso_recon.series.names import base_name
from enso_recon.series.runs import has_seen
from enso_recon.series.sampling import RANGE

# Each calendar month of a shorter record has two values, which their own mean makes mirror images.
_LEAST_MONTHS_FOR_ANY_BASE = 36


_FREQUENCIES = np.geomspace(1 / 20, 2, 80)


@dataclass
class Distribution:
    """What is kept of one model, once its run has been measured.

    Attributes:
        values: Its statistics by (segment, statistic).
        indices: The indices that its run has.
        boxes: The boxes of its SST and its thermocline.
        widening: The factor on its spread, for the error of a fit.
        holds_record: Whether it is a short run of which the record is a part.
        summary: Its part of the scorecard, before the scores.
    """

    values: np.ndarray
    indices: set[str]
    boxes: dict[str, Box | None]
    widening: float
    holds_record: bool
    summary: xr.Dataset


class Sampler:
    """The record with its statistics, and the way to measure a model just as it was measured.

    Attributes:
        record: The observed indices, with the chosen SST as `t_e` and thermocline as `h_w`.
        statistics: The standard statistics that those indices allow, and then the user's own.
        observed: The record's value of each statistic.
    """

    def __init__(
        self,
        observed: xr.Dataset,
        sst: str = "t_e",
        thermocline: str | None = "h_w",
        own: Sequence[Statistic] = (),
        seed: int = 0,
    ) -> None:
        needed = dict.fromkeys(name for each in (*STATISTICS.values(), *own) for name in each.needs)
        series = observed_series(as_indices(observed, "observed"), sst, thermocline, needed)
        self.record = observed_record(series)
        series = {name: values for name, values in series.items() if name in self.record}
        self.statistics = _possible(own, set(series))
        self.boxes = boxes_of(series)
        self.sst = sst
        self.thermocline = thermocline if "h_w" in series else None
        self.seed = seed
        self.months = int(self.record.t_e.count())
        self.detrend = bool(self.record.t_e.attrs.get("detrended"))
        self.segment = as_segment(self.record)
        if self.months < _LEAST_MONTHS_FOR_ANY_BASE:
            self.segment = own_anomalies(self.segment, self.detrend)
        self.observed = measure(self.segment, self.statistics)[0]

    def coordinates(self) -> dict[str, tuple[str, list[str]]]:
        """Each statistic's name, label and units."""
        symbol = "T_E" if self.sst == "t_e" else index_label(base_name(self.sst))
        columns = {
            "statistic": [each.name for each in self.statistics],
            "statistic_label": [each.label.replace("T_E", symbol) for each in self.statistics],
            "statistic_units": [each.units or "1" for each in self.statistics],
        }
        return {name: ("statistic", column) for name, column in columns.items()}

    def distribution(self, name: str, given: xr.Dataset | Model) -> Distribution:
        """Measure one model or run. A short run borrows all but its curves from a fit to it."""
        run = self._run(name, given)
        fitted_months = [int(run.attrs.get("fitted_months", 0))]
        segments = segments_like(self.segment, run, self.detrend)
        holds_record = False
        if is_borrowed := len(segments["t_e"]) < LEAST_SEGMENTS:
            emulated = self._run(name, emulator_of(run, self.detrend))
            if has_nino4_as_sst(run):
                emulated.series["t_e"] = emulated.series.get("nino4", emulated.series["t_e"])
                emulated.series["nino4"] = emulated.series["t_e"]
            fitted_months.append(emulated.attrs["fitted_months"])
            holds_record = has_seen(emulated.attrs, self.record.t_e)
            segments = segments_like(self.segment, emulated, self.detrend)
        values = measure(segments, self.statistics)
        widening = ranking.widening(self.months, fitted_months)
        shown = widened(values, self.statistics, widening) if is_borrowed else values
        summary = ranges(self.observed, shown)
        by_segment = curves(segments, self.segment)
        own = by_segment
        if is_borrowed:
            own = curves(whole_members(run, self.detrend), self.segment)
        for curve in by_segment:
            summary[f"{curve}_mean"] = own[curve].mean("segment")
            summary[f"{curve}_spread"] = by_segment[curve].std("segment")
        is_in_sample = has_seen(run.attrs, self.record.t_e)
        matched = str(run.attrs.get("fitted_statistics", "")).split() if is_in_sample else []
        summary["fitted"] = ("statistic", [each.name in matched for each in self.statistics])
        summary["in_sample"] = is_in_sample
        summary["borrowed"] = is_borrowed
        summary["same_box"] = has_same_boxes(self.boxes, run.boxes)
        return Distribution(values, set(segments), run.boxes, widening, holds_record, summary)

    def _run(self, name: str, given: xr.Dataset | Model) -> Run:
        if isinstance(given, Model):
            try:
                given = simulated_for(over_boxes(given, self.boxes), self.segment, self.seed)
            except EnsoReconError:
                raise
            except Exception as error:  # A user's model can fail in any way.
                raise InputError(f"its `simulate` failed with {error!r}.") from error
        return checked_run(given, name, self.sst, self.thermocline, self.segment, self.boxes["t_e"])


def _possible(own: Sequence[Statistic], observed: set[str]) -> list[Statistic]:
    possible = [each for each in STATISTICS.values() if observed.issuperset(each.needs)]
    for statistic in (each for each in own if each not in possible):
        if statistic.name in (each.name for each in possible):
            raise InputError(f"two statistics are called {statistic.name!r}. Rename yours.")
        if lacking := set(statistic.needs) - observed:
            raise InputError(
                f"the statistic {statistic.name!r} needs {min(lacking)}. Add that to the "
                "observations and to every run."
            )
        possible.append(statistic)
    return possible


def measure(segments: Segments, statistics: Sequence[Statistic]) -> np.ndarray:
    """Compute the statistics by (segment, statistic), with NaN where an index is lacking."""
    values = np.full((len(segments["t_e"]), len(statistics)), np.nan)
    for position, statistic in enumerate(statistics):
        if not segments.keys() >= set(statistic.needs):
            continue
        found = np.asarray(statistic.function(segments))
        if found.shape != (len(values),):
            raise InputError(
                f"the statistic {statistic.name!r} does not give one number for each segment. "
                "Reduce along the last axis alone."
            )
        values[:, position] = found
    return values


def curves(segments: Segments, record: Segments) -> xr.Dataset:
    """Each segment's PDF, ACF and spectrum, and its lagged correlation if the record has one."""
    sst = segments["t_e"]
    grid = np.linspace(-1, 1, 241) * max(6.0, 1.2 * np.nanmax(np.abs(record["t_e"])))
    found = {
        "pdf": ("anomaly", grid, "degC", stats.density(sst, grid, bandwidth=0.2)),
        "acf": ("lag", np.arange(LONGEST_LAG + 1), "month", segments.acf),
        "spectrum": ("frequency", _FREQUENCIES, "year-1", stats.spectrum(sst, _FREQUENCIES)),
    }
    if "h_w" in record:
        leads = np.arange(-LONGEST_LEAD, LONGEST_LEAD + 1)
        lacking = np.full((len(sst), leads.size), np.nan)
        lagged = segments.lagged_correlation if "h_w" in segments else lacking
        found["lagged_correlation"] = ("lead", leads, "month", lagged)
    return xr.Dataset(
        {name: (("segment", axis), values) for name, (axis, _, _, values) in found.items()},
        {
            axis: (axis, ticks, {"long_name": axis, "units": units})
            for axis, ticks, units, _ in found.values()
        },
    )


def ranges(observed: np.ndarray, values: np.ndarray) -> xr.Dataset:
    """A model's `mean`, `low` and `high` by statistic, and the record's place among its values."""
    low, high = np.nanpercentile(values, RANGE, axis=0)
    # Counts and lags tie, so half of the ties count as below.
    below = (values < observed).sum(axis=0) + (values == observed).sum(axis=0) / 2
    percentile = 100 * below / np.count_nonzero(~np.isnan(values), axis=0)
    columns = {
        "mean": np.nanmean(values, axis=0),
        "low": low,
        "high": high,
        "percentile": np.where(np.isnan(observed), np.nan, percentile),
        "inside": (observed >= low) & (observed <= high),
    }
    summary = xr.Dataset({name: ("statistic", column) for name, column in columns.items()})
    return summary.assign(segments=len(values))


def widened(values: np.ndarray, statistics: Sequence[Statistic], factor: float) -> np.ndarray:
    """Widen the spread of values by (segment, statistic) about their median, keeping signs."""
    median = np.nanmedian(values, axis=0)
    least = [-np.inf if statistic.kind == "real" else 0 for statistic in statistics]
    return np.maximum(median + factor * (values - median), least)
