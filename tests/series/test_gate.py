"""The wrong kind of series gives the right number, a warning or a refusal."""

import logging

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import months, series, sst_field

import enso_recon as er
from enso_recon.observations.events import episodes, seasonal_index
from enso_recon.observations.record import assemble
from enso_recon.series.description import CENTRED_MEAN, Quantity, quantity_named
from enso_recon.series.gate import Need, require

YEARS = {"train": (1991, 2005), "test": (2006, 2010)}
RUN = {"r": er.simulate("recharge", 250)}


def with_sst(indices, sst):
    return indices.drop_vars(["t_e", "nino3"]).assign(t_e=sst, nino3=sst)


# Each takes SST as a series or a section, and gives numbers that depend on its sign and units.
OF_A_SERIES = {
    "compare": lambda i, sst: er.compare(with_sst(i, sst), RUN).observed,
    "compare's run": lambda i, sst: (
        er.compare(i.isel(time=slice(24)), {"r": with_sst(i, sst)}).high
    ),
    "winters": lambda i, sst: er.winters(with_sst(i, sst)).nino3,
    "calibrate": lambda i, sst: er.calibrate(with_sst(i, sst)).oscillator.scales,
    "outlook": lambda i, sst: er.outlook(with_sst(i, sst), "t_e", ["h_w"]).plume,
    "hindcast": lambda i, sst: er.hindcast(with_sst(i, sst), "t_e", [], **YEARS).rmse,
    "the workflow": lambda i, sst: assemble({}, {"t_e": sst.assign_attrs(source="a")})[1].t_e,
}
OF_A_SECTION = {
    "indices": lambda i, sst: er.indices(sst).get("nino3", np.nan),
    "reconstruct": lambda i, sst: er.reconstruct(sst).reconstruction.sel(route="sst"),
    "assimilate": lambda i, sst: er.assimilate(sst=sst.isel(time=slice(72))).t_e,
    "observed_modes": lambda i, sst: er.observed_modes(sst=sst).simulate(2).t_e,
    "winters' composite": lambda i, sst: er.winters(i, sst=sst).sst_composite,
}
DISGUISES = {
    "degF": lambda x, size: x.copy(data=1.8 * x.values).assign_attrs(units="degF"),
    "K": lambda x, size: x.assign_attrs(units="K"),
    "bare": lambda x, size: x.drop_attrs(),
    "standardised": lambda x, size: (size * x).assign_attrs(units="standardized"),
    "SOI": lambda x, size: (-size * x).drop_attrs().assign_attrs(quantity="pressure_index"),
    "wind": lambda x, size: (size * x).assign_attrs(x.attrs, quantity="wind", units="m/s"),
    "depth": lambda x, size: (size * x).drop_attrs().assign_attrs(units="m"),
    "absolute": lambda x, size: (x + 20 + size).drop_attrs(),
    "absolute K": lambda x, size: (x + 295 + size).drop_attrs().assign_attrs(units="K"),
    "members": lambda x, size: xr.concat([size * x, x], "lead"),
    "infinite": lambda x, size: x.where(x.time != x.time[9], np.inf),
}
_TRUTHS = {}


@pytest.mark.parametrize("disguise", DISGUISES)
@pytest.mark.parametrize("name", OF_A_SERIES | OF_A_SECTION)
@settings(max_examples=2)
@given(size=st.floats(1.5, 3))
def test_the_wrong_kind_of_sst_gives_the_right_number_or_a_refusal(
    sample_sst, sample_indices, name, disguise, size
):
    indices = sample_indices.isel(time=slice(240))
    sst = indices.t_e if name in OF_A_SERIES else sample_sst.isel(time=slice(240))
    call = (OF_A_SERIES | OF_A_SECTION)[name]
    is_convertible = disguise in ("degF", "K", "bare")
    if is_convertible and (name, disguise) in _TRUTHS:
        return  # It does not depend on the size.
    if name not in _TRUTHS:
        _TRUTHS[name] = call(indices, sst)
    try:
        found = call(indices, DISGUISES[disguise](sst, size))
    except er.InputError:
        assert not is_convertible
        return
    if name == "indices" and disguise.startswith("absolute"):
        found = found - (found - _TRUTHS[name]).mean()  # Absolute values are its to give.
        assert found.attrs["units"] == "degC"
    if name == "indices" and disguise == "wind":
        assert np.isnan(found)  # A section of wind gives wind's indices.
        return
    _TRUTHS[name, disguise] = True
    np.testing.assert_allclose(found, _TRUTHS[name], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "quantity"),
    [
        ("Niño 3.4 (°C)", "sst"),
        ("sst_anom", "sst"),
        ("EQSOI", "pressure_index"),
        ("air_pressure_at_mean_sea_level", "pressure_index"),
        ("WWV", "heat_content"),
        ("z20_w", "thermocline"),
        ("sshg", "sea_level"),
        ("eastward_wind", "wind"),
        ("10m wind speed", "wind_speed"),
        ("surface_downward_eastward_stress", "wind_stress"),
        ("value", "unknown"),
    ],
)
def test_a_name_tells_its_quantity(text, quantity):
    assert quantity_named(text) == quantity


