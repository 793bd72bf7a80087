"""Each model's sampling distribution of the statistics, for records like the observed one."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import compress
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.comparison import GROUPS, ranking
from enso_recon.comparison.scored_record import (
    as_segment,
    block_bootstrap,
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
    chosen_statistics,
)
from enso_recon.comparison.segments import (
    LEAST_SEGMENTS,
    SEGMENTS_TO_SIMULATE,
    Run,
    checked_run,
    holds_record,
    is_built_in,
    over_boxes,
    own_anomalies,
    segments_like,
    simulated_for,
    windows_like,
)
from enso_recon.errors import EnsoReconError, InputError
from enso_recon.models.registry import Model
from enso_recon.observations import statistics as stats
from enso_recon.observations.anomalies import is_detrended
from enso_recon.regions import Box, index_label
from enso_recon.series.gate import as_indices
from enso_recon.series.names import base_name
from enso_recon.series.runs import has_seen
from enso_recon.series.sampling import RANGE

_FREQUENCIES = np.geomspace(1 / 20, 2, 80)
SCALED_STATISTICS = "Of the standard statistics, only h_w_amplitude depends on that scale."
_RESAMPLES = 200
_SERIES_OF_A_RUN = 9  # About what a built-in model holds, with its time axis.
_SPARE_SERIES = 2
_LEAST_SHARE_KEPT = 0.9

Names = str | Sequence[str] | None
"""A choice of statistics: the name of one or of a group, several such names, or none."""


@dataclass
class Distribution:
    """What is kept of one model, once its run has been measured.

    Attributes:
        sample: Its statistics for records like the observed one.
        has_indices: By statistic, whether its run has the indices that the statistic needs.
        boxes: The boxes of its SST and its thermocline.
        summary: Its part of the scorecard, which no other model affects.
        notes: Remarks on its run, each as the end of a sentence that names the run.
    """

    sample: ranking.ModelSample
    has_indices: np.ndarray
    boxes: dict[str, Box | None]
    summary: xr.Dataset
    notes: list[str]


class Sampler:
    """The record with its statistics, and the way to measure a model just as it was measured.

    Attributes:
        record: The observed indices, with the chosen SST as `t_e` and thermocline as `h_w`.
        detrended: The indices that have lost their trend, and so lose it in every segment.
        segment: The record less its own climatology, whatever base period it came with.
        statistics: The chosen statistics that those indices allow, with the user's own last.
        observed: The record's value of each statistic.
    """

    def __init__(
        self,
        observed: xr.Dataset,
        sst: str = "t_e",
        thermocline: str | None = "h_w",
        own: Sequence[Statistic] = (),
        seed: int = 0,
        only: Names = None,
        without: Names = None,
    ) -> None:
        needed = dict.fromkeys(name for each in (*STATISTICS.values(), *own) for name in each.needs)
        series = observed_series(as_indices(observed, "observed"), sst, thermocline, needed)
        self.record = observed_record(series)
        series = {name: values for name, values in series.items() if name in self.record}
        self.only, self.without = _as_names(only), _as_names(without)
        self.statistics = chosen_statistics(series, own, self.only, self.without)
        self.boxes = boxes_of(series)
        self.sst = sst
        self.thermocline = thermocline if "h_w" in series else None
        self.seed = seed
        self.months = int(self.record.t_e.count())
        self.detrended = [name for name in series if is_detrended(self.record[name])]
        self.segment = own_anomalies(as_segment(self.record), self.detrended)
        self.observed = measure(self.segment, self.statistics)[0]

    @cached_property
    def resampled(self) -> np.ndarray:
        """The statistics of the record's block bootstrap, by (resample, statistic)."""
        size = self.segment.months.size
        return measure(block_bootstrap(self.segment, size, _RESAMPLES), self.statistics)

    @cached_property
    def target(self) -> ranking.Target:
        """The record as it is scored."""
        return ranking.Target.of(self.statistics, self.observed, self.resampled, self.months)

    @property
    def can_score(self) -> np.ndarray:
        """By statistic, whether the record has a value, and one that varies when resampled."""
        return ~np.isnan(self.target.values) & (self.target.scale > 0)

    def memory_for(self, given: object) -> int:
        """About how many bytes it takes to measure a model or a run."""
        indices, months = len(self.segment), self.segment.months.size
        if isinstance(given, Model):
            return 8 * SEGMENTS_TO_SIMULATE * months * (indices + _SERIES_OF_A_RUN)
        sizes = [each.size for each in given.values()] if isinstance(given, xr.Dataset) else []
        return 8 * max([_RESAMPLES * months, *sizes]) * (indices + _SPARE_SERIES)

    def coordinates(self) -> dict[str, tuple[str, list[str]]]:
        """Each statistic's name, label, units and group."""
        symbol = "T_E" if self.sst == "t_e" else index_label(base_name(self.sst))
        columns = {
            "statistic": [each.name for each in self.statistics],
            "statistic_label": [each.label.replace("T_E", symbol) for each in self.statistics],
            "statistic_units": [each.units or "1" for each in self.statistics],
            "statistic_group": [each.group for each in self.statistics],
        }
        return {name: ("statistic", column) for name, column in columns.items()}

    def score(self, distribution: Distribution, scored: np.ndarray) -> ranking.Score:
        """Score a model on the statistics that the mask keeps, as far as it has their indices."""
        kept = scored & distribution.has_indices
        if not kept.any():
            return ranking.Score(*[np.nan] * len(ranking.Score._fields))
        return ranking.score(self.target.only(kept), distribution.sample.only(kept))

    def distribution(self, name: str, given: xr.Dataset | Model) -> Distribution:
        """Measure one model or run, and test the record against it."""
        run = self._run(name, given)
        segments = segments_like(self.segment, run, self.detrended)
        notes = self._gap_notes(run, segments)
        if run.proxy and "h_w" in segments:
            notes.append(f"has {run.proxy} for its thermocline. {SCALED_STATISTICS}")
        if is_short := len(segments["t_e"]) < LEAST_SEGMENTS:
            segments = windows_like(self.segment, run, self.detrended)
            if holds_record(run, self.record.t_e):
                notes.append("has the record as a part of it, which flatters it.")
        has_indices = np.array([segments.keys() >= set(each.needs) for each in self.statistics])
        if not (has_indices & self.can_score).any():
            raise InputError("lacks the indices of every chosen statistic. Choose others too.")
        sample, summary = (self._resampled if is_short else self._measured)(run, segments)

        is_tested = self.can_score & ranking.is_given(sample.values, self.statistics)
        if lacking := self._names(has_indices & self.can_score & ~is_tested):
            notes.append(
                f"seldom or never gives {', '.join(lacking)}. Its p-value leaves that out, and its "
                f"scores count it as a miss by {ranking.MISS_IF_NOT_GIVEN:g} s.d."
            )
        is_in_sample = has_seen(run.attrs, self.record.t_e)
        matched = str(run.attrs.get("fitted_statistics", "")).split() if is_in_sample else []
        summary = summary.assign(
            **self._verdicts(sample, is_tested),
            fitted=("statistic", [each.name in matched for each in self.statistics]),
            in_sample=is_in_sample,
            borrowed=is_short,
            same_box=has_same_boxes(self.boxes, run.boxes),
            is_built_in=is_built_in(name, run.attrs),
        )
        return Distribution(sample, has_indices, run.boxes, summary, notes)

    def _measured(self, run: Run, segments: Segments) -> tuple[ranking.ModelSample, xr.Dataset]:
        """The sample, and the ranges and curves, of a run that has enough segments of its own."""
        values = measure(segments, self.statistics)
        sample = ranking.ModelSample(values, ranking.widening(self.months, [_fitted_months(run)]))
        drawn = curves(segments, self.segment)
        return sample, ranges(self.observed, values).assign(_mean_and_spread(drawn, drawn))

    def _resampled(self, run: Run, windows: Segments) -> tuple[ranking.ModelSample, xr.Dataset]:
        """The sample, and the ranges and curves, of a run that is too short for segments.

        Their centre is that of the run's windows, and their spread that of blocks of its years. A
        few decades can be much quieter than their climate, so the sample has the record's spread
        too, in equal part: if the model is right, both are of one climate.
        """
        resamples = block_bootstrap(windows, self.segment.months.size, _RESAMPLES)
        own = measure(windows, self.statistics)
        values = ranking.recentred(measure(resamples, self.statistics), own, self.statistics)
        pooled = np.vstack([values, ranking.recentred(self.resampled, own, self.statistics)])
        months = min(int(np.isfinite(run.series[name]).sum()) for name in windows)
        widening = ranking.widening(self.months, [_fitted_months(run), months])
        sample = ranking.ModelSample(pooled, widening, doubt=1 + self.months / months)
        summary = ranges(self.observed, widened(values, self.statistics, widening))
        drawn = (curves(each, self.segment) for each in (windows, resamples))
        return sample, summary.assign(_mean_and_spread(*drawn))

    def _verdicts(self, sample: ranking.ModelSample, is_tested: np.ndarray) -> dict[str, Any]:
        """The joint test of all the tested statistics, of each group, and of all but diversity."""
        groups = np.array([each.group for each in self.statistics])
        verdicts: dict[bytes, ranking.Verdict] = {}

        def test(chosen: np.ndarray) -> tuple[float, str]:
            if not (kept := chosen & is_tested).any():
                return np.nan, ""
            if kept.tobytes() not in verdicts:
                verdicts[kept.tobytes()] = ranking.verdict(
                    self.target.only(kept), sample.only(kept)
                )
            found = verdicts[kept.tobytes()]
            return found.p_value, " ".join(self._names(kept)[place] for place in found.drivers)

        found: dict[str, Any] = {}
        found["p_value"], found["drivers"] = test(is_tested)
        is_eastern = np.isin(groups, [group for group in GROUPS if group != "diversity"])
        found["eastern_p_value"], found["eastern_drivers"] = test(is_eastern)
        p_values, drivers = zip(*(test(groups == group) for group in GROUPS), strict=True)
        found |= {
            "group_p_value": ("group", list(p_values)),
            "group_drivers": ("group", list(drivers)),
        }
        for field in ("departure", "contribution"):
            values = np.full(is_tested.size, np.nan)
            if is_tested.any():
                values[is_tested] = getattr(verdicts[is_tested.tobytes()], field)
            found[field] = ("statistic", values)
        return found

    def _names(self, chosen: np.ndarray) -> list[str]:
        return [each.name for each in compress(self.statistics, chosen)]

    def _gap_notes(self, run: Run, segments: Segments) -> list[str]:
        """A remark if gaps have cost the run many of its segments."""
        kept, whole = len(segments["t_e"]), run.segment_count(self.segment.months)
        if kept >= _LEAST_SHARE_KEPT * whole:
            return []
        return [
            f"has missing values, which leave {kept} of its {whole} segments. If the model broke "
            "down there, its scores flatter it."
        ]

    def _run(self, name: str, given: xr.Dataset | Model) -> Run:
        if isinstance(given, Model):
            try:
                given = simulated_for(over_boxes(given, self.boxes), self.segment, self.seed)
            except (EnsoReconError, MemoryError):
                raise
            except Exception as error:  # A user's model can fail in any way.
                raise InputError(f"its `simulate` failed with {error!r}.") from error
        return checked_run(given, name, self.sst, self.thermocline, self.segment, self.boxes["t_e"])


