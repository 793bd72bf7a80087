"""A snapshot comes from a stranger. These are written by hand, in format version 1."""

import json
import os
import shutil
import tarfile
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from snapshots import reseal, restore, serving, write_snapshot
from support import contents, snapshot

import enso_recon as er
from enso_recon.pipeline.receipts import software
from enso_recon.pipeline.snapshot_files import pack_outlooks
from enso_recon.pipeline.snapshots import origin

FILES = ["registry.txt", "snapshot.json", "series.nc", "outlooks.zip"]


@pytest.fixture
def deposit(tmp_path, monkeypatch):
    folder = write_snapshot(tmp_path / "web/fig3")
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


def test_a_second_restore_leaves_the_dates_of_the_copy(location):
    copy = restore(location).snapshot.folder
    before = snapshot(copy)
    restore(location)
    assert snapshot(copy) == before


def test_a_checkout_with_other_line_ends_gives_the_authors_files(location, deposit):
    (deposit / "README.md").write_text("# Ours\n\nCredits\n")
    reseal(deposit)
    written = {name: (deposit / name).read_bytes() for name in (*FILES[:2], "README.md")}
    for name, content in written.items():
        (deposit / name).write_bytes(content.replace(b"\n", b"\r\n"))
    copy = restore(location).snapshot.folder
    assert {name: (copy / name).read_bytes() for name in written} == written


@pytest.mark.parametrize("top", [None, "fig3"])
def test_a_zip_of_the_folder_is_restored_from_the_disk_or_a_url(deposit, top):
    root = deposit.parent if top else deposit
    zipped = Path(shutil.make_archive(Path.cwd().parent / "downloads/all", "zip", root, top))
    with serving(zipped.parent) as url:
        for location in (zipped, f"{url}/all.zip?download=1"):
            plan = restore(location)
            assert (plan.name, plan.config["simulation"]["seed"]) == ("all", 7)
            assert (plan.outlook_folder / "nino34_1983-01.nc").exists()


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("cut", "does not open as a zip"),
        ("bomb", "packed more tightly"),
        ("bzip2", "packed more tightly"),
        ("altered", "series.nc: is altered"),
        ("two", "several snapshots"),
    ],
)
def test_a_bad_zip_is_refused(deposit, fault, words):
    zipped = deposit.with_suffix(".zip")
    if fault in ("bomb", "altered"):
        (deposit / "series.nc").write_bytes(bytes(10**7 if fault == "bomb" else 9))
    packing = zipfile.ZIP_BZIP2 if fault == "bzip2" else zipfile.ZIP_DEFLATED
    with zipfile.ZipFile(zipped, "w", packing) as archive:
        for name in FILES:
            archive.write(deposit / name, f"a/{name}")
        if fault == "two":
            archive.write(deposit / "registry.txt", "b/registry.txt")
    if fault == "cut":
        zipped.write_bytes(zipped.read_bytes()[:-30])
    assert words in refusal(zipped)


def test_the_paths_in_a_zip_reach_no_disk(deposit):
    with zipfile.ZipFile(deposit.with_suffix(".zip"), "w") as archive:
        for name in FILES:
            archive.writestr(f"../../{name}", (deposit / name).read_bytes())
    before = contents(Path.cwd().parent)
    copy = restore(deposit.with_suffix(".zip")).snapshot.folder.absolute()
    assert all(path.is_relative_to(copy) for path in contents(Path.cwd().parent).keys() - before)


@pytest.mark.parametrize(
    "link", ["", "/files", "/files/", "/files/registry.txt?download=1", "/files-archive", "#files"]
)
def test_any_link_of_a_record_gives_its_files_under_its_number(deposit, link):
    shutil.copytree(deposit, deposit.parent / "records/7/files")
    with serving(deposit.parent) as url:
        assert restore(f"{url}/records/7{link}").name == "7"


@pytest.mark.parametrize("fault", [None, "path", "link", "compressed", "cut"])
def test_a_tar_of_outlooks_holds_plain_outlooks_only(deposit, tmp_path, fault):
    outlook = Path(shutil.copy(deposit / "series.nc", tmp_path / "nino34_1983-01.nc"))
    (deposit / "outlooks.zip").unlink()
    archive = deposit / "outlooks.tar"
    pack_outlooks([outlook], archive)
    if fault == "cut":
        archive.write_bytes(archive.read_bytes()[:2000])
    elif fault:
        if fault == "link":
            outlook.unlink()
            outlook.symlink_to(deposit / "series.nc")
        with tarfile.open(archive, "w:gz" if fault == "compressed" else "w") as packed:
            packed.add(outlook, "../" * (fault == "path") + outlook.name)
    reseal(deposit)
    if fault:
        assert "outlooks.tar: " in refusal(deposit)
    else:
        assert (restore(deposit).outlook_folder / outlook.name).read_bytes() == outlook.read_bytes()
