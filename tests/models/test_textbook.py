"""The textbook recharge oscillator, against published fits and records with a known truth."""

import zipfile
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from support import months, record_of

import enso_recon as er
from enso_recon.errors import ShortRecordError
from enso_recon.models.registry import Setting, construct
from enso_recon.series.runs import has_seen

COEFFICIENTS = ["R", "F1", "F2", "epsilon"]
TRUTH = er.TextbookOscillator(-0.07, 0.018, 1.3, 0.01, np.array([[0.05, -0.1], [-0.1, 2.4]]))


def coefficients(model):
    return np.array([getattr(model, name) for name in COEFFICIENTS])


def longitudes(series):
    return series.attrs.get("geospatial_lon_min"), series.attrs.get("geospatial_lon_max")


def stepped(model, count):
    """A record from the equations themselves, one month at a time."""
    noise = np.random.default_rng(0).multivariate_normal([0, 0], model.noise_covariance, count)
    states = np.zeros((count, 2))
    for month in range(1, count):
        sst, depth = states[month - 1]
        drift = [model.R * sst + model.F1 * depth, -model.F2 * sst - model.epsilon * depth]
        states[month] = states[month - 1] + drift + noise[month]
    series = {"t_e": ("time", states[:, 0]), "h_w": ("time", states[:, 1])}
    return xr.Dataset(series, {"time": months("1001-01", count)})


@pytest.fixture(scope="module")
def record():
    return stepped(TRUTH, 1200)


def test_it_reproduces_the_community_recharge_oscillators_fits(wheels, reference, tmp_path):
    with zipfile.ZipFile(next(wheels.glob("python[cC]*.whl"))) as wheel:
        runs = xr.load_dataset(wheel.extract("pyCRO/data/CROdata_timeseries_CMIP6.nc", tmp_path))
    published = pd.read_csv(reference / "models" / "cro_linear_parameters.csv", index_col=0)
    assert runs.sizes["model"] == 48
    for name in runs.model.values:
        model = er.fit_recharge(runs.sel(model=name), sst="Nino34", thermocline="Hm")
        row = published.loc[name]
        assert coefficients(model) == pytest.approx(row[COEFFICIENTS].values, abs=1e-4)
        noise = np.sqrt(np.diag(model.noise_covariance))
        assert noise == pytest.approx([row.sigma_T, row.sigma_h], rel=1e-3)
        assert model.growth_per_year == pytest.approx(row.growth_per_yr, abs=1e-4)
        period = np.inf if np.isnan(row.period_yr) else row.period_yr
        assert model.period_years == pytest.approx(period, rel=1e-3)


@pytest.mark.parametrize(
    "make", [lambda: stepped(TRUTH, 60_000), lambda: record_of(TRUTH, 5000, 0)]
)
def test_the_fit_recovers_the_equations_and_its_own_runs(make):
    model = er.fit_recharge(make())
    assert (np.abs(coefficients(model) - coefficients(TRUTH)) < [0.004, 0.0005, 0.03, 0.004]).all()
    assert model.noise_covariance == pytest.approx(TRUTH.noise_covariance, rel=0.05)


def test_a_run_is_stationary_from_its_first_month():
    run = TRUTH.simulate(3, members=4000).to_dataarray().values
    expected = np.cov(stepped(TRUTH, 60_000).to_dataarray())
    for month in (0, 1, 35):
        assert np.diag(np.cov(run[..., month])) == pytest.approx(np.diag(expected), rel=0.1)


def test_a_member_depends_on_the_seed_and_its_number_alone():
    few = TRUTH.simulate(2, members=2, seed=4)
    many = TRUTH.simulate(3, members=5, seed=4)
    xr.testing.assert_allclose(few, many.isel(member=slice(2), time=slice(24)), rtol=1e-12)
    assert np.unique([few.t_e[:, 0], TRUTH.simulate(2, members=2).t_e[:, 0]]).size == 4
    xr.testing.assert_identical(few.time, er.simulate("recharge", 2).time)


def test_a_gap_is_not_differenced_across(record):
    """Turning over every other stretch changes nothing but the steps across the gaps."""
    stretch, position = np.divmod(np.arange(1200), 20)
    gappy = record.isel(time=position > 0)
    sign = xr.DataArray((-1.0) ** stretch, {"time": record.time})
    model = er.fit_recharge(gappy)
    assert coefficients(er.fit_recharge(gappy * sign)) == pytest.approx(
        coefficients(model), rel=0.01, abs=1e-3
    )
    blanked = record.assign(h_w=record.h_w.where(position > 0))
    assert coefficients(er.fit_recharge(blanked)) == pytest.approx(coefficients(model))
    assert er.fit_recharge(blanked).training["fitted_months"] == 1140


