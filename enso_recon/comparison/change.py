"""The sampling error of a record's statistics, and the test of whether two records differ."""

import warnings
from collections.abc import Collection, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import compress
from typing import TypeVar

import numpy as np
import xarray as xr

from enso_recon.comparison import ranking
from enso_recon.comparison.distributions import Names, Sampler, measure
from enso_recon.comparison.scored_record import box_in_words, is_same_box
from enso_recon.comparison.scored_statistics import LONGEST_LEAD, Segments, Statistic, is_named
from enso_recon.comparison.segments import own_anomalies
from enso_recon.errors import InputError, require_whole
from enso_recon.series.calendars import span_label
from enso_recon.series.gate import as_indices
from enso_recon.series.notes import add_notes, some_names, sources_of
from enso_recon.series.proxies import proxy_of
from enso_recon.series.runs import has_seen
from enso_recon.series.sampling import stretched_to

LEAST_YEARS = 10
_SHUFFLES = 399
_BLOCKS = 20
_BLOCK_YEARS = (3, 6)
_MAY = 4
_LEAST_SHARE_GIVEN = 0.5
_LEAST_SPREAD = 1e-9
_LEAST_SPREAD_OF_ROOT_COUNT = 0.3

# Active and quiet spells outlast a block, so resampled years vary less than records do. These
# factors allow for that. They were set on models' runs, and `benchmarks/change.py` checks them.
_LEAST_WIDENING = 1.22
_WIDENING_YEARS = 14
_USUAL_REACH = 1.9
_REACHES = {
    "*amplitude": 2.6,
    "kurtosis": 2.4,
    "*skewness": 2.2,
    "*correlation": 2.1,
    "seasonality": 2.1,
    "band_share": 1.6,
    "peak_period": 1.5,
    "extreme_frequency": 1.5,
    "eastern_rate": 1.5,
    "la_nina_rate": 1.5,
    "h_w_lead": 1.5,
    "phase": 1.3,
}
"""By pattern of names, half the width of a 5-95% range, in s.d. of the block bootstrap."""
_LIMITS = {
    "acf_*": (-1, 1),
    "*correlation": (-1, 1),
    "band_share": (0, 1),
    "peak_period": (1, 10),
    "h_w_lead": (0, LONGEST_LEAD),
}
_Value = TypeVar("_Value")