def test_what_is_assumed_is_warned_of_and_the_input_is_left_as_it_was(caplog):
    given = series(np.sin(np.arange(48.0)), units="widgets").rename("x")
    with caplog.at_level(logging.WARNING, "enso_recon"):
        passed = require(given, Need(Quantity.SST))
    assert "taken as SST" in caplog.text
    assert "'widgets', which are taken as degC" in caplog.text
    assert (passed.units, given.attrs) == ("degC", {"units": "widgets"})


def test_a_users_own_subtraction_makes_an_anomaly_whatever_the_attribute_says():
    absolute = er.section(sst_field(48), "sst")
    by_hand = (absolute - absolute.mean("time")).assign_attrs(absolute.attrs)
    assert by_hand.is_anomaly == 0
    require(by_hand, Need(Quantity.SST, "anomaly", ("time", "lon")))


def test_compare_refuses_absolute_values_and_warns_of_centred_means(sample_indices, caplog):
    absolute = er.indices(er.section(er.sample().files["sst"], "sst")).isel(time=slice(240))
    with pytest.raises(er.InputError, match="t_e holds absolute values"):
        er.compare(absolute, RUN)
    smooth = sample_indices.t_e[:240].assign_attrs(cell_methods=CENTRED_MEAN)
    er.compare(smooth, RUN)
    assert "t_e is a centred 3-month mean" in caplog.text


@pytest.mark.parametrize("axis", ["member_id", "realization", "number"])
def test_a_runs_members_may_have_their_usual_names(sample_indices, axis):
    run = er.simulate("recharge", 100, members=5).rename(member=axis)
    assert er.compare(sample_indices, {"m": run}).segments == 15
    with pytest.raises(er.InputError, match=r"axis lead .* rename it member"):
        er.compare(sample_indices, {"m": run.rename({axis: "lead"})})


def test_a_run_with_steps_of_five_days_is_averaged_to_months_or_warned_of(sample_indices, caplog):
    days = np.arange(2.5, 365 * 60, 5)
    time = ("time", days, {"units": "days since 1850-01-01", "calendar": "noleap"})
    run = xr.Dataset({"t_e": ("time", np.sin(2 * np.pi * days / 365 / 1.5))}, {"time": time})
    observed = sample_indices[["t_e"]].isel(time=slice(60))
    period = er.compare(observed, {"r": run})["mean"].sel(statistic="peak_period")
    assert (period.item(), caplog.text) == (pytest.approx(1.5, abs=0.1), "")
    er.compare(observed, {"r": run.assign_coords(time=days)})
    assert "its steps of 5 are taken as months" in caplog.text


def test_indices_takes_only_a_section_of_the_band_that_is_named(sample_sst):
    with pytest.raises(er.InputError, match=r"-5 to 5 .* not over -10 to 0"):
        er.indices(sample_sst, band=(-10, 0))
    for wrong in (str(er.sample().files["sst"]), sst_field().sst):
        with pytest.raises(er.InputError, match="`section`"):
            er.indices(wrong)
    western = sample_sst.assign_coords(lon=(sample_sst.lon + 180) % 360 - 180).sortby("lon")
    np.testing.assert_allclose(er.indices(western).nino4, er.indices(sample_sst).nino4)


@pytest.mark.parametrize("base", [("1991", "2010"), "1991-2010", np.array([1991.0, 2010.0])])
def test_near_types_are_taken(sample_indices, base):
    table = sample_indices[["nino3", "nino4"]]
    expected = er.anomalies(table.nino3, (1991, 2010))
    for each in (table, table.to_pandas(), table.to_pandas().to_period("M")):
        np.testing.assert_allclose(er.anomalies(each, base).nino3, expected)
        np.testing.assert_allclose(er.monthly_means(each).nino3, table.nino3)
    np.testing.assert_allclose(er.anomalies(table.nino3.to_pandas(), base), expected)
    with pytest.raises(er.InputError, match="no dates as its index"):
        er.anomalies(table.to_pandas().reset_index(drop=True))


def test_a_record_with_no_december_is_told_so():
    record = series(np.sin(np.arange(120.0)))
    with pytest.raises(er.InputError, match="has no December"):
        er.anomalies(record.where(record.time.dt.month != 12))


def given_tables(**named):
    values = np.sin(np.arange(96) / 5)
    tables = {"nino3": series(values, source="sst.csv")}
    return tables | {k: series(values, source="a.csv", **attrs) for k, attrs in named.items()}


def test_heat_content_is_not_taken_for_a_depth_and_trade_winds_are_reversed(caplog):
    with pytest.raises(er.InputError, match=r"a\.csv: h_w has the units 'degC'.*predictor"):
        assemble({}, given_tables(h_w={"units": "degC"}))
    indices = assemble({}, given_tables(u_w={"quantity": "easterly_wind"}))[1]
    np.testing.assert_allclose(indices.u_w, -indices.nino3)
    assert "its sign is reversed" in indices.notes


def test_a_given_oni_keeps_its_own_climatology():
    values = np.r_[np.full(60, 0.3), np.full(12, -1.0), np.full(24, 0.4)]
    oni = xr.DataArray(values, {"time": months("2008-01", 96)}, attrs={"source": "oni.csv"})
    indices = assemble({}, {"oni": oni})[1]
    np.testing.assert_array_equal(indices.oni, values)
    assert episodes(seasonal_index(indices)).phase.values.tolist() == ["La Niña"]
    assert indices.t_e.cell_methods == CENTRED_MEAN
