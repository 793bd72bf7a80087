"""The workflow's configuration: defaults, the user's changes, and their validation."""

import copy
import datetime
import itertools
import logging
import math
import re
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import jsonschema
import yaml

from enso_recon.chen_zhang.parameters import Parameters
from enso_recon.comparison import GROUPS
from enso_recon.errors import EnsoReconError, InputError, naming, unknown_name
from enso_recon.models.registry import MODELS, entry_of, variant_parameters
from enso_recon.observations import SAMPLE
from enso_recon.pipeline import WORKFLOW_ROOT
from enso_recon.regions import BASINS, REGIONS
from enso_recon.series.names import base_name, standard_name, usable_name
from enso_recon.series.notation import listed_names, parse_period
from enso_recon.series.proxies import stated_proxy
from enso_recon.storage import PathLike, expand, is_url

log = logging.getLogger("enso_recon")

Config = dict[str, Any]
FIELD_KINDS = ("sst", "thermocline", "wind")
INPUT_KINDS = (*FIELD_KINDS, "tropics")
"""With the second SST, which gives indices alone."""
READING_KEYS = ("variable", "units", "select", "stamps", "quantity", "scale")
"""The keys of a field's entry that say how its files are read."""
MOST_SWEEP_POINTS = 100_000
MOST_CONFIG_BYTES = 2_000_000
MOST_CONFIG_LEVELS = 30
_NETCDF_NAME = re.compile(r"[\w\x80-\U0010ffff][^/\x00-\x1f\x7f]*(?<! )")
_LONGEST_NAME_BYTES = 255
_GIVE_SST = {"sst", "tables", "indices"}
_OF_FILES = ("variable", "units", "select", "stamps")
_SCORED_INDICES = ("t_e", "h_w", "nino3", "nino34", "nino4")
_OTHER_NAMES = ("oni", "roni", "rnino34", "wwv", "tropics", "time", "box")


class _Loader(yaml.SafeLoader):
    """Refuses repeated keys, and settings that are too deep or, with their aliases, too large."""

    def __init__(self, stream: bytes) -> None:
        super().__init__(stream)
        self._level = 0
        self._extents: dict[yaml.Node, tuple[int, int]] = {}

    def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
        line = self.peek_event().start_mark.line + 1
        is_alias = self.check_event(yaml.AliasEvent)
        self._level += 1
        self._require_within_limits(0, self._level, line)
        node = super().compose_node(parent, index)
        assert node is not None
        self._level -= 1
        if not is_alias:
            self._extents[node] = self._extent(node)
        elif node not in self._extents:
            raise InputError(f"line {line} has an alias inside its own anchor. Take it out.")
        size, depth = self._extents[node]
        self._require_within_limits(size, self._level + depth, line)
        return node

    def _extent(self, node: yaml.Node) -> tuple[int, int]:
        """The node's size in characters and its depth, with its aliases written out."""
        if isinstance(node, yaml.ScalarNode):
            return len(node.value) + 1, 1
        is_mapping = isinstance(node, yaml.MappingNode)
        children = itertools.chain.from_iterable(node.value) if is_mapping else node.value
        sizes, depths = zip((1, 0), *(self._extents[child] for child in children), strict=True)
        return sum(sizes), 1 + max(depths)

    @staticmethod
    def _require_within_limits(size: int, depth: int, line: int) -> None:
        if depth > MOST_CONFIG_LEVELS:
            raise InputError(
                f"line {line} is nested over {MOST_CONFIG_LEVELS} levels deep, which no setting "
                "is. Check its brackets and indentation."
            )
        if size > MOST_CONFIG_BYTES:
            raise InputError(
                f"line {line} passes the limit of {MOST_CONFIG_BYTES // 10**6} MB once its aliases "
                "are written out. Use fewer aliases."
            )

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            if key.value in seen:  # YAML would silently keep the last.
                raise InputError(f"line {key.start_mark.line + 1} repeats {key.value!r}. Keep one.")
            seen.add(key.value)
        return super().construct_mapping(node, deep)