def _as_names(given: Names) -> list[str]:
    if given is None or isinstance(given, str):
        return [given] if given else []
    if not isinstance(given, Iterable):
        raise InputError(
            f"{given!r} is no choice of statistics. Give their names, or their groups."
        )
    return list(map(str, given))


def _fitted_months(run: Run) -> int:
    """The number of months that the run's model was fitted to, or 0 if it does not say."""
    months = run.attrs.get("fitted_months", 0)
    if not str(months).removesuffix(".0").isdecimal():
        raise InputError(f"its fitted_months is {months!r}. Make it a whole number of months.")
    return int(float(months))


def _mean_and_spread(for_mean: xr.Dataset, for_spread: xr.Dataset) -> dict[str, xr.DataArray]:
    """Each curve's `_mean` over the segments of one set, and its `_spread` over the other's."""
    found = {}
    for curve in for_mean:
        found[f"{curve}_mean"] = for_mean[curve].mean("segment")
        found[f"{curve}_spread"] = for_spread[curve].std("segment")
    return found


def measure(segments: Segments, statistics: Sequence[Statistic]) -> np.ndarray:
    """Compute the statistics by (segment, statistic), with NaN where an index is lacking."""
    return np.vstack([_measure_batch(batch, statistics) for batch in segments.batches])


def _measure_batch(segments: Segments, statistics: Sequence[Statistic]) -> np.ndarray:
    values = np.full((len(next(iter(segments.values()))), len(statistics)), np.nan)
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
    return xr.concat([_curves_of_batch(batch, record) for batch in segments.batches], "segment")


def _curves_of_batch(segments: Segments, record: Segments) -> xr.Dataset:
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
