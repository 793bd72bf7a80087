"""The scorecard's statistics. Each is one entry, with its function, label, units and needs."""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from enso_recon.comparison import GROUPS
from enso_recon.errors import InputError, unknown_name
from enso_recon.machine import slices_of
from enso_recon.observations import statistics as stats

LONGEST_LAG = 60
LONGEST_LEAD = 36


class Segments(Mapping[str, np.ndarray]):
    """Monthly anomalies by index name, each by (segment, month), with NaN in the record's gaps.

    The record is one segment. Several statistics share the properties, which are computed once.

    Attributes:
        months: The calendar month of each column, with January as 0.
    """

    def __init__(self, series: Mapping[str, np.ndarray], months: np.ndarray) -> None:
        self._series = {name: np.atleast_2d(values) for name, values in series.items()}
        self.months = months

    def __getitem__(self, name: str) -> np.ndarray:
        return self._series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._series)

    def __len__(self) -> int:
        return len(self._series)

    @cached_property
    def batches(self) -> list["Segments"]:
        """Views of a few segments each, so that a statistic's temporary arrays are small."""
        count = len(next(iter(self.values())))
        return [
            Segments({name: values[rows] for name, values in self.items()}, self.months)
            for rows in slices_of(count, self.months.size)
        ]

    @cached_property
    def acf(self) -> np.ndarray:
        """The autocorrelation function of T_E, from a lag of 0 months."""
        return stats.autocorrelation(self["t_e"], LONGEST_LAG)

    @cached_property
    def lagged_correlation(self) -> np.ndarray:
        """The correlation of H_W with T_E some months later, with no lag in the middle."""
        return stats.lagged_correlation(self["h_w"], self["t_e"], LONGEST_LEAD)

    @cached_property
    def el_ninos(self) -> dict[str, np.ndarray]:
        """The mean duration and peak of T_E's warm events, and the rate of extreme ones."""
        return stats.warm_events(self["t_e"])

    @cached_property
    def la_ninas(self) -> dict[str, np.ndarray]:
        """The mean duration and peak of T_E's cold events, and the rate of extreme ones."""
        return stats.warm_events(-self["t_e"])

    @cached_property
    def winter_rates(self) -> dict[str, np.ndarray]:
        """The winters of each kind per century."""
        return stats.winter_rates(self["nino3"], self["nino4"], self.months)


class Statistic(NamedTuple):
    """A row of the scorecard. `compare` also takes statistics of your own.

    Attributes:
        name: The statistic's value in the scorecard's coordinate `statistic`.
        function: Gives one number for each segment. It takes a mapping from index names to arrays
            by (segment, month), whose attribute `months` has each column's calendar month, from 0.
        label: The statistic's title in figures and tables.
        units: The units of its numbers, if they have any.
        needs: The indices that it uses.
        in_words: How the report's summary names it.
        kind: How its values are scored. A "positive" one is scored by its logarithm, and an "angle"
            in degrees round the circle. A "rate" of events per century and a "lag" in whole months
            come in steps.
        group: The group whose verdict it counts towards: "sst", "seasons", "thermocline" or
            "diversity". By default it is in none.

    >>> peak = er.Statistic("peak", lambda s: np.nanmax(s["t_e"], axis=-1), "Warmest month", "°C")
    >>> card = er.compare(er.sample().indices, {"r": er.PaperModel("recharge")}, statistics=[peak])
    >>> bool(card.inside.sel(model="r", statistic="peak"))
    True
    """

    name: str
    function: Callable[[Segments], np.ndarray]
    label: str
    units: str = ""
    needs: tuple[str, ...] = ("t_e",)
    in_words: str = ""
    kind: Literal["real", "positive", "angle", "rate", "lag"] = "real"
    group: str = ""


def _acf_at(lag: int) -> Statistic:
    return Statistic(
        f"acf_{lag}",
        lambda segments: segments.acf[:, lag],
        f"ACF at {lag} months",
        in_words=f"the memory at {lag} months",
    )


