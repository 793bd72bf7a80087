"""Monthly refreshes of the whole workflow against the stand-in, and the site that they leave.

With ENSO_RECON_WHOLE_YEAR set, twelve months are played on the whole record, and the site's size is
printed.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import time
from functools import partial

import browser
import feedparser
import numpy as np
import pandas as pd
import planted_fields
import provider_files
import pytest
from stand_in import StandIn
from support import command_line, config_file, contents, snapshot, starting_with

import enso_recon as er
from enso_recon.pipeline.receipts import Receipt

IS_WHOLE_YEAR = bool(os.environ.get("ENSO_RECON_WHOLE_YEAR"))
MONTHS = np.arange("2025-12" if IS_WHOLE_YEAR else "2026-10", "2026-12", dtype="datetime64[M]")
FIRST_YEAR = 1982 if IS_WHOLE_YEAR else 2015
OUTAGE, REVISED, KILLED = MONTHS[[4, 4, 8] if IS_WHOLE_YEAR else [0, 1, 1]]
OISST, GODAS = "NOAA OISST v2.1, monthly", "NCEP <b>GODAS</b> & co"


class Operator:
    """Refreshes into one site, and checks after each time that no earlier edition has changed."""

    def __init__(self, folder, server):
        self.site, self.work, self.server = folder / "site", folder / "work", server
        self.outcomes, self.published = {}, {}
        settings = {"sources": {"godas": {"label": GODAS}}, "download": {"backoff": 0}}
        settings |= {"pdf_figures": False, "simulation": {}}
        if not IS_WHOLE_YEAR:
            settings |= {"period": [FIRST_YEAR, 2026], "datasets": {"noaa": {"tropics": None}}}
            settings |= {"simulation": {"years": 200, "members": 1}, "models": ["recharge"]}
        self.environment = os.environ | ({} if IS_WHOLE_YEAR else {"BLANK_FIGURES": "1"})
        self.call = command_line(
            *("refresh", "--observations", "noaa", "--mirror", server.url, "--retries", 1),
            *("--configfile", config_file(folder, **settings), "--directory", self.work),
            *("--site", self.site, "--json"),
        )

    def reach(self, month):
        self.server.last_day = (month + 1).astype("datetime64[D]") - 1
        self.environment["TODAY"] = f"{month + 1}-15"

    def refresh(self, occasion, *more, status=0):
        done = subprocess.run(
            [*self.call, *more], env=self.environment, capture_output=True, text=True
        )
        assert (done.returncode, "Traceback" in done.stderr) == (status, False), done.stderr
        self.outcomes[occasion] = json.loads(done.stdout)
        self.check()

    def kill_when(self, condition):
        process = subprocess.Popen(self.call, env=self.environment, start_new_session=True)
        try:
            while not condition():
                assert process.poll() is None
                time.sleep(0.005)
        finally:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()
        self.check()

    def check(self):
        now = {path: held for path, held in snapshot(self.site).items() if ".part" not in str(path)}
        assert self.published.items() <= now.items()
        self.published = {path: held for path, held in now.items() if path.parent != self.site}
        for page in ("index.html", "feed.xml"):
            links = re.findall(r'href="([^"#:]+)"', (self.site / page).read_text())
            assert all((self.site / link).is_file() for link in links)

    def edition(self, occasion):
        return self.site / self.outcomes[occasion]["edition"]

    def changes(self, occasion):
        return json.loads((self.edition(occasion) / "changes.json").read_text())


def plant_a_noisy_enso(server, oscillator, monkeypatch):
    """The usual planted signal is too regular for an outlook."""
    run = oscillator.simulate(100, seed=4).isel(member=0)
    gusts = 0.8 * run.t_e.values + np.random.default_rng(0).normal(0, 0.5, run.t_e.size)

    def monthly(values):
        return lambda days: values[(np.asarray(days, "M8[M]") - np.datetime64("1940")).astype(int)]

    def thermocline(days, lon):
        tilted = planted_fields.thermocline(days, lon, monthly(-run.h_w.values))
        return tilted + 4 * monthly(gusts[::-1])(days)[:, None]

    monkeypatch.setattr(provider_files, "thermocline", thermocline)
    for name, values in {"sst": run.t_e.values, "wind": gusts}.items():
        field = partial(getattr(planted_fields, name), signal=monthly(values))
        monkeypatch.setattr(provider_files, name, field)
    server.ersst = partial(planted_fields.ersst, signal=monthly(run.t_e.values))
    server.first_day = np.datetime64(f"{FIRST_YEAR}-01-01")


@pytest.fixture(scope="module")
def played(tmp_path_factory, known):
    """The operator, after a revision, an outage, a kill and a lost cache among the months."""
    with StandIn() as server, starting_with(), pytest.MonkeyPatch.context() as monkeypatch:
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        plant_a_noisy_enso(server, known, monkeypatch)
        operator = Operator(tmp_path_factory.mktemp("operator"), server)
        (operator.site / "editions/drafts").mkdir(parents=True)
        (operator.site / "editions/drafts/report.html").write_text("mine")
        for month in MONTHS:
            operator.reach(month)
            if month == REVISED:
                server.revised = {str(month - 1): 0.04}
            if month == KILLED:
                operator.kill_when(lambda: any(operator.site.glob("editions/.*")))
                shutil.rmtree(operator.work)
            operator.refresh(str(month))
            if month == OUTAGE:
                server.fault_for = lambda path: 503 if "godas" in path else None
                operator.refresh("outage", status=1)
                operator.page_in_the_outage = (operator.site / "index.html").read_text()
                server.fault_for = lambda path: None
        if IS_WHOLE_YEAR:
            shutil.rmtree(operator.work)
            operator.refresh("bare")
            print(f"The site has {sum(map(len, contents(operator.site).values())) / 1e6:.1f} MB.")
    return operator


def test_each_new_month_adds_one_edition_and_nothing_else_does(played):
    for occasion, outcome in played.outcomes.items():
        is_a_month = occasion[0].isdigit()
        assert (outcome["changed"], bool(outcome["edition"])) == (is_a_month, is_a_month)
        assert outcome["stalled"] == []
        assert not is_a_month or outcome["last_month"] == occasion
    editions = [played.edition(str(month)) for month in MONTHS]
    assert sorted((played.site / "editions").iterdir()) == [
        *editions,
        played.site / "editions/drafts",
    ]
    for month, edition in zip(MONTHS, editions, strict=True):
        assert edition.name.startswith(f"{month + 1}-15T")
        assert pd.read_csv(edition / "indices.csv").time.iloc[-1] == f"{month}-01"
        assert pd.read_csv(edition / "outlook.csv").time[0] == f"{month + 2}-01"


def test_the_changes_are_those_that_were_planted(played):
    for month in MONTHS[1:]:
        changes = played.changes(str(month))
        assert changes["new_months"][OISST] == changes["new_months"][GODAS] == [str(month)]
        assert (changes["lost_months"], changes["settings"], changes["version"]) == ({}, [], None)
        assert {row["month"] for row in changes["revised"]} == (
            {str(month - 1)} if month == REVISED else set()
        )
        before, after = (
            pd.read_csv(played.edition(str(each)) / "outlook.csv", index_col="time").q50
            for each in (month - 1, month)
        )
        shift = next(row for row in changes["outlook"] if row["target"] == "nino34")
        medians = [table[f"{shift['centre']}-01"] for table in (before, after)]
        assert [shift["before"]["median"], shift["after"]["median"]] == medians
    changes = played.changes(str(REVISED))
    (revision,) = (row for row in changes["revised"] if row["source"] == OISST)
    assert (revision["change"], revision["units"]) == (0.04, "degC")
    assert f"in {OISST}. The largest change is +0.04 °C" in " ".join(changes["summary"])


def test_an_outage_is_told_while_it_lasts(played):
    assert "The thermocline field is old" in played.outcomes["outage"]["error"]
    assert "The thermocline field is old" in played.page_in_the_outage
    assert "field is old" not in (played.site / "index.html").read_text()


def test_outlooks_from_before_the_cache_was_lost_are_verified_as_they_were_issued(played):
    results = played.work / "results/noaa"
    past = json.loads((results / "metrics.json").read_text())["verification"]["nino34"]["outlooks"]
    assert list(past) == list(map(str, MONTHS[:-1]))
    page = (played.site / "index.html").read_text()
    for start, entry in past.items():
        issued = er.load(played.site / f"outlooks/noaa/nino34_{start}.nc")
        table = pd.read_csv(played.edition(start) / "outlook.csv")
        np.testing.assert_allclose(issued.season_plume.sel(percentile=50), table.q50, atol=0.005)
        assert entry["leads"]["0"]["median"] == issued.plume.sel(quantile=0.5)[0]
        assert f'>{start}</th><td data-label="Issued">{issued.issued[:10]}</td>' in page


def test_the_report_opens_with_the_present_until_that_is_history(played):
    page = (played.edition(str(MONTHS[-1])) / "report.html").read_text()
    assert re.search(r'id="summary">\s*<p><b>The state of the Pacific', page)
    assert re.findall(r'<h2 id="(\w+)"', page)[0] == "outlook"
    receipt = Receipt.read(played.work / "data/build/noaa/receipts/report.json")
    assert receipt.expires == "2027-06-01"


def test_the_feed_announces_every_edition_and_users_text_stays_text(played):
    feed = feedparser.parse((played.site / "feed.xml").read_bytes())
    assert (feed.bozo, feed.version) == (False, "atom10")
    links = [f"{played.outcomes[str(month)]['edition']}/report.html" for month in MONTHS[::-1]]
    assert [entry.links[0].href for entry in feed.entries] == links
    assert len({entry.id for entry in feed.entries}) == len(MONTHS)
    assert feed.feed.updated_parsed == feed.entries[0].updated_parsed
    assert feed.entries[0].summary_detail.type == "text/plain"
    assert GODAS in feed.entries[0].summary
    page = (played.site / "index.html").read_text()
    assert all(f'href="{link}"' in page for link in links)
    assert (GODAS in page, "<script" in page) == (False, False)


@pytest.mark.parametrize("width", [1280, 390])
def test_the_front_page_works_in_a_browser(played, width):
    with browser.opened(played.site / "index.html", width) as page:
        assert browser.unreached_by_keyboard(page) == []
        assert browser.clipped(page) == browser.broken(page) == []
        assert GODAS in page.locator("#changes + ul").inner_text()
