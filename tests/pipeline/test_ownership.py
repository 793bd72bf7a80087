"""Whose a published file is, where the ledger is lost or an earlier release kept none."""

import os
from pathlib import Path

import pytest
import xarray as xr

import enso_recon as er
from enso_recon.pipeline.configuration import resolve
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.publishing import Build, Ledger, write_state_file
from enso_recon.pipeline.receipts import Fingerprints, Step
from enso_recon.storage import write_json, write_text

BUILD = Build("x")
BUILT = [f"{BUILD.folder}/results/{name}" for name in ("a.csv", "model.nc", "c.pdf")]
TABLE, MODEL, FIGURE = map(BUILD.published, BUILT)
STEPS = {"receipt": Step.declared([], BUILT[:2], {})}


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("results/x").mkdir(parents=True)


def ledger():
    return Ledger(BUILD, STEPS, Fingerprints(), [FIGURE])


def kept():
    return sorted(path.read_text() for path in Path("data/edited").glob("x/*"))


def test_an_edit_through_an_earlier_releases_hard_link_is_kept():
    for path in BUILT:
        write_text("built", path)
        os.link(path, BUILD.published(path))
    write_json({"outputs": Fingerprints().of(BUILT)}, f"{BUILD.folder}/receipts/a.0123.json")
    Path(TABLE).write_text("edited")
    ledger().keep_edits([TABLE, MODEL])
    ledger().remove([FIGURE])
    assert (kept(), Path(FIGURE).exists()) == (["edited"], False)


def test_a_file_that_the_user_saved_with_the_library_is_not_the_workflows():
    er.save(xr.Dataset({"a": 1}), MODEL)
    with pytest.raises(er.InputError, match=r"model\.nc: was not written by enso-recon"):
        ledger().refuse_others_files([MODEL])


def test_results_without_their_ledger_are_never_removed_and_can_still_be_replaced():
    write_json({"scorecard": {}}, "results/x/metrics.json")
    write_text("figure", FIGURE)
    ledger().record({})
    ledger().remove([FIGURE])
    ledger().refuse_others_files([FIGURE])
    ledger().keep_edits([FIGURE])
    assert (Path(FIGURE).exists(), kept()) == (True, ["figure"])


def test_an_edit_that_keeps_the_date_is_kept_when_the_file_is_removed():
    write_text("built", FIGURE)
    ledger().record({FIGURE: (Path(FIGURE), Fingerprints()[FIGURE])})
    status = Path(FIGURE).stat()
    Path(FIGURE).write_text("edited")
    os.utime(FIGURE, ns=(status.st_atime_ns, status.st_mtime_ns))
    ledger().remove([FIGURE])
    assert (Path(FIGURE).exists(), kept()) == (False, ["edited"])


@pytest.mark.parametrize("name", ["published", "run", "sweep", "wind.manifest"])
def test_a_users_file_with_a_records_name_is_refused_or_else_kept(name):
    plan = Plan(resolve({"observations": "noaa"}))
    path = f"data/sections/noaa/{name}.json"
    write_text('{"mine": 1}', path)
    with pytest.raises(er.InputError, match=f"{name}.json: was not written by enso-recon"):
        plan.check_files()
    write_json({}, plan.build.receipt("fetch"))  # After a run, it may be ours and damaged.
    plan.check_files()
    for content in ({"a": 1}, {"a": 2}):
        write_state_file(plan.build, content, path)
    assert [copy.read_text() for copy in Path("data/edited/noaa").iterdir()] == ['{"mine": 1}']