def read_config(path: PathLike) -> Config:
    """Read the settings in a YAML or JSON file, without merging or checking them."""
    with naming(path):
        try:
            with Path(path).open("rb") as file:
                text = file.read(MOST_CONFIG_BYTES + 1)
            if len(text) > MOST_CONFIG_BYTES:
                raise InputError(
                    f"is over the limit of {MOST_CONFIG_BYTES // 10**6} MB for a configuration. "
                    "Check the path, or name many files by one pattern."
                )
            content = yaml.load(text, _Loader)
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror}). Check the path.") from None
        except yaml.reader.ReaderError:
            raise InputError("is not UTF-8 text. Save it as UTF-8.") from None
        except (yaml.YAMLError, ValueError) as error:
            if isinstance(error, InputError):
                raise
            mark = getattr(error, "problem_mark", None)
            where = f" at line {mark.line + 1}" if mark else ""
            problem = getattr(error, "problem", error)
            raise InputError(f"is not valid YAML{where}: {problem}. Correct it.") from None
        if not isinstance(content, dict):
            raise InputError("holds no settings. Write them as `key: value` lines.")
    return content


@cache
def read_schema(name: str) -> Config:
    """The JSON schema of a "config" or of a "snapshot"."""
    return read_config(WORKFLOW_ROOT / "workflow" / "schemas" / f"{name}.schema.yaml")


def resolve(changes: Mapping[str, Any]) -> Config:
    """Apply `changes` to the defaults, write out the shorthands, and refuse bad settings."""
    defaults = copy.deepcopy(_stored_defaults())
    schema = read_schema("config")
    if _defines_its_own("paper", changes):
        del defaults["datasets"]["paper"]
    config = merge(defaults, changes)
    with naming("configuration"):
        config["models"] = _models_by_name(config["models"])
        config = _coerce(config, schema, schema, ())
        _validate(config, schema)
        _check_meaning(config)
    config["period"] = config["period"] or chosen_dataset(config).get("period")
    return config


def chosen_dataset(config: Config) -> dict[str, Any]:
    """The entry of `datasets` that `observations` names, less the fields that are set to null."""
    return {k: v for k, v in config["datasets"][config["observations"]].items() if v is not None}


def built_in_models(config: Config) -> list[str]:
    """The built-in models to score: those that `models` names, or else all that it allows."""
    chosen = config["models"]
    named = [name for name in MODELS if chosen.get(name) is True]
    return named or [
        name for name, model in MODELS.items() if model.is_scored and name not in chosen
    ]


def further_models(config: Config) -> dict[str, dict[str, Any]]:
    """The entries of `models` that are the user's own runs, less the fields that are null."""
    return {
        name: {key: value for key, value in entry.items() if value is not None}
        for name, entry in config["models"].items()
        if isinstance(entry, Mapping) and not _is_variant(entry)
    }


def model_variants(config: Config) -> dict[str, dict[str, Any]]:
    """The entries of `models` that are one of the paper's models with other parameters."""
    return {name: entry for name, entry in config["models"].items() if _is_variant(entry)}


def _is_variant(entry: Any) -> bool:
    return isinstance(entry, Mapping) and ("model" in entry or "parameters" in entry)


def _models_by_name(given: Any) -> Any:
    """The key `models` as a mapping from each name to true, false, a variant or a dataset."""
    items = given if isinstance(given, list) else [given]
    if not all(isinstance(item, str | Mapping) for item in items):
        return given  # The schema refuses it.
    models: dict[str, Any] = {}
    for item in items:
        for name, entry in ({item: True} if isinstance(item, str) else item).items():
            if entry is None or entry == {} or str(entry).lower() in ("true", "false"):
                models[str(name)] = str(entry).lower() != "false"
            else:
                models[str(name)] = {"tables": entry} if isinstance(entry, str | list) else entry
    return models


def dataset_files(entry: Mapping[str, Any]) -> list[str]:
    """The files of a field or series that is not downloaded."""
    files = [SAMPLE / entry["bundled"]] if "bundled" in entry else expand(entry.get("files", []))
    return [str(path) for path in files]


