"""One file over HTTP, resumed where it broke off, and the ways in which its request fails.

Each kind of failure has a class of its own, since each calls for its own answer: wait, ask for
less, or stop.
"""

import datetime
import email.utils
import logging
import re
import shutil
import time
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlsplit

import requests

from enso_recon import __version__
from enso_recon.errors import DownloadError
from enso_recon.progress import bar, on_terminal
from enso_recon.storage import bare_url, writing

log = logging.getLogger("enso_recon")

_CONNECT_TIMEOUT = 10.0
_SLOWEST_BYTES_PER_SECOND = 1000
_SECONDS_BETWEEN_REPORTS = 10
_LARGE = 100_000_000
_SPARE_ROOM = 200_000_000  # The results need some too.
_CHUNK = 2**14
# Asked for twice, to see that the file is the same, since a server may send no ETag or date.
_OVERLAP = 2**10


class NoAnswerError(DownloadError):
    """The server hung up, or stayed silent."""


class UnreachableError(NoAnswerError):
    """No connection could be made."""


class UnknownHostError(UnreachableError):
    """The host's name could not be looked up, as when there is no network."""


class CutError(DownloadError):
    """The reply began, and did not arrive whole."""


class UnusableError(DownloadError):
    """The reply arrived, and is not the data that was asked for."""


class TooLargeError(DownloadError):
    """The reply goes on beyond the size that the file is known to have."""


class UnchangedError(DownloadError):
    """The server sent nothing, since the file is still the version that we hold."""


class NoRoomError(DownloadError):
    """The disk cannot hold the file."""


class ShortYearError(DownloadError):
    """The replies are valid, but together hold too little of a year."""


class WithdrawnError(DownloadError):
    """The replies are valid, but lack steps that the cache has."""


class StatusError(DownloadError):
    """The server answered with an error status."""

    def __init__(self, response: requests.Response, more: str = "") -> None:
        answer = f"{response.status_code} {response.reason}{more}"
        super().__init__(f"{bare_url(response.url)} answered {answer}")
        self.response = response

    def seconds_asked(self, now: datetime.datetime) -> float:
        """How long the server's Retry-After says to wait; 0 if it does not say."""
        header = self.response.headers.get("Retry-After", "").strip()
        if header.isdecimal():
            return float(header)
        try:
            asked = email.utils.parsedate_to_datetime(header) - now
        except (ValueError, TypeError):
            return 0.0
        return max(0.0, asked.total_seconds())


class ThrottledError(StatusError):
    """The server wants less traffic, so it must not be asked for a larger file instead."""


def status_of(error: DownloadError) -> int | None:
    """The HTTP status behind the error, if there is one."""
    return error.response.status_code if isinstance(error, StatusError) else None


