"""A flat folder with a pooch registry: on disk, in a zip, at a URL or under a DOI.

A stranger may have made it, so its registry can name neither a path nor another host.
"""

import hashlib
import os
import re
import shutil
import zipfile
import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlencode, urlsplit

from requests.utils import urldefragauth

from enso_recon.errors import NO_ROOM, DamagedFileError, DownloadError, InputError
from enso_recon.providers.client import Client, Download, retrieve
from enso_recon.providers.repositories import (
    Listing,
    RecordPage,
    direct,
    files_of_doi,
    files_of_page,
)
from enso_recon.providers.transfer import TooLargeError, status_of

REGISTRY = "registry.txt"
GET_ANOTHER = "Get the snapshot again, or ask its maker."

_FILE_NAME = r"[A-Za-z0-9][\w.-]*"
_SHA256 = r"(sha256:)?[0-9a-f]{64}"
_TEXT_SUFFIXES = (".txt", ".json", ".md")
_LINKED_FILE = r"/(registry\.txt|snapshot\.json|README\.md)(/content)?$"
_MISMATCH = "does not match the snapshot's registry"

_MOST_REGISTRY_BYTES = 10**5
_MOST_PAGE_BYTES = 10**6  # Enough to tell an error page from a file that has grown.
_MOST_ZIP_BYTES = 10**9
_MOST_BYTES_TO_A_ZIPPED_BYTE = 100

_Check = Callable[[Path], None]
"""Raises an `InputError` if the file that has arrived is not the one that was asked for."""


class MissingFileError(InputError):
    """The deposit has no file of that name."""


