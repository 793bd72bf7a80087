"""Freezing a finished run as a snapshot, and restoring a verified copy of one."""

import datetime
import logging
import re
import shutil
import tempfile
import zipfile
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from enso_recon.errors import DamagedFileError, InputError, naming
from enso_recon.pipeline.configuration import INPUT_KINDS, resolve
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
from enso_recon.providers.client import Client
from enso_recon.providers.deposits import GET_ANOTHER, REGISTRY, Deposit
from enso_recon.storage import atomic, read_json, write_json, write_text, writing

log = logging.getLogger("enso_recon")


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


_MOST_DESCRIPTION_BYTES = 10**7
_OUTLOOK_NAME = r"[a-z0-9_]{1,20}_\d{4}-\d\d(_\d{1,6})?\.nc"


_MOST_BYTES_TO_A_STORED_BYTE = 2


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


def write_sweep_state(build: Build, settings: Mapping[str, Any]) -> None:
    """Write the settings of the sweep that has just been published."""
    write_state_file(build, {"sweep": settings}, build.sweep_state_file)


def usual_observations(directory: Path) -> str:
    """The observations of the only finished run in the folder, or else the default ones."""
    finished = [path.parent.name for path in directory.glob(Build("*").run_state_file)]
    return finished[0] if len(finished) == 1 else resolve({})["observations"]


def freeze(name: str, directory: Path, output: Path) -> None:
    """Write the snapshot of the finished run of the observations `name` to the folder `output`."""
    import pooch

    from enso_recon.providers.deposits import REGISTRY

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
    if (results / "sweep.nc").exists() and (directory / build.sweep_state_file).exists():
        run["settings"] |= read_json(directory / build.sweep_state_file)
    return run


def _write_contents(name: str, run: Mapping[str, Any], directory: Path, folder: Path) -> None:
    from enso_recon.pipeline.archive import is_sound

    for path in run["files"]:
        if path.endswith(".nc"):
            shutil.copyfile(directory / path, folder / Path(path).name)
    # One archive, since Zenodo limits the number of files in a record.
    if outlooks := list(filter(is_sound, sorted((directory / run["outlook_folder"]).glob("*.nc")))):
        with zipfile.ZipFile(folder / OUTLOOKS_FILE, "w") as archive:
            for outlook in outlooks:
                archive.writestr(zipfile.ZipInfo(outlook.name), outlook.read_bytes())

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
        description = _restore(deposit, copy, Client.from_config(usual))
    snapshot = Snapshot(deposit.name, copy, "" if deposit.folder else deposit.address, description)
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
        if deposit.folder and deposit.folder.resolve().is_relative_to(Path(written).resolve()):
            raise InputError(
                f"{deposit.folder}: is where this run would write. Move the snapshot, or choose "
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


def _restore(deposit: Deposit, copy: Path, client: Client) -> dict[str, Any]:
    """Fetch and check every file, and give the snapshot's description."""
    registry = deposit.fetch_registry(copy, client)

    def fetch(name: str, most_bytes: int) -> None:
        if name not in registry:
            raise InputError(f"{deposit.address}/{REGISTRY}: lacks {name}. {GET_ANOTHER}")
        deposit.fetch(name, registry[name], most_bytes, copy / name, client)

    fetch(DESCRIPTION_FILE, _MOST_DESCRIPTION_BYTES)
    with naming(f"{deposit.address}/{DESCRIPTION_FILE}"):
        description = read_description(copy / DESCRIPTION_FILE)
    outlooks = []
    for name, size in description["files"].items():
        fetch(name, size)
        try:
            if name.endswith(".nc"):
                require_self_contained(copy / name)
            if name == OUTLOOKS_FILE:
                outlooks = _unpack_outlooks(copy / name, copy / "outlooks")
        except InputError as error:
            raise type(error)(f"{deposit.address}/{name}: {error}. {GET_ANOTHER}") from None
    for earlier in set(copy.glob("outlooks/*.nc")).difference(outlooks):
        earlier.unlink()
    return description


def _unpack_outlooks(archive: Path, folder: Path) -> list[Path]:
    """Unpack the archive of outlooks, and refuse one that `freeze` could not have written.

    It must not be compressed, so that it cannot unpack to more than its own size.
    """
    try:
        with zipfile.ZipFile(archive) as packed:
            members = packed.infolist()
            if not all(re.fullmatch(_OUTLOOK_NAME, member.filename) for member in members):
                raise InputError("holds a file that is not named as an outlook is")
            is_compressed = any(member.compress_type != zipfile.ZIP_STORED for member in members)
            if is_compressed or sum(m.file_size for m in members) > archive.stat().st_size:
                raise InputError("is compressed")
            for member in members:
                with atomic(folder / member.filename) as scratch:
                    scratch.write_bytes(packed.read(member))
                    require_self_contained(scratch)
    except (zipfile.BadZipFile, RuntimeError, EOFError):
        raise InputError("does not open as a zip archive") from None
    return [folder / member.filename for member in members]


def require_self_contained(path: Path) -> None:
    """Refuse what `save` never writes: data in other files, filters, or more data than is stored.

    HDF5, on which netCDF rests, would follow a link to any file, and load a plugin for a filter.
    """
    import h5py

    try:
        with h5py.File(path, "r") as file:
            if not all(isinstance(file.get(name, getlink=True), h5py.HardLink) for name in file):
                raise InputError("links to data elsewhere")
            arrays = list(file.values())
            if not all(isinstance(array, h5py.Dataset) for array in arrays):
                raise InputError("has groups")
            if any(array.external or array.is_virtual for array in arrays):
                raise InputError("takes its values from another file")
            if any(array.id.get_create_plist().get_nfilters() for array in arrays):
                raise InputError("is packed with a filter")
            declared = sum(array.nbytes for array in arrays)
            if declared > _MOST_BYTES_TO_A_STORED_BYTE * path.stat().st_size:
                raise InputError("declares more data than it holds")
    except (OSError, RuntimeError, LookupError, TypeError):
        raise InputError("does not open as netCDF-4") from None
