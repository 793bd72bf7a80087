"""A remark about data is warned of once, under the name of its source."""

import pytest
import xarray as xr

from enso_recon.series.notes import add_notes, notes_of


@pytest.mark.parametrize(
    ("attributes", "warning"),
    [({"source": "sst.nc"}, "sst.nc: 5% is absent."), ({}, "5% is absent.")],
)
def test_a_warning_names_the_source_only_if_there_is_one(caplog, attributes, warning):
    data = xr.Dataset(attrs=attributes)
    add_notes(data, ["5% is absent."])
    add_notes(data, ["5% is absent."])
    assert (caplog.messages, notes_of(data)) == ([warning], ["5% is absent."])