def _of_nino_index(name: str, label: str) -> tuple[Statistic, Statistic]:
    """The s.d. and the skewness of Niño 3 or Niño 4."""
    amplitude = Statistic(
        f"{name}_amplitude",
        lambda segments: stats.spread(segments[name]),
        f"s.d. of {label}",
        "°C",
        _DIVERSITY,
        f"the amplitude of {label}",
        kind="positive",
    )
    skewness = Statistic(
        f"{name}_skewness",
        lambda segments: stats.standard_moment(segments[name], 3),
        f"Skewness of {label}",
        needs=_DIVERSITY,
        in_words=f"the skewness of {label}",
    )
    return amplitude, skewness


def _winter_rate(name: str, label: str, in_words: str) -> Statistic:
    return Statistic(
        name,
        lambda segments: segments.winter_rates[name],
        label,
        "per century",
        _DIVERSITY,
        f"the rate of {in_words}",
        kind="rate",
    )


def _best_lead(segments: Segments) -> np.ndarray:
    leading = segments.lagged_correlation[:, LONGEST_LEAD:]
    best = np.nan_to_num(leading, nan=-1).argmax(axis=-1)
    return np.where(np.isnan(leading).all(axis=-1), np.nan, best)


_THERMOCLINE = ("t_e", "h_w")
_DIVERSITY = ("nino3", "nino4")
_NINO3_AMPLITUDE, _NINO3_SKEWNESS = _of_nino_index("nino3", "Niño 3")
_NINO4_AMPLITUDE, _NINO4_SKEWNESS = _of_nino_index("nino4", "Niño 4")
_ENTRIES = (
    Statistic(
        "amplitude",
        lambda segments: stats.spread(segments["t_e"]),
        "Amplitude: s.d. of T_E",
        "°C",
        in_words="the amplitude",
        kind="positive",
    ),
    Statistic(
        "skewness",
        lambda segments: stats.standard_moment(segments["t_e"], 3),
        "Skewness",
        in_words="the skewness",
    ),
    Statistic(
        "kurtosis",
        lambda segments: stats.standard_moment(segments["t_e"], 4),
        "Kurtosis",
        in_words="the kurtosis",
        kind="positive",
    ),
    *map(_acf_at, (6, 12, 24)),
    Statistic(
        "peak_period",
        lambda segments: stats.peak_period(segments["t_e"]),
        "Spectral peak",
        "years",
        in_words="the main period",
        kind="positive",
    ),
    Statistic(
        "band_share",
        lambda segments: stats.band_share(segments["t_e"]),
        "Variance at 3–7 years",
        "share",
        in_words="the share of variance at 3–7 years",
        kind="positive",
    ),
    Statistic(
        "seasonality",
        lambda segments: stats.seasonality(segments["t_e"], segments.months),
        "Seasonality: NDJ / MAM s.d.",
        in_words="the peak in winter",
        kind="positive",
        group="seasons",
    ),
    Statistic(
        "asymmetry",
        lambda segments: segments.el_ninos["peak"] / segments.la_ninas["peak"],
        "Asymmetry: warm / cold peak",
        in_words="the ratio of warm to cold peaks",
        kind="positive",
    ),
    Statistic(
        "warm_duration",
        lambda segments: segments.el_ninos["duration"],
        "El Niño duration",
        "months",
        in_words="the length of El Niño",
        kind="positive",
    ),
    Statistic(
        "cold_duration",
        lambda segments: segments.la_ninas["duration"],
        "La Niña duration",
        "months",
        in_words="the length of La Niña",
        kind="positive",
    ),
    Statistic(
        "extreme_frequency",
        lambda segments: segments.el_ninos["extremes"],
        "Extreme El Niños",
        "per century",
        in_words="the rate of extreme El Niños",
        kind="rate",
    ),
    Statistic(
        "h_w_amplitude",
        lambda segments: stats.spread(segments["h_w"]),
        "s.d. of H_W",
        "m",
        _THERMOCLINE,
        "the thermocline’s amplitude",
        kind="positive",
    ),
    Statistic(
        "h_w_correlation",
        lambda segments: segments.lagged_correlation[:, LONGEST_LEAD],
        "Correlation of H_W and T_E",
        needs=_THERMOCLINE,
        in_words="the thermocline’s correlation with SST",
    ),
    Statistic(
        "h_w_lead",
        _best_lead,
        "Best lead of H_W",
        "months",
        _THERMOCLINE,
        "the thermocline’s lead",
        kind="lag",
    ),
    Statistic(
        "phase",
        lambda segments: stats.phase_lead(segments["h_w"], segments["t_e"]),
        "Phase lead of H_W",
        "degrees",
        _THERMOCLINE,
        "the thermocline’s phase",
        kind="angle",
    ),
    _NINO3_AMPLITUDE,
    _NINO4_AMPLITUDE,
    _NINO3_SKEWNESS,
    _NINO4_SKEWNESS,
    Statistic(
        "nino3_nino4_correlation",
        lambda segments: stats.correlation(segments["nino3"], segments["nino4"]),
        "Correlation of Niño 3 and 4",
        needs=_DIVERSITY,
        in_words="the link of Niño 3 and 4",
    ),
    _winter_rate("eastern_rate", "Eastern El Niño winters", "eastern El Niño"),
    _winter_rate("central_rate", "Central El Niño winters", "central El Niño"),
    _winter_rate("extreme_rate", "Extreme El Niño winters", "extreme winters"),
    _winter_rate("la_nina_rate", "La Niña winters", "La Niña"),
    _winter_rate("multiyear_la_nina_rate", "Multi-year La Niñas", "multi-year La Niña"),
)


