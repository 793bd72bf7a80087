"""A sheet once its header is found, and the series that its cells give."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

from enso_recon.reading.tables.cells import Rows, to_number

_TITLE_CODE = re.compile(r"(-?[\d.]*99) *= *missing|missing[ _]value\W*?(-?[\d.]*99)\b", re.I)


@dataclass(frozen=True)
class Table:
    """The parts of a sheet.

    Attributes:
        title: The text above the data, but for the header.
        units: The row of units below the header, if there is one.
        rows: All rows below the header, of which `data` are those that look like data.
        lines: The text, if spaces split it.
        name: What to call a series that has no heading.
        notes: Collects what is guessed.
    """

    title: str
    header_line: int
    header: list[str]
    units: list[str]
    rows: Rows
    data: Rows
    lines: tuple[str, ...]
    decimal_comma: bool
    name: str
    notes: list[str]

    def series(
        self, name: str, times: np.ndarray, cells: list[tuple[int, str]], code: str, units: str = ""
    ) -> xr.DataArray:
        """A series from (line, cell) pairs, with the file's own missing-value `code` blanked."""
        values = np.array([to_number(cell, line, self.decimal_comma) for line, cell in cells])
        values[values == to_number(code, 0, self.decimal_comma)] = np.nan
        if declared := _TITLE_CODE.search(self.title):
            values[values == to_number(declared[1] or declared[2], 0, False)] = np.nan
        bracketed = re.search(r"[(\[](.*)[)\]]", name)
        units = bracketed[1] if bracketed else units.strip("()[]")
        return xr.DataArray(
            values, {"time": times}, "time", name, {"units": units} if units else {}
        )
