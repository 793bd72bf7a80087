"""The workflow's configuration: defaults, the user's changes, and their validation."""

import datetime
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jsonschema
import yaml

from enso_recon.errors import InputError, naming, unknown_name
from enso_recon.model.parameters import Parameters
from enso_recon.reading.paths import expand
from enso_recon.regions import BASINS, REGIONS
from enso_recon.series.periods import parse_period
from enso_recon.storage import PathLike

Config = dict[str, Any]

_PACKAGE = Path(__file__).parents[1]
WORKFLOW_ROOT = _PACKAGE / "bundled" if (_PACKAGE / "bundled").is_dir() else _PACKAGE.parent
SAMPLE = _PACKAGE / "observations" / "sample"
FIELD_KINDS = ("sst", "thermocline", "wind")
INPUT_KINDS = (*FIELD_KINDS, "tropics")
"""With the second SST, which gives indices alone."""
MOST_SWEEP_POINTS = 100_000
_OTHER_NAMES = ("oni", "roni", "rnino34", "wwv", "tropics", "time", "box")


class _Loader(yaml.SafeLoader):
    """Refuses a repeated key, of which YAML would silently keep the last."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        keys = [key.value for key, _ in node.value]
        for position, (key, _) in enumerate(node.value):
            if key.value in keys[:position]:
                raise InputError(f"line {key.start_mark.line + 1} repeats {key.value!r}. Keep one.")
        return super().construct_mapping(node, deep)


def read_config(path: PathLike) -> Config:
    """The settings in a YAML or JSON file, not yet merged or checked."""
    with naming(path):
        try:
            content = yaml.load(Path(path).read_bytes(), _Loader)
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


def resolve(changes: Mapping[str, Any]) -> Config:
    """The defaults with `changes` applied and shorthands written out. Bad settings are refused."""
    defaults = read_config(WORKFLOW_ROOT / "config" / "config.yaml")
    schema = read_config(WORKFLOW_ROOT / "workflow" / "schemas" / "config.schema.yaml")
    config = _merge(defaults, changes, ())
    with naming("configuration"):
        config = _coerce(config, schema, schema, ())
        _validate(config, schema)
        _check_meaning(config)
    return config


def chosen_dataset(config: Config) -> dict[str, Any]:
    """The entry of `datasets` that `observations` names, less the fields that are set to null."""
    return {k: v for k, v in config["datasets"][config["observations"]].items() if v is not None}


def dataset_files(entry: Mapping[str, Any]) -> list[str]:
    """The files of a field or series that is not downloaded."""
    files = [SAMPLE / entry["bundled"]] if "bundled" in entry else expand(entry.get("files", []))
    return [str(path) for path in files]


def _merge(old: Any, new: Any, path: tuple[str, ...]) -> Any:
    """Mappings merge key by key, but a sweep's grid and a dataset's field are replaced whole."""
    whole = path == ("sweep", "grid") or (len(path) == 3 and path[0] == "datasets")
    if new is None and isinstance(old, Mapping) and not whole:
        return old
    if whole or not (isinstance(old, Mapping) and isinstance(new, Mapping)):
        return new
    return {**old, **{str(k): _merge(old.get(k), v, (*path, str(k))) for k, v in new.items()}}


def _coerce(value: Any, schema: Any, root: Config, path: tuple[str, ...]) -> Any:
    """Write out shorthands, and undo YAML's and --config's guesses at types."""
    if not isinstance(schema, dict):
        return value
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
    dataset = chosen_dataset(config)
    if not dataset.keys() & {"sst", "tables", "indices"}:
        raise InputError(f"datasets.{name}: has no SST. Give `sst`, `tables` or `indices`.")
    entries = {kind: dataset[kind] for kind in INPUT_KINDS if kind in dataset}
    for key, entry in [*entries.items(), *dataset.get("indices", {}).items()]:
        with naming(f"datasets.{name}.{key}"):
            if len(entry.keys() & {"files", "source", "bundled"}) != 1:
                raise InputError("does not say where its data is. Give either `files` or `source`.")
            sources = [s for s, source in config["sources"].items() if source["kind"] == key]
            if "source" in entry and entry["source"] not in sources:
                raise unknown_name(f"{key} source", entry["source"], sources)