@dataclass(frozen=True)
class Deposit:
    """Where a snapshot lies: a folder's or a zip's path, an http(s) URL, or `doi:` and a DOI."""

    location: str

    @classmethod
    def at(cls, text: str) -> "Deposit":
        """Parse a location as a user gives it, which may be a link to a DOI or to one file."""
        if (doi := _doi_in(text)) is not None:
            if not re.fullmatch(r"10\.\d+/\S+", doi):
                raise InputError(
                    f"{text}: is not a DOI. Write it as in doi:10.5281/zenodo.1234567."
                )
            return cls(f"doi:{doi}")
        if re.match(r"https?://[^/]", text):
            try:
                parts = urlsplit(text)
                _ = parts.port
            except ValueError:
                raise InputError(f"{text}: is not a URL. Check its host and port.") from None
            path = re.sub(_LINKED_FILE, "", parts.path).rstrip("/")
            return cls(parts._replace(path=path, fragment="").geturl())
        if re.match(r"(?!file:)\w+://", text):
            raise InputError(f"{text}: cannot be fetched. Name a folder, an http(s) URL or a doi:.")
        path = os.path.expanduser(text.removeprefix("file://"))  # noqa: PTH111 - It never raises.
        return cls(re.sub(_LINKED_FILE, "", str(Path(path).absolute())) or "/")

    @property
    def path(self) -> Path | None:
        """The folder or the zip, if it is on this machine."""
        return Path(self.location) if self.location.startswith("/") else None

    @property
    def address(self) -> str:
        """The location as messages and reports give it, without a password or a token."""
        if not self.location.startswith("http"):
            return self.location
        dataset = urlencode(RecordPage(self.location).dataverse_dataset, safe=":/")
        return urldefragauth(self.location).partition("?")[0] + (f"?{dataset}" if dataset else "")

    @property
    def name(self) -> str:
        """The name of its results, with no character that a workflow's paths cannot hold.

        >>> [Deposit.at(text).name for text in ("doi:10.5281/zenodo.7", "http://a/b/Fig%203{x}/")]
        ['zenodo.7', 'Fig 3_x_']
        """
        if self.path:
            last = self.path.resolve().name if self.path.name == ".." else self.path.name
            last = last.removesuffix(".zip") if os.path.isfile(self.path) else last  # noqa: PTH113
        else:
            last = self._remote_name()
        return re.sub(r"[^\w\u0300-\u036f .+-]|^[ .-]| $", "_", last) or "snapshot"

    def _remote_name(self) -> str:
        """The last part of the address that tells one snapshot from another."""
        address, page = unquote(self.address), RecordPage(self.location)
        if self.location.startswith("doi:"):
            return address.rpartition("/")[2]
        if page.is_at("zenodo.org") and page.zenodo_record:
            return f"zenodo.{page.zenodo_record}"
        if page.is_at("figshare.com") and page.figshare_article:
            return "figshare." + ".v".join(filter(None, page.figshare_article))
        address = page.dataverse_dataset.get("persistentId", address)
        return re.sub(r"(/files|/files-archive|\.zip)$", "", address).rpartition("/")[2]

    def open(self, client: Client, folder: Path) -> "DepositFiles":
        """Find the deposit's files, and copy its registry into the empty `folder`."""
        if self.path:
            is_zip = os.path.isfile(self.path)  # noqa: PTH113 - It never raises.
            files = _Zip(self.address, self.path) if is_zip else _Folder(self.address, self.path)
            return files.with_registry(folder)
        listing: Listing | None
        with _fetching(f"{self.address}/{REGISTRY}"):
            if self.location.startswith("doi:"):
                listing = files_of_doi(self.location.removeprefix("doi:"), client, folder)
            else:
                listing = files_of_page(RecordPage(self.location), client, folder)
        if listing is not None:
            return self._open_record(listing, client, folder)
        try:
            return _Web(self.address, client, below=self.location).with_registry(folder)
        except MissingFileError:
            parts = urlsplit(self.location)
            if parts.path.endswith(".zip"):
                return self._open_zip(self.location, client, folder)
            path = re.sub(r"(/api)?(/records?/\d+)(/files(-archive)?)?$", r"\2/files", parts.path)
            if path == parts.path:
                raise
            below = parts._replace(path=path).geturl()
            return _Web(self.address, client, below=below).with_registry(folder)

    def _open_record(self, listing: Listing, client: Client, folder: Path) -> "DepositFiles":
        """Open a repository's record, which holds the snapshot's files or one zip of them."""
        urls = {
            name: listing[path] for name, path in _beside_registry(listing, self.address).items()
        }
        zips = [url for path, url in listing.items() if path.endswith(".zip")]
        if not urls and len(zips) == 1:
            return self._open_zip(zips[0], client, folder)
        if not listing:
            raise DownloadError(f"{self.address}: has no open files. Ask its maker for access.")
        return _Web(self.address, client, urls=urls).with_registry(folder)

    def _open_zip(self, url: str, client: Client, folder: Path) -> "DepositFiles":
        def check(file: Path) -> None:
            _refuse_a_page(file)
            if not zipfile.is_zipfile(file):
                raise DamagedFileError("is not a whole zip archive")

        file = folder / ".download.zip"
        download = Download(direct(client, url), check, resumable=True, most_bytes=_MOST_ZIP_BYTES)
        with _fetching(self.address):
            retrieve(url, file, download)
        return _Zip(self.address, file).with_registry(folder)


def _doi_in(text: str) -> str | None:
    """The DOI that the text gives with `doi:`, as a link, or bare where no folder has its name."""
    if link := re.match(r"(https?://)?((dx|www)\.)?doi\.org/([^?#]*)", text, re.IGNORECASE):
        doi = unquote(link[4])
    elif prefixed := re.match(r"doi:[/ ]*(.*)", text, re.IGNORECASE):
        doi = prefixed[1]
    elif re.match(r"10\.\d{4,}/", text) and not os.path.lexists(text):
        doi = text
    else:
        return None
    return re.sub(_LINKED_FILE, "", doi.strip()).rstrip("/")


