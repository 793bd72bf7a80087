"""A flat folder with a pooch registry, on disk, at a URL or under a DOI, copied and verified.

A stranger may have made it, so its registry can name neither a path nor another host.
"""

import logging
import os
import re
import shutil
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import unquote, urlsplit

import requests
from requests.utils import urldefragauth

from enso_recon.errors import DownloadError, InputError
from enso_recon.providers.client import Client, Download, Downloader, retrieve
from enso_recon.providers.transfer import TooLargeError, status_of

log = logging.getLogger("enso_recon")

REGISTRY = "registry.txt"
_MOST_REGISTRY_BYTES = 10**5
_FILE_NAME = r"[A-Za-z0-9][\w.-]*"
_SHA256 = r"(sha256:)?[0-9a-f]{64}"
GET_ANOTHER = "Get the snapshot again, or ask its maker."


@dataclass(frozen=True)
class Deposit:
    """Where a snapshot lies: a folder's path, an http or https URL, or `doi:` and a DOI."""

    location: str

    @classmethod
    def at(cls, text: str) -> "Deposit":
        """Parse a location as a user gives it, which may be a link to a DOI or to a registry."""
        text = re.sub(r"^(https?://(dx\.)?doi\.org/|doi:/*)", "doi:", text, flags=re.IGNORECASE)
        text = text.removesuffix(f"/{REGISTRY}")
        if text.startswith("doi:") and not re.fullmatch(r"doi:10\.\d+/\S+", text):
            raise InputError(f"{text}: is not a DOI. Write it as in doi:10.5281/zenodo.1234567.")
        if re.match(r"doi:|https?://[^/]", text):
            try:
                _ = urlsplit(text).port
            except ValueError:
                raise InputError(f"{text}: is not a URL. Check its host and port.") from None
            return cls(text.rstrip("/"))
        if re.match(r"(?!file:)\w+://", text):
            raise InputError(f"{text}: cannot be fetched. Name a folder, an http(s) URL or a doi:.")
        path = os.path.expanduser(text.removeprefix("file://"))  # noqa: PTH111 - It never raises.
        return cls(str(Path(path).absolute()))

    @property
    def folder(self) -> Path | None:
        """The folder, if it is on this machine."""
        return Path(self.location) if self.location.startswith("/") else None

    @property
    def address(self) -> str:
        """The location as messages and reports give it, without a password or a query."""
        if self.location.startswith("http"):
            return urldefragauth(self.location).partition("?")[0].rstrip("/")
        return self.location

    @property
    def name(self) -> str:
        """The last part of its path, less any character that a workflow's paths cannot hold.

        >>> [Deposit.at(text).name for text in ("doi:10.5281/zenodo.7", "http://a/b/Fig%203{x}/")]
        ['zenodo.7', 'Fig 3_x_']
        """
        path = self.address if self.folder else unquote(self.address)
        last = path.rpartition("/")[2]
        last = self.folder.resolve().name if self.folder and last == ".." else last
        return re.sub(r"[^\w\u0300-\u036f .+-]|^[ .-]| $", "_", last) or "snapshot"

    def fetch_registry(self, copy: Path, client: Client) -> dict[str, str]:
        """Copy the registry into the folder `copy`, and give each file's SHA-256 by its name.

        If the host is down, the registry that came from it earlier serves.
        """
        incoming, origin = copy / f"incoming-{REGISTRY}", copy / "origin.txt"
        incoming.unlink(missing_ok=True)
        try:
            self.fetch(REGISTRY, None, _MOST_REGISTRY_BYTES, incoming, client)
        except DownloadError as error:
            if not (origin.is_file() and origin.read_bytes() == self.address.encode()):
                raise
            log.warning("%s The copy that was restored earlier is used.", error)
        else:
            origin.unlink(missing_ok=True)
            incoming.replace(copy / REGISTRY)
            origin.write_bytes(self.address.encode())
        return self._read_registry(copy / REGISTRY)

    def fetch(
        self, name: str, sha256: str | None, most_bytes: int, file: Path, client: Client
    ) -> None:
        """Make `file` a verified copy of the deposit's file of that name."""
        where = f"{self.address}/{name}"
        try:
            if self.folder:
                self._check_local(name, sha256, most_bytes)
            retrieve(where, file, self._downloader(name, most_bytes, client), sha256)
        except InputError:
            raise
        except (ValueError, TooLargeError):
            raise self._altered(name) from None
        except DownloadError as error:
            if status_of(error) in (404, 410):
                raise self._missing(name) from None
            raise DownloadError(
                f"{where}: could not be fetched ({error}). Check the address and the network."
            ) from None

    def _check_local(self, name: str, sha256: str | None, most_bytes: int) -> None:
        """Refuse a local file that is missing, altered or a link out of the folder.

        The original is checked at every run, even where an earlier copy is sound.
        """
        import pooch

        assert self.folder
        file = self.folder / name
        try:
            if file.resolve().parent != self.folder.resolve():
                raise InputError(f"{file}: is a link that leads out of the snapshot. {GET_ANOTHER}")
            if not file.is_file():
                raise self._missing(name)
            is_too_large = file.stat().st_size > most_bytes
            if is_too_large or sha256 not in (None, pooch.file_hash(str(file))):
                raise self._altered(name)
        except (OSError, RuntimeError) as error:
            cause = getattr(error, "strerror", error)
            raise InputError(f"{file}: cannot be read ({cause}). Check its permissions.") from None

    def _downloader(self, name: str, most_bytes: int, client: Client) -> Downloader:
        if self.folder:
            return lambda path, output_file, pooch: shutil.copyfile(path, output_file)
        if self.location.startswith("doi:"):
            return self._doi_downloader(name, client)
        parts = urlsplit(self.location)
        host = replace(client, mirror=f"{parts.scheme}://{parts.netloc}", pause=0.0)
        download = Download(host, lambda file: None, resumable=True, most_bytes=most_bytes)
        query = f"?{parts.query}" if parts.query else ""
        return lambda url, output_file, pooch: download(url + query, output_file, pooch)

    def _doi_downloader(self, name: str, client: Client) -> Downloader:
        """pooch's downloader for Zenodo, figshare and Dataverse, made to raise our errors."""
        from pooch import DOIDownloader

        def download(url: str, output_file: str, pooch: object) -> None:
            try:
                DOIDownloader(chunk_size=2**16, timeout=client.timeout)(url, output_file, pooch)
            except requests.RequestException as error:
                status = "" if error.response is None else f" {error.response.status_code}"
                raise DownloadError(f"{type(error).__name__}{status}") from None
            except (ValueError, LookupError, TypeError) as error:
                if "not found in data archive" in str(error):
                    raise self._missing(name) from None
                raise DownloadError(
                    "it is no open record of Zenodo, figshare or Dataverse"
                ) from None

        return download

    def _read_registry(self, file: Path) -> dict[str, str]:
        import pooch

        store, where = pooch.Pooch(file.parent, ""), f"{self.address}/{REGISTRY}"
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

    def _missing(self, name: str) -> InputError:
        remedy = "Name what `enso-recon freeze` wrote." if name == REGISTRY else GET_ANOTHER
        return InputError(f"{self.address}/{name}: is missing. {remedy}")

    def _altered(self, name: str) -> InputError:
        return InputError(
            f"{self.address}/{name}: is altered or cut short, and does not match the snapshot's "
            f"registry. {GET_ANOTHER}"
        )
