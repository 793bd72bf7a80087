"""A forecast is dated by the month that it is for, or a note says that it may not be."""

import numpy as np
import pytest
import xarray as xr
from support import months, sst_field, written

import enso_recon as er

STARTS = months("2000-01", 6)
LEADS = np.array([0, 92], "m8[D]").astype("m8[s]")
NAMES = ["prediction_timedelta", "lead_time", "step", "forecast_horizon", "ahead"]


def forecast(name, leads=LEADS):
    return sst_field(6, first="2000-01", spacing=20).expand_dims({name: leads})


def read(tmp_path, data, name, how):
    """The months that are read at the last lead, and the remarks."""
    if how == "select":
        found = er.section(written(data, tmp_path / "a.nc"), "sst", select={name: 92})
    else:
        data = data.isel({name: [-1] if how.endswith("axis") else -1})
        if how.startswith("index"):
            found = er.read_indices(written(data.mean(["lat", "lon"]), tmp_path / "a.nc")).sst
        else:
            found = er.section(written(data, tmp_path / "a.nc"), "sst")
    return found.time.values.tolist(), found.attrs.get("notes", "")


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("how", ["select", "grid", "index", "index axis"])
def test_a_lead_moves_the_dates_or_is_warned_of(tmp_path, name, how):
    data, valid = forecast(name), months("2000-04", 6).tolist()
    times, notes = read(tmp_path, data, name, how)
    assert times == STARTS.tolist()
    assert f"is a forecast with {name} = 92 days" in notes
    stated = data.assign_coords(valid_time=data.time + data[name])
    assert read(tmp_path, stated, name, how)[0] == valid
    assert read(tmp_path, data.rename(time="init_time"), name, how)[0] == valid


@pytest.mark.parametrize("name", ["lead", "horizon"])
def test_a_lead_axis_with_no_coordinate_is_warned_of(tmp_path, name):
    data = forecast(name).drop_vars(name)
    assert f"is a forecast with {name}," in read(tmp_path, data, name, "grid axis")[1]


def test_an_index_from_one_start_is_dated_by_its_leads(tmp_path):
    coords = {"init": STARTS[0], "lead": ("lead", [0, 1, 2], {"units": "months"})}
    path = written(xr.Dataset({"nino34": ("lead", [1.0, 2, 3])}, coords), tmp_path / "a.nc")
    assert er.read_indices(path).time.values.tolist() == STARTS[:3].tolist()


def test_a_table_of_forecasts_goes_by_its_valid_time_or_is_warned_of(tmp_path):
    table = xr.Dataset({"lead": 3, "nino34": ("time", np.arange(6) / 5)}, {"time": STARTS})
    table.to_dataframe().to_csv(path := tmp_path / "a.csv")
    assert "is a forecast, by its column 'lead'" in er.read_indices(path).notes
    table.to_dataframe().assign(valid_time=months("2000-04", 6)).to_csv(path)
    assert er.read_indices(path).time.values.tolist() == months("2000-04", 6).tolist()