def table_names(dataset: Mapping[str, Any]) -> list[str]:
    """A dataset's `tables` and the files of its `indices`, as it names them."""
    named = [
        file for entry in dataset.get("indices", {}).values() for file in entry.get("files", ())
    ]
    return [*dataset.get("tables", ()), *named]


def table_urls(dataset: Mapping[str, Any]) -> list[str]:
    """The URLs among a dataset's `table_names`."""
    return list(filter(is_url, table_names(dataset)))


def without_folders(error: EnsoReconError) -> str:
    """The message with its file named alone, since a snapshot must not hold the user's folders."""
    subject, colon, cause = str(error).partition(": ")
    return Path(subject).name + colon + cause if colon and "/" in subject else str(error)


def _defines_its_own(name: str, changes: Mapping[str, Any]) -> bool:
    """Whether the user defines a whole dataset of that name, with an SST of its own.

    It may date from before ours had the name.
    """
    datasets = changes.get("datasets")
    dataset = datasets.get(name) if isinstance(datasets, Mapping) else None
    if not isinstance(dataset, Mapping):
        return False
    indices = dataset.get("indices") if isinstance(dataset.get("indices"), Mapping) else {}
    has_sst_index = any(re.search("(?i)ni[nñ]|oni|^t_?e$", str(name)) for name in indices or ())
    return bool(dataset.get("sst") or dataset.get("tables") or has_sst_index)


def merge(old: Any, new: Any, path: tuple[str, ...] = ()) -> Any:
    """Merge mappings key by key, but replace `models`, a grid and a dataset's field whole."""
    whole = path == ("sweep", "grid") or (len(path) == 3 and path[0] == "datasets")
    whole |= path == ("models",) and new is not None
    if new is None and isinstance(old, Mapping) and not whole:
        return old
    if whole or not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    return {**old, **{str(k): merge(old.get(k), v, (*path, str(k))) for k, v in new.items()}}


def _coerce(value: Any, schema: Any, root: Config, path: tuple[str, ...]) -> Any:
    """Write out shorthands, and undo YAML's and --config's guesses at types."""
    if not isinstance(schema, dict) or isinstance(value, bool):
        return value
    if "if" in schema:
        schema = schema["then" if _is_variant(value) else "else"]
    shape = schema.get("$ref", "").rpartition("/")[2]
    schema = root["$defs"].get(shape, schema)
    types = str(schema.get("type"))
    if shape == "period" and value is not None:
        with naming(".".join(path)):
            return list(parse_period(value))
    if shape in ("field", "series") and isinstance(value, str | list):
        value = {"files": value}
    if "array" in types and isinstance(value, str | int | float):
        value = [value]
    if (
        shape == "statistics"
        and isinstance(value, list)
        and all(isinstance(item, str) for item in value)
    ):
        return listed_names(value) or None
    if isinstance(value, Mapping):
        known, other = schema.get("properties", {}), schema.get("additionalProperties")
        return {
            str(key): _coerce(item, known.get(key, other), root, (*path, str(key)))
            for key, item in value.items()
        }
    if isinstance(value, list):
        return [_coerce(item, schema.get("items"), root, path) for item in value]
    if "string" in types and type(value) in (int, datetime.date) and "number" not in types:
        return str(value)
    if "boolean" in types and str(value).lower() in ("true", "false"):
        return str(value).lower() == "true"
    if re.search("number|integer", types) and "string" not in types and not isinstance(value, bool):
        try:
            number = float(value)
        except (TypeError, ValueError, OverflowError):
            return value
        return (
            int(number) if number.is_integer() else number if math.isfinite(number) else str(value)
        )
    return value


def _validate(config: Config, schema: Config) -> None:
    validator = jsonschema.Draft202012Validator(schema, format_checker=jsonschema.FormatChecker())
    error = next(validator.iter_errors(config), None)
    if error is None:
        return
    path, rules = [str(step) for step in error.absolute_path], error.schema
    assert isinstance(rules, dict)
    if error.validator == "additionalProperties":
        assert isinstance(error.instance, dict)
        known = [key for key in rules["properties"] if key != "refresh"]
        unknown = next(key for key in error.instance if key not in rules["properties"])
        raise unknown_name(f"key under {'.'.join(path)}:" if path else "key", unknown, known)
    problem = error.message
    if error.validator in ("pattern", "format"):
        problem = f"{error.instance!r} is not {rules['description']}"
    raise InputError(f"{'.'.join(path)}: {problem}. config/README.md lists the valid values.")


