"""Asking a source one small question, to say whether it still answers as expected."""

import datetime
import tempfile
from dataclasses import replace
from pathlib import Path

from enso_recon.errors import DownloadError, InputError
from enso_recon.providers import grib
from enso_recon.providers.client import Client
from enso_recon.providers.plausibility import checked_reply
from enso_recon.providers.sources import Source, Window, fill
from enso_recon.providers.windows import subset_url
from enso_recon.reading.netcdf import is_netcdf


def probe(source: Source, client: Client) -> str | None:
    """What is wrong with the source, or None. It asks once, for the first step or its index."""
    day, client = datetime.date(source.first_year, 1, 1), replace(client, retries=0, backoff=0)
    window = Window(day, source.step_end(day))

    def read(reply: Path) -> None:
        if source.index_url:
            grib.byte_range(reply, source)
        elif not source.subset_url:
            if not is_netcdf(reply):
                raise InputError("is not a netCDF file")
        elif not checked_reply(reply, source, window, client.clock.now().date()).size:
            raise InputError(f"has nothing for {day}")

    by_subset = source.subset_url and not source.index_url
    url = subset_url(source, window) if by_subset else fill(source.index_url or source.url, day)
    byte_range = "" if by_subset or source.index_url else "0-63"
    with tempfile.TemporaryDirectory() as folder:
        try:
            client.get(url, Path(folder) / "reply", read, byte_range=byte_range)
        except DownloadError as error:
            return str(error)
    return None
