"""Downloading with pooch: one request at a time, spaced, checked, and retried after a wait.

Every download goes through `retrieve`, and `Download` is the downloader that pooch calls. With the
default settings, requests are 4 s apart at PSL and 0.5 s elsewhere, and failures are retried thus:

- A 429 holds back every request to that provider: for 1, 2, 4 and then 5 minutes, or for as long
  as Retry-After asks. If that is over 15 minutes, the provider is asked nothing more in this run.
- Silence, or a 408, 425, 500 or 502-504, gets seven retries over four minutes. A host that is
  still down then gets no more retries until it answers.
- A host that cannot be reached gets the same. But if its provider has not answered in this run, and
  its name is unknown or nothing was ever cached, it gets one: the network is the likely cause.
- A reply that is cut short or unusable gets three retries. Resuming a file costs no retry, as long
  as the file advances.
- Any other error status, such as 404, gets none.
"""

import datetime
import logging
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar
from urllib.parse import urlsplit

from requests.utils import get_auth_from_url, urldefragauth

from enso_recon.errors import DamagedFileError, DownloadError, InputError, WriteError
from enso_recon.providers.transfer import (
    CutError,
    NoAnswerError,
    StatusError,
    ThrottledError,
    Transfer,
    UnchangedError,
    UnknownHostError,
    UnreachableError,
    UnusableError,
    status_of,
)
from enso_recon.storage import writing

log = logging.getLogger("enso_recon")

Downloader = Callable[[str, str, Any], object]
"""What pooch calls with a URL, the scratch file to fill, and itself."""
_T = TypeVar("_T")

_PSL, _PSL_PAUSE, _USUAL_PAUSE = "psl.noaa.gov", 4.0, 0.5
_LONGEST_RETRY_AFTER = 900.0
_LONGEST_BACKOFF = 300.0
_THROTTLED_FACTOR = 30  # With the usual back-off, a 429 costs 1, 2, 4 and then 5 minutes.
_OUTAGE = {408, 425, 500, 502, 503, 504}
_RETRIES_OF_BAD_REPLY = 3
_LEAST_GAIN = 1e-3  # The share of a file that an attempt must add, to cost no retry.


class Clock:
    """The current time and a way to wait, which tests replace."""

    def now(self) -> datetime.datetime:
        """The time in UTC."""
        return datetime.datetime.now(datetime.UTC)

    def sleep(self, seconds: float) -> None:
        """Wait."""
        time.sleep(seconds)


@dataclass
class _Site:
    """What a run has learned of one provider. PSL's two hosts are one site."""

    next_turn: float = 0.0
    answered: bool = False
    out_of_patience: bool = False
    closed_by: ThrottledError | None = None
    hosts_down: set[str] = field(default_factory=set)