class DepositFiles(ABC):
    """The files of a deposit.

    Attributes:
        registry: Each file's SHA-256 by its name, once `with_registry` has read it.
    """

    registry: dict[str, str]

    def __init__(self, address: str) -> None:
        self.address = address

    @abstractmethod
    def names(self) -> Collection[str]:
        """The names of the files that lie beside the registry, as far as they can be listed."""

    @abstractmethod
    def _fill(self, name: str, scratch: Path, most_bytes: int, check: _Check) -> None:
        """Write the file of that name to `scratch`, and have `check` accept it."""

    def with_registry(self, folder: Path) -> "DepositFiles":
        """Copy the registry into `folder`, read it, and return these files."""
        self.fetch(REGISTRY, _MOST_REGISTRY_BYTES, folder / REGISTRY)
        self.registry = _read_registry(folder / REGISTRY, f"{self.address}/{REGISTRY}")
        return self

    def fetch(self, name: str, most_bytes: int, file: Path, sha256: str | None = None) -> None:
        """Make `file` a copy of the file of that name, verified if its SHA-256 is given."""
        is_text = name.endswith(_TEXT_SUFFIXES)

        def check(arrived: Path) -> None:
            if is_text and not _has_hash(arrived, sha256):  # git may have changed the line ends.
                arrived.write_bytes(arrived.read_bytes().replace(b"\r\n", b"\n"))
            if name == REGISTRY:
                _require_a_hash(arrived)
            elif not _has_hash(arrived, sha256):
                _refuse_a_page(arrived)
                if sha256:  # The rest of a short file may yet be had.
                    is_short = arrived.stat().st_size < most_bytes
                    raise (DamagedFileError if is_short else InputError)(_MISMATCH)

        def download(url: str, output_file: str, pooch: object) -> None:
            self._fill(name, Path(output_file), most_bytes * (2 if is_text else 1), check)

        retrieve(f"{self.address}/{name}", file, download, sha256)

    def _missing(self, name: str) -> InputError:
        forms = "Name the folder that `enso-recon freeze` wrote, a zip of it, its URL or its DOI."
        remedy = forms if name == REGISTRY else GET_ANOTHER
        return MissingFileError(f"{self.address}/{name}: is missing. {remedy}")

    def _altered(self, name: str) -> InputError:
        cause = (
            "is not a pooch registry"
            if name == REGISTRY
            else f"is altered or cut short, and {_MISMATCH}"
        )
        return InputError(f"{self.address}/{name}: {cause}. {GET_ANOTHER}")

    def _accept(self, name: str, scratch: Path, check: _Check) -> None:
        """Check a file from this machine, which a second try would not mend."""
        try:
            check(scratch)
        except InputError:
            raise self._altered(name) from None


class _Folder(DepositFiles):
    def __init__(self, address: str, folder: Path) -> None:
        super().__init__(address)
        self._folder = folder

    def names(self) -> Collection[str]:
        return [file.name for file in self._folder.glob("*")]

    def _fill(self, name: str, scratch: Path, most_bytes: int, check: _Check) -> None:
        file = self._folder / name
        try:
            if file.resolve().parent != self._folder.resolve():
                raise InputError(f"{file}: is a link that leads out of the snapshot. {GET_ANOTHER}")
            if not file.is_file():
                raise self._missing(name)
            if file.stat().st_size > most_bytes:
                raise self._altered(name)
            original = file.open("rb")
        except (OSError, RuntimeError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"{file}: cannot be read ({cause}). Check its permissions.") from None
        with original, scratch.open("wb") as copy:
            shutil.copyfileobj(original, copy)
        self._accept(name, scratch, check)


class _Zip(DepositFiles):
    """A zip of the folder. Members are read by name, so their paths never reach the disk."""

    def __init__(self, address: str, file: Path) -> None:
        super().__init__(address)
        self._file = file
        with self._opened() as archive:
            paths = _beside_registry(archive.namelist(), address)
            self._members = {name: archive.getinfo(path) for name, path in paths.items()}
        members = self._members.values()
        unpacked = sum(member.file_size for member in members)
        # Python unpacks the other methods with no bound on memory.
        methods = {member.compress_type for member in members}
        if (
            methods - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}
            or unpacked > _MOST_BYTES_TO_A_ZIPPED_BYTE * file.stat().st_size
        ):
            raise InputError(
                f"{address}: is packed more tightly than a snapshot usually is. If you trust it, "
                "unpack it and name the folder."
            )

    def names(self) -> Collection[str]:
        return self._members

    def _fill(self, name: str, scratch: Path, most_bytes: int, check: _Check) -> None:
        if name not in self._members:
            raise self._missing(name)
        if self._members[name].file_size > most_bytes:
            raise self._altered(name)
        with (
            scratch.open("wb") as copy,
            self._opened() as archive,
            archive.open(self._members[name]) as member,
        ):
            shutil.copyfileobj(member, copy)
        self._accept(name, scratch, check)

    @contextmanager
    def _opened(self) -> Iterator[zipfile.ZipFile]:
        try:
            with zipfile.ZipFile(self._file) as archive:
                yield archive
        except (
            zipfile.BadZipFile,
            zlib.error,
            OSError,
            RuntimeError,
            EOFError,
            UnicodeError,
        ) as error:
            if getattr(error, "errno", None) in NO_ROOM:
                raise
            raise InputError(
                f"{self.address}: is no folder, and does not open as a zip archive. Unpack it and "
                "name the folder, or get it again."
            ) from None