def change(
    first: xr.Dataset,
    second: xr.Dataset,
    sst: str = "t_e",
    thermocline: str | None = "h_w",
    *,
    seed: int = 0,
    only: Names = None,
    without: Names = None,
) -> xr.Dataset:
    """Test whether two records could have come from one steady process.

    Blocks of years are shuffled between the records, to show how far the scorecard's statistics
    differ by chance. Each record loses its own climatology, so a change of the mean is not tested.
    ENSO varies much by chance, so a large p-value from a few decades does not show that it is
    steady. The order of the records does not matter.

    Args:
        first: Anomaly indices: SST in degC, and perhaps a thermocline depth in m. With `nino3` and
            `nino4`, the kinds of El Niño are tested too.
        second: The other record, of any length, dates and base period. Only the indices that both
            have are used.
        sst: The SST index.
        thermocline: The thermocline index. None leaves it out, as does a lack of `h_w`.
        seed: The random seed of the shuffles.
        only: The statistics to test, by their names or by the groups "sst", "seasons",
            "thermocline" and "diversity". Fewer statistics, chosen beforehand, give more power.
        without: The statistics or groups to leave out.

    Returns:
        By `statistic`: its value in the `first` and the `second` record, and a `p_value` that is
        adjusted for the number of statistics. `joint_p_value`, the least of those, tests them all
        at once. A p-value is NaN where a record has under ten years or does not give the
        statistic. Every warning is also in the attribute `notes`.

    Raises:
        InputError: An index is lacking, is no anomaly of its quantity, or has under two years, a
            chosen name is unknown, or the records share no chosen statistic.

    >>> indices = er.sample().indices
    >>> found = er.change(indices.sel(time=slice("2005")), indices.sel(time=slice("2006", None)))
    >>> bool(found.joint_p_value < 0.05)
    False
    """
    require_whole(0, seed=seed)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        one, two = (
            _sampler(name, record, sst, thermocline, only, without)
            for name, record in (("first", first), ("second", second))
        )
        is_shared = np.array([each in two.statistics for each in one.statistics])
        statistics = list(compress(one.statistics, is_shared))
        if not statistics:
            raise InputError("the records share none of the chosen statistics. Choose others too.")
        detrended = {*one.detrended, *two.detrended}
        records = [own_anomalies(each.segment, detrended) for each in (one, two)]
        values = np.vstack([measure(record, statistics) for record in records])
        is_long = np.array([_has_enough_years(records, each.needs) for each in statistics])
        differences = _differences(records, statistics, is_long, detrended, seed)
        p_values = _p_values(differences)

    columns = {
        "first": (values[0], "value in the first record"),
        "second": (values[1], "value in the second record"),
        "p_value": (p_values, "p-value, adjusted for the number of statistics"),
    }
    found = xr.Dataset(
        {name: ("statistic", v, {"long_name": words}) for name, (v, words) in columns.items()},
        xr.Dataset(coords=one.coordinates()).isel(statistic=is_shared).coords,
        {
            "title": "Two records tested against one steady process",
            "source": "the test of change",
            "first_period": span_label(one.record.time.values),
            "second_period": span_label(two.record.time.values),
            "data_sources": "; ".join(filter(None, (sources_of(s.record) for s in (one, two)))),
            "sst_index": sst,
        },
    )
    joint = np.fmin.reduce(p_values)
    found["joint_p_value"] = (), joint, {"long_name": "joint p-value", "units": "1"}
    untested = {
        f"a record has under {LEAST_YEARS} years of data, which is too short to test": ~is_long,
        "too few events, or no variation, leave no test of": is_long & np.isnan(p_values),
    }
    notes = [
        f"{cause} {some_names(list(found.statistic.values[chosen]))}."
        for cause, chosen in untested.items()
        if chosen.any()
    ]
    add_notes(found, notes + _mismatches(one, two, statistics))
    return found


def _sampler(
    name: str, record: xr.Dataset, sst: str, thermocline: str | None, only: Names, without: Names
) -> Sampler:
    """Check and measure one record. An error says which of the two it is about."""
    try:
        return Sampler(as_indices(record, "it"), sst, thermocline, only=only, without=without)
    except InputError as error:
        raise type(error)(f"the {name} record: {error}") from error.__cause__


def _mismatches(one: Sampler, two: Sampler, tested: Sequence[Statistic]) -> list[str]:
    """Remark on whatever makes the records unlike, or not independent."""
    notes = []
    used = {name for each in tested for name in each.needs}
    if lone := sorted(
        {n for each in (*one.statistics, *two.statistics) for n in each.needs} - used
    ):
        notes.append(f"statistics of {', '.join(lone)} are left out, since one record lacks them.")
    if absent := [name for name in one.only if not any(is_named(s, [name]) for s in tested)]:
        notes.append(f"a record lacks the indices for {', '.join(absent)}, or it was left out.")
    if trends := sorted(used & (set(one.detrended) ^ set(two.detrended))):
        notes.append(f"one record has lost its trend in {', '.join(trends)}, so both lose it here.")
    for name in sorted(used & one.boxes.keys()):
        box, other = one.boxes[name], two.boxes[name]
        if box and other and not is_same_box(box, other):
            notes.append(
                f"{name} is a mean over {box_in_words(box)} in the first record, and over "
                f"{box_in_words(other)} in the second. That alone can look like a change."
            )
    if "h_w" in used:
        kinds = [str(proxy_of(each.record.h_w) or "a depth") for each in (one, two)]
        if kinds[0] != kinds[1]:
            notes.append(
                f"the thermocline is {kinds[0]} in the first record, and {kinds[1]} in the second. "
                "That alone can look like a change."
            )
    period = span_label(one.record.time.values)
    if has_seen({"fitted_period": period, "fitted_sst": one.record.t_e.values}, two.record.t_e):
        notes.append(
            "the records overlap, which hides a change: the p-values are too large. Give periods "
            "that share no years."
        )
    return notes


