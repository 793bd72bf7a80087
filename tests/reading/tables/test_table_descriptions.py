"""What the reader says that each series of a table is."""

import numpy as np
import pytest
import xarray as xr
from support import months
from written_tables import MONTH_NAMES, SEASONS, assert_true, read, span, text_of, truth

import enso_recon as er
from enso_recon.reading.tables.index_files import index_series
from enso_recon.series.description import Quantity, is_centred_mean
from enso_recon.series.gate import Need, require

WAVE = (0.9 * np.sin(np.arange(120) / 3.1)).round(3)
TIME = months("1990-01", 120)


def csv(columns, title=""):
    dates = [str(month)[:7] for month in np.asarray(TIME)]
    rows = [("date", *columns), *zip(dates, *columns.values(), strict=True)]
    return (title and f"{title}\n") + text_of(rows, ";")


def only(table):
    (series,) = table.values()
    return series


def netcdf(tmp_path, dataset):
    dataset.to_netcdf(tmp_path / "t.nc")
    return er.read_indices(tmp_path / "t.nc")


@pytest.mark.parametrize(
    "rows",
    [
        [("SEAS", "YR", "x"), *((SEASONS[m - 1], y, truth(y, m)) for y, m in span())],
        [("window", "year", "x"), *((SEASONS[m - 1], y, truth(y, m)) for y, m in span())],
        [("enso_year", "season", "x"), *((y, SEASONS[m - 1], truth(y, m)) for y, m in span())],
        [("time", "x"), *((f"{SEASONS[m - 1]} {y}", truth(y, m)) for y, m in span())],
        [
            ("date", "label", "x"),
            *((f"{y}-{m:02}", SEASONS[m - 1], truth(y, m)) for y, m in span()),
        ],
        [("date", "x 3-month running mean"), *((f"{y}-{m:02}", truth(y, m)) for y, m in span())],
        [
            ("Year", *SEASONS),
            *((y, *(truth(y, m) for m in range(1, 13))) for y in (1999, 2000, 2001)),
        ],
    ],
)
def test_seasons_are_centred_means_under_any_heading(tmp_path, rows):
    series = only(read(tmp_path, text_of(rows, ",")))
    assert_true(series, span())
    assert is_centred_mean(series)


