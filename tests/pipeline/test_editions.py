"""A site's files, after a kill and among the user's own, and the recipe that keeps them."""

import copy
import json
import os
import subprocess
from pathlib import Path

import pytest
import yaml
from support import CONFIG, contents
from test_changes import STATE

import enso_recon as er
from enso_recon.pipeline import WORKFLOW_ROOT, editions
from enso_recon.pipeline.changes import changes_between
from enso_recon.pipeline.editions import Site
from enso_recon.pipeline.plan import Plan
from enso_recon.report.news import feed


@pytest.fixture
def site(tmp_path, monkeypatch):
    """The front page is a list of links here. test_site.py has the real one."""
    monkeypatch.chdir(tmp_path)
    Path("results/sample").mkdir(parents=True)
    for name in ("report.html", "indices.csv", "outlook.csv", "outlook_roni.csv", "metrics.json"):
        Path("results/sample", name).write_text("{}")
    monkeypatch.setattr(editions, "front_page", lambda name, *rest: feed(name, rest[-1]))
    return Site(tmp_path / "site", Plan(CONFIG))


def refresh(site, months=0):
    state = copy.deepcopy(STATE)
    state.inputs["sst.nino3"]["values"] += [27.0] * months
    with site.opened():
        return site.publish(state, changes_between(site.last_state(), state))


class Killed(BaseException):
    pass


def test_after_a_kill_at_any_write_the_next_refresh_announces_the_edition_once(site, monkeypatch):
    refresh(site)
    monkeypatch.setattr(editions.shutil, "rmtree", lambda *_, **__: None, raising=True)
    for months in range(1, 9):
        allowed, sync = iter(range(months - 1)), os.fsync

        def sync_or_die(file, allowed=allowed, sync=sync):
            if next(allowed, None) is None:
                raise Killed
            sync(file)

        with monkeypatch.context() as patch, pytest.raises(Killed):
            patch.setattr(os, "fsync", sync_or_die)
            refresh(site, months)
        assert all(len(contents(site.folder / each.folder)) == 6 for each in site.editions())
        assert (site.folder / "index.html").read_text().count("<entry>") == months
        assert "New: " in refresh(site, months).summary[0]
        assert len(site.editions()) == months + 1
        assert refresh(site, months) is None


def test_what_a_killed_refresh_left_is_cleared_and_nothing_else(site):
    ours, mine = f".enso-recon-{'0' * 32}.part", ["CNAME", "editions/2026/report.html", ".part"]
    for name in (ours, f"editions/{ours}/report.html", *mine):
        (site.folder / name).parent.mkdir(parents=True, exist_ok=True)
        (site.folder / name).write_text("text")
    refresh(site)
    assert not list(site.folder.rglob(ours))
    assert all((site.folder / name).read_text() == "text" for name in mine)
    assert len(site.editions()) == 1


@pytest.mark.parametrize("name", ["index.html", "feed.xml", "editions", "outlooks/sample", ""])
def test_a_users_file_in_the_way_is_refused(site, name):
    (site.folder / name).parent.mkdir(parents=True, exist_ok=True)
    (site.folder / name).write_text("mine")
    with pytest.raises(er.InputError, match=r"was not written by enso-recon|is a file"):
        refresh(site)
    assert (site.folder / name).read_text() == "mine"


def test_an_edited_page_is_kept_and_gits_line_ends_are_no_edit(site):
    refresh(site)
    page = site.folder / "index.html"
    ours = page.read_bytes()
    page.write_bytes(ours.replace(b"\n", b"\r\n"))
    refresh(site)
    assert not Path("data/edited").exists()
    page.write_bytes(ours + b"<p>Mine")
    refresh(site)
    assert page.read_bytes() == ours
    assert list(contents(Path("data/edited")).values()) == [ours + b"<p>Mine"]


@pytest.mark.parametrize("name", ["changes.json", "state.json"])
def test_a_damaged_edition_stays_and_the_next_compares_with_nothing(site, name, caplog):
    damaged = site.folder / refresh(site).folder / name
    damaged.write_text('{"site_id": 3, "last_month": "soon"}')
    assert "no earlier results" in refresh(site).summary[0]
    assert f"{name}: is damaged" in caplog.text
    assert len(site.editions()) == 2


def test_a_later_releases_site_is_refused(site):
    changes = site.folder / refresh(site).folder / "changes.json"
    changes.write_text(json.dumps(json.loads(changes.read_text()) | {"format_version": 2}))
    with pytest.raises(er.InputError, match="Upgrade enso-recon"):
        refresh(site)


def test_the_recipe_for_actions_keeps_the_site_on_a_branch_from_one_bare_run_to_the_next(tmp_path):
    recipe = yaml.safe_load((WORKFLOW_ROOT / "docs/scheduling/refresh.yml").read_text())
    steps = {step.get("id"): step.get("run") for step in recipe["jobs"]["refresh"]["steps"]}

    def shell(script, folder):
        environment = os.environ | {"GIT_CONFIG_GLOBAL": os.devnull}
        subprocess.run(["bash", "-ec", script], cwd=folder, env=environment, check=True)

    begin = "git init -q origin; cd origin; touch code; git add code;"
    shell(f"{begin} git -c user.name=a -c user.email=a@invalid commit -qm code", tmp_path)
    for run, new in enumerate(["first", "first", "second", "second"]):
        shell(f"git clone -q --depth 1 file://$PWD/origin {run}", tmp_path)
        shell(steps["site"], tmp_path / str(run))
        found = {path.name for path in (tmp_path / f"{run}/site").iterdir()} - {".git"}
        assert found == [set(), {"first"}, {"first"}, {"first", "second"}][run]
        shell(f"touch site/{new} site/.enso-recon-site.lock; {steps['kept']}", tmp_path / str(run))