def _held(record: Segments, names: Collection[str]) -> np.ndarray:
    """By month, whether the record has all of these indices."""
    return ~np.isnan(np.sum([record[name][0] for name in names], axis=0))


def _by_year(held: np.ndarray) -> np.ndarray:
    """A mask of months by (year, month), with years that count from its first month."""
    return np.pad(held, (0, -held.size % 12)).reshape(-1, 12)


def _has_enough_years(records: Sequence[Segments], names: Collection[str]) -> bool:
    """Whether each record has `LEAST_YEARS` years with at least half of their months."""
    counts = (_by_year(_held(record, names)).sum(axis=1) for record in records)
    return all(np.count_nonzero(count >= 6) >= LEAST_YEARS for count in counts)


def _differences(
    records: Sequence[Segments],
    statistics: Sequence[Statistic],
    is_tested: np.ndarray,
    detrended: Collection[str],
    seed: int,
) -> np.ndarray:
    """The records' difference in each statistic, and then those that chance gives, about zero.

    Indices that span other years are shuffled apart. Those of the same years get the same shuffles.
    """
    # A fixed order gives the same shuffles, whichever record came first.
    records = sorted(records, key=lambda r: [(np.nanvar(r[name]), name) for name in sorted(r)])
    values = np.full((2, 1 + _SHUFFLES, len(statistics)), np.nan)
    shares = np.zeros((_SHUFFLES, len(statistics)))
    years = np.ones(len(statistics))
    for needs in dict.fromkeys(each.needs for each in compress(statistics, is_tested)):
        chosen = np.array([each.needs == needs for each in statistics])
        group = list(compress(statistics, chosen))
        years[chosen] = sum(_held(record, needs).sum() for record in records) / 12
        pair, shares[:, chosen] = _shuffled(records, needs, seed)
        for side, shuffled in enumerate(pair):
            pieces = (records[side], own_anomalies(shuffled, detrended))
            values[side][:, chosen] = np.vstack([measure(each, group) for each in pieces])
    one, two = ranking.transformed(values, statistics)
    # The shuffles' mean is not zero, since a statistic's bias depends on the length and the gaps.
    mean = ranking.departures_of((one - two)[1:], statistics)[0]
    differences = _without_change(ranking.wrapped(one - two - mean, statistics), shares)
    differences[1:] *= _LEAST_WIDENING + (_WIDENING_YEARS / years) ** 2
    return differences