def test_months_are_no_centred_means_for_a_season_beside_them(tmp_path):
    rows = [(f"{y}-{m:02}", SEASONS[m // 3 % 4 * 3], truth(y, m)) for y, m in span()]
    table = read(tmp_path, text_of([("date", "season", "nino34"), *rows], ","))
    assert not is_centred_mean(table.nino34)
    rows = [(y, m, SEASONS[m - 1], 1.5, 0.5) for y, m in span()]
    table = read(tmp_path, text_of([("year", "month", "season", "nino34", "oni"), *rows], ","))
    assert (is_centred_mean(table.nino34), is_centred_mean(table.oni)) == (False, True)


@pytest.mark.parametrize(
    ("heading", "title", "factor"),
    [
        ("Nino3 (degF)", "", 1.8),
        ("Nino3 (5N-5S) [°F]", "", 1.8),
        ("Nino3 (anomaly, deg F)", "", 1.8),
        ("sst_degF", "", 1.8),
        ("Nino3", "Anomalies in degrees Fahrenheit", 1.8),
        ("Nino3 (0.1 K)", "", 10),
        ("Nino3 (degC x 100)", "", 100),
        ("Nino3 (hundredths of degC)", "", 100),
    ],
)
def test_stated_units_reach_the_gate(tmp_path, heading, title, factor):
    series = only(read(tmp_path, csv({heading: factor * WAVE}, title)))
    np.testing.assert_allclose(series, factor * WAVE)
    np.testing.assert_allclose(require(series, Need(Quantity.SST)), WAVE)


@pytest.mark.parametrize(
    ("heading", "title"),
    [("Nino3 (standardised)", ""), ("sst_norm", ""), ("Nino3", "Standardized anomalies")],
)
def test_standardised_values_are_no_degrees(tmp_path, heading, title):
    with pytest.raises(er.InputError, match="standardi"):
        require(only(read(tmp_path, csv({heading: WAVE}, title))), Need(Quantity.SST))


@pytest.mark.parametrize(
    ("heading", "title", "file", "quantity"),
    [
        ("T300 (degC)", "", "t.csv", "heat_content"),
        ("WWV (m)", "", "t.csv", "thermocline"),
        ("value", "Southern Oscillation Index, for El Nino watchers", "t.csv", "pressure_index"),
        ("value", "", "soi.csv", "pressure_index"),
        ("x", "SST regressed on wind", "t.csv", "unknown"),
        ("index", "Trade wind index", "t.csv", "easterly_wind"),
        ("u_w", "Zonal wind, positive easterly", "t.csv", "easterly_wind"),
        ("u_w", "Trade winds (positive westerly, negative easterly)", "t.csv", "wind"),
        ("zonal wind speed", "", "t.csv", "wind"),
        ("wind speed", "", "t.csv", "wind_speed"),
    ],
)
def test_a_heading_or_a_title_gives_the_quantity(tmp_path, heading, title, file, quantity):
    assert only(read(tmp_path, csv({heading: WAVE}, title), file)).quantity == quantity


def test_a_title_does_not_describe_the_columns_of_a_mixed_table(tmp_path):
    table = read(tmp_path, csv({"nino3": WAVE, "u_w": WAVE, "x": WAVE}, "Trade winds in knots"))
    assert [one.quantity for one in table.values()] == ["sst", "wind", "unknown"]
    assert "units" not in table.nino3.attrs


def test_a_trade_wind_table_by_year_is_reversed_by_the_gate(tmp_path):
    rows = [(1990 + n, *year) for n, year in enumerate((4 + WAVE).round(3).reshape(-1, 12))]
    text = "PACIFIC TRADE WIND INDEX\n" + text_of([("YEAR", *MONTH_NAMES), *rows])
    series = only(read(tmp_path, text, "u850.txt"))
    np.testing.assert_allclose(require(series, Need(Quantity.WIND)), -4 - WAVE)
    assert only(read(tmp_path, csv({"trade wind": WAVE - 5}))).quantity == "wind"


def test_heights_become_depths_with_their_anomalies(tmp_path):
    columns = {"d20": -150 - 9 * WAVE, "d20_anom": -9 * WAVE, "h_e": 9 * WAVE - 10, "x": WAVE - 90}
    table = read(tmp_path, csv(columns))
    expected = [150 + 9 * WAVE, 9 * WAVE, 9 * WAVE - 10, WAVE - 90]
    np.testing.assert_allclose(table.to_dataarray(), expected)
    assert "d20 is taken as a height" in table.notes
    named = {"h_w": {"files": [str(tmp_path / "table.csv")], "column": "x"}}
    np.testing.assert_allclose(index_series([], named)["h_w"], 90 - WAVE)


@pytest.mark.parametrize(
    ("heading", "title", "expected"),
    [
        ("h_w (kJ/cm2)", "", ("heat_content", "kJ/cm2", False)),
        ("OHC (kJ cm-2)", "", ("heat_content", "kJ cm-2", False)),
        ("nino34_F", "", ("sst", "F", False)),
        ("nino34", "# Nino 3.4 anomaly (F)", ("sst", "F", False)),
        ("nino34", "# Normalised Nino 3.4 index", ("sst", "standardized", False)),
        ("nino34", "# units: standard deviations", ("sst", "standardized", False)),
        ("nino34", "# Nino 3.4 (not standardized)", ("sst", None, False)),
        ("anom", "# El Niño/Southern Oscillation Niño 3.4 index", ("sst", None, False)),
        ("value", "# ONI (NOAA CPC)", ("sst", None, True)),
        ("ONI_v5", "", ("sst", None, True)),
        ("nino34_3mrm", "", ("sst", None, True)),
        ("nino34", "# The monthly values behind the ONI", ("sst", None, False)),
    ],
)
def test_a_heading_or_title_gives_the_quantity_units_and_averaging(
    tmp_path, heading, title, expected
):
    series = only(read(tmp_path, csv({heading: WAVE}, title)))
    assert (series.quantity, series.attrs.get("units"), is_centred_mean(series)) == expected


@pytest.mark.parametrize("mean", [3, 0.6])
def test_a_western_wind_that_is_mostly_positive_is_warned_of(tmp_path, mean):
    read(tmp_path, csv({"x": WAVE + mean}))
    named = {"u_w": {"files": [str(tmp_path / "table.csv")]}}
    assert "mostly positive" in index_series([], named)["u_w"].notes


def test_files_of_one_index_in_different_units_are_not_joined(tmp_path):
    read(tmp_path, "time,nino3 (degC)\n2000-01,1\n2000-02,2\n", "a.csv")
    read(tmp_path, "time,nino3 (degF)\n2000-03,1\n2000-04,2\n", "b.csv")
    with pytest.raises(er.InputError, match=r"b\.csv: differs from a\.csv in its units"):
        index_series([], {"nino3": {"files": [tmp_path / "a.csv", tmp_path / "b.csv"]}})


def test_netcdf_attributes_describe_a_series(tmp_path):
    ours = {"quantity": "wind_speed", "is_anomaly": 1, "base_period": "1991-2020", "detrended": 1}
    ours |= {"geospatial_lat_min": -10.0, "units": "knots"}
    described = {
        "a": ours,
        "b": {"standard_name": "sea_surface_height_above_geoid", "is_anomaly": "no"},
        "c": {"long_name": "SST, three-month running mean"},
        "d": {"long_name": "SST, trailing 3-month mean"},
    }
    table = netcdf(
        tmp_path, xr.Dataset({k: ("time", WAVE, v) for k, v in described.items()}, {"time": TIME})
    )
    assert table.a.attrs.items() >= ours.items()
    assert (table.b.quantity, "is_anomaly" in table.b.attrs) == ("sea_level", False)
    assert [is_centred_mean(one) for one in table.values()] == [False, False, True, False]


@pytest.mark.parametrize(
    ("scale", "code", "places"),
    [(7, -9.99, [7]), (2, -9, [118, 119]), (2, -88.8, [40]), (2, 7777, [3]), (1, -5, [3, 50])],
)
def test_a_code_far_from_the_data_is_a_gap(tmp_path, scale, code, places):
    values = scale * WAVE
    values[places] = code
    table = read(tmp_path, csv({"x": values}))
    np.testing.assert_array_equal(np.flatnonzero(table.x.isnull()), places)
    assert f"{code:g} of x" in table.notes


def test_values_like_codes_among_the_data_are_kept(tmp_path):
    values = (9 * WAVE).round(1)
    values[:2], values[2] = -9.0, 9.9
    table = read(tmp_path, csv({"x": values}))
    np.testing.assert_array_equal(table.x, values)
    assert "notes" not in table.attrs


@pytest.mark.parametrize("level", [-1.6, 2.0])
def test_a_lasting_event_in_a_quiet_index_is_no_code(tmp_path, level):
    values = (0.3 * WAVE).round(2)
    values[30:50] = level
    np.testing.assert_array_equal(read(tmp_path, csv({"oni": values})).oni, values)


def test_closing_zeros_are_warned_of(tmp_path):
    assert "ends with 4 zeros" in read(tmp_path, csv({"x": np.r_[WAVE[:-4], [0] * 4]})).notes


def test_whole_tables_give_every_known_index_and_name_the_rest(tmp_path, caplog):
    names = ["RONI", "rNino3.4", "TNA", "WWV", "WWV anom", "t300_w", "SOI", "rain"]
    read(tmp_path, csv({name: WAVE + n for n, name in enumerate(names)}))
    path = str(tmp_path / "table.csv")
    series = index_series([path], {"SOI": {"files": [path]}})
    first = {name: float(one[0]) for name, one in series.items()}
    assert first == {"roni": 0, "rnino34": 1, "tna": 2, "wwv": 4, "t300_w": 5, "SOI": 6}
    assert "left out the columns rain, which" in caplog.text


def test_an_ensemble_is_refused_by_its_axis_or_its_column(tmp_path):
    ensemble = xr.Dataset({"nino3": (("run", "time"), [WAVE, -WAVE])}, {"time": TIME})
    with pytest.raises(er.InputError, match=r"t\.nc: nino3 has an axis 'run'.*isel\(run=0\)"):
        netcdf(tmp_path, ensemble)
    assert "'run'" in netcdf(tmp_path, ensemble.assign(x=("time", WAVE))).notes
    by_date = [(f"{y}-{m:02}", truth(y, m) + n, "ab"[n]) for n in (0, 1) for y, m in span()]
    by_year = [("ab"[n], y, *[n + 0.5] * 12) for n in (0, 1) for y in (2000, 2001)]
    for rows in ([("date", "x", "run"), *by_date], [("run", "year", *MONTH_NAMES), *by_year]):
        with pytest.raises(er.InputError, match="dates repeat for each value of the column 'run'"):
            read(tmp_path, text_of(rows, ","))


@pytest.mark.parametrize("part", ["month", "year"])
def test_a_coordinate_left_by_grouping_is_not_the_time(tmp_path, part):
    table = xr.Dataset({"x": ("time", WAVE)}, {"time": TIME})
    table.coords[part] = getattr(table.time.dt, part).assign_attrs(standard_name="time")
    xr.testing.assert_equal(netcdf(tmp_path, table).x, table.x.drop_vars(part))
