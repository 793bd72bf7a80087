"""A snapshot comes from a stranger. These are written by hand, in format version 1."""

import json
import os
import zipfile
from pathlib import Path
from urllib.parse import urlsplit

import h5py
import numpy as np
import pytest
import requests
from snapshots import reseal, serving
from support import contents, series

import enso_recon as er
from enso_recon.pipeline.receipts import software
from enso_recon.pipeline.snapshots import origin, snapshot_plan
from enso_recon.series.joining import bundle, unbundle

FILES = ["registry.txt", "snapshot.json", "series.nc", "outlooks.zip"]


@pytest.fixture
def deposit(tmp_path, monkeypatch):
    folder = tmp_path / "web/fig3"
    er.save(bundle({"nino3": series(np.sin(np.arange(48)))}), folder / "series.nc")
    with zipfile.ZipFile(folder / "outlooks.zip", "w") as archive:
        archive.write(folder / "series.nc", "nino34_1983-01.nc")
    description = {
        "format_version": 1,
        "observations": "own",
        "as_of": "2026-12-23",
        "software": software(),
        "settings": {"simulation": {"seed": 7}},
        "credits": [],
        "downloads": [],
    }
    (folder / "snapshot.json").write_text(json.dumps(description))
    reseal(folder)
    (tmp_path / "work").mkdir()
    monkeypatch.chdir(tmp_path / "work")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return folder


@pytest.fixture(params=["folder", "url"])
def location(request, deposit):
    if request.param == "folder":
        yield str(deposit)
    else:
        with serving(deposit.parent) as url:
            yield f"{url}/fig3/"


def restore(location, **changes):
    return snapshot_plan({"snapshot": str(location), "retries": 0} | changes, is_restored=False)


def refusal(location, **changes):
    """The one line with which it is refused. Nothing outside the snapshot's copy has changed."""
    before = contents(Path.cwd().parent)
    with pytest.raises(er.EnsoReconError) as raised:
        restore(location, **changes)
    after = contents(Path.cwd().parent)
    copy = Path("data/build/fig3/snapshot").absolute()
    assert all(path.is_relative_to(copy) for path, _ in after.items() ^ before.items())
    assert "\n" not in str(raised.value)
    return str(raised.value)


def test_a_sound_snapshot_gives_its_settings_and_a_readable_copy(location, deposit, caplog):
    umask = os.umask(0o027)
    try:
        plan = restore(location)
    finally:
        os.umask(umask)
    assert (plan.name, plan.config["simulation"]["seed"], plan.sources) == ("fig3", 7, {})
    copy = Path(*plan.frozen("series.nc"))
    assert copy.read_bytes() == (deposit / "series.nc").read_bytes()
    assert copy.stat().st_mode & 0o777 == 0o640
    assert [path.name for path in plan.outlook_folder.iterdir()] == ["nino34_1983-01.nc"]
    assert caplog.text == ""
    copy.write_text("damaged")
    restore(location)
    assert copy.read_bytes() == (deposit / "series.nc").read_bytes()


@pytest.mark.parametrize("name", FILES)
@pytest.mark.parametrize("mishap", ["altered", "cut", "grown", "missing"])
def test_a_damaged_file_is_refused_by_name(location, deposit, name, mishap):
    file, content = deposit / name, (deposit / name).read_bytes()
    file.unlink()
    if mishap != "missing":
        damaged = {"altered": b"?" + content[1:], "cut": content[:-20], "grown": content + b"?"}
        file.write_bytes(damaged[mishap])
    assert f"/fig3/{name}: " in refusal(location)


def test_a_registry_that_has_lost_a_whole_line_is_refused(deposit):
    lines = (deposit / "registry.txt").read_text().splitlines()
    (deposit / "registry.txt").write_text("\n".join(lines[1:]))
    assert "registry.txt: lacks outlooks.zip" in refusal(deposit)


