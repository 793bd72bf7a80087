"""CLIVAR's metrics against the package's values, against a plain recipe, and on awkward files."""

import io

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.signal import detrend, lfilter
from scipy.stats import linregress, skew
from support import months, written

import enso_recon as er
from enso_recon.cli import main
from enso_recon.comparison.clivar import clivar_side, metrics_of
from enso_recon.reading.grids.strips import STRIP
from enso_recon.reading.grids.weights import bilinear_weights, centres_in_box

# Of ENSO_metrics 1.1.5, for ERSST in 1950-2015 against OISST.
PACKAGE = {
    "EnsoAmpl": (0.860213, 0.964443, 10.8073),
    "EnsoSstSkew": (0.304332, 0.270598, 12.4666),
    "EnsoSeasonality": (1.822787, 1.959985, 7.0),
    "EnsoDuration": (13, 13, 0),
    "EnsoSstDiversity": (39.25, 26, 50.9615),
    "EnsoSstTsRmse": (np.nan, np.nan, 0.075309),
    "EnsoSstLonRmse": (np.nan, np.nan, 0.046813),
    "BiasSstLonRmse": (np.nan, np.nan, 0.147240),
    "SeasonalSstLonRmse": (np.nan, np.nan, 0.047280),
    "EnsoFbSshSst": (0.124879, 0.130289, 4.15),
}
OF_NINO34 = {"EnsoAmpl", "EnsoSstSkew", "EnsoSeasonality", "EnsoDuration", "EnsoSstTsRmse"}


def fields(seed=0, count=150, first="1990-04", spacing=2.0):
    """Part years of three fields, with a trend, a seasonal cycle and an ENSO."""
    rng = np.random.default_rng(seed)
    lat, lon = np.arange(-8, 8.1, spacing), np.arange(140, 281, spacing)
    step = np.arange(count)[:, None, None]
    enso = lfilter([0.3], [1, -1.2, 0.3], rng.normal(size=step.shape), axis=0)
    season = np.cos(2 * np.pi * step / 12 + lon / 60)
    shape = np.exp(-(((lon - 225 - 9 * seed) / 40) ** 2) - (lat[:, None] / 6) ** 2)
    signal = (enso + season + step / 200) * shape
    described = {
        "tos": (28 - 3 * shape + signal, 0.1, "degC", "sea_surface_temperature"),
        "tauu": (-0.06 * shape + 0.02 * signal, 0.003, "Pa", "surface_downward_eastward_stress"),
        "zos": (0.3 + 0.06 * signal, 0.01, "m", "sea_surface_height_above_geoid"),
    }
    return xr.Dataset(
        {
            name: (
                ("time", "lat", "lon"),
                values + rng.normal(0, noise, values.shape),
                {"units": units, "standard_name": standard_name},
            )
            for name, (values, noise, units, standard_name) in described.items()
        },
        {"time": months(first, count), "lat": lat, "lon": lon},
    )


def all_three(data):
    return dict.fromkeys(("sst", "wind_stress", "sea_level"), data)


def given(result):
    return set(result.metric.values[result.value.notnull()])


@pytest.fixture(scope="module")
def run():
    return fields()


@pytest.fixture(scope="module")
def side(run):
    return clivar_side(all_three(run))


def assert_same(one, other, tolerance=1e-5):
    names = [name for name in one if "_error" not in name]
    assert names
    xr.testing.assert_allclose(one[names], other[names], rtol=tolerance, atol=tolerance)


def test_it_equals_the_package_on_real_data(reference):
    level = reference / "ocean/godas_ssh_section_1980-2020.nc"
    result = er.clivar_metrics(
        {"sst": reference / "sst/ersst_v5_1950-2020.nc", "sea_level": level},
        {"sst": reference / "sst/oisst_v2_1982-2010.nc", "sea_level": level},
        model_period="1950-2015",
    )
    found = result[["model", "observed", "value"]].sel(metric=list(PACKAGE)).to_dataarray().T
    np.testing.assert_allclose(found, list(PACKAGE.values()), rtol=1e-3)
    assert given(result) == PACKAGE.keys()


