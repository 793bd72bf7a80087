"""Zarr stores, and what is said of things that are neither they nor netCDF."""

import shutil

import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from support import sst_field

import enso_recon as er
from enso_recon.pipeline import receipts
from enso_recon.reading import netcdf

pytestmark = pytest.mark.filterwarnings("ignore")


@settings(max_examples=12)
@given(
    version=st.sampled_from([2, 3]),
    consolidated=st.booleans(),
    chunks=st.sampled_from([(1, 13, 72), (12, 5, 9)]),
    packed=st.booleans(),
)
def test_a_zarr_store_gives_what_netcdf_does(tmp_path, version, consolidated, chunks, packed):
    field, store = sst_field(12), tmp_path / "a.zarr"
    packing = {"dtype": "i2", "scale_factor": 0.002, "_FillValue": -32767} if packed else {}
    data = field.assign(nino34=field.sst.mean(["lat", "lon"]))
    encoding = {"sst": {"chunks": chunks} | packing}
    data.to_zarr(store, mode="w", zarr_format=version, consolidated=consolidated, encoding=encoding)
    xr.testing.assert_allclose(er.section(store, "sst"), er.section(field, "sst"), atol=0.002)
    xr.testing.assert_allclose(er.read_indices(store).nino34, data.nino34)


@pytest.mark.parametrize("most_bytes", [0, 10**9])
def test_the_workflow_notices_a_store_that_grew(tmp_path, monkeypatch, most_bytes):
    monkeypatch.setattr(receipts, "_MOST_BYTES_TO_READ", most_bytes)
    sst_field(3).to_zarr(tmp_path / "a.zarr")
    recorded = receipts.Fingerprints().of_users_files([tmp_path / "a.zarr"])
    assert not receipts.Fingerprints().changed(recorded)
    sst_field(3, first="2000-04").to_zarr(tmp_path / "a.zarr", append_dim="time")
    assert receipts.Fingerprints().changed(recorded)


def test_each_refusal_of_a_folder_names_its_cause(tmp_path, monkeypatch):
    def refusal(path):
        with pytest.raises(er.InputError) as raised:
            er.section(path, "sst")
        return str(raised.value)

    store = tmp_path / "a.zarr"
    sst_field(3).to_zarr(store, group="ocean", zarr_format=2)
    assert "is a folder. Name the files in it" in refusal(tmp_path)
    assert "Name the folder of the group" in refusal(store)
    assert er.section(store / "ocean", "sst").sizes["time"] == 3
    assert "zip archive" in refusal(shutil.make_archive(tmp_path / "a", "zip", store))
    next((store / "ocean/sst").glob("0*")).write_bytes(b"junk")
    assert "damaged" in refusal(store / "ocean")
    monkeypatch.setattr(netcdf, "find_spec", lambda name: None)
    assert "pip install" in refusal(store)