def test_a_folder_is_checked_again_though_it_was_restored_before(deposit):
    restore(deposit)
    (deposit / "series.nc").write_text("other")
    assert "series.nc: is altered" in refusal(deposit)


def test_an_earlier_copy_serves_with_a_warning_only_for_the_same_address(deposit, caplog):
    with serving(deposit.parent) as url:
        restore(f"{url}/fig3")
    assert restore(f"{url}/fig3").name == "fig3"
    assert "restored earlier is used" in caplog.text
    assert "could not be fetched" in refusal(f"{url}/other/fig3")


def test_another_snapshot_of_the_same_name_leaves_nothing_of_the_first(deposit):
    restore(deposit)
    (deposit / "outlooks.zip").unlink()
    reseal(deposit)
    assert list(restore(deposit).outlook_folder.iterdir()) == []


@pytest.mark.parametrize(
    "line",
    [
        "../escaped.nc HASH",
        "/escaped.nc HASH",
        "a/b.nc HASH",
        "'..' HASH",
        "series.nc HASH SERVER/series.nc",
        "series.nc md5:0123",
        "'unclosed HASH",
    ],
)
def test_a_registry_names_no_path_and_no_other_host(location, deposit, server, line):
    with (deposit / "registry.txt").open("a") as registry:
        registry.write(line.replace("HASH", "0" * 64).replace("SERVER", server.url))
    assert "registry.txt: " in refusal(location)
    assert server.requests == []


@pytest.mark.parametrize(
    "changes",
    [
        {"settings": {"mirror": "SERVER"}},
        {"settings": {"snapshot": "SERVER/other"}},
        {"settings": {"observations": "../../escaped"}},
        {"settings": {"datasets": {"sample": {"sst": "../private.nc"}}}},
        {"settings": {"sources": {"godas": {"url": "SERVER"}}}},
        {"settings": {"__use_yte__": True, "detrend": "?open('../escaped', 'w')"}},
        {"settings": {"model": {"r_east": "__import__('os').mkdir('../escaped')"}}},
        {"settings": {"boxes": {"../x": {"west": 0, "east": 9, "south": 0, "north": 9}}}},
        {"files": {"series.nc": 1, "../private.nc": 1}},
        {"software": {"enso-recon": "\x1b[2J"}},
        {"downloads": [{}]},
        {"as_of": "soon"},
        {"format_version": 2},
    ],
    ids=str,
)
def test_a_description_holds_plain_settings_and_nothing_else(deposit, server, changes):
    reseal(deposit, **json.loads(json.dumps(changes).replace("SERVER", server.url)))
    assert "snapshot.json: " in refusal(deposit)
    assert server.requests == []


@pytest.mark.parametrize("trick", ["link", "external", "virtual", "filter", "unwritten", "symlink"])
def test_a_data_file_reaches_no_other_file_and_unpacks_to_no_more(deposit, tmp_path, trick):
    private = (deposit / "series.nc").rename(tmp_path / "private.nc")
    with h5py.File(deposit / "series.nc", "w") as file:
        if trick == "link":
            file["a"] = h5py.ExternalLink(private, "series_0")
        elif trick == "external":
            file.create_dataset("a", (8,), "u1", external=[(private, 0, 8)])
        elif trick == "virtual":
            layout = h5py.VirtualLayout((48,), "f8")
            layout[:] = h5py.VirtualSource(private, "series_0", (48,))
            file.create_virtual_dataset("a", layout)
        elif trick == "filter":
            file.create_dataset("a", data=np.zeros(8), compression="gzip")
        else:
            file.create_dataset("a", (10**12,), "f8", chunks=(1000,))
    if trick == "symlink":
        (deposit / "series.nc").unlink()
        (deposit / "series.nc").symlink_to(private)
    reseal(deposit)
    assert "series.nc: " in refusal(deposit)


