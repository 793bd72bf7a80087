"""Freezing a finished run as a snapshot, and restoring a verified copy of one."""

import datetime
import logging
import shutil
import tempfile
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from enso_recon.errors import DamagedFileError, InputError
from enso_recon.pipeline.configuration import INPUT_KINDS, Config, resolve
from enso_recon.pipeline.plan import (
    DESCRIPTION_FILE,
    OUTLOOKS_FILE,
    RUNS_FILE,
    SERIES_FILE,
    SST_MAP_FILE,
    Plan,
    Snapshot,
    dataset_file,
    read_description,
)
from enso_recon.pipeline.publishing import Build, write_state_file
from enso_recon.pipeline.receipts import Fingerprints, Receipt, software
from enso_recon.pipeline.snapshot_files import pack_outlooks, restore
from enso_recon.providers.client import Client
from enso_recon.providers.deposits import REGISTRY, Deposit
from enso_recon.storage import read_json, write_json, write_text, writing

log = logging.getLogger("enso_recon")


_SWEEP_FILE = "sweep.nc"
_RUN_AGAIN = "Finish `enso-recon run` for these observations, then freeze."
_README = """\
# A snapshot of enso-recon's inputs: {observations}

These files are the data and settings of one run of enso-recon {version}, as of {as_of}.
To regenerate its numbers and figures:

    enso-recon run --snapshot FOLDER_OR_URL_OR_DOI

| File | Content |
|---|---|
{files}
| `snapshot.json` | The settings and the seed, the software's versions, and each download's origin |
| `registry.txt` | Each file's SHA-256, in pooch's format |

## Credits

{credits}
"""
_CONTENTS = {
    "sst.nc": "SST, as means from 5°S to 5°N and over the indices' boxes",
    "thermocline.nc": "Thermocline depth, as means from 5°S to 5°N",
    "wind.nc": "Zonal wind, as means from 5°S to 5°N",
    "tropics.nc": "The second SST's means, for RONI and the basin indices",
    SST_MAP_FILE: "The mean SST under the map of the regions",
    SERIES_FILE: "The index series that were given as tables",
    RUNS_FILE: "The indices and sections of the further model runs that were scored",
    OUTLOOKS_FILE: "The outlooks that had been issued",
}


def write_run_state(
    build: Build, run: Mapping[str, Any], receipts: Iterable[str], published: Collection[str]
) -> None:
    """Write what `freeze` must know of the run whose report has just been published.

    Args:
        run: `Plan.summary`.
        receipts: The receipts of the run's steps.
        published: The run's published files.
    """
    inputs = [f"data/sections/{build.name}/{kind}.nc" for kind in (*INPUT_KINDS, "series", "runs")]
    inputs += [f"data/sections/{build.name}/{dataset_file(n)}" for n in run.get("datasets", ())]
    inputs += [f"results/{build.name}/{name}" for name in (SST_MAP_FILE, "metrics.json")]
    outlooks = {
        path: fingerprint
        for receipt in filter(None, map(Receipt.read, receipts))
        for path, fingerprint in receipt.inputs.items()
        if Path(path).parent == Path(run["outlook_folder"])
    }
    files = Fingerprints().of(path for path in inputs if path in published)
    state = {"software": software(), "files": files, "outlooks": outlooks}
    write_state_file(build, {**run, **state}, build.run_state_file)


def sweep_state(config: Config) -> dict[str, Any]:
    """What `freeze` must know of a sweep with this configuration, beside its files."""
    return {"sweep": config["sweep"], "shared": _shared_with_sweep(config), "software": software()}


