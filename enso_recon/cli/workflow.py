"""The commands that run, freeze and probe the workflow, and what a refresh shares with a run."""

import contextlib
from argparse import Namespace
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from enso_recon.cli import parser
from enso_recon.errors import DownloadError, EnsoReconError, InputError, naming
from enso_recon.pipeline import WORKFLOW_ROOT
from enso_recon.pipeline.configuration import Config, read_config, resolve, warn_of_unused_keys
from enso_recon.pipeline.downloads import Downloads, complete_downloads, warn_of
from enso_recon.pipeline.launcher import Launcher
from enso_recon.pipeline.plan import Plan
from enso_recon.pipeline.study_plan import STUDY, StudyPlan
from enso_recon.storage import WORKFLOW_LOCK, exclusive, expand, is_url, read_json

_OWN_FILES = "own"


def run(arguments: Namespace) -> None:
    """Build what is missing or out of date."""
    with working_folder(arguments) as (plan, launcher):
        if study := chosen_study(plan, arguments):
            done = list(map(complete_downloads, study.downloads))
            fail_for(build_study(study, done, launcher, arguments))
        else:
            fail_for(build_run(plan, complete_downloads(plan), launcher, arguments))


def freeze(arguments: Namespace) -> None:
    """Write a snapshot of the finished run."""
    from enso_recon.pipeline import snapshots

    directory = arguments.directory
    name = STUDY if arguments.target == STUDY else arguments.observations
    name = name or snapshots.usual_observations(directory)
    if not (directory / "results").is_dir():
        raise InputError(f"{directory}: has no results. Run the workflow, or name its --directory.")
    with exclusive(directory / WORKFLOW_LOCK):
        snapshots.freeze(name, directory, arguments.output)
    print(f"Wrote a snapshot of {name} in {arguments.output}")


def probe(arguments: Namespace) -> None:
    """Print a line for each source and each table at a URL, and fail if any is not as expected."""
    from enso_recon.providers import fetch
    from enso_recon.providers.client import Client
    from enso_recon.providers.sources import Source
    from enso_recon.providers.table_fetch import probe_table

    config = _resolved(_changes(arguments), arguments)
    plan = Plan(config)
    studied = StudyPlan(plan).downloads if config["study"]["observations"] else []
    tables = {key: table for each in (*studied, plan) for key, table in each.web_tables.items()}
    sources = list(plan.sources.values())
    if not (sources or tables):
        sources = [Source.from_config(config, name) for name in config["sources"]]
    client, failed = Client.from_config(config), []
    for source in sources:
        problem = fetch.probe(source, client)
        ending = f" (ended on {source.last_date})" if source.last_date else ""
        print(f"{source.name}: {problem or 'ok'}{ending}", flush=True)
        failed += [source.name] if problem else []
    for table in tables.values():
        problem = probe_table(table, client)
        print(f"{table.label}: {problem or 'ok'}", flush=True)
        failed += [table.label] if problem else []
    if failed:
        raise DownloadError(
            f"{', '.join(failed)} did not answer as expected. Check the network or proxy; if a URL "
            "has moved, override it under `sources`, or correct it where the table is named."
        )


def fail_for(failures: Sequence[str]) -> None:
    """End the command with the failures that it has outlasted, if there are any."""
    if failures:
        raise EnsoReconError(" ".join(failures))


def build_run(
    plan: Plan, downloads: Downloads, launcher: Launcher, arguments: Namespace
) -> list[str]:
    """Build all that the downloads allow, and give the failures of downloads and of analyses."""
    warn_of(downloads)
    failures = [downloads.failure] if downloads.failure else []
    folder = arguments.directory / "results" / plan.name
    if downloads.may_build:
        result = "report.html" if arguments.target == "all" else "sweep.csv"
        built = launcher.build(plan.config, arguments.target)
        print(f"{'Wrote' if built else 'Up to date:'} {folder / result}", flush=True)
        if arguments.target == "all":
            not_made = read_json(f"results/{plan.name}/metrics.json")["failed"]
            failures += [*not_made, "The rest was published."] if not_made else []
    elif (kinds := set(plan.kinds) - downloads.absent) and not Path("results", plan.name).exists():
        launcher.build(plan.config, "figures_model", *(f"section_{kind}" for kind in kinds))
        print(f"Wrote the model's figures in {folder}", flush=True)
    return failures


