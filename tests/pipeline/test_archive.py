import datetime

import numpy as np
import pytest
from support import snapshot

import enso_recon as er
from enso_recon.forecast.scores import verify
from enso_recon.pipeline.archive import copy_outlooks, keep_outlooks
from enso_recon.pipeline.receipts import Fingerprints, Receipt, holds
from enso_recon.pipeline.steps import skipped


def test_an_outlook_is_verified_on_the_baseline_that_it_had(sample_indices):
    then = sample_indices.sel(time=slice(None, "2015-06"))
    issued = er.outlook(then).assign_attrs(issued="2015-07-08")
    today = sample_indices.map(er.anomalies, base=(1991, 2000)).sel(time=slice(None, "2015-12"))
    today.nino34.loc["2015-06-01"] += 0.3  # A revision.
    rows = verify([issued], today)
    assert rows.lead.values.tolist() == [0, 1, 2, 3, 4]
    happened = sample_indices.nino34.sel(time=slice("2015-07", "2015-12")).values
    expected = [happened[0], *np.convolve(happened, np.ones(3) / 3, "valid")]
    np.testing.assert_allclose(rows.observed, expected, atol=1e-9)
    assert rows.plume.sel(percentile=95)[3] == issued.season_plume.sel(percentile=95)[2]


@pytest.mark.parametrize(("days", "expected"), [(1, True), (0, False)])
def test_a_receipt_ends_on_the_day_that_it_expires(tmp_path, days, expected):
    day = datetime.datetime.now(datetime.UTC).date() + datetime.timedelta(days)
    Receipt({}, Fingerprints().of([__file__]), expires=str(day)).write(tmp_path / "receipt")
    assert holds(tmp_path / "receipt", "", Fingerprints()) == expected


@pytest.fixture(scope="module")
def outlooks(sample_indices):
    """Two different outlooks from one month."""
    return [er.outlook(sample_indices, predictors=[], seed=seed) for seed in (0, 1)]


def times_of_issue(folder):
    return {path.stem: er.load(path).issued for path in folder.iterdir()}


def test_each_outlook_is_kept_once_and_none_is_overwritten(outlooks, tmp_path, monkeypatch, caplog):
    monkeypatch.chdir(tmp_path)
    folder = tmp_path / "kept"
    er.save(skipped("no RONI"), "results/own/outlook_roni.nc")
    for outlook in (*outlooks, outlooks[0]):
        er.save(outlook, "results/own/outlook.nc")
        keep_outlooks("own", folder)
    first, second = sorted(folder.iterdir())
    assert (first.name, second.name) == ("nino34_2021-12.nc", "nino34_2021-12_2.nc")
    assert [er.load(first).seed, er.load(second).seed] == [0, 1]

    first.write_text("damaged")
    kept = snapshot(folder)
    keep_outlooks("own", folder)
    assert f"{first.name}: is damaged" in caplog.text
    assert kept.items() < snapshot(folder).items()


def test_the_outlook_that_a_site_issued_first_is_the_one_to_verify(outlooks, tmp_path):
    """A bare machine was refreshed once without the site, and issued that month's outlook anew."""
    site, here, name = tmp_path / "site", tmp_path / "here", "nino34_2021-12"
    er.save(outlooks[0].assign_attrs(issued="2022-01-05"), site / f"{name}.nc")
    er.save(outlooks[1].assign_attrs(issued="2022-01-20"), here / f"{name}.nc")
    for _ in range(2):
        copy_outlooks(site, here, puts_earliest_first=True)
        copy_outlooks(here, site)
        expected = {name: "2022-01-05", f"{name}_2": "2022-01-20"}
        assert times_of_issue(here) == times_of_issue(site) == expected

    (here / f"{name}.nc").write_text("damaged")
    copy_outlooks(site, here, puts_earliest_first=True)
    assert er.load(here / f"{name}.nc").issued == "2022-01-05"
    assert (here / f"{name}_3.nc").read_text() == "damaged"
