"""Fetching a table. A reply must be what was asked for, whole, and no worse than the copy."""

import hashlib
import re
import tempfile
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from enso_recon.errors import DownloadError, EnsoReconError, InputError
from enso_recon.providers.client import Client
from enso_recon.providers.transfer import TooLargeError, UnreachableError, UnusableError, status_of
from enso_recon.providers.web_tables import CachedTable, WebTable
from enso_recon.reading.netcdf import is_netcdf
from enso_recon.reading.tables.index_files import index_series, read_indices, read_runs
from enso_recon.reading.tables.sheets import decode
from enso_recon.series.notes import quietly, some_names
from enso_recon.storage import bare_url, writing

_MOST_BYTES = 100_000_000
_WORKBOOKS = (b"PK", b"\xd0\xcf")
_ROWS_COMPARED = 24
_MAY_BE_CUT = (
    "it ends without a line break, and its last number has fewer digits than some above it. "
    "Check that this number is whole."
)


@dataclass(frozen=True)
class Reply:
    """A table's bytes, and its series by name, each without its empty months."""

    content: bytes
    series: dict[str, xr.DataArray]
    notes: list[str] = field(default_factory=list)

    @cached_property
    def checksum(self) -> str:
        """The SHA-256 of the series' names, descriptions, times and values."""
        digest = hashlib.sha256()
        for name, one in self.series.items():
            description = {key: value for key, value in one.attrs.items() if key != "notes"}
            digest.update(f"{name} {sorted(description.items())}".encode())
            digest.update(one.time.values.tobytes() + one.values.tobytes())
        return digest.hexdigest()

    @cached_property
    def times(self) -> np.ndarray:
        """The steps at which any series has a value."""
        return np.unique(np.concatenate([one.time.values for one in self.series.values()]))

    def extent(self) -> dict[str, Any]:
        """The steps and dates that its provenance gives. A run of ours has no dates."""
        extent = {"steps": self.times.size, "missing_steps": 0}
        if self.times.dtype.kind != "M":
            return extent | {"year": None, "first_date": "", "last_date": ""}
        first, last = self.times[[0, -1]].astype("datetime64[M]")
        return extent | {
            "year": int(str(last)[:-3]),
            "missing_steps": int((last - first).astype(int)) + 1 - self.times.size,
            "first_date": f"{first}-01",
            "last_date": str((last + 1).astype("datetime64[D]") - 1),
        }

    def change_from(self, copy: "Reply | None") -> str:
        """How many months it adds to the copy and how many it revises, in words."""
        gained, revised = set[Any](), set[Any]()
        for name, one in self.series.items():
            if copy is None or name not in copy.series:
                gained.update(one.time.values)
                continue
            old = copy.series[name]
            gained.update(np.setdiff1d(one.time, old.time))
            new, old = xr.align(one, old)
            differs = (new != old) & (new.notnull() | old.notnull())
            revised.update(new.time.values[differs.any(set(new.dims) - {"time"}).values])
        counts = {"gained": len(gained), "revised": len(revised)}
        parts = [f"{verb} {n:,} month{'s' * (n != 1)}" for verb, n in counts.items() if n]
        return "; ".join(parts) or "changed its description"