@pytest.mark.parametrize(
    ("name", "packing"),
    [
        ("../../nino34_1983-01.nc", zipfile.ZIP_STORED),
        ("sitecustomize.py", zipfile.ZIP_STORED),
        ("nino34_1983-01.nc", zipfile.ZIP_DEFLATED),
    ],
)
def test_the_archive_holds_plain_outlooks_only(deposit, name, packing):
    with zipfile.ZipFile(deposit / "outlooks.zip", "w", packing) as archive:
        archive.writestr(name, (deposit / "series.nc").read_bytes())
    reseal(deposit)
    assert "outlooks.zip: " in refusal(deposit)


def test_another_version_and_changed_settings_are_warned_of_and_reported(deposit, caplog):
    reseal(deposit, software=software() | {"enso-recon": "0.0.1"})
    plan = restore(deposit, detrend=True, pdf_figures=False)
    version, settings = origin(plan)["caveats"]
    assert f"enso-recon 0.0.1 (here {er.__version__})" in version
    assert settings.endswith(": detrend.")
    assert [version in caplog.text, settings in caplog.text] == [True, True]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"observations": "noaa"}, "its own observations"),
        ({"boxes": {"x": {"west": 0, "east": 9, "south": 0, "north": 9}}}, "no grid"),
        ({"refresh": {"started": "now", "all_history": False}}, "cannot be refreshed"),
    ],
)
def test_its_data_cannot_be_changed(deposit, changes, words):
    assert words in refusal(deposit, **changes)


def test_a_snapshot_is_not_its_own_results_folder(deposit):
    Path("results").mkdir()
    assert "is where this run would write" in refusal(deposit.rename("results/fig3"))


def test_a_snapshot_does_not_replace_other_results_of_its_name(deposit):
    Path("results/fig3").mkdir(parents=True)
    Path("results/fig3/report.html").touch()
    assert "would replace results/fig3" in refusal(deposit)


@pytest.mark.parametrize("text", ["~nobody-here/x", "http://[127.0.0.1/x", "ftp://x/y", "doi:7"])
def test_a_mistyped_location_is_refused(deposit, text):
    with pytest.raises(er.InputError):
        restore(text)


def test_a_password_in_its_url_is_not_reported(deposit):
    with serving(deposit.parent) as url:
        plan = restore(f"{url.replace('//', '//me:secret@')}/fig3?token=secret")
    assert origin(plan)["address"] == f"{url}/fig3"


@pytest.mark.parametrize("prefix", ["doi:", "https://doi.org/"])
def test_a_doi_is_resolved_by_pooch(deposit, monkeypatch, prefix):
    """Every request is turned to a loopback server, which answers as doi.org and Zenodo do."""
    root, send = deposit.parent, requests.adapters.HTTPAdapter.send
    links = [{"key": n, "links": {"self": f"https://zenodo.org/fig3/{n}"}} for n in FILES]
    for path, content in {"10.5281/zenodo.7": {}, "api/records/7": {"files": links}}.items():
        (root / path).parent.mkdir(parents=True)
        (root / path).write_text(json.dumps(content))

    def on_loopback(adapter, request, **options):
        asked = request.url
        request.url = url + urlsplit(asked).path
        response = send(adapter, request, **options | {"proxies": {}})
        response.url = "https://zenodo.org/records/7" if "//doi.org/" in asked else asked
        return response

    monkeypatch.setattr(requests.adapters.HTTPAdapter, "send", on_loopback)
    with serving(root) as url:
        plan = restore(f"{prefix}10.5281/zenodo.7")
        assert (plan.name, origin(plan)["address"]) == ("zenodo.7", "doi:10.5281/zenodo.7")
        assert list(unbundle(er.load(*plan.frozen("series.nc")))) == ["nino3"]
        with pytest.raises(er.DownloadError, match=r"zenodo\.8/registry\.txt: .*404"):
            restore(f"{prefix}10.5281/zenodo.8")