def _check_meaning(config: Config) -> None:
    with naming("model"):
        Parameters.from_mapping(config["model"])
    with naming("sweep"):
        grid = config["sweep"]["grid"]
        if math.prod(map(len, grid.values())) > MOST_SWEEP_POINTS:
            raise InputError(f"the grid has over {MOST_SWEEP_POINTS:,} points. Thin it.")
        for name, values in [*grid.items(), ("n_ocean", config["sweep"]["resolutions"])]:
            for value in values:
                Parameters.from_mapping(config["model"] | {name: value})
    if (config["hindcast"]["train"] is None) != (config["hindcast"]["test"] is None):
        raise InputError("hindcast: only one of train and test is set. Set both, or neither.")
    if config["simulation"]["members"] > config["simulation"]["years"] // 50:
        raise InputError("simulation: members would be under 50 years long. Ask for fewer.")

    for name, source in config["sources"].items():
        if source["step"] != "monthly" and (
            source["kind"] == "tropics" or source.get("monthly_url")
        ):
            raise InputError(f"sources.{name}: is not monthly, as it must be. Set step to monthly.")

    for name, box in config["boxes"].items():
        if name.lower() in (*REGIONS, *BASINS, *_OTHER_NAMES):
            raise InputError(f"boxes.{name}: that name is taken. Choose another.")
        if box["south"] >= box["north"] or box["west"] == box["east"]:
            raise InputError(
                f"boxes.{name}: has no area. Put south below north, and west apart from east."
            )

    name = config["observations"]
    if name not in config["datasets"]:
        raise unknown_name("observations", name, config["datasets"])
    check_dataset(f"datasets.{name}", chosen_dataset(config), config["sources"])
    _check_models(config)
    for key, names in config["comparison"].items():
        with naming(f"comparison.{key}"):
            check_statistic_names(names or ())


def check_statistic_names(names: Iterable[str]) -> None:
    """Refuse a name that is neither a standard statistic's nor a group's."""
    for name in (name for name in names if name not in GROUPS):
        from enso_recon.comparison.scored_statistics import STATISTICS  # Groups need no science.

        if name not in STATISTICS:
            raise unknown_name("statistic or group", name, [*GROUPS, *STATISTICS])


def _check_models(config: Config) -> None:
    further, variants = further_models(config), model_variants(config)
    for name, variant in variants.items():
        with naming(f"models.{name}"):
            changes = variant.get("parameters", {})
            variant_parameters(name, variant["model"], changes, Parameters(**config["model"]))
    for name in (name for name in config["models"] if name not in variants):
        if name not in further and name not in MODELS:
            error = unknown_name("built-in model", name, MODELS)
            raise InputError(f"models: {error} For a run of your own, give its files.")
        if name in further and entry_of(name):
            raise InputError(f"models.{name}: that name is a built-in model's. Choose another.")
    if not built_in_models(config) and not further and not variants:
        raise InputError("models: leaves nothing to score. Keep at least one.")
    for name, dataset in further.items():
        if any(isinstance(entry, dict) and "source" in entry for entry in dataset.values()):
            raise InputError(f"models.{name}: a run cannot be downloaded. Give its `files`.")
        check_dataset(f"models.{name}", dataset, {})


def unused_in_a_run(name: str, dataset: Mapping[str, Any]) -> list[str]:
    """A remark on the keys of an entry of `models` that play no part in its scores."""
    keys = [kind for kind in ("wind", "tropics") if dataset.get(kind)]
    keys += [f"{kind}.label" for kind in FIELD_KINDS[:2] if "label" in (dataset.get(kind) or ())]
    named = dataset.get("indices") or ()
    keys += [f"indices.{key}" for key in named if base_name(key) not in _SCORED_INDICES]
    remark = (
        f"under models.{name}, these keys are not used: {', '.join(keys)}. A run goes by its key, "
        f"and is scored on {', '.join(_SCORED_INDICES)} alone. To put its fields through the "
        "routes, give it under `datasets`."
    )
    return [remark] if keys else []