class ReplyCheck:
    """Reads a reply as the workflow will, and refuses it with an `InputError` if it is not good.

    Attributes:
        copy: The cached table, if there is one that this release can read.
    """

    def __init__(self, table: WebTable, has_copy: bool) -> None:
        self._table = table
        self._advice = ""
        self.copy: Reply | None = None
        if has_copy:
            with suppress(EnsoReconError):
                self.copy = Reply(table.file.read_bytes(), self._series(table.file))

    def __call__(self, received: Path) -> Reply:
        self._advice = ""
        content = received.read_bytes()
        with tempfile.TemporaryDirectory(dir=received.parent) as folder:
            file = Path(folder, self._table.file.name)
            with writing(file):
                file.symlink_to(received)
            try:
                is_text = not (is_netcdf(file) or content.startswith(_WORKBOOKS))
                reply = Reply(content, self._series(file))
                if is_text:
                    reply.notes.extend(self._check_ending(reply))
                self._require_all_of_copy(reply)
                self._require_what_is_asked_for(file)
            except EnsoReconError as error:
                cause = str(error).removeprefix(f"{file}: ").removeprefix(f"{file.name}: ")
                raise InputError(cause.replace(str(file), file.name)) from None
        return reply

    def remedy(self, error: DownloadError) -> str:
        """What the user can do about the error with which the download ended."""
        if isinstance(error, UnusableError) and self._advice:
            return self._advice
        if isinstance(error, UnreachableError):
            return "Check the network or proxy."
        if isinstance(error, TooLargeError):
            return "Download it yourself, and name the file."
        if status_of(error) in (401, 403, 404, 410):
            return "Check its URL, and any password in it."
        return "Try again later, or check what its URL gives."

    def _series(self, file: Path) -> dict[str, xr.DataArray]:
        """Every series of the file, used or not, since other datasets share the copy."""
        stamps = next((e["stamps"] for _, e in self._table.named if "stamps" in e), None)
        with quietly():
            runs = (
                read_runs(file) if self._table.is_run else {"": read_indices(file, stamps=stamps)}
            )
        errors = [run for run in runs.values() if isinstance(run, EnsoReconError)]
        series = {
            f"{label} {name}" if len(runs) > 1 else str(name): one.dropna("time", how="all")
            for label, run in runs.items()
            if isinstance(run, xr.Dataset)
            for name, one in run.items()
            if "time" in one.dims
        }
        if not series:
            raise errors[0] if errors else InputError("has no series")
        return series

    def _require_what_is_asked_for(self, file: Path) -> None:
        try:
            with quietly():
                index_series([str(file)] * self._table.is_whole, {})
                for name, entry in self._table.named:
                    index_series((), {name: {**entry, "files": [str(file)]}}, self._table.is_run)
        except InputError as error:
            self._advice = str(error).partition(". ")[2]
            raise

    def _require_all_of_copy(self, reply: Reply) -> None:
        if self.copy is None:
            return
        self._advice = f"Try later; if the provider meant that, delete {self._table.file}."
        if lost := [name for name in self.copy.series if name not in reply.series]:
            raise InputError(f"lacks {some_names(lost)}, which the cached copy has")
        for name, old in self.copy.series.items():
            if (months := np.setdiff1d(old.time, reply.series[name].time)).size:
                raise InputError(
                    f"lacks {months.size:,} of the cached months of {name}, from "
                    f"{str(months[0]).partition('T')[0]} on"
                )
        # A cut can change a number, or a footer's code for gaps, and leave the months as they were.
        is_its_start = self.copy.content.startswith(reply.content)
        if is_its_start and reply.checksum != self.copy.checksum:
            raise InputError("is only the start of the cached copy")
        self._advice = ""

    def _check_ending(self, reply: Reply) -> list[str]:
        """Refuse text that breaks off in a row of data, or give a note if it may have.

        A server can cut a file and call it whole. Some tables have no last line break, so the last
        row is judged by the rows above it: strictly, if the cached copy does have that line break.
        """
        *lines, last = re.split(r"\r\n?|\n", decode(reply.content))
        above = [line for line in lines[-_ROWS_COMPARED:] if _row_start(line) == _row_start(last)]
        if not (_row_start(last) and above):
            return []
        own, others = _decimals(last), list(map(_decimals, above))
        digits = [row[-1] for row in others]
        may_be_cut = own[-1] < max(digits)
        if self.copy and decode(self.copy.content).rstrip(" \t").endswith(("\n", "\r")):
            is_cut = may_be_cut or not own[-1] or len(own) < max(map(len, others))
        else:
            is_cut = own[-1] < min(digits)
        if is_cut:
            raise InputError("breaks off in its last row")
        return [_MAY_BE_CUT] * may_be_cut