@dataclass
class Client:
    """Paces and retries requests. A run has one client, so that they all hold back together.

    Attributes:
        pause: Seconds between requests to a site; None is what suits each.
        has_worked: Whether earlier runs got through, so that no connection means an outage
            rather than no network.
    """

    mirror: str | None = None
    retries: int = 7
    timeout: float = 120.0
    backoff: float = 2.0
    pause: float | None = None
    keep_whole_files: bool = False
    has_worked: bool = False
    clock: Clock = field(default_factory=Clock)
    _sites: dict[str, _Site] = field(default_factory=dict)

    @classmethod
    def from_config(cls, config: Mapping[str, Any], **more: Any) -> "Client":
        """The client that a resolved configuration asks for."""
        settings = {k: v for k, v in config["download"].items() if k != "connections"}
        if settings["pause"] is None and config["mirror"]:
            settings["pause"] = 0.0
        return cls(config["mirror"], config["retries"], **settings, **more)

    def address(self, url: str) -> str:
        """The URL that is requested, which is the mirror's if there is one.

        It leaves out any password, since reports show it.
        """
        if not self.mirror:
            return urldefragauth(url)
        return (
            urldefragauth(self.mirror).rstrip("/")
            + urlsplit(url)._replace(scheme="", netloc="").geturl()
        )

    def get(self, url: str, scratch: Path, read: Callable[[Path], _T], **options: Any) -> _T:
        """Download `url` into the folder `scratch`, and return what `read` makes of the file.

        Args:
            options: The keyword arguments of `Download`.
        """
        download, reply = Download(self, read, **options), scratch / "reply"
        try:
            retrieve(url, reply, download)
        finally:
            reply.unlink(missing_ok=True)  # pooch would take it for the next reply.
        return download.content

    def transfer(self, url: str, file: Path, **options: Any) -> Transfer:
        """A transfer of `url` to `file`, by way of the mirror if there is one."""
        auth = get_auth_from_url(self.mirror or url)
        return Transfer(
            self.address(url), file, self.timeout, auth if any(auth) else None, **options
        )

    def persist(
        self,
        url: str,
        transfer: Transfer,
        read: Callable[[Path], _T],
        has_alternative: Callable[[DownloadError], bool],
    ) -> _T:
        """Attempt the transfer until `read` accepts its file, and return what `read` gives."""
        host = urlsplit(url).netloc.rpartition("@")[2]
        is_psl = f".{host}".endswith(f".{_PSL}")
        site = self._sites.setdefault(_PSL if is_psl else host, _Site())
        if site.closed_by:
            raise site.closed_by
        pause = (_PSL_PAUSE if is_psl else _USUAL_PAUSE) if self.pause is None else self.pause
        failures, furthest, edition = Counter[str](), 0, 0
        while True:
            self._await_turn(site)
            try:
                try:
                    result = _received(transfer, read, furthest)
                finally:
                    site.next_turn = self._seconds() + pause
            except UnchangedError:
                raise
            except DownloadError as error:
                site.answered |= not isinstance(error, UnreachableError)
                if edition < transfer.edition <= _RETRIES_OF_BAD_REPLY:
                    furthest, edition = 0, transfer.edition
                gained, furthest = transfer.received - furthest, max(furthest, transfer.received)
                if isinstance(error, CutError) and self._is_worth_resuming(transfer, gained):
                    failures.clear()
                    log.info(
                        "%s: cut at %s; asking for the rest", transfer.name, transfer.progress()
                    )
                else:
                    self._hold_back_or_raise(error, site, host, failures, has_alternative(error))
            else:
                site.answered, site.out_of_patience = True, False
                site.hosts_down.discard(host)
                return result

    def _seconds(self) -> float:
        return self.clock.now().timestamp()

    def _await_turn(self, site: _Site) -> None:
        wait = min(site.next_turn - self._seconds(), max(_LONGEST_RETRY_AFTER, self.pause or 0))
        if wait > 0:
            self.clock.sleep(wait)

    def _is_worth_resuming(self, transfer: Transfer, gained: int) -> bool:
        size = transfer.total or transfer.received
        return transfer.resumable and self.retries > 0 and gained > _LEAST_GAIN * size

    def _hold_back_or_raise(
        self, error: DownloadError, site: _Site, host: str, failures: Counter[str], hurry: bool
    ) -> None:
        """Put off the site's next request, and raise the error if it is not to be retried."""
        asked = error.seconds_asked(self.clock.now()) if isinstance(error, StatusError) else 0.0
        kind = _kind(error)
        if asked > _LONGEST_RETRY_AFTER and kind != "refusal":
            assert isinstance(error, StatusError)
            site.closed_by = ThrottledError(error.response, f", and asks for {asked / 60:,.0f} min")
            raise site.closed_by
        factor = _THROTTLED_FACTOR if kind == "throttled" and not asked else 1
        wait = max(asked, min(factor * self.backoff * 2 ** failures[kind], _LONGEST_BACKOFF))
        allowed = self._retries_allowed(error, site, host)
        allowed = min(allowed, self.retries, 1 if hurry else allowed)
        if failures[kind] < allowed and failures.total() < self.retries:
            failures[kind] += 1
            site.next_turn = max(site.next_turn, self._seconds() + wait)
            log.info("%s; waiting %.0f s to try again (retry %d)", error, wait, failures.total())
            return
        if kind == "throttled" or (kind == "outage" and asked):
            site.next_turn = max(site.next_turn, self._seconds() + wait)
            log.info("%s; its next request waits %.0f s", error, wait)
        site.out_of_patience |= kind == "throttled"
        if kind == "outage" and not hurry:
            site.hosts_down.add(host)
        raise error

    def _retries_allowed(self, error: DownloadError, site: _Site, host: str) -> int:
        """The number of retries that this kind of error gets.

        A host that has used up one request's retries gets no more until it answers.
        """
        kind = _kind(error)
        if kind == "bad reply":
            return _RETRIES_OF_BAD_REPLY
        if kind == "throttled":
            return 0 if site.out_of_patience else self.retries
        if kind == "refusal" or host in site.hosts_down:
            return 0
        if isinstance(error, UnreachableError) and not site.answered:
            offline = isinstance(error, UnknownHostError) or not self.has_worked
            return 1 if offline else self.retries
        return self.retries


