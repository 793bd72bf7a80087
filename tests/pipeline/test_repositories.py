"""Snapshots at Zenodo, figshare and a Dataverse. Every request is turned to a loopback server."""

import json
import shutil
import threading
import zipfile
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
import requests
from snapshots import reseal, restore, write_snapshot
from support import contents

import enso_recon as er
from enso_recon.providers.client import Clock
from enso_recon.providers.deposits import Deposit

DOI = "10.5281/zenodo.7"
RESOLVER, API = f"doi.org/{DOI}", "zenodo.org/api/records/7"
FILES = "zenodo.org/records/7/files"
PAGE = b"<!DOCTYPE html><p>Back soon" + b" " * 10**5


class Handler(BaseHTTPRequestHandler):
    """Serves `pages` by host and path: bytes, JSON, a status or a redirect. `faults` go first."""

    def do_GET(self):
        web, asked = self.server, self.path[1:]
        web.asked.append(asked)
        page = web.pages.get(asked, 404)
        fault = web.faults[asked].pop(0) if web.faults[asked] else page
        page = page if fault == "cut" else fault
        status, headers, body = 200, {}, b""
        if isinstance(page, int):
            status = page
        elif isinstance(page, str):
            status, headers = 302, {"Location": f"https://{page}"}
        else:
            body = page if isinstance(page, bytes) else json.dumps(page).encode()
        if start := int(self.headers.get("Range", "bytes=0-")[6:].partition("-")[0]):
            web.resumed.append(asked)
            headers["Content-Range"] = f"bytes {start}-{len(body) - 1}/{len(body)}"
            status, body = 206, body[start:]
        self.send_response(status)
        for header in (headers | {"Content-Length": len(body)}).items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body[: len(body) // 2] if fault == "cut" else body)

    def log_message(self, *_):
        pass


@pytest.fixture
def web(tmp_path, monkeypatch):
    send = requests.adapters.HTTPAdapter.send

    def on_loopback(adapter, request, **options):
        turned = request.copy()
        turned.url = f"http://127.0.0.1:{server.server_port}/{request.url.partition('//')[2]}"
        response = send(adapter, turned, **options | {"proxies": {}})
        response.url, response.request = request.url, request
        return response

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", on_loopback)
    monkeypatch.setattr(Clock, "sleep", lambda clock, seconds: None)
    monkeypatch.chdir(tmp_path)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.pages, server.faults, server.asked, server.resumed = {}, defaultdict(list), [], []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture
def folder(tmp_path):
    return write_snapshot(tmp_path / "frozen")


def on_zenodo(web, folder, is_legacy=True):
    files = []
    for file in folder.iterdir():
        url = f"{FILES}/{file.name}"
        web.pages[url] = web.pages[f"{url}?download=1"] = file.read_bytes()
        legacy = {"key": file.name, "links": {"self": f"https://{url}"}}
        files.append(legacy if is_legacy else {"filename": file.name})
    web.pages |= {RESOLVER: f"zenodo.org/doi/{DOI}", API: {"id": 7, "files": files}}
    web.pages |= {f"zenodo.org/doi/{DOI}": "zenodo.org/records/7", "zenodo.org/records/7": PAGE}


def on_figshare(web, folder, page, version):
    files = [{"name": f"{n}.png", "download_url": f"https://a/{n}"} for n in range(8)]
    for file in folder.iterdir():
        url = f"ndownloader.figshare.com/files/{len(files)}"
        web.pages[url] = file.read_bytes()
        files.append({"name": file.name, "download_url": f"https://{url}"})
    api = f"api.figshare.com/v2/articles/1234{version}"
    web.pages[api] = {"doi": "10.25/uni.1234.v2", "files": files[:10]}
    web.pages[f"{api}/files?page_size=1000"] = files
    web.pages |= {"doi.org/10.25/uni.1234.v2": page, "doi.org/10.25/uni.1234": page, page: 403}


def on_dataverse(web, folder):
    """It unpacks each zip, and here takes the registry for a table."""
    uploads = {file.name: file.read_bytes() for file in folder.iterdir()}
    with zipfile.ZipFile(folder / "outlooks.zip") as archive:
        uploads |= {name: archive.read(name) for name in archive.namelist()}
    del uploads["outlooks.zip"]
    files = []
    for number, (name, content) in enumerate(uploads.items()):
        url, data = f"data.edu/api/access/datafile/{number}", {"id": number, "filename": name}
        if name == "registry.txt":
            url += "?format=original"
            data |= {"filename": "registry.tab", "originalFileName": name}
        web.pages[url] = content
        files.append({"directoryLabel": "paper", "dataFile": data})
    api, query = "data.edu/api/datasets/:persistentId", "?persistentId=doi:10.79/DVN/AB"
    web.pages[api + query] = {"data": {"latestVersion": {"files": files}}}
    web.pages[f"{api}/versions/1.0{query}"] = {"data": {"files": files}}
    web.pages |= {"doi.org/10.79/DVN/AB": f"data.edu/citation{query}"}
    web.pages |= {f"data.edu/citation{query}": 202}


def assert_restores(location, folder, name, **changes):
    plan = restore(location, **changes)
    assert plan.name == name == Deposit.at(Deposit.at(location).location).name
    for file in folder.iterdir():
        assert (plan.snapshot.folder / file.name).read_bytes() == file.read_bytes()
    assert [path.name for path in plan.outlook_folder.iterdir()] == ["nino34_1983-01.nc"]


@pytest.mark.parametrize("is_legacy", [True, False])
def test_a_doi_is_looked_up_once_and_each_file_is_fetched_once(web, folder, is_legacy):
    on_zenodo(web, folder, is_legacy)
    assert_restores(f"doi:{DOI}", folder, "zenodo.7", mirror="http://providers")
    assert len(web.asked) == len(set(web.asked)) == 4 + len(list(folder.iterdir()))


@pytest.mark.parametrize(
    "location",
    [
        DOI,
        f"DOI: {DOI}",
        f"doi.org/{DOI}",
        "https://doi.org/10.5281%2Fzenodo.7?from=mail",
        "https://zenodo.org/records/7",
        f"https://{FILES}",
        f"https://{FILES}/snapshot.json?download=1",
        f"https://{API}/files/registry.txt/content",
    ],
)
def test_each_way_to_name_a_zenodo_record_gives_one_name(web, folder, location):
    on_zenodo(web, folder)
    assert_restores(location, folder, "zenodo.7")


def test_a_folder_with_the_name_of_a_doi_is_a_folder(web, folder):
    assert_restores(str(shutil.copytree(folder, DOI)), folder, "zenodo.7")
    assert web.asked == []


def test_a_record_may_hold_one_zip_of_the_snapshot(web, folder):
    on_zenodo(web, Path(shutil.make_archive("upload/v1", "zip", ".", "frozen")).parent)
    assert_restores(DOI, folder, "zenodo.7")


@pytest.mark.parametrize(
    ("location", "page", "version", "name"),
    [
        ("doi:10.25/uni.1234.v2", "rdr.uni.edu/articles/dataset/2024/1234", 2, "uni.1234.v2"),
        ("doi:10.25/uni.1234", "figshare.com/articles/dataset/a/1234", None, "uni.1234"),
        (None, "uni.figshare.com/articles/dataset/a/1234/2", 2, "figshare.1234.v2"),
    ],
)
def test_figshare_gives_the_version_that_is_named(
    web, folder, caplog, location, page, version, name
):
    on_figshare(web, folder, page, f"/versions/{version}" if version else "")
    assert_restores(location or f"https://{page}", folder, name)
    assert ("its latest is used" in caplog.text) == (version is None)


def test_another_sites_article_is_not_taken_for_figshares(web, folder):
    on_figshare(web, folder, "journal.org/articles/a/1234", "")
    web.pages["doi.org/10.99/other"] = "journal.org/articles/a/1234"
    with pytest.raises(er.DownloadError, match="no record of Zenodo"):
        restore("doi:10.99/other")


def test_a_file_that_figshare_only_links_to_is_not_fetched(web, folder):
    on_figshare(web, folder, "figshare.com/articles/a/1234", "")
    for file in web.pages["api.figshare.com/v2/articles/1234/files?page_size=1000"]:
        file["is_link_only"] = True
    with pytest.raises(er.DownloadError, match="has no open files"):
        restore("doi:10.25/uni.1234")


@pytest.mark.parametrize(
    "location",
    [
        "doi:10.79/DVN/AB",
        "https://data.edu/dataset.xhtml?persistentId=doi:10.79/DVN/AB&version=1.0",
    ],
)
def test_a_dataverse_gives_back_what_it_has_unpacked_or_converted(web, folder, location):
    on_dataverse(web, folder)
    assert_restores(location, folder, "AB")
    assert any("/versions/1.0" in asked for asked in web.asked) == ("version" in location)


def test_an_unpacked_outlook_must_still_match_the_registry(web, folder):
    on_dataverse(web, folder)
    web.pages["data.edu/api/access/datafile/3"] += b"?"
    with pytest.raises(er.InputError, match=r"outlooks\.zip: is missing"):
        restore("doi:10.79/DVN/AB")


@pytest.mark.parametrize("asked", [RESOLVER, API, f"{FILES}/registry.txt", f"{FILES}/series.nc"])
def test_each_request_outlasts_a_passing_fault(web, folder, asked):
    on_zenodo(web, folder)
    bad_replies = [] if asked == RESOLVER else [202, PAGE, b"Back soon"]
    web.faults[asked] = [429, 500, 502, 504, *bad_replies]
    assert_restores(DOI, folder, "zenodo.7", retries=7)
    assert web.faults[asked] == []


def test_a_cut_file_is_resumed(web, folder):
    er.save(er.load(folder / "series.nc").assign(more=("n", range(10**4))), folder / "series.nc")
    reseal(folder)
    on_zenodo(web, folder)
    web.faults[f"{FILES}/series.nc"] = ["cut"]
    assert_restores(DOI, folder, "zenodo.7", retries=1)
    assert web.resumed == [f"{FILES}/series.nc"]


@pytest.mark.parametrize(
    ("asked", "reply", "words"),
    [
        (RESOLVER, 404, "doi.org/10.5281/zenodo.7 answered 404"),
        (RESOLVER, "elsewhere.org/a", "elsewhere.org/a answered 404"),
        (API, 504, r"\(https://zenodo.org/api/records/7 answered 504"),
        (API, 429, "answered 429"),
        (API, PAGE, "is not a list of the record's files"),
        (API, {"files": []}, "has no open files"),
        (f"{FILES}/series.nc", 403, "series.nc answered 403"),
        (f"{FILES}/series.nc", 202, "series.nc is empty"),
        (f"{FILES}/series.nc", PAGE, "series.nc is a web page"),
        (f"{FILES}/series.nc", bytes(2 * 10**6), "series.nc: is altered"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_lasting_fault_is_given_its_true_cause(web, folder, asked, reply, words):
    on_zenodo(web, folder)
    web.pages[asked] = reply
    with pytest.raises(er.EnsoReconError, match=words):
        restore(DOI, retries=2)


@pytest.mark.parametrize(
    ("location", "name"), [(f"https://{FILES}", "registry.txt"), (DOI, "series.nc")]
)
@pytest.mark.parametrize("reply", [PAGE, 202, 503, 404, b"Back soon"], ids=lambda r: str(r)[:12])
def test_no_reply_spoils_the_earlier_copy(web, folder, caplog, location, name, reply):
    on_zenodo(web, folder)
    copy = restore(location).snapshot.folder
    before = contents(copy)
    newer = shutil.copytree(folder, Path("newer"))
    er.save(er.load(folder / "series.nc").assign_attrs(title="Newer"), newer / "series.nc")
    reseal(newer, as_of="2026-12-24")
    on_zenodo(web, newer)
    web.pages[f"{FILES}/{name}"] = reply
    if reply == 404 or (name, reply) == ("series.nc", b"Back soon"):
        with pytest.raises(er.InputError, match=name):
            restore(location)
    else:
        assert_restores(location, folder, "zenodo.7")
        assert "restored earlier is used" in caplog.text
    assert contents(copy) == before
    web.pages = dict.fromkeys(web.pages, 503)
    assert_restores(location, folder, "zenodo.7")


def test_a_damaged_earlier_copy_does_not_serve(web, folder):
    on_zenodo(web, folder)
    (restore(DOI).snapshot.folder / "series.nc").write_text("damaged")
    web.pages[API] = 503
    with pytest.raises(er.DownloadError, match="503"):
        restore(DOI)