class _Web(DepositFiles):
    """The files `below` a URL, or those whose `urls` a repository has listed."""

    def __init__(
        self, address: str, client: Client, below: str = "", urls: Listing | None = None
    ) -> None:
        super().__init__(address)
        self._client = client
        self._below = urlsplit(below) if below else None
        self._urls = urls or {}

    def names(self) -> Collection[str]:
        return self._urls

    def _fill(self, name: str, scratch: Path, most_bytes: int, check: _Check) -> None:
        if self._below:
            url = self._below._replace(path=f"{self._below.path}/{name}").geturl()
        elif not (url := self._urls.get(name, "")):
            raise self._missing(name)
        most_bytes = max(most_bytes, _MOST_PAGE_BYTES)
        download = Download(direct(self._client, url), check, resumable=True, most_bytes=most_bytes)
        with _fetching(f"{self.address}/{name}"):
            try:
                download(url, str(scratch), None)
            except DownloadError as error:
                if status_of(error) in (404, 410):
                    raise self._missing(name) from None
                has_grown = isinstance(error, TooLargeError) and name != REGISTRY
                if has_grown or str(error).endswith(_MISMATCH):
                    raise self._altered(name) from None
                raise


@contextmanager
def _fetching(what: str) -> Iterator[None]:
    try:
        yield
    except DownloadError as error:
        raise DownloadError(
            f"{what}: could not be fetched ({error}). Check the address and the network, or "
            "download the snapshot and name its folder."
        ) from None


def _beside_registry(paths: Collection[str], address: str) -> dict[str, str]:
    """The paths in the folder that has the registry, by their files' names."""
    folders = {path.rpartition("/")[0] for path in paths if path.rpartition("/")[2] == REGISTRY}
    if "" not in folders and len(folders) > 1:
        raise InputError(f"{address}: holds several snapshots. Unpack it, and name one's folder.")
    wanted = min(folders, default=None)
    split = ((path, *path.rpartition("/")) for path in paths)
    return {name: path for path, folder, _, name in split if folder == wanted}


def _has_hash(file: Path, sha256: str | None) -> bool:
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest() == sha256


def _refuse_a_page(file: Path) -> None:
    """Refuse what a host sends in a file's place while it is busy or closed."""
    with file.open("rb") as opened:
        start = opened.read(2**10).lstrip(b"\xef\xbb\xbf \t\r\n")
    if not start or start.startswith(b"<"):
        raise InputError("is a web page, and not the file" if start else "is empty")


def _require_a_hash(file: Path) -> None:
    """Refuse a file that is no registry at all, as against a registry that breaks our rules."""
    _refuse_a_page(file)
    if not re.search(rb"(?im)^\S+[ \t]+(\w+:)?[0-9a-f]{32,}(\s|$)", file.read_bytes()):
        raise InputError("is not a pooch registry")


def _read_registry(file: Path, where: str) -> dict[str, str]:
    import pooch

    store = pooch.Pooch(file.parent, "")
    try:
        store.load_registry(file)
    except (OSError, ValueError):
        raise InputError(f"{where}: is not a pooch registry. {GET_ANOTHER}") from None
    for name, sha256 in store.registry.items():
        if not re.fullmatch(_FILE_NAME, name):
            raise InputError(f"{where}: {name!r} is not a plain file name. {GET_ANOTHER}")
        if name in store.urls:
            raise InputError(f"{where}: sends for {name} to another address. {GET_ANOTHER}")
        if not re.fullmatch(_SHA256, sha256):
            raise InputError(f"{where}: has no whole SHA-256 for {name}. {GET_ANOTHER}")
    return {name: sha256.removeprefix("sha256:") for name, sha256 in store.registry.items()}