def test_units_the_base_period_and_the_order_of_time_change_nothing(record):
    other = xr.Dataset(
        {
            "t_e": (1.8 * (record.t_e + 0.3)).assign_attrs(units="degF"),
            "h_w": (100 * record.h_w).assign_attrs(units="cm"),
        }
    ).isel(time=slice(None, None, -1))
    expected = coefficients(er.fit_recharge(record))
    assert coefficients(er.fit_recharge(other)) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda r: r.assign(t_e=r.t_e + 26), "no anomaly"),
        (lambda r: r.assign(h_w=r.h_w + 150), "no anomaly"),
        (lambda r: r.assign(h_w=r.h_w.assign_attrs(quantity="heat_content")), "heat content"),
        (lambda r: r.assign(h_w=r.h_w.assign_attrs(units="standardised")), "has the units"),
        (lambda r: r.assign(t_e=r.t_e.where(r.time != r.time[50], -9.99)), "in a jump"),
        (lambda r: r.assign(h_w=-8 * r.t_e), "do not vary independently"),
        (lambda r: r.drop_vars("h_w"), "unknown series 'h_w'"),
        (lambda r: r.expand_dims(member=2), "axis member"),
    ],
)
def test_a_series_of_the_wrong_kind_is_refused(record, spoil, words):
    with pytest.raises(er.InputError, match=words):
        er.fit_recharge(spoil(record))


def test_it_needs_ten_years_of_neighbouring_months(record):
    assert er.fit_recharge(record.isel(time=slice(120))).training["fitted_months"] == 120
    no_depth = record.assign(h_w=record.h_w * np.nan)
    for short in (record.isel(time=slice(119)), record.isel(time=slice(0, None, 3)), no_depth):
        with pytest.raises(ShortRecordError, match="neighbouring months"):
            er.fit_recharge(short)


def test_an_overdamped_fit_has_no_period_and_says_so(caplog):
    model = er.fit_recharge(stepped(replace(TRUTH, R=-0.5, F2=0.1, epsilon=0.05), 6000))
    assert model.period_years == np.inf
    assert model.growth_per_year == pytest.approx(-3.3, abs=0.3)
    assert "overdamped" in caplog.text
    assert model.simulate(10).t_e.notnull().all()


def test_an_unstable_fit_is_warned_of_and_is_not_run(caplog):
    """Its equations decay, but its monthly steps grow."""
    growing = stepped(replace(TRUTH, R=0.0, noise_covariance=TRUTH.noise_covariance / 1e4), 480)
    model = er.fit_recharge(growing)
    assert model.growth_per_year < 0
    assert "grows without bound" in caplog.text
    with pytest.raises(er.ModelError, match="grows without bound"):
        model.simulate(10)
    with pytest.raises(er.InputError, match="grows without bound"):
        construct("textbook", Setting(er.Parameters(), growing))


def test_a_record_with_no_thermocline_gives_no_model(record):
    with pytest.raises(er.InputError, match="thermocline, and the record has none"):
        construct("textbook", Setting(er.Parameters(), record[["t_e"]]))


def test_a_run_has_the_fitted_series_names_boxes_and_record(record):
    named = record.rename(t_e="Nino34", h_w="Hm")
    run = er.fit_recharge(named, sst="Niño 3.4", thermocline="hm").simulate(2)
    assert set(run) == {"t_e", "h_w", "Nino34", "Hm"}
    np.testing.assert_array_equal([run.t_e, run.h_w], [run.Nino34, run.Hm])
    assert longitudes(run.t_e) == longitudes(run.Nino34) == (190, 240)
    assert longitudes(run.h_w) == longitudes(run.Hm) == (120, 280)
    assert has_seen(run.attrs, record.t_e)
    assert not has_seen(run.attrs, record_of(TRUTH, 100, 9).t_e)


def test_a_stated_box_outweighs_the_name_and_is_saved_with_the_fit(record, tmp_path):
    box = {"geospatial_lon_min": 130.0, "geospatial_lon_max": 205.0}
    boxed = xr.Dataset({"nino3": record.t_e.assign_attrs(box), "h_w": record.h_w.assign_attrs(box)})
    model = er.fit_recharge(boxed, sst="nino3")
    run = model.simulate(2)
    assert {longitudes(series) for series in run.values()} == {(130, 205)}
    er.save(run, tmp_path / "run.nc")
    er.save(model, tmp_path / "model.nc")
    loaded = er.TextbookOscillator.from_dataset(er.load(tmp_path / "model.nc"))
    xr.testing.assert_identical(loaded.simulate(2), run)
    with pytest.raises(er.InputError, match="no textbook oscillator"):
        er.TextbookOscillator.from_dataset(er.load(tmp_path / "run.nc"))