def _group_of(statistic: Statistic) -> str:
    by_needs: dict[tuple[str, ...], str] = {_THERMOCLINE: "thermocline", _DIVERSITY: "diversity"}
    return statistic.group or by_needs.get(statistic.needs, "sst")


STATISTICS = {each.name: each._replace(group=_group_of(each)) for each in _ENTRIES}


def chosen_statistics(
    indices: Collection[str], own: Sequence[Statistic], only: Sequence[str], without: Sequence[str]
) -> list[Statistic]:
    """The standard statistics that these indices allow and then the user's, as far as chosen.

    Args:
        indices: The names of the record's indices.
        own: The user's statistics.
        only: The statistics or groups to keep. If it is empty, all are kept.
        without: The statistics or groups to leave out.
    """
    found = [each for each in STATISTICS.values() if set(each.needs) <= set(indices)]
    for statistic in (each for each in own if each not in found):
        if statistic.name in (*GROUPS, *(each.name for each in found)):
            raise InputError(f"two statistics are called {statistic.name!r}. Rename yours.")
        if statistic.group and statistic.group not in GROUPS:
            raise unknown_name("group", statistic.group, GROUPS)
        if lacking := set(statistic.needs) - set(indices):
            raise InputError(
                f"the statistic {statistic.name!r} needs {min(lacking)}. Add that to the "
                "observations and to every run."
            )
        found.append(statistic)
    known = dict.fromkeys((*GROUPS, *STATISTICS, *(each.name for each in own)))
    for name in (name for name in (*only, *without) if name not in known):
        raise unknown_name("statistic or group", name, known)
    kept = [
        each for each in found if (not only or is_named(each, only)) and not is_named(each, without)
    ]
    if not kept:
        groups = dict.fromkeys(each.group for each in found if each.group)
        raise InputError(
            "no statistic of this record is left to score. Choose others with `only` and "
            f"`without`, from the groups {', '.join(groups)}."
        )
    return kept


def is_named(statistic: Statistic, names: Collection[str]) -> bool:
    """Whether the statistic or its group is among the names."""
    return statistic.name in names or statistic.group in names
