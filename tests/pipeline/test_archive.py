import datetime
import json

import numpy as np
import pytest
from support import command, config_file, snapshot

import enso_recon as er
from enso_recon.forecast.scores import verify
from enso_recon.pipeline.receipts import Fingerprints, Receipt, holds
from enso_recon.report.exports import indices_csv

THIS_MONTH = np.datetime64(datetime.datetime.now(datetime.UTC).date(), "M")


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


def test_refreshes_keep_their_outlooks_and_the_report_checks_them(tmp_path, sample_indices):
    """The sample's series are moved in time, so that they end last month."""
    record = sample_indices[["nino34", "h_w"]].isel(time=slice(132, 300))
    record["time"] = (THIS_MONTH + np.arange(-168, 0)).astype("datetime64[s]")
    archive, results = tmp_path / "data/outlooks/own", tmp_path / "results/own"
    first, second = (archive / f"nino34_{THIS_MONTH - n}.nc" for n in (4, 1))

    def run(name, months, **settings):
        (tmp_path / "a.csv").write_text(indices_csv(record.isel(time=slice(months))))
        file = config_file(
            tmp_path, simulation={"years": 200, "members": 1}, pdf_figures=False, **settings
        )
        return command(name, "--tables", "a.csv", "--configfile", file, cwd=tmp_path)

    run("refresh", 165)
    assert er.load(first).equals(er.load(results / "outlook.nc"))
    kept = snapshot(archive)
    run("refresh", 168)
    assert kept.items() < snapshot(archive).items()
    assert set(snapshot(archive)) == {first, second}
    metrics = json.loads((results / "metrics.json").read_text())
    past = metrics["verification"]["nino34"]["outlooks"][str(THIS_MONTH - 4)]
    assert past["leads"]["1"]["median"] == er.load(first).season_plume.sel(percentile=50)[0]
    assert past["leads"]["1"]["observed"] == pytest.approx(
        er.load(results / "indices.nc").nino34[-3:].mean().item(), abs=0.2
    )
    page = (results / "report.html").read_text()
    assert f'>{THIS_MONTH - 4}</th><td data-label="Issued">{past["issued"][:10]}</td>' in page
    assert "does not describe the present" not in page
    (receipt,) = tmp_path.glob("data/build/own/receipts/report.json")
    assert Receipt.read(receipt).expires == f"{THIS_MONTH + 6}-01"

    kept = snapshot(archive)
    assert "Up to date" in run("refresh", 168).stdout
    assert snapshot(archive) == kept

    first.write_text("damaged")
    kept = snapshot(archive)
    done = run("refresh", 168, hindcast={"predictors": ["t_e"]})
    assert f"{first.name}: is damaged" in done.stderr
    assert kept.items() < snapshot(archive).items()
    assert second.with_stem(f"{second.stem}_2").exists()
