"""Which of the observations' tables have stopped advancing.

A table at a URL is set against the day on which it was last fetched. Nobody says when a local file
should grow, so that is set against the newest month of the other observations.
"""

import datetime
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from enso_recon.errors import InputError
from enso_recon.pipeline.plan import Plan
from enso_recon.reading.tables.index_files import index_series
from enso_recon.series.description import CENTRED_MEAN
from enso_recon.series.names import standard_name
from enso_recon.series.notes import quietly
from enso_recon.storage import load

_USUAL_LAG = 3  # In months. A 3-month mean is stamped in its middle, and so gets one more.


class _End(NamedTuple):
    """The last month of an index, and the table that gives it."""

    month: np.datetime64
    file: str
    label: str
    lag: int


class Stalls:
    """The ends of those indices from tables that are expected to go on."""

    def __init__(self, plan: Plan, today: datetime.date) -> None:
        self._plan, self._this_month = plan, np.datetime64(today, "M")
        period = plan.config["period"]
        self._all = {} if period and period[1] < today.year else _ends(plan)
        ended = plan.dataset.get("ended", [])
        self._open = {
            name: end
            for name, end in self._all.items()
            if name not in map(standard_name, ended) and Path(end.file).name not in ended
        }

    def is_open(self, file: Path) -> bool:
        """Whether the table is expected to gain months that the observations would use."""
        return any(end.file == str(file) for end in self._open.values())

    def of_download(self, file: Path, checked: str) -> str | None:
        """A warning if a cached table was overdue when it was last fetched."""
        month = np.datetime64(checked[:7])
        return self._warning(str(file), month, f"it was fetched in {month}")

    def of_local_files(self, last_dates: Iterable[str]) -> list[tuple[str, str]]:
        """The label and the warning of each local table that the observations have left behind.

        Args:
            last_dates: Those of the downloads.
        """
        cached = {str(table.file) for table in self._plan.web_tables.values()}
        labels = {end.file: end.label for end in self._open.values() if end.file not in cached}
        if not labels:
            return []
        months = [end.month for end in self._all.values()]
        months += [np.datetime64(date[:7]) for date in last_dates if date]
        with suppress(OSError):  # A study's datasets have none.
            months.append(_last_month(load(f"results/{self._plan.name}/indices.nc")))
        newest = min(max(months), self._this_month)
        others = f"other observations reach {newest}"
        warnings = ((label, self._warning(file, newest, others)) for file, label in labels.items())
        return [(label, warning) for label, warning in warnings if warning]

    def _warning(self, file: str, reference: np.datetime64, contrast: str) -> str | None:
        late = {
            name: end
            for name, end in self._open.items()
            if end.file == file and end.month + end.lag < reference
        }
        if not late:
            return None
        first = min(late.values())
        return (
            f"{first.label} has stopped advancing: its last month of {', '.join(late)} is "
            f"{first.month}, though {contrast}. If it has ended, set "
            f"datasets.{Path(self._plan.name).name}.ended to [{', '.join(late)}]."
        )


def _ends(plan: Plan) -> dict[str, _End]:
    """The end of each index that tables give. Of an index's several files, the latest counts."""
    labels = {str(table.file): table.label for table in plan.web_tables.values()}

    def read(file: str, name: str | None, entry: Mapping[str, Any]) -> dict[str, _End]:
        named = {name: {**entry, "files": [file]}} if name else {}
        label = labels.get(file) or entry.get("label") or Path(file).name
        try:
            with quietly():
                series = index_series([] if name else [file], named)
        except InputError:
            return {}  # The download or the build says why.
        return {key: _End(_last_month(one), file, label, _lag(one)) for key, one in series.items()}

    ends: dict[str, _End] = {}
    with suppress(InputError):
        for file in plan.tables:
            ends |= read(file, None, {})
        for name, entry in plan.series.items():
            files = [] if "bundled" in entry else entry["files"]
            if parts := [end for file in files for end in read(file, name, entry).values()]:
                ends[standard_name(name)] = max(parts)
    return ends


def _last_month(data: xr.DataArray | xr.Dataset) -> np.datetime64:
    return data.dropna("time", how="all").time.values[-1].astype("datetime64[M]")


def _lag(series: xr.DataArray) -> int:
    return _USUAL_LAG + (series.attrs.get("cell_methods") == CENTRED_MEAN)
