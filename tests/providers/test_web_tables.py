"""Index tables by URL, and tables that stop advancing, without running the workflow."""

import base64
import datetime
import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from support import series

import enso_recon as er
from enso_recon.cli import main
from enso_recon.errors import InputError
from enso_recon.pipeline.configuration import resolve
from enso_recon.pipeline.downloads import Downloads, complete_downloads, download, stalled
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.study_plan import StudyPlan

THIS_MONTH = np.datetime64(datetime.datetime.now(datetime.UTC).date(), "M")
PATH = "/data/indices/boxes.csv"
URL = f"https://tables.invalid{PATH}"


def table(behind=1, columns=("nino3", "nino4")):
    """A CSV table whose last month is so many before this one. A month's values never change."""
    months = np.arange(THIS_MONTH - 60, THIS_MONTH - behind + 1)
    rows = [
        ",".join(
            [f"{month}-01", *(f"{np.sin(step + len(c) * k):.2f}" for k, c in enumerate(columns))]
        )
        for step, month in enumerate(months)
    ]
    return "\n".join([",".join(["date", *columns]), *rows, ""]).encode()


@pytest.fixture
def plan_of(server, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    server.tables[PATH] = table(2)

    def make(dataset=None, **more):
        settings = {"mirror": server.url, "retries": 1, "download": {"backoff": 0, "pause": 0}}
        datasets = {"own": dataset or {"tables": URL}}
        return Plan(resolve(settings | {"observations": "own", "datasets": datasets} | more))

    return make


def only(downloads):
    (manifest,) = downloads.manifests.values()
    return manifest


def test_a_table_is_fetched_once_and_again_by_a_refresh(plan_of, server):
    plan = plan_of()
    first = only(complete_downloads(plan))
    (copy,) = map(Path, plan.tables)
    assert (copy.name, copy.read_bytes()) == ("boxes.csv", table(2))
    assert first["pieces"][0]["last_date"] == str((THIS_MONTH - 1).astype("M8[D]") - 1)
    assert (first["label"], first["failure"], first["open"]) == ("boxes.csv", None, True)
    assert only(complete_downloads(plan)) == only(download(plan)) == first
    assert len(server.requests) == 1

    told = [Path(path) for part in ("values", "manifest") for path in plan.downloaded(part)]
    before = [path.stat().st_mtime_ns for path in (copy, *told)]
    server.tables[PATH] = table(2).replace(b"\n", b"\r\n")
    assert "boxes.csv: nothing new" in download(plan, refresh=True).changes[0]
    assert [path.stat().st_mtime_ns for path in (copy, *told)] == before

    server.tables[PATH] = table(1).replace(b",0.00,", b",0.01,", 1)
    assert "gained 1 month; revised 1 month" in download(plan, refresh=True).changes[0]
    assert copy.read_bytes() == server.tables[PATH]
    (provenance,) = copy.parent.rglob("*.json")
    assert json.loads(provenance.read_text())["format_version"] == 1


@pytest.mark.parametrize(
    ("reply", "cause"),
    [
        (b"<html><body>Back at 12:00, 2026-01-01</body></html>", "is a web page"),
        (b"", "is empty"),
        (table(3), "lacks 1 of the cached months of nino3"),
        (table(2)[:-2], "breaks off in its last row"),
        (table(1)[:-2], "breaks off in its last row"),
        (table(1).rpartition(b",")[0], "breaks off in its last row"),
        (table(1, ["nino3"]), "lacks nino4"),
        (503, "answered 503"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_reply_never_replaces_the_copy(plan_of, server, reply, cause):
    plan = plan_of()
    download(plan)
    if isinstance(reply, int):
        server.always["whole"] = reply
    else:
        server.tables[PATH] = reply
    done = download(plan, refresh=True)
    assert done.may_build
    assert done.failure.startswith("The table boxes.csv is old") and cause in done.failure
    assert Path(plan.tables[0]).read_bytes() == table(2)

    server.requests.clear()
    assert cause in only(complete_downloads(plan))["failure"] and not server.requests
    server.always, server.tables[PATH] = {}, table(1)
    assert only(download(plan, refresh=True))["failure"] is None


def test_a_first_reply_is_judged_by_its_own_rows(plan_of, server):
    server.tables[PATH] = table(1)[:-2]
    done = download(plan_of())
    assert "is absent" in done.failure and not done.may_build
    server.tables[PATH] = table(1).rstrip()
    done = download(plan_of())
    assert (done.failure, only(done)["notes"]) == ("", [])


def test_a_last_number_that_may_be_cut_is_reported_or_refused(plan_of, server):
    start = b"date,nino3\n2020-01-01,0.5\n2020-02-01,0.125\n2020-03-01,0.2"
    server.tables[PATH] = start + b"5"
    assert "without a line break" in only(download(plan_of()))["notes"][0]
    server.tables[PATH] = start
    assert "only the start of the cached copy" in download(plan_of(), refresh=True).failure


def test_a_column_that_is_not_there_gets_the_readers_remedy(plan_of):
    done = download(plan_of({"indices": {"t_e": {"files": URL, "column": "east"}}}))
    assert "'east'" in done.failure and "--column t_e=COLUMN" in done.failure


def test_a_damaged_copy_is_fetched_again_and_never_read(plan_of, server):
    plan = plan_of()
    download(plan)
    Path(plan.tables[0]).write_bytes(table(9))
    server.always["whole"] = 404
    assert not complete_downloads(plan).may_build and not Path(plan.tables[0]).exists()
    server.always.clear()
    assert not complete_downloads(plan).failure
    assert Path(plan.tables[0]).read_bytes() == table(2)


def test_a_password_and_a_query_are_sent_and_never_shown(plan_of, server, caplog):
    url = server.url.replace("//", "//me:secret@") + PATH + "?key=secret"
    plan = plan_of({"tables": url}, mirror=None)
    shown = [download(plan), plan.credits, plan.tables]
    assert server.requests == [f"{PATH}?key=secret"]
    assert server.authorization == f"Basic {base64.b64encode(b'me:secret').decode()}"
    for fault in (404, "html", "hang-up"):
        server.always["whole"] = fault
        shown.append(download(plan, refresh=True))
        assert PATH in shown[-1].failure
    stored = [path.read_text() for path in Path("data").rglob("*.json")]
    assert "secret" not in f"{shown}{stored}{caplog.text}"

    download(plan_of({"tables": url}), refresh=True)
    assert server.authorization is None  # It is not the mirror's password.
    with pytest.raises(InputError, match="no valid host") as refusal:
        plan_of({"tables": "https://me:sec/ret@tables.invalid/oni.txt"})
    assert "sec" not in str(refusal.value)


def test_a_study_fetches_its_datasets_tables_and_its_runs_once(plan_of, server, tmp_path):
    members = xr.concat([series(np.sin(np.arange(48.0) + n)) for n in (0, 1)], "member")
    members.to_dataset(name="nino3").to_netcdf(tmp_path / "run.nc")
    server.tables["/run.nc"] = (tmp_path / "run.nc").read_bytes()
    study = StudyPlan(plan_of(models={"mine": "https://tables.invalid/run.nc"}))
    done = [download(plan) for plan in study.downloads]
    assert [(only(each)["label"], each.failure) for each in done] == [
        ("boxes.csv", ""),
        ("run.nc", ""),
    ]
    assert (only(done[1])["warning"], only(done[1])["open"]) == (None, False)
    assert Path(*study.reading("own")["reads"]).read_bytes() == table(2)


def test_probe_reads_each_table(plan_of, server, capsys):
    Path("own.json").write_text(json.dumps(plan_of().config))
    main(["probe", "--configfile", "own.json"])
    assert capsys.readouterr().out == "boxes.csv: ok\n"
    server.always["whole"] = "html"
    with pytest.raises(SystemExit):
        main(["probe", "--configfile", "own.json"])
    assert "is a web page" in capsys.readouterr().out


@pytest.mark.parametrize("read", [er.read_indices, lambda url: er.section(url, "sst")])
@pytest.mark.parametrize("kind", [str, Path])
def test_a_reader_of_files_says_what_to_do_with_a_url(read, kind):
    with pytest.raises(InputError, match=r"^https://tables.invalid/oni.txt: is a URL.*--tables"):
        read(kind("https://me:secret@tables.invalid/oni.txt?key=secret"))


@pytest.mark.parametrize("is_local", [True, False])
@pytest.mark.parametrize(
    ("behind", "dataset", "settings", "has_stalled"),
    [
        (3, {}, {}, False),
        (4, {}, {}, True),
        (11, {}, {"period": "1980-2999"}, True),
        (11, {}, {"period": "1980-2020"}, False),
        (11, {"ended": "h_w"}, {}, False),
        (11, {"ended": ["depth.csv"]}, {}, False),
        (11, {"ended": ["nino3"]}, {}, True),
    ],
)
def test_which_tables_have_stalled(
    plan_of, server, is_local, behind, dataset, settings, has_stalled
):
    Path("sst.csv").write_bytes(table(0))
    server.tables["/depth.csv"] = table(behind, ["h_w"])
    Path("depth.csv").write_bytes(server.tables["/depth.csv"])
    depth = "depth.csv" if is_local else "https://tables.invalid/depth.csv"
    plan = plan_of({"tables": "sst.csv", "indices": {"h_w": depth}} | dataset, **settings)
    found = stalled(plan, complete_downloads(plan))
    assert list(found) == ["depth.csv"] * has_stalled
    assert all(f"h_w is {THIS_MONTH - behind}" in warning for warning in found.values())


def test_a_local_table_is_set_against_the_published_indices(plan_of):
    Path("depth.csv").write_bytes(table(12, ["h_w"]))
    plan = plan_of({"sst": "sst.nc", "indices": {"h_w": "depth.csv"}})
    er.save(series(np.ones(9), THIS_MONTH - 9).rename("t_e"), "results/own/indices.nc")
    assert f"reach {THIS_MONTH - 1}" in stalled(plan, Downloads())["depth.csv"]


def test_earlier_files_seasonal_means_and_the_sample_have_not_stalled(plan_of, server):
    server.tables["/early.csv"] = table(30, ["nino3"])
    server.tables["/oni.csv"] = table(4, ["oni"])
    early, oni = "https://tables.invalid/early.csv", "https://tables.invalid/oni.csv"
    plan = plan_of({"tables": oni, "indices": {"nino3": [early, URL]}})
    assert stalled(plan, download(plan)) == {}
    server.tables["/oni.csv"] = table(5, ["oni"])
    Path(plan.tables[0]).unlink()
    assert list(stalled(plan, download(plan))) == ["oni.csv"]
    assert stalled(Plan(resolve({})), Downloads()) == {}
