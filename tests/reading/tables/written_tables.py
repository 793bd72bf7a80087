"""One known series, to be written in many ways and read back."""

import calendar
import datetime

import numpy as np

import enso_recon as er

MONTH_NAMES = list(calendar.month_abbr)[1:]
SEASONS = [("DJFMAMJJASONDJ")[n : n + 3] for n in range(12)]


def truth(year, month):
    """A value that no other month of 1995 to 2005 has."""
    return round((12 * (year - 2000) + month) / 20 - 0.35, 2)


def span(count=36, year=1999, month=1):
    return [(year + n // 12, n % 12 + 1) for n in range(month - 1, month - 1 + count)]


def days(step=1):
    """The days of 1999 and 2000."""
    return [datetime.date(1999, 1, 1) + datetime.timedelta(n) for n in range(0, 731, step)]


def text_of(rows, delimiter=" "):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows)


def read(tmp_path, text, name="table.csv"):
    (tmp_path / name).write_text(text)
    return er.read_indices(tmp_path / name)


def assert_true(series, months, offset=0):
    """The series holds just these months, each with its true value."""
    held = series.dropna("time")
    assert [*zip(held.time.dt.year.values, held.time.dt.month.values, strict=True)] == months
    np.testing.assert_allclose(held, [truth(*month) + offset for month in months], atol=1e-9)
