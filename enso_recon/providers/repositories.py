"""Looking up the files of a record at Zenodo, figshare or a Dataverse.

pooch has such a look-up, but repeats it for each file, never retries it, and knows figshare by one
host. Here a record's kind is told by the path of its page, since institutions use their own hosts.
"""

import json
import logging
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

from enso_recon.errors import DownloadError, InputError
from enso_recon.providers.client import Client
from enso_recon.providers.transfer import StatusError, UnusableError, status_of
from enso_recon.storage import bare_url

log = logging.getLogger("enso_recon")

Listing = dict[str, str]
"""The URL of each file of a record, by the file's path in the record."""

_FIGSHARE_API = "https://api.figshare.com/v2/articles"
_FIGSHARE_SHORT_LIST = 10  # An article's description may list no more of its files.
_MOST_LISTING_BYTES = 10**7
_DOI_VERSION = r"\.v(\d+)$"


@dataclass(frozen=True)
class RecordPage:
    """A URL that may be a record's page."""

    url: str

    @property
    def site(self) -> str:
        """The scheme and the host."""
        parts = urlsplit(self.url)
        return f"{parts.scheme}://{parts.netloc}"

    def is_at(self, domain: str) -> bool:
        """Whether its host is that domain, or is below it."""
        return f".{urlsplit(self.url).hostname}".endswith(f".{domain}")

    @property
    def zenodo_record(self) -> str | None:
        """The record's number, if the path is laid out as Zenodo's."""
        found = re.search(r"/records?/(\d+)(/files|/files-archive)?/?$", urlsplit(self.url).path)
        return found[1] if found else None

    @property
    def figshare_article(self) -> tuple[str, str | None] | None:
        """The article's number and version, if the path is laid out as figshare's."""
        pattern = r"/articles/(?:[^/]+/){0,2}?(\d+)(?:/(?:versions/)?(\d{1,3}))?/?$"
        found = re.search(pattern, urlsplit(self.url).path)
        return (found[1], found[2]) if found else None

    @property
    def dataverse_dataset(self) -> dict[str, str]:
        """The dataset's `persistentId` and any `version`, if the URL is a Dataverse's."""
        parts = urlsplit(self.url)
        query = dict(parse_qsl(parts.query))
        if "persistentId" not in query or not parts.path.endswith(("/dataset.xhtml", "/citation")):
            return {}
        return {key: query[key] for key in ("persistentId", "version") if key in query}

    @property
    def is_a_record(self) -> bool:
        """Whether it is laid out as a record's page at any of the three."""
        return bool(self.zenodo_record or self.figshare_article or self.dataverse_dataset)


def direct(client: Client, url: str) -> Client:
    """A client that asks the URL's own host, since a mirror stands for the providers alone."""
    return replace(client, mirror=RecordPage(url).site, pause=client.pause or 0.0)


def files_of_doi(doi: str, client: Client, scratch: Path) -> Listing:
    """List the files of the record to which a DOI leads. Replies pass through `scratch`."""
    page = _resolve(doi, client, scratch)
    try:
        if record := page.zenodo_record:
            return _zenodo_files(page.site, record, client, scratch)
        if article := page.figshare_article:
            return _figshare_files(*article, doi, client, scratch)
        return _dataverse_files(page.site, {"persistentId": f"doi:{doi}"}, client, scratch)
    except DownloadError as error:
        has_no_such_api = isinstance(error, UnusableError) and not page.is_a_record
        if status_of(error) not in (400, 401, 403, 404, 410) and not has_no_such_api:
            raise
        raise DownloadError(
            f"it leads to {bare_url(page.url)}, whose files could not be listed as those of "
            f"Zenodo, figshare or a Dataverse: {error}"
        ) from None


def files_of_page(page: RecordPage, client: Client, scratch: Path) -> Listing | None:
    """List the files of a page that is surely figshare's or a Dataverse's, or else give None."""
    if page.dataverse_dataset:
        return _dataverse_files(page.site, page.dataverse_dataset, client, scratch)
    if page.is_at("figshare.com") and page.figshare_article:
        return _figshare_files(*page.figshare_article, None, client, scratch)
    return None


