"""The command that gives climate models' CLIVAR metrics."""

import logging
import os
import re
import sys
from argparse import Namespace
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from enso_recon.cli import parser
from enso_recon.comparison.clivar import clivar_side, metrics_by_run, metrics_of
from enso_recon.errors import InputError, unknown_name
from enso_recon.observations.clivar_fields import FIELD_WORDS, files_by_field
from enso_recon.report.exports import clivar_csv
from enso_recon.storage import save

log = logging.getLogger("enso_recon")


def clivar(arguments: Namespace) -> None:
    """Print each model's metrics. Among several, one that cannot be read is named and left out."""
    runs = _named_runs(arguments.models)
    reference = [file for text in arguments.observed for file in _name_and_files(text)[1]]
    try:
        observed = _side(reference, arguments, "observed_")
    except InputError as error:
        remedy = re.sub(r" --(?=variable|units|select|stamps)", " --observed-", str(error))
        raise type(error)(remedy) from None
    results = {}
    for name, files in runs.items():
        try:
            results[name] = metrics_of(_side(files, arguments), observed)
        except InputError as error:
            if len(runs) == 1 or "is one of the inputs" in str(error):
                raise
            log.warning("%s is left out. %s", name, error)
    if not results:
        raise InputError("no model could be read. Mend what the warnings name.")
    metrics = metrics_by_run(results)
    if arguments.output:
        save(metrics, arguments.output)
    sys.stdout.write(clivar_csv(metrics))


def _name_and_files(argument: str) -> tuple[str, list[str]]:
    """Split NAME=FILE,FILE. The name may be left out, and a file's own name may hold both signs."""
    if os.path.exists(argument):  # noqa: PTH110, as Path's may raise.
        return "", [argument]
    named = re.fullmatch(r"([^=/]+)=(.+)", argument)
    name, files = named.groups() if named else ("", argument)
    return name, [files] if os.path.exists(files) else [*filter(None, files.split(","))]  # noqa: PTH110


def _named_runs(arguments: Sequence[str]) -> dict[str, list[str]]:
    """Each run's files, by its given name, or else its first file's, or if that recurs its path."""
    given = {argument: _name_and_files(argument) for argument in arguments}
    names = [name or Path("".join(files[:1])).stem for name, files in given.values()]
    return {
        name if name and names.count(name) == 1 else argument: files
        for name, (argument, (_, files)) in zip(names, given.items(), strict=True)
    }


def _side(files: Sequence[str], arguments: Namespace, prefix: str = "") -> xr.Dataset:
    """Read one side's files, with the options whose names have that prefix."""
    options: dict[str, dict[str, Any]] = {kind: {} for kind in FIELD_WORDS}
    shared = {}
    for option in ("variable", "units", "stamps", "select"):
        for key, value in getattr(arguments, prefix + option):
            kind, _, axis = key.partition(":")
            if option == "select" and not axis:
                shared[key] = value
            elif kind not in options:
                raise unknown_name(f"field in --{option}", kind, options)
            elif option == "select":
                options[kind].setdefault(option, {})[axis] = value
            else:
                options[kind][option] = value
    parser.protect_inputs(arguments.output, files)
    variables = {kind: each["variable"] for kind, each in options.items() if "variable" in each}
    found = files_by_field(files, variables)
    for kind in (kind for kind, each in options.items() if each and kind not in found):
        log.warning("%s: has no %s, so the options for it are not used.", files[0], kind)
    fields = {
        kind: options[kind] | {"files": paths, "select": shared | options[kind].get("select", {})}
        for kind, paths in found.items()
    }
    return clivar_side(fields, getattr(arguments, f"{prefix}period"))
