"""Arrays of datetime64 stamps: their years, months and spacing."""

import numpy as np

DAY = np.timedelta64(86400, "s")


def days_in(months: np.ndarray) -> np.ndarray:
    """The number of days in each datetime64[M]."""
    return ((months + 1).astype("datetime64[D]") - months.astype("datetime64[D]")).astype(int)


def years_of(times: np.ndarray) -> np.ndarray:
    """The calendar year of each stamp."""
    return times.astype("datetime64[Y]").astype(np.int64) + 1970


def months_of(times: np.ndarray) -> np.ndarray:
    """The calendar month of each stamp, with January as 0."""
    return times.astype("datetime64[M]").astype(np.int64) % 12


def season_names(centres: np.ndarray) -> list[str]:
    """The initials of the three months around each stamp, such as DJF for January."""
    return ["DJFMAMJJASONDJ"[month : month + 3] for month in months_of(centres)]


def decimal_years(times: np.ndarray) -> np.ndarray:
    """Years with their elapsed fraction, so that leap years are no special case."""
    year = times.astype("datetime64[Y]")
    start, end = year.astype("datetime64[s]"), (year + 1).astype("datetime64[s]")
    return years_of(times) + (times - start) / (end - start)


def cadence(times: np.ndarray) -> str:
    """One of "single", "sub-daily", "daily", "sub-monthly" (such as weekly) and "monthly"."""
    steps = np.diff(np.unique(times)) / DAY
    if steps.size == 0:
        return "single"
    usual = np.median(steps)
    if usual >= 27:
        return "monthly"
    return "sub-daily" if usual < 0.9 else "daily" if usual < 1.1 else "sub-monthly"


def span_label(times: np.ndarray) -> str:
    """The first and last month, such as '1982-01 to 2020-12'."""
    return " to ".join(str(end.astype("datetime64[M]")) for end in (times.min(), times.max()))
