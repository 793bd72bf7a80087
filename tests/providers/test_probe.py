"""The probe asks every route of a source, and names each one that fails."""

import numpy as np
import pytest
from support import CONFIG

from enso_recon.providers.fetch import probe

OISST = ["subset", "whole file", *["daily files at"] * 3]
ROUTES = {
    "oisst-monthly": OISST,
    "oisst-daily": OISST,
    "ersst-v6": ["subset", "whole file", "monthly files"],
    "ersst-v5": ["subset", "whole file", "monthly files"],
    "core-monthly": ["byte range"] * 2,
}


@pytest.fixture(autouse=True)
def _one_year(server):
    server.first_day, server.last_day = np.datetime64("1982-01-01"), np.datetime64("1982-02-28")


@pytest.mark.parametrize("name", CONFIG["sources"])
def test_each_route_is_asked_once_and_named_if_it_alone_fails(fetcher, server, name):
    fetching = fetcher(name, source={"first_year": 1982})
    routes = ROUTES.get(name, ["subset", "whole file"])
    assert probe(fetching.source, fetching.client) is None
    assert len(server.requests) == len(routes)
    for position, route in enumerate(routes):
        server.faults = [None] * position + [404]
        problem = probe(fetching.source, fetching.client)
        assert problem.startswith(route)
        assert problem.count("answered 404") == 1


def test_a_server_without_byte_ranges_passes_and_a_web_page_does_not(fetcher, server):
    fetching, server.has_ranges = fetcher("godas"), False
    assert probe(fetching.source, fetching.client) is None
    server.always = {"whole": "html"}
    assert probe(fetching.source, fetching.client).endswith("is not a netCDF file")