@dataclass
class Transfer:
    """The download of `address` to `file`. Proxies come from the environment.

    Attributes:
        timeout: Seconds of silence that end an attempt.
        byte_range: The part of the file to ask for, such as "0-63".
        first_bytes: Stop after so many bytes, whether or not the server has byte ranges.
        most_bytes: Refuse a file that is larger than this.
        held_version: The ETag or date of a copy that is at hand, and need not be sent again.
        resumable: Whether the address gives the same bytes each time, as a subset's does not.
        usual_size: Bytes to expect if the server does not say.
        edition: How many times the file was found to have changed at the provider.
        version: The provider's ETag or date for what has arrived.
        answered_by: The URL that gave the last reply, after any redirects.
    """

    address: str
    file: Path
    timeout: float
    auth: tuple[str, str] | None = None
    byte_range: str = ""
    first_bytes: int | None = None
    most_bytes: float = float("inf")
    held_version: str = ""
    resumable: bool = False
    usual_size: float = 0
    received: int = 0
    total: int | None = None
    edition: int = 0
    version: str = ""
    answered_by: str = ""
    _announced: bool = False

    @property
    def name(self) -> str:
        """The file's name at the provider."""
        return urlsplit(self.address).path.rpartition("/")[2]

    @property
    def place(self) -> str:
        """The address as messages give it."""
        return bare_url(self.address)

    def attempt(self) -> None:
        """Make one request, for all that is still lacking.

        A file that was cut short is resumed if the server has byte ranges and the file has not
        changed. Otherwise it is begun again.
        """
        start = max(0, self.received - _OVERLAP) if self.resumable else 0
        with self._request(start) as response:
            self.answered_by = response.url
            if start and response.status_code == 416:
                raise self._changed()
            if self.held_version and response.status_code == 304:
                raise UnchangedError(f"{self.place} has not changed")
            if response.status_code >= 400:
                raise (ThrottledError if response.status_code == 429 else StatusError)(response)
            if self.byte_range and response.status_code != 206:
                raise UnusableError(f"{self.place} ignored the request for a byte range")
            if start and response.status_code == 206:
                self._continue(response, start)
            else:
                start = 0
                self._begin(response)
            self._require_room()
            self._receive(response, start)

    def _request(self, start: int) -> requests.Response:
        headers = {"User-Agent": f"enso-recon/{__version__}", "Accept-Encoding": "identity"}
        if start or self.byte_range:
            headers["Range"] = f"bytes={self.byte_range or f'{start}-'}"
        elif self.first_bytes:
            headers["Range"] = f"bytes=0-{self.first_bytes - 1}"
        if start and self.version:
            headers["If-Range"] = self.version
        elif self.held_version:
            is_a_tag = self.held_version.startswith('"')
            headers["If-None-Match" if is_a_tag else "If-Modified-Since"] = self.held_version
        timeout = (min(_CONNECT_TIMEOUT, self.timeout), self.timeout)
        try:
            return requests.get(
                self.address, headers=headers, auth=self.auth, timeout=timeout, stream=True
            )
        except requests.RequestException as error:
            asked = getattr(error.request, "url", self.address)  # A redirect may have changed it.
            host = urlsplit(asked).netloc.rpartition("@")[2]
            if isinstance(error, requests.ReadTimeout) or "Connection aborted" in str(error):
                raise NoAnswerError(f"{self.place} gave no answer") from None
            if "NameResolutionError" in str(error):
                raise UnknownHostError(f"cannot reach {host} (its name is not known)") from None
            raise UnreachableError(f"cannot reach {host} ({type(error).__name__})") from None

    def _begin(self, response: requests.Response) -> None:
        length = response.headers.get("Content-Length", "")
        stated = length.isdecimal() and "Content-Encoding" not in response.headers
        self.received, self.total = 0, int(length) if stated else None
        if self.total and self.first_bytes:
            self.total = min(self.total, self.first_bytes)
        version, self.version = self.version, _version_of(response)
        self.edition += version not in ("", self.version)

    def _continue(self, response: requests.Response, start: int) -> None:
        span = re.fullmatch(r"bytes (\d+)-\d+/(\d+)", response.headers.get("Content-Range", ""))
        moved = span and (int(span[1]) != start or self.total not in (None, int(span[2])))
        if moved or _version_of(response) not in ("", self.version):
            raise self._changed()
        self.total = int(span[2]) if span else self.total

    def _changed(self) -> UnusableError:
        self.received, self.version, self.edition = 0, "", self.edition + 1
        return UnusableError(f"{self.place} changed while it was being downloaded")

    def _require_room(self) -> None:
        """Announce a file of 100 MB or more, and refuse it unless it leaves 200 MB free."""
        size = self.total or self.usual_size
        words = f"{self.name} is {'' if self.total else 'about '}{_in_words(size)}"
        free = shutil.disk_usage(self.file.parent).free
        if size >= _LARGE and size - self.received + _SPARE_ROOM > free:
            raise NoRoomError(f"{words}, and the disk has {_in_words(free)} free")
        if size >= _LARGE and not self._announced:
            log.info("%s; downloading it", words)
            self._announced = True

    def _receive(self, response: requests.Response, start: int) -> None:
        began = reported = time.monotonic()
        with (
            writing(self.file),
            self.file.open("r+b" if start else "wb") as file,
            bar(self.name, self.total, "B", initial=start, unit_scale=True) as progress,
        ):
            file.seek(start)
            try:
                for chunk in response.iter_content(_CHUNK):
                    known = min(len(chunk), self.received - file.tell())
                    if known and file.read(known) != chunk[:known]:
                        raise self._changed()
                    file.write(chunk[known:])
                    self.received, now = max(self.received, file.tell()), time.monotonic()
                    allowed = self.timeout + (file.tell() - start) / _SLOWEST_BYTES_PER_SECOND
                    if now - began > allowed:
                        raise requests.Timeout
                    progress.update(len(chunk))
                    if self.first_bytes and self.received >= self.first_bytes:
                        break
                    if self.received > self.most_bytes:
                        raise TooLargeError(f"{self.place} is larger than it should be")
                    if now - reported > _SECONDS_BETWEEN_REPORTS and not on_terminal():
                        log.info("%s: %s", self.name, self.progress())
                        reported = now
            except requests.RequestException:
                raise CutError(f"{self.place} stalled or broke off") from None
        if self.received < (self.total or 0):
            raise CutError(f"{self.place} broke off")

    def progress(self) -> str:
        """How much has arrived, in words."""
        return _in_words(self.received) + (f" of {_in_words(self.total)}" if self.total else "")


def _version_of(response: requests.Response) -> str:
    tag = response.headers.get("ETag", "")
    return tag if tag and not tag.startswith("W/") else response.headers.get("Last-Modified", "")


def _in_words(size: float) -> str:
    """A number of bytes in MB or GB, for messages.

    >>> _in_words(2.2e9), _in_words(477e6)
    ('2.2 GB', '477 MB')
    """
    return f"{size / 1e9:,.1f} GB" if size >= 1e9 else f"{size / 1e6:.0f} MB"
