"""Which files a configuration or a snapshot reads and writes, and the points of its sweep."""

import datetime
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import jsonschema

from enso_recon.errors import DamagedFileError, InputError, naming
from enso_recon.pipeline.configuration import (
    FIELD_KINDS,
    INPUT_KINDS,
    READING_KEYS,
    Config,
    chosen_dataset,
    dataset_files,
    further_models,
    merge,
    read_schema,
    resolve,
    table_urls,
)
from enso_recon.pipeline.publishing import Build, refuse_others_state_files
from enso_recon.pipeline.receipts import digest_of
from enso_recon.providers.sources import Source
from enso_recon.providers.web_tables import WebTable
from enso_recon.storage import bare_url, describe_files, expand, is_url, read_json

DESCRIPTION_FILE = "snapshot.json"
SERIES_FILE = "series.nc"
RUNS_FILE = "runs.nc"
SST_MAP_FILE = "sst_map.nc"
OUTLOOKS_FILE = "outlooks.tar"


CACHE = Path("data/cache")


Point = tuple[str, dict[str, float]]
"""Whether it belongs to the "grid" or the "resolution" check, and the parameters that it sets."""


def frozen_settings(config: Config) -> dict[str, Any]:
    """The settings that results depend on, once the data is there. None names a file or a host."""
    keys = read_schema("snapshot")["properties"]["settings"]["propertyNames"]["enum"]
    further = further_models(config)
    without_files = {name: entry for name, entry in config["models"].items() if name not in further}
    return {key: config[key] for key in keys if key != "study"} | {"models": without_files}


def dataset_file(dataset: str) -> str:
    """The name of the file that holds what a study has read of a dataset."""
    return f"dataset_{dataset}.nc"


def read_description(path: Path) -> dict[str, Any]:
    """Read and check a snapshot.json. Errors leave the naming of the file to the caller."""
    try:
        description = read_json(path)
    except DamagedFileError:
        raise InputError("is not a snapshot's description.") from None
    except InputError as error:
        raise InputError(str(error).removeprefix(f"{path}: ")) from None
    validator = jsonschema.Draft202012Validator(
        read_schema("snapshot"), format_checker=jsonschema.FormatChecker()
    )
    if fault := next(validator.iter_errors(description), None):
        raise InputError(
            f"is not as `enso-recon freeze` writes it ({fault.message[:120]}, at "
            f"{fault.json_path!r}). If a later release made it, upgrade enso-recon."
        )
    resolve(description["settings"])
    for name in description.get("datasets", ()):
        if dataset_file(name) not in description["files"]:
            raise InputError(f"names the dataset {name!r}, but no file of it.")
    return description


@dataclass(frozen=True)
class Snapshot:
    """A snapshot that has been restored and verified.

    Attributes:
        folder: The verified copy.
        address: Its URL or DOI; empty if it came from a folder.
        description: Its snapshot.json.
    """

    name: str
    folder: Path
    address: str
    description: Mapping[str, Any]

    @property
    def kinds(self) -> list[str]:
        """The kinds of field that it has."""
        return [kind for kind in INPUT_KINDS if self.paths(f"{kind}.nc")]

    @property
    def is_study(self) -> bool:
        """Whether it holds a study's datasets, and not one run's observations."""
        return "datasets" in self.description

    @property
    def outlooks(self) -> Path:
        """The folder of its kept outlooks."""
        return self.folder / "outlooks"

    def paths(self, *names: str) -> list[str]:
        """The paths of the named files' copies, for the files that the snapshot has."""
        return [str(self.folder / name) for name in names if name in self.description["files"]]

    def configuration(self, changes: Mapping[str, Any]) -> Config:
        """Apply the user's changes to the snapshot's settings, and refuse any to its data."""
        with naming("configuration"):
            if changes.get("observations", self.name) != self.name:
                raise InputError("a snapshot brings its own observations. Name one or the other.")
            if "refresh" in changes:
                raise InputError("a snapshot cannot be refreshed. Use `enso-recon run`.")
        others = {key: value for key, value in changes.items() if key != "observations"}
        config = resolve(merge(self.description["settings"], others))
        if any(map(table_urls, further_models(config).values())):
            raise InputError(
                "configuration: a run from a snapshot fetches no table. Download those under "
                "`models`, and name the files."
            )
        if "boxes" in self.changed_settings(config):
            raise InputError(
                "configuration: boxes differ from the snapshot's, and it has no grid from which "
                "to take others. Leave them out."
            )
        return config | {"observations": self.name}

    def changed_settings(self, config: Config) -> list[str]:
        """The keys with which `config` gives other numbers in the report than the frozen run's."""
        settings = resolve(self.description["settings"])
        frozen = frozen_settings(settings) | ({"study": settings["study"]} if self.is_study else {})
        changed = (key for key, value in frozen.items() if config[key] != value)
        return [key for key in changed if key not in ("pdf_figures", "sweep")]