def _kind(error: DownloadError) -> str:
    """Classify an error as "throttled", "outage", "bad reply" or "refusal"."""
    if isinstance(error, ThrottledError):
        return "throttled"
    if isinstance(error, NoAnswerError) or status_of(error) in _OUTAGE:
        return "outage"
    return "bad reply" if isinstance(error, CutError | UnusableError) else "refusal"


def _received(transfer: Transfer, read: Callable[[Path], _T], furthest: int) -> _T:
    """Make one attempt at the transfer, and return what `read` makes of its file."""
    transfer.attempt()
    try:
        return read(transfer.file)
    except WriteError:
        raise
    except InputError as error:
        cause = str(error).removeprefix(f"{transfer.file}: ").split(". ")[0].rstrip(".")
        message = f"the reply from {transfer.place} {cause}"
        # A server may cut a file and call it whole. Only asking for more of it can tell.
        if isinstance(error, DamagedFileError) and transfer.received > furthest:
            transfer.total = None
        else:
            transfer.received = 0
        raise (CutError if isinstance(error, DamagedFileError) else UnusableError)(
            message
        ) from None


class Download(Generic[_T]):
    """The `downloader` of one file. A reply is checked here, so pooch never stores a bad one.

    Args:
        read: Turns the file into its content, or raises an `InputError` to refuse it.
        has_alternative: Picks the errors that get one retry only, since the caller has something
            better to try.
        options: The keyword arguments of `Transfer`.

    Attributes:
        content: What `read` gave, once pooch has called this.
        version: The provider's ETag or date for the file.
    """

    content: _T
    version: str

    def __init__(
        self,
        client: Client,
        read: Callable[[Path], _T],
        has_alternative: Callable[[DownloadError], bool] = lambda error: False,
        **options: Any,
    ) -> None:
        self._client = client
        self._read = read
        self._has_alternative = has_alternative
        self._options = options

    def __call__(self, url: str, output_file: str, pooch: object) -> None:
        transfer = self._client.transfer(url, Path(output_file), **self._options)
        self.content = self._client.persist(url, transfer, self._read, self._has_alternative)
        self.version = transfer.version


def retrieve(url: str, file: Path, downloader: Downloader, sha256: str | None = None) -> None:
    """Have pooch download `url` to `file`, which appears only once it is whole and checked.

    A file that is there already is kept if it has the hash `sha256`, or if no hash is given.

    Raises:
        ValueError: What arrived does not have that hash.
    """
    import pooch  # It imports much that a run with a full cache never needs.

    store = pooch.Pooch(
        file.parent.absolute(), "", registry={file.name: sha256}, urls={file.name: url}
    )
    logger = pooch.get_logger()
    usual_level = logger.level
    logger.setLevel(logging.WARNING)  # It would name each of some hundred requests.
    try:
        with writing(file):
            store.fetch(file.name, downloader=downloader)
            file.chmod(_usual_permissions(file.parent))
    finally:
        logger.setLevel(usual_level)


def _usual_permissions(folder: Path) -> int:
    """The permissions that a new file gets there. pooch makes its files private instead."""
    with tempfile.TemporaryDirectory(dir=folder) as scratch:
        example = Path(scratch, "example")
        example.touch()
        return example.stat().st_mode & 0o777