@dataclass(frozen=True)
class TableUpdate:
    """What an update of a table left in the cache, and what it did.

    Attributes:
        change: What was gained or revised, in words.
        failure: The cause and the remedy, if this update failed.
    """

    entry: CachedTable | None
    change: str = "nothing new"
    failure: str = ""

    def describe(self, table: WebTable) -> str:
        """One line: what a refresh gained or revised, and the last date."""
        last = self.entry.last_date if self.entry else ""
        return f"{table.label}: {self.change}; last date {last or 'none'}"


def update_table(table: WebTable, client: Client, refresh: bool = False) -> TableUpdate:
    """Fetch the table if the cache lacks it, or with `refresh`. A failure leaves the copy alone."""
    old = table.cached()
    if old and not refresh:
        return TableUpdate(old)
    check = ReplyCheck(table, has_copy=old is not None)
    try:
        reply = _fetch(table, client, check)
    except DownloadError as error:
        failure = f"{error}. {check.remedy(error)}"
        if old:
            table.store(old := replace(old, failure=failure))
        return TableUpdate(old, "could not be fetched", failure)
    now = client.clock.now().isoformat()
    if old and old.checksum == reply.checksum:
        table.store(entry := replace(old, checked=now, failure="", notes=reply.notes))
        return TableUpdate(entry)
    url = bare_url(client.address(table.url))
    entry = CachedTable(
        url=url,
        downloaded=now,
        checked=now,
        checksum=reply.checksum,
        notes=reply.notes,
        **reply.extent(),
    )
    table.store(entry, reply.content)
    return TableUpdate(entry, reply.change_from(check.copy))


def probe_table(table: WebTable, client: Client) -> str | None:
    """What is wrong with the reply at the table's URL, or None if it reads as it should."""
    try:
        _fetch(table, replace(client, retries=0, backoff=0), ReplyCheck(table, has_copy=False))
    except DownloadError as error:
        return str(error)
    return None


def table_manifest(
    table: WebTable, update: TableUpdate, is_open: bool, warning: str | None
) -> dict[str, Any]:
    """The table's entry among the downloads, with the keys that a field's has."""
    entry, failure = update.entry, None
    if entry is None:
        failure = f"The table {table.label} is absent: it could not be fetched, as {update.failure}"
    elif entry.failure:
        failure = (
            f"The table {table.label} is old: the copy of {entry.downloaded[:10]} is used. "
            f"It could not be fetched again, as {entry.failure}"
        )
    pieces = [asdict(entry)] if entry else []
    return {
        "source": table.key,
        "label": table.label,
        "open": is_open,
        "failure": failure,
        "warning": warning,
        "notes": [f"{table.label}: {note}" for piece in pieces for note in piece.pop("notes")],
        "checksum": entry.checksum if entry else "",
        "pieces": [{k: v for k, v in piece.items() if k != "failure"} for piece in pieces],
    }


def _fetch(table: WebTable, client: Client, check: ReplyCheck) -> Reply:
    with tempfile.TemporaryDirectory() as scratch:
        return client.get(table.url, Path(scratch), check, most_bytes=_MOST_BYTES)


def _row_start(line: str) -> str:
    """The shape of a line up to the end of its first number, which all rows of a table share.

    >>> _row_start(" DJF 1950 24.72"), _row_start("2026-01-01,0.3"), _row_start("Notes")
    ('aaa 0000', '0000', '')
    """
    start = re.match(r"\D*\d+", " ".join(line.split()))
    return re.sub(r"\d", "0", re.sub(r"[^\W\d]", "a", start[0])) if start else ""


def _decimals(line: str) -> list[int]:
    """How many decimals each number of a row has.

    >>> _decimals("2026,1,26.50,-0.3"), _decimals("2026;26,50")
    ([0, 0, 2, 1], [0, 2])
    """
    mark = "," if "." not in line and re.search(r"[;\t|]|\d +[-\d]", line) else r"\."
    return [len(decimals) for decimals in re.findall(rf"\d+(?:{mark}(\d*))?", line)]