def _shared_with_sweep(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings on which both a run and a sweep depend. A snapshot holds one value of each."""
    keys = ("period", "base_period", "detrend", "boxes", "model", "comparison")
    shared = {key: settings.get(key) for key in keys}
    return shared | {"simulation.seed": settings["simulation"]["seed"]}


def write_sweep_state(build: Build, sweep: Mapping[str, Any], published: Collection[str]) -> None:
    """Write what `freeze` must know of the sweep that has just been published.

    Args:
        sweep: What `sweep_state` gives.
        published: The published files of the sweep, and of the steps before it.
    """
    sections = [path for path in published if path.startswith("data/sections/")]
    files = Fingerprints().of([*sections, f"results/{build.name}/{_SWEEP_FILE}"])
    write_state_file(build, {**sweep, "files": files}, build.sweep_state_file)


def usual_observations(directory: Path) -> str:
    """The observations of the only finished run in the folder, or else the default ones."""
    finished = [path.parent.name for path in directory.glob(Build("*").run_state_file)]
    return finished[0] if len(finished) == 1 else resolve({})["observations"]


def freeze(name: str, directory: Path, output: Path) -> None:
    """Write the snapshot of the finished run of the observations `name` to the folder `output`."""
    import pooch

    with writing(output):
        if output.exists() and not (output.is_dir() and not any(output.iterdir())):
            raise InputError(f"{output}: exists already. Name a new or an empty folder.")
    run = _finished_run(Build(name), directory)
    with writing(output):
        output.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".enso-recon-", dir=output.parent) as scratch:
            folder = Path(scratch, "snapshot")
            folder.mkdir()
            _write_contents(name, run, directory, folder)
            pooch.make_registry(folder, folder / REGISTRY)
            if not output.exists():
                folder.rename(output)
                return
            for file in sorted(folder.iterdir(), key=lambda file: file.name == REGISTRY):
                shutil.move(file, output)


def _finished_run(build: Build, directory: Path) -> dict[str, Any]:
    """Read the run's state file, and refuse it if a file that it names has changed."""
    results = directory / "results" / build.name
    try:
        run = read_json(directory / build.run_state_file)
        recorded = {
            str(directory / p): mark for p, mark in (run["files"] | run["outlooks"]).items()
        }
    except (OSError, DamagedFileError, LookupError, TypeError):
        raise InputError(f"{results}: has no finished run on record. {_RUN_AGAIN}") from None
    if changed := Fingerprints().changed(recorded):
        raise InputError(f"{changed[0]}: has changed since the report was made. {_RUN_AGAIN}")
    if (results / _SWEEP_FILE).exists():
        run["settings"]["sweep"] = _sweep_settings(build, directory, run)
    return run


def _sweep_settings(build: Build, directory: Path, run: Mapping[str, Any]) -> dict[str, Any]:
    """The published sweep's own settings. It is refused if the snapshot would not give it again."""
    file = directory / "results" / build.name / _SWEEP_FILE
    remedy = "Run `--target sweep` with the settings of the report, or delete this file."
    try:
        state = read_json(directory / build.sweep_state_file)
        if state.keys() == {"sweep"}:
            log.warning(
                "%s: is from an earlier release, and will be restored with the report's data, "
                "model and seed. If it had others, run `--target sweep` and freeze again.",
                file,
            )
            return state["sweep"]
        shared = _shared_with_sweep(run["settings"])
        differing = [key for key, value in shared.items() if state["shared"][key] != value]
        changed = Fingerprints().changed({str(directory / p): m for p, m in state["files"].items()})
        is_our_software = state["software"] in (run["software"], software())
    except (OSError, DamagedFileError, LookupError, TypeError, AttributeError):
        changed = [str(file)]
    if str(file) in changed:
        raise InputError(f"{file}: is not the sweep whose settings are on record. {remedy}")
    if differing or changed or not is_our_software:
        what = "data" if changed else "software"
        what = f"settings ({', '.join(differing)})" if differing else what
        raise InputError(
            f"{file}: was made with other {what} than the report, so the snapshot would not give "
            f"it again. {remedy}"
        )
    return state["sweep"]


def _write_contents(name: str, run: Mapping[str, Any], directory: Path, folder: Path) -> None:
    from enso_recon.pipeline.archive import is_sound

    for path in run["files"]:
        if path.endswith(".nc"):
            shutil.copyfile(directory / path, folder / Path(path).name)
    if outlooks := list(filter(is_sound, sorted((directory / run["outlook_folder"]).glob("*.nc")))):
        pack_outlooks(outlooks, folder / OUTLOOKS_FILE)

    as_of = run["as_of"] or str(datetime.datetime.now(datetime.UTC).date())
    datasets = {
        dataset_file(n): f"The sections and indices of {n}" for n in run.get("datasets", ())
    }
    contents = (datasets | _CONTENTS).items()
    rows = [f"| `{file}` | {what} |" for file, what in contents if (folder / file).exists()]
    readme = _README.format(
        observations=name,
        version=run["software"]["enso-recon"],
        as_of=as_of,
        files="\n".join(rows),
        credits="\n".join(f"- {credit}" for credit in run["credits"]),
    )
    write_text(readme, folder / "README.md")
    description = {
        "observations": name,
        "as_of": as_of,
        **{key: run[key] for key in ("software", "settings", "credits", "datasets") if key in run},
        "files": {file.name: file.stat().st_size for file in sorted(folder.iterdir())},
        "downloads": read_json(directory / "results" / name / "metrics.json")["downloads"],
    }
    write_json(description, folder / DESCRIPTION_FILE)


def snapshot_plan(changes: Mapping[str, Any], is_restored: bool) -> Plan:
    """The plan of a run from the snapshot that the user's settings name.

    Args:
        is_restored: Whether a process before this one has made the copy, as for a cluster's job.
    """
    usual = resolve({key: value for key, value in changes.items() if key != "observations"})
    deposit = Deposit.at(usual["snapshot"])
    build = Build(deposit.name)
    copy = Path(build.folder, "snapshot")
    if is_restored:
        description = read_description(copy / DESCRIPTION_FILE)
    else:
        _refuse_a_folder_that_a_run_writes(deposit, build)
        _refuse_the_name_of_other_results(deposit, build, copy)
        description = restore(deposit, copy, Client.from_config(usual))
    snapshot = Snapshot(deposit.name, copy, "" if deposit.path else deposit.address, description)
    plan = Plan(snapshot.configuration(changes), snapshot)
    if not is_restored:
        for caveat in _caveats(plan):
            log.warning("%s: %s", deposit.address, caveat)
    return plan


def origin(plan: Plan) -> dict[str, Any] | None:
    """What the report says of the snapshot that it comes from, if it comes from one."""
    if not plan.snapshot:
        return None
    described = plan.snapshot.description
    (digest,) = Fingerprints().of([plan.snapshot.folder / REGISTRY]).values()
    return {
        **{key: described[key] for key in ("observations", "as_of", "downloads")},
        "address": plan.snapshot.address,
        "registry_sha256": digest,
        "caveats": _caveats(plan),
    }


def _caveats(plan: Plan) -> list[str]:
    """List the reasons why this run's results may differ from those of the frozen run."""
    assert plan.snapshot
    found = []
    then, now = plan.snapshot.description["software"], software()
    differing = [name for name in now if then.get(name) != now[name]]
    versions = [f"{n} {then.get(n, 'unknown')} (here {now[n]})" for n in differing if n != "code"]
    if differing:
        what = ", ".join(versions) or f"other code of enso-recon {then['enso-recon']}"
        found.append(f"It was frozen with {what}, so the results may differ.")
    if changed := plan.snapshot.changed_settings(plan.config):
        found.append(f"These settings are not the snapshot's: {', '.join(changed)}.")
    return found


def _refuse_a_folder_that_a_run_writes(deposit: Deposit, build: Build) -> None:
    for written in (build.folder, *build.places.values()):
        if deposit.path and deposit.path.resolve().is_relative_to(Path(written).resolve()):
            raise InputError(
                f"{deposit.path}: is where this run would write. Move the snapshot, or choose "
                "another --directory."
            )


def _refuse_the_name_of_other_results(deposit: Deposit, build: Build, copy: Path) -> None:
    """Refuse a snapshot whose name, such as noaa, is that of the user's own results."""
    try:
        is_a_snapshots = bool(read_json(build.run_state_file)["as_of"])
    except (OSError, DamagedFileError, LookupError):
        is_a_snapshots = copy.exists()
    if any(Path("results", build.name).glob("*")) and not is_a_snapshots:
        raise InputError(
            f"{deposit.address}: would replace results/{build.name}, which came from no snapshot. "
            "Choose another --directory, or move those results."
        )