def _resolve(doi: str, client: Client, scratch: Path) -> RecordPage:
    """Follow a DOI to its page. Only the page's URL is needed, so the page may well refuse us."""

    def is_from_the_page(error: DownloadError) -> bool:
        if not (isinstance(error, StatusError) and error.response.history):
            return False
        return RecordPage(error.response.url).is_a_record

    url = f"https://doi.org/{quote(unquote(doi))}"
    client = direct(client, url)
    transfer = client.transfer(url, scratch / "reply", first_bytes=1)
    try:
        client.persist(url, transfer, lambda file: None, is_from_the_page)
    except StatusError as error:
        if not is_from_the_page(error):
            raise
    finally:
        transfer.file.unlink(missing_ok=True)
    return RecordPage(transfer.answered_by)


def _ask(url: str, parse: Callable[[Any], Listing], client: Client, scratch: Path) -> Listing:
    """Ask an API for a listing. A reply that `parse` cannot read is retried as a bad one."""

    def read(file: Path) -> Listing:
        try:
            listing = parse(json.loads(file.read_bytes()))
            if all(isinstance(name, str) and urlsplit(to).hostname for name, to in listing.items()):
                return listing
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            pass
        raise InputError("is not a list of the record's files")

    return direct(client, url).get(url, scratch, read, most_bytes=_MOST_LISTING_BYTES)


def _zenodo_files(site: str, record: str, client: Client, scratch: Path) -> Listing:
    def entry(file: dict[str, Any]) -> tuple[str, str]:
        if "key" in file:
            return file["key"], file["links"]["self"]
        # In this form of the API, the files' own links lead nowhere.
        name = file["filename"]
        return name, f"{site}/records/{record}/files/{quote(name)}?download=1"

    url = f"{site}/api/records/{record}"
    return _ask(url, lambda reply: dict(map(entry, reply["files"])), client, scratch)


def _figshare_files(
    article: str, version: str | None, doi: str | None, client: Client, scratch: Path
) -> Listing:
    if doi and (named := re.search(_DOI_VERSION, doi, re.IGNORECASE)):
        version = named[1]
    url = f"{_FIGSHARE_API}/{article}" + (f"/versions/{version}" if version else "")
    listed: list[object] = []

    def uploaded(files: list[dict[str, Any]]) -> Listing:
        # A linked file would send us to whatever host the depositor chose.
        return {
            file["name"]: file["download_url"] for file in files if not file.get("is_link_only")
        }

    def parse(reply: dict[str, Any]) -> Listing:
        # Other sites have such paths too, and their numbers mean other articles at figshare.
        if doi and _without_version(reply.get("doi") or doi) != _without_version(doi):
            raise DownloadError("it leads to no record of Zenodo, figshare or a Dataverse")
        listed.extend(reply["files"])
        return uploaded(reply["files"])

    listing = _ask(url, parse, client, scratch)
    if len(listed) >= _FIGSHARE_SHORT_LIST:
        try:
            listing |= _ask(f"{url}/files?page_size=1000", uploaded, client, scratch)
        except DownloadError as error:
            if status_of(error) != 404:
                raise
    if not version:
        log.warning(
            "figshare's article %s is named with no version, so its latest is used.", article
        )
    return listing


def _without_version(doi: str) -> str:
    return re.sub(_DOI_VERSION, "", unquote(doi).lower())


def _dataverse_files(site: str, dataset: dict[str, str], client: Client, scratch: Path) -> Listing:
    def entry(file: dict[str, Any]) -> tuple[str, str]:
        data = file["dataFile"]
        # Dataverse converts and renames what it takes for a table, and keeps the original.
        original = data.get("originalFileName")
        path = f"{file.get('directoryLabel') or ''}/{original or data['filename']}".lstrip("/")
        query = "?format=original" if original else ""
        return path, f"{site}/api/access/datafile/{data['id']}{query}"

    def parse(reply: dict[str, Any]) -> Listing:
        described = reply["data"] if version else reply["data"]["latestVersion"]
        return dict(map(entry, described["files"]))

    version = f"/versions/{quote(dataset['version'], safe='')}" if "version" in dataset else ""
    query = urlencode({"persistentId": dataset["persistentId"]}, safe=":/")
    return _ask(f"{site}/api/datasets/:persistentId{version}?{query}", parse, client, scratch)
