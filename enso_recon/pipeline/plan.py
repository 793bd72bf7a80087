"""Which files a configuration reads and writes. It imports little, since the Snakefile uses it."""

import datetime
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from enso_recon.errors import InputError
from enso_recon.observations.paths import expand
from enso_recon.pipeline.configuration import FIELD_KINDS, Config, chosen_dataset, dataset_files
from enso_recon.providers.sources import Source
from enso_recon.storage import read_json

CACHE = Path("data/cache")


@dataclass(frozen=True)
class Plan:
    """Paths are relative to the folder in which the workflow runs."""

    config: Config

    @property
    def name(self) -> str:
        """The name of the observations."""
        return self.config["observations"]

    @property
    def dataset(self) -> dict[str, Any]:
        """Their entry in `datasets`."""
        return chosen_dataset(self.config)

    @property
    def kinds(self) -> list[str]:
        """The kinds of gridded field that they have."""
        return [kind for kind in FIELD_KINDS if kind in self.dataset]

    @property
    def sources(self) -> dict[str, Source]:
        """The sources of the fields that are downloaded, by kind."""
        names = {kind: self.dataset[kind].get("source") for kind in self.kinds}
        return {kind: Source.from_config(self.config, name) for kind, name in names.items() if name}

    @property
    def tables(self) -> list[str]:
        """The tables whose known indices are all used."""
        return list(map(str, expand(self.dataset["tables"]))) if "tables" in self.dataset else []

    @property
    def series(self) -> dict[str, dict[str, Any]]:
        """The indices that are given by name, with their files written out."""
        named = self.dataset.get("indices", {})
        return {name: entry | {"files": dataset_files(entry)} for name, entry in named.items()}

    def files(self, kind: str) -> list[str]:
        """The files of a field that is not downloaded."""
        return [] if kind in self.sources else dataset_files(self.dataset[kind])

    def reading(self, kind: str) -> dict[str, Any]:
        """The options with which those files are read."""
        return {k: v for k, v in self.dataset[kind].items() if k in ("variable", "units", "select")}

    def manifest(self, kind: str) -> str:
        """The record of a field's downloads."""
        return f"data/sections/{self.name}/{kind}.manifest.json"

    def as_of_year(self, kind: str) -> int:
        """The last year to ask for. Only a refresh moves it, so a full cache needs no network."""
        manifest = Path(self.manifest(kind))
        if "refresh" not in self.config and manifest.exists():
            try:
                return read_json(manifest)["as_of_year"]
            except (json.JSONDecodeError, UnicodeError, KeyError):
                manifest.unlink()  # It is damaged, and the workflow makes it again from the cache.
        return datetime.datetime.now(datetime.UTC).year

    def years(self, kind: str) -> range:
        """The years of a downloaded field."""
        source = self.sources[kind]
        years = source.years(self.config["period"], self.as_of_year(kind))
        if not years:
            raise InputError(
                f"{source.label} starts in {source.first_year}, and has no year of the period. "
                "Choose another period."
            )
        return years

    def receipt(self, kind: str, year: int) -> str:
        """The small file that stands for a cached year, so Snakemake never deletes the year."""
        return f"{CACHE}/{self.sources[kind].name}/{year}.sha256"

    def check_files(self) -> None:
        """Refuse a file that is not there, or an empty period, before any work starts."""
        _ = self.tables, self.series
        for kind in self.kinds:
            _ = self.years(kind) if kind in self.sources else self.files(kind)