def test_the_ranges_are_as_wide_as_the_spread_of_33_members(reference):
    members = xr.load_dataset(reference / "models/ipsl_cm6a_nino3_members.nc").nino3
    sides = [clivar_side(member) for member in members[:8]]
    by_year = members.values.reshape(33, -1, 12).astype(float)
    anomalies = detrend((by_year - by_year.mean(axis=1, keepdims=True)).reshape(33, -1))
    for name, statistic in (("EnsoAmpl", np.std), ("EnsoSstSkew", skew)):
        spread = statistic(anomalies, axis=1).std(ddof=1)
        stated = np.mean([side[f"{name}_error"].std() for side in sides])
        assert 0.8 < stated / spread < 1.4, name


def plain_anomaly(field, west, east):
    box = field.sel(lat=slice(-5, 5), lon=slice(west, east))
    mean = box.weighted(np.cos(np.radians(box.lat))).mean(["lat", "lon"])
    days = mean.time.dt.days_in_month
    usual = (mean * days).groupby("time.month").sum() / days.groupby("time.month").sum()
    return detrend((mean.groupby("time.month") - usual).values)


def plain_maps(field):
    cells = field.sel(lat=slice(-5, 5), lon=slice(150, 270))
    cells = cells.copy(data=detrend(cells.values, axis=0)) + cells.mean("time")
    mean = cells.weighted(cells.time.dt.days_in_month).mean("time")
    maps = xr.concat([mean, cells.groupby("time.month").mean().std("month")], "kind")
    return maps.interp(lat=np.arange(-4.5, 5), lon=np.arange(150.5, 270))


def test_it_follows_the_plain_recipes_on_part_years_with_an_island(run):
    other = fields(1, 131, "1995-11", spacing=2.5)
    other["tauu"][5, 3, 9] = np.nan  # One month's gap drops the cell, and its neighbours' targets.
    result = er.clivar_metrics(all_three(run), all_three(other))
    for name, data in (("model", run), ("observed", other)):
        stress = 1000 * data.tauu.where(data.tauu.notnull().all("time"))
        stress = plain_anomaly(stress, 160, 210)
        sst, level = plain_anomaly(data.tos, 210, 270), plain_anomaly(100 * data.zos, 210, 270)
        expected = {
            "EnsoAmpl": plain_anomaly(data.tos, 190, 240).std(),
            "EnsoSstSkew": skew(plain_anomaly(data.tos, 190, 240)),
            "EnsoFbSstTaux": linregress(sst, stress).slope,
            "EnsoFbTauxSsh": linregress(stress, level).slope,
            "EnsoFbSshSst": linregress(level, sst).slope,
        }
        np.testing.assert_allclose(result[name].loc[list(expected)], [*expected.values()], 1e-6)
    apart = plain_maps(run.tauu) - plain_maps(other.tauu.fillna(0)) + 0 * blanked(other.tauu)
    apart = 1000 * apart.weighted(np.cos(np.radians(apart.lat))).mean("lat")
    found = result.value.loc[["BiasTauxLonRmse", "SeasonalTauxLonRmse"]]
    np.testing.assert_allclose(found, np.sqrt((apart**2).mean("lon")), 1e-3)
    assert "1 of its 196 cells lack some months" in result.notes
    assert len(given(result)) == 14


def blanked(field):
    """The regridded mean, which is NaN beside any cell with a gap."""
    return field.mean("time", skipna=False).interp(
        lat=np.arange(-4.5, 5), lon=np.arange(150.5, 270)
    )


def test_a_known_bias_is_found_and_told_from_none(run, side):
    warmer = metrics_of(clivar_side(run.tos + 1.5), side).sel(metric="BiasSstLonRmse")
    assert warmer.value == pytest.approx(1.5, abs=1e-4)
    assert 0 < warmer.value_range[0] < 1.5 < warmer.value_range[1]
    doubled = metrics_of(clivar_side(3 * run.tos - 54), side).sel(metric="EnsoAmpl")
    assert doubled.value == pytest.approx(200)
    assert 0 < doubled.value_range[0] < 200 < doubled.value_range[1]
    same = metrics_of(side, side)
    assert (same.value == 0).all()
    assert (same.value_range[:, 0] == 0).all()


def test_a_bent_grid_is_interpolated_across_its_seam():
    row, column = np.mgrid[:30, :240]
    lon = (1.5 * column + 0.3 * row + 20) % 360 - 180  # The seam runs through the Pacific.
    lat = 0.8 * row - 12 + np.sin(np.radians(6 * column))
    flat, places = centres_in_box(lat, lon, STRIP)
    targets = np.arange(-4.5, 5), np.arange(150.5, 270)
    corners, weights = bilinear_weights(places, *targets)
    found = ((lon % 360 + 1j * lat).ravel()[flat.ravel()[corners]] * weights).sum(axis=-1)
    error = abs(found - targets[1] - 1j * targets[0][:, None])
    assert error[1:-1, 2:-2].max() < 2e-3
    assert np.nanmax(error) < 2e-3
    assert np.isnan(error[:, 0]).any()  # Nothing is extrapolated.