def _without_change(differences: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Regress out of the shuffles' differences the share of years that stayed in their record.

    A real change would otherwise widen the shuffles, and so hide itself.
    """
    centred = shares - shares.mean(axis=0)
    slope = np.nanmean(centred * differences[1:], axis=0) / centred.var(axis=0)
    return np.vstack([differences[0], differences[1:] - slope * centred])


def _shuffled(
    records: Sequence[Segments], names: Sequence[str], seed: int
) -> tuple[list[Segments], np.ndarray]:
    """Deal the records' years out again in blocks, to pairs with their lengths and their gaps.

    Also gives, by (shuffle, 1), the share of the first record's years that stayed in it.
    """
    random = np.random.default_rng(seed)
    pools = [_whole_years(record, names) for record in records]
    sizes = [pool.shape[1] for pool in pools]
    block = int(np.clip(sum(sizes) // _BLOCKS, *_BLOCK_YEARS))
    years, keys = [], []
    for start, size in zip((0, sizes[0]), sizes, strict=True):
        years.append(start + (random.integers(size, size=(_SHUFFLES, 1)) + np.arange(size)) % size)
        count = max(1, round(size / block))
        keys.append(random.random((_SHUFFLES, count))[:, np.arange(size) * count // size])
    order = np.take_along_axis(np.hstack(years), np.hstack(keys).argsort(kind="stable"), axis=1)

    # Both get one amplitude. A mixture of two would have fatter tails than either record.
    spreads = np.array([each.std(axis=(1, 2), keepdims=True) for each in pools])
    factors = np.sqrt(np.mean(spreads**2, axis=0)) / spreads
    pool = np.concatenate([pools[0] * factors[0], pools[1] * factors[1]], axis=1)
    found = []
    for start, record in zip((0, sizes[0]), records, strict=True):
        held = _held(record, names)
        is_used = _by_year(held).any(axis=1)
        dealt = order.take(start + np.arange(is_used.sum()), axis=1, mode="wrap")
        months = pool[:, dealt].reshape(len(names), _SHUFFLES, -1)
        series = np.full((len(names), _SHUFFLES, 12 * is_used.size), np.nan)
        series[..., is_used.repeat(12)] = np.roll(months, (_MAY - record.months[0]) % 12, axis=-1)
        masked = np.where(held, series[..., : held.size], np.nan)
        found.append(Segments(dict(zip(names, masked, strict=True)), record.months))
    return found, np.mean(order[:, : sizes[0]] < sizes[0], axis=1, keepdims=True)


def _whole_years(record: Segments, names: Sequence[str]) -> np.ndarray:
    """The years that have at least half of their months, by (index, year, month from May).

    A cut in May splits few events. Gaps are bridged, since each shuffle gets the record's own.
    """
    held = _held(record, names)
    months = np.flatnonzero((_by_year(held).sum(axis=1) >= 6).repeat(12))
    series = [np.interp(months, np.flatnonzero(held), record[name][0, held]) for name in names]
    return np.roll(series, -((_MAY - record.months[0]) % 12), axis=-1).reshape(len(names), -1, 12)


def _p_values(differences: np.ndarray) -> np.ndarray:
    """Each statistic's p-value, as the share of shuffles in which any statistic differs as much.

    This is the single-step max-T adjustment. The unit of a difference is the fourth root of its
    fourth moment, so that statistics with fat tails do not drown the others.
    """
    spread = np.nanmean(differences[1:] ** 4, axis=0) ** 0.25
    is_given = ~np.isnan(differences)
    is_tested = is_given[0] & (is_given.mean(axis=0) >= _LEAST_SHARE_GIVEN)
    is_tested &= spread > _LEAST_SPREAD
    sizes = np.where(is_tested & is_given, np.abs(differences) / spread, 0)
    return np.where(is_tested, np.mean(sizes.max(axis=1)[:, None] >= sizes[0], axis=0), np.nan)


def statistic_ranges(sampler: Sampler) -> np.ndarray:
    """The 5-95% sampling range of each of the record's statistics, by (statistic, bound).

    It is meant to hold the statistic's mean over all records of this length. It is NaN where the
    record has under ten years. The ends of an angle's range may lie outside 0-360 degrees.
    """
    statistics = sampler.statistics
    kinds = np.array([each.kind for each in statistics])
    centuries = sampler.months / 1200

    def scaled(values: np.ndarray) -> np.ndarray:
        # Anscombe's root steadies the spread of a count, and gives a count of 0 a range too.
        roots = np.sqrt(values * centuries + 3 / 8)
        return np.where(kinds == "rate", roots, ranking.transformed(values, statistics))

    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        spread = np.nanstd(ranking.departures_of(scaled(sampler.resampled), statistics)[1], axis=0)
        least = np.select([kinds == "rate", kinds == "lag"], [_LEAST_SPREAD_OF_ROOT_COUNT, 1])
        reach = np.fmax(spread, least) * _by_pattern(_REACHES, statistics, _USUAL_REACH)
        ends = scaled(sampler.observed) + np.outer([-1, 1], reach)
        rates = np.maximum(np.maximum(ends, 0) ** 2 - 3 / 8, 0) / centuries
        ends = np.select([kinds == "rate", kinds == "positive"], [rates, np.exp(ends)], ends)
    ends = np.clip(ends, *np.transpose(_by_pattern(_LIMITS, statistics, (-np.inf, np.inf))))
    is_long = np.array([_has_enough_years([sampler.segment], each.needs) for each in statistics])
    return stretched_to(np.where(is_long & (reach > 0), ends, np.nan).T, sampler.observed)


def _by_pattern(
    table: Mapping[str, _Value], statistics: Sequence[Statistic], default: _Value
) -> list[_Value]:
    """For each statistic, the first entry whose pattern matches its name."""
    return [
        next(
            (value for pattern, value in table.items() if fnmatchcase(each.name, pattern)), default
        )
        for each in statistics
    ]
