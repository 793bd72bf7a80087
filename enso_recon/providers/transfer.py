"""Polite downloads through pooch: time-outs, back-off, Retry-After, and no retry of a refusal."""

import datetime
import email.utils
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

import pooch
import requests

from enso_recon import __version__
from enso_recon.errors import DownloadError, InputError

log = logging.getLogger("enso_recon")
pooch.get_logger().setLevel(logging.WARNING)

T = TypeVar("T")
LONGEST_WAIT = 900.0
_CONNECT_TIMEOUT = 10.0
_RETRIES_WHEN_UNREACHABLE = 1
_SLOWEST_BYTES_PER_SECOND = 1000
_TRANSIENT = {408, 425, 429, 500, 502, 503, 504}


class UnreachableError(DownloadError):
    """No connection could be made."""


class UnusableError(DownloadError):
    """The reply arrived, and is not the data that was asked for."""


class StatusError(DownloadError):
    """The server answered with an error status."""

    def __init__(self, response: requests.Response) -> None:
        super().__init__(f"{response.url} answered {response.status_code} {response.reason}")
        self.status = response.status_code
        self.retry_after = _seconds_asked(response.headers.get("Retry-After", ""))
        self.asks_for_less = self.status == 429 or self.retry_after > LONGEST_WAIT


def _seconds_asked(header: str) -> float:
    if header.strip().isdecimal():
        return float(header)
    try:
        asked = email.utils.parsedate_to_datetime(header) - datetime.datetime.now(datetime.UTC)
    except (ValueError, TypeError):
        return 0.0
    return max(0.0, asked.total_seconds())


class _Progress:
    """The progress bar that pooch drives: a line now and then, and an end to a mere trickle."""

    def __init__(self, name: str, grace: float) -> None:
        self.name, self.grace, self.total, self.done = name, grace, 0, 0
        self.started = self.reported = time.monotonic()

    def update(self, size: int) -> None:
        self.done += size
        now = time.monotonic()
        if now - self.started > self.grace + self.done / _SLOWEST_BYTES_PER_SECOND:
            raise requests.Timeout
        if now - self.reported > 10:
            log.info("%s: %.0f of %.0f MB", self.name, self.done / 1e6, self.total / 1e6)
            self.reported = now

    def reset(self) -> None:
        self.done, self.started = 0, time.monotonic()

    def close(self) -> None:
        """Nothing is left on the screen."""


@dataclass
class Client:
    """Download settings. Proxies come from the environment, as `requests` reads them."""

    mirror: str | None = None
    retries: int = 4
    timeout: float = 120.0
    backoff: float = 2.0
    pause: float = 0.0
    keep_whole_files: bool = False
    _next_request: float = 0.0

    @classmethod
    def from_config(cls, config: Mapping[str, Any]) -> "Client":
        """The client that a resolved configuration asks for."""
        settings = {k: v for k, v in config["download"].items() if k != "connections"}
        if settings["pause"] is None:
            settings["pause"] = 0.0 if config["mirror"] else 2.0
        return cls(config["mirror"], config["retries"], **settings)

    def address(self, url: str) -> str:
        """The URL that is really asked."""
        if not self.mirror:
            return url
        return self.mirror.rstrip("/") + urlsplit(url)._replace(scheme="", netloc="").geturl()

    def get(self, url: str, file: Path, read: Callable[[Path], T], byte_range: str = "") -> T:
        """Download to `file` until `read` accepts it, and return what `read` gives."""
        address, attempt = self.address(url), 0
        while True:
            try:
                self._download(address, file, byte_range)
                try:
                    return read(file)
                except InputError as error:
                    cause = str(error).removeprefix(f"{file}: ").split(". ")[0].rstrip(".")
                    raise UnusableError(f"the reply from {address} {cause}") from None
            except DownloadError as error:
                wait = self._wait_before_retry(error, attempt)
                if wait is None:
                    raise
                log.info("%s; trying again in %.0f s", error, wait)
                time.sleep(wait)
                attempt += 1

    def _wait_before_retry(self, error: DownloadError, attempt: int) -> float | None:
        unreachable = isinstance(error, UnreachableError)
        if attempt >= (
            min(self.retries, _RETRIES_WHEN_UNREACHABLE) if unreachable else self.retries
        ):
            return None
        wait = min(self.backoff * 2**attempt, LONGEST_WAIT)
        if not isinstance(error, StatusError):
            return wait
        if error.status not in _TRANSIENT or error.retry_after > LONGEST_WAIT:
            return None
        return max(wait, error.retry_after)

    def _download(self, address: str, file: Path, byte_range: str) -> None:
        answered = False

        def check(response: requests.Response, **_: Any) -> None:
            nonlocal answered
            answered = True
            if response.status_code >= 400:
                raise StatusError(response)
            if byte_range and response.status_code == 200:
                raise UnusableError(f"{address} ignored the request for a byte range")

        headers = {"User-Agent": f"enso-recon/{__version__}"}
        downloader = pooch.HTTPDownloader(
            progressbar=_Progress(urlsplit(address).path.rpartition("/")[2], self.timeout),
            chunk_size=2**16,
            timeout=(min(_CONNECT_TIMEOUT, self.timeout), self.timeout),
            headers=headers | ({"Range": f"bytes={byte_range}"} if byte_range else {}),
            hooks={"response": check},
        )
        time.sleep(max(0.0, self._next_request - time.monotonic()))
        file.unlink(missing_ok=True)  # Without a hash, pooch would take an old file as good.
        try:
            pooch.retrieve(address, None, file.name, file.parent, downloader=downloader)
        except requests.RequestException as error:
            if answered or isinstance(error, requests.ReadTimeout):
                raise DownloadError(f"{address} stalled or broke off") from None
            if "Connection aborted" in str(error):
                raise DownloadError(f"{address} hung up without an answer") from None
            host = urlsplit(address).netloc.rpartition("@")[2]
            raise UnreachableError(f"cannot reach {host} ({type(error).__name__})") from None
        except OSError as error:
            raise InputError(
                f"{file.parent}: cannot be written ({error.strerror}). Free some space."
            ) from None
        finally:
            self._next_request = time.monotonic() + self.pause