def test_a_curvilinear_file_in_kelvin_gives_the_same(run, side, tmp_path):
    sst = run.tos.isel(lat=slice(None, None, -1)).roll(lon=30, roll_coords=True)
    lon, lat = np.meshgrid((sst.lon + 180) % 360 - 180, sst.lat)
    bent = xr.Dataset(
        {"tos": (("time", "j", "i"), sst.values + 273.15, {"units": "K"})},
        {"time": sst.time, "nav_lat": (("j", "i"), lat), "nav_lon": (("j", "i"), lon)},
    )
    for number, part in enumerate((slice(70, None), slice(70))):
        written(bent.isel(time=part), tmp_path / f"{number}.nc")
    assert_same(clivar_side(tmp_path / "*.nc"), side)


@pytest.mark.parametrize("calendar", ["360_day", "noleap"])
def test_days_are_averaged_and_months_weighted_in_the_fields_calendar(run, calendar, tmp_path):
    monthly = run.tos.isel(time=slice(9, 93), lat=slice(2, 7))
    time = xr.date_range("0001-01-01", "0008-01-10", calendar=calendar, use_cftime=True)
    slots = np.minimum(12 * (time.year - 1) + time.month - 1, 83)  # The last month is cut short.
    days = monthly.isel(time=slots).assign_coords(time=time)
    for number, part in enumerate((slice(1000), slice(1000, None))):  # They share a month.
        written(days.isel(time=part), tmp_path / f"{number}.nc")
    found = clivar_side(tmp_path / "*.nc")
    assert "(0001-01 to 0007-12)" in found.source
    assert found.EnsoAmpl == pytest.approx(clivar_side(monthly).EnsoAmpl.item(), rel=1e-3)
    level = monthly.copy(data=detrend(monthly.values, axis=0)) + monthly.mean("time")
    mean = level.isel(time=slots[:-10]).mean("time").interp(lat=0.5, lon=230.5)
    assert found.BiasSstLonRmse.sel(lat=0.5, lon=230.5) == pytest.approx(mean.item(), abs=5e-5)


def test_a_period_is_the_same_as_a_cut_and_a_side_can_be_saved(run, side, tmp_path):
    chosen = clivar_side(all_three(run), (1992, 1999))
    assert_same(chosen, clivar_side(all_three(run.sel(time=slice("1992", "1999")))))
    er.save(chosen, tmp_path / "side.nc")
    assert (tmp_path / "side.nc").stat().st_size < 2e6
    assert metrics_of(er.load(tmp_path / "side.nc"), side).equals(metrics_of(chosen, side))


def test_a_field_outside_the_period_costs_only_its_own_metrics(run):
    found = clivar_side({"sst": run, "sea_level": run.zos[:20]}, "1993-2001")
    assert "EnsoAmpl" in found
    assert found.why_no_EnsoFbSshSst == "the sea level does not reach the period"
    with pytest.raises(er.InputError, match="covers 1990-1991, and nothing of 1993-2001"):
        clivar_side({"sst": run.tos[:20], "sea_level": run}, "1993-2001")


def test_a_missing_month_is_a_gap_and_not_a_jump(run, side):
    found = clivar_side(run.tos.drop_isel(time=40))
    assert "1 month is missing" in found.notes
    assert found.EnsoAmpl == pytest.approx(side.EnsoAmpl.item(), rel=0.02)


def test_stress_on_the_air_in_dynes_is_turned_and_scaled(run, side):
    stress = (-10 * run.tauu).rename("TAUX").drop_attrs().assign_attrs(units="dyne/centimeter^2")
    found = clivar_side({"sst": run, "wind_stress": stress})
    assert_same(found, side)
    assert "sign is reversed" in found.notes


def test_a_stress_anomaly_keeps_its_sign_and_gives_no_bias(run, side):
    anomaly = (run.tauu - run.tauu.mean("time")).assign_attrs(units="N m-2")
    found = clivar_side({"sst": run, "wind_stress": anomaly})
    assert found.EnsoFbSstTaux == pytest.approx(side.EnsoFbSstTaux.item())
    assert "only anomalies" in found.why_no_BiasTauxLonRmse
    reversed_ = clivar_side({"sst": run, "wind_stress": anomaly.copy(data=-anomaly.values)})
    assert "EnsoFbSstTaux is negative" in reversed_.notes