def warn_of_unused_keys(config: Config) -> None:
    """Warn of the keys of `datasets`, and of any `boxes`, that can have no effect.

    They are not refused, since earlier releases took them.
    """
    for name, dataset in config["datasets"].items():
        for kind in (kind for kind in INPUT_KINDS if "source" in (dataset.get(kind) or ())):
            if keys := [key for key in _OF_FILES if key in dataset[kind]]:
                log.warning(
                    "under datasets.%s.%s, these keys are not used: %s. They are for `files`, and "
                    "a `source` is read as its entry in `sources` says.",
                    *(name, kind, ", ".join(keys)),
                )
    is_own = config["observations"] in config["datasets"] and not config["snapshot"]
    if is_own and config["boxes"] and not chosen_dataset(config).keys() & {"sst", "tropics"}:
        log.warning("`boxes` is not used, since the observations have no gridded SST.")
    built_in = _stored_defaults()["datasets"]
    own = [name for name in config["datasets"] if name not in built_in]
    is_studied = bool(config["study"]["observations"])
    if own and (config["observations"] == "sample" or config["snapshot"]) and not is_studied:
        log.warning(
            "the observations are %s, so these datasets are not used: %s. Choose one with "
            "`observations`.",
            *("a snapshot's" if config["snapshot"] else "the sample", ", ".join(own)),
        )


@cache
def _stored_defaults() -> Config:
    return read_config(WORKFLOW_ROOT / "config" / "config.yaml")


def _kind_of_index(name: str) -> str:
    """The kind "thermocline" for an index that is named as one of it, and else its own name."""
    is_depth = re.match("h_|wwv|d20|z20|t300|ssh|thermocline", usable_name(name) or "")
    return "thermocline" if is_depth else name


def _has_a_host(url: str) -> bool:
    try:
        parts = urlsplit(url)
        return bool((parts.hostname or "").encode("idna")) and parts.port != 0
    except ValueError:
        return False


def check_dataset(place: str, dataset: Mapping[str, Any], all_sources: Mapping[str, Any]) -> None:
    """Refuse a dataset that has no SST, or whose entries do not say where their data is."""
    if not dataset.keys() & _GIVE_SST:
        raise InputError(f"{place}: has no SST. Give `sst`, `tables` or `indices`.")
    if not all(map(_has_a_host, table_urls(dataset))):
        raise InputError(  # It is not shown, since its password cannot be told from the rest.
            f"{place}: a table's URL has no valid host or port. Correct it, and in a password "
            "write / ? # as %2F %3F %23."
        )
    for key in dataset.get("indices", {}):
        stored = standard_name(key)
        is_too_long = len(stored.encode(errors="replace")) > _LONGEST_NAME_BYTES
        if stored == "time" or is_too_long or not _NETCDF_NAME.fullmatch(stored):
            raise InputError(
                f"{place}.indices: {key!r} cannot name a series in a netCDF file. Choose a "
                "short name, other than `time`, that starts with a letter and has no slash. Give "
                "the file's own heading under `column`."
            )
    entries = {kind: dataset[kind] for kind in INPUT_KINDS if kind in dataset}
    for key, entry in [*entries.items(), *dataset.get("indices", {}).items()]:
        with naming(f"{place}.{key}"):
            west, east = (end % 360 for end in entry.get("longitudes", (0, 1)))
            if west >= east:
                raise InputError("its longitudes do not run eastward. Give west, then east.")
            if len(entry.keys() & {"files", "source", "bundled"}) != 1:
                raise InputError("does not say where its data is. Give either `files` or `source`.")
            is_field = entries.get(key) is entry
            kind = key if is_field else _kind_of_index(key)
            if stated_proxy(kind, entry.get("quantity"), entry.get("scale")) and "source" in entry:
                raise InputError("a `source` has its own quantity. Give `files`, or no `quantity`.")
            sources = [s for s, source in all_sources.items() if source["kind"] == key]
            if "source" in entry and entry["source"] not in sources:
                raise unknown_name(f"{key} source", entry["source"], sources)
