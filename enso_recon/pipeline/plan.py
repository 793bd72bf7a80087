"""Which files a configuration reads and writes. It imports little, since the Snakefile uses it."""

import datetime
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from enso_recon.errors import InputError
from enso_recon.pipeline.build import Build, Step
from enso_recon.pipeline.configuration import (
    FIELD_KINDS,
    INPUT_KINDS,
    Config,
    chosen_dataset,
    dataset_files,
)
from enso_recon.providers.sources import Source
from enso_recon.reading.paths import expand
from enso_recon.regions import Box, BoxIndex

CACHE = Path("data/cache")
_READING = ("variable", "units", "select", "stamps")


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
        """The kinds of equatorial field that they have."""
        return [kind for kind in FIELD_KINDS if kind in self.dataset]

    @property
    def inputs(self) -> list[str]:
        """Those kinds, and "tropics" if they have a second SST."""
        return [kind for kind in INPUT_KINDS if kind in self.dataset]

    @property
    def sources(self) -> dict[str, Source]:
        """The sources of the fields that are downloaded, by kind."""
        names = {kind: self.dataset[kind].get("source") for kind in self.inputs}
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

    @property
    def boxes(self) -> dict[str, BoxIndex]:
        """The user's own SST indices."""
        return {name: BoxIndex(name, (Box(**ends),)) for name, ends in self.config["boxes"].items()}

    def files(self, kind: str) -> list[str]:
        """The files of a field that is not downloaded."""
        return [] if kind in self.sources else dataset_files(self.dataset[kind])

    def reading(self, kind: str) -> dict[str, Any]:
        """The options with which those files are read."""
        return {k: v for k, v in self.dataset[kind].items() if k in _READING}

    def manifest(self, kind: str) -> str:
        """The record of a field's downloads."""
        return f"data/sections/{self.name}/{kind}.manifest.json"

    def years(self, kind: str, this_year: int) -> range:
        """The years of a downloaded field, up to `this_year`."""
        source = self.sources[kind]
        years = source.years(self.config["period"], this_year)
        if not years:
            raise InputError(
                f"{source.label} starts in {source.first_year}, and has no year of the period. "
                "Choose another period."
            )
        return years

    @property
    def build(self) -> Build:
        """Where the steps work."""
        return Build(self.name)

    @property
    def fetch(self) -> Step:
        """The step that downloads. How data is asked for is no part of the result."""
        sources = {kind: asdict(source) for kind, source in self.sources.items()}
        period, refresh = self.config["period"], self.config.get("refresh")
        return self.build.step("fetch", sources=sources, period=period, refresh=refresh)

    def check_files(self) -> None:
        """Refuse a file that is not there, or an empty period, before any work starts."""
        _ = self.tables, self.series
        this_year = datetime.datetime.now(datetime.UTC).year
        for kind in self.inputs:
            _ = self.years(kind, this_year) if kind in self.sources else self.files(kind)
