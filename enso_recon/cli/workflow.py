"""The commands that drive the workflow."""

import contextlib
import datetime
from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from enso_recon.cli import options
from enso_recon.errors import DownloadError, InputError, naming
from enso_recon.observations.paths import expand
from enso_recon.pipeline.configuration import WORKFLOW_ROOT, Config, read_config, resolve
from enso_recon.pipeline.jobs import log
from enso_recon.pipeline.launcher import Launcher
from enso_recon.pipeline.locks import WORKFLOW_LOCK, exclusive
from enso_recon.pipeline.plan import CACHE, Plan

_OWN_FILES = "own"


def run(arguments: Namespace) -> None:
    """Build what is missing or out of date."""
    with _workflow(arguments) as (plan, launcher):
        if plan.sources:
            launcher.build(plan.config, "downloads")
        _build_results(plan, launcher, arguments)


def refresh(arguments: Namespace) -> None:
    """Ask again for what can have changed, then build.

    Downloads are a run of their own. Snakemake plans a run before it starts, so only a second run
    can see that the values are the same and leave the results alone.
    """
    from enso_recon.providers.cache import Cache
    from enso_recon.providers.manifest import describe_change, stall_warning

    with _workflow(arguments) as (plan, launcher):
        now = datetime.datetime.now(datetime.UTC)
        settings = {"started": now.isoformat(), "all_history": arguments.all_history}
        fresh = Plan(plan.config | {"refresh": settings})
        caches = {kind: Cache(CACHE, source) for kind, source in plan.sources.items()}
        before = {kind: cache.entries(fresh.years(kind)) for kind, cache in caches.items()}
        again = [
            fresh.receipt(kind, year)
            for kind, cache in caches.items()
            for year in fresh.years(kind)
            if arguments.all_history or cache.is_open(year)
        ]
        if caches:
            launcher.build(fresh.config, "downloads", force=again)
        else:
            log.info("the observations %r have nothing to download", plan.name)
        stalled = []
        for kind, cache in caches.items():
            after = cache.entries(fresh.years(kind))
            print(describe_change(cache.source, before[kind], after), flush=True)
            if warning := stall_warning(cache.source, after, now.date()):
                log.warning("%s", warning)
                stalled.append(warning)
        _build_results(plan, launcher, arguments)
        if stalled and arguments.fail_on_stall:
            raise DownloadError(stalled[0])


def probe(arguments: Namespace) -> None:
    """Print a line for each source, and fail if any is not as expected."""
    from enso_recon.providers import probe as probing
    from enso_recon.providers.sources import Source
    from enso_recon.providers.transfer import Client

    config = _configuration(arguments)
    sources = list(Plan(config).sources.values())
    sources = sources or [Source.from_config(config, name) for name in config["sources"]]
    failed = []
    for source in sources:
        problem = probing.probe(source, Client.from_config(config))
        ending = f" (ended on {source.last_date})" if source.last_date else ""
        print(f"{source.name}: {problem or 'ok'}{ending}", flush=True)
        failed += [source.name] if problem else []
    if failed:
        raise DownloadError(
            f"{', '.join(failed)} did not answer as expected. Check the network or proxy; if a URL "
            "has moved, override it under `sources`."
        )


def _build_results(plan: Plan, launcher: Launcher, arguments: Namespace) -> None:
    built = launcher.build(plan.config, arguments.target)
    result = "report.html" if arguments.target == "all" else "sweep.csv"
    path = arguments.directory / "results" / plan.name / result
    print(f"{'Wrote' if built else 'Up to date:'} {path}")


@contextlib.contextmanager
def _workflow(arguments: Namespace) -> Iterator[tuple[Plan, Launcher]]:
    """Enter the working folder, and keep other runs out of it."""
    plan, profile = Plan(_configuration(arguments)), arguments.profile
    if profile:
        candidates = (Path(profile), WORKFLOW_ROOT / "workflow" / "profiles" / profile)
        profile = next((str(path.resolve()) for path in candidates if path.is_dir()), profile)
    with (
        exclusive(arguments.directory / WORKFLOW_LOCK) as lock,
        contextlib.chdir(arguments.directory),
    ):
        plan.check_files()
        yield plan, Launcher(lock, arguments.cores, profile)


def _configuration(arguments: Namespace) -> Config:
    """The defaults, then the configuration file, then the options."""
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
    with naming(arguments.configfile) if arguments.configfile else contextlib.nullcontext():
        return resolve(changes)


def _own_files(arguments: Namespace) -> dict[str, Any]:
    def absolute(files: list[str]) -> list[str]:
        return [str(path.resolve()) for path in expand(files)]

    own: dict[str, Any] = {
        kind: entry | {"files": absolute(entry["files"])}
        for kind, entry in options.fields(arguments).items()
    }
    if arguments.tables:
        own["tables"] = absolute(arguments.tables)
    if arguments.index:
        own["indices"] = {name: {"files": absolute([file])} for name, file in arguments.index}
    for name, heading in arguments.column:
        if name not in own.get("indices", {}):
            raise InputError(f"--column names {name}, which has no file. Add --index {name}=FILE.")
        own["indices"][name]["column"] = heading
    return own
