"""The last resort: a provider's whole file, reduced to its section and then deleted."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import urlsplit

import xarray as xr

from enso_recon.errors import DownloadError
from enso_recon.providers.cache import Cache, Delivery
from enso_recon.providers.client import Client
from enso_recon.providers.plausibility import checked_section, days_of, during
from enso_recon.providers.sources import Window, fill


@dataclass
class WholeFiles:
    """Fetches years from whole files. One that holds all years is asked for once in a run."""

    cache: Cache
    client: Client
    scratch: Path
    today: datetime.date
    _last: dict[str, xr.DataArray | DownloadError] = field(default_factory=dict)

    @property
    def has_all_years(self) -> bool:
        """Whether a file of all years has come, so that no further request is needed."""
        return isinstance(self._last.get(self.cache.source.url), xr.DataArray)

    def deliver(self, years: Sequence[int]) -> Iterator[Delivery]:
        """Each of these years."""
        source = self.cache.source
        for year in years:
            url = fill(source.url, datetime.date(year, 1, 1))
            if url not in self._last:
                self._last = {url: self._section(url)}
            if isinstance(whole := self._last[url], DownloadError):
                raise whole
            ends = [str(source.step_end(day)) for day in days_of(whole)[-1:]]
            reached = max([self.cache.last_date(year + 1), *ends])
            piece = during(whole, Window.months(year))
            yield Delivery(year, piece, self.client.address(url), reached)

    def _section(self, url: str) -> xr.DataArray | DownloadError:
        source, file = self.cache.source, self.scratch / "whole-file"
        try:
            section = self.client.get(
                url,
                file,
                lambda path: checked_section(path, source, self.today),
                resumable=True,
                usual_size=1e6 * source.file_megabytes,
            )
            if self.client.keep_whole_files:
                (self.cache.folder / "whole").mkdir(exist_ok=True)
                file.replace(self.cache.folder / "whole" / urlsplit(url).path.rpartition("/")[2])
            return section
        except DownloadError as error:
            return error
        finally:
            file.unlink(missing_ok=True)