def nino34(run):
    return run.tos.sel(lat=slice(-5, 5), lon=slice(190, 240)).mean(["lat", "lon"], keepdims=True)


@pytest.mark.parametrize(
    ("reduced", "further", "reason"),
    [
        (lambda run: er.section(run, "sst"), {"EnsoSstDiversity"}, "only a section"),
        (lambda run: nino34(run).squeeze().rename("nino34"), set(), "only an index"),
        (lambda run: nino34(run).assign_coords(lat=[0.0], lon=[0.0]), set(), "only an index"),
        (lambda run: run.tos[..., 1::3], set(), "too coarse"),
        (lambda run: run.tos.sel(lon=slice(180, 250)), set(), "spans only 58%"),
    ],
)
def test_a_lesser_field_gives_what_it_allows_and_names_the_rest(
    run, side, reduced, further, reason
):
    result = metrics_of(clivar_side(reduced(run)), side)
    assert given(result) == OF_NINO34 | further
    assert result.value.loc["EnsoAmpl"] < 8
    assert reason in result.note.loc["BiasSstLonRmse"].item()
    assert result.note.loc["EnsoFbSstTaux"] == "for the model, no wind stress was given"
    assert all(name in result.notes for name in set(result.metric.values) - given(result))
    assert (result.value_range.notnull() == result.value.notnull()).all()


def test_nino3_is_not_compared_with_nino34(run, side):
    result = metrics_of(clivar_side(nino34(run).squeeze().rename("nino3")), side)
    assert not given(result)
    assert "the model's index is Niño 3," in result.note.loc["EnsoAmpl"].item()


@pytest.mark.parametrize(
    ("spoilt", "words"),
    [
        (lambda run: run.tos[:60], "has 5.0 years"),
        (lambda run: run.tos[::12], "no two months in a row"),
        (lambda run: run.tos.sel(lon=slice(220, 235)), "spans none of"),
        (lambda run: xr.concat([run.tos, run.tos[:3]], "time"), "has 1990-04 twice"),
        (lambda run: run.tauu, "not those of SST"),
        (lambda run: run.tos.values, "Give files, or an xarray object"),
        (lambda run: {"wind": run}, "unknown field 'wind'"),
        (lambda run: {"sst": {"files": run, "unit": "K"}}, "Did you mean 'units'"),
        (lambda run: {"wind_stress": run.tauu.assign_attrs(units="m/s")}, "not those of zonal"),
        (lambda run: {"wind_stress": run.tauu.rename("tauv")}, "is not zonal wind stress"),
        (lambda run: {"sea_level": 100 * run.zos.drop_attrs()}, "has the units ''"),
        (lambda run: {"sea_level": {"files": 100 * run.zos, "units": "m"}}, "cannot be sea level"),
    ],
)
def test_bad_input_is_refused(run, spoilt, words):
    with pytest.raises(er.InputError, match=words):
        clivar_side(spoilt(run))


def test_the_command_sorts_files_by_field_and_leaves_out_a_bad_model(
    run, side, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    written(run, "observed.nc")
    other = fields(1)
    for name in other:
        written(other[[name]], f"{name}_mine.nc")
    (tmp_path / "broken.nc").write_text("<html>")
    main("clivar --observed observed.nc mine=*_mine.nc tos_mine.nc broken.nc -o all.nc".split())  # noqa: SIM905
    printed = capsys.readouterr()
    table = pd.read_csv(io.StringIO(printed.out), index_col=["run", "metric"])
    expected = metrics_of(clivar_side(all_three(other)), side)
    np.testing.assert_allclose(table.value["mine"], expected.value, 1e-5)
    np.testing.assert_allclose(table.value_high["mine"], expected.value_range[:, 1], 1e-5)
    assert table.value["tos_mine"].count() == 9
    assert "broken is left out. broken.nc: is a web page" in printed.err
    assert er.load("all.nc").value.sel(run="mine", drop=True).equals(expected.value)
    with pytest.raises(SystemExit):
        main(
            [
                "clivar",
                "--observed",
                "observed.nc",
                "tos_mine.nc",
                "zos_mine.nc",
                "-o",
                "zos_mine.nc",
            ]
        )
    assert "zos" in xr.load_dataset("zos_mine.nc")