@dataclass(frozen=True)
class Plan:
    """Paths are relative to the folder in which the workflow runs.

    Attributes:
        snapshot: Where the observations come from, if not from an entry of `datasets`.
    """

    config: Config
    snapshot: Snapshot | None = None

    @property
    def name(self) -> str:
        """The name of the observations."""
        return self.config["observations"]

    @property
    def dataset(self) -> dict[str, Any]:
        """The observations' entry in `datasets`. A snapshot's fields have no files or source."""
        if self.snapshot:
            return {kind: {} for kind in self.snapshot.kinds}
        return chosen_dataset(self.config)

    @property
    def kinds(self) -> list[str]:
        """The kinds of equatorial field that the observations have."""
        return [kind for kind in FIELD_KINDS if kind in self.dataset]

    @property
    def inputs(self) -> list[str]:
        """The kinds of field to read: the equatorial ones, and "tropics" for a second SST."""
        return [kind for kind in INPUT_KINDS if kind in self.dataset]

    @property
    def sources(self) -> dict[str, Source]:
        """The sources of the fields that are downloaded, by kind."""
        names = {kind: self.dataset[kind].get("source") for kind in self.inputs}
        return {kind: Source.from_config(self.config, name) for kind, name in names.items() if name}

    @property
    def web_tables(self) -> dict[str, WebTable]:
        """The tables of the observations and of further runs that are given by URL, by key."""
        tables: dict[str, WebTable] = {}
        observed = self.dataset
        for dataset in (observed, *further_models(self.config).values()):
            for url in dict.fromkeys(table_urls(dataset)):
                table = WebTable(url, CACHE)
                table = tables.setdefault(table.key, table)
                is_listed = url in dataset.get("tables", ())
                table.is_observed |= dataset is observed
                table.is_whole |= is_listed and dataset is observed
                table.is_run |= is_listed and dataset is not observed
                named = dataset.get("indices", {}).items()
                table.named += [(name, e) for name, e in named if url in e.get("files", ())]
        return tables

    @property
    def downloads(self) -> list[str]:
        """All that is downloaded: the kinds of field, and then the tables' keys."""
        return [*self.sources, *self.web_tables]

    def downloaded(self, part: str) -> list[str]:
        """The "values" or "manifest" file of each download."""
        return [self.build.downloaded(key, part) for key in self.downloads]

    def downloaded_tables(self, files: Sequence[str]) -> list[str]:
        """The "values" file of each download that is among `files`, which a step must wait for."""
        keys = (key for key, table in self.web_tables.items() if str(table.file) in files)
        return [self.build.downloaded(key, "values") for key in keys]

    @property
    def tables(self) -> list[str]:
        """The tables whose known indices are all used."""
        return _table_files(self.dataset.get("tables", ()))

    @property
    def series(self) -> dict[str, dict[str, Any]]:
        """The indices that are given by name, with their files written out."""
        named = self.dataset.get("indices", {})
        return {name: _with_tables(entry) for name, entry in named.items()}

    @property
    def series_files(self) -> list[str]:
        """Every file from which indices are read."""
        named = [file for entry in self.series.values() for file in entry["files"]]
        return self.tables + named + self.frozen(SERIES_FILE)

    @property
    def runs(self) -> dict[str, dict[str, Any]]:
        """The datasets of the user's further runs, with their files written out."""
        runs = further_models(self.config)
        for name, dataset in runs.items():
            with naming(f"models.{name}"):
                for kind in dataset.keys() & INPUT_KINDS:
                    dataset[kind] = dataset[kind] | {"files": dataset_files(dataset[kind])}
                if "tables" in dataset:
                    dataset["tables"] = _table_files(dataset["tables"])
                named = dataset.get("indices", {})
                dataset["indices"] = {index: _with_tables(entry) for index, entry in named.items()}
        return runs

    @property
    def run_files(self) -> list[str]:
        """Every file from which further runs are read."""
        files = self.frozen(RUNS_FILE)
        for dataset in self.runs.values():
            fields = [dataset[kind] for kind in INPUT_KINDS if kind in dataset]
            files += dataset.get("tables", [])
            for entry in (*fields, *dataset["indices"].values()):
                files += entry["files"]
        return files

    def files(self, kind: str) -> list[str]:
        """The files of a field that is not downloaded. A snapshot's SST comes with its map."""
        if self.snapshot:
            return (
                self.frozen("sst.nc", SST_MAP_FILE) if kind == "sst" else self.frozen(f"{kind}.nc")
            )
        return [] if kind in self.sources else dataset_files(self.dataset[kind])

    def field(self, kind: str) -> dict[str, Any]:
        """The settings on which a field's section depends, as the `section` step takes them."""
        entry, source = self.dataset[kind], self.sources.get(kind)
        return {
            "kind": kind,
            "label": entry.get("label"),
            "reading": {key: value for key, value in entry.items() if key in READING_KEYS},
            "boxes": self.config["boxes"] if kind in ("sst", "tropics") else {},
            "source": source and asdict(source),
        }

    def frozen(self, *names: str) -> list[str]:
        """The snapshot's files of these names, as far as there is one and it has them."""
        return self.snapshot.paths(*names) if self.snapshot else []

    @property
    def outlook_folder(self) -> Path:
        """Where the outlooks that were issued are kept."""
        return self.snapshot.outlooks if self.snapshot else Path("data/outlooks", self.name)

    @property
    def credits(self) -> list[str]:
        """The data's credit lines. The user's own files are named, if they have no `credit`."""
        if self.snapshot:
            return self.snapshot.description["credits"]
        entries = [self.dataset[kind] for kind in self.inputs if kind not in self.sources]
        entries += self.series.values()
        for run in self.runs.values():
            parts = [*(run[kind] for kind in INPUT_KINDS if kind in run), *run["indices"].values()]
            entries += [part for part in parts if "credit" in part]
        entries += [{"files": [table]} for table in self.tables]
        credits = [
            self.dataset[kind].get("credit") or source.credit or f"{source.label}."
            for kind, source in self.sources.items()
        ]
        urls = {str(table.file): bare_url(table.url) for table in self.web_tables.values()}
        for entry in entries:
            is_fetched = urls.keys() & entry.get("files", ())
            files = entry["files"] if is_fetched else dataset_files(entry)
            label = entry.get("label") or describe_files(list(map(Path, files)))
            origin = f"is from {', '.join(urls[file] for file in files if file in urls)}"
            origin = origin if is_fetched else "was supplied for this run"
            credits.append(entry.get("credit") or f"{label} {origin}.")
        return list(dict.fromkeys(credits))

    @property
    def summary(self) -> dict[str, Any]:
        """What a snapshot of this run would record, beside its files."""
        return {
            "settings": frozen_settings(self.config),
            "credits": self.credits,
            "as_of": self.snapshot.description["as_of"] if self.snapshot else None,
            "outlook_folder": str(self.outlook_folder),
        }

    def manifest(self, kind: str) -> str:
        """The path of a download's latest manifest. Only a field's is published."""
        if kind not in INPUT_KINDS:
            return self.build.downloaded(kind, "latest")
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
    def fetch_digest(self) -> str:
        """A digest of the downloads' settings. How data is asked for is no part of the result."""
        sources = {kind: asdict(source) for kind, source in self.sources.items()}
        tables = [asdict(table) for table in self.web_tables.values()]
        # A table's stall depends on the tables beside it, and on which of them have ended.
        beside = self.dataset if tables else None
        return digest_of(
            [sources, tables, beside, self.config["period"], self.config.get("refresh")]
        )

    def check_files(self) -> None:
        """Refuse a file that is not there or is in the way, or an empty period, before any work."""
        refuse_others_state_files(self.build, map(self.manifest, self.sources))
        _ = self.tables, self.series, self.runs
        this_year = datetime.datetime.now(datetime.UTC).year
        for kind in self.inputs:
            _ = self.years(kind, this_year) if kind in self.sources else self.files(kind)


def _table_files(names: Sequence[str]) -> list[str]:
    """The files that paths and patterns name, with the cached copy in place of each URL."""
    found = ([WebTable(name, CACHE).file] if is_url(name) else expand(name) for name in names)
    return list(dict.fromkeys(str(file) for files in found for file in files))


def _with_tables(entry: dict[str, Any]) -> dict[str, Any]:
    files = _table_files(entry["files"]) if "files" in entry else dataset_files(entry)
    return entry | {"files": files}


def sweep_points(grid: Mapping[str, Sequence[float]], resolutions: Sequence[int]) -> list[Point]:
    """Every combination of the grid's values, then the paper's check of resolution."""
    combinations = itertools.product(*grid.values()) if grid else ()
    points: list[Point] = [
        ("grid", dict(zip(grid, values, strict=True))) for values in combinations
    ]
    return points + [("resolution", {"n_ocean": cells}) for cells in resolutions]


def sweep_batches(settings: Mapping[str, Any]) -> list[list[Point]]:
    """The points of the configuration's `sweep`, in lists of `points_per_job`."""
    points, size = (
        sweep_points(settings["grid"], settings["resolutions"]),
        settings["points_per_job"],
    )
    return [points[start : start + size] for start in range(0, len(points), size)]