def chosen_study(plan: Plan, arguments: Namespace) -> StudyPlan | None:
    """The study, if that is what the user asks for or what the snapshot holds."""
    if plan.snapshot and plan.snapshot.is_study:
        if arguments.target == "sweep":
            raise InputError("this snapshot is of a study, which has no sweep. Leave out --target.")
    elif arguments.target != STUDY:
        return None
    elif plan.snapshot:
        raise InputError("this snapshot is of one run, and of no study. Leave out --target.")
    elif plan.name == STUDY:
        raise InputError("the observations are called 'study', as its results are. Rename them.")
    study = StudyPlan(plan)
    study.check()
    return study


def build_study(
    study: StudyPlan, done: list[Downloads], launcher: Launcher, arguments: Namespace
) -> list[str]:
    """Build the study from what could be downloaded, and give the first download that failed."""
    for downloads in done:
        warn_of(downloads)
    built = launcher.build(study.config, STUDY)
    report = arguments.directory / "results" / study.name / "report.html"
    print(f"{'Wrote' if built else 'Up to date:'} {report}", flush=True)
    failures = (content["failure"] for each in done for content in each.manifests.values())
    return [f"{failure} The study's report says so." for failure in failures if failure][:1]


@contextlib.contextmanager
def working_folder(arguments: Namespace) -> Iterator[tuple[Plan, Launcher]]:
    """Enter the working folder, and keep other runs out of it."""
    changes, profile = _changes(arguments), arguments.profile
    if changes.get("snapshot") and arguments.command == "refresh":
        raise InputError("a snapshot cannot be refreshed. Use `enso-recon run`.")
    plan = None if changes.get("snapshot") else Plan(_resolved(changes, arguments))
    if profile:
        candidates = (Path(profile), WORKFLOW_ROOT / "workflow" / "profiles" / profile)
        profile = next((str(path.resolve()) for path in candidates if path.is_dir()), profile)
    with (
        exclusive(arguments.directory / WORKFLOW_LOCK) as lock,
        contextlib.chdir(arguments.directory),
    ):
        if plan is None:
            from enso_recon.pipeline.snapshots import snapshot_plan

            plan = snapshot_plan(changes, is_restored=False)
        plan.check_files()
        warn_of_unused_keys(plan.config)
        yield plan, Launcher(lock, arguments.cores, profile)


def _resolved(changes: Config, arguments: Namespace) -> Config:
    with naming(arguments.configfile) if arguments.configfile else contextlib.nullcontext():
        return resolve(changes)


def _changes(arguments: Namespace) -> Config:
    """The user's settings: those of the configuration file, and over them the options."""
    changes = read_config(arguments.configfile) if arguments.configfile else {}
    keys = {"base": "base_period"} | {k: k for k in ("observations", "mirror", "retries", "period")}
    for option, key in keys.items():
        if getattr(arguments, option, None) is not None:
            changes[key] = getattr(arguments, option)
    if getattr(arguments, "detrend", False):
        changes["detrend"] = True
    if arguments.command != "probe" and (own := _own_files(arguments)):
        name = changes.setdefault("observations", _OWN_FILES)
        datasets = changes.get("datasets") or {}
        if not (isinstance(datasets, dict) and isinstance(datasets.get(name, {}), dict)):
            raise InputError("configuration: datasets is not a mapping of names to fields.")
        changes["datasets"] = datasets | {name: datasets.get(name, {}) | own}
    if getattr(arguments, "snapshot", None) is not None:
        from enso_recon.providers.deposits import Deposit

        changes["snapshot"] = Deposit.at(arguments.snapshot).location
    return changes


def _own_files(arguments: Namespace) -> dict[str, Any]:
    def absolute(files: list[str]) -> list[str]:
        return [str(path.resolve()) for path in expand(files)]

    def tables(names: list[str]) -> list[str]:
        return [found for name in names for found in ([name] if is_url(name) else absolute([name]))]

    own: dict[str, Any] = {
        kind: entry | {"files": absolute(entry["files"])}
        for kind, entry in parser.fields(arguments).items()
    }
    if arguments.tables:
        own["tables"] = tables(arguments.tables)
    if arguments.index:
        own["indices"] = {name: {"files": tables([file])} for name, file in arguments.index}
    for name, heading in arguments.column:
        if name not in own.get("indices", {}):
            raise InputError(f"--column names {name}, which has no file. Add --index {name}=FILE.")
        own["indices"][name]["column"] = heading
    for option in parser.OF_AN_INDEX:
        for name, value in getattr(arguments, option):
            if name in own.get("indices", {}):
                own["indices"][name][option] = value
    return own
